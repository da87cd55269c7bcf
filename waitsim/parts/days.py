"""The endless stream of a model's days."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from queuemodel.day import Day
from queuemodel.inputs import Array
from waitsim.parts import totals
from waitsim.parts.arrivals import Timetable, timetable
from waitsim.parts.totals import Chunk

# The days that are run together have about this many customers and periods, and at most this many shifts
# of one server for one period. Both decide only speed and memory.
CHUNK, MOST_SHIFTS = 1 << 15, 1 << 23
Observed = Literal["counts", "counts and services"]


class Customers(NamedTuple):
    """In order of arrival. `services` are at a pace of 1."""

    periods: NDArray[np.int64]
    arrivals: Array
    services: Array
    patiences: Array

    def followed_by(self, later: "Customers") -> "Customers":
        return Customers._make(map(np.append, self, later))

    def between(self, first: int, end: int | None) -> "Customers":
        return Customers._make(column[first:end] for column in self)


@dataclass(frozen=True, eq=False)
class Days:
    """A day, with the options that the replay of a plan needs.

    Fractional `servers` take the place of the day's own, and are rounded up or down at random in each day.
    With `handling_by_arrival`, a period's mean service belongs to those who arrive in it, and is no pace.
    To simulate a past day, the counts, and perhaps the mean services too, are `observed`: those who arrive
    in each period have exactly those, so that their luck is not drawn a second time.
    """

    model: Day
    servers: Array
    observed: Observed | None = None
    handling_by_arrival: bool = False

    @cached_property
    def _timetable(self) -> Timetable:
        return timetable(self.model)

    @property
    def pace(self) -> Array:
        """The pace of all who are in service during each period."""
        if self.handling_by_arrival or self.observed == "counts and services":
            return np.ones(self.model.periods)
        return self.model.pace

    def draw(self, days: int, rng: np.random.Generator) -> tuple[Customers, NDArray[np.int64]]:
        """The customers of some days in a row, and how many come in each period of each day."""
        day = self.model
        if self.observed:
            counts = np.tile(np.rint(day.arrivals).astype(np.int64), (days, 1))
        else:
            counts = rng.poisson(day.arrivals, (days, day.periods))
        cells = np.repeat(np.arange(counts.size), counts.ravel())
        earlier_days = np.repeat(np.arange(days), counts.sum(axis=1))
        passed = earlier_days * day.periods
        ranks = np.sort(cells + rng.random(len(cells))) - passed
        arrivals = earlier_days * day.duration + self._timetable(ranks)
        periods = cells - passed
        services, patiences = (
            np.ascontiguousarray(law.sample(rng, len(cells)), float) for law in (day.service, day.patience)
        )
        if self.observed == "counts and services":
            work = np.bincount(cells, services, counts.size)
            wanted = (counts * day.service.mean() / day.pace).ravel()
            services = services * np.divide(wanted, work, out=np.ones(counts.size), where=work > 0)[cells]
        elif self.handling_by_arrival:
            services = services / day.pace[periods]
        return Customers(periods, arrivals, services, patiences), counts

    def stream(self, rng: np.random.Generator) -> "DayStream":
        return DayStream(self, rng, np.random.default_rng(rng.integers(2**63)))


class DayStream:
    """Days that start empty and are run on demand. In a cyclic day, each takes over from the one before.

    `rng` draws the customers and `roster_rng` who goes off duty, so two rosters can meet the same customers.
    """

    def __init__(self, days: Days, rng: np.random.Generator, roster_rng: np.random.Generator) -> None:
        self._days, self._rng, self._roster_rng = days, rng, roster_rng
        self._own = self._others = np.empty(0)  # the work that remains, on the roster and beyond it
        self._waiting = Customers(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0))

    def take(self, days: int) -> Iterator[Chunk]:
        """The next `days` days. One who still waits at the end of a chunk is counted in a later one."""
        day = self._days.model
        by_customers = CHUNK / (day.arrivals.sum() + day.periods)
        together = math.ceil(min(by_customers, MOST_SHIFTS / (1 + self._days.servers.sum())))
        for first in range(0, days, together):
            yield self.run(min(together, days - first))[0]

    def run(self, days: int) -> tuple[Chunk, Customers]:
        """The next `days` days as one chunk, and its customers."""
        from waitsim.parts.loops import sweep

        day = self._days.model
        customers, counts = self._days.draw(days, self._rng)
        arrived = len(self._waiting.arrivals) + counts.cumsum().reshape(counts.shape)
        if len(self._waiting.arrivals):
            customers = self._waiting.followed_by(customers)
        # One draw rounds every period, so that a constant head count stays constant within a day.
        servers = np.floor(self._days.servers + self._roster_rng.random((days, 1))).astype(np.int64)
        edges = np.append(np.add.outer(np.arange(days) * day.duration, day.edges[:-1]), days * day.duration)
        offered, known, busy, beyond = self._serve(customers, edges, servers, arrived)

        sums = np.zeros((day.periods + 1, totals.COLUMNS))
        by_period = sums[:-1].T
        by_period[totals.TIME] = days * day.lengths
        by_period[totals.ROSTERED] = servers.sum(axis=0) * day.lengths
        by_period[totals.BUSY] = busy[: day.periods]
        by_period[totals.BEYOND] = beyond[: day.periods]
        by_period[totals.CLOSING, -1] = busy[day.periods :].sum() + beyond[day.periods :].sum()
        last = np.inf if day.cyclic else np.repeat(edges[day.periods :: day.periods], counts.sum(axis=1))
        leaves = np.minimum(customers.arrivals + np.minimum(offered, customers.patiences), last)
        waited = np.flatnonzero(offered)
        queue = sweep(
            np.append(customers.arrivals[waited], np.inf), np.sort(np.append(leaves[waited], np.inf)), edges
        )
        by_period[[totals.QUEUE, totals.QUEUE_SQUARED]] = queue.reshape(2, days, -1).sum(axis=1)
        sums[-1] = sums[:-1].sum(axis=0)

        waiting = customers.between(known, None)
        self._waiting = waiting._replace(arrivals=waiting.arrivals - edges[-1])
        done = customers.between(0, known)
        bounds = np.flatnonzero(np.diff(done.periods, prepend=-1, append=-1))  # where the period changes
        pieces = np.column_stack([done.periods[bounds[:-1]], bounds[:-1], bounds[1:]])
        return Chunk(pieces, offered[:known], done.patiences, sums), done

    def _serve(
        self, customers: Customers, edges: Array, servers: NDArray[np.int64], arrived: NDArray[np.int64]
    ) -> tuple[Array, int, Array, Array]:
        """The offered waits, how many of them are known, and each period's service on and off the roster."""
        from waitsim.parts.loops import serve_periods  # Numba takes most of a second to import

        day, shape = self._days.model, servers.shape
        begins, ends = edges[:-1].reshape(shape), edges[1:].reshape(shape)
        paces = np.broadcast_to(self._days.pace, shape)
        if not day.cyclic:  # a last period, like the one before, with no arrivals and no end
            begins = np.column_stack([begins, ends[:, -1]])
            ends = np.column_stack([ends, np.full(len(ends), np.inf)])
            servers, paces, arrived = _last_again(servers), _last_again(paces), _last_again(arrived)
        going = int(np.maximum(-np.diff(servers.ravel(), prepend=len(self._own)), 0).sum())
        sizes = np.array([len(self._own), len(self._others)], np.int64)
        own, others = np.zeros((2, sizes.sum() + servers.max() + going))
        own[: sizes[0]], others[: sizes[1]] = self._own, self._others
        offered = np.full(len(customers.arrivals), np.inf)
        busy, beyond = np.zeros((2, servers.size))
        known = serve_periods(
            day.shift_end == "handover",
            *(each.flatten() for each in (begins, ends, servers, paces, arrived)),
            self._roster_rng.random(going),
            own,
            others,
            sizes,
            customers.arrivals,
            customers.services,
            customers.patiences,
            offered,
            busy,
            beyond,
        )
        self._own, self._others = own[: sizes[0]], others[: sizes[1]]
        busy, beyond = (each.reshape(servers.shape).sum(axis=0) for each in (busy, beyond))
        return offered, known, busy, beyond


def _last_again(by_period: NDArray[Any]) -> NDArray[Any]:
    return np.column_stack([by_period, by_period[:, -1]])
