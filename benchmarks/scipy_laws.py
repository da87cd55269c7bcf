"""Every law of `scipy.stats` that can live on [0, ∞), as service and as patience, against independent truth.

Each must be right within its stated error, or be refused, within the limits of time and memory. The exit
status is 1 otherwise. Names given on the command line restrict the run to the laws whose titles have them.

The truth shares nothing with renege's copy of a law. It is Gauss's rule on a fixed mesh, applied to SciPy's
own `sf` (the copy is made from `pdf`), in three closed forms: Pollaczek and Khinchine's mean wait, Daley's
series for exponential patience, and the M/M/n+G integral. Two orders of the rule give its own error.
"""

import math
import resource
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete  # the shapes at which SciPy tests each family

import renege
from queuemodel.inputs import Array
from queuemodel.laws import as_law

NEW_STYLE = hasattr(stats, "Binomial")  # the last kind of random variable to come, in SciPy 1.16
MAX_SECONDS, MAX_BYTES = 10, 2**30
LOAD, SERVERS, MANY_SERVER_LOAD = 0.7, 3, 1.1
ORDERS = (14, 20)  # of Gauss's rule
ROUNDING = 1e-14  # of the truth

# Shapes besides SciPy's own: heavy tails, unbounded densities, and narrow peaks.
HARDER = [
    ("invgamma", (2.01,)), ("invgamma", (1.2,)), ("fisk", (2.2,)), ("betaprime", (0.4, 2.5)),
    ("beta", (0.2, 0.3)), ("burr12", (0.7, 4)), ("chi", (0.5,)), ("chi", (1e4,)), ("invgauss", (20,)),
    ("invweibull", (2.5,)), ("genpareto", (-0.4,)), ("gengamma", (0.5, 0.4)), ("mielke", (60, 3)),
    ("f", (1, 5)), ("irwinhall", (3,)), ("truncnorm", (-40, np.inf)), ("truncnorm", (8, np.inf)),
    ("truncpareto", (1.1, 1e6)), ("poisson", (300,)), ("geom", (0.05,)), ("zipf", (2.5,)),
]  # fmt: skip
# Where the density is not smooth, in the family's own units.
KINKS: dict[str, Callable[..., Any]] = {
    "triang": lambda c: [c],
    "trapezoid": lambda c, d: [c, d],
    "loglaplace": lambda c: [1],
    "irwinhall": np.arange,
    "ksone": lambda n: np.arange(12) / n,
    "kstwo": lambda n: np.arange(2 * n) / (2 * n),
    "kstwobign": lambda: [0.82],
}
SLOW_SF = ("gausshyper", "geninvgauss")  # SciPy integrates these to eight digits, so the truth uses `pdf`


@dataclass(frozen=True)
class Case:
    """The `objects`, by style, all stand for the law `known`.

    Its tail is `tail` if that is given; or the integral of its `pdf`, scaled to 1; or else its `sf`.
    """

    title: str
    objects: dict[str, Any]
    known: Any
    kinks: Any = ()
    tail: Callable[[Array], Array] | None = None
    integrate_pdf: bool = False


def families(wanted: Callable[[str], bool]) -> Iterator[Case]:
    """Each family whose support has a start, moved to 0 if it is below; any other, truncated at 0."""
    seen = set()
    for name, shapes in [*distcont, *distdiscrete, *HARDER]:
        if not isinstance(name, str):
            continue
        family = getattr(stats, name)
        low = family.support(*shapes)[0]
        title = f"{name}({', '.join(f'{shape:.4g}' if np.isscalar(shape) else '…' for shape in shapes)})"
        if not wanted(title) or (math.isinf(low) and (name in seen or isinstance(family, stats.rv_discrete))):
            continue
        try:
            keys = (family.shapes or "").replace(",", " ").split()
            variable = (
                stats.make_distribution(family)(**dict(zip(keys, shapes, strict=True))) if NEW_STYLE else None
            )
        except NotImplementedError:
            variable = None
        if math.isfinite(low):
            known = family(*shapes, loc=max(-low, 0))
            objects = {"old": known} | ({"new": variable - low if low < 0 else variable} if variable else {})
            kinks = np.array(KINKS[name](*shapes) if name in KINKS else [], dtype=float)
            yield Case(title, objects, known, kinks, integrate_pdf=name in SLOW_SF)
        elif variable:
            seen.add(name)
            with suppress(IndexError):  # SciPy 1.17 cannot truncate skewnorm
                yield _truncated(title, family(*shapes), variable)


def _truncated(title: str, whole: Any, variable: Any) -> Case:
    """The part above the lower quartile, which is then moved to 0."""
    cut = float(whole.ppf(0.25))
    part = stats.truncate(variable, lb=cut) - cut
    kinks = np.array([0, *(whole.args if whole.dist.name == "crystalball" else ())]) * [-1] - cut
    known = SimpleNamespace(support=lambda: (0, whole.support()[1] - cut), pdf=lambda x: whole.pdf(x + cut))
    return Case(f"{title} truncated", {"new": part}, known, kinks, integrate_pdf=True)


def others() -> Iterator[Case]:
    """The objects that are no frozen family."""
    normal, rng = stats.Normal(), np.random.default_rng(1)
    unit = stats.Uniform(a=0, b=1)
    for title, variable, known in [
        ("Binomial", stats.Binomial(n=3, p=0.3), stats.binom(3, 0.3)),
        ("Uniform", 2 * unit + 1, stats.uniform(1, 2)),
        ("abs(Normal)", abs(normal), stats.halfnorm()),
        ("abs(Normal + 2)", abs(normal + 2), stats.foldnorm(2)),
        ("exp(Normal)", stats.exp(normal), stats.lognorm(1)),
        ("exp(Logistic / 3)", stats.exp(stats.Logistic() / 3), stats.fisk(3)),
        ("Normal²", normal**2, stats.chi2(1)),
        ("−log(Uniform)", -stats.log(unit), stats.expon()),
        ("truncate(Normal)", stats.truncate(normal + 1, 0, 4), stats.truncnorm(-1, 3, loc=1)),
        ("order_statistic", stats.order_statistic(unit, r=2, n=4), stats.beta(2, 3)),
    ]:
        yield Case(title, {"new": variable}, known)
    mixed = stats.Mixture([unit, abs(normal), stats.truncate(normal + 20, 0)], weights=[0.5, 0.49, 0.01])
    yield Case("Mixture", {"new": mixed}, mixed, [1, *range(12, 29)], mixed.ccdf)
    for title, bins in [
        ("a histogram with an empty bin", ([50, 40, 0, 10], [0, 1, 2, 3, 4])),
        ("a histogram with a rare far bin", ([1e8, 0, 1], [0, 1, 1e4, 1e4 + 1])),
        ("a histogram of 50 bins", np.histogram(rng.lognormal(0, 1.5, 2000), 50)),
    ]:
        histogram = stats.rv_histogram(bins, density=False)
        yield Case(title, {"old": histogram}, histogram, bins[1])
    listed = stats.rv_discrete(values=([0.5, 1.25, 7], [0.6, 0.3, 0.1]))
    yield Case("rv_discrete(values=…)", {"old": listed}, listed)
    yield Case("poisson(2, loc=0.1)", {"old": stats.poisson(2, loc=0.1)}, stats.poisson(2, loc=0.1))
    sample = stats.rv_discrete(values=([0.3, 1.1, 2], [0.25, 0.5, 0.25]))
    yield Case("ecdf", {"old": stats.ecdf([1.1, 0.3, 2, 1.1])}, sample)


@cache
def _rule(order: int) -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, 1], and the matrix that integrates from 0 to each node."""
    nodes, weights = legendre.leggauss(order)
    series = np.linalg.inv(legendre.legvander(nodes, order - 1))
    return (nodes + 1) / 2, weights / 2, legendre.legval(nodes, legendre.legint(series, lbnd=-1)) / 2


class Truth:
    """The law's tail at Gauss's nodes, and the closed forms that follow from it."""

    def __init__(self, case: Case, unit: float, order: int) -> None:
        self.unit, known = unit, case.known
        low, high = map(float, known.support())
        family = getattr(known, "dist", known)
        discrete = isinstance(family, stats.rv_discrete)
        atoms = getattr(family, "xk", low + np.arange(min(high - low, 300 * unit) + 1)) if discrete else []
        grades = unit * 0.4 ** np.arange(42)
        even = unit * np.concatenate([np.arange(0, 3, 1 / 48), np.arange(3, 60, 0.5)])
        far = 60 * unit * 1.8 ** np.arange(100 if math.isinf(high) else 30)
        ends = [low, *(low + grades), *([high, *(high - grades)] if math.isfinite(high) else [])]
        edges = np.unique(np.concatenate([ends, even, far, atoms, case.kinks]))
        edges = edges[(edges >= 0) & np.isfinite(edges)]
        nodes, self.weights, self.partial = _rule(order)
        self.widths = np.diff(edges)[:, None]
        self.x = edges[:-1, None] + self.widths * nodes
        inside = (self.x > low) & (self.x < high) & (self.x < 300 * unit)
        self.tail = (self.x <= low) * 1.0
        if discrete:
            # By whole steps from the start, since subtracting `loc` can round a point off its atom.
            mass = (
                family.pk
                if hasattr(family, "xk")
                else family.pmf(np.rint(atoms - known.kwds.get("loc", 0)), *known.args)
            )
            self.tail = 1 - np.append(0, np.cumsum(mass))[np.searchsorted(atoms, self.x)]
        elif case.integrate_pdf:
            self.tail = (1 - self._running(self._density(case))) * (self.x < high)
        else:
            self.tail[inside] = np.nan_to_num((case.tail or known.sf)(self.x[inside]))
        self.moments = self._moments(case, discrete)

    def _integral(self, values: Array) -> float:
        return math.fsum((values * self.widths) @ self.weights)

    def _running(self, values: Array) -> Array:
        whole = np.cumsum((values * self.widths) @ self.weights, dtype=np.longdouble).astype(float)
        return np.append(0, whole[:-1])[:, None] + values @ self.partial * self.widths

    def _density(self, case: Case) -> Array:
        density = np.nan_to_num(case.known.pdf(self.x), posinf=0)
        return density / self._integral(density) if case.integrate_pdf else density

    def _moments(self, case: Case, discrete: bool) -> tuple[float, float]:
        """SciPy's closed forms where the tail is too heavy to integrate, and else the integrals."""
        known = case.known
        if discrete or isinstance(known, stats.rv_histogram):
            return known.mean(), known.var() + known.mean() ** 2
        if math.isfinite(known.support()[1]) and known.support()[1] < 300 * self.unit:
            return self._integral(self.tail), self._integral(2 * self.x * self.tail)
        density = self._density(case)
        terms = self.x**2 * density
        if math.isinf(known.support()[1]) and (terms * self.x)[terms > 0][-1] > 1e-15 * self.unit**2:
            if not hasattr(known, "var"):
                return math.nan, math.nan
            return known.mean(), np.nan_to_num(known.var(), nan=np.inf, posinf=np.inf) + known.mean() ** 2
        return self._integral(self.x * density), self._integral(terms)

    def never(self, rate: float) -> dict[str, float]:
        """One server, and nobody leaves."""
        mean, second = self.moments
        return {"p_wait": rate * mean, "mean_offered_wait": rate * second / (2 * (1 - rate * mean))}

    def impatient(self, rate: float) -> dict[str, float]:
        """One server, exponential patience of the mean `unit`: the odds of waiting are Σ Π λ b(k / unit)."""
        transforms = [self._integral(self.tail * np.exp(-k * self.x / self.unit)) for k in range(1, 30)]
        odds = math.fsum(np.cumprod(rate * np.array([self.moments[0], *transforms])))
        return {"p_wait": odds / (1 + odds), "p_abandon": 1 - odds / (1 + odds) / (rate * self.moments[0])}

    def as_patience(self, rate: float) -> dict[str, float]:
        """Exponential service of the mean `unit`: W has the density λ p e^(λH(x) − nx / unit) above 0."""
        area = self._running(self.tail)
        density, blocking = rate * np.exp(rate * area - SERVERS * self.x / self.unit), 1.0
        for servers in range(1, SERVERS):
            blocking = rate * self.unit * blocking / (servers + rate * self.unit * blocking)
        empty = 1 / (1 / blocking + self._integral(density))
        weights = {
            "p_wait": 1,
            "p_abandon": 1 - self.tail,
            "mean_offered_wait": self.x,
            "mean_actual_wait": area,
        }
        return {name: empty * self._integral(density * weight) for name, weight in weights.items()}


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "right", "refused", "no truth" or "MISS". `ratio` is the worst error over that allowed."""

    verdict: str
    seconds: float
    stated: float = 0.0
    ratio: float = 0.0
    note: str = ""


def judge(queue: Callable[[], renege.Queue], truths: Callable[[], list[dict[str, float]]]) -> Outcome:
    started = time.process_time()
    try:
        exact = renege.solve(queue())
        found = {
            name: exact.measure(name)
            for name in ("p_wait", "p_abandon", "mean_offered_wait", "mean_actual_wait")
        }
    except (renege.InputError, renege.AccuracyError) as refusal:
        return Outcome("refused", time.process_time() - started, note=str(refusal))
    seconds, (coarse, fine) = time.process_time() - started, truths()
    ratios = {}
    for name, value in fine.items():
        allowed = found[name].error + 2 * abs(value - coarse[name]) + ROUNDING * abs(value)
        ratios[name] = 0.0 if found[name].value == value else abs(found[name].value - value) / allowed
    if np.isnan(list(fine.values())).any():
        return Outcome("no truth", seconds, exact.error)
    worst = max(ratios, key=lambda name: np.nan_to_num(ratios[name], nan=np.inf))
    note = f"{worst} is {found[worst].value!r} ± {found[worst].error:.1e}, against {fine[worst]!r}"
    return Outcome("right" if ratios[worst] <= 1 else "MISS", seconds, exact.error, ratios[worst], note)


def outcomes(case: Case) -> Iterator[tuple[str, Outcome]]:
    """For each style of the law and each of its three roles. The time to copy the law counts for each."""
    truth = cache(lambda unit: [Truth(case, unit, order) for order in ORDERS])
    unit = 0.0
    for style, thing in case.objects.items():
        started = time.process_time()
        try:
            law = as_law(thing)
        except renege.InputError as refusal:
            yield f"{style}, any role", Outcome("refused", time.process_time() - started, note=str(refusal))
            continue
        copying = time.process_time() - started
        # Any unit and rates would do, so taking them from the law under test costs no independence.
        unit = unit or float(f"{min(law.mean(), 3 * law.isf(0.1)):.3g}")
        rate = float(f"{LOAD / min(law.mean(), 1e9):.3g}")
        exponential = renege.Exponential(mean=unit)
        roles = {
            "never": (rate, law, "never", 1),
            "impatient": (rate, law, exponential, 1),
            "as_patience": (MANY_SERVER_LOAD * SERVERS / unit, exponential, law, SERVERS),
        }
        for role, queue in roles.items():
            outcome = judge(
                partial(renege.Queue, *queue),
                lambda role=role, rate=queue[0], unit=unit: [
                    getattr(each, role)(rate) for each in truth(unit)
                ],
            )
            yield f"{style}, {role}", replace(outcome, seconds=outcome.seconds + copying)


def main(names: list[str]) -> int:
    warnings.simplefilter("ignore")
    results, laws = [], 0

    def wanted(title: str) -> bool:
        return not names or any(name in title for name in names)

    for case in chain(families(wanted), (case for case in others() if wanted(case.title))):
        laws += 1
        for role, outcome in outcomes(case):
            results.append(outcome)
            notable = (
                outcome.verdict != "right" or outcome.seconds > MAX_SECONDS / 4 or outcome.stated > 1e-10
            )
            if notable and "infinite mean" not in outcome.note:
                summary = f"{outcome.verdict} in {outcome.seconds:.1f} s, error {outcome.stated:.0e}"
                print(f"{case.title}, {role}: {summary}. {outcome.note[:230]}", flush=True)
    verdicts = Counter(outcome.verdict for outcome in results)
    stated = [outcome.stated for outcome in results if outcome.verdict == "right"]
    slowest = max(outcome.seconds for outcome in results)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"\n{laws} laws, {len(results)} queues: {dict(verdicts)}")
    print(f"refused for an infinite mean service: {sum('infinite mean' in each.note for each in results)}")
    print(f"stated error: median {np.median(stated):.0e}, worst {max(stated, default=math.nan):.0e}")
    print(f"true error over that allowed: at most {max(outcome.ratio for outcome in results):.2g}")
    print(
        f"processor time: median {np.median([each.seconds for each in results]):.2f} s, worst {slowest:.1f} s"
    )
    print(f"peak memory of the whole run: {memory / 2**20:.0f} MB")
    return int(bool(verdicts["MISS"] or verdicts["no truth"]) or slowest > MAX_SECONDS or memory > MAX_BYTES)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
