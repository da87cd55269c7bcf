"""What the cells of one period add to the measures."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phasequeue.frontier.elements import Element
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.state import Panel
from phasequeue.frontier.waits import Waits
from queuemodel.inputs import Array

CELLS_AT_ONCE, SHAPES_AT_ONCE = 200, 2000  # more would leave the processor's cache, or fill the memory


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
    """The running sums of one period. Its `strips` wait a while, since cells are summed faster in a batch."""

    def __init__(self, order: int) -> None:
        self.busy = self.overtime = self.waiting = self.waiting_pairs = 0.0
        self.stranded: dict[int, float] = defaultdict(float)
        self.strips: list[list[Crossed]] = []
        self.unsummed = 0  # the number of their cells
        self._order = order
        self._customers: dict[tuple[Shape, int], Array] = {}
        self._waits: list[Waits] = []

    def add_strip(self, cells: list[Crossed]) -> None:
        """The cells of a strip, in the order of s."""
        self.strips.append(cells)
        self.unsummed += len(cells)
        if self.unsummed >= CELLS_AT_ONCE:
            sum_cells([self])
        if len(self._customers) >= SHAPES_AT_ONCE:
            self._sum_shapes()

    def add_waits(self, shape: Shape, period: int, customers: Array) -> None:
        """λ(s) Q(t, s) at the points of a cell, times their weights."""
        self._customers[shape, period] = self._customers.get((shape, period), 0.0) + customers

    def totals(self) -> Totals:
        sum_cells([self])
        self._sum_shapes()
        counted = self.waiting, self.waiting_pairs
        return Totals(Waits.joined(self._waits), self.busy, self.overtime, *counted, self.stranded)

    def _sum_shapes(self) -> None:
        """Turn the customers of each shape into a density of the wait."""
        known, self._customers = self._customers, {}
        periods = np.array([period for shape, period in known for _ in range(len(shape.cuts) - 1)], np.intp)
        low = np.concatenate([[], *(shape.cuts[:-1] for shape, _ in known)])
        high = np.concatenate([[], *(shape.cuts[1:] for shape, _ in known)])
        customers = np.concatenate([[], *(each.dot(shape.onto_waits) for (shape, _), each in known.items())])
        self._waits.append(Waits(periods, low, high, customers.reshape(-1, 2 * self._order)))


def sum_cells(tallies: Sequence[Tally]) -> None:
    """Add the strips of each tally to its sums.

    Given the frontier s, the number waiting is Poisson with the mean ∫ β(t, u) du over (s, t).
    """
    strips = [strip for tally in tallies for strip in tally.strips]
    cells = [cell for strip in strips for cell in strip]
    owners = [tally for tally in tallies for _ in range(tally.unsummed)]
    for tally in tallies:
        tally.strips, tally.unsummed = [], 0
    if not cells:
        return
    kinds: dict[Element, list[int]] = defaultdict(list)
    for index, cell in enumerate(cells):
        kinds[cell.shape.element].append(index)
    found, across = [], np.zeros((len(cells), cells[0].shape.element.order))
    for element, indices in kinds.items():
        chances, joining = _sum_waits(element, [cells[i] for i in indices], [owners[i] for i in indices])
        from_point, whole = element.ahead
        across[indices] = joining @ whole
        found.append((element, indices, chances, joining @ from_point))
    beyond = _sums_of_later(across, np.array([len(strip) for strip in strips]))
    for element, indices, chances, within in found:
        mean = within + beyond[indices] @ element.at_t
        moments = np.vecdot(chances, mean).tolist(), np.vecdot(chances, mean**2).tolist()
        for index, waiting, pairs in zip(indices, *moments, strict=True):
            owners[index].waiting += waiting
            owners[index].waiting_pairs += pairs


def _sum_waits(element: Element, cells: list[Crossed], owners: list[Tally]) -> tuple[Array, Array]:
    """Add the waits of cells of one kind. Return P dt ds at their points, and β times their widths."""
    durations = np.array([cell.shape.duration for cell in cells])
    widths = np.array([cell.shape.width for cell in cells])
    arriving = (widths[:, None] * np.array([cell.panel.rate for cell in cells])).dot(element.at_s)
    inside = np.array([cell.inside for cell in cells])
    mass = element.weighted_values(inside[:, : element.size])
    flux = element.weighted_values(inside[:, element.size :])
    for owner, cell, customers in zip(owners, cells, flux * arriving, strict=True):
        owner.add_waits(cell.shape, cell.panel.stretch.period, customers)
    return durations[:, None] * mass, arriving * np.array([cell.shape.survival for cell in cells])


def _sums_of_later(rows: Array, lengths: Array) -> Array:
    """For each row, the sum of the later rows of its run. The runs have these `lengths`."""
    used = np.arange(lengths.max()) < lengths[:, None]
    table = np.zeros((*used.shape, rows.shape[1]))
    table[used] = rows
    return table[:, ::-1].cumsum(axis=1)[:, ::-1][used] - rows
