"""From a model and any candidate to a verdict, against the exact answer or else a simulation."""

from dataclasses import replace
from typing import Any

import numpy as np

import gammafit
from crosscheck.catalogue import Entry, NotApplicable
from crosscheck.studies.attempts import as_number, curve_at, described, measures_in
from crosscheck.verdicts.candidates import TAIL, Formula, Number, recognised
from crosscheck.verdicts.logs import against_reference
from crosscheck.verdicts.parts import check_parts
from crosscheck.verdicts.references import NO_POINT, Judge
from crosscheck.verdicts.values import Offered, judged, without_values
from crosscheck.verdicts.verdict import Check, Verdict
from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.log import Log
from queuemodel.measures import MEASURES, Measure
from queuemodel.queue import Queue, as_queue
from queuemodel.solution import Solution
from queuemodel.units import SECONDS
from waitlogs import LogFile, Values
from waitlogs.layout_file import LayoutLike


def check_candidate(
    judge: Judge, given: Any, at: Array | None, measure: Measure | None, layout: LayoutLike = None
) -> Check:
    """Without a `measure`, it is the conditional tail, or the only one that a function of the queue gives."""
    if at is not None and measure and not measure.curve:
        raise InputError(f"{measure.name} is a number, not a curve. Leave out the points (at).")
    if not isinstance(judge.model, Queue):
        return check_parts(judge, judge.model, given, at, measure)
    candidate = recognised(given, at, measure, layout)
    if isinstance(candidate, Formula):
        return _check_function(judge, candidate, at, measure)
    measure = measure or MEASURES[TAIL]
    if isinstance(candidate, LogFile):
        waits = _in_unit(candidate.waits, candidate.unit, judge.model.unit)
        return _check_file(judge, at, replace(candidate, waits=waits))
    if isinstance(candidate, Log):
        return against_reference(judge, at, candidate, flagged=True)
    if isinstance(candidate, Values):
        x = _in_unit(candidate.x, candidate.unit, judge.model.unit)
        return _check_table(judge, measure, at, replace(candidate, x=x))
    if isinstance(candidate, Number):
        value, se = np.array([[candidate.value], [candidate.se]])
        return judged(judge, Offered(f"the number {candidate.value:.10g}", measure, NO_POINT, value, se))
    return _check_entry(judge, measure, at, candidate)


def _in_unit(times: Array, unit: str | None, wanted: str | None) -> Array:
    """A file's times in the queue's unit. If either names none, they are taken to have the same."""
    return times * SECONDS[unit] / SECONDS[wanted] if unit and wanted and unit != wanted else times


def _check_file(judge: Judge, at: Array | None, log: LogFile) -> Check:
    """A log with rows that could not be read never passes: a NaN may be the very fault."""
    result = against_reference(
        judge, at, log, flagged=log.has_outcome, restarts=log.restarts, blocked=log.blocked
    )
    if not log.bad:
        return result
    bad = f"{log.rows.bad:,} of its rows were bad and left out, the first at {log.bad[0]}."
    if result:
        return replace(result, verdict="undecided", reason=f"{bad} The rest pass: mend those rows.")
    return replace(result, reason=f"{result.reason} {bad}")


def _check_table(judge: Judge, measure: Measure, at: Array | None, table: Values) -> Check:
    rows = np.arange(len(table.x))
    if at is not None and not np.array_equal(at, table.x):
        matches = [np.flatnonzero(np.isclose(table.x, point, rtol=1e-9, atol=0)) for point in at]
        if absent := [point for point, match in zip(at, matches, strict=True) if not len(match)]:
            raise InputError(
                f"The table has no row at x = {absent[0]:g}. Leave out `at` to use its own points."
            )
        rows = np.concatenate(matches)
    se = None if table.se is None else table.se[rows]
    title = "a table of values" + ("" if se is None else " with standard errors")
    return judged(judge, Offered(title, measure, table.x[rows], table.conditional_sf[rows], se))


def _check_entry(judge: Judge, measure: Measure, at: Array | None, entry: Entry) -> Check:
    """One that does not apply to the queue, such as a family without a root, is undecided."""
    if measure.name not in entry.measures:
        raise InputError(
            f"{entry.name} gives no {measure.name}. Choose a measure from: {', '.join(entry.measures)}."
        )
    title = f"the {'family' if entry.name in gammafit.FAMILIES else 'approximation'} {entry.name}"
    x = judge.points(measure, at)
    try:
        answer = entry(judge.model, judge.exact if isinstance(judge.exact, Solution) else None)
    except NotApplicable as reason:
        return without_values(judge, measure, x, title, "undecided", str(reason))
    return _check_value(judge, measure, x, answer.get(measure.name), title)


def _check_value(judge: Judge, measure: Measure, x: Array, value: Any, title: str) -> Check:
    """Judge a number, or for a curve a function of x."""
    if not measure.curve:
        return judged(judge, Offered(title, measure, x, np.array([as_number(value)])))
    values, raised = curve_at(value, x)
    result = judged(judge, Offered(title, measure, x, values))
    if raised:
        return replace(result, verdict="fail", reason=f"At {raised.replace(' it ', ' the candidate ', 1)}")
    return result


def _check_function(judge: Judge, function: Formula, at: Array | None, asked: Measure | None) -> Check:
    """For a curve, a function is tried as one of x first, and with the queue if that gives no number."""
    measure, of_x = asked or MEASURES[TAIL], None
    if measure.curve and not (asked is None and as_queue(judge.model).room == 0):
        of_x = _check_value(judge, measure, judge.points(measure, at), function.call, function.title)
        if not np.isnan(of_x.values).all():
            return of_x
    try:
        answer = function.call(judge.model)
        readers, problems = measures_in(answer, [measure.name] if callable(answer) or of_x is None else [])
        if of_x is not None and not readers and not hasattr(answer, "keys"):
            if asked is None and np.isfinite(as_number(answer)):
                hint = "Given the queue, it returns a number. To check that, say which measure it is."
                return replace(of_x, reason=f"{of_x.reason.rstrip('.')}. {hint}")
            return of_x
        if asked is None and len(readers) == 1:
            measure = MEASURES[next(iter(readers))]
        value = readers[measure.name]() if measure.name in readers else None
    except (Exception, SystemExit) as error:
        if of_x is not None and described(error) in of_x.reason:  # it raises whatever it is given
            return of_x
        verdict, reason = _raised(error, of_x)
        return without_values(judge, measure, judge.points(measure, at), function.title, verdict, reason)
    if measure.name in readers:
        return _check_value(judge, measure, judge.points(measure, at), value, function.title)
    if readers and asked is None:
        raise InputError(f"The function gives {', '.join(readers)}. Say which measure to check.")
    reason = " ".join([f"The candidate gives no {measure.name}.", *problems])
    return without_values(judge, measure, judge.points(measure, at), function.title, "fail", reason)


def _raised(error: BaseException, of_x: Check | None) -> tuple[Verdict, str]:
    """The verdict on a function that raised when given the queue, perhaps after failing as one of x."""
    if isinstance(error, NotApplicable | NotImplementedError):
        return "undecided", f"It does not apply. {error}"
    earlier = "" if of_x is None else f"{of_x.reason.rstrip('.')}. "
    return "fail", f"{earlier}Given the queue, the candidate raised {described(error)}"
