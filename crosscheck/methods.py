"""The exact methods, and the choice between them."""

import importlib
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.errors import AccuracyError, AccuracyWarning, InputError, noted_warnings
from queuemodel.inputs import Array, positive, times, unknown
from queuemodel.queue import Queue, as_queue
from queuemodel.solution import Solution
from volterra import MAX_JUMPS
from volterra.wait import END, FAR_ERROR

DOUBTFUL = 1e-6  # the error from which a caller who gave no tolerance is warned


@dataclass(frozen=True)
class Method:
    """Where a method's function lives, and the options that it takes besides `tol`."""

    module: str
    function: str
    options: tuple[str, ...] = ()

    def __call__(self, queue: Queue, **options: Any) -> Solution:
        # Imported on first use, so that no command pays for the methods that it does not run.
        return getattr(importlib.import_module(self.module), self.function)(queue, **options)


METHODS = {
    "collocation": Method("volterra", "collocation"),
    "trapezoid": Method("volterra", "trapezoid", ("step",)),
    "laplace": Method("transforms", "solve", ("digits", "at")),
}


def solve(
    queue: Queue,
    method: str = "auto",
    *,
    tol: float | None = None,
    step: float | None = None,
    digits: int | None = None,
    at: ArrayLike | None = None,
) -> Solution:
    """The exact law of the offered wait, with an estimate of its error.

    `method` is "collocation", "trapezoid", "laplace", or "auto" for the one that suits the queue and
    the options. `tol` is the absolute error that every probability must reach. `step` gives the plain
    trapezoidal rule, `digits` that many significant digits by Laplace inversion, and `at` the points
    where inversion measures its error.
    """
    queue = as_queue(queue)
    options = {
        "step": None if step is None else positive("step", step),
        "digits": digits,
        "at": None if at is None else times("at", at, infinite=True),
    }
    tol = None if tol is None else positive("tol", tol)
    solution = _first_answer(queue, _candidates(queue, method, options), tol, options)
    if tol and not solution.error <= tol:
        remedy = "Give a smaller step" if step else "Ask for less, or for `digits` by Laplace inversion"
        raise AccuracyError(
            f"The method {solution.method!r} reached an error of {float(solution.error):.1e}, not the "
            f"{tol:g} asked for. {remedy}.",
            float(solution.error),
        )
    if not (tol or digits) and solution.error > DOUBTFUL:
        warnings.warn(
            f"The method {solution.method!r} reached an error of only {solution.error:.1e}.",
            AccuracyWarning,
            stacklevel=2,
        )
    return solution


def _first_answer(queue: Queue, names: list[str], tol: float | None, options: dict[str, Any]) -> Solution:
    """The answer of the first method that has one, or else a refusal."""
    refusals = []
    for method in map(METHODS.__getitem__, names):
        try:
            return method(queue, tol=tol, **{key: options[key] for key in method.options})
        except AccuracyError as refusal:
            refusals.append(refusal)
    if len(refusals) > 1:
        raise AccuracyError(
            f"Neither {' nor '.join(names)} resolves this queue within its limits on work. Simulate it."
        )
    raise refusals[0]


def _candidates(queue: Queue, method: str, options: dict[str, Any]) -> list[str]:
    """The methods to try, in order."""
    name = method.strip().lower() if isinstance(method, str) else None
    if name != "auto" and name not in METHODS:
        raise unknown("method", method, ["auto", *METHODS])
    asked = {
        option: next(name for name, each in METHODS.items() if option in each.options)
        for option in ("step", "digits")
        if options[option] is not None
    }
    for option, owner in asked.items():
        if name not in ("auto", owner):
            raise InputError(f"{option} goes only with the method {owner!r}, not with {name!r}. Drop one.")
        name = owner
    if name != "auto":
        return [name]
    jumps = max(len(law.breakpoints()) for law in (queue.service, queue.patience))
    return ["trapezoid"] if jumps > MAX_JUMPS else ["collocation", "trapezoid"]


def tail_with_errors(exact: Solution, x: Array) -> tuple[Array, Array]:
    """The conditional tail and its error at each point. Collocation's is relative, unless it warns."""
    with noted_warnings() as doubts:
        tail = exact.conditional.sf(x)
    errors = np.full(len(x), exact.error)
    if exact.method == "collocation" and exact.error < FAR_ERROR / 10 and not doubts:
        inside = x < (1 - END) * exact.conditional.support()[1]
        errors[inside] = np.minimum(errors, np.maximum(FAR_ERROR * tail, 1e-108))[inside]
    return tail, errors
