"""The chain of free servers under exponential service, in one strip.

    p_k′ = λ p_(k−1) − (λ + kμ) p_k + (k + 1) μ p_(k+1),

where the last level gains Q(t, t) instead. At Gauss's nodes these equations form a band. For a constant λ,
the eigenvectors of ∂/∂t turn the band into one tridiagonal system for each eigenvalue, which is far quicker.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from phasequeue.frontier.elements import Crossing, Unsettled, line
from phasequeue.frontier.exponential import ExponentialCell
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.work import Meter, chain_solving
from phasequeue.rules import EPSILON, Indices
from queuemodel.inputs import Array

MAX_ROUNDS = 30  # past this a shorter strip is the cheaper way
ROUNDING = 100 * EPSILON  # of the sum of the chances at all the nodes


class Modes(NamedTuple):
    """The eigenvalues of ∂/∂t, one of each conjugate pair, and the maps between their parts and the nodes.

    `constant` is the function 1, as a column. `rounding` is the relative error of going there and back.
    """

    values: Array
    from_nodes: Array
    to_nodes: Array
    constant: Array
    rounding: float


@cache
def modes_of(order: int) -> Modes:
    values, vectors = np.linalg.eig(line(order).slope)
    kept = values.imag >= 0
    with_conjugates = vectors[:, kept] * np.where(values[kept].imag > 0, 2, 1)
    rounding = EPSILON * float(np.linalg.cond(vectors))
    from_nodes = np.linalg.inv(vectors)[kept]
    return Modes(values[kept], from_nodes, with_conjugates, from_nodes.sum(axis=1, keepdims=True), rounding)


class BandedDiagonal:
    """The triangle of a strip together with the chain, by the band. It is quicker for a few servers, once."""

    def __init__(self, shape: Shape, arrivals: Array, servers: int, rate: float, meter: Meter) -> None:
        self._cell = ExponentialCell(shape, arrivals, servers, rate, meter)
        order, self._arriving = len(arrivals), shape.duration * arrivals
        returning, self._passing = _at_diagonal(self._cell, self._arriving)
        leaving = rate * shape.duration * np.arange(servers)[:, None]
        in_time, columns, places = _band_of_slope(order)
        band, middle = np.repeat(in_time[None], servers, axis=0), 2 * order
        band[-1, columns, places] -= returning
        band[:, :, middle] += self._arriving + leaving
        band[:, :, middle - order] = -leaving
        band[:-1, :, middle + order] = -self._arriving
        self._factors = lapack.dgbtrf(band.reshape(servers * order, -1).T, order, order, overwrite_ab=True)[
            :2
        ]
        meter.add(4 * chain_solving(servers * order))

    def cross(self, chain: Array, flux: Array) -> tuple[Array, Crossing]:
        """The chain at Gauss's nodes and the triangle, for the chain and Q where they enter."""
        order, (factors, pivots) = len(self._arriving), self._factors
        sources = chain[:, None] * line(order).enter
        sources[-1] += self._passing.dot(flux[0])
        nodal = lapack.dgbtrs(factors, order, order, sources.ravel(), pivots)[0].reshape(-1, order)
        return nodal, self._cell.cross(nodal[-1:] * self._arriving, flux)


@cache
def _band_of_slope(order: int) -> tuple[Array, Indices, Indices]:
    """∂/∂t as LAPACK stores a band, transposed; and the column and the place there of each of its entries."""
    rows, columns = np.indices((order, order))
    band, places = np.zeros((order, 3 * order + 1)), 2 * order + rows - columns
    band[columns, places] = line(order).slope
    return band, columns, places


def _at_diagonal(triangle: ExponentialCell, arriving: Array) -> tuple[Array, Array]:
    """The maps to Q(t, t) from the chain's last level at Gauss's nodes, and from Q_in."""
    both = triangle.element.in_s.leave.dot(triangle.table()[:, triangle.element.size :].T)
    return both[:, : len(arriving)] * arriving, both[:, len(arriving) :]


class ModalDiagonal:
    """The triangle of a strip, which is its `cell`, together with the chain, by the modes.

    It solves for the chain's change from the strip's start, since the modes' rounding is relative to that.
    Further rounds correct for that rounding, and for a λ that varies.
    """

    def __init__(
        self, shape: Shape, arrivals: Array, servers: int, rate: float, negligible: float, meter: Meter
    ) -> None:
        self.cell = cell = ExponentialCell(shape, arrivals, servers, rate, meter)
        order, self.arriving = len(arrivals), shape.duration * arrivals
        self.modes = modes = modes_of(order)
        self._negligible, self._meter, self._work = negligible, meter, chain_solving(servers * order)
        self._mean, self._leaving = self.arriving.mean(), rate * shape.duration * np.arange(1, servers)
        returning, self._passing = _at_diagonal(cell, self.arriving)
        self._returning, self._net_return = returning, returning.sum(axis=1) - self._mean
        self._flows = np.zeros(servers + 1)  # net, from each level to the next, with none at either end

        below, above, at_top = np.zeros((3, len(modes.values), servers), complex)
        below[:, :-1], above[:, :-1], at_top[:, -1] = -self._mean, -self._leaving, 1
        middle = np.add.outer(modes.values, self._mean + np.append(0, self._leaving))
        self._factors = lapack.zgttrf(below.ravel()[:-1], middle.ravel(), above.ravel()[:-1])[:-1]
        # What the triangle gives back is a source at the last level, which Woodbury's identity finds.
        self._from_top = self._unreturned(at_top)
        echo = (modes.to_nodes * self._from_top[:, -1]).dot(modes.from_nodes).real
        self._closing = modes.from_nodes.dot(np.linalg.solve(np.eye(order) - returning.dot(echo), returning))
        meter.add(2 * self._work)

    def cross(self, chain: Array, flux: Array) -> tuple[Array, Crossing]:
        """The chain at Gauss's nodes and the triangle, for the chain and Q where they enter."""
        modes = self.modes
        change = modes.to_nodes.dot(self.first_round(chain, flux[0])).real
        size = np.abs(change).sum()
        left = size * modes.rounding if self.arriving.min() == self.arriving.max() else math.inf
        for _ in range(MAX_ROUNDS):
            if left <= self._negligible + ROUNDING:
                nodal = chain + change
                return nodal.T, self.cell.cross((nodal[:, -1] * self.arriving)[None], flux)
            residual = self._drift(chain + change, flux[0]) - line(len(change)).slope.dot(change)
            correction = modes.to_nodes.dot(self._solved(modes.from_nodes.dot(residual))).real
            change += correction
            size, before = np.abs(correction).sum(), size
            left = size**2 / before if size < before else size
        raise Unsettled

    def first_round(self, chain: Array, flux: Array) -> Array:
        """The chain's change in each mode, if λ is at its mean."""
        flows = self._flows
        flows[1:-1] = self._mean * chain[:-1] - self._leaving * chain[1:]
        sources = self.modes.constant * (flows[:-1] - flows[1:])
        sources[:, -1] += self.modes.from_nodes.dot(self._passing.dot(flux) + self._net_return * chain[-1])
        return self._solved(sources)

    def _drift(self, nodal: Array, flux: Array) -> Array:
        """p′ at Gauss's nodes."""
        flows = np.zeros((len(nodal), len(self._flows)))
        flows[:, 1:] = self.arriving[:, None] * nodal
        flows[:, 1:-1] -= self._leaving * nodal[:, 1:]
        flows[:, -1] -= self._returning.dot(nodal[:, -1]) + self._passing.dot(flux)
        return flows[:, :-1] - flows[:, 1:]

    def _solved(self, sources: Array) -> Array:
        """The response to sources in each mode."""
        found = self._unreturned(sources)
        found += self._closing.dot(self.modes.to_nodes.dot(found[:, -1]).real)[:, None] * self._from_top
        self._meter.add(self._work)
        return found

    def _unreturned(self, sources: Array) -> Array:
        return lapack.zgttrs(*self._factors, sources.ravel(), overwrite_b=True)[0].reshape(sources.shape)
