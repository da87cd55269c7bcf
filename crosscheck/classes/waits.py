"""The law of a class's offered wait, given that it is above 0, from the values of its density."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from queuemodel.inputs import Array
from queuemodel.piecewise import Integral, Piecewise, interpolant
from queuemodel.quadrature import lobatto, partition, sample_inside
from queuemodel.queue import Queue
from queuemodel.waits import ConditionalWait

NODES = 32  # on a panel, which is as many as the patience's partition needs


class TabulatedWait(ConditionalWait):
    """A `density` that polynomials fit between its `edges`, and that is negligible past the last.

    `queue` is the class alone at the same servers. Only its arrival rate and its laws are used.
    """

    def __init__(
        self, queue: Queue, edges: Array, density: Callable[[Array], Array], nodes: int = NODES
    ) -> None:
        self.queue, patience, rule = queue, queue.patience, lobatto(nodes)
        scale = queue.service.mean() / queue.servers
        smooth = partition(patience.sf, patience.breakpoints(), scale=scale, floor=1e-18)
        self.edges = np.union1d(edges, smooth[smooth < edges[-1]])
        self._x = sample_inside(rule, self.edges[:-1], self.edges[1:])
        self._weights = np.outer(np.diff(self.edges), rule.weights)
        self.densities, self._staying = density(self._x.ravel()).reshape(self._x.shape), patience.sf(self._x)
        self.offered = Integral(self.edges, self.densities, 0.0)
        self.served = Integral(self.edges, self._staying * self.densities, 0.0)
        self.abandon = self._power(0, 0.0, patience.cdf(self._x) * self.densities)  # P(R < W | W > 0)

    def _inside(self, x: Array) -> Array:
        return np.minimum(x, self.edges[-1])

    def _sf(self, x: Array) -> Array:
        return np.where(x > 0, self.offered.from_(self._inside(x)).clip(0, 1), 1.0)

    def _cdf(self, x: Array) -> Array:
        return self.offered.up_to(self._inside(x)).clip(0, 1)

    def _pdf(self, x: Array) -> Array:
        return self._density(self._inside(x)).clip(min=0) * (x < self.edges[-1])

    def served_beyond(self, x: Array) -> Array:
        return self.served.from_(self._inside(x)).clip(0, 1)

    def served_by(self, x: Array) -> Array:
        return self.served.up_to(self._inside(x)).clip(0, 1)

    @cached_property
    def _density(self) -> Piecewise:
        return interpolant(self.edges, self.densities)

    @cached_property
    def _tails(self) -> Array:
        return self._sf(self._x.ravel()).reshape(self._x.shape)

    def _power(self, order: int, about: float, values: Array) -> float:
        """∫ (x − about)^order × values. The powers come last, since a tiny density may meet a huge wait."""
        terms = self._weights * values
        with np.errstate(over="ignore"):
            for _ in range(order):
                terms = terms * (self._x - about)
            return float(terms.sum())

    def _moment(self, order: int) -> float:
        return self._power(order, 0.0, self.densities)

    def var(self) -> float:
        mean = self.mean()
        return mean if math.isinf(mean) else self._power(2, mean, self.densities)

    def served_moment(self, order: int) -> float:
        return self._power(order, 0.0, self._staying * self.densities)

    def served_square(self, about: float) -> float:
        return self._power(2, about, self._staying * self.densities)

    def actual_moment(self, order: int) -> float:
        return order * self._power(order - 1, 0.0, self._staying * self._tails)

    def actual_square(self, about: float) -> float:
        """The tail is integrated above `about` and the cdf below it, so that nothing cancels."""
        edges = np.union1d(self.edges, min(about, self.edges[-1]))
        rule = lobatto(NODES)
        x = sample_inside(rule, edges[:-1], edges[1:]).ravel()
        weights, patience, tail = (
            np.outer(np.diff(edges), rule.weights).ravel(),
            self.queue.patience,
            self._sf(x),
        )
        below = np.repeat(edges[:-1] < about, NODES)
        chances = np.where(below, self._cdf(x) + tail * patience.cdf(x), tail * patience.sf(x))
        with np.errstate(over="ignore"):
            return float(2 * (weights * chances) @ np.abs(x - about))
