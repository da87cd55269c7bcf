"""The agents of a roster, in the intervals of the calls that it is to be judged on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queueplan.demand import Demand, Indices, Workload
from queueplan.units import DAY, HOUR
from waitlogs import Intervals

DAYS_IN_WEEK = 7


@dataclass(frozen=True, eq=False)
class Roster:
    """The `agents` who are scheduled in each interval of a demand. They are its `own`, or another table's."""

    agents: Array
    own: bool
    how: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @classmethod
    def in_input(cls, demand: Demand, remedy: str) -> Self:
        """The demand's own agents. `remedy` is the message for an input that has none."""
        table = demand.table
        if not np.isfinite(table.agents).any():
            raise InputError(remedy)
        if (blank := (table.calls > 0) & ~np.isfinite(table.agents)).any():
            raise InputError(
                f"The agents on duty at {table.labels[blank.argmax()]} are not known. Fill them in, or give "
                "a target without --roster."
            )
        return cls(np.nan_to_num(table.agents), own=True)

    @classmethod
    def matched(cls, roster: Intervals, table: Workload) -> Self:
        """Each interval gets the roster's mean number of agents during it, with none where it has no row."""
        assert roster.agents is not None
        wanted, rostered, cycle, notes = _day_numbers(table, roster)
        length = roster.length or table.length
        # Where a roster has several days for one of the table's, such as four Mondays, they are averaged.
        repeats = np.array([len(np.unique(roster.days[rostered == day])) for day in rostered])
        shares = np.ones(len(roster)) if cycle == 1 else 1 / repeats

        def during_intervals(levels: Array) -> Array:
            begins, edges = rostered * DAY + roster.starts, wanted * DAY + table.starts
            if cycle:  # a last shift may reach into the first day
                begins, levels = np.append(begins, begins - cycle * DAY), np.tile(levels, 2)
            until = _integral(begins, length, levels, np.append(edges, edges + table.length))
            return np.round((until[len(table) :] - until[: len(table)]) / table.length, 6)

        agents = during_intervals(roster.agents * shares)
        cautions = _on_gaps(table, during_intervals(shares))
        used = (agents * table.length) @ _first_of_each(wanted, table.starts)
        unused = ((roster.agents * shares).sum() * length - used) / HOUR
        if unused * HOUR >= table.length:
            notes.append(
                f"{unused:,.1f} hours of the roster lie outside the input's intervals, and are left out."
            )
        how = tuple(f"In the roster: {line}" for line in roster.how)
        return cls(agents, False, how, tuple(notes), (*roster.cautions, *cautions))


def _day_numbers(table: Workload, roster: Intervals) -> tuple[Indices, Indices, int | None, list[str]]:
    """Numbers that are equal for the days that go together, the days after which they repeat, and a note."""
    if table.dates is not None and roster.dates is not None and np.isin(roster.dates, table.dates).any():
        first = table.dates[0]
        return (table.dates - first).astype(np.intp), (roster.dates - first).astype(np.intp), None, []
    several = len(set(table.day_names)) > 1
    if table.weekdays is not None and roster.weekdays is not None:
        notes = ["The roster's days were matched to the calls by their weekday."]
        return table.weekdays, roster.weekdays, DAYS_IN_WEEK, notes if roster.dates is not None else []
    if (roster.days[-1] - roster.days[0]) * DAY + roster.starts[-1] - roster.starts[0] < DAY:
        notes = ["The roster is for one day, and is used on every day."] if several else []
        return np.zeros(len(table), np.intp), np.zeros(len(roster), np.intp), 1, notes
    if table.days[-1] == roster.days[-1]:
        return table.days, roster.days, None, ["The roster's days were matched to the calls in their order."]
    raise InputError(
        "The roster's days cannot be matched to those of the calls. Give both dates or weekdays, or give a "
        "roster for one day."
    )


def _integral(begins: Array, length: float, levels: Array, until: Array) -> Array:
    """The integral up to each time of a sum of steps, which have these beginnings, length and levels."""
    times, index = np.unique(np.append(begins, begins + length), return_inverse=True)
    heights = np.cumsum(np.bincount(index, np.append(levels, -levels)))
    return np.interp(until, times, np.append(0, np.cumsum(heights[:-1] * np.diff(times))))


def _first_of_each(days: Indices, starts: Array) -> Array:
    """1 for the first interval at each place in the roster, and 0 for those that use that place again."""
    marks = np.zeros(len(days))
    marks[np.unique(days * DAY + starts, return_index=True)[1]] = 1
    return marks


def _on_gaps(table: Workload, covered: Array) -> list[str]:
    """A caution on the intervals with calls that a roster has not wholly `covered`. It may not lack a day."""
    days, busy = table.groups("day"), table.calls > 0
    for day in np.setdiff1d(days[busy], days[busy & (covered > 0)]):
        name = table.day_names[days == day][0] or "the day"
        raise InputError(
            f"The roster has no row for any call of {name}. Add its rows, with 0 agents if it is closed."
        )
    if not (missing := busy & (covered < 1)).any():
        return []
    return [
        f"The roster has no row for all or part of {missing.sum():,} of the intervals with calls, the first "
        f"at {table.labels[missing.argmax()]}. That time is taken to have no agents. If some are on duty "
        "then, give the roster a row for every step of its day."
    ]
