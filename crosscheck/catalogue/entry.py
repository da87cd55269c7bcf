"""What an entry of the catalogue is, and what it returns."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from crosscheck.choosing.methods import solve
from queuemodel.errors import AccuracyError, InputError
from queuemodel.measures import MEASURES, OF_THOSE_WHO_LEFT
from queuemodel.method import Scope, any_value, what_would_do
from queuemodel.model import Model, as_model
from queuemodel.parts import ByParts
from queuemodel.queue import Queue
from queuemodel.solution import Solution

Value = float | Callable[[ArrayLike], Any]  # a number, or for a curve a function of the time x

ANY_ARRIVALS = any_value("any renewal arrivals")
ANY_ROOM = any_value("any room")
ALL_MEASURES = tuple(MEASURES)


def all_measures_but(*names: str) -> tuple[str, ...]:
    return tuple(name for name in MEASURES if name not in names)


class NotApplicable(InputError):
    """An approximation does not apply to a queue. The message says why."""


@dataclass(frozen=True)
class Source:
    """A publication: how a text cites it, and its full entry in a bibliography."""

    cited: str
    full: str


class Answer(Mapping[str, Value]):
    """The measures of a model of a queue, by name. Each is computed when it is first read.

    The `model` has an attribute for each number and a method for each curve, as a `Solution` has.
    Reading a measure that it cannot give for this queue raises NotApplicable.
    """

    def __init__(self, model: object, names: Sequence[str]) -> None:
        self.model, self._names = model, tuple(names)

    def __getitem__(self, name: str) -> Value:
        if name not in self._names:
            raise KeyError(name)
        try:
            value = getattr(self.model, name)
        except AccuracyError as error:
            raise NotApplicable(str(error)) from None
        if isinstance(self.model, ByParts):
            return value
        if name in OF_THOSE_WHO_LEFT and math.isnan(value(0.0) if callable(value) else value):
            raise NotApplicable("Too few customers leave for it to give the law of their wait.")
        return value if MEASURES[name].curve else float(value)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<approximation of {', '.join(self._names)}>"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """An approximation. Calling it with a queue gives a mapping from the names of measures to values.

    Attributes
    ----------
    name, title : str
        Its name in commands, and a few words for people.
    sources : tuple of Source
        Where it was published, or for one of ours, what it builds on.
    assumptions : str
        What it assumes, and where it is accurate, in whole sentences.
    measures : tuple of str
        The measures that it gives. Those of the customers who left are omitted where nobody leaves.
    model : callable
        From a queue, or from its exact solution if the entry `needs_exact`, to an object with the measures.
    scope : Scope
        The models that it takes. A field that the scope does not name must keep its default.
    limit : callable, optional
        Completes "It needs …" for a queue within the scope that it still does not take, or gives None.
    published : bool
        False for one of renege's own.
    """

    name: str
    title: str
    sources: tuple[Source, ...]
    assumptions: str
    measures: tuple[str, ...]
    model: Callable[[Any], object]
    scope: Scope
    limit: Callable[[Any], str | None] | None = None
    published: bool = True
    needs_exact: bool = False

    @property
    def citation(self) -> str:
        """Its authors and years."""
        cited = "; ".join(source.cited for source in self.sources)
        return cited if self.published else f"renege, after {cited}" if cited else "renege"

    def refusal(self, queue: Model) -> str | None:
        """Why it does not apply to the queue, or None if it does. This is quick."""
        if self.scope.unmet(queue):
            return f"It needs {what_would_do([self.scope], queue)}."
        need = self.limit(queue) if self.limit else None
        return need and f"It needs {need}."

    def __call__(self, queue: Model, exact: Solution | None = None) -> Answer:
        """The measures for a queue. `exact` is its exact solution, which spares a family from solving it.

        This raises NotApplicable after a `refusal`, and also for a reason that only the computation finds.
        """
        if refusal := self.refusal(as_model(queue)):
            raise NotApplicable(refusal)
        if not isinstance(queue, Queue):
            by_parts = self.model(queue)
            assert isinstance(by_parts, ByParts)
            return Answer(by_parts, by_parts.names)
        model = self.model((exact or solve(queue)) if self.needs_exact else queue)
        return Answer(model, defined_for(queue, self.measures))


def defined_for(queue: Queue, measures: Sequence[str]) -> list[str]:
    """Those of the measures that have a value for this queue."""
    anyone_leaves = queue.never_leave < 1 and queue.room != 0
    return [name for name in measures if anyone_leaves or name not in OF_THOSE_WHO_LEFT]
