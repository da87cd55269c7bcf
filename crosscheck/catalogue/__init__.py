"""The catalogue of approximations. Each of the `MODULES` has an `ENTRY` of its name; families follow.

Those are for steady queues. `days` and `classes` have the `ENTRIES` for the models with parts.
"""

import importlib
from collections.abc import Iterator
from types import ModuleType

from crosscheck.catalogue.entry import Answer, Entry, NotApplicable, Source, Value
from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.inputs import unknown
from queuemodel.model import Model
from queuemodel.queue import Queue

__all__ = ["Answer", "Entry", "NotApplicable", "Source", "Value", "entries", "entry_named"]

MODULES = (
    "erlang_c",
    "erlang_a",
    "exponential_service",
    "fluid",
    "qed",
    "whitt",
    "ward_glynn",
    "reed_ward",
    "huang_gurvich",
    "liu_whitt_yu",
    "phase_fit",
)


def entries(kind: type[Model] = Queue) -> Iterator[Entry]:
    """Every approximation for a kind of model. A module is imported only when it is reached."""
    if not issubclass(kind, Queue):
        yield from _module("days" if issubclass(kind, Day) else "classes").ENTRIES
        return
    for name in MODULES:
        yield _module(name).ENTRY
    yield from _module("families").entries()


def entry_named(name: object, kind: type[Model] = Queue) -> Entry:
    """The approximation with this name, in any case, and with hyphens or underscores.

    A name such as "fluid" has an entry for several kinds of model, and then that for `kind` is meant.
    """
    key = name.strip().lower().replace("-", "_") if isinstance(name, str) else ""
    if key in MODULES and issubclass(kind, Queue):
        return _module(key).ENTRY
    for each in (kind, Queue, Day, Classes):
        for entry in entries(each):
            if entry.name.replace("-", "_") == key:
                return entry
    raise unknown("approximation", name, [entry.name for entry in entries(kind)])


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")
