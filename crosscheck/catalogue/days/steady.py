"""A day whose every period is an average of steady queues, each solved exactly."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from crosscheck.catalogue.days.rates import Rates
from crosscheck.catalogue.limits import Idle, Saturated, is_saturated
from crosscheck.choosing.methods import solve, why_not_exact
from queuemodel.day import Day
from queuemodel.errors import AccuracyError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.measures import Estimate, Measured
from queuemodel.parted import ModelPart
from queuemodel.parts import ByParts
from queuemodel.pooling import TIME_AVERAGES, pooled
from queuemodel.queue import Queue

# Rules with twice the nodes are tried until two agree to this in P(wait) and P(abandon); each doubling
# about squares the error.
AGREEMENT = 1e-3
RARE_AGREEMENT = 0.1  # relative, for a small share, which may all come from rates beyond the last node
NEVER = 1e-9  # a share that is too small to matter
FEWEST_NODES, MOST_NODES = 2, 32
RATE_DIGITS = 12  # rates that agree so far share one solution
LEAST_LOAD = 1e-12  # below this offered load nobody waits, to the digits that an approximation keeps
KEPT_SOLUTIONS = 4096  # decides speed only: the days of a study share most of their steady queues


def inexact_period(day: Day) -> str | None:
    """What the steady queue of the largest head count lacks for an exact answer, if anything."""
    servers = max(day.servers)
    if why_not_exact(Queue(load=0.5, service=day.service, patience=day.patience, servers=servers)):
        return f"an exact steady state, which {servers:,} servers with this service and patience do not have"
    return None


class _Remembered:
    """A steady queue that computes each of its numbers once. One that is out of reach is NaN."""

    def __init__(self, steady: Measured) -> None:
        self._steady = steady
        self._numbers: dict[str, float] = {}

    def value(self, name: str, x: Array | None) -> Array | float:
        if x is not None:
            return self._compute(name, x)
        if name not in self._numbers:
            self._numbers[name] = float(self._compute(name, None))
        return self._numbers[name]

    def _compute(self, name: str, x: Array | None) -> Array:
        try:
            return np.asarray(self._steady.measure(name, x).value, float)
        except AccuracyError:  # such as the wait of those who leave, where hardly anybody does
            return np.full(() if x is None else x.shape, math.nan)


@functools.lru_cache(KEPT_SOLUTIONS)
def _steady(rate: float, servers: int, service: Law, patience: Law) -> _Remembered:
    if is_saturated(rate, servers, service, patience):
        return _Remembered(Saturated(rate, servers, service, patience))
    if rate * service.mean() < LEAST_LOAD:
        return _Remembered(Idle())
    with noted_warnings(pass_on=False):  # of errors far below those of the approximation
        return _Remembered(solve(Queue(rate, service, patience, servers)))


@dataclass(frozen=True, eq=False)
class _Mixture:
    """Steady queues with their weights. It pools their measures as a day pools those of its periods."""

    queues: list[_Remembered]
    arrivals: Array
    consecutive = True

    @classmethod
    def of(cls, part: ModelPart, rates: Array, weights: Array) -> "_Mixture":
        rounded = (float(f"{max(rate, 0):.{RATE_DIGITS}g}") for rate in rates)
        return cls([_steady(rate, part.servers, part.service, part.patience) for rate in rounded], weights)

    def time_weights(self, measure: str) -> Array:
        return self.arrivals

    def _each(self, name: str, x: Array | None = None) -> Estimate:
        values = np.array([queue.value(name, x) for queue in self.queues])
        return Estimate(values, np.zeros(values.shape))

    def value(self, name: str, x: Array | None = None) -> Array:
        return pooled(self, name, self._each(name, x), self._each).value


def _converged(part: ModelPart, rates: Array, weights: Array) -> _Mixture:
    """The mixture of few steady queues that stands for that of one at every rate."""
    nodes, last = FEWEST_NODES, np.full(2, math.inf)
    while True:
        mixture = _Mixture.of(part, *gauss_rule(rates, weights, nodes))
        shares = np.array([mixture.value("p_wait"), mixture.value("p_abandon")])
        is_whole = len(mixture.queues) < nodes
        agrees = np.abs(shares - last) <= np.clip(RARE_AGREEMENT * shares, NEVER, AGREEMENT)
        if is_whole or nodes == MOST_NODES or agrees.all():
            return mixture
        nodes, last = 2 * nodes, shares


def gauss_rule(values: Array, weights: Array, nodes: int) -> tuple[Array, Array]:
    """At most `nodes` values and weights with the same moments below the order 2 × `nodes`.

    Lanczos's recurrence gives the Jacobi matrix of the weights' orthogonal polynomials, whose eigenvalues
    are the nodes (Golub and Welsch). It ends early if there are fewer distinct values than nodes.
    """
    basis, diagonal = [np.sqrt(weights)], []
    beside: list[float] = []
    while True:
        following = values * basis[-1]
        diagonal.append(following @ basis[-1])
        for earlier in 2 * basis:  # the second pass removes what rounding left of the first
            following = following - (following @ earlier) * earlier
        norm = float(np.linalg.norm(following))
        if len(diagonal) == nodes or norm <= 10.0**-RATE_DIGITS * values.max():
            break
        beside.append(norm)
        basis.append(following / norm)
    points, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside))
    return points, vectors[0] ** 2


class SteadyPeriods(ByParts):
    """Each period's measures, from the steady queues at the rates that `rates_in` gives for it."""

    def __init__(self, day: Day, *, method: str, rates_in: Callable[[Day, int], Rates]) -> None:
        self.model, self.method = day, method
        self._rates = [rates_in(day, period) for period in range(day.periods)]

    @functools.cached_property
    def _over_arrivals(self) -> list[_Mixture]:
        pairs = zip(self.model.parts, self._rates, strict=True)
        return [_converged(part, rates.values, rates.of_arrivals) for part, rates in pairs]

    @functools.cached_property
    def _over_time(self) -> list[_Mixture]:
        pairs = zip(self.model.parts, self._rates, strict=True)
        return [_converged(part, rates.values, rates.of_time) for part, rates in pairs]

    def _of_parts(self, name: str, x: Array | None) -> Estimate:
        mixtures = self._over_time if name in TIME_AVERAGES else self._over_arrivals
        values = np.array([mixture.value(name, x) for mixture in mixtures])
        if name not in TIME_AVERAGES:
            values[self.model.arrivals == 0] = math.nan
        return Estimate(values, np.zeros(values.shape))
