"""Tables as CSV and LaTeX, in which all text stays text."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from reports.document import Table, printable

_LATEX = {
    **{char: "\\" + char for char in "#$%&_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # a row may not start with these
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}", '"': "''", "–": "--", "…": r"\ldots{}", "−": "$-$",
    "γ": r"$\gamma$", "β": r"$\beta$", "±": r"$\pm$", "×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$",
    "∞": r"$\infty$",
}  # fmt: skip


def comma_separated(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return "" if value != value else value
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(cell, row) for row in [header, *rows])
    return buffer.getvalue()


def latex(table: Table) -> str:
    """A `tabular` that needs no package."""
    alignment = "".join("r" if column.show else "l" for column in table.columns)
    header, *rows = (
        " & ".join(map(_latex, row)) + r" \\"
        for row in [[column.title for column in table.columns], *table.shown()]
    )
    lines = [f"% {_latex(table.caption)}", rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline"]
    return "\n".join([*lines, *rows, r"\hline", r"\end{tabular}", ""])


def _latex(text: str) -> str:
    def escaped(char: str) -> str:
        # Plain LaTeX stops at a letter that is not ASCII with at most an ordinary accent.
        parts = unicodedata.normalize("NFD", char)
        known = char == "ß" or (
            parts[0].isascii() and parts[1:] in "\u0300\u0301\u0302\u0303\u0308\u030a\u0327"
        )
        return _LATEX.get(char, char if known and ord(char) < 256 else f"{{[U+{ord(char):04X}]}}")

    return "".join(map(escaped, printable(text)))
