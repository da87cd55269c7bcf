"""The Legendre polynomials L_j that are orthonormal on [0, 1], and the matrices of Galerkin's method."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from queuemodel.inputs import Array
from queuemodel.quadrature import gauss

LAW_NODES = 16  # further nodes for a law's factor, which has 32 terms on a piece of its partition


def basis(z: Array, size: int) -> Array:
    """L_0 to L_(size − 1) at the points z, along a new last axis."""
    return np.asarray(legendre.legvander(2 * z - 1, size - 1) * np.sqrt(2 * np.arange(size) + 1))


@cache
def slopes(size: int) -> Array:
    """∫ L_j′ L_k, which is 2 √(2j + 1) √(2k + 1) where j − k is odd and above 0."""
    j, k = np.indices((size, size))
    return np.where((j > k) & ((j - k) % 2 == 1), 2 * np.sqrt((2 * j + 1) * (2 * k + 1)), 0.0)


@cache
def integration(size: int) -> Array:
    """From a polynomial's coefficients to those of its integral from 0, less the term of degree `size`."""
    j = np.arange(1, size)
    neighbours = np.diag(1 / (2 * np.sqrt(4 * j * j - 1)), -1)
    matrix = neighbours - neighbours.T
    matrix[0, 0] = 1 / 2
    return matrix


@cache
def halves(size: int) -> tuple[Array, Array]:
    """From a polynomial's coefficients to those of its left half, and of its right half."""
    z, weights = gauss(size)
    projection = basis(z, size).T * weights
    left, right = (np.triu(projection @ basis((side + z) / 2, size)) for side in (0, 1))
    left[0, 0] = right[0, 0] = 1  # exactly, since they are applied once for every doubling
    return left, right


class Samples(NamedTuple):
    """A function's `values` at the nodes of a rule on [0, 1], with the `weights` and the `basis` there."""

    values: Array
    weights: Array
    basis: Array

    def multiplication(self) -> Array:
        """∫ f L_j L_k."""
        return (self.basis.T * (self.weights * self.values)) @ self.basis

    def residual(self) -> float:
        """The root mean square of f less its best polynomial."""
        fitted = self.basis @ ((self.weights * self.values) @ self.basis)
        return float(np.sqrt(self.weights @ (self.values - fitted) ** 2))


def sampled(
    function: Callable[[Array], Array], edges: Array, left: float, right: float, size: int
) -> Samples:
    """A function that is smooth between its `edges`, on the interval from `left` to `right`."""
    z, weights = gauss(size + LAW_NODES)
    inside = edges[edges.searchsorted(left, side="right") : edges.searchsorted(right)]
    if len(inside):
        cuts = np.concatenate([[0], (inside - left) / (right - left), [1]])
        z, weights = (
            (cuts[:-1, None] + np.outer(np.diff(cuts), z)).ravel(),
            np.outer(np.diff(cuts), weights).ravel(),
        )
    polynomials = basis(z, size) if len(inside) else _plain_basis(size)
    return Samples(function(left + (right - left) * z), weights, polynomials)


@cache
def _plain_basis(size: int) -> Array:
    return basis(gauss(size + LAW_NODES)[0], size)
