"""A column of durations: plain numbers, numbers with units, or clock readings."""

import re
from dataclasses import dataclass

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.units import SECONDS, UNITS
from waitlogs.clock import DAY, NANO, ClockFields, parse_clock
from waitlogs.numbers import parse_number, parse_numbers
from waitlogs.options import Options, shown
from waitlogs.records import Column
from waitlogs.words import heading_unit, words

_ONE_UNIT = re.compile(r"([-+−]?[\d.,][\d.,'’ ]*?(?:[eE][-+]?\d+)?) ?([A-Za-z]+)\.?")
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]+)[., ]*")
# Day 0 of spreadsheets, databases and strptime, as (day, month, year).
_EPOCHS = {(30, 12, 1899), (31, 12, 1899), (0, 1, 1900), (1, 1, 1900), (1, 1, 1904), (1, 1, 1970)}


@dataclass(frozen=True)
class Durations:
    """A value for each row, NaN where it cannot be read. `form` completes "read as ..."."""

    values: Array
    unit: str | None
    form: str

    def to(self, unit: str | None) -> Array:
        """The values in another unit, or as they stand if either is unknown."""
        return self.values * (SECONDS[self.unit] / SECONDS[unit]) if self.unit and unit else self.values


def parse_durations(column: Column) -> Durations:
    options, numbers = column.options, parse_numbers(column.cells, column.name, column.options)
    others = np.flatnonzero(np.isnan(numbers))
    texts = [column.cells[i] for i in others]
    column.release()
    clocks, form = _clock_seconds(texts, column.name, options)
    amounts, scales = _with_units(texts, column.name, options)
    worded, explicit = ~np.isnan(amounts), np.zeros(len(numbers), dtype=bool)
    explicit[others] = worded | ~np.isnan(clocks)
    bare, own = np.abs(numbers) > 0, column.unit or options.unit

    # A stray clock reading among numbers of no known unit is a bad cell, and not the other way round.
    if not explicit.any() or (own is None and explicit[column.codes].sum() < bare[column.codes].sum()):
        check_not_packed(numbers, column.name, options)
        return plain_durations(numbers[column.codes], own, options)
    if np.isnan(clocks).all():
        form = "numbers with their units"
        if own is None and not bare.any() and len(set(scales[worded])) == 1:
            own = next(name for name, scale in SECONDS.items() if scale == scales[worded][0])
    elif not bare.any():
        own = "s"
    unit = options.unit or own or "s"
    values = np.where(bare, numbers * (SECONDS[own] / SECONDS[unit] if own else np.nan), numbers)
    values[others] = np.where(worded, amounts * (scales / SECONDS[unit]), clocks / SECONDS[unit])
    return Durations(values[column.codes], unit, f"{form}, in {unit}")


def plain_durations(values: Array, own: str | None, options: Options) -> Durations:
    """Numbers in their `own` unit, unless they prove to be whole seconds held as fractions of a day."""
    positive = values[values > 0]
    if len(positive) >= 10 and positive.max() < 1 and own != "d":
        seconds = np.unique(positive[:10_000] * DAY)
        whole = np.round(seconds)
        # Short decimals such as 0.35 pass too, as multiples of 27; and so do hours, as multiples of 24.
        unlike = np.mean(whole % 27 > 0) > 0.5 and (own is None or np.any(whole % 24))
        if len(seconds) >= 8 and np.abs(seconds - whole).max() < 0.005 and unlike:
            unit = options.unit or "s"
            return Durations(np.round(values * DAY) / SECONDS[unit], unit, f"fractions of a day, in {unit}")
    if own is None:
        return Durations(values, None, "numbers with no stated unit")
    unit = options.unit or own
    form = f"numbers in {own}" + (f", converted to {unit}" if unit != own else "")
    return Durations(values * (SECONDS[own] / SECONDS[unit]), unit, form)


def check_not_packed(numbers: Array, name: str, options: Options) -> None:
    """Refuse 1:35 written as 135 or 1.35, which shows in many different last digits that never reach 60."""
    for packed in () if options.unit or options.own else (numbers[numbers > 0], 100 * numbers[numbers > 0]):
        if np.count_nonzero(packed >= 100) >= 10 and np.abs(packed - np.round(packed)).max() < 1e-6:
            ends = np.unique(np.round(packed) % 100)
            if len(ends) >= 25 and ends[-1] < 60:
                raise InputError(
                    f"The numbers in column {shown(name)} never end in 60 to 99, so they seem to be clock "
                    "readings without colons. Add the colons, or give --unit if they are plain numbers."
                )


def _with_units(cells: list[str], name: str, options: Options) -> tuple[Array, Array]:
    """The amount in each cell such as "35 s", "1m 30s" or "PT1M30S", and the seconds in its unit."""
    texts, scales = [""] * len(cells), np.ones(len(cells))
    sums = {}
    for i, cell in enumerate(cells):
        if len(cell) > 80 or ":" in cell:
            continue
        if (one := _ONE_UNIT.fullmatch(cell)) and one[2].lower() in UNITS:
            texts[i], scales[i] = one[1], SECONDS[UNITS[one[2].lower()]]
            continue
        text = re.sub(r"^p(\d+d)?t", r"\1", cell.lower())
        parts = _PART.findall(text)
        if parts and not _PART.sub("", text) and all(word in UNITS for _, word in parts):
            sums[i] = sum(parse_number(amount) * SECONDS[UNITS[word]] for amount, word in parts)
    amounts = parse_numbers(texts, name, options)
    amounts[list(sums)] = list(sums.values())
    return amounts, scales


def _clock_seconds(cells: list[str], name: str, options: Options) -> tuple[Array, str]:
    stamps = parse_clock(cells)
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
    elif three.any() or heading_unit(name) in ("s", "min"):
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


def _days_past_epoch(stamps: ClockFields) -> Array:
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
