"""Integrals of the kernel B̄ against the polynomials of a panel."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON, Rule, partition, sample_inside
from volterra.equation import Equation

Function = Callable[[Array], Array]


class Pieces:
    """A partition of y ≥ 0 into pieces on each of which a polynomial fits B̄(y)."""

    def __init__(self, equation: Equation, floor: float) -> None:
        breaks = [0.0, *equation.service.breakpoints()]
        edges = partition(equation.service.sf, breaks, scale=equation.mean, floor=floor)
        self.edges = np.append(edges, np.inf)
        hard = np.zeros(len(edges), dtype=bool)
        hard[np.searchsorted(edges, breaks)] = True
        # For each piece, the one that starts at the last breakpoint.
        self.anchor = np.maximum.accumulate(hard * np.arange(len(edges)))
        self.survival: Function = equation.service.sf
        self._widths = np.append(np.diff(self.edges), np.inf)

    def locate(self, near: Array, far: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The first and last piece that each interval touches."""
        first = self.edges.searchsorted(near, side="right") - 1
        return first, np.maximum(self.edges.searchsorted(far, side="left") - 1, first)

    def smooth(self, near: Array, far: Array, width: Array) -> NDArray[np.bool_]:
        """Whether a polynomial fits B̄ on [near, far], an interval of that width."""
        first, last = self.locate(near, far)
        narrow = width <= np.minimum(self._widths[first], self._widths[last])
        return narrow & (last - first <= 1) & (self.anchor[last] <= first)

    def smooth_throughout(self, near: Array, far: Array, width: Array) -> NDArray[np.bool_]:
        """Whether a polynomial fits B̄ on every interval of that width within [near, far]."""
        first, last = self.locate(near, far)
        narrowest = np.minimum.reduceat(self._widths, np.column_stack([first, last + 1]).ravel())[::2]
        return (width <= narrowest) & (self.anchor[last] <= first)


class Kernel:
    """B̄ with its pieces, and the rule that a panel uses."""

    def __init__(self, pieces: Pieces, rule: Rule) -> None:
        self.survival = pieces.survival
        self.pieces = pieces
        self.rule = rule
        self.work = 0  # points at which a law or a polynomial was evaluated

    def own_weights(self, width: float) -> Array:
        """`weights` for the nodes of a panel of that width, back to the panel's own start."""
        rule = self.rule
        if width > self.pieces.edges[1]:
            return self.weights(
                np.zeros(len(rule.nodes)), width * rule.nodes, np.full(len(rule.nodes), width)
            )
        y, tensor = rule.convolution
        return width * (self.survival(width * (1 - EPSILON) * y)[:, None, :] @ tensor)[:, 0]

    def weights(self, near: Array, far: Array, width: Array, function: Function | None = None) -> Array:
        """∫ B̄(y) ℓ_j((far − y) / width) dy over [near, far], for each interval and Lagrange polynomial ℓ_j.

        `far` is the distance from a point x back to the start of a panel of that width. The integral
        is cut at the edges of the pieces, and so at every jump. `function` takes the place of B̄.
        """
        edges, anchor = self.pieces.edges, self.pieces.anchor
        first, last = self.pieces.locate(near, far)
        counts = last - first + 1
        starts = counts.cumsum() - counts
        row = np.arange(len(counts)).repeat(counts)
        piece = np.arange(len(row)) + (first - starts)[row]
        low, high = np.maximum(near[row], edges[piece]), np.minimum(far[row], edges[piece + 1])
        merged = None
        if function is None and len(row) > 2 * len(counts):
            # Whole pieces in a run from a breakpoint on, as at a singularity, share one ready rule.
            whole = (edges[anchor[piece]] >= near[row]) & (high == edges[piece + 1])
            continued = (row[1:] == row[:-1]) & whole[1:] & (anchor[piece[1:]] == anchor[piece[:-1]])
            keep = np.append(~continued, True)
            row, piece, low, high, merged = row[keep], piece[keep], low[keep], high[keep], whole[keep]
            low[merged] = edges[anchor[piece[merged]]]
            starts = row.searchsorted(np.arange(len(counts)))
        y = sample_inside(self.rule, low, high)
        length = (high - low)[:, None]
        weights = (function or self.survival)(y) * (length * self.rule.weights)
        if merged is not None:
            weights[merged] = self._from_breakpoint[piece[merged]]
        z = ((far[row] - low)[:, None] - length * self.rule.nodes) / width[row, None]
        self.work += 3 * y.size
        return np.add.reduceat(self.rule.transfer(z.clip(0, 1), weights), starts)

    @cached_property
    def _from_breakpoint(self) -> Array:
        """For each piece, the weights of B̄ on the nodes of [last breakpoint, end of the piece]."""
        rule, edges, anchor = self.rule, self.pieces.edges[:-1], self.pieces.anchor[:-1]
        left, right = edges[:-1], edges[1:]
        own = self.survival(sample_inside(rule, left, right)) * np.outer(right - left, rule.weights)
        share = ((left - edges[anchor]) / (right - edges[anchor]))[:, None]
        weights = rule.transfer(share + (1 - share) * rule.nodes, own)
        carry = rule.basis(share * rule.nodes)
        mass = own.sum(axis=1, dtype=np.longdouble)
        for piece in np.flatnonzero(share):
            weights[piece] += weights[piece - 1] @ carry[piece]
            mass[piece] += mass[piece - 1]
        # Rounding builds up along a run, and a long queue magnifies any error in the kernel's mass.
        weights[:, 0] += (mass - weights.sum(axis=1, dtype=np.longdouble)).astype(float)
        return weights
