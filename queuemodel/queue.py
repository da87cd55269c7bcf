"""The queue that every method takes."""

import math
import reprlib
import warnings
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

from queuemodel.display import Summarised
from queuemodel.errors import InputError
from queuemodel.inputs import located, positive, unknown, whole
from queuemodel.laws import Law, LawLike, as_law
from queuemodel.units import NO_UNITS, Units, has_unit, unit_named

MAX_SERVERS = 100_000
MAX_ROOM = 1_000_000
TIME_RANGE = (1e-60, 1e60)  # of the mean service and the mean gap between arrivals
ROUNDING = 1e-15  # two rates or loads this close, relatively, were meant to be the same
# A rate that was meant by the minute gives 60 times the load if it is read by the second, and so passes this.
MOST_LOAD_BY_THE_SECOND = 2.0
# The metadata of a model's field that every method takes, whatever its value, so no scope need name it.
ALWAYS_TAKEN = {"always_taken": True}


@dataclass(frozen=True, init=False, repr=False)
class Queue(Summarised):
    """Customers who are served in order of arrival, and who leave if their patience runs out first.

    A customer is served if the offered wait is at most their patience. The rate of arrivals is set by
    `arrival_rate` or by `load`, or else by the mean of `interarrival`.

    Parameters
    ----------
    arrival_rate : float or str, optional
        The number of arrivals in a unit of time, blocked ones included.
    service, patience : law
        Each is a `Law`, its string, or a `scipy.stats` distribution.
    servers : int
        The number of servers.
    load : float, optional
        The offered load on each server: the arrival rate times the mean service, over `servers`.
    interarrival : law, optional
        The law of the independent gaps between arrivals. Beside `arrival_rate` or `load`, it is rescaled
        to that rate. The attribute is None for Poisson arrivals, which are the default.
    room : int, optional
        The number of places to wait, not counting the servers. An arrival who finds them all taken is
        blocked. The default is unlimited room.
    unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of bare numbers and of results. Times and rates may name their own, as in
        "exponential(mean=3min)" and "360/h". If they all do, the default is seconds.

    Examples
    --------
    >>> queue = renege.Queue(load=0.9, service="erlang(k=2, mean=3)", patience="never", servers=10)
    >>> queue.arrival_rate
    3.0
    >>> renege.Queue("360/h", "exponential(mean=3min)", "deterministic(90s)", 20, unit="min").patience
    deterministic(value=1.5)
    """

    noun: ClassVar[str] = "queue"
    kind_title: ClassVar[str] = "a steady queue with one class"

    arrival_rate: float = field(metadata=ALWAYS_TAKEN)
    service: Law
    patience: Law
    servers: int = field(default=1, metadata={"default_title": "one server"})
    interarrival: Law | None = field(default=None, metadata={"default_title": "Poisson arrivals"})
    room: int | None = field(default=None, metadata={"default_title": "unlimited room"})
    unit: str | None = field(default=None, metadata=ALWAYS_TAKEN)
    # What set the arrival rate, before it was rounded to a double. A proof is for the numbers as written.
    _written_load: ClassVar[float | None] = None
    _written_gaps: ClassVar[Law | None] = None

    def __init__(
        self,
        arrival_rate: float | str | None = None,
        service: LawLike = None,
        patience: LawLike = None,
        servers: int = 1,
        *,
        load: float | None = None,
        interarrival: LawLike = None,
        room: int | None = None,
        unit: str | None = None,
    ) -> None:
        timed = {"service": service, "patience": patience, "interarrival": interarrival}
        if has_unit(arrival_rate):
            timed["arrival_rate"] = arrival_rate
        units = Units.agreed(unit, timed)
        service, patience = law_with_mean("service", service, units), law_for("patience", patience, units)
        servers = whole("servers", servers, 1, MAX_SERVERS)
        gaps = None if interarrival is None else law_with_mean("interarrival", interarrival, units)
        rate = _rate(arrival_rate, load, gaps, servers, service.mean(), units)
        if units.unit and unit is None and arrival_rate is not None and not has_unit(arrival_rate):
            _doubt_bare_rate(rate, rate * service.mean() / servers)
        checked_range(service.mean(), rate)
        unlimited = room is None or (isinstance(room, float) and room == math.inf)
        vars(self).update(
            arrival_rate=rate,
            service=service,
            patience=patience,
            servers=servers,
            interarrival=_at_rate(gaps, rate),
            room=None if unlimited else whole("room", room, 0, MAX_ROOM),
            unit=units.unit,
            _written_load=None if load is None else float(load),
            _written_gaps=gaps if arrival_rate is None and load is None else None,
        )
        # A load of exactly 1, such as 10/3 × 0.3, may round to just below it.
        if unlimited and self.load * self.never_leave >= 1 - ROUNDING and not self.like_clockwork:
            raise InputError(
                f"Customers who never leave bring a load of {self.load * self.never_leave:.6g}, so the queue "
                "grows without end. Bring that load below 1, give them a finite patience, or limit the room."
            )

    def replace(self, **changes: Any) -> "Queue":
        """This queue with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Queue`. The arrival rate stays unless `arrival_rate` or `load` is among
            them: so more servers lower the load, and a new `interarrival` is rescaled to the same rate.

        Returns
        -------
        Queue

        Examples
        --------
        >>> queue = renege.Queue(3, "exponential(mean=1)", "exponential(mean=2)", servers=4)
        >>> queue.replace(servers=6).load
        0.5
        >>> queue.replace(servers=6, load=queue.load).arrival_rate
        4.5
        """
        arguments = arguments_with(self, changes, "load")
        if changes.get("load") is not None and "arrival_rate" not in changes:
            del arguments["arrival_rate"]
        return Queue(**arguments)

    @cached_property
    def load(self) -> float:
        """The offered load per server, λ E[B] / n."""
        return self.arrival_rate * self.service.mean() / self.servers

    @cached_property
    def never_leave(self) -> float:
        """The share of customers whose patience is infinite."""
        return never_leaving(self.patience)

    @property
    def like_clockwork(self) -> bool:
        """Whether gaps and services are fixed, at a load of at most 1, so that nobody ever waits."""
        if self.interarrival is None or self.load > 1 + ROUNDING:
            return False
        return all(low == high for low, high in (self.service.support(), self.interarrival.support()))

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Queue", [
            ("arrival rate", f"{self.arrival_rate:.10g}"),
            *([] if self.interarrival is None else [("interarrival", self.interarrival.describe())]),
            ("service", self.service.describe()),
            ("patience", self.patience.describe()),
            ("servers", str(self.servers)),
            *([] if self.room is None else [("places to wait", f"{self.room:,}")]),
            ("load", f"{self.load:.6g}"),
            *unit_row(self.unit),
        ]

    def to_dict(self) -> dict[str, Any]:
        """The arguments that make this queue, followed by its means and load.

        `interarrival`, `room` and `unit` are there only if the queue has them.
        """
        return {
            "arrival_rate": self.arrival_rate,
            "service": str(self.service),
            "patience": str(self.patience),
            "servers": self.servers,
            **({} if self.interarrival is None else {"interarrival": str(self.interarrival)}),
            **({} if self.room is None else {"room": self.room}),
            **({} if self.unit is None else {"unit": self.unit}),
            "service_mean": self.service.mean(),
            "patience_mean": self.patience.mean(),
            "load": self.load,
        }


def as_queue(queue: object) -> Queue:
    """`queue`, which must be a Queue."""
    if isinstance(queue, Queue):
        return queue
    if kind := getattr(queue, "kind_title", None):
        raise InputError(f"This needs {Queue.kind_title}, and not {kind}. Give a renege.Queue(…).")
    raise InputError(f"{reprlib.repr(queue)} is not a queue. Make one with renege.Queue(…).")


def arguments_with(model: Any, changes: dict[str, Any], *others: str) -> dict[str, Any]:
    """A model's fields with these changes. `others` names the arguments that are no fields."""
    kept = {each.name: getattr(model, each.name) for each in fields(model)}
    for name in changes.keys() - {*others, *kept}:
        raise unknown(f"argument of {type(model).__name__}", name, [*others, *kept])
    if kept["unit"] and unit_named(changes.get("unit") or kept["unit"]) != kept["unit"]:
        raise InputError(
            f"This {model.noun}'s numbers are in the unit {kept['unit']}, and replace does not convert them. "
            "Make it anew with the unit that you want."
        )
    return kept | changes


def unit_row(unit: str | None) -> list[tuple[str, str]]:
    """The row of a model's summary that names its unit, if it has one."""
    return [] if unit is None else [("unit of time", unit)]


def never_leaving(patience: Law) -> float:
    """The chance that a patience is infinite."""
    return float(patience.sf(1.7e308)) if patience.tail_index == 0 else 0.0


def checked_range(*times_and_rates: float) -> None:
    low, high = TIME_RANGE
    if not all(low <= each <= high for each in times_and_rates):
        raise InputError(
            f"The mean service and the arrival rate must lie within the limits {low:g} and {high:g}. "
            "Change the unit of time."
        )


def law_for(role: str, law: LawLike, units: Units = NO_UNITS) -> Law:
    if law is None:
        raise InputError(f"{role} is missing. Give a law, such as 'exponential(mean=2)'.")
    with located(role):
        return as_law(law, patience=role == "patience", units=units)


def law_with_mean(role: str, given: LawLike, units: Units = NO_UNITS) -> Law:
    law = law_for(role, given, units)
    if math.isinf(law.mean()):
        raise InputError(
            f"{role}: {law!r} has an infinite mean, so the queue has no steady state. "
            "Give a law with a finite mean."
        )
    if law.mean() == 0:
        raise InputError(f"{role}: {law!r} has a mean of 0. Give one above 0.")
    return law


def _rate(
    rate: float | str | None, load: float | None, gaps: Law | None, servers: int, service: float, units: Units
) -> float:
    if rate is not None and load is not None:
        raise InputError("The arrival rate (arrival_rate) and the load (load) set each other. Give only one.")
    if rate is not None:
        name = "The arrival rate (arrival_rate)"
        return positive(name, units.rate(name, rate) if has_unit(rate) else rate)
    if load is not None:
        return positive("The load (load)", load) * servers / service
    if gaps is None:
        raise InputError(
            "Give the arrival rate (arrival_rate), the load (load), or the law of the gaps between arrivals "
            "(interarrival)."
        )
    return 1 / gaps.mean()


def _doubt_bare_rate(rate: float, load: float) -> None:
    """Laws that name their units are in seconds, and so is a bare rate beside them. Never let that pass."""
    doubt = f"The laws name their units, but the arrival rate {rate:g} does not"
    remedy = f"Give it its unit, as in '{rate:g}/s', '{rate:g}/min' or '{rate:g}/h'."
    if load > MOST_LOAD_BY_THE_SECOND:
        raise InputError(f"{doubt}. {remedy}")
    warnings.warn(f"{doubt}, so it is read by the second. {remedy}", stacklevel=3)


def _at_rate(gaps: Law | None, rate: float) -> Law | None:
    """The law of the gaps with the mean 1 / `rate`, or None if it is exponential."""
    if gaps is None or gaps.exponential_mean is not None:
        return None
    factor = 1 / (rate * gaps.mean())
    return gaps if abs(factor - 1) <= ROUNDING else gaps.scaled(factor)
