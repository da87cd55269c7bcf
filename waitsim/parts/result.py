"""The result of simulating a day, or classes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import Array, times
from queuemodel.measures import Estimate, measure_named
from queuemodel.parts import ByParts
from waitsim.batch_means import BATCHES
from waitsim.parts import doubts, measures
from waitsim.parts import totals as column
from waitsim.parts.measures import Spell
from waitsim.parts.run import Recipe
from waitsim.parts.totals import Totals
from waitsim.sampler import Sampled


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PartsSimulation(ByParts, Sampled):
    """Estimates for a `Day` or `Classes`. `simulate` returns one.

    Each measure is an array with an entry for each period or class, and `…_se` is its standard error. A
    curve is a method. At times other than `x` it repeats the run from its seed, which takes as long again.

    Attributes
    ----------
    overall
        The same measures for all the parts together.
    customers, warm_up : int
        The arrivals that were counted, and about how many were discarded before them.
    days : int or None
        The number of days that were counted.
    overtime, closing_work : float
        For a day, the work beyond the roster in servers × time, and the part of it after the last period.

    Examples
    --------
    >>> run = renege.simulate(renege.read_model("examples/day.toml"), 100_000, rng=1)
    >>> run.served_within(0.5).shape, bool(run.p_abandon_se.max() < 0.01)
    ((6,), True)
    """

    sampled: ClassVar[bool] = True  # type: ignore[misc]

    model: Day | Classes
    warm_up: int
    days: int | None
    method: str = "simulation"
    recipe: Recipe = field(repr=False)
    totals: Totals = field(repr=False)

    def _points(self) -> Array:
        return self.x

    @cached_property
    def _repeated(self) -> list[Totals]:
        """The totals of the latest repeat, if there was one."""
        return []

    def _batches(self, x: Array | None) -> Totals:
        """The totals in batches that are about independent, with the curves at `x`."""
        totals = self.totals
        if x is not None:
            known = [each for each in (totals, *self._repeated) if np.isin(x, each.x).all()]
            if not known:
                known = self._repeated[:] = [self.recipe.totals_at(x)]
            totals = known[0].at(x)
        independent = isinstance(self.model, Day) and not self.model.cyclic
        return totals if independent else totals.merged(BATCHES)

    @cached_property
    def _spell(self) -> Spell:
        return Spell.of(self.model)

    def _measured(self, name: str, totals: Totals, spell: Spell) -> Estimate:
        found = (measures.curve if measure_named(name).curve else measures.number)(name, totals, spell)
        if name in doubts.endless_means(self.model):
            return Estimate(
                found.value, np.where(np.isfinite(found.value), np.inf, found.error), sampled=True
            )
        return found

    def _of_all(self, name: str, x: Array | None) -> Estimate:
        return self._measured(name, self._batches(x), self._spell)

    def _of_parts(self, name: str, x: Array | None) -> Estimate:
        found = self._of_all(name, x)
        return Estimate(found.value[:-1], found.error[:-1], sampled=True)

    def _of_whole(self, name: str, x: Array | None) -> Estimate:
        found = self._of_all(name, x)
        return Estimate(found.value[-1], found.error[-1], sampled=True)

    def pooled(self, periods: ArrayLike, name: str, x: float | None = None) -> Estimate:
        """A measure over some of a day's periods together.

        Parameters
        ----------
        periods : array_like of int
            Their indices, from 0.
        name : str
            The name of a measure.
        x : float, optional
            The time at which a curve is wanted.

        Returns
        -------
        Estimate
            Its `value`, and its standard `error`, which allows for the correlation between periods.

        Examples
        --------
        >>> run = renege.simulate(renege.read_model("examples/day.toml"), 100_000, rng=1)
        >>> bool(np.isclose(run.pooled(range(6), "p_wait").value, run.overall.p_wait))
        True
        """
        measure = measure_named(name)
        if not isinstance(self.model, Day):
            raise InputError("Only the periods of a day can be pooled. Use `overall` for all the classes.")
        chosen = np.arange(self.model.periods)[np.asarray(periods, np.intp)]
        totals = self._batches(times("x", x, infinite=True) if measure.curve else None).pooled(chosen)
        found = self._measured(
            measure.name, totals, Spell(*(each[chosen].max(keepdims=True) for each in self._spell))
        )
        return Estimate(found.value.item(), found.error.item(), sampled=True)

    def extras(self) -> dict[str, Estimate]:
        if not isinstance(day := self.model, Day):
            return {}
        t = self._batches(None).sums[:, -1].T
        days, service = t[column.TIME] / day.duration, day.service.mean() / day.pace.min()
        can_occur = not day.cyclic or len(set(day.servers)) > 1
        found = {
            "overtime": measures.of_ratio(t[column.BEYOND] + t[column.CLOSING], days, service * can_occur),
            "closing_work": measures.of_ratio(t[column.CLOSING], days, service * (not day.cyclic)),
        }
        return {
            name: Estimate(float(each.value), float(each.error), sampled=True) for name, each in found.items()
        }

    def __getattr__(self, attribute: str) -> Any:
        name = attribute.removesuffix("_se")
        if name in ("overtime", "closing_work") and (found := self.extras().get(name)):
            return found.value if name == attribute else found.error
        return super().__getattr__(attribute)

    def to_dict(self, x: ArrayLike | None = None) -> dict[str, Any]:
        errors = {f"{name}_se": each.error for name, each in self.extras().items()}
        counts = {"customers": self.customers, "warm_up": self.warm_up}
        if self.days is not None:
            counts["days"] = self.days
        return super().to_dict(x) | errors | counts | self.quality()

    def _title(self) -> str:
        days = "" if self.days is None else f" in {self.days:,} days"
        warm_up = f", after a warm-up of {self.warm_up:,}" if self.warm_up else ""
        return f"Simulation of {self.customers:,} customers{days}{warm_up}"

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        title, rows = super().summary()
        return title, rows + self.quality_rows()
