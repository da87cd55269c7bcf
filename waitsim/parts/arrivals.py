"""When, within its period, a customer arrives."""

from typing import NamedTuple

import numpy as np

from queuemodel.day import Day
from queuemodel.inputs import Array

# A rate that is a function is taken as constant in small cells, each with its true number of arrivals.
FIRST_CELLS = 256  # in each period, before any is split
MOST_CELLS = 1 << 20
# A cell is split until its two halves differ by less than this share of the period's arrivals. No expected
# count is then out by more than that, which is below the standard error of any run that can be made.
IMBALANCE = 1e-6
MOST_SPLITS = 40


class Timetable(NamedTuple):
    """The time by which a share of a period's arrivals has come: `times` at the `ranks`, period + share."""

    ranks: Array
    times: Array

    def __call__(self, ranks: Array) -> Array:
        return np.interp(ranks, self.ranks, self.times)


def timetable(day: Day) -> Timetable:
    """The inverse of the day's cumulative arrival rate."""
    edges, numbers = np.asarray(day.edges, float), np.arange(day.periods + 1.0)
    if day.stepwise:
        return Timetable(numbers, edges)
    cells = max(min(FIRST_CELLS, MOST_CELLS // day.periods), 1)
    times = np.interp(np.arange(cells * day.periods + 1) / cells, numbers, edges)
    low, high, done = times[:-1], times[1:], []
    allowed = IMBALANCE * np.asarray(day.arrivals)
    for splits_left in range(MOST_SPLITS, -1, -1):
        middle = (low + high) / 2
        first, second = _arrivals(day, low, middle), _arrivals(day, middle, high)
        split = np.abs(first - second) > allowed[edges.searchsorted(low, side="right") - 1]
        if not splits_left or split.sum() > MOST_CELLS:
            split[:] = False
        done += [(low[~split], first[~split]), (middle[~split], second[~split])]
        low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
        if not split.any():
            break
    starts, masses = np.concatenate(done, axis=1)
    order = starts.argsort()
    starts, masses = starts[order], masses[order]
    periods = np.minimum(edges.searchsorted(starts, side="right") - 1, day.periods - 1)
    totals = np.bincount(periods, masses)
    shares = np.where(totals[periods] > 0, masses, 1.0)  # a period without arrivals still takes its place
    shares /= np.bincount(periods, shares)[periods]
    return Timetable(np.append(0.0, shares.cumsum()), np.append(starts, edges[-1]))


def _arrivals(day: Day, low: Array, high: Array) -> Array:
    """Simpson's rule. It looks just inside both ends, so that no jump within a cell goes unseen."""
    points = np.nextafter(low, high), (low + high) / 2, np.nextafter(high, low)
    left, middle, right = (day.rate(each) for each in points)
    return np.asarray((high - low) * (left + 4 * middle + right) / 6)
