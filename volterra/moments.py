"""Moments of the three waits, by integrating their tails."""

import math
from abc import abstractmethod
from typing import Any, Literal, NamedTuple

import numpy as np

from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.quadrature import LARGEST_TIME, gauss, partition
from queuemodel.queue import Queue
from queuemodel.waits import ConditionalWait

Kind = Literal["offered", "actual", "served"]
SMALLEST = 1e-290  # the tail is followed down to this, short of underflow; what it leaves out is estimated
FEW_DOUBLINGS = 48  # within which most tails fall that far; this decides only speed


class Moment(NamedTuple):
    """A moment, and two sizes from which a solver estimates its error."""

    value: float
    past_edges: float = 0.0  # about the most that the tail past the curve's last edge can add
    underflow: float = 0.0  # the same for a tail below SMALLEST, unless it falls as a power


class IntegratedWait(ConditionalWait):
    """A conditional wait whose three kinds of moment all come from one method."""

    @abstractmethod
    def moment_with_error(self, kind: Kind, order: int, about: float = 0.0) -> Estimate:
        """The moment about a point, or AccuracyError if its error is far larger than the solution's."""

    def _moment(self, order: int) -> float:
        return self.moment_with_error("offered", order).value

    def served_moment(self, order: int) -> float:
        return self.moment_with_error("served", order).value

    def actual_moment(self, order: int) -> float:
        return self.moment_with_error("actual", order).value

    def spread_of_joiners(self) -> Estimate | None:
        """The variance of λ ∫ R̄ up to W, if this method has a quick way to it."""
        return None

    def var(self) -> float:
        mean = self.mean()
        return mean if math.isinf(mean) else self.moment_with_error("offered", 2, mean).value

    def served_square(self, about: float) -> float:
        return self.moment_with_error("served", 2, about).value

    def actual_square(self, about: float) -> float:
        return self.moment_with_error("actual", 2, about).value


def tail_index(queue: Queue, kind: Kind) -> float:
    """The order from which moments are infinite. The wait's tail is the integral of the service's."""
    return queue.service.tail_index - 1 + (0 if kind == "offered" else queue.patience.tail_index)


class _Samples(NamedTuple):
    """A tail at Gauss's nodes, with a row for each panel. Below `about`, it is −cdf in place of sf."""

    edges: Array
    offsets: Array  # x − about
    masses: Array  # the tail times the node's weight
    at_ends: Array  # the tail just before the curve's last edge, and just before the last of `edges`


class Moments:
    """The moments of a `curve`: a PiecewiseWait or an Extrapolated, which is smooth between its `edges`.

    They come from Gauss's rule with so many `nodes` on each panel. Every order uses the same samples.
    """

    def __init__(self, curve: Any, nodes: int) -> None:
        self._curve, self._nodes, self._queue = curve, nodes, curve.equation.queue
        self._samples: dict[tuple[Kind, float], _Samples] = {}

    def __call__(self, kind: Kind, order: int, about: float = 0.0) -> Moment:
        """E[(X − about)^order] = ∫ order (x − about)^(order − 1) (sf above `about`, −cdf below it) dx."""
        if order >= (index := tail_index(self._queue, kind)):
            return Moment(math.inf)
        if (kind, about) not in self._samples:
            self._samples[kind, about] = self._sample(kind, about)
        (edges, offsets, masses, at_ends), end = self._samples[kind, about], self._curve.edges[-1]
        with np.errstate(over="ignore", under="ignore"):
            for _ in range(order - 1):  # a factor at a time, since the power alone may overflow
                masses = masses * offsets
            parts = order * masses.sum(axis=1)
            at_end, at_last = order * (at_ends ** (1 / order) * [end, edges[-1]]) ** order  # order x^order sf
            rest = at_last / (index - order) if math.isfinite(index) else 0.0  # of a power tail
            cut_short = math.isinf(index) and edges[-1] > end
            underflow = order * (SMALLEST ** (1 / order) * 2 * edges[-1]) ** order if cut_short else 0.0
            past_edges = parts[edges[:-1] >= end].sum() + rest + at_end
            return Moment(float(parts.sum() + rest), past_edges, underflow)

    def _sample(self, kind: Kind, about: float) -> _Samples:
        """Past the curve's own edges, panels double in length until the tail is below SMALLEST."""
        curve, patience, end = self._curve, self._queue.patience, self._curve.edges[-1]
        sf, cdf = {
            "offered": (curve.sf, curve.cdf),
            "served": (curve.served_beyond, curve.served_by),
            "actual": (
                lambda x: curve.sf(x) * patience.sf(x),
                lambda x: curve.cdf(x) + curve.sf(x) * patience.cdf(x),
            ),
        }[kind]
        further = end * 2.0 ** np.arange(min(int(math.log2(LARGEST_TIME) - math.log2(end)), 1000))
        if (count := np.count_nonzero(sf(further[:FEW_DOUBLINGS]) > SMALLEST)) == FEW_DOUBLINGS:
            count = np.count_nonzero(sf(further) > SMALLEST)
        edges = np.union1d(np.concatenate([[0, about], further[: 1 + count]]), curve.edges)
        if kind == "actual":
            # x R̄(x) is at most E[min(x, R)], so this finds the scale even of a very short patience.
            x = curve.equation.mean * 16.0 ** -np.arange(200)
            scale = float((x * patience.sf(x)).max()) or curve.equation.mean
            own = partition(patience.sf, patience.breakpoints(), scale=scale, floor=1e-20)
            edges = np.union1d(edges, own[own < edges[-1]])
        (z, weights), left, width = gauss(self._nodes), edges[:-1, None], np.diff(edges)[:, None]
        x, below = (left + width * z).ravel(), self._nodes * edges.searchsorted(about)
        above = sf(np.append(x[below:], np.nextafter([end, edges[-1]], 0)))
        tail = np.append(-cdf(x[:below]) if below else [], above[:-2]).reshape(len(width), -1)
        return _Samples(edges, (left - about) + width * z, tail * width * weights, above[-2:])
