"""The equations of a cell under exponential service, which are small enough to solve directly.

With P and Q scaled by the cell's width and duration, z = nμ × duration and b = β × width, they are

    ∂P/∂t = −zP + bQ,        ∂Q/∂s = zP − bQ        on the unit square.

With M = (∂/∂t + z)⁻¹, P = M (P_in + bQ), and so (∂/∂s + (I − zM) b) Q = Q_in + zM P_in.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from phasequeue.frontier.elements import Crossing, Element, line
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.work import CELL, Meter, factorising
from phasequeue.rules import gauss
from queuemodel.inputs import Array

USES_BEFORE_TABLE = 2  # most cells just after a change are used once, and would not repay a table
LEVELS_PER_CELL = 8  # above n: so many are as much work as a cell


class Decay(NamedTuple):
    """One block each of M and of I − zM; and the maps from P_in and Q_in to M P_in, and to Q_in + zM P_in."""

    inverse: Array
    kept: Array
    unfed: Array
    feeding: Array

    def applied(self, rows: Array) -> Array:
        """M times each row."""
        return rows.reshape(-1, len(self.inverse)).dot(self.inverse.T).reshape(rows.shape)


class ExponentialCell:
    """A cell with so many `servers`, each of whom ends services at this `rate`."""

    def __init__(self, shape: Shape, arrivals: Array, servers: int, rate: float, meter: Meter) -> None:
        self.element = element = shape.element
        self._servers, self._each, self._meter = servers, rate * shape.duration, meter
        self._decay = _decay(element, servers * self._each)
        self._joining = element.multiplier(shape.joining(arrivals))
        matrix = element.slope_in_s_plus(self._decay.kept, self._joining)
        # LAPACK stores by columns, so it is given the transpose, which needs no copy.
        self._factors = lapack.dgetrf(matrix.T, overwrite_a=True)[:2]
        self._uses = 0
        self._table: Array | None = None
        meter.add(factorising(element.size))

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
        entering, decay = np.concatenate((mass, flux), axis=None), self._decay
        self._uses += 1
        if self._uses > USES_BEFORE_TABLE or self._table is not None:
            return self.element.crossing(entering.dot(self.table()))
        return self.element.crossing(self._inside(entering.dot(decay.unfed), entering.dot(decay.feeding)))

    def _inside(self, unfed: Array, sources: Array) -> Array:
        """P and Q side by side, from M P_in and the sources of Q's equation. Each may have many rows."""
        flux = lapack.dgetrs(*self._factors, sources.T, trans=1)[0].T
        mass = unfed + self._decay.applied(self.element.times(flux, self._joining))
        return np.concatenate((mass, flux), axis=-1)

    def _cross_after_handover(self, mass: Array, flux: Array) -> Crossing:
        """The levels above n do not move the frontier, so each is solved in t alone, and feeds the next."""
        element, along, weights = self.element, line(self.element.order), gauss(self.element.order)[1]
        levels = mass[1:, :, None] * along.enter
        feed = np.zeros_like(levels[0])
        for index in reversed(range(len(levels))):
            leaving = (self._servers + 1 + index) * self._each
            levels[index] = (levels[index] + feed).dot(_decay_in_time(element.order, leaving))
            feed = leaving * levels[index]
        unfed = self._decay.applied(element.in_t.enter.dot(mass[0]) + feed.ravel().dot(element.from_grid))
        inside = self._inside(unfed, self._servers * self._each * unfed + element.in_s.enter.dot(flux[0]))
        mass = np.vstack([element.in_t.leave.dot(inside[: element.size]), levels.dot(along.leave)])
        inside[: element.size] += levels.sum(axis=0).ravel().dot(element.from_grid)
        excess = levels.dot(weights).dot(weights).dot(np.arange(1, len(mass)))
        self._meter.add(CELL * (1 + len(levels) / LEVELS_PER_CELL))
        return element.crossing(inside)._replace(mass=mass, excess=excess)


@lru_cache(maxsize=64)
def _decay(element: Element, leaving: float) -> Decay:
    identity = np.eye(len(element.block))
    inverse = np.linalg.inv(element.block + leaving * identity).astype(float)
    from_mass = element.in_t.enter.T.reshape(-1, len(inverse)).dot(inverse.T).reshape(element.order, -1)
    unfed = np.concatenate((from_mass, np.zeros(from_mass.shape)))
    feeding = np.concatenate((leaving * from_mass, element.in_s.enter.T))
    return Decay(inverse, identity - leaving * inverse, unfed, feeding)


@lru_cache(maxsize=4096)
def _decay_in_time(order: int, leaving: float) -> Array:
    return np.linalg.inv(line(order).slope + leaving * np.eye(order)).astype(float).T
