"""The frontier equations by the box scheme on an even grid, with Richardson's extrapolation.

It is slow and shares no code with the solver. It needs every edge, every jump and the service level's time to
be multiples of one `unit`, which may be any fraction of a period, and so fit none of the solver's meshes.
"""

from collections.abc import Callable

import numba
import numpy as np

from benchmarks.forward_equations import Busy
from queuemodel.day import Day
from queuemodel.inputs import Array

DIVISIONS = (2, 3, 4, 5, 6, 8, 12, 16)  # of the unit
NEGLIGIBLE = 1e-14
SAFETY = 3  # with half powers the last two extrapolations can be nearer to each other than to the truth
SPARE_SERVICES = 60  # the queue has drained within so many more services than there were arrivals


def boxes(day: Day, x: float, unit: float, root: bool) -> tuple[dict[str, Array], dict[str, Array]]:
    """Measures by period and their errors, for an empty start. A `root` is an R̄ that falls like √x at 0."""
    found = [Grid(day, unit / each).measures(x) for each in DIVISIONS]
    powers = np.append(0, 2 + np.arange(len(DIVISIONS) - 1) / (2 if root else 1))
    terms = (1 / np.array(DIVISIONS))[:, None] ** powers
    best, next_best = np.linalg.inv(terms)[0], np.append(0, np.linalg.inv(terms[1:, :-1])[0])
    tables = {name: np.array([each[name] for each in found]) for name in found[0]}
    rounding = 100 * NEGLIGIBLE * np.abs(best).sum()
    gaps = {name: np.nanmax(np.abs((best - next_best) @ table)) for name, table in tables.items()}
    errors = {name: SAFETY * gap + rounding for name, gap in gaps.items()}
    return {name: best @ table for name, table in tables.items()}, errors


class Grid:
    """One march in steps of `h`. A column is a box of the frontier, or an atom at an edge of a period.

    Each column has its slot of time, its expected arrivals, and its mass in each state of the servers. The
    offered waits are summed by period and by their number of steps: those of boxes, and those of new servers.
    """

    def __init__(self, day: Day, h: float) -> None:
        self.day, self.h, self.busy = day, h, Busy(day.service, max(day.servers))
        self.edges = edges = np.round(day.edges / h).astype(int)
        self.owner = np.searchsorted(edges, np.arange(edges[-1] + 1), "right").clip(1, day.periods) - 1
        nodes, weights = np.polynomial.legendre.leggauss(5)
        self.arrivals = day.rate(h * (np.arange(edges[-1])[:, None] + (1 + nodes) / 2)) @ weights * h / 2
        slowest = max(day.service.mean(), 1 / self.busy.phases.decay)
        draining = (self.arrivals.sum() + SPARE_SERVICES) * slowest / day.pace[-1]
        longest, columns = edges[-1] + round(draining / h), edges[-1] + day.periods
        self.stays_in_box, self.stays_on_line = _means(day.patience.sf, longest, h)
        self.slots, self.coming = np.zeros(columns, int), np.zeros(columns)
        self.masses, self.band = np.zeros((columns, len(self.busy.total))), slice(0, 0)
        self.box_waits, self.line_waits = np.zeros((2, day.periods, longest))
        self.working, self.waiting, self.waiting_square = np.zeros((3, day.periods))
        self.chain, self.count, self.row = np.eye(len(self.busy.total))[0], 1, 0
        while self.row < edges[-1] or self.band.start < self.band.stop:
            period = self.owner[min(self.row, edges[-1])]
            if self.row == edges[period]:
                self._begin(period)
            self._step(period)

    def _add_column(self, slot: int, coming: float, mass: Array) -> None:
        column = self.band.stop
        self.slots[column], self.coming[column], self.masses[column] = slot, coming, mass
        self.band = slice(self.band.start, column + 1)

    def _begin(self, period: int) -> None:
        busy, band, before, count = self.busy, self.band, self.count, self.day.servers[period]
        ages = self.row - 1 - self.slots[band]
        for level in range(before, count):
            joining = self.coming[band] * self.stays_on_line[ages]
            passing, free = _rise(self.masses[band], joining, busy.total == level, busy.starts)
            np.add.at(self.line_waits, (self.owner[self.slots[band]], ages), self.coming[band] * passing)
            self.chain = self.chain + free
        if count < before and self.day.shift_end == "finish":
            thinned = busy.thinned(before, count)
            self.chain, self.masses[band] = self.chain @ thinned, self.masses[band] @ thinned
        self.count, self.free, self.full = count, busy.total < count, busy.total == count
        self._add_column(self.row - 1, 0.0, self.chain * ~self.free)
        self.chain, step = self.chain * self.free, self.h * self.day.pace[period]
        self.staying = step * (busy.moves + busy.ends * ~self.full[:, None])
        self.ending = step * busy.ends * self.full[:, None]
        self.used = ~self.free if self.day.shift_end == "handover" else self.full
        used, below = self.used, busy.total == count - 1
        self.blocks = self.staying[used][:, used], self.ending[used][:, below], busy.starts[below][:, used]

    def _step(self, period: int) -> None:
        band, flux = self.band, np.zeros(len(self.chain))
        ages, before = self.row - self.slots[band], self.masses[band].sum(axis=1)
        joining = self.coming[band] * self.stays_in_box[ages]
        after, passing, left = _row(self.masses[band][:, self.used], joining, *self.blocks)
        self.masses[band, self.used], flux[self.busy.total == self.count - 1] = after, left
        np.add.at(self.box_waits, (self.owner[self.slots[band]], ages), self.coming[band] * passing)
        if self.row < self.edges[-1]:
            earlier, joining = self.chain, np.append(joining, self.arrivals[self.row] * self.stays_in_box[0])
            self._diagonal(period, flux, joining[-1])
            chances = (np.append(before, 0) + self.masses[self.band].sum(axis=1)) / 2
            means = joining[::-1].cumsum()[::-1] - joining / 2
            idle = (earlier + self.chain) @ (self.count - self.busy.total) / 2
            self.working[period] += self.h * (self.count - idle)
            self.waiting[period] += self.h * chances @ means
            self.waiting_square[period] += self.h * chances @ (means + means**2)
        while self.band.start < self.band.stop and np.abs(self.masses[self.band.start]).sum() < NEGLIGIBLE:
            self.band = slice(self.band.start + 1, self.band.stop)
        self.row += 1

    def _diagonal(self, period: int, flux: Array, joining: float) -> None:
        """The chain and the new box together, by the trapezoidal rule."""
        arrivals, starts, identity = self.arrivals[self.row], self.busy.starts, np.eye(len(self.chain))
        stopped = joining / (1 + joining / 2)
        passed_on = identity + stopped * (starts - identity)
        generator = self.staying + arrivals * self.free[:, None] * (starts - identity)
        generator += self.ending @ (identity + passed_on) / 2
        mean = np.linalg.solve((identity - generator / 2).T, self.chain + flux @ passed_on / 2)
        after = 2 * mean - self.chain
        self.box_waits[period, 0] += arrivals * (flux + mean @ self.ending / 2).sum() / (1 + joining / 2)
        self.chain = after * self.free
        self._add_column(self.row, arrivals, after * self.full)

    def _mean(self, function: Callable[[Array], Array]) -> Array:
        """Of a function of the offered wait, taken as 0 for those who do not wait."""
        in_box, on_line = _means(function, self.row, self.h)
        sums = self.box_waits[:, : self.row] @ in_box + self.line_waits[:, : self.row] @ on_line
        return sums / np.where(self.day.arrivals > 0, self.day.arrivals, np.nan)

    def measures(self, x: float) -> dict[str, Array]:
        day, patience = self.day, self.day.patience
        waited, waiting = self._mean(np.ones_like), self.waiting / day.lengths
        found = {
            "p_wait": waited,
            "p_abandon": waited - self._mean(patience.sf),
            "mean_offered_wait": self._mean(lambda w: w),
            "served_within": 1 - waited + self._mean(lambda w: patience.sf(w) * (w <= x)),
            "utilisation": self.working / (day.lengths * np.maximum(day.servers, 1)),
            "mean_queue_length": waiting,
            "var_queue_length": self.waiting_square / day.lengths - waiting**2,
        }
        if np.isfinite(patience.mean()):
            found["mean_actual_wait"] = self._mean(lambda w: patience.mean() - patience.excess(w))
        return found


def _means(function: Callable[[Array], Array], count: int, h: float) -> tuple[Array, Array]:
    """A function of the wait, averaged over the box k below the diagonal, and over the k-th interval.

    The first box is the triangle, and counts by its area. Squared nodes make a root at 0 a polynomial.
    """
    nodes, weights = np.polynomial.legendre.leggauss(10)
    u, weights = ((1 + nodes) / 2) ** 2, weights * (1 + nodes) / 2
    values = function(h * (np.arange(count)[:, None] + u))
    return values @ (weights * (1 - u)) + np.append(0, values[:-1] @ (weights * u)), values @ weights


def _rise(masses: Array, joining: Array, level: Array, starts: Array) -> tuple[Array, Array]:
    """One more server, who finds this `level`. Return the chance of passing each box, and of staying free."""
    flux, passing = np.zeros(masses.shape[1]), np.zeros(len(masses))
    for column, mass in enumerate(masses):
        moved = mass * level
        mean = (flux + moved / 2) / (1 + joining[column] / 2)
        mass += joining[column] * mean @ starts - moved
        flux, passing[column] = 2 * mean - flux, mean.sum()
    return passing, flux


@numba.njit
def _row(
    masses: Array, joining: Array, staying: Array, ending: Array, starts: Array
) -> tuple[Array, Array, Array]:
    """The boxes of one step: the masses after it, the mean Q in each, and Q where it leaves the last."""
    size, below = ending.shape
    after, passing, flux = np.empty(masses.shape), np.zeros(len(masses)), np.zeros(below)
    restarts, system = np.zeros((size, size)), np.empty((size, size + 1))
    for i in range(size):
        for j in range(size):
            restarts[i, j] = (ending[i] * starts[:, j]).sum()
    for column in range(len(masses)):
        stopped = joining[column] / (1 + joining[column] / 2)
        for j in range(size):
            system[j, size] = masses[column, j]
            for k in range(below):
                system[j, size] += stopped / 2 * flux[k] * starts[k, j]
            for i in range(size):
                system[j, i] = (i == j) - staying[i, j] / 2 - stopped / 4 * restarts[i, j]
        for pivot in range(size):  # Gauss and Jordan; the diagonal dominates
            for j in range(size):
                if j != pivot and system[j, pivot]:
                    factor = system[j, pivot] / system[pivot, pivot]
                    for i in range(pivot, size + 1):
                        system[j, i] -= factor * system[pivot, i]
        for j in range(size):
            system[j, size] /= system[j, j]
            after[column, j] = 2 * system[j, size] - masses[column, j]
        for k in range(below):
            mean = flux[k]
            for i in range(size):
                mean += system[i, size] * ending[i, k] / 2
            mean /= 1 + joining[column] / 2
            flux[k] = 2 * mean - flux[k]
            passing[column] += mean
    return after, passing, flux
