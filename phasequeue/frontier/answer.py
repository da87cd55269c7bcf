"""The measures of a day from two courses: values from the finer, and errors from their difference.

Each course finds its own mesh, so their errors are unrelated, and the finer one's are several times smaller.
One difference may be small by chance, so none is trusted below the largest among all the periods' shares.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from phasequeue.frontier.figures import Averages, Curves, Figures, Means
from phasequeue.frontier.mesh import Layout
from phasequeue.frontier.patience import is_smooth
from phasequeue.rules import EPSILON
from queuemodel.inputs import Array
from queuemodel.measures import Estimate

SAFETY = 1.5  # the difference covers the finer course's error if that is at most 0.6 of the coarser one's
# A curve's error oscillates in x, so `error` needs many samples of it. Each period gives one at each probe.
PROBED_WAITS = 0.02, 2.5  # of a typical wait
SAMPLES, LEAST_PROBES, MOST_PROBES = 100, 5, 12
ROUNDING = 1e-13


class Answer:
    def __init__(self, coarse: Figures, fine: Figures, layout: Layout) -> None:
        self.coarse, self.fine, self.layout, self._day = coarse, fine, layout, layout.day

    @cached_property
    def floor(self) -> float:
        """The error that no finer mesh would lessen: from rounding, and from noise in the arrival rate."""
        day = self._day
        # Times are rounded relative to the whole day, and something changes with every event and period.
        fastest = 1 / self.layout.unit + np.max((day.arrivals + 1) / day.lengths)
        clock = EPSILON * day.duration * fastest
        from_rate = (self.layout.rate_noise + day.patience.precision) * math.sqrt(max(day.servers))
        return float(ROUNDING + clock + from_rate)

    @cached_property
    def share_error(self) -> float:
        """The error of every share that is one number for each period.

        Where R̄ jumps or kinks within a cell, the shares depend on the curves there, and have their error.
        """
        return self.error if self.fine.unfollowed else self._smooth_error

    @cached_property
    def _smooth_error(self) -> float:
        """The error of a share that weighs the waits smoothly."""
        coarse, fine = self.coarse, self.fine
        gaps = [
            fine.means.waited - coarse.means.waited,
            fine.means.left - coarse.means.left,
            (fine.averages.busy - coarse.averages.busy) / np.maximum(self._day.servers, 1),
        ]
        unseen = self.floor + coarse.resolution.threshold + SAFETY * fine.course.unsettled
        return SAFETY * float(np.abs(gaps).max()) + unseen

    @cached_property
    def error(self) -> float:
        """The error of every probability. It is largest in the curves, often at a kink of the patience."""
        probes = min(max(SAMPLES // self._day.periods, LEAST_PROBES), MOST_PROBES)
        x = np.append(self._typical_wait * np.geomspace(*PROBED_WAITS, probes), self.layout.lines)
        gaps = np.subtract(self.fine.curves(x), self.coarse.curves(x))
        return self._smooth_error + self.curve_safety * float(np.abs(gaps).max())

    @cached_property
    def curve_safety(self) -> float:
        """A curve's error over its difference between the courses.

        Both courses may have the same cells. Where a jump of R̄ lies within one, a curve converges only as
        1 / order², so its error is order / 2 times its change from one order to the next. At a kink or a
        fractional power it converges faster, but the change may be small by chance.
        """
        return SAFETY if is_smooth(self._day.patience) else self.fine.resolution.order / 2

    @cached_property
    def _typical_wait(self) -> float:
        """The mean offered wait of those who wait, and at least the time between two departures."""
        arrivals, means = self._day.arrivals, self.fine.served_at_last
        waiting = arrivals @ means.waited + arrivals.sum() * self._smooth_error
        return max(float(arrivals @ means.offered / waiting), self.layout.unit)

    def _bounded(self, figure: Callable[[Figures], Array], scale: float | Array) -> Estimate:
        """A figure that a slip of `share_error` in the law would change by that times itself and `scale`."""
        value = figure(self.fine)
        gap = np.abs(value - figure(self.coarse))
        return Estimate(np.maximum(value, 0), SAFETY * gap + self.share_error * (np.abs(value) + scale))

    def _share(self, value: Array) -> Estimate:
        return Estimate(np.clip(value, 0, 1), np.full(value.shape, self.share_error))

    def _wait(self, figure: Callable[[Means], Array], power: int = 1) -> Estimate:
        scale = max(self._typical_wait, self.fine.unfollowed)
        return self._bounded(lambda each: figure(each.means), math.factorial(power) * scale**power)

    def _count(self, figure: Callable[[Averages], Array], power: int = 1) -> Estimate:
        typical = 1 + self._typical_wait * np.max(self._day.arrivals / self._day.lengths)
        return self._bounded(lambda each: figure(each.averages), math.factorial(power) * typical**power)

    def of_time(self, name: str) -> Estimate:
        """A mean over each period's time."""
        if name == "utilisation":
            rostered = np.array(self._day.servers)
            return self._share(self.fine.averages.busy / np.maximum(rostered, 1) * (rostered > 0))
        if name == "mean_number_present":
            return self._count(lambda each: each.waiting + each.busy + each.beyond)
        waiting = self._count(lambda each: each.waiting)
        if name == "mean_queue_length":
            return waiting
        return _variance(waiting, self._count(lambda each: each.waiting_square, 2))

    def of_arrivals(self, name: str, x: Array | None) -> Estimate:
        """A mean over each period's arrivals, or NaN where there are none."""
        found = self._number(name) if x is None else self._curve(name, x)
        nobody = self._day.arrivals == 0 if x is None else self._day.arrivals[:, None] == 0
        return Estimate(np.where(nobody, np.nan, found.value), np.where(nobody, np.nan, found.error))

    def _number(self, name: str) -> Estimate:
        means, never = self.fine.means, self._day.never_leave
        shares = {
            "p_wait": means.waited,
            "p_no_wait": 1 - means.waited,
            "p_abandon": means.left,
            "p_served": 1 - means.left - never * self.fine.stranded,
        }
        if name in shares:
            return self._share(shares[name])
        if name == "p_blocked" or name in self._infinite:
            return Estimate(np.full(self._day.periods, 0.0 if name == "p_blocked" else math.inf), 0.0)
        if name == "mean_offered_wait":
            return self._wait(lambda each: each.offered)
        if name == "mean_actual_wait":
            return self._wait(lambda each: each.served_wait + each.left_wait)
        served = name.endswith("served_wait")
        share = self._share(shares["p_served" if served else "p_abandon"])
        mean = _ratio(self._wait(lambda each: each.served_wait if served else each.left_wait), share)
        if name.startswith("mean"):
            return mean
        square = self._wait(lambda each: each.served_square if served else each.left_square, 2)
        return _variance(mean, _ratio(square, share))

    @cached_property
    def _infinite(self) -> set[str]:
        """If the last period has no servers, any arrival may be left to wait for as long as they will."""
        if self._day.cyclic or self._day.servers[-1]:
            return set()
        mean, square = map(math.isinf, self.fine.when_stranded)
        infinite = {
            "mean_offered_wait": True,
            "mean_actual_wait": mean or self._day.never_leave > 0,
            "mean_abandoned_wait": mean,
            "var_abandoned_wait": square,
        }
        return {name for name, holds in infinite.items() if holds}

    def _curve(self, name: str, x: Array) -> Estimate:
        fine, coarse = self.fine.curves(x), self.coarse.curves(x)

        def share(figure: Callable[[Curves], Array]) -> Estimate:
            value = figure(fine)
            gap = self.curve_safety * np.abs(value - figure(coarse)).max(axis=0)
            error = np.maximum(gap + self._smooth_error, self.error)
            return Estimate(np.clip(value, 0, 1), np.broadcast_to(error, value.shape))

        if name == "served_within":
            return share(lambda each: each.served)
        figure, among = _CONDITIONAL[name]
        whole = self._number(among)
        found = _ratio(share(figure), Estimate(whole.value[:, None], whole.error[:, None]))
        return Estimate(np.minimum(found.value, 1), np.minimum(found.error, 1))

    @cached_property
    def closing_work(self) -> Estimate:
        if self._day.cyclic:
            return Estimate(0.0, 0.0)
        return self._work(lambda each: each.closing_work)

    @cached_property
    def overtime(self) -> Estimate:
        return self._work(lambda each: each.closing_work + float(each.averages.beyond @ self._day.lengths))

    def _work(self, figure: Callable[[Figures], float]) -> Estimate:
        """Work beyond the roster, of which each server who goes, or stays to the end, may do one service."""
        day = self._day
        leaving = max(day.servers) + np.abs(np.diff(day.servers)).sum()
        found = self._bounded(
            lambda each: np.array(figure(each)), leaving * day.service.mean() / day.pace.min()
        )
        return Estimate(float(found.value), float(found.error))


# Each conditional curve: its share of all the arrivals, and the measure that is the share of its condition.
_CONDITIONAL: dict[str, tuple[Callable[[Curves], Array], str]] = {
    "conditional_sf": (lambda each: each.offered_sf, "p_wait"),
    "served_cdf": (lambda each: each.served, "p_served"),
    "abandoned_cdf": (lambda each: each.left, "p_abandon"),
}


def _ratio(part: Estimate, share: Estimate) -> Estimate:
    """A mean over a share of the arrivals. It is NaN where that share cannot be told from nobody."""
    least = np.where(share.value > share.error, share.value - share.error, np.nan)
    value = part.value / (least + share.error)
    return Estimate(value, (part.error + value * share.error) / least)


def _variance(mean: Estimate, square: Estimate) -> Estimate:
    value = np.maximum(square.value - mean.value**2, 0)
    return Estimate(value, square.error + (2 * mean.value + mean.error) * mean.error)
