"""Numbers with either decimal mark and any usual thousands separator."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from renege.reading.options import shown

# The one form that reads in two ways: 1,234 or 1.234.
AMBIGUOUS = re.compile(r"^[-+]?[1-9]\d{0,2}([.,])\d{3}$", re.MULTILINE)

_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,'’\s])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d*))?")
_DECIMAL = re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:[.,'’\s]\d{3})+)([.,])\d+([eE][-+]?\d+)?")
_WHOLE = re.compile(r"[1-9]\d{0,2}")


@dataclass(frozen=True)
class Notation:
    """What is known of the decimal mark: the option, the rest of the table, and the file's separator."""

    given: str | None = None
    elsewhere: str | None = None
    separator: str | None = None


def parse_numbers(cells: Sequence[str], notation: Notation, name: str) -> Array:
    """Each cell's value to the last bit, or NaN."""
    doubt = AMBIGUOUS.search("\n".join(cells))
    mark = _decimal_mark(cells, doubt, notation, name) if doubt else None
    return np.array([parse_number(cell, mark) for cell in cells], dtype=float)


def parse_number(cell: str, mark: str | None = None) -> float:
    if mark != "," and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            cell = cell.replace("−", "-")
    if (doubt := AMBIGUOUS.match(cell)) and mark and doubt[1] != mark:
        cell = cell.replace(doubt[1], "")
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}")
    return math.nan


def evident_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark, if some cells show it beyond doubt and none shows the other."""
    marks = set()
    for cell in cells:
        if AMBIGUOUS.match(cell):
            continue
        if (grouped := _GROUPED.fullmatch(cell)) and grouped[2] in ".,":
            marks.add("." if grouped[2] == "," else ",")
        elif decimal := _DECIMAL.fullmatch(cell):
            marks.add(decimal[1])
    return marks.pop() if len(marks) == 1 else None


def _decimal_mark(cells: Sequence[str], doubt: re.Match[str], notation: Notation, name: str) -> str:
    cells = cells[:20_000]
    if known := notation.given or evident_mark(cells):
        return known
    mark, other = doubt[1], "," if doubt[1] == "." else "."
    usual = {",": ".", ";": ","}.get(notation.separator or "")
    expected = notation.elsewhere or usual
    # Among many whole numbers below 1,000, and no other fraction, three digits are likelier a group.
    among_wholes = sum(bool(_WHOLE.fullmatch(cell)) for cell in cells) >= 5
    if among_wholes and expected == other:
        return other
    if mark == "." and (expected == "." or (expected is None and not among_wholes)):
        return mark
    if mark == "," == expected and not among_wholes:
        return mark
    raise InputError(
        f"In column {shown(name)}, {shown(doubt[0])} may be {doubt[0].replace(',', '.')} or "
        f"{doubt[0].replace(mark, '')}. Give the decimal mark with --decimal . or --decimal ,"
    )
