"""What if there were more calls, or longer ones: `--volume` and `--handling`."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array, positive
from queuemodel.units import Amount, Units, has_unit
from queueplan.units import is_percentage, ratio, time_shown
from waitlogs.options import flag_of

# These decide which bare numbers are refused, or get a caution, as having two meanings.
MOST_VOLUME = 10  # a factor above this may be a percentage
MOST_HANDLING = 2  # a factor above this may be a time
LEAST_PERCENTAGE = 0.5  # an unsigned percentage up to this, such as 20%, may be meant as a rise
NOUNS = {"volume": "calls", "handling": "handling time"}


def _sign(value: object) -> int:
    """1 or −1 if the value is written with a sign, and otherwise 0."""
    return {"+": 1, "-": -1, "−": -1}.get(value.strip()[:1], 0) if isinstance(value, str) else 0


def _unsigned(value: object) -> str:
    return str(value).strip()[1:]


def _factor(keyword: str, value: object) -> float:
    """A factor, from 1.2, "120%" or "+20%"."""
    if is_percentage(value) and (sign := _sign(value)):
        return positive(flag_of(keyword), 1 + sign * ratio(keyword, _unsigned(value)))
    if _sign(value) < 0:
        raise InputError(f"{flag_of(keyword)} is a factor, as in 0.8, or a change with its %, as in -20%.")
    return positive(flag_of(keyword), ratio(keyword, value))


def volume_factor(value: float | str) -> float:
    factor = _factor("volume", value)
    if factor > MOST_VOLUME and not is_percentage(value):
        raise InputError(
            f"--volume multiplies the calls, as in 1.2 for a fifth more. Write {value}% for that "
            f"share of them, or {100 * factor:g}% for {value} times as many."
        )
    return factor


def on_factor(keyword: str, value: object) -> list[str]:
    """A caution if a factor, such as +0.2 or 20%, may have been meant as a rise by that much."""
    if value is None or has_unit(value):
        return []
    factor, signed = _factor(keyword, value), bool(_sign(value))
    doubtful = not signed and factor <= LEAST_PERCENTAGE if is_percentage(value) else signed
    if not doubtful:
        return []
    percent = f"{100 * factor:g}%"
    return [
        f"The {keyword} of {value} was read as {percent} of the {NOUNS[keyword]}, and not as {percent} more. "
        f"If more is meant, write {flag_of(keyword)} +{percent} or {1 + factor:g}."
    ]


@dataclass(frozen=True)
class HandlingChange:
    """Each mean handling time is multiplied by `factor`, and then has the time `added`."""

    factor: float = 1.0
    added: float = 0.0

    @classmethod
    def given(cls, value: Amount | None, units: Units) -> Self:
        """From a factor as for the volume; a time to add, as in "+20s"; or a time for all, as in "4min"."""
        if value is None:
            return cls()
        if sign := has_unit(value) and _sign(value):
            return cls(added=sign * units.time("--handling", _unsigned(value)))
        if has_unit(value):
            return cls(0.0, positive("--handling", units.time("--handling", value)))
        factor = _factor("handling", value)
        if factor > MOST_HANDLING and not is_percentage(value):
            raise InputError(
                f"--handling {value} may be a time or a factor. Give a time its unit, as in 4min or +20s, or "
                "write a percentage, as in +10%."
            )
        return cls(factor)

    def __bool__(self) -> bool:
        return self != HandlingChange()

    def applied(self, handling: Array) -> Array:
        """The changed times. A 0 stands for none, and stays."""
        changed = np.where(handling > 0, handling * self.factor + self.added, 0.0)
        if (changed[handling > 0] <= 0).any():
            raise InputError("--handling takes off more than the shortest handling time. Take off less.")
        return changed

    def notes(self, units: Units) -> list[str]:
        if not self:
            return []
        if not self.factor:
            return [f"The mean handling time was set to {time_shown(self.added, units)} throughout."]
        size = time_shown(abs(self.added), units) if self.added else f"{100 * abs(self.factor - 1):.4g}%"
        longer = self.added > 0 or self.factor > 1
        return [f"Handling times were made {size} {'longer' if longer else 'shorter'} than those given."]
