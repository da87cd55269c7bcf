"""Shares, laws and lengths of intervals as planners write them, and times as they read them."""

import math
from fractions import Fraction
from numbers import Real

from queuemodel.errors import InputError
from queuemodel.inputs import non_negative, positive
from queuemodel.laws import Exponential, Law, LawLike, Never, as_law
from queuemodel.units import IN_SECONDS, SECONDS, Amount, Units, has_unit, is_time, number
from waitlogs.options import flag_of

MINUTE, HOUR, DAY = SECONDS["min"], SECONDS["h"], SECONDS["d"]
USUAL_MINUTES = (5, 10, 15, 20, 30, 60)  # the lengths of an interval that are understood without a unit
# The seconds from which a time is shown in each larger unit. Planners give a call's length in seconds.
SHOWN_FROM = {"d": 3 * DAY, "h": 2 * HOUR, "min": 10 * MINUTE}


def is_percentage(value: object) -> bool:
    return isinstance(value, str) and value.strip().endswith("%")


def ratio(keyword: str, value: object) -> float:
    """A number of 0 or more, which may be written as a percentage."""
    if is_percentage(value):
        return _hundredths(ratio(keyword, str(value).strip()[:-1]))
    return non_negative(flag_of(keyword), number(flag_of(keyword), value, "0.8 or 80%"))


def share(keyword: str, value: object, least_percent: float = 1) -> float:
    """A share from 0 to 1. A number above 1 is a percentage, or a mistake if it is below `least_percent`."""
    given = ratio(keyword, value)
    found = _hundredths(given) if given > 1 and not is_percentage(value) else given
    if found > 1 or 1 < given < least_percent:
        remedy = f" If {value}% is meant, write that." if found <= 1 else ""
        raise InputError(f"{flag_of(keyword)} is a share, as in 0.8 or 80%, and cannot be {value}.{remedy}")
    return found


def _hundredths(percent: float) -> float:
    return float(Fraction(repr(percent)) / 100)


def law_given(keyword: str, value: LawLike, units: Units) -> Law:
    """A law in `units`. A time alone is the mean of an exponential law."""
    flag = flag_of(keyword)
    if isinstance(value, Real) and value == math.inf:
        return Never()
    if is_time(value):
        return Exponential(mean=positive(flag, units.time(flag, value)))
    try:
        return as_law(value, patience=keyword == "patience", units=units)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def interval_seconds(interval: Amount | None) -> float | None:
    """The length of an interval. A bare number must be a usual length, in minutes or in seconds."""
    if interval is None:
        return None
    if has_unit(interval):
        return positive("--interval", IN_SECONDS.time("--interval", interval))
    bare = number("--interval", interval, "30min or 1800s")
    for seconds in (MINUTE * bare, bare):
        if seconds / MINUTE in USUAL_MINUTES:
            return seconds
    raise InputError(f"--interval needs its unit, as in 30min or 1800s, not {bare:g}.")


def fitting_unit(seconds: float) -> str:
    """The unit in which people read a time of this size."""
    return next((unit for unit, least in SHOWN_FROM.items() if seconds >= least), "s")


def time_shown(time: float, units: Units = IN_SECONDS) -> str:
    """A time for people. One in seconds gets a larger unit if it is long, or a round number of minutes."""
    if time == math.inf:
        return "infinite"
    if units.unit != "s":
        return units.shown(time)
    unit = fitting_unit(time)
    if unit == "s" and time > MINUTE and time % MINUTE == 0:
        unit = "min"
    return Units(unit).shown(time / SECONDS[unit])
