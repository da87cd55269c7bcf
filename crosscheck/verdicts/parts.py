"""The values that a candidate offers for a day or classes: one for each part, or the overall one."""

import os
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from crosscheck.catalogue import Entry, entry_named
from crosscheck.studies.attempts import NONE_ASKED, Question, as_number, attempt
from crosscheck.verdicts.candidates import TAIL, is_number, title_of
from crosscheck.verdicts.references import NO_POINT, Judge
from crosscheck.verdicts.values import Offered, judged, without_values
from crosscheck.verdicts.verdict import Check
from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import Array, floats
from queuemodel.log import Log
from queuemodel.measures import MEASURES, Measure
from queuemodel.parts import ByParts
from waitlogs import Values

USUAL = "p_abandon"  # the measure of a function, a name or a result, where neither it nor points are given


def check_parts(
    judge: Judge, model: Day | Classes, given: Any, at: Array | None, asked: Measure | None
) -> Check:
    """Without a measure, it is P(abandon), or the conditional tail if there are points."""
    measure = asked or MEASURES[USUAL if at is None else TAIL]
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.splitext(given)[1])
    if is_file or isinstance(given, Log | Values):
        raise InputError(
            f"A log or a table of the tail is judged only on a steady queue. Give a value for each "
            f"{model.part_noun} and its measure, a function of the model, or a name from the catalogue."
        )
    if isinstance(given, str):
        given = entry_named(given, type(model))
    if isinstance(given, Entry):
        if measure.name not in given.measures:
            raise InputError(
                f"{given.name} gives no {measure.name}. Choose a measure from: {', '.join(given.measures)}."
            )
        return _check_function(judge, given, f"the approximation {given.name}", measure, at, asked)
    if isinstance(given, ByParts):
        return judged(judge, _of_result(judge, model, given, measure, at))
    if callable(given):
        return _check_function(judge, given, title_of(given), measure, at, asked)
    if asked is None:
        raise InputError(
            f"{reprlib.repr(given)} is not a candidate alone. Give its measure, such as p_abandon."
        )
    return judged(judge, _of_numbers(model, given, measure, at))


def _check_function(
    judge: Judge,
    function: Callable[[Any], Any],
    title: str,
    measure: Measure,
    at: Array | None,
    asked: Measure | None,
) -> Check:
    x = judge.points(measure, at)
    found = attempt(function, Question(judge.model, (measure.name,), x))
    if measure.name in found.values:
        *parts, _ = found.values[measure.name]
        return judged(judge, Offered(title, measure, x, np.reshape(parts, (-1, len(x)))))
    if found.skipped == NONE_ASKED:
        if asked is None:
            raise InputError(f"The candidate gives no {measure.name}. Say which measure to check.")
        return without_values(judge, measure, x, title, "fail", f"The candidate gives no {measure.name}.")
    if found.skipped:
        return without_values(judge, measure, x, title, "undecided", found.skipped)
    return without_values(judge, measure, x, title, "fail", str(found.failure))


def _of_result(
    judge: Judge, model: Day | Classes, result: ByParts, measure: Measure, at: Array | None
) -> Offered:
    """A simulation brings its standard errors, and its own points."""
    if len(result.model.parts) != len(model.parts):
        raise InputError(
            f"The candidate has {len(result.model.parts):,} {result.model.parts_noun}, and the model has "
            f"{len(model.parts):,} {model.parts_noun}. Give a result for this model."
        )
    x = judge.points(measure, result._points() if at is None else at)
    found, shape = result.measure(measure.name, x if measure.curve else None), (-1, len(x))
    se = np.reshape(found.error, shape) if found.sampled else None
    return Offered(f"a result by {result.method}", measure, x, np.reshape(found.value, shape), se)


def _of_numbers(model: Day | Classes, given: Any, measure: Measure, at: Array | None) -> Offered:
    """One number is the overall value. A list, or a mapping by name, has an entry for each part."""
    x = at if measure.curve else NO_POINT
    if x is None:
        raise InputError(f"{measure.name} is a curve. With numbers, give the times at which they hold (at).")
    if isinstance(given, Mapping) and measure.name in given:
        given = given[measure.name]
    if is_number(given) and len(x) == 1:
        value = as_number(given)
        return Offered(f"the overall value {value:.10g}", measure, x, np.array([value]))
    names = [part.name for part in model.parts]
    if isinstance(given, Mapping):
        if set(given) != set(names):
            raise InputError(
                f"Give a value for each {model.part_noun}, under the names {reprlib.repr(names)}."
            )
        given = [given[name] for name in names]
    values = floats("The candidate", given)
    if values.shape != (len(names), len(x)) and not (values.shape == (len(names),) and len(x) == 1):
        wanted = "a number" if len(x) == 1 else f"a list of {len(x):,} numbers"
        raise InputError(
            f"The model has {len(names):,} {model.parts_noun}, and the candidate has {values.size:,} values. "
            f"Give {wanted} for each {model.part_noun}."
        )
    return Offered(f"a value for each {model.part_noun}", measure, x, values.reshape(-1, len(x)))
