"""Reading a study from its TOML file."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gammafit
from crosscheck.choosing.methods import method_names
from crosscheck.studies.points import parse_points
from crosscheck.studies.published import is_table
from crosscheck.studies.study import (
    EVERY,
    MAX_CUSTOMERS,
    MAX_QUEUES,
    Case,
    Settings,
    Study,
    catalogue_names,
    checked_budget,
    checked_points,
    checked_precision,
)
from queuemodel.errors import InputError
from queuemodel.inputs import MAX_POINTS, located, non_negative, positive, unknown, whole
from queuemodel.laws import Law, as_law
from queuemodel.measures import MEASURES, measure_named
from queuemodel.model import model_of, read_model
from queuemodel.queue import MAX_ROOM, MAX_SERVERS, Queue
from queuemodel.toml_file import check_format, parse_toml, read_toml
from queuemodel.units import has_unit

FORMAT_VERSION = 1
KEYS = (
    "format_version",
    "title",
    "methods",
    "tol",
    "families",
    "approximations",
    "measures",
    "at",
    "customers",
    "seeds",
    "precision",
    "budget",
    "queue",
    "model",
)
AXES = ("arrival_rate", "load", "service", "patience", "servers", "interarrival", "room")
QUEUE_KEYS = ("name", "at", "unit", *AXES)


def read_study(path: Path) -> Study:
    """The study in a file, or that of the one model in a model's file. A mistake in it names its key."""
    table = read_toml(path, "Give paper, atlas, league, days or a study file.")
    if table.keys().isdisjoint(("queue", "model")) and table.keys() & {"period", "class"}:
        return Study(path.stem, (Case(path.stem, read_model(path)),), Settings(families=())).measuring(
            [EVERY]
        )
    with located(path.name):
        return _study_of(table, path.stem, path.parent)


def parse_study(text: str) -> Study:
    return _study_of(parse_toml(text), "Study", Path())


def _study_of(table: dict[str, Any], default_title: str, folder: Path) -> Study:
    check_format(table, FORMAT_VERSION)
    _only(table, KEYS)
    defaults = Settings()
    simulated = (1,) if "customers" in table and "precision" not in table else ()
    with located("customers"):
        customers = whole("It", table.get("customers", defaults.customers), 100, MAX_CUSTOMERS)
    precision = checked_precision("precision", table["precision"]) if "precision" in table else None
    measures = _each(
        table, "measures", lambda name: measure_named(name).name, (), empty="measures" not in table
    )
    tail_wanted = (
        "queue" in table and "approximations" not in table and "conditional_sf" in (measures or MEASURES)
    )
    settings = Settings(
        methods=_each(
            table,
            "methods",
            lambda word: _choice("method", method_names())(word),
            defaults.methods,
            empty=False,
        ),
        families=_each(
            table,
            "families",
            _choice("family", list(gammafit.FAMILIES)),
            defaults.families if tail_wanted else (),
        ),
        measures=measures,
        customers=customers,
        seeds=_each(table, "seeds", lambda seed: whole("A seed", seed, 0, 2**53), simulated),
        reference_customers=customers if precision and "customers" in table else 0,
        length_given="customers" in table,
        tol=positive("tol", table["tol"]) if "tol" in table else None,
        precision=precision,
        budget=checked_budget("budget", table["budget"]) if "budget" in table else None,
    )
    with located("title"):
        title = _text(table.get("title", default_title))
    names = _each(table, "approximations", _approximation, ())
    tables = {Path(word).stem: folder / word for word in names if is_table(word)}
    if len(tables) < sum(map(is_table, names)):
        raise InputError("approximations: Two tables have the same name. Rename one of the files.")
    study = Study(title, checked_points(_cases(table, folder)), settings, tables)
    return study.measuring(word for word in names if not is_table(word)) if names or measures else study


def _approximation(word: Any) -> str:
    if is_table(_text(word)):
        return word
    if ":" in word or word.endswith(".py"):
        raise InputError(f"A study file holds no code. Give {word!r} to the command, after --approximation.")
    catalogue_names([word])
    return word


def _cases(table: dict[str, Any], folder: Path) -> tuple[Case, ...]:
    entries, models = _listed(table.get("queue", [])), _listed(table.get("model", []))
    if not (entries or models) or not all(isinstance(entry, dict) for entry in entries + models):
        raise InputError(
            "queue: Give at least one [[queue]] table, with arrival_rate, service and patience; or a "
            "[[model]] table, with the keys of a day or of classes."
        )
    count = sum(math.prod(len(_listed(entry[key])) for key in AXES if key in entry) for entry in entries)
    if count > MAX_QUEUES:
        raise InputError(
            f"queue: The grids hold {count:,} queues, past the limit of {MAX_QUEUES:,}. Split them."
        )
    at = _points(table)
    cases: list[Case] = []
    for number, entry in enumerate(entries, 1):
        with located(f"queue {number}"):
            cases += _grid(entry, f"queue {number}", at)
    for number, entry in enumerate(models, 1):
        with located(f"model {number}"):
            cases.append(_model_case(entry, f"model {number}", at, folder))
    if repeated := [name for name, count in Counter(case.name for case in cases).items() if count > 1]:
        raise InputError(f"name: Two queues are called {repeated[0]!r}. Give each its own name.")
    return tuple(cases)


def _model_case(entry: dict[str, Any], default_name: str, at: tuple[float, ...] | None, folder: Path) -> Case:
    """A day or classes, from the table's own keys or from the `file` that it names."""
    keys = {key: value for key, value in entry.items() if key not in ("name", "at", "file")}
    if "file" not in entry:
        model = model_of(keys)
    elif keys:
        raise InputError(f"{next(iter(keys))} does not go with file. Give the model's keys in one place.")
    else:
        path = folder / _text(entry["file"])
        model, default_name = read_model(path), path.stem
    with located("name"):
        return Case(_text(entry.get("name", default_name)), model, _points(entry) or at)


def _grid(entry: dict[str, Any], default_name: str, at: tuple[float, ...] | None) -> Iterator[Case]:
    """The queues of one table: every combination of its lists."""
    if entry.keys() & {"period", "class"}:
        raise InputError("This is a day or classes. Start its table with [[model]], and not with [[queue]].")
    _only(entry, QUEUE_KEYS)
    rates = [key for key in ("arrival_rate", "load") if key in entry]
    if len(rates) > 1 or not (rates or "interarrival" in entry):
        raise InputError("Give one of arrival_rate and load, or interarrival alone.")
    at = _points(entry) or at
    # Where units are in use, only a whole queue can tell what a number means.
    timed = "unit" in entry or any(has_unit(each) for key in AXES for each in _listed(entry.get(key)))
    law = _text if timed else _law
    axes = {key: _each(entry, key, _rate, empty=False) for key in rates} | {
        "service": _each(entry, "service", law, empty=False),
        "patience": _each(entry, "patience", law, empty=False),
        "servers": _each(entry, "servers", lambda n: whole("It", n, 1, MAX_SERVERS), (1,), empty=False),
        "interarrival": _each(entry, "interarrival", law, (None,), empty=False),
        "room": _each(entry, "room", _room, (None,), empty=False),
    }
    with located("name"):
        name = _text(entry.get("name", default_name))
    grid = list(itertools.product(*axes.values()))
    for number, values in enumerate(grid, 1):
        queue = Queue(**dict(zip(axes, values, strict=True)), unit=entry.get("unit"))
        yield Case(f"{name}.{number}" if len(grid) > 1 else name, queue, at)


def _rate(rate: Any) -> float | str:
    return rate if has_unit(rate) else positive("It", rate)


def _law(text: Any) -> Law:
    return as_law(_text(text))


def _room(places: Any) -> int | None:
    """TOML's `inf` stands for unlimited room, so that a grid can hold both kinds."""
    return None if places == math.inf else whole("It", places, 0, MAX_ROOM)


def _points(table: dict[str, Any]) -> tuple[float, ...] | None:
    if isinstance(text := table.get("at"), str):
        points = tuple(parse_points("at", text).tolist())
    else:
        points = _each(table, "at", lambda x: non_negative("A point", x), (), empty="at" not in table)
    if len(points) > MAX_POINTS:
        raise InputError(f"at: {len(points):,} points are past the limit of {MAX_POINTS:,}. Give fewer.")
    return points or None


def _each(
    table: dict[str, Any],
    key: str,
    read: Callable[[Any], Any],
    default: tuple[Any, ...] | None = None,
    *,
    empty: bool = True,
) -> tuple[Any, ...]:
    """The distinct values of a key that takes one value or a list."""
    with located(key):
        if key not in table and default is None:
            raise InputError("This key is missing. Add it.")
        values = tuple(dict.fromkeys(map(read, _listed(table[key])))) if key in table else default or ()
        if not (values or empty):
            raise InputError("The list is empty. Give at least one value.")
    return values


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _choice(kind: str, known: list[str]) -> Callable[[Any], str]:
    def read(word: Any) -> str:
        if (name := _text(word).strip().lower()) not in known:
            raise unknown(kind, word, known)
        return name

    return read


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"It must be text in quotes, not {str(value)[:60]}.")
    return value


def _only(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            error = unknown("key", key, known)
            raise InputError(f"{error} It belongs above the first [[queue]]." if key in KEYS else str(error))
