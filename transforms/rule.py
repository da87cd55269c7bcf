"""Nodes and weights for ∫ e^(−st) sf(t) dt, shared by every s of a line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from transforms.arithmetic import Arithmetic
from transforms.budget import Budget

MAX_NODES = 60_000


class Region(NamedTuple):
    """The s that a rule must serve: slowest ≤ Re s ≤ fastest and |Im s| ≤ frequency, with t up to `end`."""

    slowest: float
    fastest: float
    frequency: float = 0.0
    end: float = math.inf
    power: int = 0  # the integrand may also hold t^power


class Rule(NamedTuple):
    """The integral is Σ weights e^(−s nodes), to within e^log_error times its value at Re s."""

    nodes: Any
    weights: Any
    log_error: float


@dataclass(frozen=True)
class Integrand:
    """A survival function that is smooth between its `edges`, the last of which may be infinite."""

    arithmetic: Arithmetic
    sf: Callable[[Any], Any]
    edges: tuple[Any, ...]
    mean: float
    cost: float  # seconds for one value

    def rule(self, region: Region, depth: float, budget: Budget) -> Rule:
        """The first of ever finer trapezoidal rules that the next confirms to e^−depth."""
        ctx = self.arithmetic
        end = self._end(region, depth)
        edges = [edge for edge in self.edges if float(edge) < end]
        edges += self.edges[len(edges) :][:1] if end == float(self.edges[-1]) else [ctx.convert(end)]
        step = 6 / (depth + 3 * region.power + 4)
        # Far from the edges the nodes are evenly spaced, at 1.6 to a period of the fastest oscillation.
        stretch = min(end, 3.9 / (step * region.frequency) if region.frequency else math.inf)
        finest = min(self.mean, 1 / (region.fastest + region.frequency))
        tolerance = max(-depth, 2.5 - ctx.depth) if not ctx.precise else -depth
        previous = None
        while True:
            panels = [_panel(ctx, low, high, step, stretch, finest, depth) for low, high in pairwise(edges)]
            nodes, weights = (np.concatenate(column) for column in zip(*panels, strict=True))
            budget.spend(len(nodes) * (self.cost + 16 * ctx.function_cost))
            weights = ctx.rounded(weights * self.sf(nodes))
            probes, sizes = _probe(ctx, nodes, weights, region)
            if previous is not None:
                error = float(np.max(ctx.log_abs(probes - previous[2]) - sizes))
                if error <= tolerance:
                    return Rule(previous[0], previous[1], error)
                if len(nodes) > MAX_NODES or math.isnan(error):
                    return Rule(nodes, weights, math.inf if math.isnan(error) else error + 2)
            previous, step = (nodes, weights, probes), step / 1.5

    def _end(self, region: Region, depth: float) -> float:
        """A point beyond which the damping or the tail leaves nothing of the integral."""
        ctx = self.arithmetic
        depth += 8 + 4 * region.power
        last = min(float(self.edges[-1]), region.end, depth / region.slowest)
        t = self.mean
        while t < last:
            tail = ctx.log_abs(self.sf(ctx.array([t])))[0]
            if tail + (1 + region.power) * (math.log(t) - math.log(self.mean)) < -depth:
                return t
            t *= 1.25 if t < 1e3 * self.mean else 16
        return last


def _panel(
    ctx: Arithmetic, low: Any, high: Any, step: float, stretch: float, finest: float, depth: float
) -> tuple[Any, Any]:
    """The trapezoidal rule in u, where t − low = stretch × (softplus(v) − softplus(v − length)).

    t is linear in v inside the panel and exponential near its edges, and v(u) then runs off
    exponentially, so a singularity at an edge does not slow the convergence.
    """
    stretch = min(stretch, float(high - low))
    length = (high - low) / stretch
    first, last = math.floor(min(math.log(finest / stretch), 0)) - 1, math.ceil(float(length)) + 1
    margin = math.log(depth + 10)
    u = ctx.array(range(math.floor((first - margin) / step), math.ceil((last + margin) / step))) * step
    early, late = ctx.exp(first - u), ctx.exp(u - last)
    v = u - early + late
    (rise, rising), (fall, falling) = _softplus(ctx, v), _softplus(ctx, v - length)
    return ctx.rounded((rise - fall) * stretch + low), (rising - falling) * (
        1 + early + late
    ) * stretch * step


def _softplus(ctx: Arithmetic, v: Any) -> tuple[Any, Any]:
    """log(1 + e^v) and its derivative, without overflow."""
    positive = v.astype(float) > 0
    small = ctx.exp(np.where(positive, -v, v))
    return np.where(positive, v, 0) + ctx.log1p(small), np.where(positive, 1, small) / (1 + small)


def _probe(ctx: Arithmetic, nodes: Any, weights: Any, region: Region) -> tuple[Any, Any]:
    """The rule's values round the edge of the region, and the logarithm of the size of each."""
    rates = ctx.array([region.slowest, math.sqrt(region.slowest) * math.sqrt(region.fastest), region.fastest])
    damped = ctx.exp(-np.multiply.outer(rates, nodes)) * weights
    if region.power:
        damped = np.vstack([damped, damped * (nodes * region.slowest) ** region.power])
    waves = ctx.powers(nodes * (ctx.i * region.frequency / 2), 3)
    values = (damped[:, :, None] * waves).transpose(0, 2, 1).copy().sum(axis=2)
    return values, ctx.log_abs(values[:, :1])
