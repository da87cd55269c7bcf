"""Delimited text. chardet tells its encoding, and CleverCSV its separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from operator import ge
from typing import Any

from queuemodel.errors import InputError
from waitlogs.numbers import parse_number
from waitlogs.options import Options
from waitlogs.records import SAMPLE_ROWS, Block, Record, Records, first_filled, is_value

MAX_LINE = 100_000
SHORT_HEADING = 4  # words; a longer line above a column of numbers may be a title
BLOCK_CHARACTERS = 50_000  # that are split at a time; it decides only speed
ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
SNIFFED_LINES, SNIFFED_CHARACTERS = (
    60,
    20_000,
)  # CleverCSV parses them once for each dialect, so this is for speed

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "  ": "spaces", " ": "spaces"}
_ALIGNED = re.compile(r"\s{2,}|\t")
_SEP_LINE = re.compile(r'(?i)"?sep=([^"])"?[,;\t]*\s*')  # Excel's way to declare a separator
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+(,\d+)*(\.\d+)?([eE][-+]?\d+)?( ?[a-z]+)?")
_ONE_SPACED_CELL = re.compile(
    r"(?i)\S+|([\d:.,]+ ?([dhms]|ms|secs?|seconds?|mins?|minutes?|hrs?|hours?|days?,?|[ap]m)\b ?)+[\d:.]*"
    r"|\d{1,3}(\s\d{3})+([.,]\d+)?|\d+[-/.]\d+[-/.]\d+ [\d:.]+( [ap]m)?"
)


def text_records(data: bytes, options: Options) -> Records:
    codec = options.encoding or _encoding(data)
    try:
        if options.encoding or codec not in ("utf-8", "utf-8-sig"):
            data = data.decode(codec, "strict" if options.encoding else "replace").encode(errors="replace")
    except (LookupError, ValueError):
        raise InputError(f"The file is not {codec!r} text. Correct or drop --encoding.") from None
    size = max(data.count(b"\n"), data.count(b"\r")) - 1

    def opened() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8-sig", errors="replace", newline=None)

    head = list(islice(filter(str.strip, opened()), SAMPLE_ROWS))
    _check_text(head)
    declared = _SEP_LINE.fullmatch(head[0])
    separator = options.separator or (declared[1] if declared else _separator(head, options.decimal))
    if separator and separator not in _SEPARATORS and not re.fullmatch(r'[^"\r\n]', separator):
        raise InputError(f"A separator is one character between cells, or two spaces, and not {separator!r}.")

    def records(*_: object) -> Iterator[Record]:
        rows = _split(opened(), separator, quotes=b'"' in data)
        if declared:
            next(row for _, row in rows if "".join(row).strip())
        return rows

    def blocks() -> Iterator[Block]:
        stream, line = opened(), 1
        while text := stream.read(BLOCK_CHARACTERS) + stream.readline():
            text = text.removesuffix("\n") + "\n"
            block = Block(partial(_records_in, text, separator, line), line, text, separator or "\x1f")
            yield block
            line += block.size

    simple = b'"' not in data and not declared and separator not in (" ", "  ")
    layout = f"separated by {_SEPARATORS.get(separator, repr(separator))}" if separator else "in one column"
    how = (f"The file is {codec.upper().removesuffix('-SIG')} text, {layout}.",)
    return Records(
        records,
        first_filled(records()),
        size,
        separator=separator,
        how=how,
        text_blocks=blocks if simple else None,
    )


def _records_in(text: str, separator: str | None, first_line: int) -> Iterator[Record]:
    return enumerate(_reader(text.split("\n")[:-1], separator), first_line)


def _reader(lines: Iterable[str], separator: str | None) -> Any:
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)


def _encoding(data: bytes) -> str:
    import chardet

    # An accent may first appear on the last line, so all of a file is examined unless it has none.
    size = SNIFFED_CHARACTERS if data.isascii() else len(data)
    found = chardet.detect(data.rstrip(b"\x1a"), max_bytes=size, include_encodings=ENCODINGS)["encoding"]
    if found is None:
        raise InputError(
            "The file is neither text nor an Excel workbook. Export it as CSV, or give --encoding."
        )
    return "utf-8" if found.lower() == "ascii" else found.lower()


def _check_text(head: list[str]) -> None:
    text = "".join(head).lstrip()
    if not text:
        raise InputError("The file is empty.")
    if max(map(len, head)) > MAX_LINE:
        raise InputError(f"A line is past the limit of {MAX_LINE:,} characters. Put each record on a row.")
    if text.startswith("%PDF"):
        raise InputError("The file is neither text nor an Excel workbook. Export it as CSV.")
    if re.match(r'(?i)<(\?xml|!doctype|html|table)|\[?\s*\{\s*"', text):
        raise InputError("The file holds HTML, XML or JSON, not a table. Export it as CSV or as .xlsx.")


def _separator(head: list[str], decimal: str | None) -> str | None:
    """The separator, or None for one column.

    CleverCSV decides, but for three forms that it misreads: one column with decimal commas, commas that fit
    as well as the true separator does, and columns that are parted by spaces.
    """
    import clevercsv

    lines = [line.strip() for line in head if not line.startswith("#")]
    first = next((i for i, line in enumerate(lines) if is_value(line)), len(lines))
    heading, body = lines[first - 1] if first else "", lines[first:]
    # Under a short heading with no comma, 35,5 is one number.
    plain_heading = bool(heading) and "," not in heading and len(heading.split()) <= SHORT_HEADING
    if (plain_heading or decimal == ",") and _mostly(_DECIMAL_COMMA.fullmatch, body):
        return None
    sample = "".join(line for line in head[:SNIFFED_LINES] if not line.startswith("# "))[:SNIFFED_CHARACTERS]
    sample = sample.replace("\0", "")  # which its parser refuses
    dialect = clevercsv.Detector().detect(sample, delimiters=["\t", ";", "|", ","]) if sample else None
    found: str | None = dialect.delimiter if dialect else None
    if found and found != ",":
        return found
    for other in "\t;|":
        if _mostly(re.compile(re.escape(other)).search, head) and (other in heading or not heading):
            return other
    only_decimal_commas = plain_heading and not re.search(r",\D|\D,", "".join(body))
    if (found or _mostly(re.compile(",").search, lines)) and not only_decimal_commas:
        return ","
    return _spaces(lines, body) or found or None


def _spaces(lines: list[str], body: list[str]) -> str | None:
    """Two spaces if they part aligned columns, or else one, if most lines then have one number of cells."""

    def fit(separator: str) -> int:
        widths = Counter(len(row) for _, row in _split(lines, separator, quotes=False) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max(["  ", " "], key=fit)
    return best if fit(best) > len(lines) / 2 and not _mostly(_ONE_SPACED_CELL.fullmatch, body) else None


def _mostly(test: Callable[[str], object], lines: list[str]) -> bool:
    return sum(bool(test(line)) for line in lines) > 0.8 * len(lines)


def _split(lines: Iterable[str], separator: str | None, quotes: bool) -> Iterator[Record]:
    """Each record, with the line on which it starts. Only one with `quotes` can have several lines."""
    if separator == "  ":
        return enumerate((_ALIGNED.split(line.strip()) for line in lines), start=1)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = _reader(lines, separator)
    return _numbered(reader) if quotes else enumerate(reader, start=1)


def _numbered(reader: Any) -> Iterator[Record]:
    line, above = 1, list[str]()
    try:
        for row in reader:
            if reader.line_num == line:
                above = row or above
            elif _swallows_rows(row, reader.dialect.delimiter, above):
                raise InputError(f"A quotation mark on line {line} is not closed. Close it or remove it.")
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"Line {line} has a cell that never ends. Look for a stray quote.") from None


def _swallows_rows(row: list[str], separator: str, above: list[str]) -> bool:
    """Whether a cell of several lines holds a line shaped like the row `above`, and so is no mere note."""

    def shape(cells: list[str]) -> list[bool]:
        return [parse_number(cell) >= 0 or cell.count(":") == 2 for cell in cells]

    inner = (shape(line.split(separator)) for cell in row for line in cell.split("\n")[1:])
    return any(len(own) == len(above) and any(own) and all(map(ge, own, shape(above))) for own in inner)
