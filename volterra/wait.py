"""The conditional wait that collocation returns, with its far tail and its moments.

The first solution, the `bulk`, has an absolute error, so it gives a small value with few digits. Such values
come from a further pair of solutions with a relative error, which is made when it is first needed.
"""

import math
import warnings
from contextlib import suppress
from functools import cached_property

import numpy as np

from queuemodel.errors import AccuracyError, AccuracyWarning, noted_warnings
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.piecewise import Integral
from queuemodel.quadrature import lobatto, sample_inside
from volterra.mesh import ASYMPTOTIC, Goal, TooMuchWorkError
from volterra.moments import IntegratedWait, Kind, tail_index
from volterra.piecewise_wait import PiecewiseWait
from volterra.two_degrees import TwoDegrees

# These decide correctness: they are what the far tail promises.
FAR_GOALS = (Goal(1e-10, floor=1e-125, relative=True), Goal(1e-10, floor=1e-40, relative=True))  # in turn
FAR_ERROR = 1e-8  # relative
BULK_ERROR = 1e-9  # a first solution with a larger error gets no far tail
TRUSTED = 1e13  # a far tail has its digits down to this multiple of the floor
SMALL = 1e-3  # only a value below this share of its function's size counts as the far tail
LEAST_FAR_ERROR = 1e-108  # absolute, and well above the values that are reported as 0
LAST_SHARE = 1e-5  # of a bounded support, where the rounding of x alone costs the tail its digits
# A moment whose relative error is above a fifth of this is tried from the far tail, and above five times this
# it is refused. With a less accurate solution, this becomes 100 times the solution's error.
MOMENT_ERROR = 1e-11


def _warn(reason: str) -> None:
    message = f"The smallest values have only the stated absolute error: {reason}."
    warnings.warn(message, AccuracyWarning, stacklevel=2)


def _compared_moment(both: TwoDegrees, kind: Kind, order: int, about: float) -> tuple[float, float]:
    """A moment of the finer solution, and its error."""
    fine = both.fine
    value, past_edges, error = fine.moment(kind, order, about)
    if fine.beyond and not (both.goal.relative and fine.edges[-1] > ASYMPTOTIC * fine.equation.mean):
        # Short of ASYMPTOTIC, the tail past the edges need not yet have the shape that it is given.
        error += past_edges * (1 + fine.beyond_error / fine.beyond)
    return value, float(error + abs(value - both.coarse.moment(kind, order, about).value))


def _spread_of_joiners(wait: PiecewiseWait) -> Estimate:
    """The variance of m(W) = λ ∫ R̄ up to W given W > 0, and about what the mass off the panels adds to it."""
    queue, edges, rule = wait.equation.queue, wait.edges, lobatto(wait.densities.shape[1])
    x = sample_inside(rule, edges[:-1], edges[1:])
    m = Integral(edges, queue.arrival_rate * queue.patience.sf(x), 0.0).up_to(x.ravel())
    masses = (wait.densities * rule.weights * np.diff(edges)[:, None]).ravel()
    squares = (m - masses @ m) ** 2
    # An exponential tail reaches, in the mean square, less than twice as far as the panels do.
    return Estimate(float(masses @ squares), 4 * (wait.beyond + wait.unplaced) * m[-1] ** 2)


class CollocatedWait(IntegratedWait):
    """W given W > 0. `error` is the first solution's."""

    def __init__(self, both: TwoDegrees, error: float) -> None:
        self.queue, self._both, self._bulk, self._error = both.fine.equation.queue, both, both.fine, error
        self._moments: dict[tuple[Kind, int, float], Estimate] = {}

    @cached_property
    def _far(self) -> TwoDegrees | None:
        """The solutions with a relative error, if they are within the limits on work."""
        for goal in FAR_GOALS if self._error < BULK_ERROR else ():
            with suppress(TooMuchWorkError):
                return TwoDegrees(self._bulk.equation, goal._replace(loose=self._both.goal.loose))
        return None

    def _values(self, function: str, x: Array, gaps: Array, unit: float = 1.0) -> Array:
        """A function of PiecewiseWait, whose error on each panel is `gaps` and whose size is `unit`."""
        bulk, values = self._bulk, getattr(self._bulk, function)(x)
        end = self.queue.patience.support()[1] if function == "served_beyond" else self.support()[1]
        # On each panel, the least value that has a digit more than the far tail promises.
        least = np.append(10 / FAR_ERROR * (gaps + unit * (bulk.unplaced + 1e-19)), np.inf)
        (small,) = (values < min(least[:-1].max(), SMALL * unit)).nonzero()
        if len(small):  # those before the density's peak are left as they are
            at, peak = x[small], bulk.edges[bulk.densities.max(axis=1).argmax()]
            too_few_digits = values[small] < least[bulk.edges[1:].searchsorted(at, side="right")]
            small = small[(at > peak) & (at < end) & too_few_digits]
        if len(small) and self._far:
            values[small] = self._far_values(self._far, function, x[small], unit, end)
        elif len(small):
            _warn("this queue's far tail is past the limits on work")
        values[x >= end] = 0.0
        return values

    def _far_values(self, far: TwoDegrees, function: str, x: Array, unit: float, end: float) -> Array:
        values, check = getattr(far.fine, function)(x), getattr(far.coarse, function)(x)
        too_small = values < TRUSTED * far.goal.floor * unit
        if ((np.abs(values - check) > FAR_ERROR * values) & (x < (1 - LAST_SHARE) * end) & ~too_small).any():
            _warn(f"two solutions for them differ by more than a relative {FAR_ERROR:g}")
        if far.goal.floor != FAR_GOALS[0].floor and too_small.any():
            _warn(f"below {TRUSTED * far.goal.floor:.0e}, this queue's tail is past the limits on work")
        elif math.isinf(self.queue.service.tail_index) or function == "served_beyond":
            values[too_small] = 0.0  # a light tail has no correct digits there
        return values

    def _sf(self, x: Array) -> Array:
        values = self._values("sf", x, self._both.tail_gap)
        values[x == 0] = 1.0
        return values

    def sf_with_error(self, x: Array, error: float) -> Estimate:
        """The error is relative in the far tail, unless that could not be solved for."""
        with noted_warnings() as doubts:
            tail = self.sf(x)
        relative = (x < (1 - LAST_SHARE) * self.support()[1]) & (error < BULK_ERROR and not doubts)
        return Estimate(tail, np.where(relative, np.clip(FAR_ERROR * tail, LEAST_FAR_ERROR, error), error))

    def _cdf(self, x: Array) -> Array:
        return np.where(x < self.support()[1], self._bulk.cdf(x), 1.0)

    def _pdf(self, x: Array) -> Array:
        return self._values("pdf", x, self._both.density_gap, self._bulk.densities.max())

    def served_beyond(self, x: Array) -> Array:
        return self._values("served_beyond", x, self._both.served_gap)

    def served_by(self, x: Array) -> Array:
        return self._bulk.served_by(x)

    def _quantile_bound(self, above: Array) -> Array:
        first_below = (-self._bulk.offered.after).searchsorted(-0.99 * above)
        return np.where(above > 1e-12, np.append(self._bulk.edges, np.inf)[first_below], np.inf)

    def spread_of_joiners(self) -> Estimate | None:
        if self.queue.service.exponential_mean is None:  # its tail may hold much past the panels
            return None
        fine, coarse = _spread_of_joiners(self._both.fine), _spread_of_joiners(self._both.coarse)
        return Estimate(fine.value, fine.error + 2 * abs(fine.value - coarse.value))

    def moment_with_error(self, kind: Kind, order: int, about: float = 0.0) -> Estimate:
        """A moment on which two solutions agree to ten digits, or to as many as `error` allows."""
        if (key := (kind, order, about)) in self._moments:
            return self._moments[key]
        if order >= tail_index(self.queue, kind):
            return Estimate(math.inf, 0.0)
        allowed, (value, error) = max(MOMENT_ERROR, 100 * self._error), _compared_moment(self._both, *key)
        if math.isfinite(value) and error > allowed / 5 * value and self._far:
            value, error = min((value, error), _compared_moment(self._far, *key), key=lambda each: each[1])
        if error <= 5 * allowed * value < math.inf:
            return self._moments.setdefault(key, Estimate(value, error))
        found = f"Moment {order} of the {kind} wait is about {value:.3g}, but only to within {error:.1g}"
        cause = "it depends on a far tail that is past the limits on work, or on the range of doubles"
        raise AccuracyError(f"{found}: {cause}.", error)
