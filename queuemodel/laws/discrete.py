"""The laws that consist of atoms, and the patience that never ends."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.extended import running_sum, sums_from
from queuemodel.inputs import Array, non_negative, times
from queuemodel.laws.base import Forms, Law, Part
from queuemodel.laws.parameters import decimal, decimal_sum, factor_to_mean, probabilities, shares


@dataclass(frozen=True, init=False, repr=False)
class Discrete(Law):
    """A time that takes each of a list of values with its own probability.

    Parameters
    ----------
    values : array_like
        The times, in any order.
    weights : array_like
        The probability of each. They must sum to 1.
    mean : float, optional
        If given, the values are all multiplied by the factor that makes this the mean.
    shift : float, default 0
        A fixed time added to every draw. The other parameters describe the law before it.

    Examples
    --------
    >>> renege.Discrete(values=[1, 3], weights=[0.5, 0.5], mean=10).values
    (5.0, 15.0)
    """

    name = "discrete"
    forms: ClassVar[Forms] = (("values", "weights"), ("values", "weights", "mean"))
    values: tuple[float, ...]
    weights: tuple[float, ...]

    if TYPE_CHECKING:

        def __init__(
            self, *, values: ArrayLike, weights: ArrayLike, mean: float = ..., shift: float = 0
        ) -> None: ...

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        values = times("values", given["values"])
        if "weights" in given:
            weights = probabilities("weights", times("weights", given["weights"]), len(values))
        else:
            weights = (1 / len(values),) * len(values)
        if "mean" in given:
            values = times("the rescaled values", values * factor_to_mean(given, math.fsum(values * weights)))
        return {"values": tuple(values.tolist()), "weights": weights}

    @property
    def _origin(self) -> float:
        return 0.0  # subtracting the shift from x could round it to the wrong side of a jump

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        shifted = [decimal_sum(value, self.shift) for value in self.values]
        values, index, counts = np.unique(shifted, return_inverse=True, return_counts=True)
        by_value = np.array(self.weights)[index.argsort(kind="stable")]
        # Unlike a running total, this adds in pairs, so that a million ties lose no digits.
        weights = np.add.reduceat(by_value, counts.cumsum() - counts)
        return values[weights > 0], weights[weights > 0]

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array]:
        """By the number of atoms up to x: the cdf, the sf, and the excess over the next atom."""
        values, weights = self._atoms
        below, above = running_sum(np.append(0, weights)), sums_from(weights)
        excess = sums_from(np.append(np.diff(values) * above[1:-1], 0))
        return below / below[-1], above / above[0], excess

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

    def _variance(self) -> float:
        values, weights = self._atoms
        spread = values - values[0]
        return weights @ (spread - weights @ spread) ** 2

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
        given, shift = dict(self.given), decimal(self.shift)
        weights = shares(given.get("weights", [1] * len(self.values)))
        if "mean" in given and "values" in given:
            values = [decimal(value) for value in np.ravel(given["values"])]
            factor = decimal(given["mean"]) / sum(map(Fraction.__mul__, weights, values))
            values = [value * factor for value in values]
        else:
            values = [decimal(value) for value in self.values]
        return [Part(weight, shift + value) for weight, value in zip(weights, values, strict=True) if weight]


@dataclass(frozen=True, init=False, repr=False)
class Deterministic(Discrete):
    """A fixed time, given by `value` or by `mean`.

    Parameters
    ----------
    value, mean : float
        Two names for the time.
    shift : float, default 0
        A fixed time added to every draw. The other parameters describe the law before it.

    Examples
    --------
    >>> renege.Deterministic(mean=0.8).sf([0.79, 0.8]).tolist()
    [1.0, 0.0]
    """

    name = "deterministic"
    forms = (("value",), ("mean",))

    if TYPE_CHECKING:

        @overload
        def __init__(self, value: float, *, shift: float = 0) -> None: ...
        @overload
        def __init__(self, *, mean: float, shift: float = 0) -> None: ...
        def __init__(self, *unnamed: Any, **given: Any) -> None: ...

    @classmethod
    def _sole_parameter(cls) -> str:
        return "value"

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        ((key, value),) = given.items()
        return {"values": (non_negative(key, value),), "weights": (1.0,)}

    @property
    def value(self) -> float:
        return self.values[0]


@dataclass(frozen=True, init=False, repr=False)
class Empirical(Discrete):
    """Observed times, each as likely as the others.

    Parameters
    ----------
    values : array_like
        The observations, in any order.
    mean : float, optional
        If given, the values are all multiplied by the factor that makes this the mean.
    shift : float, default 0
        A fixed time added to every draw. The other parameters describe the law before it.

    Examples
    --------
    >>> renege.Empirical(values=[3, 1, 3, 5]).sf([1, 3]).tolist()
    [0.75, 0.25]
    """

    name = "empirical"
    forms = (("values",), ("values", "mean"))

    if TYPE_CHECKING:

        @overload
        def __init__(self, values: ArrayLike, *, shift: float = 0) -> None: ...
        @overload
        def __init__(self, *, values: ArrayLike, mean: float, shift: float = 0) -> None: ...
        def __init__(self, *unnamed: Any, **given: Any) -> None: ...

    @classmethod
    def _sole_parameter(cls) -> str:
        return "values"


@dataclass(frozen=True, init=False, repr=False)
class Never(Law):
    """The patience of customers who never leave: an infinite time.

    Examples
    --------
    >>> renege.Never().mean()
    inf
    """

    name = "never"
    forms = ((),)

    if TYPE_CHECKING:

        def __init__(self, *, shift: float = 0) -> None: ...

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
