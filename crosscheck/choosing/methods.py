"""The choice among the exact methods. Each method says for itself which queues and options it takes."""

import importlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.errors import AccuracyError, AccuracyWarning, InputError
from queuemodel.inputs import positive, times, unknown
from queuemodel.method import Method, what_would_do
from queuemodel.model import Model, as_model
from queuemodel.parts import PartsSolution
from queuemodel.queue import Queue
from queuemodel.solution import Solution

# Each has METHODS, and "auto" prefers the earlier ones.
PACKAGES = ("volterra", "phasequeue", "transforms", "crosscheck.classes", "crosscheck.choosing.ample_room")
AMPLE_ROOM = "ample-room"
DOUBTFUL = 1e-6  # the error from which a caller who gave no tolerance is warned
SIMULATE = "Use simulate, which takes any model."


def methods() -> Iterator[Method]:
    """Every exact method. A package is imported when it is reached, so no caller pays for the later ones."""
    for package in PACKAGES:
        yield from importlib.import_module(package).METHODS


def method_names() -> list[str]:
    """What may be given as a method."""
    return ["auto", *(method.name for method in methods())]


def methods_for(queue: Model) -> Iterator[Method]:
    """The methods that take the queue, in the order of preference."""
    return (method for method in methods() if method.refusal(queue) is None)


def why_not_exact(queue: Model) -> str | None:
    """Why no method takes the queue, and what would change that; or None if one does.

    This is quick, except for a room that only just never fills, which takes a solution to tell.
    """
    return None if any(methods_for(queue)) else _refusal(queue)


def _refusal(queue: Model) -> str:
    """The reason for a queue that no method takes."""
    own = [method for method in methods() if method.name != AMPLE_ROOM]  # which only passes a queue on
    for method in own:
        if method.covers(queue):
            return str(method.refusal(queue))
    scopes = [scope for method in own for scope in method.scopes]
    return (
        f"This {queue.noun} has no exact answer. It would have one if it had {what_would_do(scopes, queue)}."
    )


class _Options(TypedDict, total=False):
    tol: float | None
    step: float | None
    digits: int | None
    at: ArrayLike | None
    progress: Callable[[int, int], None] | None


@overload
def solve(queue: Queue, method: str = ..., **options: Unpack[_Options]) -> Solution: ...
@overload
def solve(queue: Day | Classes, method: str = ..., **options: Unpack[_Options]) -> PartsSolution: ...
@overload
def solve(queue: Model, method: str = ..., **options: Unpack[_Options]) -> Solution | PartsSolution: ...
def solve(
    queue: Model,
    method: str = "auto",
    *,
    tol: float | None = None,
    step: float | None = None,
    digits: int | None = None,
    at: ArrayLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Solution | PartsSolution:
    """The exact answer for a queue, a day or classes of customers, with an estimate of its error.

    Parameters
    ----------
    queue : Queue, Day or Classes
    method : str
        The name of an exact method. The default is the one that `step` or `digits` implies, or else the
        first that takes the queue and resolves it.
    tol : float, optional
        The absolute error that every probability must reach.
    step : float, optional
        The largest step of the plain trapezoidal rule.
    digits : int, optional
        The number of significant digits, by Laplace inversion.
    at : array_like, optional
        The points at which a method that works point by point measures its error.
    progress : callable, optional
        A method that may take long calls this with the work done and the total.

    Returns
    -------
    Solution or PartsSolution
        The latter for a day or classes, with each measure for each period or class.

    Raises
    ------
    InputError
        If no method takes the queue. The message names what would have an exact answer.
    AccuracyError
        If `tol` or `digits` is out of reach.

    Examples
    --------
    >>> exact = renege.solve(renege.Queue(1, "exponential(mean=0.4)", "exponential(mean=2)"))
    >>> print(f"{exact.p_no_wait:.4f}")
    0.6315
    """
    queue = as_model(queue)
    choosing = {"step": None if step is None else positive("step", step), "digits": digits}
    options = choosing | {"at": None if at is None else times("at", at, infinite=True), "progress": progress}
    tol = None if tol is None else positive("tol", tol)
    named = _named(method, [option for option, value in choosing.items() if value is not None])
    solution = _first_answer(queue, _candidates(queue, named), tol, options)
    if tol and not solution.error <= tol:
        remedy = "Give a smaller step" if step else "Ask for less"
        if not step and any("digits" in other.options for other in methods_for(queue)):
            remedy += ", or for `digits`"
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


def _named(name: str, options: list[str]) -> Method | None:
    """The method that the caller named, or that one of the options belongs to."""
    key = name.strip().lower() if isinstance(name, str) else None
    method = None if key == "auto" else next((each for each in methods() if each.name == key), None)
    if method is None and key != "auto":
        raise unknown("method", name, method_names())
    for option in options:
        owner = next(each for each in methods() if option in each.options)
        if method and option not in method.options:
            raise InputError(
                f"{option} goes only with the method {owner.name!r}, not with {method.name!r}. Drop one."
            )
        method = method or owner
    return method


def _candidates(queue: Model, named: Method | None) -> Iterable[Method]:
    """The methods to try, in order. Each is asked just once whether it takes the queue."""
    if named is None:
        taking = (method for method in methods_for(queue) if method.automatic)
        if first := next(taking, None):
            return chain([first], taking)
        raise InputError(f"{_refusal(queue)} {SIMULATE}")
    if refusal := named.refusal(queue):
        other = next(methods_for(queue), None)
        raise InputError(f"{refusal} {f'Use the method {other.name!r}.' if other else SIMULATE}")
    return [named]


def _first_answer(
    queue: Model, candidates: Iterable[Method], tol: float | None, options: dict[str, Any]
) -> Solution | PartsSolution:
    """The answer of the first method that has one, with a record of those that had none."""
    failures: dict[str, AccuracyError] = {}
    for method in candidates:
        try:
            solution = method.function(queue, tol=tol, **{key: options[key] for key in method.options})
        except AccuracyError as failure:
            failures[method.name] = failure
            continue
        tried = (f"The method {name!r} did not resolve this queue within its limits." for name in failures)
        return replace(solution, fallback=(*tried, *solution.fallback)) if failures else solution
    if len(failures) == 1:
        raise failures.popitem()[1]
    raise AccuracyError(
        f"Neither {' nor '.join(failures)} resolves this queue within its limits on work. Simulate it."
    )
