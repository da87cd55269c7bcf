"""A plan as an Excel workbook, whose dates, times and percentages are those of the spreadsheet."""

import datetime
import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell.cell import Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from queuemodel.measures import MEASURES
from queuemodel.units import SECONDS
from queueplan.units import DAY, fitting_unit
from reports.prose import printable
from reports.staff import words
from reports.staff.results import Answer, PlanResults, QueueResults, Row

DATE, TIME, PERCENT = "ddd yyyy-mm-dd", "hh:mm", "0.0%"
WHOLE, TENTHS, GENERAL = "#,##0", "#,##0.0", "General"
HEADING_FILL, MISS_FILL = PatternFill("solid", fgColor="E8EAED"), PatternFill("solid", fgColor="FBE0D0")
# These are in characters, but for the height of a line, which is in points.
COLUMN_WIDTH, LABEL_WIDTH, TEXT_WIDTH, LINE_HEIGHT = 15, 30, 100, 15


class Field(NamedTuple):
    heading: str
    value: Callable[[Row], Any]
    form: str = GENERAL


Line = tuple[str, Any, str]  # of the summary: a label, a value and its format


def workbook(results: PlanResults | QueueResults, command: str) -> bytes:
    """The file. A plan's intervals come first, so that `staff` can read them again."""
    book = Workbook()
    book.remove(book.worksheets[0])
    if isinstance(results, PlanResults):
        _intervals(book.create_sheet("Intervals"), results)
        _timetable(book.create_sheet("Timetable"), results)
        lines = _plan_lines(results)
    else:
        _head_counts(book.create_sheet("Measures"), results)
        lines = [("Answer", words.queue_verdict(results), GENERAL)]
    _summary(book.create_sheet("Summary"), [*lines, *_remarks(results), ("Command", command, GENERAL)])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _put(sheet: Worksheet, row: int, column: int, value: Any, form: str = GENERAL) -> Cell:
    """Write one cell. Text stays text, even if it begins as a formula or reads as an error code."""
    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else "infinite"
    cell = sheet.cell(row, column)
    assert isinstance(cell, Cell)
    cell.value, cell.number_format = printable(value) or None if isinstance(value, str) else value, form
    if isinstance(cell.value, str):
        cell.data_type, cell.quotePrefix = "s", cell.value.startswith(("=", "+", "-", "@"))
    return cell


def _headings(sheet: Worksheet, headings: Iterable[tuple[Any, str]], lines: int, frozen: str) -> None:
    for column, (heading, form) in enumerate(headings, 1):
        cell = _put(sheet, 1, column, heading, form)
        cell.font, cell.fill = Font(bold=True), HEADING_FILL
        cell.alignment = Alignment(horizontal="center", vertical="center", wrap_text=True)
        sheet.column_dimensions[get_column_letter(column)].width = COLUMN_WIDTH
    sheet.row_dimensions[1].height = lines * LINE_HEIGHT
    sheet.freeze_panes, sheet.print_title_rows = frozen, "1:1"


def _day(row: Row) -> datetime.date | str:
    return datetime.date.fromisoformat(row.date) if row.date else row.day


def _time(seconds: float) -> datetime.time:
    return (datetime.datetime.min + datetime.timedelta(seconds=seconds % DAY)).time()


def _fields(results: PlanResults) -> list[Field]:
    rows, unit = results.intervals, fitting_unit(results.model.service_mean)
    fields = [Field("Date" if rows[0].date else "Day", _day, DATE)] if rows[0].day else []
    fields += [
        Field("Start", lambda row: _time(row.seconds), TIME),
        Field(
            "Calls", lambda row: row.calls, WHOLE if all(row.calls.is_integer() for row in rows) else TENTHS
        ),
        Field(
            f"Mean handling time ({unit})",
            lambda row: row.handling / SECONDS[unit],
            WHOLE if unit == "s" else TENTHS,
        ),
    ]
    if results.shrinkage:
        # Read as a roster, the sheet must give the agents before shrinkage is taken off.
        fields.append(
            Field("Needed on the phones" if results.planned else "On the phones", lambda row: row.servers)
        )
    fields.append(Field("Agents scheduled" if results.shrinkage else "Agents", lambda row: row.scheduled))
    fields += [
        Field(f"Predicted: {results.aims.answered}", lambda row: row.leading.served_within, PERCENT),
        Field("Predicted: abandoned", lambda row: row.leading.p_abandon, PERCENT),
        Field(
            f"Predicted: mean wait ({unit})", lambda row: row.leading.mean_actual_wait / SECONDS[unit], TENTHS
        ),
        Field("Predicted: utilisation", lambda row: row.leading.utilisation, PERCENT),
    ]
    if results.targets and results.aims.over == "interval":
        fields.append(Field("Predicted to miss", lambda row: words.target_titles(row.missed)))
    return [*fields, Field(f"Steady queue: {results.aims.answered}", lambda row: row.served_within, PERCENT)]


def _intervals(sheet: Worksheet, results: PlanResults) -> None:
    fields = _fields(results)
    _headings(
        sheet, ((field.heading, GENERAL) for field in fields), 3, "C2" if results.intervals[0].day else "B2"
    )
    for line, row in enumerate(results.intervals, 2):
        for column, field in enumerate(fields, 1):
            cell = _put(sheet, line, column, field.value(row), field.form)
            if row.missed:
                cell.fill = MISS_FILL
    sheet.auto_filter.ref = sheet.dimensions


def _timetable(sheet: Worksheet, results: PlanResults) -> None:
    """The agents to schedule, with a row for each time of day and a column for each day."""
    days = [rows for _, rows in results.days]
    _headings(sheet, [("Start", GENERAL), *((_day(rows[0]) or "Agents", DATE) for rows in days)], 1, "B2")
    starts = [row.seconds for row in results.intervals]
    ordered = dict.fromkeys(starts if len(days) == 1 else sorted(starts))  # one day may run through midnight
    lines = {seconds: line for line, seconds in enumerate(ordered, 2)}
    for seconds, line in lines.items():
        _put(sheet, line, 1, _time(seconds), TIME)
    for column, rows in enumerate(days, 2):
        for row in rows:
            cell = _put(sheet, lines[row.seconds], column, row.scheduled)
            if row.missed:
                cell.fill = MISS_FILL


def _head_counts(sheet: Worksheet, results: QueueResults) -> None:
    headings = ["Measure", *(f"With {words.servers(side.servers)}" for side in results.sides)]
    _headings(sheet, ((heading, GENERAL) for heading in headings), 1, "B2")
    sheet.column_dimensions["A"].width = LABEL_WIDTH
    for line, name in enumerate(results.answer.measures, 2):
        measure = MEASURES[name]
        title = words.measure_titles(results).get(name, measure.title)
        _put(
            sheet, line, 1, f"{title} ({results.unit})" if measure.unit == "time" and results.unit else title
        )
        for column, side in enumerate(results.sides, 2):
            _put(sheet, line, column, side.measures[name], PERCENT if measure.unit == "share" else "0.000")


def _plan_lines(results: PlanResults) -> list[Line]:
    observed, answered = results.observed, results.aims.answered
    numbers: list[Line] = [
        ("Calls", results.calls, WHOLE),
        ("Agent-hours", results.agent_hours, TENTHS),
        ("Hours scheduled", results.scheduled_hours if results.shrinkage else math.nan, TENTHS),
        ("Hours of overtime", results.overtime_hours, TENTHS),
        (answered.capitalize(), results.leading.served_within, PERCENT),
        ("Abandoned", results.leading.p_abandon, PERCENT),
        ("In the data: agent-hours", observed.agent_hours, TENTHS),
        (f"In the data: {answered}", observed.served_within, PERCENT),
        ("In the data: abandoned", observed.p_abandon, PERCENT),
    ]
    judged = f"They include the carry-over between intervals, and are {words.how_judged(results)}."
    return [
        (words.plan_title(results), words.plan_verdict(results), GENERAL),
        ("Source", f"This is for {words.source(results)}.", GENERAL),
        *(line for line in numbers if not math.isnan(line[1])),
        ("Predictions", f"{judged} An interval that misses a target is shaded.", GENERAL),
        ("Replay", results.replay.verdict, GENERAL),
        ("Back-test", results.backtest.verdict, GENERAL),
    ]


def _remarks(results: Answer) -> list[Line]:
    return [
        *(("Caution", text, GENERAL) for text in results.cautions),
        *(("Note", text, GENERAL) for text in results.notes),
    ]


def _summary(sheet: Worksheet, lines: Sequence[Line]) -> None:
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = LABEL_WIDTH, TEXT_WIDTH
    for row, (label, value, form) in enumerate(lines, 1):
        heading = _put(sheet, row, 1, label)
        heading.font, heading.alignment = Font(bold=True), Alignment(vertical="top", wrap_text=True)
        _put(sheet, row, 2, value, form).alignment = Alignment(
            horizontal="left", vertical="top", wrap_text=True
        )
        sheet.row_dimensions[row].height = LINE_HEIGHT * math.ceil(len(str(value)) / TEXT_WIDTH)
