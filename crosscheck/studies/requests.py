"""From the queues and approximations that a caller names to a study and its functions."""

import itertools
import os
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from crosscheck.functions import Function, packed
from crosscheck.studies.published import is_table
from crosscheck.studies.study import (
    LEAST_RUN,
    MAX_CUSTOMERS,
    MAX_QUEUES,
    Case,
    Settings,
    Study,
    checked_budget,
    checked_points,
    checked_precision,
)
from crosscheck.studies.study_file import read_study
from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import MAX_POINTS, positive, times, whole
from queuemodel.measures import measure_named
from queuemodel.model import as_model
from queuemodel.queue import Queue

TITLE = "Approximations against the reference"
MAX_SECONDS = 1e6


def study_of(queues: Any) -> Study:
    """The study of a queue, of several, of a mapping from names to queues, or of a study's file."""
    if isinstance(queues, str | os.PathLike):
        return read_study(Path(queues))
    if isinstance(queues, Mapping):
        named = [(str(name), queue) for name, queue in queues.items()]
        if len(dict(named)) < len(named):
            raise InputError("Two queues have the same name as text. Give each its own.")
    else:
        listed = itertools.islice(queues, MAX_QUEUES + 1) if isinstance(queues, Iterable) else [queues]
        named = [(f"{_kind(queue)} {number}", queue) for number, queue in enumerate(listed, 1)]
        if not isinstance(queues, Queue | Iterable):
            named = [(_kind(queues), queues)]
    if not 1 <= len(named) <= MAX_QUEUES:
        raise InputError(f"Give from 1 to {MAX_QUEUES:,} queues.")
    return Study(TITLE, tuple(Case(name, as_model(queue)) for name, queue in named), Settings(families=()))


def _kind(model: Any) -> str:
    """The start of the name of a model that was given none: queue, day or classes."""
    return type(model).__name__.lower() if isinstance(model, Day | Classes) else "queue"


def adjusted(
    study: Study,
    *,
    measures: Any = None,
    at: Any = None,
    customers: Any = None,
    seed: Any = None,
    precision: Any = None,
    budget: Any = None,
) -> Study:
    """The study with whichever of these settings are given in place of its own."""
    changes: dict[str, Any] = {}
    if measures is not None:
        changes["measures"] = tuple(dict.fromkeys(measure_named(name).name for name in _several(measures)))
        if not changes["measures"]:
            raise InputError("The list of measures is empty. Name one, or leave the list out for all.")
    if customers is not None:
        changes["reference_customers"] = whole("customers", customers, LEAST_RUN, MAX_CUSTOMERS)
        changes["length_given"] = True
    if seed is not None:
        changes["reference_seed"] = whole("The seed", seed, 0, 2**53)
        if len(study.settings.seeds) == 1:
            changes["seeds"] = (changes["reference_seed"],)
    if precision is not None:
        changes["precision"] = checked_precision("precision", precision)
    if budget is not None:
        changes["budget"] = checked_budget("budget", budget)
    cases = study.cases
    if at is not None:
        points = tuple(times("at", at).tolist())
        whole("The number of points (at)", len(points), 1, MAX_POINTS)
        cases = checked_points(replace(case, at=points) for case in cases)
    return replace(study, cases=cases, settings=replace(study.settings, **changes))


def labelled(approximations: Any) -> list[tuple[str, Any]]:
    """One approximation, several or a mapping of them, each with its key or else its own name."""
    if is_table(approximations):
        return [(_name(approximations), approximations)]
    if isinstance(approximations, Mapping):
        return [(str(name), each) for name, each in approximations.items()]
    return [(_name(each), each) for each in _several(approximations)]


def entered(study: Study, named: Iterable[tuple[str, Any]], seconds: float) -> tuple[Study, list[Function]]:
    """The study with the approximations that are the catalogue's or tables, and the rest as functions.

    A name gets a number if an earlier one, or one that is measured from the catalogue, has it.
    """
    if positive("The timeout", seconds) > MAX_SECONDS:
        raise InputError(f"The timeout is past the limit of {MAX_SECONDS:,.0f} s. Give less.")
    given = list(named)
    study = study.measuring(each for _, each in given if _is_catalogued(each))
    own: dict[str, Any] = {}
    for name, each in [*study.tables.items(), *given]:
        if _is_catalogued(each) or own.get(name, own) is each:
            continue
        if not (callable(each) or is_table(each) or isinstance(each, Mapping)):
            raise InputError(
                f"{reprlib.repr(each)} is not an approximation. Give a name from the catalogue, a function "
                "of a queue, or a table of values."
            )
        taken = {*own, *study.settings.catalogued}
        numbered = (f"{name} ({number})" for number in itertools.count(2))
        own[next(free for free in itertools.chain([name], numbered) if free not in taken)] = each
    if not (own or study.settings.catalogued):
        raise InputError("There is nothing to compare. Give at least one approximation.")
    functions = {name: each for name, each in own.items() if callable(each)}
    tables = {name: each for name, each in own.items() if name not in functions}
    return replace(study, tables=tables), packed(functions, float(seconds))


def _is_catalogued(approximation: Any) -> bool:
    return isinstance(approximation, str) and not is_table(approximation)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _name(approximation: Any) -> str:
    if isinstance(approximation, str | os.PathLike):
        return Path(approximation).stem
    if not callable(approximation):
        return "published"
    function = getattr(approximation, "func", approximation)
    return str(getattr(function, "__name__", type(approximation).__name__))
