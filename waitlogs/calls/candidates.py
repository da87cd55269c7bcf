"""The columns of a log that may hold each thing, by their headings and their first cells."""

import re
from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np

from queuemodel.units import UNITS
from waitlogs import words as w
from waitlogs.clock import is_date, parse_clock
from waitlogs.headings import fits_a_role, roles, understand, weekday_of
from waitlogs.numbers import parse_number
from waitlogs.outcomes import holds_flags
from waitlogs.table import Table

UNIT = "|".join(UNITS)
SOME_CELLS = 20  # that must all be dates; it decides only speed
LAST_TIME_OF_DAY = 235959  # written without colons
LONGEST_HEADING = 6  # words; a longer cell is a title


def is_log_heading(text: str) -> bool:
    if len(text.split()) > LONGEST_HEADING:
        return False
    plain = "|".join([w.WAIT, w.ARRIVAL, w.START, w.END, w.OUTCOME, w.SERVICE])
    return (
        w.sense(text) is not None
        or w.says(plain, text)
        or (fits_a_role("log", text) and not understand(text).unknown)
    )


def wrap_up_beside(table: Table, service: int | None) -> list[int]:
    """The columns of work after the call, unless the column of `service` may include it."""
    if service is not None and not table.headed(w.TALK, [service], but=w.WRAP_UP):
        return []
    found = table.headed(w.WRAP_UP, but=w.NOT_WRAP_UP)
    return [i for i in found if table.mostly(i) and "%" not in table.names[i] + table.cells[i][0]]


def smaller_units(table: Table) -> dict[int, int]:
    """For a duration that is spread over columns, as in minutes and seconds, the column after each."""
    stems = [re.sub(rf" ?\b({UNIT})$", "", w.words(name)) for name in table.names]
    found = {}
    for i in (i for i in table.every[:-1] if stems[i] == stems[i + 1]):
        descends = tuple(map(w.heading_unit, table.names[i : i + 2])) in [("h", "min"), ("min", "s")]
        whole = table.mostly(i, re.compile(r"\d+([.,]0*)?").fullmatch)
        if descends and whole and not any(parse_number(cell) >= 60 for cell in table.cells[i + 1][:-1]):
            found[i] = i + 1
    return found


def in_queue(table: Table, columns: list[int]) -> list[int]:
    """Of some columns, those with clock times if any has them, and of those the ones that name the queue."""
    timed = [i for i in columns if table.timed(i)] or columns
    return table.headed(w.IN_QUEUE, timed) or timed


def is_dated(table: Table, column: int) -> bool:
    """A spreadsheet shows a long duration as a date near 1900, which does not count."""
    years = parse_clock([cell for cell in table.cells[column] if not cell.isdigit()]).date[2]
    return bool(np.count_nonzero((years > 1970) | (years < 100)) > len(table.cells[column]) / 2)


def unheeded(role: str, phrases: str, heading: str) -> str | None:
    """Why a heading that the `phrases` found is not certain, or None if the rest of it is understood too."""
    rest = understand(re.sub(rf"\b(?:{phrases})\b", " ", w.words(heading)))
    whole = understand(heading)
    if rest.unknown and whole.unknown:
        return f"{' '.join(rest.unknown)!r} in its heading is not understood"
    if (strange := roles("log")[role].strange(rest)) and roles("log")[role].strange(whole):
        return f"its heading also says {' and '.join(map(repr, strange))}"
    return None


class Candidates:
    """Lists of columns by position, among those that are not `taken`. `outcome` is the column of outcomes."""

    def __init__(self, table: Table, taken: Collection[int], outcome: int | None = None) -> None:
        self.table, self.outcome = table, outcome
        self.free = [i for i in table.every if i not in taken and (table.names[i] or table.cells[i])]
        self.undated = [i for i in self.free if not is_dated(table, i)]

    def by_ideas(self, role: str, among: Iterable[int]) -> list[int]:
        """The columns whose headings the words of the vocabulary give to a role."""
        fits = roles("log")[role].rank
        return [i for i in among if self.table.header and fits(understand(self.table.names[i])) is not None]

    @cached_property
    def valued(self) -> list[int]:
        """Numbers, durations and timestamps, and not words or the flags of the outcome."""
        found = [i for i in self.free if self.table.mostly(i) or i not in self.undated]
        return [i for i in found if i != self.outcome or not holds_flags(self.table, i)]

    @cached_property
    def spans(self) -> list[int]:
        """What may be a duration of one customer's."""
        return [i for i in self.table.headed(".*", self.undated, but=w.NOT_DURATION) if i != self.outcome]

    @cached_property
    def times(self) -> list[int]:
        """What may be a timestamp."""
        return self.table.headed(".*", self.valued, but=w.NOT_TIMESTAMP)

    @cached_property
    def ends(self) -> list[int]:
        """The times at which a wait or a visit may end, those of answer included."""
        return [i for i in self.table.headed(w.END, self.times, but=w.MENU) if not holds_flags(self.table, i)]

    @cached_property
    def not_ends(self) -> list[int]:
        return self.table.headed(".*", self.times, but=w.END)

    @cached_property
    def starts(self) -> list[int]:
        """Those headed as an arrival come first."""
        table = self.table
        return table.headed(w.ARRIVAL, self.not_ends) + table.headed(w.START, self.not_ends, but=w.ARRIVAL)

    @cached_property
    def vague_starts(self) -> list[int]:
        """Clock times under a heading such as "Time"."""
        table = self.table
        found = [i for i in table.headed(w.PERHAPS_START, self.not_ends) if table.timed(i)]
        return [i for i in found if i not in self.undated or table.headed(w.TIME_OF_DAY, [i])]

    @cached_property
    def talks(self) -> list[int]:
        """A bare "service" with few different values is a code for the kind of service."""
        table, among = self.table, set(self.undated) & set(self.valued)
        found = table.headed(w.SERVICE, among, but=f"{w.NOT_DURATION}|transfer|consult")
        codes = [i for i in table.headed("^service$") if len(set(table.cells[i])) < len(table.head) / 10]
        return [i for i in found if i not in codes]

    @cached_property
    def abandoned_waits(self) -> list[int]:
        found = [i for i in self.spans if i in self.valued and not holds_flags(self.table, i)]
        return self.table.headed(w.GAVE_UP, found)

    @cached_property
    def on_duty(self) -> list[int]:
        """A bare "agents" that is blank or 0 for some calls says who took each call."""
        table = self.table
        bare = [i for i in table.headed(w.PERHAPS_ON_DUTY, self.valued) if self.counts_agents(i)]
        return table.headed(w.ON_DUTY, self.valued) or bare

    def counts_agents(self, column: int) -> bool:
        cells = self.table.cells[column]
        return len(cells) == len(self.table.head) and all(parse_number(cell) > 0 for cell in cells)

    @cached_property
    def headed_dates(self) -> list[int]:
        """Beside a column of dates, a "Day" may hold only the day of the month."""
        headed = [i for i in self.table.headed(w.DATE, self.times) if not self.table.timed(i)]
        if self.dates and not any(i in self.dates for i in headed):
            return [i for i in headed if not self.table.headed("day", [i])]
        return sorted(headed, key=lambda i: i not in self.dates)

    @cached_property
    def dates(self) -> list[int]:
        """Dates under any heading that does not make them something else."""
        cells = self.table.cells
        return [i for i in self.not_ends if cells[i] and all(map(is_date, cells[i][:SOME_CELLS]))]

    def has_dated_times(self, columns: list[int]) -> bool:
        """Whether any of the columns has dates of its own: written ones, or as numbers with many digits."""
        cells = self.table.cells
        return any(
            is_dated(self.table, i) or (cells[i] and parse_number(cells[i][0]) > LAST_TIME_OF_DAY)
            for i in columns
        )

    @cached_property
    def day_labels(self) -> list[int]:
        """Days of the month or of the week, which tell the days apart but give no dates."""
        ideas = {i: understand(self.table.names[i]) for i in self.free if not self.table.timed(i)}
        headed = [
            i
            for i, said in ideas.items()
            if said.has("day") and said.ideas <= {"day", "weekday", "count", "calls"}
        ]
        return headed or self.weekdays

    @cached_property
    def weekdays(self) -> list[int]:
        return [i for i in self.undated if self.table.mostly(i, lambda cell: weekday_of(cell) is not None)]
