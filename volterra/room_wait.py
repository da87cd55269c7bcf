"""The offered wait of those who wait in a limited room. The symbols are those of `volterra.room`."""

import math

import numpy as np
from scipy import special

from queuemodel.extended import running_sum
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.piecewise import Integral, interpolant
from queuemodel.quadrature import EPSILON, lobatto, partition, sample_inside
from queuemodel.queue import Queue
from queuemodel.special import gamma_density, upper_gamma
from queuemodel.waits import ConditionalWait

# These decide correctness: NODES nodes resolve a panel within both limits to rounding.
NODES = 32
LOG_CHANGE = 6.0  # of the density across a panel
ROOT_CHANGE = 2.0  # of √m across a panel; a Poisson law in √m has the standard deviation 1/2
REACH = 8.0  # in √m: counts that are further away have a chance below 1e-27
LOG_RANGE = 650.0  # the density is resolved down to e to the minus this of its peak
FAR_DIGITS = 1e-10  # the relative error of a far tail, besides that of the density


class RoomWait(ConditionalWait):
    """W given W > 0, whose density is proportional to e^(−νx) Σ_(k<K) m(x)^k / k!.

    The logarithm of that density is concave, so it has one peak, and its values at a panel's ends and
    nodes show all that happens on the panel.
    """

    def __init__(self, queue: Queue) -> None:
        assert queue.room
        self.queue, self._room, self._rate = queue, queue.room, queue.servers / queue.service.mean()
        rule = lobatto(NODES)
        edges = self._patience_edges()
        staying = queue.arrival_rate * queue.patience.sf(sample_inside(rule, edges[:-1], edges[1:]))
        self._mean_count = Integral(edges, staying, 0.0).up_to  # m(x)
        count_doubt = Integral(edges, np.repeat(_unresolved(staying)[:, None], NODES, axis=1), 0.0).up_to

        self._edges = edges = self._refined(edges)
        self._x = x = sample_inside(rule, edges[:-1], edges[1:])
        self._weights = rule.weights * np.diff(edges)[:, None]
        self._m = m = self._mean_count(x.ravel()).reshape(x.shape)
        self._log_sum = _log_partial_exponential(self._room, m)
        log_density = self._log_sum - self._rate * x
        log_total = special.logsumexp(log_density, b=self._weights)
        log_last = special.logsumexp(_log_term(self._room, m) - self._rate * x, b=self._weights)
        self.log_waiting, self.log_blocked = (
            math.log(queue.arrival_rate) + log for log in (log_total, log_last)
        )

        self._density = density = np.exp(log_density - log_total)
        self._masses = self._weights * density
        self._all = Integral(edges, density, 0.0)
        self._served = Integral(edges, density * queue.patience.sf(x), 0.0)
        self.abandoning = float((self._masses * queue.patience.cdf(x)).sum())
        self.peak, self.work = float(density.max()), density.size
        # An absolute error in the exponent is a relative error in the density. The slope of the sum's
        # logarithm in m is at most 1, and at most K / m.
        slope = np.minimum(1, self._room / np.maximum(m, 1))
        exponent = (4 * EPSILON + queue.patience.precision) * (8 + np.abs(self._log_sum) + self._rate * x)
        exponent += slope * count_doubt(x.ravel()).reshape(x.shape)
        self.error = float(2 * (self._masses * exponent).sum() + _unresolved(density) @ np.diff(edges))

    def _patience_edges(self) -> Array:
        """Panels that resolve R̄, as far as K + 1 departures can take."""
        queue, room = self.queue, self._room
        end = (room + math.sqrt(2 * LOG_RANGE * room) + 2 * LOG_RANGE) / self._rate
        scale = 1 / max(queue.arrival_rate, self._rate)
        breaks = [point for point in queue.patience.breakpoints() if point < end]
        doublings = np.geomspace(scale * 2.0**-30, end, 31 + math.ceil(math.log2(end / scale)))
        edges = partition(
            lambda x: queue.patience.sf(x) * (x < end),
            [*breaks, *doublings],
            scale=scale,
            floor=EPSILON / 100,
        )
        return edges[edges <= end]

    def _refined(self, edges: Array) -> Array:
        """`edges`, with the panels halved until they resolve the density and each of its terms."""
        while True:
            m = self._mean_count(edges)
            log_density = _log_partial_exponential(self._room, m) - self._rate * edges
            matters = log_density > log_density.max() - LOG_RANGE
            wide = np.abs(np.diff(log_density)) > LOG_CHANGE
            wide |= np.diff(np.sqrt(np.minimum(m, 4 * self._room))) > ROOT_CHANGE
            wide &= matters[:-1] | matters[1:]
            if not wide.any():
                return edges[: np.flatnonzero(matters)[-1] + 2]
            edges = np.union1d(edges, (edges[:-1] + edges[1:])[wide] / 2)

    def found_waiting(self) -> Array:
        """The chance that one who waits finds k others waiting, for k = 0 to K − 1."""
        pmf = np.zeros(self._room)
        for m, log_sum, masses in zip(self._m, self._log_sum, self._masses, strict=True):
            if masses.sum() > EPSILON**2:
                low = max(math.sqrt(min(m[0], self._room)) - REACH, 0) ** 2
                k = np.arange(int(low), min(int((math.sqrt(m[-1]) + REACH) ** 2), self._room))
                # Each term is the one before it times m / k, which rounds less than k! would.
                steps = np.log(np.maximum(m, 1e-300) / k[1:, None])
                logs = running_sum(np.vstack([_log_term(int(k[0]), m) - log_sum, steps]))
                pmf[k] += np.exp(logs) @ masses
        return pmf

    def _inside(self, x: Array) -> Array:
        return np.minimum(x, self._edges[-1])

    def _sf(self, x: Array) -> Array:
        return np.where(x > 0, np.clip(self._all.from_(self._inside(x)), 0, 1), 1.0)

    def _cdf(self, x: Array) -> Array:
        return np.clip(self._all.up_to(self._inside(x)), 0, 1)

    def _pdf(self, x: Array) -> Array:
        return np.maximum(interpolant(self._edges, self._density)(self._inside(x)), 0) * (x < self._edges[-1])

    def sf_with_error(self, x: Array, error: float) -> Estimate:
        tail = self.sf(x)
        return Estimate(tail, np.minimum(error, (FAR_DIGITS + 100 * error) * tail + math.exp(50 - LOG_RANGE)))

    def served_beyond(self, x: Array) -> Array:
        return np.maximum(self._served.from_(self._inside(x)), 0)

    def served_by(self, x: Array) -> Array:
        return np.maximum(self._served.up_to(self._inside(x)), 0)

    def _moment(self, order: int) -> float:
        return float((self._masses * self._x**order).sum())

    def var(self) -> float:
        return float((self._masses * (self._x - self.mean()) ** 2).sum())

    def served_moment(self, order: int) -> float:
        return float((self._masses * self.queue.patience.sf(self._x) * self._x**order).sum())

    def served_square(self, about: float) -> float:
        return float((self._masses * self.queue.patience.sf(self._x) * (self._x - about) ** 2).sum())

    def actual_moment(self, order: int) -> float:
        tail = self.sf(self._x) * self.queue.patience.sf(self._x)
        return float(order * (self._weights * tail * self._x ** (order - 1)).sum())


class NoWait(ConditionalWait):
    """Stands for the wait of those who wait, where nobody does. Everything about it is `value`."""

    def __init__(self, queue: Queue, value: float) -> None:
        self.queue, self._value = queue, value

    def _sf(self, x: Array) -> Array:
        return np.full(len(x), self._value)

    def _moment(self, order: int) -> float:
        return self._value

    def _quantile(self, below: Array, above: Array) -> Array:
        return self._sf(below)

    def support(self) -> tuple[float, float]:
        return 0.0, 0.0

    _pdf = served_beyond = _sf
    served_moment = actual_moment = _moment


def _unresolved(values: Array) -> Array:
    """For each panel, about the largest error of the polynomial through its values."""
    return np.abs(values @ lobatto(NODES).to_chebyshev[:, -3:]).max(axis=1)


def _log_term(k: int, m: Array) -> Array:
    """log(m^k / k!), written about m = k so that k log m and log k! do not cancel."""
    if not k:
        return np.zeros(m.shape)
    return (
        special.xlogy(k, np.maximum(m, 1e-300) / k)
        + k
        + math.log(gamma_density(k + 1, np.array([float(k)]))[0])
    )


def _log_partial_exponential(terms: int, m: Array) -> Array:
    """log Σ_(k<terms) m^k / k!: e^m times a Poisson probability, or for large m, a sum from the last term."""
    large = m > terms + REACH * math.sqrt(terms)
    logs = m + np.log(upper_gamma(float(terms), np.where(large, 1, np.maximum(m, 1e-300)).ravel())).reshape(
        m.shape
    )
    term = total = np.ones(np.count_nonzero(large))
    for k in range(terms - 1, 0, -1):
        term = term * k / m[large]
        total = total + term
        if not (term > EPSILON**1.25).any():
            break
    logs[large] = _log_term(terms - 1, m[large]) + np.log(total)
    return logs
