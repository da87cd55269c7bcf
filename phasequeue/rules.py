"""Polynomials on [0, 1]: the nodes at which panels hold their values, and maps between forms."""

from decimal import localcontext
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from queuemodel.extended import WIDE, decimals, legendre
from queuemodel.inputs import Array

Marks = NDArray[np.bool_]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(float).eps)
NODES = 32  # on each panel; with the limits on a panel's width, this decides correctness


@cache
def gauss(count: int = NODES) -> tuple[Array, Array]:
    """Gauss's nodes and weights. A step of Newton's method in more digits makes them right to the last."""
    with localcontext(WIDE):
        z = decimals(leggauss(count)[0])
        value, slope = legendre(count, z)
        z -= (1 - z * z) * value / slope
        weights = (1 - z * z) / legendre(count, z)[1] ** 2
        return ((1 + z) / 2).astype(float), weights.astype(float)


@cache
def _barycentric(count: int) -> Array:
    nodes = gauss(count)[0]
    return 1 / (np.subtract.outer(nodes, nodes) + np.eye(count)).prod(axis=1)


def basis(points: Array, count: int = NODES) -> Array:
    """For each point, the row that takes values at Gauss's nodes to their polynomial's value there."""
    distance = points[..., None] - gauss(count)[0]
    terms = _barycentric(count) / np.where(distance == 0, 1e-100, distance)
    return terms / terms.sum(axis=-1, keepdims=True)


@cache
def derivative(count: int) -> Array:
    """The matrix that differentiates values at Gauss's nodes."""
    nodes, weights = gauss(count)[0], _barycentric(count)
    matrix = weights / weights[:, None] / (np.subtract.outer(nodes, nodes) + np.eye(count))
    return matrix - np.diag(matrix.sum(axis=1))


@cache
def mean_from_start() -> Array:
    """The matrix that takes values at the nodes to their mean between 0 and each node."""
    nodes, weights = gauss()
    return weights @ basis(np.outer(nodes, nodes))


@cache
def chebyshev_fit(degree: int) -> tuple[Array, Array]:
    """Chebyshev's extreme points, and the matrix that takes values there to Chebyshev coefficients."""
    points = chebyshev.chebpts2(degree + 1)
    return (1 + points) / 2, np.linalg.inv(chebyshev.chebvander(points, degree)).astype(float)


@cache
def chebyshev_powers(degree: int) -> Array:
    """Row k has the coefficients of T_k(2t − 1) in the powers of t."""
    rows = np.zeros((degree + 2, degree + 2))
    rows[0, 0], rows[1, :2] = 1, (-1, 2)
    for k in range(2, degree + 1):
        rows[k] = 4 * np.roll(rows[k - 1], 1) - 2 * rows[k - 1] - rows[k - 2]
    return rows[:-1, :-1]


@cache
def node_powers(terms: int) -> Array:
    """t^k for k below `terms`, at each of Gauss's nodes."""
    return gauss()[0][:, None] ** np.arange(terms)


def subdivided(left: Array, right: Array, pieces: Array | Indices) -> Array:
    """The left ends of the pieces, when each interval is cut into its count of equal ones."""
    counts = pieces.astype(int)
    place = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.repeat(left, counts) + place * np.repeat((right - left) / counts, counts)
