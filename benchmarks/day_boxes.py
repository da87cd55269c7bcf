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

DIVISIONS = (2, 3, 4, 5, 6, 8, 12)  # of the unit
NEGLIGIBLE = 1e-14


def boxes(day: Day, x: float, unit: float, root: bool) -> tuple[dict[str, Array], dict[str, Array]]:
    """Measures by period and their errors, for an empty start. A `root` is an R̄ that falls like √x at 0."""
    found = [_on_grid(day, x, unit / each) for each in DIVISIONS]
    powers = np.append(0, 2 + np.arange(len(DIVISIONS) - 1) / (2 if root else 1))
    terms = (1 / np.array(DIVISIONS))[:, None] ** powers
    best, next_best = np.linalg.inv(terms)[0], np.append(0, np.linalg.inv(terms[1:, :-1])[0])
    tables = {name: np.array([each[name] for each in found]) for name in found[0]}
    rounding = 100 * NEGLIGIBLE * np.abs(best).sum()
    errors = {
        name: np.nanmax(np.abs((best - next_best) @ table)) + rounding for name, table in tables.items()
    }
    return {name: best @ table for name, table in tables.items()}, errors


def _on_grid(day: Day, x: float, h: float) -> dict[str, Array]:
    busy, edges = Busy(day.service, max(day.servers)), np.round(day.edges / h).astype(int)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    arrivals = day.rate(h * (np.arange(edges[-1])[:, None] + (1 + nodes) / 2)) @ weights * h / 2
    longest = edges[-1] + round((arrivals.sum() + 60) * busy.phases.decay**-1 / day.pace[-1] / h)
    in_cell, on_line = _means(day.patience.sf, longest, h)
    # A column is a box of the frontier, or an atom at an edge: its slot, its arrivals, and its mass by state.
    slots, coming = np.zeros(edges[-1] + day.periods, int), np.zeros(edges[-1] + day.periods)
    masses, columns, oldest = np.zeros((len(slots), len(busy.total))), 0, 0
    owner = np.searchsorted(edges, np.arange(edges[-1] + 1), "right").clip(1, day.periods) - 1
    cells, lines = np.zeros((2, day.periods, longest))
    of_time, chain, count = np.zeros((3, day.periods)), np.eye(len(busy.total))[0], 1
    for row in range(longest):
        period, band = owner[min(row, edges[-1])], slice(oldest, columns)
        if row == edges[period]:
            before, count, ages = count, day.servers[period], row - 1 - slots[band]
            for level in range(before, count):
                passing = _rise(masses[band], coming[band] * on_line[ages], busy.total == level, busy.starts)
                np.add.at(lines, (owner[slots[band]], ages), coming[band] * passing[0])
                chain = chain + passing[1]
            if count < before and day.shift_end == "finish":
                thinned = busy.thinned(before, count)
                chain, masses[band] = chain @ thinned, masses[band] @ thinned
            slots[columns], masses[columns], columns = row - 1, chain * (busy.total >= count), columns + 1
            chain, band = chain * (busy.total < count), slice(oldest, columns)
            free, full, step = busy.total < count, busy.total == count, h * day.pace[period]
            staying, ending = (
                step * (busy.moves + busy.ends * ~full[:, None]),
                step * busy.ends * full[:, None],
            )
            used = ~free & ((busy.total == count) | (day.shift_end == "handover"))
            below = busy.total == count - 1
            blocks = (
                staying[np.ix_(used, used)],
                ending[np.ix_(used, below)],
                busy.starts[np.ix_(below, used)],
            )
        ages, old, flux = row - slots[band], masses[band].sum(axis=1), np.zeros(len(chain))
        joining = coming[band] * in_cell[ages]
        masses[band, used], passing, flux[below] = _row(masses[band][:, used], joining, *blocks)
        np.add.at(cells, (owner[slots[band]], ages), coming[band] * passing)
        if row < edges[-1]:
            chances = np.append(old + masses[band].sum(axis=1), 0) / 2
            slots[columns], coming[columns], joined = row, arrivals[row], arrivals[row] * in_cell[0]
            earlier = chain
            chain, masses[columns], passed = _diagonal(
                chain, flux, arrivals[row], joined, staying, ending, busy.starts, free, full
            )
            cells[period, 0] += arrivals[row] * passed
            chances[-1], joining, columns = masses[columns].sum() / 2, np.append(joining, joined), columns + 1
            means = joining[::-1].cumsum()[::-1] - joining / 2
            working = count - (earlier + chain) @ (count - busy.total) / 2
            of_time[:, period] += h * np.array(
                [working / max(count, 1), chances @ means, chances @ (means + means**2)]
            )
        while oldest < columns and np.abs(masses[oldest]).sum() < NEGLIGIBLE:
            oldest += 1
        if row >= edges[-1] and oldest == columns:
            break
    else:
        raise AssertionError("the queue did not drain")
    return _measures(day, x, h, cells[:, : row + 1], lines[:, : row + 1], of_time / day.lengths)


def _measures(day: Day, x: float, h: float, cells: Array, lines: Array, of_time: Array) -> dict[str, Array]:
    def mean(function: Callable[[Array], Array]) -> Array:
        in_cell, on_line = _means(function, cells.shape[1], h)
        return (cells @ in_cell + lines @ on_line) / np.where(day.arrivals > 0, day.arrivals, np.nan)

    stays, waited = day.patience.sf, mean(np.ones_like)
    found = {
        "p_wait": waited,
        "p_abandon": waited - mean(stays),
        "mean_offered_wait": mean(lambda w: w),
        "served_within": 1 - waited + mean(lambda w: stays(w) * (w <= x)),
        "utilisation": of_time[0],
        "mean_queue_length": of_time[1],
        "var_queue_length": of_time[2] - of_time[1] ** 2,
    }
    if np.isfinite(day.patience.mean()):
        found["mean_actual_wait"] = mean(lambda w: day.patience.mean() - day.patience.excess(w))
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


def _diagonal(
    chain: Array,
    flux: Array,
    arrivals: float,
    joining: float,
    staying: Array,
    ending: Array,
    starts: Array,
    free: Array,
    full: Array,
) -> tuple[Array, Array, float]:
    """The chain and the new box after the step, by the trapezoidal rule; and the mean Q in the triangle."""
    stopped = joining / (1 + joining / 2)
    passes_on = (1 - stopped) * np.eye(len(chain)) + stopped * starts
    generator = (
        staying
        + arrivals * free[:, None] * (starts - np.eye(len(chain)))
        + ending @ (passes_on + stopped / 2 * (np.eye(len(chain)) - starts))
    )
    mean = np.linalg.solve((np.eye(len(chain)) - generator / 2).T, chain + flux @ passes_on / 2)
    after = 2 * mean - chain
    return after * free, after * full, float((flux + mean @ ending / 2).sum() / (1 + joining / 2))


@numba.njit(cache=True)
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
