"""Choosing rows of a log by the rules of its layout."""

from collections.abc import Sequence

import numpy as np

from queuemodel.inputs import Array
from waitlogs.layout import RowRule
from waitlogs.records import Column, distinct
from waitlogs.results import Mask
from waitlogs.table import Table
from waitlogs.words import MISSING, label_key


def rows_meeting(table: Table, rule: RowRule) -> Mask:
    def column(name: str) -> Column:
        return table[table.column(name, "a rule for rows")]

    rows = np.ones(len(table.lines), bool)
    for name, cells in rule.where.items():
        rows &= _among(column(name), cells)
    for name, cells in rule.unless.items():
        rows &= ~_among(column(name), cells)
    for name in rule.same[1:]:
        rows &= column(name).each(str, object) == column(rule.same[0]).each(str, object)
    return rows


def _among(column: Column, cells: Sequence[str]) -> Mask:
    keys = set(map(label_key, cells))
    if "" in keys:
        keys |= MISSING
    # A cell that opens with another digit cannot match, which spares a long column of times the full test.
    others = set("123456789") - {key[:1] for key in keys}
    return column.each(lambda cell: cell[:1] not in others and label_key(cell) in keys)


def later_records(table: Table, keys: list[int], interrupted: Mask, waits: Array) -> Mask:
    """The records of each visit that was `interrupted`, but for the one with the shortest wait."""
    cells = zip(*(table[column].each(str, object) for column in keys), strict=True)
    visits = distinct(list(map("\n".join, cells)))[1]
    order = np.lexsort((~interrupted, waits, visits))
    later = np.zeros(len(visits), bool)
    later[order[1:]] = np.diff(visits[order]) == 0
    return later & np.isin(visits, visits[interrupted])
