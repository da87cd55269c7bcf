"""The equations of a cell under exponential service, which are small enough to solve directly.

With P and Q scaled by the cell's width and duration, z = nμ × duration and b = β × width, they are

    ∂P/∂t = −zP + bQ,        ∂Q/∂s = zP − bQ        on the unit square.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from phasequeue.frontier.elements import Crossing, Element, line
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.work import CELL, Meter, chain_solving, factorising
from phasequeue.rules import gauss
from queuemodel.inputs import Array

USES_BEFORE_TABLE = 2  # most cells just after a change are used once, and would not repay a table


class Decay(NamedTuple):
    """M = (∂/∂t + z)⁻¹ and I − zM; and the maps from P_in and Q_in to M P_in, and to Q_in + zM P_in."""

    inverse: Array
    kept: Array
    unfed: Array
    feeding: Array


class ExponentialCell:
    """A cell with so many `servers`, each of whom ends services at this `rate`.

    P = M (P_in + bQ), so that (∂/∂s + (I − zM) b) Q = Q_in + zM P_in.
    """

    def __init__(self, shape: Shape, arrivals: Array, servers: int, rate: float, meter: Meter) -> None:
        self.element = element = shape.element
        self._servers, self._each, self._meter = servers, rate * shape.duration, meter
        self._decay = _decay(element, servers * self._each)
        self._joining = element.multiplier(shape.joining(arrivals))
        matrix = element.times(self._decay.kept, self._joining)
        matrix += element.in_s.slope
        # LAPACK stores by columns, so it is given the transpose, which needs no copy.
        self._factors = lapack.dgetrf(matrix.T, overwrite_a=True)[:2]
        self._uses, self._table = 0, None
        meter.add(factorising(element.size))

    def _inside(self, unfed: Array, sources: Array) -> Array:
        """P and Q side by side, from M P_in and the sources of Q's equation. Each may have many rows."""
        flux = lapack.dgetrs(*self._factors, sources.T, trans=1)[0].T
        mass = unfed + self.element.times(flux, self._joining).dot(self._decay.inverse.T)
        return np.concatenate((mass, flux), axis=-1)

    def table(self) -> Array:
        """P and Q inside, for a unit of P or of Q at each node of the side where it enters."""
        if self._table is None:
            self._table = self._inside(self._decay.unfed, self._decay.feeding)
            self._meter.add(factorising(self.element.size) / 2)
        return self._table

    def cross(self, mass: Array, flux: Array) -> Crossing:
        """Solve the cell, for P and Q where they enter it."""
        if len(mass) > 1:
            return self._cross_after_handover(mass, flux)
        entering = np.concatenate((mass, flux), axis=None)
        self._uses += 1
        if self._uses > USES_BEFORE_TABLE or self._table is not None:
            return self.element.crossing(entering.dot(self.table()))
        decay = self._decay
        return self.element.crossing(self._inside(entering.dot(decay.unfed), entering.dot(decay.feeding)))

    def _cross_after_handover(self, mass: Array, flux: Array) -> Crossing:
        """The levels above n do not move the frontier, so each is solved in t alone, and feeds the next."""
        element, along, weights = self.element, line(self.element.order), gauss(self.element.order)[1]
        levels = mass[1:, :, None] * along.enter
        feed = np.zeros_like(levels[0])
        for index in reversed(range(len(levels))):
            leaving = (self._servers + 1 + index) * self._each
            levels[index] = (levels[index] + feed).dot(_decay_in_time(element.order, leaving))
            feed = leaving * levels[index]
        unfed = self._decay.inverse.dot(element.in_t.enter.dot(mass[0]) + feed.ravel().dot(element.from_grid))
        inside = self._inside(unfed, self._servers * self._each * unfed + element.in_s.enter.dot(flux[0]))
        mass = np.vstack([element.in_t.leave.dot(inside[: element.size]), levels.dot(along.leave)])
        inside[: element.size] += levels.sum(axis=0).ravel().dot(element.from_grid)
        excess = levels.dot(weights).dot(weights).dot(np.arange(1, len(mass)))
        self._meter.add(CELL * (1 + len(levels) / 8))
        return element.crossing(inside)._replace(mass=mass, excess=excess)


class ExponentialDiagonal:
    """The triangle of a strip together with the chain, whose equations at Gauss's nodes form a band.

    p_k′ = λ p_(k−1) − (λ + kμ) p_k + (k + 1) μ p_(k+1), where the last level gains Q(t, t) instead.
    """

    def __init__(self, shape: Shape, arrivals: Array, servers: int, rate: float, meter: Meter) -> None:
        self._cell = cell = ExponentialCell(shape, arrivals, servers, rate, meter)
        self._arriving, self._meter = shape.duration * arrivals, meter
        order, leaving = len(arrivals), rate * shape.duration * np.arange(servers)[:, None]
        to_diagonal = cell.table()[:, cell.element.size :].dot(cell.element.in_s.leave.T)
        returning, self._passing = to_diagonal[:order].T * self._arriving, to_diagonal[order:]
        # LAPACK keeps the entry (i, j) in the place 2 × order + i − j of the column j.
        middle = 2 * order
        rows, columns = np.indices((order, order))
        in_time = np.zeros((order, 3 * order + 1))
        in_time[columns, middle + rows - columns] = line(order).slope
        band = np.repeat(in_time[None], servers, axis=0)
        band[-1, columns, middle + rows - columns] -= returning
        band[:, :, middle] += self._arriving + leaving
        band[:, :, middle - order] = -leaving
        band[:-1, :, middle + order] = -self._arriving
        columnwise = band.reshape(servers * order, -1).T
        self._factors, self._pivots, _ = lapack.dgbtrf(columnwise, order, order, overwrite_ab=True)
        meter.add(5 * chain_solving(servers * order))

    def cross(self, chain: Array, flux: Array) -> tuple[Array, Crossing]:
        """The chain at Gauss's nodes and the triangle, for the chain and Q where they enter."""
        order = len(self._arriving)
        sources = chain[:, None] * line(order).enter
        sources[-1] += flux[0].dot(self._passing)
        solved = lapack.dgbtrs(self._factors, order, order, sources.ravel(), self._pivots, overwrite_b=True)
        nodal = solved[0].reshape(-1, order)
        self._meter.add(chain_solving(nodal.size))
        return nodal, self._cell.cross(nodal[-1:] * self._arriving, flux)


@lru_cache(maxsize=64)
def _decay(element: Element, leaving: float) -> Decay:
    size, repeats = len(element.block), np.arange(element.size // len(element.block))
    blocks = np.zeros((len(repeats), size, len(repeats), size))
    blocks[repeats, :, repeats] = np.linalg.inv(element.block + leaving * np.eye(size))
    inverse = blocks.reshape(element.size, -1)
    from_mass = inverse.dot(element.in_t.enter).T
    unfed = np.concatenate((from_mass, np.zeros(from_mass.shape)))
    feeding = np.concatenate((leaving * from_mass, element.in_s.enter.T))
    return Decay(inverse, np.eye(element.size) - leaving * inverse, unfed, feeding)


@lru_cache(maxsize=4096)
def _decay_in_time(order: int, leaving: float) -> Array:
    return np.linalg.inv(line(order).slope + leaving * np.eye(order)).T
