"""The result of Laplace inversion, in doubles."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from queuemodel.distribution import Distribution
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws.base import decimal
from queuemodel.solution import Solution
from queuemodel.waits import ActualWait, ConditionalWait, OfferedWait, ServedWait
from transforms.budget import check_points
from transforms.inversion import DOUBLES_DEPTH, Function, Inverter
from transforms.moments import Moment, moment
from transforms.quantiles import Functions, quantiles
from transforms.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOMENT_DIGITS = 10


def sketch(inverter: Inverter, error: float = 2e-4) -> Solution:
    """A solution that is good enough to draw, with a density that is good enough to guide a search."""
    with inverter.budget.task():
        wait = InvertedWait(inverter, DOUBLES_DEPTH, error, 1e3 * inverter.density_scale)
        return wait.solution(inverter.series())


class _Inverted(Distribution):
    """A wait whose every value costs an inversion, so that searches and plots must be frugal."""

    name: ClassVar[str]  # on a solution

    @property
    def _source(self) -> "InvertedWait":
        wait: Any = getattr(self, "offered", self)
        return getattr(wait, "conditional", wait)

    def _quantile(self, below: Array, above: Array) -> Array:
        """Quantiles that are right to the stated error in probability."""
        inverter, error = self._source.inverter, self._source.error
        if min(below.min(), above.min()) < 4 * error:
            raise AccuracyError(
                f"This quantile lies in a tail that is not above the stated error of {error:.1e}. "
                'Solve with `digits`, or use method="collocation".',
                error,
            )
        with inverter.budget.task(), np.errstate(over="ignore"):
            law = Functions(self.cdf, self.sf, getattr(sketch(inverter), self.name).pdf)
            return quantiles(law, below, above, inverter.series().reach, rtol=1e-14, atol=error / 4)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        return Distribution.plot(getattr(sketch(self._source.inverter), self.name), ax, **style)


class InvertedWait(_Inverted, ConditionalWait):
    """W given W > 0. Every value is within the stated error, or raises AccuracyError."""

    name = "conditional"

    def __init__(self, inverter: Inverter, depth: float, error: float, pdf_error: float) -> None:
        self.queue, self.inverter, self.depth = inverter.queue, inverter, depth
        self.error, self.pdf_error = error, pdf_error

    def solution(self, series: Series, at: Array | None = None) -> Solution:
        """This wait, with the probabilities that `series` gives without inversion."""
        return InvertedSolution(
            queue=self.queue,
            method="laplace",
            p_wait=float(series.shares.p_wait),
            p_no_wait=float(series.shares.p_no_wait),
            p_abandon=max(float(series.shares.p_abandon), 0.0),
            conditional=self,
            error=self.error,
            pdf_error=self.pdf_error,
            work=self.inverter.work,
            at=at,
        )

    def _values(self, function: Function, x: Array) -> Array:
        check_points(len(x))
        stated = self.pdf_error if function == "pdf" else self.error
        target = math.log(stated * 0.75)  # the rest is for rounding to a double
        values, log_errors = self.inverter.evaluate(function, list(map(decimal, x)), target, self.depth)
        if log_errors.max() > target:
            reached = math.exp(log_errors.max()) if log_errors.max() < 700 else math.inf
            raise AccuracyError(
                f"At x = {x[np.argmax(log_errors)]:g}, Laplace inversion reached an error of {reached:.1e}, "
                f"not {stated:.1e}. Solve again with the points that you need in `at`, "
                'or use method="collocation".',
                reached,
            )
        return np.clip(values.astype(float), 0, math.inf if function == "pdf" else 1)

    def _sf(self, x: Array) -> Array:
        return self._values("sf", x)

    def _pdf(self, x: Array) -> Array:
        return self._values("pdf", x)

    def served_beyond(self, x: Array) -> Array:
        return self._values("beyond", x) / self.queue.load

    def _series_moment(self, which: Moment, order: int, extra: int = 0) -> float:
        digits = MOMENT_DIGITS + extra
        if not self.inverter.layout.has_formulas:  # the law itself may have fewer
            digits = min(digits, max(math.floor(-math.log10(100 * self.error)), 1))
        return float(moment(self.inverter, which, order, digits))

    def var(self) -> float:
        second = self.moment(2)
        if math.isinf(second):
            return second
        lost = math.floor(math.log10(second / (second - self.mean() ** 2)))  # digits, in overload
        mean, second = (self._series_moment("offered", n, lost) for n in (1, 2))
        return second - mean**2

    def _moment(self, order: int) -> float:
        return self._series_moment("offered", order)

    def served_moment(self, order: int) -> float:
        return self._series_moment("served", order)

    def actual_moment(self, order: int) -> float:
        return self._series_moment("actual", order)


class _Offered(_Inverted, OfferedWait):
    name = "offered"


class _Actual(_Inverted, ActualWait):
    name = "actual"


class _Served(_Inverted, ServedWait):
    name = "served"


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
