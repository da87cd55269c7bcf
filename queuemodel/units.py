"""Times and rates as people write them: "20s", "1.5 min", "360/h". Units are never mixed in silence."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from numbers import Real
from typing import NamedTuple, Self

from queuemodel.errors import InputError
from queuemodel.inputs import finite, non_negative, positive, unknown

Amount = float | str | timedelta

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    "ms": "ms msec msecs millis millisecond milliseconds",
    "s": "s sec secs second seconds sek sekunden secondes seg segundos secondi seconden",
    "min": "m mn min mins minute minutes minuten minutos minuti",
    "h": "h hr hrs hour hours std stunden heures horas",
    "d": "d day days",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
MOST_NAMED = 4  # arguments in one message

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
# A time is a number and a unit. A rate has "/" or "per" between them, and perhaps a second number.
QUANTITY = re.compile(
    rf"(?<![\w.])(?P<number>{_NUMBER}) ?(?:(?P<per>/|per) ?(?P<span>{_NUMBER})? ?)?"
    rf"(?P<unit>{'|'.join(UNITS)})\b",
    re.IGNORECASE,
)


class Quantity(NamedTuple):
    """A time in seconds, with the `power` 1, or a rate per second, with the `power` −1."""

    amount: Fraction
    power: int

    @classmethod
    def read(cls, text: str) -> Self | None:
        """The quantity that is the whole of `text`, if it is one."""
        if not (match := QUANTITY.fullmatch(text.strip())):
            return None
        number, unit = finite(text[:40], float(match["number"])), _seconds(unit_named(match["unit"]))
        if not match["per"]:
            return cls(_as_written(number) * unit, 1)
        span = positive(f"The span of time in {text[:40]}", float(match["span"] or 1))
        return cls(_as_written(number) / (_as_written(span) * unit), -1)

    def in_unit(self, unit: str) -> float:
        """The number in that unit. It is rounded once, so that 0.1h is exactly 360 seconds."""
        try:
            return float(self.amount / _seconds(unit) ** self.power)
        except OverflowError:
            return math.inf


def unit_named(word: str) -> str:
    """The short name of a unit of time."""
    if (key := str(word).strip().lower()) not in UNITS:
        raise unknown("unit", word, SECONDS)
    return UNITS[key]


def has_unit(value: object) -> bool:
    """Whether a time, a rate or a law names its own unit."""
    return bool(QUANTITY.search(value)) if isinstance(value, str) else isinstance(value, timedelta)


def is_time(value: object) -> bool:
    """Whether this is a time alone, with or without a unit, and not a law or a rate."""
    if not isinstance(value, str):
        return isinstance(value, timedelta | Real)
    quantity = Quantity.read(value)
    return quantity.power == 1 if quantity else bool(re.fullmatch(_NUMBER, value.strip()))


def number(name: str, value: object, example: str) -> float:
    """A finite number, which may be written as a fraction. A refusal shows the `example`."""
    if not isinstance(value, str):
        return finite(name, value)
    try:
        above, _, below = value.partition("/")
        return finite(name, float(above) / float(below or 1))
    except (ValueError, ArithmeticError):
        raise InputError(f"{name} must be as in {example}, not {value[:40]!r}.") from None


@dataclass(frozen=True)
class Units:
    """Converts what the user wrote into `unit`. Bare numbers are in the unit `bare`.

    Both are None where no unit was ever named. Then nothing is converted, and a unit is refused.
    Each method takes the `name` by which its messages call the value.
    """

    unit: str | None = None
    bare: str | None = None

    @classmethod
    def agreed(cls, unit: str | None, given: Mapping[str, object], option: str = "unit") -> Self:
        """The units for the times, rates and laws that are `given` by name, each alone or as a list.

        With a `unit`, bare numbers and results are in it. Without one, either nothing names its unit, or
        everything does, and results are in seconds. `option` is how the user would give the `unit`.
        """
        if unit is not None:
            return cls(unit_named(unit), unit_named(unit))
        timed = [
            (name, each)
            for name, value in given.items()
            for each in (value if isinstance(value, list | tuple) else [value])
            if _depends_on_unit(each)
        ]
        named = [f"{name} {str(each)[:80]}" for name, each in timed if has_unit(each)]
        bare = dict.fromkeys(name for name, each in timed if not has_unit(each))
        if named and bare:
            unnamed = " and ".join(list(bare)[:MOST_NAMED])
            raise InputError(
                f"{named[0]} has a unit, but the unit of {unnamed} is not known. Give every time and rate "
                f"its unit, as in 3min and 20/h, or set {option} to that of the bare numbers, such as min."
            )
        return cls("s", "s") if named else cls()

    def factor(self, unit: str | None) -> float:
        """What turns a time in `unit` into one in `self.unit`."""
        return SECONDS[unit] / SECONDS[self.unit] if unit and self.unit else 1.0

    def time(self, name: str, value: Amount) -> float:
        """A time of 0 or more, from 20, "20s", "1.5 min" or a timedelta."""
        if isinstance(value, timedelta):
            amount = self.converted(name, Quantity(_as_written(value.total_seconds()), 1))
        elif isinstance(value, str) and (quantity := Quantity.read(value)) and quantity.power == 1:
            amount = self.converted(name, quantity)
        else:
            amount = number(name, value, "20, 20s or 2min") * self.factor(self.bare)
        return non_negative(name, amount)

    def rate(self, name: str, value: float | str) -> float:
        """A number of arrivals in a unit of time, from 1.5, "10/3", "200/h" or "100/30min"."""
        if isinstance(value, str) and (quantity := Quantity.read(value)) and quantity.power == -1:
            return self.converted(name, quantity)
        return number(name, value, "1.5, 10/3, 200/h or 100/30min") / self.factor(self.bare)

    def converted(self, name: str, quantity: Quantity) -> float:
        """The quantity as a number in `unit`."""
        if self.unit is None:
            raise InputError(
                f"{name} names a unit, but the unit of the times beside it is not known. Write it as a bare "
                "number in their unit, or give the queue a unit."
            )
        return finite(name, quantity.in_unit(self.unit))

    def shown(self, time: float) -> str:
        """A time for people."""
        text = f"{time:,.0f}" if 100 <= time < 1e9 else f"{time:.3g}"
        return f"{text} {self.unit}" if self.unit else text


NO_UNITS, IN_SECONDS = Units(), Units("s", "s")


def _as_written(value: float) -> Fraction:
    return Fraction(repr(value))


def _seconds(unit: str) -> Fraction:
    return _as_written(SECONDS[unit])


def _depends_on_unit(value: object) -> bool:
    """False for what is the same in every unit: nothing, 0, infinity, and the law `never`."""
    if isinstance(value, str):
        return value.strip().lower() not in ("never", "never()", "0")
    if isinstance(value, Real):
        return value not in (0, math.inf)
    return value is not None and getattr(value, "name", None) != "never"
