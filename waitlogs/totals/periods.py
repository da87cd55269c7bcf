"""When each interval of a table is, by its layout: its day, its start and its length."""

import re
import shlex
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.units import SECONDS
from waitlogs.clock import DAY, HOUR, NANO, weekdays
from waitlogs.durations import parse_durations
from waitlogs.headings import weekday_of
from waitlogs.layout import Entry, Layout
from waitlogs.options import Options, shown
from waitlogs.records import Column, distinct, filled_on
from waitlogs.results import Indices, Mask
from waitlogs.table import Table
from waitlogs.timestamps import Timestamps, local_seconds, parse_timestamps
from waitlogs.words import WEEKDAYS

NOON = 12 * HOUR
SERIAL_DATES = range(36_000, 60_000)  # from 1998 to 2064

_HALF = r"(?: ?[ap]m)?"
_RANGE = re.compile(rf"(?i)(?!\d+-\d+-\d+$)(.*\dh?{_HALF}) ?(?:[-–—]|to|bis|[aà]) ?(\d[\d:.h]{{0,7}}{_HALF})")
_HOUR = re.compile(r"(?i)^(\d\d??)(?:[.,h]?(\d\d))??h?( ?[ap]m)?$")  # 9, 9am, 9h, 9.30, 9h30 or 0930
_WEEKDAY = re.compile(rf"(?i)({'|'.join(day[:3] for day in WEEKDAYS)})[a-z]*\.?,? ?")
_FOREIGN_WEEKDAY = re.compile(r"([^\W\d]+)\.?,? (?=\d\d?[:./-]\d|\d{4}-)")


@dataclass(frozen=True)
class Periods:
    """For each interval in order of time: its `rows` of the table, and its day among the `column_days`.

    `local` counts seconds from a midnight on the wall clock, and `instants` on a clock that is never changed.
    `tags` are the days as the table names them.
    """

    rows: Indices
    column_days: list[str | None]
    of_day: Indices
    local: Array
    instants: Array
    tags: list[str]
    dated: bool
    length: float | None = None

    def fields(self) -> dict[str, Any]:
        """The fields of `Intervals` that say when each is."""
        day, starts = np.divmod(self.local, DAY)
        dates, in_week, tags = None, None, self.tags
        if self.dated:
            dates = day.astype("datetime64[D]")
            in_week, tags = weekdays(dates), dates.astype(str).tolist()
        elif None not in (named := {tag: _weekday(tag) for tag in set(tags)}).values():
            in_week = np.array([named[tag] for tag in tags])
            if all(map(_WEEKDAY.match, named)):
                tags = [WEEKDAYS[number] for number in in_week]
        labels = tuple(
            f"{tag} {_clock_text(start)}".strip() for tag, start in zip(tags, starts.tolist(), strict=True)
        )
        return {
            "labels": labels,
            "starts": starts,
            "length": self.length,
            "days": np.unique(day, return_inverse=True)[1],
            "dates": dates,
            "weekdays": in_week,
            "elapsed": self.instants - self.instants[0],
        }


def interval_seconds(interval: Any) -> float | None:
    """The length of an interval, given as "30min" or in seconds."""
    if interval is None:
        return None
    column = Column("--interval", Options(unit="s", clock="h:m"), [str(interval)]).closed()
    seconds = float(parse_durations(column).values[0])
    if not 0 < seconds <= DAY:
        raise InputError(f"--interval takes a length of up to a day, such as 30min, not {interval}.")
    return seconds


def read_periods(table: Table, layout: Layout, interval: float | None) -> Periods:
    """The intervals of a loaded table. `interval` is their length in seconds, if the user gave it."""
    start, size = layout.columns["start"][0], len(table.lines)
    texts, own_days = _split_weekdays(_start_texts(table, layout.columns["start"], interval))
    texts, stops = _split_ranges(texts)
    if stops is None and "end" in layout.columns:
        stops = _texts(table, layout.columns["end"][0])
    # A day may stand only in the first of its rows.
    names = filled_on(
        _texts(table, layout.columns["weekday"][0]) if "weekday" in layout.columns else own_days
    )
    tags = _dates(table, layout.columns["date"][0]) if "date" in layout.columns else names
    column_days = list(dict.fromkeys(entry.day for _, entry in layout.entries() if entry.day))
    if column_days:
        tags = names = [day for day in column_days for _ in range(size)]
    day_name = table.names[table.at(layout.columns["date"][0].column)] if "date" in layout.columns else "day"
    copies = max(len(column_days), 1)
    name = table.names[table.at(start.column)]
    columns = [_clock_column(texts * copies, name, table), Column(day_name, table.options, tags).closed()]
    if stops is not None:
        columns.append(_clock_column(stops * copies, name, table))
    known = {name: _weekday(name) for name in set(names)}
    weekday = np.array([known[name] for name in names], dtype=float)
    times, dates, *ends = parse_timestamps(columns, table.how, gaps=True, weekday=weekday)
    if not times.dated and not dates.dated and "weekday" in layout.columns and tags is not names:
        tags = names if len(set(names)) >= len(set(tags)) else tags
    times = replace(_in_the_afternoon(times, ends[0] if ends else None, table), midnight_is_real=True).on(
        dates
    )
    periods = _in_order(table, times, tags, [*column_days] or [None], start)
    lengths = None
    if ends:
        lengths = np.round((ends[0].values - times.values) / NANO % DAY)[periods.of_day * size + periods.rows]
    length = _length(table, periods, lengths, interval, start, gaps=layout.kind == "roster")
    if start.holds == "end" and length:
        return replace(
            periods, length=length, local=periods.local - length, instants=periods.instants - length
        )
    return replace(periods, length=length)


def _texts(table: Table, entry: Entry) -> list[str]:
    return list(table[table.at(entry.column)].each(str, object))


def _dates(table: Table, entry: Entry) -> list[str]:
    """The day of each row. A spreadsheet may have saved its dates as numbers of days since 1900."""
    texts = filled_on(_texts(table, entry))
    if all(text.isascii() and text.isdigit() and int(text[:9]) in SERIAL_DATES for text in texts):
        return list((np.datetime64("1899-12-30") + np.array(texts, int)).astype(str))
    return texts


def _start_texts(table: Table, entries: tuple[Entry, ...], interval: float | None) -> list[str]:
    """The starts as text. Numbers of intervals, of hours or of minutes become times of day."""
    first = entries[0]
    if first.holds == "number":
        if interval is None:
            name = table.quoted(table.at(first.column))
            raise InputError(
                f"Column {name} numbers the intervals. Give their length with --interval, as in 30min."
            )
        numbers = table[table.at(first.column)].numbers()
        seconds = (numbers - (0 if np.any(numbers == 0) else 1)) * interval
    elif len(entries) == 1 and first.unit is None:
        return _texts(table, first)
    elif all(entry.unit for entry in entries):
        seconds = np.sum(
            [table[table.at(each.column)].numbers() * SECONDS[each.unit or "s"] for each in entries], axis=0
        )
    else:
        raise InputError('Several columns add up to a start only if each has a unit, as in unit = "h".')
    return [_clock_text(each) if 0 <= each < np.inf else "" for each in np.round(seconds / 60) * 60]


def _clock_text(seconds: float) -> str:
    return f"{seconds // HOUR:02.0f}:{seconds % HOUR // 60:02.0f}"


def _weekday(tag: str) -> int | None:
    english = _WEEKDAY.match(tag)
    return weekday_of(english[1] if english else tag)


def _split_weekdays(texts: list[str]) -> tuple[list[str], list[str]]:
    """Each cell without the weekday that it may begin with, and those weekdays."""
    rests, days = [], []
    for text in texts:
        found = None if text[:1].isdigit() else _WEEKDAY.match(text) or _FOREIGN_WEEKDAY.match(text)
        if found and weekday_of(found[1]) is not None:
            rests.append(text[found.end() :])
            days.append(found[0].strip(" .,"))
        else:
            rests.append(text)
            days.append("")
    return rests, days


def _split_ranges(texts: list[str]) -> tuple[list[str], list[str] | None]:
    """The starts and the ends, if all the cells are ranges such as 09:00-09:30."""
    if not _RANGE.fullmatch(texts[0]):
        return texts, None
    ranges = list(filter(None, map(_RANGE.fullmatch, texts)))
    # 2025-02-03 09:00-05:00 has a zone, which is the same in most rows.
    zoned = len({found[2] for found in ranges}) <= 2 and re.match(r"\d{4}-\d\d-", texts[0])
    if zoned or len(ranges) < len(texts):
        return texts, None
    return [found[1] for found in ranges], [found[2] for found in ranges]


def _clock_column(texts: list[str], name: str, table: Table) -> Column:
    if all(re.fullmatch(r"0([.,]\d+)?", text) for text in texts):  # a spreadsheet's fractions of a day
        texts = [_clock_text(round(float(text.replace(",", ".")) * DAY / 60) * 60) for text in texts]
    texts = [
        re.sub(r"(?i) ?uhr$|^(\d\d?[.,]3)$", lambda m: f"{m[1]}0" if m[1] else "", text) for text in texts
    ]
    texts = [_HOUR.sub(lambda m: f"{m[1]}:{m[2] or '00'}{m[3] or ''}", text) for text in texts]
    return Column(name, table.options, texts).closed()


def _in_the_afternoon(starts: Timestamps, ends: Timestamps | None, table: Table) -> Timestamps:
    """The starts, put right where they are on a clock of twelve hours and do not say AM or PM."""
    seconds = starts.values / NANO
    if not starts.is_clock or not np.all((seconds >= HOUR) & (seconds < NOON + HOUR)):
        return starts
    if ends is not None and ends.is_clock:
        ends_say = not np.all((ends.values >= HOUR * NANO) & (ends.values < (NOON + HOUR) * NANO))
        late = (ends.values / NANO - seconds) % DAY > NOON
        if ends_say and late.any():
            return replace(starts, values=np.where(late, (seconds + NOON) % DAY, seconds) * NANO)
    # With no mark at all, 1:00 is in the afternoon if it follows the hour that begins at noon.
    turns = np.append(False, (seconds[:-1] >= NOON) & (seconds[1:] < 2 * HOUR))
    falls = np.append(True, np.diff(seconds) < 0)
    latest_fall = np.maximum.accumulate(np.where(falls, np.arange(len(falls)), 0))
    afternoon = turns[latest_fall] & (seconds < NOON)
    if not afternoon.any() or np.any(turns[latest_fall] & ~afternoon):
        return starts
    table.how.append(f"In {shown(starts.name)}, the hours that follow 12 were taken to be in the afternoon.")
    return replace(starts, values=np.where(afternoon, seconds + NOON, seconds) * NANO)


def _in_order(
    table: Table, times: Timestamps, tags: list[str], column_days: list[str | None], start: Entry
) -> Periods:
    local = local_seconds(times, table)
    local = np.full(len(tags), np.nan) if local is None else np.round(local)
    of_day, rows = np.divmod(np.arange(len(tags)), len(table.lines))
    _refuse(
        table, start, rows[np.isnan(local)], "has no readable start; name the column that has it with --start"
    )
    if times.dated:
        instants = np.round(times.instants * SECONDS[times.unix_unit or "s"])
    else:
        instants = local = local + DAY * _day_numbers(tags, local)
    order = np.argsort(instants, kind="stable")
    ordered_tags = [tags[i] for i in order.tolist()]
    return Periods(
        rows[order], column_days, of_day[order], local[order], instants[order], ordered_tags, times.dated
    )


def _refuse(table: Table, start: Entry, rows: Indices, fault: str) -> None:
    if len(rows):
        cell = table[table.at(start.column)][rows[0]]
        raise InputError(f"On line {table.lines[rows[0]]}, {shown(cell)} {fault}.")


def _length(
    table: Table, periods: Periods, lengths: Array | None, interval: float | None, start: Entry, gaps: bool
) -> float | None:
    """The one length of all intervals: that of their ranges, or `interval`, or else their usual step."""

    def refuse(marked: Mask, fault: str) -> None:
        _refuse(table, start, periods.rows[marked], fault)

    steps = np.diff(periods.instants, prepend=-np.inf)
    same_day = np.append(False, np.diff(periods.local // DAY) == 0)
    if np.any(steps == 0):
        second = int(np.argmax(steps == 0))
        where = _telling_apart(table, periods.rows[second - 1], periods.rows[second])
        refuse(steps == 0, f"is there twice; give each day its date, or choose one queue with --where{where}")
    length = float(np.quantile(steps[same_day], 0.5, method="lower")) if same_day.any() else None
    if lengths is not None:
        if lengths.min() < NOON:  # 12:30-1:00 lasts half an hour
            lengths = lengths % NOON
        inclusive = np.isin(lengths % 300, (240, 299))  # as in 8:00-8:29
        lengths = np.where(inclusive, np.ceil(lengths / 300) * 300, lengths)
        length = float(np.quantile(lengths, 0.5, method="lower"))
        refuse((lengths != length) | (lengths == 0), "is not as long as the other intervals")
    if interval is not None:
        too_short = same_day.sum() > 1 and interval < steps[same_day].min()
        if length and (too_short if lengths is None else interval != length):
            seen = f"The intervals last {length / 60:g} minutes, but --interval says {interval / 60:g}."
            raise InputError(f"{seen} Leave it out.")
        length = interval
    if length is not None:
        refuse(steps < length, "overlaps the interval before it")
    if length is not None and interval is None and lengths is None and not gaps:
        advice = f"if each lasts {length / 60:g} minutes, give --interval {length / 60:g}min"
        refuse((steps > length) & same_day, f"follows a gap or a longer interval; {advice}")
    return length


def _telling_apart(table: Table, one: int, other: int) -> str:
    """An example of --where, from a column of words in which two rows differ."""
    for column in table.every:
        if not table.mostly(column) and table[column][one] != table[column][other]:
            return f", as in --where {shlex.quote(f'{table.names[column]}={table[column][one]}'[:80])}"
    return ""


def _day_numbers(tags: list[str], seconds: Array) -> Indices:
    """The day of each row, in a table with no dates."""
    days, falls = distinct(tags)[1], np.append(False, np.diff(seconds) < 0)
    if len(set(zip(tags, seconds, strict=True))) < len(tags):  # weeks that follow each other
        return np.cumsum(np.diff(days, prepend=0) != 0)
    night = not days.any() and falls.sum() == 1 and seconds[0] > seconds[-1] and np.ptp(seconds) > 22 * HOUR
    return np.cumsum(falls) if night else days
