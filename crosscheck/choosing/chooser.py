"""The one choice of how to answer a model: exactly within a budget of work, or else as the caller allows."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from crosscheck.catalogue import NotApplicable, phase_fit
from crosscheck.choosing.methods import SIMULATE, methods_for, solve, why_not_exact
from queuemodel.errors import AccuracyError, InputError
from queuemodel.inputs import Seed
from queuemodel.laws import Exponential
from queuemodel.model import Model
from queuemodel.queue import Queue

Kind = Literal["exact", "approximation", "simulation"]

EXACT: Kind = "exact"
APPROXIMATION: Kind = "approximation"
SIMULATION: Kind = "simulation"
PHASE_FIT, EXPONENTIAL = "phase-fit", "exponential-service"


@dataclass(frozen=True)
class Choice:
    """An answer, and how it was found. `result` has the measures as attributes.

    `method` names the exact method or the approximation, or is "simulation". Unless the answer is exact,
    `reason` says why it is not.
    """

    kind: Kind
    method: str
    result: Any
    reason: str | None = None


def exact_work(model: Model, tol: float | None = None) -> float:
    """The counted work of the method that `solve` would try first, or infinity if there is none."""
    method = next((each for each in methods_for(model) if each.automatic), None)
    return math.inf if method is None else method.work(model, tol)


def choose(
    model: Model,
    *,
    tol: float | None = None,
    budget: float = math.inf,
    allow: Collection[Kind] = (),
    at: ArrayLike | None = None,
    customers: int = 1_000_000,
    rng: Seed = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Choice:
    """The exact answer to `tol`, if its work is within `budget`; or else the first of those in `allow`.

    An approximation comes before a simulation, which takes `at`, `customers` and `rng`. If nothing that
    is allowed answers, this raises the reason why the exact answer does not.
    """
    try:
        exact = _exact(model, tol, budget, at, progress)
        return Choice(EXACT, exact.method, exact)
    except (InputError, AccuracyError) as error:
        failure = error
    reason = str(failure).removesuffix(SIMULATE).strip()
    if APPROXIMATION in allow and isinstance(model, Queue) and (found := _approximation(model, budget)):
        return Choice(APPROXIMATION, *found, reason)
    if SIMULATION in allow:
        import waitsim  # here, since Numba is slow to import

        return Choice(SIMULATION, SIMULATION, waitsim.simulate(model, customers, at=at, rng=rng), reason)
    raise failure


def _exact(
    model: Model,
    tol: float | None,
    budget: float,
    at: ArrayLike | None,
    progress: Callable[[int, int], None] | None,
) -> Any:
    if budget < math.inf and why_not_exact(model) is None and (work := exact_work(model, tol)) > budget:
        raise AccuracyError(
            f"The exact answer would take {work / budget:.2g} times the work that is allowed."
        )
    return solve(model, tol=tol, at=at, progress=progress)


def _approximation(queue: Queue, budget: float) -> tuple[str, object] | None:
    """The most accurate approximation that takes the queue, with its name."""
    if queue.service.exponential_mean is not None and queue.interarrival is None:
        return None  # both would solve this very queue again
    with suppress(NotApplicable, AccuracyError):
        return PHASE_FIT, phase_fit.model(queue, min(budget, phase_fit.WORK))
    with suppress(InputError, AccuracyError):
        return EXPONENTIAL, solve(queue.replace(service=Exponential(mean=queue.service.mean())))
    return None
