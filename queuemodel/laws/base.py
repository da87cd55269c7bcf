"""What every law of service or patience offers."""

import math
import re
import warnings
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
from queuemodel.inputs import Array, Seed, finite, floats, generator, non_negative, positive, whole
from queuemodel.laws import consistency
from queuemodel.laws.parameters import decimal, decimal_product, decimal_sum, root, squared_cv

Forms = tuple[tuple[str, ...], ...]
LawLike = Any  # a Law, its string, a scipy.stats distribution, or the result of scipy.stats.ecdf

LAWS: dict[str, type["Law"]] = {}  # by `key_of` each name
# The laws that only other laws turn into, by name. A user's law of the same name comes first.
DERIVED: dict[str, type["Law"]] = {}
MAX_DRAWS = 10**9
LEAST_ATOM = 1e-14  # correctness: a smaller jump in a tail is taken for rounding
_OURS = "queuemodel.laws."  # the start of the name of each module with a law of renege's own
# The parameters of renege's own laws that a change of unit changes: 1 for a time, and −1 for a rate.
_TIME_POWERS = dict.fromkeys(
    ["mean", "means", "scale", "value", "values", "low", "high", "edges", "factor"], 1
)
_TIME_POWERS["rate"] = -1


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
    """The law of a time, such as a service or a patience: an unshifted time Y, plus `shift`.

    A subclass declares its `name` and the `forms` in which its parameters may be given, turns those
    into its fields in `_resolve`, and describes Y in the underscored methods. That registers it with
    the parser and with every method. A law has all the methods of `Distribution` too.

    Parameters
    ----------
    shift : float, default 0
        A fixed time added to every draw.
    **parameters
        Those of one of the law's forms, by name. `scv` may stand wherever a form has `cv`.

    Examples
    --------
    >>> law = renege.Erlang(k=2, mean=3)
    >>> isinstance(law, renege.Law), law.mean(), law.var()
    (True, 3.0, 4.5)
    >>> law.scaled(60).shifted(5)
    erlang(k=2, mean=180, shift=5)
    """

    name: ClassVar[str]
    forms: ClassVar[Forms]
    _from_scipy: ClassVar[bool] = False  # true of a copy of a SciPy object, whose parameters may be rounded

    shift: float
    given: tuple[tuple[str, Any], ...] = field(compare=False)  # the parameters as the caller wrote them
    # The same, in a user's class that does not declare its fields. Else all its laws would be equal.
    _undeclared: tuple[tuple[str, Any], ...] = field(default=(), kw_only=True)

    def __init_subclass__(cls, *, derived: bool = False) -> None:
        if derived:
            DERIVED[cls.name] = cls
        elif "name" in cls.__dict__:
            _register(cls)

    def __init__(self, /, *unnamed: Any, shift: float = 0.0, **parameters: Any) -> None:
        if len(unnamed) == 1 and not parameters and (sole := self._sole_parameter()):
            parameters, unnamed = {sole: unnamed[0]}, ()
        if "scv" in parameters and "cv" not in parameters and self._takes("cv") and not self._takes("scv"):
            parameters["cv"] = float(root(squared_cv({"scv": parameters.pop("scv")})))
        form = self._match_form(unnamed, parameters)
        try:
            with np.errstate(all="ignore"):
                fields = self._resolve(**parameters)
            fields = {**fields, "shift": non_negative("shift", shift)}
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except ArithmeticError:
            raise InputError(f"{self.name}: the parameters overflow. Change the unit of time.") from None
        parameters |= fields.get("given", {})
        fields["given"] = tuple((key, _frozen(parameters[key])) for key in form)
        if not is_native(type(self)) and fields.keys() - self.__dataclass_fields__.keys():
            fields["_undeclared"] = fields["given"]
        for key, value in fields.items():
            object.__setattr__(self, key, value)

    @classmethod
    def _sole_parameter(cls) -> str | None:
        """The parameter that may go without its name, since there is no doubt which one is meant."""
        return cls.forms[0][0] if [len(form) for form in cls.forms] == [1] else None

    @classmethod
    def _takes(cls, key: str) -> bool:
        return any(key in form for form in cls.forms)

    def _match_form(self, unnamed: tuple[Any, ...], parameters: dict[str, Any]) -> tuple[str, ...]:
        usage = " or ".join(f"{self.name}({', '.join(f'{key}=…' for key in form)})" for form in self.forms)
        if unnamed:
            raise InputError(f"{self.name}: name each parameter, as in {usage}.")
        for key in parameters:
            if not self._takes(key):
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
        """Check the parameters of one form, and return the fields.

        An entry "given" replaces parameters in the law's record of them, such as strings by their laws.
        """

    @abstractmethod
    def _excess(self, y: Array) -> Array:
        """E[(Y − y)⁺]."""

    @abstractmethod
    def _sample(self, rng: np.random.Generator, size: int) -> Array: ...

    def _variance(self) -> float:
        """The variance of Y, which is finite. Laws override this where the difference would cancel."""
        return max(Distribution.moment(self, 2) - Distribution.moment(self, 1) ** 2, 0.0)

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
        """The order from which moments are infinite. A user's law that does not say has it measured."""
        return math.inf if is_native(type(self)) else self._measured_tail_index

    @cached_property
    def _measured_tail_index(self) -> float:
        return consistency.tail_index(self)

    @property
    def exponential_mean(self) -> float | None:
        """The mean if this is an unshifted exponential law, under whatever name; otherwise None."""
        return None

    @property
    def precision(self) -> float:
        """The relative error of integrals of `sf`, as far as it is known to exceed rounding."""
        return self._disagreement

    @cached_property
    def _disagreement(self) -> float:
        """How far a user's `_sf`, `_excess` and `_moment` are from agreeing. If it is far, this raises."""
        written_in = {
            str(getattr(getattr(type(self), method), "__module__", ""))
            for method in ("_sf", "_excess", "_moment")
        }
        return (
            0.0 if all(module.startswith(_OURS) for module in written_in) else consistency.disagreement(self)
        )

    def _fully_audited(self) -> "Law":
        """This law, for any role. This raises for a law from SciPy that will do only as a patience."""
        return self

    @property
    def rounded(self) -> bool:
        """Whether `parts` has the parameters to double precision only, which rules out more digits."""
        return False

    def sf(self, x: ArrayLike) -> Any:
        return super().sf(self._unshifted(x))

    def cdf(self, x: ArrayLike) -> Any:
        return super().cdf(self._unshifted(x))

    def pdf(self, x: ArrayLike) -> Any:
        return super().pdf(self._unshifted(x))

    def excess(self, x: ArrayLike) -> Any:
        """E[(X − x)⁺], the integral of `sf` from x on.

        Parameters
        ----------
        x : array_like
            Times, of any shape.

        Returns
        -------
        float or ndarray
            The mean amount by which the time exceeds each x.

        Examples
        --------
        >>> renege.Uniform(low=0, high=2).excess([-1, 0, 1, 2]).tolist()
        [2.0, 1.0, 0.25, 0.0]
        """
        points = floats("x", x)
        from_zero = evaluate(self.excess_unchecked, np.maximum(points, 0), negative=0.0, infinite=0.0)
        return from_zero - np.minimum(points, 0)

    def survival(self, x: ArrayLike) -> Any:
        """Another name for `sf`."""
        return self.sf(x)

    def beyond(self, x: ArrayLike) -> Any:
        """Another name for `excess`."""
        return self.excess(x)

    def sf_unchecked(self, x: Array) -> Array:
        """`sf` for inner loops: x is an array of finite points ≥ 0, and the caller silences overflow."""
        if not self._origin:
            return self._sf(x.ravel()).reshape(x.shape)
        y = x.ravel() - self._origin
        return np.where(y < 0, 1.0, self._sf(np.maximum(y, 0))).reshape(x.shape)  # Y may have an atom at 0

    def excess_unchecked(self, x: Array) -> Array:
        """`excess` for inner loops, on the same terms as `sf_unchecked`."""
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

    def var(self) -> float:
        if self.tail_index <= 2 or math.isinf(self.mean()):
            return math.inf
        with np.errstate(over="ignore"):
            return float(self._variance())

    def sample(self, rng: Seed, size: int | tuple[int, ...]) -> Array:
        """Independent draws.

        Parameters
        ----------
        rng : int or numpy.random.Generator or None
            A seed, or the generator to draw from.
        size : int or tuple of int
            The number of draws, or the shape of the result.

        Returns
        -------
        ndarray
            The draws.

        Examples
        --------
        >>> renege.Deterministic(value=2).sample(1, 3).tolist()
        [2.0, 2.0, 2.0]
        """
        lengths = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = [whole("size", length, 0, MAX_DRAWS) for length in lengths]
        count = whole("size", math.prod(shape), 0, MAX_DRAWS)
        draws = self._sample(generator(rng), count) if count else np.empty(0)
        return np.reshape(draws + self._origin if self._origin else draws, shape)[()]

    def support(self) -> tuple[float, float]:
        low, high = self._support()
        return decimal_sum(low, self._origin), decimal_sum(high, self._origin)

    def breakpoints(self) -> dict[float, float]:
        """Each point d where `sf` is not smooth, with the power of its leading term (x − d)^power.

        The power is 0 at a jump and 1 at a kink. It is infinite where every derivative is continuous.

        Returns
        -------
        dict
            The power at each point.

        Examples
        --------
        >>> renege.Uniform(low=1, high=3).breakpoints()
        {1.0: 1.0, 3.0: 1.0}
        """
        return {decimal_sum(point, self._origin): power for point, power in self._breakpoints().items()}

    def atoms(self) -> tuple[Array, Array]:
        """The values that have a probability of their own, in rising order, and those probabilities.

        Returns
        -------
        values, weights : ndarray
            Both are empty for a continuous law.

        Examples
        --------
        >>> [each.tolist() for each in renege.Empirical(values=[3, 1, 3, 3]).atoms()]
        [[1.0, 3.0], [0.25, 0.75]]
        """
        # A user's law need not list its atoms: they are the jumps at its start and its breakpoints.
        jumps = [point for point, power in self.breakpoints().items() if power == 0]
        values = np.unique([self.shift, *jumps])
        weights = self.sf(np.nextafter(values, -1)) - self.sf(values)
        return values[weights > LEAST_ATOM], weights[weights > LEAST_ATOM]

    def parts(self) -> list[Part]:
        """This law as a mixture of delayed times, with its parameters exactly as they were written."""
        return [Part(Fraction(1), decimal(self.shift), self)]

    def formulas(self, ctx: Any) -> Formulas | None:
        """Y at the precision of an mpmath context, or None for a law that is known only in doubles."""
        return None

    def _written(self, ctx: Any) -> dict[str, Any]:
        """The parameters as the caller wrote them, as numbers of an mpmath context; `cv` brings `scv` too."""
        written = {key: decimal(value) for key, value in self.given}
        if "cv" in written:
            written["scv"] = written["cv"] ** 2
        return {key: ctx.convert(value) for key, value in written.items()}

    def shifted(self, by: float) -> Self:
        """The law of X + `by`.

        Parameters
        ----------
        by : float
            The time to add. It may be negative as far as it undoes the law's `shift`.

        Returns
        -------
        Law
            A law of the same class.

        Examples
        --------
        >>> renege.Exponential(mean=1, shift=0.1).shifted(0.2)
        exponential(mean=1, shift=0.3)
        """
        by = finite("by", by)
        return type(self)(**dict(self.given), shift=decimal_sum(self.shift, by)) if by else self

    def scaled(self, factor: float) -> "Law":
        """The law of `factor` × X, its shift included: the same law in another unit of time.

        Parameters
        ----------
        factor : float
            A number above 0.

        Returns
        -------
        Law
            A law of the same class, if that is one of renege's own. Any other law is wrapped, and is
            then known in double precision only.

        Examples
        --------
        >>> renege.Erlang(k=2, rate=3, shift=0.1).scaled(3)
        erlang(k=2, rate=1, shift=0.3)
        """
        factor = positive("factor", factor)
        if factor == 1:
            return self
        if not is_native(type(self)):
            return DERIVED["scaled"](law=self, factor=factor)
        return type(self)(**self._scaled_parameters(factor), shift=decimal_product(self.shift, factor))

    def _scaled_parameters(self, factor: float) -> dict[str, Any]:
        return {
            key: decimal_product(value, factor, _TIME_POWERS[key]) if key in _TIME_POWERS else value
            for key, value in self.given
        }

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
        """The law and its mean, for people.

        Returns
        -------
        str
            One line, with long lists cut short.

        Examples
        --------
        >>> renege.Erlang(k=2, rate=4).describe()
        'erlang(k=2, rate=4), mean 0.5'
        """
        return f"{self!r}, mean {self.mean():.6g}"


def is_native(kind: type[Law]) -> bool:
    """Whether this class of laws is one of renege's own, and not a user's."""
    return kind.__module__.startswith(_OURS)


def key_of(name: str) -> str:
    """A law's name as strings match it: case, hyphens and underscores do not matter."""
    return re.sub("[_-]", "", name.lower())


def _register(kind: type[Law]) -> None:
    """Let strings name this class. Defining the same class again, as a notebook does, replaces it."""
    key = key_of(kind.name)
    if (earlier := LAWS.get(key)) and not is_native(kind):
        if is_native(earlier):
            raise InputError(
                f"The class {kind.__name__} is named {kind.name!r}, like renege.{earlier.__name__}, which it "
                f"would replace in every string. Choose another name, such as 'my_{key}'."
            )
        if earlier.__name__ != kind.__name__:
            warnings.warn(
                f"The law {kind.name!r} now means the class {kind.__name__}, not {earlier.__name__}.",
                stacklevel=4,
            )
    LAWS[key] = kind


def _frozen(value: Any) -> Any:
    if isinstance(value, Law | str | Fraction):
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
    return repr(float(value) if isinstance(value, Fraction) else value).removesuffix(".0")
