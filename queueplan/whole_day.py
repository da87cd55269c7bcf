"""The measures of a table's head counts with the carry-over between intervals.

Each stretch of the table is a `Day`, which the chooser solves exactly or else simulates.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from crosscheck.choosing.chooser import APPROXIMATION, EXACT, SIMULATION, Choice, Kind, choose, exact_work
from queuemodel.day import Day
from queuemodel.errors import AccuracyError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queueplan.days import Centre, Stretch
from queueplan.demand import Mask
from queueplan.performance import NO_CALLS, OVERLOADED, Progress, saturated, typical_error
from queueplan.simulated import MOST_CALLS, SEED
from queueplan.units import HOUR

TOLERANCE = 1e-5  # of an exact answer
ROUNDED_TOLERANCE = 1e-3  # the same for fractional agents, who are only roughly like any real roster
WORK = 6e10  # the most that the exact answers for one table may take, in units of about a nanosecond
RUNS = (20, 20_000)  # the limits on the runs of a simulation. Fewer would give no sound standard error.
ROUNDINGS = 10  # the most rosters of whole agents that stand for one of fractional agents
KINDS_BY_ROUGHNESS: tuple[Kind, ...] = (EXACT, SIMULATION, APPROXIMATION)


def has_many_fractions(servers: Array) -> bool:
    return len(np.union1d([0], np.round(servers % 1, 9))) > ROUNDINGS


def roundings(servers: Array) -> Iterator[tuple[float, Array]]:
    """The rosters floor(servers + U) for a uniform U, each with its chance.

    Where there would be more than ROUNDINGS, the head counts are first rounded to that fraction of an agent.
    """
    if has_many_fractions(servers):
        servers = np.round(servers * ROUNDINGS) / ROUNDINGS
    steps = np.union1d([0, 1], np.round(-servers % 1, 9))
    for low, high in pairwise(steps):
        yield float(high - low), np.floor(servers + (low + high) / 2)


@dataclass(frozen=True, eq=False)
class Piece:
    """One stretch with whole `servers`, which it has with some `chance`.

    A stretch that has no calls or no servers needs no solver, and has no `choice`.
    """

    chance: float
    stretch: Stretch
    servers: Array
    choice: Choice | None
    within: float

    @property
    def sampled(self) -> bool:
        return self.choice is not None and self.choice.kind == SIMULATION

    @property
    def method(self) -> str:
        if self.choice:
            return self.choice.method
        return OVERLOADED if self.stretch.calls else NO_CALLS

    def measure(self, name: str) -> Estimate:
        """The measure in each period."""
        unknown = np.full(len(self.stretch.lengths), math.nan)
        if self.choice is None:
            return Estimate(self._unsolved(name), np.zeros(len(unknown)))
        with suppress(AccuracyError):
            if name in self.choice.result.names:
                found = self.choice.result.measure(name, self.within)
                if self.choice.kind == APPROXIMATION:
                    return Estimate(found.value, typical_error(self.method, name, found.value))
                return found
        return Estimate(unknown, unknown)

    def _unsolved(self, name: str) -> Array:
        """With no calls the agents are idle, and with no agents everybody waits until they leave."""
        centre, count = self.stretch.centre, len(self.stretch.lengths)
        if not self.stretch.calls or name == "utilisation":
            return np.full(count, 0.0 if name == "utilisation" else math.nan)
        if name == "mean_queue_length":  # this is the one that depends on the intervals before
            return np.full(count, math.nan)
        traffic = centre.laws.traffic(centre.table, int(centre.table.calls.argmax()))
        return np.full(count, saturated(traffic, 0, name).value)

    @property
    def overtime(self) -> Estimate:
        """The work beyond the roster, in seconds. All that is done while the centre is closed counts."""
        if self.choice is None:
            return Estimate(0.0, 0.0)
        stretch, busy = self.stretch, self.measure("utilisation")
        closed = self.servers[stretch.staffed_by] * stretch.lengths * ~stretch.is_open
        own = self.choice.result.extras()["overtime"]
        return Estimate(
            own.value + np.nansum(closed * busy.value), own.error + np.nansum(closed * busy.error)
        )


@dataclass(frozen=True, eq=False)
class Carried:
    """The measures of a table with the carry-over, from its `pieces`."""

    centre: Centre
    servers: Array
    pieces: tuple[Piece, ...]
    _known: dict[str, Estimate] = field(default_factory=dict)

    def measure(self, name: str) -> Estimate:
        """The measure in each interval."""
        if name not in self._known:
            self._known[name] = self._mixed(name)
        return self._known[name]

    def _weights(self, name: str, servers: Array) -> Array:
        return servers if name == "utilisation" else self.centre.table.calls

    def _mixed(self, name: str) -> Estimate:
        """The mean over the roundings. Numerical errors add up, and so do the squares of sampling errors."""
        weights, total, error, variance = np.zeros((4, len(self.servers)))
        for piece in self.pieces:
            found, rows, is_open = piece.measure(name), piece.stretch.rows, piece.stretch.is_open
            values, errors = found.value[is_open], np.nan_to_num(found.error[is_open], posinf=math.inf)
            weight = piece.chance * self._weights(name, piece.servers)[rows]
            used = (weight > 0) & ~np.isnan(values)
            rows, weight, values, errors = rows[used], weight[used], values[used], errors[used]
            weights[rows] += weight
            total[rows] += weight * values
            if piece.sampled:
                variance[rows] += (weight * errors) ** 2
            else:
                error[rows] += weight * errors
        weights[weights == 0] = math.nan
        return Estimate(total / weights, (error + np.sqrt(variance)) / weights, self.sampled)

    def pooled(self, name: str, chosen: Mask) -> Estimate:
        """The measure over the chosen intervals together."""
        found = self.measure(name)
        weights = np.where(chosen & ~np.isnan(found.value), self._weights(name, self.servers), 0)
        used = weights > 0
        if not used.any():
            return Estimate(math.nan, math.nan)
        error, variance = 0.0, 0.0
        for piece in self.pieces:
            rows = piece.stretch.rows[used[piece.stretch.rows]]
            part = piece.chance * weights[rows] / weights.sum()
            if piece.choice and piece.sampled and len(rows):  # the errors of neighbours are not independent
                own = piece.choice.result.pooled(piece.stretch.periods_of(used), name, self.within)
                variance += (part.sum() * float(own.error)) ** 2
            else:
                error += float(part @ found.error[rows])
        value = float(np.average(found.value[used], weights=weights[used]))
        return Estimate(value, error + math.sqrt(variance), self.sampled)

    @property
    def within(self) -> float:
        return self.pieces[0].within

    @cached_property
    def sampled(self) -> bool:
        return any(piece.sampled for piece in self.pieces)

    @property
    def overtime_hours(self) -> Estimate:
        """Its error is the sum of those of the pieces, which is more than enough where they are sampled."""
        found = [(piece.chance / HOUR, piece.overtime) for piece in self.pieces]
        value = math.fsum(factor * each.value for factor, each in found)
        return Estimate(value, math.fsum(factor * each.error for factor, each in found), self.sampled)

    def _by_roughness(self) -> list[Piece]:
        def roughness(piece: Piece) -> int:
            return KINDS_BY_ROUGHNESS.index(piece.choice.kind) if piece.choice else -1

        return sorted(self.pieces, key=roughness)

    @property
    def roughest(self) -> Choice | None:
        """The least accurate answer among the pieces, which labels the whole."""
        return self._by_roughness()[-1].choice if self.pieces else None

    def labelled(self) -> list[Piece | None]:
        """For each interval, the least accurate of the pieces that it is in."""
        found: list[Piece | None] = [None] * len(self.servers)
        for piece in self._by_roughness():
            for row in piece.stretch.rows:
                found[row] = piece
        return found


class Solver:
    """Gives the measures of any head counts for one centre. A stretch that it has solved is remembered.

    Where there is no exact answer, it simulates about `calls` calls in all.
    """

    def __init__(self, centre: Centre, within: float, calls: int) -> None:
        self.centre, self.within, self._calls = centre, within, calls
        self._known: dict[tuple[int, Day, float], Choice] = {}

    def __call__(self, servers: Array, progress: Progress | None = None) -> Carried:
        pieces = self._unsolved(servers) if self.centre.table.calls.any() else []
        days = {
            index: piece.stretch.day(piece.servers)
            for index, piece in enumerate(pieces)
            if piece.stretch.calls and piece.servers[piece.stretch.rows].any()
        }
        tol = ROUNDED_TOLERANCE if (servers % 1).any() else TOLERANCE
        affordable = sum(exact_work(day, tol) for day in days.values()) <= WORK
        for done, (index, day) in enumerate(days.items(), 1):
            piece = pieces[index]
            key = int(piece.stretch.rows[0]), day, piece.chance
            if key not in self._known:
                rng = np.random.default_rng([SEED, index])
                self._known[key] = self._chosen(piece, day, tol, affordable, rng)
            pieces[index] = replace(piece, choice=self._known[key])
            if progress:
                progress(done, len(days))
        return Carried(self.centre, servers, tuple(pieces))

    def _unsolved(self, servers: Array) -> list[Piece]:
        """Roundings that give a stretch the same head counts make one piece of it."""
        pieces: dict[tuple[bytes, bytes], Piece] = {}
        for chance, whole in roundings(servers):
            for stretch in self.centre.stretches(whole):
                key = stretch.staffed_by.tobytes(), whole[stretch.staffed_by].tobytes()
                before = pieces[key].chance if key in pieces else 0.0
                pieces[key] = Piece(before + chance, stretch, whole, None, self.within)
        return list(pieces.values())

    def _chosen(
        self, piece: Piece, day: Day, tol: float, affordable: bool, rng: np.random.Generator
    ) -> Choice:
        """Unless all the table's exact answers are `affordable`, a stretch gets its share of the work."""
        calls, total = piece.stretch.calls, self.centre.table.calls.sum()
        budget = WORK if affordable else WORK * piece.chance * calls / total
        allow: tuple[Kind, ...] = (SIMULATION,)
        if calls > MOST_CALLS:  # too many to simulate, unless nothing else answers
            budget, allow = math.inf, (APPROXIMATION, SIMULATION)
        runs = max(piece.chance * min(self._calls / total, RUNS[1]), RUNS[0])
        with noted_warnings(pass_on=False):  # of a large error, which each measure carries anyway
            return choose(
                day,
                tol=tol,
                budget=budget,
                allow=allow,
                at=[self.within],
                customers=math.ceil(runs * calls),
                rng=rng,
            )
