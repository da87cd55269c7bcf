"""Opening whatever the user gave, by its content and not by its name."""

import csv
import gzip
import io
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from waitlogs.excel import excel_records
from waitlogs.frames import frame_records
from waitlogs.options import Options, several
from waitlogs.records import is_value
from waitlogs.table import Table
from waitlogs.text import text_records
from waitlogs.words import words

MAX_BYTES = 2_000_000_000


@contextmanager
def open_table(
    arguments: dict[str, Any], knows: Callable[[str], object], roles: Iterable[str] = ()
) -> Iterator[Table]:
    """The table that a reader's `arguments` describe, of which `roles` name columns.

    The header, and the right sheet of a workbook, have the headings so named and those that `knows` accepts.
    """
    source, options = arguments["source"], Options.among(arguments)
    names = [name for role in roles for name in several(arguments.get(role))]
    if layout := arguments.get("layout"):
        names += [entry.column for _, entry in layout.entries()]
    named = {words(str(name)) for name in names if name and not is_value(str(name))}

    def known(heading: str) -> bool:
        return words(heading) in named or bool(knows(words(heading)))

    records = None
    try:
        if not isinstance(source, str | os.PathLike):
            records = frame_records(source)
        elif (data := _contents(source)).startswith(b"PK\x03\x04"):
            records = excel_records(data, options.sheet, known)
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("The file is an old (.xls) or locked workbook. Save it as .xlsx or as CSV.")
        else:
            records = text_records(data, options)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            yield Table(records, options, known)
    except csv.Error:
        raise InputError("A cell is too long to be read. Put each record on a row.") from None
    except InputError as error:
        raise InputError(f"{error}{records.hint if records else ''}") from None


def _contents(path: "str | os.PathLike[str]") -> bytes:
    data = io.BytesIO()
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            # In pieces, since neither a pipe nor a compressed file tells its size.
            while (size := max(data.tell(), os.stat(path).st_size)) <= MAX_BYTES:
                if not data.write(stream.read(1 << 22)):
                    return data.getvalue()
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)[:200]!r}: {reason}.") from None
    raise InputError(f"{size:,} bytes are past the limit of {MAX_BYTES:,}. Export a shorter period.")
