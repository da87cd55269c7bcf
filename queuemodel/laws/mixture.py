"""Laws that pick one of several others at random."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.errors import InputError
from queuemodel.inputs import Array, positive, times
from queuemodel.laws.base import Forms, Law, LawLike, Part
from queuemodel.laws.continuous import Exponential
from queuemodel.laws.parameters import (
    decimal,
    factor_to_mean,
    has_variation,
    probabilities,
    root,
    shares,
    squared_cv,
)

MAX_COMPONENTS = 200


@dataclass(frozen=True, init=False, repr=False)
class Mixture(Law):
    """A time drawn from one of several laws, chosen at random.

    Parameters
    ----------
    weights : array_like
        The probability of each law. They must sum to 1.
    laws : sequence
        The laws: strings, `Law` objects or `scipy.stats` distributions.
    mean : float, optional
        If given, the laws are all scaled by the factor that makes this the mean.
    shift : float, default 0
        A fixed time added to every draw. The other parameters describe the law before it.

    Examples
    --------
    One customer in five leaves at once on finding a queue, and the others wait a while:

    >>> patience = renege.Mixture(weights=[0.2, 0.8], laws=["deterministic(0)", "exponential(mean=5)"])
    >>> float(patience.sf(0)), patience.mean()
    (0.8, 4.0)
    """

    name = "mixture"
    forms: ClassVar[Forms] = (("weights", "laws"), ("weights", "laws", "mean"))
    _read_part: ClassVar[Callable[[LawLike], Law]]  # it is `as_law`, which sets it
    weights: tuple[float, ...]
    laws: tuple[Law, ...]

    if TYPE_CHECKING:

        def __init__(
            self, *, weights: ArrayLike, laws: Sequence[LawLike], mean: float = ..., shift: float = 0
        ) -> None: ...

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        laws = given["laws"]
        if isinstance(laws, str) or not isinstance(laws, Sequence):
            raise InputError("laws must be a list of laws, such as [exponential(mean=1), never].")
        if len(laws) > MAX_COMPONENTS:
            raise InputError(f"{len(laws):,} components are past the limit of {MAX_COMPONENTS}. Give fewer.")
        weights = probabilities("weights", times("weights", given["weights"]), len(laws))
        laws = written = tuple(Mixture._read_part(law) for law in laws)
        if "mean" in given:
            own_mean = math.fsum(w * law.mean() for w, law in zip(weights, laws, strict=True) if w)
            factor = factor_to_mean(given, own_mean)
            laws = tuple(law.scaled(factor) for law in laws)
        return {"weights": weights, "laws": laws, "given": {"laws": written}}

    def _scaled_parameters(self, factor: float) -> dict[str, Any]:
        given = super()._scaled_parameters(factor)
        if "laws" in given:
            given["laws"] = [law.scaled(factor) for law in given["laws"]]
        return given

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

    @property
    def rounded(self) -> bool:
        return {"laws", "mean"} <= dict(self.given).keys() or any(law.rounded for law in self.laws)

    def _average(self, method: str, argument: Any) -> Any:
        return sum(weight * getattr(law, method)(argument) for weight, law in self.components)

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._average("sf_unchecked", x), 1)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._average("cdf", x), 1)

    def _pdf(self, x: Array) -> Array:
        return self._average("pdf", x)

    def _excess(self, x: Array) -> Array:
        return self._average("excess_unchecked", x)

    def _moment(self, order: int) -> float:
        return self._average("moment", order)

    def _variance(self) -> float:
        return sum(w * (law.var() + np.square(law.mean() - self.mean())) for w, law in self.components)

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

    def _exact_weights(self) -> list[Fraction]:
        return shares(dict(self.given)["weights"])

    def parts(self) -> list[Part]:
        return [
            part._replace(weight=weight * part.weight, delay=decimal(self.shift) + part.delay)
            for weight, law in zip(self._exact_weights(), self.laws, strict=True)
            if weight
            for part in law.parts()
        ]


@dataclass(frozen=True, init=False, repr=False)
class Hyperexponential(Mixture):
    """A mixture of exponential laws, given by `weights` and `means`, or by `mean` with `cv` or `scv`.

    The second form has two phases with balanced means: each phase's weight times its mean is half the mean.

    Parameters
    ----------
    weights, means : array_like
        The probability and the mean of each phase.
    mean : float
        The mean of the whole.
    cv, scv : float
        The coefficient of variation, or its square. It must be at least 1.
    shift : float, default 0
        A fixed time added to every draw. The other parameters describe the law before it.

    Examples
    --------
    >>> law = renege.Hyperexponential(mean=1, scv=2.125)
    >>> law.weights, law.means
    ((0.8, 0.2), (0.625, 2.5))
    """

    name = "hyperexponential"
    forms = (("weights", "means"), ("mean", "cv"), ("mean", "scv"))

    if TYPE_CHECKING:

        @overload
        def __init__(self, *, weights: ArrayLike, means: ArrayLike, shift: float = 0) -> None: ...
        @overload
        def __init__(self, *, mean: float, cv: float, shift: float = 0) -> None: ...
        @overload
        def __init__(self, *, mean: float, scv: float, shift: float = 0) -> None: ...
        def __init__(self, *unnamed: Any, **given: Any) -> None: ...

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        if has_variation(given):
            mean, weights = decimal(positive("mean", given["mean"])), _balanced_weights(given)
            laws = [Exponential(mean=mean / (2 * weight)) for weight in weights]  # type: ignore[call-overload]
            return super()._resolve(weights=weights, laws=laws)
        means = times("means", given["means"])
        laws = [Exponential(mean=positive("each of the means", mean)) for mean in means]
        return super()._resolve(weights=given["weights"], laws=laws)

    def _exact_weights(self) -> list[Fraction]:
        given = dict(self.given)
        return _balanced_weights(given) if has_variation(given) else super()._exact_weights()

    @property
    def means(self) -> tuple[float, ...]:
        return tuple(law.mean() for law in self.laws)


def _balanced_weights(given: dict[str, Any]) -> list[Fraction]:
    """(1 ± √((scv − 1) / (scv + 1))) / 2."""
    scv = squared_cv(given)
    if scv < 1:
        raise InputError("cv and scv must be at least 1. For less, use erlang or gamma.")
    gap = root((scv - 1) / (scv + 1))
    return [(1 + gap) / 2, (1 - gap) / 2]
