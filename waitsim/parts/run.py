"""A run in batches, which can be made longer, and repeated from its seed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitsim.parts.classes import Arrivals
from waitsim.parts.days import Days
from waitsim.parts.totals import Chunk, Totals

FINE_BATCHES = 200  # Independent days are kept in this many. Otherwise they show correlation, and are merged.
MOST_COUNTS = 50_000  # parts × points; a limit on memory


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that decides a run. It is counted in units, which are days or else customers.

    After the `warm_up`, it was made longer by each of the `stages` in turn.
    """

    source: Days | Arrivals
    seed: int
    warm_up: int
    stages: tuple[int, ...] = ()

    def totals_at(self, x: Array) -> Totals:
        """The totals of the same run, with the curves at other points."""
        run = Run(replace(self, stages=()), x)
        for units in self.stages:
            run.add(units)
        return run.totals


class Run:
    """A run of a recipe, with its curves at the points `x`."""

    totals: Totals

    def __init__(self, recipe: Recipe, x: Array) -> None:
        self.recipe, self._x, self._parts = recipe, np.unique(x), len(recipe.source.model.parts)
        if len(self._x) > (most := max(MOST_COUNTS // self._parts, 1)):
            noun = recipe.source.model.parts_noun
            raise InputError(
                f"With {self._parts:,} {noun}, a simulation gives curves at up to {most:,} times, not "
                f"{len(self._x):,}. Ask for fewer at once."
            )
        self._stream = recipe.source.stream(np.random.default_rng(recipe.seed))
        for _ in self._stream.take(recipe.warm_up):
            pass

    @property
    def units(self) -> int:
        return sum(self.recipe.stages)

    def add(self, units: int, progress: Callable[[int], None] | None = None) -> None:
        """Run so many more units. The earlier batches are merged, so that all stay of about one size."""

        def chunks(size: int) -> Iterator[Chunk]:
            for chunk in self._stream.take(size):
                yield chunk
                if progress:
                    progress(chunk.customers)

        count = min(units, math.ceil(FINE_BATCHES * units / (self.units + units)))
        earlier = [self.totals.merged(max(FINE_BATCHES - count, 1))] if self.units else []
        sizes = np.diff(np.arange(count + 1) * units // count).tolist()
        self.totals = Totals.joined(
            [*earlier, *(Totals.of(chunks(size), self._parts, self._x) for size in sizes)]
        )
        self.recipe = replace(self.recipe, stages=(*self.recipe.stages, units))
