"""Choosing the panels while marching."""

import math
import time
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON, LARGEST_TIME
from volterra.breakpoints import breakpoints
from volterra.equation import Equation
from volterra.march import March, Panel

MAX_PANELS = 5000
MAX_WORK = 100_000_000  # evaluations in one march, about three seconds
MAX_SECONDS = 5.0  # of the processor's time, for laws that are slow to evaluate
BALANCED = 400.0  # mean services in each of the first 100 panels near a load of 1: width magnifies rounding
STEEPEST_RISE = 1e9  # within a panel: past it, rounding swamps the tie to the last panel, even its sign
DEEPEST_FALL = 1e-5  # within a panel, when the error is relative: rounding goes with the largest value
FAR = 2.0**45  # this many times past the last patient customer, the tail has the service's own shape


class TooMuchWorkError(Exception):
    """A march passed one of its limits."""


@dataclass(frozen=True)
class Goal:
    """The error allowed on a panel: `tolerance` times the mass and the peak so far or, if `relative`,
    times the solution on that panel. The march ends when the rest of the mass is below `floor`.
    Breakpoints up to `power` are always edges; the rest, when a panel fails across them."""

    tolerance: float
    floor: float
    power: float
    relative: bool = False


class Breaks:
    """The breakpoints that lie within the law's support, with their powers."""

    def __init__(self, equation: Equation) -> None:
        self.points, self.powers = breakpoints(equation)
        if len(self.points):
            inside = self.points <= (1 + 4 * EPSILON) * (
                equation.patience.support()[1] + equation.service.support()[1]
            )
            self.points, self.powers = self.points[inside], self.powers[inside]

    def stops(self, goal: Goal) -> list[float]:
        """Those that must be edges."""
        return self.points[self.powers <= goal.power].tolist()


def adapt(march: March, goal: Goal, breaks: Breaks) -> None:
    """March to the end of the distribution, on panels as wide as the goal allows."""
    equation, points, powers = march.equation, breaks.points, breaks.powers
    stops, every_point = [*breaks.stops(goal), math.inf], set(points.tolist())
    width = len(march.rule.nodes) ** 2 / 80 * equation.mean / max(equation.load, 1)
    at_break, end, deadline = True, LARGEST_TIME, time.thread_time() + MAX_SECONDS
    while march.position < end:
        left = march.position
        stop = stops[bisect_right(stops, left)]
        least = max(64 * EPSILON * left, 1e-30 * equation.mean)
        width = max(width, least)
        right = stop if left + 1.1 * width >= stop else left + min(width, (stop - left) / 2)
        failed: tuple[float, float] | None = None
        while True:
            if len(march.panels) == MAX_PANELS or march.work > MAX_WORK or time.thread_time() > deadline:
                raise TooMuchWorkError
            panel = march.attempt(right)
            excess, factor = _judge(march, panel, goal)
            if excess <= 1 or right - left <= 2 * least:
                break
            inside = slice(points.searchsorted(left, side="right"), points.searchsorted(right, side="left"))
            if at_break and failed and inside.start >= inside.stop:
                factor = min(factor, _singular_factor(failed, (right - left, excess)))
            failed = (right - left, excess)
            right = _cut(left, left + max(factor * (right - left), least), points[inside], powers[inside])
        faded = panel.values[0, -1] * (right - left) <= 100 * goal.floor * march.total + 1e-15 * panel.mass
        march.keep(panel)
        if at_break := right in every_point:
            width = max(factor * (right - left), width if failed is None else right - left)
        else:
            width = (right - left) * (factor if failed is None or factor > 2 else min(factor, 1.2))
        if 0.9 < equation.load * panel.survival < 1.1 and right < 100 * BALANCED * equation.mean:
            width = min(width, BALANCED * equation.mean)
        if end == LARGEST_TIME and panel.survival <= goal.floor:
            end = min(FAR * max(right, equation.mean), LARGEST_TIME)
        # The remainder is costly, so it is computed only once the density has faded.
        if faded and march.remainder[1] <= goal.floor * march.total:
            return


def _cut(left: float, right: float, points: Array, powers: Array) -> float:
    """Where to end a panel that failed: at the roughest breakpoint inside it, or else at `right`."""
    return float(points[np.argmin(powers)]) if len(points) else right


def _singular_factor(before: tuple[float, float], now: tuple[float, float]) -> float:
    """How much to shrink a panel at a singularity, where the error falls only as a power of the width."""
    if not math.isfinite(before[1] + now[1]):
        return 0.25
    power = math.log(before[1] / now[1]) / math.log(before[0] / now[0])
    return max(0.7 * now[1] ** (-1 / power), 1e-8) if 0.5 < power < 8 else 0.25 if power <= 0.5 else 1.0


def _judge(march: March, panel: Panel, goal: Goal) -> tuple[float, float]:
    """The panel's error over the error allowed, and the factor by which its width should change."""
    equation, values, width = march.equation, panel.values, panel.right - panel.left
    highs, lows = values.max(axis=1).tolist(), values.min(axis=1).tolist()
    if not highs[0] - lows[0] < STEEPEST_RISE * (march.peak + march.forcing * equation.rate):
        return math.inf, 0.4
    mass = max(march.total + max(panel.mass, 0), march.forcing * equation.load)
    peak = max(march.peak, highs[0])
    if goal.relative:
        floor = goal.floor * mass / max(width, equation.mean)
        sizes = [max(low, 10 * DEEPEST_FALL * high) for low, high in zip(lows, highs, strict=True)]
        # A panel far narrower than a service holds little of the mass that is still to come.
        narrow = max(1, 1e-4 * equation.mean / width)
        allowed = [goal.tolerance * size + floor for size in (sizes[0] * narrow, sizes[1] * narrow, sizes[0])]
    else:
        spread = 5 * goal.tolerance * mass / width
        allowed = [spread, spread / max(equation.load, 1), goal.tolerance * peak]
    # No polynomial does better than the rounding of the points at which the laws are evaluated.
    jitter = 2 * EPSILON * panel.right / width
    allowed = [a + jitter * (high - low) for a, high, low in zip(allowed, highs, lows, strict=True)]
    coefficients = (
        (np.abs(values @ march.rule.to_chebyshev) / np.array(allowed)[:, None]).max(axis=0).tolist()
    )
    excess = max(coefficients[-3:])
    factor = _width_factor(coefficients) if excess > 0 else 4.0
    if goal.relative and width > 1e-10 * panel.right:
        for row in (0, 1):
            if highs[row] > 1e10 * floor and values[row, -1] < DEEPEST_FALL * highs[row]:
                last = np.flatnonzero(values[row] >= 3 * DEEPEST_FALL * highs[row])[-1]
                cut = float(march.rule.nodes[max(last, 1)])
                excess, factor = math.inf, cut if excess <= 1 else min(cut, factor)
    return excess, factor


def _width_factor(coefficients: list[float]) -> float:
    """Coefficients fall about as (width / constant)^n. This factor brings the third last to 1/3."""
    last = len(coefficients) - 3
    size = max(coefficients)
    if (excess := max(coefficients[last:])) > 1:
        return min(max((3 * excess) ** (-1.3 / last), 0.2), 0.75)
    if size <= 1:
        return 4.0
    needed = next(n for n in range(len(coefficients), 0, -1) if coefficients[n - 1] > 1 / 3)
    return min(max(size ** (1 / needed - 1 / last) * (last / needed) ** 0.7, 0.9), 4.0)
