"""What every exact method returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.abandoned import AbandonedWait
from queuemodel.display import CONDITIONAL_TAIL, Summarised
from queuemodel.distribution import Distribution
from queuemodel.errors import InputError
from queuemodel.inputs import Array, floats
from queuemodel.measures import MEASURES, Estimate, measure_named
from queuemodel.queue import Queue
from queuemodel.queue_length import MixedPoissonLength, QueueLength, variance_decay
from queuemodel.waits import ActualWait, ConditionalWait, OfferedWait, ServedWait, moment_precision

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Solution(Summarised):
    """The steady state of a queue, with an estimate of its error. `solve` returns one.

    Each measure is an attribute, or for a curve a method; `measure` gives any of them with its error.
    The laws of the waits are over those who are let in.

    Attributes
    ----------
    conditional : Distribution
        The law of the offered wait W, given W > 0.
    error, pdf_error : float
        Estimates of the largest absolute error in any probability, and in the conditional density.
    method : str
        The method that gave this solution.
    fallback : tuple of str
        Why each method or setting that was tried before it gave no answer.
    work : int
        The number of the method's unknowns or transform values.
    step, digits, at
        The trapezoidal rule's step; Laplace inversion's digits, and the points where it measured its error.

    Examples
    --------
    >>> exact = renege.solve(renege.Queue(1, "exponential(mean=1)", "exponential(mean=1)"))
    >>> print(f"{exact.p_abandon:.6f} {exact.abandoned.mean():.6f} {exact.queue_length.pmf(0):.6f}")
    0.367879 0.552900 0.735759
    """

    queue: Queue
    method: str
    p_wait: float
    p_no_wait: float
    p_abandon: float
    conditional: ConditionalWait
    error: float
    pdf_error: float
    work: int
    p_blocked: float = 0.0
    step: float | None = None
    digits: int | None = None
    at: Array | None = None
    fallback: tuple[str, ...] = ()

    def measure(self, name: str, x: ArrayLike | None = None) -> Estimate:
        """A measure with its error.

        Parameters
        ----------
        name : str
            The name of a measure, such as "p_abandon" or "served_within".
        x : array_like, optional
            The times at which a curve is wanted.

        Returns
        -------
        Estimate
            Its `value` and its absolute `error`, each an array like `x` for a curve.

        Examples
        --------
        >>> exact = renege.solve(renege.Queue(0.5, "exponential(mean=1)", "never"))
        >>> wait = exact.measure("mean_offered_wait")
        >>> abs(wait.value - 1) <= wait.error
        True
        """
        measure = measure_named(name)
        if measure.curve:
            return self._curve(measure.name, x)
        value = getattr(self, measure.name)
        if measure.unit == "share":
            return Estimate(value, self.error)
        if not 0 <= value < math.inf:
            return Estimate(value, 0.0 if value == math.inf else math.nan)
        return Estimate(value, self._error_of(measure.name, value))

    def _error_of(self, name: str, value: float) -> float:
        """The absolute error of a finite mean or variance. A method that knows more overrides this."""
        precision = moment_precision(self.error)
        match name:
            case "mean_abandoned_wait":  # where few leave, it is less accurate than the other means
                return self._abandoned.moment_with_error(1).error
            case "var_abandoned_wait":
                return self._abandoned.variance.error
            case "var_served_wait":
                # Those served at once lie a whole mean from the mean, and their share has its own error.
                return precision * value + self.error * self.mean_served_wait**2
            case "var_queue_length":
                return self.queue_length.var_error()
            case "mean_number_present":
                return self.measure("mean_queue_length").error + precision * self._mean_in_service
        return precision * value

    def _curve(self, name: str, x: ArrayLike | None) -> Estimate:
        if x is None:
            raise InputError(f"{name} is a curve. Give the times x at which it is wanted.")
        points = floats("x", x)
        if name == "conditional_sf":
            tail = self.conditional.sf_with_error(points.ravel(), self.error)
            return Estimate(tail.value.reshape(points.shape)[()], tail.error.reshape(points.shape)[()])
        if name == "abandoned_cdf" and not self.conditional.anyone_leaves:
            return Estimate(self.abandoned_cdf(points), self.abandoned_cdf(points))
        return Estimate(getattr(self, name)(points), np.full(points.shape, self._curve_error(name))[()])

    def _curve_error(self, name: str) -> float:
        """The absolute error of a curve at any point. A ratio of probabilities has the errors of both."""
        if name == "served_cdf":
            return min(2 * self.error * self._let_in / self.p_served, 1.0)
        return self._abandoned.cdf_error if name == "abandoned_cdf" else self.error

    @property
    def _let_in(self) -> float:
        """The share of arrivals who are not blocked, in a form that does not cancel."""
        return self.p_wait + self.p_no_wait if self.p_blocked else 1.0

    @property
    def _offered(self) -> OfferedWait:
        return OfferedWait(self.conditional, self.p_wait / self._let_in, self.p_no_wait / self._let_in)

    @cached_property
    def _abandoned(self) -> AbandonedWait:
        return AbandonedWait(self.conditional, self.error)

    @property
    def offered(self) -> Distribution:
        """The law of W: the time that a customer would wait if they never left."""
        return self._offered

    @property
    def actual(self) -> Distribution:
        """The law of min(W, patience): the time that a customer spends in the queue."""
        return ActualWait(self._offered)

    @property
    def served(self) -> Distribution:
        """The law of W among those who are served."""
        return ServedWait(self._offered)

    @property
    def abandoned(self) -> Distribution:
        """The law of the time waited by those who leave unserved."""
        return self._abandoned

    @cached_property
    def queue_length(self) -> QueueLength:
        """The law of the number waiting at a random time, with `pmf`, `sf`, `cdf`, `mean` and `var`."""
        if self.queue.interarrival is not None or self.queue.room is not None:
            raise InputError(f"The method {self.method!r} gives no law of the number waiting for this queue.")
        return MixedPoissonLength(self._offered, self.error)

    @property
    def p_served(self) -> float:
        """The share of arrivals who are served."""
        return min(self._let_in * ServedWait(self._offered).p_served, 1.0)

    @property
    def mean_offered_wait(self) -> float:
        """The mean of `offered`."""
        return self.offered.mean()

    @property
    def mean_actual_wait(self) -> float:
        """The mean of `actual`."""
        return self.actual.mean()

    @property
    def mean_served_wait(self) -> float:
        """The mean of `served`."""
        return self.served.mean()

    @property
    def mean_abandoned_wait(self) -> float:
        """The mean of `abandoned`, or NaN if nobody leaves."""
        return self.abandoned.mean() if self.conditional.anyone_leaves else math.nan

    @property
    def mean_queue_length(self) -> float:
        """The time average of the number waiting, by Little's law."""
        return self.queue.arrival_rate * self._let_in * self.actual.mean()

    @property
    def utilisation(self) -> float:
        """The share of time that a server is busy."""
        return min(self.queue.load * self.p_served, 1.0)

    @property
    def _mean_in_service(self) -> float:
        return self.queue.servers * self.utilisation

    @property
    def mean_number_present(self) -> float:
        """The time average of the number waiting or in service."""
        return self.mean_queue_length + self._mean_in_service

    @property
    def var_queue_length(self) -> float:
        """The variance of `queue_length`."""
        if self.queue.room is None and variance_decay(self.queue) <= 0:
            return math.inf  # which spares following a heavy tail
        return self.queue_length.var()

    @property
    def var_served_wait(self) -> float:
        """The variance of `served`."""
        return self.served.var()

    @property
    def var_abandoned_wait(self) -> float:
        """The variance of `abandoned`, or NaN if nobody leaves."""
        return self.abandoned.var() if self.conditional.anyone_leaves else math.nan

    def served_cdf(self, x: ArrayLike) -> Any:
        """P(wait ≤ x) among those who are served."""
        return self.served.cdf(x)

    def abandoned_cdf(self, x: ArrayLike) -> Any:
        """P(wait ≤ x) among those who leave unserved, or NaN if nobody does."""
        if not self.conditional.anyone_leaves:
            return np.full(floats("x", x).shape, math.nan)[()]
        return self.abandoned.cdf(x)

    def conditional_sf(self, x: ArrayLike) -> Any:
        """P(W > x | W > 0)."""
        return self.conditional.sf(x)

    def served_within(self, time: ArrayLike) -> Any:
        """The share of all arrivals who are served after a wait of at most `time`."""
        return self.p_served * self.served.cdf(time)

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        shares = ["p_wait", "p_abandon", *([] if self.queue.room is None else ["p_blocked"])]
        return f"Exact solution by {self.method}", [
            *self.queue.summary()[1],
            *((MEASURES[name].title, justified(getattr(self, name), self.error)) for name in shares),
            ("error", f"{float(self.error):.1e}"),
            *(("fallback", reason) for reason in self.fallback),
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the conditional tail."""
        ax = self.conditional.plot(ax, label=f"exact ({self.method})")
        ax.set_ylabel(CONDITIONAL_TAIL)
        return ax


def justified(value: float, error: float) -> str:
    """`value` with no more decimals than `error` justifies, and at most 12 digits."""
    value, error = float(value), float(error)
    if value == 0 or not np.isfinite(value):
        return f"{value:g}"
    if error >= abs(value):
        return f"{0:g} ± {error + abs(value):.0e}"
    digits = np.floor(np.log10(abs(value))) - np.ceil(np.log10(max(2 * error, 1e-300))) + 1
    return f"{value:#.{int(np.clip(digits, 1, 12))}g}".replace(".e", "e").removesuffix(".")
