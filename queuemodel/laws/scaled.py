"""A change of unit for laws whose parameters are not known: a user's own, and SciPy's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array, positive
from queuemodel.laws.base import Law
from queuemodel.laws.parameters import decimal_product, decimal_sum

LARGEST = float(np.finfo(float).max)


@dataclass(frozen=True, init=False, repr=False)
class Scaled(Law, derived=True):
    """The law of `factor` × X, where X has the law `law`. `Law.scaled` makes it."""

    name = "scaled"
    forms = (("law", "factor"),)
    law: Law
    factor: float

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        if not isinstance(given["law"], Law):
            raise InputError("law must be a law, such as exponential(mean=1).")
        _ = given["law"]._disagreement  # raises if a user's class contradicts itself
        return {"law": given["law"], "factor": positive("factor", given["factor"])}

    @cached_property
    def _stretches(self) -> tuple[Array, Array, Array]:
        """The scaled breakpoints, and the first and last point of the original law between each two."""
        points = np.array(sorted(self.law.breakpoints()))
        scaled = np.array(decimal_product(tuple(points), self.factor))
        return scaled, np.append(0, points), np.append(np.nextafter(points, -1), LARGEST)

    def _original(self, y: Array) -> Array:
        """y / factor, kept on y's own side of each jump, which rounding could carry it across."""
        scaled, first, last = self._stretches
        stretch = scaled.searchsorted(y, side="right")
        return np.clip(y / self.factor, first[stretch], last[stretch])

    @property
    def tail_index(self) -> float:
        return self.law.tail_index

    @property
    def exponential_mean(self) -> float | None:
        mean = self.law.exponential_mean
        return None if mean is None or self.shift else mean * self.factor

    @property
    def precision(self) -> float:
        return self.law.precision

    def _sf(self, y: Array) -> Array:
        return self.law.sf_unchecked(self._original(y))

    def _cdf(self, y: Array) -> Array:
        return self.law.cdf(self._original(y))

    def _pdf(self, y: Array) -> Array:
        return self.law.pdf(self._original(y)) / self.factor

    def _excess(self, y: Array) -> Array:
        return self.law.excess_unchecked(self._original(y)) * self.factor

    def _moment(self, order: int) -> float:
        return self.law.moment(order) * np.float64(self.factor) ** order

    def _variance(self) -> float:
        return self.law.var() * self.factor * self.factor

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.law.sample(rng, size) * self.factor

    def _breakpoints(self) -> dict[float, float]:
        return {decimal_product(point, self.factor): power for point, power in self.law.breakpoints().items()}

    def _support(self) -> tuple[float, float]:
        return decimal_product(self.law.support(), self.factor)

    def atoms(self) -> tuple[Array, Array]:
        values, weights = self.law.atoms()
        return np.array([decimal_sum(decimal_product(v, self.factor), self.shift) for v in values]), weights
