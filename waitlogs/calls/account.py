"""The account of a log's reading: its guesses, one call as it was understood, and the layout that it used."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from waitlogs.calls.columns import LogColumns
from waitlogs.calls.customers import Customers
from waitlogs.layout import ROLES, Doubt, Layout, guess_caution
from waitlogs.outcomes import OUTCOME_NAMED, Labels
from waitlogs.results import Indices
from waitlogs.words import Outcome, label_key

_FATES = {Outcome.SERVED: "was served", Outcome.ABANDONED: "left", Outcome.REMOVED: "was removed"}


def guesses(customers: Customers, arrival: int | None) -> Iterator[Doubt]:
    """A caution for each guess that was used. Of the columns that may give the order, only `arrival` was."""
    table = customers.table
    for role, entry in customers.layout.layout.entries():
        idle = role in customers.idle or (role == "arrival" and table.at(entry.column) != arrival)
        if entry.guessed and not idle:
            column = f"Column {table.quoted(table.at(entry.column))}"
            yield guess_caution(role, column, f"the {ROLES['log'][role].title}", entry.guessed)


def one_call(customers: Customers, rows: Indices, local: np.ndarray | None, dated: bool) -> str:
    """The first customer who waited, in words. `rows` and `local` are in order of arrival."""
    place = int(np.argmax(customers.waits.values[rows] > 0))
    row, unit = rows[place], f" {customers.waits.unit}" if customers.waits.unit else ""
    parts = [f"waited {customers.waits.values[row]:.6g}{unit}"]
    if local is not None:
        day, _, time = str(local[place]).partition("T")
        parts.insert(0, f"arrived on {day} at {time}" if dated else f"arrived at {time}")
    if customers.has_outcome:
        parts.append(_FATES[Outcome(customers.outcomes[row])])
    if customers.services is not None and not np.isnan(service := customers.services[row]):
        parts[-1] += f"{'' if customers.has_outcome else ', and was served'} for {service:.6g}{unit}"
    story = f"{', '.join(parts[:-1])} and {parts[-1]}" if parts[1:] else parts[0]
    return f"Line {customers.table.lines[row]} was understood as a customer who {story}."


def as_read(columns: LogColumns, labels: Labels, customers: Customers | None) -> Layout:
    """The layout, with what a reading of the whole log has settled: the labels, and the columns of no use."""
    table, entries = columns.table, dict(columns.layout.columns)
    judged = labels.declared | labels.named
    if customers is not None:
        entries = {role: each for role, each in entries.items() if role not in customers.idle}
        if "outcome" in entries:
            holds = "labels" if customers.judged else "times"
            entries["outcome"] = (replace(entries["outcome"][0], holds=holds),)
        for label, outcome in customers.judged.items():
            if outcome != Outcome.SERVED or not labels.others_served:
                judged[label_key(label)] = outcome
    outcomes = {
        name: tuple(label for label in judged if judged[label] == outcome)
        for name, outcome in OUTCOME_NAMED.items()
    }
    used = {table.at(entry.column) for each in entries.values() for entry in each}
    used |= {table.column(name, "a rule for rows") for rule in columns.layout.rows for name in rule.columns}
    return replace(
        columns.layout,
        columns=entries,
        outcomes={name: each for name, each in outcomes.items() if each},
        others_answered=labels.others_served,
        unused=tuple(table.name_of(i) for i in table.every if i not in used and table.cells[i]),
    )
