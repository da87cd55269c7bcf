"""Numbers with either decimal mark and any usual thousands separator."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitlogs.options import Options, shown
from waitlogs.words import heading_unit

# The one form that reads in two ways: 1,234 or 1.234.
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}$")

_THREE_DECIMALS = re.compile(r"\n(?<=[.,]...\n)")  # four times as fast to rule out; it decides only speed
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,'’\s])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d*))?")
_DECIMAL = re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:[.,'’\s]\d{3})+)([.,])\d+([eE][-+]?\d+)?")
_WHOLE = re.compile(r"[1-9]\d{0,2}")


def parse_numbers(cells: Sequence[str], name: str, options: Options) -> Array:
    """Each cell's value to the last bit, or NaN."""
    text = "\n".join(["", *cells, ""])
    if _THREE_DECIMALS.search(text) and (doubt := re.search(rf"(?m)\n({AMBIGUOUS.pattern})", text)):
        mark = options.decimal or evident_mark(cells[:20_000]) or _likely_mark(cells, doubt[1], name, options)
        group = "," if mark == "." else "."
        cells = [cell.replace(group, "") if AMBIGUOUS.match(cell) else cell for cell in cells]
    with suppress(ValueError):  # most columns need no more than this, which is three times as fast
        if "_" not in text:
            return np.fromiter(map(float, cells), float, len(cells))
    return np.fromiter(map(parse_number, cells), float, len(cells))


def parse_number(cell: str) -> float:
    """The value of a cell in which a lone point or comma is the decimal mark, or NaN."""
    try:
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        if "−" in cell:
            return parse_number(cell.replace("−", "-"))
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


def _likely_mark(cells: Sequence[str], doubt: str, name: str, options: Options) -> str:
    mark, other = doubt[-4], "," if doubt[-4] == "." else "."
    usual = {",": ".", ";": ","}.get(options.separator or "")
    expected = options.shows or usual
    # In milliseconds, or among many whole numbers and no other fraction, three digits may well be a group.
    grouped = heading_unit(name) == "ms" or sum(bool(_WHOLE.fullmatch(cell)) for cell in cells) >= 5
    if options.shows == other or (grouped and expected == other):
        return other
    if mark == "." and (options.shows == "." or (expected != "," and not grouped)):
        return mark
    if mark == "," == expected and not grouped:
        return mark
    raise InputError(
        f"In column {shown(name)}, {shown(doubt)} may be {doubt.replace(',', '.')} or "
        f"{doubt.replace(mark, '')}. Give the decimal mark with --decimal . or --decimal ,"
    )
