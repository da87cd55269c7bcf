"""How long a queue remembers its state, from a diffusion approximation of the offered wait."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.queue import Queue

LEAST_VARIANCE = 1e-3  # as a share of what Poisson arrivals would give
RARE = 1e-6


class Memory(NamedTuple):
    """In customers: how far apart two waits are about independent, and how long an empty start shows.

    `spread` is the standard deviation of the wait, and `idle` the share of time that a server is idle.
    """

    correlation: float
    warm_up: float
    spread: float
    idle: float


def _remainder(law: Law) -> float:
    """Twice the mean remainder of a time; a quantile stands in where that is infinite or a rare event's."""
    remainder = law.moment(2) / law.mean()
    if math.isfinite(remainder) and law.sf((remainder - law.mean()) * (1 - RARE)) > RARE:
        return remainder
    return min(remainder, law.mean() + float(law.isf(RARE)))


def memory(queue: Queue) -> Memory:
    """Rough figures, good to a small factor, that set the warm-up and tell whether a run is short.

    The wait drifts at load × R̄(x) − 1 with variance σ² a unit of time, so its density is proportional
    to exp(2 ∫ drift / σ²), and it takes about 2 Var(W) / σ² to cross its own range.
    """
    service, load = queue.service, queue.load
    if queue.like_clockwork:
        return Memory(correlation=1.0, warm_up=queue.servers, spread=0.0, idle=max(1 - load, 0.0))
    remainder, settling = _remainder(service), math.sqrt(queue.servers)
    variance, burst = min(load, 1) * remainder / queue.servers, 0.0
    if queue.interarrival is not None:
        burst = _remainder(queue.interarrival)
        # σ² goes as the sum of the two squared coefficients of variation, and regular times have none.
        variance *= max(1 + (queue.arrival_rate * burst - 2) * service.mean() / remainder, LEAST_VARIANCE)
    x = everywhere = np.append(0, variance * np.geomspace(1e-3, 1e15, 4000))
    if queue.room is not None:
        x = x[x <= variance + (queue.room + 1) * service.mean() / queue.servers]
        settling = 1.0  # a short queue forgets faster than the number in service does
    drift = load * queue.patience.sf(x[:-1]) - 1
    exponent = np.cumsum(2 * drift * np.diff(x) / variance)
    weights = np.exp(exponent - exponent.max()) * np.diff(x)
    centre = np.average(x[1:], weights=weights)
    spread = math.sqrt(np.average((x[1:] - centre) ** 2, weights=weights))
    crossing = 2 * spread**2 / variance + remainder / settling + burst
    filling = np.sum((np.diff(x) / np.maximum(drift, variance / max(spread, variance)))[drift > 0])
    correlation = 1 + queue.arrival_rate * crossing
    warm_up = 10 * correlation + queue.arrival_rate * float(2 * filling + 10 * remainder)
    log_waiting = exponent.max() + math.log(weights.sum())
    return Memory(correlation, warm_up, spread, _idle(queue, everywhere, variance, log_waiting))


def _idle(queue: Queue, x: Array, variance: float, log_waiting: float) -> float:
    """The idle share of the servers, with the density continued to the waits −x.

    There, a share x / E[B] of the servers is idle, which adds as much to the drift. `log_waiting` is the
    logarithm of the density's integral over the positive waits, where it is 1 at 0.
    """
    idle = x[1:] / queue.service.mean()
    exponent = -2 * x[1:] * (queue.load - 1 + idle / 2) / variance + np.log(np.diff(x))
    return float(idle @ special.softmax(np.append(exponent, log_waiting))[:-1])
