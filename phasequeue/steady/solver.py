"""The Riccati method: which queues it takes, and the solution that it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from phasequeue.phases import MAX_PHASES, is_phase_type, phase_count
from phasequeue.steady.deeper import Deeper
from phasequeue.steady.fluid import Model, state_count
from phasequeue.steady.length import renewal_length
from phasequeue.steady.mesh import Mesh
from phasequeue.steady.refine import DEFAULT_GOAL, plan, resolved
from phasequeue.steady.wait import LeaversWait, RiccatiWait
from queuemodel.abandoned import AbandonedWait
from queuemodel.errors import AccuracyError
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, Condition, Scope, exact_method
from queuemodel.queue import Queue
from queuemodel.queue_length import QueueLength
from queuemodel.solution import Solution

MAX_STATES = 2500  # a limit on memory
TIGHTEST, LOOSEST = 1e-13, 1e-3  # of the errors that are aimed for
DEFAULT_DEPTH = 40.0  # more than the default error needs, so that quantiles keep their digits further out

SCOPE = Scope(
    service=Condition(
        "phase-type service (such as Erlang, hyperexponential, or gamma with a whole shape)", is_phase_type
    ),
    interarrival=Condition("Poisson or phase-type arrivals", lambda law: law is None or is_phase_type(law)),
    patience=ANY_PATIENCE,
    servers=ANY_SERVERS,
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RiccatiSolution(Solution):
    """A solution that knows the wait of the few who leave, and the number waiting with renewal arrivals."""

    conditional: RiccatiWait

    @cached_property
    def _abandoned(self) -> AbandonedWait:
        wait = self.conditional
        return AbandonedWait(LeaversWait(self.queue, wait.profile, wait.deeper), self.error)

    @cached_property
    def queue_length(self) -> QueueLength:
        if self.queue.interarrival is None:
            return super().queue_length
        return renewal_length(self.conditional.profile)


def too_large(queue: Queue) -> str | None:
    """Why the state space is past the limits, if it is. Nothing of its size is built."""
    service, arrivals = (
        1 if law is None else phase_count(law) for law in (queue.service, queue.interarrival)
    )
    states = state_count(queue.servers, service, arrivals) if max(service, arrivals) <= MAX_PHASES else 0
    if not states:
        return (
            f"A law with {max(service, arrivals):,} phases is past the limit of {MAX_PHASES} for the method "
            "'riccati'. Give fewer phases."
        )
    if states <= MAX_STATES:
        return None
    size = f"{states:,}" if states < 1e15 else f"about 1e{len(str(states)) - 1}"
    gaps = f", and {arrivals} of arrivals," if arrivals > 1 else ""
    return (
        f"{queue.servers:,} servers with {service} phases of service{gaps} make {size} states, and the limit "
        f"of the method 'riccati' is {MAX_STATES:,}. Give fewer servers or fewer phases."
    )


def past_limits(queue: Queue) -> str | None:
    """Why the queue has too many states, or is too much work at the default accuracy, if it is."""
    if reason := too_large(queue):
        return reason
    try:
        _first_mesh(Model.of(queue), None)
    except AccuracyError as hopeless:
        return str(hopeless)
    return None


def _first_mesh(model: Model, tol: float | None) -> tuple[Mesh, float]:
    """The mesh to start from, and the error to aim for."""
    goal = DEFAULT_GOAL if tol is None else min(max(tol, TIGHTEST), LOOSEST)
    return plan(model, goal, DEFAULT_DEPTH if tol is None else 0.0), goal


def predicted_work(queue: Queue, tol: float | None = None) -> float:
    """The work of solving a queue to `tol`, which is infinite if that is past the method's scope or limits.

    It is counted, not timed, and takes a few milliseconds to find. A unit is about a nanosecond on one
    core of a current processor.
    """
    if SCOPE.unmet(queue) or too_large(queue):
        return math.inf
    try:
        return _first_mesh(Model.of(queue), tol)[0].work
    except AccuracyError:
        return math.inf


@exact_method("riccati", SCOPE, options=("progress",), limit=past_limits, work=predicted_work)
def riccati(
    queue: Queue, *, tol: float | None = None, progress: Callable[[int, int], None] | None = None
) -> Solution:
    """Solve the offered wait as a fluid. The caller compares the result's `error` with `tol`."""
    return solve_model(Model.of(queue), tol, progress)


def solve_model(
    model: Model, tol: float | None, progress: Callable[[int, int], None] | None = None
) -> Solution:
    """The solution for the model's phases, which need not be those of its queue's laws."""
    queue, profile = model.queue, resolved(*_first_mesh(model, tol), progress)
    p_no_wait, p_wait = profile.shares
    return RiccatiSolution(
        queue=queue,
        method="riccati",
        p_wait=p_wait,
        p_no_wait=p_no_wait,
        p_abandon=p_wait * profile.abandon,
        conditional=RiccatiWait(queue, profile, Deeper(profile)),
        error=profile.error,
        pdf_error=profile.pdf_error,
        work=len(profile.residuals) * profile.mesh.model.rising * profile.mesh.model.falling,
    )
