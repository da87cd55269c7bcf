"""Moments of the offered, actual and served waits, by Gauss's rule on a profile's own panels."""

import math
from typing import Literal

import numpy as np

from phasequeue.rules import EPSILON
from phasequeue.steady.curve import Curve, nodes_between
from phasequeue.steady.patience import fit, with_breakpoints
from phasequeue.steady.profile import Profile

Kind = Literal["offered", "actual", "served"]


def moment(profile: Profile, kind: Kind, order: int, about: float) -> tuple[float, float]:
    """E[(X − about)^order] for one of the three waits X, and about its error, the tail's included."""
    density, patience = profile.density, profile.mesh.model.queue.patience
    edges, last = density.edges, density.edges[-1]
    if kind == "actual" and edges[0]:
        edges = np.union1d(edges, with_breakpoints(patience, 0.0, edges[0]))
        edges = fit(patience, edges, 1 / edges[1], EPSILON).edges
    edges = np.union1d(edges, [min(max(about, edges[0]), last)])
    x = nodes_between(edges).ravel()
    stay = np.ones(len(x)) if kind == "offered" else patience.sf(x)
    unit = float(np.max(x[stay > 0], initial=x[0]))  # in which no power that counts overflows or underflows
    offset = np.minimum(x - about, unit) / unit

    if kind == "actual":
        # By parts: the tail counts above `about`, and the distribution function below it.
        beyond = density.beyond(x)
        below = density.up_to(x) + beyond * patience.cdf(x) if about else 0.0
        integrand = order * offset ** (order - 1) * np.where(offset > 0, beyond * stay, -below) / unit
    else:
        integrand = offset**order * density(x) * stay
    whole = Curve(edges, integrand.reshape(len(edges) - 1, -1))
    # A residual changes the weight of all that lies after it, and the total by which that is divided.
    shifted = whole.beyond(density.edges[:-1]) - whole.total * density.after[:-1]
    outside = 2 * profile.cut_off * np.max(offset**order * stay)
    error = profile.residuals @ np.abs(shifted) + outside + profile.cut_off * whole.total
    return _scaled(whole.total, unit, order), _scaled(error, unit, order)


def _scaled(value: float, unit: float, order: int) -> float:
    """value × unit^order, a factor at a time, since the power alone may overflow."""
    return math.prod([float(value), *[float(unit)] * order])
