"""Results for a model with parts: each measure for each period or class, and overall."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.display import Summarised
from queuemodel.errors import AccuracyError, AccuracyWarning, InputError
from queuemodel.inputs import Array, floats, times
from queuemodel.measures import MEASURES, Estimate, measure_named
from queuemodel.pooling import pooled
from queuemodel.solution import justified

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUMMARISED = ("p_wait", "p_abandon", "mean_actual_wait", "utilisation")
MOST_LISTED = 48  # parts in a summary


class MeasuresAsAttributes(Summarised):
    """Each measure of `names` is an attribute, or for a curve a method. `…_se` is its standard error."""

    sampled = False

    @property
    def names(self) -> Sequence[str]:
        """The measures that this result gives."""
        return tuple(MEASURES)

    @abstractmethod
    def _estimate(self, name: str, x: Array | None) -> Estimate:
        """A number, or a curve with the flat `x` along its last axis."""

    def _points(self) -> Array | None:
        """The times of the curves for a caller who gives none, if this result has any."""
        return None

    def measure(self, name: str, x: ArrayLike | None = None) -> Estimate:
        """A measure with its error.

        Parameters
        ----------
        name : str
            The name of a measure, such as "p_abandon" or "served_within".
        x : array_like, optional
            The times at which a curve is wanted. They are the last axes of the result.

        Returns
        -------
        Estimate
            Its `value` and its absolute `error`. A measure over nobody is NaN.

        Examples
        --------
        >>> exact = renege.solve(renege.read_model("examples/day.toml"))
        >>> exact.measure("served_within", [0.5, 1]).value.shape
        (6, 2)
        """
        measure = measure_named(name)
        if measure.name not in self.names:
            raise InputError(f"This result has no {measure.name}. It has: {', '.join(self.names)}.")
        if not measure.curve:
            return self._estimate(measure.name, None)
        x = self._points() if x is None else x
        if x is None:
            raise InputError(f"{measure.name} is a curve. Give the times x at which it is wanted.")
        points = floats("x", x)
        found = self._estimate(measure.name, times("x", points.ravel(), infinite=True))
        shape = np.shape(found.value)[:-1] + points.shape
        return Estimate(np.reshape(found.value, shape)[()], np.reshape(found.error, shape)[()], found.sampled)

    def __getattr__(self, attribute: str) -> Any:
        name = attribute.removesuffix("_se")
        if name not in MEASURES or name not in self.names or (name != attribute and not self.sampled):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {attribute!r}")
        side = "value" if name == attribute else "error"
        if MEASURES[name].curve:
            return lambda x=None: getattr(self.measure(name, x), side)
        return getattr(self.measure(name), side)

    def __dir__(self) -> list[str]:
        errors = [f"{name}_se" for name in self.names] if self.sampled else []
        return [*super().__dir__(), *self.names, *errors]


class ByParts(MeasuresAsAttributes):
    """A result for a `Day` or `Classes`. Each measure has an entry for each part; `overall` pools them."""

    model: Day | Classes
    method: str

    @abstractmethod
    def _of_parts(self, name: str, x: Array | None) -> Estimate:
        """A number with the shape (parts,), or a curve with the shape (parts, len(x))."""

    def _of_whole(self, name: str, x: Array | None) -> Estimate:
        return pooled(self.model, name, self._estimate(name, x), self.measure)

    def extras(self) -> dict[str, Estimate]:
        """The numbers that belong to the whole model and to no part, such as a day's overtime."""
        return {}

    @cached_property
    def _known(self) -> dict[str, tuple[bytes, Estimate]]:
        """The last answer for each measure, with its points, since `overall` asks for the same again."""
        return {}

    def _estimate(self, name: str, x: Array | None) -> Estimate:
        points = b"" if x is None else x.tobytes()
        if name not in self._known or self._known[name][0] != points:
            self._known[name] = points, self._of_parts(name, x)
        found = self._known[name][1]
        return Estimate(np.array(found.value, float), np.array(found.error, float), self.sampled)

    @property
    def overall(self) -> "PartView":
        """The same measures for all the customers, or the whole day, together."""
        return PartView(self, None)

    def part(self, index: int) -> "PartView":
        """The measures of one period or class, counted from 0."""
        return PartView(self, range(len(self.model.parts))[index])

    def to_dict(self, x: ArrayLike | None = None) -> dict[str, Any]:
        """The model and every measure, as plain data. The curves are left out where there is no `x`."""
        x = self._points() if x is None else times("x", x, infinite=True)
        names = [name for name in self.names if x is not None or not MEASURES[name].curve]
        parts, whole = {}, {}
        for name in names:
            parts[name], whole[name] = self.unless_inaccurate(name, x)
        listed = [
            part.heading | self._stored({name: _entry(each, index) for name, each in parts.items()})
            for index, part in enumerate(self.model.parts)
        ]
        return {
            "model": self.model.to_dict(),
            "method": self.method,
            "x": x,
            self.model.parts_noun: listed,
            "overall": self._stored(whole | self.extras()),
            **{name: each.value for name, each in self.extras().items()},
        }

    def unless_inaccurate(self, name: str, x: Array | None) -> tuple[Estimate, Estimate]:
        """A measure by part and overall; or NaN, with a warning, if it is out of reach."""
        try:
            return self.measure(name, x), self.overall.measure(name, x)
        except AccuracyError as error:
            warnings.warn(f"{name} is left out. {error}", AccuracyWarning, stacklevel=3)
        points = np.shape(x) if MEASURES[name].curve and x is not None else ()
        nothing = np.full((len(self.model.parts), *points), math.nan)
        return Estimate(nothing, nothing), Estimate(nothing[0], nothing[0])

    def _stored(self, found: dict[str, Estimate]) -> dict[str, Any]:
        values = {name: each.value for name, each in found.items()}
        if self.sampled:
            return values | {f"{name}_se": each.error for name, each in found.items()}
        return values | {"errors": {name: each.error for name, each in found.items()}}

    def _title(self) -> str:
        return f"Result by {self.method}"

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        found = {name: self.measure(name) for name in SUMMARISED if name in self.names}
        rows = [
            (part.name, _listed({name: _entry(each, index) for name, each in found.items()}))
            for index, part in enumerate(self.model.parts[:MOST_LISTED])
        ]
        if (more := len(self.model.parts) - MOST_LISTED) > 0:
            rows.append(("…", f"and {more:,} more"))
        rows.append(("overall", _listed({name: self.overall.measure(name) for name in found})))
        return self._title(), rows + [
            (name.replace("_", " "), shown(each)) for name, each in self.extras().items()
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a day's measures against the time, or each class's share served within x."""
        from queuemodel.part_plots import plot_parts

        return plot_parts(self, ax)


class PartView(MeasuresAsAttributes):
    """The measures of one part of a result, or with no `index`, of all its parts together."""

    def __init__(self, result: ByParts, index: int | None) -> None:
        self._result, self._index, self.sampled = result, index, result.sampled
        if index is None:
            vars(self).update({name: each.value for name, each in result.extras().items()})

    @property
    def names(self) -> Sequence[str]:
        return self._result.names

    def _points(self) -> Array | None:
        return self._result._points()

    def _estimate(self, name: str, x: Array | None) -> Estimate:
        if self._index is None:
            found = self._result._of_whole(name, x)
        else:
            found = _entry(self._result._estimate(name, x), self._index)
        if x is None:
            return Estimate(float(found.value), float(found.error), self.sampled)
        return Estimate(found.value, found.error, self.sampled)

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        numbers = [MEASURES[name] for name in self.names if not MEASURES[name].curve]
        title = "Overall" if self._index is None else self._result.model.parts[self._index].name
        return title, [(each.title, shown(self.measure(each.name))) for each in numbers]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PartsSolution(ByParts):
    """The exact answer for a `Day` or `Classes`. `solve` returns one.

    Each measure is an array with an entry for each period or class, or for a curve a method that gives
    one; `measure` gives any of them with its error.

    Attributes
    ----------
    overall
        The same measures for all the parts together.
    error : float
        An estimate of the largest absolute error in any probability.
    method : str
        The method that gave this solution.
    work : int
        The number of the method's unknowns.
    fallback : tuple of str
        Why each method or setting that was tried before it gave no answer.

    Examples
    --------
    >>> exact = renege.solve(renege.read_model("examples/day.toml"))
    >>> bool(exact.p_abandon.min() < exact.overall.p_abandon < exact.p_abandon.max())
    True
    """

    model: Day | Classes
    method: str
    error: float
    work: int
    fallback: tuple[str, ...] = ()

    def to_dict(self, x: ArrayLike | None = None) -> dict[str, Any]:
        return super().to_dict(x) | {"error": self.error, "fallback": self.fallback}

    def _title(self) -> str:
        return f"Exact solution by {self.method}, with an error of {self.error:.1e}"


def shown(found: Estimate, digits: int = 6) -> str:
    """A number with at most `digits` digits that its error justifies, or with its standard error."""
    if math.isnan(found.value):
        return "–"
    if found.sampled:
        return f"{found.value:.4g} ± {found.error:.2g}"
    return justified(found.value, max(found.error, abs(found.value) * 10.0**-digits / 2))


def _entry(found: Estimate, index: int) -> Estimate:
    return Estimate(found.value[index], found.error[index], found.sampled)


def _listed(found: dict[str, Estimate]) -> str:
    return ", ".join(f"{MEASURES[name].title} {shown(each)}" for name, each in found.items())
