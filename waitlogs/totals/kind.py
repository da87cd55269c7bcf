"""Telling a table of intervals from a log with a row for each call."""

from waitlogs import words as w
from waitlogs.headings import roles
from waitlogs.numbers import parse_number
from waitlogs.outcomes import holds_flags, outcome_columns
from waitlogs.systems import system_of
from waitlogs.table import Table
from waitlogs.totals.profiles import Profile, even_step, profiles

LONG_STEP = 10  # minutes; calls do not arrive so evenly and so far apart
FEWEST_TIMES = 3  # that show such a step


def holds_totals(table: Table) -> bool:
    """Whether the rows count calls, and do not each give one call's outcome."""
    columns = profiles(table)
    if system_of(table, "intervals"):
        return True
    counts = [each for each in columns if _counts_calls(table, each)]
    plain = any(each.said.has("calls", "offered") and not each.said.unknown for each in counts)
    summed = any(each.said.has("interval", "mean") for each in columns)
    stepping = any(
        len(set(each.minutes)) >= FEWEST_TIMES and (each.step or 0) >= LONG_STEP for each in columns
    )
    if stepping and plain and not _has_worded_outcomes(table):
        return True
    waits = table.headed(f"{w.WAIT}|{w.PERHAPS_WAIT}|{w.ANSWER}|duration", but=f"{w.MEAN}|answered$")
    if _rows_are_calls(table, bool(waits)):
        return False
    abandoned = any(
        roles("intervals")["abandoned_calls"].rank(each.heading) is not None and each.has_values
        for each in columns
    )
    if counts or table.headed("aht|asa"):
        timed = (plain and summed) or any(_may_start_intervals(table, each) for each in columns)
        return timed and (summed or abandoned or not waits)
    # With no heading to go by, even times beside other values are intervals, unless those are queue lengths.
    others = [
        each
        for each in columns
        if each.form == "numbers" and not each.said.has("position", "length", "queue", "wait")
    ]
    return stepping and bool(others) and not waits


def _counts_calls(table: Table, column: Profile) -> bool:
    known = roles("intervals")
    fits = column.day or any(known[role].rank(column.heading) is not None for role in ("calls", "answered"))
    return (
        bool(fits)
        and column.form == "numbers"
        and not holds_flags(table, column.index)
        and not table.counts_rows(column.index)
    )


def _has_worded_outcomes(table: Table) -> bool:
    return any(not table.mostly(column) for column in outcome_columns(table))


def _rows_are_calls(table: Table, has_waits: bool) -> bool:
    """A column of 0 and 1 may count abandoned calls, so it gives outcomes only beside waits or their ends."""
    if not (outcomes := outcome_columns(table)):
        return False
    has_ends = bool(table.headed(w.END, but="abandon(ed)?|answered$")) and not table.headed("interval")
    return has_waits or has_ends or not table.mostly(outcomes[0])


def _may_start_intervals(table: Table, column: Profile) -> bool:
    if column.form == "clocks":
        return column.step is not None or len(set(column.minutes)) == 1
    if column.form == "dates":
        return True
    if roles("intervals")["start"].rank(column.said) is None:
        return False
    numbers = [parse_number(cell) for cell in table.cells[column.index]]
    whole = tuple(round(1440 * number) for number in numbers if abs(number) < 1e12)
    return (
        column.form != "numbers"
        or len(set(whole)) == 1
        or even_step(whole) is not None
        or max(numbers) < 2400
    )
