"""The exports of known systems. Each is a layout file in this folder, with a table [system] to know it by."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files

from waitlogs.layout import Layout, RowRule
from waitlogs.layout_file import parse_layout
from waitlogs.table import Table
from waitlogs.words import words


@dataclass(frozen=True)
class System:
    """A system's `layout`, and the keys of its table [system].

    An export has all the headings in one of the lists of `marks`. A heading may also stand as one of its
    `aliases`, and columns that an export lacks are left out of the layout. Systems are tried by `order`.
    A file with no header has the `fields`, and is known by an early row that, joined by tabs, matches `row`.
    Bare numbers may be in `unit`, and times with no zone in `utc`. If the layout is `complete`, no other
    column has a role. `if_nobody_left` says why a log with no abandonment is suspect.
    """

    name: str | None = None
    layout: Layout = field(default_factory=lambda: Layout("log"))
    title: str = ""
    marks: Sequence[Sequence[str]] = ()
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    order: int = 0
    fields: str = ""
    row: str = "(?!)"
    unit: str | None = None
    utc: bool = False
    complete: bool = False
    if_nobody_left: str = ""

    def find(self, table: Table, heading: str | int) -> int | None:
        """The position of one of this system's columns, if the table has it."""
        names = list(map(words, table.names))
        spellings = map(words, [str(heading), *self.aliases.get(str(heading), ())])
        return next((names.index(spelling) for spelling in spellings if spelling in names), None)

    def missing(self, table: Table) -> list[str]:
        """The fewest headings that the table lacks to be this system's export."""
        lacking = ([mark for mark in marks if self.find(table, mark) is None] for marks in self.marks)
        return min(lacking, key=len)

    def layout_for(self, table: Table) -> Layout:
        """The layout, with the table's own spelling of each heading, and without what the table lacks."""

        def own(heading: str | int) -> str | int | None:
            column = self.find(table, heading)
            return None if column is None else table.name_of(column)

        def respelled(rule: RowRule) -> RowRule:
            where = {str(own(heading)): cells for heading, cells in rule.where.items()}
            unless = {str(own(heading)): cells for heading, cells in rule.unless.items()}
            return replace(rule, where=where, unless=unless, same=tuple(str(own(name)) for name in rule.same))

        columns = {}
        for role, entries in self.layout.columns.items():
            present = [replace(entry, column=name) for entry in entries if (name := own(entry.column))]
            if len(present) == len(entries):
                columns[role] = tuple(present)
        rows = tuple(respelled(rule) for rule in self.layout.rows if all(map(own, rule.columns)))
        unused = tuple(name for heading in self.layout.unused if (name := own(heading)))
        return replace(self.layout, columns=columns, rows=rows, unused=unused)


@cache
def systems(kind: str) -> list[System]:
    """The known systems whose exports are of this kind."""
    found = []
    for file in files(__name__).iterdir():
        if file.name.endswith(".toml"):
            data = tomllib.loads(file.read_text(encoding="utf-8"))
            about = data.pop("system")
            found.append(System(file.name.removesuffix(".toml"), parse_layout(data), **about))
    found.sort(key=lambda system: (system.order, system.name))
    return [system for system in found if system.layout.kind == kind]


def system_of(table: Table, kind: str) -> System | None:
    return next((system for system in systems(kind) if not system.missing(table)), None)
