"""The results of `staff`, typed, as the page, the workbook and the terminal read them.

The fields are the keys of `results.json`. One that an earlier release did not store has a default.
"""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

from crosscheck.provenance import Results
from crosscheck.studies.stored import from_data
from queuemodel.inputs import Array, one_of
from queuemodel.measures import MEASURES
from queuemodel.units import Units
from queueplan.demand import Observed
from queueplan.targets import OVER, Target, Targets

Texts = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Measures:
    """The measures that a plan's targets can limit. NaN is a measure over nobody."""

    served_within: float = math.nan
    p_abandon: float = math.nan
    mean_actual_wait: float = math.nan
    utilisation: float = math.nan

    def of(self, measure: str) -> float:
        return float(getattr(self, measure))


@dataclass(frozen=True, kw_only=True)
class Judged(Measures):
    """The measures with the carry-over, and the targets that they miss."""

    missed: Texts


@dataclass(frozen=True, kw_only=True)
class Replayed(Judged):
    served_within_se: float
    p_abandon_se: float
    mean_actual_wait_se: float
    utilisation_se: float


@dataclass(frozen=True, kw_only=True)
class Row(Measures):
    """An interval. Its own measures are those of a steady queue."""

    start: str
    day: str
    date: str | None = None
    time: str
    seconds: float
    calls: float
    handling: float
    servers: float
    scheduled: float
    agents: float
    mean_served_wait: float
    method: str
    whole_day: Judged | None = None
    replay: Replayed | None = None

    @property
    def leading(self) -> Measures:
        """The measures that are shown first. Results of the first release have only steady ones."""
        return self.whole_day or self

    @property
    def carried(self) -> Measures:
        """The best measures with the carry-over that the results have."""
        return self.whole_day or self.replay or self

    @property
    def missed(self) -> Texts:
        judged = self.whole_day or self.replay
        return judged.missed if judged else ()


@dataclass(frozen=True, kw_only=True)
class JudgedDay(Judged):
    day: str


@dataclass(frozen=True, kw_only=True)
class WholeDays(Measures):
    method: str
    exact: bool
    missed: int
    verdict: str
    advice: Texts
    days: tuple[JudgedDay, ...]


@dataclass(frozen=True, kw_only=True)
class Replay(Measures):
    runs: int
    verdict: str
    missed: int | None


@dataclass(frozen=True)
class Comparison:
    predicted: float
    observed: float


@dataclass(frozen=True, kw_only=True)
class TestedRow:
    day: str
    calls: float
    served_within_predicted: float = math.nan
    served_within_observed: float = math.nan
    p_abandon_predicted: float = math.nan
    p_abandon_observed: float = math.nan

    def of(self, measure: str) -> Comparison:
        if measure == "p_abandon":
            return Comparison(self.p_abandon_predicted, self.p_abandon_observed)
        return Comparison(self.served_within_predicted, self.served_within_observed)


@dataclass(frozen=True, kw_only=True)
class Backtest:
    status: str
    verdict: str
    served_within: Comparison | None = None
    p_abandon: Comparison | None = None
    fitted_days: int = 0
    tested_days: int = 0
    intervals: tuple[TestedRow, ...] = ()

    @property
    def compared(self) -> dict[str, Comparison]:
        both = {"served_within": self.served_within, "p_abandon": self.p_abandon}
        return {name: each for name, each in both.items() if each}


@dataclass(frozen=True)
class Curve:
    x: Array
    sf: Array


@dataclass(frozen=True)
class ObservedCurve(Curve):
    observed: Array
    se: Array


@dataclass(frozen=True, kw_only=True)
class Model:
    source: str
    file: str | None = None
    period: str | None = None
    service_mean: float
    patience_mean: float
    patience_reach: float = math.nan
    service_curve: Curve | None = None
    patience_curve: ObservedCurve | None = None


@dataclass(frozen=True, kw_only=True)
class Answer:
    """What the results for one queue and for a plan share."""

    unit: str | None
    within: float | None
    targets: dict[str, float]
    target_over: str = "interval"
    shrinkage: float
    notes: Texts
    cautions: Texts

    @cached_property
    def aims(self) -> Targets:
        limits = tuple(Target(name, limit) for name, limit in self.targets.items())
        over = one_of("target_over", self.target_over, tuple(OVER))
        return Targets(limits, self.within, Units(self.unit), over)


@dataclass(frozen=True, kw_only=True)
class PlanResults(Answer):
    intervals: tuple[Row, ...]
    interval_length: float
    agent_hours: float
    scheduled_hours: float
    overtime_hours: float = math.nan
    whole_day: WholeDays | None = None
    overall: Measures
    observed: Observed = field(default_factory=Observed)
    head_counts: str = "steady"
    shift_end: str = "finish"
    volume: float
    model: Model
    replay: Replay
    backtest: Backtest
    how: Texts

    @property
    def planned(self) -> bool:
        """Whether the head counts were found, and not given."""
        return bool(self.targets) and self.head_counts != "roster"

    @property
    def leading(self) -> Measures:
        """The measures over all the calls that are shown first."""
        return self.whole_day or (self.replay if self.replay.runs else self.overall)

    @property
    def missed(self) -> int | None:
        """How many intervals, or days, miss a target with the carry-over."""
        return (self.whole_day or self.replay).missed

    @property
    def calls(self) -> float:
        return sum(row.calls for row in self.intervals)

    @cached_property
    def days(self) -> list[tuple[str, list[Row]]]:
        return [(day, list(rows)) for day, rows in itertools.groupby(self.intervals, lambda row: row.day)]


@dataclass(frozen=True)
class Side:
    """One queue with some number of servers."""

    servers: float
    method: str
    measures: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Traffic:
    arrival_rate: float
    service: str
    patience: str
    interarrival: str | None
    room: int | None
    offered_load: float


@dataclass(frozen=True, kw_only=True)
class QueueResults(Answer):
    answer: Side
    one_fewer: Side | None
    exact: bool
    scheduled: float
    binding: Texts
    erlang_c: int | None
    erlang_a: int | None
    queue: Traffic

    @property
    def sides(self) -> list[Side]:
        return [side for side in (self.one_fewer, self.answer) if side and side.servers]


def typed(results: Results) -> PlanResults | QueueResults:
    if "intervals" in results:
        return from_data(PlanResults, results)

    def side(stored: Results) -> Results:
        return stored | {"measures": {name: stored[name] for name in MEASURES if name in stored}}

    fewer = results["one_fewer"]
    return from_data(QueueResults, results | {"answer": side(results), "one_fewer": fewer and side(fewer)})
