"""What a study finds. `crosscheck.studies.stored` turns these into the data of `results.json`, and back."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NewType

import numpy as np

from crosscheck.studies.study import Settings
from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.measures import MEASURES, Estimate
from queuemodel.model import Model
from queuemodel.parted import ModelPart
from queuemodel.queue import Queue

SIMULATION = "simulation"  # the method of a reference that is not exact
Plain = NewType("Plain", dict[str, Any])  # data that is stored and read back as it is


@dataclass(frozen=True, kw_only=True)
class QueueFacts:
    """A queue as results record it: its laws are text, so that a report needs none of their code.

    A period or a class is recorded as the queue that it would be alone, and so is a whole model with parts.
    """

    arrival_rate: float
    service: str
    patience: str
    servers: int
    interarrival: str | None = None
    room: int | None = None
    unit: str | None = None
    service_mean: float
    patience_mean: float
    load: float
    service_cv: float = math.nan
    interarrival_cv: float = 1.0
    patience_cv: float = math.nan

    @classmethod
    def of(cls, queue: Model) -> "QueueFacts":
        if not isinstance(queue, Queue):
            return cls._of_whole(queue)
        gaps = queue.interarrival
        return cls(
            **queue.to_dict(),
            service_cv=_cv(queue.service),
            patience_cv=_cv(queue.patience),
            interarrival_cv=1.0 if gaps is None else _cv(gaps),
        )

    @classmethod
    def of_part(cls, part: ModelPart) -> "QueueFacts":
        work = part.arrival_rate * part.service.mean()
        return cls(
            arrival_rate=part.arrival_rate,
            service=str(part.service),
            patience=str(part.patience),
            servers=part.servers,
            service_mean=part.service.mean(),
            patience_mean=part.patience.mean(),
            load=work / part.servers if part.servers else math.inf if work else math.nan,
            service_cv=_cv(part.service),
            patience_cv=_cv(part.patience),
        )

    @classmethod
    def _of_whole(cls, model: Day | Classes) -> "QueueFacts":
        """The mean rate and load, the largest head count, and each law if all the parts share it."""
        parts = [cls.of_part(part) for part in model.parts]
        rates, means, servers = np.array([(p.arrival_rate, p.service_mean, p.servers) for p in parts]).T
        over_time = model.time_weights("mean_queue_length")
        services, patiences = {part.service for part in parts}, {part.patience for part in parts}
        shares = model.arrivals / model.arrivals.sum()
        return cls(
            arrival_rate=over_time @ rates,
            service=services.pop() if len(services) == 1 else f"by {model.part_noun}",
            patience=patiences.pop() if len(patiences) == 1 else f"by {model.part_noun}",
            servers=int(servers.max()),
            service_mean=shares @ means,
            patience_mean=math.fsum(s * p.patience_mean for s, p in zip(shares, parts, strict=True) if s),
            load=over_time @ (rates * means) / np.average(servers, weights=over_time),
        )


def _cv(law: Law) -> float:
    return law.std() / law.mean() if 0 < law.mean() < math.inf else math.nan


@dataclass(kw_only=True, eq=False)
class Solved:
    """One exact method's answer. Curves are at the study's points.

    By the name of each other method: `gaps` is the largest distance to it in P(wait), P(abandon) or the
    tail, `pdf_gaps` that in the density, and `measure_gaps` the largest in any measure, as a share of the
    error that the two state together.
    """

    measures: dict[str, Estimate]
    error: float
    pdf_error: float
    work: int
    conditional_pdf: Array
    gaps: dict[str, float] = field(default_factory=dict)
    pdf_gaps: dict[str, float] = field(default_factory=dict)
    measure_gaps: dict[str, float] = field(default_factory=dict)


@dataclass(kw_only=True, eq=False)
class Run:
    """One simulation. It is `trusted` if the simulator gave no reason to doubt its standard errors.

    `doubted` names each measure, chosen or not, whose standard error it doubts; None stands for all or none.
    A `round` after 0 is a further run that sharpens a reference.

    Distances to the exact reference are in standard errors: `z` for P(wait), P(abandon) and the tail at
    each point, and `measure_z` the largest for each measure.
    """

    seed: int
    trusted: bool
    customers: int
    warm_up: int
    x: Array
    measures: dict[str, Estimate]
    doubted: list[str] | None = None
    round: int = 0
    z: Array | None = None
    largest_z: float | None = None
    measure_z: dict[str, float] = field(default_factory=dict)

    def trusts(self, measure: str) -> bool:
        return self.trusted if self.doubted is None else measure not in self.doubted

    @property
    def farthest(self) -> float | None:
        """The largest distance to the reference in any measure."""
        return None if self.largest_z is None else max([self.largest_z, *self.measure_z.values()])


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """The conditional tail and density at evenly spaced points. A family shares the exact curve's `x`."""

    x: Array | None = None
    sf: Array
    pdf: Array


@dataclass(kw_only=True, eq=False)
class FamilyFit:
    """A family's errors over the whole tail; or, in `no_root`, why no member of it fits.

    `p95` and `p99` are its relative errors at those percentiles, and `late_pdf_error` is its largest error
    in the density past the 10th.
    """

    no_root: str | None = None
    parameters: dict[str, float] | None = None
    worst_error: float | None = None
    worst_x: float | None = None
    p95: float | None = None
    p99: float | None = None
    conditional_sf: Array | None = None
    curve: Curve | None = None
    worst_pdf_error: float | None = None
    worst_pdf_x: float | None = None
    late_pdf_error: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Attempt:
    """What an approximation gave for one queue: by measure, a number or a curve at the study's points.

    `skipped` says why it does not apply. `failure` says what went wrong, perhaps with some measures only.
    """

    values: dict[str, Any] = field(default_factory=dict)
    skipped: str | None = None
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class Reference:
    """What approximations are measured against: an exact method's measures, or the simulations' together."""

    method: str
    measures: dict[str, Estimate]
    trusted: bool = True
    doubted: frozenset[str] = frozenset()  # the measures whose standard errors may be too small
    customers: int = 0


@dataclass(kw_only=True, eq=False)
class CaseResult:
    """Everything that a study found about one queue. `reference` names one of the exact `methods`.

    For a model with parts, this holds the overall measures and the `model`'s keys. Each of its `parts` is
    then a result of its own, with the `heading` of its period or class.
    """

    name: str
    queue: QueueFacts
    failure: str | None = None
    reference: str | None = None
    x: Array | None = None
    methods: dict[str, Solved] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    simulations: list[Run] = field(default_factory=list)
    curve: Curve | None = None
    families: dict[str, FamilyFit] = field(default_factory=dict)
    approximations: dict[str, Attempt] = field(default_factory=dict)
    disagreements: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    model: Plain | None = None
    parts: "list[CaseResult] | None" = None
    heading: Plain | None = None

    @property
    def members(self) -> "list[CaseResult]":
        """The parts, if any, and then the whole: the order of the rows of an attempt's values."""
        return [*(self.parts or []), self]

    def enter(self, name: str, found: Attempt) -> None:
        """Record an approximation's attempt, and give each part its own row of it."""
        if self.parts is None:
            self.approximations[name] = found
            return
        for row, member in enumerate(self.members):
            values = {key: rows[row] for key, rows in found.values.items() if not np.isnan(rows[row]).any()}
            member.approximations[name] = replace(found, values=values)

    @property
    def exact(self) -> Solved | None:
        return self.methods[self.reference] if self.reference else None

    @cached_property
    def truth(self) -> Reference | None:
        """The reference for approximations. Ask for it only once the exact methods are in."""
        if self.reference:
            return Reference(self.reference, self.methods[self.reference].measures)
        if not (runs := self.simulations):
            return None
        pooled = {name: _pooled(runs, name) for name in runs[0].measures}
        # Most doubts are about a run's length, so a longer run that has none settles them.
        longest = [run for run in runs if run.customers == max(each.customers for each in runs)]
        doubted = frozenset(name for name in pooled if not all(run.trusts(name) for run in longest))
        for name in doubted:
            if MEASURES[name].unit != "share" and pooled[name].value == 0:
                pooled[name] = Estimate(0.0, math.inf, sampled=True)  # nobody waited, so there is no spread
        trusted = all(run.trusted for run in longest)
        return Reference(SIMULATION, pooled, trusted, doubted, sum(run.customers for run in runs))

    def add(self, run: Run) -> None:
        """Record a simulation, which `truth` then includes."""
        self.simulations.append(run)
        vars(self).pop("truth", None)


def _pooled(runs: list[Run], measure: str) -> Estimate:
    """The mean of independent runs, weighted by their lengths. One with a mean over nobody is left out."""
    estimates = [run.measures[measure] for run in runs]
    if len(runs) == 1:
        return estimates[0]
    values = np.stack([each.value for each in estimates], axis=-1)
    errors = np.stack([each.error for each in estimates], axis=-1)
    lengths = np.where(np.isnan(values), 0, [run.customers for run in runs])
    with np.errstate(invalid="ignore"):  # if every run is left out, the result is NaN
        weights = lengths / lengths.sum(axis=-1, keepdims=True)
    value = (weights * np.where(lengths, values, 0)).sum(axis=-1)
    variance = ((weights * np.where(lengths, errors, 0)) ** 2).sum(axis=-1)
    return Estimate(value, np.sqrt(variance), sampled=True)


@dataclass(frozen=True, kw_only=True)
class Described:
    """An approximation as a report introduces it. Only a user's function or table has a `digest`."""

    title: str
    citation: str = ""
    assumptions: str = ""
    sources: list[str] = field(default_factory=list)
    published: bool = False
    fitted: bool = False  # to the exact answer, as a family is
    copied: bool = False  # from a table, and so rounded
    digest: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyResult:
    """`winners` has each measure's best approximation, or None if it is a tie.

    `shortfalls` says, by a case's name, why its reference lacks the precision. `budget` is in customers.
    """

    title: str
    settings: Settings
    cases: list[CaseResult]
    approximations: dict[str, Described] = field(default_factory=dict)
    winners: dict[str, str | None] = field(default_factory=dict)
    shortfalls: dict[str, str] = field(default_factory=dict)
    budget: int | None = None

    @cached_property
    def rows(self) -> list[CaseResult]:
        """What is ranked: each steady queue, and each period or class of the other models."""
        return [row for case in self.cases for row in case.parts or [case]]

    @property
    def noun(self) -> str:
        """What a sentence calls one of the cases."""
        return "model" if any(case.parts for case in self.cases) else "queue"

    @property
    def simulated(self) -> list[CaseResult]:
        """The cases whose reference is a simulation."""
        return [case for case in self.cases if case.simulations and not (case.exact or case.failure)]

    def failures(self) -> list[tuple[str, str | None, str]]:
        """The queue, the approximation (None if the queue itself failed) and the cause of each failure."""
        found: list[tuple[str, str | None, str]] = []
        for case in self.cases:
            found += [(case.name, None, case.failure)] if case.failure else []
            found += [(case.name, name, a.failure) for name, a in case.approximations.items() if a.failure]
        return found

    def cautions(self) -> list[str]:
        """What a caller who reads no report must still be told: a sentence for each kind of trouble."""
        total, found = len(self.cases), []
        by_name: dict[str | None, list[tuple[str, str]]] = {}
        for queue, name, why in self.failures():
            by_name.setdefault(name, []).append((queue, why))
        troubles = {f"{name or 'The reference'} failed": each for name, each in by_name.items()}
        troubles["The methods disagree"] = [
            (c.name, c.disagreements[0]) for c in self.cases if c.disagreements
        ]
        troubles["The simulated reference is doubtful"] = [
            (case.name, case.warnings[0]) for case in self.cases if case.truth and not case.truth.trusted
        ]
        troubles["The precision was not reached"] = list(self.shortfalls.items())
        for what, where in troubles.items():
            for queue, why in where[:1]:
                count = f" on {len(where):,} of {total:,} {self.noun}s, first on {queue}" if total > 1 else ""
                found.append(f"{what}{count}. {why}")
        return found
