"""The solver for each cell of a march. Cells that are alike share one, which most cells of a period are."""

from collections.abc import Hashable
from typing import Any, TypeVar

from phasequeue.frontier.chain import ExponentialDiagonal
from phasequeue.frontier.exponential import ExponentialCell
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.phased import KEPT_SOLUTIONS, Crew, PhasedCell, PhasedDiagonal
from phasequeue.frontier.servers import Servers
from phasequeue.frontier.state import Panel
from phasequeue.frontier.work import CREW, Meter

T = TypeVar("T")

KEPT_NUMBERS = 15_000_000  # a limit on memory


class Cells:
    """Makes the solvers of cells and keeps them. `negligible` is the change at which an iteration stops."""

    def __init__(self, servers: Servers, negligible: float, meter: Meter) -> None:
        self.servers, self._negligible, self._meter = servers, negligible, meter
        self.exponential = len(servers.service) == 1
        self._rate = float(servers.service.rates[0])
        self._kept: dict[Hashable, Any] = {}
        self._numbers = 0

    def behind(
        self, shape: Shape, panel: Panel, count: int, pace: float, rows: int
    ) -> ExponentialCell | PhasedCell:
        """For a cell off the diagonal, with `count` servers on the roster and so many `rows` of states."""
        level = panel.stretch.level
        key = None if level is None else (shape, level, count, pace, 1 if self.exponential else rows)
        if found := self._kept.get(key):
            return found
        numbers = shape.element.size * (3 * shape.element.size + KEPT_SOLUTIONS * rows)
        if self.exponential:
            return self._keep(
                key, ExponentialCell(shape, panel, count, pace * self._rate, self._meter), numbers
            )
        crew = self._crew(shape, count, pace, rows)
        return self._keep(key, PhasedCell(shape, panel, crew, self._negligible, self._meter), numbers)

    def diagonal(
        self, shape: Shape, panel: Panel, count: int, pace: float
    ) -> ExponentialDiagonal | PhasedDiagonal:
        """For the triangle on the diagonal, with the chain."""
        level = panel.stretch.level
        key = None if level is None else (shape, level, count, pace)
        if found := self._kept.get(key):
            return found
        order, numbers = shape.element.order, 3 * shape.element.size**2
        if self.exponential:
            diagonal = ExponentialDiagonal(
                shape, panel, count, pace * self._rate, self._negligible, self._meter
            )
            return self._keep(key, diagonal, numbers + count * order**2)
        numbers += KEPT_SOLUTIONS * self.servers.first[count] * order
        crew = self._crew(shape, count, pace, self.servers.size(count))
        return self._keep(key, PhasedDiagonal(shape, panel, crew, self._negligible, self._meter), numbers)

    def _crew(self, shape: Shape, count: int, pace: float, rows: int) -> Crew:
        key = shape.element, float(f"{shape.duration * pace:.13g}"), count, rows
        if found := self._kept.get(key):
            return found
        self._meter.add(CREW)
        crew = Crew(self.servers, count, rows, shape.duration * pace, shape.element)
        return self._keep(key, crew, 3 * shape.element.block.size + 20 * rows)

    def _keep(self, key: Hashable, solver: T, numbers: int) -> T:
        """A cell whose arrival rate is not constant has no key, since no other is like it."""
        if key is not None:
            if self._numbers > KEPT_NUMBERS:
                self._kept.clear()
                self._numbers = 0
            self._kept[key] = solver
            self._numbers += numbers
        return solver
