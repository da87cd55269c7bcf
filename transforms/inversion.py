"""The search for the cheapest inversion that meets a target at each point."""

import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from queuemodel.inputs import Array
from queuemodel.queue import Queue
from transforms.arithmetic import Arithmetic, Doubles, Precise
from transforms.budget import Budget, OutOfWorkError
from transforms.line import Design, Kind, Line, sums_of
from transforms.ripple import Ripple
from transforms.series import Series
from transforms.service import Layout

# `by` and `beyond` are P(0 < U ≤ x) and P(U > x): load × P(W ≤ x, or W > x, and served | W > 0).
Function = Literal["pdf", "cdf", "sf", "by", "beyond"]
_KINDS: dict[Function, Kind] = {"pdf": "pdf", "cdf": "cdf", "sf": "cdf", "by": "served", "beyond": "served"}

DOUBLES_DEPTH = 34
MAX_DEPTH = 1500  # about 650 digits
MAX_NODES = 2**19
_MAX_KEPT = 4_000_000  # transform values held for later points
_MAX_KNOWN = 200_000  # results held

Pairs = dict[int, list[tuple[int, int, Fraction]]]  # by octave: a point's index, a delay's row, and x − delay


class Estimates(NamedTuple):
    """Real numbers of either arithmetic, and the logarithms of their absolute errors."""

    values: Any
    log_errors: Array


@dataclass
class _Route:
    """A design to try next, and the points that it may still improve."""

    design: Design
    hopeful: Any
    heir: "_Route | None" = None  # takes the points where rounding is the limit
    overrun: float = 1.0  # the work that its last step took, over the estimate


class Inverter:
    """The distribution functions of one queue. It keeps its lines, so nearby points cost little."""

    def __init__(self, queue: Queue, seconds: float) -> None:
        self.queue, self.budget, self.work = queue, Budget(seconds), 0
        self._series: dict[tuple[bool, float], Series] = {}
        self._lines: dict[tuple[Design, int], Line] = {}
        self._ripples: dict[bool, Ripple] = {}
        self._sums: dict[Fraction, list[Fraction] | None] = {}
        self._known: dict[tuple[Function, Fraction], tuple[Any, float]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Inverter, (self.queue, self.budget.seconds)

    @cached_property
    def layout(self) -> Layout:
        with self.budget.task():
            self.budget.spend(len(self.queue.service.atoms()[0]) * 5e-5)
            return Layout(self.queue.service, self.budget)

    def series(self, depth: float | None = None) -> Series:
        """The series in doubles, or else in enough precision for an error of e^−depth."""
        key = (depth is not None, depth or Doubles.depth + 3)
        if key not in self._series:
            ctx: Arithmetic = Precise(Design(True, False, depth).inner_depth + 6) if depth else Doubles()
            with self.budget.task(), ctx.active():
                self._series[key] = Series(self.queue, self.layout, ctx, self.budget, key[1] + 4)
            self.work += len(self._series[key].rates)
        return self._series[key]

    @cached_property
    def density_scale(self) -> float:
        """A lower estimate of the conditional density's peak."""
        series = self.series()
        return max(float(series.atoms[0] / series.service.mean), 0.5 / series.reach)

    def evaluate(
        self, function: Function, points: list[Fraction], log_target: float, depth: float = DOUBLES_DEPTH
    ) -> Estimates:
        """The best estimates that the budget allows, stopping at an error of e^log_target.

        Doubles start at `depth`.
        """
        with self.budget.task():
            known = [self._known.get((function, x), (0, math.inf)) for x in points]
            values, log_errors = np.array(known, dtype=object).T
            best = Estimates(values, log_errors.astype(float))
            needed = 3 - log_target + (math.log(self.density_scale) if function == "pdf" else 0)
            self._race(self._routes(len(points), needed, depth), function, points, best, log_target)
            if len(self._known) > _MAX_KNOWN:
                self._known.clear()
            self._known.update(zip(((function, x) for x in points), zip(*best, strict=True), strict=True))
            return best

    def _routes(self, count: int, needed: float, depth: float) -> list[_Route]:
        """Whole and split; each in doubles if they may reach the `needed` depth, and then in more digits."""
        routes, has_formulas = [], self.layout.has_formulas
        doubles = needed < Doubles.depth or not has_formulas
        for split in {False, len(self.layout.delays) > 1}:
            precise = _Route(Design(True, split, _rounded_up(needed)), np.full(count, not doubles))
            rough = Design(False, split, min(math.ceil(depth), DOUBLES_DEPTH))
            routes.append(_Route(rough, np.full(count, doubles), precise))
            routes += [precise] if has_formulas else []
        return routes

    def _race(
        self, routes: list[_Route], function: Function, points: list[Fraction], best: Estimates, target: float
    ) -> None:
        """Improve `best` in place. The route whose next step is cheapest takes it."""
        while (open_ := best.log_errors > target).any():
            offers = []
            for route in routes:
                which = self._within_reach(route.design, points, np.flatnonzero(open_ & route.hopeful))
                cost = self._cost(route.design, [points[i] for i in which])
                # No step may take all that is left, since the other functions still have to read its lines.
                if cost * route.overrun <= 0.7 * self.budget.left:
                    offers.append((_rank(route.design, cost * route.overrun), cost, route, which))
            if not offers:
                return
            _, cost, route, which = min(offers, key=lambda offer: offer[0])
            before = self.budget.spent
            try:
                values, truncation, noise = self._attempt(route.design, function, [points[i] for i in which])
            except OutOfWorkError:
                route.hopeful[:] = False
                continue
            route.overrun = max((self.budget.spent - before) / cost, 0.3)
            errors = np.logaddexp(truncation, noise)
            better = errors < best.log_errors[which]
            best.values[which[better]], best.log_errors[which[better]] = values[better], errors[better]
            _advance(route, which, truncation, noise, target)

    def _within_reach(self, design: Design, points: list[Fraction], which: Any) -> Any:
        """Those of `which` that lie before too many sums of delays."""
        while design.split and len(which) and self._delays(design, max(points[i] for i in which)) is None:
            half = max(points[i] for i in which) * Fraction(3, 4)
            which = np.array([i for i in which if points[i] <= half], dtype=int)
        return which

    def _delays(self, design: Design, x: Fraction) -> list[Fraction] | None:
        """The sums of delays up to a round point at or a little beyond x."""
        if not design.split or not x:
            return [Fraction(0)]
        unit = Fraction(2) ** (_octave(x) - 4)
        horizon = math.ceil(x / unit) * unit
        if horizon not in self._sums:
            self._sums[horizon] = sums_of(self.layout.delays, horizon)
        return self._sums[horizon]

    def _line(self, design: Design, octave: int, delays: list[Fraction]) -> Line | None:
        line = self._lines.get((design, octave))
        return line if line and len(line.delays) >= len(delays) else None

    def _cost(self, design: Design, points: list[Fraction]) -> float:
        """The seconds that a step should take; infinite where there is none to take."""
        if not points or design.size > MAX_NODES or design.depth > MAX_DEPTH:
            return math.inf
        rough = self.series()
        ctx = Precise(design.inner_depth) if design.precise else Doubles()
        delays = self._delays(design, max(points)) or []
        count, terms = design.size, len(rough.rates)
        if count * len(delays) > _MAX_KEPT:
            return math.inf
        if design.precise:
            terms = math.ceil(rough.length + (terms - rough.length) * (design.depth / rough.depth) ** 0.8)
        pairs = sum(bisect_left(delays, x) for x in points)
        if pairs > 20_000:
            octaves = set(range(_octave(max(points)) - 12, _octave(max(points)) + 1))
        else:
            octaves = set(_pairs(points, delays))
        kinds = min(len(self.layout.delays), len(delays))
        each = terms * (kinds * len(delays) + 8 * (1 + len(rough.service.shapes))) * ctx.operation_cost
        # A rule's nodes follow the oscillation only as far as the service law reaches.
        share = 1 / max(float(max(points)) / (20 * float(rough.service.mean)), 1)
        nodes = sum(shape.transform is None for shape in rough.service.shapes) * min(count * share + 300, 3e3)
        if not design.split:
            nodes += len(self.layout.starts)
            each += len(self.layout.starts) * ctx.function_cost
        each += nodes * (terms * ctx.product_cost + 2 * ctx.operation_cost)
        new = sum(self._line(design, octave, delays) is None for octave in octaves)
        return count * (new * each + pairs * 5 * ctx.operation_cost) + 2e-5 * pairs + 1e-4 * 2**design.level

    def _attempt(
        self, design: Design, function: Function, points: list[Fraction]
    ) -> tuple[Any, Array, Array]:
        """The values, and the logarithms of their errors from too few nodes and from too little depth."""
        series = self.series(design.depth if design.precise else None)
        ctx, delays = series.ctx, self._delays(design, max(points)) or []
        with ctx.active():
            values = ctx.array([0] * len(points))
            truncation, noise = np.full((2, len(points)), -np.inf)
            for octave, pairs in _pairs(points, delays).items():
                which, rows, times = (list(column) for column in zip(*pairs, strict=True))
                if not design.precise and abs(octave) > 480:  # s² is out of range
                    noise[which] = np.inf
                    continue
                line = self._line(design, octave, delays) or self._new_line(series, design, octave, delays)
                terms, *errors = line.invert(_KINDS[function], rows, times)
                np.add.at(values, which, terms)
                np.logaddexp.at(truncation, which, errors[0])
                np.logaddexp.at(noise, which, errors[1])
            truncation = np.logaddexp(truncation, self._log_ripple(design, function, points))
            values, log_error = _complete(series, function, points, values)
            noise = np.logaddexp(noise, log_error)
        return values, np.fmin(truncation, np.inf), np.fmin(noise, np.inf)  # a NaN is an infinite error

    def _new_line(self, series: Series, design: Design, octave: int, delays: list[Fraction]) -> Line:
        if sum(line.design.size * len(line.delays) for line in self._lines.values()) > _MAX_KEPT:
            self._lines.clear()
        line = self._lines[design, octave] = Line(series, design, octave, delays)
        self.work += design.size * len(delays)
        return line

    def _log_ripple(self, design: Design, function: Function, points: list[Fraction]) -> Array:
        if design.split not in self._ripples:
            self._ripples[design.split] = Ripple(self.layout, split=design.split)
        x, errors = np.array(points, dtype=float), np.full(len(points), -np.inf)
        octaves = np.ceil(np.log2(x))
        for octave in np.unique(octaves[x > 0]):
            resolution = 4 * design.periods * np.exp2(octave) / design.size
            errors[octaves == octave] = self._ripples[design.split].log_error(
                x[octaves == octave], resolution
            )
        return errors + (math.log(self.queue.arrival_rate) if function == "pdf" else 0)


def _complete(series: Series, function: Function, points: list[Fraction], inverted: Any) -> tuple[Any, Any]:
    """The function from its inverted part, and the logarithm of the error that the series itself brings."""
    ctx, service = series.ctx, series.service
    if function in ("sf", "beyond"):
        return -inverted + (1 if function == "sf" else series.busy), series.log_error
    if function != "pdf":  # both rise from 0 no faster than this
        rate = max(float(series.arrival_rate), 1 / float(service.mean))
        return inverted, series.log_error + np.minimum(ctx.log_abs(ctx.array(points) * rate), 0)
    weight, tail = series.atoms[0] / service.mean, service.sf(points)
    values = inverted + tail * weight
    log_error = np.logaddexp(series.log_error + ctx.log_abs(values), -series.depth - math.log(service.mean))
    if not ctx.precise:  # a steep B̄ magnifies the rounding of x and of the law's parameters
        log_error = np.logaddexp(log_error, ctx.log_abs((service.sf(points, 1 + 2e-15) - tail) * weight))
    return values, log_error


def _rank(design: Design, seconds: float) -> float:
    """A split line converges at once, so it goes first in doubles if it is cheap, and sooner with digits."""
    if not design.split:
        return seconds
    return seconds / 8 if design.precise else seconds - 0.1


def _advance(route: _Route, which: Any, truncation: Array, noise: Array, log_target: float) -> None:
    """Give the route more depth or more nodes, whichever it lacks."""
    design, half = route.design, log_target - math.log(2)
    noisy = (noise > half) & (truncation < noise + 3)
    if design.precise:
        if (noise > half).any():
            lack = min(float(noise.max()) - half, MAX_DEPTH)
            route.design = design._replace(depth=_rounded_up(design.depth + lack + 2))
            return
    elif noisy.any() and design.depth < DOUBLES_DEPTH:
        route.design = design._replace(depth=DOUBLES_DEPTH)
        return
    elif route.heir:
        lost = which[noisy | np.isposinf(noise)]
        route.hopeful[lost], route.heir.hopeful[lost] = False, True
    route.design = design._replace(level=design.level + 1)


def _rounded_up(depth: float) -> int:
    """One of a few depths, so that lines can be shared."""
    step = 8 if depth < 128 else 32
    return step * max(math.ceil(depth / step), 2)


def _octave(t: Fraction) -> int:
    """The least whole e with t ≤ 2^e."""
    top, bottom = t.numerator, t.denominator
    e = top.bit_length() - bottom.bit_length()
    return e + (top > bottom << e if e >= 0 else top << -e > bottom)


def _pairs(points: list[Fraction], delays: list[Fraction]) -> Pairs:
    pairs: Pairs = defaultdict(list)
    for index, x in enumerate(points):
        for row in range(bisect_left(delays, x)):
            t = x - delays[row] if row else x
            pairs[_octave(t)].append((index, row, t))
    return pairs
