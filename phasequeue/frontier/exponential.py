"""The equations of a cell under exponential service, which are small enough to solve directly.

With P and Q scaled by the cell's width and duration, z = nμ × duration and b = β × width, they are

    ∂P/∂t = −zP + bQ,        ∂Q/∂s = zP − bQ        on the unit square.

On a rectangle, M = (∂/∂t + z)⁻¹ is one small block. So P = M (P_in + bQ), which leaves

    (∂/∂s + (I − zM) b) Q = Q_in + zM P_in.

On a triangle, M would be a large inverse for each z. But the sum of the two equations has neither z nor b
in it. With J = (∂/∂t)⁻¹ it gives P = J (P_in + Q_in − ∂Q/∂s), which leaves

    (∂/∂s + b + zJ ∂/∂s) Q = Q_in + zJ (P_in + Q_in).
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np
from scipy.linalg import lapack

from phasequeue.frontier.elements import Crossing, Element, Rectangle, line
from phasequeue.frontier.loops import rectangle_response
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.state import Panel
from phasequeue.frontier.work import CELL, Meter, tabulating
from phasequeue.rules import gauss
from queuemodel.inputs import Array

LEVELS_PER_CELL = 8  # above n: so many are as much work as a cell

Response = Callable[[Array, Array], Array]  # from columns of P_in and of Q_in to those of P above Q


class ExponentialCell:
    """A cell with so many `servers`, each of whom ends services at this `rate`.

    Its `table` has P above Q inside, for a unit of P or of Q at each node of the side where that enters.
    """

    def __init__(self, shape: Shape, panel: Panel, servers: int, rate: float, meter: Meter) -> None:
        self.element = element = shape.element
        self._servers, self._each, self._meter = servers, rate * shape.duration, meter
        solver = _on_rectangle if isinstance(element, Rectangle) else _on_triangles
        self._response = solver(shape, panel, servers * self._each)
        self.table = self._response(*_unit_inflows(element))
        meter.add(tabulating(element.size))

    def cross(self, mass: Array, flux: Array) -> Crossing:
        """Solve the cell, for P and Q where they enter it."""
        if len(mass) > 1:
            return self._cross_after_handover(mass, flux)
        return self.element.crossing(self.table.dot(np.concatenate((mass, flux), axis=None)))

    def _cross_after_handover(self, mass: Array, flux: Array) -> Crossing:
        """The levels above n do not move the frontier, so each is solved in t alone, and feeds the next."""
        element, along, weights = self.element, line(self.element.order), gauss(self.element.order)[1]
        levels = mass[1:, :, None] * along.enter
        feed = np.zeros_like(levels[0])
        for index in reversed(range(len(levels))):
            leaving = (self._servers + 1 + index) * self._each
            levels[index] = (levels[index] + feed).dot(_decay_in_time(element.order, leaving))
            feed = leaving * levels[index]
        into_mass = element.in_t.enter.dot(mass[0]) + feed.ravel().dot(element.from_grid)
        inside = self._response(into_mass[:, None], element.in_s.enter.dot(flux.T)).ravel()
        mass = np.vstack([element.in_t.leave.dot(inside[: element.size]), levels.dot(along.leave)])
        inside[: element.size] += levels.sum(axis=0).ravel().dot(element.from_grid)
        excess = levels.dot(weights).dot(weights).dot(np.arange(1, len(mass)))
        self._meter.add(CELL * (1 + len(levels) / LEVELS_PER_CELL) + tabulating(element.size) / 2)
        return element.crossing(inside)._replace(mass=mass, excess=excess)


def _on_rectangle(shape: Shape, panel: Panel, leaving: float) -> Response:
    return partial(rectangle_response, shape.element.block, leaving, shape.joining(panel))


def _on_triangles(shape: Shape, panel: Panel, leaving: float) -> Response:
    integral, passed_on = _balance(shape.element)
    matrix = shape.element.in_s.slope + shape.joining_matrix(panel) + leaving * passed_on
    # LAPACK stores by columns, so it is given the transpose, which needs no copy.
    factors = lapack.dgetrf(matrix.T, overwrite_a=True)[:2]

    def response(into_mass: Array, into_flux: Array) -> Array:
        gathered = integral.dot(into_mass + into_flux)
        flux = lapack.dgetrs(*factors, into_flux + leaving * gathered, trans=1)[0]
        return np.concatenate((gathered - passed_on.dot(flux), flux))

    return response


@cache
def _balance(element: Element) -> tuple[Array, Array]:
    """J, and J ∂/∂s."""
    integral = np.linalg.inv(element.in_t.slope).astype(float)
    return integral, integral @ element.in_s.slope


@cache
def _unit_inflows(element: Element) -> tuple[Array, Array]:
    nothing = np.zeros((element.size, element.order))
    return np.hstack([element.in_t.enter, nothing]).copy(), np.hstack([nothing, element.in_s.enter]).copy()


@lru_cache(maxsize=4096)
def _decay_in_time(order: int, leaving: float) -> Array:
    return np.linalg.inv(line(order).slope + leaving * np.eye(order)).astype(float).T
