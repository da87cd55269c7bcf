"""The result of Laplace inversion in doubles: every value is within a stated absolute error."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from queuemodel.distribution import Distribution
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws.base import decimal
from queuemodel.measures import Estimate
from queuemodel.queue_length import QueueLength, TabulatedLength
from queuemodel.waits import moment_precision
from transforms.budget import check_points, out_of_reach
from transforms.inversion import Function
from transforms.moments import Moment, moment
from transforms.quantiles import SearchedLaw, quantiles
from transforms.queue_length import most_waiting, probabilities, variance
from transforms.refinement import Inverter
from transforms.series import Series, Shares
from transforms.waits import InvertedSolution, InvertedWait

# These decide correctness: they are what docs/laplace.md promises.
MOMENT_DIGITS = 10
_MOMENT_LOSS = 100  # a law that is known only in doubles has moments to this many times `error`
_LEAST_TAIL = 4  # times the error: a quantile in a smaller tail is refused

PLOT_ERROR = 2e-4  # in a probability that is only drawn; decides only speed
_LARGEST_TABLE = 150  # of the number waiting, past which the series is the slower way; decides only speed


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DoublesWait(InvertedWait):
    """Every value is within the stated error, or raises AccuracyError."""

    error: float
    pdf_error: float

    @classmethod
    def of(cls, inverter: Inverter, series: Series, **fields: Any) -> "DoublesWait":
        """The wait with the probabilities that `series` gives without inversion."""
        shares = Shares(*(max(float(share), 0.0) for share in series.shares))
        theta, load = float(series.theta), float(series.load)
        return cls(queue=inverter.queue, inverter=inverter, shares=shares, theta=theta, load=load, **fields)

    @property
    def _own_error(self) -> float:
        """The error of this wait's probabilities. Those of the abandoned wait are divided by a moment."""
        return moment_precision(self.error) if self.wait == "abandoned" else self.error

    def _values(self, function: Function, x: Array) -> Array:
        check_points(len(x))
        stated = self.pdf_error if function == "pdf" else self.error
        if function == "abandoned_cdf":
            stated = self._own_error / 2 / self._weights()[1]
        target = math.log(stated * 0.75)  # the rest is for rounding to a double
        values, log_errors = self.inverter.evaluate(function, list(map(decimal, x)), target)
        if log_errors.max() > target:
            missed = f"At x = {x[np.argmax(log_errors)]:g}, inversion missed the stated error of {stated:.1e}"
            raise out_of_reach(f"{missed}, which was measured only at the points `at`", log_errors.max())
        return np.clip(values.astype(float), 0, math.inf if function == "pdf" else 1)

    def _series_moment(self, which: Moment, order: int, extra: int = 0) -> float:
        digits = MOMENT_DIGITS + extra
        if not self.inverter.series.has_formulas:  # the law itself may have fewer
            digits = min(digits, max(math.floor(-math.log10(_MOMENT_LOSS * self.error)), 1))
        return float(moment(self.inverter.series, which, order, digits))

    def _patience(self, x: Array) -> tuple[Array, Array]:
        return np.exp(-self.theta * x), -np.expm1(-self.theta * x)

    def _sf(self, x: Array) -> Array:
        # Where few leave, their tail is a small difference of large terms, and their cdf is not.
        return 1 - self._cdf(x) if self.wait == "abandoned" else np.minimum(super()._sf(x), 1)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(super()._cdf(x), 1)

    def _quantile(self, below: Array, above: Array) -> Array:
        """Quantiles that are right to the stated error in probability."""
        inverter, error = self.inverter, self._own_error
        if min(below.min(), above.min()) < _LEAST_TAIL * error:
            reason = f"This quantile lies in a tail that is not above the stated error of {error:.1e}"
            raise AccuracyError(f'{reason}. Solve with `digits`, or use method="collocation".', error)
        with inverter.budget.request(), np.errstate(over="ignore"):
            law = SearchedLaw(self.cdf, self.sf, rough_wait(inverter, self.wait).pdf)
            start = inverter.series.doubles.typical_wait
            return quantiles(law, below, above, start, rtol=1e-14, atol=self.error / 4)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        return Distribution.plot(rough_wait(self.inverter, self.wait), ax, **style)


def rough_wait(inverter: Inverter, wait: str, error: float = PLOT_ERROR) -> DoublesWait:
    """A cheap wait that is good enough to draw. Its density only guides searches, so any error will do."""
    series, pdf_error = inverter.series.doubles, 1e3 * inverter.density_scale
    error /= 10 if wait == "abandoned" else 1  # since its probabilities have ten times the solution's error
    return DoublesWait.of(inverter, series, wait=wait, error=error, pdf_error=pdf_error)


class DoublesSolution(InvertedSolution):
    """A solution whose values are doubles."""

    def _error_of(self, name: str, value: float) -> float:
        precision = moment_precision(self.error)
        if name == "mean_abandoned_wait":
            return precision * value
        if name == "var_queue_length":
            return self._length_variance.error
        if name not in ("var_served_wait", "var_abandoned_wait"):
            return super()._error_of(name, value)
        # A law that is known only in doubles has no digits to spare for the difference of two moments.
        mean = (
            0.0
            if self.conditional.inverter.series.has_formulas
            else getattr(self, name.replace("var", "mean"))
        )
        return 3 * precision * (value + mean**2)

    def _curve_error(self, name: str) -> float:
        return moment_precision(self.error) if name == "abandoned_cdf" else super()._curve_error(name)

    @property
    def var_queue_length(self) -> float:
        return self._length_variance.value

    @cached_property
    def _length_variance(self) -> Estimate:
        """From the series, which needs no inversion, if the law has formulas to make up for cancellation."""
        cache = self.conditional.inverter.series
        if not cache.has_formulas:
            return Estimate(self.queue_length.var(), self.queue_length.var_error())
        a = self.queue.arrival_rate / self.conditional.theta  # the terms are a² times probabilities
        with cache.budget.request():
            series = cache.precise(
                cache.doubles.nats + 2 * math.log(1 + a) - math.log(min(self.queue.load, 1))
            )
            with series.ctx.active():
                ball = variance(series)
        return Estimate(float(ball), float(ball.rad()) + moment_precision(self.error) * float(ball))

    @cached_property
    def queue_length(self) -> QueueLength:
        """By the usual integral of the tail, unless the tail has kinks, where inversion is slow."""
        cache = self.conditional.inverter.series
        count, a = most_waiting(cache.doubles), self.queue.arrival_rate / self.conditional.theta  # a = λ / θ
        if len(cache.parts.delays) == 1 or not cache.has_formulas or count > _LARGEST_TABLE:
            with cache.budget.request():
                return super().queue_length
        # Doubles' accuracy, after the cancellation, and relative to P(N > 0 | W > 0) where that is small.
        series = cache.precise(cache.doubles.nats + 2 * a - math.log(min(a, self.queue.load, 1)))
        with cache.budget.request(), series.ctx.active():
            pmf = probabilities(series, count)
            return TabulatedLength(
                pmf.astype(float).clip(0), self.error + float(pmf.sum().rad()), self.p_wait
            )
