"""Tables as CSV and LaTeX, in which all text stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from reports.document import Column, Printed, Table
from reports.prose import printable

# These decide only the layout. Widths are counted in characters, each of which takes about half an em.
PAGE_ROWS = 40  # a table of more lines than this may break across pages
LINE = 90  # a table wider than this has its headings, and its long texts, wrapped
LONG_TEXT = 30  # a column of text is wrapped at this width, or at what the others leave
SHORT_TEXT = 18  # and at this, if the table would otherwise be wider than the page
PAGE = 120  # the most that fits across a page, in the smallest type
GAP = 2.5  # between two columns

_SPECIAL = re.compile(r"[^A-Za-z0-9 .,()=+-]")
_EXPONENT = re.compile(r"(?<=\d)e([-+]\d+)")
_TEX_MARKUP = re.compile(r"\\[a-zA-Z]+|[{}_^]")
_GREEK = {  # TeX's names are Unicode's, but for one spelling
    char: "\\" + unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
    for char in "αβγδεζηθικλμνξπρστυφχψω"
}
_SYMBOLS = {
    **_GREEK,
    **{char: f"^{{{plain}}}" for char, plain in zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789", strict=True)},
    **{char: f"_{plain}" for plain, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "−": "-", "±": r"\pm", "×": r"\times", "≤": r"\le", "≥": r"\ge", "∞": r"\infty", "≈": r"\approx",
    "√": r"\surd", "→": r"\to", "·": r"\cdot", "′": "'", "Φ": r"\Phi", "Γ": r"\Gamma", "∫": r"\int",
    "⁺": "^+", "†": r"\dagger",
}  # fmt: skip
_LATEX = {
    **{char: "\\" + char for char in "#$%&_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # a row may not start with these
    **{char: f"${command}$" for char, command in _SYMBOLS.items()},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}", '"': "''", "–": "--", "—": "---", "…": r"\ldots{}",
    "“": "``", "”": "''", "‘": "`", "’": "'", "\xa0": "~",
}  # fmt: skip


def comma_separated(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, Printed):
            value = value.value
        if not isinstance(value, str):
            return "" if value != value else value
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(cell, row) for row in [header, *rows])
    return buffer.getvalue()


class Layout:
    """A table in LaTeX: its `width` in characters, whether it is `long`, and its source."""

    def __init__(self, table: Table) -> None:
        self._columns, self._rows = table.columns, table.shown()
        self._cells = [max((len(row[k]) for row in self._rows), default=0) for k in range(len(table.columns))]
        self._widths = [max(len(_title(c)), most) for c, most in zip(table.columns, self._cells, strict=True)]
        if self.width > LINE:
            self._wrap(LONG_TEXT)
        if self.width > PAGE:
            self._wrap(SHORT_TEXT)
        lines = (
            max(-(-len(cell) // max(width, 1)) for cell, width in zip(row, self._widths, strict=True))
            for row in self._rows
        )
        self.long = sum(lines) > PAGE_ROWS

    @property
    def width(self) -> float:
        return sum(self._widths) + GAP * len(self._widths)

    def _wrap(self, least: int) -> None:
        self._widths = [
            max(most, *map(len, _title(column).split()), len(_title(column)) // 4, 1)
            for column, most in zip(self._columns, self._cells, strict=True)
        ]
        texts = [k for k, column in enumerate(self._columns) if not column.show and self._cells[k] > least]
        left = LINE - self.width + sum(self._widths[k] for k in texts)
        for k in texts:
            self._widths[k] = min(self._widths[k], max(least, int(left / len(texts))))

    def _headings(self) -> str:
        cells = [
            f"${column.symbol}$" if column.symbol else _boxed(column.title, column, width, "b")
            for column, width in zip(self._columns, self._widths, strict=True)
        ]
        return " & ".join(cells) + r" \\"

    def _row(self, row: Sequence[str]) -> str:
        cells = [
            _number(cell) if column.show and len(cell) <= width else _boxed(cell, column, width, "t")
            for cell, column, width in zip(row, self._columns, self._widths, strict=True)
        ]
        return " & ".join(cells) + r" \\"

    def source(self) -> list[str]:
        """A `tabular`, or if it is long a `longtable`, which repeats its headings on each page."""
        return self._source("longtable" if self.long else "tabular", self._rows)

    def pieces(self) -> list[list[str]]:
        """A `tabular` for each page's worth of rows. Unlike a `longtable`, those can be scaled to fit."""
        starts = range(0, len(self._rows) or 1, PAGE_ROWS)
        return [self._source("tabular", self._rows[start : start + PAGE_ROWS]) for start in starts]

    def _source(self, environment: str, rows: Sequence[Sequence[str]]) -> list[str]:
        alignment = "".join("r" if column.show else "l" for column in self._columns)
        return [
            rf"\begin{{{environment}}}{{{alignment}}}",
            r"\hline",
            self._headings(),
            r"\hline",
            *([r"\endhead"] if environment == "longtable" else []),
            *map(self._row, rows),
            r"\hline",
            rf"\end{{{environment}}}",
        ]


def _title(column: Column) -> str:
    """Text that is about as wide as the column's heading."""
    return _TEX_MARKUP.sub("", column.symbol) if column.symbol else column.title


def _boxed(text: str, column: Column, width: int, anchor: str) -> str:
    if len(text) <= width:
        return escaped(text)
    ragged = r"\raggedleft" if column.show else r"\raggedright"
    return rf"\parbox[{anchor}]{{{width / 2 + 0.3:g}em}}{{{ragged}\strut {escaped(text)}\strut}}"


def _number(text: str) -> str:
    """A cell of numbers, with a minus sign for a hyphen and a power of ten for an exponent."""
    powers = _EXPONENT.sub(lambda found: rf"${{}}\times10^{{{int(found[1])}}}$", escaped(text))
    return f"$-${powers[1:]}" if powers.startswith("-") else powers


def latex(table: Table, caption: str = "") -> str:
    """A table to `\\input`, with its caption as a comment. Only a long one needs a package."""
    layout = Layout(table)
    needs = [r"% This needs \usepackage{longtable}, and must stand outside any float."] if layout.long else []
    return "\n".join([f"% {escaped(caption)}", *needs, *layout.source(), ""])


def escaped(text: str) -> str:
    """Plain text in LaTeX."""
    if not _SPECIAL.search(text):  # as most cells are
        return text

    def replacement(match: re.Match[str]) -> str:
        # Plain LaTeX stops at a letter that is not ASCII with at most an ordinary accent.
        char = match[0]
        parts = unicodedata.normalize("NFD", char)
        known = char == "ß" or (
            parts[0].isascii() and parts[1:] in "\u0300\u0301\u0302\u0303\u0308\u030a\u0327"
        )
        return _LATEX.get(char, char if known and ord(char) < 256 else f"{{[U+{ord(char):04X}]}}")

    return _SPECIAL.sub(replacement, printable(text))
