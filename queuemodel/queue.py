"""The queue that every method takes."""

import math
import reprlib
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

from queuemodel.display import Summarised
from queuemodel.errors import InputError
from queuemodel.inputs import positive, unknown, whole
from queuemodel.laws import Law, LawLike, as_law

MAX_SERVERS = 100_000
MAX_ROOM = 1_000_000
TIME_RANGE = (1e-60, 1e60)  # of the mean service and the mean gap between arrivals
ROUNDING = 1e-15  # two rates or loads this close, relatively, were meant to be the same
# The metadata of a model's field that every method takes, whatever its value, so no scope need name it.
ALWAYS_TAKEN = {"always_taken": True}


@dataclass(frozen=True, init=False, repr=False)
class Queue(Summarised):
    """Customers who are served in order of arrival, and who leave if their patience runs out first.

    A customer is served if the offered wait is at most their patience. The rate of arrivals is set by
    `arrival_rate` or by `load`, or else by the mean of `interarrival`.

    Parameters
    ----------
    arrival_rate : float, optional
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

    Examples
    --------
    >>> queue = renege.Queue(load=0.9, service="erlang(k=2, mean=3)", patience="never", servers=10)
    >>> queue.arrival_rate
    3.0
    """

    noun: ClassVar[str] = "queue"
    kind_title: ClassVar[str] = "a steady queue with one class"

    arrival_rate: float = field(metadata=ALWAYS_TAKEN)
    service: Law
    patience: Law
    servers: int = field(default=1, metadata={"default_title": "one server"})
    interarrival: Law | None = field(default=None, metadata={"default_title": "Poisson arrivals"})
    room: int | None = field(default=None, metadata={"default_title": "unlimited room"})

    def __init__(
        self,
        arrival_rate: float | None = None,
        service: LawLike = None,
        patience: LawLike = None,
        servers: int = 1,
        *,
        load: float | None = None,
        interarrival: LawLike = None,
        room: int | None = None,
    ) -> None:
        service, patience = law_with_mean("service", service), law_for("patience", patience)
        servers = whole("servers", servers, 1, MAX_SERVERS)
        gaps = None if interarrival is None else law_with_mean("interarrival", interarrival)
        rate = _rate(arrival_rate, load, gaps, servers, service.mean())
        checked_range(service.mean(), rate)
        unlimited = room is None or (isinstance(room, float) and room == math.inf)
        vars(self).update(
            arrival_rate=rate,
            service=service,
            patience=patience,
            servers=servers,
            interarrival=_at_rate(gaps, rate),
            room=None if unlimited else whole("room", room, 0, MAX_ROOM),
        )
        # A load of exactly 1, such as 10/3 × 0.3, may round to just below it.
        if unlimited and self.load * self.never_leave >= 1 - ROUNDING:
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

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Queue", [
            ("arrival rate", f"{self.arrival_rate:.10g}"),
            *([] if self.interarrival is None else [("interarrival", self.interarrival.describe())]),
            ("service", self.service.describe()),
            ("patience", self.patience.describe()),
            ("servers", str(self.servers)),
            *([] if self.room is None else [("places to wait", f"{self.room:,}")]),
            ("load", f"{self.load:.6g}"),
        ]

    def to_dict(self) -> dict[str, Any]:
        """The arguments that make this queue, followed by its means and load.

        `interarrival` and `room` are there only if the queue has them.
        """
        return {
            "arrival_rate": self.arrival_rate,
            "service": str(self.service),
            "patience": str(self.patience),
            "servers": self.servers,
            **({} if self.interarrival is None else {"interarrival": str(self.interarrival)}),
            **({} if self.room is None else {"room": self.room}),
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
    return kept | changes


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


def law_for(role: str, law: LawLike) -> Law:
    if law is None:
        raise InputError(f"{role} is missing. Give a law, such as 'exponential(mean=2)'.")
    try:
        return as_law(law, patience=role == "patience")
    except InputError as error:
        raise InputError(f"{role}: {error}") from None


def law_with_mean(role: str, given: LawLike) -> Law:
    law = law_for(role, given)
    if math.isinf(law.mean()):
        raise InputError(
            f"{role}: {law!r} has an infinite mean, so the queue has no steady state. "
            "Give a law with a finite mean."
        )
    if law.mean() == 0:
        raise InputError(f"{role}: {law!r} has a mean of 0. Give one above 0.")
    return law


def _rate(rate: float | None, load: float | None, gaps: Law | None, servers: int, service: float) -> float:
    if rate is not None and load is not None:
        raise InputError("The arrival rate (arrival_rate) and the load (load) set each other. Give only one.")
    if rate is not None:
        return positive("The arrival rate (arrival_rate)", rate)
    if load is not None:
        return positive("The load (load)", load) * servers / service
    if gaps is None:
        raise InputError(
            "Give the arrival rate (arrival_rate), the load (load), or the law of the gaps between arrivals "
            "(interarrival)."
        )
    return 1 / gaps.mean()


def _at_rate(gaps: Law | None, rate: float) -> Law | None:
    """The law of the gaps with the mean 1 / `rate`, or None if it is exponential."""
    if gaps is None or gaps.exponential_mean is not None:
        return None
    factor = 1 / (rate * gaps.mean())
    return gaps if abs(factor - 1) <= ROUNDING else gaps.scaled(factor)
