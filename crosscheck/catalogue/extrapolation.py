"""The measures of a queue whose service lies on the line through two solvable laws, beyond both."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.catalogue.derived import Derived
from crosscheck.catalogue.stand_in import StandIn


class Extrapolation(Derived):
    """Each measure is `near` + `step` × (`near` − `far`), bent where that would take it out of its range."""

    p_blocked = 0.0

    def __init__(self, near: StandIn, far: StandIn, step: float) -> None:
        self._near, self._far, self._step, self.queue = near, far, step, near.queue
        waiting = float(self._share(near.p_wait, far.p_wait))
        # The served bring no more work than the servers can do, and only those who wait can leave.
        leaving = max(float(self._share(near.p_abandon, far.p_abandon)), 1 - 1 / self.queue.load)
        self.p_wait, self.p_abandon = max(waiting, leaving), leaving
        self.p_no_wait, self.p_served = 1 - self.p_wait, 1 - leaving
        self.utilisation = min(self.queue.load * self.p_served, 1.0)

    def _positive(self, near: Any, far: Any) -> Any:
        """The line while it is above half of `near`, and from there a hyperbola that stays above 0."""
        fall = self._step * (np.asarray(far) - near)
        steep = fall > near / 2
        return np.where(steep, near * (near / np.where(steep, 4 * fall, 1)), near - fall)

    def _share(self, near: Any, far: Any) -> Any:
        steep = self._step * (near - far) > (1 - near) / 2
        return np.where(steep, 1 - self._positive(1 - near, 1 - far), self._positive(near, far))

    def _mean(self, name: str) -> float:
        return float(self._positive(getattr(self._near, name), getattr(self._far, name)))

    @property
    def mean_offered_wait(self) -> float:
        return max(self._mean("mean_offered_wait"), self.mean_actual_wait)

    @property
    def mean_actual_wait(self) -> float:
        return self._mean("mean_actual_wait")

    @property
    def mean_served_wait(self) -> float:
        return self._mean("mean_served_wait")

    @property
    def mean_abandoned_wait(self) -> float:
        return self._mean("mean_abandoned_wait")

    @property
    def mean_queue_length(self) -> float:
        return self.queue.arrival_rate * self.mean_actual_wait

    @property
    def var_queue_length(self) -> float:
        return self._mean("var_queue_length")

    @property
    def var_served_wait(self) -> float:
        return self._mean("var_served_wait")

    @property
    def var_abandoned_wait(self) -> float:
        return self._mean("var_abandoned_wait")

    def _curve(self, name: str, low: tuple[float, float], high: tuple[float, float]) -> Callable[[Any], Any]:
        """A rising map from the values of the near curve to ours, which keeps our curve monotone.

        `low` and `high` are the ends of the near curve's range, each with the end of ours.
        """
        near, far = (getattr(solution, name)(self._near.times) for solution in (self._near, self._far))
        values, first = np.unique(near, return_index=True)
        inside = (values > low[0]) & (values < high[0])
        ours = np.maximum.accumulate(self._share(near, far)[first][inside]).clip(low[1], high[1])
        return lambda value: np.interp(value, [low[0], *values[inside], high[0]], [low[1], *ours, high[1]])

    @cached_property
    def _tail(self) -> Callable[[Any], Any]:
        return self._curve("conditional_sf", (0, 0), (1, 1))

    @cached_property
    def _level(self) -> Callable[[Any], Any]:
        near = self._near
        return self._curve("served_within", (near.p_no_wait, self.p_no_wait), (near.p_served, self.p_served))

    @cached_property
    def _left(self) -> Callable[[Any], Any]:
        if math.isnan(self.mean_abandoned_wait):
            return lambda value: value * math.nan
        return self._curve("abandoned_cdf", (0, 0), (1, 1))

    def abandoned_cdf(self, x: ArrayLike) -> Any:
        return self._left(self._near.abandoned_cdf(x))

    def conditional_sf(self, x: ArrayLike) -> Any:
        return self._tail(self._near.conditional_sf(x))

    def served_within(self, x: ArrayLike) -> Any:
        return self._level(self._near.served_within(x)) * (np.asarray(x) >= 0)
