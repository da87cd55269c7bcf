"""Our own approximation: replace the service by a Coxian law with the same mean, and solve that queue.

More phases fit better and cost more, so the fit has as many as a budget of work allows. A law of m phases has
a cv² of at least 1 / m. For a service that varies less, the measures are extrapolated from the last two fits.
"""

import phasequeue
from crosscheck.catalogue import coxian
from crosscheck.catalogue.entry import ALL_MEASURES, ANY_ROOM, Entry, NotApplicable
from crosscheck.catalogue.extrapolation import Extrapolation
from crosscheck.catalogue.stand_in import StandIn
from crosscheck.choosing import ample_room
from crosscheck.choosing.methods import solve
from phasequeue.phases import is_phase_type
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, Condition, Scope
from queuemodel.queue import Queue
from queuemodel.solution import Solution

# Budgets, in the counted units of `phasequeue.predicted_work`, of which 1e9 take about a second.
WORK = 2.5e9
QUICK = 3e8  # for callers who ask about thousands of queues
REFINING = 1 / 6  # the share of the budget that a fit of more than two phases may take
# These decide the accuracy.
MOST_PHASES = 6
CLOSE_ENOUGH = 2e-4  # a distance from the service law at which more phases gain nothing that can be measured
PROGRESS = 0.95  # a fit is used only if it brings the distance below this share of the last one's
SMALLEST_STEP = 0.05  # of an extrapolation that is worth a second solution
TOLERANCE = 1e-6  # of each solution
QUICK_TOLERANCE = 1e-3  # the same within a QUICK budget: over a quarter less work, for a change of 0.03%

AMPLE = f"unlimited room, or {ample_room.FILLS}"

SCOPE = Scope(
    service=ANY_SERVICE,
    patience=ANY_PATIENCE,
    servers=ANY_SERVERS,
    interarrival=Condition("Poisson or phase-type arrivals", lambda law: law is None or is_phase_type(law)),
    room=ANY_ROOM,
)


def _fitted(queue: Queue, fit: coxian.Fit) -> Queue:
    return queue.replace(service=fit.law.scaled(queue.service.mean()))


def _affordable(queue: Queue, work: float) -> bool:
    return _is_markov(queue) or phasequeue.predicted_work(queue.replace(room=None), TOLERANCE) <= work


def _is_markov(queue: Queue) -> bool:
    """Whether the queue is M/M/n+G, which has a closed form for any number of servers."""
    return queue.service.exponential_mean is not None and queue.interarrival is None


def _solved(queue: Queue, tol: float | None) -> Solution:
    """The solution without the room."""
    unlimited = queue.replace(room=None)
    return solve(unlimited) if _is_markov(queue) else phasequeue.riccati(unlimited, tol=tol)


def _stand_in(queue: Queue, tol: float) -> StandIn:
    """A queue with phase-type service, if its room practically never fills."""
    if queue.room is None or ample_room.effect(queue).share <= ample_room.MOST_EFFECT:
        return StandIn(_solved(queue, tol))
    solution = _solved(queue, None)  # a chance that is small enough to ignore needs the full accuracy
    if not ample_room.never_fills(queue, solution):
        raise NotApplicable(f"It needs {AMPLE}.")
    return StandIn(solution)


def limit(queue: Queue, work: float = WORK) -> str | None:
    """What the queue would need for a fit of two phases to be within the budget, or None if it is.

    A room that only just fills is refused later, once the fit is solved.
    """
    if queue.room is not None and ample_room.without_room(queue) is None:
        return AMPLE
    if _is_markov(queue) or _affordable(_fitted(queue, coxian.fit(coxian.shape_of(queue.service), 2)), work):
        return None
    return "less work than this queue takes with two phases of service: fewer servers, or a simpler patience"


def model(queue: Queue, work: float = WORK) -> StandIn | Extrapolation:
    """An object with every measure, or NotApplicable if `limit` or `SCOPE` refuses the queue."""
    if SCOPE.unmet(queue):
        raise NotApplicable(ENTRY.refusal(queue))
    if queue.room is not None and ample_room.without_room(queue) is None:
        raise NotApplicable(f"It needs {AMPLE}.")
    tol = QUICK_TOLERANCE if work <= QUICK else TOLERANCE
    if _affordable(queue, REFINING * work):
        return _stand_in(queue, tol)
    if need := limit(queue, work):
        raise NotApplicable(f"It needs {need}.")
    shape = coxian.shape_of(queue.service)
    far = near = coxian.fit(shape, 1)
    for phases in range(2, MOST_PHASES + 1):
        if near.distance < CLOSE_ENOUGH:
            break
        fit = coxian.fit(shape, phases)
        if phases > 2 and not _affordable(_fitted(queue, fit), REFINING * work):
            break
        if fit.distance < PROGRESS * near.distance:
            far, near = near, fit
    solution = _stand_in(_fitted(queue, near), tol)
    # The point nearest to the service law on the line through the two fits.
    line = near.residuals - far.residuals
    step = 0.0 if near is far else float(-near.residuals @ line / (line @ line))
    if step < SMALLEST_STEP:
        return solution
    return Extrapolation(solution, StandIn(_solved(_fitted(queue, far), tol)), step)


ENTRY = Entry(
    name="phase-fit",
    title="Fitted phase-type service",
    sources=(),
    assumptions="The service is replaced by a Coxian law of two to six phases with the same mean, and that "
    "queue is solved exactly. For a service that varies less than such a law can, the measures are "
    "extrapolated. Arrivals are Poisson or phase-type, and the patience keeps its law. A limited room must "
    "practically never fill.",
    measures=ALL_MEASURES,
    model=model,
    scope=SCOPE,
    limit=limit,
    published=False,
)
