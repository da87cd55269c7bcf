"""The head count for one steady queue, beside what the usual calculators would have said."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from queuemodel.display import Summarised
from queuemodel.laws import Exponential, Never
from queuemodel.measures import MEASURES, Estimate
from queueplan.confirming import STATED, Simulator, refuted
from queueplan.demand import scheduled
from queueplan.grouping import CHIEF
from queueplan.notes import on_methods
from queueplan.performance import (
    FULL,
    OVERLOADED,
    TYPICAL_ERRORS,
    Evaluator,
    HasMeasures,
    Performance,
    Progress,
    Traffic,
    confirming_work,
)
from queueplan.search import least_servers
from queueplan.targets import KINDS, Target, Targets, listed, measure_shown

MEASURE_TITLES = dict(KINDS.values())
INFINITE_VARIANCE = (
    "The service has an infinite variance, so the true mean waits may be far longer, or infinite."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Staffing(HasMeasures, Summarised):
    """The head count for one queue. `staff` returns one.

    Each measure with that many servers is an attribute, as on a `Solution`, and `measure(name)` gives its
    error too. `served_within`, also called `service_level`, is a number: its value at the time `within`.

    Attributes
    ----------
    servers : int
        The least number that meets every target; or, with no target, the number that was given.
    scheduled : int
        The number to schedule, after shrinkage.
    one_fewer : object or None
        The measures with one server fewer, as attributes.
    binding, too_close : tuple of str
        The keywords of the targets that one server fewer misses, and of those within a measure's error.
    erlang_c, erlang_a : int or None
        The head counts that those models give. Erlang C has none if only abandonment is limited.
    method : str
        The name of an exact method if `exact`, and otherwise "phase-fit" or "exponential-service".
        It is "simulation" where a simulation showed such an approximation to be wrong.
    notes, cautions : tuple of str
        What was assumed or approximated, and what may make the answer wrong.

    Examples
    --------
    >>> result = renege.staff(arrival_rate=10, service="exponential(mean=1)", patience="never", max_wait=0.1)
    >>> result.servers, result.binding, round(result.one_fewer.mean_actual_wait, 3)
    (13, ('max_wait',), 0.225)
    """

    traffic: Traffic
    targets: Targets
    performance: Performance
    shrinkage: float
    one_fewer: Performance | None = None
    binding: tuple[str, ...] = ()
    too_close: tuple[str, ...] = ()
    erlang_c: int | None = None
    erlang_a: int | None = None
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.performance.estimates

    @property
    def servers(self) -> float:
        return self.performance.servers

    @property
    def scheduled(self) -> float:
        return scheduled(self.servers, self.shrinkage, whole=bool(self.targets))

    @property
    def method(self) -> str:
        return self.performance.method

    @property
    def exact(self) -> bool:
        return self.performance.exact

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        names = [name for name in CHIEF if name != "served_within" or self.targets.within is not None]
        rows = [
            (MEASURES[name].title, measure_shown(name, getattr(self, name), self.targets.units))
            for name in names
        ]
        rows += [("method", self.method), *(("note", text) for text in self.notes)]
        rows += [("caution", text) for text in self.cautions]
        return f"Servers: {self.servers:g}" + (f", for {self.targets}" if self.targets else ""), rows

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, as `renege staff --json` prints it."""
        traffic = self.traffic
        queue = {
            "arrival_rate": traffic.arrival_rate,
            "service": str(traffic.service),
            "patience": str(traffic.patience),
            "interarrival": traffic.interarrival and str(traffic.interarrival),
            "room": traffic.room,
            "service_mean": traffic.service.mean(),
            "patience_mean": traffic.patience.mean(),
            "offered_load": traffic.offered_load,
        }
        return {
            **self.performance.to_dict(),
            "scheduled": self.scheduled,
            "shrinkage": self.shrinkage,
            "one_fewer": self.one_fewer and self.one_fewer.to_dict(),
            "binding": self.binding,
            "too_close": self.too_close,
            "erlang_c": self.erlang_c,
            "erlang_a": self.erlang_a,
            "queue": queue,
            **self.targets.to_dict(),
            "notes": self.notes,
            "cautions": self.cautions,
        }


def staff_queue(
    traffic: Traffic, targets: Targets, servers: float | None, shrinkage: float, progress: Progress | None
) -> Staffing:
    """The least head count that meets the targets; or, with none, the measures with that many `servers`."""

    def by(evaluator: Evaluator, guess: float | None = None) -> Staffing:
        if servers is not None:
            performance = evaluator.performance(traffic, servers * (1 - shrinkage))
            return Staffing(traffic=traffic, targets=targets, performance=performance, shrinkage=shrinkage)
        found = least_servers(traffic, targets, evaluator, None if guess is None else int(guess))
        return Staffing(
            traffic=traffic,
            targets=targets,
            performance=found.best.performance(),
            shrinkage=shrinkage,
            one_fewer=found.one_fewer.performance(),
            binding=found.binding,
            too_close=found.too_close,
        )

    targets.refuse_unreachable(traffic.patience, traffic.room)
    quick = Evaluator(targets.within, progress=progress)
    result = by(quick)
    if any(confirming_work(traffic, side.servers, side.method) for side in _sides(result)):
        result = by(replace(quick, budget=FULL), result.servers)
    if any(side.method in TYPICAL_ERRORS for side in _sides(result)):
        if traffic.never_leave and math.isinf(traffic.service.var()):  # no simulation would settle it
            result = replace(result, cautions=(INFINITE_VARIANCE,))
        else:
            simulator = Simulator(targets.within, progress=progress, targets=targets)
            result = _confirmed(result, simulator, partial(by, simulator, result.servers))
            result = replace(result, cautions=tuple(simulator.doubts(result.servers)))
    notes, cautions = on_methods([result.performance])
    if result.method == OVERLOADED:
        cautions.append(f"With fewer than {traffic.fewest_stable} servers, the queue grows without end.")
    if targets:
        cautions += _on_closeness(result.too_close) + _on_blocking(result.performance, targets)
        result = replace(
            result,
            erlang_c=_erlang(traffic, math.inf, targets, quick),
            erlang_a=_erlang(traffic, traffic.patience.mean(), targets, quick),
        )
    return replace(result, notes=(*notes, *result.notes), cautions=(*cautions, *result.cautions))


def _sides(result: Staffing) -> list[Performance]:
    return [side for side in (result.performance, result.one_fewer) if side]


def _confirmed(
    approximate: Staffing, simulator: Simulator, by_simulation: Callable[[], Staffing]
) -> Staffing:
    """The approximate answer unless a simulation contradicts it, and otherwise the simulated one."""
    targets, sides = approximate.targets, _sides(approximate)
    checks = [simulator.performance(approximate.traffic, side.servers) for side in sides]
    errors = [
        (name, side) for side, check in zip(sides, checks, strict=True) for name in refuted(side, check)
    ]
    if targets and not errors and _contradicts(targets, *checks):
        errors.append((targets.limits[0].measure, sides[0]))
    if not errors:
        close = (
            t.name for t in targets.limits if any(t.too_close(each.measure(t.measure)) for each in checks)
        )
        note = "A simulation with the service law itself agrees with this answer."
        return replace(approximate, too_close=tuple(close), notes=(note,))
    simulated = by_simulation()
    method = next(side.method for side in sides if side.method in TYPICAL_ERRORS)
    wrong = f"would have said {approximate.servers:g}"
    if simulated.servers == approximate.servers:
        name, side = errors[0]
        value = measure_shown(name, side.measure(name).value, targets.units)
        wrong = f"would have put the {MEASURE_TITLES[name]} with {side.servers:g} servers at {value}"
    note = (
        f"The measures are simulated, and each stated error is {STATED:g} standard errors. The "
        f"approximation {method} {wrong}."
    )
    return replace(simulated, notes=(note,))


def _contradicts(targets: Targets, enough: Performance, one_fewer: Performance) -> bool:
    """Whether, beyond their errors, the first head count misses a target or the second meets them all."""

    def least_margin(side: Performance, errors: int) -> float:
        found = [(target, side.measure(target.measure)) for target in targets.limits]
        return min(target.margin(each.value) + errors * each.error for target, each in found)

    return least_margin(enough, 1) < 0 or (
        one_fewer.method != OVERLOADED and least_margin(one_fewer, -1) >= 0
    )


def _erlang(traffic: Traffic, mean_patience: float, targets: Targets, evaluator: Evaluator) -> int | None:
    """The head count by M/M/n with exponential patience, for those of the targets that it can judge."""
    patient = math.isinf(mean_patience)
    judged = targets.without("max_blocked", *(["max_abandon"] if patient else []))
    if not judged or not mean_patience or any(target == Target("max_wait", 0) for target in judged.limits):
        return None
    patience = Never() if patient else Exponential(mean=mean_patience)
    plain = Traffic(traffic.arrival_rate, Exponential(mean=traffic.service.mean()), patience)
    return least_servers(plain, judged, evaluator).best.servers


def _on_closeness(targets: tuple[str, ...]) -> list[str]:
    titles = listed([KINDS[name][1] for name in targets])
    text = f"The {titles} came within its own error of the target, so the true head count may differ."
    return [text] if targets else []


def _on_blocking(performance: Performance, targets: Targets) -> list[str]:
    if not performance.p_blocked > 0 or {"service_level", "max_blocked"} & {t.name for t in targets.limits}:
        return []
    blocked = measure_shown("p_blocked", performance.p_blocked, targets.units)
    return [f"{blocked} of calls find the room full, which no target limits. Add --max-blocked."]
