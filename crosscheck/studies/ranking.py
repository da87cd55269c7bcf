"""Ranking approximations on one measure, fairly although they apply to different queues.

Each pair is compared only on the queues where both apply, so none gains by declining the hard ones. A
failure counts there as the worst of errors, and an error within the reference's noise as that noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from crosscheck.studies.differences import RESOLVED, Difference, differences
from crosscheck.studies.outcomes import CaseResult, StudyResult
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, Measure

# A relative error says little where the reference is near 0: below both of these. They decide rankings.
NEAR_ZERO = 1e-3  # as a share, a number of customers, or a time in mean services
SHARE_OF_LARGEST = 0.01  # so that a study of rare events keeps its queues
TIE = 1e-9  # smaller errors are rounding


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


@dataclass(frozen=True)
class Duel:
    """Two approximations' errors on the queues where both apply."""

    queues: int
    medians: tuple[float, float]
    worsts: tuple[float, float]


class Board:
    """The errors in one measure: arrays with a row for each of `names`, and a column for each queue.

    A `size` is the size of the relative error in a number, or of the largest absolute error in a curve. It is
    NaN where the approximation gave no value, or the queue is not `ranked`.
    """

    def __init__(self, result: StudyResult, measure: Measure) -> None:
        self.measure, self.cases = measure, result.cases
        self.names = [
            name
            for name in result.approximations
            if any(
                name in c.approximations and measure.name in c.approximations[name].values for c in self.cases
            )
        ]
        self.known, self.ranked = _usable(self.cases, measure)
        shape = (len(self.names), len(self.cases))
        self.sizes, self._floors, self.absolute = np.full((3, *shape), np.nan)
        self.failed, self.noisy = np.zeros((2, *shape), bool)
        self.farthest: dict[tuple[int, int], Difference] = {}  # for a curve, at its worst point
        for row, name in enumerate(self.names):
            for column, case in enumerate(self.cases):
                self._enter((row, column), name, case)

    def _enter(self, place: tuple[int, int], name: str, case: CaseResult) -> None:
        if found := differences(case, name, self.measure.name):
            self.farthest[place] = worst = max(found, key=lambda each: abs(each.error))
            if self.known[place[1]]:
                self.absolute[place] = abs(worst.error)
            if self.ranked[place[1]]:
                scale = 1.0 if self.measure.curve else abs(worst.reference)
                self.sizes[place] = abs(worst.error) / scale
                self._floors[place] = max(TIE, *(each.noise / scale for each in found))
                self.noisy[place] = all(each.within_noise for each in found)
        elif self.ranked[place[1]] and name in case.approximations:
            self.failed[place] = bool(case.approximations[name].failure)

    @cached_property
    def contested(self) -> Array:
        """The sizes as rankings count them."""
        return np.where(self.failed, np.inf, np.maximum(self.sizes, self._floors))

    def duel(self, first: str, second: str) -> Duel:
        pair = self.contested[[self.names.index(first), self.names.index(second)]]
        one, other = pair[:, ~np.isnan(pair).any(axis=0)]
        if not len(one):
            return Duel(0, (math.nan, math.nan), (math.nan, math.nan))
        return Duel(len(one), (float(np.median(one)), float(np.median(other))), (one.max(), other.max()))

    @cached_property
    def standings(self) -> list[Standing]:
        """Those with a ranked queue, the best first. Among equals, the one that applies more widely leads."""
        rows = [row for row in range(len(self.names)) if not np.isnan(self.sizes[row]).all()]
        found = [self._standing(row, [self.names[other] for other in rows if other != row]) for row in rows]
        return sorted(found, key=lambda each: (each.rank, each.worst_rank, -each.queues, each.median))

    def _standing(self, row: int, rivals: list[str]) -> Standing:
        duels = [self.duel(self.names[row], rival) for rival in rivals]
        sizes = self.sizes[row][~np.isnan(self.sizes[row])]

        def rank(scores: Callable[[Duel], tuple[float, float]]) -> int:
            return 1 + sum(theirs < mine * (1 - TIE) for mine, theirs in map(scores, duels))

        return Standing(
            name=self.names[row],
            rank=rank(lambda duel: duel.medians),
            worst_rank=rank(lambda duel: duel.worsts),
            queues=len(sizes),
            median=float(np.median(sizes)),
            nine_in_ten=nine_in_ten(sizes),
            worst=float(sizes.max()),
            largest_absolute=float(np.nanmax(self.absolute[row])),
            within_noise=int(self.noisy[row].sum()),
            failed=int(self.failed[row].sum()),
        )


def nine_in_ten(sizes: Array) -> float:
    """The least size that nine in ten stay within."""
    return float(np.quantile(sizes, 0.9, method="inverted_cdf"))


def _usable(cases: list[CaseResult], measure: Measure) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The queues whose reference is a finite number, and those of them on which errors are ranked."""
    values, errors = np.full((2, len(cases)), np.nan)
    for index, case in enumerate(cases):
        if case.truth and (truth := case.truth.measures.get(measure.name)):
            unit = case.queue.service_mean if measure.unit == "time" else 1.0
            values[index], errors[index] = np.max(truth.value) / unit, np.max(truth.error) / unit
    known = np.isfinite(values)
    if measure.curve or not known.any():
        return known, known
    least = min(NEAR_ZERO, SHARE_OF_LARGEST * values[known].max())
    return known, known & (values >= least) & (values > RESOLVED * errors)


def boards(result: StudyResult) -> list[Board]:
    """A board for each measure that an approximation gave. Those of the user's functions come first."""
    found = [Board(result, MEASURES[name]) for name in result.settings.wanted]
    users = {name for name, each in result.approximations.items() if each.digest}
    asked = bool(result.settings.measures)

    def order(board: Board) -> tuple[bool, bool]:
        return users.isdisjoint(board.names), not asked and board.measure.name != "p_abandon"

    return sorted((board for board in found if board.farthest), key=order)
