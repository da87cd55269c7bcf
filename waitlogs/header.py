"""Finding the header among titles, notes and rows of data."""

from collections import Counter
from collections.abc import Callable, Sequence

from queuemodel.units import UNITS
from waitlogs.clock import is_date
from waitlogs.records import Record, filled_on, is_value
from waitlogs.words import words


def find_header(sample: list[Record], known: Callable[[str], bool]) -> tuple[list[str] | None, int]:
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
        heading = values[i] == 0 or (names >= 2 and values[i] < names) or _heads_days(row)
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
        header += [""] * (len(units) - len(header))
        merged = filled_on(header)  # one heading may stand over several units
        for i, unit in enumerate(units):
            header[i] = f"{merged[i]} ({unit.strip('()[]')})" if unit else header[i]
    return header, line


def _heads_days(row: Sequence[str]) -> bool:
    """Whether this is the header of a table with a column for each date."""
    dates = [cell for cell in row[1:] if is_value(cell)]
    if is_value(row[0]) or len(set(dates)) < max(len(dates), len(row) - 2, 2):
        return False
    return all(map(is_date, dates))


def _is_units(row: Sequence[str]) -> bool:
    """Whether this is a second row of the header, which gives units."""
    units = (words(cell) in UNITS or words(cell).endswith(("mm ss", "h mm")) for cell in row)
    return any(units) and not any(map(is_value, row))
