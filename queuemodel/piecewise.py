"""Piecewise polynomials, and their integrals from either end."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from queuemodel.extended import running_sum
from queuemodel.inputs import Array
from queuemodel.quadrature import lobatto

# These decide only speed.
CHUNK = 4096  # points evaluated at a time, so that the work stays in the processor's cache
FEW = 24  # points, below which plain numbers are faster than arrays


@dataclass(frozen=True)
class Piecewise:
    """A right-continuous function with one Chebyshev series on each panel. Points must lie on the panels."""

    edges: Array
    coefficients: Array  # one row for each degree, one column for each panel

    def __call__(self, x: Array) -> Array:
        return self.at(self.locate(x), x)

    def locate(self, x: Array) -> NDArray[np.intp]:
        return self.edges[1:-1].searchsorted(x, side="right")

    def at(self, panels: NDArray[np.intp], x: Array) -> Array:
        """The values at points whose panels are known."""
        values = np.empty(len(x))
        for start in range(0, len(x), CHUNK):
            panel = panels[start : start + CHUNK]
            left = self.edges.take(panel)
            twice = 4 * (x[start : start + CHUNK] - left) / (self.edges.take(panel + 1) - left) - 2
            rows = self.coefficients.take(panel, axis=1)
            if len(panel) < FEW:
                values[start : start + CHUNK] = list(map(_clenshaw, rows.T.tolist(), twice.tolist()))
            else:
                values[start : start + CHUNK] = _clenshaw(rows, twice)
        return values


def _clenshaw(coefficients: Any, twice: Any) -> Any:
    """A Chebyshev series at `twice` / 2: for one number, or for an array with a column for each."""
    newer = older = 0.0
    for coefficient in coefficients[:0:-1]:
        newer, older = coefficient - older + twice * newer, newer
    return coefficients[0] + twice / 2 * newer - older


class Integral:
    """The integrals of a piecewise polynomial up to x and from x on, given its values at Lobatto nodes.

    Within a panel each is a length times the mean over that length, so both keep their digits as
    they approach 0. `beyond` is the integral past the last panel.
    """

    def __init__(self, edges: Array, values: Array, beyond: float) -> None:
        self.edges, self.widths, self._values = edges, edges[1:] - edges[:-1], values
        self.masses = values @ lobatto(values.shape[1]).weights * self.widths
        self.after = running_sum(np.append(beyond, self.masses[::-1]))[::-1]
        self._mean_after = Piecewise(edges, _means(values.shape[1])[1] @ values.T)

    @cached_property
    def before(self) -> Array:
        return running_sum(np.append(0.0, self.masses))

    @cached_property
    def _mean_before(self) -> Piecewise:
        return Piecewise(self.edges, _means(self._values.shape[1])[0] @ self._values.T)

    def up_to(self, x: Array) -> Array:
        panel = self._mean_before.locate(x)
        return self.before[panel] + (x - self.edges[panel]) * self._mean_before.at(panel, x)

    def from_(self, x: Array) -> Array:
        panel = self._mean_after.locate(x)
        return self.after[1:].take(panel) + (self.edges[1:].take(panel) - x) * self._mean_after.at(panel, x)

    def distance(self, other: "Integral") -> Array:
        """For each panel, a bound on the difference of `from_` between two integrals on the same edges."""
        within = series_distance(self._mean_after, other._mean_after) * self.widths
        return np.abs(self.after[1:] - other.after[1:]) + within


def interpolant(edges: Array, values: Array) -> Piecewise:
    """The piecewise polynomial with these values at each panel's Lobatto nodes."""
    return Piecewise(edges, lobatto(values.shape[1]).to_chebyshev.T @ values.T)


def series_distance(fine: Piecewise, coarse: Piecewise) -> Array:
    """For each panel, a bound on the difference between two functions on the same edges."""
    difference = fine.coefficients.copy()
    difference[: len(coarse.coefficients)] -= coarse.coefficients
    return np.abs(difference).sum(axis=0)


@cache
def _means(size: int) -> tuple[Array, Array]:
    """Matrices from values at the nodes to the series of their mean over [0, z], and over [z, 1]."""
    rule = lobatto(size)
    z = rule.nodes[:, None]
    weights = np.tile(rule.weights, (size, 1))
    before, after = (rule.transfer(points, weights) for points in (z * rule.nodes, z + (1 - z) * rule.nodes))
    return rule.to_chebyshev.T @ before, rule.to_chebyshev.T @ after
