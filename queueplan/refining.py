"""Head counts for targets that tie the intervals together: by the carry-over, or by holding over a day.

A quick guide leads a local search. The plan that it finds is then judged by the best method there is, the
guide is corrected to agree with that judgement, and the search goes on from there.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queueplan.days import Centre
from queueplan.demand import Workload
from queueplan.grouping import group_estimates
from queueplan.guides import DayGuide, SteadyGuide, losses_of
from queueplan.intervals import Answer
from queueplan.local_search import Goal, Guide, LocalSearch
from queueplan.performance import Evaluator, Progress
from queueplan.targets import TIE, Target, Targets
from queueplan.whole_day import Carried, Solver

Judged = TypeVar("Judged")

CALLS = 20_000_000  # simulated in each judgement of a table that has no exact answer
# A simulated measure must meet its target by the first of these numbers of standard errors. The search aims
# at the second, so that the next simulation is likely to agree.
REQUIRED, AIMED = 1.0, 2.0
MOST_RESERVE = 0.25  # the share of what a target allows that may be held back for such errors
FREE_ROUNDS = 3  # of corrections after which agents may still be taken away. Later ones only add, and so end.
FLOOR = 0.1  # added to both losses before their ratio is taken, since that of two tiny ones is noise
STEPS_PER_INTERVAL = 5  # about as many as a search tries. This decides only the bar of progress.


def whole_day_plan(centre: Centre, targets: Targets, start: Array, progress: Progress | None) -> Carried:
    """Head counts that meet the targets with the carry-over, from a `start` that has enough agents."""
    solver = Solver(centre, targets.within or 0.0, CALLS)
    if not (limits := _searched(targets)) or not start.any():
        return solver(start)

    def judge(servers: Array) -> tuple[Carried, Array, Array]:
        carried = solver(servers)
        by_group = group_estimates(carried, centre.table, targets.over)
        groups = centre.table.groups(targets.over)
        errors = np.array([_error(by_group[target.measure], target)[groups] for target in limits])
        return carried, losses_of(limits, lambda name: carried.measure(name).value), errors

    guide = DayGuide.of(centre, limits, solver.within, start)
    return _refined(guide, centre, targets, judge, progress)


def pooled_plan(
    centre: Centre,
    targets: Targets,
    start: Array,
    answers_for: Callable[[Array], list[Answer]],
    progress: Progress | None,
) -> list[Answer]:
    """Head counts whose steady intervals together meet the targets, over each day or over all."""
    if not (limits := _searched(targets)) or not start.any():
        return answers_for(start)

    def judge(servers: Array) -> tuple[list[Answer], Array, Array]:
        answers = answers_for(servers)
        losses = losses_of(
            limits, lambda name: np.array([a.performance.measure(name).value for a in answers])
        )
        return answers, losses, np.zeros(losses.shape)

    plain = replace(centre, laws=centre.laws.with_exponential_service())
    guide = SteadyGuide.of(plain, limits, Evaluator(targets.within), start)
    return _refined(guide, centre, targets, judge, progress)


def _searched(targets: Targets) -> Sequence[Target]:
    """A limit of 0 was accepted only because every head count meets it, so it cannot lead a search."""
    return [target for target in targets.limits if target.allowed]


def _goal(table: Workload, targets: Targets) -> Goal:
    by_agents = np.array([target.measure == "utilisation" for target in _searched(targets)])
    return Goal(table.groups(targets.over), table.calls, by_agents)


def _error(found: Estimate, target: Target) -> Array:
    """The error of each group's measure, as a share of what the target allows."""
    return np.minimum(np.nan_to_num(found.error / target.allowed), MOST_RESERVE / AIMED)


def _refined(
    guide: Guide,
    centre: Centre,
    targets: Targets,
    judge: Callable[[Array], tuple[Judged, Array, Array]],
    progress: Progress | None,
) -> Judged:
    """The judgement of the last plan. `judge` gives that, with its losses and their groups' errors."""
    goal = _goal(centre.table, targets)
    search = LocalSearch(guide, goal, _ticker(progress, STEPS_PER_INTERVAL * len(goal.calls)))
    # Exchanges are dear, so they wait for the first correction unless the guide surely has the true service.
    faithful = centre.laws.service.exponential_mean is not None
    if faithful:
        search.improve()
    else:
        search.repair()
        search.trim(trusting=True)
    for rounds in itertools.count():
        servers = search.guide.servers
        judged, losses, errors = judge(servers)
        missing = np.flatnonzero(goal.slack(losses + REQUIRED * errors, servers) < -TIE)
        ratio = (losses + AIMED * errors + FLOOR) / (search.guide.losses + FLOOR)
        search.correct_by(partial(_corrected, ratio=ratio))
        if len(missing):
            search.repair()
        if rounds == 0 and not faithful:
            search.improve()
        elif rounds < FREE_ROUNDS:
            search.trim()
        if np.array_equal(search.guide.servers, servers):
            if not len(missing):
                break
            for group in missing:
                search.add_to(int(group))
    return judged


def _corrected(losses: Array, ratio: Array) -> Array:
    return (losses + FLOOR) * ratio - FLOOR


def _ticker(progress: Progress | None, expected: int) -> Callable[[], None]:
    """Reports each step. The number of steps is not known, so the bar slows down as it nears its end."""
    steps = itertools.count(1)

    def tick() -> None:
        if progress:
            done = next(steps)
            progress(done, max(expected, done + expected // 10))

    return tick
