"""The queue that every method takes."""

import math
import reprlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from queuemodel.display import Summarised
from queuemodel.errors import InputError
from queuemodel.inputs import positive, whole
from queuemodel.laws import Law, LawLike, as_law

MAX_SERVERS = 100_000
TIME_RANGE = (1e-60, 1e60)  # of the mean service and the mean gap between arrivals


@dataclass(frozen=True, init=False, repr=False)
class Queue(Summarised):
    """Poisson arrivals, served in order of arrival by `servers` servers.

    A customer is served if the offered wait is at most their patience, and leaves otherwise.
    """

    arrival_rate: float
    service: Law
    patience: Law
    servers: int

    def __init__(self, arrival_rate: float, service: LawLike, patience: LawLike, servers: int = 1) -> None:
        object.__setattr__(self, "arrival_rate", positive("The arrival rate (arrival_rate)", arrival_rate))
        object.__setattr__(self, "service", _law("service", service))
        object.__setattr__(self, "patience", _law("patience", patience))
        object.__setattr__(self, "servers", whole("servers", servers, 1, MAX_SERVERS))
        mean = self.service.mean()
        if math.isinf(mean):
            raise InputError(
                f"service: {self.service!r} has an infinite mean, so the queue has no steady state. "
                "Give a service law with a finite mean."
            )
        if mean == 0:
            raise InputError(f"service: {self.service!r} has a mean of 0. Give one above 0.")
        low, high = TIME_RANGE
        if not (low <= mean <= high and low <= self.arrival_rate <= high):
            raise InputError(
                f"The mean service and the arrival rate must lie within the limits {low:g} and {high:g}. "
                "Change the unit of time."
            )
        # A load of exactly 1, such as 10/3 × 0.3, may round to just below it.
        if self.load * self.never_leave >= 1 - 1e-15:
            raise InputError(
                f"Customers who never leave bring a load of {self.load * self.never_leave:.6g}, so the queue "
                "grows without end. Bring that load below 1, or give them a finite patience."
            )

    @cached_property
    def load(self) -> float:
        """The offered load per server, λ E[B] / n."""
        return self.arrival_rate * self.service.mean() / self.servers

    @cached_property
    def never_leave(self) -> float:
        """The share of customers whose patience is infinite."""
        return float(self.patience.sf(1.7e308)) if self.patience.tail_index == 0 else 0.0

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Queue", [
            ("arrival rate", f"{self.arrival_rate:.10g}"),
            ("service", self.service.describe()),
            ("patience", self.patience.describe()),
            ("servers", str(self.servers)),
            ("load", f"{self.load:.6g}"),
        ]

    def to_dict(self) -> dict[str, Any]:
        """The arguments that make this queue, followed by its means and load."""
        return {
            "arrival_rate": self.arrival_rate,
            "service": str(self.service),
            "patience": str(self.patience),
            "servers": self.servers,
            "service_mean": self.service.mean(),
            "patience_mean": self.patience.mean(),
            "load": self.load,
        }


def as_queue(queue: object) -> Queue:
    """`queue`, which must be a Queue."""
    if not isinstance(queue, Queue):
        raise InputError(f"{reprlib.repr(queue)} is not a queue. Make one with renege.Queue(…).")
    return queue


def _law(role: str, law: LawLike) -> Law:
    try:
        return as_law(law)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
