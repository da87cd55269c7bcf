"""The search for a head count of classes, exactly or by simulations that run until they decide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from crosscheck.choosing.chooser import SIMULATION, choose
from crosscheck.choosing.methods import SIMULATE
from queuemodel.classes import Classes, NoSteadyStateError
from queuemodel.errors import AccuracyError, InputError, noted_warnings
from queuemodel.measures import Estimate, Measured
from queueplan.search import first_true
from queueplan.simulated import SEED
from queueplan.targets import Target
from waitsim import Run

# A first search finds about where the head count lies, and a second decides it from there.
ROUGH_TOLERANCE, ROUGH_CALLS = 1e-4, 50_000
TOLERANCE, FIRST_CALLS = 1e-6, 500_000
# The most that one head count is simulated, while a target remains in doubt: for the answer, and for the
# ways of working that it is compared with.
MOST_CALLS, COMPARISON_CALLS = 32_000_000, 8_000_000
FEWEST_OF_A_CLASS = 200  # that a simulation should have
EXACT_WORK = 5e9  # for one head count; past it, simulating is quicker
# The standard errors by which a simulation must decide. With up to seven looks at a growing run, a measure
# that lies on its target is then taken for decided about once in 400 runs.
DECISIVE = 3.5


class Goal(NamedTuple):
    """A target for the class with the index `part`, or for all the customers together if that is None."""

    part: int | None
    target: Target
    within: float


@dataclass(frozen=True)
class Outcome:
    """The `result` with one head count. Unless it is exact, `reason` says why not."""

    result: Any
    reason: str | None = None

    @property
    def exact(self) -> bool:
        return self.reason is None

    @property
    def method(self) -> str:
        return str(self.result.method) if self.exact else SIMULATION

    @property
    def customers(self) -> int:
        return 0 if self.exact else int(self.result.customers)

    @property
    def doubts(self) -> tuple[str, ...]:
        return () if self.exact else tuple(self.result.doubts)

    def measure(self, name: str, part: int | None, within: float) -> Estimate:
        if part is None:
            whole: Measured = getattr(self.result, "overall", self.result)
            return whole.measure(name, within)
        found = self.result.measure(name, within)
        return Estimate(float(found.value[part]), float(found.error[part]), found.sampled)

    def _of(self, goal: Goal) -> Estimate:
        return self.measure(goal.target.measure, goal.part, goal.within)

    def missed(self, goals: Sequence[Goal]) -> list[Goal]:
        return [goal for goal in goals if not goal.target.met_by(self._of(goal).value)]

    def in_doubt(self, goals: Sequence[Goal]) -> list[Goal]:
        """The goals that could go either way, unless another is clearly missed and settles the matter."""
        errors = 1 if self.exact else DECISIVE
        close = [
            goal
            for goal, found in zip(goals, map(self._of, goals), strict=True)
            if not abs(goal.target.margin(found.value)) >= errors * found.error
        ]
        return close if set(self.missed(goals)) <= set(close) else []


class Search(NamedTuple):
    """The least head count. `one_fewer` is None if that leaves no steady state, or no server.

    One fewer misses the `binding` goals, and an error at either head count leaves those `too_close` in doubt.
    """

    servers: int
    best: Outcome
    one_fewer: Outcome | None
    binding: list[Goal]
    too_close: list[Goal]

    @property
    def exact(self) -> bool:
        return self.best.exact and (self.one_fewer is None or self.one_fewer.exact)


def least_servers(model: Classes, goals: Sequence[Goal], withins: Sequence[float], calls: int) -> Search:
    """The head count from which every goal is met. No head count is simulated for more than `calls`."""

    @cache
    def outcome(servers: int, rough: bool) -> Outcome | None:
        try:
            return _outcome(model.replace(servers=servers), goals, withins, 0 if rough else calls)
        except NoSteadyStateError:
            return None

    def enough(servers: int, rough: bool) -> bool:
        found = outcome(servers, rough)
        return found is not None and not found.missed(goals)

    offered = math.fsum(each.offered_load for each in model.classes)
    guess = first_true(lambda servers: enough(servers, rough=True), 1, math.ceil(offered) if goals else 1)
    servers = first_true(lambda servers: enough(servers, rough=False), 1, guess)
    best, fewer = outcome(servers, False), outcome(servers - 1, False) if servers > 1 else None
    assert best is not None
    close = best.in_doubt(goals) + (fewer.in_doubt(goals) if fewer else [])
    return Search(servers, best, fewer, fewer.missed(goals) if fewer else [], list(dict.fromkeys(close)))


def _outcome(model: Classes, goals: Sequence[Goal], withins: Sequence[float], calls: int) -> Outcome:
    """The exact answer if there is one, and otherwise a simulation. With no `calls`, a rough one will do."""
    # Targets for all the customers together need only the mixed queue, which is quicker to solve.
    as_one = (
        model.order == "arrival" and model.service is not None and all(goal.part is None for goal in goals)
    )
    solved = model.mixed() if as_one else model
    try:
        with noted_warnings(pass_on=False):  # a large error counts only where it leaves a doubt
            found = Outcome(
                choose(solved, tol=TOLERANCE if calls else ROUGH_TOLERANCE, budget=EXACT_WORK).result
            )
            return Outcome(choose(solved).result) if calls and found.in_doubt(goals) else found
    except (InputError, AccuracyError) as error:
        reason = str(error).removesuffix(SIMULATE).strip()

    rarest = min(model.classes, key=lambda each: each.arrival_rate)
    needed = math.ceil(FEWEST_OF_A_CLASS * model.arrivals.sum() / rarest.arrival_rate)
    if needed > COMPARISON_CALLS:
        raise InputError(f"{reason} And the class {rarest.name!r} is too rare to be simulated. Leave it out.")
    first = max(FIRST_CALLS if calls else ROUGH_CALLS, needed)
    # With one seed, every head count meets the same customers, so that chance seldom reverses two of them.
    run = Run(
        model,
        at=withins,
        rng=SEED,
        measures=["p_abandon", "mean_actual_wait", "served_within"],
        expected=first,
    )
    found = Outcome(run.extend(first), reason)
    while 2 * run.customers <= calls and (found.in_doubt(goals) or _curable(found.result)):
        found = Outcome(run.extend(run.customers), reason)
    return found


def _curable(result: Any) -> bool:
    """Whether the standard errors are in a doubt that a longer run would remove."""
    return any(doubt.needs for doubt in result.relevant_reasons())
