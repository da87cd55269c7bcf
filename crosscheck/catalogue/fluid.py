"""The fluid model of an overloaded queue: everyone's offered wait is the w at which R̄(w) = 1 / ρ."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.catalogue.derived import Derived
from crosscheck.catalogue.entry import ANY_ARRIVALS, Entry, Source, all_measures_but
from crosscheck.catalogue.patience import patience_edges
from queuemodel.inputs import floats
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, Scope
from queuemodel.quadrature import integrate
from queuemodel.queue import ROUNDING, Queue

WHITT = Source(
    "Whitt (2006)",
    "Whitt, W. (2006). Fluid models for multiserver queues with abandonments. Operations Research 54, 37–54.",
)


class Fluid(Derived):
    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        patience, self.p_served = queue.patience, 1 / queue.load
        self.p_abandon, self.utilisation = 1 - self.p_served, 1.0
        self.mean_offered_wait = self.mean_served_wait = wait = float(patience.isf(self.p_served))
        # If those with no patience at all are enough to remove the overload, just enough find a queue.
        self.p_wait = 1.0 if wait else self.p_abandon / float(patience.cdf(0))
        self.p_no_wait = 1 - self.p_wait
        # H(w) = w / ρ + ∫ (R̄ − 1 / ρ) up to w. The second term is the time waited by those who leave.
        edges = patience_edges(patience, wait)
        left = float(integrate(lambda x: self.p_abandon - patience.cdf(x), edges[:-1], edges[1:]).sum())
        self.mean_abandoned_wait = left / self.p_abandon
        squares = integrate(lambda x: 2 * x * (1 - self.abandoned_cdf(x)), edges[:-1], edges[1:])
        self.var_abandoned_wait = max(float(squares.sum()) - self.mean_abandoned_wait**2, 0.0)
        self.mean_actual_wait = wait * self.p_served + left
        self.mean_queue_length = queue.arrival_rate * self.mean_actual_wait

    def conditional_sf(self, x: ArrayLike) -> Any:
        return np.heaviside(self.mean_offered_wait - floats("x", x), 0)

    def abandoned_cdf(self, x: ArrayLike) -> Any:
        return np.minimum(self.queue.patience.cdf(x) / self.p_abandon, 1)

    def served_within(self, x: ArrayLike) -> Any:
        return self.p_served * (1 - self.conditional_sf(x))


def limit(queue: Queue) -> str | None:
    if queue.load <= 1 + ROUNDING:
        return "a load above 1, below which its queue is empty"
    first, last = queue.patience.isf(np.minimum(np.array([1 + ROUNDING, 1 - ROUNDING]) / queue.load, 1))
    if last - first > max(last, queue.patience.median()) / 1000:
        return "a patience whose tail falls through 1 / load, and here the tail is level at that height"
    return None


ENTRY = Entry(
    name="fluid",
    title="Fluid model",
    sources=(WHITT,),
    assumptions="The load is above 1, and nothing fluctuates, so the service and the arrivals count only by "
    "their rates. It becomes exact as the number of servers grows at a fixed load.",
    measures=all_measures_but("p_blocked", "var_queue_length", "var_served_wait"),  # nothing fluctuates
    model=Fluid,
    scope=Scope(service=ANY_SERVICE, patience=ANY_PATIENCE, servers=ANY_SERVERS, interarrival=ANY_ARRIVALS),
    limit=limit,
)
