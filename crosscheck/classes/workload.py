"""The upper class's work during a busy period, as a linear system by the discontinuous Galerkin method.

With c the rate of all the servers and β(a) = λ R̄(a), let Q be the density of the work a, and P the rate at
which arrivals lift it past a. Then

    ∂Q/∂t = ∂(Q − P)/∂a,        ∂P/∂a = β Q − c P.

Busy periods start at the rate P(0), and end at the rate Q(0).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crosscheck.classes import legendre
from queuemodel.busy_period import BusyPeriod
from queuemodel.inputs import Array

# A busy period is cut to a mean of e^this gaps between departures. No probability can show that, and each
# further doubling would cost a product of matrices.
LONGEST = 140.0


def log_cut(busy: BusyPeriod) -> float:
    """The logarithm of the factor by which the busy period is cut short. It is nearly always 0."""
    return max(busy.log_mean() + math.log(busy.speed) - LONGEST, 0.0)


class Workload(NamedTuple):
    """y′ = `generator` y + `start` × the rate of starts.

    y holds ∫ Q L_j on each cell; then the chance of being above the last cell; and last that of having
    ended. So the entry `mass_of[i]` is the chance of the cell that has the entry i, and the chances sum to a
    constant.
    """

    generator: Array
    start: Array
    mass_of: NDArray[np.intp]


def workload(busy: BusyPeriod, edges: Array, size: int) -> Workload:
    """The system on these cells, with upwind fluxes: Q flows down, and P up.

    The time above the last cell is taken as exponential, with its true mean. Either it is seldom reached, or
    it is reached so often before the busy period ends that only that mean matters.
    """
    widths, cells = np.diff(edges), len(edges) - 1
    above, ended = cells * size, cells * size + 1
    low, high = legendre.basis(np.array([0.0, 1.0]), size)
    slopes = legendre.slopes(size)
    system = np.zeros((ended + 1, ended + 2))  # its last column is for the rate of starts
    lifted = np.eye(1, ended + 2, ended + 1)[0]  # P at the cell's lower edge, as a row of that system
    for cell, (left, width) in enumerate(zip(edges[:-1], widths, strict=True)):
        own = slice(cell * size, (cell + 1) * size)
        staying = legendre.sampled(busy.patience.sf, busy.smooth_edges, left, left + width, size)
        rising = (np.outer(high, high) - slopes) / width  # ∂/∂a of P, less its inflow
        sources = np.outer(low, lifted)
        sources[:, own] += busy.rate * staying.multiplication()
        p = np.linalg.solve(rising + busy.speed * np.eye(size), sources)
        system[own] += np.outer(low, lifted) - rising @ p
        system[own, own] -= (np.outer(low, low) + slopes) / width
        if cell:
            system[own.start - size : own.start, own] += np.outer(high, low) / width
        lifted = high @ p / width
    returning = math.exp(log_cut(busy) - busy.log_mean(edges[-1]))
    system[above] += lifted
    system[above, above] -= returning
    system[above - size : above, above] += returning * high
    system[ended, :size] = low / widths[0]
    mass_of = np.append(np.arange(above) // size * size, [above, ended])
    return Workload(system[:, :-1].copy(), system[:, -1].copy(), mass_of)
