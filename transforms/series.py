"""Daley's series (eq. 4, corrected) on the real axis.

With θ = 1 / mean patience, g = f / P0 has the transform G(s) = λ b(s) (1 + G(s + θ)), that is
G(s) = Σₙ Π_{k<n} λ b(s + kθ). G(0) overflows in overload, so the series is kept in ratios:
u_k(s) = (1 + G(s + kθ)) / (1 + G(kθ)) = atom_k + gain_k b(s + kθ) u_{k+1}(s), and the conditional
density has the transform G(s) / G(0) = b(s) u_1(s) / E[B].
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from queuemodel.errors import AccuracyError
from queuemodel.laws.base import decimal
from queuemodel.queue import Queue
from transforms.arithmetic import Arithmetic, Precise
from transforms.budget import Budget
from transforms.rule import Region
from transforms.service import Grid, Layout, Service

MAX_TERMS = 2**18


class Shares(NamedTuple):
    """The probabilities that need no inversion, as FLINT's numbers."""

    p_wait: Any
    p_no_wait: Any
    p_abandon: Any
    p_served: Any


class Series:
    """The series of one queue in one arithmetic, cut where its remainder is below e^−depth.

    `rates`, `atoms` and `gains` hold kθ, atom_k and gain_k from k = 1 on. Use it with its arithmetic active.
    """

    def __init__(self, queue: Queue, layout: Layout, ctx: Arithmetic, budget: Budget, depth: float) -> None:
        self.queue, self.ctx, self.budget, self.depth = queue, ctx, budget, depth
        # Given W > 0, n exponential servers act as one that is n times as fast.
        self.service = Service(layout, ctx, budget, queue.servers)
        self.arrival_rate = ctx.convert(decimal(queue.arrival_rate))
        self.theta = 1 / Service(Layout(queue.patience, budget), ctx, budget).mean
        self.rates, ratios, log_error = self._ratios()
        self.atoms, self.gains = ratios.copy(), ratios.copy()
        atom = ctx.convert(1)
        for k in reversed(range(len(ratios))):
            total = atom + ratios[k]
            atom = self.atoms[k] = ctx.rounded(atom / total)
            self.gains[k] = self.arrival_rate / total
        # P(U > 0), where U has the transform u_1. As 1 − atom it would cancel in light traffic.
        self.busy = ratios[0] * self.gains[0] / self.arrival_rate
        self.load = self.arrival_rate * self.service.mean
        terms = np.cumsum(ctx.log_abs(ratios))
        weights = np.exp(terms - np.logaddexp.reduce(terms, initial=0))
        # The mean number of factors in a term.
        self.length = 2 + float(weights @ np.arange(1, len(terms) + 1))
        known = queue.service.precision
        self.log_rounding = max(log_error, -ctx.depth, math.log(known) if known else -math.inf)

    def _ratios(self) -> tuple[Any, Any, float]:
        """kθ, the ratios λ b(kθ) of successive terms, and the logarithm of their relative error.

        The ratios fall, so once one is below 1 the rest of the series is below a geometric one.
        """
        ctx, theta = self.ctx, float(self.theta)
        count = 32
        while count <= MAX_TERMS:
            self.budget.spend(count * (2e-6 + 10 * ctx.operation_cost))
            rates = ctx.array(range(1, count + 1)) * self.theta
            rules = self.service.rules(Region(theta, count * theta), ctx.depth)
            ratios = ctx.real(self.service.whole(Grid(rates, 0, 1), rules)[:, 0]) * self.arrival_rate
            logs = ctx.log_abs(ratios)
            terms = np.cumsum(logs)
            remainder = terms - np.log(-np.expm1(np.minimum(logs, 0))) - np.logaddexp.accumulate(terms)
            if (small := remainder < -self.depth).any():
                kept = int(np.argmax(small)) + 1
                log_error = max((rule.log_error for rule in rules.values()), default=-math.inf)
                return rates[:kept], ctx.rounded(ratios[:kept]), log_error
            count *= 2
        raise AccuracyError(
            f"Daley's series needs more than the limit of {MAX_TERMS:,} terms for this queue, since very "
            'many customers arrive within one mean patience. Use method="collocation".'
        )

    @property
    def log_error(self) -> float:
        """Of the relative error of the series' sums."""
        return float(np.logaddexp(self.log_rounding + math.log(4 * self.length), -self.depth))

    @property
    def reach(self) -> float:
        """A typical conditional wait: −log E[e^(−θW)] / θ, or the mean service if that is longer."""
        served = self.ctx.log_abs(np.array([self.busy / self.load]))[0]
        return max(-served / float(self.theta) if served < -1e-10 else 0.0, float(self.service.mean))

    @cached_property
    def shares(self) -> Shares:
        """P(wait) = G(0) / (idle + G(0)) with G(0) = load / atom_1, and the rest from G(θ) / G(0).

        `idle` is 1 for one server, and otherwise the Erlang B sum, which may pass the range of doubles.
        """
        wide = self.ctx if isinstance(self.ctx, Precise) else Precise(self.ctx.depth)
        with wide.active():
            load, atom, busy = (wide.convert(value) for value in (self.load, self.atoms[0], self.busy))
            idle, offered = wide.convert(1), load * self.queue.servers
            for k in range(1, self.queue.servers):
                idle = 1 + idle * k / offered
            free = idle * atom
            return Shares(*(share / (free + load) for share in (load, free, load - busy, free + busy)))
