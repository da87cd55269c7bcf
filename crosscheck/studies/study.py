"""A study: the queues to compare, and how. It is read from a TOML file."""

import hashlib
import itertools
import math
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import gammafit
from crosscheck.catalogue import entries, entry_named
from crosscheck.choosing.methods import method_names
from crosscheck.studies.points import parse_points
from queuemodel.errors import InputError
from queuemodel.inputs import non_negative, positive, unknown, whole
from queuemodel.laws import Law, as_law
from queuemodel.measures import MEASURES, measure_named
from queuemodel.queue import MAX_ROOM, MAX_SERVERS, Queue

FORMAT_VERSION = 1
MAX_BYTES = 20_000_000
MAX_QUEUES = 100_000
MAX_POINTS = 1000
MAX_CUSTOMERS = 10**10
REFERENCE_CUSTOMERS = 1_000_000  # in a simulation that stands in for an exact answer, by default
EVERY = "all"  # as the name of an approximation: the whole catalogue
KEYS = (
    "format_version", "title", "methods", "families", "approximations", "measures", "at", "customers",
    "seeds", "queue",
)  # fmt: skip
AXES = ("arrival_rate", "load", "service", "patience", "servers", "interarrival", "room")
PROBES = np.geomspace(1e-3, 1e3, 25)  # in mean services: where laws are told apart
QUEUE_KEYS = ("name", "at", *AXES)


@dataclass(frozen=True)
class Case:
    """One queue of a study. Without `at`, the points are chosen to suit it."""

    name: str
    queue: Queue
    at: tuple[float, ...] | None = None

    def seed(self, *entropy: int) -> np.random.SeedSequence:
        """Random numbers that depend on the queue, and not on its place in a study or on who runs it."""
        queue = self.queue
        text = f"{queue.arrival_rate!r} {queue.service} {queue.patience} {queue.servers}"
        text += "" if queue.interarrival is None else f" interarrival={queue.interarrival}"
        text += "" if queue.room is None else f" room={queue.room}"
        return np.random.SeedSequence([*entropy, *hashlib.sha256(text.encode()).digest()[:8]])

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "queue": identity(self.queue), "at": self.at}


def identity(queue: Queue) -> list[Any]:
    """What tells a queue from any other. The text of a user's law may not, so each tail is added."""
    laws = filter(None, (queue.service, queue.patience, queue.interarrival))
    return [queue.to_dict(), *(law.sf(queue.service.mean() * PROBES) for law in laws)]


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

    def measuring(self, approximations: Iterable[str]) -> "Study":
        """This study with more of the catalogue, and with a reference for every queue."""
        settings = replace(
            self.settings,
            approximations=catalogue_names([*self.settings.approximations, *approximations]),
            reference_customers=self.settings.reference_customers or REFERENCE_CUSTOMERS,
        )
        return replace(self, settings=settings)


def catalogue_names(words: Iterable[str]) -> tuple[str, ...]:
    """The distinct entries that these words name."""
    found = [entries() if word.strip().lower() == EVERY else [entry_named(word)] for word in words]
    return tuple(dict.fromkeys(entry.name for some in found for entry in some))


def read_study(path: Path) -> Study:
    """The study in a file. Any mistake in it is an InputError that names its key."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give paper, atlas, league or a study file."
        ) from None
    with _key(path.name):
        if len(content) > MAX_BYTES:
            raise InputError(f"The file is past the limit of {MAX_BYTES:,} bytes. Split the study.")
        try:
            text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeDecodeError:
            raise InputError("A study file must be text in UTF-8. Save it as that.") from None
        return parse_study(text, default_title=path.stem)


def parse_study(text: str, default_title: str = "Study") -> Study:
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid TOML: {error}.") from None
    with _key("format_version"):
        if whole("It", table.get("format_version", FORMAT_VERSION), 1, 10**9) > FORMAT_VERSION:
            raise InputError(f"This release reads formats up to {FORMAT_VERSION}. Upgrade renege.")
    _only(table, KEYS)
    defaults = Settings()
    simulated = (1,) if "customers" in table else ()
    with _key("customers"):
        customers = whole("It", table.get("customers", defaults.customers), 100, MAX_CUSTOMERS)
    measures = _each(
        table, "measures", lambda name: measure_named(name).name, (), empty="measures" not in table
    )
    tail_wanted = "approximations" not in table and "conditional_sf" in (measures or MEASURES)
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
    with _key("title"):
        title = _text(table.get("title", default_title))
    names = _each(table, "approximations", _approximation, ())
    study = Study(title, _cases(table), settings)
    return study.measuring(names) if names or measures else study


def _approximation(word: Any) -> str:
    if ":" in _text(word):
        raise InputError(f"A study file holds no code. Give {word!r} to the command, after --approximation.")
    catalogue_names([word])
    return word


def _cases(table: dict[str, Any]) -> tuple[Case, ...]:
    entries = _listed(table.get("queue", []))
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("queue: Give at least one [[queue]] table, with arrival_rate, service and patience.")
    count = sum(math.prod(len(_listed(entry[key])) for key in AXES if key in entry) for entry in entries)
    if count > MAX_QUEUES:
        raise InputError(
            f"queue: The grids hold {count:,} queues, past the limit of {MAX_QUEUES:,}. Split them."
        )
    at = _points(table)
    cases: list[Case] = []
    for number, entry in enumerate(entries, 1):
        with _key(f"queue {number}"):
            cases += _grid(entry, f"queue {number}", at)
    if repeated := [name for name, count in Counter(case.name for case in cases).items() if count > 1]:
        raise InputError(f"name: Two queues are called {repeated[0]!r}. Give each its own name.")
    return tuple(cases)


def _grid(entry: dict[str, Any], default_name: str, at: tuple[float, ...] | None) -> Iterator[Case]:
    """The queues of one table: every combination of its lists."""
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
    with _key("name"):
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
    with _key(key):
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


@contextmanager
def _key(name: str) -> Iterator[None]:
    """Say where in the file an error lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
