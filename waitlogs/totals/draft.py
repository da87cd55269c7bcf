"""A layout for a table of intervals, while it is being proposed."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitlogs.layout import ROLES, Doubt, Entry, how_to_name, naming
from waitlogs.table import Table
from waitlogs.totals.profiles import Profile


@dataclass
class Draft:
    """The `columns` of each role so far, of which the user `named` some. If `closed`, no role is to be added.

    It may be for one `day` of a table with a column for each. `interval` is the length that the user gave,
    and `length` the one that the table proves to have, in seconds. A system's bare numbers may be in
    `usual_unit`.
    `settled` has the columns that are known to be of no use, or have been named in a caution.
    """

    kind: str
    table: Table
    profiles: list[Profile]
    columns: dict[str, tuple[Entry, ...]]
    named: frozenset[str]
    closed: bool
    settled: set[int]
    day: str | None = None
    interval: float | None = None
    length: float | None = None
    usual_unit: str | None = None
    doubts: list[Doubt] = field(default_factory=list)
    refusals: list[Doubt] = field(default_factory=list)

    def for_day(self, day: str | None) -> "Draft":
        """A draft for one day of a table with a column for each. It shares the doubts and the refusals."""
        columns = {
            role: tuple(entry for entry in entries if entry.day in (None, day))
            for role, entries in self.columns.items()
        }
        return replace(self, day=day, columns={role: found for role, found in columns.items() if found})

    def free(self) -> list[Profile]:
        """The columns that have no role yet."""
        taken = {self.table.at(entry.column) for entries in self.columns.values() for entry in entries}
        own = [each for each in self.profiles if self.day is None or each.day in (None, self.day)]
        return [each for each in own if each.index not in taken and each.index not in self.settled]

    def profile(self, entry: Entry) -> Profile:
        return self.profiles[self.table.at(entry.column)]

    def entry(self, profile: Profile, **details: Any) -> Entry:
        return Entry(self.table.name_of(profile.index), day=profile.day, **details)

    def choose(self, role: str, profile: Profile, doubt: str | None = None) -> None:
        """Add a column to a role, as a guess if there is a `doubt`."""
        option = naming(self.kind, role) if role not in self.columns and profile.day is None else None
        self.columns[role] = (*self.columns.get(role, ()), self.entry(profile).doubted(doubt, option))

    def check_counts_differ(self) -> None:
        """Refuse one column as two of the calls offered, answered and abandoned."""
        for one, other in combinations(("calls", "answered", "abandoned_calls"), 2):
            names = [{entry.column for entry in self.columns.get(role, ())} for role in (one, other)]
            if len(names[0]) == 1 and names[0] == names[1]:
                raise InputError(f"Column {names[0].pop()!r} is given as both {one} and {other}. Remove one.")

    def chosen(self, role: str) -> Profile | None:
        """The first column of a role."""
        return self.profile(self.columns[role][0]) if role in self.columns else None

    def quoted(self, profile: Profile) -> str:
        return self.table.quoted(profile.index)

    def numbers(self, profile: Profile) -> Array:
        """The numbers in a column, for comparing it with others; NaN for any that cannot be read."""
        try:
            return self.table[profile.index].numbers()
        except InputError:
            return np.full(len(self.table.lines), np.nan)

    def caution(self, role: str, text: str, *about: Profile) -> None:
        self.doubts.append(Doubt(role, text))
        self.settled.update(each.index for each in about)

    def refuse(self, role: str, text: str) -> None:
        self.refusals.append(Doubt(role, text))

    def refuse_for_want_of(self, role: str) -> None:
        title = ROLES[self.kind][role].title
        if self.closed:
            self.refuse(
                role, f"The layout names no column for the {title}. Add the key {role} under [columns]."
            )
        else:
            advice = f"Name it with {how_to_name(self.kind, role)}. {self.table.listing}"
            self.refuse(role, f"Cannot tell which column holds the {title}. {advice}")
