"""The least head count that meets each class's own targets, and what other ways of working would need."""

import os
from dataclasses import dataclass, fields, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from queuemodel.classes import Classes, CustomerClass
from queuemodel.display import Summarised
from queuemodel.errors import InputError
from queuemodel.model import read_model
from queuemodel.queue import MAX_SERVERS
from queuemodel.toml_file import read_toml
from queuemodel.units import Units
from queueplan.changes import on_factor, volume_factor
from queueplan.class_search import COMPARISON_CALLS, MOST_CALLS, Goal, Outcome, Search, least_servers
from queueplan.demand import scheduled
from queueplan.performance import Progress
from queueplan.targets import KINDS, Targets, listed, measure_shown
from queueplan.units import time_shown
from waitlogs.options import flag_of

if TYPE_CHECKING:
    from queueplan.request import Request

TARGET_KEYS = ("service_level", "max_abandon", "max_wait")
HONOURED = ("volume", "shrinkage", "unit", "jobs")  # the options of `staff` that have a meaning for classes
REPORTED = ("served_within", "p_wait", "p_abandon", "mean_actual_wait", "mean_queue_length", "utilisation")


@dataclass(frozen=True, kw_only=True)
class ClassResult:
    """One class with the head count that was found.

    Each of the REPORTED measures is an attribute, with its error in `errors`. `served_within` is at the
    class's own time `within`, and is NaN if it has none. `one_fewer` has the same with one server fewer,
    or is None if there is then no steady state. `binding` names the targets that one fewer misses, and
    `too_close` those that an error leaves in doubt. A team for this class alone needs `separate_servers`.
    """

    name: str
    arrival_rate: float
    targets: dict[str, float]
    within: float | None
    served_within: float
    p_wait: float
    p_abandon: float
    mean_actual_wait: float
    mean_queue_length: float
    utilisation: float
    errors: dict[str, float]
    one_fewer: dict[str, float] | None
    binding: tuple[str, ...]
    too_close: tuple[str, ...]
    separate_servers: int


@dataclass(frozen=True)
class Alternative:
    """The head count that another way of working needs. It is `decided` unless an error leaves it open."""

    servers: int
    exact: bool
    decided: bool

    @classmethod
    def of(cls, *teams: Search) -> "Alternative":
        return cls(
            sum(each.servers for each in teams),
            all(each.exact for each in teams),
            not any(each.too_close for each in teams),
        )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ClassStaffing(Summarised):
    """The head count for classes of customers. `staff` returns one.

    Attributes
    ----------
    servers, scheduled : int
        The least number that meets every class's own targets, and the number to schedule after shrinkage.
    classes : tuple
        For each class its `name`, its measures as attributes, their `errors`, the targets that are `binding`,
        and the `separate_servers` that it would need alone.
    model : Classes
        The model with that many servers.
    method : str
        The name of an exact method if `exact`, and otherwise "simulation".
    decided : bool
        False if a measure came within its own error of a target, so that the head count may be off by one.
    separate_teams, common_target, without_priority
        The `servers` that would be needed by a team for each class; by one queue in order of arrival, with
        every class's targets held over all its customers; and by that queue with each class's own targets.
    notes, cautions : tuple of str
        What was assumed or simulated, and what may make the answer wrong.

    Examples
    --------
    >>> result = renege.staff("examples/classes.toml")
    >>> result.servers, result.separate_teams.servers, result.common_target.servers
    (13, 14, 15)
    """

    model: Classes
    scheduled: int
    shrinkage: float
    volume: float
    method: str
    exact: bool
    decided: bool
    classes: tuple[ClassResult, ...]
    separate_teams: Alternative
    common_target: Alternative
    without_priority: Alternative
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def servers(self) -> int:
        return self.model.servers

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        units, rows = Units(self.model.unit), []
        for each in self.classes:
            names = [name for name in TARGET_KEYS if name != "service_level" or each.within is not None]
            shown = [
                f"{title} {measure_shown(measure, getattr(each, measure), units)}"
                for measure, title in map(KINDS.__getitem__, names)
            ]
            rows.append((each.name, ", ".join(shown)))
        rows += [
            ("separate teams", f"{self.separate_teams.servers} servers"),
            ("one common target", f"{self.common_target.servers} servers"),
            ("method", self.method),
            *(("note", text) for text in self.notes),
            *(("caution", text) for text in self.cautions),
        ]
        return f"Servers: {self.servers}, for each class's own targets", rows

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, as `renege staff --json` prints it."""
        plain = {each.name: getattr(self, each.name) for each in fields(self)}
        plain |= {name: vars(each) for name, each in plain.items() if isinstance(each, Alternative)}
        return {
            "servers": self.servers,
            **plain,
            "classes": [vars(each) for each in self.classes],
            "model": self.model.to_dict(),
            "unit": self.model.unit,
        }


def has_classes(source: object) -> bool:
    """Whether `staff` was given classes, or a model's file."""
    return isinstance(source, Classes) or (
        isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"
    )


def staff_classes(source: Any, request: "Request", progress: Progress | None = None) -> ClassStaffing:
    """The answer for `Classes` or their file, whose own head count is ignored."""
    _refuse_options(request)
    volume, shrinkage = volume_factor(request.volume), request.shrinkage_share() or 0.0
    model = _read(source, request.unit)
    model = model.replace(
        classes=[replace(each, arrival_rate=volume * each.arrival_rate) for each in model.classes]
    )
    targets = [_targets(each, Units(model.unit)) for each in model.classes]
    if not any(targets):
        raise InputError(
            "No class has a target. Give at least one of them service_level and within, max_abandon or "
            "max_wait; or use `renege solve` for the measures with a given number of servers."
        )

    done = count(1)

    def search(of: Classes, goals: list[Goal], calls: int = COMPARISON_CALLS) -> Search:
        withins = [each.within or 0.0 for each in targets]
        found = least_servers(of, goals, withins, calls)
        if progress:
            progress(next(done), len(targets) + (3 if model.order == "priority" else 2))
        return found

    own = _goals(targets)
    found, in_order = search(model, own, MOST_CALLS), model.replace(order="arrival")
    teams = [
        search(in_order.replace(classes=[each]), _overall(_goals([its])))
        for each, its in zip(model.classes, targets, strict=True)
    ]
    others = {
        "separate teams": teams,
        "one common target": [search(in_order, _overall(own))],
        "no priority": [found if model.order == "arrival" else search(in_order, own)],
    }
    separate, common, unordered = (Alternative.of(*each) for each in others.values())
    return ClassStaffing(
        model=model.replace(servers=found.servers),
        scheduled=int(scheduled(found.servers, shrinkage)),
        shrinkage=shrinkage,
        volume=volume,
        method=found.best.method,
        exact=found.exact,
        decided=not found.too_close,
        classes=tuple(
            _of_class(index, each, its, found, team)
            for index, (each, its, team) in enumerate(zip(model.classes, targets, teams, strict=True))
        ),
        separate_teams=separate,
        common_target=common,
        without_priority=unordered,
        notes=_notes(model, targets, found),
        cautions=(*on_factor("volume", request.volume), *_cautions(model, found, others)),
    )


def _refuse_options(request: "Request") -> None:
    for each in fields(request):
        value = getattr(request, each.name)
        if each.name in HONOURED or value is None or value is False:
            continue
        if each.name in (*TARGET_KEYS, "within", "arrival_rate", "service", "patience"):
            raise InputError(
                f"{flag_of(each.name)} does not go with classes. Give each class its own {each.name}."
            )
        raise InputError(f"{flag_of(each.name)} does not go with classes. Drop it.")


def _read(source: Any, unit: str | None) -> Classes:
    """The classes with as many servers as there can be, since the given number may leave no steady state."""
    changes = {"servers": MAX_SERVERS} | ({} if unit is None else {"unit": unit})
    if isinstance(source, Classes):
        if unit is not None and source.unit not in (None, unit):
            raise InputError(f"These classes are in the unit {source.unit!r}, not in {unit!r}. Drop unit.")
        return source.replace(**changes)
    if not read_toml(Path(source), "Give the TOML file of some classes.").keys() & {"class", "classes"}:
        raise InputError(
            f"{Path(source).name} has no [[class]] tables. `staff` takes classes, a table of intervals, a "
            "log of calls, or one queue by its options."
        )
    model = read_model(source, **changes)
    assert isinstance(model, Classes)
    return model


def _targets(one: CustomerClass, units: Units) -> Targets:
    if one.service_level is not None and one.within is None and units.unit is None:
        raise InputError(
            f"The class {one.name!r} has a service_level, which is the share served within some time. Give "
            "that time as its `within`."
        )
    targets = Targets.given(units, one.within, **{key: getattr(one, key) for key in TARGET_KEYS})
    return replace(targets, within=one.within) if one.service_level is None else targets


def _goals(targets: list[Targets]) -> list[Goal]:
    return [
        Goal(index, limit, each.within or 0.0) for index, each in enumerate(targets) for limit in each.limits
    ]


def _overall(goals: list[Goal]) -> list[Goal]:
    return [goal._replace(part=None) for goal in goals]


def _of_class(index: int, one: CustomerClass, targets: Targets, found: Search, team: Search) -> ClassResult:
    def measures(outcome: Outcome, side: str) -> dict[str, float]:
        values = {
            name: getattr(outcome.measure(name, index, targets.within or 0.0), side) for name in REPORTED
        }
        return values | ({"served_within": float("nan")} if targets.within is None else {})

    return ClassResult(
        name=one.name,
        arrival_rate=one.arrival_rate,
        targets={each.name: each.limit for each in targets.limits},
        within=targets.within,
        errors=measures(found.best, "error"),
        one_fewer=measures(found.one_fewer, "value") if found.one_fewer else None,
        binding=tuple(goal.target.name for goal in found.binding if goal.part == index),
        too_close=tuple(goal.target.name for goal in found.too_close if goal.part == index),
        separate_servers=team.servers,
        **measures(found.best, "value"),
    )


def _notes(model: Classes, targets: list[Targets], found: Search) -> tuple[str, ...]:
    notes = []
    for each, its in zip(model.classes, targets, strict=True):
        if not its:
            notes.append(
                f"The class {each.name!r} has no target. As a separate team it gets the fewest servers that "
                "give it a steady state."
            )
        elif each.service_level is not None and each.within is None:
            notes.append(
                f"The service level of the class {each.name!r} is for "
                f"{time_shown(its.within or 0, its.units)}, since it has no `within`."
            )
    if not found.best.exact:
        notes.append(
            f"The measures are simulated, from {found.best.customers:,} customers, and their `errors` are "
            f"standard errors. {found.best.reason}"
        )
    return tuple(notes)


def _cautions(model: Classes, found: Search, others: dict[str, list[Search]]) -> list[str]:
    cautions = [
        f"The {goal.target.title} of the class {model.classes[goal.part or 0].name!r} came within its "
        "own error of the target, so the true head count may differ."
        for goal in found.too_close
    ]
    open_ones = [
        title
        for title, searches in others.items()
        if any(each.too_close for each in searches if each is not found)
    ]
    if open_ones:
        cautions.append(
            f"For {listed(open_ones)}, a measure came within its own error of a target, so that head "
            "count may differ."
        )
    every = [found, *(each for searches in others.values() for each in searches)]
    return cautions + list(dict.fromkeys(text for each in every for text in each.best.doubts))
