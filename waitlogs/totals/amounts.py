"""Reading the counts, shares and durations of a table of intervals, as its layout describes them."""

import re

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitlogs.account import require, unusable
from waitlogs.durations import Durations, parse_durations
from waitlogs.layout import Entry
from waitlogs.options import Options
from waitlogs.records import Column
from waitlogs.table import Table
from waitlogs.words import says


def read_amounts(
    table: Table, columns: dict[str, tuple[Entry, ...]], length: float | None
) -> dict[str, Array]:
    """The fields of `Intervals` that the `columns` of one day give, with a value for each row."""
    found = read_counts(table, columns, length)
    served = served_of(found)
    if "service_time" in columns:
        first, *parts = (_means(table, entry, served) for entry in columns["service_time"])
        found["handling"] = first + sum(map(np.nan_to_num, parts))
    if "wait" in columns:
        over = served if columns["wait"][0].of == "served" else found["calls"]
        found["mean_wait"] = np.sum([_means(table, entry, over) for entry in columns["wait"]], axis=0)
    if "patience" in columns:
        found["patience"] = _means(table, columns["patience"][0], found["calls"])
        found["patience"][found["patience"] == 0] = np.nan  # as where there are no calls
    if "on_duty" in columns:
        found["agents"] = np.sum([_count(table, entry, length) for entry in columns["on_duty"]], axis=0)
    if "level" in columns:
        found["service_level"] = _share(table, columns["level"][0])
    if "shrinkage" in columns:
        shares = np.sum([_share(table, entry) for entry in columns["shrinkage"]], axis=0)
        found["shrinkage"] = _checked(table, columns["shrinkage"][0], shares, np.nextafter(1, 0))
    return found


def read_counts(
    table: Table, columns: dict[str, tuple[Entry, ...]], length: float | None
) -> dict[str, Array]:
    """The calls, and those answered, abandoned and blocked where the table has them."""

    def total(role: str, needed: bool) -> Array:
        return np.sum([_count(table, entry, length, needed) for entry in columns[role]], axis=0)

    offered = "calls" in columns
    if not offered and "answered" not in columns:  # a roster
        return {"calls": np.zeros(len(table.lines))}
    found = {"calls": (counted := total("calls" if offered else "answered", needed=True))}
    for role in columns.keys() & {"answered", "blocked"}:
        found[role] = total(role, needed=False)
    if entries := columns.get("abandoned_calls"):
        if entries[0].holds in ("share", "percent"):
            share = np.sum([_share(table, entry) for entry in entries], axis=0)
            left = counted * share if offered else np.where(counted > 0, counted * share / (1 - share), 0)
        else:
            left = total("abandoned_calls", needed=False)
        found["abandoned"] = _checked(table, entries[0], left, counted if offered else np.inf)
        if not offered:
            found["calls"] = counted + np.nan_to_num(left)
    return found


def served_of(counts: dict[str, Array]) -> Array:
    """The calls that a total handling time is spread over."""
    rest = counts["calls"] - np.nan_to_num(counts.get("abandoned", 0))
    return np.where(counts["answered"] > 0, counts["answered"], rest) if "answered" in counts else rest


def _checked(
    table: Table, entry: Entry, values: Array, most: Array | float = np.inf, needed: bool = False
) -> Array:
    column = table.at(entry.column)
    good = ~unusable(values) & (values <= most)
    if not needed:
        good |= table[column].blank
    return require(table, good, values, column, f"value of {table.quoted(column)}")


def _count(table: Table, entry: Entry, length: float | None, needed: bool = False) -> Array:
    column = table[table.at(entry.column)]
    values = column.numbers()
    if entry.blank == 0:
        values[column.blank] = 0
    values = _checked(table, entry, values, needed=needed)
    if entry.holds == "cumulative":
        return _differences(table, entry, values)
    if entry.per is None:
        return values
    per = parse_durations(
        Column("per", Options(), [entry.per if entry.per[:1].isdigit() else f"1 {entry.per}"]).closed()
    )
    if per.unit is None or not per.values[0] > 0:
        raise InputError(f'In a layout, per takes a time such as "1 h" or "15 min", and not {entry.per!r}.')
    if length is None:
        name = table.quoted(table.at(entry.column))
        raise InputError(
            f"Column {name} is a rate, so the length of the intervals is needed. Give --interval."
        )
    return values * length / per.to("s")[0]


def _differences(table: Table, entry: Entry, running: Array) -> Array:
    """The counts in a running total, which begins again wherever it falls."""
    steps = np.diff(running, prepend=0)
    if np.isnan(running).any() or np.sum(steps < 0) > len(steps) / 3:
        name = table.quoted(table.at(entry.column))
        raise InputError(
            f"Column {name} is given as a running total, but it has gaps or often falls. Put the rows in "
            'order of time, or give it holds = "count" in a layout.'
        )
    return np.where(steps < 0, running, steps)


def _share(table: Table, entry: Entry) -> Array:
    column = table[table.at(entry.column)]
    values, percent = column.numbers(), column.each(lambda cell: "%" in cell) | (entry.holds == "percent")
    if entry.blank == 0:
        values[column.blank] = 0
    return _checked(table, entry, np.where(percent, values / 100, values), 1)


def durations(table: Table, entry: Entry) -> Durations:
    """The durations in an entry's column, in seconds if they have a unit."""
    at = table.at(entry.column)
    column = table[at].read_with(
        own=entry.unit, clock=entry.clock or table.options.clock or usual_clock(table, at)
    )
    read = parse_durations(column)
    values = read.to("s")
    if entry.blank == 0:
        values[column.blank] = 0
    return Durations(values, read.unit and "s", read.form)


def usual_clock(table: Table, column: int) -> str | None:
    """A mean of 3:00 is three minutes, and so is one of 0:03:00."""
    if table.mostly(column, lambda cell: cell.count(":") == 1) and not says("hh?", table.names[column]):
        return "m:s"
    return "h:m" if table.mostly(column, re.compile(r"0+:\d+:").match) else None


def _means(table: Table, entry: Entry, counts: Array) -> Array:
    values = _checked(table, entry, durations(table, entry).values)
    return values / np.where(counts > 0, counts, np.nan) if entry.holds == "total" else values
