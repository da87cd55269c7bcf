"""Eq. 2 for a queue, and the normalisation of eq. 3."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext

import numpy as np

from queuemodel.laws import Exponential, Law
from queuemodel.quadrature import EPSILON
from queuemodel.queue import Queue
from volterra.erlang import free_odds

# In overload g grows exponentially. If it grows by more than e^LONGEST_GROWTH, so that P0 is 0 in doubles,
# only the last e^KEPT_GROWTH are solved for. Both decide only speed: the mass left out is in the error.
LONGEST_GROWTH, KEPT_GROWTH = 1000.0, 300.0


@dataclass(frozen=True)
class Equation:
    """g(x) = λ B̄(x − origin) + λ ∫ B̄(x − t) R̄(t) g(t) dt over origin < t < x, with g = f / P0.

    With `origin` above 0 this is the queue whose wait never falls below it. The two differ by about
    the probability that the wait is at the origin, which goes into the stated error.
    """

    queue: Queue
    service: Law  # for n servers, n times as fast as the queue's
    mean: float  # of that service
    origin: float

    @classmethod
    def of(cls, queue: Queue) -> "Equation":
        service = queue.service
        if queue.servers > 1:  # then it is exponential, by the methods' scopes
            service = Exponential(mean=service.mean() / queue.servers)
        return cls(queue, service, service.mean(), _origin(queue, service))

    @property
    def load_rounding(self) -> float:
        """The relative error of the load, whether the caller's numbers mean doubles or their decimals.

        A mean that is a short decimal was given; any other was computed, and has its own rounding.
        """
        queue, rate, mean = self.queue, self.queue.arrival_rate, self.queue.service.mean()
        with localcontext(Context(prec=30)):
            readings = (Decimal(rate) * Decimal(mean), Decimal(repr(rate)) * Decimal(repr(mean)))
            distance = max(abs(float(each / queue.servers / Decimal(queue.load) - 1)) for each in readings)
        # Both allowances decide correctness.
        return distance + EPSILON * (0.25 if float(f"{mean:.12g}") == mean else 1.5)

    def mass_beyond(self, x: float, direct: float) -> tuple[float, float]:
        """The least and the most that ∫g past x can be.

        Integrating eq. 2 gives ∫g = `direct` + load × ∫R̄g, both past x, where `direct` is
        λ S(x) + λ ∫ S(x − t) R̄(t) g(t) dt over t < x. And past x, R̄ lies between R̄(∞) and R̄(x).
        """
        queue = self.queue
        load_there = queue.load * float(queue.patience.sf_unchecked(np.array([x]))[0])
        least = direct / (1 - queue.load * queue.never_leave)
        return least, direct / (1 - load_there) if load_there < 1 else math.inf

    def probabilities(self, total: float, scale: float) -> tuple[float, float]:
        """P(W > 0) and P(W = 0), given ∫g = `total` for a forcing term of `scale` × λB̄.

        Their odds are ∫g times the chance that an arrival who finds a free server takes the last one,
        which is Erlang's loss formula for n − 1 servers.
        """
        total /= float(free_odds(self.queue))
        return (1.0, 0.0) if self.origin else (total / (total + scale), scale / (total + scale))


def _origin(queue: Queue, service: Law) -> float:
    """Where to start. Near x, g grows at the rate r that solves λ R̄(x) ∫ e^(−ry) B̄(y) dy = 1.

    That rate is integrated backwards from the peak of g. A rough estimate will do, so the grids are coarse.
    """
    rate, patience = queue.arrival_rate, queue.patience
    if queue.load <= 1 or queue.load * patience.sf(LONGEST_GROWTH / rate) <= 1:  # since r < λ
        return 0.0
    if math.isinf(peak := float(patience.isf(1 / queue.load))):
        return 0.0
    y = np.append(0, np.geomspace(1e-3 / rate, 1e12 * service.mean(), 600))
    rates = np.append(0, rate * np.geomspace(1e-12, 1, 200))
    # On cells far shorter than a service, the difference is lost in rounding, and the lower bound takes over.
    areas = np.maximum(-np.diff(service.excess(y)), service.sf(y[1:]) * np.diff(y))
    transform = np.exp(-np.outer(rates, y[:-1] + y[1:]) / 2) @ areas
    transform[0] = service.mean()
    back = peak * np.append(0, np.geomspace(1e-15, 1, 2000))
    local_rates = np.interp(rate * patience.sf(peak - (back[:-1] + back[1:]) / 2), 1 / transform, rates)
    growth = np.cumsum(local_rates * np.diff(back))
    return float(peak - back[1 + growth.searchsorted(KEPT_GROWTH)]) if growth[-1] > LONGEST_GROWTH else 0.0
