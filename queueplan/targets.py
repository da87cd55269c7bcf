"""What a head count must achieve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from queuemodel.errors import InputError
from queuemodel.laws import Law
from queuemodel.measures import MEASURES, Estimate
from queuemodel.units import Amount, Units
from queueplan.units import is_percentage, ratio, share, time_shown
from waitlogs.options import flag_of

Over = Literal["interval", "day", "all"]
Names = tuple[str, ...]

OVER: dict[Over, str] = {"interval": "in every interval", "day": "on every day", "all": "over all the calls"}
# For each keyword: the measure that it limits, and that measure's name for a manager.
KINDS = {
    "service_level": ("served_within", "service level"),
    "max_abandon": ("p_abandon", "share abandoned"),
    "max_wait": ("mean_actual_wait", "mean wait"),
    "max_utilisation": ("utilisation", "utilisation"),
    "max_blocked": ("p_blocked", "share blocked"),
}
USUAL_WITHIN = "20s"
LEAST_PERCENT = 10  # a bare service level or utilisation between 1 and this is a slip, not a percentage
LEAST_SHOWN = 1e-5  # the smallest share whose digits people are shown
LOOSE_LIMIT = 0.2  # a bare limit on lost calls above this, such as 0.5, may be meant as a percentage
CLEARLY = 3.0  # standard errors by which a target must be missed. Chance then marks 1 in 700 on the line.
TIE = 1e-14  # decides correctness: a load of 7 on 10 servers must meet a utilisation of 0.7


def measure_shown(measure: str, value: float, units: Units) -> str:
    """The value of a measure, for people."""
    if value != value:
        return "–"
    if MEASURES[measure].unit == "time":
        return time_shown(value, units)
    if MEASURES[measure].unit == "customers":
        return "infinite" if value == np.inf else f"{value:.3g}"
    if 0 < value < 0.00995:
        return f"{100 * value:.2g}%" if value >= LEAST_SHOWN else f"<{LEAST_SHOWN:.3%}"
    return f"{value:.2%}" if 0.999 <= value < 1 else f"{value:.1%}"


@dataclass(frozen=True)
class Target:
    """A limit on one measure. `name` is its keyword in `staff`."""

    name: str
    limit: float

    @property
    def measure(self) -> str:
        return KINDS[self.name][0]

    @property
    def title(self) -> str:
        return KINDS[self.name][1]

    def loss(self, value: Any) -> Any:
        """A value of the measure as an amount that more servers bring towards 0."""
        return 1 - value if self.name == "service_level" else value

    @property
    def allowed(self) -> float:
        """The largest `loss` that meets the limit."""
        return self.loss(self.limit)

    def margin(self, value: Any) -> Any:
        """By how much a value meets the limit: negative if it misses."""
        return value - self.limit if self.name == "service_level" else self.limit - value

    def met_by(self, value: float) -> bool:
        """Whether a value meets the limit. One that equals it but for rounding does."""
        return bool(self.margin(value) >= -TIE * self.limit)

    def too_close(self, estimate: Estimate) -> bool:
        """Whether the estimate's error leaves open on which side of the limit it lies."""
        return bool(abs(self.margin(estimate.value)) < estimate.error)


@dataclass(frozen=True)
class Targets:
    """The limits that must all hold, and the time `within` which a call counts for the service level.

    In a plan they hold `over` each interval, over each day, or over all the calls together.
    """

    limits: tuple[Target, ...]
    within: float | None
    units: Units
    over: Over = "interval"

    @classmethod
    def given(cls, units: Units, within: Amount | None, **limits: Amount | None) -> "Targets":
        """The targets as a user wrote them. Where the unit is known, `within` is 20 s by default."""
        if within is None and units.unit:
            within = USUAL_WITHIN
        if within is None and limits.get("service_level") is not None:
            raise InputError("--service-level is the share served within some time. Give that as --within.")
        found = [
            Target(name, _limit(name, value, units)) for name, value in limits.items() if value is not None
        ]
        return cls(tuple(found), None if within is None else units.time("--within", within), units)

    def __bool__(self) -> bool:
        return bool(self.limits)

    def without(self, *names: str) -> "Targets":
        return replace(self, limits=tuple(each for each in self.limits if each.name not in names))

    def shortfalls(self, found: Mapping[str, Estimate], count: int) -> tuple[list[Names], list[Names]]:
        """For `count` values of each measure: the targets missed by more than its error, and by less."""
        missed: list[Names] = [()] * count
        unclear = list(missed)
        for target in self.limits:
            estimate = found[target.measure]
            margins = target.margin(estimate.value)
            clear = margins < -estimate.error * (CLEARLY if estimate.sampled else 1)
            for index in np.flatnonzero(margins < -TIE * target.limit):
                marks = missed if clear[index] or np.isinf(margins[index]) else unclear
                marks[index] += (target.name,)
        return missed, unclear

    @property
    def answered(self) -> str:
        """The service level, in words."""
        return f"answered within {time_shown(self.within or 0, self.units)}"

    def refuse_unreachable(self, patience: Law, room: int | None = None) -> None:
        """Refuse a target that no number of servers meets: any number may all be busy when a call arrives."""
        nobody_waits = room == 0 or patience.sf(0) == 0
        nobody_leaves = room == 0 or patience.support()[0] == float("inf")
        reasons = {
            Target("service_level", 1): "some callers wait longer, or are not served",
            Target("max_abandon", 0): None if nobody_leaves else "some callers wait until they give up",
            Target("max_wait", 0): None if nobody_waits else "some callers wait",
            Target("max_blocked", 0): None if room is None else "some callers find the room full",
        }
        for target in self.limits:
            if target == Target("max_utilisation", 0):
                raise InputError("--max-utilisation 0 cannot be met: any call is work. Give one as in 0.85.")
            if reason := reasons.get(target):
                remedy = "less, as in 0.99" if target.limit else "a limit above 0"
                raise InputError(
                    f"{flag_of(target.name)} {target.limit:g} cannot be met. Calls arrive at random, so any "
                    f"number of servers are sometimes all busy, and then {reason}. Give {remedy}."
                )

    def describe(self, target: Target) -> str:
        """One target, in words."""
        if target.name == "max_wait":
            return f"a mean wait of at most {time_shown(target.limit, self.units)}"
        percent = f"{100 * target.limit:.10g}%"
        if target.name == "service_level":
            return f"{percent} {self.answered}"
        return f"at most {percent} {target.title.removeprefix('share ')}"

    def __str__(self) -> str:
        return listed([self.describe(target) for target in self.limits])

    def to_dict(self) -> dict[str, Any]:
        return {
            "unit": self.units.unit,
            "within": self.within,
            "targets": {target.name: target.limit for target in self.limits},
        }


def listed(words: list[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def on_loose_limit(name: str, value: Amount | None) -> list[str]:
    """A caution if a bare limit on lost calls is so high that a percentage may have been meant."""
    if value is None or is_percentage(value):
        return []
    given = ratio(name, value)
    if not LOOSE_LIMIT < given < 1:
        return []
    return [
        f"The limit of {given:g} on the {KINDS[name][1]} was read as {100 * given:g}%, and not as "
        f"{given:g}%. If that is meant, write {flag_of(name)} {given:g}%."
    ]


def _limit(name: str, value: Amount, units: Units) -> float:
    if name == "max_wait":
        return units.time(flag_of(name), value)
    if name in ("service_level", "max_utilisation"):
        return share(name, value, LEAST_PERCENT)
    limit = share(name, value)
    if limit == 1 and not is_percentage(value):
        raise InputError(
            f"{flag_of(name)} {value} would allow every call to be lost. For one in 100, write 1%."
        )
    return limit
