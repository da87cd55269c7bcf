"""Ranking approximations on one measure, fairly although they apply to different queues.

Each pair is compared only on the queues where both apply, so none gains by declining the hard ones, and a
failure counts there as the worst of errors. One beats the other only if it does so however the simulated
references are redrawn within their noise. Otherwise the two tie.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crosscheck.studies.differences import RESOLVED, Difference, differences
from crosscheck.studies.noise import DRAWS, Mask, Redraws
from crosscheck.studies.outcomes import CaseResult, StudyResult
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, Measure

# A relative error says little where the reference is near 0: below both of these. They decide rankings.
NEAR_ZERO = 1e-3  # as a share, a number of customers, or a time in mean services
SHARE_OF_LARGEST = 0.01  # so that a study of rare events keeps its queues
TIE = 1e-9  # smaller errors, and smaller relative differences between two, are rounding
DISTRUST = 10  # the factor on standard errors that the simulator doubts

Statistic = Callable[[Array], Array]  # of the sizes in each draw, of which those that are NaN do not count


def _ordered(sizes: Array, place: Callable[[Array], Array]) -> Array:
    """In each draw, the size whose index in rising order is `place(count)`; NaN if there are none."""
    counts = (~np.isnan(sizes)).sum(axis=-1, keepdims=True)
    indices = np.maximum(place(counts), 0).astype(np.intp)
    return np.take_along_axis(np.sort(sizes, axis=-1), indices, axis=-1)


def median(sizes: Array) -> Array:
    return _ordered(sizes, lambda count: np.concatenate([(count - 1) // 2, count // 2], axis=-1)).mean(
        axis=-1
    )


def nine_in_ten(sizes: Array) -> Any:
    """The least size that nine in ten stay within."""
    return _ordered(sizes, lambda count: np.ceil(9 * count / 10) - 1)[..., 0][()]


def worst(sizes: Array) -> Array:
    return np.fmax.reduce(sizes, axis=-1)


@dataclass(frozen=True, eq=False)
class Duel:
    """Two approximations' scores in each draw, on `queues` that they share. The first is the observed one."""

    queues: int
    mine: Array
    theirs: Array

    @property
    def reversed(self) -> "Duel":
        return Duel(self.queues, self.theirs, self.mine)

    @property
    def ahead(self) -> Mask:
        """The draws in which the first has the smaller error."""
        return self.mine < self.theirs * (1 - TIE)

    @property
    def won(self) -> bool:
        return bool(self.ahead[0] and (self.ahead | np.isnan(self.mine + self.theirs)).all())

    @property
    def lost(self) -> bool:
        return self.reversed.won

    @property
    def open(self) -> bool:
        """Whether only the noise keeps the two apart or together, so that more customers could decide."""
        return bool((self.ahead | self.reversed.ahead).any()) and not (self.won or self.lost)


@dataclass(frozen=True)
class Standing:
    """One approximation's errors on its own queues, and its ranks: 1 more than the rivals that beat it."""

    name: str
    rank: int
    worst_rank: int
    queues: int
    median: float
    nine_in_ten: float
    worst: float
    largest_absolute: float
    within_noise: int
    failed: int


class References:
    """A measure's reference on each queue: a `value`, or a curve's largest, with its `error`.

    The errors of approximations are `ranked` on some queues, and `known` on those with a finite reference.
    `se` is the standard error that rankings allow for, which is 0 for an exact answer.
    """

    def __init__(self, cases: list[CaseResult], measure: Measure) -> None:
        self.value, self.error = np.full((2, len(cases)), np.nan)
        self.noise_factor = np.zeros(len(cases))  # from an error to its `se`
        for index, case in enumerate(cases):
            if case.truth and (truth := case.truth.measures.get(measure.name)):
                self.value[index] = np.fmax.reduce(np.ravel(truth.value))
                self.error[index] = np.fmax.reduce(np.ravel(truth.error))
                if truth.sampled:
                    self.noise_factor[index] = DISTRUST if measure.name in case.truth.doubted else 1
        self.known = self.ranked = self.usable = np.isfinite(self.value)
        self.se = np.where(self.noise_factor > 0, self.error, 0) * self.noise_factor
        self.least = np.zeros(len(cases))
        if not measure.curve and self.known.any():
            units = np.array([case.queue.service_mean for case in cases]) ** measure.time_power
            self.least = units * min(NEAR_ZERO, SHARE_OF_LARGEST * (self.value / units)[self.known].max())
            self.ranked = self.known & (self.value >= self.least) & (self.value > RESOLVED * self.error)
            # With other random numbers, these might have been ranked too.
            self.usable = self.ranked | (self.known & (self.se > 0) & (self.value > self.error))


class Board:
    """The errors in one measure: arrays with a row for each of `names`, and a column for each of `cases`.

    A `size` is the size of the relative error in a number, or of the largest absolute error in a curve. It is
    NaN where the approximation gave no value, or the queue is not `ranked`.
    """

    def __init__(self, result: StudyResult, measure: Measure, redraws: Redraws) -> None:
        self.measure, self.cases, self._redraws = measure, result.rows, redraws
        self.names = [
            name
            for name in result.approximations
            if any(
                name in c.approximations and measure.name in c.approximations[name].values for c in self.cases
            )
        ]
        self.references = References(self.cases, measure)
        self.known, self.ranked = self.references.known, self.references.ranked
        shape = (len(self.names), len(self.cases))
        self.failed, self.noisy = np.zeros((2, *shape), bool)
        self.farthest: dict[tuple[int, int], Difference] = {}  # for a curve, at its worst point
        self._points = np.zeros(shape, np.intp)  # the index of that point
        for row, name in enumerate(self.names):
            for column, case in enumerate(self.cases):
                if found := differences(case, name, measure.name):
                    self._points[row, column] = point = found.farthest
                    self.farthest[row, column] = found.at(point)
                    self.noisy[row, column] = found.within_noise.all()
                elif name in case.approximations:
                    self.failed[row, column] = bool(case.approximations[name].failure)
        self._found = Difference(*np.full((len(Difference._fields), *shape), np.nan))
        for place, each in self.farthest.items():
            for array, number in zip(self._found, each, strict=True):
                array[place] = number
        self.absolute = np.where(self.known, np.abs(self._found.error), np.nan)
        self._scale = np.where(self.ranked, 1.0 if measure.curve else self.references.value, np.nan)
        self.sizes = self.absolute / self._scale
        self.applies = (self.failed | ~np.isnan(self.absolute)) & self.references.usable
        self._scores: dict[tuple[int, Statistic, bytes], Array] = {}

    @cached_property
    def _counted(self) -> Mask:
        """The queues that are ranked in each draw. Without noise, the only draw is the observed one."""
        references = self.references
        noisy = references.usable & (references.noise_factor > 0)
        if not noisy.any():
            return self.ranked[None]
        counted = np.tile(self.ranked, (DRAWS, 1))
        if not self.measure.curve:
            with np.errstate(all="ignore"):  # on queues that are not usable
                redrawn = self._redraws.ranked(references.value, references.error, references.least)
            counted[1:, noisy] = redrawn[1:, noisy]
        return counted

    def drawn(self, name: str) -> Array:
        """The sizes as rankings count them, with a row for each draw. The first is the observed one."""
        row, references = self.names.index(name), self.references
        # An exact reference cannot order two errors that are within its own.
        sizes = np.maximum(self.sizes[row], np.fmax(self._found.noise[row] / self._scale, TIE))[None]
        if len(self._counted) > 1:
            with np.errstate(all="ignore"):  # on queues that are not usable
                if self.measure.curve:
                    se = references.noise_factor * self._found.reference_error[row]
                    redrawn = self._redraws.of_curves(self._found.error[row], se, self._points[row])
                else:
                    redrawn = self._redraws.of_numbers(
                        self._found.value[row], references.value, references.se
                    )
            sizes = np.where(references.noise_factor > 0, np.maximum(redrawn, TIE), sizes)
        return np.where(self._counted, np.where(self.failed[row], np.inf, sizes), np.nan)

    def shared(self, first: str, second: str) -> Mask:
        return self.applies[self.names.index(first)] & self.applies[self.names.index(second)]

    def duel(self, first: str, second: str, statistic: Statistic = median) -> Duel:
        shared = self.shared(first, second)
        if not shared.any():
            return Duel(0, np.full(1, math.nan), np.full(1, math.nan))
        scores = (self._score(name, statistic, shared) for name in (first, second))
        return Duel(int((shared & self.ranked).sum()), *scores)

    def _score(self, name: str, statistic: Statistic, queues: Mask) -> Array:
        if (key := (self.names.index(name), statistic, queues.tobytes())) not in self._scores:
            self._scores[key] = statistic(self.drawn(name)[:, queues])
        return self._scores[key]

    @cached_property
    def rivals(self) -> list[str]:
        """The approximations that have a ranked queue."""
        return [name for name, sizes in zip(self.names, self.sizes, strict=True) if not np.isnan(sizes).all()]

    @cached_property
    def standings(self) -> list[Standing]:
        """The best first. Those that tie are not put in the order of their errors, which is that of noise."""
        found = [self._standing(name) for name in self.rivals]
        exact = len(self._counted) == 1
        return sorted(found, key=lambda each: (each.rank, each.worst_rank if exact else 0, -each.queues))

    @cached_property
    def winner(self) -> str | None:
        """The one that beats every rival with which it shares a queue, if all the others are beaten too."""
        leaders = [each.name for each in self.standings if each.rank == 1]
        if len(leaders) != 1:
            return None
        # Two that share no ranked queue may still share one that another seed would rank.
        duels = [self.duel(leaders[0], rival) for rival in self.names if rival != leaders[0]]
        threats = [duel for duel in duels if duel.queues or duel.reversed.ahead.any()]
        return leaders[0] if all(duel.won for duel in threats) else None

    def _standing(self, name: str) -> Standing:
        row = self.names.index(name)
        sizes = self.sizes[row]

        def rank(statistic: Statistic) -> int:
            return 1 + sum(self.duel(name, rival, statistic).lost for rival in self.rivals if rival != name)

        return Standing(
            name=name,
            rank=rank(median),
            worst_rank=rank(worst),
            queues=int((~np.isnan(sizes)).sum()),
            median=float(median(sizes)),
            nine_in_ten=float(nine_in_ten(sizes)),
            worst=float(worst(sizes)),
            largest_absolute=float(worst(self.absolute[row])),
            within_noise=int((self.noisy[row] & self.ranked).sum()),
            failed=int((self.failed[row] & self.ranked).sum()),
        )


def boards(result: StudyResult) -> list[Board]:
    """A board for each measure that an approximation gave. Those of the user's own come first."""
    counts = [len(case.parts or [case]) for case in result.cases]
    redraws = Redraws(np.repeat(np.cumsum(counts) - counts, counts))
    given = {key for case in result.rows for each in case.approximations.values() for key in each.values}
    found = [Board(result, MEASURES[name], redraws) for name in result.settings.wanted if name in given]
    users = {name for name, each in result.approximations.items() if each.digest}
    asked = bool(result.settings.measures)

    def order(board: Board) -> tuple[bool, bool]:
        return users.isdisjoint(board.names), not asked and board.measure.name != "p_abandon"

    return sorted((board for board in found if board.farthest), key=order)
