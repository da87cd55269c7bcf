"""The frontier method: which days it takes, how it reaches a tolerance, and the solution that it returns."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from phasequeue.frontier.answer import Answer
from phasequeue.frontier.course import whole_course
from phasequeue.frontier.figures import Figures
from phasequeue.frontier.march import Marcher
from phasequeue.frontier.mesh import Layout
from phasequeue.frontier.moment import Moment, View
from phasequeue.frontier.patience import lines_of
from phasequeue.frontier.resolution import Resolution
from phasequeue.frontier.servers import Servers
from phasequeue.frontier.work import MAX_WORK, Meter, OverBudget, march_work, passes
from phasequeue.phases import MAX_PHASES, is_phase_type, phase_count, phases_of
from phasequeue.states import state_count
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import Array, finite
from queuemodel.measures import Estimate
from queuemodel.method import ANY_PATIENCE, ANY_ROSTER, Condition, Scope, exact_method
from queuemodel.parts import PartsSolution
from queuemodel.pooling import TIME_AVERAGES

MAX_STATES, MAX_CHAIN = 2500, 50_000  # with all servers busy, and with one free; limits on memory
TIGHTEST, LOOSEST = 1e-12, 1e-3  # of the errors that are aimed for
DEFAULT_GOAL, MODEST_GOAL = 1e-8, 1e-6  # with no tolerance given; the second where the first is slow
SLOW = 2e10  # the work from which it is
BRIEF = 3e9  # an answer within the modest goal is refined further only if that is no more work than this
SURPRISE = 5  # times the predicted work
ROUGH_START = 1e-4  # a patience with many breakpoints may be costly, so its error is lowered step by step
ROUGH = Resolution.reaching(ROUGH_START, least_order=6)  # higher orders gain little on what is not smooth
OVERRUN = 3  # a solve may take so many times the limit on predicted work, since that is rough
PERCENT, SURE = 100, 0.8  # the progress bar is this far on after the two courses that every solve takes

SCOPE = Scope(
    Day,
    service=Condition(
        "phase-type service (such as Erlang, hyperexponential, or gamma with a whole shape)", is_phase_type
    ),
    patience=ANY_PATIENCE,
    **ANY_ROSTER,
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DaySolution(PartsSolution):
    """The exact answer for a `Day`: a `PartsSolution` that also has the overtime, and any moment.

    Attributes
    ----------
    overtime : float
        All the work done beyond the roster, in servers × time.
    closing_work : float
        The part of it that is done after the last period of a day that is not cyclic.
    """

    model: Day
    _answer: Answer

    def _of_parts(self, name: str, x: Array | None) -> Estimate:
        return self._answer.of_time(name) if name in TIME_AVERAGES else self._answer.of_arrivals(name, x)

    def extras(self) -> dict[str, Estimate]:
        return {"overtime": self._answer.overtime, "closing_work": self._answer.closing_work}

    @property
    def overtime(self) -> float:
        return float(self._answer.overtime.value)

    @property
    def closing_work(self) -> float:
        return float(self._answer.closing_work.value)

    def at(self, t: float) -> Moment:
        """The queue at one moment: P(wait), the tail of the offered wait and the law of the number waiting.

        Parameters
        ----------
        t : float
            A time from 0 to the end of the day, or any time if the day is cyclic.

        Returns
        -------
        Moment
            With `p_wait`, `offered_sf(x)`, `queue_length` and `error`.

        Examples
        --------
        >>> exact = renege.solve(renege.read_model("examples/day.toml"))
        >>> exact.at(0).p_wait
        0.0
        """
        day, answer, time = self.model, self._answer, finite("t", t)
        if not (day.cyclic or 0 <= time <= day.duration + answer.layout.snap):
            raise InputError(f"t must lie within the day, from 0 to {day.duration:g}, not {time:g}.")
        within = time % day.duration if day.cyclic else min(time, day.duration)
        coarse, fine = (
            View.of(Marcher(answer.layout, each.servers, each.resolution, Meter()), each.course, within)
            for each in (answer.coarse, answer.fine)
        )
        return Moment(time, coarse, fine, answer.error)


def too_large(day: Day) -> str | None:
    """Why the states of the servers are past the limits, if they are. Nothing of their size is built."""
    phases, most = phase_count(day.service), max(day.servers)
    if phases > MAX_PHASES:
        return (
            f"A service with {phases:,} phases is past the limit of {MAX_PHASES} for the method 'frontier'."
        )
    if state_count(most, phases) <= MAX_STATES and state_count(most - 1, phases + 1) <= MAX_CHAIN:
        return None
    return (
        f"{most:,} servers with {phases} {'phase' if phases == 1 else 'phases'} of service are past the "
        f"limits of the method 'frontier', which are {MAX_STATES:,} states with all servers busy and "
        f"{MAX_CHAIN:,} with a server free. Give fewer servers or fewer phases."
    )


def _pair_work(day: Day, aim: float) -> float:
    first = Resolution.reaching(aim)
    return march_work(day, first) + march_work(day, first.finer())


def _goal(day: Day, tol: float | None) -> float:
    if tol is not None:
        return min(max(tol, TIGHTEST), LOOSEST)
    return DEFAULT_GOAL if _pair_work(day, DEFAULT_GOAL) <= SLOW else MODEST_GOAL


def predicted_work(day: Day, tol: float | None = None) -> float:
    """The counted work of solving a day to `tol`, which is infinite past the method's scope or its states."""
    return math.inf if SCOPE.unmet(day) or too_large(day) else _pair_work(day, _goal(day, tol))


def _too_much_work(day: Day, aim: float, remedy: str) -> str | None:
    if (excess := _pair_work(day, aim) / MAX_WORK) <= 1:
        return None
    cause = (
        "A cyclic day that forgets its start so slowly"
        if passes(day, Resolution.reaching(aim)) > 100
        else "This day"
    )
    return f"{cause} would take the method 'frontier' about {excess:.2g} times its limit on work. {remedy}"


def past_limits(day: Day) -> str | None:
    """Why the day has too many states, or is too much work at any accuracy, if it is."""
    return too_large(day) or _too_much_work(
        day, LOOSEST, "Give fewer periods, servers or phases, or a lighter load."
    )


@exact_method("frontier", SCOPE, options=("progress",), limit=past_limits, work=predicted_work)
def by_frontier(
    day: Day, *, tol: float | None = None, progress: Callable[[int, int], None] | None = None
) -> DaySolution:
    """Solve ever finer courses until two agree. The caller compares the result's `error` with `tol`."""
    goal = _goal(day, tol)
    aim = goal if lines_of(day.patience)[1] else max(goal, ROUGH_START)
    if refusal := _too_much_work(
        day, aim, f"That is for an error of {aim:g}: give a looser tol, or simulate."
    ):
        raise InputError(refusal)
    meter, layout = Meter(OVERRUN * MAX_WORK, _reporter(day, aim, progress)), Layout(day)
    answer, first = None, Resolution.reaching(aim) if layout.follows_all else ROUGH
    if tol is None and layout.follows_all:
        # The mesh may turn out far finer than predicted. Then a coarser answer soon is the better default.
        meter.limit = min(SURPRISE * _pair_work(day, aim) + BRIEF, meter.limit)
        with suppress(OverBudget):
            answer = _refined(layout, first, goal, meter, patient=False)
        meter.limit, first = meter.work + OVERRUN * MAX_WORK, ROUGH
    answer = answer or _refined(layout, first, goal, meter, patient=tol is not None)
    if progress:
        progress(PERCENT, PERCENT)
    return DaySolution(model=day, method="frontier", error=answer.error, work=meter.unknowns, _answer=answer)


def _reporter(
    day: Day, aim: float, progress: Callable[[int, int], None] | None
) -> Callable[[float], None] | None:
    """From the time marched to the percentage done, which slows at the end, as more courses may follow."""
    expected = day.duration * (1 + passes(day, Resolution.reaching(aim)))

    def report(marched: float) -> None:
        share = marched / expected
        if progress:
            progress(int(PERCENT * (SURE * share if share < 1 else 1 - (1 - SURE) / share)), PERCENT)

    return report if progress else None


def _refined(layout: Layout, first: Resolution, goal: float, meter: Meter, *, patient: bool) -> Answer:
    """The first answer within the `goal`, or the best that rounding and the limit on work allow."""
    day = layout.day
    servers = Servers(phases_of(day.service), max(day.servers))

    def solved(resolution: Resolution, rough: Figures | None) -> tuple[Figures, float]:
        before = meter.work
        course = whole_course(
            Marcher(layout, servers, resolution, meter), day.servers, rough and rough.course
        )
        return Figures(course, layout, servers, resolution), meter.work - before

    best: Answer | None = None
    coarse, coarse_work = solved(first, None)
    while True:
        try:
            fine, work = solved(coarse.resolution.finer(), coarse)
        except OverBudget:
            if best is None:
                raise
            return best
        answer, meter.limit = Answer(coarse, fine, layout), max(meter.limit, OVERRUN * SLOW)
        best = answer if best is None or answer.error < best.error else best
        allowed = MAX_WORK if patient else BRIEF if best.error <= MODEST_GOAL else SLOW
        next_work = work * max(work / coarse_work, 1)
        if best.error <= max(goal, 2 * best.floor) or fine.resolution.finest or next_work > allowed:
            return best
        coarse, coarse_work = fine, work
