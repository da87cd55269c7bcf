"""The time waited by those who leave: the patience R, given that it is less than the offered wait W."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from queuemodel.distribution import Distribution
from queuemodel.errors import AccuracyError, InputError, noted_warnings
from queuemodel.extended import running_sum, sums_from
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.quadrature import EPSILON, lobatto, sample_inside
from queuemodel.waits import ConditionalWait, moment_precision

# These two decide correctness.
CANCELLING = 1e-2  # a difference below this share of its terms has lost digits, and is integrated instead
WORST_ERROR = 1e-6  # relative; a result that is less accurate than this and than its solution is refused
# These decide only speed, since the quadrature measures its own error.
NODES = 16
MAX_PANELS = 100_000
DOUBLINGS = np.arange(-30, 200)  # the first panels end at these powers of 2, in mean gaps between departures


class _Integral(NamedTuple):
    """An integral over the patience's density in panels, with the error of the whole, atoms included."""

    edges: Array
    panels: Array
    atoms: Array
    error: float

    @property
    def total(self) -> float:
        return float(self.panels.sum() + self.atoms.sum())


class AbandonedWait(Distribution):
    """R given R < W. With P conditional on W > 0,

        P(x < R < W) = P(R > x) P(W > x) − P(x < W ≤ R) = ∫ P(W > t) dP(R ≤ t) over t > x.

    The first form needs no quadrature, but it cancels where few leave, and the second is used there.
    `error` is that of the solution's probabilities.
    """

    def __init__(self, conditional: ConditionalWait, error: float) -> None:
        self._wait, self._error, self._patience = conditional, error, conditional.queue.patience

    def _difference(self, x: Array) -> Array:
        return np.maximum(self._patience.sf(x) * self._wait.sf(x) - self._wait.served_beyond(x), 0)

    @cached_property
    def _by_difference(self) -> float:
        return 1 - float(self._wait.served_beyond(np.zeros(1))[0])

    @cached_property
    def _share(self) -> Estimate:
        """P(R < W | W > 0)."""
        if not self._wait.anyone_leaves:
            raise InputError("Nobody leaves this queue unserved, so the wait of those who leave has no law.")
        if self._by_difference >= CANCELLING:
            return Estimate(self._by_difference, 2 * self._error)
        return self._accepted(self._mass.total, self._mass.error)

    @cached_property
    def _mass(self) -> _Integral:
        return self._integral(0, 0.0)

    def _sf(self, x: Array) -> Array:
        share = self._share.value
        if self._by_difference >= CANCELLING:
            beyond = self._difference(x)
        else:
            edges, panels, atoms, _ = self._mass
            inside = np.minimum(x, edges[-1])
            edge = np.minimum(edges.searchsorted(inside, side="right"), len(panels))
            beyond = self._panels(inside, edges[edge], 0, 0.0)[0] + sums_from(panels)[edge]
            beyond += sums_from(atoms)[self._patience.atoms()[0].searchsorted(x, side="right")]
        first, last = self.support()
        return np.where(x < first, 1.0, np.minimum(beyond / share, 1) * (x < last))

    def _pdf(self, x: Array) -> Array:
        return self._patience.pdf(x) * self._wait.sf(x) / self._share.value

    def _moment(self, order: int) -> float:
        return self.moment_with_error(order).value

    @property
    def cdf_error(self) -> float:
        """The absolute error of `cdf` and `sf`, which are ratios of a part of the share to the whole."""
        first, last = self.support()
        return 0.0 if first == last else min(2 * self._share.error / self._share.value + 4 * EPSILON, 1.0)

    def var(self) -> float:
        return self.variance.value

    @cached_property
    def variance(self) -> Estimate:
        """The variance, with its error. A centre that is off by d adds d² to it."""
        mean = self.moment_with_error(1)
        if math.isinf(mean.value):
            return mean
        square = self.moment_with_error(2, mean.value)
        return Estimate(square.value, square.error + mean.error**2)

    def moment_with_error(self, order: int, about: float = 0.0) -> Estimate:
        """E[(R − about)^order | R < W]. `about` goes only with the order 2."""
        wait, (first, last) = self._wait, self.support()
        if wait.anyone_leaves and first == last:
            return Estimate((first - about) ** order, 0.0)
        share = self._share
        everyone = wait.actual_square(about) if about else wait.actual_moment(order)
        served = wait.served_square(about) if about else wait.served_moment(order)
        # Under a patience whose tail falls as a power, the waits of the served and the rest share one power.
        if math.isinf(everyone) and (math.isfinite(served) or self._patience.tail_index > 0):
            return Estimate(math.inf, 0.0)
        if everyone - served >= CANCELLING * everyone:
            part = Estimate(everyone - served, moment_precision(self._error) * (everyone + served))
        else:
            integral = self._integral(order, about)
            part = self._accepted(integral.total, integral.error)
        value = part.value / share.value
        return Estimate(value, (part.error + value * share.error) / share.value)

    def support(self) -> tuple[float, float]:
        first, last = self._patience.support()
        return first, float(self._patience.atoms()[0].max(initial=first)) if self._only_atoms else last

    @cached_property
    def _only_atoms(self) -> bool:
        """Whether the patience has no density: it has only atoms, and perhaps customers who never leave."""
        return math.fsum(self._patience.atoms()[1]) + self._wait.queue.never_leave >= 1 - 4 * EPSILON

    def _tail(self, x: Array) -> Estimate:
        with noted_warnings(pass_on=False):  # about the far tail's digits, which its error accounts for
            return self._wait.sf_with_error(x, self._error)

    def _accepted(self, value: float, error: float) -> Estimate:
        if error <= max(WORST_ERROR, 100 * self._error) * value and value > 0:
            return Estimate(value, error)
        raise AccuracyError(
            "The wait of those who leave depends on a far tail of the offered wait, where the solution has "
            "too few digits. Their share is given by p_abandon."
        )

    def _integral(self, order: int, about: float) -> _Integral:
        """∫ (t − about)^order P(W > t) dP(R ≤ t). A panel is halved until that changes nothing."""
        values, weights = self._patience.atoms()
        at_atoms = self._tail(values)
        weights = weights * np.abs(values - about) ** order
        atoms, error = weights * at_atoms.value, float(weights @ at_atoms.error)
        edges, rest = self._first_edges(order)
        if self._only_atoms:
            return _Integral(edges[[0, -1]], np.zeros(1), atoms, error)
        left, right = edges[:-1], edges[1:]
        whole, total = self._panels(left, right, order, about)[0], atoms.sum()
        kept = []
        while 0 < len(left) < MAX_PANELS:
            middle = (left + right) / 2
            left, right = np.append(left, middle), np.append(middle, right)
            halves, noise = self._panels(left, right, order, about)
            change, noise = np.abs(halves.reshape(2, -1).sum(0) - whole), noise.reshape(2, -1).sum(0)
            settled = change <= noise + 16 * EPSILON * (total + halves.sum())
            error += (change + noise)[settled].sum()
            done = np.tile(settled, 2)
            kept.append([left[done], halves[done]])
            total += halves[done].sum()
            left, right, whole = left[~done], right[~done], halves[~done]
        starts, panels = np.hstack([*kept, [left, whole]])
        by_start = starts.argsort()
        return _Integral(
            np.append(starts[by_start], edges[-1]), panels[by_start], atoms, error + rest + whole.sum()
        )

    def _first_edges(self, order: int) -> tuple[Array, float]:
        """Edges as far as the tail is known, and about the size of the integral past them."""
        queue = self._wait.queue
        edges = queue.service.mean() / queue.servers * 2.0**DOUBLINGS
        for count in range(32, len(edges), 4):  # a few at a time, since far tails are costly
            last = edges[count - 1 : count]
            tail = self._tail(last)
            leaving = max(float(self._patience.sf(last[0])) - queue.never_leave, 0.0)
            if tail.value[0] <= tail.error[0] or not leaving:
                break
        with np.errstate(over="ignore", invalid="ignore"):
            rest = leaving and float((tail.value[0] + tail.error[0]) * leaving * last[0] ** order)
        breaks = [point for point in self._patience.breakpoints() if point < last[0]]
        return np.unique([0.0, *edges[:count], *breaks]), rest

    def _panels(self, left: Array, right: Array, order: int, about: float) -> tuple[Array, Array]:
        """The integral over the patience's density on each interval, and the error that the tail puts in it.

        Where the nodes miss some of the patience's mass, beside an unbounded density or a narrow peak,
        their weights are scaled to the true mass.
        """
        rule = lobatto(NODES)
        x = np.maximum(sample_inside(rule, left, right), left[:, None])
        weights = np.nan_to_num(self._patience.pdf(x), posinf=0) * rule.weights * (right - left)[:, None]
        mass = self._continuous_cdf(right) - self._continuous_cdf(left)
        missed = np.abs(weights.sum(axis=1) - mass) > 1e-10 * mass + 16 * EPSILON
        shape = weights[missed] + 1e-300
        weights[missed] = shape / shape.sum(axis=1, keepdims=True) * mass[missed, None]
        tail = self._tail(x.ravel())
        with np.errstate(over="ignore", invalid="ignore"):
            weights = np.where(weights > 0, weights * np.abs(x - about) ** order, 0)
            value, noise = (
                (weights * each.reshape(x.shape)).sum(axis=1) for each in (tail.value, tail.error)
            )
        return value, noise

    def _continuous_cdf(self, x: Array) -> Array:
        """P(R ≤ x), without the atoms."""
        values, weights = self._patience.atoms()
        passed = running_sum(np.append(0, weights))[values.searchsorted(x, side="right")]
        return self._patience.cdf(x) - passed

    def __repr__(self) -> str:
        return "<distribution of the wait of those who leave>"
