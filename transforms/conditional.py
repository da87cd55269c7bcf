"""The result of Laplace inversion, in doubles."""

import math
from dataclasses import dataclass

import numpy as np

from queuemodel.distribution import Distribution
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws.base import decimal
from queuemodel.solution import Solution
from queuemodel.waits import ActualWait, ConditionalWait, OfferedWait, ServedWait
from transforms.inversion import Function, Inverter
from transforms.moments import Moment, moment
from transforms.quantiles import Functions, quantiles

MOMENT_DIGITS = 10


class InvertedWait(ConditionalWait):
    """W given W > 0. Every value is within the stated error, or raises AccuracyError."""

    def __init__(self, inverter: Inverter, depth: float, error: float, pdf_error: float) -> None:
        self.queue, self.inverter, self.depth = inverter.queue, inverter, depth
        self.error, self.pdf_error = error, pdf_error

    def _values(self, function: Function, x: Array) -> Array:
        stated = self.pdf_error if function == "pdf" else self.error
        inverter = self.inverter
        target = math.log(stated * 0.75)  # the rest is for rounding to a double
        with inverter.budget.task():
            inverter.budget.spend(len(x) * 1e-4)
            points = [decimal(point) for point in x]
            values, log_errors = inverter.evaluate(function, points, target, self.depth)
        if log_errors.max() > target:
            reached = math.exp(min(log_errors.max(), 700))
            raise AccuracyError(
                f"At x = {x[np.argmax(log_errors)]:g}, Laplace inversion reached an error of {reached:.1e}, "
                f'not the stated {stated:.1e}. Solve again with this point in `at`, or use method="collocation".',
                reached,
            )
        return np.clip(values.astype(float), 0, math.inf if function == "pdf" else 1)

    def _sf(self, x: Array) -> Array:
        return self._values("sf", x)

    def _cdf(self, x: Array) -> Array:
        return self._values("cdf", x)

    def _pdf(self, x: Array) -> Array:
        return self._values("pdf", x)

    def served_beyond(self, x: Array) -> Array:
        return self._values("beyond", x) / self.queue.load

    def served_by(self, x: Array) -> Array:
        return self._values("by", x) / self.queue.load

    def _series_moment(self, which: Moment, order: int, digits: int = MOMENT_DIGITS) -> float:
        with self.inverter.budget.task():
            return float(moment(self.inverter, which, order, digits))

    def var(self) -> float:
        second = self.moment(2)
        if math.isinf(second):
            return second
        lost = math.floor(math.log10(second / (second - self.mean() ** 2)))  # digits, in overload
        mean, second = (self._series_moment("offered", n, MOMENT_DIGITS + lost) for n in (1, 2))
        return second - mean**2

    def _moment(self, order: int) -> float:
        return self._series_moment("offered", order)

    def served_moment(self, order: int) -> float:
        return self._series_moment("served", order)

    def actual_moment(self, order: int) -> float:
        return self._series_moment("actual", order)

    def _quantile(self, below: Array, above: Array) -> Array:
        return self.quantile_of(self, below, above)

    def quantile_of(self, wait: Distribution, below: Array, above: Array) -> Array:
        """The quantiles of a wait that derives from this one, each right to the stated error in probability."""
        if min(below.min(), above.min()) < 4 * self.error:
            raise AccuracyError(
                f"This quantile lies in a tail that is not above the stated error of {self.error:.1e}. "
                'Solve with `digits`, or use method="collocation".',
                self.error,
            )
        law, start = Functions(wait.cdf, wait.sf, wait.pdf), self.inverter.series().reach
        with self.inverter.budget.task(), np.errstate(over="ignore"):
            return quantiles(law, below, above, start, rtol=1e-14, atol=self.error / 4)


def _inverted(offered: OfferedWait) -> InvertedWait:
    assert isinstance(offered.conditional, InvertedWait)
    return offered.conditional


class _Offered(OfferedWait):
    def _quantile(self, below: Array, above: Array) -> Array:
        return _inverted(self).quantile_of(self, below, above)


class _Actual(ActualWait):
    def _quantile(self, below: Array, above: Array) -> Array:
        return _inverted(self.offered).quantile_of(self, below, above)


class _Served(ServedWait):
    def _quantile(self, below: Array, above: Array) -> Array:
        return _inverted(self.offered).quantile_of(self, below, above)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class InvertedSolution(Solution):
    """A solution whose quantiles take a few inversions each, where bisection would take 64."""

    @property
    def _offered(self) -> OfferedWait:
        return _Offered(self.conditional, self.p_wait, self.p_no_wait)

    @property
    def actual(self) -> Distribution:
        return _Actual(self._offered)

    @property
    def served(self) -> Distribution:
        return _Served(self._offered)
