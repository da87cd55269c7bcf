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
    nearly straight. It stops at a relative step of `rtol`, or when the tail is within `atol`.
    """
    left = below < above
    level, sign = np.where(left, below, above), np.where(left, 1, -1)

    def tail(x: Any, which: Any) -> Any:
        values = x.copy()
        for side, function in ((left[which], law.cdf), (~left[which], law.sf)):
            if side.any():
                values[side] = function(x[side])
        return values

    x = level * 0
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
        slope = np.maximum(here * law.pdf(here) / value, 1e-100)
        newton = law.log(goal / value) * sign[active] / slope
        step = np.minimum(np.maximum(newton, -stride[active]), np.minimum(stride[active], 4))
        stride[active] = np.where(step == newton, stride[active], np.minimum(stride[active] * 1.5, 50))
        guess = here * law.exp(step)
        close = abs(newton) <= rtol
        inside = close | ((guess > low[active]) & (guess < high[active]))
        done = (
            close
            | (abs(value - goal) <= np.broadcast_to(atol, len(x))[active])
            | (high[active] - low[active] <= here * rtol)
        )
        x[active] = np.where(inside, guess, np.where(done, here, (low[active] + high[active]) / 2))
        active = active[~done]
    raise AccuracyError('Laplace inversion did not find this quantile. Use method="collocation".')
