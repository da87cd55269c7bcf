"""The cells into which the upper class's work is cut: the worst is split until all are good enough."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from crosscheck.classes.legendre import sampled
from queuemodel.busy_period import BusyPeriod
from queuemodel.inputs import Array

# These decide only speed and what is reached, since the error is measured by two resolutions.
# The most that the exponent changes within a cell, for each term of its polynomials. Where it rises, the
# work seldom gets back down through the cell, and the rate at which it does must keep its digits.
RISE, FALL = 0.25, 0.5
FIRST_WIDTH = 0.4  # for each term, in mean gaps between events; later cells may triple the distance from 0
ECHO = 0.01  # the factor in the error that a jump of the patience leaves; see `_echo`
GRADED = 0.25  # a cell that begins at a singularity is cut at this share of its width


class Resolution(NamedTuple):
    """Polynomials with `size` terms, on at most so many `cells`, which aim at an error of `tolerance`.

    The cells end where the density of the work is e^`depth` times smaller than its peak, or larger than at 0.
    """

    size: int
    tolerance: float
    depth: float
    cells: int


def cell_edges(busy: BusyPeriod, resolution: Resolution) -> Array:
    """The edges, from 0 to one of the busy period's own."""
    judge = _Judge(busy, resolution)
    worst = [(-math.inf, 0.0, judge.top)]
    while worst[0][0] == -math.inf or (-worst[0][0] > resolution.tolerance and len(worst) < resolution.cells):
        _, left, right = heapq.heappop(worst)
        cut = judge.cut(left, right)
        for cell in (left, cut), (cut, right):
            heapq.heappush(worst, (-judge.error(*cell), *cell))
    return np.array(sorted([0.0, *(right for _, _, right in worst)]))


class _Judge:
    """Rough estimates of the error that a cell brings to a probability."""

    def __init__(self, busy: BusyPeriod, resolution: Resolution) -> None:
        self._busy, self._size = busy, resolution.size
        edges = busy.edges[:-1]
        heights = busy.exponent(edges)
        self._peak, self._highest = float(edges[heights.argmax()]), float(heights.max())
        beyond = (heights > resolution.depth) | (heights < np.maximum.accumulate(heights) - resolution.depth)
        self.top = float(edges[beyond.argmax()])
        self._powers = {
            point: power for point, power in busy.patience.breakpoints().items() if point < self.top
        }
        self._breaks = np.array(sorted(self._powers))
        # The places where the patience may be rough, and the widest cell that resolves it around each.
        places, widths = busy.smooth_edges[1:], np.diff(busy.smooth_edges)
        smooth = np.where(
            np.isin(places, self._breaks), 0, np.minimum(widths, np.append(widths[1:], np.inf)) / 2
        )
        self._places, self._smooth = places[places < self.top], smooth[places < self.top]
        self._passed = np.exp(-busy.exponent(self._places) - 2 * busy.speed * self._places)

    def error(self, left: float, right: float) -> float:
        """It is infinite for a cell that must be split whatever the limit on cells."""
        busy, size, width = self._busy, self._size, right - left
        heights = busy.exponent(np.array([left, min(max(self._peak, left), right), right]))
        if np.diff(heights) @ [1 / RISE, -1 / FALL] > size:
            return math.inf
        if right > 3 * left + FIRST_WIDTH * size / (busy.speed + busy.rate):
            return math.inf
        # The part of the arrival rate that no polynomial fits enters Galerkin's error twice.
        weight = 1.0 if left <= self._peak else math.exp(heights[0] - self._highest)
        residual = busy.rate * sampled(busy.patience.sf, busy.smooth_edges, left, right, size).residual()
        return weight * (residual * width / size) ** 2 + self._echo(right, width)

    def _echo(self, right: float, width: float) -> float:
        """A drop of the patience at d sends a kink through this cell down to 0, unless an event comes first.

        There it is a jump in the third derivative of a probability, which the cell blurs over a node.
        """
        busy, blur = self._busy, width / self._size
        rough = (self._places >= right) & (self._smooth < width)
        if not rough.any():
            return 0.0
        places = self._places[rough]
        drops = busy.patience.sf(np.maximum(places - blur, 0)) - busy.patience.sf(places + blur)
        return float(ECHO * busy.speed**2 * busy.rate * blur**3 * (self._passed[rough] * drops).max())

    def cut(self, left: float, right: float) -> float:
        """At the breakpoint inside where the patience drops most; or, with none, near the middle."""
        inside = self._breaks[(self._breaks > left) & (self._breaks < right)]
        if len(inside):
            sf, blur = self._busy.patience.sf, (right - left) / self._size**2
            drops = sf(np.maximum(inside - blur, 0)) - sf(inside + blur)
            # Of equal drops the most central is taken, so that many of them are halved and not peeled.
            return float(inside[np.argmax(drops * np.sqrt((inside - left) * (right - inside)))])
        singular = self._powers.get(left, 1.0) % 1 > 0
        return left + (right - left) * (GRADED if singular else 1 / 2)
