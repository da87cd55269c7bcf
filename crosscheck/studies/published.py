"""Published values as a rival: a table with columns that say which queue a row is for, and the measures."""

import hashlib
import math
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crosscheck.studies.kendall import Notation
from crosscheck.studies.matching import KEYS, fitting
from crosscheck.studies.noise import Mask
from crosscheck.studies.outcomes import Attempt, CaseResult, Described, StudyResult
from queuemodel.errors import AccuracyWarning, InputError
from queuemodel.inputs import located
from queuemodel.measures import CURVES, MEASURES

if TYPE_CHECKING:
    from waitlogs.cells import Cells

NO_ROW = "Its table has no value for this queue."
ROLES = {word: key for key, words in KEYS.items() for word in words}
ROLES |= {"x": "x", "t": "x", "measure": "measure", "value": "value"}

Values = dict[str, dict[float, float]]  # by measure, and then by the point x, which is 0 for a number


@dataclass(frozen=True, eq=False)
class Published:
    """A table's `values` for each row of a study that it covers, by the row's name."""

    name: str
    origin: str
    values: dict[str, Values]

    def described(self) -> Described:
        return Described(
            title="Values from a table",
            citation=self.origin,
            assumptions="The values are taken as they stand, so an error includes their rounding.",
            digest=hashlib.sha256(repr(self.values).encode()).hexdigest(),
            copied=True,
        )

    def points(self, case: CaseResult) -> set[float]:
        """The times at which the table gives a curve of this model."""
        found = [self.values.get(member.name, {}) for member in case.members]
        return {x for values in found for name in values.keys() & CURVES for x in values[name]}

    def enter(self, case: CaseResult) -> None:
        """Record its values. A curve counts only if the table has it at all of the case's points."""
        points = [] if case.x is None else case.x.tolist()
        for member in case.members:
            values: dict[str, Any] = {}
            for name, given in self.values.get(member.name, {}).items():
                if name not in CURVES:
                    values[name] = given[0]
                elif missing := [x for x in points if x not in given]:
                    case.warnings.append(
                        f"{self.name}: Its {name} is left out, since it has no value at x = {missing[0]:g}."
                    )
                else:
                    values[name] = np.array([given[x] for x in points])
            covered = values or any(part.name in self.values for part in member.parts or [])
            member.approximations[self.name] = Attempt(values=values, skipped=None if covered else NO_ROW)


def is_table(given: Any) -> bool:
    """Whether an approximation is a file's path, a DataFrame, a mapping of columns or a list of rows."""
    if isinstance(given, str):
        return Path(given).suffix not in ("", ".py") and ":" not in Path(given).name
    if isinstance(given, Mapping):
        return _has_measure(given) and not any(map(callable, given.values()))
    if isinstance(given, list | tuple):
        return bool(given) and all(isinstance(row, Mapping) and _is_row(row) for row in given)
    return isinstance(given, os.PathLike) or (hasattr(given, "columns") and not callable(given))


def _has_measure(columns: Mapping[Any, Any]) -> bool:
    return any(key == "measure" or _measure(str(key)) for key in columns)


def _is_row(row: Mapping[Any, Any]) -> bool:
    return all(cell is None or np.isscalar(cell) for cell in row.values())


def _measure(heading: str) -> str | None:
    """The measure that has this name or title, whatever its case and punctuation."""

    def bare(text: str) -> str:
        return re.sub(r"[\W_]|pct|percent", "", text.casefold())

    return next((m.name for m in MEASURES.values() if bare(heading) in (bare(m.name), bare(m.title))), None)


def read_published(name: str, source: Any, blank: StudyResult) -> Published:
    """The table, matched with the queues of a study that has not been run yet."""
    from waitlogs.cells import read_cells  # only a study with a table pays for importing the readers

    is_file = isinstance(source, str | os.PathLike)
    origin = Path(source).name if is_file else "the user"
    if isinstance(source, Mapping) and _is_row(source):
        source = [dict(source)]
    elif isinstance(source, Mapping) and not _has_measure(source):  # it may hold a row for each queue's name
        source = [{"queue": key, **row} for key, row in source.items() if isinstance(row, Mapping)] or source
    with located(origin if is_file else name):
        table = _Table(read_cells(source, lambda words: words in ROLES or _measure(words)), blank)
        values = table.values()
    for remark in table.remarks():
        warnings.warn(f"{name}: {remark}", AccuracyWarning, stacklevel=2)
    return Published(name, origin, values)


class _Cell(NamedTuple):
    row: int
    measure: str
    x: float
    value: float


class _Table:
    def __init__(self, columns: "list[Cells]", blank: StudyResult) -> None:
        self._study, self._notation, self._lines = blank, Notation(blank), columns[0].lines
        self._roles: dict[str, Cells] = {}
        unknown = []
        for column in filter(lambda column: any(column.texts), columns):
            if (role := ROLES.get(column.words) or _measure(column.words)) is None:
                unknown.append(repr(column.heading))
            elif (other := self._roles.setdefault(role, column)) is not column:
                raise InputError(
                    f"Both {other.heading!r} and {column.heading!r} give {role}. Keep one of them."
                )
        self._ignored = ""
        if unknown:
            self._ignored = (
                f"These columns are no measure or parameter, and are ignored: {', '.join(unknown)}."
            )
        self._cells = self._read()
        self._fits = self._match()

    def _refusal(self, text: str) -> InputError:
        """A column that was not understood is often the cause."""
        return InputError(f"{text} {self._ignored}".strip())

    def _read(self) -> list[_Cell]:
        roles, count = self._roles, len(self._lines)
        columns = [([name] * count, roles[name]) for name in MEASURES if name in roles]
        if "measure" in roles and "value" in roles:
            columns.append((roles["measure"].filled_down().texts, roles["value"]))
        points = roles["x"].numbers().tolist() if "x" in roles else [math.nan] * count
        cells = []
        for titles, column in columns:
            for row, value in enumerate(column.numbers().tolist()):
                if not math.isnan(value):
                    with located(f"line {self._lines[row]}"):
                        cells.append(_checked(_Cell(row, titles[row], points[row], value)))
        if not cells:
            raise self._refusal(
                "No column holds values of a measure. Head each with its name, such as p_abandon, or give "
                "the columns measure and value."
            )
        return cells

    def _match(self) -> Mask:
        """For each row of the table, the rows of the study that it is for."""
        rows, label = self._study.rows, self._notation.label
        if not (keys := {role: column for role, column in self._roles.items() if role in KEYS}):
            if len(rows) == 1:
                return np.ones((len(self._lines), 1), bool)
            if len(self._lines) == len(rows) and not self._ignored and self._roles.keys() <= MEASURES.keys():
                return np.eye(len(rows), dtype=bool)  # nothing but a value for each queue, in order
            raise self._refusal("No column says which queue a row is for. Add those that vary, such as load.")
        fits = fitting(keys, self._study, self._notation)
        if not fits.any():
            headings = ", ".join(repr(column.heading) for column in keys.values())
            raise InputError(f"No row is for a queue of the study, such as {label(0)}. Check {headings}.")
        for line, fit in zip(self._lines, fits, strict=True):
            first, *others = np.flatnonzero(fit).tolist() or [0]
            for other in others:
                if rows[other].heading or repr(rows[other].queue) != repr(rows[first].queue):
                    raise self._refusal(
                        f"Line {line} fits both {label(first)} and {label(other)}. Add a column that tells "
                        "them apart."
                    )
        return fits

    def values(self) -> dict[str, Values]:
        wanted, found = self._study.settings.wanted, dict[str, Values]()
        for cell in filter(lambda cell: cell.measure in wanted, self._cells):
            for index in np.flatnonzero(self._fits[cell.row]).tolist():
                curve = found.setdefault(self._study.rows[index].name, {}).setdefault(cell.measure, {})
                if curve.setdefault(cell.x, cell.value) != cell.value:
                    raise self._refusal(
                        f"Line {self._lines[cell.row]} gives a second value of {cell.measure} for "
                        f"{self._notation.label(index)}. Remove a row, or add a column that tells them apart."
                    )
        if not found:
            raise InputError(f"It gives these queues none of the measures asked for: {', '.join(wanted)}.")
        return found

    def remarks(self) -> list[str]:
        """What was left out."""
        said = [self._ignored] if self._ignored else []
        if lines := sorted({self._lines[cell.row] for cell in self._cells if not self._fits[cell.row].any()}):
            said.append(
                f"No queue of the study fits {len(lines):,} of its {len(self._lines):,} rows, first on line "
                f"{lines[0]}."
            )
        return said


def _checked(cell: _Cell) -> _Cell:
    if (measure := _measure(cell.measure)) is None:
        raise InputError(f"{cell.measure!r} is not a measure. Choose from {', '.join(MEASURES)}.")
    if not math.isfinite(cell.value):
        raise InputError(f"{cell.value} is not a finite number. Leave the cell empty.")
    if MEASURES[measure].unit == "share" and cell.value > 1:
        raise InputError(
            f"{measure} is a share, and {cell.value:g} is above 1. For per cent, add % to its heading."
        )
    if measure in CURVES and not cell.x >= 0:
        raise InputError(f"{measure} is a curve. Give the time of each value, 0 or more, in a column x.")
    return cell._replace(measure=measure, x=cell.x if measure in CURVES else 0.0)
