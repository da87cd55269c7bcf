"""Typed results as the data of `results.json`, and back.

A dataclass is stored as its fields. A field that an older file lacks takes its default, so adding one
needs no new format. Measures stand beside the other fields, each under its own name.
"""

import math
import types
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np

from crosscheck.studies.outcomes import CaseResult, FamilyFit, Plain, QueueFacts, Run, Solved
from queuemodel.measures import MEASURES, Estimate

T = TypeVar("T")
SPARSE = (FamilyFit, QueueFacts)  # these leave out the fields that are None, but for `no_root`
OF_PARTS = ("model", "parts", "heading")  # the fields that a steady queue's result leaves out


def to_data(value: Any) -> Any:
    """`value` as mappings, lists and arrays, which `queuemodel.plain` can write."""
    if value is None or isinstance(value, np.ndarray | float | str):  # the commonest kinds come first
        return value
    if isinstance(value, dict):
        return {key: to_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_data(item) for item in value]
    if not is_dataclass(value):
        return value
    data = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, SPARSE):
        data = {key: item for key, item in data.items() if item is not None or key == "no_root"}
    if isinstance(value, CaseResult):
        data = {key: item for key, item in data.items() if item is not None or key not in OF_PARTS}
    if isinstance(value, Solved | Run):
        measures = data.pop("measures")
        data |= {name: each.value for name, each in measures.items()}
        if isinstance(value, Run):
            data |= {f"{name}_se": each.error for name, each in measures.items()}
        else:
            data["errors"] = {name: each.error for name, each in measures.items()}
    return to_data(data)


def from_data(kind: type[T], data: Any) -> T:
    """The object of that class which `to_data` stored."""
    return _reader(cast(Any, kind))(data)


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is float:
        return lambda data: math.nan if data is None else float(data)
    if kind is Plain:
        return dict
    if kind is Any or origin is np.ndarray:
        return _numbers
    if type(None) in arguments or origin is types.UnionType:
        read = _reader(arguments[0])
        return lambda data: None if data is None else read(data)
    if origin is dict:
        read = _reader(arguments[1])
        return lambda data: {key: read(item) for key, item in data.items()}
    if origin in (list, tuple):
        read = _reader(arguments[0])
        return lambda data: origin(map(read, data))
    if not hasattr(kind, "__dataclass_fields__"):
        return lambda data: _checked(kind, data)
    hints = get_type_hints(kind)

    def read_fields(data: Mapping[str, Any]) -> Any:
        # A field's reader is looked up only now, since a result may hold results of its own class.
        given = {name: _reader(hint)(data[name]) for name, hint in hints.items() if name in data}
        return kind(**given, **({"measures": _measures(data)} if kind in (Solved, Run) else {}))

    return read_fields


def _checked(kind: type, data: Any) -> Any:
    if not isinstance(data, kind):
        raise TypeError(f"{str(data)[:40]!r} is no {kind.__name__}")
    return data


def _numbers(data: Any) -> Any:
    """A number or an array, with NaN for null and infinity for "inf"."""
    return np.asarray(data, dtype=float)[()]


def _measures(data: Mapping[str, Any]) -> dict[str, Estimate]:
    """The measures of a method or a simulation. The first release stored one error for all of a method's."""
    found = {}
    for name in filter(data.__contains__, MEASURES):
        value, sampled = _numbers(data[name]), f"{name}_se" in data
        error = data[f"{name}_se"] if sampled else data.get("errors", {}).get(name, data["error"])
        found[name] = Estimate(value, _numbers(error) + np.zeros(value.shape), sampled)
    return found
