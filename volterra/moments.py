"""Moments of the three waits, by integrating their tails."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import numpy as np

from queuemodel.inputs import Array
from queuemodel.quadrature import LARGEST_TIME, gauss, partition
from volterra.equation import Equation

Kind = Literal["offered", "actual", "served"]
SMALLEST = 1e-290  # tail that is followed


class Curve(Protocol):
    """The law of W given W > 0, smooth between its `edges`."""

    @property
    def equation(self) -> Equation: ...
    @property
    def edges(self) -> Array: ...

    def sf(self, x: Array) -> Array: ...
    def cdf(self, x: Array) -> Array: ...
    def served_beyond(self, x: Array) -> Array: ...
    def served_by(self, x: Array) -> Array: ...


class Moment(NamedTuple):
    value: float
    late: float  # about the most that the tail past the curve's last edge can add
    lost: float = 0.0  # the same for a tail too small for doubles, unless it falls as a power


def tail_index(equation: Equation, kind: Kind) -> float:
    """The order from which moments are infinite. The wait's tail is the integral of the service's."""
    return equation.service.tail_index - 1 + (0 if kind == "offered" else equation.patience.tail_index)


def moment(curve: Curve, kind: Kind, order: int, about: float = 0.0, nodes: int = 24) -> Moment:
    """E[(X − about)^order] = ∫ order (x − about)^(order − 1) (sf above `about`, −cdf below it) dx."""
    equation = curve.equation
    index = tail_index(equation, kind)
    if order >= index:
        return Moment(math.inf, 0.0)
    sf, cdf = _tails(curve, kind)
    end = curve.edges[-1]
    further = end * 2.0 ** np.arange(min(int(math.log2(LARGEST_TIME) - math.log2(end)), 1000))
    further = further[: 1 + np.count_nonzero(sf(further) > SMALLEST)]
    edges = np.union1d(np.concatenate([[0, about], further]), curve.edges)
    if kind == "actual":
        patience = equation.patience
        own = partition(patience.sf, patience.breakpoints(), scale=equation.mean, floor=1e-20)
        edges = np.union1d(edges, own[own < edges[-1]])
    z, weights = gauss(nodes)
    width = np.diff(edges)[:, None]
    x, offset = edges[:-1, None] + width * z, (edges[:-1, None] - about) + width * z
    below = edges[:-1] < about
    mass = np.concatenate([-cdf(x[below].ravel()), sf(x[~below].ravel())]).reshape(x.shape) * width
    with np.errstate(over="ignore", under="ignore"):
        for _ in range(order - 1):  # a factor at a time, since the power alone may overflow
            mass *= offset
        parts = order * (mass @ weights)

        def weighted(point: float) -> float:
            """order × point^order × the tail just before it."""
            return order * (sf(np.array([np.nextafter(point, 0)]))[0] ** (1 / order) * point) ** order

        # Past the last edge the tail falls as a power, or has vanished.
        last = weighted(edges[-1]) / (index - order) if math.isfinite(index) else 0.0
        late = parts[edges[:-1] >= end].sum() + last + weighted(end)
        cut = math.isinf(index) and len(further) > 1
        lost = order * (SMALLEST ** (1 / order) * 2 * edges[-1]) ** order if cut else 0.0
        return Moment(float(parts.sum() + last), float(late), float(lost))


def _tails(curve: Curve, kind: Kind) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    patience = curve.equation.patience
    if kind == "offered":
        return curve.sf, curve.cdf
    if kind == "served":
        return curve.served_beyond, curve.served_by
    return lambda x: curve.sf(x) * patience.sf(x), lambda x: curve.cdf(x) + curve.sf(x) * patience.cdf(x)
