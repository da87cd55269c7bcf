"""The exact answer for classes, and for each class."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.classes import Classes
from queuemodel.errors import AccuracyError, AccuracyWarning
from queuemodel.inputs import Array, unknown
from queuemodel.measures import Estimate, measure_named
from queuemodel.parts import PartsSolution
from queuemodel.pooling import AMONG
from queuemodel.solution import Solution

SAFETY = 3.0  # on the gap between two resolutions, whose errors may differ by only a third in the worst case


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ClassSolution(Solution):
    """The steady state as one class sees it. Its `queue` is that class alone, and gives only its laws.

    The error of each measure is at least its distance from that of a `rougher` solution.
    """

    name: str
    rougher: Solution | None = None

    def measure(self, name: str, x: ArrayLike | None = None) -> Estimate:
        measure = measure_named(name)
        if AMONG.get(measure.name) == "p_served" and not self.p_served:
            nothing = np.full(np.shape(x) if measure.curve else (), math.nan)[()]  # type: ignore[arg-type]
            return Estimate(nothing, nothing)
        found = super().measure(name, x)
        if self.rougher is None or measure.unit == "share" or not math.isfinite(found.value):
            return found
        gap = abs(found.value - getattr(self.rougher, measure.name))
        return Estimate(found.value, max(found.error, SAFETY * gap))

    def served_within(self, time: ArrayLike) -> Any:
        return super().served_within(time) if self.p_served else np.zeros(np.shape(time))[()]

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        title, rows = super().summary()
        return f"{title}, for the class {self.name!r}", rows


class ByName(Sequence[ClassSolution]):
    """The solutions of the classes, by position or by name."""

    def __init__(self, solutions: Sequence[ClassSolution]) -> None:
        self._solutions = {each.name: each for each in solutions}

    @overload
    def __getitem__(self, key: int | str) -> ClassSolution: ...

    @overload
    def __getitem__(self, key: slice) -> Sequence[ClassSolution]: ...

    def __getitem__(self, key: int | str | slice) -> Any:
        if not isinstance(key, str):
            return list(self)[key]
        if key not in self._solutions:
            raise unknown("class", key, self._solutions)
        return self._solutions[key]

    def __iter__(self) -> Iterator[ClassSolution]:
        return iter(self._solutions.values())

    def __len__(self) -> int:
        return len(self._solutions)

    def __repr__(self) -> str:
        return f"<solutions of the classes {', '.join(map(repr, self._solutions))}>"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ClassesSolution(PartsSolution):
    """The exact answer for `Classes`. `solve` returns one.

    Each measure is an array with an entry for each class, or for a curve a method that gives one.

    Attributes
    ----------
    classes : sequence of Solution
        Each class's own solution, by position or by name. It has the laws of that class's waits, `offered`,
        `conditional`, `actual`, `served` and `abandoned`, and that of its `queue_length`.
    overall
        The measures of all the classes together. Under priority its `var_queue_length` is not known.

    Examples
    --------
    >>> exact = renege.solve(renege.read_model("examples/classes.toml"))
    >>> exact.p_abandon.round(4).tolist()
    [0.0463, 0.2513]
    >>> print(f"{exact.classes['routine'].served.ppf(0.9):.4f}")
    1.1459
    """

    model: Classes
    classes: ByName
    together: Solution | None = None  # the queue of all the classes, where that is an exact one

    def _of_parts(self, name: str, x: Array | None) -> Estimate:
        found = [_unless_inaccurate(each, name, x) for each in self.classes]
        return Estimate(np.array([each.value for each in found]), np.array([each.error for each in found]))

    def _of_whole(self, name: str, x: Array | None) -> Estimate:
        return super()._of_whole(name, x) if self.together is None else self.together.measure(name, x)


def _unless_inaccurate(one: ClassSolution, name: str, x: Array | None) -> Estimate:
    """One class's measure; or NaN, with a warning, so that the other classes keep theirs."""
    try:
        return one.measure(name, x)
    except AccuracyError as error:
        warnings.warn(f"{name} of the class {one.name!r} is left out. {error}", AccuracyWarning, stacklevel=2)
    nothing = math.nan if x is None else np.full(len(x), math.nan)
    return Estimate(nothing, nothing)
