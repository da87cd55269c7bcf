"""The fields of clock readings and dates, for a whole column at once.

A million timestamps come in a few shapes, such as 0000-00-00 00:00:00. Each shape is matched once,
and the digits of all its cells are then read from fixed positions.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from queuemodel.inputs import Array
from waitlogs.records import distinct
from waitlogs.results import Indices, Mask

NANO = 1e9
HOUR, DAY = 3600.0, 86400.0
_BLOCK = 1 << 15  # cells at a time, which decides only speed and memory
_MONTH_STARTS = np.arange("0000-01", "10000-01", dtype="datetime64[M]").astype("datetime64[D]").astype(int)

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TH = r"(?:st|nd|rd|th|\.)?"
# Each form of date, with the order of its fields where the form itself tells.
_DATES = [
    (r"(?P<a>0000)[-/.](?P<b>00?)[-/.](?P<c>00?)", "ymd"),
    (r"(?P<a>00?)\. ?(?P<b>00?)\. ?(?P<c>00|0000)\.?", "dmy"),
    (r"(?P<a>00?)[-/](?P<b>00?)[-/](?P<c>00|0000)", None),
    (rf"(?P<a>00?){_TH}[-/ ]?{_MONTH}[-/ ,]*(?P<c>00|0000)", "dmy"),
    (rf"{_MONTH}[-/ ]+(?P<a>00?){_TH}[-/ ,]+(?P<c>00|0000)", "dmy"),
    (r"(?P<a>0000)(?P<b>00)(?P<c>00)", "ymd"),
    (r"(?P<a>00)(?P<b>00)(?P<c>00)", None),
]
_CLOCK = (
    r"(?P<h>0{0,6}):(?P<m>00?)(?::(?P<s>00?))?(?:[.,](?P<f>0{1,9})0*)?\s?(?:(?P<half>[ap])\.?\s?m\.?)?"
    r" ?(?P<zone>z|[a-z]{1,3}t|utc)?(?:(?P<east>[-+])(?P<zh>00):?(?P<zm>00)?)?"
)
_DAYS = r"(?P<days>0{1,5})(?: ?d(?:ays?)?,? |\.(?=0+:00:))"
_FORMS = [(rf"(?P<minus>[-−])?(?:{_DAYS})?{_CLOCK}", None)] + [
    (rf"{_WEEKDAY}{date}(?:(?:[t_]|,?\s+(?:at )?){_CLOCK})?", order) for date, order in _DATES
]
_TO_SHAPE = str.maketrans("123456789", "000000000")
# Hours ahead of UTC. Any other name counts as no zone, since many stand for several.
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "bst": 1,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "acst": 9.5,
    "acdt": 10.5,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}


@dataclass(frozen=True)
class ClockFields:
    """For each cell: its clock reading in nanoseconds and its date, NaN where it has none.

    A reading of two `parts` is taken as hours and minutes.
    `date` has rows day, month, year, except where `unordered`: there they stand as written.
    `offset` is the zone's lead on UTC in seconds, and NaN where no zone is written.
    """

    nanos: Array
    parts: Indices
    date: Array
    unordered: Mask
    offset: Array

    @property
    def dated(self) -> Mask:
        return ~np.isnan(self.date[0])

    def days(self, order: str) -> Array:
        """Days since 1970, reading unordered dates in `order`; NaN for a date that does not exist."""
        day, month, year = (
            np.where(self.unordered, self.date[order.index(letter)], self.date[row])
            for row, letter in enumerate("dmy")
        )
        year = year + np.where(year < 69, 2000, np.where(year < 100, 1900, 0))
        months = np.fmin(12 * year + month - 1, 12 * 9999).clip(0).astype(np.intp)
        first, following = _MONTH_STARTS[months], _MONTH_STARTS[months + 1]
        exists = (month >= 1) & (month <= 12) & (day >= 1) & (first + day <= following)
        return np.where(exists, first + day - 1.0, np.nan)


def weekdays(days: Any) -> Any:
    """0 for a Monday, to 6 for a Sunday, from dates or from numbers of days since 1970."""
    return (days.astype("datetime64[D]").astype(np.intp) + 3) % 7  # 1970 began on a Thursday


def parse_clock(cells: Sequence[str]) -> ClockFields:
    size = len(cells)
    fields = ClockFields(
        np.full(size, np.nan),
        np.zeros(size, np.int8),
        np.full((3, size), np.nan, np.float32),
        np.zeros(size, bool),
        np.full(size, np.nan, np.float32),
    )
    for first in range(0, size, _BLOCK):
        block = cells[first : first + _BLOCK]
        text = "\n".join([*block, ""]).translate(_TO_SHAPE)
        shapes, codes = [text[: len(block[0])]], np.zeros(len(block), np.intp)
        if text != f"{shapes[0]}\n" * len(block):  # most blocks have one shape, and are spared this
            shapes, codes = distinct(text.split("\n")[:-1])
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        texts = np.array(block, dtype=object)
        for shape, rows in zip(shapes, groups, strict=True):
            if found := _match(shape):
                digits = np.frombuffer("".join(texts[rows].tolist()).encode("ascii", "replace"), np.uint8)
                _fill(fields, first + rows, digits.reshape(len(rows), -1), *found)
    return fields


@lru_cache(4096)
def is_date(cell: str) -> bool:
    """Whether a cell is a date of our time, and has no time of day but perhaps midnight."""
    if cell.isdigit():
        return re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", cell) is not None
    if (shape := _match(cell.translate(_TO_SHAPE))) is None or "a" not in shape[0].groupdict():
        return False
    fields = parse_clock([cell])
    return bool(fields.dated[0] and not 100 <= fields.date[2, 0] <= 1970 and not fields.nanos[0] > 0)


@lru_cache(1024)
def _match(shape: str) -> tuple[re.Match[str], str | None] | None:
    forms = _FORMS if len(shape) <= 80 and "0" in shape else []
    return next(((m, order) for form, order in forms if (m := re.fullmatch(form, shape, re.I | re.A))), None)


def _fill(
    fields: ClockFields, rows: Indices, digits: np.ndarray, match: re.Match[str], order: str | None
) -> None:
    groups = {name: text.casefold() for name, text in match.groupdict().items() if text}

    def field(name: str) -> Array:
        value = np.zeros(len(rows))
        for position in range(*match.span(name)) if name in groups else ():
            value = 10 * value + (digits[:, position] - ord("0"))
        return value

    if "a" in groups:
        month = field("b")
        if "name" in groups:
            month += _MONTHS.index(groups["name"]) + 1
        written = [field("a"), month, field("c")]
        fields.date[:, rows] = written[::-1] if order == "ymd" else written
        fields.unordered[rows] = order is None
    if "m" not in groups:
        return
    hours, minutes, seconds = field("h"), field("m"), field("s")
    valid = (minutes < 60) & (seconds < 60)
    if "half" in groups:
        valid &= hours <= 12
        hours = hours % 12 + 12 * (groups["half"] == "p")
    # Only seconds have a fraction, so 1:30.5 lacks the hours. So does :35.
    short = "s" not in groups and ("f" in groups or "h" not in groups)
    whole = 60 * hours + minutes if short else DAY * field("days") + 3600 * hours + 60 * minutes + seconds
    nanos = whole * NANO + field("f") * 10 ** (9 - len(groups.get("f", "")))
    fields.nanos[rows] = np.where(valid, -nanos if "minus" in groups else nanos, np.nan)
    fields.parts[rows] = 3 if short or groups.keys() & {"s", "half", "a", "days"} else 2
    fields.offset[rows] = 3600 * _ZONES.get(groups.get("zone", ""), np.nan)
    if "east" in groups:
        fields.offset[rows] = (3600 * field("zh") + 60 * field("zm")) * (-1 if groups["east"] == "-" else 1)
