"""The measures of a queue that stands in for another, to the few digits that an approximation can use."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.catalogue.derived import Derived
from crosscheck.catalogue.patience import patience_edges
from queuemodel.distribution import evaluate
from queuemodel.errors import noted_warnings
from queuemodel.inputs import Array
from queuemodel.quadrature import integrate
from queuemodel.solution import Solution

# These decide the accuracy of the means, which is about 1e-6.
LEVELS = 1 / (1 + np.exp(np.linspace(-18, 18, 181)))  # the tails at the edges of the panels
NODES = 6
FEWEST_LEAVING = 1e-4  # a share of those who wait, below which the mean wait of those who leave is noise


class StandIn(Derived):
    """A solution's measures, with each mean as an integral of its tails.

    A solution's own means have nearly all their digits, for which it may solve its far tail at ten times
    the first cost.
    """

    p_blocked = 0.0

    def __init__(self, solution: Solution) -> None:
        self.queue, self._solution, self._wait = solution.queue, solution, solution.conditional
        self.p_wait, self.p_no_wait = solution.p_wait, solution.p_no_wait
        self.p_abandon, self.p_served = solution.p_abandon, solution.p_served
        self.utilisation = solution.utilisation
        self.conditional_sf, self.served_within = solution.conditional_sf, solution.served_within

    @cached_property
    def times(self) -> Array:
        """Times that span the wait, and lie close together wherever its tail changes."""
        with noted_warnings(pass_on=False):  # that the furthest are inexact, which does an edge no harm
            return self._wait.isf(LEVELS)

    @cached_property
    def _edges(self) -> Array:
        return np.union1d(self.times, patience_edges(self.queue.patience, self.times[-1]))

    def _mean(self, tail: Callable[[Array], Array]) -> float:
        """The mean over all arrivals of a time that has this tail among those who wait."""
        panels = integrate(
            lambda x: tail(x.ravel()).reshape(x.shape), self._edges[:-1], self._edges[1:], NODES
        )
        return self.p_wait * float(panels.sum())

    def _actual_tail(self, x: Array) -> Array:
        return self._wait.sf(x) * self.queue.patience.sf(x)

    @cached_property
    def mean_offered_wait(self) -> float:
        return self._mean(self._wait.sf)

    @cached_property
    def mean_actual_wait(self) -> float:
        return self._mean(self._actual_tail)

    @cached_property
    def mean_served_wait(self) -> float:
        return self._mean(self._wait.served_beyond) / self.p_served

    @cached_property
    def var_served_wait(self) -> float:
        return self._variance(self._wait.served_beyond, self.p_served, self.mean_served_wait)

    def _variance(self, tail: Callable[[Array], Array], share: float, mean: float) -> float:
        """The variance of a time among this share of the arrivals. By parts, no large terms cancel."""
        edges = np.union1d(self._edges, [mean])

        def integrand(x: Array) -> Array:
            beyond = self.p_wait * tail(x.ravel()).reshape(x.shape) / share
            return 2 * (x - mean) * np.where(x > mean, beyond, beyond - 1)

        return max(float(integrate(integrand, edges[:-1], edges[1:], NODES).sum()), 0.0)

    @property
    def _abandoning(self) -> float:
        """The share who leave, or NaN if they are too few for their wait to be known."""
        return self.p_abandon if self.p_abandon > FEWEST_LEAVING * self.p_wait else math.nan

    def _abandoned_tail(self, x: Array) -> Array:
        return self._actual_tail(x) - self._wait.served_beyond(x)

    @cached_property
    def mean_abandoned_wait(self) -> float:
        return self._mean(self._abandoned_tail) / self._abandoning

    @cached_property
    def var_abandoned_wait(self) -> float:
        if math.isnan(self._abandoning):
            return math.nan
        return self._variance(self._abandoned_tail, self.p_abandon, self.mean_abandoned_wait)

    def abandoned_cdf(self, x: ArrayLike) -> Any:
        def share(t: Array) -> Array:
            return (1 - self.p_wait * self._abandoned_tail(t) / self._abandoning).clip(0, 1)

        return evaluate(share, x, negative=0.0, infinite=1.0)

    @cached_property
    def mean_queue_length(self) -> float:
        return self.queue.arrival_rate * self.mean_actual_wait

    @property
    def var_queue_length(self) -> float:
        return self._solution.var_queue_length
