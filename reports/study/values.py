"""The tables that a paper prints: a row for each queue, with the reference and the approximations."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crosscheck.studies.kendall import Notation, shown
from crosscheck.studies.outcomes import CaseResult, StudyResult
from crosscheck.studies.ranking import Board
from queuemodel.measures import Estimate, Measure
from reports.common import capital, typeset
from reports.document import Column, Printed, Table
from reports.numbers import decimals_for, digits, rounded, with_interval
from reports.prose import Text
from reports.study import definitions, rankings

Z95 = 1.96  # standard errors in half of a 95% interval
DIGITS = 4
MOST_CURVE_ROWS, FEW_POINTS = 30, 3  # a curve's table has at most those rows, or else these points a queue
MEASURES_ACROSS = 6  # in one table of references
MOST_PARTS = 100  # if several models have more periods or classes in all, only their wholes are listed
FOLDED_FROM = 61  # rows

Cell = Printed | float | str | None


def _reference(value: float, error: float, sampled: bool) -> tuple[Cell, Cell]:
    """The reference to the digits that its error justifies, and the half-width of its 95% interval."""
    if not math.isfinite(value):
        return Printed(value, "∞") if value > 0 else None, None
    if not math.isfinite(error):
        return Printed(value, f"{value:.1g}"), Printed(error, "unknown")
    if sampled and error:
        estimate, half_width = with_interval(value, Z95 * error)
        return Printed(value, estimate), Printed(Z95 * error, f"± {half_width}")
    text = rounded(value, decimals_for(value, error, DIGITS))
    return Printed(value, text), None if sampled else Printed(0.0, "exact")


def _approximation(value: float, reference: float, *, copied: bool) -> Printed:
    """A value to the places of four digits of the reference. A `copied` one gets no places that it lacks."""
    magnitude = reference if reference and math.isfinite(reference) else value
    # A value far from the reference keeps from two to four digits of its own.
    places = min(
        max(decimals_for(magnitude, 0, DIGITS), decimals_for(value, 0, 2)), decimals_for(value, 0) + 1
    )
    if abs(value) < 1e-12 * abs(magnitude) or not value:
        return Printed(value, "0")
    while copied and places > 0 and math.isclose(round(value, places - 1), value, rel_tol=1e-12):
        places -= 1
    return Printed(value, rounded(value, places))


def _point(numbers: float | np.ndarray, point: int) -> float:
    """A number, or a curve's value at one of its points."""
    return float(np.ravel(numbers)[point])


@dataclass(frozen=True)
class Tables:
    result: StudyResult
    notation: Notation

    @cached_property
    def _only_wholes(self) -> bool:
        cases = self.result.cases
        return len(cases) > 1 and all(case.parts for case in cases) and len(self.result.rows) > MOST_PARTS

    def _keys(self) -> list[Column]:
        if self._only_wholes:
            return [Column("name")]
        names = [Column("name")] if self.notation.names else []
        numbers = [Column(each.title, shown, each.tex) for each in self.notation.parameters]
        return [*names, Column("queue"), *numbers]

    def _key(self, index: int | str) -> list[Cell]:
        if isinstance(index, str):
            return [index, *[Printed("", "")] * (len(self._keys()) - 1)]
        symbol = self.notation.symbol(index)
        names: list[Cell] = [self.notation.names[index]] if self.notation.names else []
        plain = Printed(unicodedata.normalize("NFKC", symbol), symbol)  # without subscripts
        return [*names, plain, *(each.values[index] for each in self.notation.parameters)]

    def _queues(self) -> Iterator[tuple[int | str, CaseResult]]:
        """Each row that has a reference, with its index. After a model's parts comes the whole, by name."""
        rows, cases = self.result.rows, self.result.cases
        if self._only_wholes:
            yield from ((case.name, case) for case in cases if case.truth)
            return
        wholes = {case.parts[-1].name: case for case in cases if case.parts and len(case.parts) > 1}
        for index in self.notation.order:
            if rows[index].truth:
                yield index, rows[index]
                if whole := wholes.get(rows[index].name):
                    yield f"{whole.name}, overall" if len(cases) > 1 else "overall", whole

    def _compared(self, case: CaseResult, measure: str, point: int, names: Sequence[str]) -> list[Cell]:
        assert case.truth is not None
        truth = case.truth.measures[measure]
        value = _point(truth.value, point)
        cells = list(_reference(value, _point(truth.error, point), truth.sampled))
        for name in names:
            attempt = case.approximations.get(name)
            if attempt and measure in attempt.values:
                copied = self.result.approximations[name].copied
                cells.append(_approximation(_point(attempt.values[measure], point), value, copied=copied))
            else:
                cells.append(Printed(math.nan, "failed") if attempt and attempt.failure else None)
        return cells

    def _table(
        self, name: str, opening: Text, keys: list[Column], names: list[str], rows: list[list[Cell]]
    ) -> Table:
        """`rows` hold the keys, the reference, its interval, and the value of each approximation."""
        interval = len(keys) + 1
        columns = [*keys, Column("reference", shown), Column("95% interval", shown)]
        columns += [Column(each, shown) for each in names]
        if any(row.truth and not row.exact for row in self.result.rows):
            notes = " A simulated reference has ± half of its 95% interval beside it."
        else:
            notes = " The reference is exact."
            del columns[interval]
            rows = [[*row[:interval], *row[interval + 1 :]] for row in rows]
        if any(None in row[len(row) - len(names) :] for row in rows):
            notes += " A dash stands where an approximation gives no value."
        caption = opening + f"{notes} {definitions.laws(self.notation)}"
        return Table(name, caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)

    def of_measure(self, measure: Measure, board: Board | None) -> Table:
        """A row for each queue, and for a curve each of some points."""
        names = board.names if board else []
        queues = [
            (k, case) for k, case in self._queues() if case.truth and measure.name in case.truth.measures
        ]
        opening = f"{capital(measure.title)}{', and its approximations' if names else ''}."
        keys, rows = self._keys(), []
        if measure.curve:
            keys.append(Column("x", digits(6), "x"))
            most, thinned = max(MOST_CURVE_ROWS // max(len(queues), 1), FEW_POINTS), False
            for index, case in queues:
                assert case.x is not None
                thinned |= len(case.x) > most
                for point in _spread(len(case.x), most):
                    cells = self._compared(case, measure.name, point, names)
                    rows.append([*self._key(index), float(case.x[point]), *cells])
            if thinned:
                opening += f" Each has {most} of its points here, and all of them in results.json."
        else:
            for index, case in queues:
                rows.append([*self._key(index), *self._compared(case, measure.name, 0, names)])
        if self._only_wholes:
            opening += " These are the overall values; tables/errors.csv has those of each period or class."
        opening += rankings.left_out(board) if board else ""
        return self._table(measure.name, typeset(opening), keys, names, rows)

    def of_one_queue(self, measures: list[Measure], boards: list[Board]) -> Table:
        """A row for each measure that is a number."""
        (case,) = self.result.rows
        given = {name for board in boards if not board.measure.curve for name in board.names}
        names = [name for name in self.result.approximations if name in given]
        rows = [
            [Printed(each.name, each.title), *self._compared(case, each.name, 0, names)]
            for each in self._informative(measures)
        ]
        opening = f"The measures of {self.notation.symbol(0)} at {self.notation.traffic.phrase(0)}."
        return self._table("comparison", opening, [Column("measure")], names, rows)

    def of_references(self, measures: list[Measure]) -> list[Table]:
        """The reference alone, for numbers that have no table of their own."""
        measures, tables = self._informative(measures), list[Table]()
        for start in range(0, len(measures), MEASURES_ACROSS):
            some = measures[start : start + MEASURES_ACROSS]
            columns = [*self._keys(), *(Column(each.title, shown) for each in some)]
            rows = [
                [*self._key(index), *(_in_one_cell(case.truth.measures.get(each.name)) for each in some)]
                for index, case in self._queues()
                if case.truth
            ]
            caption = "The reference, continued." if tables else "The reference."
            if not all(case.exact for _, case in self._queues()):
                caption += " A simulated one has ± half of its 95% interval."
            caption += f" {definitions.laws(self.notation)}"
            name = f"references-{len(tables) + 1}"
            tables.append(Table(name, caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM))
        return tables

    def _informative(self, measures: list[Measure]) -> list[Measure]:
        """The numbers among the measures, but for one that is 0 or undefined on every queue unasked."""
        references = [case.truth.measures for _, case in self._queues() if case.truth]

        def informative(name: str) -> bool:
            values = [each[name].value for each in references if name in each]
            return any(value > 0 or name in self.result.settings.measures for value in values)

        return [each for each in measures if not each.curve and informative(each.name)]


def _spread(count: int, most: int) -> list[int]:
    """Up to `most` of `count` indices: the middles of equal stretches."""
    return list(range(count)) if count <= most else [(2 * k + 1) * count // (2 * most) for k in range(most)]


def _in_one_cell(truth: Estimate | None) -> Cell:
    if truth is None:
        return None
    value, interval = _reference(float(truth.value), float(truth.error), truth.sampled)
    if truth.sampled and isinstance(value, Printed) and isinstance(interval, Printed):
        return Printed(value.value, f"{value.text} ± {interval.text.removeprefix('± ')}")
    return value
