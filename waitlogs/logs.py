"""Reading a log of waits."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from waitlogs.arrivals import Arrivals, naturally, split
from waitlogs.customers import Customers
from waitlogs.formats import recognise
from waitlogs.intervals import holds_totals
from waitlogs.layout import ROLES, Layout, is_log_heading
from waitlogs.options import several
from waitlogs.outcomes import Labels
from waitlogs.results import LogFile, RowCounts
from waitlogs.source import open_table
from waitlogs.words import Outcome

Name = str | int | None


def read_log(
    source: Any, *, format: str | None = None, wait: Name = None, start: Name = None, answer: Name = None,
    end: Name = None, subtract: Name | Sequence[Name] = None, abandoned_wait: Name = None,
    outcome: Name = None, service_time: Name = None, on_duty: Name = None, abandoned: Any = None,
    answered: Any = None, ignore: Any = None, where: Any = None, block: Name = None,
    by: Name | Sequence[Name] = None, timezone: str | None = None, unit: str | None = None,
    clock: str | None = None, dates: str | None = None, decimal: str | None = None, sheet: str | None = None,
    encoding: str | None = None, need_outcome: bool = True,
) -> LogFile:  # fmt: skip
    """Read each customer's wait and outcome, or refuse with the option that would settle the reading.

    Parameters
    ----------
    source : path, DataFrame, mapping of columns, or list of records
        The log, with a row for each customer, or in a known system's `format`.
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
    arguments, labels = dict(locals()), Labels(abandoned, answered, ignore)
    with open_table(arguments, is_log_heading, ROLES) as table:
        table, system = recognise(table, format)
        if not system.name and None in (wait, outcome) and holds_totals(table):
            raise InputError(
                "This is a table of totals for intervals, and not a log with a row for each call. "
                "`renege patience` estimates the patience from it, and `renege staff` plans from it."
            )
        labels.declared = system.labels
        layout = Layout(table, system, arguments, labels)
        asked = {"--block": several(block), "--by": several(by)}
        splits = [split(table, str(name), option) for option in asked for name in asked[option] if name]
        columns = {each.column: each.part for each in splits if each.column is not None}
        customers = Customers(layout, labels, [*columns], [i for i in columns if columns[i]], need_outcome)
        arrivals = Arrivals(customers)
        tags = ([arrivals.labels(each) for each in splits if each.option == option] for option in asked)
        blocks, groups = (reduce(lambda a, b: a + ", " + b, each) if each else None for each in tags)
        rows, at, services, local = arrivals.rows, layout.at, customers.services, arrivals.wall_clock()
        waits, removed = customers.waits.values[rows] + 0.0, customers.outcomes[rows] == Outcome.REMOVED
        agents = table[at["on_duty"]].numbers()[rows] if "on_duty" in at else None
    if removed.any():
        table.how.append(
            f"The system removed {removed.sum():,} of the callers. Their waits are cut short too, so they "
            "count among those who left unserved, and patience is the time until a caller leaves either way."
        )
    table.how += [f"Agents on duty are in {table.quoted(at['on_duty'])}."] if "on_duty" in at else []
    used, runs = int(np.count_nonzero(waits)), table[at["run"]].codes[rows] if "run" in at else np.zeros(1)
    return LogFile(
        waits, customers.left[rows], arrivals.times, None if services is None else services[rows],
        removed=removed, blocked=int(np.sum(customers.outcomes == Outcome.BLOCKED)), on_duty=agents,
        unit=customers.waits.unit, format=system.name, has_outcome=customers.has_outcome,
        ordered=arrivals.ordered, local_arrivals=local, dated=arrivals.dated, blocks=blocks, groups=groups,
        group_names=() if groups is None else tuple(sorted(set(groups), key=naturally)),
        restarts=tuple((np.flatnonzero(np.diff(runs)) + 1).tolist()), bad=tuple(sorted(table.bad)),
        how=tuple(dict.fromkeys(table.how)), cautions=tuple(dict.fromkeys(table.cautions)),
        rows=RowCounts(used, len(waits) - used, dict(table.ignored), len(table.bad)),
    )  # fmt: skip
