"""The offered wait of one server as a diffusion reflected at 0, with the density ∝ exp((2 / σ²) ∫ drift)."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.catalogue.derived import Derived
from crosscheck.catalogue.entry import ANY_ARRIVALS, NotApplicable, all_measures_but
from crosscheck.catalogue.patience import patience_edges
from queuemodel.distribution import evaluate
from queuemodel.inputs import Array
from queuemodel.method import Condition, Scope
from queuemodel.piecewise import Integral
from queuemodel.quadrature import lobatto, sample_inside
from queuemodel.queue import Queue

MEASURES = all_measures_but("p_wait", "p_no_wait", "p_blocked")  # a diffusion has no atom at 0
FINITE_VARIANCE = Condition("a service with a finite variance", lambda law: law.tail_index > 2)

# These decide the accuracy, which is about 1e-10 for each measure.
NODES = 16
DEPTH = 100.0  # the density is followed until its logarithm is this far below its peak
STEP = 2.0  # the most that its logarithm changes on one panel
ROUGHNESS = 1e-11  # the error that one panel may add to its logarithm
MOST_PANELS = 20_000  # a limit on work, besides those that the patience needs


def scope(patience: Condition) -> Scope:
    return Scope(service=FINITE_VARIANCE, patience=patience, interarrival=ANY_ARRIVALS)


def arrival_scv(queue: Queue) -> float:
    """c_a², the squared coefficient of variation of the gaps between arrivals."""
    return 1.0 if queue.interarrival is None else queue.interarrival.var() * queue.arrival_rate**2


def spread(queue: Queue) -> float:
    """E[B]² (c_a² + c_s²), which is E[B²] if arrivals are Poisson."""
    return queue.service.mean() ** 2 * arrival_scv(queue) + queue.service.var()


def limit(queue: Queue) -> str | None:
    if math.isinf(spread(queue)):
        return "gaps between arrivals with a finite variance"
    return None if spread(queue) else "some randomness in the arrivals or the service"


class Diffusion(Derived):
    """The steady state of a diffusion whose `drift` never rises and is negative in the end.

    A customer who meets the wait W stays with the chance R̄(W), which gives every measure as an integral.
    The number waiting is λ ∫ R̄ up to W. The wait never passes `barrier`, and is 0 but for the share `p_wait`.
    """

    def __init__(
        self,
        queue: Queue,
        drift: Callable[[Array], Array],
        variance: float,
        barrier: float = math.inf,
        p_wait: float = 1.0,
    ) -> None:
        self.queue, self.p_wait, self.p_no_wait = queue, p_wait, 1 - p_wait
        self._edges, self._x, density = _density(queue, lambda x: 2 * drift(x) / variance, variance, barrier)
        self._density = p_wait * density / self._integral(density).after[0]
        self._leaving, self._staying = queue.patience.cdf(self._x), queue.patience.sf(self._x)
        self._offered = self._integral(self._density)
        self._served = self._integral(self._density * self._staying)
        self.p_abandon = self._mean(self._leaving)
        self.p_served = self.p_no_wait + float(self._served.after[0])
        self.utilisation = min(queue.load * self.p_served, 1.0)
        self.mean_offered_wait = self._mean(self._x)
        self.mean_served_wait = self._mean(self._x * self._staying) / self.p_served

        waiting = queue.arrival_rate * _running(self._edges, self._staying, self._x)
        self.mean_queue_length = self._mean(waiting)
        self.var_queue_length = self._square(waiting, self.mean_queue_length, 1.0)
        self.var_served_wait = self._square(self._x, self.mean_served_wait, self._staying) / self.p_served
        self.mean_actual_wait = self.mean_queue_length / queue.arrival_rate

    def _integral(self, values: Array) -> Integral:
        return Integral(self._edges, values, 0.0)

    def _mean(self, values: Array) -> float:
        return float((self._density * values) @ lobatto(NODES).weights @ np.diff(self._edges))

    def _square(self, values: Array, about: float, weights: Array | float) -> float:
        """E[weights × (values − about)²], where those who do not wait have the value 0 and the weight 1."""
        return self._mean(weights * (values - about) ** 2) + self.p_no_wait * about**2

    def mean_of(self, function: Callable[[Array], Array]) -> float:
        """E[function(W); W > 0]."""
        return self._mean(function(self._x))

    def _abandoned_moment(self, order: int) -> float:
        """E[R^k | R < W], from E[R^k; R < x] = x^k P(R ≤ x) − ∫ k t^(k − 1) P(R ≤ t) up to x."""
        if not self.p_abandon:
            return math.nan
        earlier = _running(self._edges, order * self._x ** (order - 1) * self._leaving, self._x)
        return max(self._mean(self._x**order * self._leaving - earlier), 0.0) / self.p_abandon

    @cached_property
    def mean_abandoned_wait(self) -> float:
        return self._abandoned_moment(1)

    @property
    def var_abandoned_wait(self) -> float:
        return float(np.maximum(self._abandoned_moment(2) - self.mean_abandoned_wait**2, 0))

    def conditional_sf(self, x: ArrayLike) -> Any:
        def tail(t: Array) -> Array:
            return (self._offered.from_(np.minimum(t, self._edges[-1])) / self.p_wait).clip(0, 1)

        return evaluate(tail, x, negative=1.0, infinite=0.0)

    def served_within(self, x: ArrayLike) -> Any:
        def share(t: Array) -> Array:
            waited = np.maximum(self._served.up_to(np.minimum(t, self._edges[-1])), 0)
            return np.minimum(self.p_no_wait + waited, self.p_served)

        return evaluate(share, x, negative=0.0, infinite=self.p_served)

    def abandoned_cdf(self, x: ArrayLike) -> Any:
        def share(t: Array) -> Array:
            """E[P(R ≤ min(t, W))], over the share who leave."""
            inside = np.minimum(t, self._edges[-1])
            shorter = self._integral(self._density * self._leaving).up_to(inside)
            longer = self._offered.from_(inside) * self.queue.patience.cdf(t)
            return ((shorter + longer) / (self.p_abandon or math.nan)).clip(0, 1)

        return evaluate(share, x, negative=0.0, infinite=1.0)


def _running(edges: Array, values: Array, x: Array) -> Array:
    """The integral of a function from 0 to each of the nodes x, given its values there."""
    return Integral(edges, values, 0.0).up_to(x.ravel()).reshape(x.shape)


def _density(
    queue: Queue, slope: Callable[[Array], Array], scale: float, barrier: float
) -> tuple[Array, Array, Array]:
    """Panels, their nodes, and exp(∫ slope) at the nodes, with a peak of 1."""
    rule = lobatto(NODES)
    # The slope never rises, so a sum of its values at the left ends understates the logarithm's fall.
    # That finds a point past which the density does not count.
    ladder = scale * 2.0 ** np.arange(-60, 200)
    falls = np.cumsum(np.minimum(slope(ladder[:-1]), 0) * np.diff(ladder))
    if not falls[-1] < -DEPTH:
        raise NotApplicable("Its drift does not turn negative within double precision.")
    edges = patience_edges(queue.patience, min(ladder[np.argmax(falls < -DEPTH) + 1], barrier))
    most = len(edges) + MOST_PANELS
    while len(edges) < most:
        x, widths = sample_inside(rule, edges[:-1], edges[1:]), np.diff(edges)
        slopes = slope(x)
        logarithm = _running(edges, slopes, x)
        change = np.abs(slopes).max(axis=1) * widths
        peak = logarithm[:, 0].max()
        counts = logarithm[:, 0] + np.maximum(slopes[:, 0], 0) * widths > peak - DEPTH
        rough = np.abs(slopes @ rule.to_chebyshev[:, -2:]).max(axis=1) * widths > ROUGHNESS
        halved = counts & (rough | (change > STEP)) & (widths > 1e-14 * edges[1:])
        if not halved.any():
            return edges, x, np.exp(np.where(counts[:, None], logarithm - peak, -np.inf))
        edges = np.sort(np.append(edges, (edges[:-1] + widths / 2)[halved]))
    raise NotApplicable("Its density is too narrow to integrate in double precision.")
