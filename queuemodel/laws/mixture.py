"""Laws that pick one of several others at random."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array, positive, times
from queuemodel.laws.base import Law, Part, decimal, probabilities, shares
from queuemodel.laws.continuous import Exponential
from queuemodel.laws.parse import as_law

MAX_COMPONENTS = 200


@dataclass(frozen=True, init=False, repr=False)
class Mixture(Law):
    """`Mixture(weights=[…], laws=[…])`."""

    name = "mixture"
    forms = (("weights", "laws"),)
    weights: tuple[float, ...]
    laws: tuple[Law, ...]

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        laws = given["laws"]
        if isinstance(laws, str) or not isinstance(laws, Sequence):
            raise InputError("laws must be a list of laws, such as [exponential(mean=1), never].")
        if len(laws) > MAX_COMPONENTS:
            raise InputError(f"{len(laws):,} components are past the limit of {MAX_COMPONENTS}. Give fewer.")
        weights = probabilities("weights", times("weights", given["weights"]), len(laws))
        return {"weights": weights, "laws": tuple(as_law(law) for law in laws)}

    @cached_property
    def components(self) -> list[tuple[float, Law]]:
        """Each weight above 0 with its law, the mixture's shift included."""
        pairs = zip(self.weights, self.laws, strict=True)
        return [(weight, law.shifted(self.shift)) for weight, law in pairs if weight]

    @property
    def _origin(self) -> float:
        return 0.0  # the components carry the shift

    @property
    def tail_index(self) -> float:
        return min(law.tail_index for _, law in self.components)

    @property
    def exponential_mean(self) -> float | None:
        means = {law.exponential_mean for _, law in self.components}
        return means.pop() if len(means) == 1 else None

    @property
    def precision(self) -> float:
        return max(law.precision for _, law in self.components)

    def _average(self, method: str, argument: Any) -> Any:
        return sum(weight * getattr(law, method)(argument) for weight, law in self.components)

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._average("survival", x), 1)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._average("cdf", x), 1)

    def _pdf(self, x: Array) -> Array:
        return self._average("pdf", x)

    def _excess(self, x: Array) -> Array:
        return self._average("excess", x)

    def _moment(self, order: int) -> float:
        return self._average("moment", order)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        thresholds = np.cumsum([weight for weight, _ in self.components])[:-1]
        chosen = np.searchsorted(thresholds, rng.random(size), side="right")
        draws = np.empty(size)
        for index, (_, law) in enumerate(self.components):
            places = np.flatnonzero(chosen == index)
            draws[places] = law.sample(rng, len(places))
        return draws

    def atoms(self) -> tuple[Array, Array]:
        parts = [(weight, *law.atoms()) for weight, law in self.components]
        values, index = np.unique(np.concatenate([values for _, values, _ in parts]), return_inverse=True)
        weights = np.bincount(index, np.concatenate([weight * weights for weight, _, weights in parts]))
        return values, weights.astype(float)

    def _breakpoints(self) -> dict[float, float]:
        found: dict[float, float] = {}
        for _, law in self.components:
            for point, power in law.breakpoints().items():
                found[point] = min(power, found.get(point, power))
        return found

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(law.support() for _, law in self.components), strict=True)
        return min(lows), max(highs)

    def parts(self) -> list[Part]:
        return [
            part._replace(weight=weight * part.weight, delay=decimal(self.shift) + part.delay)
            for weight, law in zip(shares(dict(self.given)["weights"]), self.laws, strict=True)
            if weight
            for part in law.parts()
        ]


@dataclass(frozen=True, init=False, repr=False)
class Hyperexponential(Mixture):
    """`Hyperexponential(weights=[…], means=[…])`."""

    name = "hyperexponential"
    forms = (("weights", "means"),)

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        means = times("means", given["means"])
        laws = [Exponential(mean=positive("each of the means", mean)) for mean in means]
        return super()._resolve(weights=given["weights"], laws=laws)

    @property
    def means(self) -> tuple[float, ...]:
        return tuple(law.mean() for law in self.laws)
