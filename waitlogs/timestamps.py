"""Columns that say when: dates and times, times of day, Unix times, or numbers on a simulator's clock."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.units import SECONDS
from waitlogs.clock import DAY, HOUR, NANO, ClockFields, is_date, parse_clock, weekdays
from waitlogs.durations import Durations, check_not_packed, plain_durations
from waitlogs.options import DATE_ORDERS, Options, shown
from waitlogs.records import Column
from waitlogs.results import Mask
from waitlogs.table import Table
from waitlogs.words import says

MOST = 0.9  # the share of rows whose weekday must be that of their date; a night may count with its evening
RARE = 0.01  # the share of waits of over an hour, below which one at night suggests a change of clocks
FEWEST_SECONDS = 15  # different endings below 60, which plain numbers have by a chance of under 1 in 2,000

_PACKED_TIME = re.compile(r"([01]?\d|2[0-3])[0-5]\d[0-5]\d")
_PACKED_TIMESTAMP = re.compile(r"(19|20)\d\d[01]\d[0-3]\d[T_ ]?[0-2]\d[0-5]\d[0-5]\d")


@dataclass(frozen=True)
class Timestamps:
    """For each row, a number, or else nanoseconds since local midnight; NaN where it cannot be read.

    `day` counts from 1970, and `offset` is the lead on UTC in seconds. Each is None where none is written.
    `unit` is that of the numbers, if the heading or the layout gives one.
    """

    name: str
    values: Array
    is_clock: bool
    day: Array | None = None
    offset: Array | None = None
    midnight_is_real: bool = False
    unit: str | None = None

    @property
    def instants(self) -> Array:
        """The numbers, or seconds: since 1970 where there are dates, else since midnight."""
        seconds = self.values / NANO if self.is_clock else self.values
        return seconds if self.day is None else seconds + (DAY * self.day - self.lead)

    @property
    def lead(self) -> Array | float:
        return 0.0 if self.offset is None else self.offset

    @cached_property
    def unix_unit(self) -> str | None:
        """The unit in which these numbers count from 1970, if they all fall between 1985 and 2100."""
        known = self.values[:0] if self.is_clock else self.values[np.abs(self.values) > 0]
        unit = "ms" if np.any(known > 1e11) else "s"
        seconds = known * SECONDS[unit]
        return unit if known.size and seconds.min() > 4.8e8 and seconds.max() < 4.1e9 else None

    @cached_property
    def never(self) -> Mask:
        """The rows at time 0, if that cannot be real: some systems write it for "never happened"."""
        zero = (self.values == 0) & (not self.midnight_is_real)
        if self.day is not None:
            return (self.day <= 0) & (zero | np.any(self.day > 365))
        if not self.is_clock:
            return zero & bool(self.unix_unit)
        return zero & (zero.sum() > 2 + np.sum((self.values > 0) & (self.values <= HOUR * NANO)) / 5)

    @property
    def absent(self) -> Mask:
        return np.isnan(self.values) | self.never

    @property
    def dated(self) -> bool:
        return self.day is not None or self.unix_unit is not None

    def on(self, dates: "Timestamps | None") -> "Timestamps":
        """These times, on the dates in another column if they have none of their own."""
        if not self.is_clock or self.day is not None or dates is None or dates.day is None:
            return self
        return replace(self, day=dates.day, name=f"{dates.name} + {self.name}")

    def patched(self, rows: Mask, other: "Timestamps") -> "Timestamps":
        """These times, with those of `other` in the `rows`."""
        if not rows.any() or np.isnan(self.values).all():
            return replace(other, values=np.where(rows, other.values, np.nan)) if rows.any() else self
        day = None if self.day is None or other.day is None else np.where(rows, other.day, self.day)
        values = np.where(rows, other.values if self.is_clock == other.is_clock else np.nan, self.values)
        offset = None if self.offset is other.offset else np.where(rows, other.lead, self.lead)
        return Timestamps(self.name, values, self.is_clock, day, offset, unit=self.unit)


def parse_timestamps(
    columns: Sequence[Column],
    how: list[str],
    paired: bool = False,
    gaps: bool = False,
    weekday: Array | None = None,
) -> list[Timestamps]:
    """Columns whose dates share one order. If a sentence on that order is due, it is added to `how`.

    `paired` says that the first two are a start and an end; `gaps`, that the time between rows matters.
    `weekday` has each row's day of the week from Monday as 0, or NaN, and may tell the day from the month.
    """
    fields = [_clock_fields(column, paired) for column in columns]
    dated = [(c, f) for c, f in zip(columns, fields, strict=True) if f is not None and f.dated.any()]
    paired = paired and all(f is not None and f.dated.any() for f in fields[:2])
    order = "ymd"
    if any(f.unordered.any() for _, f in dated):
        order = _date_order(dated, how, paired, gaps, weekday)
    return [_timestamps(column, f, order) for column, f in zip(columns, fields, strict=True)]


def _clock_fields(column: Column, paired: bool) -> ClockFields | None:
    """The fields, if most cells are dates or clock readings. 990201 is a date only under such a heading."""
    some = column.cells[:: len(column.cells) // 200 + 1]
    if (unpacked := _unpacked(column, some, paired)) is not None:
        return parse_clock(unpacked)
    fields = parse_clock(some := [cell for cell in some if any(map(str.isdigit, cell)) and cell != "0"])
    plain = all(map(str.isdigit, some)) and "dat" not in column.name.lower()
    plain = plain and not all(map(is_date, some))
    if plain or not np.sum(fields.dated | (fields.parts > 0)) >= len(some) / 2 > 0:
        return None
    fields = parse_clock(column.cells)
    column.release()
    return fields


def _unpacked(column: Column, some: list[str], paired: bool) -> list[str] | None:
    """The cells with colons, if they are times such as 20250217090002 or 090002.

    Between a `paired` start and end, short ones may be a simulator's clock, and `check_not_packed` asks.
    """
    some = [cell for cell in some if cell]
    if some and all(map(_PACKED_TIMESTAMP.fullmatch, some)):
        return [f"{cell[:8]} {cell[-6:-4]}:{cell[-4:-2]}:{cell[-2:]}" for cell in column.cells]
    if paired or column.unit or not some or not all(map(_PACKED_TIME.fullmatch, some)):
        return None
    if len({cell[-2:] for cell in some}) < FEWEST_SECONDS and not any(cell[0] == "0" for cell in some):
        return None
    return [f"{cell[:-4]}:{cell[-4:-2]}:{cell[-2:]}" if cell.isdigit() else cell for cell in column.cells]


def _timestamps(column: Column, fields: ClockFields | None, order: str) -> Timestamps:
    if fields is None:
        values = column.numbers()
        column.release()
        # A spreadsheet counts days from 1900. Short decimals are whole seconds too, but multiples of 27.
        some = np.unique(values[values > 0][:1000]) * DAY
        recent = len(some) > 2 and some[0] > 36_000 * DAY and some[-1] < 60_000 * DAY
        if recent and np.allclose(some, some.round(), 0, 0.01) and np.mean(some.round() % 27 > 0) > 0.5:
            day, seconds = np.divmod(np.round((values - 25_569) * DAY), DAY)
            return Timestamps(column.name, seconds * NANO, True, day)
        return Timestamps(
            column.name, np.where(np.isinf(values), np.nan, values), is_clock=False, unit=column.unit
        )
    rows, year = column.codes, fields.date[2]
    offset = None if np.isnan(fields.offset).all() else np.nan_to_num(fields.offset)[rows]
    # A spreadsheet leaves midnight off a timestamp, and puts a time of day on its day 0, about the year 1900.
    nanos = np.where(fields.dated & (fields.parts == 0), 0, np.where(fields.nanos < 0, np.nan, fields.nanos))
    if np.count_nonzero(((year > 1904) | (year < 100))[rows]) <= np.count_nonzero(nanos[rows] >= 0) / 2:
        return Timestamps(column.name, nanos[rows], True, None, offset)
    nanos[np.isnan(day := fields.days(order))] = np.nan
    return Timestamps(column.name, nanos[rows], True, day[rows], offset)


def _date_order(
    dated: list[tuple[Column, ClockFields]], how: list[str], paired: bool, gaps: bool, weekday: Array | None
) -> str:
    if given := dated[0][0].options.dates:
        how.append(f"Dates are in the order {given}.")
        return given
    days = {order: [fields.days(order)[column.codes] for column, fields in dated] for order in DATE_ORDERS}

    def faults(order: str) -> int:
        """Dates that do not exist, and waits that end before they start or after the next day."""
        lag = days[order][1] - days[order][0] if paired else np.zeros(0)
        return int(np.isnan(days[order]).sum() + np.count_nonzero((lag < 0) | (lag > 1)))

    def effect(order: str) -> Array:
        """All that the result takes from the dates."""
        found = np.nan_to_num(days[order])
        ranks = found - found.min() if gaps else np.unique(found, return_inverse=True)[1]
        return np.append(ranks, found[1] - found[0] if paired else [])

    counts = {order: faults(order) for order in DATE_ORDERS}
    orders = [order for order in DATE_ORDERS if counts[order] == min(counts.values())]
    if weekday is not None:
        matches = {order: np.mean(weekdays(np.nan_to_num(days[order][0])) == weekday) for order in orders}
        orders = [order for order in orders if matches[order] > MOST] or orders
    if all(np.array_equal(effect(order), effect(orders[0])) for order in orders[1:]):
        order = min(orders, key=lambda order: np.ptp(np.nan_to_num(days[order])))
        other = "; another (--dates) would change no wait or sequence" if orders[1:] else ""
        how.append(f"Dates are in the order {order}, which fits them best{other}.")
        return order
    column, fields = next(pair for pair in dated if pair[1].unordered.any())
    example = column.cells[np.flatnonzero(fields.unordered)[-1]]
    raise InputError(
        f"In column {shown(column.name)}, the date in {shown(example)} can be read in more than one way. "
        f"Give the order with {' or '.join(f'--dates {order}' for order in orders)}."
    )


def _zone(options: Options) -> ZoneInfo | None:
    given = options.timezone or ""
    try:
        return ZoneInfo(given.removeprefix("UTC:")) if given else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone takes a name such as Europe/Paris, and not {shown(given)}.") from None


def _in_utc(times: Timestamps, options: Options) -> bool:
    return not times.is_clock or (options.timezone or "").startswith("UTC:") or says("utc|gmt", times.name)


def _leads(seconds: Array, place: Callable[[datetime], datetime]) -> Array:
    """The lead on UTC of each time, once `place` has put it in a zone."""
    quarters, codes = np.unique(np.nan_to_num(seconds) // 900, return_inverse=True)  # when clocks change
    leads = [place(datetime.fromtimestamp(900 * q, UTC)).utcoffset() for q in quarters.clip(0, 2e8).tolist()]
    return np.array(leads, "timedelta64[s]").astype(float)[codes]


def local_seconds(times: Timestamps, table: Table, utc: bool = False) -> Array | None:
    """Seconds on the local wall clock since 1970, or since midnight; None for a simulator's clock."""
    zone, name = _zone(table.options), shown(times.name)
    if not times.is_clock and not times.unix_unit:
        return None
    seconds = np.where(times.never, np.nan, times.instants * SECONDS[times.unix_unit or "s"])
    utc |= _in_utc(times, table.options)
    if zone and times.dated and (utc or times.offset is not None):
        table.how.append(f"The times in {name} were converted to those of {zone.key}.")
        return seconds + _leads(seconds, lambda moment: moment.astimezone(zone))
    if zone:
        advice = f"If they are in UTC, give --timezone UTC:{zone.key}." if times.dated else "They lack dates."
        table.cautions.append(f"The times in {name} were taken to be local already. {advice}")
    elif utc or (times.offset is not None and not times.offset.any()):
        table.how.append(f"The times in {name} are taken to be in UTC; --timezone converts them.")
    return seconds if times.day is None else seconds + times.lead


def _across_clock_changes(start: Timestamps, end: Timestamps, span: Array, table: Table) -> Array:
    """The seconds that passed, given the `span` between local times that name no zone."""
    if zone := _zone(table.options):

        def leads(times: Timestamps, fold: int) -> Array:
            return _leads(times.instants, lambda moment: moment.replace(tzinfo=zone, fold=fold))

        # An hour that repeats has two readings, and the shortest span that is not negative is taken.
        spans = np.array([span + leads(start, a) - leads(end, b) for a, b in [(0, 0), (0, 1), (1, 1)]])
        return np.where(spans.max(axis=0) < 0, spans[0], np.where(spans < 0, np.inf, spans).min(axis=0))
    # Clocks go forward by an hour, to a time between midnight and 4:00.
    skips = (span >= HOUR) & (span < 2 * HOUR) & (end.values < 5 * HOUR * NANO)
    if skips.any() and np.sum(span[~skips] >= HOUR) < RARE * np.sum(span[~skips] >= 0):
        table.cautions.append(
            f"On line {table.lines[skips.argmax()]}, over an hour of the night lies between "
            f"{shown(start.name)} and {shown(end.name)}. If the clocks went forward then, give --timezone."
        )
    return span


def between(start: Timestamps, end: Timestamps, table: Table, utc: bool) -> Durations:
    """The time from `start` to `end` in each row. `utc` says that the system writes its times in UTC."""
    options = table.options
    if start.is_clock != end.is_clock:
        names = f"{shown(start.name)} and {shown(end.name)}"
        raise InputError(f"Only one of {names} holds clock times. Give a matching --start and --end.")
    span = end.values - start.values
    if not start.is_clock:
        check_not_packed(start.values, start.name, options)
        span[start.never != end.never] = np.nan
        own = start.unit or end.unit or start.unix_unit or options.unit
        return plain_durations(span, own, options)
    span -= np.float64(NANO) * (end.lead - start.lead)
    if start.day is not None and end.day is not None:
        span = (span + NANO * DAY * (end.day - start.day)) / NANO
        form = "timestamps"
        if start.offset is None and end.offset is None and not (utc or _in_utc(start, options)):
            span = _across_clock_changes(start, end, span, table)
    elif np.any(span < -HOUR / 2 * NANO) and not np.any(start.values >= HOUR * NANO) and not end.never.any():
        raise InputError(
            f"The times in column {shown(start.name)} seem to have lost their hours, as when a spreadsheet "
            "saves them as mm:ss.0. Export them in full, or name a column of waits with --wait."
        )
    else:
        span = np.where(span < -DAY / 2 * NANO, span + DAY * NANO, span) / NANO
        span[span > DAY / 2] -= DAY  # an end just before midnight, and a start just after it
        form = "times of day (a wait may cross midnight)"
    # Where only one of the two is 0:00:00, it is real only if the other is near it.
    span[(start.never != end.never) & (np.abs(span) > HOUR)] = np.nan
    if (start.never & end.never).any():
        form += ", where 0:00:00 in both means no wait"
    unit = options.unit or "s"
    return Durations(span / SECONDS[unit], unit, f"{form}, in {unit}")


def unwrapped(seconds: Array, slack: float) -> Array | None:
    """Times of day as a running clock, where a fall of more than `slack` begins a new day.

    None if the rows jump about too much for that to be believed.
    """
    steps = np.diff(seconds)
    turns = (steps < -slack).astype(int) - (steps > DAY - slack)
    if np.count_nonzero(turns) > 1 + 0.05 * len(seconds):
        return None
    return seconds + DAY * np.append(0, np.cumsum(turns))
