"""A column of durations: plain numbers, numbers with units, or clock readings."""

import re
from dataclasses import dataclass

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from renege.reading.numbers import Notation, parse_number, parse_numbers
from renege.reading.options import SECONDS, UNITS, Options, shown
from renege.reading.stamps import DAY, NANO, Stamps, parse_stamps
from renege.reading.table import Column
from renege.reading.words import heading_unit, words

_ONE_UNIT = re.compile(r"([-+−]?[\d.,][\d.,'’ ]*?(?:[eE][-+]?\d+)?) ?([A-Za-z]+)\.?")
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]+)[., ]*")
# Day 0 of spreadsheets, databases and strptime, as (day, month, year), with the days that each date stands for.
_EPOCHS = {(30, 12, 1899), (31, 12, 1899), (0, 1, 1900), (1, 1, 1900), (1, 1, 1904), (1, 1, 1970)}


@dataclass(frozen=True)
class Durations:
    """A value for each row, NaN where it cannot be read. `form` completes "read as ..."."""

    values: Array
    unit: str | None
    form: str


def parse_durations(column: Column, notation: Notation, options: Options) -> Durations:
    cells = np.array(column.cells, dtype=object)
    unit = options.unit or heading_unit(column.name)
    clocks = np.array([":" in cell for cell in column.cells], dtype=bool)
    worded = ~clocks & np.array([cell.rstrip(".")[-1:].isalpha() for cell in column.cells], dtype=bool)
    plain = ~clocks & ~worded
    numbers, seconds = np.full(len(cells), np.nan), np.full(len(cells), np.nan)
    numbers[plain] = parse_numbers(cells[plain].tolist(), notation, column.name)
    seconds[clocks], clock_form = _clock_seconds(cells[clocks].tolist(), column.name, options)
    amounts, scales = _with_units(cells[worded].tolist(), notation, column.name)
    with np.errstate(over="ignore"):
        seconds[worded] = amounts * scales

    # A stray clock reading among numbers of no known unit is a bad cell, and not the other way round.
    explicit, bare = ~np.isnan(seconds), np.abs(numbers) > 0
    if not explicit.any() or (unit is None and explicit[column.codes].sum() < bare[column.codes].sum()):
        return plain_durations(numbers[column.codes], unit, "numbers")
    target = options.unit or (unit if bare.any() else None) or "s"
    used = set(scales[~np.isnan(amounts)])
    if len(used) == 1 and not (options.unit or bare.any() or explicit[clocks].any()):
        target = next(name for name, scale in SECONDS.items() if scale in used)
    with np.errstate(over="ignore"):
        values = np.where(
            explicit, seconds / SECONDS[target], np.where(bare & (unit is None), np.nan, numbers)
        )
        values[worded] = amounts * (scales / SECONDS[target])
    form = clock_form if explicit[clocks].any() else "numbers with their units"
    return Durations(values[column.codes], target, f"{form}, in {target}")


def plain_durations(values: Array, unit: str | None, form: str) -> Durations:
    """Numbers in `unit`, unless they are plainly whole seconds that a spreadsheet holds as fractions of a day."""
    if unit is not None:
        return Durations(values, unit, f"{form}, in {unit}")
    positive = values[values > 0]
    if len(positive) >= 10 and positive.max() < 1:
        seconds = np.unique(positive * DAY)
        whole = np.round(seconds)
        # Short decimals such as 0.35 are whole seconds too, but always multiples of 27.
        if len(seconds) >= 8 and np.abs(seconds - whole).max() < 0.005 and np.mean(whole % 27 > 0) > 0.5:
            with np.errstate(over="ignore"):
                return Durations(np.round(values * DAY), "s", "a spreadsheet's fractions of a day, in s")
    return Durations(values, None, f"{form} with no stated unit")


def _with_units(cells: list[str], notation: Notation, name: str) -> tuple[Array, Array]:
    """The amount in each cell such as "35 s", "1m 30s" or "PT1M30S", and the seconds in its unit."""
    texts, scales = [""] * len(cells), np.ones(len(cells))
    sums = {}
    for i, cell in enumerate(cells):
        if len(cell) > 80:
            continue
        if (one := _ONE_UNIT.fullmatch(cell)) and one[2].lower() in UNITS:
            texts[i], scales[i] = one[1], SECONDS[UNITS[one[2].lower()]]
            continue
        text = re.sub(r"^p(\d+d)?t", r"\1", cell.lower())
        parts = _PART.findall(text)
        if parts and not _PART.sub("", text) and all(word in UNITS for _, word in parts):
            sums[i] = sum(parse_number(amount) * SECONDS[UNITS[word]] for amount, word in parts)
    amounts = parse_numbers(texts, notation, name)
    amounts[list(sums)] = list(sums.values())
    return amounts, scales


def _clock_seconds(cells: list[str], name: str, options: Options) -> tuple[Array, str]:
    stamps = parse_stamps(cells)
    seconds = stamps.nanos / NANO + DAY * _days_past_epoch(stamps)
    read = ~np.isnan(seconds)
    two, three = read & (stamps.parts == 2), read & (stamps.parts == 3)
    heading = words(name)
    said = "h:m" if re.search(r"\bhh? (mm?|min)\b", heading) else None
    if not said and re.search(r"\b(mm?|min) (ss?|sec)\b", heading):
        said = "m:s"
    clock = options.clock or said
    # A spreadsheet takes 1:30 for hours and minutes, and saves it as 1:30:00.
    if three.any() and not (seconds[read] % 60).any():
        if clock == "m:s":
            return seconds / 60, "minutes and seconds that a spreadsheet took for hours and minutes"
        if clock is None and three.sum() >= 10:
            raise InputError(
                f"Every duration in column {shown(name)} is whole minutes, like "
                f"{shown(cells[np.flatnonzero(three)[-1]])}, as when a spreadsheet takes minutes and seconds "
                "for hours and minutes. If it did, give --clock m:s; if they are right, --clock h:m."
            )
    elif three.any() or heading_unit(name) == "s":
        clock = options.clock or ("h:m" if said == "h:m" and not three.any() else "m:s")
    if not seconds[two].any():
        return seconds, "clock durations (h:mm:ss)"
    if clock is None:
        example = cells[np.flatnonzero(two & (seconds != 0))[0]]
        raise InputError(
            f"In column {shown(name)}, {shown(example)} may be minutes and seconds, or hours and minutes. "
            "Say which with --clock m:s or --clock h:m."
        )
    return np.where(two & (clock == "m:s"), seconds / 60, seconds), f"clock durations (1:30 as {clock})"


def _days_past_epoch(stamps: Stamps) -> Array:
    """0 for a bare clock reading or one on day 0 of a calendar, 1 for the next day, NaN for a real date."""
    days = np.where(stamps.dated, np.nan, 0.0)
    if not stamps.dated.any():
        return days
    first, second, year = stamps.date
    for day, month, epoch_year in _EPOCHS:
        on_epoch = (first == day) & (second == month) | stamps.unordered & (first == month) & (second == day)
        days[on_epoch & (year == epoch_year)] = 0
    # Excel shows a duration of a day or more as a date in January 1900, and a shorter one with no real date.
    january = (year == 1900) & (second == 1) & (first >= 1)
    if (days[~january] == 0).any():
        days[january] = first[january] + ((year == 1899) & (first == 30)).any()
    return days
