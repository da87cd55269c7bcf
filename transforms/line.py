"""Bromwich's integral along one vertical line, which serves a whole octave of times.

The trapezoidal rule on the line Re s = c, with spacing 2π / period, is the Fourier series of
e^(−ct) h(t). A smooth filter sums it with an error that falls exponentially wherever h is smooth.
"""

import heapq
import math
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from queuemodel.inputs import Array
from transforms.arithmetic import Arithmetic
from transforms.rule import Region, Rule
from transforms.series import Series
from transforms.service import BLOCK, Grid

# The conditional density less the series' first term, the conditional cdf, and P(0 < U ≤ x).
# All three are continuous, and 0 at 0.
Kind = Literal["pdf", "cdf", "served"]

MAX_DELAYS = 3000
_SLOW = 4  # the rate, in units of 1 / period, at which the growth of h is bounded


class Design(NamedTuple):
    """How a line is laid out for an error of e^−depth, with 2^level times the least number of nodes."""

    precise: bool
    split: bool
    depth: float
    level: int = 0

    @property
    def periods(self) -> int:
        """The period over the longest time. A long period costs nodes, and magnifies rounding less."""
        return 2 if self.precise else 8

    @property
    def damping(self) -> float:
        """c × period."""
        return self.depth + 2 * _SLOW

    @property
    def inner_depth(self) -> float:
        """The depth that the transform needs, since its error grows by e^(ct)."""
        return self.depth + self.damping / self.periods + 4

    @property
    def size(self) -> int:
        """Nodes enough for the coarser filter to shut out the singularity at 0, throughout the octave."""
        return math.ceil(1.7 * self.periods * (self.inner_depth - 4)) << self.level


def sums_of(delays: list[Fraction], horizon: Fraction) -> list[Fraction] | None:
    """Every sum of `delays` up to `horizon`, in rising order; None if there are more than MAX_DELAYS."""
    steps = [delay for delay in delays if 0 < delay <= horizon]
    unit = math.lcm(*(step.denominator for step in steps[: MAX_DELAYS + 1]))
    whole_steps, last = [int(step * unit) for step in steps], math.floor(horizon * unit)
    seen, waiting = {0}, [0]
    while waiting and len(seen) <= MAX_DELAYS:
        total = heapq.heappop(waiting)
        for later in {total + step for step in whole_steps if total + step <= last} - seen:
            seen.add(later)
            heapq.heappush(waiting, later)
    return None if waiting or len(steps) > MAX_DELAYS else [Fraction(total, unit) for total in sorted(seen)]


class Line:
    """The transforms on one line, for times from 2^(octave − 1) to 2^octave.

    Split, it holds the coefficient of e^(−sD) for each D in `delays`, to be inverted at x − D.
    """

    def __init__(self, series: Series, design: Design, octave: int, delays: list[Fraction]) -> None:
        ctx = series.ctx
        self.series, self.design, self.delays = series, design, delays
        self.period = ctx.convert(Fraction(2) ** octave * design.periods)
        self.abscissa, self.spacing = design.damping / self.period, 2 * ctx.pi / self.period
        period, count = float(self.period), design.size
        fastest = float(self.abscissa + series.rates[-1])
        region = Region(_SLOW / period, fastest, count * math.tau / period, period)
        rules = series.service.rules(region, min(design.inner_depth, ctx.depth), split=design.split)
        self.log_rounding = max([series.log_rounding, *(rule.log_error for rule in rules.values())])
        density, first, served = self._sum_series(rules)
        s = ctx.array(range(count)) * (ctx.i * self.spacing) + self.abscissa
        s = np.append(s, [self.abscissa, _SLOW / self.period])
        transforms = {"pdf": density, "cdf": (density + first) / s, "served": served / s}
        self.values = {kind: ctx.rounded(values[:, :count]) for kind, values in transforms.items()}
        self.log_bounds = {kind: ctx.log_abs(values[:, count:]) for kind, values in transforms.items()}
        fine, coarse = (_filter(ctx, count, length, design.inner_depth) for length in (count, count * 0.7))
        self.filters = np.stack([fine, fine - coarse], axis=1)

    def _sum_series(self, rules: dict[int, Rule]) -> tuple[Any, Any, Any]:
        """By Horner's rule: b (u_1 − atom_1) / E[B], the first term b atom_1 / E[B], and u_1 − atom_1.

        Rows are delays. Two further columns hold the same sums of absolute values at real s, which
        bound the rounding and the aliasing.
        """
        series, ctx = self.series, self.series.ctx
        columns, rows = self.design.size + 2, {delay: row for row, delay in enumerate(self.delays)}
        rates = np.append(series.theta * 0, series.rates)
        gains = np.append(1 / series.service.mean, series.gains)
        atoms = np.append(series.atoms, ctx.convert(1))  # atom_{k+1}; the last closes the series
        moves: dict[Fraction, tuple[list[int], list[int]]] = {}
        rest = ctx.zeros(len(rows), columns)
        kinds = len(series.service.layout.delays) if self.design.split else 1
        size = max(BLOCK // (columns * min(kinds, len(rows))), 1)
        for start in reversed(range(0, len(rates), size)):
            pieces = self._pieces(rates[start : start + size], gains[start : start + size], rules)
            for step in pieces.keys() - moves.keys():
                sources = [row for delay, row in rows.items() if delay + step in rows]
                moves[step] = sources, [rows[self.delays[row] + step] for row in sources]
            products = sum(len(moves[step][0]) for step in pieces) * columns
            block = range(start, min(start + size, len(rates)))
            series.budget.spend(len(block) * (1.3 * products * ctx.operation_cost + 1e-5 * len(pieces)))
            for k in reversed(block):
                later, rest = rest, ctx.zeros(len(rows), columns)
                if k:
                    later[0] += atoms[k]
                for step, values in pieces.items():
                    sources, targets = moves[step]
                    rest[targets] += later[sources] * values[k - start]
        first = ctx.zeros(len(rows), columns)
        for step, values in pieces.items():
            first[rows[step]] = values[0] * atoms[0]
        return rest, first, later

    def _pieces(self, rates: Any, gains: Any, rules: dict[int, Rule]) -> dict[Fraction, Any]:
        """gain_k × the coefficient of e^(−sd) in b(s + kθ), by delay d."""
        ctx, service = self.series.ctx, self.series.service
        line = Grid(rates + self.abscissa, self.spacing, self.design.size)
        slow = Grid(rates + _SLOW / self.period, 0, 1)
        on_line, on_axis = (
            service.split(grid, rules, self.delays[-1])
            if self.design.split
            else {Fraction(0): service.whole(grid, rules)}
            for grid in (line, slow)
        )
        return {
            delay: np.hstack([values, np.abs(values[:, :1]), np.abs(on_axis[delay])])
            * (gains * ctx.exp(rates * -ctx.convert(delay)))[:, None]
            for delay, values in on_line.items()
        }

    def invert(self, kind: Kind, rows: list[int], times: list[Fraction]) -> tuple[Any, Array, Array]:
        """Each row's function at its time, with the logarithms of two errors.

        More nodes reduce the first. It is the modulus of the complex difference between two filters,
        which does not pass through 0 as its real part does. More depth reduces the second.
        """
        ctx, count = self.series.ctx, self.design.size
        self.series.budget.spend(len(times) * (count * 5 * ctx.operation_cost + 2e-5))
        t, size = ctx.array(times), max(BLOCK // 8 // count, 1)
        blocks = []
        for start in range(0, len(t), size):
            waves = ctx.powers(t[start : start + size] * (ctx.i * self.spacing), count)
            blocks.append(ctx.matmul(waves * self.values[kind][rows[start : start + size]], self.filters))
        sums = np.vstack(blocks) * (ctx.exp(t * self.abscissa) * 2 / self.period)[:, None]
        return ctx.real(sums[:, 0]), ctx.log_abs(sums[:, 1]) + math.log(8), self._log_noise(kind)[rows]

    def _log_noise(self, kind: Kind) -> Array:
        """Rounding and aliasing, by delay, at the longest time of the octave."""
        design, series, period = self.design, self.series, float(self.period)
        on_line, slow = self.log_bounds[kind].T
        # Rounding errors add in squares over the nodes at which the transform has not yet fallen.
        nodes = design.damping / 4
        rate = _SLOW / period
        if kind == "pdf":
            nodes = min(design.size, nodes + period / float(series.service.mean))
            rate += 1 / float(series.service.mean)
        growth = design.damping / design.periods + math.log(2 * math.sqrt(nodes) * series.length / period)
        # A rising h has h(t) ≤ e^(σt) σ H(σ) for every σ, and its first alias lies a period later.
        aliasing = slow + math.log(2 * rate) + _SLOW * (1 + 1 / design.periods) - design.damping
        return np.logaddexp(on_line + self.log_rounding + growth, aliasing)


def _filter(ctx: Arithmetic, count: int, length: float, depth: float) -> Any:
    """Weights that fall from 1 to 0 over `length` nodes as erfc does, with the first halved."""
    k = ctx.array(range(count))
    weights = ctx.erfc((k * 2 / length - 1) * math.sqrt(depth - 4)) / 2
    weights[0] /= 2
    return ctx.rounded(weights)
