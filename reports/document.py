"""A report as a list of blocks, before it takes any format. `reports.prose` says what its text may hold."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from reports.prose import Math, Prose, Reference, Text, parts
from reports.prose import printable as printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

Tone = Literal["good", "caution", "bad"]


@dataclass(frozen=True)
class Printed:
    """A cell that brings its own `text` for people. A CSV file gets the `value`."""

    value: float | str
    text: str


@dataclass(frozen=True)
class Column:
    """`show` writes a number for people; a column without it holds text.

    On a page, the formula `symbol` stands in place of the title, which a CSV file keeps.
    """

    title: str
    show: Callable[[float], str] | None = None
    symbol: str | None = None

    @property
    def heading(self) -> Text:
        return Prose((Math(self.symbol),)) if self.symbol else self.title

    def cell(self, value: Any) -> str:
        if isinstance(value, Printed):
            return printable(value.text)
        if self.show is None:
            return "" if value is None else printable(value)
        number = float("nan" if value is None else value)
        return "–" if number != number else self.show(number)


@dataclass(frozen=True)
class Table:
    """`name` is its file's. If `grouped`, the first column is shown only where it changes.

    A `folded` table is closed on the web page until the reader opens it. Headings may come from users,
    so one that repeats is numbered, as in "x (2)": a reader of CSV would otherwise lose a column.
    """

    name: str
    caption: Text
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    grouped: bool = False
    folded: bool = False

    def __post_init__(self) -> None:
        unique: dict[str, Column] = {}
        for column in self.columns:
            plain = " ".join(printable(column.title).split())
            titles = itertools.chain([plain], (f"{plain} ({count})" for count in itertools.count(2)))
            title = next(title for title in titles if title.casefold() not in unique)
            unique[title.casefold()] = replace(column, title=title)
        object.__setattr__(self, "columns", list(unique.values()))

    def shown(self) -> list[list[str]]:
        """The rows as people read them."""
        return self._shown

    @cached_property
    def _shown(self) -> list[list[str]]:
        rows, group = [], None
        for row in self.rows:
            cells = [column.cell(value) for column, value in zip(self.columns, row, strict=True)]
            repeated, group = self.grouped and cells[0] == group, cells[0]
            rows.append(["", *cells[1:]] if repeated else cells)
        return rows


@dataclass(frozen=True)
class Figure:
    """`draw` fills an empty Matplotlib figure of `height` inches. It must be picklable.

    With a `narrow_height`, it is drawn a second time, on a narrow canvas, for the web page on a phone.
    """

    name: str
    caption: Text
    draw: Callable[["Canvas"], None]
    height: float = 4.0
    narrow_height: float | None = None


@dataclass(frozen=True)
class Equation:
    """A displayed formula. Equations are numbered in order, but for those that bring their own `number`."""

    name: str
    tex: str
    number: str | None = None


@dataclass(frozen=True)
class Points:
    """A list of statements, each perhaps with a few leading words and a tone."""

    items: Sequence[tuple[Text, Text, Tone | None]]


@dataclass(frozen=True)
class Symbols:
    """Formulas, each with its meaning."""

    items: Sequence[tuple[str, Text]]


@dataclass(frozen=True)
class KeyFigures:
    """The few numbers that a reader must not miss, each as a label, a value and a note."""

    items: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Bibliography:
    """Full references, which the text cites by author and year. They are shown sorted, each once."""

    works: Sequence[str]

    def shown(self) -> list[str]:
        return sorted(set(self.works), key=str.casefold)


Block = Text | Points | Symbols | KeyFigures | Table | Figure | Equation | Bibliography
_NUMBERED = {"figure": (Figure, "Figure"), "table": (Table, "Table"), "equation": (Equation, "eq.")}


@dataclass(frozen=True)
class Section:
    title: Text
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """`key_figures`, if there are any, and then `verdict` are the first things that a reader sees.

    The tables of `data` are for programs: they are written as CSV files, and printed nowhere.
    """

    title: str
    verdict: str
    tone: Tone
    sections: Sequence[Section]
    key_figures: KeyFigures | None = None
    data: Sequence[Table] = ()

    def blocks(self, kind: type) -> list[Any]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, kind)]

    @cached_property
    def _numbers(self) -> dict[Reference, str]:
        numbers = {}
        for kind, (block_type, _) in _NUMBERED.items():
            counter = itertools.count(1)
            for block in self.blocks(block_type):
                if Reference(kind, block.name) in numbers:
                    raise ValueError(f"Two of a report's {kind}s are named {block.name!r}.")
                numbers[Reference(kind, block.name)] = getattr(block, "number", None) or str(next(counter))
        return numbers

    def number(self, block: Figure | Table | Equation) -> str:
        return self._numbers[Reference(type(block).__name__.lower(), block.name)]

    def label(self, reference: Reference) -> str:
        """The words for a reference, such as "Table 3"."""
        return f"{_NUMBERED[reference.kind][1]} {self._numbers[reference]}"

    def plain(self, text: Text) -> str:
        """A text without markup, with its formulas as their source."""
        return "".join(
            part.tex if isinstance(part, Math) else self.label(part) if isinstance(part, Reference) else part
            for part in parts(text)
        )
