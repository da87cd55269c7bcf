"""A wait with a truncated normal law, which is the limit wherever only the patience's density at 0 counts."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from crosscheck.catalogue.derived import Derived
from crosscheck.catalogue.patience import density_at_zero
from queuemodel.distribution import evaluate
from queuemodel.inputs import Array
from queuemodel.queue import Queue

FAR = 5.0  # from this point on, h(b) − b cancels, so a continued fraction is used
FRACTION_TERMS = 60  # which reach rounding there


def normal_hazard(z: float) -> float:
    """h(z) = φ(z) / Φ̄(z)."""
    return math.sqrt(2 / math.pi) / float(special.erfcx(z / math.sqrt(2)))


def overshoot_ratios(b: float) -> tuple[float, float, float]:
    """r_k = E[Y^k] / E[Y^(k − 1)] for k = 1 to 3, where Y is Z − b given Z > b, and Z is standard normal.

    Integrating by parts gives r_k (b + r_(k+1)) = k, which is stable upwards for small b, and else downwards.
    """
    if b < FAR:
        first = normal_hazard(b) - b
        second = 1 / first - b
        return first, second, 2 / second - b
    third = 0.0
    for k in range(FRACTION_TERMS, 2, -1):
        third = k / (b + third)
    second = 2 / (b + third)
    return 1 / (b + second), second, third


class NormalWait(Derived):
    """With the chance `p_wait` a customer waits, and then P(W > x) = Φ̄(b + sx) / Φ̄(b).

    In this limit waits are short beside the patience, so a wait w ends in leaving with the chance r₀w,
    and the offered, actual and served waits have the same law. Far from the limit r₀E[W] may pass 1,
    and it is then cut off at 1. The number waiting is λW.
    """

    def __init__(self, queue: Queue, b: float, s: float, p_wait: float = 1.0) -> None:
        self.queue, self._b, self._s = queue, b, s
        mean, second, third = overshoot_ratios(b)
        self.p_wait, self.p_no_wait = p_wait, 1 - p_wait
        self.mean_offered_wait = self.mean_actual_wait = self.mean_served_wait = p_wait * mean / s
        self.var_served_wait = p_wait * mean * (second - p_wait * mean) / s**2
        self.var_queue_length = queue.arrival_rate**2 * self.var_served_wait
        # The wait of those who leave has the density P(W > x) / E[W].
        self.mean_abandoned_wait = second / (2 * s)
        self.var_abandoned_wait = second * (third / 3 - second / 4) / s**2
        self.mean_queue_length = queue.arrival_rate * self.mean_actual_wait
        self.p_abandon = min(density_at_zero(queue.patience) * self.mean_offered_wait, 1.0)
        self.p_served = 1 - self.p_abandon
        self.utilisation = min(queue.load * self.p_served, 1.0)

    def _tail(self, x: Array) -> Array:
        b, y = self._b, self._s * x
        if b <= 0:
            return special.ndtr(-b - y) / special.ndtr(-b)
        return (
            special.erfcx((b + y) / math.sqrt(2)) / special.erfcx(b / math.sqrt(2)) * np.exp(-y * (b + y / 2))
        )

    def conditional_sf(self, x: ArrayLike) -> Any:
        return evaluate(self._tail, x, negative=1.0, infinite=0.0)

    def abandoned_cdf(self, x: ArrayLike) -> Any:
        def share(t: Array) -> Array:
            remaining = np.array([overshoot_ratios(b)[0] for b in self._b + self._s * t])
            return 1 - self._tail(t) * remaining / overshoot_ratios(self._b)[0]

        return evaluate(share, x, negative=0.0, infinite=1.0)

    def served_cdf(self, x: ArrayLike) -> Any:
        return evaluate(lambda t: 1 - self.p_wait * self._tail(t), x, negative=0.0, infinite=1.0)

    def served_within(self, x: ArrayLike) -> Any:
        return self.p_served * self.served_cdf(x)
