"""A user's function as bytes that another process can run, whether or not it could import the function."""

import functools
import inspect
import io
import os
import re
import sys
import textwrap
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import cloudpickle

from crosscheck.functions.fingerprint import Fingerprint, is_users
from crosscheck.studies.attempts import described
from queuemodel.errors import InputError

SECONDS = 30.0  # that a function may take on one queue, by default
MOST_CHARACTERS = 1000  # of a docstring that a report quotes
_SECTION = re.compile(r"(?m)^(.+\n-{3,}|(Args|Arguments|Parameters|Returns|Raises|Examples?):|:param |>>> )")
_CACHED = type(functools.cache(print))


@dataclass(frozen=True)
class Place:
    """Where functions look for modules and files. Those of one `run` share a process."""

    path: tuple[str, ...]
    folder: str
    run: str


@dataclass(frozen=True)
class Function:
    """A user's approximation. Its saved results hold as long as its `digest` stays the same.

    Its `title` and `notes` are the first paragraph of its docstring, and those that follow.
    """

    name: str
    title: str
    notes: str
    digest: str
    payload: bytes
    seconds: float
    place: Place

    def to_dict(self) -> dict[str, Any]:
        return {"digest": self.digest}


def packed(functions: Mapping[str, Callable[..., Any]], seconds: float) -> list[Function]:
    place = Place(tuple(map(os.path.abspath, sys.path)), os.getcwd(), uuid.uuid4().hex)
    found = []
    for name, function in functions.items():
        try:
            reached = Fingerprint(function)
            found.append(
                Function(
                    name, *_described(function), reached.digest, by_value(function, reached), seconds, place
                )
            )
        except Exception as error:
            raise InputError(
                f"The function {name} uses something that cannot be copied to the process that runs it "
                f"({described(error)}). Make or open that inside the function."
            ) from None
    return found


def _described(function: Any) -> tuple[str, str]:
    """The first paragraph of the docstring, and the others up to a section such as Parameters."""
    while isinstance(function, functools.partial):
        function = function.func
    text = _SECTION.split(inspect.cleandoc(getattr(function, "__doc__", None) or ""))[0]
    first, _, rest = text.partition("\n\n")
    title, notes = (textwrap.shorten(part, MOST_CHARACTERS, placeholder="…") for part in (first, rest))
    return title or "A function without a docstring", notes


def by_value(function: object, reached: Fingerprint) -> bytes:
    """The user's code as it is in memory now. Imported again, it would lose a constant that they set."""
    registered = cloudpickle.list_registry_pickle_by_value()
    homes = [sys.modules[name] for name in reached.homes - registered if name in sys.modules]
    for module in homes:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(buffer := io.BytesIO(), reached).dump(function)
    finally:
        for module in homes:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, reached: Fingerprint) -> None:
        super().__init__(file)
        self._modules = reached.modules

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value in self._modules:
            return ModuleType, (value.__name__,), self._modules[value]
        if isinstance(value, _CACHED) and is_users(value.__module__):  # pickle would import it by name
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)
