"""The law whose density is constant on each of a row of bins."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.extended import running_sum, sums_from
from queuemodel.inputs import Array, times
from queuemodel.laws.base import Law, Part
from queuemodel.laws.parameters import decimal, probabilities, shares


@dataclass(frozen=True, init=False, repr=False)
class Histogram(Law, derived=True):
    """A mixture of uniform laws, with the probability weights[i] between edges[i] and edges[i + 1].

    It is what a `scipy.stats.rv_histogram` becomes. Unlike `Mixture`, it stays quick with many bins.
    """

    name = "histogram"
    forms = (("edges", "weights"),)
    edges: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        edges = times("edges", given["edges"])
        if not (np.diff(edges) > 0).all():
            raise InputError("each of the edges must exceed the one before it.")
        weights = probabilities("weights", times("weights", given["weights"]), len(edges) - 1)
        return {"edges": tuple(edges.tolist()), "weights": weights}

    @cached_property
    def _bins(self) -> tuple[Array, Array, Array]:
        """The edges, the width of each bin, and its weight."""
        return np.array(self.edges), np.diff(self.edges), np.array(self.weights)

    @cached_property
    def _at_edges(self) -> tuple[Array, Array, Array]:
        """The cdf, the sf and the excess. No term is subtracted, so a rare far bin keeps its digits."""
        _, widths, weights = self._bins
        above = sums_from(weights)
        return running_sum(np.append(0, weights)), above, sums_from(widths * (above[1:] + weights / 2))

    def _locate(self, y: Array) -> tuple[Any, Array]:
        """The bin of each point, or the nearest one, and the length of it that lies after the point."""
        edges, widths, _ = self._bins
        index = edges[1:-1].searchsorted(y, side="right")
        return index, np.clip(edges[index + 1] - y, 0, widths[index])

    @cached_property
    def _heights(self) -> Array:
        return self._bins[2] / self._bins[1]

    def _sf(self, y: Array) -> Array:
        index, rest = self._locate(y)
        return np.minimum(self._at_edges[1][index + 1] + rest * self._heights[index], 1)

    def _cdf(self, y: Array) -> Array:
        return np.minimum(np.interp(y, self._bins[0], self._at_edges[0]), 1)

    def _pdf(self, y: Array) -> Array:
        return self._heights[self._locate(y)[0]] * ((y >= self.edges[0]) & (y < self.edges[-1]))

    def _excess(self, y: Array) -> Array:
        (index, rest), (_, above, excess) = self._locate(y), self._at_edges
        within = rest * (above[index + 1] + rest * self._heights[index] / 2)
        return excess[index + 1] + within + np.maximum(self.edges[0] - y, 0)

    def _moment(self, order: int) -> float:
        edges, _, weights = self._bins
        low, high, weights = edges[:-1][weights > 0], edges[1:][weights > 0], weights[weights > 0]
        return float(weights @ sum(low**k * high ** (order - k) for k in range(order + 1))) / (order + 1)

    def _variance(self) -> float:
        edges, widths, weights = self._bins
        middles = edges[:-1] - edges[0] + widths / 2
        return weights @ ((middles - weights @ middles) ** 2 + widths**2 / 12)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        edges, widths, weights = self._bins
        index = rng.choice(len(weights), size, p=weights)
        return edges[index] + widths[index] * rng.random(size)

    def _breakpoints(self) -> dict[float, float]:
        steps = np.diff(self._heights, prepend=0, append=0)
        return dict.fromkeys(self._bins[0][steps != 0].tolist(), 1.0)

    def _support(self) -> tuple[float, float]:
        filled = np.flatnonzero(self._bins[2])
        return self.edges[filled[0]], self.edges[filled[-1] + 1]

    def parts(self) -> list[Part]:
        bins = zip(shares(dict(self.given)["weights"]), pairwise(map(decimal, self.edges)), strict=True)
        shift = decimal(self.shift)
        return [Part(weight, shift + low, width=high - low) for weight, (low, high) in bins if weight]
