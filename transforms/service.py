"""The Laplace transform b(s) = ∫ e^(−st) B̄(t) dt of the service law's tail, whole or split by delay."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from queuemodel.laws import Law, PhaseType
from queuemodel.laws.base import Formulas, Part, decimal
from queuemodel.laws.continuous import Exponential, Gamma, exponential_formulas
from transforms.arithmetic import Arithmetic, Doubles
from transforms.budget import Budget
from transforms.kinks import hidden_kinks
from transforms.rule import Integrand, Region, Rule

BLOCK = 1_000_000  # entries of the largest array


class Layout:
    """A law as exact weights and delays: the same in every arithmetic."""

    def __init__(self, law: Law, budget: Budget) -> None:
        self.law = law
        parts = [_from_start(part) for part in law.parts()]
        self.spread = [part for part in parts if part.law or part.width]
        self.starts: dict[Fraction, Fraction] = defaultdict(Fraction)  # the weight that starts at each delay
        for part in parts:
            self.starts[part.delay] += part.weight
        self.starts = dict(sorted(self.starts.items(), key=lambda item: (float(item[0]), item[0])))
        ends = {Fraction(0), *(part.delay + part.width for part in self.spread)}
        self.delays = sorted([*self.starts, *ends - self.starts.keys()])
        # The laws that are known only in doubles, with their kinks.
        self.kinks: dict[Law | None, list[float]] = {
            part.law: hidden_kinks(part.law, budget)
            for part in self.spread
            if part.law and type(part.law).formulas is Law.formulas
        }
        self.has_formulas = not self.kinks

    @cached_property
    def waiting(self) -> tuple[list[Fraction], list[Fraction]]:
        """The starts in rising order, and the weight that has not yet started after each number of them."""
        return list(self.starts), [Fraction(1), *(1 - total for total in accumulate(self.starts.values()))]


def _from_start(part: Part) -> Part:
    """`part`, with the delay moved up to where its law starts."""
    if part.law is None or not (start := part.law._support()[0]):
        return part
    return part._replace(delay=part.delay + decimal(start))


class Shape(NamedTuple):
    """A part that is not an atom, in one arithmetic."""

    part: Part
    weight: Any
    delay: Any
    moment: Callable[[int], Any]
    transform: Callable[[Any], Any] | None
    integrand: Integrand


def _shape(ctx: Arithmetic, part: Part, speed: int, kinks: list[float]) -> Shape:
    law, cost = part.law, 3 * ctx.function_cost
    edges: tuple[Any, ...] = (ctx.convert(0), math.inf)
    if law is None:
        width = ctx.convert(part.width)
        formulas = Formulas(lambda y: np.maximum(1 - y / width, width * 0), lambda n: width**n / (n + 1))
        edges = (ctx.convert(0), width)
    elif isinstance(ctx, Doubles):
        start, end = law._support()
        formulas = _in_doubles(ctx, law, start)
        edges = tuple(point - start for point in sorted({start, end, *kinks}))
    else:
        exact = law.formulas(ctx)
        assert exact is not None
        sf = exact.sf
        formulas = exact._replace(sf=np.frompyfunc(lambda y: ctx.convert(1) if y == 0 else sf(y), 1, 1))
        cost *= 10 if isinstance(law, Gamma) else 1
    if isinstance(law, PhaseType):
        phases = len(law.initial)
        cost += ctx.product_cost * 40 * phases**2 * (phases + 10 if ctx.precise else 1)
    if speed > 1:
        formulas = exponential_formulas(ctx, formulas.moment(1) / speed)
    integrand = Integrand(ctx, formulas.sf, edges, float(formulas.moment(1)), cost)
    weight, delay = ctx.convert(part.weight), ctx.convert(part.delay)
    return Shape(part, weight, delay, formulas.moment, formulas.transform, integrand)


def _in_doubles(ctx: Doubles, law: Law, start: float) -> Formulas:
    """The law's own methods, for Y less its least value."""

    def moment(order: int) -> float:
        plain = [1.0, *(law._moment(k) for k in range(1, order + 1))]
        return sum(
            math.comb(order, k) * plain[k] * np.float64(-start) ** (order - k) for k in range(order + 1)
        )

    transform = law.formulas(ctx).transform if isinstance(law, Exponential | Gamma) else None
    return Formulas(lambda y: law._sf(y + start), moment, transform)


class Grid(NamedTuple):
    """The points s = rates[row] + i × spacing × column."""

    rates: Any
    spacing: Any
    size: int


class Service:
    """A service law in one arithmetic, `speed` times as fast; a speed above 1 needs an exponential law."""

    def __init__(self, layout: Layout, ctx: Arithmetic, budget: Budget, speed: int = 1) -> None:
        self.layout, self.ctx, self.budget = layout, ctx, budget
        budget.spend(len(layout.starts) * 4e-6)
        self.shapes = [_shape(ctx, part, speed, layout.kinks.get(part.law, [])) for part in layout.spread]
        self.delays, self.weights = ctx.array(layout.starts), ctx.array(layout.starts.values())
        self.mean = self.moment(1)

    def moment(self, order: int) -> Any:
        """E[B^order], which must be finite."""
        total = (self.delays**order * self.weights).sum()
        for shape in self.shapes:
            for k in range(1, order + 1):
                delayed = shape.delay ** (order - k) if k < order else 1
                total += shape.weight * math.comb(order, k) * shape.moment(k) * delayed
        return total

    def sf(self, points: list[Fraction], nudge: float = 1.0) -> Any:
        """B̄, on the exact side of each jump. `nudge` scales the time that each part has run."""
        starts, waiting = self.layout.waiting
        total = self.ctx.array(waiting[bisect_right(starts, x)] for x in points)
        for shape in self.shapes:
            if begun := [index for index, x in enumerate(points) if x >= shape.part.delay]:
                self.budget.spend(len(begun) * (shape.integrand.cost + 5e-6))
                elapsed = self.ctx.array(points[index] - shape.part.delay for index in begun)
                total[begun] += shape.integrand.sf(elapsed * nudge) * shape.weight
        return total

    def rules(self, region: Region, depth: float, *, split: bool = False) -> dict[int, Rule]:
        """A rule for each shape whose transform has no closed form, by its index."""
        return {
            index: shape.integrand.rule(region, depth, self.budget)
            for index, shape in enumerate(self.shapes)
            if shape.transform is None and not (split and shape.part.width)
        }

    def whole(self, grid: Grid, rules: dict[int, Rule]) -> Any:
        """b(s) = Σ weight × ((1 − e^(−s delay)) / s + e^(−s delay) × the transform of the shape)."""
        ctx, s = self.ctx, self._points(grid)
        self.budget.spend(s.size * ctx.operation_cost * (6 + 3 * len(self.shapes)))
        total = self._before_start(grid) / s if any(self.layout.starts) else 0
        for index, shape in enumerate(self.shapes):
            values = self._transform(index, grid, s, rules)
            if shape.part.delay:
                lag = ctx.powers(np.array([-ctx.i * grid.spacing * shape.delay]), grid.size)
                values = values * lag * ctx.exp(grid.rates * -shape.delay)[:, None]
            total = values * shape.weight + total
        return total

    def split(self, grid: Grid, rules: dict[int, Rule], horizon: Fraction) -> dict[Fraction, Any]:
        """The transforms b_d in b(s) = Σ e^(−sd) b_d(s), for the delays d up to `horizon`.

        Each is that of a function without jumps or kinks after 0.
        """
        ctx, s = self.ctx, self._points(grid)
        steps = {delay: -weight for delay, weight in self.layout.starts.items() if delay <= horizon}
        steps[Fraction(0)] = steps.get(Fraction(0), Fraction(0)) + 1
        others = []
        for index, shape in enumerate(self.shapes):
            if (part := shape.part).delay > horizon:
                continue
            if part.width:
                steps[part.delay] += part.weight
                ramp = ctx.convert(part.weight / part.width) / (s * s)
                others += [(part.delay, -ramp), (part.delay + part.width, ramp)]
            else:
                others.append((part.delay, self._transform(index, grid, s, rules) * shape.weight))
        self.budget.spend(s.size * ctx.operation_cost * 3 * (len(steps) + len(others)))
        inverse = 1 / s
        pieces = {delay: inverse * ctx.convert(step) for delay, step in steps.items() if step}
        for delay, values in others:
            if delay <= horizon:
                pieces[delay] = pieces[delay] + values if delay in pieces else values
        return pieces

    def _points(self, grid: Grid) -> Any:
        return np.add.outer(grid.rates, self.ctx.array(range(grid.size)) * (self.ctx.i * grid.spacing))

    def _transform(self, index: int, grid: Grid, s: Any, rules: dict[int, Rule]) -> Any:
        ctx, shape = self.ctx, self.shapes[index]
        if shape.transform is None:
            rule = rules[index]
            return self._sum(grid, rule.nodes, rule.weights, lambda phases: ctx.powers(phases, grid.size))
        self.budget.spend(s.size * ctx.function_cost * (4 if isinstance(shape.part.law, Gamma) else 0.5))
        return shape.transform(s)

    def _before_start(self, grid: Grid) -> Any:
        """Σ weight × (1 − e^(−s delay)), as two sums that do not cancel when s is small."""
        ctx, columns = self.ctx, self.ctx.array(range(grid.size))
        self.budget.spend(len(self.delays) * (grid.size + len(grid.rates)) * ctx.function_cost)
        damping = np.array([(ctx.expm1(self.delays * -rate) * self.weights).sum() for rate in grid.rates])
        turning = self._sum(
            grid, self.delays, self.weights, lambda z: ctx.expm1(np.multiply.outer(z, columns))
        )
        return -damping[:, None] - turning

    def _sum(self, grid: Grid, nodes: Any, weights: Any, waves: Callable[[Any], Any]) -> Any:
        """Σ weight × e^(−rate × node) × waves(−i × spacing × node), in blocks of nodes."""
        ctx, rows, count = self.ctx, len(grid.rates), grid.size
        each = rows * count * ctx.product_cost + rows * ctx.function_cost + 2 * count * ctx.operation_cost
        self.budget.spend(len(nodes) * each)
        total, size = 0, max(BLOCK // (rows + count) // (8 if ctx.precise else 1), 1)
        for start in range(0, len(nodes), size):
            t = nodes[start : start + size]
            damped = ctx.exp(np.multiply.outer(-grid.rates, t)) * weights[start : start + size]
            total = ctx.matmul(damped, waves(t * (-ctx.i * grid.spacing))) + total
        return total
