"""The tests of a table's reading. Each rule gives a caution for what it finds, and changes nothing."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitlogs.headings import roles
from waitlogs.layout import EDIT, ROLES, Doubt
from waitlogs.totals.account import spoken
from waitlogs.totals.amounts import durations
from waitlogs.totals.choosing import NO_BEARING, parts_left_out
from waitlogs.totals.draft import Draft
from waitlogs.totals.meanings import CREDIBLE_HANDLING
from waitlogs.totals.profiles import Profile

LONGEST_CREDIBLE_WAIT = 7200  # seconds
SLACK = 0.05  # the share by which a sum may miss its parts, since calls span intervals and means are rounded

Amounts = dict[str, Array]
Doubts = Iterator[Doubt]


def _names(draft: Draft, role: str) -> str:
    return " and ".join(draft.quoted(draft.profile(entry)) for entry in draft.columns[role])


def _unused(draft: Draft, role: str) -> list[Profile]:
    """The unused columns of values that fit an entry of the vocabulary."""
    return [
        each
        for each in draft.free()
        if each.has_values and roles("intervals")[role].rank(each.heading) is not None
    ]


def _usual(values: Array) -> float:
    return float(np.median(values[values > 0])) if np.any(values > 0) else np.nan


def only_answered_calls_are_counted(draft: Draft, amounts: Amounts) -> Doubts:
    if "answered" in draft.columns and not draft.columns.keys() & {"calls", "abandoned_calls"}:
        seen = (
            f"Only answered calls are counted, in {_names(draft, 'answered')}, which understates the demand."
        )
        yield Doubt("calls", f"{seen} If a column has the others, name it with --calls or --abandoned-calls.")


def offered_is_answered_plus_abandoned(draft: Draft, amounts: Amounts) -> Doubts:
    if not draft.columns.keys() >= {"calls", "answered"}:
        return
    accounted = np.nansum(amounts["answered"]) + np.nansum(amounts.get("abandoned", 0))
    offered, blocked = amounts["calls"].sum(), np.nansum(amounts.get("blocked", 0))
    diverted = [each for each in draft.free() if each.form == "numbers" and each.said.has("diverted", "lost")]
    elsewhere = blocked + sum(np.nansum(draft.numbers(each)) for each in diverted)
    too_few = "abandoned" in amounts and accounted + elsewhere < (1 - SLACK) * offered
    if too_few or accounted > (1 + SLACK) * offered:
        parts = " and ".join(
            _names(draft, role) for role in ("answered", "abandoned_calls") if role in draft.columns
        )
        seen = f"{_names(draft, 'calls')} has {offered:,.0f} calls, but {parts} account for {accounted:,.0f}."
        yield Doubt("calls", f"{seen} If one of them was misread, see --calls and --abandoned-calls.")


def calls_that_went_elsewhere_are_left_out(draft: Draft, amounts: Amounts) -> Doubts:
    """The blocked, and in a sum of answered and abandoned calls also those diverted, were demand too."""
    missed = [draft.profile(entry) for entry in draft.columns.get("blocked", ())]
    if "calls" not in draft.columns:
        missed += [
            each for each in draft.free() if each.form == "numbers" and each.said.has("diverted", "lost")
        ]
    elif draft.columns.keys() >= {"answered", "abandoned_calls"}:
        rest = np.nansum(amounts["calls"] - amounts["answered"] - amounts["abandoned"])
        missed = missed if rest < np.nansum(amounts.get("blocked", 0)) / 2 else []
    for each in missed:
        if np.any(draft.numbers(each) > 0) and not draft.closed:
            seen = f"The calls in {draft.quoted(each)} were not added to the demand."
            yield Doubt("calls", f"{seen} If they should be, {EDIT}.")


def another_column_may_hold_the_calls(draft: Draft, amounts: Amounts) -> Doubts:
    """A forecast beside what happened, or another kind of contact."""
    if "calls" in draft.named or draft.closed or draft.kind == "roster":
        return
    role = roles("intervals")["calls"]
    for each in _unused(draft, "calls"):
        if (
            not role.doubt(each.heading)
            and not each.said.per
            and not np.allclose(draft.numbers(each), amounts["calls"])
        ):
            used = _names(draft, "calls" if "calls" in draft.columns else "answered")
            seen = f"The calls were taken from {used}, and {draft.quoted(each)} was not used."
            yield Doubt("calls", f"{seen} To settle it, name the right column with --calls.")


def another_column_may_hold_the_abandoned(draft: Draft, amounts: Amounts) -> Doubts:
    """Calls that were "lost" or "missed" may be the same as those abandoned, or others."""
    if "abandoned" not in amounts or "abandoned_calls" in draft.named or "calls" not in draft.columns:
        return
    for each in _unused(draft, "abandoned_calls"):
        counts = not each.heading.has("percent", "rate") and np.any(draft.numbers(each) > 0)
        if counts and not np.allclose(draft.numbers(each), amounts["abandoned"], equal_nan=True):
            used = _names(draft, "abandoned_calls")
            seen = f"The abandoned calls were taken from {used}, and {draft.quoted(each)} was not used."
            yield Doubt(
                "abandoned_calls", f"{seen} To settle it, name the right column with --abandoned-calls."
            )


def a_part_of_the_handling_time_is_left_out(draft: Draft, amounts: Amounts) -> Doubts:
    if (main := draft.chosen("service_time")) is None:
        return
    parts = ["wrap_up"] if main.said.has("service") else parts_left_out(main)
    added = [draft.profile(entry).said for entry in draft.columns["service_time"][1:]]
    for part in parts:
        for each in () if any(said.has(part) for said in added) else _unused(draft, part):
            remedy = "To add it, list both under service_time in a layout, and give that to --layout."
            yield Doubt("service_time", f"The handling time leaves out {draft.quoted(each)}. {remedy}")


def the_handling_time_is_the_sum_of_its_parts(draft: Draft, amounts: Amounts) -> Doubts:
    """A handling time below the talk and the wrap-up together does not have both in it."""
    entries = draft.columns.get("service_time", ())
    if len(entries) != 1 or not draft.profile(entries[0]).said.has("handling"):
        return
    main, parts = draft.profile(entries[0]), []
    for part in ("talk", "wrap_up"):  # a mean hold may be over the calls that were held, so it is left out
        alike = [each for each in _unused(draft, part) if each.said.has("total") == main.said.has("total")]
        parts += alike[:1]
    if len(parts) < 2:
        return
    with suppress(InputError):
        read = [durations(draft.table, draft.entry(each)) for each in (main, *parts)]
        whole, talk, wrap_up = (np.nansum(each.values) for each in read)
        if len({each.unit for each in read}) == 1 and talk <= whole * (1 + SLACK) < talk + wrap_up:
            seen = f"{draft.quoted(main)} is less than {' and '.join(map(draft.quoted, parts))} together."
            yield Doubt("service_time", f"{seen} If it leaves out the work after the call, {EDIT}.")


def the_times_are_credible(draft: Draft, amounts: Amounts) -> Doubts:
    remedy = f"If its unit is wrong, give --unit or --clock. To say whether it is a mean or a total, {EDIT}."
    handling, wait = (_usual(amounts.get(name, np.zeros(0))) for name in ("handling", "mean_wait"))
    if handling < CREDIBLE_HANDLING[0] or handling > CREDIBLE_HANDLING[1]:
        used = _names(draft, "service_time")
        seen = f"By {used}, a call takes {spoken(handling)} to handle, which is unusual."
        yield Doubt("service_time", f"{seen} {remedy}")
    if wait > LONGEST_CREDIBLE_WAIT and durations(draft.table, draft.columns["wait"][0]).unit:
        yield Doubt(
            "wait", f"By {_names(draft, 'wait')}, the mean wait is {spoken(wait)}, which is unusual. {remedy}"
        )


def a_hold_may_be_the_wait(draft: Draft, amounts: Amounts) -> Doubts:
    if "abandoned" in amounts and "wait" not in draft.columns:
        for each in _unused(draft, "hold")[:1]:
            yield Doubt(
                "wait",
                f"{draft.quoted(each)} was not used. If it is the wait in the queue, name it with --wait.",
            )


def a_layout_leaves_out_a_column(draft: Draft, amounts: Amounts) -> Doubts:
    """An export may gain a column after its layout was written."""
    if not draft.closed:
        return
    for role, form in ROLES[draft.kind].items():
        if role in draft.columns or role in ("start", "end") or role not in roles("intervals"):
            continue
        for each in _unused(draft, role)[:1]:
            seen = f"{draft.quoted(each)} may hold the {form.title}, but the layout does not name it."
            yield Doubt(role, f"{seen} Give it to the key {role}, or list it under unused.")


RULES: list[Callable[[Draft, Amounts], Doubts]] = [
    only_answered_calls_are_counted,
    offered_is_answered_plus_abandoned,
    calls_that_went_elsewhere_are_left_out,
    another_column_may_hold_the_calls,
    another_column_may_hold_the_abandoned,
    a_part_of_the_handling_time_is_left_out,
    the_handling_time_is_the_sum_of_its_parts,
    the_times_are_credible,
    a_hold_may_be_the_wait,
    a_layout_leaves_out_a_column,
]


def not_understood(draft: Draft) -> list[Profile]:
    """The unused columns of values that could have changed the answer, since what they hold is not known."""
    known = roles("intervals").values()

    def is_understood(each: Profile) -> bool:
        if each.heading.has(*NO_BEARING) or draft.table.counts_rows(each.index):
            return True
        fits = [role for role in known if role.rank(each.heading) is not None]
        if fits:
            return any(role.doubt(each.heading) is None for role in fits)
        labels = {"label", "day", "weekday", "date", "count", "queue"}
        return bool(each.said.ideas - {"count"}) and each.said.ideas <= labels and not each.said.unknown

    def says_nothing(each: Profile) -> bool:
        return all(not cell.strip("0.,:% ") for cell in draft.table[each.index].cells)

    return [
        each
        for each in draft.free()
        if each.has_values and not is_understood(each) and not says_nothing(each)
    ]
