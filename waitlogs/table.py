"""A table: its header, its columns by name, and its rows of data apart from totals and notes."""

import difflib
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import dropwhile

import numpy as np

from queuemodel.errors import InputError
from waitlogs.header import find_header
from waitlogs.numbers import evident_mark
from waitlogs.options import Options, listed, several, shown
from waitlogs.records import Column, Record, Records, cell_text, clean, is_value
from waitlogs.results import BadRow, Mask
from waitlogs.words import MISSING, SUMS, TOTAL, label_key, says, words

SPREAD_ROWS = 1_000  # about this many rows, from all over the table, are kept whole to test a guess

_NUMBERS = re.compile(r"(?:[0-9][^\n]*+(?<=[0-9Z])\n)*+")
_IDENTIFIERS = re.compile(r"(?:\w[\w.-]*+\n)*+")
_ROW_COUNT = re.compile(r"(?i)\(?\d+ (rows?|records?|calls?)\b.*")
_RULE = "-=+_:` \x1a\x00"


class Table:
    """The `head` is known at once, and the rest after `load`. With no header, the names are positions."""

    def __init__(self, records: Records, options: Options, known: Callable[[str], bool] = bool) -> None:
        self.records, self.how, self.cautions = records, list(records.how), list[str]()
        self.ignored, self.bad = Counter[str](), list[BadRow]()
        self.header, self.above = records.header, 0
        if records.header is None:
            self.header, self.above = find_header(records.head, known)
            found = f"The header ends on line {self.above}." if self.header else "There is no header."
            self.how.append(found)
        self.head = [row for line, row in records.head if line > self.above]
        if not self.head:
            raise InputError("There are no rows of data" + (" below the header." if self.header else "."))
        usual = Counter(map(len, self.head)).most_common(1)[0][0]
        self.names = self._named(self.header, usual) if self.header else [str(i + 1) for i in range(usual)]
        self.every = range(len(self.names))
        # The cells among each column's first rows that are not missing.
        heads = ((clean(row[i]) for row in self.head if i < len(row)) for i in self.every)
        self.cells = [[cell for cell in cells if cell.casefold() not in MISSING] for cells in heads]
        shows = evident_mark([cell.rstrip("% ") for row in self.head for cell in row])
        self.options = replace(options, separator=records.separator, shows=shows)
        self.own_options: dict[int, Options] = {}  # of the columns to which a layout gives a unit or a clock

    def _named(self, header: list[str], usual: int) -> list[str]:
        names = [" ".join(name.lstrip("#\ufeff").split()) or name for name in header]
        if header[0] == "#" and usual == len(header) - 1 and self.records.separator in (" ", "  "):
            return names[1:]
        longer = [row for row in self.head if len(row) == len(names) + 1 and row[-1]]
        numbered = [row[0] for row in longer] == [str(i + 1) for i in range(len(self.head))]
        return ["", *names] if numbered and len(longer) > 2 else names  # R gives row numbers no heading

    def mostly(self, column: int, test: Callable[[str], object] = is_value) -> bool:
        return sum(bool(test(cell)) for cell in self.cells[column]) > len(self.cells[column]) / 2

    def headed(self, pattern: str, among: Iterable[int] | None = None, but: str = "(?!)") -> list[int]:
        """The columns in whose headings a word or phrase matches `pattern`, and none matches `but`."""
        return [
            i
            for i in sorted(self.every if among is None else among)
            if (pattern == ".*" or says(pattern, self.names[i])) and not says(but, self.names[i])
        ]

    def timed(self, column: int) -> bool:
        return self.mostly(column, lambda cell: ":" in cell)

    def quoted(self, column: int) -> str:
        """The column as an option would name it."""
        name = self.names[column]
        return shown(name) if name and self.names.count(name) == 1 else str(column + 1)

    def name_of(self, column: int) -> str | int:
        """The column as a layout would name it: by its heading if that is its own, or else by position."""
        name = self.names[column]
        alike = [other for other in self.names if other.strip() == name.strip()]
        return name if self.header and name.strip() and len(alike) == 1 else column + 1

    def at(self, name: str | int) -> int:
        """The position from 0 of a column that `name_of` named."""
        return name - 1 if isinstance(name, int) else self.names.index(name)

    def counts_rows(self, column: int) -> bool:
        cells = self.cells[column][:50]
        return len(cells) > 4 and any(cells == [str(i + k) for i in range(len(cells))] for k in (0, 1))

    def find(self, name: str) -> int | None:
        """The column with this name, however it is cased or spaced, or else at this position."""
        for same in (str.strip, str.casefold, words, lambda text: words(re.sub(r"[(\[].*", "", text))):
            found = [i for i, heading in enumerate(self.names) if same(heading) == same(name) != ""]
            if len(found) > 1:
                positions = " or ".join(str(i + 1) for i in found[:12])
                raise InputError(f"Several columns are named {shown(name)}. Give a position: {positions}.")
            if found:
                return found[0]
        return {str(i + 1): i for i in self.every}.get(name)

    def column(self, name: object, option: str) -> int:
        """The column that an option names."""
        if (found := self.find(str(name))) is None:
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
        if self.header:
            return f"The columns are {listed(self.names, 30)}."
        return f"There is no header, so columns go by position, 1 to {len(self.names)}."

    def __getitem__(self, column: int) -> Column:
        return self._columns[column]

    def load(self, wanted: Iterable[int], is_data: Callable[[Sequence[str]], bool]) -> None:
        """Read the `wanted` columns. `is_data` rescues a row that only resembles a total or a note.

        `lines` then numbers the rows, and `spread` has every column for the rows `sampled`.
        """
        conditions = self._conditions()
        chosen = sorted({*wanted, *(key[0] for key in conditions)})
        options = [self.own_options.get(i, self.options) for i in self.every]
        columns = [Column(self.names[i] or str(i + 1), options[i]) for i in chosen]
        step = self.records.size // SPREAD_ROWS | 1
        width, lines, whole = len(self.names), array("q"), {}
        suspects = self._suspects()
        for block in self.records.blocks(chosen, step):
            cells = block.cells(width) if block.first_line > self.above else None
            numbers: Sequence[int] = range(block.first_line, block.first_line + block.size)
            if cells is None or not _are_plain(cells, width, suspects):
                numbers, cells = self._rows_of_data(block.records(), is_data, suspects)
            for place in np.flatnonzero(_as_array(numbers) % step == 0).tolist():
                whole[len(lines) + place] = cells[place * width : (place + 1) * width]
            lines.frombytes(_as_array(numbers).tobytes())
            for i, column in zip(chosen, columns, strict=True):
                column.add(cells[i::width])
        if not lines:
            raise InputError(f"There are no rows of data{f' but for {self.bad[0]}' if self.bad else ''}.")
        self._columns = {i: column.closed() for i, column in zip(chosen, columns, strict=True)}
        self.lines, self.sampled = np.frombuffer(lines, np.int64), np.array(list(whole), np.intp)
        texts = ([row[i] for row in whole.values()] for i in self.every)
        self.spread = [Column(*each).closed() for each in zip(self.names, options, texts, strict=True)]
        for (at, equal), values in conditions.items():
            found = np.array([label_key(cell) in values for cell in self[at].cells])[self[at].codes]
            if not (found == equal).any():
                raise InputError(f"No row meets --where. {self.quoted(at)} holds {listed(self[at].cells)}.")
            self.drop(found != equal, f"--where on {self.names[at]}")

    def _suspects(self) -> set[str]:
        """The words in a first cell that may mark a total, or the header once more."""
        heading = next(filter(None, self.header or ()), "").casefold()
        return {*SUMS, *(f"{word}:" for word in SUMS), *heading.split()[-1:], "\ufeff" + heading}

    def _rows_of_data(
        self, records: Iterable[Record], is_data: Callable[[Sequence[str]], bool], suspects: set[str]
    ) -> tuple[list[int], list[str]]:
        """The lines that hold data, and all their cells in one list. The other rows are accounted for."""
        width, lines, flat = len(self.names), list[int](), list[str]()
        for line, row in dropwhile(lambda record: record[0] <= self.above, records):
            # Nearly every row is cleared by its first cell: a number, or a word that is not suspect.
            first = row[0] if len(row) == width else ""
            if not ("0" <= first < ":" and first[-1] <= "9") and not (
                first[:1].isalnum()
                and row.count("") < width - 1
                and first[-1] != ":"
                and suspects.isdisjoint(first.casefold().split())
            ):
                cells = [cell.strip() for cell in row] + [""] * (width - len(row))
                if reason := self._not_data(cells, is_data):
                    self.ignored[reason] += 1
                    continue
                if any(cells[width:]):
                    text = (self.records.separator or ",").join(row)[:200]
                    self.bad.append(BadRow(line, text, f"{len(row)} cells where the header has {width}"))
                    continue
                row = cells[:width]
            flat += row
            lines.append(line)
        return lines, flat

    @cached_property
    def _numbered(self) -> bool:
        """Whether records open with a number or a date, so that a word in its place marks something else."""
        labels = [cell for cell in self.cells[0] if not is_value(cell)]
        return self.mostly(0) and len(set(labels)) == len(labels)

    def _conditions(self) -> dict[tuple[int, bool], set[str]]:
        """The values that --where wants in a column (True), or does not want there (False)."""
        where, found = self.options.where, dict[tuple[int, bool], set[str]]()
        if isinstance(where, Mapping):
            where = [f"{name}={cell_text(value)}" for name in where for value in several(where[name]) or [""]]
        for condition in map(str, several(where)):
            if not (parts := re.fullmatch(r"(?s)(.+?)(!?=)=?(.*)", condition)):
                raise InputError(f"--where takes COL=VALUE or COL!=VALUE, and not {shown(condition)}.")
            key = self.column(parts[1], "--where"), parts[2] == "="
            found.setdefault(key, set()).add(label_key(parts[3]))
        return found

    def drop(self, rows: Mask, reason: str) -> None:
        """Leave out some of the loaded rows, and count them under `reason`."""
        if rows.all():
            raise InputError(f"There are no rows of data but those left out as {shown(reason)}.")
        if rows.any():
            self.ignored[reason] += int(rows.sum())
            kept, sampled = ~rows, ~rows[self.sampled]
            self.lines, self.sampled = self.lines[kept], (np.cumsum(kept) - 1)[self.sampled[sampled]]
            self._columns = {i: column.only(kept) for i, column in self._columns.items()}
            self.spread = [column.only(sampled) for column in self.spread]

    def _not_data(self, cells: list[str], is_data: Callable[[Sequence[str]], bool]) -> str:
        """Why a row holds no record, if it does not."""
        filled = [cell.lstrip("\ufeff") for cell in cells if cell]
        if not "".join(filled).strip(_RULE) and filled != ["-"]:  # a lone dash is a missing value
            return "blank"
        first = filled[0]
        if self.header and filled == [name for name in self.header if name]:
            return "repeated header"
        if is_value(first) and not first.casefold().endswith("total"):
            return "title or note" if len(filled) == 1 and _ROW_COUNT.fullmatch(first) else ""
        label = words(first)
        total = not SUMS.isdisjoint(label.split())
        # "Max" may be an agent, but not in a column of numbers.
        if total and (TOTAL.fullmatch(label) or (self._numbered and cells[0]) or not is_data(cells)):
            return "total"
        note = first.startswith("#") or first.endswith(":") or (len(filled) == 1 and " " in label)
        return "title or note" if note and not is_data(cells) else ""


def _are_plain(cells: list[str], width: int, suspects: set[str]) -> bool:
    """Whether every row of a block opens with a number, a date, or one word that is not suspect."""
    firsts = "\n".join(cells[::width]) + "\n"
    if _NUMBERS.fullmatch(firsts):
        return True
    is_rule = "_\n" in firsts
    return (
        bool(_IDENTIFIERS.fullmatch(firsts))
        and not is_rule
        and suspects.isdisjoint(firsts.casefold().split())
    )


def _as_array(lines: Sequence[int]) -> np.ndarray:
    return (
        np.arange(lines.start, lines.stop, dtype=np.int64)
        if isinstance(lines, range)
        else np.array(lines, np.int64)
    )
