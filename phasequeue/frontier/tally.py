"""What the cells of one period add to the measures."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from phasequeue.frontier.elements import Element
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.state import Panel
from phasequeue.frontier.waits import Waits
from queuemodel.inputs import Array

CELLS_AT_ONCE = 2000  # a limit on memory


class Crossed(NamedTuple):
    """A solved cell, with the `inside` of its `Crossing`."""

    shape: Shape
    panel: Panel
    inside: Array


class Totals(NamedTuple):
    """The offered waits that end in a period, whenever they began, and integrals over the period's time.

    `waiting` and `waiting_pairs` are those of E[N] and E[N (N − 1)], for the number waiting N. `busy` is
    that of the servers at work on the roster, and `overtime` that of the others. `stranded` has, by period,
    the arrivals for whom no server ever comes.
    """

    waits: Waits
    busy: float
    overtime: float
    waiting: float
    waiting_pairs: float
    stranded: dict[int, float]


class Tally:
    """Running sums. The cells are kept for a while, since they are summed faster in a batch."""

    def __init__(self, order: int) -> None:
        self.busy = self.overtime = self._waiting = self._waiting_pairs = 0.0
        self.stranded: dict[int, float] = defaultdict(float)
        self._order = order
        self._cells: list[Crossed] = []
        self._strip_lengths: list[int] = []
        self._customers: dict[tuple[Shape, int], Array] = {}
        self._waits: list[Waits] = []

    def add_strip(self, cells: list[Crossed]) -> None:
        """The cells of a strip, in the order of s."""
        self._cells += cells
        self._strip_lengths.append(len(cells))
        if len(self._cells) >= CELLS_AT_ONCE:
            self._sum_cells()
        if len(self._customers) >= CELLS_AT_ONCE:
            self._sum_shapes()

    def add_waits(self, shape: Shape, period: int, customers: Array) -> None:
        """λ(s) Q(t, s) at the points of a cell, times their weights."""
        self._customers[shape, period] = self._customers.get((shape, period), 0.0) + customers

    def totals(self) -> Totals:
        self._sum_cells()
        self._sum_shapes()
        counted = self._waiting, self._waiting_pairs
        return Totals(Waits.joined(self._waits), self.busy, self.overtime, *counted, self.stranded)

    def _sum_shapes(self) -> None:
        """Turn the customers of each shape into a density of the wait."""
        known, self._customers = self._customers, {}
        periods = np.array([period for shape, period in known for _ in shape.cuts[1:]], dtype=np.intp)
        low = np.concatenate([[], *(shape.cuts[:-1] for shape, _ in known)])
        high = np.concatenate([[], *(shape.cuts[1:] for shape, _ in known)])
        customers = np.concatenate([[], *(each.dot(shape.onto_waits) for (shape, _), each in known.items())])
        self._waits.append(Waits(periods, low, high, customers.reshape(-1, 2 * self._order)))

    def _sum_cells(self) -> None:
        """Given the frontier s, the number waiting is Poisson with the mean ∫ β(t, u) du over (s, t)."""
        cells, lengths = self._cells, np.array(self._strip_lengths, dtype=int)
        self._cells, self._strip_lengths = [], []
        if not cells:
            return
        kinds: dict[Element, list[int]] = defaultdict(list)
        for index, cell in enumerate(cells):
            kinds[cell.shape.element].append(index)
        found, across = [], np.zeros((len(cells), self._order))
        for element, indices in kinds.items():
            chances, joining = self._sum_waits(element, [cells[index] for index in indices])
            from_point, whole = element.ahead
            across[indices] = joining @ whole
            found.append((element, indices, chances, joining @ from_point))
        beyond = _sums_of_later(across, lengths)
        for element, indices, chances, within in found:
            mean = within + beyond[indices] @ element.at_t
            self._waiting += float(np.vdot(chances, mean))
            self._waiting_pairs += float(np.vdot(chances, mean**2))

    def _sum_waits(self, element: Element, cells: list[Crossed]) -> tuple[Array, Array]:
        """Add the waits of cells of one kind. Return P dt ds at their points, and β times their widths."""
        alike: dict[tuple[Shape, int], int] = {}
        groups = np.array(
            [alike.setdefault((shape, panel.stretch.period), len(alike)) for shape, panel, _ in cells]
        )
        durations, widths = np.array([(shape.duration, shape.width) for shape, _ in alike])[groups].T
        survival = np.array([shape.survival for shape, _ in alike])[groups]
        arriving = (widths[:, None] * np.array([cell.panel.rate for cell in cells])).dot(element.at_s)
        inside = np.array([cell.inside for cell in cells])
        mass, flux = (element.weighted_values(each) for each in np.hsplit(inside, 2))
        order = groups.argsort()
        summed = np.add.reduceat((flux * arriving)[order], groups[order].searchsorted(np.arange(len(alike))))
        for (shape, period), customers in zip(alike, summed, strict=True):
            self.add_waits(shape, period, customers)
        return durations[:, None] * mass, arriving * survival


def _sums_of_later(rows: Array, lengths: Array) -> Array:
    """For each row, the sum of the later rows of its run. The runs have these `lengths`."""
    used = np.arange(lengths.max()) < lengths[:, None]
    table = np.zeros((*used.shape, rows.shape[1]))
    table[used] = rows
    return table[:, ::-1].cumsum(axis=1)[:, ::-1][used] - rows
