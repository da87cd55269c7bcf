"""The time for which a class with priority keeps all the exponential servers from the classes below it."""

from functools import cached_property

import numpy as np

from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.piecewise import Integral
from queuemodel.quadrature import lobatto, partition, sample_inside

NODES = 32
STEP = 6.0  # the most that the exponent changes on a panel, so that a polynomial fits its exponential
DEPTH = 90.0  # the panels end where the exponent is this far below its peak
FAR = 1e200  # mean gaps between departures; a partition that goes further was stopped by the range of doubles


class BusyPeriod:
    """U: the busy period of one exponential server with the rate `speed`, for Poisson arrivals who may leave.

    With H the integral of the patience's survival function R̄, and the `exponent` φ(x) = λH(x) − speed × x,

        E[U] = ∫ exp φ(x) dx.

    φ is concave. It changes by at most STEP between two `edges`, except far from both 0 and its peak.
    """

    def __init__(self, rate: float, patience: Law, speed: float) -> None:
        self.rate, self.patience, self.speed = rate, patience, speed
        with np.errstate(all="ignore"):
            edges = partition(patience.sf, patience.breakpoints(), scale=1 / speed, floor=1e-18)
            self.smooth_edges = edges  # a polynomial fits R̄ between any two
            if edges[-1] * speed < FAR:  # nobody stays past it, and φ falls at the full speed from there
                edges = np.append(edges, edges[-1] + (rate * edges[-1] + 2 * DEPTH) / speed)
            if rate * patience.sf(0) > speed:
                edges = np.union1d(edges, patience.isf(speed / rate))  # the peak
            self.edges = self._refined(edges)
        self._slope_integral = self._integrated_slope(self.edges)

    def _integrated_slope(self, edges: Array) -> Integral:
        x = sample_inside(lobatto(NODES), edges[:-1], edges[1:])
        return Integral(edges, self.rate * self.patience.sf(x) - self.speed, 0.0)

    def _refined(self, edges: Array) -> Array:
        while True:
            heights = self._integrated_slope(edges).before
            peak = int(np.nanargmax(heights))
            count = peak + 1 + np.count_nonzero(heights[peak:] > heights[peak] - DEPTH)
            edges, heights = edges[:count], heights[:count]
            matters = (heights[:-1] < DEPTH) | (np.maximum(heights[:-1], heights[1:]) > heights[peak] - DEPTH)
            middles = (edges[:-1] + edges[1:]) / 2
            split = (
                matters & (np.abs(np.diff(heights)) > STEP) & (middles > edges[:-1]) & (middles < edges[1:])
            )
            if not split.any():
                return edges
            edges = np.union1d(edges, middles[split])

    def exponent(self, x: Array) -> Array:
        """φ, at points up to the last edge."""
        return self._slope_integral.up_to(x.ravel()).reshape(x.shape)

    def density(self, x: Array) -> Array:
        """exp φ / E[U], which is the density of this class's offered wait, given that it is above 0."""
        return np.exp(self.exponent(x) - self.log_mean())

    @cached_property
    def _log_masses(self) -> Array:
        """The logarithm of ∫ exp φ on each panel."""
        rule = lobatto(NODES)
        values = self.exponent(sample_inside(rule, self.edges[:-1], self.edges[1:]))
        top = values.max(axis=1)
        return np.asarray(top + np.log(np.exp(values - top[:, None]) @ rule.weights * np.diff(self.edges)))

    def log_mean(self, level: float = 0.0) -> float:
        """The logarithm of the mean time for which the work stays above `level`, which is one of the edges.

        At the level 0 that time is U.
        """
        above = np.logaddexp.reduce(self._log_masses[self.edges[:-1] >= level])
        return float(above - self.exponent(np.array(level)))
