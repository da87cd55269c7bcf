"""A grid as a table: its header, its columns by name, and its rows of data apart from totals and notes."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from queuemodel.errors import InputError
from renege.reading.grid import Grid, Record, is_value
from renege.reading.numbers import Notation, evident_mark
from renege.reading.options import UNITS, Options, listed, shown
from renege.reading.results import BadRow, Indices
from renege.reading.words import words

_SUMS = (
    r"(grand |sub ?)?totals?|totale|totaal|totaux|sum|summe|suma|somme|gesamt(summe|ergebnis)?|insgesamt"
    r"|average|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio|count|max(imum)?|min(imum)?|overall"
)
_TOTAL = re.compile(r"(grand |sub ?)?totals?( for .*)?|sum|summe|gesamt|average")
_PERHAPS_TOTAL = re.compile(rf"\b({_SUMS})\b")
_ROW_COUNT = re.compile(r"(?i)\(?\d+ (rows?|records?|calls?)\b.*")
_EXCEL_TEXT = re.compile(r'^="(.*)"$|^\'(?=[\d-])')


@dataclass(frozen=True)
class Column:
    """Row i holds `cells[codes[i]]`, so that each distinct cell is parsed once."""

    name: str
    cells: list[str]
    codes: Indices

    def __getitem__(self, row: int) -> str:
        return self.cells[self.codes[row]]


@dataclass(frozen=True)
class Rows:
    """The chosen columns of the rows of data, and the other rows by what they were."""

    columns: dict[int, Column]
    lines: Indices
    ignored: Counter[str]
    bad: list[BadRow]


class Table:
    """Without a header, the columns are named by their positions, from 1."""

    def __init__(self, grid: Grid, options: Options, known: Callable[[str], bool]) -> None:
        if not grid.sample:
            raise InputError("There are no rows of data.")
        self._grid = grid
        self.how = list(grid.how)
        self._header, self._above = grid.header, 0
        if grid.header is None:
            self._header, self._above = _find_header(grid.sample, known)
        self.sample = [row for line, row in grid.sample if line > self._above]
        if not self.sample:
            raise InputError("There is a header, but no rows of data below it.")
        usual = Counter(map(len, self.sample)).most_common(1)[0][0]
        self.has_header = self._header is not None
        self.names = [str(i + 1) for i in range(usual)]
        if self._header is not None:
            self.names = self._named(self._header, usual)
        if grid.header is None:
            self.how.append(
                f"The header ends on line {self._above}." if self.has_header else "There is no header."
            )
        elsewhere = evident_mark([cell for row in self.sample for cell in row])
        self.notation = Notation(options.decimal, elsewhere, grid.separator)

    def _named(self, header: list[str], usual: int) -> list[str]:
        names = [" ".join(name.lstrip("#\ufeff").split()) or name for name in header]
        if header[0] == "#" and usual == len(header) - 1 and self._grid.separator in (" ", "  "):
            return names[1:]
        longer = [row for row in self.sample if len(row) == len(names) + 1 and row[-1]]
        numbered = [row[0] for row in longer] == [str(i + 1) for i in range(len(self.sample))]
        return ["", *names] if numbered and len(longer) > 2 else names  # R gives row numbers no heading

    def cells(self, column: int) -> list[str]:
        """The filled cells among a column's first rows."""
        return [_clean(row[column]) for row in self.sample if column < len(row) and row[column]]

    def find(self, name: str) -> int | None:
        """The column with this name, however it is cased or spaced, or else at this position."""
        for same in (str.strip, str.casefold, words, lambda text: words(re.sub(r"[(\[].*", "", text))):
            found = [i for i, heading in enumerate(self.names) if same(heading) == same(name) != ""]
            if len(found) > 1:
                positions = " or ".join(str(i + 1) for i in found[:12])
                raise InputError(f"Several columns are named {shown(name)}. Give a position: {positions}.")
            if found:
                return found[0]
        return {str(i + 1): i for i in range(len(self.names))}.get(name)

    def column(self, name: object, option: str) -> int:
        """The column that an option names."""
        found = self.find(str(name))
        if found is None:
            near = difflib.get_close_matches(str(name)[:100], self.names, n=1)
            hint = f" Did you mean {shown(near[0])}?" if near else ""
            raise InputError(f"There is no column {shown(str(name))} for {option}.{hint} {self.listing}")
        return found

    def only(self, candidates: Sequence[int], what: str, option: str) -> int:
        """The one candidate, or a refusal that names the option."""
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            names = listed([self.names[i] for i in candidates])
            raise InputError(f"Several columns may hold {what}: {names}. Choose one with {option}.")
        raise InputError(f"Cannot tell which column holds {what}. Name it with {option}. {self.listing}")

    @property
    def listing(self) -> str:
        if self.has_header:
            return f"The columns are {listed(self.names, 30)}."
        return f"There is no header, so columns go by position, 1 to {len(self.names)}."

    def load(self, wanted: Iterable[int | None], is_data: Callable[[Sequence[str]], bool]) -> Rows:
        """Read the `wanted` columns. `is_data` rescues a row that only resembles a total or a note."""
        chosen = sorted({i for i in wanted if i is not None})
        pick, width = itemgetter(*chosen, chosen[0]), len(self.names)  # always a tuple
        ignored, bad = Counter(self._grid.ignored), list(self._grid.bad)
        flat: list[str] = []
        lines: list[int] = []
        ordinary: set[str] = set()
        blank_after_data = 0
        for line, row in self._grid.records(chosen):
            if line <= self._above:
                continue
            if len(row) != width or not (row[0][-1:].isdigit() and row[0][0].isdigit() or row[0] in ordinary):
                cells = [cell.strip() for cell in row] + [""] * (width - len(row))
                if reason := self._not_data(cells, is_data, ordinary):
                    ignored[reason] += 1
                    blank_after_data += reason == "blank"
                    continue
                if any(cells[width:]):
                    text = (self._grid.separator or ",").join(row)[:200]
                    bad.append(BadRow(line, text, f"{len(row)} cells where the header has {width}"))
                    continue
                row = cells
            flat.extend(pick(row))
            lines.append(line)
        step = len(chosen) + 1
        columns = {i: _column(self.names[i] or str(i + 1), flat[k::step]) for k, i in enumerate(chosen)}
        return Rows(columns, np.array(lines, dtype=np.intp), ignored, bad)

    def _not_data(
        self, cells: list[str], is_data: Callable[[Sequence[str]], bool], ordinary: set[str]
    ) -> str | None:
        """Why a row holds no record, if it does not. Adds to `ordinary` the first cells that need no look."""
        filled = [cell for cell in cells if cell]
        if not filled or not "".join(filled).strip("-=+_ \x1a\x00") and len("".join(filled)) != len(filled):
            return "blank"
        if filled == ["\x1a"]:
            return "blank"
        first = filled[0]
        if self._header and [c.lstrip("\ufeff") for c in filled] == [c for c in self._header if c]:
            return "repeated header"
        if is_value(first):
            return "title or note" if len(filled) == 1 and _ROW_COUNT.fullmatch(first) else None
        label = words(first)
        if _TOTAL.fullmatch(label):
            return "total"
        total = _PERHAPS_TOTAL.search(label)
        note = first.startswith("#") or first.endswith(":") or (len(filled) == 1 and " " in label)
        if (total or note) and not is_data(cells):
            return "total" if total else "title or note"
        if cells[0] and len(ordinary) < 100_000 and self._plain(cells[0], label, total or note):
            ordinary.add(cells[0])
        return None

    def _plain(self, first: str, label: str, suspect: object) -> bool:
        return not suspect and " " not in label and first not in (self._header or ())


def _clean(cell: str) -> str:
    """Without the padding, line breaks, and marks by which a spreadsheet keeps a number as text."""
    return _EXCEL_TEXT.sub(r"\1", " ".join(cell.replace("\x00", "\ufffd").split())).strip("\u200b\ufeff")


def _column(name: str, texts: list[str]) -> Column:
    import pandas as pd

    # pandas hashes a string only as far as its first NUL.
    if "\x00" in "".join(texts):
        texts = [text.replace("\x00", "\ufffd") for text in texts]
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    cells = distinct.tolist()
    joined = "|".join(["", *cells, ""])
    if not joined.isascii() or any(
        mark in joined for mark in ("| ", " |", "  ", "\n", "\t", "\r", "|=", "|'")
    ):
        merged, distinct = pd.factorize(np.array(list(map(_clean, cells)), dtype=object))
        codes, cells = merged[codes], distinct.tolist()
    return Column(name, cells, codes)


def _find_header(sample: list[Record], known: Callable[[str], bool]) -> tuple[list[str] | None, int]:
    """The header, and the last line that is not data.

    Of the rows that hold no value, the header has the most known names, and then the most cells.
    """
    values = [sum(map(is_value, row)) for _, row in sample]
    filled = [sum(map(bool, row)) for _, row in sample]
    widths = Counter(count for count, has in zip(filled, values, strict=True) if has)
    usual = widths.most_common(1)[0][0] if widths else 1
    best, best_score = None, (0, 0)
    records_above = 0
    for i, (_, row) in enumerate(sample[:100]):
        names = sum(known(cell) for cell in set(row) if cell and not is_value(cell))
        heading = values[i] == 0 or (names >= 2 and values[i] < names)
        # Below rows that could be data, only several known names make a header.
        if heading and filled[i] >= min(2, usual) and (names >= min(2, usual) or not records_above):
            score = (names, filled[i])
            adjacent = best is not None and list(row) != list(sample[best][1]) and not any(values[best:i])
            if score > best_score or (score == best_score and adjacent and not _is_units(row)):
                best, best_score = i, score
        records_above += values[i] > 0 and filled[i] >= usual and not row[0].startswith("#")
        if records_above > 20:
            break
    if best is None:
        return None, 0
    line, header = sample[best][0], list(sample[best][1])
    if best + 1 < len(sample) and _is_units(units := sample[best + 1][1]):
        line = sample[best + 1][0]
        for i, unit in enumerate(units[: len(header)]):
            header[i] += f" ({unit.strip('()[]')})" if unit else ""
    return header, line


def _is_units(row: Sequence[str]) -> bool:
    """Whether this is a second row of the header, which gives units."""
    units = (words(cell) in UNITS or words(cell).endswith(("mm ss", "h mm")) for cell in row)
    return any(units) and not any(map(is_value, row))
