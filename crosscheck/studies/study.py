"""A study: the queues to compare, and how. It is read from a TOML file."""

import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import gammafit
from crosscheck.catalogue import Entry, entries, entry_named
from crosscheck.choosing.methods import method_names
from crosscheck.studies.points import parse_points
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import located, non_negative, positive, unknown, whole
from queuemodel.laws import Law, as_law
from queuemodel.measures import MEASURES, measure_named
from queuemodel.model import Model, model_of, read_model
from queuemodel.plain import to_json
from queuemodel.queue import MAX_ROOM, MAX_SERVERS, Queue
from queuemodel.toml_file import check_format, parse_toml, read_toml

FORMAT_VERSION = 1
MAX_QUEUES = 100_000
MAX_POINTS = 1000
MAX_CUSTOMERS = 10**10
REFERENCE_CUSTOMERS = 1_000_000  # in a simulation that stands in for an exact answer, by default
EVERY = "all"  # as the name of an approximation: the whole catalogue
KEYS = (
    "format_version",
    "title",
    "methods",
    "families",
    "approximations",
    "measures",
    "at",
    "customers",
    "seeds",
    "queue",
    "model",
)
AXES = ("arrival_rate", "load", "service", "patience", "servers", "interarrival", "room")
PROBES = np.geomspace(1e-3, 1e3, 25)  # in mean services: where laws are told apart
QUEUE_KEYS = ("name", "at", *AXES)


@dataclass(frozen=True)
class Case:
    """One queue, day or set of classes of a study. Without `at`, the points are chosen to suit it."""

    name: str
    queue: Model
    at: tuple[float, ...] | None = None

    def seed(self, *entropy: int) -> np.random.SeedSequence:
        """Random numbers that depend on the queue, and not on its place in a study or on who runs it."""
        queue = self.queue
        if isinstance(queue, Queue):
            text = f"{queue.arrival_rate!r} {queue.service} {queue.patience} {queue.servers}"
            text += "" if queue.interarrival is None else f" interarrival={queue.interarrival}"
            text += "" if queue.room is None else f" room={queue.room}"
        else:
            text = to_json(queue.to_dict())
        return np.random.SeedSequence([*entropy, *hashlib.sha256(text.encode()).digest()[:8]])

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "queue": identity(self.queue), "at": self.at}


def identity(queue: Model) -> list[Any]:
    """What tells a model from any other. The text of a user's law or rate may not, so values are added."""
    if isinstance(queue, Queue):
        laws = list(filter(None, (queue.service, queue.patience, queue.interarrival)))
    else:
        laws = list(dict.fromkeys(law for part in queue.parts for law in (part.service, part.patience)))
    found = [queue.to_dict(), *(law.sf(laws[0].mean() * PROBES) for law in laws)]
    if isinstance(queue, Day) and not queue.stepwise:
        found += [queue.arrivals, queue.rate(queue.probe_times)]
    return found


@dataclass(frozen=True)
class Settings:
    """What is done with each queue. Each seed gives one simulation of `customers`.

    Without seeds, a queue that no method solves is simulated for `reference_customers`. If that is 0, only a
    queue that has no exact answer at all is, for REFERENCE_CUSTOMERS; any other has failed.
    No `measures` means all of them.
    """

    methods: tuple[str, ...] = ("auto",)
    families: tuple[str, ...] = ("gamma",)
    customers: int = 100_000
    seeds: tuple[int, ...] = ()
    approximations: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    reference_customers: int = 0
    reference_seed: int = 1

    @property
    def wanted(self) -> tuple[str, ...]:
        return self.measures or tuple(MEASURES)

    @property
    def catalogued(self) -> tuple[str, ...]:
        """The approximations of the catalogue that are measured. The families are among them."""
        return tuple(dict.fromkeys(self.approximations + self.families))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Study:
    title: str
    cases: tuple[Case, ...]
    settings: Settings

    @property
    def kinds(self) -> list[type[Model]]:
        """The kinds of model that the study holds."""
        return list(dict.fromkeys(type(case.queue) for case in self.cases))

    def measuring(self, approximations: Iterable[str]) -> "Study":
        """This study with more of the catalogue, and with a reference for every queue."""
        settings = replace(
            self.settings,
            approximations=catalogue_names([*self.settings.approximations, *approximations], self.kinds),
            reference_customers=self.settings.reference_customers or REFERENCE_CUSTOMERS,
        )
        return replace(self, settings=settings)


def catalogue_names(words: Iterable[str], kinds: Sequence[type[Model]] = (Queue,)) -> tuple[str, ...]:
    """The distinct entries that these words name. EVERY names all of those for these kinds of model."""
    found: list[Entry] = []
    for word, kind in itertools.product(words, kinds):
        found += entries(kind) if word.strip().lower() == EVERY else [entry_named(word, kind)]
    return tuple(dict.fromkeys(entry.name for entry in found))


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
    simulated = (1,) if "customers" in table else ()
    with located("customers"):
        customers = whole("It", table.get("customers", defaults.customers), 100, MAX_CUSTOMERS)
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
    )
    with located("title"):
        title = _text(table.get("title", default_title))
    names = _each(table, "approximations", _approximation, ())
    study = Study(title, _cases(table, folder), settings)
    return study.measuring(names) if names or measures else study


def _approximation(word: Any) -> str:
    if ":" in _text(word):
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
    axes = {key: _each(entry, key, lambda rate: positive("It", rate), empty=False) for key in rates} | {
        "service": _each(entry, "service", _law, empty=False),
        "patience": _each(entry, "patience", _law, empty=False),
        "servers": _each(entry, "servers", lambda n: whole("It", n, 1, MAX_SERVERS), (1,), empty=False),
        "interarrival": _each(entry, "interarrival", _law, (None,), empty=False),
        "room": _each(entry, "room", _room, (None,), empty=False),
    }
    with located("name"):
        name = _text(entry.get("name", default_name))
    grid = list(itertools.product(*axes.values()))
    for number, values in enumerate(grid, 1):
        queue = Queue(**dict(zip(axes, values, strict=True)))
        yield Case(f"{name}.{number}" if len(grid) > 1 else name, queue, at)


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
