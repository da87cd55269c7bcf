"""Integrals of the kernel B̄ against the polynomials of a panel."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON, Rule, lobatto, partition, sample_inside
from volterra.equation import Equation

Function = Callable[[Array], Array]

GRADED_SAMPLES = 64  # more than a panel has nodes


class Pieces:
    """A partition of y ≥ 0 into pieces on each of which a polynomial fits B̄(y)."""

    def __init__(self, equation: Equation, floor: float) -> None:
        breaks = sorted({0.0, *equation.service.breakpoints()})
        edges = partition(equation.service.survival, breaks, scale=equation.mean, floor=floor)
        self.edges = np.concatenate([edges, [np.inf]])
        hard = edges.searchsorted(breaks)
        # For each piece, the one that starts at the last breakpoint.
        self.anchor = hard[hard.searchsorted(np.arange(len(edges)), side="right") - 1]
        self.survival: Function = equation.service.survival
        self._widths = np.concatenate([self.edges[1:] - edges, [np.inf]])
        self.final = int(self.edges.searchsorted(equation.service.support()[1])) - 1  # the last where B̄ > 0
        self.unbroken = not self.anchor[-1]
        # A polynomial fits B̄ on any interval up to this width, wherever it lies.
        self.always_smooth = float(self._widths.min()) if self.unbroken else 0.0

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


class Ready(NamedTuple):
    """A rule for ∫ k(y) p(y) dy over [0, 1], where p is a polynomial of a panel and k is sampled at `y`."""

    y: Array
    past: Array  # [q, j]: the weight of k(y_q) for ℓ_j(1 − y)
    own_y: Array  # [i, q]: z_i y_q, for the node z_i
    own: Array  # [i, q, j]: the weight of k(z_i y_q) in ∫ k(y) ℓ_j(z_i − y) dy over [0, z_i]
    last_terms: Array  # samples @ last_terms are k's last Chebyshev coefficients


@cache
def _ready(size: int, graded: bool) -> Ready:
    """Lobatto's rule in y or, if `graded`, in y^(1/5), which smooths a singularity of k at 0."""
    rule, inner, power = lobatto(size), lobatto(GRADED_SAMPLES + size if graded else size), 5 if graded else 1
    y, weights = inner.nodes**power, power * inner.nodes ** (power - 1) * inner.weights
    z = rule.nodes[:, None]
    own = rule.basis(z * (1 - y)) * (z * weights)[:, :, None]
    return Ready(y, own[-1], z * y * (1 - EPSILON), own, inner.to_chebyshev[:, -3:])


def _resolved(samples: Array, ready: Ready) -> NDArray[np.bool_]:
    """Whether a polynomial fits each row of samples. The rule is exact to twice that degree."""
    return np.abs(samples @ ready.last_terms).max(axis=1) <= 1e-12 * samples[:, 0]


class Kernel:
    """B̄ with its pieces, and the rule that a panel uses."""

    def __init__(self, pieces: Pieces, rule: Rule) -> None:
        self.survival = pieces.survival
        self.pieces = pieces
        self.rule = rule
        self.work = 0  # points at which a law or a polynomial was evaluated
        self._repeated: dict[tuple[bytes, Function | None], Array] = {}

    def own_weights(self, width: float) -> Array:
        """`weights` for the nodes of a panel of that width, back to the panel's own start."""
        far, plain = width * self.rule.nodes, self.pieces.edges[1]
        graded = width > plain and self.pieces.unbroken
        ready = _ready(len(far), graded)
        samples = self.survival(width * ready.own_y)
        self.work += samples.size
        weights = width * (samples[:, None, :] @ ready.own)[:, 0]
        if width > plain and (hard := ~_resolved(samples, ready) if graded else far > plain).any():
            far = far[hard]
            weights[hard] = self.weights(np.zeros(len(far)), far, np.full(len(far), width))
        return weights

    def past_weights(self, near: Array, width: Array, function: Function | None = None) -> Array:
        """`weights` for whole panels that end `near` before a point."""
        if not self.pieces.unbroken:
            # Panels between evenly spaced breakpoints ask for the same weights again and again.
            key = (near.tobytes() + width.tobytes(), function)
            if key not in self._repeated:
                self._repeated = {key: self.weights(near, near + width, width, function)}
            return self._repeated[key]
        ready = _ready(len(self.rule.nodes), graded=True)
        samples = (function or self.survival)(near[:, None] + width[:, None] * ready.y)
        self.work += samples.size
        weights = width[:, None] * (samples @ ready.past)
        if (hard := ~_resolved(samples, ready)).any():
            weights[hard] = self.weights(near[hard], (near + width)[hard], width[hard], function)
        return weights

    def weights(self, near: Array, far: Array, width: Array, function: Function | None = None) -> Array:
        """∫ B̄(y) ℓ_j((far − y) / width) dy over [near, far], for each interval and Lagrange polynomial ℓ_j.

        `far` is the distance from a point x back to the start of a panel of that width. The integral
        is cut at the edges of the pieces, and so at every jump. `function` takes the place of B̄.
        """
        edges, anchor = self.pieces.edges, self.pieces.anchor
        first, last = self.pieces.locate(near, far)
        counts = np.maximum(np.minimum(last, self.pieces.final) - first, 0) + 1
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
