"""The method "collocation": its scope, and the goals that it tries in turn."""

from queuemodel.errors import AccuracyError
from queuemodel.method import ANY_SERVERS, EXPONENTIAL_SERVICE, Condition, Scope, exact_method
from queuemodel.queue import Queue
from queuemodel.solution import Solution
from volterra.equation import Equation
from volterra.mesh import Goal, TooMuchWorkError
from volterra.solution import IntegratedSolution
from volterra.two_degrees import TwoDegrees
from volterra.wait import CollocatedWait
from volterra.work import collocation_work

# These decide how accurate an answer is, and what is refused. The stated error is measured in any case.
GOALS = (Goal(2e-14, floor=2e-17), Goal(1e-10, floor=1e-13, loose=True), Goal(1e-7, floor=1e-10, loose=True))
MAX_JUMPS = 200  # in either law, where a kink counts as a jump
USELESS_ERROR = 0.1  # a solution with a larger error is not returned

_SERVICE, _PATIENCE = (
    Condition(f"{role} with at most {MAX_JUMPS} jumps", lambda law: len(law.breakpoints()) <= MAX_JUMPS)
    for role in ("service", "patience")
)


@exact_method(
    "collocation",
    Scope(service=_SERVICE, patience=_PATIENCE),
    Scope(service=EXPONENTIAL_SERVICE, patience=_PATIENCE, servers=ANY_SERVERS),
    work=collocation_work,
)
def collocation(queue: Queue, *, tol: float | None = None) -> Solution:
    """Solve eqs. 2-3 by piecewise polynomials. The caller compares the result's `error` with `tol`."""
    equation, fallback = Equation.of(queue), []
    attempts = [(goal, USELESS_ERROR) for goal in GOALS]  # each with the largest error that it may return
    if tol and tol > 100 * GOALS[0].tolerance:  # try a cheaper goal first, whose margins decide only speed
        aim = min(tol / 10, 1e-4)
        attempts.insert(0, (Goal(aim, floor=aim / 1000, loose=aim >= 1e-10), min(tol, USELESS_ERROR)))
    for goal, acceptable in attempts:
        try:
            both = TwoDegrees(equation, goal)
        except TooMuchWorkError as limit:
            fallback.append(f"Collocation to {goal.tolerance:g} passed its limit of {limit}.")
            continue
        fine, (error, pdf_error) = both.fine, both.errors()
        if error <= acceptable:
            return IntegratedSolution(
                queue=queue,
                method="collocation",
                p_wait=fine.p_wait,
                p_no_wait=fine.p_no_wait,
                p_abandon=min(fine.p_wait * fine.abandon, 1.0),
                conditional=CollocatedWait(both, error),
                error=error,
                pdf_error=pdf_error,
                work=fine.densities.size + both.coarse.densities.size,
                fallback=tuple(fallback),
            )
        fallback.append(f"Collocation to {goal.tolerance:g} left an error of {error:.1e}.")
    remedy = "Try the method 'trapezoid', or simulate."
    raise AccuracyError(f"This queue is past the limits on work. {fallback[-1]} {remedy}")
