"""A log's layout as positions in its table, with the other columns that a reading is tested against."""

from dataclasses import dataclass
from functools import cached_property

from waitlogs import words as w
from waitlogs.calls.candidates import Candidates
from waitlogs.layout import Entry, Layout
from waitlogs.options import several
from waitlogs.systems import System
from waitlogs.table import Table

# A time of answer or of talk may give the outcome too, and Ciw's arrival identifies a visit.
SHARED_ROLES = ("outcome", "subtract", "visit", "arrival")


@dataclass(frozen=True)
class LogColumns:
    """The layout has "wait", or "start" with "end" or "answer". The user named the roles that are `given`.

    `starts`, `answers`, `ends` and `talks` list all the columns that may hold such times, used or not.
    `others` are the candidates for those lists.
    """

    table: Table
    system: System
    layout: Layout
    given: frozenset[str]
    others: Candidates

    @cached_property
    def at(self) -> dict[str, int]:
        """The position of each role's first column."""
        return {role: self.all_of(role)[0] for role in self.layout.columns}

    def entries(self, role: str) -> tuple[Entry, ...]:
        return self.layout.columns.get(role, ())

    def all_of(self, role: str) -> list[int]:
        return [self.table.at(entry.column) for entry in self.entries(role)]

    def _with_role(self, role: str, others: list[int]) -> list[int]:
        return [i for i in dict.fromkeys([*several(self.at.get(role)), *others]) if i != self.at.get("wait")]

    @cached_property
    def starts(self) -> list[int]:
        return self._with_role("start", self.others.starts)

    @cached_property
    def ends(self) -> list[int]:
        return self._with_role("end", self.others.ends)

    @cached_property
    def answers(self) -> list[int]:
        return self._with_role("answer", self.table.headed(w.ANSWER, self.others.ends))

    @cached_property
    def talks(self) -> list[int]:
        return self._with_role("service_time", self.others.talks)

    @property
    def arrivals(self) -> list[int]:
        """The columns that may give the order of arrival, best first."""
        return self.all_of("start") + self.all_of("arrival")
