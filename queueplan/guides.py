"""The quick predictions that lead the local search: of whole days, and of steady intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from crosscheck.choosing.methods import why_not_exact
from phasequeue.frontier import Sweep
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queueplan.days import Centre, Stretch
from queueplan.local_search import HOPELESS
from queueplan.performance import OVERLOADED, Evaluator
from queueplan.targets import Target

TOLERANCE = 1e-4  # of a sweep. Its error cancels, since the search corrects it by a full solution.
SWEEP_WORK = 1e9  # of one sweep of a table, in units of about a nanosecond. A search takes some fifty.


def losses_of(limits: Sequence[Target], values: Callable[[str], Array]) -> Array:
    """The losses by target, from the values of each measure. A measure over nobody loses nothing."""
    losses = np.array([target.loss(values(target.measure)) / target.allowed for target in limits])
    return np.minimum(np.nan_to_num(losses, posinf=HOPELESS), HOPELESS)


@dataclass(frozen=True, eq=False)
class DayGuide:
    """A sweep of each stretch, which solves again only the periods that a changed head count reaches."""

    limits: Sequence[Target]
    stretches: Sequence[Stretch]
    sweeps: Sequence[Sweep]
    servers: Array
    losses: Array

    @classmethod
    def of(cls, centre: Centre, limits: Sequence[Target], within: float, servers: Array) -> Self:
        """The guide has the centre's own service if a search can afford that, and else an exponential one."""
        stretches = centre.stretches(servers)
        days = [each.day(servers) for each in stretches]
        plain = centre.laws.service.exponential_mean is not None
        if not plain and (
            any(map(why_not_exact, days)) or sum(Sweep.work(day, TOLERANCE) for day in days) > SWEEP_WORK
        ):
            return cls.of(
                replace(centre, laws=centre.laws.with_exponential_service()), limits, within, servers
            )
        sweeps = [Sweep(day, within=within, tol=TOLERANCE) for day in days]
        losses = np.zeros((len(limits), len(servers)))
        for stretch, sweep in zip(stretches, sweeps, strict=True):
            losses[:, stretch.rows] = losses_of(limits, sweep.measure)[:, stretch.is_open]
        return cls(limits, stretches, sweeps, servers, losses)

    @cached_property
    def _stretch_of(self) -> Array:
        places = np.zeros(len(self.servers), int)
        for index, stretch in enumerate(self.stretches):
            places[stretch.rows] = index
        return places

    def with_servers(self, servers: Array) -> Self | None:
        if self.stretches[0].cyclic and self.stretches[0].centre.outgrows(servers):
            return None
        sweeps, losses = list(self.sweeps), self.losses.copy()
        for index in np.unique(self._stretch_of[servers != self.servers]):
            stretch = self.stretches[index]
            try:
                sweeps[index] = sweeps[index].with_servers(servers[stretch.staffed_by].astype(int).tolist())
            except AccuracyError:  # the queue nearly grows from day to day
                if servers.sum() > self.servers.sum():
                    raise
                return None
            losses[:, stretch.rows] = losses_of(self.limits, sweeps[index].measure)[:, stretch.is_open]
        return replace(self, sweeps=sweeps, servers=servers, losses=losses)


@dataclass(frozen=True, eq=False)
class SteadyGuide:
    """Each interval as a steady queue. `solved` gives a row's losses with some servers, if they keep up."""

    solved: Callable[[int, int], Array | None]
    servers: Array
    losses: Array

    @classmethod
    def of(cls, centre: Centre, limits: Sequence[Target], evaluator: Evaluator, servers: Array) -> Self:
        @cache
        def solved(row: int, count: int) -> Array | None:
            trial = evaluator.trial(centre.laws.traffic(centre.table, row), count)
            return (
                None
                if trial.method == OVERLOADED
                else losses_of(limits, lambda name: trial.measure(name).value)
            )

        nobody = cls(solved, np.zeros(len(servers)), np.zeros((len(limits), len(servers))))
        guide = nobody.with_servers(servers)
        assert guide is not None  # the search starts from a plan that meets the targets
        return guide

    def with_servers(self, servers: Array) -> Self | None:
        losses = self.losses.copy()
        for row in np.flatnonzero(servers != self.servers):
            if (found := self.solved(int(row), int(servers[row]))) is None:
                return None
            losses[:, row] = found
        return replace(self, servers=servers, losses=losses)
