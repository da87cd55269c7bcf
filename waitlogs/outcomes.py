"""A column of outcomes: flags or words, in either sense."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from waitlogs import words as w
from waitlogs.layout import Layout
from waitlogs.options import listed, several, shown
from waitlogs.records import Column, cell_text, is_value
from waitlogs.results import Mask
from waitlogs.table import Table
from waitlogs.words import MISSING, Outcome, flag, label_key, meaning, sense

MAX_LABELS = 1_000
FEW_LABELS = 6

_OPTIONS = {Outcome.ABANDONED: "--abandoned", Outcome.SERVED: "--answered", Outcome.IGNORED: "--ignore"}
# The outcomes by their names in a layout.
OUTCOME_NAMED = {
    "answered": Outcome.SERVED,
    "abandoned": Outcome.ABANDONED,
    "removed": Outcome.REMOVED,
    "blocked": Outcome.BLOCKED,
    "interrupted": Outcome.INTERRUPTED,
    "ignore": Outcome.IGNORED,
}
_OPPOSITE = {Outcome.ABANDONED: Outcome.SERVED, Outcome.SERVED: Outcome.ABANDONED}
_HAPPENED = re.compile(r"(?!1970-01-01|1899-12-3|1900-01-0|0001-01-01|-1$)[^1-9]*[1-9]")


class Labels:
    """The outcomes that the user `named`, and those that a layout `declared`, by their `label_key`."""

    def __init__(self, abandoned: Any = None, answered: Any = None, ignore: Any = None) -> None:
        self.named: dict[str, Outcome] = {}
        self.declared: dict[str, Outcome] = {}
        self.others_answered = False
        for outcome, given in zip(_OPTIONS, (abandoned, answered, ignore), strict=True):
            for key in (label_key(cell_text(label)) for label in several(given)):
                if (other := self.named.setdefault(key, outcome)) != outcome:
                    raise InputError(f"{shown(key)} is both {_OPTIONS[other]} and {_OPTIONS[outcome]}.")

    def declare(self, layout: Layout) -> None:
        self.others_answered = layout.others_answered
        for name, labels in layout.outcomes.items():
            for key in map(label_key, labels):
                if self.declared.setdefault(key, OUTCOME_NAMED[name]) != OUTCOME_NAMED[name]:
                    raise InputError(f"The layout gives the label {shown(key)} two outcomes. Keep one.")

    @property
    def others_served(self) -> bool:
        """Whether a label that is not named counts as served, as it does beside --abandoned alone."""
        named = set(self.named.values())
        return self.others_answered or (Outcome.ABANDONED in named and Outcome.SERVED not in named)

    def get(self, label: str) -> Outcome | None:
        """1, yes and true name one another, unless they were named apart."""
        if (key := label_key(label)) in self.named or flag(key) is None or (key.isalpha() and len(key) == 1):
            return self.named.get(key, self.declared.get(key))
        alike = (outcome for name, outcome in self.named.items() if flag(name) == flag(key))
        return next(alike, self.declared.get(key))

    def understands(self, label: str) -> bool:
        return bool(label) and (self.get(label), meaning(label), flag(label)) != (None, None, None)


def holds_flags(table: Table, column: int) -> bool:
    others, size = sum(flag(cell) is None for cell in table.cells[column]), len(table.cells[column])
    return others < size / 2 and others <= 1 + 0.05 * size  # one or two others may be totals


def happened(column: Column) -> Mask:
    """The rows with a time or a duration, and not a blank, a 0 or a date that stands for "never"."""
    return column.each(_HAPPENED.match)


def plainly_left(heading: str, cell: str) -> bool | None:
    """Whether the customer left unserved, if the cell plainly says."""
    outcome = _unnamed(cell, sense(heading))
    return None if outcome in (None, Outcome.MISSING) else outcome != Outcome.SERVED


def outcome_columns(table: Table, among: list[int] | None = None, given: Collection[str] = ()) -> list[int]:
    """The columns with a `given` label; else with fitting names and cells; else with either, cells first."""
    free = table.every if among is None else among
    cells = {i: set(table.cells[i]) for i in free}
    terms = {key for key in given if flag(key) is None and not is_value(key)}
    named = [i for i in free if terms and not terms.isdisjoint(map(label_key, cells[i]))]
    worded = [i for i in free if not table.mostly(i) and table.mostly(i, lambda c: meaning(c) is not None)]
    flags = [i for i in free if holds_flags(table, i)]
    sensed = [i for i in free if sense(table.names[i]) is not None and not w.says(w.WAIT, table.names[i])]
    neutral = table.headed(w.OUTCOME, free)
    mixed = [i for i in worded if len(set(map(meaning, cells[i])) - {None}) > 1]
    fitting = {*sensed} & {*flags, *worded} | {*neutral} & {*worded} | {*mixed}
    ticked = [i for i in sensed if not table.mostly(i) and meaning(table.names[i]) is not None]
    anonymous = flags if len(table.names) > 1 and (given or not table.header) else []
    # Beside "Abandoned", the other label may be one that only this system uses.
    partly = [i for i in free if not table.mostly(i) and 1 < len(cells[i]) <= FEW_LABELS]
    partly = [i for i in partly if Outcome.ABANDONED in map(meaning, cells[i])]
    found = sorted(set(named or fitting or worded or neutral or ticked or anonymous or partly))
    # "answered" beside "abandoned" is no ambiguity when the one is the other's opposite.
    rows = [row for row in table.head if len(row) > max(found, default=0)]
    readings = {tuple(plainly_left(table.names[i], row[i]) for row in rows) for i in found}
    return found[:1] if len(readings) == 1 and len(set(*readings) - {None}) == 2 else found


def judge_labels(column: Column, labels: Labels, how: list[str]) -> dict[str, Outcome]:
    """The `Outcome` of each label. Which label was which is added to `how`."""
    name = shown(column.name)
    if len(column.cells) > MAX_LABELS:
        raise InputError(f"Column {name} has over {MAX_LABELS:,} labels. Name the right one with --outcome.")
    cells = [column.cells[i] for i in np.argsort(-np.bincount(column.codes), kind="stable")]
    found = _judge(column.name, cells, labels)
    kinds = sorted(set(found.values()) - {Outcome.MISSING})
    parts = [f"{kind.name.lower()}: {listed([c for c in cells if found[c] == kind])}" for kind in kinds]
    how.append(f"Outcomes are in column {name} ({'; '.join(parts)}).")
    if absent := {key for key in labels.named if flag(key) is None} - set(map(label_key, cells)):
        how.append(f"No row has the label {listed(sorted(absent))}.")
    return found


def _judge(heading: str, cells: list[str], labels: Labels) -> dict[str, Outcome]:
    flags = ((flag(key), kind) for key, kind in labels.named.items() if flag(key) is not None)
    yes = next((kind if up else _OPPOSITE[kind] for up, kind in flags if kind in _OPPOSITE), sense(heading))
    rest, holds = [cell for cell in cells if labels.get(cell) is None], f"Column {shown(heading)} holds"
    some_left = Outcome.ABANDONED in labels.named.values()
    others_served = labels.others_served
    judged = {cell: labels.get(cell) for cell in cells}
    judged |= {cell: _unnamed(cell, yes, others_served, only=rest == [""]) for cell in rest}
    # A misspelt label would otherwise make a log in which nobody abandons.
    doubtful = any(_unnamed(cell, yes) in (None, Outcome.ABANDONED) for cell in rest)
    if some_left and doubtful and Outcome.ABANDONED not in map(labels.get, cells):
        raise InputError(f"No row has the --abandoned label. {holds} {listed(cells)}.")
    if unknown := [cell for cell in cells if judged[cell] is None]:
        advice = "Give each label to --abandoned, --answered or --ignore."
        if all(flag(cell) is not None for cell in unknown):
            advice = "Give the label that means abandoned with --abandoned."
        elif "" in rest:
            advice += " If just those with an empty cell left, give --abandoned ''."
        raise InputError(f"{holds} {listed(unknown)}, whose meaning is not certain. {advice}")
    if "" in rest and not others_served and len(cells) == 2 and any(map(flag, cells)):
        option = "--answered" if yes == Outcome.ABANDONED else "--abandoned"
        raise InputError(f"{holds} only {listed(cells)}. If an empty cell means no, say so with {option} ''.")
    return {cell: outcome for cell, outcome in judged.items() if outcome is not None}


def _unnamed(
    label: str, yes: Outcome | None, others_served: bool = False, only: bool = False
) -> Outcome | None:
    """The outcome of a label that no option names. `only` says that a blank is the sole such label."""
    known = meaning(label)
    if label.casefold() in MISSING:
        return Outcome.SERVED if others_served and only else Outcome.MISSING
    if others_served and (known is None or known < Outcome.REMOVED):
        if label.upper() == "EXITWITHKEY":  # Asterisk's other ways out of a queue are never service
            return known
        return None if w.says(w.GAVE_UP, label) else Outcome.SERVED
    if known is not None or flag(label) is None or yes is None:
        return known
    return yes if flag(label) else _OPPOSITE[yes]
