"""An approximate answer for one queue, checked by simulation and replaced by it where it is wrong.

An approximation's error is only a typical one. With a very variable service it can be many times that, and
nothing but a simulation of the service law itself shows when.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crosscheck.choosing.chooser import SIMULATION
from queuemodel.measures import Estimate
from queuemodel.queue import Queue
from queueplan.grouping import CHIEF
from queueplan.performance import Evaluator, Performance, Trial
from queueplan.simulated import SEED
from queueplan.targets import CLEARLY, Targets
from waitsim import Run

PRECISION = 0.01  # of the mean wait: a third of phase-fit's typical error, so that more than that shows
USUAL_CALLS = 10_000_000  # the most that are spent on that precision
MOST_CALLS = 160_000_000  # in all, past which no run is made longer for a target that remains in doubt
STATED = 2.0  # the standard errors that a simulated measure gives as its error


@dataclass(frozen=True)
class Simulator(Evaluator):
    """Simulates each head count until it is clear whether it meets the `targets`."""

    targets: Targets | None = None
    _results: dict[int, Any] = field(default_factory=dict)

    def _stable_trial(self, queue: Queue) -> Trial:
        if queue.servers not in self._results:
            self._results[queue.servers] = self._simulated(queue)
        result = self._results[queue.servers]

        def measure(name: str) -> Estimate:
            found = self._measured(result, name)
            return Estimate(found.value, STATED * found.error, sampled=True)

        return Trial(queue.servers, SIMULATION, measure)

    def _simulated(self, queue: Queue) -> Any:
        rng = np.random.default_rng([SEED, queue.servers])
        run = Run(queue, at=[self.within or 0.0], rng=rng, measures="mean_actual_wait", expected=USUAL_CALLS)
        result = run.reach(PRECISION, USUAL_CALLS)
        left = MOST_CALLS - sum(each.customers for each in self._results.values())
        while self._in_doubt(result) and 2 * run.customers <= left / 2:  # the other half is for its neighbour
            result = run.extend(run.customers)
            if self.progress:
                self.progress(run.customers, MOST_CALLS // 2)
        return result

    def doubts(self, servers: float) -> list[str]:
        """A caution if the standard errors of the run with this many servers cannot be trusted."""
        result = self._results.get(math.ceil(servers))
        if result is None or result.trusted:
            return []
        return [f"The simulation that checks this answer may understate its errors. {result.doubts[0]}"]

    def _in_doubt(self, result: Any) -> bool:
        """Whether a target could go either way, while none is clearly missed."""
        least = math.inf
        for target in self.targets.limits if self.targets else ():
            found = self._measured(result, target.measure)
            if found.error > 0:
                least = min(least, target.margin(found.value) / found.error)
        return abs(least) < CLEARLY


def refuted(approximate: Performance, simulated: Performance) -> list[str]:
    """The chief measures that differ by more than both errors allow."""
    names = []
    for name in CHIEF:
        ours, true = approximate.measure(name), simulated.measure(name)
        if abs(ours.value - true.value) > ours.error + CLEARLY / STATED * true.error:
            names.append(name)
    return names
