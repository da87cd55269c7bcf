"""What an approximation's answer for a model with parts may look like, as one result by parts."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, Estimate
from queuemodel.parts import ByParts
from queuemodel.pooling import AMONG, MEAN_OF

Readers = dict[str, Callable[[], Any]]


def by_measure(answer: Any, model: Day | Classes) -> Any:
    """An answer that lists the parts, as the JSON of `solve` does, as a dict by measure. Others stay."""
    if isinstance(answer, Mapping) and model.parts_noun in answer:
        answer = answer[model.parts_noun]
    if not (isinstance(answer, list | tuple) and answer):
        return answer
    if all(isinstance(each, Mapping) for each in answer):
        return {key: [each.get(key) for each in answer] for key in answer[0]}
    if names := [name for name in MEASURES if all(hasattr(each, name) for each in answer)]:
        return _Lazily(names, lambda name: [getattr(each, name) for each in answer])
    return answer


class _Lazily(Mapping[str, Any]):
    def __init__(self, names: list[str], read: Callable[[str], Any]) -> None:
        self._names, self._read = names, read

    def __getitem__(self, name: str) -> Any:
        return self._read(name)

    def __iter__(self) -> Any:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Listed(ByParts):
    """A user's values: for a number, one for each part; for a curve, a function of x for each or for all."""

    method = "the user's function"

    def __init__(self, model: Day | Classes, readers: Readers) -> None:
        self.model, self._readers = model, readers

    @property
    def names(self) -> Sequence[str]:
        return tuple(self._readers)

    def _of_parts(self, name: str, x: Array | None) -> Estimate:
        given = self._readers[name]()
        if x is None:
            values = self._each_part(given)
        elif callable(given):
            values = np.transpose([self._each_part(given(point)) for point in x.tolist()])
        elif isinstance(given, list | tuple) and all(map(callable, given)):
            values = np.transpose([self._each_part([each(point) for each in given]) for point in x.tolist()])
        else:
            raise InputError(f"it is a curve, and {reprlib.repr(given)} is not a function of x")
        return Estimate(values, np.zeros(values.shape))

    def _each_part(self, given: Any) -> Array:
        model = self.model
        if isinstance(given, Mapping) and set(given) == {part.name for part in model.parts}:
            given = [given[part.name] for part in model.parts]
        values = np.asarray(given)
        if values.shape != (len(model.parts),) or values.dtype.kind in "bcSU":
            raise InputError(
                f"{reprlib.repr(given)} is not a list of {len(model.parts):,} numbers, with one for each "
                f"{model.part_noun}"
            )
        return values.astype(float)

    def _of_whole(self, name: str, x: Array | None) -> Estimate:
        """A measure over some of the arrivals can be pooled only if their share is given too."""
        needed = {AMONG.get(name), MEAN_OF.get(name)} - {None}
        if needed <= set(self.names):
            return super()._of_whole(name, x)
        nothing = np.full(() if x is None else x.shape, np.nan)
        return Estimate(nothing, nothing)
