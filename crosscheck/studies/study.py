"""A study: the queues to compare, and how."""

import hashlib
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from crosscheck.catalogue import Entry, entries, entry_named
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import positive, whole
from queuemodel.measures import MEASURES, USUAL
from queuemodel.model import Model
from queuemodel.plain import to_json
from queuemodel.queue import Queue
from waitsim.sampler import MAIN_MEASURES

MAX_QUEUES = 100_000
MAX_POINTS = 10**8  # over all the queues
MAX_BUDGET = 10**13
LEAST_RUN = 100  # customers
MAX_CUSTOMERS = 10**10
REFERENCE_CUSTOMERS = 1_000_000  # in a simulation that stands in for an exact answer, by default
EVERY = "all"  # as the name of an approximation: the whole catalogue
PROBES = np.geomspace(1e-3, 1e3, 25)  # in mean services: where laws are told apart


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
    With a `precision`, each simulation goes on until it has that, and a length that was given is its limit.
    The `budget` is for all the simulated references together; `crosscheck.studies.budget` spends it.
    """

    methods: tuple[str, ...] = ("auto",)
    families: tuple[str, ...] = ("gamma",)
    customers: int = 100_000
    seeds: tuple[int, ...] = ()
    approximations: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    reference_customers: int = 0
    reference_seed: int = 1
    length_given: bool = False  # whether the caller chose `customers` or `reference_customers`
    tol: float | None = None  # of the exact methods, in place of their own
    precision: float | None = None
    budget: int | None = None
    first_share: int | None = None  # the most of the budget that a reference's first run may take

    @property
    def chosen(self) -> tuple[str, ...]:
        """The measures that the precision is for."""
        return self.measures or MAIN_MEASURES

    @property
    def wanted(self) -> tuple[str, ...]:
        """By default, all for approximations. A study of references alone leaves out the costly ones."""
        return self.measures or tuple(MEASURES if self.reference_customers else USUAL)

    @property
    def catalogued(self) -> tuple[str, ...]:
        """The approximations of the catalogue that are measured. The families are among them."""
        return tuple(dict.fromkeys(self.approximations + self.families))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Study:
    """`tables` holds published values by name: each a file's path, or data in Python."""

    title: str
    cases: tuple[Case, ...]
    settings: Settings
    tables: dict[str, Any] = field(default_factory=dict)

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


def checked_precision(name: str, precision: Any) -> float:
    if (share := positive(name, precision)) >= 1:
        raise InputError(
            f"{name} is a standard error as a share of the value, so it must be below 1, not {share:g}. "
            "For 1%, give 0.01."
        )
    return share


def checked_budget(name: str, budget: Any) -> int:
    return whole(name, budget, LEAST_RUN, MAX_BUDGET)


def checked_points(cases: Iterable[Case]) -> tuple[Case, ...]:
    """The cases, unless their curves have more points than a study can hold."""
    cases = tuple(cases)
    if (count := sum(len(case.at or ()) for case in cases)) > MAX_POINTS:
        raise InputError(
            f"at: The queues have {count:,} points in all, past the limit of {MAX_POINTS:,}. Give fewer."
        )
    return cases
