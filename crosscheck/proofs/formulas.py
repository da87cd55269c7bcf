"""The formula of each of our laws, in ball arithmetic. Every proof trusts this file.

A parameter is read as the shortest decimal that rounds to its double, which is how the law prints it.
Nothing that a law computes in doubles is used.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Protocol

from flint import arb, arb_mat, arb_poly, arb_series

from crosscheck.proofs.polynomials import ball, within
from queuemodel import laws
from queuemodel.errors import InputError
from queuemodel.laws.histogram import Histogram
from queuemodel.laws.scaled import Scaled
from queuemodel.queue import Queue

UNBOUNDED = arb.nan()  # an infinite moment: nothing that is computed from it can pass for a bound
DENOMINATOR = 10**40  # of the fraction that stands for an irrational point; the difference is in `slack`
BISECTIONS = 140  # for Weibull's shape from its cv; fewer would only widen its ball

Given = dict[str, Any]


class Shape(Protocol):
    """A law with a density that is smooth for y > 0."""

    def sf(self, y: arb) -> arb:
        """The survival function, at y > 0."""

    def taylor(self, centre: arb, radius: arb, terms: int) -> tuple[arb_poly, arb]:
        """The density's Taylor polynomial, and a bound on its error within `radius`, or else NaN."""


@dataclass(frozen=True)
class Ramp:
    """With probability `weight`, a time that is uniform from `low` to `high`, which may be equal."""

    weight: arb
    low: Fraction
    high: Fraction


@dataclass(frozen=True)
class Smooth:
    """With probability `weight`, the time `delay` + `scale` × Y, where Y has this `shape`."""

    weight: arb
    delay: Fraction
    scale: arb
    shape: Shape


@dataclass(frozen=True)
class BallLaw:
    """A mixture of ramps and smooth parts. What their weights lack of 1 is a time that never ends.

    `mean` and `second` are the true law's moments. Where that law has irrational breakpoints, the parts
    have fractions near them, and `slack` bounds the integral of the difference of the survival functions.
    `exponential` is the mean, if the law is exactly exponential.
    """

    mean: arb
    second: arb
    ramps: tuple[Ramp, ...] = ()
    smooth: tuple[Smooth, ...] = ()
    slack: arb = arb(0)  # noqa: RUF009  (a ball never changes)
    exponential: Fraction | None = None

    def moved(self, factor: Fraction, shift: Fraction) -> "BallLaw":
        """The law of `factor` × X + `shift`."""
        c, d = ball(factor), ball(shift)
        return BallLaw(
            c * self.mean + d,
            c * c * self.second + 2 * c * d * self.mean + d * d,
            tuple(Ramp(r.weight, factor * r.low + shift, factor * r.high + shift) for r in self.ramps),
            tuple(Smooth(s.weight, factor * s.delay + shift, c * s.scale, s.shape) for s in self.smooth),
            c * self.slack,
            factor * self.exponential if self.exponential and not shift else None,
        )

    def with_mean(self, mean: Fraction) -> "BallLaw":
        """The law of cX that has this mean. Its survival function is |c − near| E[X] from near × X's."""
        factor = ball(mean) / self.mean
        near = _fraction_near(factor)
        law = self.moved(near, Fraction(0))
        return replace(
            law,
            mean=ball(mean),
            second=factor * factor * self.second,
            slack=law.slack + abs(factor - ball(near)) * self.mean,
            exponential=mean if self.exponential else None,
        )


def written(value: Any) -> Fraction:
    """The shortest decimal that rounds to a double, so that 0.8 is 4/5. A fraction stays as it is."""
    return value if isinstance(value, Fraction) else Fraction(repr(float(value)))


def ball_law(law: laws.Law) -> BallLaw:
    """The formula of one of our own laws. A subclass may compute anything, so it is not one of them."""
    if type(law) not in _FORMULAS:
        raise InputError(
            f"{law!r} cannot vouch for its formula, since it is computed in doubles by SciPy or by a class "
            "of your own. A proof needs one of renege's own laws, or a mixture of them."
        )
    if law._from_scipy:
        raise InputError(
            f"A law from SciPy cannot vouch for its formula. It was read as {law!r}, which may be rounded "
            "or cut short. If that is the law that you mean, write it so."
        )
    return _FORMULAS[type(law)](dict(law.given)).moved(Fraction(1), written(law.shift))


def arrival_rate(queue: Queue, service: BallLaw) -> arb:
    """From whichever of the rate, the load and the law of the gaps the queue was given."""
    if queue._written_load is not None:
        return ball(written(queue._written_load) * queue.servers) / service.mean
    if queue._written_gaps is None:
        return ball(written(queue.arrival_rate))
    if not (mean := ball_law(queue._written_gaps).exponential):
        raise InputError(
            "A proof needs Poisson arrivals, and the law of the gaps is not exactly exponential."
        )
    return ball(1 / mean)


def _listed(values: Any) -> list[Fraction]:
    return [written(value) for value in (values if isinstance(values, tuple) else [values])]


def _shares(weights: Any) -> list[Fraction]:
    exact = _listed(weights)
    total = sum(exact)
    return [weight / total for weight in exact]


def _scv(given: Given) -> Fraction:
    return written(given["cv"]) ** 2 if "cv" in given else written(given["scv"])


def _fraction_near(number: arb) -> Fraction:
    middle = number.mid().fmpq()
    exact = Fraction(int(middle.p), int(middle.q))
    return exact.limit_denominator(DENOMINATOR * (1 + int(1 / exact))) if exact > 0 else Fraction(0)


def _mixed(weights: Sequence[arb], parts: Sequence[BallLaw]) -> BallLaw:
    pairs = [(weight, law) for weight, law in zip(weights, parts, strict=True) if not weight.is_zero()]
    means = {law.exponential for _, law in pairs}
    return BallLaw(
        sum((weight * law.mean for weight, law in pairs), arb(0)),
        sum((weight * law.second for weight, law in pairs), arb(0)),
        tuple(replace(r, weight=weight * r.weight) for weight, law in pairs for r in law.ramps),
        tuple(replace(s, weight=weight * s.weight) for weight, law in pairs for s in law.smooth),
        sum((weight * law.slack for weight, law in pairs), arb(0)),
        means.pop() if len(means) == 1 else None,
    )


# Laws whose survival function is piecewise linear.


def _between(low: Fraction, high: Fraction) -> BallLaw:
    mean, second = (low + high) / 2, (low * low + low * high + high * high) / 3
    return BallLaw(ball(mean), ball(second), ramps=(Ramp(arb(1), low, high),))


def _uniform(given: Given) -> BallLaw:
    if "mean" not in given:
        return _between(written(given["low"]), written(given["high"]))
    mean = written(given["mean"])
    if given.keys() == {"mean"} or 3 * _scv(given) >= 1 - Fraction(1, 10**15):  # as in `Uniform`
        return _between(Fraction(0), 2 * mean)
    half = ball(mean) * ball(3 * _scv(given)).sqrt()
    near = _fraction_near(half)
    law = _between(mean - near, mean + near)
    return replace(law, second=ball(mean * mean * (1 + _scv(given))), slack=abs(half - ball(near)))


def _deterministic(given: Given) -> BallLaw:
    (value,) = map(written, given.values())
    return _between(value, value)


def _discrete(given: Given) -> BallLaw:
    values = _listed(given["values"])
    weights = _shares(given.get("weights", (1,) * len(values)))
    if "mean" in given:
        factor = written(given["mean"]) / sum(w * value for w, value in zip(weights, values, strict=True))
        values = [factor * value for value in values]
    return _mixed([ball(weight) for weight in weights], [_between(value, value) for value in values])


def _histogram(given: Given) -> BallLaw:
    edges = _listed(given["edges"])
    return _mixed([ball(w) for w in _shares(given["weights"])], list(map(_between, edges, edges[1:])))


# Laws with a smooth density.


@dataclass(frozen=True)
class Elementary:
    """A shape whose density is a formula that takes a power series."""

    sf: Callable[[arb], arb]
    density: Callable[[arb_series], arb_series]

    def taylor(self, centre: arb, radius: arb, terms: int) -> tuple[arb_poly, arb]:
        return taylor(lambda at, count: self.density(arb_series([at, 1], prec=count)), centre, radius, terms)


def taylor(
    series: Callable[[arb, int], arb_series], centre: arb, radius: arb, terms: int
) -> tuple[arb_poly, arb]:
    """A Taylor polynomial and Lagrange's remainder, whose coefficient is taken over the whole interval.

    `series(at, count)` is the function's series about every member of the ball `at`. It is NaN if the
    function is singular at one of them.
    """
    polynomial, anywhere = series(centre, terms), series(centre + within(radius), terms + 1)
    if polynomial.prec < terms or anywhere.prec <= terms:  # FLINT cuts every series at `flint.ctx.cap`
        raise ArithmeticError("FLINT cut a power series short, so its remainder is not known.")
    return arb_poly(polynomial.coeffs()), anywhere[terms].abs_upper() * radius.abs_upper() ** terms


def _power(y: arb_series, exponent: arb) -> arb_series:
    """y^exponent, which is smooth at 0 only for a whole exponent."""
    if exponent.is_integer() and exponent >= 0 and not y[0] > 0:
        return y ** int(exponent.fmpq().p)
    return (exponent * y.log()).exp()


def _smooth(shape: Shape, scale: arb, mean: arb, second: arb) -> BallLaw:
    """The law of `scale` × Y, where Y has this shape and these moments."""
    return BallLaw(scale * mean, scale * scale * second, smooth=(Smooth(arb(1), Fraction(0), scale, shape),))


_EXPONENTIAL = Elementary(lambda y: (-y).exp(), lambda y: (-y).exp())


def _exponential_with(mean: Fraction) -> BallLaw:
    return replace(_smooth(_EXPONENTIAL, ball(mean), arb(1), arb(2)), exponential=mean)


def _exponential(given: Given) -> BallLaw:
    return _exponential_with(written(given["mean"]) if "mean" in given else 1 / written(given["rate"]))


def _gamma_with(shape: Fraction, scale: Fraction) -> BallLaw:
    if shape == 1:
        return _exponential_with(scale)
    k = ball(shape)
    formula = Elementary(
        lambda y: y.gamma_upper(k, regularized=1), lambda y: _power(y, k - 1) * (-y - k.lgamma()).exp()
    )
    return _smooth(formula, ball(scale), k, k * (k + 1))


def _gamma(given: Given) -> BallLaw:
    shape = written(given["shape"]) if "shape" in given else 1 / _scv(given)
    return _gamma_with(shape, written(given["scale"]) if "scale" in given else written(given["mean"]) / shape)


def _erlang(given: Given) -> BallLaw:
    k = written(given["k"]) if "k" in given else Fraction(round(1 / _scv(given)))
    return _gamma_with(k, 1 / written(given["rate"]) if "rate" in given else written(given["mean"]) / k)


def _weibull(given: Given) -> BallLaw:
    if (written(given["shape"]) if "shape" in given else _scv(given)) == 1:
        return _exponential_with(written(given["scale"] if "scale" in given else given["mean"]))
    k = ball(written(given["shape"])) if "shape" in given else 1 / _weibull_power(_scv(given))
    mean, second = (1 + 1 / k).gamma(), (1 + 2 / k).gamma()
    scale = ball(written(given["scale"])) if "scale" in given else ball(written(given["mean"])) / mean
    formula = Elementary(lambda y: (-(y**k)).exp(), lambda y: k * _power(y, k - 1) * (-_power(y, k)).exp())
    return _smooth(formula, scale, mean, second)


def _weibull_power(scv: Fraction) -> arb:
    """The p with Γ(1 + 2p) / Γ(1 + p)² = 1 + scv. That ratio rises with p, from 1 at p = 0."""

    def excess(p: Fraction) -> arb:
        return ball(1 + 2 * p).lgamma() - 2 * ball(1 + p).lgamma() - ball(scv).log1p()

    low, high = Fraction(0), Fraction(1)
    while not excess(high) > 0:
        high *= 2
    for _ in range(BISECTIONS):
        middle = (2 * low + 3 * high) / 5  # the midpoint would meet a whole root, and stall there
        if (there := excess(middle)) > 0:
            high = middle
        elif there < 0:
            low = middle
    return ball(low).union(ball(high))


def _lognormal(given: Given) -> BallLaw:
    variance = ball(written(given["sigma"]) ** 2) if "sigma" in given else ball(_scv(given)).log1p()
    mean, spread = (variance / 2).exp(), (2 * variance).sqrt()
    median = ball(written(given["mu"])).exp() if "mu" in given else ball(written(given["mean"])) / mean

    def density(y: arb_series) -> arb_series:
        log = y.log()
        return (-log * log / (2 * variance) - log).exp() / (spread * arb.pi().sqrt())

    formula = Elementary(lambda y: (y.log() / spread).erfc() / 2, density)
    return _smooth(formula, median, mean, (2 * variance).exp())


def _lomax(given: Given) -> BallLaw:
    shape = written(given["shape"]) if "shape" in given else 2 * _scv(given) / (_scv(given) - 1)
    scale = written(given["scale"]) if "scale" in given else written(given["mean"]) * (shape - 1)
    k = ball(shape)
    mean = 1 / (k - 1) if shape > 1 else UNBOUNDED
    second = 2 * mean / (k - 2) if shape > 2 else UNBOUNDED
    formula = Elementary(lambda y: (1 + y) ** -k, lambda y: k * _power(1 + y, -k - 1))
    return _smooth(formula, ball(scale), mean, second)


@dataclass(frozen=True)
class Phases:
    """The shape with the survival function initial · e^(generator y) · 1."""

    initial: arb_mat
    generator: arb_mat

    def _at(self, y: arb) -> arb_mat:
        return self.initial * (self.generator * y).exp()

    def sf(self, y: arb) -> arb:
        return _total(self._at(y))

    def taylor(self, centre: arb, radius: arb, terms: int) -> tuple[arb_poly, arb]:
        """The remainder is a row at the left end, times e^(generator u) · 1, which lies in [0, 1]."""
        row, last = self._at(centre) * self.generator, self._at(centre - radius) * self.generator
        coefficients = []
        for k in range(1, terms + 1):
            coefficients.append(-_total(row))
            row, last = row * self.generator / k, last * self.generator / k
        bound = sum((abs(entry) for entry in last.entries()), arb(0))
        return arb_poly(coefficients), bound * radius.abs_upper() ** terms


def _total(row: arb_mat) -> arb:
    return sum(row.entries(), arb(0))


def _phase_type(given: Given) -> BallLaw:
    rates = [_listed(row) for row in given["generator"]]
    if any(sum(row) > 0 for row in rates):
        raise InputError(
            "A row of the phase-type law's generator, as it is written, sums to a little more than 0, so it "
            "is no law. Round its rates so that no row does."
        )
    if len(rates) == 1:
        return _exponential_with(written(given["mean"]) if "mean" in given else -1 / rates[0][0])
    initial = arb_mat([[ball(share) for share in _shares(given["initial"])]])
    generator = arb_mat([[ball(rate) for rate in row] for row in rates])
    occupation = (-generator).inv()
    mean, second = _total(initial * occupation), 2 * _total(initial * occupation * occupation)
    scale = ball(written(given["mean"])) / mean if "mean" in given else arb(1)
    return _smooth(Phases(initial, generator), scale, mean, second)


# Laws that are made of others.


def _mixture(given: Given) -> BallLaw:
    pairs = [pair for pair in zip(_shares(given["weights"]), given["laws"], strict=True) if pair[0]]
    law = _mixed([ball(weight) for weight, _ in pairs], [ball_law(part) for _, part in pairs])
    return law.with_mean(written(given["mean"])) if "mean" in given else law


def _hyperexponential(given: Given) -> BallLaw:
    if "means" in given:
        weights = [ball(weight) for weight in _shares(given["weights"])]
        return _mixed(weights, [_exponential_with(mean) for mean in _listed(given["means"])])
    mean, scv = written(given["mean"]), _scv(given)
    if scv == 1:
        return _exponential_with(mean)
    gap = ball((scv - 1) / (scv + 1)).sqrt()
    weights = [(1 + gap) / 2, (1 - gap) / 2]
    return _mixed(weights, [_smooth(_EXPONENTIAL, ball(mean) / (2 * w), arb(1), arb(2)) for w in weights])


_FORMULAS: dict[type[laws.Law], Callable[[Given], BallLaw]] = {
    laws.Deterministic: _deterministic,
    laws.Discrete: _discrete,
    laws.Empirical: _discrete,
    laws.Erlang: _erlang,
    laws.Exponential: _exponential,
    laws.Gamma: _gamma,
    laws.Hyperexponential: _hyperexponential,
    laws.Lognormal: _lognormal,
    laws.Lomax: _lomax,
    laws.Mixture: _mixture,
    laws.Never: lambda given: BallLaw(UNBOUNDED, UNBOUNDED),
    laws.PhaseType: _phase_type,
    laws.Uniform: _uniform,
    laws.Weibull: _weibull,
    Histogram: _histogram,
    Scaled: lambda given: ball_law(given["law"]).moved(written(given["factor"]), Fraction(0)),
}
