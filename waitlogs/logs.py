"""Reading a log of waits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from waitlogs.calls import account
from waitlogs.calls.arrivals import Arrivals, naturally, split
from waitlogs.calls.candidates import is_log_heading
from waitlogs.calls.customers import Customers
from waitlogs.calls.proposal import LogProposal
from waitlogs.calls.recognising import recognise
from waitlogs.layout import ROLES, Doubt, Proposal
from waitlogs.layout_file import LayoutLike
from waitlogs.options import several
from waitlogs.outcomes import Labels
from waitlogs.results import LogFile, RowCounts, Texts
from waitlogs.settling import settings_of, with_layout
from waitlogs.source import open_table
from waitlogs.table import Table
from waitlogs.totals.kind import holds_totals
from waitlogs.words import Outcome

Name = str | int | None


def read_log(
    source: Any,
    *,
    layout: LayoutLike = None,
    format: str | None = None,
    wait: Name = None,
    start: Name = None,
    answer: Name = None,
    end: Name = None,
    subtract: Name | Sequence[Name] = None,
    abandoned_wait: Name = None,
    outcome: Name = None,
    service_time: Name = None,
    on_duty: Name = None,
    abandoned: Any = None,
    answered: Any = None,
    ignore: Any = None,
    where: Any = None,
    block: Name = None,
    by: Name | Sequence[Name] = None,
    timezone: str | None = None,
    unit: str | None = None,
    clock: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    need_outcome: bool = True,
) -> LogFile:
    """Read each customer's wait and outcome, or refuse with the option that would settle the reading.

    Parameters
    ----------
    source : path, DataFrame, mapping of columns, or list of records
        The log, with a row for each customer, or in a known system's `format`.
    layout : path or mapping, optional
        A TOML file that says what each column holds, as `renege layout FILE` prints one, or a mapping with
        its keys. No column is then guessed, and the other arguments amend it.
    wait, start, answer, end, subtract, abandoned_wait, outcome, service_time, on_duty : str or int, optional
        Columns, by name or by position from 1. The others are declared by the format, or guessed.
    abandoned, answered, ignore : label or list of labels, optional
        What the outcomes mean.
    where : "COL=VALUE", a list of those, or a mapping, optional
        The rows to keep.
    block, by : str, optional
        A column, "date", "weekday", "hour" or "30min" that labels the customers. `by` may be a list.
    format, timezone, unit, clock, dates, decimal, sheet, encoding : str, optional
        As the flags of the same names, which the manual's page on reading logs describes.
    need_outcome : bool
        Whether a log that does not say who left is refused.

    Returns
    -------
    Log
        With `how` it was read, its `cautions`, and the account of its `rows`.

    Examples
    --------
    >>> log = renege.read_log({"Wait": ["0:00:35", "0:01:03"], "Answered": ["Y", "N"]})
    >>> log.waits.tolist(), log.abandoned.tolist(), log.unit
    ([35.0, 63.0], [False, True], 's')
    """
    arguments = with_layout(locals(), "log")
    with open_table(arguments, is_log_heading, ROLES["log"]) as table:
        proposal = _propose(table, arguments)
        if proposal.refusals:
            raise InputError(proposal.refusals[0].text)
        return _read(proposal, arguments)[0]


def propose_log(arguments: Mapping[str, Any]) -> Proposal:
    """The layout by which a log would be read. If it would be refused, the proposal says why."""
    arguments = with_layout(arguments, "log")
    with open_table(arguments, is_log_heading, ROLES["log"]) as table:
        proposal, customers = _propose(table, arguments), None
        doubts, refusals = proposal.doubts, proposal.refusals
        try:
            if not refusals:
                customers = _read(proposal, arguments)[1]
                doubts = [*(Doubt("", text) for text in proposal.table.cautions), *doubts]
        except InputError as error:
            refusals = [Doubt("", str(error))]
        layout = account.as_read(proposal.result, proposal.labels, customers)
    settings = settings_of("log", {**arguments, "format": proposal.system.name or arguments.get("format")})
    return Proposal(replace(layout, settings=settings), tuple(doubts), tuple(refusals))


def _propose(table: Table, arguments: Mapping[str, Any]) -> LogProposal:
    labels = Labels(*map(arguments.get, ("abandoned", "answered", "ignore")))
    table, system = recognise(table, arguments.get("format"))
    said_to_be_a_log = system.name or arguments.get("layout") or all(map(arguments.get, ("wait", "outcome")))
    if not said_to_be_a_log and holds_totals(table):
        raise InputError(
            "This is a table of totals for intervals, and not a log with a row for each call. "
            "`renege patience` estimates the patience from it, and `renege staff` plans from it."
        )
    proposal = LogProposal(table, system, arguments, labels)
    labels.declare(proposal.result.layout)
    return proposal


def _read(proposal: LogProposal, arguments: Mapping[str, Any]) -> tuple[LogFile, Customers]:
    table, at = proposal.table, proposal.result.at
    asked = {"--block": several(arguments.get("block")), "--by": several(arguments.get("by"))}
    splits = [split(table, str(name), option) for option in asked for name in asked[option] if name]
    columns = {each.column: each.part for each in splits if each.column is not None}
    timed = [column for column, part in columns.items() if part]
    customers = Customers(
        proposal.result, proposal.labels, [*columns], timed, arguments.get("need_outcome", True)
    )
    arrivals = Arrivals(customers)
    blocks, groups = (
        _joined([arrivals.labels(each) for each in splits if each.option == option]) for option in asked
    )
    rows, local = arrivals.rows, arrivals.wall_clock()
    waits = customers.waits.values[rows] + 0.0  # which turns -0 into 0
    removed = customers.outcomes[rows] == Outcome.REMOVED
    if removed.any():
        table.how.append(
            f"The system removed {removed.sum():,} of the callers. Their waits are cut short too, so they "
            "count among those who left unserved, and patience is the time until a caller leaves either way."
        )
    if "on_duty" in at:
        table.how.append(f"Agents on duty are in {table.quoted(at['on_duty'])}.")
    table.how.append(account.one_call(customers, rows, local, arrivals.dated))
    doubts = [*account.guesses(customers, arrivals.column), *proposal.doubts]
    used = int(np.count_nonzero(waits))
    runs = table[at["run"]].codes[rows] if "run" in at else np.zeros(1)
    log = LogFile(
        waits,
        customers.left[rows],
        arrivals.times,
        None if customers.services is None else customers.services[rows],
        removed=removed,
        blocked=int(np.sum(customers.outcomes == Outcome.BLOCKED)),
        on_duty=table[at["on_duty"]].numbers()[rows] if "on_duty" in at else None,
        unit=customers.waits.unit,
        format=proposal.system.name,
        has_outcome=customers.has_outcome,
        ordered=arrivals.ordered,
        local_arrivals=local,
        dated=arrivals.dated,
        blocks=blocks,
        groups=groups,
        group_names=() if groups is None else tuple(sorted(set(groups), key=naturally)),
        restarts=tuple((np.flatnonzero(np.diff(runs)) + 1).tolist()),
        bad=tuple(sorted(table.bad)),
        how=tuple(dict.fromkeys(table.how)),
        cautions=tuple(dict.fromkeys([*table.cautions, *(doubt.text for doubt in doubts)])),
        rows=RowCounts(used, len(waits) - used, dict(table.ignored), len(table.bad)),
    )
    return log, customers


def _joined(labels: list[Texts]) -> Texts | None:
    return reduce(lambda a, b: a + ", " + b, labels) if labels else None
