"""Classes of customers who share the same servers."""

import math
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from queuemodel.busy_period import BusyPeriod
from queuemodel.errors import InputError
from queuemodel.inputs import Array, located, non_negative, one_of, only_keys, positive, whole
from queuemodel.laws import Law, LawLike, Mixture
from queuemodel.parted import ModelPart, Parted
from queuemodel.queue import (
    ALWAYS_TAKEN,
    MAX_SERVERS,
    ROUNDING,
    Queue,
    arguments_with,
    checked_range,
    law_for,
    law_with_mean,
    never_leaving,
    unit_row,
)
from queuemodel.units import Units, has_unit, number

Order = Literal["priority", "arrival"]

ORDERS: tuple[Order, ...] = ("priority", "arrival")
MAX_CLASSES = 100
QUADRATURE_ERROR = 1e-13  # of a mean busy period; a load this close to 1 was meant to be 1
TIMED_KEYS = ("arrival_rate", "patience", "service", "within", "max_wait")  # these depend on the unit


class NoSteadyStateError(InputError):
    """A queue grows without end. More servers would cure it, so a search for a head count goes on."""


@dataclass(frozen=True, kw_only=True)
class CustomerClass:
    """One Poisson stream of customers. Only `staff` reads its targets, which are the last four fields."""

    name: str
    arrival_rate: float
    patience: Law
    service: Law
    service_level: float | None = None
    within: float | None = None
    max_abandon: float | None = None
    max_wait: float | None = None

    @property
    def offered_load(self) -> float:
        """The mean number of servers that this class would keep busy if all of it were served."""
        return self.arrival_rate * self.service.mean()

    @property
    def never_leave(self) -> float:
        """The share of this class whose patience is infinite."""
        return never_leaving(self.patience)

    def starved(self, most: float) -> NoSteadyStateError:
        """The error to raise if the higher classes let this one be served only at the rate `most`."""
        return NoSteadyStateError(
            f"Those of the class {self.name!r} who never leave arrive at the rate "
            f"{self.arrival_rate * self.never_leave:.6g}, but the higher classes leave the servers time for "
            f"only {most:.3g}. So their queue grows without end and has no steady state. Add servers, or "
            "give them a finite patience."
        )

    def arguments(self) -> dict[str, Any]:
        """The keys that make this class."""
        return {name: value for name, value in vars(self).items() if value is not None}


CLASS_KEYS = tuple(each.name for each in fields(CustomerClass))


@dataclass(frozen=True, init=False, repr=False)
class Classes(Parted):
    """Classes of customers, each with its own Poisson arrivals and patience, at the same servers.

    No service is interrupted, and each class is served in its own order of arrival.

    Parameters
    ----------
    classes : list of dict
        Each has an `arrival_rate` and a `patience`, and may have a `name`, its own `service`, and targets
        for `staff`: `service_level` with `within`, `max_abandon` and `max_wait`.
    servers : int
        The number of servers.
    service : law, optional
        The service of each class that has none of its own. The attribute is the law that all the classes
        share, or None if they differ.
    order : {"priority", "arrival"}
        Under "priority", a free server takes a customer of the earliest class in the list that has one
        waiting. Under "arrival", it takes whoever came first.
    unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of bare numbers and of results. Times and rates may name their own, as in
        "exponential(mean=3min)" and "360/h". If they all do, the default is seconds.

    Examples
    --------
    >>> model = renege.Classes(servers=10, service="exponential(mean=1)", classes=[
    ...     {"name": "urgent", "arrival_rate": 6, "patience": "deterministic(value=0.5)"},
    ...     {"name": "routine", "arrival_rate": 5, "patience": "weibull(shape=2, scale=1.5)"}])
    >>> model.load
    1.1
    """

    noun: ClassVar[str] = "model"
    kind_title: ClassVar[str] = "classes of customers"
    part_noun: ClassVar[str] = "class"
    parts_noun: ClassVar[str] = "classes"
    consecutive: ClassVar[bool] = False

    classes: tuple[CustomerClass, ...] = field(metadata=ALWAYS_TAKEN)
    service: Law | None
    servers: int = field(default=1, metadata={"default_title": "one server"})
    order: Order = field(default="priority", metadata={"default_title": 'order = "priority"'})
    unit: str | None = field(default=None, metadata=ALWAYS_TAKEN)

    def __init__(
        self,
        *,
        classes: Any = None,
        servers: int = 1,
        service: LawLike = None,
        order: str = "priority",
        unit: str | None = None,
    ) -> None:
        members, units = classes_with_units(classes, service, unit)
        vars(self).update(
            classes=members,
            service=members[0].service
            if all(each.service == members[0].service for each in members)
            else None,
            servers=whole("servers", servers, 1, MAX_SERVERS),
            order=one_of("order", order, ORDERS),
            unit=units.unit,
        )
        self._check_steady()

    def _check_steady(self) -> None:
        """Those who never leave must all be served, whatever becomes of the others."""
        staying = math.fsum(each.offered_load * each.never_leave for each in self.classes) / self.servers
        if staying >= 1 - ROUNDING:
            raise NoSteadyStateError(
                f"Customers who never leave bring a load of {staying:.6g}, so the queue grows without end "
                "and has no steady state. Add servers, or give those customers a finite patience."
            )
        if self.order != "priority" or len(self.classes) < 2:
            return
        # Each of the second class who is served starts a busy period of the first. For other service laws and
        # for lower classes there is no such formula, and the simulator measures what they could be served.
        first, second = self.classes[:2]
        mean = first.service.exponential_mean
        if second.never_leave and mean is not None and mean == second.service.exponential_mean:
            busy = BusyPeriod(first.arrival_rate, first.patience, self.servers / mean)
            most = math.exp(-busy.log_mean())
            if second.arrival_rate * second.never_leave >= most * (1 - QUADRATURE_ERROR):
                raise second.starved(most)

    def mixed(self) -> Queue:
        """All the classes as one queue, in order of arrival, whose laws are the mixtures of theirs.

        Returns
        -------
        Queue
            Its offered wait is that of every class, if they share one service law and have no priority.

        Examples
        --------
        >>> renege.read_model("examples/classes.toml").mixed().arrival_rate
        11.0
        """
        service, patience = (
            _mixture([getattr(each, role) for each in self.classes], self.arrivals)
            for role in ("service", "patience")
        )
        return Queue(math.fsum(self.arrivals), service, patience, self.servers, unit=self.unit)

    def replace(self, **changes: Any) -> "Classes":
        """This model with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Classes`. A new `service` alone becomes that of every class.

        Returns
        -------
        Classes

        Examples
        --------
        >>> model = renege.Classes(servers=4, service="exponential(mean=1)",
        ...                        classes=[{"arrival_rate": 3, "patience": "never"}])
        >>> model.replace(servers=6).load
        0.5
        """
        if changes.get("service") is not None and "classes" not in changes:
            changes["classes"] = [each.arguments() | {"service": changes["service"]} for each in self.classes]
        return Classes(**arguments_with(self, changes))

    @cached_property
    def arrivals(self) -> Array:
        """The arrival rate of each class."""
        return np.array([each.arrival_rate for each in self.classes])

    @cached_property
    def load(self) -> float:
        """The offered load of all the classes on each server."""
        return math.fsum(each.offered_load for each in self.classes) / self.servers

    @cached_property
    def parts(self) -> tuple[ModelPart, ...]:
        return tuple(
            ModelPart(
                name=each.name,
                heading={"name": each.name, "arrival_rate": each.arrival_rate},
                arrival_rate=each.arrival_rate,
                servers=self.servers,
                service=each.service,
                patience=each.patience,
            )
            for each in self.classes
        )

    def time_weights(self, measure: str) -> Array:
        return np.ones(len(self.classes))

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [("servers", str(self.servers)), ("order", self.order), ("load", f"{self.load:.6g}")]
        if self.service is not None:
            rows.append(("service", self.service.describe()))
        for each in self.classes:
            own = f"; service {each.service.describe()}" if self.service is None else ""
            rows.append(
                (
                    each.name,
                    f"arrival rate {each.arrival_rate:.10g}; patience {each.patience.describe()}{own}",
                )
            )
        return "Classes", rows + unit_row(self.unit)

    def to_dict(self) -> dict[str, Any]:
        """The keys of this model's file."""
        listed = [
            each.arguments() | {"patience": str(each.patience), "service": str(each.service)}
            for each in self.classes
        ]
        unit = {} if self.unit is None else {"unit": self.unit}
        return {"servers": self.servers, "order": self.order, **unit, "class": listed}


def _mixture(laws: list[Law], rates: Array) -> Law:
    distinct: list[Law] = []
    for law in laws:
        if law not in distinct:
            distinct.append(law)
    if len(distinct) == 1:
        return distinct[0]
    shares = np.bincount([distinct.index(law) for law in laws], rates) / math.fsum(rates)
    return Mixture(weights=shares, laws=distinct)


def read_classes(classes: Any, service: LawLike = None) -> tuple[CustomerClass, ...]:
    """The classes that a list of mappings describes. `service` is that of those with none of their own."""
    return classes_with_units(classes, service)[0]


def classes_with_units(
    classes: Any, service: LawLike = None, unit: str | None = None
) -> tuple[tuple[CustomerClass, ...], Units]:
    """The same, and the units that their numbers are in."""
    if isinstance(classes, str | Mapping) or not isinstance(classes, Iterable):
        raise InputError(
            "Give the classes as a list, each with its arrival_rate and patience. In a file, start each with "
            "[[class]]."
        )
    listed = list(classes)
    whole("The number of classes", len(listed), 1, MAX_CLASSES)
    timed = {"service": service}
    for place, each in enumerate(listed, 1):
        keys = each if isinstance(each, Mapping) else getattr(each, "__dict__", {})
        timed |= {f"class {place}'s {key}": keys.get(key) for key in TIMED_KEYS}
    units = Units.agreed(unit, timed)
    shared = None if service is None else law_with_mean("service", service, units)
    members = []
    for place, each in enumerate(listed, 1):
        with located(f"class {place}"):
            members.append(
                each if isinstance(each, CustomerClass) else _read_class(each, place, shared, units)
            )
    for name, count in Counter(each.name for each in members).items():
        if count > 1:
            raise InputError(f"Two classes are called {name!r}. Give each its own name.")
    return tuple(members), units


def _read_class(given: Any, place: int, shared: Law | None, units: Units) -> CustomerClass:
    if not isinstance(given, Mapping):
        raise InputError(f"{reprlib.repr(given)} is no class. Give a dict with arrival_rate and patience.")
    for key in given.keys() & {"servers", "order", "unit"}:
        raise InputError(f"{key} holds for all the classes. In a file, it belongs above the first [[class]].")
    only_keys(given, CLASS_KEYS)
    name = given.get("name", f"class {place}")
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"name must be text, not {reprlib.repr(name)}.")
    if given.get("arrival_rate") is None:
        raise InputError("arrival_rate is missing. Give the arrivals of this class in a unit of time.")
    convert = {"arrival_rate": units.rate, "within": units.time, "max_wait": units.time}
    given = {**given} | {
        key: read(key, given[key]) for key, read in convert.items() if has_unit(given.get(key))
    }
    rate = positive("arrival_rate", given["arrival_rate"])
    service = law_with_mean("service", shared if given.get("service") is None else given["service"], units)
    checked_range(rate, service.mean())
    readers = {"service_level": _share, "within": non_negative, "max_abandon": _share, "max_wait": positive}
    targets = {key: read(key, given[key]) for key, read in readers.items() if given.get(key) is not None}
    patience = law_for("patience", given.get("patience"), units)
    return CustomerClass(name=name, arrival_rate=rate, patience=patience, service=service, **targets)


def _share(name: str, value: Any) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        value = round(number(name, value.strip().removesuffix("%"), '0.8 or "80%"') / 100, 15)
    share = positive(name, value)
    if share >= 1:
        raise InputError(f"{name} must be a share below 1, not {share:g}. Write 80% as 0.8.")
    return share
