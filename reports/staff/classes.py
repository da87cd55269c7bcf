"""The head count for classes of customers, in the terminal and on a page."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from crosscheck.provenance import Results
from queuemodel.units import SECONDS, Units
from queueplan.classes import REPORTED, Alternative, ClassResult
from queueplan.simulated import SEED
from queueplan.targets import KINDS, Target, Targets, listed, measure_shown
from reports.document import Column, Document, KeyFigures, Points, Section, Table, Tone
from reports.numbers import counted, whole

LONGEST_LAW = 200  # characters
MEASURED = {
    "served_within": "service level",
    "p_abandon": "abandoned",
    "mean_actual_wait": "mean wait",
    "utilisation": "share of the servers' time",
}
TERMS = {
    "Service level.": "The share of a class's customers who are served within that class's own time. Those "
    "who give up count against it.",
    "Mean wait.": "The mean time in the queue of all of a class's customers, whether served or not.",
    "Separate teams.": "Each class has servers of its own, who serve nobody else, and meets its own targets.",
    "One common target.": "Everybody is served in order of arrival, and every class's targets must hold for "
    "all the customers together. So the strictest of each kind decides.",
    "No priority.": "Everybody is served in order of arrival, and each class meets its own targets.",
}


@dataclass(frozen=True)
class _Answer:
    """The stored results, with their types."""

    servers: int
    priority: bool
    units: Units
    classes: list[ClassResult]
    ways: dict[str, Alternative]  # the first is the one that was asked about

    @classmethod
    def of(cls, results: Results) -> "_Answer":
        priority = results["model"]["order"] == "priority"
        own = Alternative(results["servers"], results["exact"], results["decided"])
        ways = {"one team, by priority" if priority else "one team, in order of arrival": own}
        if priority:
            ways["one team, with no priority"] = Alternative(**results["without_priority"])
        ways["one team, with one common target"] = Alternative(**results["common_target"])
        ways["separate teams"] = Alternative(**results["separate_teams"])
        classes = [ClassResult(**each) for each in results["classes"]]
        return cls(results["servers"], priority, Units(results["unit"]), classes, ways)

    def targets(self, one: ClassResult) -> Targets:
        return Targets(tuple(Target(*each) for each in one.targets.items()), one.within, self.units)


def verdict(results: Results) -> str:
    """The answer, in a few sentences."""
    answer = _Answer.of(results)
    order = "with earlier classes served first" if answer.priority else "in order of arrival"
    verb = "meets" if answer.servers == 1 else "meet"
    text = f"{counted(answer.servers, 'server')} {verb} every class's targets, {order}."
    missed = [f"the {KINDS[name][1]} of {each.name}" for each in answer.classes for name in each.binding]
    if missed:
        text += f" One fewer would miss the target for {listed(missed)}."
    elif answer.servers > 1:
        text += " With one fewer, a queue would grow without end."
    *_, common, separate = answer.ways.values()
    text += f" Separate teams would need {whole(separate.servers)}, "
    text += f"and one common target {whole(common.servers)}."
    if lost := results["shrinkage"]:
        text += f" With a shrinkage of {100 * lost:g}%, schedule {whole(results['scheduled'])}."
    return text


def tables(results: Results) -> list[Table]:
    """The targets, the measures and the other ways of working."""
    answer = _Answer.of(results)
    targets = Table(
        "targets",
        "The targets of each class, and the servers that it would need as a team of its own.",
        [Column("class"), Column("targets"), Column("servers alone", whole)],
        [[each.name, str(answer.targets(each)) or "none", each.separate_servers] for each in answer.classes],
    )
    names = [
        name
        for name in MEASURED
        if name != "served_within" or any(e.within is not None for e in answer.classes)
    ]
    rows: list[list[Any]] = []
    for each in answer.classes:
        rows.append([each.name, answer.servers, *(getattr(each, name) for name in names)])
        if each.one_fewer:
            rows.append([each.name, answer.servers - 1, *(each.one_fewer[name] for name in names)])
    shown = [Column(MEASURED[name], partial(measure_shown, name, units=answer.units)) for name in names]
    measures = Table(
        "measures",
        "Each class with the head count that was found, and with one server fewer.",
        [Column("class"), Column("servers", whole), *shown],
        rows,
        grouped=True,
    )
    ways = Table(
        "ways",
        "The servers that each way of working needs.",
        [Column("way of working"), Column("servers", whole), Column("found by")],
        [[title, each.servers, _found_by(each)] for title, each in answer.ways.items()],
    )
    return [targets, measures, ways]


def _found_by(way: Alternative) -> str:
    return ("exact solution" if way.exact else "simulation") + ("" if way.decided else ", too close to call")


def for_programs(results: Results) -> Table:
    """A row for each class, with the keys of the JSON as headings."""
    answer = _Answer.of(results)
    keys = ["arrival_rate", "within", *REPORTED, "separate_servers"]
    return Table(
        "classes",
        "Each class with the head count that was found.",
        [Column("name"), *(Column(key, str) for key in ("servers", *keys))],
        [[each.name, answer.servers, *(getattr(each, key) for key in keys)] for each in answer.classes],
    )


def page(results: Results) -> Document:
    from reports.common import reproduction
    from reports.drawing import label  # it needs Matplotlib, which the tables in the terminal do not

    answer = _Answer.of(results)
    targets, measures, ways = tables(results)
    *_, common, separate = answer.ways.values()
    key = [
        ("Servers", whole(answer.servers), next(iter(answer.ways))),
        ("Separate teams", whole(separate.servers), "servers, with a team for each class"),
        ("One common target", whole(common.servers), "servers, with the strictest targets for all"),
    ]
    factor, unit = (
        (SECONDS["h"], "hour") if answer.units.unit == "s" else (1, answer.units.unit or "unit of time")
    )
    facts = [
        (
            f"{each['name']}.",
            f"{factor * each['arrival_rate']:.6g} arrivals per {unit}; "
            f"service {label(each['service'], LONGEST_LAW)}; "
            f"patience {label(each['patience'], LONGEST_LAW)}.",
            None,
        )
        for each in results["model"]["class"]
    ]
    cautions = (
        [Points([("Caution.", text, "caution") for text in results["cautions"]])]
        if results["cautions"]
        else []
    )
    of_unit = [f"The times in these laws are in the unit {answer.units.unit}."] if answer.units.unit else []
    exact = all(each.exact for each in answer.ways.values())
    sections = [
        Section("The measures", [*cautions, targets, measures]),
        Section("Other ways of working", [ways]),
        Section("The classes", [Points(facts), *of_unit, *results["notes"]]),
        Section("Terms", [Points([(term, meaning, None) for term, meaning in TERMS.items()])]),
        reproduction(
            results, "Nothing was simulated." if exact else f"The simulations used the seed {SEED}."
        ),
    ]
    tone: Tone = "caution" if results["cautions"] else "good"
    title = "Head count for classes of customers"
    return Document(title, verdict(results), tone, sections, KeyFigures(key), data=[for_programs(results)])
