"""The order in which the customers of a log arrived, and the groups that they fall into."""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.units import SECONDS
from waitlogs.calls.customers import Customers
from waitlogs.clock import DAY, HOUR, weekdays
from waitlogs.options import shown
from waitlogs.results import Indices, Texts
from waitlogs.table import Table
from waitlogs.timestamps import Timestamps, local_seconds, unwrapped
from waitlogs.words import WEEKDAYS

MAX_UNTIMED_SHARE = 0.05  # a column that lacks more of the arrivals does not give their order
MAX_LABELLED_DAYS = 366  # a column with more labels is not one of days


class Split(NamedTuple):
    """What --block or --by asks for: a `part` of the calendar, or "" for the labels in its `column`."""

    option: str
    part: str
    column: int | None


def split(table: Table, name: str, option: str) -> Split:
    asked, column = re.fullmatch(r"(?i)(date|weekday|hour|[1-9]\d?min)(?::(.+))?", name), table.find(name)
    if not asked or (column is not None and (asked[2] or not table.timed(column))):  # "date" may hold times
        return Split(option, "", table.column(name, option))
    return Split(option, asked[1].lower(), table.column(asked[2], option) if asked[2] else column)


class Arrivals:
    """The customers' `rows`, by arrival within each run if that is known, and their `times` of arrival."""

    def __init__(self, customers: Customers) -> None:
        self.customers, self.table, self.rows = customers, customers.table, customers.kept
        self._day_numbers: Indices | None = None
        self.days = customers.times.get(customers.at.get("date"))
        waits, runs = customers.waits, customers.at.get("run")
        columns = [i for i in customers.layout.arrivals if i in customers.times]
        known = (i for i in columns if customers.times[i].absent[self.rows].mean() <= MAX_UNTIMED_SHARE)
        self.column = next(known, None)
        clock = self.clock = None if self.column is None else customers.times[self.column].on(self.days)
        scale, self.dated = SECONDS[waits.unit or "s"], bool(clock and clock.dated)
        since = None if clock is None else _filled(np.where(clock.never, np.nan, clock.instants)[self.rows])
        if clock and since is not None and clock.is_clock and not clock.dated:
            # A file in order of exit steps back by up to the longest wait.
            since = unwrapped(since, min(max(HOUR, waits.values[self.rows].max() * scale), DAY / 2))
            since = self._on_labelled_days(since, clock)
        self.times, self.ordered = None, since is not None
        if clock is None or since is None:
            reason = (
                f"{shown(clock.name)} has times but no dates" if clock else "no column says when each arrived"
            )
            self.table.how.append(f"Customers are in the order of the rows: {reason}.")
        elif runs is not None and np.ptp(codes := self.table[runs].codes[self.rows]):
            self.rows, name = self.rows[np.lexsort((since, codes))], self.table.quoted(runs)
            self.table.how.append(f"Each run in {name} follows the last, in order of {shown(clock.name)}.")
        else:
            own = "s" if clock.is_clock else waits.unit and (clock.unit or clock.unix_unit)
            order = np.argsort(since, kind="stable")
            self.rows, self.times = self.rows[order], since[order] / (scale / SECONDS[own] if own else 1)
            self.table.how.append(f"Customers are in order of arrival, by {shown(clock.name)}.")

    def _on_labelled_days(self, running: Array | None, clock: Timestamps) -> Array | None:
        """Times of day on the days that a column labels, unless the rows already run through those days."""
        column = self.customers.at.get("date")
        if column is None or "date" in self.customers.idle:
            return running
        labels = self.table[column].each(str, object)
        names = sorted(set(labels[self.rows]), key=naturally)
        passed = 0 if running is None else len(np.unique(running // DAY))
        if not 1 < len(names) <= MAX_LABELLED_DAYS or "" in names or passed >= len(names):
            return running
        numbers = {name: number for number, name in enumerate(names)}
        self._day_numbers = np.array([numbers.get(label, 0) for label in labels])
        self.table.cautions.append(
            f"Column {self.table.quoted(column)} was taken to tell {len(names)} days apart, from "
            f"{shown(names[0])} to {shown(names[-1])}. It gives no dates, so all days count as alike. "
            "To tell weekdays apart, export the dates."
        )
        return (
            _filled(np.where(clock.never, np.nan, clock.instants)[self.rows])
            + DAY * self._day_numbers[self.rows]
        )

    @cached_property
    def _local(self) -> Array | None:
        return local_seconds(self.clock, self.table, self.customers.layout.system.utc) if self.clock else None

    def wall_clock(self) -> np.ndarray | None:
        """The local times of arrival, if they have times of day."""
        if self._local is None or not np.any(self._local % DAY > 0):
            return None
        local = _filled(self._local[self.rows])
        if self._day_numbers is not None:
            local = local + DAY * self._day_numbers[self.rows]
        running = None if self.dated or self._day_numbers is not None else unwrapped(local, HOUR)
        return (local if running is None else running).astype(np.int64).view("datetime64[s]")

    def labels(self, asked: Split) -> Texts:
        """A column's cells; or the date (2025-03-04), weekday, hour (07) or 30min (07:30), or else ""."""
        option, part, column = asked
        if not part and column is not None:
            self.table.how.append(f"{option} uses column {self.table.quoted(column)}.")
            return self.table[column].each(str, object)[self.rows]
        daily = part in ("date", "weekday")
        clock = self.customers.times.get(column) or (self.days if daily and not self.dated else self.clock)
        local = self._local if clock is self.clock or not clock else local_seconds(clock, self.table)
        if not clock or local is None or not (clock.dated if daily else np.any(local % DAY > 0)):
            raise InputError(f"No column is known to tell the {part}. Name one with {option} {part}:COLUMN.")
        self.table.how.append(f"{option} uses the {part} of {shown(clock.name)}.")
        step = DAY if daily else HOUR if part == "hour" else 60.0 * int(part.removesuffix("min"))
        numbers, codes = np.unique(np.floor((local if daily else local % DAY) / step), return_inverse=True)
        known = numbers[~np.isnan(numbers)].astype(int)
        cut = slice(10) if daily else slice(11, 13 if part == "hour" else 16)
        names = [text[cut] for text in (known * int(step)).astype("datetime64[s]").astype(str).tolist()]
        names = [WEEKDAYS[day] for day in weekdays(known)] if part == "weekday" else names
        return np.array([*names, ""], dtype=object)[codes[self.rows]]


def _filled(times: Array) -> Array:
    """A customer whose arrival cannot be read stays beside the one in the row above."""
    if (known := ~np.isnan(times)).all():
        return times
    return times[np.maximum.accumulate(np.where(known, np.arange(len(times)), known.argmax()))]


def naturally(label: str) -> list[tuple[float, str]]:
    """A key that puts numbers in order of value, and weekdays from Monday."""
    days = {name: i for i, day in enumerate(WEEKDAYS) for name in (day.lower(), day[:3].lower())}
    parts = re.findall(r"([0-9]+(?:\.[0-9]+)?)|([^\W\d]+)", label.casefold())
    return [*((float(number or days.get(word, "inf")), word) for number, word in parts), (-1, label)]
