"""The lower class's offered wait. With U the upper class's busy period, its density is in proportion to g:

    g(x) = Ū(x) + ∫ Ū(x − t) u(t) dt,        u = λ R̄ g.

Ū is the response of the upper class's linear system, so that system's state holds the whole past. On each
panel, g is a polynomial by Galerkin's method.
"""

import math
from typing import NamedTuple

import numpy as np

from crosscheck.classes import legendre
from crosscheck.classes.cells import Resolution, cell_edges
from crosscheck.classes.steps import Steps
from crosscheck.classes.workload import log_cut, workload
from queuemodel.busy_period import BusyPeriod
from queuemodel.classes import CustomerClass
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON, partition

MAX_PANELS, MAX_WORK = 50_000, 4e11  # the limits on work; the second counts multiplications
NARROWEST = 1e-7  # in mean gaps between events. A kink of g in such a panel leaves an error below rounding.
TIGHTEST = 2e-14  # the least relative size of the last coefficients that rounding allows
LAST_TERMS = 3
WIDEN = 100  # the next panel is tried twice as wide if this one was so many times better than needed
TAIL_DEPTH = 15.0  # the march ends this much further down, in the exponent, than the cells do


class March(NamedTuple):
    """g on panels, by its Legendre coefficients. It is scaled to have the integral 1, from e^`log_total`.

    `imbalance` is the relative error in ∫g = E[U] (1 + ∫u), which the march does not use.
    """

    edges: Array
    coefficients: Array
    log_total: float
    imbalance: float
    unknowns: int


def march(busy: BusyPeriod, lower: CustomerClass, resolution: Resolution) -> March:
    """Solve for g until the rest is negligible."""
    size, patience, rate = resolution.size, lower.patience, lower.arrival_rate
    events = busy.speed + busy.rate + rate
    system = workload(busy, cell_edges(busy, resolution), size)
    steps = Steps(system, size, NARROWEST / events)
    smooth = partition(patience.sf, patience.breakpoints(), scale=1 / busy.speed, floor=1e-18)
    at_ends, tolerance = legendre.basis(np.array([0.0, 1.0]), size), max(resolution.tolerance, TIGHTEST)

    # The state is kept near 1, with a factor of 2^power, since g may grow past the range of doubles.
    state, power, level = system.start, 0, max(round(-math.log2(events * steps.narrowest)), 0)
    panels: list[Array] = []
    edges, powers, log_total, log_starts = [0.0], [], -math.inf, 0.0
    while len(panels) < MAX_PANELS and steps.work < MAX_WORK:
        step, left = steps[level], edges[-1]
        staying = rate * legendre.sampled(patience.sf, smooth, left, left + step.width, size).multiplication()
        g: Array = np.asarray(np.linalg.solve(np.eye(size) - step.echo @ staying, step.seen @ state), float)
        # An error on a panel that is narrower than the gap between events counts for that much less.
        allowed = tolerance * g[0] * max(1, 1 / (events * step.width))
        error, (first, last) = np.abs(g[-LAST_TERMS:]).max(), at_ends @ g
        can_narrow = level > steps.lowest and step.width > 64 * EPSILON * left
        if can_narrow and not (error <= allowed and min(first, last) > 0):
            level -= 1
            continue
        u = staying @ g
        edges.append(left + step.width)
        panels.append(g)
        powers.append(power)
        log_total = np.logaddexp(log_total, math.log(g[0] * step.width) + power * math.log(2))
        if u[0] > 0:
            log_starts = np.logaddexp(log_starts, math.log(u[0] * step.width) + power * math.log(2))
        if 0 < last < first * (1 - math.sqrt(tolerance)):
            log_rest = math.log(last * step.width / math.log(first / last)) + power * math.log(2)
            if log_rest < log_total - resolution.depth - TAIL_DEPTH:
                break
        state = state + step.change @ state + step.gain @ u
        state[-1] = 0  # those periods are over
        shift = math.frexp(steps.masses @ state)[1]
        state, power = np.ldexp(state, -shift), power + shift
        level += bool(WIDEN * error <= allowed or error <= TIGHTEST * g[0] / 4)
    else:
        raise AccuracyError("The lower class's wait was not resolved within the limits on work. Simulate it.")

    scaled = np.ldexp(panels, (np.array(powers) - max(powers))[:, None])
    total = math.fsum(scaled[:, 0] * np.diff(edges))
    return March(
        edges=np.array(edges),
        coefficients=scaled / total,
        log_total=math.log(total) + max(powers) * math.log(2),
        imbalance=abs(math.expm1(log_total - log_starts - busy.log_mean() + log_cut(busy))),
        unknowns=len(state) + scaled.size,
    )
