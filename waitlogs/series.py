"""Reading the smaller inputs: a table of tail values, a record of queue lengths, and observed times."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import MAX_POINTS, Array
from queuemodel.units import SECONDS, UNITS
from waitlogs import words as w
from waitlogs.account import FEW_ROWS, ends_in_total, require, unusable
from waitlogs.calls.candidates import is_log_heading
from waitlogs.calls.recognising import recognise
from waitlogs.clock import HOUR, is_date
from waitlogs.durations import parse_durations
from waitlogs.intervals import is_heading_of_totals
from waitlogs.layout import ROLES, Doubt, Entry, Layout, Proposal
from waitlogs.layout_file import LayoutLike
from waitlogs.numbers import parse_number
from waitlogs.outcomes import outcome_columns, plainly_left
from waitlogs.records import is_value
from waitlogs.results import Values
from waitlogs.settling import amended, settings_of, with_layout
from waitlogs.source import open_table
from waitlogs.table import Table
from waitlogs.timestamps import parse_timestamps, unwrapped
from waitlogs.totals.kind import holds_totals

_UNIT, _PERCENT = rf"( (in )?({'|'.join(UNITS)}))?$", r"( (in )?(pct|percent))?$"
_TAIL = rf"^(cond(itional)? ?(sf|tail|survival)|p w [xt] w 0){_PERCENT}"
_SE = rf"^(conditional ?sf )?(se|s e|std ?err(or)?|standard error){_PERCENT}"
_VALUES = ("x", "conditional_sf", "se")
_TIME = r"t|time|timestamp|datetime|date|clock|when|zeit"
_LENGTH = r"length|len|qlen|size|waiting|queue|queued|queuelength|q|n|lq"
Text = str | None
Columns = dict[str, tuple[Entry, ...]]


def kind_of(
    source: Any, *, layout: LayoutLike = None, decimal: Text = None, sheet: Text = None, encoding: Text = None
) -> str:
    """Whether `source` is a log of "calls", a table of "totals", or a record of queue "lengths"."""
    arguments = with_layout(locals())
    if arguments["layout"] is not None:
        return {"log": "calls", "lengths": "lengths"}.get(arguments["layout"].kind, "totals")
    with open_table(arguments, _is_any_heading) as table:
        table, system = recognise(table)
        if not system.name and holds_totals(table):
            return "totals"
        return "calls" if system.name or _is_log(table) else "lengths"


def _is_any_heading(text: str) -> bool:
    return is_log_heading(text) or is_heading_of_totals(text) or w.says(_TIME, text)


def _is_log(table: Table) -> bool:
    waits = table.headed(f"{w.WAIT}|{w.ANSWER}", but=r"waiting$")
    return bool(table.header and (waits or outcome_columns(table)))


def propose_series(kind: str, arguments: Mapping[str, Any]) -> Proposal:
    """The layout by which a table of "values" or a record of queue "lengths" would be read."""
    arguments = with_layout(arguments, kind)
    knows, choose = {
        "values": (_is_heading_of_values, _values_layout),
        "lengths": (_is_heading_of_lengths, _lengths_layout),
    }[kind]
    with open_table(arguments, knows, ROLES[kind]) as table:
        try:
            return Proposal(Layout(kind, choose(table, arguments), settings_of(kind, arguments)))
        except InputError as error:
            return Proposal(Layout(kind, {}, settings_of(kind, arguments)), refusals=(Doubt("", str(error)),))


def _is_heading_of_values(text: str) -> bool:
    return w.says(f"^x{_UNIT}|{_TAIL}|{_SE}", text)


def _is_heading_of_lengths(text: str) -> bool:
    return w.says(f"{_TIME}|{_LENGTH}", text)


def _from_layout(table: Table, arguments: Mapping[str, Any], *needed: str) -> Columns:
    columns = amended(table, arguments["layout"], arguments)
    for role in needed:
        if role not in columns:
            raise InputError(f"The layout names no column for {role}. Add that key under [columns].")
    for (entry,) in columns.values():
        table.own_options[table.at(entry.column)] = replace(
            table.options, own=entry.unit, clock=entry.clock or table.options.clock
        )
    return columns


def _values_layout(table: Table, arguments: Mapping[str, Any]) -> Columns:
    if arguments.get("layout"):
        return _from_layout(table, arguments, "x", "conditional_sf")
    xs = table.headed(f"^x{_UNIT}") or table.headed(f"^(t|time|wait|at){_UNIT}")
    tails = table.headed(_TAIL)
    at = xs + tails + table.headed(_SE) if table.header else list(table.every)
    if len(at) not in (2, 3) or (table.header and not len(xs) == len(tails) == 1):
        need = "x and conditional_sf, for P(W > x | W > 0), and perhaps se"
        raise InputError(f"The table needs one each of the columns {need}. {table.listing}")
    return {role: (Entry(table.name_of(i)),) for role, i in zip(_VALUES, at, strict=False)}


def read_values(
    source: Any, *, layout: LayoutLike = None, decimal: Text = None, sheet: Text = None, encoding: Text = None
) -> Values:
    """Read the columns x, conditional_sf and perhaps se. A value that is blank or NaN stays in, as NaN."""
    arguments = with_layout(locals(), "values")
    with open_table(arguments, _is_heading_of_values) as table:
        columns = _values_layout(table, arguments)
        at = [table.at(columns[role][0].column) for role in _VALUES if role in columns]
        table.load(at, lambda cells: is_value(cells[at[0]]) or is_value(cells[at[1]]))
        if len(table.lines) > MAX_POINTS:
            raise InputError(f"The table has more than the limit of {MAX_POINTS:,} rows. Give fewer.")
        points = parse_durations(table[at[0]])
        x = np.where(table[at[0]].each("∞".__eq__), np.inf, points.values)
        x, tail, se = require(table, x >= 0, x, at[0], "value of x"), _probabilities(table, at[1]), None
        if at[2:] and any(table[at[2]].cells):
            se = require(table, ~((se := _probabilities(table, at[2])) < 0), se, at[2], "se")
        table.how += [f"Column {table.quoted(i)} gives {role}." for i, role in zip(at, _VALUES, strict=False)]
        return Values(x, tail, se, tuple(table.how), points.unit)


def _probabilities(table: Table, at: int) -> Array:
    """Values as given, right or wrong, with percentages divided by 100. None has thousands."""
    column = table[at]
    values = column.each(lambda cell: parse_number(cell.rstrip("% ")), float)
    values[column.each(lambda cell: "%" in cell + column.name or w.says("pct|percent", column.name))] /= 100
    return require(table, ~np.isnan(values) | column.blank, values, at, "value")


def _lengths_layout(table: Table, arguments: Mapping[str, Any]) -> Columns:
    if arguments.get("layout"):
        return _from_layout(table, arguments, "time", "length")
    found = table.headed(_TIME)
    days = table.headed(w.DATE, found)[:1] if len(found) > 1 else []
    clocks = [i for i in found if i not in days]
    days = days or [i for i in table.every if i not in clocks and table.mostly(i, is_date)][:1]
    counts = [i for i in table.headed(_LENGTH) if i not in clocks and table.mostly(i)]
    if len(table.names) == 2 and not counts:
        clocks, days = clocks or [0], []
        counts = [1 - clocks[0]]
    columns = amended(table, Layout("lengths"), arguments)
    for role, candidates in (("time", clocks), ("length", counts)):
        if role not in columns:
            columns[role] = (Entry(table.name_of(table.only(candidates, f"the {role}", f"--{role}"))),)
    if days and table.name_of(days[0]) != columns["time"][0].column:
        columns["date"] = (Entry(table.name_of(days[0])),)
    return columns


def read_queue_lengths(
    source: Any,
    *,
    layout: LayoutLike = None,
    time: Text = None,
    length: Text = None,
    unit: Text = None,
    dates: Text = None,
    decimal: Text = None,
    sheet: Text = None,
    encoding: Text = None,
) -> tuple[Array, Array]:
    """Read times and the number waiting at each, in order of time.

    Numbers stay as they are. Clock times become seconds since the first, or `unit`s if that is given.
    """
    arguments = with_layout(locals(), "lengths")
    with open_table(arguments, _is_heading_of_lengths, ROLES["lengths"]) as table:
        columns = _lengths_layout(table, arguments)
        when, at, *days = (
            table.at(columns[role][0].column) for role in ("time", "length", "date") if role in columns
        )
        table.load([when, at, *days], lambda cells: is_value(cells[when]))
        stamps, *dated = parse_timestamps([table[i] for i in (when, *days)], [], gaps=True)
        stamps, lengths = stamps.on(dated[0] if dated else None), table[at].numbers()
        times = require(table, ~np.isnan(stamps.instants), stamps.instants, when, "time")
        require(table, ~unusable(lengths), lengths, at, "length")
    if stamps.is_clock:
        if (running := unwrapped(times, HOUR) if stamps.day is None else times) is None:
            raise InputError(f"The times in column {table.quoted(when)} are out of order. Add their dates.")
        times = (running - running.min()) / SECONDS[table.options.unit or "s"]
    # Of two changes at one instant the later must stay later, in a file that runs newest first too.
    if times[0] > times[-1] and (times[:-1] >= times[1:]).all():
        times, lengths = times[::-1], lengths[::-1]
    order = np.argsort(times, kind="stable")
    return times[order], lengths[order]


def read_times(
    source: Any,
    column: Text = None,
    *,
    unit: Text = None,
    clock: Text = None,
    decimal: Text = None,
    sheet: Text = None,
    encoding: Text = None,
) -> Array:
    """Read a column of durations, in seconds or `unit` if they have one. Only the served have a service."""
    with open_table(locals(), lambda text: w.says(w.PERHAPS_SERVICE, text), ["column"]) as table:
        table, system = recognise(table)
        numeric = [i for i in table.headed(".*", but="start|end|date|id|type|level|at") if table.mostly(i)]
        declared = system.layout_for(table).columns.get("service_time", ())
        named = [table.at(entry.column) for entry in declared] or table.headed(w.SERVICE, numeric)
        named = named or table.headed(w.PERHAPS_SERVICE, numeric)
        # A row number is not a time, and among several columns only a heading tells services from waits.
        others = [i for i in numeric if table.names[i] and not (table.counts_rows(i) and table.header)]
        if sum(bool(name) and not table.counts_rows(i) for i, name in enumerate(table.names)) > 1:
            others = []
        how = "@FILE:COLUMN"
        at = table.column(column, how) if column else table.only(named or others, "the times", how)
        outcomes = [i for i in outcome_columns(table) if i != at and table.header]
        table.load([at, *outcomes[:1]], lambda cells: len(cells) > 2 and all(cells))
        times = parse_durations(table[at]).values
        left, none = np.full(len(times), np.nan), (times == 0) | table[at].blank
        if outcomes:
            left = table[outcomes[0]].each(partial(plainly_left, table.names[outcomes[0]]), float)
        used = np.arange(len(times)) < len(times) - ends_in_total(times)
        if (system.name or _is_log(table)) and (at in named or (np.any(left == 1) and none[left == 1].all())):
            # A 0 is a service only where the log marks it as served, and marks others as having left.
            used &= (left != 1) & (~none | (left == 0) & (times == 0) & np.any(left == 1))
        elif len(table.names) > 1 and not w.says(w.WAIT, table.names[at]) and _too_many_zeros(times):
            raise InputError(
                f"Column {table.quoted(at)} is 0 in {np.sum(times == 0):,} rows, as if for those never "
                "served. Remove those rows; or if the zeros are real, save the column in a file of its own."
            )
        if not used.any():
            raise InputError(f"Nobody who was served has a time in column {table.quoted(at)}.")
        return require(table, ~unusable(times) | ~used, times, at, "time")[used]


def _too_many_zeros(times: Array) -> bool:
    """Whether rounding cannot explain the zeros, which it makes about as common as the least other values."""
    least = np.unique(times[times > 0])[:3]
    return np.sum(times == 0) > FEW_ROWS + 2 * np.isin(times, least).sum()
