"""What every reader does with a user's layout: merging it with the options, and finding its columns."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from queuemodel.errors import InputError
from waitlogs.layout import KINDS, SETTINGS, Entry, Layout, Name, named_by_options
from waitlogs.layout_file import load_layout
from waitlogs.options import flag_of, shown
from waitlogs.table import Table
from waitlogs.words import heading_unit, says


def with_layout(arguments: Mapping[str, Any], *kinds: str) -> dict[str, Any]:
    """A reader's arguments, with its layout loaded, and that layout's settings where no option is given."""
    layout = load_layout(arguments.get("layout"))
    if layout is None:
        return dict(arguments)
    if kinds and layout.kind not in kinds:
        raise InputError(f"The layout is that of {KINDS[layout.kind]}, and {KINDS[kinds[0]]} is needed here.")
    given = {key: value for key, value in arguments.items() if value is not None}
    return {**arguments, **layout.settings, **given, "layout": layout}


def settings_of(kind: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {key: arguments[key] for key in SETTINGS[kind] if arguments.get(key) is not None}


def amended(table: Table, layout: Layout, arguments: Mapping[str, Any]) -> dict[str, tuple[Entry, ...]]:
    """The layout's columns, with those that options name in their place, each named as `Table.at` needs."""
    named = named_by_options(layout.kind, arguments)
    columns = {
        role: tuple(
            replace(entry, column=table.name_of(table.column(entry.column, flag_of(role))))
            for entry in entries
        )
        for role, entries in named.items()
    }
    for role in columns.keys() & layout.columns.keys():  # an option that repeats an entry keeps its details
        if [entry.column for entry in columns[role]] == [entry.column for entry in layout.columns[role]]:
            columns[role] = layout.columns[role]
    taken = {entry.column for entries in columns.values() for entry in entries}
    for role, entries in layout.columns.items():
        if role not in named:
            found = tuple(replace(entry, column=_in_layout(table, entry.column, role)) for entry in entries)
            # A log's time of answer or of talk may give its outcome too.
            if kept := tuple(entry for entry in found if layout.kind == "log" or entry.column not in taken):
                columns[role] = kept
                table.cautions += _units_overridden(table, kept)
    return columns


def _units_overridden(table: Table, entries: tuple[Entry, ...]) -> Iterator[str]:
    """An entry may have been pointed at another column, and have kept the unit of the last."""
    for entry in entries:
        column = table.at(entry.column)
        headed = heading_unit(table.names[column])
        if entry.unit and headed and headed != entry.unit and not says("per|of", table.names[column]):
            yield (
                f"Column {table.quoted(column)} was read in {entry.unit}, as the layout says, although its "
                f"heading says {headed}. If the heading is right, remove the unit from the layout."
            )


def _in_layout(table: Table, name: Name, role: str) -> Name:
    column = (
        name - 1
        if isinstance(name, int) and 0 < name <= len(table.names)
        else table.column(name, f"the layout's {role}")
    )
    found = table.names[column]
    if isinstance(name, str) and heading_unit(name) not in (None, heading_unit(found)):
        raise InputError(
            f"The layout names {shown(name)}, but that column is now {shown(found)}. Edit its entry."
        )
    return table.name_of(column)


def unused_columns(table: Table, layout: Layout) -> set[int]:
    """The positions of the columns that a layout lists as unused. An export need not have them all."""
    found = {i for i in table.every if table.name_of(i) in layout.unused or table.names[i] in layout.unused}
    return found | {name - 1 for name in layout.unused if isinstance(name, int)}
