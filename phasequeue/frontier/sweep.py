"""One cheap course of a day, for a search that tries many rosters. It states no error."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from phasequeue.frontier.course import changed_course, whole_course
from phasequeue.frontier.march import Marcher
from phasequeue.frontier.mesh import Layout
from phasequeue.frontier.resolution import Resolution
from phasequeue.frontier.servers import Servers
from phasequeue.frontier.solver import SCOPE, too_large
from phasequeue.frontier.tally import Totals
from phasequeue.frontier.work import Meter, march_work
from phasequeue.phases import phases_of
from phasequeue.rules import Indices
from queuemodel.day import Day
from queuemodel.inputs import Array

ORDER = 7  # long strips of a high order are the cheapest, even for a loose tolerance
SPARE_SERVERS = 1.1  # states are built for this many times the most servers, so that a search seldom adds any


class Sweep:
    """The `day` at one resolution, which is good for about `tol` in a mean and ten times that in a curve.

    `work_done` counts the work of this sweep, and of all that stem from the same first one.
    """

    def __init__(self, day: Day, within: float = 0.0, tol: float = 1e-4) -> None:
        self.day, self.servers, self._within = day, day.servers, within
        self._layout, self._resolution, self._meter = Layout(day), Resolution.of(ORDER, tol), Meter()
        self._marcher = self._marcher_for(day.servers)
        self._course = whole_course(self._marcher, day.servers)
        self._parts = [self._part(each) for each in self._course.totals]
        self._sums = np.zeros((4, day.periods))
        for periods, sums in self._parts:
            self._sums[:, periods] += sums

    @staticmethod
    def work(day: Day, tol: float = 1e-4) -> float:
        """The predicted work of a first sweep, which is infinite if the method does not take the day."""
        return np.inf if SCOPE.unmet(day) or too_large(day) else march_work(day, Resolution.of(ORDER, tol))

    @property
    def work_done(self) -> float:
        return self._meter.work

    def with_servers(self, servers: Sequence[int]) -> "Sweep":
        """A new sweep with these head counts. It solves only until the state has rejoined this one's."""
        other = copy(self)
        other.servers = tuple(map(int, servers))
        if max(other.servers) > self._marcher.servers.most:
            self._marcher = other._marcher = self._marcher_for(other.servers)
        other._course = changed_course(self._marcher, self._course, other.servers)
        other._parts, other._sums = list(self._parts), self._sums.copy()
        for index, totals in enumerate(other._course.totals):
            if totals is not self._course.totals[index]:
                (old, before), (new, after) = self._parts[index], self._part(totals)
                other._parts[index] = new, after
                other._sums[:, old] -= before
                other._sums[:, new] += after
        return other

    def measure(self, name: str) -> Array:
        """By period: p_wait, p_abandon, served_within, mean_actual_wait or utilisation."""
        if name == "utilisation":
            busy = np.array([each.busy for each in self._course.totals[: self.day.periods]])
            return busy / (self.day.lengths * np.maximum(self.servers, 1))
        waited, left, waits, in_time = self._sums / np.where(self.day.arrivals > 0, self.day.arrivals, np.nan)
        shares = {"p_wait": waited, "p_abandon": left, "served_within": 1 - waited + in_time}
        return waits.clip(0) if name == "mean_actual_wait" else shares[name].clip(0, 1)

    def _marcher_for(self, servers: Sequence[int]) -> Marcher:
        states = Servers(phases_of(self.day.service), int(SPARE_SERVERS * max(servers)) + 1)
        return Marcher(self._layout, states, self._resolution, self._meter)

    def _part(self, totals: Totals) -> tuple[Indices, Array]:
        """The periods whose arrivals' waits end in these totals, and what those add to the sums."""
        patience, count = self._layout.patience, self.day.periods

        def given_the_wait(x: Array) -> Array:
            stays = patience.law.sf(x)
            return np.array([np.ones_like(x), 1 - stays, patience.integrals(x)[0], stays])

        sums = totals.waits.up_to(given_the_wait, patience, count, np.array([np.inf, self._within]))
        found = np.vstack([sums[:3, :, 0], sums[3, :, 1]])
        for period, stranded in totals.stranded.items():
            if stranded:
                found[:3, period] += stranded * np.array([1, 1 - self.day.never_leave, patience.law.mean()])
        periods = np.flatnonzero(found.any(axis=0))
        return periods, found[:, periods]
