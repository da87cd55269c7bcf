"""The interface that laws, exact waits and fitted waits share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.inputs import Array, floats, whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_MOMENT = 20


class Distribution(ABC):
    """A distribution on [0, ∞), with the methods of `scipy.stats`.

    The public methods take numbers or arrays of any shape. Subclasses write the underscored ones,
    which see only flat arrays of finite points x ≥ 0.
    """

    @abstractmethod
    def _sf(self, x: Array) -> Array: ...

    @abstractmethod
    def _pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _moment(self, order: int) -> float: ...

    def _cdf(self, x: Array) -> Array:
        return 1 - self._sf(x)

    def _quantile(self, below: Array, above: Array) -> Array:
        """The least x with cdf ≥ `below` and sf ≤ `above`, where the two sum to 1.

        Doubles are ordered like their bit patterns, so bisecting those finds x exactly, in any unit
        and across atoms. Each point is judged by its smaller tail, which has the more digits.
        """
        low = np.full(below.shape, -1, dtype=np.int64)
        high = self._quantile_bound(above).view(np.int64)
        left = below < above
        while (open_ := high - low > 1).any():
            middle = low + (high - low) // 2
            reached = np.zeros(below.shape, dtype=bool)
            if (lower := open_ & left).any():
                reached[lower] = self.cdf(middle[lower].view(float)) >= below[lower]
            if (upper := open_ & ~left).any():
                reached[upper] = self.sf(middle[upper].view(float)) <= above[upper]
            high = np.where(reached, middle, high)
            low = np.where(open_ & ~reached, middle, low)
        return high.view(float)

    def _quantile_bound(self, above: Array) -> Array:
        """Points with sf ≤ `above`: a way to keep the search out of a far tail that is costly."""
        return np.full(above.shape, np.inf)

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        return 0.0, math.inf

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        return evaluate(self._sf, x, negative=1.0, infinite=0.0)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return evaluate(self._cdf, x, negative=0.0, infinite=1.0)

    def pdf(self, x: ArrayLike) -> Any:
        """The right-continuous density of the continuous part; atoms show only in `sf` and `cdf`."""
        return evaluate(self._pdf, x, negative=0.0, infinite=0.0)

    def ppf(self, q: ArrayLike) -> Any:
        """The least x with P(X ≤ x) ≥ q."""
        below = floats("q", q)
        return self._invert(below, 1 - below)

    def isf(self, q: ArrayLike) -> Any:
        """The least x with P(X > x) ≤ q."""
        above = floats("q", q)
        return self._invert(1 - above, above)

    def _invert(self, below: Array, above: Array) -> Any:
        start, end = self.support()
        x = np.where(below == 0, start, np.where(above == 0, end, np.nan))
        inside = (below > 0) & (above > 0)
        if inside.any():
            x[inside] = self._quantile(np.asarray(below)[inside], np.asarray(above)[inside])
        return x[()]

    def moment(self, order: int) -> float:
        """E[X^order], which may be infinite."""
        order = whole("order", order, 0, MAX_MOMENT)
        with np.errstate(over="ignore"):
            return float(self._moment(order)) if order else 1.0

    def mean(self) -> float:
        """E[X]."""
        return self.moment(1)

    def var(self) -> float:
        """The variance."""
        second = self.moment(2)
        return second if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def median(self) -> float:
        """The least x with P(X ≤ x) ≥ 1/2."""
        return float(self.ppf(0.5))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw P(X > x) down to 0.001."""
        from queuemodel.display import tail_axes

        ax = tail_axes(ax, "probability of exceeding x")
        end = float(self.isf(1e-3))
        x = np.linspace(0, end if 0 < end < math.inf else 1.0, 200)
        ax.plot(x, np.asarray(self.sf(x), dtype=float), **style)
        return ax


def evaluate(function: Callable[[Array], Array], x: ArrayLike, *, negative: float, infinite: float) -> Any:
    """`function` at the finite points x ≥ 0, the given values below 0 and at ∞, and NaN at NaN."""
    points = floats("x", x)
    flat = points.ravel()
    # Tails overflow and underflow on their way to the right limit.
    with np.errstate(over="ignore", divide="ignore", under="ignore"):
        if flat.size and flat.min() >= 0 and flat.max() < np.inf:
            values = function(flat)
        else:
            values = np.where(flat < 0, negative, np.where(flat == np.inf, infinite, np.nan))
            inside = (flat >= 0) & (flat < np.inf)
            if inside.any():
                values[inside] = function(flat[inside])
    return values.reshape(points.shape)[()]
