"""The head count and the measures of each interval, as if it were a steady queue."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crosscheck.studies.running import Call, processes
from queuemodel.errors import InputError
from queuemodel.measures import Estimate
from queueplan.demand import Laws, Slots, clock_time
from queueplan.performance import NO_CALLS, Evaluator, HasMeasures, Performance, Traffic
from queueplan.search import least_servers
from queueplan.targets import Targets

Progress = Callable[[int, int], None]
# These decide only speed.
NEIGHBOURS = 30  # among how many of the nearest loads a guess looks for a like mean service
BATCH = 16  # intervals that go to another process together
FEW_INTERVALS = 64  # below this, or with exponential service, starting other processes does not pay


@dataclass(frozen=True)
class Answer:
    """An interval's measures, the targets that one server fewer misses, and those too close to call."""

    performance: Performance
    binding: tuple[str, ...] = ()
    too_close: tuple[str, ...] = ()


Question = tuple[str, Traffic, float]  # an interval's label, its calls, and its agents if those are given


def answer_slots(
    slots: Slots,
    laws: Laws,
    targets: Targets,
    evaluator: Evaluator,
    jobs: int | None,
    progress: Progress | None,
) -> list[Answer]:
    """The least head count for each interval; or, with no target, the measures with its agents.

    Equal intervals are answered once. They go in order of load, in batches that do not depend on `jobs`.
    """
    agents = np.zeros(len(slots)) if targets else np.nan_to_num(slots.agents)
    keys = list(zip(slots.calls.tolist(), slots.handling.tolist(), agents.tolist(), strict=True))
    places = {key: index for index, key in enumerate(keys)}
    busy = sorted((key for key in places if key[0]), key=lambda key: key[0] * key[1])
    questions = ((str(slots.labels[places[key]]), laws.traffic(slots, places[key]), key[2]) for key in busy)
    if laws.service.exponential_mean is not None or len(busy) < FEW_INTERVALS:
        answers = _answers(questions, targets, evaluator)
    else:
        batches = iter(lambda: list(itertools.islice(questions, BATCH)), [])
        tasks: Iterator[Call] = ((_batch, (batch, targets, evaluator), {}) for batch in batches)
        answers = itertools.chain.from_iterable(processes(jobs, "generator")(tasks))
    known = {key: Answer(Performance(key[2], NO_CALLS, {})) for key in places}
    for done, (key, answer) in enumerate(zip(busy, answers, strict=True), 1):
        known[key] = answer
        if progress:
            progress(done, len(busy))
    return [known[key] for key in keys]


def _batch(questions: list[Question], targets: Targets, evaluator: Evaluator) -> list[Answer]:
    return list(_answers(questions, targets, evaluator))


def _answers(questions: Iterable[Question], targets: Targets, evaluator: Evaluator) -> Iterator[Answer]:
    """Each search starts from the answer for the most similar interval before it."""
    solved: list[tuple[float, float, float]] = []  # the load, the mean service and the head count
    for label, traffic, agents in questions:
        if not targets:
            yield Answer(evaluator.performance(traffic, agents))
            continue
        try:
            found = least_servers(traffic, targets, evaluator, _guess(traffic, solved))
        except InputError as error:
            raise InputError(f"At {label}: {error}") from None
        solved.append((traffic.offered_load, traffic.service.mean(), found.best.servers))
        yield Answer(found.best.performance(), found.binding, found.too_close)


def _guess(traffic: Traffic, solved: list[tuple[float, float, float]]) -> int | None:
    """By the square-root rule: the servers beyond the load grow as its root. This decides only speed."""
    if not solved:
        return None
    load, recent = traffic.offered_load, solved[-NEIGHBOURS:]
    near_load, _, servers = min(
        recent,
        key=lambda each: abs(math.log(each[0] / load)) + abs(math.log(each[1] / traffic.service.mean())),
    )
    # The targets were first met somewhere between n − 1 and n servers, and either neighbour is a good guess.
    return max(round(load + (servers - 0.5 - near_load) * math.sqrt(load / near_load)), 1)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Interval(HasMeasures):
    """One interval of a plan. Its measures are attributes, as on `Staffing`, and NaN if it has no calls.

    `start` is its label, `day` names its day, and `seconds` is its time of day. `servers` is
    the head count before shrinkage, and `scheduled` after. `agents` is the number in the input, or NaN.
    """

    start: str
    day: str
    seconds: float
    calls: float
    handling: float
    arrival_rate: float
    agents: float
    scheduled: float
    answer: Answer

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.answer.performance.estimates

    @property
    def servers(self) -> float:
        servers = self.answer.performance.servers
        return int(servers) if float(servers).is_integer() else servers

    @property
    def method(self) -> str:
        return self.answer.performance.method

    def __repr__(self) -> str:
        return f"<{self.start}: {self.calls:.4g} calls, {self.servers:g} servers>"

    def to_dict(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "day": self.day,
            "time": clock_time(self.seconds),
            "seconds": self.seconds,
            "calls": self.calls,
            "handling": self.handling if self.calls else math.nan,
            "arrival_rate": self.arrival_rate,
            "servers": self.servers,
            "scheduled": self.scheduled,
            "agents": self.agents,
            **self.measures(),
            "method": self.method,
            "exact": self.answer.performance.exact,
            "binding": self.answer.binding,
            "too_close": self.answer.too_close,
        }
