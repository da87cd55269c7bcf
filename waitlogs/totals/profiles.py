"""What each column of a table looks like, by its heading and its first cells."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from waitlogs.clock import is_date
from waitlogs.headings import Heading, understand, weekday_of
from waitlogs.numbers import parse_number
from waitlogs.records import is_value
from waitlogs.table import Table
from waitlogs.words import WEEKDAYS, heading_unit, words

FEWEST_DAYS = 2  # columns that are each headed by a day, in a table with a column for each day
QUARTER = 15  # minutes

_TIME = re.compile(
    r"(?i)(?<![\d:])(\d\d?)(?:[:h](\d\d)(?::(\d\d))?|(?= ?[ap]\.?m))(?:\.0+)? ?([ap](?=\.?m))?"
)
_WITH_UNIT = re.compile(r"(?i)(pt)?[\d.,]+ ?(h|m|s|ms|secs?|mins?|seconds?|minutes?)(\b|\d)")


@dataclass(frozen=True)
class Profile:
    """`said` is what the heading says, less any `day` that it names. `heading` adds what the cells show.

    `form` is "dates", "weekdays", "clocks", "numbers" or "text". Durations such as 3:40 are clocks too.
    `minutes` has the times of day in a column of clocks.
    """

    index: int
    said: Heading
    heading: Heading
    form: str
    minutes: tuple[float, ...] = ()
    day: str | None = None

    @property
    def has_values(self) -> bool:
        return self.form in ("clocks", "numbers")

    @property
    def step(self) -> float | None:
        """The usual minutes from one time of day to the next, if they rise as the starts of intervals do."""
        return even_step(self.minutes)


def even_step(minutes: tuple[float, ...]) -> float | None:
    """The commonest step between different times, if half are that long or all are quarters of an hour."""
    times = sorted(set(minutes))
    if len(times) < 2 or any(time % 1 for time in times):
        return None
    step, count = Counter(b - a for a, b in pairwise(times)).most_common(1)[0]
    return step if 2 * count >= len(times) - 1 or not any(time % QUARTER for time in times) else None


def profiles(table: Table, by_day: bool = True) -> list[Profile]:
    """A profile for each column. If `by_day`, a heading may name the day that its column is for."""
    forms = [_form(table, i) for i in table.every]
    split = [
        _day_in(name) if form in ("clocks", "numbers") else (None, name)
        for name, form in zip(table.names, forms, strict=True)
    ]
    if not by_day or not table.header or len({day for day, _ in split} - {None}) < FEWEST_DAYS:
        split = [(None, name if table.header else "") for name in table.names]
    found = []
    for i, (day, name) in enumerate(split):
        said = heading = understand(name)
        if any("%" in cell for cell in table.cells[i]):
            heading = heading.showing("percent")
        # "Minutes per call" is a duration, and "Calls per minute" is not.
        in_minutes = said.has("unit") and not said.per and heading_unit(name) in ("ms", "s", "min")
        if forms[i] == "clocks" or in_minutes or table.mostly(i, _WITH_UNIT.match):
            heading = heading.showing("time")
        times = map(_minutes, table.cells[i] if forms[i] == "clocks" else ())
        found.append(
            Profile(i, said, heading, forms[i], tuple(time for time in times if time is not None), day)
        )
    return found


def _form(table: Table, column: int) -> str:
    different = list(dict.fromkeys(table.cells[column]))
    some = different[:: len(different) // 20 + 1]
    if 2 * sum(map(is_date, some)) > len(some):
        return "dates"
    if table.mostly(column, _TIME.search):
        return "clocks"
    if table.mostly(column, lambda cell: weekday_of(cell) is not None):
        return "weekdays"
    # In a column with few values, the dash of a missing one must not outvote them.
    return "numbers" if table.mostly(column, _is_amount) else "text"


def _is_amount(cell: str) -> bool:
    if cell.startswith(":") or _WITH_UNIT.match(cell):
        return True
    number = parse_number(cell.rstrip("% "))
    return number == number or (is_value(cell) and ":" in cell)


def _minutes(cell: str) -> float | None:
    if not (found := _TIME.search(cell)):
        return None
    hours = int(found[1])
    if found[4]:
        hours = hours % 12 + (12 if found[4].lower() == "p" else 0)
    return 60 * hours + int(found[2] or 0) + int(found[3] or 0) / 60


def _day_in(heading: str) -> tuple[str | None, str]:
    """The date or weekday in a heading such as "Mon calls", and the rest of the heading."""
    if is_date(heading):
        return heading, ""
    if (weekday := weekday_of(heading)) is not None:
        return WEEKDAYS[weekday], ""
    parts = words(heading).split()
    for position in (0, len(parts) - 1) if parts else ():
        # A short name such as "do" is a day only beside words that are understood.
        rest = " ".join(parts[:position] + parts[position + 1 :]) + (" %" if "%" in heading else "")
        if (weekday := weekday_of(parts[position])) is not None and not understand(rest).unknown:
            return WEEKDAYS[weekday], re.sub(r"\b\d+\b", "", rest)
    return None, heading
