"""Polynomial rules on [0, 1], and partitions on which they resolve a survival function."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import localcontext
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from queuemodel.extended import WIDE, decimals, legendre
from queuemodel.inputs import Array

EPSILON = float(np.finfo(float).eps)
LARGEST_TIME = 1e300
MAX_PIECES = 20_000  # a limit on work
FITS = 1e-12  # the relative size of a polynomial's last Chebyshev coefficients; decides correctness
_NEWTON_STEPS = 6  # take the first guesses of a rule's nodes to double precision
# These decide only speed.
_FIRST_EDGES = np.append([24.0, 48.0], 96 * 4.0 ** np.arange(496))  # of a partition, in units of its scale
_ROWS = 48  # that are handled at a time, so that they stay in the processor's cache


@dataclass(frozen=True)
class Rule:
    """Gauss-Lobatto nodes on [0, 1], with what it takes to integrate and interpolate on them."""

    nodes: Array
    weights: Array
    barycentric: Array
    to_chebyshev: Array  # values @ to_chebyshev are the interpolant's Chebyshev coefficients

    def basis(self, z: Array) -> Array:
        """The Lagrange polynomials of the nodes at the points z, along a new last axis."""
        return self.transfer(z.reshape(-1, 1), np.ones((z.size, 1))).reshape(*z.shape, -1)

    def transfer(self, z: Array, weights: Array) -> Array:
        """For each row, weights on the nodes that treat a polynomial as `weights` on the points z do."""
        result = np.empty((len(z), len(self.nodes)))
        for start in range(0, len(z), _ROWS):
            rows = slice(start, start + _ROWS)
            terms = z[rows].reshape(-1) - self.nodes[:, None]
            terms += 1e-100  # at a node, this makes the barycentric formula return that node's value
            np.reciprocal(terms, out=terms)
            scaled = weights[rows] / (self.barycentric @ terms).reshape(-1, z.shape[1])
            by_row = terms.reshape(len(self.nodes), -1, z.shape[1]).transpose(1, 0, 2)
            result[rows] = (by_row @ scaled[:, :, None])[:, :, 0] * self.barycentric
        return result


@cache
def lobatto(size: int) -> Rule:
    """The rule with `size` nodes, both ends among them; it is exact to degree 2 size − 3."""
    degree = size - 1

    def improved(z: Any) -> Any:
        """The nodes are the roots of (1 − z²) P′, whose derivative is −n (n + 1) P by Legendre's equation."""
        height, slope = legendre(degree, z)
        return z + slope / (degree * size * height)

    with localcontext(WIDE):
        z = _polished(improved, -np.cos(np.pi * np.arange(size) / degree))
        height = legendre(degree, z)[0]
        return Rule(
            nodes=((z + 1) / 2).astype(float),
            weights=(1 / (size * degree * height**2)).astype(float),
            barycentric=(1 / height).astype(float),
            to_chebyshev=np.linalg.inv(chebyshev.chebvander(z.astype(float), degree)).T.copy(),
        )


@cache
def gauss(size: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""

    def improved(z: Any) -> Any:
        height, slope = legendre(size, z)
        return z - (1 - z * z) * height / slope

    with localcontext(WIDE):
        z = _polished(improved, -np.cos(np.pi * (np.arange(size) + 0.75) / (size + 0.5)))
        return ((z + 1) / 2).astype(float), ((1 - z * z) / legendre(size, z)[1] ** 2).astype(float)


def _polished(improved: Callable[[Any], Any], z: Array) -> Any:
    """Roots by Newton's steps. The last is in decimals, so that they round to the nearest doubles."""
    for _ in range(_NEWTON_STEPS):
        z = improved(z)
    return improved(decimals(z))


def sample_inside(rule: Rule, left: Array, right: Array) -> Array:
    """The rule's nodes on each interval, the outer two moved just inside to get one-sided values."""
    x = left[:, None] + (right - left)[:, None] * rule.nodes
    x[:, -1] = right * (1 - EPSILON)
    return x


def partition(
    survival: Callable[[Array], Array],
    breakpoints: Iterable[float],
    *,
    scale: float,
    floor: float,
    fall: float = 1e-11,
    noise: float = 0.0,
    size: int = 32,
) -> Array:
    """Edges from 0 to where `survival` stops mattering, with a polynomial fitting it between each two.

    A piece is accepted when its last Chebyshev coefficients are below FITS times its greatest value and it
    ends above `fall` times that; or when its error adds up to less than `floor` × `scale`, or than rounding.
    `noise` is the absolute error of the function's values, where they are not good to their last digits.
    The nodes include both ends, so no feature of a falling function can hide between them.
    """
    rule = lobatto(size)
    breaks = np.array(sorted({0.0, *breakpoints}))
    candidates = _FIRST_EDGES[: int(math.log(LARGEST_TIME, 4) - math.log(max(scale, 1), 4)) - 2]
    for multiples in (candidates[:10], candidates):
        negligible = survival(scale * multiples) * multiples <= floor
        if negligible.any():
            multiples = multiples[: negligible.argmax() + 1]
            break
    edges = {*breaks.tolist(), *(scale * multiples).tolist()}
    first = np.array(sorted(edges))
    left, right = first[:-1], first[1:]
    while len(edges) < MAX_PIECES:
        width = right - left
        values = survival(sample_inside(rule, left, right))
        error = np.abs(values @ rule.to_chebyshev[:, -3:]).max(axis=1)
        high, low = values.max(axis=1), values.min(axis=1)
        rounding = 4 * EPSILON * right * (high - low) + 0.1 * EPSILON * scale * low
        rough = (error > FITS * high + 4 * noise + 1e-305) | (values[:, -2] + 1e3 * noise < fall * high)
        rough &= (error * width > floor * scale + rounding) & (width > 64 * EPSILON * right)
        if not rough.any():
            break
        left, right, width = left[rough], right[rough], width[rough]
        # A singularity sits at a breakpoint, so a rough piece that touches one is cut nearer to it.
        after = breaks.searchsorted(left, side="right")
        starts, ends = breaks[after - 1] == left, breaks.take(after, mode="clip") == right
        cut = left + width * (0.5 - 0.25 * starts + 0.25 * ends)
        edges.update(cut.tolist())
        left, right = np.concatenate([left, cut]), np.concatenate([cut, right])
    return np.array(sorted(edges))


def integrate(function: Callable[[Array], Array], left: Array, right: Array, size: int = 20) -> Array:
    """The integral of `function` over each interval, by Gauss's rule."""
    nodes, weights = gauss(size)
    width = right - left
    return function(left[:, None] + width[:, None] * nodes) @ weights * width
