"""Reaching a tolerance: ever finer courses of the day until two agree, within a budget of counted work."""

from collections.abc import Callable
from contextlib import suppress

from phasequeue.frontier.answer import Answer
from phasequeue.frontier.course import whole_course
from phasequeue.frontier.figures import Figures
from phasequeue.frontier.march import Marcher
from phasequeue.frontier.mesh import Layout
from phasequeue.frontier.resolution import Resolution
from phasequeue.frontier.servers import Servers
from phasequeue.frontier.work import MAX_WORK, Meter, OverBudget, is_rough, march_work, passes
from phasequeue.phases import phase_count, phases_of
from queuemodel.day import Day

TIGHTEST, LOOSEST = 1e-12, 1e-3  # of the errors that are aimed for
# With no tolerance given, the goal is the first of these, unless that is predicted to be SLOW. An answer
# short of its goal is refined for as long as that is not SLOW, or once the answer is modest, is BRIEF.
DEFAULT_GOAL, MODEST_GOAL = 1e-8, 1e-6
SLOW, BRIEF = 1e10, 1e9
OVERRUN = 3  # a course may take so many times its predicted work, since predictions are rough
ROUGH = Resolution.reaching(1e-4, costly_cells=True)  # to start from, where the cost cannot be predicted
PERCENT, SURE = 100, 0.8  # the progress is this far on after the two courses that every solve takes

Progress = Callable[[int, int], None]


def goal_of(day: Day, tol: float | None) -> float:
    if tol is not None:
        return min(max(tol, TIGHTEST), LOOSEST)
    return DEFAULT_GOAL if pair_work(day, reaching(day, DEFAULT_GOAL)) <= SLOW else MODEST_GOAL


def reaching(day: Day, goal: float) -> Resolution:
    return Resolution.reaching(goal, costly_cells=phase_count(day.service) > 1)


def first_resolution(day: Day, goal: float) -> Resolution:
    """A rough patience may be very costly, so its error is lowered step by step."""
    return ROUGH if is_rough(day) else reaching(day, goal)


def pair_work(day: Day, first: Resolution) -> float:
    return march_work(day, first) + march_work(day, first.finer())


class Refinement:
    """The courses of one solve, whose work its `meter` counts."""

    def __init__(self, day: Day, tol: float | None, progress: Progress | None) -> None:
        self._day, self._tol, self._progress, self._goal = day, tol, progress, goal_of(day, tol)
        self._first = first_resolution(day, self._goal)
        self._expected = day.duration * (1 + passes(day, self._first))
        self._layout, self._servers = Layout(day), Servers(phases_of(day.service), max(day.servers))
        self.meter = Meter(self._report)

    def answer(self) -> Answer:
        """The first answer within the goal, or the best that rounding and the budget allow."""
        found, first = None, self._first
        if self._tol is None and first != ROUGH:
            # The mesh may turn out far finer than predicted. Then a coarser answer soon is better.
            with suppress(OverBudget):
                found = self._from(first, max(march_work(self._day, first), BRIEF))
            first = ROUGH
        found = found or self._from(first, MAX_WORK)
        if self._progress:
            self._progress(PERCENT, PERCENT)
        return found

    def _from(self, first: Resolution, allowed: float) -> Answer:
        """Refine from a resolution. Each of the first two courses is predicted to take at most `allowed`."""
        coarse, before = self._course(first, None, OVERRUN * allowed)
        fine, work = self._course(first.finer(), coarse, OVERRUN * allowed)
        best, start = Answer(coarse, fine, self._layout), self.meter.work
        with suppress(OverBudget):
            while best.error > max(self._goal, 2 * best.floor) and not fine.resolution.finest:
                budget = MAX_WORK if self._tol else BRIEF if best.error <= MODEST_GOAL else SLOW
                left = budget - (self.meter.work - start)
                if work * max(work / before, 1) > left:
                    break
                coarse, before = fine, work
                fine, work = self._course(coarse.resolution.finer(), coarse, left)
                best = min(best, Answer(coarse, fine, self._layout), key=lambda each: each.error)
        return best

    def _course(self, resolution: Resolution, rough: Figures | None, most: float) -> tuple[Figures, float]:
        """A course, and its work. It raises OverBudget after the `most`."""
        before = self.meter.work
        self.meter.limit = before + most
        marcher = Marcher(self._layout, self._servers, resolution, self.meter)
        course = whole_course(marcher, self._day.servers, rough.course if rough else None)
        return Figures(course, self._layout, self._servers, resolution), self.meter.work - before

    def _report(self, marched: float) -> None:
        """The percentage slows towards the end, since more courses may follow."""
        share = marched / self._expected
        if self._progress:
            self._progress(int(PERCENT * (SURE * share if share < 1 else 1 - (1 - SURE) / share)), PERCENT)
