"""The form that every source is given: numbered rows of text cells, and then columns of them."""

import copy
import datetime as dt
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, chain, count, islice
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitlogs.numbers import AMBIGUOUS, parse_numbers
from waitlogs.options import Options
from waitlogs.results import Indices, Mask
from waitlogs.words import MISSING, heading_unit

MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
SAMPLE_ROWS = 300
BLOCK_ROWS = 1_000  # that are taken at a time; it decides only speed
FEW_TEXTS = 25_000  # past this, a column that seldom repeats is kept cell by cell; it decides only speed

Record = tuple[int, Sequence[str]]

_VALUE = re.compile(r"(?i)[-+−'=\"(]*(pt|[.,:])?\d")
_KEPT_AS_TEXT = re.compile(r'^="(.*)"$|^\'(?=[\d-])')
# Marks of cells that need cleaning, each with a character of its own, which is much faster to look for.
_UNCLEAN = {mark: mark.strip("\n")[0] for mark in ("\n ", " \n", "  ", "\t", "\r", "\f", "\n=", "\n'")}


@dataclass(frozen=True)
class Block:
    """Some consecutive `records`. A file with no quotes also gives their `text`, which is faster to split."""

    records: Callable[[], Iterable[Record]]
    first_line: int = 0
    text: str = ""
    separator: str = ""

    @cached_property
    def size(self) -> int:
        return self.text.count("\n")

    def cells(self, width: int) -> list[str] | None:
        """All the cells in one list, if there is a `text` and each of its lines has `width` of them."""
        if not self.text:
            return None
        # Each end of a line becomes a cell of its own, which shows whether the lines are of one width.
        cells = self.text.replace("\n", f"{self.separator}\n{self.separator}").split(self.separator)
        if cells[width :: width + 1] != ["\n"] * self.size or len(cells) != self.size * (width + 1) + 1:
            return None
        del cells[width :: width + 1], cells[-1]
        return cells


@dataclass(frozen=True)
class Records:
    """`rows(columns, step)` runs through (line, cells), which are faithful in `columns` and every `step`.

    `header` is None where it has yet to be found among the rows. `hint` is added to any refusal.
    """

    rows: Callable[[Collection[int], int], Iterator[Record]]
    head: list[Record]
    size: int
    header: list[str] | None = None
    separator: str | None = None
    how: tuple[str, ...] = ()
    hint: str = ""
    text_blocks: Callable[[], Iterator[Block]] | None = None

    def __post_init__(self) -> None:
        if self.size > MAX_ROWS:
            raise InputError(f"{self.size:,} rows are past the limit of {MAX_ROWS:,}. Read a shorter period.")

    def blocks(self, columns: Collection[int], step: int) -> Iterator[Block]:
        """The `rows`, a few at a time. Each block is to be used up before the next is taken."""
        if self.text_blocks is not None:
            yield from self.text_blocks()
            return
        rows = self.rows(columns, step)
        for first in rows:
            yield Block(partial(chain, [first], islice(rows, BLOCK_ROWS)))

    @classmethod
    def of(cls, rows: list[Record], **fields: Any) -> "Records":
        return cls(lambda *_: iter(rows), first_filled(rows), len(rows), **fields)


class Column:
    """Row i holds `cells[codes[i]]`, so that a repeated cell is stored and parsed once.

    The cells are kept as one text, a third of their size, and `release` frees their list until its next use.
    """

    def __init__(self, name: str, options: Options, texts: Sequence[str] = ()) -> None:
        self.name, self.options = name, options
        self._places: dict[str, int] = defaultdict(count().__next__)
        self._coded, self._rest = list[int](), list[str]()
        for first in range(0, len(texts), FEW_TEXTS):
            self.add(texts[first : first + FEW_TEXTS])

    def add(self, texts: Sequence[str]) -> None:
        if not self._rest and len(self._places) <= max(FEW_TEXTS, len(self._coded) / 2):
            self._coded += map(self._places.__getitem__, texts)
        elif texts:
            self._rest.append("\n" + "\n".join(texts if _are_clean(texts) else map(clean, texts)))

    def closed(self) -> "Column":
        """The column, ready for use, once all its cells are added."""
        cells, merged = list(self._places), np.arange(len(self._places))
        if not _are_clean(cells):
            cells, merged = distinct(list(map(clean, cells)))
        self._text = "".join(["\n".join(cells), *self._rest])
        rest = np.arange(len(cells), self._text.count("\n") + 1 if self._rest else 0)
        self.codes: Indices = np.append(merged[np.array(self._coded, np.intp)], rest)
        del self._places, self._coded, self._rest
        return self

    @cached_property
    def cells(self) -> list[str]:
        return self._text.split("\n")

    @property
    def unit(self) -> str | None:
        """The unit of bare numbers, by the layout or else by the heading."""
        return self.options.own or heading_unit(self.name)

    def read_with(self, **options: Any) -> "Column":
        """The same cells, under other options."""
        other = copy.copy(self)
        other.options = replace(self.options, **options)
        return other

    def release(self) -> None:
        self.__dict__.pop("cells", None)

    def __getitem__(self, row: int) -> str:
        return self.cells[self.codes[row]]

    def each(self, function: Callable[[str], Any], dtype: type = bool) -> np.ndarray:
        """`function` of the cell in each row."""
        return np.array(list(map(function, self.cells)), dtype=dtype)[self.codes]

    def only(self, rows: Mask) -> "Column":
        return Column(self.name, self.options, self.each(str, object)[rows].tolist()).closed()

    @property
    def blank(self) -> Mask:
        """The rows with no value, or with a spreadsheet's error in its place."""
        return self.each(lambda cell: cell.casefold() in MISSING or cell[0] == "#")

    def numbers(self) -> Array:
        """The number in each row, with or without a sign of per cent."""
        cells = [cell.rstrip("% ") for cell in self.cells] if "%" in self._text else self.cells
        return parse_numbers(cells, self.name, self.options)[self.codes]


def distinct(texts: Sequence[str]) -> tuple[list[str], Indices]:
    """The different texts in order of appearance, and the place of each text among them."""
    places: dict[str, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(places.__getitem__, texts), np.intp, len(texts))
    return list(places), codes


def _are_clean(cells: Sequence[str]) -> bool:
    """Whether `clean` would change none of the cells, which is much faster to tell for all at once."""
    text = "\n" + "\n".join(cells)
    tidy = text.isascii() and text.count("\n") == len(cells) and text[-1] != " "
    return tidy and not any(sign in text and mark in text for mark, sign in _UNCLEAN.items())


def clean(cell: str) -> str:
    """Without the padding, line breaks, and marks by which a spreadsheet keeps a number as text."""
    cell = " ".join(unicodedata.normalize("NFC", cell).split()).strip("\u200b\ufeff")
    return _KEPT_AS_TEXT.sub(r"\1", cell) if cell.startswith(("=", "'")) else cell


def filled_on(cells: Iterable[str]) -> list[str]:
    """Each blank replaced by the cell before it, as if they were merged."""
    return list(accumulate(cells, lambda before, cell: str(cell or before)))


def first_filled(rows: Iterable[Record]) -> list[Record]:
    """The first rows that hold anything, stripped, from which the layout is judged."""
    head = list(islice(((line, row) for line, row in rows if "".join(row).strip()), SAMPLE_ROWS))
    if wide := [line for line, row in head if "".join(row[MAX_COLUMNS:])]:
        raise InputError(f"Line {wide[0]} has more than {MAX_COLUMNS:,} columns. Put each record on a row.")
    return [(line, [cell.strip() for cell in row[:MAX_COLUMNS]]) for line, row in head]


def is_value(cell: str) -> bool:
    """Whether a cell starts as numbers, dates and times do, and as headings seldom do."""
    return _VALUE.match(cell) is not None


def cell_text(value: Any) -> str:
    """A typed cell as text that reads back to the same value and in one way only."""
    if isinstance(value, str) or value is None:
        return value or ""
    if isinstance(value, float | np.floating):
        text = str(value).removesuffix(".0")
        return text + "0" if AMBIGUOUS.match(text) else text
    if isinstance(value, dt.timedelta):
        minutes, rest = divmod(abs(value), dt.timedelta(minutes=1))
        sign = "-" if value < dt.timedelta(0) else ""
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
    return str(value)
