"""A plan or a roster judged as whole days: its measures with the carry-over, its misses and its overtime."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crosscheck.choosing.chooser import EXACT, SIMULATION
from queuemodel.display import Summarised
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queueplan.days import Centre
from queueplan.grouping import CHIEF, Shortfalls, group_estimates
from queueplan.performance import NO_CALLS, REPORTED, TYPICAL_ERRORS, HasMeasures, Progress
from queueplan.targets import Names, Targets, measure_shown
from queueplan.whole_day import ROUNDINGS, Carried, Solver, has_many_fractions

CALLS = 10_000_000  # simulated for a table that has no exact answer
MUCH_OVERTIME = 0.05  # of the agent-hours. More gets a caution, if it also exceeds an interval's hours.


@dataclass(frozen=True, eq=False, repr=False)
class CarriedOver(HasMeasures):
    """The measures of an interval or of a day with the carry-over, as attributes.

    `missed` names the targets that are missed by more than a measure's error, and `unclear` those missed by
    less. Where the `method` is "simulation", the errors are standard errors.
    """

    method: str
    exact: bool
    found: Mapping[str, Estimate]
    missed: Names
    unclear: Names

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.found

    def __repr__(self) -> str:
        return f"<service level {self.service_level:.4g}, {self.p_abandon:.4g} abandoned, by {self.method}>"

    def to_dict(self) -> dict[str, Any]:
        return {
            **{name: each.value for name, each in self.found.items()},
            "service_level": self.service_level,
            "errors": {name: each.error for name, each in self.found.items()},
            "method": self.method,
            "exact": self.exact,
            "missed": self.missed,
            "unclear": self.unclear,
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WholeDay(HasMeasures, Summarised):
    """A plan with the carry-over between its intervals. The measures over all its calls are attributes.

    `intervals` and `days` hold the same for each of those. `missed` counts the intervals that miss a target;
    or the days, or the one whole, if the targets hold over those. `verdict` says it in words.
    """

    overall: CarriedOver
    intervals: tuple[CarriedOver, ...]
    days: tuple[tuple[str, CarriedOver], ...]
    overtime_hours: float
    overtime_error: float
    missed: int
    verdict: str
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.overall.found

    @property
    def method(self) -> str:
        return self.overall.method

    @property
    def exact(self) -> bool:
        return self.overall.exact

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Whole days", [("method", self.method), ("verdict", self.verdict)]

    def to_dict(self) -> dict[str, Any]:
        whole = {key: value for key, value in self.overall.to_dict().items() if key != "unclear"}
        days = [{"day": name} | each.to_dict() for name, each in self.days]
        overtime = {"overtime_hours": self.overtime_hours, "overtime_error": self.overtime_error}
        return whole | overtime | {"missed": self.missed, "verdict": self.verdict, "days": days}


class Judge:
    """Judges the head counts when it is first asked, since that may take longer than finding them."""

    def __init__(
        self, centre: Centre, targets: Targets, servers: Array, known: Carried | None = None
    ) -> None:
        self.centre, self.targets, self.servers = centre, targets, servers
        self._result = None if known is None else judged(known, targets)

    def result(self, progress: Progress | None = None) -> WholeDay:
        if self._result is None:
            solver = Solver(self.centre, self.targets.within or 0.0, CALLS)
            self._result = judged(solver(self.servers, progress), self.targets)
        return self._result

    def interval(self, index: int) -> CarriedOver:
        return self.result().intervals[index]


def judged(carried: Carried, targets: Targets) -> WholeDay:
    table, roughest = carried.centre.table, carried.roughest
    short = Shortfalls.of(group_estimates(carried, table, targets.over), table, targets)
    method = roughest.method if roughest else NO_CALLS
    exact = not (carried.servers % 1).any() and (roughest is None or roughest.kind == EXACT)

    def part(
        found: Mapping[str, Estimate], index: int, row: int | None, method: str = method, exact: bool = exact
    ) -> CarriedOver:
        """One entry of each measure. A `row` says that the targets hold over this part."""
        entries = {
            name: Estimate(float(each.value[index]), float(each.error[index]), method == SIMULATION)
            for name, each in found.items()
        }
        marks = ((), ()) if row is None else (short.missed[row], short.unclear[row])
        return CarriedOver(method, exact, entries, *marks)

    by_interval = {name: carried.measure(name) for name in REPORTED}
    intervals = []
    for row, piece in enumerate(carried.labelled()):
        own = piece.method if piece and table.calls[row] else NO_CALLS
        rough = own in (SIMULATION, *TYPICAL_ERRORS) or (carried.servers % 1).any()
        intervals.append(part(by_interval, row, row if targets.over == "interval" else None, own, not rough))
    by_day = group_estimates(carried, table, "day")
    firsts = np.unique(table.groups("day"), return_index=True)[1]
    overall = part(group_estimates(carried, table, "all"), 0, 0 if targets.over == "all" else None)
    return WholeDay(
        overall=overall,
        intervals=tuple(intervals),
        days=tuple(
            (str(table.day_names[row]), part(by_day, day, row if targets.over == "day" else None))
            for day, row in enumerate(firsts)
        ),
        overtime_hours=carried.overtime_hours.value,
        overtime_error=carried.overtime_hours.error,
        missed=short.miss_count,
        verdict=_verdict(carried, targets, overall, short),
        notes=tuple(_notes(carried)),
        cautions=tuple(_cautions(carried)),
    )


def _verdict(carried: Carried, targets: Targets, overall: CarriedOver, short: Shortfalls) -> str:
    if not carried.centre.table.calls.any():
        return "There are no calls."
    level, left = (measure_shown(name, getattr(overall, name), targets.units) for name in CHIEF[:2])
    sentences = [
        f"With the carry-over between intervals, {level} of all calls are {targets.answered} and {left} are "
        "abandoned."
    ]
    if targets:
        sentences += _misses(short, "target" if len(targets.limits) == 1 else "targets")
    if targets and (short.miss_count or targets.over != "interval"):
        sentences.append(_worst(carried, targets))
    return " ".join(sentences)


def _misses(short: Shortfalls, targets: str) -> list[str]:
    count, unclear = short.miss_count, short.unclear_count
    if short.over == "all":
        if unclear:
            return [f"That falls short of the {targets} by less than the error of these figures."]
        return [f"That {'misses' if count else 'meets'} the {targets}."]
    if count:
        sentences = [f"{count:,} of {short.groups} {'misses' if count == 1 else 'miss'} the {targets}."]
    else:
        sentences = [
            f"No {short.over} clearly misses the {targets}."
            if unclear
            else f"Every {short.over} meets the {targets}."
        ]
    if unclear:
        fall = "falls" if unclear == 1 else "fall"
        sentences.append(
            f"{unclear:,}{' more' if count else ''} {fall} short by less than the error of these figures."
        )
    return sentences


def _worst(carried: Carried, targets: Targets) -> str:
    """A sentence on the interval that has most to lose against what a target allows."""
    table = carried.centre.table
    worst, sentence = -math.inf, ""
    for target in targets.limits:
        values = carried.measure(target.measure).value
        losses = np.where((table.calls > 0) & ~np.isnan(values), target.loss(values), -math.inf)
        row = int(losses.argmax())
        if target.allowed and losses[row] / target.allowed > worst:
            worst = losses[row] / target.allowed
            shown = measure_shown(target.measure, values[row], targets.units)
            sentence = f"The worst interval is {table.labels[row]}, where the {target.title} is {shown}."
    return sentence


def _notes(carried: Carried) -> list[str]:
    notes, roughest = [], carried.roughest
    if roughest and roughest.kind == SIMULATION:
        errors = carried.measure("served_within").error
        notes.append(
            "The whole days were simulated, since they have no exact answer within reach. The service level "
            f"of an interval typically has a standard error of {100 * np.nanmedian(errors):.2g} points."
        )
    if carried.centre.handling_jumps:
        notes.append(
            "In the figures of whole days, an interval's handling time sets the pace of all the calls in "
            "hand. If calls that carry over keep their own pace, an interval after one with longer calls "
            "does a few points worse."
        )
    if (carried.servers % 1).any():
        notes.append(
            "In the figures of whole days, a fractional number of agents is rounded up on that share of the "
            f"days{f', to the nearest 1/{ROUNDINGS}' if has_many_fractions(carried.servers) else ''}."
        )
    if any(piece.stretch.cyclic for piece in carried.pieces):
        notes.append("The centre never closes, so the first interval is taken to follow the last.")
    return notes


def _cautions(carried: Carried) -> list[str]:
    centre, roughest, cautions = carried.centre, carried.roughest, []
    if roughest and roughest.method in TYPICAL_ERRORS:
        cautions.append(
            "The whole days are too large to simulate, so their service was taken as exponential. Waits and "
            f"abandonment may be off by {TYPICAL_ERRORS[roughest.method]:.0%} or more."
        )
    if carried.pieces and centre.outgrows(np.floor(carried.servers)):
        cautions.append(
            "The centre never closes, and its agents cannot do all the work of callers who never leave, so "
            "the queue would grow from day to day. The figures are for a start with no queue."
        )
    if np.isinf(carried.measure("mean_actual_wait").value).any():
        last = centre.table.labels[np.flatnonzero((centre.table.calls > 0) | (carried.servers > 0))[-1]]
        cautions.append(
            f"The roster ends at {last} with no agents, so a caller who is still waiting and never leaves "
            "is never answered. That makes the mean waits infinite, in earlier intervals too."
        )
    overtime, hours = carried.overtime_hours.value, centre.table.hours(carried.servers)
    if overtime > hours * max(MUCH_OVERTIME, 1 / len(centre.table)):
        text = (
            f"The agents work {overtime:,.1f} hours of overtime, which is {overtime / hours:.0%} on top of "
            "the agent-hours."
        )
        if centre.shift_end == "finish":
            text += " If those whose shift ends hand their work to a colleague, give --shift-end handover."
        cautions.append(text)
    return cautions
