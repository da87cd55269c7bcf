"""What patience R does to an offered wait x: H(x) = E[min(x, R)] and G(x) = E[min(x, R)²].

Times are in units of the mean actual wait. Customers with no patience at all never wait, so R > 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.quadrature import integrate, partition

LADDER: Array = np.concatenate([4.0 ** np.arange(-14, -2), 2.0 ** np.arange(-4, 8), 4.0 ** np.arange(4, 25)])
FARTHEST = LADDER[-1:]
MOST_BREAKPOINTS = 40


class Censoring(ABC):
    """Each method takes a flat x, and returns one row, or a row for each resample."""

    breakpoints: Array = np.empty(0)

    @abstractmethod
    def survival(self, x: Array) -> Array:
        """P(R > x)."""

    @abstractmethod
    def mean(self, x: Array) -> Array:
        """H(x), the integral of P(R > t) up to x."""

    @abstractmethod
    def square(self, x: Array) -> Array:
        """G(x), the integral of 2t P(R > t) up to x."""


class ExponentialCensoring(Censoring):
    """Exponential patience at one rate, or at one for each resample. At rate 0 nobody leaves."""

    def __init__(self, rate: Array | float) -> None:
        self.rate = np.reshape(np.maximum(rate, 1e-100), (-1, 1))

    def survival(self, x: Array) -> Array:
        return np.exp(-self.rate * x)

    def mean(self, x: Array) -> Array:
        return -np.expm1(-self.rate * x) / self.rate

    def square(self, x: Array) -> Array:
        return 2 * special.gammainc(2, self.rate * x) / self.rate**2


class LawCensoring(Censoring):
    """Any patience law, by quadrature between knots that resolve it."""

    def __init__(self, law: Law, unit: float) -> None:
        self.law, self.unit, self.staying = law, unit, float(law.sf(0))
        breaks = np.sort(list(law.breakpoints()))
        edges = partition(law.sf, breaks, scale=unit, floor=1e-14, noise=law.precision) / unit
        self.knots: Array = np.union1d(edges[edges < FARTHEST], LADDER)
        self.breakpoints = breaks[:: len(breaks) // MOST_BREAKPOINTS + 1] / unit
        self._means, self._squares = (
            np.cumsum(np.append(0, integrate(slope, self.knots[:-1], self.knots[1:], 10)))
            for slope in (self._survival, self._square_slope)
        )

    def _survival(self, x: Array) -> Array:
        return self.law.sf(x * self.unit) / self.staying

    def _square_slope(self, x: Array) -> Array:
        return 2 * x * self._survival(x)

    def _integral(self, slope: Callable[[Array], Array], at_knots: Array, x: Array) -> Array:
        knot = np.searchsorted(self.knots, x, side="right") - 1
        return (at_knots[knot] + integrate(slope, self.knots[knot], x, 10))[None]

    def survival(self, x: Array) -> Array:
        return self._survival(x)[None]

    def mean(self, x: Array) -> Array:
        return self._integral(self._survival, self._means, x)

    def square(self, x: Array) -> Array:
        return self._integral(self._square_slope, self._squares, x)


def censoring(law: Law, unit: float) -> Censoring:
    """The censoring by `law`, in closed form where there is one."""
    mean = np.inf if law.support()[0] == np.inf else law.exponential_mean
    return LawCensoring(law, unit) if mean is None else ExponentialCensoring(unit / mean)
