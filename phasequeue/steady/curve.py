"""A density that is a polynomial on each panel, and its integrals from either side."""

from functools import cached_property

import numpy as np

from phasequeue.rules import Indices, basis, gauss, mean_from_start
from queuemodel.inputs import Array

CHUNK = 4096  # points that are evaluated together; this decides only speed and memory


class Curve:
    """`values` are at Gauss's nodes between each two `edges`. Outside the edges the density is 0."""

    def __init__(self, edges: Array, values: Array) -> None:
        self.edges, self.values, self._widths = edges, values, np.diff(edges)
        self.masses = values @ gauss()[1] * self._widths
        self.before = np.append(0, self.masses.cumsum())
        self.after = np.append(self.masses[::-1].cumsum()[::-1], 0)

    @property
    def total(self) -> float:
        return float(self.after[0])

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """The mean from each panel's start to its nodes, and from those to its end.

        An integral is such a mean times a length, so it keeps its digits where it vanishes.
        """
        matrix = mean_from_start().T
        return self.values @ matrix, self.values @ matrix[::-1, ::-1]

    def _panel(self, x: Array) -> Indices:
        return np.clip(self.edges.searchsorted(x, side="right") - 1, 0, len(self.values) - 1)

    def _interpolated(self, values: Array, panel: Indices, x: Array) -> Array:
        t, result = (x - self.edges[panel]) / self._widths[panel], np.empty(len(x))
        for first in range(0, len(x), CHUNK):
            part = slice(first, first + CHUNK)
            result[part] = np.einsum("ij,ij->i", basis(t[part]), values[panel[part]])
        return np.maximum(result, 0)

    def __call__(self, x: Array) -> Array:
        inside = np.clip(x, self.edges[0], self.edges[-1])
        return self._interpolated(self.values, self._panel(inside), inside) * (inside == x)

    def up_to(self, x: Array) -> Array:
        panel = self._panel(x := np.clip(x, self.edges[0], self.edges[-1]))
        return self.before[panel] + (x - self.edges[panel]) * self._interpolated(self._means[0], panel, x)

    def beyond(self, x: Array) -> Array:
        panel = self._panel(x := np.clip(x, self.edges[0], self.edges[-1]))
        rest = (self.edges[panel + 1] - x) * self._interpolated(self._means[1], panel, x)
        return self.after[panel + 1] + rest


def nodes_between(edges: Array) -> Array:
    """Gauss's nodes on each panel, none of which rounds onto its right edge."""
    x = edges[:-1, None] + np.diff(edges)[:, None] * gauss()[0]
    return np.minimum(x, np.nextafter(edges[1:, None], 0))
