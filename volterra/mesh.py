"""Choosing the panels while marching: each is as wide as its last Chebyshev coefficients allow."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON, LARGEST_TIME
from volterra.march import March, Panel

# The limits on work. They decide what is refused. Work is counted, so the machine's speed decides nothing.
MAX_PANELS = 5000
MAX_WORK = 100_000_000  # evaluations of a law or a polynomial in one march, a few seconds' worth

# These decide accuracy, by keeping rounding errors small.
# Where load × R̄ is within CRITICAL_BAND of 1, a wide panel's system is nearly singular. So a panel there is
# at most CRITICAL_WIDTH mean services wide, until x reaches CRITICAL_PANELS such widths.
CRITICAL_BAND, CRITICAL_WIDTH, CRITICAL_PANELS = 0.1, 400.0, 100
STEEPEST_RISE = 1e9  # within a panel; past it, rounding swamps the value at the left end
DEEPEST_FALL = 1e-5  # within a panel, if the error is relative, since rounding follows the largest value
ASYMPTOTIC = 2.0**45  # times the longest patience, from where the tail has the shape of the service's own
MASS_ALLOWANCE = 5  # on a goal's tolerance, for g and u, since integrating them averages their error
NARROW = 1e-4  # in mean services; a narrower panel holds little mass, so its relative error may be larger

# These decide only speed, since every panel is tested. They were tuned on the paper's scenarios.
FIRST_WIDTH = 1 / 80  # in mean services, times the square of the number of nodes
LEAST_FACTOR, MOST_FACTOR = 0.2, 4.0  # from one width to the next
SINGULAR_FACTOR = 0.06  # on the width after a second failure, which suggests a singularity


class TooMuchWorkError(Exception):
    """A march passed one of its limits. The message is that limit."""


class Goal(NamedTuple):
    """The error allowed on a panel: `tolerance` times the mass and the peak so far or, if `relative`,
    times the solution on that panel. The march ends when the rest of the mass is below `floor`.

    A `loose` goal needs only the least smooth breakpoints as edges.
    """

    tolerance: float
    floor: float
    relative: bool = False
    loose: bool = False


def adapt(march: March, goal: Goal, points: Array, powers: Array, required: list[float]) -> None:
    """March to the end of the distribution.

    Of the breakpoints, `points` with their `powers`, those that are `required` are always edges.
    """
    mean, load, edges = march.equation.mean, march.equation.queue.load, [*required, math.inf]
    width, end = FIRST_WIDTH * len(march.rule.nodes) ** 2 * mean / max(load, 1), LARGEST_TIME
    width = max(width, _narrowest(march))
    while (left := march.position) < end:
        edge = edges[bisect_right(edges, left)]
        # Stretch a little to reach the next edge, or else leave room for a second panel of the same width.
        right = edge if left + 1.1 * width >= edge else left + min(width, (edge - left) / 2)
        panel, factor = _accepted_panel(march, goal, right, points, powers)
        planned, width = width, panel.right - left
        # The remainder is costly, so it is computed only once the density is small. That decides only speed.
        small = panel.values[0, -1] * width <= 100 * goal.floor * march.total + 1e-15 * panel.mass
        march.keep(panel)
        if small and march.remainder[1] <= goal.floor * march.total:
            return
        # A panel that a breakpoint cut short is no reason to narrow the next.
        width = max(factor * width, planned if panel.right == edge else 0, _narrowest(march))
        critical = abs(load * panel.staying - 1) < CRITICAL_BAND
        if critical and panel.right < CRITICAL_PANELS * CRITICAL_WIDTH * mean:
            width = min(width, CRITICAL_WIDTH * mean)
        if end == LARGEST_TIME and panel.staying <= goal.floor:
            end = min(ASYMPTOTIC * max(panel.right, mean), LARGEST_TIME)


def _narrowest(march: March) -> float:
    """The least width of the next panel at which its nodes are still distinct doubles."""
    return max(64 * EPSILON * march.position, 1e-30 * march.equation.mean)


def _accepted_panel(
    march: March, goal: Goal, right: float, points: Array, powers: Array
) -> tuple[Panel, float]:
    """The next panel, narrowed until it meets the goal; and the factor for the width of the one after."""
    left, least, largest_factor = march.position, _narrowest(march), 1.0
    while len(march.panels) < MAX_PANELS and march.kernel.work <= MAX_WORK:
        panel = march.attempt(right)
        accepted, factor = _assess(march, panel, goal)
        if accepted or right - left <= 2 * least:
            return panel, factor
        first, last = points.searchsorted(left, side="right"), points.searchsorted(right, side="left")
        if first < last:  # end it at the least smooth breakpoint inside
            right = float(points[first + powers[first:last].argmin()])
        else:
            right = left + max(min(factor, largest_factor) * (right - left), least)
            largest_factor = SINGULAR_FACTOR
    raise TooMuchWorkError(f"{MAX_PANELS:,} panels or {MAX_WORK:,} evaluations")


def _assess(march: March, panel: Panel, goal: Goal) -> tuple[bool, float]:
    """Whether the panel meets the goal, and the factor by which its width should change."""
    queue, mean = march.equation.queue, march.equation.mean
    values, width = panel.values, panel.right - panel.left
    highs, lows = values.max(axis=1).tolist(), values.min(axis=1).tolist()
    if not highs[0] - lows[0] < STEEPEST_RISE * (march.peak + march.scale * queue.arrival_rate):
        return False, 2 * LEAST_FACTOR
    mass = max(march.total + max(panel.mass, 0), march.scale * queue.load)
    floor = goal.floor * mass / max(width, mean)
    # The error allowed in g and in u, which are integrated, and in the density's integral term.
    if goal.relative:
        g, u = (max(lows[row], 10 * DEEPEST_FALL * highs[row]) for row in (0, 1))
        narrow = max(1, NARROW * mean / width)
        allowed = [goal.tolerance * size + floor for size in (g * narrow, u * narrow, g)]
    else:
        level = MASS_ALLOWANCE * goal.tolerance * mass / width
        allowed = [level, level / max(queue.load, 1), goal.tolerance * max(march.peak, highs[0])]
    # No polynomial does better than the rounding of the points at which the laws are evaluated.
    rounding = 2 * EPSILON * panel.right / width
    allowed = [each + rounding * (high - low) for each, high, low in zip(allowed, highs, lows, strict=True)]
    coefficients = (np.abs(values @ march.rule.to_chebyshev).T / allowed).max(axis=1).tolist()
    accepted, factor = max(coefficients[-3:]) <= 1, _width_factor(coefficients)
    # With a relative error, a panel on which g or u falls too far is cut short where it does so, unless
    # the panel is as narrow as x can resolve to ten digits, or the values are within ten digits of the floor.
    for row in (0, 1) if goal.relative and width > 1e-10 * panel.right else ():
        if highs[row] > 1e10 * floor and values[row, -1] < DEEPEST_FALL * highs[row]:
            last = np.flatnonzero(values[row] >= 3 * DEEPEST_FALL * highs[row])[-1]
            accepted, factor = False, min(float(march.rule.nodes[max(last, 1)]), factor)
    return accepted, factor


def _width_factor(coefficients: list[float]) -> float:
    """The factor on the width that should bring the third last coefficient to 1/3 of the error allowed.

    The n-th falls about as (width / constant)^n. The other numbers here are tuned, and decide only speed.
    """
    last, largest = len(coefficients) - 3, max(coefficients)
    if (too_large := max(coefficients[last:])) > 1:
        return min(max((3 * too_large) ** (-1.3 / last), LEAST_FACTOR), 0.75)
    if not largest > 1:
        return MOST_FACTOR
    needed = next(n for n in range(len(coefficients), 0, -1) if coefficients[n - 1] > 1 / 3)
    return min(max(largest ** (1 / needed - 1 / last) * (last / needed) ** 0.7, 0.9), MOST_FACTOR)
