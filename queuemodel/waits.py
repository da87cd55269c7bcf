"""The offered, actual and served waits, all derived from the law of W given W > 0."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from queuemodel.distribution import Distribution
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.queue import Queue


def moment_precision(error: float) -> float:
    """The relative error of a moment: ten digits, or about as many as the probabilities have."""
    return max(1e-10, 10 * float(error))


class ConditionalWait(Distribution):
    """The offered wait W given W > 0: what an exact method provides. R is the patience."""

    queue: Queue

    @abstractmethod
    def served_beyond(self, x: Array) -> Array:
        """P(x < W ≤ R | W > 0), at finite points x ≥ 0."""

    @abstractmethod
    def served_moment(self, order: int) -> float:
        """E[W^order; W ≤ R | W > 0], for order ≥ 1."""

    @abstractmethod
    def actual_moment(self, order: int) -> float:
        """E[min(W, R)^order | W > 0], for order ≥ 1."""

    def sf_with_error(self, x: Array, error: float) -> Estimate:
        """The tail at a flat array of points, and its error at each, given the solution's largest `error`.

        A method whose far tail keeps its digits overrides this to say so.
        """
        return Estimate(self.sf(x), np.full(len(x), error))

    @property
    def anyone_leaves(self) -> bool:
        """Whether there are customers who leave unserved."""
        return self.queue.never_leave < 1 and self.queue.room != 0

    def served_by(self, x: Array) -> Array:
        """P(W ≤ min(x, R) | W > 0), at finite points x ≥ 0."""
        return np.maximum(self.served_beyond(np.zeros(1)) - self.served_beyond(x), 0)

    def served_square(self, about: float) -> float:
        """E[(W − about)²; W ≤ R | W > 0]. This form cancels far from 0, so a method should do better."""
        share = float(self.served_beyond(np.zeros(1))[0])
        return self.served_moment(2) - 2 * about * self.served_moment(1) + about**2 * share

    def actual_square(self, about: float) -> float:
        """E[(min(W, R) − about)² | W > 0], with the same weakness."""
        return self.actual_moment(2) - 2 * about * self.actual_moment(1) + about**2

    def support(self) -> tuple[float, float]:
        return 0.0, self.queue.patience.support()[1] + self.queue.service.support()[1]

    def __repr__(self) -> str:
        return "<distribution of the offered wait W, given W > 0>"


@dataclass(frozen=True, repr=False)
class OfferedWait(Distribution):
    """W: the time that a customer would wait if they never left. The shares are of those let in."""

    conditional: ConditionalWait
    p_wait: float
    p_no_wait: float

    def _sf(self, x: Array) -> Array:
        return self.p_wait * self.conditional.sf(x)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self.p_no_wait + self.p_wait * self.conditional.cdf(x), 1)

    def _pdf(self, x: Array) -> Array:
        return self.p_wait * self.conditional.pdf(x)

    def _moment(self, order: int) -> float:
        return self.p_wait * self.conditional.moment(order)

    def _quantile_bound(self, above: Array) -> Array:
        return self.conditional._quantile_bound(above / self.p_wait if self.p_wait else above)

    def var(self) -> float:
        # By the law of total variance, which does not cancel when W is far from 0.
        mean = self.conditional.mean()
        if math.isinf(mean):
            return mean
        return self.p_wait * (self.conditional.var() + self.p_no_wait * mean**2)

    def support(self) -> tuple[float, float]:
        return self.conditional.support()

    def __repr__(self) -> str:
        return "<distribution of the offered wait W>"


@dataclass(frozen=True, repr=False)
class ActualWait(Distribution):
    """min(W, R): the time that an arrival spends in the queue, served or not."""

    offered: OfferedWait

    @property
    def _queue(self) -> Queue:
        return self.offered.conditional.queue

    def _sf(self, x: Array) -> Array:
        return self.offered.sf(x) * self._queue.patience.sf(x)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self.offered.cdf(x) + self.offered.sf(x) * self._queue.patience.cdf(x), 1)

    def _pdf(self, x: Array) -> Array:
        patience = self._queue.patience
        return self.offered.pdf(x) * patience.sf(x) + self.offered.sf(x) * patience.pdf(x)

    def _moment(self, order: int) -> float:
        return self.offered.p_wait * self.offered.conditional.actual_moment(order)

    def _quantile_bound(self, above: Array) -> Array:
        return self.offered._quantile_bound(above)

    def var(self) -> float:
        offered, mean = self.offered, self.mean()
        if math.isinf(mean):
            return mean
        return offered.p_no_wait * mean**2 + offered.p_wait * offered.conditional.actual_square(mean)

    def support(self) -> tuple[float, float]:
        return 0.0, self._queue.patience.support()[1]

    def __repr__(self) -> str:
        return "<distribution of the actual wait min(W, patience)>"


@dataclass(frozen=True, repr=False)
class ServedWait(Distribution):
    """W among those who are served, with or without a wait."""

    offered: OfferedWait

    @cached_property
    def p_served(self) -> float:
        offered = self.offered
        return offered.p_no_wait + offered.p_wait * float(offered.conditional.served_beyond(np.zeros(1))[0])

    @property
    def _weight(self) -> float:
        return self.offered.p_wait / self.p_served

    @property
    def _at_once(self) -> float:
        return self.offered.p_no_wait / self.p_served

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._weight * self.offered.conditional.served_beyond(x), 1)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._at_once + self._weight * self.offered.conditional.served_by(x), 1)

    def _pdf(self, x: Array) -> Array:
        conditional = self.offered.conditional
        return self._weight * conditional.pdf(x) * conditional.queue.patience.sf(x)

    def _moment(self, order: int) -> float:
        return self._weight * self.offered.conditional.served_moment(order)

    def _quantile_bound(self, above: Array) -> Array:
        return self.offered._quantile_bound(above * self.p_served)

    def var(self) -> float:
        mean = self.mean()
        if math.isinf(mean):
            return mean
        return self._at_once * mean**2 + self._weight * self.offered.conditional.served_square(mean)

    def support(self) -> tuple[float, float]:
        return 0.0, self.offered.conditional.queue.patience.support()[1]

    def __repr__(self) -> str:
        return "<distribution of the wait of those who are served>"
