"""Answers that owe nothing to the Volterra solvers."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import flint
import mpmath
import numpy as np
from flint import arb

import transforms
from benchmarks.densities import BITS, Density, Patience, closed_form, exact
from benchmarks.phase_forms import phase_form
from phasequeue.phases import exponential
from phasequeue.steady.fluid import Model
from phasequeue.steady.solver import TIGHTEST, solve_model
from queuemodel import laws
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws.base import decimal
from queuemodel.queue import Queue
from queuemodel.solution import Solution

NODES = 16
WORST_RICCATI = 1e-11  # the stated error up to which a solution by that method counts as an answer


@dataclass(frozen=True)
class Truth:
    """The law given W > 0 at some points: `served` is P(x < W ≤ R | W > 0). NaN marks what is not known.

    `moments` has E[W^k], E[W^k; W ≤ R] and E[min(W, R)^k] given W > 0, under keys such as ("served", 2).
    """

    source: str
    p_wait: float
    p_abandon: float
    sf: Array
    pdf: Array
    served: Array
    moments: dict[tuple[str, int], float] = field(default_factory=dict)
    relative: bool = False  # whether small values have all their digits
    error: float = 0.0  # of a probability, where it is more than rounding
    pdf_error: float = 0.0
    lengths: Array | None = None  # the law of the number waiting


def truth(queue: Queue, x: Array, tol: float = 1e-14) -> Truth | None:
    """The best independent answer at the rising points x, if there is one within `tol`."""
    return (
        closed_form_truth(queue, x)
        or _pollaczek_khinchine(queue, x)
        or _daley(queue, x, tol)
        or _riccati(queue, x)
    )


def closed_form_truth(queue: Queue, x: Array) -> Truth | None:
    """The answer from a closed form of the density, if there is one."""
    with flint.ctx.workprec(BITS):
        density = closed_form(queue) if has_closed_form(queue) else None
        return density and _integrated(queue, density, x)


def solved_truth(source: str, solution: Solution, x: Array) -> Truth:
    """Another method's solution, which is known only to within its own errors."""
    wait = solution.conditional
    curves = wait.sf(x), wait.pdf(x), wait.served_beyond(x)
    return Truth(
        source,
        solution.p_wait,
        solution.p_abandon,
        *curves,
        error=solution.error,
        pdf_error=solution.pdf_error,
    )


def has_closed_form(queue: Queue) -> bool:
    """Whether the truth will have relative accuracy, at any number of points."""
    plain = queue.interarrival is None and (queue.servers == 1 or queue.service.exponential_mean is not None)
    return plain and closed_form(queue) is not None


def _integrated(queue: Queue, density: Density, x: Array) -> Truth:
    """Everything from g, by Gauss's rule on intervals that are halved until it settles."""
    patience, mean = Patience(queue.patience), queue.service.mean() / queue.servers
    points = [exact(point) for point in x]
    heights = [density.g(point).mid() for point in points]
    unit = max(*heights, density.g(arb(0)).mid())
    end, step = x[-1] + mean, mean
    while density.g(exact(end)) * end > 1e-25 * mean * min(
        height for height in [unit, *heights] if height > 0
    ):
        end, step = end + step, 2 * step
    steps = mean * 4.0 ** np.arange(-3, 30)
    # Gauss's nodes would miss a steep rise just before the first point.
    ladder = np.concatenate([steps, x[x > 0][0] - steps, queue.patience.isf([0.999, 0.5, 1e-3, 1e-12])])
    ladder = ladder[ladder > 0]
    breaks = {
        *density.breaks,
        *map(decimal, [0, end, *x, *queue.patience.breakpoints(), *ladder[ladder < end]]),
    }
    edges = [exact(edge) for edge in sorted(breaks) if edge <= decimal(end)]
    rule = [arb.legendre_p_root(NODES, k, weight=True) for k in range(NODES)]

    def gauss(left: arb, right: arb) -> Array:
        rows, half = [], (right - left) / 2
        for node, weight in rule:
            t = (left + half * (1 + node)).mid()
            rows.append([float(v) for v in (density.g(t) * weight * half / unit, t, *patience(t))])
        f, t, stays, actual = np.array(rows).T
        terms = [f, f * stays, f * t, f * t * t, f * stays * t, f * stays * t * t, f * actual]
        return np.array([math.fsum(term) for term in terms])

    def settled(left: arb, right: arb, whole: Array, rest: Array, depth: int = 0) -> Array:
        middle = ((left + right) / 2).mid()
        first, second = gauss(left, middle), gauss(middle, right)
        if (
            depth == 100
            or (abs(first + second - whole) <= 1e-15 * (first + second + rest) + 1e-140 * mean)[:2].all()
        ):
            return first + second
        second = settled(middle, right, second, rest, depth + 1)
        return second + settled(left, middle, first, rest + second, depth + 1)

    # An interval's error counts against all that lies between the points on either side of it.
    rough = np.array([gauss(left, right) for left, right in pairwise(edges)])
    group = np.searchsorted(x, [float(edge) for edge in edges[:-1]], side="right")
    parts = [
        settled(*ends, rough[k], rough[group >= group[k]].sum(axis=0) / 50)
        for k, ends in enumerate(pairwise(edges))
    ]
    after = np.array(
        [[math.fsum(column[group >= k]) for column in np.array(parts).T] for k in range(len(x) + 1)]
    )
    total, shares = after[0, 0], after / after[0, 0]
    offered, blocking = exact(queue.arrival_rate) * exact(queue.service.mean()), arb(1)
    for servers in range(1, queue.servers):
        blocking = (offered * blocking / (servers + offered * blocking)).mid()
    odds = unit * total * blocking
    p_wait = float(odds / (1 + odds))
    names = [("offered", 1), ("offered", 2), ("served", 1), ("served", 2), ("actual", 1)]
    pdf = np.array([float(height / unit / total) for height in heights])
    moments = dict(zip(names, shares[0, 2:].tolist(), strict=True))
    return Truth(
        density.source, p_wait, p_wait * (1 - shares[0, 1]), shares[1:, 0], pdf, shares[1:, 1], moments, True
    )


def _pollaczek_khinchine(queue: Queue, x: Array) -> Truth | None:
    """Below a fixed patience, or with none, V = 1 + ∫g has the transform 1 / (s (1 − λ b(s))).

    Talbot's contour is safe where B̄ is a mixture of exponentials, since every pole is then real.
    """
    service, limit = queue.service, queue.patience.support()[0]
    monotone = isinstance(service, laws.Lomax) or (isinstance(service, laws.Gamma) and service.shape <= 1)
    if not monotone or service.shift or not isinstance(queue.patience, laws.Never | laws.Deterministic):
        return None
    ctx = mpmath.mp.clone()
    ctx.dps = 28
    formulas: Any = service.formulas(ctx)
    rate = ctx.convert(decimal(queue.arrival_rate))
    load = rate * formulas.moment(1)

    def transform(s: Any) -> Any:
        if formulas.transform:
            return formulas.transform(s)
        shape, scale = (ctx.convert(decimal(value)) for _, value in service.given)
        return scale * ctx.exp(s * scale) * ctx.expint(shape, s * scale)

    growth = ctx.zero  # the rightmost pole
    if load > 1:
        growth = ctx.findroot(
            lambda s: rate * transform(s) - 1, (1e-40 * rate, rate), solver="bisect", verify=False
        )

    def potential(point: float) -> Any:
        t = ctx.convert(decimal(point))
        shifted = ctx.invertlaplace(
            lambda s: 1 / ((s + growth) * (1 - rate * transform(s + growth))), t, method="talbot", degree=40
        )
        return shifted * ctx.exp(growth * t)

    last = potential(limit) if math.isfinite(limit) else 1 / (1 - load)
    sf = np.array([float(1 - (potential(t) - 1) / (load * last)) if 0 < t <= limit else np.nan for t in x])
    p_wait, unknown = load * last / (1 + load * last), np.full(len(x), np.nan)
    return Truth("Pollaczek-Khinchine", float(p_wait), float(1 - p_wait / load), sf, unknown, unknown)


def _daley(queue: Queue, x: Array, tol: float) -> Truth | None:
    """The Laplace route, at three of the points since it is slow."""
    if queue.patience.exponential_mean is None:
        return None
    if isinstance(queue.service, laws.Empirical):
        return _observed(queue, x)
    chosen = np.linspace(0, len(x) - 1, 5).astype(int)[1:-1]
    at, (sf, pdf, served) = x[chosen], np.full((3, len(x)), np.nan)
    try:
        answer = transforms.solve(queue, tol=tol, at=at)
        wait = answer.conditional
        sf[chosen], pdf[chosen], served[chosen] = wait.sf(at), wait.pdf(at), wait.served_beyond(at)
    except AccuracyError:
        return None
    return Truth("Laplace inversion", answer.p_wait, answer.p_abandon, sf, pdf, served)


def _riccati(queue: Queue, x: Array) -> Truth | None:
    """The Riccati method, if the service is phase-type, or is so to rounding."""
    if (service := phase_form(queue.service)) is None:
        return None
    try:
        solution = solve_model(Model(queue, service, exponential(queue.arrival_rate)), TIGHTEST)
    except AccuracyError:
        return None
    return solved_truth("the Riccati method", solution, x) if solution.error <= WORST_RICCATI else None


def _observed(queue: Queue, x: Array) -> Truth:
    """Daley's series for many atoms: the transform of g is φ(s) = λ b(s) (1 + φ(s + 1/γ)).

    The tail has a kink at every atom, which defeats inversion. Those in g's first term, λB̄, are taken
    out, and the rest is summed as a damped Fourier series with a smooth cut-off.
    """
    (atoms, weights), rate, theta = queue.service.atoms(), queue.arrival_rate, 1 / queue.patience.mean()
    shifts = theta * np.arange(60 + 3 * math.ceil(rate / theta))
    damped = weights[:, None] * np.exp(-np.outer(atoms, shifts))

    def later_terms(s: Any) -> Any:
        b = np.vstack([1 - np.exp(-np.outer(part, atoms)) @ damped for part in np.array_split(s, 20)])
        return np.cumprod(rate * b / (s[:, None] + shifts), axis=1)[:, 1:].sum(axis=1)

    b = np.append(weights @ atoms, weights @ -np.expm1(-np.outer(atoms, shifts[1:])) / shifts[1:])
    total = math.fsum(np.cumprod(rate * b))
    sf, unknown = np.full((2, len(x)), np.nan)
    k, point = np.arange(4000), len(x) // 2
    t = x[point]
    s = (7 + 1j * np.pi * k / 2) / t  # a period of 4t, so that aliasing is e^−28
    terms = ((total - queue.load - later_terms(s)) / s * np.exp(s * t)).real / np.where(k, 2 * t, 4 * t)
    rest, *shorter = (terms @ np.exp(-36 * (k / cut) ** 8) / total for cut in (4000, 2800, 2000))
    sf[point] = rate * weights @ np.maximum(atoms - t, 0) / total + rest
    error = 2 * float(np.abs(rest - np.array(shorter)).max()) + 2e-12
    p_wait = total / (1 + total)
    return Truth("Daley's series", p_wait, 1 - p_wait / queue.load, sf, unknown, unknown, error=error)
