"""The head count and the measures of each interval, as if it were a steady queue."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crosscheck.studies.running import Call, processes
from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queueplan.demand import Laws, Workload, clock_time
from queueplan.performance import (
    FULL,
    NO_CALLS,
    Evaluator,
    HasMeasures,
    Performance,
    Progress,
    Traffic,
    confirming_work,
)
from queueplan.search import least_servers
from queueplan.targets import Targets

if TYPE_CHECKING:
    from queueplan.judgement import CarriedOver

# The most work that one plan spends on confirming its intervals, counting one solve for each. It is about a
# minute's. The dearest intervals of a plan that needs more keep their quick approximation.
CONFIRMING_WORK = 3e10
# These decide only speed.
NEIGHBOURS = 30  # among how many of the nearest loads a guess looks for a like mean service
BATCH = 16  # intervals that go to another process together
FEW_INTERVALS = 64  # below this, or with exponential service, starting other processes does not pay


@dataclass(frozen=True)
class Answer:
    """An interval's measures, the targets that one server fewer misses, and those too close to call.

    It is `unconfirmed` if the interval alone would have had a better method than the plan could afford.
    """

    performance: Performance
    binding: tuple[str, ...] = ()
    too_close: tuple[str, ...] = ()
    one_fewer: tuple[float, ...] = ()  # the measure of each target
    unconfirmed: bool = False


class Question(NamedTuple):
    """An interval's label and its calls. `servers` are those given; with targets, a guess, or else 0."""

    label: str
    traffic: Traffic
    servers: float


def answer_intervals(
    table: Workload,
    laws: Laws,
    wanted: Targets | Array,
    evaluator: Evaluator,
    jobs: int | None,
    progress: Progress | None,
) -> list[Answer]:
    """Each interval's least head count for the `wanted` targets, or its measures with the `wanted` servers.

    Equal intervals are answered once. They go in order of load, in batches that do not depend on `jobs`.
    """
    targets, servers = (wanted, np.zeros(len(table))) if isinstance(wanted, Targets) else (None, wanted)
    keys = list(zip(table.calls.tolist(), table.handling.tolist(), servers.tolist(), strict=True))
    places = {key: index for index, key in enumerate(keys)}
    busy = sorted((key for key in places if key[0]), key=lambda key: key[0] * key[1])
    questions = [
        Question(table.labels[places[key]], laws.traffic(table, places[key]), key[2]) for key in busy
    ]
    answers = _all_answers(questions, targets, evaluator, jobs, progress)
    works = {
        index: work
        for index, (question, found) in enumerate(zip(questions, answers, strict=True))
        if (work := confirming_work(question.traffic, found.performance.servers, found.performance.method))
    }
    cheapest = sorted(works, key=works.__getitem__)
    affordable = np.searchsorted(np.cumsum([works[index] for index in cheapest]), CONFIRMING_WORK, "right")
    again = [
        questions[index]._replace(servers=answers[index].performance.servers)
        for index in cheapest[:affordable]
    ]
    confirmed = _all_answers(again, targets, replace(evaluator, budget=FULL), jobs, progress)
    for index, answer in itertools.zip_longest(cheapest, confirmed):
        answers[index] = answer or replace(answers[index], unconfirmed=True)
    known = dict(zip(busy, answers, strict=True))
    return [known.get(key) or Answer(Performance(key[2], NO_CALLS, {})) for key in keys]


def _all_answers(
    questions: Sequence[Question],
    targets: Targets | None,
    evaluator: Evaluator,
    jobs: int | None,
    progress: Progress | None,
) -> list[Answer]:
    if len(questions) < max(FEW_INTERVALS, 1) or questions[0].traffic.service.exponential_mean is not None:
        coming = _answers(questions, targets, evaluator)
    else:
        batches = (questions[first : first + BATCH] for first in range(0, len(questions), BATCH))
        tasks: Iterator[Call] = ((_batch, (batch, targets, evaluator), {}) for batch in batches)
        coming = itertools.chain.from_iterable(processes(jobs, "generator")(tasks))
    answers = []
    for answer in coming:
        answers.append(answer)
        if progress:
            progress(len(answers), len(questions))
    return answers


def _batch(questions: Sequence[Question], targets: Targets | None, evaluator: Evaluator) -> list[Answer]:
    return list(_answers(questions, targets, evaluator))


def _answers(
    questions: Iterable[Question], targets: Targets | None, evaluator: Evaluator
) -> Iterator[Answer]:
    """A search with no guess of its own starts from the answer for the most similar interval before it."""
    solved: list[tuple[float, float, float]] = []  # the load, the mean service and the head count
    for label, traffic, servers in questions:
        if targets is None:
            yield Answer(evaluator.performance(traffic, servers))
            continue
        try:
            found = least_servers(traffic, targets, evaluator, int(servers) or _guess(traffic, solved))
        except InputError as error:
            raise InputError(f"At {label}: {error}") from None
        solved.append((traffic.offered_load, traffic.service.mean(), found.best.servers))
        one_fewer = tuple(found.one_fewer.measure(target.measure).value for target in targets.limits)
        yield Answer(found.best.performance(), found.binding, found.too_close, one_fewer)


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

    `start` is its label, `day` names its day, `date` is as in 2025-03-03 or None, and `seconds` is its time
    of day. `servers` is the head count before shrinkage, and `scheduled` after. `agents` is the number in
    the input, or NaN. The measures are those of a steady queue; `whole_day` has them with the carry-over.
    """

    start: str
    day: str
    date: str | None
    seconds: float
    calls: float
    handling: float
    arrival_rate: float
    agents: float
    scheduled: float
    answer: Answer
    carried_over: Callable[[], "CarriedOver"]

    @property
    def whole_day(self) -> "CarriedOver":
        return self.carried_over()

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
            "date": self.date,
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
            "whole_day": self.whole_day.to_dict(),
        }
