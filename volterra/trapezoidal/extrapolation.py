"""Richardson's extrapolation of whole curves."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.measures import Estimate
from queuemodel.quadrature import partition
from volterra.moments import IntegratedWait, Kind, Moments
from volterra.trapezoidal.grid import UniformGrid
from volterra.trapezoidal.rule import GridSolution

# These two decide only speed, since the error is measured after the extrapolation.
TERMS = 3  # powers of the step that are cancelled
CLOSEST = 0.2  # cancelling two powers that are nearer than this would magnify the other errors
# These decide the accuracy of the moments.
MOMENT_NODES = 8  # of Gauss's rule on a panel
MOMENT_PANELS = 400  # equal ones, at most; and as many that end on the kinks of higher derivatives
MOMENT_KINKS = 20_000  # of each law's own breakpoints, at most, that are edges too
MOMENT_ERROR = 1e-6  # relative; a moment that may have more, and over 100 times `error`, is refused


def error_powers(grid: UniformGrid) -> list[float]:
    """The first powers of the step in the rule's error.

    They are even, by Euler and Maclaurin. A term y^p in either law adds the powers 1 + mp + k.
    With jumps between nodes, nothing after the first is regular.
    """
    laws, powers = (grid.equation.service, grid.equation.queue.patience), [2.0]
    singular = {power for law in laws for power in law.breakpoints().values() if 0 < power % 1 < 1}
    extra = (1 + m * p + k for p, m, k in itertools.product(singular, (1, 2, 3), (0, 1, 2)))
    for power in sorted([*extra, 4.0, 6.0]) if grid.aligned else ():
        if min(abs(power - other) for other in powers) >= CLOSEST:
            powers.append(power)
    return sorted(powers)[:TERMS]


def _thinned(law: Law) -> Array:
    """The law's breakpoints, or an even selection if there are more than MOMENT_KINKS."""
    points = np.array(list(law.breakpoints()))
    return points[:: len(points) // MOMENT_KINKS + 1]


class Extrapolated(IntegratedWait):
    """The combination of the last solutions, each with half the step before it, that cancels `powers`.

    `error` is that of its probabilities. A curve that is built only to measure that error has none yet.
    """

    def __init__(
        self, solutions: Sequence[GridSolution], powers: Sequence[float] = (), error: float = np.inf
    ) -> None:
        roots = [2**-power for power in powers[: len(solutions) - 1]]
        self._weights = np.atleast_1d(np.poly(roots))[::-1] / np.prod([1 - root for root in roots])
        self.solutions, self.powers, self.error = solutions[-len(self._weights) :], powers, error
        self.grid, self.equation = solutions[-1].grid, solutions[-1].equation
        self.queue, self.unplaced = self.equation.queue, max(each.unplaced for each in self.solutions)
        shares = self._combined(lambda each: np.array([each.p_wait, each.p_no_wait, each.abandon]))
        self.p_wait, self.p_no_wait, self.abandon = np.clip(shares, 0, 1).tolist()

    def _combined(self, read: Callable[[GridSolution], Any]) -> Any:
        return sum(weight * read(each) for weight, each in zip(self._weights, self.solutions, strict=True))

    def _sf(self, x: Array) -> Array:
        values = np.clip(self._combined(lambda each: each.sf(x)), 0, 1)
        return np.where(x == 0, 1.0, values * (x < self.support()[1]))

    def _pdf(self, x: Array) -> Array:
        return np.maximum(self._combined(lambda each: each.pdf(x)), 0) * (x < self.support()[1])

    def served_beyond(self, x: Array) -> Array:
        return np.clip(self._combined(lambda each: each.served_beyond(x)), 0, 1)

    def _quantile_bound(self, above: Array) -> Array:
        if above.min() < min(10 * self.error, 1e-5):
            reason = f"This quantile lies in a tail that is not well above the error, {self.error:.1e},"
            raise self._refusal(reason, self.error)
        return super()._quantile_bound(above)

    @cached_property
    def edges(self) -> Array:
        """Points between which the curve is smooth enough to integrate. The last is the grid's end."""
        grid, equation, service = self.solutions[0].grid, self.equation, self.equation.service
        smooth = partition(service.sf, _thinned(service), scale=equation.mean, floor=1e-14)
        even = np.linspace(0, grid.length, min(grid.cells, MOMENT_PANELS) + 1)
        patience = _thinned(self.queue.patience) - equation.origin
        offsets = np.concatenate([even, smooth, grid.kinks()[:MOMENT_PANELS], patience])
        return equation.origin + np.unique(offsets.clip(0, grid.length))

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self, MOMENT_NODES)

    def moment_with_error(self, kind: Kind, order: int, about: float = 0.0) -> Estimate:
        (value, _, error), end = self._moments(kind, order, about), self.edges[-1]
        # The mass whose place is not known may lie some way past the grid's end.
        staying = 1.0 if kind == "offered" else self.queue.patience.sf(end)
        with np.errstate(over="ignore"):
            error += 10 * self.unplaced * staying * end**order
        if error > max(MOMENT_ERROR, 100 * self.error) * value:
            raise self._refusal(f"Moment {order} of the {kind} wait depends on a tail past the grid", error)
        if kind == "served" and math.isfinite(actual := self._moments("actual", order).value):
            error += self.error * actual  # its tail is a difference, whose larger term is the actual wait's
        return Estimate(value, float(error))

    def _refusal(self, reason: str, error: float) -> AccuracyError:
        return AccuracyError(f"{reason} of the trapezoidal rule. Use 'collocation' if it applies.", error)
