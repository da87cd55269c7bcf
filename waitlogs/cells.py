"""A small table of any kind as its cells, for a caller that knows what its columns mean."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitlogs.numbers import parse_numbers
from waitlogs.options import Options, shown
from waitlogs.records import filled_on, is_value
from waitlogs.source import open_table
from waitlogs.words import MISSING, words

_REMARK = re.compile(r"\s*(±|\+/?-|\(|\*|†).*")  # an interval or a footnote's mark after a number


@dataclass(frozen=True)
class Cells:
    """A column: its `heading`, that in lower-case `words`, and the text on each of `lines`, or else ""."""

    heading: str
    words: str
    lines: list[int]
    texts: list[str]
    options: Options

    def filled_down(self) -> "Cells":
        """With each blank replaced by the cell above, which is how printed tables show a repeat."""
        return replace(self, texts=filled_on(self.texts))

    def numbers(self) -> Array:
        """The number in each row, or NaN if it is blank. A percentage is divided by 100."""
        bare = [_REMARK.sub("", text).rstrip("% ").replace("∞", "inf") for text in self.texts]
        values = parse_numbers(bare, self.heading, self.options)
        for line, text, value in zip(self.lines, self.texts, values, strict=True):
            if text and np.isnan(value):
                raise InputError(
                    f"On line {line}, {shown(text)} under {shown(self.heading)} is not a number."
                )
        headed = "%" in self.heading or not {"pct", "percent"}.isdisjoint(self.words.split())
        return values / [100 if headed or "%" in text else 1 for text in self.texts]


def read_cells(source: Any, knows: Callable[[str], object]) -> list[Cells]:
    """The columns of a file or a DataFrame. Its header is the row with most words that `knows` accepts."""
    with open_table({"source": source}, knows) as table:
        if not table.header:
            raise InputError("There is no header. Add a row that names the columns.")
        table.load(table.every, lambda cells: any(map(is_value, cells[1:])))
        if table.bad:
            raise InputError(f"{table.bad[0]}. Put quotes around a cell that holds a comma.")
        columns = []
        for index, heading in enumerate(table.names):
            texts = ["" if text.casefold() in MISSING else text for text in table[index].each(str, object)]
            columns.append(Cells(heading, words(heading), table.lines.tolist(), texts, table.options))
        return columns
