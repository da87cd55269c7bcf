"""The result of Laplace inversion to a number of significant digits, as mpmath numbers."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from queuemodel.distribution import MAX_MOMENT
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array, floats, whole
from queuemodel.laws.base import decimal
from queuemodel.solution import Solution
from queuemodel.waits import ConditionalWait
from transforms.arithmetic import as_fraction
from transforms.budget import check_points
from transforms.doubles import sketch
from transforms.inversion import MAX_DEPTH, Function, Inverter
from transforms.moments import Moment, moment
from transforms.quantiles import Functions, quantiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUARD_DIGITS = 3

Wait = Literal["conditional", "offered", "actual", "served"]


def _public(value: Any) -> Any:
    """Our numbers as those of mpmath's global context, without rounding."""
    return np.frompyfunc(lambda number: mpmath.mp.make_mpf(number._mpf_), 1, 1)(value)


class Exact:
    """The conditional functions of a queue to a relative error, from which each wait is put together."""

    def __init__(self, inverter: Inverter, digits: int) -> None:
        self.inverter, self.digits = inverter, digits
        self.ctx = mpmath.MPContext()  # our own, so that the caller's precision is neither touched nor used
        self.ctx.dps = 2 * digits + 30
        self.depth = (digits + GUARD_DIGITS) * math.log(10)
        rough = inverter.series()
        # P(abandon) is a difference of numbers near 1, and about θ E[B] at the least.
        depth = self.depth + math.log(10 * rough.length + 1 / float(rough.theta * rough.service.mean))
        series = inverter.series(8 * math.ceil(depth / 8))
        if series.log_error > -depth:
            raise AccuracyError(
                f"The service law's transform cannot be integrated to {digits} digits. Ask for fewer.",
                math.exp(min(series.log_error, 0)),
            )
        self.p_wait, self.p_no_wait, self.p_abandon, self.p_served = map(self.number, series.shares)
        self.theta, self.load = self.number(series.theta), self.number(series.load)

    def __reduce__(self) -> tuple[Any, ...]:
        return Exact, (self.inverter, self.digits)

    def number(self, value: Any) -> Any:
        return self.ctx.inf if value is math.inf else self.ctx.convert(as_fraction(value))

    def exact(self, values: ArrayLike) -> Any:
        """A caller's numbers as an array of fractions, where a float means its shortest decimal."""

        def one(value: Any) -> Any:
            if hasattr(value, "_mpf_") and mpmath.isfinite(value):
                return Fraction(*value.as_integer_ratio())
            if not math.isfinite(rough := float(floats("x", value))):
                return rough
            return decimal(rough) if isinstance(value, float | np.generic) else Fraction(value)

        array = np.asarray(values, dtype=object)
        check_points(array.size)
        return np.vectorize(one, otypes=[object])(array)

    def values(self, function: Function, points: list[Fraction]) -> Any:
        """The function at each point. A small value is found again with more depth, until it stands out."""
        inverter, found = self.inverter, np.full(len(points), self.ctx.zero)
        scale = math.log(inverter.density_scale) if function == "pdf" else 0.0
        # The logarithm of each value still wanted, as far as it is known.
        sizes = {i: scale - 7 for i, x in enumerate(points) if x or function not in ("cdf", "by")}
        while sizes:
            groups = defaultdict(list)
            for index, size in sizes.items():
                groups[math.floor((size - scale) / 16)].append(index)
            indices = groups[max(groups)]
            target = min(sizes[index] for index in indices) - self.depth
            values, log_errors = inverter.evaluate(function, [points[index] for index in indices], target)
            for index, value, log_error in zip(indices, values, log_errors, strict=True):
                found[index] = self.number(value)
                size = float(self.ctx.log(abs(found[index])))
                if log_error <= size - self.depth:
                    del sizes[index]
                elif log_error > target:
                    raise self._out_of_reach(points[index], log_error - size, scale - target)
                else:
                    sizes[index] = size - 1 if size > log_error + 1 else target - 16
        return found / self.load if function in ("by", "beyond") else found

    def _out_of_reach(self, x: Fraction, log_error: float, depth: float) -> AccuracyError:
        sure = math.floor(max(-log_error / math.log(10) - GUARD_DIGITS, 0))
        limit = f"{MAX_DEPTH / math.log(10):.0f} working digits" if depth > MAX_DEPTH - 40 else "work"
        return AccuracyError(
            f"At x = {float(x):g}, Laplace inversion reached {sure} of {self.digits} digits within its limit "
            f"of {limit}. Ask for fewer digits or fewer points.",
            math.exp(min(log_error, 0)),
        )


class DigitsWait(ConditionalWait):
    """One of the four waits. Every digit of every value is right, or AccuracyError is raised."""

    def __init__(self, exact: Exact, wait: Wait) -> None:
        self.exact, self.wait, self.queue = exact, wait, exact.inverter.queue

    @property
    def _shares(self) -> tuple[Any, Any]:
        """The weights of the atom at 0, and of the conditional functions."""
        exact = self.exact
        if self.wait == "conditional":
            return exact.ctx.zero, exact.ctx.one
        among = exact.p_served if self.wait == "served" else 1
        return exact.p_no_wait / among, exact.p_wait / among

    def _staying(self, x: Any) -> Any:
        return np.array([self.exact.ctx.exp(-self.exact.theta * point) for point in x])

    # Each formula is a sum of positive terms, so it keeps their relative error.
    def _sf(self, x: Any) -> Any:
        tail = self.exact.values("beyond" if self.wait == "served" else "sf", list(x)) * self._shares[1]
        return tail * self._staying(x) if self.wait == "actual" else tail

    def _cdf(self, x: Any) -> Any:
        exact, (atom, weight) = self.exact, self._shares
        total = exact.values("by" if self.wait == "served" else "cdf", list(x))
        if self.wait == "actual":
            total -= exact.values("sf", list(x)) * [exact.ctx.expm1(-exact.theta * point) for point in x]
        return total * weight + atom

    def _pdf(self, x: Any) -> Any:
        density = self.exact.values("pdf", list(x))
        if self.wait == "actual":
            density += self.exact.values("sf", list(x)) * self.exact.theta
        return density * self._shares[1] * (self._staying(x) if self.wait in ("actual", "served") else 1)

    def _evaluate(self, function: Callable[[Any], Any], x: ArrayLike, negative: int, infinite: int) -> Any:
        exact = self.exact
        points = exact.exact(x)
        flat = points.ravel()
        outside = (math.nan if p != p else negative if p < 0 else infinite for p in flat)
        values = np.array([exact.ctx.mpf(value) for value in outside], dtype=object)
        if inside := [
            index for index, point in enumerate(flat) if isinstance(point, Fraction) and point >= 0
        ]:
            with exact.inverter.budget.task():
                values[inside] = function(flat[inside])
        return _public(values.reshape(points.shape))

    def sf(self, x: ArrayLike) -> Any:
        return self._evaluate(self._sf, x, 1, 0)

    def cdf(self, x: ArrayLike) -> Any:
        return self._evaluate(self._cdf, x, 0, 1)

    def pdf(self, x: ArrayLike) -> Any:
        return self._evaluate(self._pdf, x, 0, 0)

    def served_beyond(self, x: Array) -> Any:
        return self._evaluate(lambda points: self.exact.values("beyond", list(points)), x, 0, 0)

    def ppf(self, q: ArrayLike) -> Any:
        below = self.exact.exact(q)
        return self._invert(below, 1 - below)

    def isf(self, q: ArrayLike) -> Any:
        above = self.exact.exact(q)
        return self._invert(1 - above, above)

    def median(self) -> Any:
        return self.ppf(0.5)

    def _invert(self, below: Any, above: Any) -> Any:
        ctx, shape = self.exact.ctx, np.shape(below)
        below, above = (np.array([ctx.convert(q) for q in np.ravel(side)]) for side in (below, above))
        x = np.where(below == 0, ctx.zero, np.where(above == 0, ctx.inf, ctx.nan))
        if (inside := (below > 0) & (above > 0)).any():
            with self.exact.inverter.budget.task():
                x[inside] = self._quantile(below[inside], above[inside])
        return _public(x.reshape(shape))

    def _quantile(self, below: Any, above: Any) -> Any:
        """Where the tail is flat, its error moves a quantile far, so the tail then gets more digits."""
        ctx, inverter, wanted = self.exact.ctx, self.exact.inverter, self.exact.digits
        wait, start = self, ctx.mpf(inverter.series().reach)
        exp, log = np.frompyfunc(ctx.exp, 1, 1), np.frompyfunc(ctx.log, 1, 1)
        while True:
            cdf, sf, pdf = map(wait._on_numbers, (wait._cdf, wait._sf, wait._pdf))
            law = Functions(cdf, sf, pdf, exp, log)
            rounding = ctx.mpf(10) ** -(wait.exact.digits + GUARD_DIGITS)
            level = np.minimum(below, above)
            x = quantiles(law, below, above, start, rtol=rounding, atol=level * (4 * rounding))
            slopes = (x * law.pdf(x) / level)[x > 0]
            lost = max((math.ceil(-ctx.log10(slope)) for slope in slopes), default=0)
            if wanted + lost - 1 <= wait.exact.digits:
                return x
            wait = DigitsWait(Exact(inverter, wanted + lost), self.wait)

    def _on_numbers(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda x: function(self.exact.exact(x))

    def _series_moment(self, which: Moment, order: int, digits: int) -> Any:
        return self.exact.number(moment(self.exact.inverter, which, order, digits + GUARD_DIGITS))

    def _moment(self, order: int, extra: int = 0) -> Any:
        which: Moment = "offered" if self.wait == "conditional" else self.wait
        return self._series_moment(which, order, self.exact.digits + extra) * self._shares[1]

    def served_moment(self, order: int) -> Any:
        return _public(self._series_moment("served", order, self.exact.digits))

    def actual_moment(self, order: int) -> Any:
        return _public(self._series_moment("actual", order, self.exact.digits))

    def moment(self, order: int) -> Any:
        order = whole("order", order, 0, MAX_MOMENT)
        return _public(self._moment(order) if order else self.exact.ctx.one)

    def _variance(self) -> Any:
        # In overload the variance is about 1 / (terms of the series) of the second moment.
        extra = math.ceil(math.log10(self.exact.inverter.series().length))
        second = self._moment(2, extra)
        return second if second == math.inf else second - self._moment(1, extra) ** 2

    def var(self) -> Any:
        return _public(self._variance())

    def std(self) -> Any:
        return _public(self.exact.ctx.sqrt(self._variance()))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        return getattr(sketch(self.exact.inverter), self.wait).plot(ax, **style)

    def __repr__(self) -> str:
        return f"<distribution of the {self.wait} wait, to {self.exact.digits} digits>"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DigitsSolution(Solution):
    """A solution whose values are mpmath numbers, each right to `digits` significant digits."""

    conditional: DigitsWait

    @property
    def offered(self) -> DigitsWait:
        return DigitsWait(self.conditional.exact, "offered")

    @property
    def actual(self) -> DigitsWait:
        return DigitsWait(self.conditional.exact, "actual")

    @property
    def served(self) -> DigitsWait:
        return DigitsWait(self.conditional.exact, "served")

    @property
    def p_served(self) -> Any:
        return _public(self.conditional.exact.p_served)

    @property
    def mean_queue_length(self) -> Any:
        exact = self.conditional.exact
        return _public(exact.p_abandon / exact.theta * decimal(self.queue.arrival_rate))

    @property
    def utilisation(self) -> Any:
        exact = self.conditional.exact
        return _public(exact.load * exact.p_served)

    def served_within(self, time: ArrayLike) -> Any:
        exact = self.conditional.exact
        return _public(np.frompyfunc(exact.ctx.fmul, 2, 1)(self.served.cdf(time), np.array(exact.p_served)))


def solve_to_digits(inverter: Inverter, at: Array, digits: int, tol: float | None) -> Solution:
    """The solution, once the tail and the density at every point of `at` have reached `digits`."""
    exact = Exact(inverter, max(digits, math.ceil(-math.log10(tol or 1)) - 1))
    points = [decimal(x) for x in np.unique(at[np.isfinite(at)])]
    exact.values("sf", points)
    peak = max([inverter.density_scale, *map(float, exact.values("pdf", points))])
    error = 10.0 ** -(exact.digits + GUARD_DIGITS - 1)
    return DigitsSolution(
        queue=inverter.queue,
        method="laplace",
        p_wait=_public(exact.p_wait),
        p_no_wait=_public(exact.p_no_wait),
        p_abandon=_public(exact.p_abandon),
        conditional=DigitsWait(exact, "conditional"),
        error=error,
        pdf_error=error * peak,
        work=inverter.work,
        digits=digits,
        at=at,
    )
