"""The calls to be staffed, interval by interval, whether they come from a table or from a log."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.laws import Exponential, Law
from queueplan.observed_laws import PatienceFit
from queueplan.performance import Traffic
from queueplan.targets import Over
from queueplan.units import DAY, HOUR
from waitlogs import Intervals

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Workload(Intervals):
    """A table of intervals in seconds, with every column that a plan reads: NaN where it is not known.

    `day_names` are empty for a single unnamed day. `queueplan.days` turns the table into a `Day`.
    """

    length: float
    elapsed: Array
    day_names: NDArray[np.str_]
    handling: Array
    agents: Array
    abandoned: Array
    service_level: Array
    shrinkage: Array

    def where(self, chosen: Mask) -> Self:
        """The table of the chosen intervals."""
        columns = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays: dict[str, Any] = {
            name: column[chosen] for name, column in columns.items() if isinstance(column, np.ndarray)
        }
        return replace(self, labels=tuple(itertools.compress(self.labels, chosen)), **arrays)

    def groups(self, over: Over) -> Indices:
        """For each interval, the number of the group of intervals over which a target must hold."""
        if over == "interval":
            return np.arange(len(self))
        if over == "all":
            return np.zeros(len(self), np.intp)
        return np.append(0, np.cumsum(self.day_names[1:] != self.day_names[:-1]))

    def mean_over_calls(self, values: Array) -> float:
        """The mean of the values that are known, with each interval weighed by its calls; or NaN."""
        known = (self.calls > 0) & ~np.isnan(values)
        return float(np.average(values[known], weights=self.calls[known])) if known.any() else math.nan

    def hours(self, agents: Array) -> float:
        return float(np.sum(agents) * self.length / HOUR)

    @property
    def round_the_clock(self) -> bool:
        """Whether the table ends at the time of day at which it begins, so that it can follow itself."""
        return bool((self.starts[-1] + self.length - self.starts[0]) % DAY == 0)


@dataclass(frozen=True)
class Laws:
    """The patience, and the shape of the service law, which each interval scales to its own handling time."""

    service: Law
    patience: Law

    def service_with(self, mean: float) -> Law:
        if self.service.exponential_mean is not None:
            return Exponential(mean=mean)
        return self.service.scaled(mean / self.service.mean())

    def traffic(self, table: Workload, index: int) -> Traffic:
        rate = float(table.calls[index]) / table.length
        return Traffic(rate, self.service_with(float(table.handling[index])), self.patience)

    def with_exponential_service(self) -> Self:
        return replace(self, service=Exponential(mean=self.service.mean()))


@dataclass(frozen=True)
class HeldOut:
    """Intervals with their agents and outcomes, and laws that were fitted on other days, if at all."""

    table: Workload
    laws: Laws
    fitted_days: int
    observed_handling: bool = False  # each handling time is the mean of that interval's own calls


@dataclass(frozen=True)
class LogSummary:
    """What a log showed: its `days`, the variance of its counts over Poisson's, and its callers' patience."""

    days: int
    dispersion: float
    patience: PatienceFit | None


@dataclass(frozen=True)
class Observed:
    """What the data had, over all their calls, or NaN. A log's hours are those of its average week."""

    agent_hours: float = math.nan
    served_within: float = math.nan
    p_abandon: float = math.nan


@dataclass(frozen=True, kw_only=True, eq=False)
class Demand:
    """What a plan is made from. `held_out` gives the data for a back-test, or why there are none.

    `file` is the name of the source, and `period` says which days it covers, if they have names.
    """

    source: Literal["table", "log"]
    table: Workload
    laws: Laws
    held_out: Callable[[], HeldOut | str]
    patience_from: Literal["given", "estimated", "assumed"]
    observed: Observed
    period: str | None
    file: str | None = None
    log_summary: LogSummary | None = None
    how: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def workload_of(table: Intervals, service: Law | None) -> Workload:
    """A table as it was read, completed. If it has no handling times, they are the mean of `service`."""
    if table.length is None:
        raise InputError("The table does not show how long its intervals are. Give --interval, as in 30min.")
    if table.handling is None and service is None:
        raise InputError(
            "The table shows no handling time. Name its column with --service-time, or give --service, as in "
            "3min or 'lognormal(mean=3min, cv=1)'."
        )

    def column(values: Array | None, otherwise: float = math.nan) -> Array:
        return np.full(len(table), otherwise) if values is None else values

    handling = column(table.handling, service.mean() if service else math.nan)
    known = (table.calls > 0) & (handling > 0)
    if known.any():  # an interval whose callers all left has no handling time of its own
        usual = np.average(handling[known], weights=table.calls[known])
        handling = np.where(~known & (column(table.abandoned) >= table.calls), usual, handling)
    if (unknown := (table.calls > 0) & ~(handling > 0)).any():
        raise InputError(
            f"Line {table.lines[unknown][0]} has calls, but no handling time above 0. Fill it in."
        )
    names = [label.rpartition(" ")[0] for label in table.labels]
    if table.dates is not None:
        names = [f"{date:%a %Y-%m-%d}" for date in table.dates.tolist()]
    completed: dict[str, Any] = {
        "day_names": np.array(names),
        "handling": np.nan_to_num(handling),
        "agents": column(table.agents),
        "abandoned": column(table.abandoned),
        "service_level": column(table.service_level),
        "shrinkage": column(table.shrinkage),
        "elapsed": table.days * DAY + table.starts if table.elapsed is None else table.elapsed,
    }
    return Workload(**{each.name: getattr(table, each.name) for each in fields(Intervals)} | completed)


def observed_hours(table: Workload) -> float:
    """The agent-hours in the data, if they show the agents of every interval that has calls."""
    known = np.isfinite(table.agents)
    return table.hours(table.agents[known]) if known.any() and known[table.calls > 0].all() else math.nan


def scheduled(servers: float, shrinkage: float, *, whole: bool = True) -> float:
    """How many to schedule, so that `servers` remain after shrinkage."""
    needed = round(servers / (1 - shrinkage), 9)  # 21 / 0.7 is 30, not a little more
    return math.ceil(needed) if whole else needed


def shrinkage_in(table: Workload, given: float | None) -> Array:
    """Each interval's shrinkage: the one that was `given`, or else the table's. A blank takes their mean."""
    if given is not None:
        return np.full(len(table), given)
    return np.nan_to_num(table.shrinkage, nan=np.nan_to_num(table.mean_over_calls(table.shrinkage)))


def taking_calls(agents: Array, shrinkage: Array | float) -> Array:
    """How many of those who are scheduled remain after shrinkage."""
    return np.round(agents * (1 - shrinkage), 9)


def clock_time(seconds: float) -> str:
    """09:30, or 09:30:20 where the seconds matter."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def from_to(first: object, last: object) -> str:
    return f"{first}" if first == last else f"{first} to {last}"


def later_days(days: Indices) -> Mask:
    """Marks the later half of the days."""
    distinct = np.unique(days)
    return np.isin(days, distinct[(len(distinct) + 1) // 2 :])


NO_AGENTS = (
    "The input does not say how many agents were on duty, and renege does not infer that. Add a column of "
    "agents (--on-duty) to test the model against what happened."
)
NO_OUTCOMES = (
    "The input has agents, but neither abandoned calls nor a service level to compare the model with."
)
ONE_DAY = "The model was fitted on the only day of data, so no other day is left to test it on."
