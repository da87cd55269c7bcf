"""Quantiles by Newton's method, since every value of a distribution function is an inversion."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from queuemodel.errors import AccuracyError

MAX_STEPS = 200


class Functions(NamedTuple):
    """A distribution with a positive density on (0, ∞), on arrays of doubles or of mpmath numbers."""

    cdf: Callable[[Any], Any]
    sf: Callable[[Any], Any]
    pdf: Callable[[Any], Any]
    exp: Callable[[Any], Any] = np.exp
    log: Callable[[Any], Any] = np.log


def quantiles(law: Functions, below: Any, above: Any, start: Any, *, rtol: Any, atol: Any) -> Any:
    """The least x with cdf ≥ `below` and sf ≤ `above`, where the two sum to 1.

    It solves log tail(x) = log level in log x, on the smaller tail, where powers and exponentials are
    nearly straight. It stops when the tail is within `atol`, or x is bracketed to a relative `rtol`,
    so the answer never rests on the density.
    """
    left = below < above
    level, sign = np.where(left, below, above), np.where(left, 1, -1)

    def tail(x: Any, which: Any) -> Any:
        values = x.copy()
        for side, function in ((left[which], law.cdf), (~left[which], law.sf)):
            if side.any():
                values[side] = function(x[side])
        return values

    x, atol = level * 0, np.broadcast_to(atol, len(level))
    # Where the atom at 0 covers the level, the quantile is 0.
    active = np.flatnonzero((tail(x, slice(None)) - level) * sign < 0)
    x[active] = start
    low, high, stride = level * 0, level * 0 + np.inf, np.ones(len(x))
    for _ in range(MAX_STEPS):
        if not len(active):
            return x
        here, goal = x[active], level[active]
        value = np.maximum(tail(here, active), goal * 1e-100)
        late = (value - goal) * sign[active] > 0
        low[active], high[active] = np.where(late, low[active], here), np.where(late, here, high[active])
        # A tail that is lost in its own error has no slope to go by, so the step is a whole stride.
        slope = np.where(value > 4 * atol[active], np.maximum(here * law.pdf(here) / value, 1e-100), 1e-100)
        newton = law.log(goal / value) * sign[active] / slope
        step = np.minimum(np.maximum(newton, -stride[active]), np.minimum(stride[active], 4))
        stride[active] = np.where(step == newton, stride[active], np.minimum(stride[active] * 1.5, 50))
        guess = here * law.exp(np.where(abs(step) < rtol / 2, np.where(late, -rtol, rtol) / 2, step))
        inside = (guess > low[active]) & (guess < high[active])
        done = (abs(value - goal) <= atol[active]) | (high[active] - low[active] <= here * rtol)
        x[active] = np.where(done, here, np.where(inside, guess, (low[active] + high[active]) / 2))
        active = active[~done]
    raise AccuracyError('Laplace inversion did not find this quantile. Use method="collocation".')
