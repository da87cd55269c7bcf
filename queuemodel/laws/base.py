"""What every law of service or patience offers."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.distribution import Distribution, evaluate
from queuemodel.errors import InputError
from queuemodel.inputs import Array, floats, non_negative

Forms = tuple[tuple[str, ...], ...]

LAWS: dict[str, type["Law"]] = {}


class Formulas(NamedTuple):
    """An unshifted time Y in any precision. `transform` is ∫ e^(−sy) sf(y) dy, where it has a closed form."""

    sf: Callable[[Any], Any]
    moment: Callable[[int], Any]
    transform: Callable[[Any], Any] | None = None


class Part(NamedTuple):
    """With probability `weight`, a time is `delay` + Y.

    Y is the unshifted time of `law`, or uniform on [0, `width`], or 0 if there is neither.
    """

    weight: Fraction
    delay: Fraction
    law: "Law | None" = None
    width: Fraction = Fraction(0)


@dataclass(frozen=True, init=False, repr=False)
class Law(Distribution):
    """The law of a service time or of a patience: an unshifted time Y, plus `shift`.

    A subclass declares its `name` and the `forms` in which its parameters may be given, turns those
    into its fields in `_resolve`, and describes Y in the underscored methods. That registers it with
    the parser and with every method.
    """

    name: ClassVar[str]
    forms: ClassVar[Forms]

    shift: float
    given: tuple[tuple[str, Any], ...] = field(compare=False)  # the parameters as the caller wrote them

    def __init_subclass__(cls) -> None:
        if "name" in cls.__dict__:
            LAWS[cls.name] = cls

    def __init__(self, /, *unnamed: Any, shift: float = 0.0, **parameters: Any) -> None:
        if len(unnamed) == 1 and not parameters and [len(form) for form in self.forms] == [1]:
            parameters = dict(zip(self.forms[0], unnamed, strict=True))
            unnamed = ()
        form = self._match_form(unnamed, parameters)
        try:
            with np.errstate(all="ignore"):
                fields = self._resolve(**parameters) | {"shift": non_negative("shift", shift)}
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except ArithmeticError:
            raise InputError(f"{self.name}: the parameters overflow. Change the unit of time.") from None
        fields["given"] = tuple((key, _frozen(parameters[key])) for key in form)
        for key, value in fields.items():
            object.__setattr__(self, key, value)

    def _match_form(self, unnamed: tuple[Any, ...], parameters: dict[str, Any]) -> tuple[str, ...]:
        usage = " or ".join(f"{self.name}({', '.join(f'{key}=…' for key in form)})" for form in self.forms)
        if unnamed:
            raise InputError(f"{self.name}: name each parameter, as in {usage}.")
        for key in parameters:
            if not any(key in form for form in self.forms):
                raise InputError(f"{self.name} has no parameter {key[:40]!r}. Write {usage}.")
        fitting = [form for form in self.forms if set(parameters) <= set(form)]
        if not fitting:
            raise InputError(f"{self.name}: {' and '.join(parameters)} do not go together. Write {usage}.")
        form = min(fitting, key=len)
        if missing := [key for key in form if key not in parameters]:
            raise InputError(f"{self.name} is missing {' and '.join(missing)}. Write {usage}.")
        return form

    @classmethod
    @abstractmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        """Check the parameters of one form, and return the fields."""

    @abstractmethod
    def _excess(self, y: Array) -> Array:
        """E[(Y − y)⁺]."""

    @abstractmethod
    def _sample(self, rng: np.random.Generator, size: int) -> Array: ...

    def _breakpoints(self) -> dict[float, float]:
        return {0.0: 1.0}

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _origin(self) -> float:
        """What the public methods add to Y; 0 for a law that applies its shift itself."""
        return self.shift

    @property
    def tail_index(self) -> float:
        """The order from which moments are infinite."""
        return math.inf

    @property
    def exponential_mean(self) -> float | None:
        """The mean if this is an unshifted exponential law, under whatever name; otherwise None."""
        return None

    @property
    def precision(self) -> float:
        """The relative error of integrals of `sf`, as far as it is known to exceed rounding."""
        return 0.0

    def sf(self, x: ArrayLike) -> Any:
        return super().sf(self._unshifted(x))

    def survival(self, x: Array) -> Array:
        """`sf` for inner loops: x is an array of finite points ≥ 0, and the caller silences overflow."""
        y = np.maximum(x - self._origin, 0) if self._origin else x
        return self._sf(y.ravel()).reshape(x.shape)

    def cdf(self, x: ArrayLike) -> Any:
        return super().cdf(self._unshifted(x))

    def pdf(self, x: ArrayLike) -> Any:
        return super().pdf(self._unshifted(x))

    def excess(self, x: ArrayLike) -> Any:
        """S(x) = E[(X − x)⁺], the integral of `sf` from x on."""
        points = floats("x", x)
        return evaluate(self.beyond, np.maximum(points, 0), negative=0.0, infinite=0.0) - np.minimum(
            points, 0
        )

    def beyond(self, x: Array) -> Array:
        """`excess` for inner loops, on the same terms as `survival`."""
        y = x.ravel() - self._origin
        return (self._excess(np.maximum(y, 0)) - np.minimum(y, 0)).reshape(x.shape)

    def _unshifted(self, x: ArrayLike) -> ArrayLike:
        return floats("x", x) - self._origin if self._origin else x

    def moment(self, order: int) -> float:
        plain = super().moment(order)
        if not self._origin or math.isinf(plain):
            return plain
        shift, order = np.float64(self._origin), int(order)
        with np.errstate(over="ignore"):
            terms = (
                math.comb(order, k) * Distribution.moment(self, k) * shift ** (order - k)
                for k in range(order + 1)
            )
            return float(sum(terms))

    def mean(self) -> float:
        return self._mean

    @cached_property
    def _mean(self) -> float:
        return self.moment(1)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """`size` independent draws."""
        draws = self._sample(rng, size)
        return draws + self._origin if self._origin else draws

    def support(self) -> tuple[float, float]:
        low, high = self._support()
        return decimal_sum(low, self._origin), decimal_sum(high, self._origin)

    def breakpoints(self) -> dict[float, float]:
        """Each point d where `sf` is not smooth, with the power of its leading term (x − d)^power.

        The power is 0 at a jump and 1 at a kink. It is infinite where every derivative is continuous.
        """
        return {decimal_sum(point, self._origin): power for point, power in self._breakpoints().items()}

    def atoms(self) -> tuple[Array, Array]:
        """The values that have a probability of their own, in rising order, and those probabilities."""
        return np.empty(0), np.empty(0)

    def parts(self) -> list[Part]:
        """This law as a mixture of delayed times, with its parameters exactly as they were written."""
        return [Part(Fraction(1), decimal(self.shift), self)]

    def formulas(self, ctx: Any) -> Formulas | None:
        """Y at the precision of an mpmath context, or None for a law that is known only in doubles."""
        return None

    def _written(self, ctx: Any) -> dict[str, Any]:
        """The parameters as the caller wrote them, as numbers of an mpmath context."""
        return {key: ctx.convert(decimal(value)) for key, value in self.given}

    def shifted(self, by: float) -> Self:
        """This law, later by `by`."""
        return type(self)(**dict(self.given), shift=decimal_sum(self.shift, by)) if by else self

    def _spell(self, most: int | None) -> str:
        parameters = [*self.given, *([("shift", self.shift)] if self.shift else [])]
        inside = ", ".join(f"{key}={_spell(value, most)}" for key, value in parameters)
        return f"{self.name}({inside})" if inside else self.name

    def __str__(self) -> str:
        """The string that parses back to this law."""
        return self._spell(None)

    def __repr__(self) -> str:
        """The same, with long lists cut short."""
        return self._spell(8)

    def describe(self) -> str:
        """The law and its mean, for people."""
        return f"{self!r}, mean {self.mean():.6g}"


def decimal(value: float) -> Fraction:
    """The shortest decimal that rounds to `value`, so that 0.8 is 4/5."""
    return Fraction(repr(float(value)))


def shares(weights: Any) -> list[Fraction]:
    """`weights` as they were written, scaled to sum to exactly 1."""
    exact = [decimal(weight) for weight in np.ravel(weights)]
    total = sum(exact)
    return [weight / total for weight in exact]


def decimal_sum(first: float, second: float) -> float:
    """The sum of two numbers as they are written, so that a jump at 0.1 + 0.2 lies at 0.3."""
    if not (first and second) or math.isinf(first + second):
        return first + second
    return float(decimal(first) + decimal(second))


def probabilities(name: str, weights: Array, count: int) -> tuple[float, ...]:
    """`weights`, which must be `count` numbers that sum to 1 up to rounding."""
    if len(weights) != count:
        raise InputError(f"{name} has {len(weights)} entries where {count} are needed: give one for each.")
    total = math.fsum(weights)
    if abs(total - 1) > 1e-9:
        raise InputError(f"{name} must sum to 1, not {total:.10g}.")
    return tuple((weights / total).tolist())


def _frozen(value: Any) -> Any:
    if isinstance(value, Law | str):
        return value
    if hasattr(value, "__len__") and getattr(value, "ndim", None) != 0:
        return tuple(_frozen(item) for item in value)
    return float(value) if hasattr(value, "__float__") else value


def _spell(value: Any, most: int | None) -> str:
    if isinstance(value, Law):
        return value._spell(most)
    if isinstance(value, tuple):
        if most and len(value) > most:
            return f"[{_spell(value[0], most)}, … {len(value):,} in all]"
        return f"[{', '.join(_spell(item, most) for item in value)}]"
    return repr(value).removesuffix(".0")
