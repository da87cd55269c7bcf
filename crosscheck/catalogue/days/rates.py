"""The arrival rates at which each approximation solves the steady queues of one period."""

import math
from dataclasses import dataclass

import numpy as np

from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.rates import Sine

NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)
PIECES_OF_A_CYCLE = 16  # of a sine, on each of which six nodes give its integral to rounding
PIECES_OF_A_PERIOD = 16  # for a user's function, whose smoothness is unknown
MOST_PIECES = 1000  # in a period
# The offered load forgets within a few mean services, so pieces are short just before a moment, and just
# after an edge. These are their ends, in mean services.
AGES, SETTLING = 2.0 ** np.arange(-3, 12), 3.0 ** np.arange(8)
FORGOTTEN = 1e-12  # the chance of a service so long that the time before it is taken at the mean rate
MOST_EDGES = 4000  # of the periods in the past that are resolved; earlier ones are taken at the mean rate
MOST_BREAKS = 20  # of the service's tail, that the pieces follow


@dataclass(frozen=True, eq=False)
class Rates:
    """Steady arrival rates, each with the share of a period's time and of its arrivals that meet it."""

    values: Array
    of_time: Array
    of_arrivals: Array

    @classmethod
    def single(cls, rate: float) -> "Rates":
        return cls(np.array([rate]), np.ones(1), np.ones(1))


def mean_rate(day: Day, period: int) -> Rates:
    return Rates.single(day.parts[period].arrival_rate)


def lagged_mean_rate(day: Day, period: int) -> Rates:
    """The mean of λ(t − E[B]) over the period."""
    lag = day.service.mean() / day.pace[period]
    t, weights = _nodes(_pieces(day, day.edges[period] - lag, day.edges[period + 1] - lag))
    return Rates.single(float((weights * day.rate(t)).sum() / weights.sum()))


def pointwise_rates(day: Day, period: int) -> Rates:
    """λ(t) itself."""
    t, weights = _nodes(_pieces(day, day.edges[period], day.edges[period + 1]))
    return _met(day, t.ravel(), weights.ravel(), day.rate(t.ravel()))


def offered_load_rates(day: Day, period: int) -> Rates:
    """m(t) / E[B], where m(t) = ∫ λ(t − x) B̄(x) dx is the mean number busy with unlimited servers."""
    start, end = day.edges[period : period + 2]
    service = day.service.mean() / day.pace[period]
    settling = start + service * SETTLING
    t, weights = _nodes(np.union1d(_pieces(day, start, end), settling[settling < end]))
    past = _Past(day)
    loads = np.array([past.offered_load(moment) for moment in t.ravel()])
    return _met(day, t.ravel(), weights.ravel(), loads / service)


def _met(day: Day, t: Array, weights: Array, values: Array) -> Rates:
    arrivals = weights * day.rate(t)
    if not arrivals.any():
        arrivals = weights
    return Rates(values, weights / weights.sum(), arrivals / arrivals.sum())


def _pieces(day: Day, start: float, end: float) -> Array:
    """Edges from `start` to `end`, between which the arrival rate is smooth and changes little."""
    step = day.lengths.max() / PIECES_OF_A_PERIOD
    if isinstance(day.arrival_rate, Sine):
        step = max(day.arrival_rate.cycle / PIECES_OF_A_CYCLE, day.lengths.max() / MOST_PIECES)
    even = np.linspace(start, end, 2 if day.stepwise else math.ceil((end - start) / step) + 1)
    cycles = np.arange(start // day.duration, end // day.duration + 1) if day.cyclic else np.zeros(1)
    edges = np.add.outer(cycles * day.duration, day.edges).ravel()
    return np.union1d(even, edges[(edges > start) & (edges < end)])


def _nodes(edges: Array) -> tuple[Array, Array]:
    """Gauss's nodes and weights, with a row for each piece."""
    halves = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + halves * (1 + NODES), halves * WEIGHTS


class _Past:
    """The arrivals before a moment, on the clock of the work, which runs at each period's pace."""

    def __init__(self, day: Day) -> None:
        self._day = day
        self._clock = np.append(0.0, np.cumsum(day.lengths * day.pace))
        service = day.service
        self._memory = min(float(service.isf(FORGOTTEN)), self._clock[-1] * max(MOST_EDGES / day.periods, 1))
        self._ages = np.array([0, *service.mean() * AGES, *list(service.breakpoints())[:MOST_BREAKS]])

    def offered_load(self, t: float) -> float:
        """Σ (the mean rate in a piece of the past, weighed by B̄) × ∫ B̄ over that piece.

        The second factor is the law's own, so a rate by period gives the exact load for any service.
        """
        day, service = self._day, self._day.service
        now = float(_repeated(np.array(t), day.edges, self._clock))
        oldest = self._memory if day.cyclic else min(self._memory, now)
        first = float(_repeated(np.array(now - oldest), self._clock, day.edges))
        changes = now - _repeated(_pieces(day, first, t), day.edges, self._clock)
        edges = np.unique(np.clip(np.concatenate([self._ages, changes]), 0, oldest))
        ages, weights = _nodes(edges)
        arrived = _repeated(now - ages, self._clock, day.edges)
        rates = day.rate(arrived) / day.pace[day.edges[1:-1].searchsorted(arrived % day.duration, "right")]
        weights = weights * (service.sf(ages) + FORGOTTEN)
        recent = -np.diff(service.excess(edges)) @ ((weights * rates).sum(axis=1) / weights.sum(axis=1))
        earlier = day.arrivals.sum() / self._clock[-1] * service.excess(oldest) if day.cyclic else 0.0
        return float(recent + earlier)


def _repeated(times: Array, source: Array, target: Array) -> Array:
    """Times on one clock as times on the other, where both repeat after their last edges."""
    cycles, within = np.divmod(times, source[-1])
    return cycles * target[-1] + np.interp(within, source, target)
