"""The density of the offered wait of each period's arrivals, and the integrals that the measures need."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasequeue.frontier.patience import Patience
from phasequeue.rules import Indices
from queuemodel.inputs import Array


@dataclass(frozen=True, eq=False)
class Waits:
    """A sum of polynomials, each on an interval from `low` to `high`, for the arrivals of one `period`.

    `customers` has each one's values at Gauss's nodes, times their weights and the interval's width. So it
    adds up to the expected number who wait.
    """

    period: Indices
    low: Array
    high: Array
    customers: Array

    @classmethod
    def joined(cls, parts: Sequence["Waits"]) -> "Waits":
        columns = zip(*((part.period, part.low, part.high, part.customers) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @cached_property
    def _distinct(self) -> tuple[Array, Array, Indices]:
        """The intervals without repeats, and the place of each polynomial's among them."""
        ends, index = np.unique(self.low + 1j * self.high, return_inverse=True)
        return ends.real, ends.imag, index

    def last_within(self, points: Iterable[float], slack: float) -> float:
        """The largest of the `points` that is more than `slack` inside an interval with customers, or 0."""
        rising = np.sort([-math.inf, *points])
        last = rising[rising.searchsorted(self.high - slack) - 1]
        return float(last[(last > self.low + slack) & self.customers.any(axis=1)].max(initial=0))

    def integrals(self, functions: Callable[[Array], Array], patience: Patience, periods: int) -> Array:
        """For each function g and each period, the sum of g(W) over the arrivals who wait."""
        return self.up_to(functions, patience, periods, np.array([math.inf]))[..., 0]

    def up_to(self, functions: Callable[[Array], Array], patience: Patience, periods: int, x: Array) -> Array:
        """The same over those whose W is at most each x, with the shape (functions, periods, x)."""
        if not len(self.low):
            return np.zeros((len(functions(np.zeros(1))), periods, len(x)))
        (low, high, index), count = self._distinct, self.customers.shape[1]
        whole = np.array(
            [
                (each[index] * self.customers).sum(axis=1)
                for each in patience.projected(functions, low, high, count)
            ]
        )
        sums = np.zeros((len(whole), periods, len(x)))
        for column, limit in enumerate(x):
            parts = whole * (self.high <= limit)
            cut = (low < limit) & (limit < high)
            if cut.any():
                rows = cut[index]
                projections = patience.projected(functions, low[cut], high[cut], count, limit)
                parts[:, rows] = (projections[:, cut.cumsum()[index[rows]] - 1] * self.customers[rows]).sum(
                    axis=2
                )
            sums[..., column] = [np.bincount(self.period, each, periods) for each in parts]
        return sums
