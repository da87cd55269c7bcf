"""From whatever an approximation returns, or raises, to its values for one queue."""

import reprlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from crosscheck.catalogue import Answer, NotApplicable
from crosscheck.studies.answers import Listed, Readers, by_measure
from crosscheck.studies.outcomes import Attempt
from crosscheck.studies.study import identity
from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.errors import AccuracyError, AccuracyWarning, InputError
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, measure_named
from queuemodel.model import Model
from queuemodel.parts import ByParts
from queuemodel.queue import Queue

MOST_CHARACTERS = 500  # of a message that a user's code raised
NONE_ASKED = "It gives none of the measures that were asked for."


@dataclass(frozen=True, eq=False)
class Question:
    """The `measures` that are wanted of a queue, and the points for its curves.

    The `undefined` ones have no finite reference, so it is no failure to give no number for them. For
    a model with parts, that is said of each part in `undefined_parts`.
    """

    queue: Model
    measures: tuple[str, ...]
    x: Array
    undefined: tuple[str, ...] = ()
    undefined_parts: tuple[tuple[str, ...], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"queue": identity(self.queue)}


def attempt(approximation: Callable[[Any], Any], question: Question) -> Attempt:
    """Ask an approximation. What goes wrong is recorded, not raised.

    For a model with parts, each value has a row for each part, and a last row for the whole.
    """
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return _read(approximation(question.queue), question)
    except (NotApplicable, NotImplementedError) as reason:
        return Attempt(skipped=str(reason)[:MOST_CHARACTERS] or "It does not apply.")
    except (Exception, SystemExit) as error:
        return Attempt(failure=f"It raised {described(error)}")


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error)[:MOST_CHARACTERS]}".removesuffix(": ")


def _read(answer: Any, question: Question) -> Attempt:
    model = question.queue
    if isinstance(answer, Answer) and isinstance(answer.model, ByParts):
        answer = answer.model
    readers, problems = measures_in(
        answer if isinstance(model, Queue) else by_measure(answer, model), question.measures
    )
    read = (
        partial(_value, readers, question.x)
        if isinstance(model, Queue)
        else partial(_rows, _by_parts(answer, model, readers), question)
    )
    values = {}
    for name in filter(readers.__contains__, question.measures):
        try:
            value, problem = read(name)
        except (NotApplicable, NotImplementedError):
            continue
        except AccuracyError as error:  # such as the wait of those who leave, where hardly anybody does
            warnings.warn(f"It gave no {name}. {error}", AccuracyWarning, stacklevel=2)
            continue
        except (Exception, SystemExit) as error:
            value, problem = None, f"For {name} it raised {described(error)}"
        if problem is None:
            values[name] = value
        elif name not in question.undefined or question.undefined_parts:
            problems.append(problem)
    if values or problems:
        return Attempt(values=values, failure=" ".join(problems) or None)
    return Attempt(skipped=NONE_ASKED if readers else "It gave no measure for this queue.")


def measures_in(answer: Any, wanted: Sequence[str]) -> tuple[Readers, list[str]]:
    """What reads each measure in an answer, and a sentence for each part of it that is no measure.

    An answer is a mapping by measure, or a result with the measures as attributes, such as a `Solution`.
    If just one measure is `wanted`, it may also be that measure's value.
    """
    if hasattr(answer, "keys"):
        readers, problems = {}, []
        for key in answer.keys():  # noqa: SIM118  (a pandas Series iterates over its values)
            try:
                readers[measure_named(key).name] = lambda key=key: answer[key]
            except InputError as error:
                problems.append(str(error).partition(" Choose from")[0])
        return dict(readers), problems
    if names := [name for name in dir(answer) if name in MEASURES]:
        return {name: _attribute(answer, name) for name in names}, []
    if len(wanted) == 1 and answer is not None:
        return {wanted[0]: lambda: answer}, []
    return {}, [f"It returned {reprlib.repr(answer)}, not a dict by measure such as {{'p_abandon': 0.1}}."]


def _attribute(answer: Any, name: str) -> Callable[[], Any]:
    def read() -> Any:
        value = getattr(answer, name)
        if MEASURES[name].curve and not callable(value):  # a simulation's, at times of its own
            raise NotImplementedError
        return value

    return read


def _by_parts(answer: Any, model: Day | Classes, readers: Readers) -> ByParts:
    """A result of ours pools its parts by their own weights, so it is kept as it is."""
    is_ours = isinstance(answer, ByParts) and len(answer.model.parts) == len(model.parts)
    return answer if is_ours else Listed(model, readers)


def _rows(result: ByParts, question: Question, name: str) -> tuple[Any, str | None]:
    """The values of each part and of the whole, and what is wrong with them, if anything."""
    try:
        parts = result.measure(name, question.x).value
    except InputError as error:
        if not isinstance(result, Listed):
            raise
        return None, f"For {name}, {error}."
    rows = np.concatenate([parts, [result.overall.measure(name, question.x).value]])
    if isinstance(result, Listed):  # in a result of ours, NaN is a measure over nobody
        for index, undefined in enumerate(question.undefined_parts):
            if name not in undefined and np.isnan(parts[index]).any():
                where = f"{result.model.part_noun} {result.model.parts[index].name}"
                return rows, f"For {name} in the {where} it gave nan, which is not a number."
    return rows, None


def _value(readers: Readers, x: Array, name: str) -> tuple[Any, str | None]:
    """A number or a curve's values, and what is wrong with them, if anything."""
    given = readers[name]()
    if not MEASURES[name].curve:
        value = as_number(given)
        wrong = f"For {name} it gave {reprlib.repr(given)}, which is not a finite number."
        return value, None if np.isfinite(value) else wrong
    if not callable(given):
        return None, f"For the curve {name} it gave {reprlib.repr(given)}, not a function of x."
    values, raised = curve_at(given, x)
    if raised:
        return values, f"For {name} at {raised}"
    bad = np.flatnonzero(~np.isfinite(values))
    return values, f"For {name} at x = {x[bad[0]]:.6g} it gave {values[bad[0]]}." if len(bad) else None


def as_number(given: Any) -> float:
    """`given` as a float, or NaN if it is not one real number."""
    try:
        return np.nan if isinstance(given, bool | np.bool_) else float(_real(given).item())
    except (TypeError, ValueError, OverflowError):
        return np.nan


def curve_at(function: Callable[[Any], Any], x: Array) -> tuple[Array, str | None]:
    """The function's values, with NaN from the first point at which it raised, and what it raised there.

    It may take arrays, or single numbers only.
    """
    values = np.full(len(x), np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        try:
            return _real(function(x.copy())).reshape(x.shape), None
        except (Exception, SystemExit):
            pass  # it may take one number at a time
        for index, point in enumerate(x.tolist()):
            try:
                values[index] = _real(function(point)).item()
            except (Exception, SystemExit) as error:
                return values, f"x = {point:.6g} it raised {described(error)}"
    return values, None


def _real(answer: Any) -> Array:
    array = np.ma.filled(answer, np.nan) if np.ma.isMaskedArray(answer) else np.asarray(answer)
    if array.dtype.kind in "cSU":
        raise TypeError(f"it returned {array.ravel()[0]!s}, which is not a real number")
    return array.astype(float)
