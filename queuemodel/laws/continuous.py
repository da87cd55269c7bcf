"""The laws with a density in closed form."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import special

from queuemodel.errors import InputError
from queuemodel.inputs import Array, finite, non_negative, positive, whole
from queuemodel.laws.base import Formulas, Law, Part, decimal
from queuemodel.special import gamma_density, lower_gamma, upper_gamma


@dataclass(frozen=True, init=False, repr=False)
class Exponential(Law):
    """`Exponential(mean=…)` or `Exponential(rate=…)`."""

    name = "exponential"
    forms = (("mean",), ("rate",))
    scale: float

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        if "rate" in given:
            return {"scale": positive("1 / rate", 1 / positive("rate", given["rate"]))}
        return {"scale": positive("mean", given["mean"])}

    @property
    def rate(self) -> float:
        return 1 / self.scale

    @property
    def exponential_mean(self) -> float | None:
        return None if self.shift else self.scale

    def _sf(self, y: Array) -> Array:
        return np.exp(y / -self.scale)

    def _cdf(self, y: Array) -> Array:
        return -np.expm1(y / -self.scale)

    def _pdf(self, y: Array) -> Array:
        return self._sf(y) / self.scale

    def _excess(self, y: Array) -> Array:
        return self._sf(y) * self.scale

    def _moment(self, order: int) -> float:
        return math.factorial(order) * np.float64(self.scale) ** order

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.exponential(self.scale, size)

    def formulas(self, ctx: Any) -> Formulas:
        given = self._written(ctx)
        return exponential_formulas(ctx, given["mean"] if "mean" in given else 1 / given["rate"])


def exponential_formulas(ctx: Any, mean: Any) -> Formulas:
    """The exponential law whose mean is a number of the mpmath context `ctx`."""
    return Formulas(
        lambda y: ctx.exp(-y / mean), lambda n: math.factorial(n) * mean**n, lambda s: 1 / (s + 1 / mean)
    )


@dataclass(frozen=True, init=False, repr=False)
class Uniform(Law):
    """`Uniform(low=…, high=…)`."""

    name = "uniform"
    forms = (("low", "high"),)
    low: float
    high: float

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        low, high = non_negative("low", given["low"]), finite("high", given["high"])
        if high <= low:
            raise InputError(f"high ({high:g}) must exceed low ({low:g}). For one value, use deterministic.")
        return {"low": low, "high": high}

    def _sf(self, y: Array) -> Array:
        return np.clip((self.high - y) / (self.high - self.low), 0, 1)

    def _cdf(self, y: Array) -> Array:
        return np.clip((y - self.low) / (self.high - self.low), 0, 1)

    def _pdf(self, y: Array) -> Array:
        return ((y >= self.low) & (y < self.high)) / (self.high - self.low)

    def _excess(self, y: Array) -> Array:
        return self._sf(y) ** 2 * (self.high - self.low) / 2 + np.maximum(self.low - y, 0)

    def _moment(self, order: int) -> float:
        powers = np.arange(order + 1)
        return float(np.mean(self.low**powers * self.high ** (order - powers)))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.uniform(self.low, self.high, size)

    def _breakpoints(self) -> dict[float, float]:
        return {self.low: 1.0, self.high: 1.0}

    def _support(self) -> tuple[float, float]:
        return self.low, self.high

    def parts(self) -> list[Part]:
        low = decimal(self.low)
        return [Part(Fraction(1), decimal(self.shift) + low, width=decimal(self.high) - low)]


@dataclass(frozen=True, init=False, repr=False)
class _ShapeScale(Law):
    """A law whose distribution function starts as y^shape, and which is exponential at shape 1."""

    shape: float
    scale: float

    @property
    def exponential_mean(self) -> float | None:
        return self.scale if self.shape == 1 and not self.shift else None

    def _breakpoints(self) -> dict[float, float]:
        return {0.0: self.shape}

    def _standard(self, y: Array) -> Array:
        return np.minimum(y / self.scale, 1e300)


def _shape_and_scale(shape: Any, scale: Any) -> dict[str, Any]:
    return {"shape": positive("shape", shape), "scale": positive("scale", scale)}


@dataclass(frozen=True, init=False, repr=False)
class Gamma(_ShapeScale):
    """`Gamma(shape=…, scale=…)` or `Gamma(mean=…, cv=…)`."""

    name = "gamma"
    forms = (("shape", "scale"), ("mean", "cv"))

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        if "cv" in given:
            mean, cv = _mean_and_cv(given)
            return _shape_and_scale(1 / cv**2, mean * cv**2)
        return _shape_and_scale(**given)

    def _sf(self, y: Array) -> Array:
        return upper_gamma(self.shape, self._standard(y))

    def _cdf(self, y: Array) -> Array:
        return lower_gamma(self.shape, self._standard(y))

    def _pdf(self, y: Array) -> Array:
        return gamma_density(self.shape, self._standard(y)) / self.scale

    def _excess(self, y: Array) -> Array:
        z = self._standard(y)
        excess = (self.shape - z) * self._sf(y) + self.shape * gamma_density(self.shape + 1, z)
        return self.scale * np.maximum(excess, 0)

    def _moment(self, order: int) -> float:
        return float(np.prod((self.shape + np.arange(order)) * self.scale))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(self.shape, self.scale, size)

    def formulas(self, ctx: Any) -> Formulas:
        given = self._written(ctx)
        shape = 1 / given["cv"] ** 2 if "cv" in given else given["k" if "k" in given else "shape"]
        if "mean" in given:
            scale = given["mean"] / shape
        else:
            scale = given["scale"] if "scale" in given else 1 / given["rate"]
        return Formulas(
            lambda y: ctx.gammainc(shape, y / scale, regularized=True),
            lambda n: math.prod((shape + k) * scale for k in range(n)),
            lambda s: -ctx.expm1(ctx.log1p(s * scale) * -shape) / s,
        )


@dataclass(frozen=True, init=False, repr=False)
class Erlang(Gamma):
    """`Erlang(k=…, rate=…)`: the sum of k exponential stages, each of that rate. Or `Erlang(k=…, mean=…)`."""

    name = "erlang"
    forms = (("k", "rate"), ("k", "mean"))

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        k = whole("k", given["k"], 1, 10**9)
        scale = (
            1 / positive("rate", given["rate"]) if "rate" in given else positive("mean", given["mean"]) / k
        )
        return _shape_and_scale(k, scale)

    @property
    def k(self) -> int:
        return int(self.shape)

    @property
    def rate(self) -> float:
        return 1 / self.scale


@dataclass(frozen=True, init=False, repr=False)
class Weibull(_ShapeScale):
    """`Weibull(shape=…, scale=…)` or `Weibull(mean=…, cv=…)`."""

    name = "weibull"
    forms = (("shape", "scale"), ("mean", "cv"))

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        if "cv" in given:
            mean, cv = _mean_and_cv(given)
            power = _weibull_power(cv)
            return _shape_and_scale(1 / power, mean / special.gamma(1 + power))
        return _shape_and_scale(**given)

    def _hazard(self, y: Array) -> Array:
        return self._standard(y) ** self.shape

    def _sf(self, y: Array) -> Array:
        return np.exp(-self._hazard(y))

    def _cdf(self, y: Array) -> Array:
        return -np.expm1(-self._hazard(y))

    def _pdf(self, y: Array) -> Array:
        exponent = special.xlogy(self.shape - 1, self._standard(y)) - self._hazard(y)
        return self.shape / self.scale * np.exp(exponent)

    def _excess(self, y: Array) -> Array:
        mean, hazard = self._moment(1), np.minimum(self._hazard(y), 1e300)
        # For a large shape the hazard underflows while y is still a good part of the mean.
        return np.where(hazard < 1e-20, mean - y, mean * special.gammaincc(1 / self.shape, hazard))

    def _moment(self, order: int) -> float:
        return np.prod([special.gamma(1 + order / self.shape) ** (1 / order) * self.scale] * order)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.scale * rng.standard_exponential(size) ** (1 / self.shape)

    def formulas(self, ctx: Any) -> Formulas:
        given = self._written(ctx)
        if "cv" in given:
            power = ctx.findroot(
                lambda p: ctx.gamma(1 + 2 * p) / ctx.gamma(1 + p) ** 2 / (1 + given["cv"] ** 2) - 1,
                (1 / self.shape, 1.000001 / self.shape),
            )
            scale = given["mean"] / ctx.gamma(1 + power)
        else:
            power, scale = 1 / given["shape"], given["scale"]
        return Formulas(
            lambda y: ctx.exp(-((y / scale) ** (1 / power))), lambda n: scale**n * ctx.gamma(1 + n * power)
        )


def _weibull_power(cv: float) -> float:
    """The p = 1 / shape with Γ(1 + 2p) / Γ(1 + p)² = 1 + cv², by bisection down to the last bit."""
    if cv == 1:
        return 1.0
    k = np.arange(2, 60)
    series = special.zeta(k) * (2.0**k - 2) / k  # of the logarithm of that ratio, which cancels for small p
    low, high = min(cv, 1) / 2, min(2 * cv, 600)
    while low < (p := (low + high) / 2) < high:
        spread = series @ (-p) ** k if p < 0.25 else math.lgamma(1 + 2 * p) - 2 * math.lgamma(1 + p)
        low, high = (p, high) if spread < math.log1p(cv**2) else (low, p)
    return p


@dataclass(frozen=True, init=False, repr=False)
class Lognormal(Law):
    """`Lognormal(mu=…, sigma=…)`, the mean and deviation of the logarithm, or `Lognormal(mean=…, cv=…)`."""

    name = "lognormal"
    forms = (("mu", "sigma"), ("mean", "cv"))
    mu: float
    sigma: float
    scale: float  # the median, e^mu: dividing by it before the logarithm keeps digits in any unit of time

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        if "cv" in given:
            mean, cv = _mean_and_cv(given)
            scale = positive("the median", mean / math.hypot(1, cv))
            sigma = positive("sigma", math.sqrt(math.log1p(cv**2)))
            return {"mu": math.log(scale), "sigma": sigma, "scale": scale}
        mu = finite("mu", given["mu"])
        return {"mu": mu, "sigma": positive("sigma", given["sigma"]), "scale": positive("e^mu", math.exp(mu))}

    def _score(self, y: Array) -> Array:
        return np.log(y / self.scale) / self.sigma

    def _sf(self, y: Array) -> Array:
        return special.ndtr(-self._score(y))

    def _cdf(self, y: Array) -> Array:
        return special.ndtr(self._score(y))

    def _pdf(self, y: Array) -> Array:
        return np.exp(-(self._score(y) ** 2) / 2) / np.where(y > 0, y, 1) / (self.sigma * math.sqrt(math.tau))

    def _excess(self, y: Array) -> Array:
        return np.maximum(self._moment(1) * special.ndtr(self.sigma - self._score(y)) - y * self._sf(y), 0)

    def _moment(self, order: int) -> float:
        return (self.scale * np.exp(order * np.float64(self.sigma) ** 2 / 2)) ** order

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.lognormal(self.mu, self.sigma, size)

    def _breakpoints(self) -> dict[float, float]:
        return {0.0: math.inf}

    def formulas(self, ctx: Any) -> Formulas:
        given = self._written(ctx)
        variance = ctx.log1p(given["cv"] ** 2) if "cv" in given else given["sigma"] ** 2
        mu = ctx.log(given["mean"]) - variance / 2 if "cv" in given else given["mu"]
        spread = ctx.sqrt(2 * variance)
        return Formulas(
            lambda y: ctx.erfc((ctx.log(y) - mu) / spread) / 2,
            lambda n: ctx.exp(n * mu + n * n * variance / 2),
        )


@dataclass(frozen=True, init=False, repr=False)
class Lomax(Law):
    """`Lomax(shape=…, scale=…)`, with the tail (1 + y / scale)^−shape."""

    name = "lomax"
    forms = (("shape", "scale"),)
    shape: float
    scale: float

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        return _shape_and_scale(**given)

    @property
    def tail_index(self) -> float:
        return self.shape

    def _power(self, y: Array, power: float) -> Array:
        return np.exp(-power * np.log1p(y / self.scale))

    def _sf(self, y: Array) -> Array:
        return self._power(y, self.shape)

    def _cdf(self, y: Array) -> Array:
        return -np.expm1(-self.shape * np.log1p(y / self.scale))

    def _pdf(self, y: Array) -> Array:
        return self.shape / self.scale * self._power(y, self.shape + 1)

    def _excess(self, y: Array) -> Array:
        if self.shape <= 1:
            return np.full(y.shape, np.inf)
        return self._moment(1) * self._power(y, self.shape - 1)

    def _moment(self, order: int) -> float:
        k = np.arange(1, order + 1)
        return math.inf if self.shape <= order else float(np.prod(k * self.scale / (self.shape - k)))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.scale * rng.pareto(self.shape, size)

    def formulas(self, ctx: Any) -> Formulas:
        shape, scale = self._written(ctx).values()
        return Formulas(
            lambda y: (1 + y / scale) ** -shape,
            lambda n: math.prod(k * scale / (shape - k) for k in range(1, n + 1)),
        )


def _mean_and_cv(given: dict[str, Any]) -> tuple[float, float]:
    if finite("cv", given["cv"]) == 0:
        raise InputError("cv must be above 0. For a cv of 0, write deterministic(value=…).")
    return positive("mean", given["mean"]), positive("cv", given["cv"])
