"""One step in time: the cells of a strip, from the oldest panel up to the diagonal."""

import math
from functools import cache

import numpy as np

from phasequeue.frontier.cells import Cells
from phasequeue.frontier.elements import Crossing, Rectangle, line
from phasequeue.frontier.mesh import Mesh, Shape
from phasequeue.frontier.resolution import Resolution
from phasequeue.frontier.state import Panel, State, Stretch
from phasequeue.frontier.tally import Crossed
from phasequeue.rules import gauss
from queuemodel.inputs import Array

TINY = 1e-300  # keeps 0 / 0 at 0


class Strip:
    """A step from the `state` to the time `end`, with service at this `pace`.

    A cell's roughness is the square of its highest coefficients over its size. The measures converge at
    twice the order of the polynomials, so that square is what their error follows. `roughness` is the
    largest in t so far. A panel that is too rough in s is halved on the spot.
    """

    def __init__(
        self, state: State, end: float, pace: float, mesh: Mesh, cells: Cells, resolution: Resolution
    ) -> None:
        self.state, self.end, self.duration, self.chain = state, end, end - state.time, state.chain
        self.roughness = self.excess = self.idle = 0.0
        self.crossed: list[Crossed] = []
        self.panels: list[Panel] = []
        self._pace, self._mesh, self._cells, self._servers = pace, mesh, cells, cells.servers
        self._threshold, self._negligible = resolution.threshold, resolution.negligible
        self._full = cells.servers.size(state.servers)
        self._flux = self._no_flux = np.zeros((cells.servers.size(state.servers - 1), mesh.order))
        self._flowing = False  # whether the flux is more than negligible
        self._behind = 0.0  # about the chance that the frontier is in the panels so far

    @property
    def too_rough(self) -> bool:
        return not self.roughness <= self._threshold and self.duration > self._mesh.narrowest

    def cross_panels(self) -> None:
        """Solve the cells behind the diagonal, unless one shows that the strip is too long."""
        state, mesh, threshold = self.state, self._mesh, self._threshold
        panels = mesh.coarsened(state.panels, self.duration, threshold)
        ahead = mesh.aligned(panels, state.time, self.end)[::-1]
        while ahead and not self.too_rough:
            panel = ahead.pop()
            if panel.mass is None and not self._flowing:
                self._pass_over(panel)
                continue
            width = panel.end - panel.start
            shape = mesh.shape(state.time - panel.start, self.duration, width)
            mass = np.zeros((self._full, mesh.order)) if panel.mass is None else panel.mass
            found = self._cells.behind(shape, panel, state.servers, self._pace, len(mass)).cross(
                mass, self._flux
            )
            in_t, in_s = _roughness(found)
            # A strip that is too long makes its cells rough in s too, so the longer side is halved.
            blamed = in_s > threshold and (in_t <= threshold or width > self.duration + mesh.narrowest)
            if blamed and isinstance(shape.element, Rectangle) and width > mesh.narrowest:
                ahead += mesh.split(panel, panel.start + width / 2)[::-1]
                continue
            self._add(shape, panel, found, in_t)
            if not state.servers:
                self._mind_the_count(shape, panel)

    def cross_diagonal(self, stretch: Stretch) -> None:
        """Solve the triangle and the chain, and so add the panel of those who arrive during the strip."""
        panel = self._mesh.panel(self.state.time, self.end, stretch)
        if not self._flowing and np.abs(self.chain).sum() <= self._negligible:
            self.chain = np.zeros_like(self.chain)
            self._pass_over(panel)
            return
        shape = self._mesh.shape(0.0, self.duration, self.duration)
        diagonal = self._cells.diagonal(shape, panel, self.state.servers, self._pace)
        nodal, found = diagonal.cross(self.chain, self._flux)
        self.chain, means, highest = chain_readout(self._mesh.order).dot(nodal.T)
        self.idle = self.duration * self._servers.idle(self.state.servers, means)
        self._add(shape, panel, found, max(_roughness(found)[0], float(chain_roughness(means, highest))))

    def _add(self, shape: Shape, panel: Panel, found: Crossing, roughness: float) -> None:
        mass, flux = math.sqrt(found.squares[0]), math.sqrt(found.squares[1])
        self._flux, self._flowing = found.flux, flux > self._negligible
        self._behind += mass
        self.excess += self.duration * found.excess
        if not roughness <= self.roughness:
            self.roughness = roughness
        self.crossed.append(Crossed(shape, panel, found.inside))
        if mass > self._negligible:
            kept = found.mass if len(found.mass) == self._full else self._trimmed(found.mass)
            self.panels.append(Panel(panel.start, panel.end, panel.stretch, panel.rate, kept))
        elif self.panels and shape.width:
            self.panels.append(panel._replace(mass=None))

    def _pass_over(self, panel: Panel) -> None:
        """The frontier is not in this panel. If it may be behind, the panel's arrivals may be waiting."""
        self._flux = self._no_flux
        if self.panels:
            shape = self._mesh.shape(self.state.time - panel.start, self.duration, panel.end - panel.start)
            self.crossed.append(Crossed(shape, panel, np.zeros(2 * shape.element.size)))
            self.panels.append(panel)
            self._mind_the_count(shape, panel)

    def _mind_the_count(self, shape: Shape, panel: Panel) -> None:
        """Where the frontier does not move, P and Q do not show how fast the number waiting changes."""
        if shape.roughness > self.roughness:
            arrivals = shape.width * panel.rate.max()
            self.roughness = max(
                shape.roughness * min(self._behind, 1) * min(arrivals, 1) ** 2, self.roughness
            )

    def _trimmed(self, mass: Array) -> Array:
        """The mass without those of its highest levels that are negligible."""
        lowest = self._servers.first[self.state.servers]
        rows = np.flatnonzero(np.abs(mass).max(axis=1) > self._negligible / self._full)
        highest = self._servers.busy[lowest + rows.max(initial=0)]
        return mass[: self._servers.first[highest + 1] - lowest]


def _roughness(found: Crossing) -> tuple[float, float]:
    """In t and in s."""
    mass, flux, in_t, in_s = found.squares
    size = math.sqrt(mass + flux + in_t + in_s) or 1.0
    return in_t / size, in_s / size


@cache
def chain_readout(order: int) -> Array:
    """The map from values at Gauss's nodes to the last value, the mean and the highest coefficient."""
    return np.array([line(order).leave, gauss(order)[1], line(order).tail])


def chain_roughness(means: Array, highest: Array) -> Array:
    """As for a cell, with the states along the last axis."""
    tail = np.abs(highest).sum(axis=-1)
    return tail**2 / (abs(means.sum(axis=-1)) + tail + TINY)
