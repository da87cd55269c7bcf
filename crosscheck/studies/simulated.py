"""The simulations of a study: a first run of each model, and further runs that sharpen a reference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import waitsim
from crosscheck.studies.attempts import described
from crosscheck.studies.outcomes import CaseResult, Run
from crosscheck.studies.study import LEAST_RUN, REFERENCE_CUSTOMERS, Case, Settings
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES
from queuemodel.model import Model
from queuemodel.parts import ByParts
from queuemodel.queue import Queue
from waitsim.runs import TRIAL

MEMORIES = 500  # in a run that stands in for an exact answer, so that its standard errors hold
MOST_STRETCH = 10  # the factor by which such a run may be lengthened to hold that many


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulated:
    """One simulation: a run for each of a result's `members`, and the reasons to doubt them."""

    runs: list[Run] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class More:
    """A further run of `customers`, with curves at `x`. Each `round` has random numbers of its own."""

    customers: int
    x: Array | None
    round: int

    def to_dict(self) -> dict[str, Any]:
        return vars(self)


def reference_length(queue: Model, customers: int) -> int:
    """The length of a run that stands in for an exact answer: longer than asked, if the queue is slow."""
    if not isinstance(queue, Queue):
        return customers
    needed = math.ceil(MEMORIES * waitsim.memory(queue).correlation)
    return min(max(customers, needed), MOST_STRETCH * customers)


def first_run(case: Case, settings: Settings, x: Array | None, seed: int, *, is_reference: bool) -> Simulated:
    """A run that only checks an exact answer is a plain one, without control variates."""
    length = settings.customers if settings.seeds else settings.reference_customers or REFERENCE_CUSTOMERS
    share = (
        max(settings.first_share, LEAST_RUN) if settings.first_share is not None and is_reference else None
    )
    options: dict[str, Any] = {"at": x, "rng": case.seed(seed), "measures": settings.measures or None}
    if settings.precision:
        most = min(filter(None, [length if settings.length_given else None, share]), default=None)
        expected = min(most or TRIAL, TRIAL)
        simulation = waitsim.Run(case.queue, expected=expected, **options).reach(settings.precision, most)
    else:
        length = length if settings.seeds else reference_length(case.queue, length)
        length = min(length, share or length)
        run = waitsim.Run(case.queue, control_variates=is_reference, expected=length, **options)
        simulation = run.extend(length)
    return _recorded(case.queue, simulation, seed, 0)


def further_run(case: Case, settings: Settings, more: More) -> Simulated:
    """What goes wrong is recorded, not raised."""
    seed = (settings.seeds or [settings.reference_seed])[0]
    try:
        run = waitsim.Run(
            case.queue,
            at=more.x,
            rng=case.seed(seed, more.round),
            measures=settings.measures or None,
            expected=more.customers,
        )
        return _recorded(case.queue, run.extend(more.customers), seed, more.round)
    except Exception as error:  # one queue must not end a study of thousands
        return Simulated(failure=described(error))


def _recorded(model: Model, simulation: Any, seed: int, round: int) -> Simulated:
    shares = [1.0] if isinstance(model, Queue) else [*model.arrivals / model.arrivals.sum(), 1.0]
    names = given_by(simulation)
    runs = [
        Run(
            seed=seed,
            round=round,
            trusted=simulation.trusted,
            doubted=[name for name in names if not simulation.trusts(name)],
            customers=int(simulation.customers * share + 0.5),
            warm_up=simulation.warm_up,
            x=simulation.x,
            measures={name: view.measure(name) for name in names},
        )
        for view, share in zip(_views(simulation), shares, strict=True)
    ]
    return Simulated(runs=runs, doubts=list(simulation.doubts))


def views(result: CaseResult, answer: Any) -> list[tuple[CaseResult, Any]]:
    """Each of the result's members, with what gives its measures in an exact answer or a simulation."""
    return list(zip(result.members, _views(answer), strict=True))


def _views(answer: Any) -> list[Any]:
    if not isinstance(answer, ByParts):
        return [answer]
    return [*map(answer.part, range(len(answer.model.parts))), answer.overall]


def given_by(answer: object) -> Sequence[str]:
    return answer.names if isinstance(answer, ByParts) else tuple(MEASURES)
