"""A table of intervals and its head counts as a `Day`, which the solvers and the simulator take.

Where the table has a gap, or an interval with neither calls nor agents, the centre is closed. The agents of
the interval before stay to clear the queue, and that work is overtime. A table that runs round the clock
follows itself, so that its first shift relieves its last.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from queuemodel.day import Day, ShiftEnd
from queuemodel.inputs import Array
from queuemodel.queue import ROUNDING, never_leaving
from queueplan.demand import Indices, Laws, Mask, Workload

JUMP = 0.1  # a relative change of the handling time from which its two meanings differ by a point or so
# These decide when a closure is so long that the hours before and after it can be solved apart.
OUTLASTS = 1e-9  # the chance that a service or a patience is longer than the time that is allowed for it
DEVIATIONS = 6  # standard deviations of the work that has come, by which the queue may exceed its mean


@dataclass(frozen=True)
class Centre:
    """All that decides the service but the head counts."""

    table: Workload
    laws: Laws
    shift_end: ShiftEnd = "finish"

    @cached_property
    def handling(self) -> Array:
        """Each interval's handling time. One that has none goes on at the pace of the one before."""
        known = np.flatnonzero(self.table.handling > 0)
        return self.table.handling[known[known.searchsorted(np.arange(len(self.table)), "right") - 1]]

    @property
    def handling_jumps(self) -> bool:
        """Whether the handling time changes so much between intervals that it matters whose time it is."""
        return bool(self.table.calls.any() and (np.abs(np.diff(np.log(self.handling))) > JUMP).any())

    def outgrows(self, servers: Array) -> bool:
        """Whether the centre never closes, and those who never leave bring more work than it can do."""
        opened, closures = self._opening(servers)
        if not np.isfinite(closures).all():
            return False
        services = (self.table.length + closures) * servers[opened] / self.handling[opened]
        return bool(
            self.table.calls.sum() * never_leaving(self.laws.patience) >= (1 - ROUNDING) * services.sum()
        )

    def whole(self, servers: Array) -> "Stretch":
        """The whole table as one stretch. It must have some calls."""
        opened, closures, ends = self._ordered(servers)
        return self._stretch(opened, closures, cyclic=not ends.any())

    def stretches(self, servers: Array) -> list["Stretch"]:
        """The table, cut at each closure after which nothing is left of the work before it."""
        opened, closures, ends = self._ordered(servers)
        pieces = np.split(np.arange(len(opened)), np.flatnonzero(ends[:-1]) + 1)
        return [self._stretch(opened[each], closures[each], cyclic=not ends.any()) for each in pieces]

    def _opening(self, servers: Array) -> tuple[Indices, Array]:
        """The intervals in which the centre is open, and for how long it is closed after each."""
        table = self.table
        opened = np.flatnonzero((table.calls > 0) | (servers > 0))
        span = table.elapsed[-1] + table.length - table.elapsed[0]
        again = table.elapsed[opened[0]] + span if table.round_the_clock else math.inf
        return opened, np.diff(table.elapsed[opened], append=again) - table.length

    def _ordered(self, servers: Array) -> tuple[Indices, Array, Mask]:
        """The same, with marks on the closures that end a stretch. If any does, the last one does."""
        opened, closures = self._opening(servers)
        ends = self._empties(servers[opened], opened, closures)
        ends[-1] |= self.outgrows(servers)  # with no state that repeats, the table starts empty
        first = np.flatnonzero(ends)[-1] + 1 if ends.any() else 0
        return np.roll(opened, -first), np.roll(closures, -first), np.roll(ends, -first)

    def _empties(self, servers: Array, opened: Indices, closures: Array) -> Mask:
        """Marks the closures in which the queue is surely cleared, and the last service is finished."""
        service, length = self.laws.service, self.table.length
        last_service = service.ppf(1 - OUTLASTS) * self.handling.max() / service.mean()
        last_patience = self.laws.patience.ppf(1 - OUTLASTS)
        second_moment = 1 + service.var() / service.mean() ** 2
        empties, backlog, variance = np.zeros(len(opened), bool), 0.0, 0.0
        for k in 2 * list(range(len(opened))):  # twice, since the end of a table may lead into its start
            calls, handling = self.table.calls[opened[k]], self.handling[opened[k]]
            backlog = max(backlog + calls * handling - servers[k] * length, 0)
            variance += calls * handling**2 * second_moment if calls else 0
            clearing = (backlog + DEVIATIONS * math.sqrt(variance)) / servers[k] if servers[k] else math.inf
            empties[k] = closures[k] >= min(clearing, last_patience) + last_service
            if empties[k]:
                backlog = variance = 0.0
        return empties

    def _stretch(self, opened: Indices, closures: Array, *, cyclic: bool) -> "Stretch":
        lengths = np.column_stack([np.full(len(opened), self.table.length), closures]).ravel()
        kept = lengths > 0
        kept[-1] &= cyclic  # the last servers of a `Day` that is not cyclic stay of themselves
        is_open = np.tile([True, False], len(opened))
        return Stretch(self, opened.repeat(2)[kept], is_open[kept], lengths[kept], cyclic)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Intervals that follow each other, and the closures between them, as the periods of a `Day`.

    For each period, `staffed_by` is the interval whose agents work in it, and `is_open` says whether it is
    that interval itself or the closure after it.
    """

    centre: Centre
    staffed_by: Indices
    is_open: Mask
    lengths: Array
    cyclic: bool

    @property
    def rows(self) -> Indices:
        """The intervals, in the order of their periods."""
        return self.staffed_by[self.is_open]

    @property
    def calls(self) -> float:
        return float(self.centre.table.calls[self.rows].sum())

    def day(self, servers: Array) -> Day:
        """The stretch with the table's `servers`, rounded up. It must have some calls and some servers."""
        centre = self.centre
        handling = centre.handling[self.staffed_by]
        return Day(
            period=self.lengths,
            arrival_rate=centre.table.calls[self.staffed_by] * self.is_open / centre.table.length,
            servers=np.ceil(servers[self.staffed_by]).astype(int),
            service=centre.laws.service_with(float(handling[0])),
            patience=centre.laws.patience,
            mean_service=handling if np.ptp(handling) else None,
            shift_end=centre.shift_end,
            cyclic=self.cyclic,
        )

    def by_interval(self, by_period: Array) -> Array:
        """Values by period as values by interval of the table, with NaN for those outside this stretch."""
        values = np.full(len(self.centre.table), math.nan)
        values[self.rows] = by_period[self.is_open]
        return values

    def periods_of(self, chosen: Mask) -> Indices:
        """The periods that are among the chosen intervals of the table."""
        return np.flatnonzero(self.is_open & chosen[self.staffed_by])
