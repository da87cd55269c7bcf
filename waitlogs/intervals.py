"""Reading a table with a row for each interval: totals, a forecast or a roster."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitlogs import words as w
from waitlogs.headings import fits_a_role, weekday_of
from waitlogs.layout import EDIT, ROLES, Doubt, Entry, Layout, Proposal, named_by_options
from waitlogs.layout_file import LayoutLike
from waitlogs.results import Intervals
from waitlogs.settling import amended, settings_of, unused_columns, with_layout
from waitlogs.source import open_table
from waitlogs.systems import system_of
from waitlogs.table import Table
from waitlogs.totals import account
from waitlogs.totals.amounts import durations, read_amounts
from waitlogs.totals.choosing import choose_columns
from waitlogs.totals.draft import Draft
from waitlogs.totals.meanings import PLAINLY_SECONDS as PLAINLY_SECONDS
from waitlogs.totals.meanings import add_meanings
from waitlogs.totals.periods import Periods, interval_seconds, read_periods
from waitlogs.totals.profiles import profiles
from waitlogs.totals.rules import RULES, not_understood
from waitlogs.totals.when import propose_when

Text = str | None
_HAS_DIGIT = re.compile(r"\d").search


def read_intervals(
    source: Any,
    *,
    layout: LayoutLike = None,
    interval: str | float | None = None,
    start: Text = None,
    calls: Text = None,
    service_time: Text = None,
    on_duty: Text = None,
    abandoned_calls: Text = None,
    wait: Text = None,
    level: Text = None,
    where: Any = None,
    timezone: Text = None,
    unit: Text = None,
    clock: Text = None,
    dates: Text = None,
    decimal: Text = None,
    sheet: Text = None,
    encoding: Text = None,
    need_service: bool = True,
) -> Intervals:
    """Read a table of totals. `interval` is the length of each, as "30min" or in seconds.

    Only if the caller has `need_service` is a handling time guessed from a heading that is not understood.
    """
    return _read("intervals", locals())


def read_roster(
    source: Any,
    *,
    layout: LayoutLike = None,
    interval: str | float | None = None,
    start: Text = None,
    on_duty: Text = None,
    where: Any = None,
    timezone: Text = None,
    dates: Text = None,
    decimal: Text = None,
    sheet: Text = None,
    encoding: Text = None,
) -> Intervals:
    """Read the agents of each interval, from a table that need have no calls. The result has none."""
    return _read("roster", locals())


def is_heading_of_totals(text: str) -> bool:
    return len(text.split()) <= 8 and (fits_a_role("intervals", text) or weekday_of(text) is not None)


def propose_intervals(kind: str, arguments: Mapping[str, Any]) -> Proposal:
    """The layout by which a table of "intervals" or a "roster" would be read."""
    return _settle(kind, arguments, strict=False)[0]


def _read(kind: str, arguments: Mapping[str, Any]) -> Intervals:
    read = _settle(kind, arguments, strict=True)[1]
    assert read is not None
    return read


def _settle(kind: str, arguments: Mapping[str, Any], strict: bool) -> tuple[Proposal, Intervals | None]:
    """Propose a layout, and read the table by it. Unless `strict`, a refusal is kept in the proposal."""
    arguments = with_layout(arguments, *dict.fromkeys([kind, "intervals"]))
    with open_table(arguments, is_heading_of_totals, ROLES[kind]) as table:
        table.load(table.every, lambda _: False)
        draft = _first_draft(kind, table, arguments)
        periods = _settle_periods(draft)
        days = list(dict.fromkeys(_days_of(draft))) or [None]
        drafts = [draft.for_day(day) for day in days]
        amounts = [_settle_amounts(each, arguments.get("need_service", True)) for each in drafts]
        settings = settings_of(kind, arguments | {"unit": None})  # the entries have the units
        proposal = _proposal(draft, drafts, settings)
        if strict:
            proposal.accepted()
        if proposal.refusals or periods is None:
            return proposal, None
        if days != periods.column_days:
            periods = read_periods(table, proposal.layout, draft.interval)
        # If no column that is headed by a day has a role, the drafts are all alike.
        by_day = {None: amounts[0]} | dict(zip(days, amounts, strict=True))
        return proposal, _intervals(table, proposal, periods, by_day)


def _first_draft(kind: str, table: Table, arguments: Mapping[str, Any]) -> Draft:
    """What the user's layout or else a known system says, amended by the options."""
    given: Layout | None = arguments.get("layout")
    system = system_of(table, kind)
    if given is not None:
        layout = replace(
            given,
            kind=kind,
            columns={role: each for role, each in given.columns.items() if role in ROLES[kind]},
        )
    elif system is not None:
        layout = system.layout_for(table)
        table.how.append(f"The format is {system.name}: {system.title}.")
    else:
        layout = Layout(kind)
    columns, options = amended(table, layout, arguments), named_by_options(kind, arguments)
    settled = unused_columns(table, layout)
    if system is not None and system.complete and given is None:
        settled = set(table.every)
    by_day = ("on_duty" if kind == "roster" else "calls") not in options
    return Draft(
        kind,
        table,
        profiles(table, by_day),
        columns,
        named=frozenset(options if given is None else columns),
        closed=given is not None,
        settled=settled,
        interval=interval_seconds(arguments.get("interval")),
        usual_unit=system.unit if system else None,
    )


def _days_of(draft: Draft) -> list[str | None]:
    if draft.closed:
        return [entry.day for entries in draft.columns.values() for entry in entries if entry.day]
    return [each.day for each in draft.profiles if each.day]


def _settle_periods(draft: Draft) -> Periods | None:
    propose_when(draft)
    if "start" not in draft.columns:
        return None
    try:
        _drop_totals(draft)
        periods = read_periods(draft.table, Layout(draft.kind, draft.columns), draft.interval)
    except InputError as error:
        draft.refuse("", str(error))
        return None
    draft.length = periods.length
    return periods


def _drop_totals(draft: Draft) -> None:
    """Leave out the rows whose start says that they are totals, or is no time, beside the sum of a column."""
    table = draft.table
    start = table.at(draft.columns["start"][0].column)
    table.drop(
        table[start].each(
            lambda cell: not cell[:1].isdigit() and not w.SUMS.isdisjoint(w.words(cell).split())
        ),
        "total",
    )
    for each in draft.profiles:
        timeless = ~table[start].each(_HAS_DIGIT)
        if not timeless.any():
            return
        if each.form == "numbers":
            values = draft.numbers(each)
            table.drop(timeless & (values > 0) & np.isclose(2 * values, np.nansum(values)), "total")


def _settle_amounts(draft: Draft, need_service: bool) -> dict[str, Array]:
    """Complete the draft of one day, read it, and test the reading."""
    if (
        draft.day is not None and not draft.closed
    ):  # a column of totals or of means may follow those of the days
        summaries = (each for each in draft.free() if each.day is None and each.said.has("total", "mean"))
        draft.settled.update(
            each.index
            for each in summaries
            if each.said.ideas <= {"total", "mean", "calls", "agents", "label"}
        )
    if not draft.closed:
        choose_columns(draft, need_service)
    needed = {"on_duty"} if draft.kind == "roster" else {"calls", "answered"}
    if not draft.columns.keys() & needed:
        if not any(refusal.role in needed for refusal in draft.refusals):
            draft.refuse_for_want_of("on_duty" if draft.kind == "roster" else "calls")
        return {}
    try:
        draft.check_counts_differ()
        add_meanings(draft)
        amounts = read_amounts(draft.table, draft.columns, draft.length)
    except InputError as error:
        draft.refuse("", str(error))
        return {}
    for rule in RULES:
        draft.doubts += rule(draft, amounts)
    return amounts


def _proposal(whole: Draft, days: list[Draft], settings: dict[str, Any]) -> Proposal:
    """The drafts of all days as one layout."""
    table, columns = whole.table, dict[str, tuple[Entry, ...]]()
    for draft in days:
        for role, entries in draft.columns.items():
            known = [(entry.column, entry.day) for entry in columns.get(role, ())]
            columns[role] = (
                *columns.get(role, ()),
                *(entry for entry in entries if (entry.column, entry.day) not in known),
            )
    doubts = list(whole.doubts)
    passed_over = [each for draft in days for each in not_understood(draft)]
    # A layout with a column for each day may lack a day that the table has gained.
    passed_over += [each for each in whole.free() if each.day not in (None, *(draft.day for draft in days))]
    if unknown := list(dict.fromkeys(map(whole.quoted, passed_over))):
        subject = f"Column {unknown[0]} was" if len(unknown) == 1 else f"Columns {', '.join(unknown)} were"
        remedy = (
            "Give each a role in the layout, or list it under unused."
            if whole.closed
            else f"To give a column a role, or to confirm that it has none, {EDIT}."
        )
        doubts.append(Doubt("", f"{subject} not understood, and not used. {remedy}"))
    used = {table.at(entry.column) for entries in columns.values() for entry in entries}
    unused = tuple(table.name_of(i) for i in table.every if i not in used and table.cells[i])
    layout = Layout(whole.kind, columns, settings, unused=unused)
    return Proposal(layout, tuple(dict.fromkeys(doubts)), tuple(dict.fromkeys(whole.refusals)))


def _intervals(
    table: Table, proposal: Proposal, periods: Periods, amounts: dict[str | None, dict[str, Array]]
) -> Intervals:
    layout, fields = proposal.layout, periods.fields()
    unknown = np.full(len(table.lines), np.nan)
    for name in {name for each in amounts.values() for name in each}:
        by_day = np.array([amounts[day].get(name, unknown) for day in periods.column_days])
        fields[name] = by_day[periods.of_day, periods.rows]
    if layout.kind == "roster" and np.isnan(fields["agents"]).any():
        line = table.lines[periods.rows[np.isnan(fields["agents"])][0]]
        raise InputError(f"Line {line} of the roster has no number of agents. Fill it in, with 0 for none.")
    timed = layout.columns.get("service_time") or layout.columns.get("wait")
    doubts = (*account.guesses(table, layout), *proposal.doubts)
    read = Intervals(
        **fields,
        mean_wait_of=layout.columns["wait"][0].of if "wait" in layout.columns else None,
        unit=durations(table, timed[0]).unit if timed else None,
        lines=table.lines[periods.rows],
        how=(),
        cautions=tuple(dict.fromkeys([*table.cautions, *(doubt.text for doubt in doubts)])),
        doubts=doubts,
    )
    how = [*table.how, *account.columns_used(table, layout), account.one_interval(read)]
    return replace(read, how=tuple(dict.fromkeys(how)))
