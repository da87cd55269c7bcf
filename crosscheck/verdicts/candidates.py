"""What a caller's candidate is: a log, a table, an entry of the catalogue, a number or a function."""

import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.catalogue import Entry, entries, entry_named
from crosscheck.studies.attempts import as_number
from queuemodel.errors import InputError
from queuemodel.inputs import Array, floats, times, unknown
from queuemodel.log import Log, without_residues
from queuemodel.measures import Measure
from queuemodel.solution import Solution
from waitlogs import LogFile, Values, read_log, read_values
from waitlogs.layout_file import LayoutLike
from waitsim import Simulation

TAIL = "conditional_sf"


@dataclass(frozen=True)
class Number:
    """A value of a measure that is a number, with its standard error if it was sampled."""

    value: float
    se: float = 0.0


@dataclass(frozen=True)
class Formula:
    """A function of the queue, or of x."""

    call: Callable[[Any], Any]
    title: str


Candidate = Log | Values | Entry | Number | Formula


def recognised(
    candidate: Any, at: Array | None, measure: Measure | None, layout: LayoutLike = None
) -> Candidate:
    """The candidate for a measure. A table's `conditional_sf` holds the values of whichever curve that is."""
    name = measure.name if measure else TAIL
    if isinstance(candidate, Entry):
        return candidate
    if isinstance(candidate, str) and (entry := _entry(candidate)):
        return entry
    if is_number(candidate):
        return _number(candidate, at, measure)
    if isinstance(candidate, Simulation):
        found = candidate.measure(name)
        curve = np.ndim(found.value) > 0
        return _table(candidate.x, found.value, found.error) if curve else Number(found.value, found.error)
    if name == TAIL:
        return _tail(candidate, at, layout)
    if isinstance(candidate, Mapping) and name in candidate and "x" not in candidate:
        return recognised(candidate[name], at, measure)
    if isinstance(candidate, Solution):
        return recognised(getattr(candidate, name), at, measure)
    if callable(candidate) and not hasattr(candidate, "sf"):
        return _function(candidate)
    if measure and measure.curve:
        if (isinstance(candidate, Mapping) or hasattr(candidate, "columns")) and {"x", name} <= set(
            candidate
        ):
            return _table(candidate["x"], candidate[name], candidate.get("se", candidate.get(f"{name}_se")))
        listed = isinstance(candidate, list | tuple | np.ndarray) and len(candidate)
        if listed and isinstance(table := _from_sequence(candidate, at), Values):
            return table
    form = f"a table with the columns x and {name}" if measure and measure.curve else "a number"
    raise InputError(
        f"{reprlib.repr(candidate)} is not a candidate for {name}. Give {form}, a function or a name from "
        f"the catalogue. Logs, files and laws are judged on {TAIL}."
    )


def is_number(candidate: Any) -> bool:
    return isinstance(candidate, Real | Decimal) or getattr(candidate, "shape", None) == ()


def title_of(function: Callable[[Any], Any]) -> str:
    return f"the function {getattr(function, '__qualname__', type(function).__name__)}"


def _entry(word: str) -> Entry | None:
    try:
        return entry_named(word)
    except InputError:
        if os.path.splitext(word)[1] or os.path.exists(word):
            return None
        raise unknown("approximation, family or file", word, [entry.name for entry in entries()]) from None


def _number(candidate: Any, at: Array | None, measure: Measure | None) -> Number | Values:
    if measure is None or isinstance(candidate, bool | np.bool_):
        raise InputError(
            f"{candidate!r} is not a candidate alone. Give a number, and its measure, such as p_abandon."
        )
    if not measure.curve:
        return Number(as_number(candidate))
    if at is None or len(at) != 1:
        raise InputError(
            f"{measure.name} is a curve. With one number, give the one time at which it holds (at)."
        )
    return _table(at, [as_number(candidate)])


def _function(function: Callable[[Any], Any]) -> Formula:
    return Formula(function, title_of(function))


def _tail(candidate: Any, at: Array | None, layout: LayoutLike) -> Log | Values | Formula:
    """A candidate for the conditional tail."""
    if isinstance(candidate, LogFile | Values):
        return candidate
    if isinstance(candidate, Log):
        return _checked_log(candidate)
    if isinstance(candidate, str | os.PathLike):
        return _from_file(candidate, layout)
    if isinstance(candidate, Mapping) and candidate and all(isinstance(key, Real) for key in candidate):
        return _table(list(candidate), list(candidate.values()))
    if isinstance(candidate, Mapping) or hasattr(candidate, "columns"):
        if any(str(column).strip().lower() in ("x", "conditional_sf") for column in candidate):
            return read_values(candidate, layout=layout)
        return read_log(candidate, layout=layout, need_outcome=False)
    if not isinstance(candidate, FunctionType):
        from queuemodel.laws.foreign import survival_function

        if function := survival_function(candidate):
            return Formula(function, f"the SciPy object {type(candidate).__name__}")
    if hasattr(law := getattr(candidate, "conditional", candidate), "sf"):
        return _function(law.sf) if callable(law.sf) else _table(law.x, law.sf, law.se)
    if callable(candidate):
        return _function(candidate)
    if isinstance(candidate, list | tuple | np.ndarray) and len(candidate):
        return _from_sequence(candidate, at)
    raise InputError(
        f"{reprlib.repr(candidate)} is not a candidate. Give a function, a name, a number, a table or a log."
    )


def _from_file(path: str | os.PathLike[str], layout: LayoutLike) -> Log | Values:
    try:
        return read_log(path, layout=layout, need_outcome=False)
    except InputError as as_log:
        try:
            return read_values(path, layout=layout)
        except InputError as as_table:
            same = str(as_log) == str(as_table)
            raise InputError(str(as_log) if same else f"As a table: {as_table} As a log: {as_log}") from None


def _from_sequence(items: Any, at: Array | None) -> Log | Values:
    """Ciw's records; values at `at`; (waits, abandoned); or x, conditional_sf[, se] as a matrix."""
    if hasattr(items[0], "_fields"):
        return read_log(items, need_outcome=False)
    if np.ndim(items[0]) == 0 and at is not None:
        return _table(at, items)
    if len(items) == 2 and np.asarray(items[1]).dtype == bool:
        return _checked_log(Log(items[0], items[1]))
    if isinstance(items, tuple) and len(items) in (2, 3) and np.ndim(items[0]) == 1:
        return _table(*items)
    shape = floats("The table", items).shape
    if len(shape) == 2 and min(shape) in (2, 3) and max(shape) > 3:  # a smaller one could be either way round
        return _table(*(items if shape[0] < shape[1] else np.transpose(items)))
    raise InputError(
        "Name the columns, as in {'x': …, 'conditional_sf': …} or {'wait': …, 'abandoned': …}; "
        "or give `at` with a list of values."
    )


def _table(x: ArrayLike, values: ArrayLike, se: ArrayLike | None = None) -> Values:
    points = times("x", x, infinite=True)
    tail, errors = floats("conditional_sf", values), None if se is None else floats("se", se)
    if tail.shape != points.shape or (errors is not None and errors.shape != points.shape):
        raise InputError(
            f"The table has {len(points):,} points. Give one value, and one se if any, for each."
        )
    if errors is not None and (errors < 0).any():
        raise InputError(f"se must not be negative, but holds {errors.min():g}.")
    return Values(points, tail, errors, ())


def _checked_log(log: Log) -> Log:
    waits, abandoned = floats("waits", log.waits), np.asarray(log.abandoned)
    if (
        waits.ndim != 1
        or not waits.size
        or waits.shape != abandoned.shape
        or not np.isin(abandoned, (0, 1)).all()
    ):
        raise InputError("A log needs a flat list of waits, and a true or false `abandoned` for each.")
    if (bad := np.flatnonzero(~((without_residues(waits) >= 0) & (waits < np.inf)))).size:
        raise InputError(
            f"waits[{bad[0]}] is {waits[bad[0]]:g}. Each wait must be a finite number of 0 or more."
        )
    return Log(waits, abandoned.astype(bool))
