"""The one choice of how to answer a model: exactly within a budget of work, or else as the caller allows."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from crosscheck.catalogue import NotApplicable, phase_fit
from crosscheck.choosing.methods import SIMULATE, methods_for, solve, why_not_exact
from queuemodel.day import Day
from queuemodel.errors import AccuracyError, InputError
from queuemodel.inputs import Seed
from queuemodel.laws import Erlang, Exponential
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
    if APPROXIMATION in allow and (found := _approximation(model, tol, budget, at)):
        return Choice(APPROXIMATION, *found, reason)
    if SIMULATION in allow:
        import waitsim  # here, so that an exact answer need not load the simulator

        return Choice(SIMULATION, SIMULATION, waitsim.simulate(model, customers, at=at, rng=rng), reason)
    raise failure


def better_work(queue: Queue, method: str, tol: float | None, budget: float) -> float | None:
    """The work of an answer within `budget` that `choose` prefers to that of `method`, if there is one."""
    if method in (PHASE_FIT, EXPONENTIAL) and (work := exact_work(queue, tol)) <= budget:
        return work
    if method == EXPONENTIAL and not phase_fit.SCOPE.unmet(queue) and not phase_fit.limit(queue, budget):
        return exact_work(queue.replace(service=Erlang(k=2, mean=queue.service.mean())), tol)
    return None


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


def _approximation(
    model: Model, tol: float | None, budget: float, at: ArrayLike | None
) -> tuple[str, object] | None:
    """The most accurate approximation that takes the model, with its name."""
    if not isinstance(model, Queue | Day):
        return None
    if model.service.exponential_mean is not None and getattr(model, "interarrival", None) is None:
        return None  # each would solve this very model again
    if isinstance(model, Queue):
        # The quick fit comes first, so that a queue has the same answer under any budget that allows it.
        for work in (phase_fit.QUICK, phase_fit.WORK):
            with suppress(NotApplicable, AccuracyError):
                return PHASE_FIT, phase_fit.model(model, min(work, budget))
    plainer = model.replace(service=Exponential(mean=model.service.mean()))
    with suppress(InputError, AccuracyError):
        return EXPONENTIAL, solve(plainer, tol=tol, at=at)
    return None
