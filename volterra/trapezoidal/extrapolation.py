"""Richardson's extrapolation of whole curves."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.quadrature import partition
from queuemodel.waits import ConditionalWait
from volterra.moments import Kind, moment
from volterra.trapezoidal.grid import Grid
from volterra.trapezoidal.level import Level

TERMS = 3
CLOSEST = 0.2  # two powers nearer than this would magnify each other's errors


def error_powers(grid: Grid) -> list[float]:
    """The first powers of the step in the rule's error.

    They are even, by Euler and Maclaurin. A term y^p in either law adds the powers 1 + mp + k.
    With jumps between nodes, nothing after the first is regular.
    """
    if not grid.aligned:
        return [2.0]
    laws = grid.equation.service, grid.equation.patience
    singular = {power for law in laws for power in law.breakpoints().values() if 0 < power % 1 < 1}
    extra = (1 + m * p + k for p, m, k in itertools.product(singular, (1, 2, 3), (0, 1, 2)))
    powers = [2.0]
    for power in sorted([*extra, 4.0, 6.0]):
        if min(abs(power - other) for other in powers) >= CLOSEST:
            powers.append(power)
    return sorted(powers)[:TERMS]


class Extrapolated(ConditionalWait):
    """The combination of the last levels, each with half the step before it, that cancels `powers`."""

    def __init__(self, levels: Sequence[Level], powers: Sequence[float] = ()) -> None:
        roots = [2**-power for power in powers[: len(levels) - 1]]
        self._weights = np.atleast_1d(np.poly(roots))[::-1] / np.prod([1 - root for root in roots])
        self.levels = levels[-len(self._weights) :]
        self.equation = levels[-1].equation
        self.queue = self.equation.queue
        self.error = 0.0  # set once it is known

    def _combined(self, read: Callable[[Level], Any]) -> Any:
        return sum(weight * read(level) for weight, level in zip(self._weights, self.levels, strict=True))

    @cached_property
    def shares(self) -> Array:
        """P(W > 0), P(W = 0) and P(abandon | W > 0)."""
        return np.clip(
            self._combined(lambda level: np.array([level.p_wait, level.p_no_wait, level.abandon])), 0, 1
        )

    def _sf(self, x: Array) -> Array:
        values = np.clip(self._combined(lambda level: level.sf(x)), 0, 1)
        return np.where(x == 0, 1.0, values * (x < self.support()[1]))

    def _pdf(self, x: Array) -> Array:
        return np.maximum(self._combined(lambda level: level.pdf(x)), 0) * (x < self.support()[1])

    def served_beyond(self, x: Array) -> Array:
        return np.clip(self._combined(lambda level: level.served_beyond(x)), 0, 1)

    def _quantile_bound(self, above: Array) -> Array:
        if above.min() < min(10 * self.error, 1e-5):
            raise AccuracyError(
                "This quantile lies in a tail that is not well above the trapezoidal rule's error of "
                f"{self.error:.1e}. Use the method 'collocation'.",
                self.error,
            )
        return super()._quantile_bound(above)

    @cached_property
    def edges(self) -> Array:
        """Points between which the curve is smooth enough to integrate."""
        grid, service = self.levels[0].grid, self.equation.service
        own = partition(service.sf, list(service.breakpoints())[:200], scale=self.equation.mean, floor=1e-14)
        even = np.linspace(0, grid.length, min(grid.cells, 400) + 1)
        inside = own[own < grid.length]
        inside = inside[:: len(inside) // 400 + 1]
        return self.equation.origin + np.unique(np.concatenate([even, inside, grid.kinks()[:200]]))

    def _checked_moment(self, kind: Kind, order: int) -> float:
        value, _, lost = moment(self, kind, order, nodes=8)
        # What lies past the grid is right if few stay that long, and is only a part of it otherwise.
        cut = np.float64(self.equation.origin + self.levels[0].grid.length)
        staying = 1.0 if kind == "offered" else self.queue.patience.sf(cut)
        with np.errstate(over="ignore"):
            lost += 10 * staying * max(level.unknown for level in self.levels) * cut**order
        if lost > max(1e-6, 100 * self.error) * value:
            raise AccuracyError(
                f"Moment {order} of the {kind} wait depends on a tail past the trapezoidal rule's grid. "
                "Use the method 'collocation'.",
                lost,
            )
        return value

    def _moment(self, order: int) -> float:
        return self._checked_moment("offered", order)

    def served_moment(self, order: int) -> float:
        return self._checked_moment("served", order)

    def actual_moment(self, order: int) -> float:
        return self._checked_moment("actual", order)
