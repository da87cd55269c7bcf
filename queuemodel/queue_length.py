"""The law of the number waiting at a random time, without those in service."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.distribution import evaluate
from queuemodel.errors import AccuracyError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.piecewise import Integral, interpolant
from queuemodel.quadrature import FITS, lobatto, partition, sample_inside
from queuemodel.queue import Queue
from queuemodel.special import gamma_density
from queuemodel.waits import ActualWait, OfferedWait, moment_precision

LISTED_REST = 1e-13  # a list of the probabilities ends where so little is left
LONG_TAIL_REST = 1e-4  # or, if that would take too many terms, where this much is left
MOST_LISTED = 2**18
LONG_TAIL_LISTED = 2**12  # the fewest terms of a list that cannot reach LISTED_REST
LARGEST_COUNT = 1e9  # a limit on work: the quadrature needs about the square root of this many panels

# These decide correctness. A Poisson law in √mean is about normal, with the standard deviation 1/2.
NODES = 32
PANEL_WIDTH = 2.0  # in √mean, which NODES nodes resolve to rounding
REACH = 8.0  # in √mean: a mean that is further from the count gives it a chance below 1e-27
NEGLIGIBLE = 1e-27  # the chance of a count that no method follows any further
WORST_VARIANCE = 1e-4  # relative; a variance less accurate than this, and than its solution, is refused


class QueueLength(ABC):
    """The law of the number waiting, N. `error` estimates the largest absolute error in a probability."""

    error: float
    busy: float  # about the chance that no server is free; where it is small, so are the errors of `sf`

    @abstractmethod
    def _sf(self, counts: Array) -> Array:
        """P(N > k) for a flat array of whole numbers k ≥ 0."""

    def _pmf(self, counts: Array) -> Array:
        both, index = np.unique(np.append(np.maximum(counts - 1, 0), counts), return_inverse=True)
        before, after = self._sf(both)[index].reshape(2, -1)
        return np.maximum(np.where(counts > 0, before, 1) - after, 0)

    @abstractmethod
    def mean(self) -> float:
        """E[N]."""

    @abstractmethod
    def var(self) -> float:
        """The variance of N."""

    @abstractmethod
    def var_error(self) -> float:
        """An estimate of the absolute error of `var`."""

    def std(self) -> float:
        """The standard deviation of N."""
        return math.sqrt(self.var())

    def pmf(self, k: ArrayLike) -> Any:
        """P(N = k), which is 0 unless k is a whole number."""
        return evaluate(lambda k: self._pmf(np.floor(k)) * (k % 1 == 0), k, negative=0.0, infinite=0.0)

    def sf(self, k: ArrayLike) -> Any:
        """P(N > k)."""
        return evaluate(lambda k: self._sf(np.floor(k)), k, negative=1.0, infinite=0.0)

    def cdf(self, k: ArrayLike) -> Any:
        """P(N ≤ k)."""
        return 1 - self.sf(k)

    def listed(self) -> Array:
        """P(N = k) from k = 0 until the rest is negligible, or for a very long tail, until it is small."""
        counts = 2.0 ** np.arange(MOST_LISTED.bit_length())
        rests = self.sf(counts)
        if rests[-1] <= LISTED_REST:
            last = counts[np.argmax(rests <= LISTED_REST)]
        else:
            last = max(counts[np.argmax(rests <= LONG_TAIL_REST)], LONG_TAIL_LISTED)
        pmf = self.pmf(np.arange(last + 1))
        after = pmf[::-1].cumsum()[::-1] + self.sf(last)
        return pmf[: max(np.count_nonzero(after > LISTED_REST), 1)]

    def __repr__(self) -> str:
        return "<distribution of the number waiting>"


class TabulatedLength(QueueLength):
    """A law given by P(N = k) for k = 0, 1, …, with no mass worth counting past the last."""

    def __init__(self, pmf: Array, error: float, busy: float = 1.0) -> None:
        self._table, self.error, self.busy = np.append(pmf, 0), error, busy

    def _index(self, counts: Array) -> Any:
        return np.minimum(counts, len(self._table) - 1).astype(int)

    def _pmf(self, counts: Array) -> Array:
        return self._table[self._index(counts)]

    def _sf(self, counts: Array) -> Array:
        return np.minimum(self._table[::-1].cumsum()[::-1][self._index(counts + 1)], 1)

    def mean(self) -> float:
        return float(self._table @ np.arange(len(self._table)))

    def var(self) -> float:
        return float(self._table @ (np.arange(len(self._table)) - self.mean()) ** 2)

    def var_error(self) -> float:
        """An error in P(N > k) changes the variance by |2k + 1 − 2 E[N]| times as much."""
        counts = np.arange(np.flatnonzero(self._table > NEGLIGIBLE * self.busy).max(initial=0) + 1)
        spread = float(np.abs(2 * counts + 1 - 2 * self.mean()).sum())
        return moment_precision(self.error) * self.var() + self.busy * self.error * spread


def variance_decay(queue: Queue) -> float:
    """The power by which E[m(W)²; W > x] falls with x, for `MixedPoissonLength`. Var(N) needs it above 0.

    P(W > x) falls by one power less than the service's tail. If R̄ falls by the power a, then m grows by
    the power 1 − a, or stays bounded.
    """
    service, patience = queue.service.tail_index, queue.patience.tail_index
    return service - 2 + patience - max(1 - patience, 0)


class MixedPoissonLength(QueueLength):
    """With Poisson arrivals and unlimited room, N is Poisson with the random mean m(W) = λ ∫ R̄ up to W.

    Integrating by parts leaves only the tail of the actual wait, and positive terms:

        P(N > k) = λ ∫ P(W > x) R̄(x) Poisson(k; m(x)) dx.
    """

    def __init__(self, offered: OfferedWait, error: float) -> None:
        self._offered, self._queue = offered, offered.conditional.queue
        self.busy, self._tail_error = offered.p_wait, error
        queue, rule = self._queue, lobatto(NODES)

        def tail(x: Array) -> Array:
            found = offered.conditional.sf_with_error(x.ravel(), error)
            return np.where(found.value > found.error, found.value, 0).reshape(x.shape) * queue.patience.sf(x)

        with noted_warnings(pass_on=False):  # about the far tail's digits, which are not needed here
            scale = queue.service.mean() / queue.servers
            edges = partition(tail, queue.patience.breakpoints(), scale=scale, floor=1e-30, noise=error)
            # m(x) needs R̄ itself resolved, also where it is below the solution's error.
            end = edges[-1]
            breaks = [*(point for point in queue.patience.breakpoints() if point < end), end]
            own = partition(lambda x: queue.patience.sf(x) * (x < end), breaks, scale=scale, floor=1e-17)
            edges = np.union1d(edges, own[own < end])
            x = sample_inside(rule, edges[:-1], edges[1:])
            self._values = offered.p_wait * queue.arrival_rate * tail(x)
        self._edges, self._x = edges, x
        self._poisson_mean = Integral(edges, queue.arrival_rate * queue.patience.sf(x), 0.0).up_to
        self._weights = rule.weights * np.diff(edges)[:, None]
        self._means = self._poisson_mean(x.ravel()).reshape(x.shape)
        self.error = 2 * error + 1e-14 * math.sqrt(1 + min(float(self._by_panel(1.0).sum()), LARGEST_COUNT))

    def _by_panel(self, factor: Any) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return (self._weights * self._values * factor).sum(axis=1)

    def _rule(self, largest: float) -> tuple[Array, Array]:
        """Rising values of m, and their weights, on panels narrow enough for every count up to `largest`."""
        edges, reach = self._edges, math.sqrt(largest) + REACH
        while True:
            roots = np.sqrt(self._poisson_mean(edges))
            count = roots.searchsorted(reach) + 1
            edges, roots = edges[:count], roots[:count]
            if not (wide := np.diff(roots) > PANEL_WIDTH).any():
                break
            if len(edges) > len(self._edges) + math.sqrt(LARGEST_COUNT):
                raise AccuracyError(f"The law of the number waiting is known only up to {LARGEST_COUNT:g}.")
            edges = np.union1d(edges, (edges[:-1] + edges[1:])[wide] / 2)
        rule = lobatto(NODES)
        x = sample_inside(rule, edges[:-1], edges[1:]).ravel()
        weights = (rule.weights * np.diff(edges)[:, None]).ravel()
        return self._poisson_mean(x), weights * interpolant(self._edges, self._values)(x)

    def _sf(self, counts: Array) -> Array:
        counts, index = np.unique(counts, return_inverse=True)
        means, weights = self._rule(counts[-1])
        roots = np.sqrt(counts)
        first, last = (means.searchsorted(np.maximum(roots + side, 0) ** 2) for side in (-REACH, REACH))
        tails = [
            gamma_density(k + 1, means[a:b]) @ weights[a:b] if b > a else 0.0
            for k, a, b in zip(counts, first, last, strict=True)
        ]
        return np.clip(np.array(tails), 0, 1)[index]

    def mean(self) -> float:
        return self._queue.arrival_rate * ActualWait(self._offered).mean()

    def var(self) -> float:
        return self._variance.value

    def var_error(self) -> float:
        return self._variance.error

    @cached_property
    def _variance(self) -> Estimate:
        """E[m] + Var(m), with E[m²] = 2 ∫ m dP(m > ·) on the same panels as the probabilities."""
        queue, precision = self._queue, moment_precision(self._tail_error)
        if variance_decay(queue) <= 0:
            return Estimate(math.inf, 0.0)
        mean = self.mean()
        if queue.never_leave == 1:
            variance = mean + queue.arrival_rate**2 * self._offered.var()
            return Estimate(variance, precision * variance)
        first, second = (float(self._by_panel(factor).sum()) for factor in (1.0, 2 * self._means))
        variance = first + second - first**2
        error = precision * variance + self._effect_of_tail(first) + abs(first - mean) + FITS * second
        if not error <= max(WORST_VARIANCE, 100 * precision) * variance < math.inf:
            raise AccuracyError(
                "The variance of the number waiting depends on a far tail that the solution does not reach."
            )
        return Estimate(variance, error)

    def _effect_of_tail(self, mean: float) -> float:
        """What the error of W's tail, and the tail past the last panel, can add to the variance."""
        queue, x = self._queue, self._x
        with noted_warnings(pass_on=False):
            tail = self._offered.conditional.sf_with_error(x.ravel(), self._tail_error)
        doubt = np.where(tail.value > tail.error, tail.error, 2 * tail.value).reshape(x.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            slope = self.busy * queue.arrival_rate * queue.patience.sf(x)
            slope *= np.abs(1 + 2 * (self._means - mean))
            beyond = slope[-1, -1] * tail.value[-1] * x[-1, -1] / variance_decay(queue)
            return float((self._weights * slope * doubt).sum() + 2 * beyond)
