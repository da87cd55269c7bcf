"""The laws that consist of atoms, and the patience that never ends."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from queuemodel.inputs import Array, non_negative, times
from queuemodel.laws.base import Forms, Law, Part, decimal, decimal_sum, probabilities, shares


@dataclass(frozen=True, init=False, repr=False)
class Discrete(Law):
    """`Discrete(values=[…], weights=[…])`."""

    name = "discrete"
    forms: ClassVar[Forms] = (("values", "weights"),)
    values: tuple[float, ...]
    weights: tuple[float, ...]

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        values = times("values", given["values"])
        weights = probabilities("weights", times("weights", given["weights"]), len(values))
        return {"values": tuple(values.tolist()), "weights": weights}

    @property
    def _origin(self) -> float:
        return 0.0  # subtracting the shift from x could round it to the wrong side of a jump

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        values, index = np.unique([decimal_sum(v, self.shift) for v in self.values], return_inverse=True)
        weights = np.zeros(len(values), dtype=np.longdouble)
        np.add.at(weights, index, self.weights)
        return values[weights > 0], weights[weights > 0].astype(float)

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        """By the number of atoms up to x: the cdf, the sf, and the excess over the next atom."""
        values, weights = self._atoms
        below = np.cumsum(np.append(0, weights), dtype=np.longdouble)
        above = np.cumsum(np.append(weights, 0)[::-1], dtype=np.longdouble)[::-1]
        excess = np.cumsum(np.append(np.diff(values) * above[1:-1], [0, 0])[::-1])[::-1]
        return (below / below[-1]).astype(float), (above / above[0]).astype(float), excess.astype(float)

    def atoms(self) -> tuple[Array, Array]:
        values, weights = self._atoms
        return values.copy(), weights.copy()

    def _passed(self, x: Array) -> Any:
        return np.searchsorted(self._atoms[0], x, side="right")

    def _cdf(self, x: Array) -> Array:
        return self._tables[0][self._passed(x)]

    def _sf(self, x: Array) -> Array:
        return self._tables[1][self._passed(x)]

    def _pdf(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def _excess(self, x: Array) -> Array:
        _, above, excess = self._tables
        passed = self._passed(x)
        return excess[passed] + above[passed] * (self._atoms[0].take(passed, mode="clip") - x)

    def _moment(self, order: int) -> float:
        values, weights = self._atoms
        return np.sum(weights * values**order)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        values = self._atoms[0]
        if len(values) == 1:
            return np.full(size, values[0])
        return values[np.searchsorted(self._tables[0][1:-1], rng.random(size), side="right")]

    def _breakpoints(self) -> dict[float, float]:
        return dict.fromkeys(self._atoms[0].tolist(), 0.0)

    def _support(self) -> tuple[float, float]:
        return float(self._atoms[0][0]), float(self._atoms[0][-1])

    def parts(self) -> list[Part]:
        weights = shares(dict(self.given).get("weights", [1] * len(self.values)))
        shift = decimal(self.shift)
        return [Part(w, shift + decimal(value)) for w, value in zip(weights, self.values, strict=True) if w]


@dataclass(frozen=True, init=False, repr=False)
class Deterministic(Discrete):
    """`Deterministic(value=…)`."""

    name = "deterministic"
    forms = (("value",),)

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        return {"values": (non_negative("value", given["value"]),), "weights": (1.0,)}

    @property
    def value(self) -> float:
        return self.values[0]


@dataclass(frozen=True, init=False, repr=False)
class Empirical(Discrete):
    """`Empirical(values=[…])`: observed times, each as likely as the others."""

    name = "empirical"
    forms = (("values",),)

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        values = times("values", given["values"])
        return {"values": tuple(values.tolist()), "weights": (1 / len(values),) * len(values)}


@dataclass(frozen=True, init=False, repr=False)
class Never(Law):
    """`Never()`: the patience of customers who never leave."""

    name = "never"
    forms = ((),)

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        return {}

    @property
    def tail_index(self) -> float:
        return 0.0

    def _sf(self, y: Array) -> Array:
        return np.ones(y.shape)

    def _pdf(self, y: Array) -> Array:
        return np.zeros(y.shape)

    def _excess(self, y: Array) -> Array:
        return np.full(y.shape, np.inf)

    def _moment(self, order: int) -> float:
        return math.inf

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.full(size, np.inf)

    def _breakpoints(self) -> dict[float, float]:
        return {}

    def _support(self) -> tuple[float, float]:
        return math.inf, math.inf
