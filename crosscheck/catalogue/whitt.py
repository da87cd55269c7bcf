"""Whitt's birth-and-death chain, in which the j-th customer from the end of the queue leaves at the
patience's hazard rate at the time j / λ. Call that rate α_j, and δ_k = α_1 + … + α_k.

An arrival who takes the k-th place passes through k stages. In the j-th they leave at the rate α_j, and move
up at the rate nμ + δ_k − δ_j. So they are served with the chance nμ / (nμ + δ_k).
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from crosscheck.catalogue.derived import Derived
from crosscheck.catalogue.entry import ALL_MEASURES, ANY_ROOM, Entry, NotApplicable, Source
from crosscheck.catalogue.patience import DENSITY, hazard
from crosscheck.catalogue.stages import InterruptedWait, StagedWait
from queuemodel.distribution import evaluate
from queuemodel.inputs import Array
from queuemodel.method import ANY_SERVERS, ANY_SERVICE, Scope
from queuemodel.queue import Queue

WHITT = Source(
    "Whitt (2005)",
    "Whitt, W. (2005). Engineering solution of a basic call-center model. Management Science 51, 221–235.",
)
DEPTH = 50.0  # the chain is cut where the logarithm of its probabilities is this far below its peak
AT_ONCE = 1e15  # an infinite hazard rate is taken as this many times nμ
MOST_PLACES = 2**20  # a limit on work


class Chain(Derived):
    def __init__(self, queue: Queue) -> None:
        self.queue, self._capacity = queue, queue.servers / queue.service.mean()
        self._leaving, waiting = self._places()
        busy = np.arange(queue.servers + 1)
        idle = busy * math.log(queue.load * queue.servers) - special.gammaln(busy + 1)
        states = special.softmax(np.append(idle[:-1] - idle[-1], waiting))
        self.p_no_wait, lengths = states[: queue.servers].sum(), states[queue.servers :]
        self.p_blocked = lengths[-1] if len(self._leaving) == queue.room else 0.0
        self._joining = lengths[:-1]  # the chance that an arrival takes each place
        self._staying = self._capacity / (self._capacity + self._leaving)
        self.p_wait = self._joining.sum()
        self.p_abandon = self._joining @ (self._leaving / (self._capacity + self._leaving))
        self.p_served = self.p_no_wait + self._joining @ self._staying
        self.utilisation = min(queue.load * self.p_served, 1.0)
        self.mean_queue_length = lengths @ np.arange(len(lengths))
        spread = lengths @ (np.arange(len(lengths)) - self.mean_queue_length) ** 2
        self.var_queue_length = spread + self.p_no_wait * self.mean_queue_length**2
        self.mean_actual_wait = self.mean_queue_length / queue.arrival_rate / (self.p_wait + self.p_no_wait)
        self._given_waiting = special.softmax(waiting[:-1]) if len(waiting) > 1 else waiting[:0]

    def _places(self) -> tuple[Array, Array]:
        """δ_k from k = 1, and the logarithm of P(k wait) / P(all are busy and nobody waits) from k = 0."""
        queue, count = self.queue, 64
        while count <= MOST_PLACES:
            places = np.arange(1, (count if queue.room is None else min(count, queue.room)) + 1)
            rates = hazard(queue.patience, places / queue.arrival_rate)
            leaving = np.cumsum(np.minimum(rates, AT_ONCE * self._capacity))
            waiting = np.append(0, np.cumsum(np.log(queue.arrival_rate / (self._capacity + leaving))))
            needed = np.flatnonzero(waiting > waiting.max() - DEPTH)[-1] + 2
            if needed <= len(leaving) or len(leaving) == queue.room:
                return leaving[:needed], waiting[: needed + 1]
            count *= 4
        raise NotApplicable(f"Its queue grows past {MOST_PLACES:,} customers.")

    @cached_property
    def _offered(self) -> StagedWait:
        """W given W > 0: the stages of a customer who never leaves."""
        return StagedWait(self._given_waiting, lambda k: self._capacity + self._ahead(k)[1:])

    @cached_property
    def _served(self) -> StagedWait:
        """The wait of those who are served, with their share of all arrivals as its total weight."""
        return StagedWait(self._joining * self._staying, lambda k: self._capacity + self._ahead(k)[:-1])

    @cached_property
    def _abandoned(self) -> InterruptedWait | None:
        """The wait of those who leave, if any do. From the place k, the share α_j / δ_k goes in stage j."""
        weights = self._given_waiting * self._leaving / (self._capacity + self._leaving)
        if not weights.sum():
            return None
        rates = np.diff(self._leaving, prepend=0)
        return InterruptedWait(
            weights / weights.sum(),
            lambda k: self._capacity + self._ahead(k)[:-1],
            lambda k: rates[:k] / self._leaving[k - 1],
        )

    def _ahead(self, place: int) -> Array:
        """δ_k − δ_j for j = 0 to k."""
        return self._leaving[place - 1] - np.append(0, self._leaving[:place])

    @property
    def mean_offered_wait(self) -> float:
        return self._offered.total_time * self.p_wait / (self.p_wait + self.p_no_wait)

    @property
    def mean_served_wait(self) -> float:
        return self._served.total_time / self.p_served

    @property
    def var_served_wait(self) -> float:
        mean = self.mean_served_wait
        return (self._served.square(mean) + self.p_no_wait * mean**2) / self.p_served

    @cached_property
    def _abandoned_moments(self) -> tuple[float, float]:
        return self._abandoned.mean_and_variance() if self._abandoned else (math.nan, math.nan)

    @property
    def mean_abandoned_wait(self) -> float:
        return self._abandoned_moments[0]

    @property
    def var_abandoned_wait(self) -> float:
        return self._abandoned_moments[1]

    def abandoned_cdf(self, x: ArrayLike) -> Any:
        def share(t: Array) -> Array:
            return 1 - self._abandoned.beyond(t) if self._abandoned else np.full(len(t), math.nan)

        return evaluate(share, x, negative=0.0, infinite=1.0)

    def conditional_sf(self, x: ArrayLike) -> Any:
        return evaluate(self._offered.beyond, x, negative=1.0, infinite=0.0)

    def served_within(self, x: ArrayLike) -> Any:
        def share(t: Array) -> Array:
            return np.maximum(self.p_served - self._served.beyond(t), self.p_no_wait)

        return evaluate(share, x, negative=0.0, infinite=self.p_served)


ENTRY = Entry(
    name="whitt",
    title="Birth-and-death chain",
    sources=(WHITT,),
    assumptions="Service is exponential with the same mean, and arrivals are Poisson. A customer's rate of "
    "leaving depends on their place in the queue, not on their wait so far. It is exact for M/M/n+M, and for "
    "exponential service it becomes exact as the number of servers grows.",
    measures=ALL_MEASURES,
    model=Chain,
    scope=Scope(service=ANY_SERVICE, patience=DENSITY, servers=ANY_SERVERS, room=ANY_ROOM),
)
