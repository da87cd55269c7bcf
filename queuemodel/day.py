"""A day of changing load."""

import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.errors import InputError
from queuemodel.inputs import Array, floats, non_negative, one_of, positive, whole
from queuemodel.laws import Law, LawLike
from queuemodel.parted import ModelPart, Parted
from queuemodel.queue import (
    ALWAYS_TAKEN,
    MAX_SERVERS,
    ROUNDING,
    arguments_with,
    checked_range,
    law_for,
    law_with_mean,
    never_leaving,
    unit_row,
)
from queuemodel.rates import RateFunction, arrivals_between, described, is_sine, parse_sine, rates_at
from queuemodel.units import Units, has_unit

T = TypeVar("T")
ShiftEnd = Literal["finish", "handover"]

SHIFT_ENDS: tuple[ShiftEnd, ...] = ("finish", "handover")
MAX_PERIODS = 100_000
PROBES = 16  # times in each period at which a function of the rate is tried when the day is made


@dataclass(frozen=True, init=False, repr=False)
class Day(Parted):
    """Periods that follow each other, each with its own Poisson arrivals and number of servers.

    Customers are served in order of arrival, and count in the period in which they arrive. The time starts
    at 0. An argument that is given by period may be one number, which then holds for all.

    Parameters
    ----------
    period : float or list of float
        The length of each period.
    arrival_rate : float, list of float, str or callable
        The arrivals in a unit of time: by period, as "sine(mean=100, amplitude=20, cycle=6.28)", or as any
        function of the time.
    servers : int or list of int
        The head count of each period, which may be 0.
    service, patience : law
        Each is a `Law`, its string, or a `scipy.stats` distribution.
    mean_service : list of float, optional
        The mean service in each period. It sets the pace of all who are in service during that period.
    shift_end : {"finish", "handover"}
        When the head count falls, under "finish" those who go are chosen at random, and a busy one
        finishes that service as overtime. Under "handover" the first to come free go.
    cyclic : bool
        If true, the day repeats for ever. Otherwise it starts empty, and the servers of its last period
        stay until nobody waits.
    periods : int, optional
        The number of periods, where no argument is a list. The default is then 1.
    unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of bare numbers and of results. Times and rates may name their own, as in
        "exponential(mean=3min)" and "360/h". If they all do, the default is seconds.

    Examples
    --------
    >>> day = renege.Day(period=30, arrival_rate=[2, 5.5, 3], servers=[9, 24, 14],
    ...                  service="erlang(k=2, mean=4)", patience="weibull(shape=2, scale=3)")
    >>> day.arrivals.tolist()
    [60.0, 165.0, 90.0]
    """

    noun: ClassVar[str] = "day"
    kind_title: ClassVar[str] = "a day of changing load"
    part_noun: ClassVar[str] = "period"
    parts_noun: ClassVar[str] = "periods"
    consecutive: ClassVar[bool] = True

    period: float | tuple[float, ...] = field(metadata=ALWAYS_TAKEN)
    arrival_rate: tuple[float, ...] | RateFunction = field(metadata=ALWAYS_TAKEN)
    servers: tuple[int, ...] = field(metadata=ALWAYS_TAKEN)
    service: Law
    patience: Law
    mean_service: tuple[float, ...] | None = field(
        default=None, metadata={"default_title": "one mean service for the whole day"}
    )
    shift_end: ShiftEnd = field(default="finish", metadata={"default_title": 'shift_end = "finish"'})
    cyclic: bool = field(default=False, metadata={"default_title": "an empty start"})
    unit: str | None = field(default=None, metadata=ALWAYS_TAKEN)

    def __init__(
        self,
        *,
        period: Any = None,
        arrival_rate: Any = None,
        servers: Any = None,
        service: LawLike = None,
        patience: LawLike = None,
        mean_service: Any = None,
        shift_end: str = "finish",
        cyclic: bool = False,
        periods: int | None = None,
        unit: str | None = None,
    ) -> None:
        needed = {"period": period, "arrival_rate": arrival_rate, "servers": servers}
        for name in (name for name, value in needed.items() if value is None):
            raise InputError(f"{name} is missing. Give one number, or a list with one for each period.")
        if not isinstance(cyclic, bool | np.bool_):
            raise InputError(f"cyclic must be true or false, not {reprlib.repr(cyclic)}.")
        given = needed | {"mean_service": mean_service}
        lists = {name: list(value) for name, value in given.items() if _is_list(value)}
        count = _period_count(lists, periods)
        timed = given | lists | {"servers": None, "service": service, "patience": patience}
        units = Units.agreed(unit, timed)
        if isinstance(arrival_rate, str) and is_sine(arrival_rate):
            arrival_rate = parse_sine(arrival_rate, units)

        def time(name: str, value: Any) -> float:
            return positive(name, units.time(name, value) if has_unit(value) else value)

        def rate(name: str, value: Any) -> float:
            return non_negative(name, units.rate(name, value) if has_unit(value) else value)

        def by_period(name: str, read: Callable[[str, Any], T]) -> tuple[T, ...]:
            if name not in lists:
                return (read(name, given[name]),) * count
            return tuple(read(f"{name} of period {k}", each) for k, each in enumerate(lists[name], 1))

        lengths = by_period("period", time)
        vars(self).update(
            period=lengths[0] if len(set(lengths)) == 1 else lengths,
            arrival_rate=arrival_rate if callable(arrival_rate) else by_period("arrival_rate", rate),
            servers=by_period("servers", lambda name, value: whole(name, value, 0, MAX_SERVERS)),
            service=law_with_mean("service", service, units),
            patience=law_for("patience", patience, units),
            mean_service=None if mean_service is None else by_period("mean_service", time),
            shift_end=one_of("shift_end", shift_end, SHIFT_ENDS),
            cyclic=bool(cyclic),
            unit=units.unit,
        )
        self._check()

    def _check(self) -> None:
        checked_range(self.service.mean(), *self.lengths, *(self.mean_service or ()))
        if not (np.diff(self.edges) > 0).all():
            raise InputError("A period is too short to be told apart from its neighbours. Merge them.")
        self.rate(self.probe_times)
        if not any(self.servers):
            raise InputError("No period has a server, so nobody is ever served. Give at least one.")
        if not self.arrivals.any():
            raise InputError("Nobody arrives in any period. Give an arrival rate above 0 in at least one.")
        checked_range(self.arrivals.sum() / self.duration)
        staying = self.arrivals.sum() * self.never_leave * self.service.mean()
        load = staying / (self.lengths * self.pace @ self.servers)
        if self.cyclic and load >= 1 - ROUNDING:
            raise InputError(
                f"Customers who never leave bring {load:.6g} times the work that the rostered servers can do "
                "in a day, so the roster gives this cyclic day no steady state. Add servers, give the "
                "customers a finite patience, or let the day start empty (cyclic = false)."
            )

    def replace(self, **changes: Any) -> "Day":
        """This day with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Day`.

        Returns
        -------
        Day

        Examples
        --------
        >>> day = renege.Day(period=1, arrival_rate=[2, 5], servers=3, service="exponential(mean=1)",
        ...                  patience="never")
        >>> day.replace(servers=[3, 6]).servers
        (3, 6)
        """
        return Day(**arguments_with(self, changes, "periods"))

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.servers)

    @cached_property
    def lengths(self) -> Array:
        """The length of each period."""
        return np.full(self.periods, self.period, float)

    @cached_property
    def edges(self) -> Array:
        """The time at which each period starts, and then that at which the last ends."""
        if isinstance(self.period, tuple):
            return np.append(0.0, np.cumsum(self.lengths))
        return self.period * np.arange(self.periods + 1, dtype=float)

    @property
    def duration(self) -> float:
        """The length of the whole day."""
        return float(self.edges[-1])

    @property
    def stepwise(self) -> bool:
        """Whether the arrival rate is given by period, and not as a function."""
        return not callable(self.arrival_rate)

    @property
    def probe_times(self) -> Array:
        """Times spread evenly inside each period."""
        return (self.edges[:-1, None] + self.lengths[:, None] * (np.arange(PROBES) + 0.5) / PROBES).ravel()

    def rate(self, t: ArrayLike) -> Any:
        """The arrival rate at the times `t`. Outside the day it repeats if `cyclic`, and is otherwise 0."""
        moments = floats("t", t)
        flat = moments.ravel() % self.duration if self.cyclic else moments.ravel()
        # The remainder of a tiny negative time rounds to the duration itself.
        inside = (flat >= 0) & (flat <= self.duration if self.cyclic else flat < self.duration)
        rates = np.zeros(flat.shape)
        if not callable(self.arrival_rate):
            rates[inside] = np.take(self.arrival_rate, self.edges[1:-1].searchsorted(flat[inside], "right"))
        elif inside.any():
            rates[inside] = rates_at(self.arrival_rate, flat[inside])
        return rates.reshape(moments.shape)[()]

    @cached_property
    def arrivals(self) -> Array:
        """The expected number of arrivals in each period."""
        if callable(self.arrival_rate):
            return arrivals_between(self.arrival_rate, self.edges)
        return self.lengths * self.arrival_rate

    @cached_property
    def pace(self) -> Array:
        """How many times faster than `service` the work goes in each period."""
        if self.mean_service is None:
            return np.ones(self.periods)
        return self.service.mean() / np.array(self.mean_service)

    @cached_property
    def never_leave(self) -> float:
        """The share of customers whose patience is infinite."""
        return never_leaving(self.patience)

    @cached_property
    def parts(self) -> tuple[ModelPart, ...]:
        rates = self.arrivals / self.lengths if callable(self.arrival_rate) else self.arrival_rate
        services = {
            pace: self.service if pace == 1 else self.service.scaled(1 / pace) for pace in set(self.pace)
        }
        return tuple(
            ModelPart(
                name=f"{start:.10g} to {end:.10g}",
                heading={"start": start, "end": end, "arrival_rate": float(rate), "servers": servers},
                arrival_rate=float(rate),
                servers=servers,
                service=services[pace],
                patience=self.patience,
            )
            for start, end, rate, servers, pace in zip(
                self.edges[:-1].tolist(), self.edges[1:].tolist(), rates, self.servers, self.pace, strict=True
            )
        )

    def time_weights(self, measure: str) -> Array:
        weights = self.lengths * self.servers if measure == "utilisation" else self.lengths
        return weights / math.fsum(weights)

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        rate = described(self.arrival_rate) if callable(self.arrival_rate) else _span(self.arrival_rate)
        rows = [
            ("periods", f"{self.periods:,} of length {_span(self.lengths)}"),
            ("arrival rate", rate),
            ("servers", _span(self.servers)),
            ("service", self.service.describe()),
        ]
        if self.mean_service is not None:
            rows.append(("mean service", _span(self.mean_service)))
        return "Day", [
            *rows,
            ("patience", self.patience.describe()),
            ("end of a shift", self.shift_end),
            ("start", "cyclic" if self.cyclic else "empty"),
            *unit_row(self.unit),
        ]

    def to_dict(self) -> dict[str, Any]:
        """The keys of this day's file. A function of the user's is only named."""
        rate = described(self.arrival_rate) if callable(self.arrival_rate) else list(self.arrival_rate)
        return {
            "period": list(self.period) if isinstance(self.period, tuple) else self.period,
            "arrival_rate": rate,
            "servers": list(self.servers),
            "service": str(self.service),
            "patience": str(self.patience),
            **({} if self.mean_service is None else {"mean_service": list(self.mean_service)}),
            "shift_end": self.shift_end,
            "cyclic": self.cyclic,
            **({} if self.unit is None else {"unit": self.unit}),
        }


def _is_list(value: Any) -> bool:
    if isinstance(value, str | Mapping | set) or callable(value):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def _period_count(lists: dict[str, list[Any]], periods: int | None) -> int:
    counts = {name: len(values) for name, values in lists.items()}
    if periods is not None:
        counts["periods"] = whole("periods", periods, 1, MAX_PERIODS)
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} has {count:,}" for name, count in counts.items())
        raise InputError(f"The numbers of periods differ: {found}. Give each list one entry for each period.")
    return whole("The number of periods", next(iter(counts.values()), 1), 1, MAX_PERIODS)


def _span(values: Iterable[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"
