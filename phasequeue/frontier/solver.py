"""The frontier method: which days it takes, and the solution that it returns."""

import math
from dataclasses import dataclass

from phasequeue.frontier.answer import Answer
from phasequeue.frontier.mesh import clock_range
from phasequeue.frontier.moment import Moment, views_at
from phasequeue.frontier.refine import (
    LOOSEST,
    Progress,
    Refinement,
    first_resolution,
    goal_of,
    pair_work,
    reaching,
)
from phasequeue.frontier.work import MAX_WORK, passes
from phasequeue.phases import MAX_PHASES, is_phase_type, phase_count
from phasequeue.states import state_count
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import Array, finite
from queuemodel.measures import Estimate
from queuemodel.method import ANY_PATIENCE, ANY_ROSTER, Condition, Scope, exact_method
from queuemodel.parts import PartsSolution
from queuemodel.pooling import TIME_AVERAGES

MAX_STATES, MAX_CHAIN = 2500, 50_000  # with all servers busy, and with one free; limits on memory
MANY_CYCLES = 100
SHORTEST = 1e-10  # of the day: the edges of a shorter period are lost in the rounding of the clock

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
        return Moment(time, views_at(answer, within), answer.error)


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


def predicted_work(day: Day, tol: float | None = None) -> float:
    """The counted work of solving a day to `tol`. It is infinite past the method's scope or its states."""
    return (
        math.inf if SCOPE.unmet(day) or too_large(day) else pair_work(day, reaching(day, goal_of(day, tol)))
    )


def _too_much_work(day: Day, goal: float) -> str | None:
    first = first_resolution(day, goal)
    if (excess := pair_work(day, first) / MAX_WORK) <= 1:
        return None
    slow = passes(day, first) > MANY_CYCLES
    cause = "This cyclic day forgets its start so slowly that it" if slow else "This day"
    return f"{cause} would take the method 'frontier' about {excess:.2g} times its limit on work"


def past_limits(day: Day) -> str | None:
    """Why the day is past a limit at any accuracy, if it is."""
    if reason := too_large(day):
        return reason
    if day.lengths.min() < SHORTEST * clock_range(day):
        return (
            f"The method 'frontier' takes no period that is shorter than {SHORTEST:g} of the day, or of a "
            "service. Merge it with another, or check the units."
        )
    reason = _too_much_work(day, LOOSEST)
    return reason and f"{reason}. Give a shorter day, fewer servers or phases, or a lighter load."


@exact_method("frontier", SCOPE, options=("progress",), limit=past_limits, work=predicted_work)
def by_frontier(day: Day, *, tol: float | None = None, progress: Progress | None = None) -> DaySolution:
    """Solve the frontier's equations. The caller compares the result's `error` with `tol`."""
    goal = goal_of(day, tol)
    if reason := _too_much_work(day, goal):
        raise InputError(f"{reason} for an error of {goal:g}. Give a looser tol, or simulate.")
    refinement = Refinement(day, tol, progress)
    answer, unknowns = refinement.answer(), refinement.meter.unknowns
    return DaySolution(model=day, method="frontier", error=answer.error, work=unknowns, _answer=answer)
