"""Product integration: the integrals of the kernel B̄ against the Lagrange polynomials ℓ_j of a panel.

`Kernel.weights` is right for any law. The other methods are quicker ways to the same numbers in common cases.
A first reading can skip `_product_rule`, `Kernel._from_breakpoint`, `Kernel.past_weights` and `History`'s
tree of blocks. They change no result beyond rounding, and each makes some queues 1.7 to 5 times as fast.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON, Rule, lobatto, partition, sample_inside
from volterra.equation import Equation

Function = Callable[[Array], Array]

# These two decide only speed: the power of the graded rule, and how many more nodes it has than a panel.
GRADING, GRADED_NODES = 5, 64
RESOLVED = 1e-12  # the relative size of the last Chebyshev coefficients of a smooth B̄; decides correctness


class Partition:
    """The `edges` of pieces of y ≥ 0, on each of which a polynomial fits B̄(y). The last piece has no end."""

    def __init__(self, equation: Equation, floor: float) -> None:
        breaks = sorted({0.0, *equation.service.breakpoints()})
        self.sf: Function = equation.service.sf_unchecked
        edges = partition(self.sf, breaks, scale=equation.mean, floor=floor)
        self.edges, self.has_breaks = np.append(edges, np.inf), len(breaks) > 1
        self._widths = np.append(self.edges[1:] - edges, np.inf)
        at_breaks = edges.searchsorted(breaks)
        # For each piece, the one that starts at the latest breakpoint.
        self.last_break = at_breaks[at_breaks.searchsorted(np.arange(len(edges)), side="right") - 1]
        # The last piece on which B̄ > 0.
        self.last_positive = int(self.edges.searchsorted(equation.service.support()[1])) - 1
        # A polynomial fits B̄ on any interval up to this width, wherever it lies.
        self.always_smooth = 0.0 if self.has_breaks else float(self._widths.min())

    def locate(self, near: Array, far: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The first and last piece that each interval touches."""
        first = self.edges.searchsorted(near, side="right") - 1
        return first, np.maximum(self.edges.searchsorted(far, side="left") - 1, first)

    def smooth(self, near: Array, width: Array) -> NDArray[np.bool_]:
        """Whether a polynomial fits B̄ on [near, near + width]."""
        first, last = self.locate(near, near + width)
        narrow = width <= np.minimum(self._widths[first], self._widths[last])
        return narrow & (last - first <= 1) & (self.last_break[last] <= first)

    def smooth_within(self, near: Array, far: Array, width: Array) -> NDArray[np.bool_]:
        """Whether a polynomial fits B̄ on every interval of that width within [near, far]."""
        first, last = self.locate(near, far)
        narrowest = np.minimum.reduceat(self._widths, np.column_stack([first, last + 1]).ravel())[::2]
        return (width <= narrowest) & (self.last_break[last] <= first)


class _ProductRule(NamedTuple):
    """Weights on samples of a kernel k, for a panel of width 1 whose nodes are z_i."""

    y: Array  # [q]: where k is sampled for a whole panel
    past: Array  # [q, j]: the weight of k(y_q) in ∫ k(y) ℓ_j(1 − y) dy over [0, 1]
    own_y: Array  # [i, q]: z_i y_q
    own: Array  # [i, q, j]: the weight of k(z_i y_q) in ∫ k(y) ℓ_j(z_i − y) dy over [0, z_i]
    last_terms: Array  # samples @ last_terms are k's last Chebyshev coefficients

    def unresolved(self, samples: Array) -> NDArray[np.bool_]:
        """Whether no polynomial fits each row of samples. The rule is exact to twice the degree tested."""
        return ~(np.abs(samples @ self.last_terms).max(axis=1) <= RESOLVED * samples[:, 0])


@cache
def _product_rule(size: int, graded: bool) -> _ProductRule:
    """Lobatto's rule in y or, if `graded`, in y^(1 / GRADING), which smooths a singularity of k at 0."""
    inner, power = (lobatto(GRADED_NODES + size), GRADING) if graded else (lobatto(size), 1)
    y, weights = inner.nodes**power, power * inner.nodes ** (power - 1) * inner.weights
    z = lobatto(size).nodes[:, None]
    own = lobatto(size).basis(z * (1 - y)) * (z * weights)[:, :, None]
    return _ProductRule(y, own[-1], z * y * (1 - EPSILON), own, inner.to_chebyshev[:, -3:])


class Kernel:
    """B̄ with its partition, and the rule that a panel uses. `work` counts evaluations of either."""

    def __init__(self, partition: Partition, rule: Rule) -> None:
        self.sf, self.partition, self.rule, self.work = partition.sf, partition, rule, 0
        self._latest: dict[tuple[bytes, Function], Array] = {}

    def own_weights(self, width: float) -> Array:
        """`weights` from each node of a panel of that width back to the panel's own start."""
        far, first_edge = width * self.rule.nodes, self.partition.edges[1]
        # Rows that this quick rule cannot resolve are done again by `weights`.
        graded = width > first_edge and not self.partition.has_breaks
        rule = _product_rule(len(far), graded)
        samples = self.sf(width * rule.own_y)
        self.work += samples.size
        weights = width * (samples[:, None, :] @ rule.own)[:, 0]
        if width > first_edge and (redo := rule.unresolved(samples) if graded else far > first_edge).any():
            weights[redo] = self.weights(0 * far[redo], far[redo], np.full(redo.sum(), width), self.sf)
        return weights

    def past_weights(self, near: Array, width: Array, function: Function) -> Array:
        """`weights` for whole panels that end `near` before a point."""
        if self.partition.has_breaks:
            # Panels between evenly spaced breakpoints ask for the same weights again and again.
            if (key := (near.tobytes() + width.tobytes(), function)) not in self._latest:
                self._latest = {key: self.weights(near, near + width, width, function)}
            return self._latest[key]
        rule = _product_rule(len(self.rule.nodes), graded=True)
        samples = function(near[:, None] + width[:, None] * rule.y)
        self.work += samples.size
        weights = width[:, None] * (samples @ rule.past)
        if (redo := rule.unresolved(samples)).any():
            weights[redo] = self.weights(near[redo], (near + width)[redo], width[redo], function)
        return weights

    def weights(self, near: Array, far: Array, width: Array, function: Function) -> Array:
        """∫ B̄(y) ℓ_j((far − y) / width) dy over [near, far], with a row for each interval.

        `far` is the distance from a point x back to the start of a panel of that width. The integral
        is cut at the partition's edges, and so at every jump. `function` is B̄, or S in its place.
        """
        edges, last_break = self.partition.edges, self.partition.last_break
        first, last = self.partition.locate(near, far)
        counts = np.maximum(np.minimum(last, self.partition.last_positive) - first, 0) + 1
        starts = counts.cumsum() - counts
        row = np.arange(len(counts)).repeat(counts)  # one entry for each piece of each interval
        piece = np.arange(len(row)) + (first - starts)[row]
        low, high = np.maximum(near[row], edges[piece]), np.minimum(far[row], edges[piece + 1])
        joined = None
        if function is self.sf and len(row) > 2 * len(counts):
            # A singularity needs many pieces. A run of whole ones from a breakpoint on becomes one entry.
            whole = (edges[last_break[piece]] >= near[row]) & (high == edges[piece + 1])
            same_run = (row[1:] == row[:-1]) & whole[1:] & (last_break[piece[1:]] == last_break[piece[:-1]])
            keep = np.append(~same_run, True)
            row, piece, low, high, joined = row[keep], piece[keep], low[keep], high[keep], whole[keep]
            low[joined] = edges[last_break[piece[joined]]]
            starts = row.searchsorted(np.arange(len(counts)))
        y, length = sample_inside(self.rule, low, high), (high - low)[:, None]
        weights = function(y) * (length * self.rule.weights)
        if joined is not None:
            weights[joined] = self._from_breakpoint[piece[joined]]
        z = ((far[row] - low)[:, None] - length * self.rule.nodes) / width[row, None]
        self.work += 3 * y.size
        return np.add.reduceat(self.rule.transfer(z.clip(0, 1), weights), starts)

    @cached_property
    def _from_breakpoint(self) -> Array:
        """For each piece, the weights of B̄ on the nodes of [latest breakpoint, end of the piece]."""
        rule, edges = self.rule, self.partition.edges[:-1]
        left, right, start = edges[:-1], edges[1:], edges[self.partition.last_break[:-1]]
        own = self.sf(sample_inside(rule, left, right)) * np.outer(right - left, rule.weights)
        share = ((left - start) / (right - start))[:, None]  # of that interval, which earlier pieces cover
        weights, carry = rule.transfer(share + (1 - share) * rule.nodes, own), rule.basis(share * rule.nodes)
        for piece, covered in enumerate(share.ravel()):
            parts = own[piece].tolist()
            if covered:
                weights[piece] += weights[piece - 1] @ carry[piece]
                parts += weights[piece - 1].tolist()
            # Rounding builds up along a run, and a long queue magnifies any error in the kernel's mass.
            weights[piece, 0] += math.fsum(parts + (-weights[piece]).tolist())
        return weights
