"""The account of a table's reading: what each column was taken as, and one interval as it was understood."""

from collections.abc import Callable, Iterator

import numpy as np

from queuemodel.inputs import Array
from waitlogs.layout import ROLES, Doubt, Entry, Guess, Layout, guess_caution
from waitlogs.results import Intervals
from waitlogs.table import Table

_UNITS = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}
_HOLDS = {
    "rate": "a rate",
    "cumulative": "a running total",
    "share": "a share, with 0.05 for 5%",
    "percent": "a percentage",
    "mean": "a mean",
    "total": "a total for the interval",
    "number": "the interval's number",
}
_WHOSE = {"all": " of all callers", "served": " of the served"}


def described(layout: Layout, role: str, entry: Entry) -> str:
    """Completes "Column X gives ..."."""
    title = ROLES[layout.kind]["end" if entry.holds == "end" else role].title + _WHOSE.get(entry.of or "", "")
    parts = [each for each in layout.columns[role] if each.day == entry.day]
    text = f"a part of the {title}" if len(parts) > 1 else f"the {title}"
    details = [
        _HOLDS.get(entry.holds or ""),
        entry.per and f"per {entry.per}",
        entry.unit and f"in {_UNITS[entry.unit]}",
    ]
    if entry.clock == "m:s":
        details.append("in minutes and seconds")
    return f"{text} ({' '.join(filter(None, details))})" if any(details) else text


def _alike(table: Table, layout: Layout) -> Iterator[tuple[str, list[str], str, tuple[Guess, ...]]]:
    """Each role with the columns that are read in one way, how that is, and the reasons to doubt it."""
    groups: dict[tuple[str, str, tuple[Guess, ...]], list[str]] = {}
    for role, entry in layout.entries():
        key = role, described(layout, role, entry), entry.guessed
        groups.setdefault(key, []).append(table.quoted(table.at(entry.column)))
    for (role, meaning, reasons), names in groups.items():
        yield role, names, meaning, reasons


def columns_used(table: Table, layout: Layout) -> list[str]:
    sentences = []
    for role, names, meaning, _ in _alike(table, layout):
        subject = f"Column {names[0]} gives" if len(names) == 1 else f"Columns {', '.join(names)} each give"
        sentences.append(f"{subject} {meaning}.")
        if role == "answered" and "calls" not in layout.columns:
            sentences.append("The calls are those answered, and any that were abandoned.")
    return sentences


def guesses(table: Table, layout: Layout) -> Iterator[Doubt]:
    """A caution for each guess that an answer may depend on."""
    for role, names, meaning, reasons in _alike(table, layout):
        # A wait serves only to estimate patience, from the abandoned calls.
        needless = role == "wait" and not layout.columns.keys() & {"abandoned_calls", "answered"}
        if reasons and not needless:
            subject = f"Column {names[0]}" if len(names) == 1 else f"Each of {', '.join(names)}"
            yield guess_caution(role, subject, meaning, reasons)


def spoken(seconds: float) -> str:
    """A duration in the unit that a person would use."""
    if seconds >= 7200:
        return f"{seconds / 3600:.3g} h"
    return f"{seconds / 60:.3g} min" if seconds >= 600 else f"{seconds:.4g} s"


def one_interval(read: Intervals) -> str:
    """The first interval with calls or agents, in words."""
    busy = read.calls > 0 if read.calls.any() or read.agents is None else read.agents > 0
    row = int(np.argmax(busy))
    amount, share = "{:,.6g}".format, "{:.1%}".format
    phrases: list[tuple[str, Callable[[float], str], Array | None]] = [
        ("{} calls", amount, read.calls if read.calls.any() else None),
        ("{} abandoned", amount, read.abandoned),
        ("{} blocked", amount, read.blocked),
        ("{} of handling for each call", spoken, read.handling),
        ("a mean wait of {}", spoken if read.unit else amount, read.mean_wait),
        ("a mean patience of {}", spoken, read.patience),
        ("{} agents", amount, read.agents),
        ("a service level of {}", share, read.service_level),
        ("a shrinkage of {}", share, read.shrinkage),
    ]
    known = [
        phrase.format(written(values[row]))
        for phrase, written, values in phrases
        if values is not None and not np.isnan(values[row])
    ]
    when = f"the {read.length / 60:g} minutes from" if read.length else "the interval at"
    story = ", ".join(known) or "no calls"
    return f"Line {read.lines[row]} was understood as {when} {read.labels[row]}, with {story}."
