"""Checking that the methods of a user's own law describe one and the same law.

The solvers use `_sf`, `_excess` and `_moment` side by side, so a slip in one would give a wrong number with a
small stated error. Each is compared here with integrals of `_sf`.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from queuemodel.errors import AccuracyWarning, InputError
from queuemodel.extended import running_sum
from queuemodel.inputs import Array
from queuemodel.quadrature import integrate, partition

# These decide correctness.
WORST_DISAGREEMENT = 1e-4  # past it the law is refused; a smaller one widens the error
ROUNDING = 1e-14  # a disagreement below this may be the check's own
FLOOR = 1e-20  # the tail is integrated until this share of the median is left
DRAWS, DRAW_SLACK = 2000, 0.075  # right draws stray this far from the cdf once in a billion samples
DENSITY_SLACK = 0.01  # the pieces are chosen for the tail, and may not resolve the density
POINTS = 24  # at which `_excess` is compared; it may be a slow integral
FAR_POINTS, LEAST_TAIL = 16.0 ** np.arange(-60, 250), 1e-280  # where, and how far down, a tail is followed
POWER_SPAN, POWER_SLACK = 2, 1e-6  # a power is measured twice over so many points, and must agree this well
# What a method left as a stub gives. Queues that never call it still work, and it gives no wrong number.
_UNWRITTEN = (NotImplementedError, TypeError, AttributeError, ValueError)


class Checked(Protocol):
    """What is asked of a law here."""

    def sf(self, x: Any) -> Any: ...
    def sf_unchecked(self, x: Array) -> Array: ...
    def cdf(self, x: Any) -> Any: ...
    def pdf(self, x: Any) -> Any: ...
    def isf(self, q: Any) -> Any: ...
    def excess(self, x: Any) -> Any: ...
    def mean(self) -> float: ...
    def moment(self, order: int) -> float: ...
    def sample(self, rng: int, size: int) -> Array: ...
    def breakpoints(self) -> dict[float, float]: ...


def disagreement(law: Checked) -> float:
    """The largest relative disagreement among the law's methods, if it is small; else an InputError."""
    with np.errstate(all="ignore"):
        median = law.isf(law.sf(0) / 2) if law.sf(0) > 0 else 1.0
        scale = median if 0 < median < math.inf else 1.0

        def tail(x: Array) -> Array:
            return np.nan_to_num(law.sf_unchecked(x))

        edges = partition(tail, law.breakpoints(), scale=scale, floor=FLOOR)
        heights = tail(edges)
        found = {"_sf must fall from at most 1 to at least 0": np.diff([1, *heights, 0]).max()}
        found |= _against_integrals(law, edges, tail)
        for finding, size in found.items():
            if not size <= WORST_DISAGREEMENT:
                raise InputError(f"{law!r}: {finding}. Mend the class {type(law).__name__}.")
        for method, agrees in (("_pdf", _density_agrees), ("_sample", _draws_agree)):
            with suppress(*_UNWRITTEN):
                if not agrees(law, edges):
                    message = f"{law!r}: {method} disagrees with _sf, so whatever uses it is wrong."
                    warnings.warn(message, AccuracyWarning, stacklevel=2)
    worst = float(max(found.values()))
    return worst if worst > ROUNDING else 0.0


def tail_index(law: Checked) -> float:
    """The power by which the far tail falls, if it is steady; else the first infinite moment's order, if any.

    It is 0 for a tail that levels off, as that of customers who never leave does.
    """
    with np.errstate(all="ignore"), suppress(ArithmeticError, *_UNWRITTEN):
        tail = law.sf(FAR_POINTS)
        tail = tail[np.logical_and.accumulate(tail > LEAST_TAIL)]
        if len(tail) > 2 * POWER_SPAN:
            heights = np.log(tail[-1 - 2 * POWER_SPAN :: POWER_SPAN])
            earlier, power = -np.diff(heights) / np.log(FAR_POINTS[POWER_SPAN] / FAR_POINTS[0])
            levels_off = len(tail) == len(FAR_POINTS) and tail[-1] > ROUNDING
            if abs(power - earlier) <= POWER_SLACK * power and (power > 0 or levels_off):
                return abs(round(float(power), 10))
    with np.errstate(all="ignore"), suppress(*_UNWRITTEN):
        return next((order for order in (1, 2) if math.isinf(law.moment(order))), math.inf)
    return math.inf


def _against_integrals(law: Checked, edges: Array, tail: Callable[[Array], Array]) -> dict[str, float]:
    left, right, end = edges[:-1], edges[1:], edges[-1]
    before, last = tail(np.array([end / 2, end]))
    power = np.log2(before / last) if last > 0 else math.inf
    areas = integrate(tail, left, right)
    found = {}
    with suppress(*_UNWRITTEN):
        for order, integral in (
            (1, areas.sum()),
            (2, integrate(lambda x: 2 * x * tail(x), left, right).sum()),
        ):
            # What lies past the last edge is only estimated, so a disagreement of its size is excused.
            rest = (
                order * (last ** (1 / order) * end) ** order / (power - order) if power > order else math.inf
            )
            stated = law.moment(order)
            if abs(power - order) > 0.01 and stated != integral + rest:
                finding = f"_moment({order}) gives {stated:.6g}, but _sf gives {integral + rest:.6g}"
                found[finding] = (abs(stated - integral - rest) - rest) / (integral + rest)
    with suppress(*_UNWRITTEN):
        if 0 < law.mean() < math.inf:
            chosen = np.unique(np.linspace(0, len(edges) - 1, POINTS).astype(int))
            expected = law.mean() - running_sum(np.append(0, areas))[chosen]
            gap = np.abs(law.excess(edges[chosen]) - expected).max() / law.mean()
            found["_excess(y) is not the integral of _sf from y on"] = gap
    return found


def _density_agrees(law: Checked, edges: Array) -> bool:
    """The tail falls by the integral of the density, away from breakpoints, where that may be unbounded."""
    at_break = np.isin(edges, [0, *law.breakpoints()])
    smooth = ~at_break[:-1] & ~at_break[1:]
    left, right = edges[:-1][smooth], edges[1:][smooth]
    falls = law.sf(left) - law.sf(right)
    return bool(np.nansum(np.abs(integrate(law.pdf, left, right) - falls)) <= DENSITY_SLACK)


def _draws_agree(law: Checked, edges: Array) -> bool:
    draws = np.sort(law.sample(0, DRAWS))
    points = np.append(draws[np.isfinite(draws)], edges) * (1 + 1e-12)
    return bool(
        np.abs(draws.searchsorted(points, side="right") / DRAWS - law.cdf(points)).max() <= DRAW_SLACK
    )
