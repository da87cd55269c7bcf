"""The law of a class's offered wait, given that it is above 0, from the values of its density."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from crosscheck.classes.solution import SAFETY
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.piecewise import Integral, Piecewise, interpolant
from queuemodel.quadrature import lobatto, partition, sample_inside
from queuemodel.queue import Queue
from queuemodel.waits import ConditionalWait

NODES = 32  # on a panel, which is as many as the patience's partition needs
TAIL_ERROR = 1e-3  # a tail keeps an error relative to itself while two resolutions agree this well
# The power by which a moment must converge, so that it does not depend on where a busy period is cut short.
LEAST_FALL = 0.25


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

    @property
    def served_spread(self) -> float:
        """∫ R̄ F (1 − F) dx, with F the cdf: times the arrival rate, about how many services set a wait."""
        return self._power(0, 0.0, self._staying * self._tails * (1 - self._tails))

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


class BoundedWait(TabulatedWait):
    """A wait whose far tail has a relative error, from its distance to any `rougher` resolution."""

    rougher: TabulatedWait | None = None

    @cached_property
    def _gaps(self) -> Array:
        """The largest relative gap up to each edge, so that a chance agreement hides nothing."""
        if self.rougher is None:
            return np.zeros(len(self.edges))
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps = np.abs(self.rougher.sf(self.edges) / self.offered.after - 1)
        return np.maximum.accumulate(np.nan_to_num(gaps, nan=1).clip(max=1))

    def sf_with_error(self, x: Array, error: float) -> Estimate:
        tail, last = self.sf(x), len(self.edges) - 1
        relative = error + SAFETY * self._gaps[self.edges.searchsorted(x).clip(max=last)]
        trusted = np.flatnonzero(SAFETY * self._gaps < TAIL_ERROR).max(initial=0)
        lost = self.offered.after[min(trusted, last - 1)]  # past there, the tail is known only to be less
        return Estimate(tail, np.minimum(error, np.where(relative < TAIL_ERROR, relative * tail, 0) + lost))


class EndlessWait(BoundedWait):
    """The wait behind a busy period so long that the solver cut it short, by the factor e^`log_cut`.

    To far below rounding that wait is exponential, and its mean is the table's times that factor. The mean
    exceeds E[U], since only some busy periods become long. The table still gives the waits of the few who
    are served, and of those who leave.
    """

    def __init__(self, queue: Queue, edges: Array, density: Callable[[Array], Array], log_cut: float) -> None:
        super().__init__(queue, edges, density)
        self._log_mean = math.log(super()._moment(1)) + log_cut
        self._rate = math.exp(-self._log_mean)

    def _sf(self, x: Array) -> Array:
        return np.exp(-self._rate * x)

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self._rate * x)

    def _pdf(self, x: Array) -> Array:
        return self._rate * self._sf(x)

    def sf_with_error(self, x: Array, error: float) -> Estimate:
        return Estimate(self.sf(x), np.full(len(x), error))

    def _moment(self, order: int) -> float:
        return float(np.exp(math.lgamma(order + 1) + order * self._log_mean))

    def var(self) -> float:
        return self.moment(2) / 2

    def _require(self, tail_index: float) -> None:
        if self.queue.patience.tail_index < tail_index + LEAST_FALL:
            raise AccuracyError(
                "The upper class all but shuts out the lower, whose patience has so heavy a tail that this "
                "moment depends on waits of more than 1e60 services."
            )

    def served_moment(self, order: int) -> float:
        self._require(order + 1)
        return super().served_moment(order)

    def served_square(self, about: float) -> float:
        self._require(3)
        return super().served_square(about)

    def actual_moment(self, order: int) -> float:
        self._require(order)
        return super().actual_moment(order)

    def actual_square(self, about: float) -> float:
        self._require(2)
        return super().actual_square(about)
