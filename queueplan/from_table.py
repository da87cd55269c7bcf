"""The demand in a table of intervals: a forecast, or the totals of past days."""

from dataclasses import replace
from functools import partial

import numpy as np

from queuemodel.laws import Exponential, Law, Never
from queueplan import demand
from queueplan.demand import (
    Demand,
    HeldOut,
    Laws,
    Mask,
    Observed,
    Workload,
    from_to,
    later_days,
    observed_hours,
    shrinkage_in,
    taking_calls,
    workload_of,
)
from queueplan.totals import from_totals, usable
from queueplan.units import time_shown
from waitlogs import Intervals

UNEVEN_PATIENCE = 1.2  # the ratio of the longest to the shortest in a column, from which one mean is rough
OUTSIZED = 10  # a handling time of this many times the median is more likely a slip than true


def table_demand(
    read: Intervals,
    service: Law | None,
    patience: Law | None,
    wait_of: str | None,
    shrinkage: float | None = None,
    *,
    scheduled: bool = False,
) -> Demand:
    """Laws that are given are in seconds. Beside handling times, `service` gives only the shape.

    If the table's agents are those who were `scheduled`, only some of them were taking calls.
    """
    table = workload_of(read, service)
    if scheduled and read.agents is not None:
        read = replace(read, agents=taking_calls(read.agents, shrinkage_in(table, shrinkage)))
    overruled = [] if patience is None else ["wait", "patience"]
    if shrinkage is not None:
        overruled.append("shrinkage")
    notes, cautions = _on_service(read, service), _on_outsized(table)
    mean = table.mean_over_calls(table.handling) if table.calls.any() else 1.0
    shape = Exponential(mean=mean) if service is None else service.scaled(mean / service.mean())
    if patience is None:
        patience = _column_patience(table, notes, cautions)
    elif table.patience is not None:
        notes.append("The patience that was given takes the place of the table's column.")
    estimated = patience is None and _shows_patience(read, table.calls > 0)
    if estimated:
        found = from_totals(read, wait_of)
        low, high = map(time_shown, found.interval())
        notes += [
            f"No patience was given. Its mean was estimated from the table's waits and abandoned calls as "
            f"{time_shown(found.mean)} (95% interval {low} to {high}).",
            *found.notes,
        ]
        if found.bias:
            notes.append(f"The plan uses the corrected mean, {time_shown(found.corrected)}.")
        cautions += found.cautions
    elif patience is None and np.nansum(table.abandoned) > 0:
        cautions.append(
            "The table shows abandoned calls, but no mean wait with a unit from which to estimate "
            "patience. The plan takes nobody to leave. Give --patience."
        )
    laws = Laws(shape, Exponential(mean=found.corrected) if estimated else patience or Never())
    return Demand(
        source="table",
        table=table,
        laws=laws,
        held_out=partial(_held_out, read, table, laws, estimated, wait_of),
        patience_from="estimated" if estimated else "assumed" if patience is None else "given",
        observed=Observed(
            observed_hours(table),
            table.mean_over_calls(table.service_level),
            table.mean_over_calls(table.abandoned / np.where(table.calls > 0, table.calls, np.nan)),
        ),
        period=from_to(table.day_names[0], table.day_names[-1]) or None,
        how=table.how,
        notes=tuple(notes),
        cautions=(*read.cautions_but(*overruled), *cautions),
    )


def _on_service(read: Intervals, service: Law | None) -> list[str]:
    if service is None:
        notes = ["Service is taken as exponential, since the table has only means. --service gives a shape."]
    elif read.handling is not None:
        notes = [
            "The service that was given sets only the shape of the law, and its mean is not used, since the "
            "table has handling times. To change those, give --handling, as in 4min or +10%."
        ]
    else:
        mean = time_shown(service.mean())
        notes = [f"The table has no handling time, so every interval has the one that was given, {mean}."]
    if read.handling is not None and (unserved := np.sum((read.calls > 0) & ~(read.handling > 0))):
        notes.append(
            f"In {unserved:,} of the intervals all the callers left. They get the mean handling time."
        )
    return notes


def _on_outsized(table: Workload) -> list[str]:
    """A caution that names an interval whose handling time is far longer than the others'."""
    handling = np.where(table.calls > 0, table.handling, 0)
    if not handling.any() or handling.max() < OUTSIZED * (usual := np.median(handling[handling > 0])):
        return []
    return [
        f"The handling time at {table.labels[handling.argmax()]} is {time_shown(handling.max())}, beside a "
        f"typical one of {time_shown(usual)}. If a call was left open by mistake, mend that cell."
    ]


def _column_patience(table: Workload, notes: list[str], cautions: list[str]) -> Law | None:
    """Exponential patience with the mean of the table's own column, if it has one."""
    if table.patience is None or not (mean := table.mean_over_calls(table.patience)) > 0:
        return None
    notes.append(f"Patience is taken as exponential, with the table's mean of {time_shown(mean)}.")
    shortest, longest = (extreme(table.patience[table.calls > 0]) for extreme in (np.nanmin, np.nanmax))
    if longest > UNEVEN_PATIENCE * shortest:
        cautions.append(
            f"The table's patience runs from {time_shown(shortest)} to {time_shown(longest)}, but a plan has "
            "one patience for all its intervals. More callers will leave than it shows where theirs is short."
        )
    return Exponential(mean=mean)


def _shows_patience(table: Intervals, rows: Mask) -> bool:
    if table.abandoned is None or table.mean_wait is None or table.unit is None:
        return False
    known = rows & usable(table)
    return bool(round(table.abandoned[known].sum()) and table.mean_wait[known].any())


def _held_out(
    read: Intervals, table: Workload, laws: Laws, estimated: bool, wait_of: str | None
) -> HeldOut | str:
    if read.agents is None:
        return demand.NO_AGENTS
    if read.abandoned is None and read.service_level is None:
        return demand.NO_OUTCOMES
    observed = bool(np.ptp(table.handling[table.calls > 0]) > 0) if table.calls.any() else False
    if not estimated:
        return HeldOut(table, laws, 0, observed)
    later = later_days(table.days)
    if not later.any():
        return demand.ONE_DAY
    if not _shows_patience(read, ~later):
        return "Nobody left in the first half of the days, on which patience is fitted for the test."
    patience = Exponential(mean=from_totals(read, wait_of, ~later).corrected)
    return HeldOut(
        table.where(later), replace(laws, patience=patience), len(np.unique(table.days[~later])), observed
    )
