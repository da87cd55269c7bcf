"""A report as a list of blocks, before it takes any format. All text in it is plain, never markup."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

Tone = Literal["good", "caution", "bad"]
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """`text` on one line, without the characters that steer a terminal or break a file."""
    return _CONTROL.sub(" ", str(text))


@dataclass(frozen=True)
class Column:
    """`show` writes a number for people; a column without it holds text."""

    title: str
    show: Callable[[float], str] | None = None

    def cell(self, value: Any) -> str:
        if self.show is None:
            return "" if value is None else printable(value)
        number = float("nan" if value is None else value)
        return "–" if number != number else self.show(number)


@dataclass(frozen=True)
class Table:
    """`name` is its file's. If `grouped`, the first column is shown only where it changes."""

    name: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    grouped: bool = False

    def shown(self) -> Iterator[list[str]]:
        """The rows as people read them."""
        group = None
        for row in self.rows:
            cells = [column.cell(value) for column, value in zip(self.columns, row, strict=True)]
            repeated, group = self.grouped and cells[0] == group, cells[0]
            yield ["", *cells[1:]] if repeated else cells


@dataclass(frozen=True)
class Figure:
    """`draw` fills an empty Matplotlib figure of `height` inches. It must be picklable."""

    name: str
    caption: str
    draw: Callable[["Canvas"], None]
    height: float = 4.0


@dataclass(frozen=True)
class Points:
    """A list of statements, each with a few leading words, and perhaps a tone."""

    items: Sequence[tuple[str, str, Tone | None]]


Block = str | Points | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """`verdict` is the first thing that a reader sees."""

    title: str
    verdict: str
    tone: Tone
    sections: Sequence[Section]

    def blocks(self, kind: type) -> list[Any]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, kind)]
