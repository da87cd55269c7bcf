"""Reading a log of waits."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from renege.reading import account, asterisk
from renege.reading.arrivals import best_arrivals, calendar_labels, in_order
from renege.reading.durations import Durations, parse_durations
from renege.reading.grid import Grid, is_value
from renege.reading.layout import Layout, find_layout, is_log_heading
from renege.reading.moments import Moments, between, parse_moments
from renege.reading.options import Options, listed, shown
from renege.reading.outcomes import CIW_IGNORED, Named, parse_outcomes
from renege.reading.results import BadRow, Indices, Labels, LogFile, RowCounts
from renege.reading.source import open_grid
from renege.reading.table import Rows, Table
from renege.reading.words import Outcome, words

CIW_FIELDS = [
    "id_number", "customer_class", "original_customer_class", "node", "arrival_date", "waiting_time",
    "service_start_date", "service_time", "service_end_date", "time_blocked", "exit_date", "destination",
    "queue_size_at_arrival", "queue_size_at_departure", "server_id", "record_type",
]  # fmt: skip


def read_log(
    source: Any,
    *,
    wait: str | None = None,
    start: str | None = None,
    end: str | None = None,
    outcome: str | None = None,
    abandoned: Any = None,
    answered: Any = None,
    ignore: Any = None,
    block: str | None = None,
    by: str | None = None,
    unit: str | None = None,
    clock: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    need_outcome: bool = True,
) -> LogFile:
    """Read waits and outcomes from a file, a DataFrame, a mapping of columns or Ciw's records.

    `wait`, `start`, `end` and `outcome` name columns, or give their positions from 1. With `wait`,
    `start` names the time of arrival. `abandoned`, `answered` and `ignore` take a label or several.
    `block` and `by` take a column, "date", "hour", "date:COLUMN" or "hour:COLUMN".
    docs/logs.md has the forms that are read, the other options, and what is refused.
    """
    options = Options.checked(
        unit=unit, clock=clock, dates=dates, decimal=decimal, sheet=sheet, encoding=encoding
    )
    named = Named.of(abandoned, answered, ignore)
    given = {words(str(name)) for name in (wait, start, end, outcome) if name is not None}

    def known(heading: str) -> bool:
        return is_log_heading(heading) or (words(heading) in given and not is_value(heading))

    table = Table(_one_row_a_wait(open_grid(source, options, known)), options, known)
    layout = find_layout(
        table, wait=wait, start=start, end=end, outcome=outcome, named=named, need_outcome=need_outcome
    )
    splits = {
        option: _split(table, str(name), option)
        for option, name in [("--block", block), ("--by", by)]
        if name
    }
    queue = _queue_column(table)
    timed = [
        layout.start,
        layout.end,
        *layout.arrivals,
        layout.date,
        *(at for part, at in splits.values() if part),
    ]
    rows = table.load(
        [layout.wait, layout.outcome, queue, *timed, *(at for _, at in splits.values())],
        lambda cells: _is_customer(cells, layout, named),
    )
    account.check_enough(len(rows.lines), rows.bad)

    timed_at = list(dict.fromkeys(at for at in timed if at is not None))
    parsed, date_how = parse_moments(
        [rows.columns[at] for at in timed_at], table.notation, options, paired=layout.wait is None
    )
    moments: dict[int | None, Moments] = dict(zip(timed_at, parsed, strict=True))
    waits, wait_how = _waits(rows, layout, moments, table, options)
    kept, outcomes, ignored, bad, outcome_how = _sift(rows, layout, waits, named)
    arrivals = best_arrivals([moments[at] for at in layout.arrivals], moments.get(layout.date), kept)
    order = in_order(arrivals, kept, waits.unit, float(waits.values[kept].max()))
    how = [*table.how, wait_how, *date_how, *outcome_how, order.how]

    labels: dict[str, Labels] = {}
    for option, (part, at) in splits.items():
        if part:
            times = moments.get(at) or (part == "date" and moments.get(layout.date)) or arrivals
            labels[option], origin = calendar_labels(part, times, order.rows, option)
        elif at is not None:
            column = rows.columns[at]
            labels[option] = np.array(column.cells, dtype=object)[column.codes[order.rows]]
            origin = f"column {shown(column.name)}"
        how.append(f"{option} uses {origin}.")
    if queue is not None and splits.get("--by") != (None, queue):
        how += _pooled(rows, queue, kept)

    values, outcomes = waits.values[order.rows] + 0.0, outcomes[order.rows]
    used = int(np.count_nonzero(values))
    if removed := np.count_nonzero(outcomes == Outcome.REMOVED):
        how.append(
            f"{removed:,} callers were removed by the system. Their waits are cut short too, so they count among "
            "those who left unserved, and patience is the time until a caller leaves for either reason."
        )
    return LogFile(
        waits=values,
        abandoned=outcomes != Outcome.SERVED,
        arrivals=order.arrivals,
        removed=outcomes == Outcome.REMOVED,
        blocks=labels.get("--block"),
        groups=labels.get("--by"),
        unit=waits.unit,
        has_outcome=layout.outcome is not None,
        how=tuple(how),
        rows=RowCounts(used, len(values) - used, dict(ignored), len(bad)),
        bad=tuple(sorted(bad)),
    )


def _one_row_a_wait(grid: Grid) -> Grid:
    """Recognise the two formats that need no header: Asterisk's events and Ciw's records."""
    if (column := asterisk.event_column(grid)) is not None:
        return asterisk.waits_grid(grid, column)
    first = grid.sample[0][1] if grid.sample and grid.header is None else []
    if len(first) == len(CIW_FIELDS) and first[-1] in ("service", "renege", *CIW_IGNORED):
        return replace(grid, header=CIW_FIELDS)
    return grid


def _split(table: Table, name: str, option: str) -> tuple[str | None, int | None]:
    """What --block or --by asks for: "date", "hour" or None for plain labels, and the column if it has one."""
    part, colon, column = name.partition(":")
    part, at = part.lower(), table.find(name)
    if part not in ("date", "hour") or (colon and at is not None):
        return None, table.column(name, option)
    if colon:
        return part, table.column(column, option)
    # A column called "date" may hold whole timestamps.
    return (part if at is None or any(":" in cell for cell in table.cells(at)) else None), at


def _queue_column(table: Table) -> int | None:
    return next((i for i, name in enumerate(table.names) if words(name) in ("queue", "node")), None)


def _pooled(rows: Rows, queue: int, kept: Indices) -> list[str]:
    column = rows.columns[queue]
    names = [column.cells[code] for code in np.unique(column.codes[kept])]
    if len(names) == 1:
        return []
    return [f"The waits at {listed(names, 5)} are pooled; --by {shown(column.name)} keeps them apart."]


def _is_customer(cells: Sequence[str], layout: Layout, named: Named) -> bool:
    if layout.outcome is not None:
        return named.understands(cells[layout.outcome]) and not cells[0].startswith("# ")
    return all(cells) and len(cells) > 2


def _waits(
    rows: Rows, layout: Layout, moments: dict[int | None, Moments], table: Table, options: Options
) -> tuple[Durations, str]:
    if layout.wait is not None:
        column = rows.columns[layout.wait]
        waits = parse_durations(column, table.notation, options)
        return waits, f"Waits are in column {shown(column.name)}, read as {waits.form}."
    start, end = moments[layout.start], moments[layout.end]
    waits = between(start, end, options)
    return waits, f"Waits run from column {shown(start.name)} to {shown(end.name)}, read as {waits.form}."


def _sift(
    rows: Rows, layout: Layout, waits: Durations, named: Named
) -> tuple[Indices, Indices, Counter[str], list[BadRow], list[str]]:
    """The rows to keep, every row's outcome, the account of the other rows, and how outcomes were read."""
    ignored, bad = Counter(rows.ignored), list(rows.bad)
    live = np.arange(len(rows.lines))
    if account.ends_in_total(waits.values):
        ignored["total"] += 1
        live = live[:-1]
    outcomes = np.full(len(rows.lines), Outcome.SERVED, dtype=np.intp)
    how = ["No column gives the outcome."]
    if layout.outcome is not None:
        column = rows.columns[layout.outcome]
        outcomes, how = parse_outcomes(column, named, live)
        skipped = live[outcomes[live] == Outcome.IGNORED]
        ignored.update(f"outcome {column[row]}" for row in skipped.tolist())
        blank = live[outcomes[live] == Outcome.MISSING]
        bad += [BadRow(int(rows.lines[row]), column[row], "the outcome is missing") for row in blank.tolist()]
        live = live[outcomes[live] < Outcome.IGNORED]

    lost = account.unusable(waits.values[live])
    sources = [layout.start, layout.end] if layout.wait is None else [layout.wait]
    columns = [rows.columns[at] for at in sources if at is not None]
    unread = account.bad_rows(live[lost], rows.lines, waits.values, columns, "wait")
    account.check_one_sided(lost, outcomes[live] != Outcome.SERVED, waits.values[live], unread)
    account.check_enough(int((~lost).sum()), bad + unread)
    return live[~lost], outcomes, ignored, bad + unread, how
