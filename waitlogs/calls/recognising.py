"""Recognising the log of a known system."""

import re
from dataclasses import replace

from queuemodel.errors import InputError
from queuemodel.inputs import unknown
from waitlogs.calls import asterisk
from waitlogs.systems import System, systems
from waitlogs.table import Table
from waitlogs.words import words

FEWEST_NAMES = 3  # above the rows of a format that needs no header, fewer cells are a title
EARLY_ROWS = 20


def recognise(table: Table, name: str | None = None) -> tuple[Table, System]:
    """The table with a row for each wait, and its system: the one named, or the first that fits, or none."""
    names = [*(str(system.name) for system in systems("log")), "none"]
    if name is not None and (name := words(str(name)).replace(" ", "-")) not in names:
        raise unknown("--format", name, names)
    if name in (None, "asterisk") and (events := asterisk.event_columns(table, forced=name is not None)):
        table = asterisk.stays(table, events)
    for system in (system for system in systems("log") if name in (None, system.name)):
        fits = name or any(re.fullmatch(system.row, "\t".join(row)) for row in table.head[:EARLY_ROWS])
        if (header := system.fields.split()) and fits and sum(map(bool, table.header or ())) < FEWEST_NAMES:
            header = (header + table.names[len(header) :])[: max(map(len, table.head))]
            table = Table(replace(table.records, header=header), table.options)
        if not (missing := system.missing(table)):
            table.how.append(f"The format is {system.name}: {system.title}.")
            return table, system
        if name:
            raise InputError(f"--format {name} needs a column {words(missing[0])!r}. {table.listing}")
    return table, System()
