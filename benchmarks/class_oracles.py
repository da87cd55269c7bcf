"""Answers for two priorities that owe nothing to the solver. The mean service is 1.

- `by_chain` is the Markov chain of the two numbers waiting, for exponential patience or `never`.
- `by_transforms` takes any patience in the upper class, and an exponential one in the lower.
- `by_grid` takes jumps and kinks in both, at multiples of a step. It gives the lower class's tail pointwise.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np
from scipy import integrate, sparse, stats
from scipy.sparse import linalg

from queuemodel.classes import Classes
from queuemodel.inputs import Array

ODE_ERROR = 3e-12  # of the transforms, from an integration to 1e-13
CHAIN_ERROR = 2e-13  # of a sparse solve, besides the chance of the states that are left out


class Truth(NamedTuple):
    """Measures with an entry for each class, or NaN for a class that the oracle does not cover.

    The curves are at the times `x`. `error` is the oracle's own, in a probability.
    """

    values: dict[str, Array]
    x: Array
    error: float


def _p_wait(model: Classes, total: float) -> float:
    """From ∫g: the mean length of a spell in which all servers are busy."""
    rate, n = model.arrivals.sum(), model.servers
    odds = rate * total * stats.poisson.pmf(n - 1, rate) / stats.poisson.cdf(n - 1, rate)
    return float(odds / (1 + odds))


def by_chain(model: Classes, x: Array, sizes: tuple[int, int]) -> Truth:
    """The chain is cut off at `sizes`. A class's offered wait is a time to absorption in a second chain."""
    (up, low), n = model.arrivals, model.servers
    leave_up, leave_low = (1 / each.patience.mean() for each in model.classes)
    i, j = (each.ravel() for each in np.indices(sizes))
    states = np.arange(len(i))

    def moves(*steps: tuple[int, Array]) -> sparse.csr_matrix:
        """The generator, from each step in the index with its rates."""
        rows = np.concatenate([states[rates > 0] for _, rates in steps])
        columns = np.concatenate([states[rates > 0] + step for step, rates in steps])
        matrix = sparse.csr_matrix(
            (np.concatenate([r[r > 0] for _, r in steps]), (rows, columns)), (len(i),) * 2
        )
        return matrix - sparse.diags(np.ravel(matrix.sum(axis=1)))

    ahead = moves(
        (sizes[1], up * (i < sizes[0] - 1)),
        (-sizes[1], (n + i * leave_up) * (i > 0)),
        (-1, (n * (i == 0) + j * leave_low) * (j > 0)),
    )
    ending = sparse.diags(n * (states == 0) * 1.0)
    # The time spent in each state during one spell in which all servers are busy.
    spell = linalg.spsolve(
        (ending - ahead - moves((1, low * (j < sizes[1] - 1)))).T.tocsc(), 1.0 * (states == 0)
    )
    p_wait, found = _p_wait(model, spell.sum()), spell / spell.sum()
    lengths = p_wait * np.array([found @ i, found @ j])
    tagged = (ahead - ending).T.tocsc()
    tails = [linalg.expm_multiply(tagged * point, found).sum() for point in x]
    values = {
        "p_wait": np.full(2, p_wait),
        "p_abandon": lengths * [leave_up, leave_low] / model.arrivals,
        "mean_queue_length": lengths,
        "var_queue_length": p_wait * np.array([found @ i**2, found @ j**2]) - lengths**2,
        "mean_offered_wait": np.array([math.nan, p_wait * linalg.spsolve(-tagged, found).sum()]),
        "conditional_sf": np.array([np.full(len(x), math.nan), tails]),
    }
    cut = found[(i == sizes[0] - 1) | (j == sizes[1] - 1)].sum()
    # A long spell makes the system ill-conditioned.
    return Truth(values, x, CHAIN_ERROR + 100 * cut + 1e-15 * spell.sum() * (n + up + low))


def _pieces(model: Classes) -> list[float]:
    """From a work that is never reached down to 0, through the upper patience's breakpoints."""
    upper, n = model.classes[0], model.servers
    top = 1 / n
    while (
        upper.arrival_rate * integrate.trapezoid(upper.patience.sf(np.linspace(0, top, 999)), dx=top / 998)
        - n * top
        > -45
    ):
        top *= 1.3
    return sorted({0.0, top, *(point for point in upper.patience.breakpoints() if point < top)}, reverse=True)


def _busy_transform(model: Classes, s: Array) -> Array:
    """∫ e^(−st) Ū(t) dt, which is m(0) in the Riccati equation −m′ = 1 + (β − n − s) m − β s m²."""
    upper, n = model.classes[0], model.servers
    m = 1 / (n + s)
    for high, low in pairwise(_pieces(model)):

        def slope(work: float, m: Array, high: float = high, low: float = low) -> Array:
            rate = upper.arrival_rate * upper.patience.sf(min(max(work, low), np.nextafter(high, 0)))
            return -(1 + (rate - n - s) * m - rate * s * m**2)

        m = integrate.solve_ivp(slope, (high, low), m, "DOP853", rtol=1e-13, atol=1e-18).y[:, -1]
    return m


def by_transforms(model: Classes) -> Truth:
    """With the lower class leaving at the rate θ, ĝ(s) = Û(s) (1 + λ ĝ(s + θ))."""
    lower = model.classes[1]
    rate, mean = lower.arrival_rate, lower.patience.mean()
    transforms = _busy_transform(model, np.arange(int(3 * rate * mean) + 50) / mean)
    later = 0.0
    for each in transforms[:0:-1]:
        later = each * (1 + rate * later)
    total = transforms[0] * (1 + rate * later)
    p_wait = _p_wait(model, total)
    left = p_wait * (1 - later / total)
    values = {"p_wait": np.full(2, p_wait), "p_abandon": np.array([math.nan, left])}
    return Truth(values | {"mean_actual_wait": np.array([math.nan, left * mean])}, np.empty(0), ODE_ERROR)


@numba.njit
def _trapezoidal(
    n: float, h: float, after: Array, before: Array, low_after: Array, low_before: Array
) -> Array:
    """g on the grid. The rates of joining are given just `after` and just `before` each point, by class."""
    count = len(after)
    q, p, tail = n * np.exp(-n * h * np.arange(count)), np.zeros(count), np.ones(count)
    for j in range(1, count):
        p[j] = (p[j - 1] * (1 - n * h / 2) + h / 2 * (after[j - 1] * q[j - 1] + before[j] * q[j])) / (
            1 + n * h / 2
        )
    for step in range(1, count):  # the density q of the upper class's work moves down by one point in a step
        ending = q[0]
        for j in range(count - step):
            moved = q[j + 1] + h / 2 * (n * p[j + 1] - before[j + 1] * q[j + 1])
            known = (
                (p[j - 1] * (1 - n * h / 2) + h / 2 * after[j - 1] * q[j - 1]) / (1 + n * h / 2) if j else 0.0
            )
            share = h / 2 * before[j] / (1 + n * h / 2) if j else 0.0
            q[j] = (moved + h / 2 * n * known) / (1 + h / 2 * (after[j] - n * share))
            p[j] = known + share * q[j]
        tail[step] = tail[step - 1] - h / 2 * (ending + q[0])
    g = np.ones(count)
    for k in range(1, count):
        past = tail[k] * (1 + h / 2 * low_after[0])
        for j in range(1, k):
            past += h / 2 * tail[k - j] * (low_after[j] + low_before[j]) * g[j]
        g[k] = past / (1 - h / 2 * low_before[k])
    return g


def _richardson(at: Callable[[int], Array], levels: int) -> tuple[Array, float]:
    """The limit of a rule whose error has the powers 2, 4, 6, … of its step, and the last correction."""
    rows = [at(2**level) for level in range(levels)]
    for power in range(1, levels):
        last = rows[-1]
        rows = [fine + (fine - coarse) / (4**power - 1) for coarse, fine in pairwise(rows)]
    return rows[0], float(np.abs(rows[0] - last).max())


def by_grid(model: Classes, step: float, points: int) -> Truth:
    """Every breakpoint is a multiple of `step`, and the lower patience is constant past `points` steps."""
    (upper, lower), n = model.classes, model.servers
    busy = float(_busy_transform(model, np.zeros(1))[0])
    never = lower.arrival_rate * lower.never_leave
    least = math.ceil(step * (n + model.arrivals.sum()) / 0.5)

    def at(factor: int) -> Array:
        h, stride = step / (least * factor), least * factor
        t, nudge = h * np.arange(points * stride + 1), 1e-14
        rates = [
            each.arrival_rate * each.patience.sf(np.maximum(t * (1 + side), 0))
            for each in (upper, lower)
            for side in (nudge, -nudge)
        ]
        g = _trapezoidal(float(n), h, *rates)
        mass = np.cumsum(h / 2 * (g[:-1] + g[1:]))[stride - 1 :: stride]
        starts = np.cumsum(h / 2 * ((rates[2] * g)[:-1] + (rates[3] * g)[1:]))[stride - 1 :: stride]
        total = busy * (1 + starts[-1] - never * mass[-1]) / (1 - busy * never)
        p_wait = _p_wait(model, total)
        within = 1 - p_wait + p_wait * starts / (lower.arrival_rate * total)
        return np.concatenate([[p_wait], 1 - mass / total, within])

    found, error = _richardson(at, 5)
    tails, within = (np.array([np.full(points, math.nan), each]) for each in found[1:].reshape(2, -1))
    values = {"p_wait": np.full(2, found[0]), "conditional_sf": tails, "served_within": within}
    return Truth(values, step * np.arange(1, points + 1), ODE_ERROR / (1 - busy * never) + error)


def of_shared_wait(model: Classes, x: Array) -> Truth:
    """The offered wait with the density exp(λH(x) − nx): in order of arrival, or of the upper class.

    Under priority this does not give P(wait), so it gives only the conditional tail.
    """
    sharing = model.classes if model.order == "arrival" else model.classes[:1]
    n, count = model.servers, len(model.classes)

    def slopes(t: float, y: Array, high: float) -> Array:
        staying = np.array([each.patience.sf(min(t, np.nextafter(high, 0))) for each in sharing])
        return np.concatenate(
            [[model.arrivals[: len(sharing)] @ staying - n], math.exp(y[0]) * np.append(1, staying)]
        )

    breaks = {point for each in sharing for point in each.patience.breakpoints()}
    states, edges = {0.0: np.zeros(2 + len(sharing))}, sorted({0.0, *x, *breaks})
    low = 0.0
    while low < x.max() or math.exp(states[low][0]) > 1e-18 * n * states[low][1]:
        high = min([edge for edge in edges if edge > low] + [2 * low + 5 / n])
        run = integrate.solve_ivp(
            slopes, (low, high), states[low], "DOP853", args=(high,), rtol=1e-13, atol=1e-17
        )
        states[high], low = run.y[:, -1], high
    total, at_x = states[low][1], np.array([states[point] for point in x]).T
    tails = np.full((count, len(x)), math.nan)
    tails[: len(sharing)] = 1 - at_x[1] / total
    values = {"conditional_sf": tails}
    if model.order == "arrival":
        p_wait = _p_wait(model, total)
        values["p_abandon"] = p_wait * (1 - states[low][2:] / total)
        values["served_within"] = 1 - p_wait + p_wait * at_x[2:] / total
    return Truth(values, x, ODE_ERROR)
