"""Distributions from `scipy.stats` as laws."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import MAX_POINTS, Array
from queuemodel.laws.base import Law
from queuemodel.laws.continuous import Exponential, Gamma, Lognormal, Lomax, Uniform, Weibull
from queuemodel.laws.discrete import Discrete
from queuemodel.quadrature import EPSILON, integrate, partition

# Families of our own are faster than SciPy's, and have transforms of any precision.
_NATIVE: dict[str, Callable[..., Law]] = {
    "expon": lambda loc, scale: Exponential(mean=scale, shift=loc),
    "gamma": lambda a, loc, scale: Gamma(shape=a, scale=scale, shift=loc),
    "erlang": lambda a, loc, scale: Gamma(shape=a, scale=scale, shift=loc),
    "weibull_min": lambda c, loc, scale: Weibull(shape=c, scale=scale, shift=loc),
    "lognorm": lambda s, loc, scale: Lognormal(mu=math.log(scale), sigma=s, shift=loc),
    "lomax": lambda c, loc, scale: Lomax(shape=c, scale=scale, shift=loc),
    "pareto": lambda b, loc, scale: Lomax(shape=b, scale=scale, shift=loc + scale),
    "uniform": lambda loc, scale: Uniform(low=loc, high=loc + scale),
}


def from_scipy(frozen: Any) -> Law:
    """The law of a frozen `scipy.stats` distribution on [0, ∞)."""
    from scipy import stats

    try:
        low, high = map(float, frozen.support())
    except TypeError:
        raise InputError(
            "Freeze the scipy.stats distribution with one number for each parameter: stats.gamma(2, scale=1)."
        ) from None
    if math.isnan(low):
        raise InputError(f"The parameters of {_spell_frozen(frozen)} are not valid for that distribution.")
    if low < 0:
        raise InputError(f"{_spell_frozen(frozen)} starts at {low:g}. A time must lie on [0, ∞).")
    family = getattr(frozen, "dist", frozen)
    if isinstance(family, stats.rv_discrete):
        return _discrete(frozen, family, low, high)
    if family is not frozen and family.name in _NATIVE and type(family) is type(getattr(stats, family.name)):
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        return _NATIVE[family.name](**given)
    return ScipyLaw(distribution=frozen)


def _discrete(frozen: Any, family: Any, low: float, high: float) -> Law:
    """The atoms of a discrete distribution, as far as its tail exceeds 1e-30."""
    if hasattr(family, "xk"):
        return Discrete(values=family.xk + (low - family.xk.min()), weights=family.pk)
    count = 16
    while low + count <= high and frozen.pmf(low + count) + frozen.sf(low + count) > 1e-30:
        count *= 2
        if count > MAX_POINTS:
            raise InputError(
                f"{_spell_frozen(frozen)} has more than the limit of {MAX_POINTS:,} atoms. Truncate it."
            )
    values = low + np.arange(count + 1)
    return Discrete(values=values, weights=frozen.pmf(values))


def _spell_frozen(frozen: Any) -> str:
    if not hasattr(frozen, "dist"):
        return f"scipy.stats.{type(frozen).__name__}"
    parameters = [*map(str, frozen.args), *(f"{key}={value}" for key, value in frozen.kwds.items())]
    return f"scipy.stats.{frozen.dist.name}({', '.join(parameters)})"


@dataclass(frozen=True, init=False, repr=False)
class ScipyLaw(Law):
    """A continuous `scipy.stats` distribution.

    Its moments come from integrating its tail here, since SciPy's generic ones have about eight digits.
    """

    forms = (("distribution",),)
    distribution: Any

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        return given

    def _call(self, method: str, y: Array, default: float) -> Array:
        """SciPy's value, or `default` where its formula overflows far in the tail."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            values = np.asarray(getattr(self.distribution, method)(y), dtype=float)
        return np.where(np.isnan(values), default, values)

    def _sf(self, y: Array) -> Array:
        return np.where(y < self._end, self._raw_sf(np.minimum(y, self._end)), 0)

    def _raw_sf(self, y: Array) -> Array:
        return np.clip(self._call("sf" if hasattr(self.distribution, "sf") else "ccdf", y, 0), 0, 1)

    def _cdf(self, y: Array) -> Array:
        return np.where(y < self._end, self._call("cdf", np.minimum(y, self._end), 1), 1)

    def _pdf(self, y: Array) -> Array:
        return self._call("pdf", y, 0)

    @cached_property
    def _ladder(self) -> tuple[Array, Array]:
        """Doubling points, and the tail at each, for as long as it falls: beyond, some formulas are noise."""
        y, tail = [float(self.distribution.median())], [0.5]
        while y[-1] < 1e290:
            further = float(self._raw_sf(np.array(2 * y[-1])))
            if further < 1e-290 or (tail[-1] < 1e-8 and further >= tail[-1]):
                break
            y.append(2 * y[-1])
            tail.append(further)
        return np.array(y), np.array(tail)

    @property
    def _end(self) -> float:
        return 2 * float(self._ladder[0][-1])

    @cached_property
    def tail_index(self) -> float:
        _, tail = self._ladder
        tail = tail[tail > 1e-11] if self._loses_tail else tail
        if math.isfinite(self._support()[1]) or len(tail) < 8:
            return math.inf
        slopes = np.log2(tail[-8:-1] / tail[-7:])
        return round(float(slopes[-1]), 4 if self._loses_tail else 9) if np.ptp(slopes) < 0.01 else math.inf

    @cached_property
    def _loses_tail(self) -> bool:
        """Whether SciPy computes the tail as 1 − cdf, so that it ends while the density goes on."""
        end = np.array([self._end])
        return bool(self._pdf(end)[0] * self._end > 1e-250 and self._raw_sf(end)[0] < 1e-8)

    @property
    def precision(self) -> float:
        if not self._loses_tail or self.tail_index <= 1:
            return 0.0
        lost = max(EPSILON, float(self._ladder[1][-1]) if self.tail_index < math.inf else 0) * self._end
        return 2 * lost / self._moment(1) / (1 - 1 / self.tail_index)

    @cached_property
    def _edges(self) -> Array:
        points = [*self._breakpoints(), self._end]
        noise = EPSILON if self._loses_tail else 0.0
        return partition(self._sf, points, scale=float(self._ladder[0][0]), floor=1e-140, noise=noise)

    @cached_property
    def _excess_at_edges(self) -> Array:
        edges = self._edges
        pieces = integrate(self._sf, edges[:-1], edges[1:])
        return np.cumsum(np.append(pieces, self._beyond(1))[::-1])[::-1]

    def _beyond(self, order: int) -> float:
        """∫ order y^(order − 1) sf(y) dy past the last edge, for a tail that falls as a power."""
        end = self._edges[-1]
        tail = float(self._sf(np.array([end]))[0])
        return order * (tail ** (1 / order) * end) ** order / (self.tail_index - order)

    def _excess(self, y: Array) -> Array:
        if self.tail_index <= 1:
            return np.full(y.shape, np.inf)
        edges = self._edges
        after = np.minimum(np.searchsorted(edges, y, side="right"), len(edges) - 1)
        inside = self._excess_at_edges[after] + integrate(self._sf, np.minimum(y, edges[-1]), edges[after])
        return np.where(y < edges[-1], inside, self._sf(y) * y / (self.tail_index - 1))

    def _moment(self, order: int) -> float:
        if self.tail_index <= order:
            return math.inf
        if order == 1:
            return float(self._excess_at_edges[0])

        def weighted(y: Array) -> Array:
            return order * (y * self._sf(y) ** (1 / (order - 1))) ** (order - 1)

        return integrate(weighted, self._edges[:-1], self._edges[1:]).sum() + self._beyond(order)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        if hasattr(self.distribution, "rvs"):
            return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)
        return np.asarray(self.distribution.sample(size, rng=rng), dtype=float)

    def _breakpoints(self) -> dict[float, float]:
        return {point: 1.0 for point in self._support() if math.isfinite(point)}

    def _support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return float(low), float(high)

    def _spell(self, most: int | None) -> str:
        return _spell_frozen(self.distribution) + (f" + {self.shift:g}" if self.shift else "")


ScipyLaw.name = "scipy.stats"  # set here, to keep it out of the laws that a string can name
