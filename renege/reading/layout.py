"""Which column of a log holds what."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from queuemodel.errors import InputError
from renege.reading import words as vocabulary
from renege.reading.grid import is_value
from renege.reading.options import shown
from renege.reading.outcomes import Named
from renege.reading.stamps import parse_stamps
from renege.reading.table import Table
from renege.reading.words import MISSING, flag, meaning, sense, words


@dataclass(frozen=True)
class Layout:
    """Positions of columns. Either `wait` or both `start` and `end` are set.

    `arrivals` may say when each customer came, best first, and `date` on which day.
    """

    wait: int | None
    start: int | None
    end: int | None
    outcome: int | None
    arrivals: list[int]
    date: int | None


def is_log_heading(heading: str) -> bool:
    text = words(heading)
    patterns = (vocabulary.WAIT, vocabulary.ARRIVAL, vocabulary.START, vocabulary.END, vocabulary.OUTCOME)
    return len(text.split()) <= 6 and (sense(heading) is not None or any(p.search(text) for p in patterns))


def find_layout(
    table: Table,
    *,
    wait: object,
    start: object,
    end: object,
    outcome: object,
    named: Named,
    need_outcome: bool,
) -> Layout:
    given = {"--wait": wait, "--start": start, "--end": end, "--outcome": outcome}
    at = {option: table.column(name, option) for option, name in given.items() if name is not None}
    if "--wait" in at and "--end" in at:
        raise InputError("Give either --wait, or --start and --end, and not both.")
    if len(set(at.values())) < len(at):
        raise InputError(f"{' and '.join(at)} must name different columns.")
    free = [i for i in range(len(table.names)) if i not in at.values() and (table.cells(i) or table.names[i])]

    outcome_at = at.get("--outcome")
    if outcome_at is None:
        candidates = _outcome_columns(table, free, named)
        if candidates or need_outcome or named.labels:
            outcome_at = _only_outcome(table, candidates)
    free = [i for i in free if i != outcome_at]

    moments = [i for i in free if _holds_values(table, i) and not _says(table, i, vocabulary.NOT_MOMENT)]
    ends = [i for i in moments if _says(table, i, vocabulary.END)]
    starts = [i for i in moments if i not in ends and _says(table, i, vocabulary.ARRIVAL)]
    starts += [i for i in moments if i not in ends + starts and _says(table, i, vocabulary.START)]
    wait_at, start_at, end_at = at.get("--wait"), at.get("--start"), at.get("--end")
    if wait_at is None and end_at is None:
        wait_at = _wait_column(table, free, starts, ends, has_start=start_at is not None)
    if wait_at is None:
        if start_at is None:
            start_at = table.only(_in_queue(table, starts), "the start of the wait", "--start")
        if end_at is None:
            end_at = _end_column(table, ends, free)

    rest = [i for i in moments if i not in (wait_at, end_at, start_at)]
    vague = [
        i for i in rest if vocabulary.PERHAPS_START.fullmatch(words(table.names[i])) and _timed(table, i)
    ]
    arrivals = [i for i in (start_at,) if i is not None] + [i for i in starts + vague if i in rest]
    dates = [i for i in rest if vocabulary.DATE.fullmatch(words(table.names[i])) and not _timed(table, i)]
    arrivals = [i for i in arrivals if i not in dates or not any(_timed(table, k) for k in arrivals)]
    return Layout(wait_at, start_at, end_at, outcome_at, arrivals[:2], dates[0] if dates else None)


def _says(table: Table, column: int, pattern: re.Pattern[str]) -> bool:
    return pattern.search(words(table.names[column])) is not None


def _share(table: Table, column: int, test: Callable[[str], object]) -> float:
    cells = [cell for cell in table.cells(column) if cell.casefold() not in MISSING]
    return sum(bool(test(cell)) for cell in cells) / max(1, len(cells))


def _holds_flags(table: Table, column: int) -> bool:
    cells = [cell for cell in table.cells(column) if cell.casefold() not in MISSING]
    others = sum(flag(cell) is None for cell in cells)
    # One or two others may be totals.
    return others < len(cells) / 2 and others <= 1 + 0.05 * len(cells)


def _timed(table: Table, column: int) -> bool:
    return _share(table, column, lambda cell: ":" in cell) > 0.5


def _holds_values(table: Table, column: int) -> bool:
    return _share(table, column, is_value) > 0.5 or bool(np.any(parse_stamps(table.cells(column)).dated))


def _outcome_columns(table: Table, free: list[int], named: Named) -> list[int]:
    """The best evidence wins: a fitting name with fitting cells, then fitting cells, then either alone."""
    worded = [i for i in free if _share(table, i, lambda cell: meaning(cell) is not None) > 0.5]
    flags = [i for i in free if _holds_flags(table, i)]
    labelled = [
        i for i in free if any(flag(c) is None and not is_value(c) and named.get(c) is not None for c in table.cells(i))
    ]  # fmt: skip
    sensed = [i for i in free if sense(table.names[i]) is not None and not _says(table, i, vocabulary.WAIT)]
    neutral = [i for i in free if _says(table, i, vocabulary.OUTCOME)]
    mixed = [i for i in worded if len({meaning(cell) for cell in table.cells(i)} - {None}) > 1]
    tiers = [
        labelled,
        [
            i
            for i in free
            if (i in sensed and i in flags + worded) or (i in neutral and i in worded) or i in mixed
        ],
        worded,
        neutral,
        [i for i in sensed if not _holds_values(table, i) and (meaning(table.names[i]) is not None)],
        [i for i in flags if len(table.names) > 1 and (named.labels or not table.has_header)],
    ]
    return next(filter(None, tiers), [])


def _only_outcome(table: Table, candidates: list[int]) -> int:
    if not candidates:
        raise InputError(
            "No column says who abandoned. Name it with --outcome, or give a known patience law with "
            f"--patience. {table.listing}"
        )
    # "answered" beside "abandoned" is no ambiguity when the one is the other's opposite.
    readings = {
        tuple(_left(table.names[i], row[i]) for row in table.sample if len(row) > max(candidates))
        for i in candidates
    }
    if len(readings) == 1 and len(set(*readings) - {None}) == 2:
        return candidates[0]
    return table.only(candidates, "the outcome", "--outcome")


def _left(heading: str, cell: str) -> bool | None:
    """Whether the customer left unserved, if the cell plainly says."""
    if (known := meaning(cell)) is not None:
        return bool(known)
    yes, value = sense(heading), flag(cell)
    return None if yes is None or value is None else bool(yes) == value


def _wait_column(
    table: Table, free: list[int], starts: list[int], ends: list[int], *, has_start: bool
) -> int | None:
    """The column of waits, or None where they are to come from a start and an end."""
    possible = [i for i in free if not _says(table, i, vocabulary.NOT_WAIT)]
    plain = [i for i in possible if _says(table, i, vocabulary.WAIT)]
    plain = [i for i in plain if not _holds_flags(table, i)] or plain
    plain = [i for i in plain if _holds_values(table, i)] or plain
    if plain:
        return table.only(plain, "the wait", "--wait")
    paired = bool(ends and (starts or has_start))
    perhaps = [i for i in possible if _says(table, i, vocabulary.PERHAPS_WAIT)]
    if perhaps and paired:
        raise InputError(
            f"The wait may be in column {shown(table.names[perhaps[0]])}, or run from a start to an end. "
            f"Give --wait, or --start and --end. {table.listing}"
        )
    if paired:
        return None
    others = [i for i in free if _holds_values(table, i) and not _counts_rows(table, i)]
    if not perhaps and len(others) == 1 and others[0] in possible and others[0] not in starts + ends:
        perhaps = [
            i for i in others if not _says(table, i, re.compile(r"\b(service|ser|talk|handl\w+|call)\b"))
        ]
    return table.only(perhaps, "the wait", "--wait (or --start and --end)")


def _counts_rows(table: Table, column: int) -> bool:
    cells = table.cells(column)[:50]
    return len(cells) > 4 and any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))


def _in_queue(table: Table, candidates: list[int]) -> list[int]:
    timed = [i for i in candidates if _timed(table, i)] or candidates
    return [i for i in timed if _says(table, i, re.compile(r"\b(q|(en|de)?queued?|wait\w*)\b"))] or timed


def _end_column(table: Table, ends: list[int], free: list[int]) -> int:
    end = table.only(_in_queue(table, ends), "the end of the wait", "--end")
    service = [
        i for i in free if i != end and _says(table, i, vocabulary.SERVICE) and _holds_values(table, i)
    ]
    if service and not _says(table, end, vocabulary.IN_QUEUE):
        raise InputError(
            f"Column {shown(table.names[end])} may be the end of the wait or the end of service. "
            f"Give --wait, or --start and --end. {table.listing}"
        )
    return end
