"""Closed forms of the density g = f / P0, in 256-bit arithmetic and with no code of the solvers."""

import bisect
import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import flint
from flint import arb, arb_mat, arb_poly

from queuemodel import laws
from queuemodel.laws.base import Part, decimal
from queuemodel.queue import Queue

BITS = 256
MAX_STEPS = 600
MAX_PHASES = 12


class Density(NamedTuple):
    source: str
    g: Callable[[arb], arb]
    breaks: list[Fraction]  # where g is not smooth, besides the patience's own breakpoints


def exact(value: float | Fraction) -> arb:
    """A number as it was written."""
    ratio = value if isinstance(value, Fraction) else decimal(value)
    return arb(flint.fmpq(ratio.numerator, ratio.denominator)).mid()


class Patience:
    """Calling it gives R̄(x) and H(x), the integral of R̄ up to x."""

    def __init__(self, law: laws.Law) -> None:
        self._parts = [(exact(part.weight), exact(part.delay), _unshifted(part)) for part in law.parts()]

    def __call__(self, x: arb) -> tuple[arb, arb]:
        survival = integral = arb(0)
        for weight, delay, unshifted in self._parts:
            tail, area = unshifted((x - delay).mid()) if x > delay or x == delay else (1, x - delay)
            survival, integral = survival + weight * tail, integral + weight * (delay + area)
        return survival, integral


def _unshifted(part: Part) -> Callable[[arb], tuple[Any, Any]]:
    law, width = part.law, exact(part.width)
    if law is None:
        return lambda y: (1 - y / width, y - y * y / (2 * width)) if y < width else (0, width / 2)
    if isinstance(law, laws.Never):
        return lambda y: (1, y)
    scale = exact(law.scale)  # type: ignore[attr-defined]
    shape = exact(getattr(law, "shape", getattr(law, "sigma", 1)))

    def formulas(y: arb) -> tuple[Any, Any]:
        z = y / scale
        if y == 0:
            return 1, 0
        if isinstance(law, laws.Exponential):
            return (-z).exp(), -scale * (-z).expm1()
        if isinstance(law, laws.Gamma):
            tail = z.gamma_upper(shape, regularized=1)
            return tail, y * tail + scale * shape * (1 - z.gamma_upper(shape + 1, regularized=1))
        if isinstance(law, laws.Weibull):
            hazard, power = z**shape, 1 / shape
            return (-hazard).exp(), scale * power * (power.gamma() - hazard.gamma_upper(power))
        if isinstance(law, laws.Lomax):
            return (1 + z) ** -shape, scale * (1 - (1 + z) ** (1 - shape)) / (shape - 1)
        score, root = z.log() / shape, arb(2).sqrt()
        tail = (score / root).erfc() / 2
        return tail, y * tail + scale * (shape**2 / 2).exp() * ((shape - score) / root).erfc() / 2

    return formulas


def closed_form(queue: Queue) -> Density | None:
    """The first of the three forms that fits the queue."""
    return _exponential(queue) or _phase_type(queue) or _atoms(queue)


def _exponential(queue: Queue) -> Density | None:
    """M/M/n+G: g(x) = λ exp(λ H(x) − n x / E[B]), apart from the Erlang B factor."""
    if (mean := queue.service.exponential_mean) is None:
        return None
    rate, speed, patience = exact(queue.arrival_rate), queue.servers / exact(mean), Patience(queue.patience)
    return Density("M/M/n+G", lambda x: rate * (rate * patience(x)[1] - speed * x).exp(), [])


def _phase_type(queue: Queue) -> Density | None:
    """For service (α, T) and R̄ in steps: g = v·1, where v(0) = λα and v′ = v (T + λ R̄ 1α)."""
    chain, parts = _chain(queue.service), queue.patience.parts()
    if chain is None or any(part.width or not isinstance(part.law, laws.Never | None) for part in parts):
        return None
    initial, generator = chain
    rate, patience = exact(queue.arrival_rate), Patience(queue.patience)
    ones = arb_mat([[1]] * generator.nrows())
    starts = [exact(start) for start in sorted({Fraction(0), *(part.delay for part in parts)})]
    slopes = [generator + ones * initial * (rate * patience(start)[0]) for start in starts]
    states = [initial * rate]
    for slope, (left, right) in zip(slopes, pairwise(starts), strict=False):
        states.append((states[-1] * (slope * (right - left)).exp()).mid())

    def g(x: arb) -> arb:
        step = bisect.bisect_right(starts, x) - 1
        return (states[step] * (slopes[step] * (x - starts[step])).exp() * ones)[0, 0]

    return Density("matrix exponentials", g, [])


def _chain(service: laws.Law) -> tuple[arb_mat, arb_mat] | None:
    """The initial row and the generator, if the law is of phase type."""
    initial: list[arb] = []
    rates: dict[tuple[int, int], arb] = {}
    for weight, delay, law, _ in service.parts():
        first, stages = len(initial), getattr(law, "shape", 1)
        if isinstance(law, laws.PhaseType) and not delay:
            initial += [exact(weight) * exact(share) for share in law.initial]
            for i, row in enumerate(law.generator):
                rates |= {(first + i, first + j): exact(rate) for j, rate in enumerate(row)}
        elif isinstance(law, laws.Exponential | laws.Gamma) and not delay and stages in range(MAX_PHASES):
            initial += [exact(weight)] + [arb(0)] * (int(stages) - 1)
            rates |= {(i, i): -1 / exact(law.scale) for i in range(first, len(initial))}
            rates |= {(i - 1, i): 1 / exact(law.scale) for i in range(first + 1, len(initial))}
        else:
            return None
    phases = range(len(initial))
    return arb_mat([initial]), arb_mat([[rates.get((i, j), 0) for j in phases] for i in phases])


def _atoms(queue: Queue) -> Density | None:
    """For service with atoms p at d, and R̄ piecewise linear: g = λ Σ p (V(x) − V(x − d)), with V′ = R̄g.

    V is 0 below 0 and 1 at 0. It is a power series between the sums of the breakpoints.
    """
    service, parts = queue.service.parts(), queue.patience.parts()
    if any(part.law or part.width or not part.delay for part in service) or any(part.law for part in parts):
        return None
    own = {Fraction(0), *(part.delay for part in parts), *(part.delay + part.width for part in parts)}
    end = max(own) + max(part.delay for part in service)
    points, new = set(own), own
    while new and len(points) <= MAX_STEPS:
        new = {point + part.delay for point in new for part in service if point + part.delay <= end} - points
        points |= new
    if len(points) > MAX_STEPS:
        return None
    breaks = sorted(points)
    rate, patience = exact(queue.arrival_rate), Patience(queue.patience)
    potentials: list[arb_poly] = []
    densities: list[arb_poly] = []
    value = arb(1)
    for left, right in pairwise(breaks):
        delayed, width = arb_poly([]), exact(right - left)
        for part in service:
            if (step := bisect.bisect_right(breaks, left - part.delay) - 1) >= 0:
                offset = exact(left - part.delay - breaks[step])
                delayed += potentials[step](arb_poly([offset, 1])) * exact(part.weight)
        survival = patience(exact(left))[0]
        slope = (patience((exact(left) + width / 2).mid())[0] - survival) / (width / 2)
        v, g = [value], [arb(0)]
        for k in range(60 + 4 * math.ceil(queue.load)):
            g.append(rate * (v[k] - delayed[k]))
            v.append(((survival * g[-1] + slope * g[-2]) / (k + 1)).mid())
        potentials.append(arb_poly(v))
        densities.append(arb_poly(g[1:]))
        value = potentials[-1](width).mid()
    densities.append(arb_poly([]))
    starts = [exact(point) for point in breaks]

    def density(x: arb) -> arb:
        step = bisect.bisect_right(starts, x) - 1
        return densities[step](x - starts[step])

    return Density("power series", density, breaks)
