"""The result of Laplace inversion to a number of significant digits, as mpmath numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.distribution import MAX_MOMENT
from queuemodel.errors import AccuracyError
from queuemodel.inputs import whole
from queuemodel.laws.base import decimal
from queuemodel.queue_length import LISTED_REST, QueueLength
from transforms.arithmetic import as_fraction
from transforms.budget import out_of_reach
from transforms.doubles import rough_wait
from transforms.inversion import Function
from transforms.moments import Moment, moment
from transforms.mpmath_numbers import GUARD_DIGITS, as_mpmath, context, evaluate, fractions
from transforms.quantiles import SearchedLaw, quantiles
from transforms.queue_length import most_waiting, probabilities, variance
from transforms.refinement import Inverter
from transforms.series import MAX_NATS, Series, Shares
from transforms.waits import InvertedSolution, InvertedWait

# These decide only speed, as do the margins of a few nats below: each value is accepted by its own error.
_FIRST_GUESS = -7  # the logarithm that a value is taken to have until it is known
_BAND = 16  # values whose logarithms are this close are inverted together


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DigitsWait(InvertedWait):
    """Every digit of every value is right, or AccuracyError is raised. The fields hold fractions."""

    digits: int

    @classmethod
    def of(cls, inverter: Inverter, digits: int, **fields: Any) -> "DigitsWait":
        doubles = inverter.series.doubles
        # P(abandon) is a difference of numbers near 1, and about θ E[B] at the least.
        lost = math.log(10 * doubles.factors + 1 / float(doubles.theta * doubles.service.mean))
        series = inverter.series.precise(nats := (digits + GUARD_DIGITS) * math.log(10) + lost)
        if series.log_error > -nats:
            raise out_of_reach(f"The service law cannot be integrated to {digits} digits", series.log_error)
        with series.ctx.active():
            theta, load, *shares = map(as_fraction, (series.theta, series.load, *series.shares))
        fields |= {"shares": Shares(*shares), "theta": theta, "load": load}
        return cls(queue=inverter.queue, inverter=inverter, digits=digits, **fields)

    @property
    def ctx(self) -> Any:
        return context(self.digits)

    @property
    def nats(self) -> float:
        return (self.digits + GUARD_DIGITS) * math.log(10)

    def number(self, value: Fraction) -> Any:
        """A field as callers get it."""
        return as_mpmath(self.ctx.convert(value))

    def _values(self, function: Function, x: Any) -> Any:
        """Inversion has an absolute error, so a value that proves small is found again to a smaller one."""
        points, found = fractions(x), np.full(len(x), self.ctx.zero)
        scale = math.log(self.inverter.density_scale) if function == "pdf" else 0.0
        # The logarithm of each value that is still wanted, as far as it is known. A cdf is exactly 0 at 0.
        sizes = {i: scale + _FIRST_GUESS for i, point in enumerate(points) if point or "cdf" not in function}
        with self.inverter.budget.request():
            while sizes:
                largest = max(sizes.values())
                indices = [i for i, size in sizes.items() if size > largest - _BAND]
                target = min(sizes[i] for i in indices) - self.nats
                values, log_errors = self.inverter.evaluate(function, list(points[indices]), target)
                for i, value, log_error in zip(indices, values, log_errors, strict=True):
                    found[i] = self.ctx.convert(as_fraction(value))
                    size = float(self.ctx.log(abs(found[i])))
                    if log_error <= size - self.nats:
                        del sizes[i]
                    elif log_error > target:
                        raise self.refusal(f"At x = {float(points[i]):g}", log_error - size)
                    else:
                        sizes[i] = size - 1 if size > log_error + 1 else target - _BAND
        return found

    def refusal(self, where: str, log_error: float) -> AccuracyError:
        sure = math.floor(max(-log_error / math.log(10) - GUARD_DIGITS, 0))
        limits = f"the limits on work and on working digits ({MAX_NATS / math.log(10):.0f})"
        return out_of_reach(f"{where}, {sure} of {self.digits} digits are known within {limits}", log_error)

    def _series_moment(self, which: Moment, order: int, extra: int = 0) -> Any:
        value = moment(self.inverter.series, which, order, self.digits + GUARD_DIGITS + extra)
        return self.ctx.inf if value is math.inf else self.ctx.convert(as_fraction(value))

    def _patience(self, x: Any) -> tuple[Any, Any]:
        exponents = fractions(x) * -self.theta
        return np.frompyfunc(self.ctx.exp, 1, 1)(exponents), -np.frompyfunc(self.ctx.expm1, 1, 1)(exponents)

    def sf(self, x: ArrayLike) -> Any:
        return evaluate(self._sf, x, negative=1, infinite=0)

    def cdf(self, x: ArrayLike) -> Any:
        return evaluate(self._cdf, x, negative=0, infinite=1)

    def pdf(self, x: ArrayLike) -> Any:
        return evaluate(self._pdf, x, negative=0, infinite=0)

    def served_beyond(self, x: Any) -> Any:
        return evaluate(super().served_beyond, x, negative=0, infinite=0)

    def ppf(self, q: ArrayLike) -> Any:
        return self._invert(fractions(q), 1 - fractions(q))

    def isf(self, q: ArrayLike) -> Any:
        return self._invert(1 - fractions(q), fractions(q))

    def median(self) -> Any:
        return self.ppf(0.5)

    def _invert(self, below: Any, above: Any) -> Any:
        ctx, shape = self.ctx, np.shape(below)
        below, above = (np.array([ctx.convert(q) for q in np.ravel(side)]) for side in (below, above))
        x = np.where(below == 0, ctx.zero, np.where(above == 0, ctx.inf, ctx.nan))
        if (inside := (below > 0) & (above > 0)).any():
            with self.inverter.budget.request():
                x[inside] = self._quantile(below[inside], above[inside])
        return as_mpmath(x.reshape(shape))

    def _quantile(self, below: Any, above: Any) -> Any:
        """Where the tail is flat, its error moves a quantile far, so the tail then gets more digits."""
        ctx, wait, level = self.ctx, self, np.minimum(below, above)
        exp, log = np.frompyfunc(ctx.exp, 1, 1), np.frompyfunc(ctx.log, 1, 1)
        start = ctx.mpf(self.inverter.series.doubles.typical_wait)
        while True:
            law, rtol = SearchedLaw(wait._cdf, wait._sf, wait._pdf, exp, log), ctx.exp(-wait.nats)
            x = quantiles(law, below, above, start, rtol=rtol, atol=level * (4 * rtol))
            lost = max((math.ceil(-ctx.log10(slope)) for slope in (x * law.pdf(x) / level)[x > 0]), default=0)
            if self.digits + lost - 1 <= wait.digits:
                return x
            wait = self.of(self.inverter, self.digits + lost, wait=self.wait)

    def moment(self, order: int) -> Any:
        order = whole("order", order, 0, MAX_MOMENT)
        return as_mpmath(self._moment(order) if order else self.ctx.one)

    def var(self) -> Any:
        return as_mpmath(super().var())

    def std(self) -> Any:
        return as_mpmath(self.ctx.sqrt(super().var()))

    def plot(self, ax: Any = None, **style: Any) -> Any:
        return rough_wait(self.inverter, self.wait).plot(ax, **style)


class DigitsLength(QueueLength):
    """The law of the number waiting. Every digit of every value is right, or AccuracyError is raised."""

    def __init__(self, wait: DigitsWait, error: float) -> None:
        self._wait, self.error, self.busy = wait, error, float(wait.shares.p_wait)

    def _accurate(self, balls: Callable[[Series], Any], cancels: bool = True) -> Any:
        """The midpoints of `balls`, at a precision that is raised until their radii are small enough.

        The first precision allows for a result that `cancels` as the probabilities do.
        """
        cache, wanted, reached = self._wait.inverter.series, self._wait.nats, 0.0
        nats = wanted - 2 * _FIRST_GUESS + cancels * 2 * self._wait.queue.arrival_rate / self._wait.theta
        with cache.budget.request():
            while nats <= MAX_NATS:
                with (series := cache.precise(nats)).ctx.active():
                    values = balls(series)
                    if (reached := math.log(2) * min(ball.rel_accuracy_bits() for ball in values)) >= wanted:
                        return np.array([self._wait.ctx.convert(as_fraction(ball)) for ball in values])
                nats = series.nats + 4 + (wanted - reached if reached > 0 else series.nats / 2)
        raise self._wait.refusal("For the number waiting", -reached)

    def _at(self, from_pmf: Callable[[Any], Any], counts: Any) -> Any:
        """The entries at `counts` of the array that `from_pmf` makes of P(N = 0), P(N = 1), …"""
        index = [math.floor(k) for k in counts]
        return self._accurate(lambda series: from_pmf(probabilities(series, max(index) + 1))[index])

    def _sf(self, counts: Any) -> Any:
        return self._at(lambda pmf: 1 - pmf.cumsum(), counts)

    def sf(self, k: ArrayLike) -> Any:
        return evaluate(self._sf, k, negative=1, infinite=0)

    def cdf(self, k: ArrayLike) -> Any:
        return evaluate(partial(self._at, np.cumsum), k, negative=0, infinite=1)

    def pmf(self, k: ArrayLike) -> Any:
        return evaluate(lambda k: self._at(np.copy, k) * (k % 1 == 0), k, negative=0, infinite=0)

    def listed(self) -> Any:
        def first(series: Series) -> Any:
            pmf = probabilities(series, most_waiting(series))
            return pmf[: 1 + np.count_nonzero((1 - pmf.cumsum()).astype(float) > LISTED_REST)]

        return as_mpmath(self._accurate(first))

    def mean(self) -> Any:
        wait = self._wait
        return wait.number(decimal(wait.queue.arrival_rate) * wait.shares.p_abandon / wait.theta)

    def var(self) -> Any:
        return as_mpmath(self._accurate(lambda series: [variance(series)], cancels=False)[0])

    def var_error(self) -> Any:
        return 10.0**-self._wait.digits * self.var()

    def std(self) -> Any:
        return as_mpmath(self._wait.ctx.sqrt(self.var()))


class DigitsSolution(InvertedSolution):
    """A solution whose values are mpmath numbers, each right to `digits` significant digits."""

    conditional: DigitsWait

    def _error_of(self, name: str, value: Any) -> Any:
        return 10.0**-self.conditional.digits * value

    def _curve_error(self, name: str) -> float:
        return self.error

    @cached_property
    def queue_length(self) -> QueueLength:
        return DigitsLength(self.conditional, self.error)

    @property
    def p_served(self) -> Any:
        return self.conditional.number(self.conditional.shares.p_served)

    @property
    def mean_queue_length(self) -> Any:
        return self.queue_length.mean()

    @property
    def utilisation(self) -> Any:
        return self.conditional.number(self.conditional.load * self.conditional.shares.p_served)

    @property
    def mean_number_present(self) -> Any:
        ctx = self.conditional.ctx
        return as_mpmath(ctx.fadd(self.mean_queue_length, ctx.fmul(self.queue.servers, self.utilisation)))

    def served_within(self, time: ArrayLike) -> Any:
        multiply = np.frompyfunc(self.conditional.ctx.fmul, 2, 1)
        return as_mpmath(multiply(self.served.cdf(time), np.array(self.p_served)))


def solve_to_digits(inverter: Inverter, at: Any, digits: int, tol: float | None) -> DigitsSolution:
    """The solution, once the tail and the density at every point of `at` have reached `digits`."""
    wait = DigitsWait.of(inverter, max(digits, math.ceil(-math.log10(tol or 1)) - 1))
    wait.sf(at)
    peak = max([inverter.density_scale, *map(float, wait.pdf(at))])
    error = 10.0 ** -(wait.digits + GUARD_DIGITS - 1)
    shares = Shares(*map(wait.number, wait.shares))
    return DigitsSolution.of(wait, shares, error=error, pdf_error=error * peak, digits=digits, at=at)
