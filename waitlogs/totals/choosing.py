"""Proposing which column has each role: by its heading, and where that fails, by its cells."""

from collections.abc import Callable
from itertools import combinations, permutations

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitlogs.headings import Role, roles
from waitlogs.layout import ROLES, Entry, how_to_name
from waitlogs.options import listed, shown
from waitlogs.totals.amounts import durations
from waitlogs.totals.draft import Draft
from waitlogs.totals.profiles import Profile

FEWEST_ROWS = 3  # in which one column is the sum of two others, for that not to be chance
NEARLY_ALL = 0.9  # a share of the rows
USUAL_HANDLING = (60, 3600)  # seconds; a column under an unknown heading is taken for it only in this range
MOST_COUNTS = 12  # columns that are tried in threes; it decides only speed
FAR_LONGER = 3  # times any other such column, for one of several to be taken for the handling time

# Ideas that make a column of no use to a plan, unless it has a role.
NO_BEARING = ("extreme", "within", "target", "required", "position", "predicted", "other")
_COUNTED = ("count", "answered", "offered", "blocked", "diverted", "shrinkage", "rate", "label")
_HANDLING = ("service_time", "talk", "call_length")
_NOT_SAID = "its heading does not say so"


def choose_columns(draft: Draft, need_service: bool) -> None:
    """Fill the roles that the user has not named."""
    if draft.kind == "roster":
        _choose_agents_of_a_roster(draft)
        return
    _choose_counts(draft)
    for role in ("patience", "wait", "on_duty", "level", "shrinkage"):
        _choose(draft, role)
    _choose_handling(draft, need_service)


def _role(name: str) -> Role:
    return roles("intervals")[name]


def candidates(draft: Draft, name: str) -> list[Profile]:
    """The free columns that fit a role best. Those under a doubtful heading count only if their cells fit."""
    role = _role(name)
    found = [each for each in draft.free() if each.has_values and role.rank(each.heading) is not None]
    plain = [each for each in found if not role.doubt(each.heading) and not each.heading.has("broad", "work")]
    found = [each for each in found if each in plain or _cells_fit(draft, name, each)]
    calls = draft.chosen("calls") or draft.chosen("answered")
    kind_of_calls = calls.said.ideas & {"forecast", "actual"} if calls else frozenset()
    preferences: list[Callable[[Profile], object]] = [
        lambda each: each.day is None,
        lambda each: each.heading.has("percent", "rate") and name not in ("level", "shrinkage"),
        lambda each: role.rank(each.heading),
        lambda each: role.doubt(each.heading) is not None,
        lambda each: each.heading.has("per") and not each.heading.has("time"),
        lambda each: not each.heading.has("mean") and name != "calls",
        lambda each: calls is not None and each.said.ideas & {"forecast", "actual"} != kind_of_calls,
    ]
    for preference in preferences if found else ():
        best = min(map(preference, found))  # type: ignore[type-var]
        found = [each for each in found if preference(each) == best]
    return [each for each in found if each is found[0] or not _same_cells(draft, each, found[0])]


def _same_cells(draft: Draft, one: Profile, other: Profile) -> bool:
    return np.array_equal(
        draft.table[one.index].each(str, object), draft.table[other.index].each(str, object)
    )


def _cells_fit(draft: Draft, role: str, profile: Profile) -> bool:
    """Whether the cells could be those of the role, beside the columns that have been chosen."""
    if profile.form != "numbers" or profile.heading.has("time", "unit"):
        return True
    if role in _HANDLING:  # small bare numbers may be codes or counts
        has_unit = draft.table.options.unit is not None or profile.heading.has("mean")
        return has_unit or _usual_seconds(draft, profile) >= USUAL_HANDLING[0]
    values = draft.numbers(profile)
    if np.any(values < 0) or (draft.table.counts_rows(profile.index) and not profile.said.has("calls")):
        return False
    if role in ("level", "shrinkage") or profile.heading.has("percent"):
        return not np.any(values > 100)
    if role in ("answered", "abandoned_calls") and (calls := draft.chosen("calls")):
        return not _exceeds(draft, profile, calls)
    if role == "calls":  # a part of the calls is not all of them
        return not any(_exceeds(draft, other, profile) for other in _certain_counts(draft))
    return True


def _certain_counts(draft: Draft) -> list[Profile]:
    known = [_role("calls"), _role("answered")]
    counts = [each for each in draft.profiles if each.form == "numbers" and each.day is None]
    counts = [each for each in counts if not each.heading.has("forecast", "per", "rate")]
    return [
        each
        for each in counts
        if any(role.rank(each.heading) is not None and not role.doubt(each.heading) for role in known)
    ]


def _exceeds(draft: Draft, one: Profile, other: Profile) -> bool:
    """Whether one column is above another in most rows."""
    return bool(np.mean(draft.numbers(one) > draft.numbers(other)) > 0.5)


def _choose(draft: Draft, role: str, by: str | None = None, needed: bool = False) -> bool:
    """Give a role the column that is best `by` an entry of the vocabulary. Returns whether any fitted."""
    if role in draft.columns:
        return True
    found = candidates(draft, by or role)
    if len(found) == 1:
        draft.choose(role, found[0], _role(by or role).doubt(found[0].heading))
    elif found:
        _show_rivals(draft, role, found, needed)
    return bool(found)


def _show_rivals(draft: Draft, role: str, rivals: list[Profile], needed: bool) -> None:
    title, names = ROLES[draft.kind][role].title, ", ".join(_named(draft, each) for each in rivals)
    seen, remedy = (
        f"Several columns may hold the {title}: {names}.",
        f"Choose one with {how_to_name(draft.kind, role)}.",
    )
    if ROLES[draft.kind][role].several and ROLES[draft.kind][role].has_option:
        remedy += " If they are parts of it, list them in a layout (see `renege layout FILE`)."
    if needed:
        draft.refuse(role, f"{seen} {remedy}")
    else:
        draft.caution(role, f"{seen} None was used. {remedy}", *rivals)


def _named(draft: Draft, profile: Profile) -> str:
    """A column as an option would name it, with its heading if that is by position."""
    name, quoted = draft.table.names[profile.index], draft.quoted(profile)
    return f"{quoted} ({shown(name)})" if name and draft.table.header and quoted.isdigit() else quoted


def _choose_counts(draft: Draft) -> None:
    _correct_answered_named_as_calls(draft)
    if not draft.columns.keys() & {"calls", "answered"} or "answered" not in draft.named:
        _choose_calls(draft)
    offered = "calls" in draft.columns or any(refusal.role == "calls" for refusal in draft.refusals)
    if not offered or len(candidates(draft, "answered")) == 1:
        _choose(draft, "answered", needed=True)
    _choose(draft, "abandoned_calls")
    _choose(draft, "blocked")
    _complete_the_sum(draft)
    if not draft.columns.keys() & {"calls", "answered"} and not offered and not draft.refusals:
        _choose_unheaded(draft, "calls")


def _correct_answered_named_as_calls(draft: Draft) -> None:
    """--calls may name the calls answered, where a table has no better column. Those who left are added."""
    named = draft.chosen("calls")
    if named is None or "calls" not in draft.named or _role("answered").rank(named.heading) is None:
        return
    if "abandoned_calls" in draft.columns or candidates(draft, "abandoned_calls"):
        reason = "--calls names it, but its heading says answered, so the abandoned calls were added"
        draft.columns["answered"] = tuple(entry.doubted(reason) for entry in draft.columns.pop("calls"))
        draft.named |= {"answered"}


def _choose_calls(draft: Draft) -> None:
    """The best heading, unless it is in doubt and another column is the sum of those that it vies with."""
    if "calls" in draft.columns:
        return
    found = candidates(draft, "calls")
    if len(found) > 1:
        for each in _plain_counts(draft):
            parts = [draft.numbers(part) for part in found if part is not each]
            if len(parts) > 1 and _nearly_equal(draft.numbers(each), np.sum(parts, axis=0)):
                draft.choose("calls", each, "it is the sum of other columns of calls")
                return
    if len(found) == 1 and found[0].said.unknown and (wholes := _larger_counts(draft, found[0])):
        _show_rivals(draft, "calls", found + wholes, needed=True)
        return
    # Answered and abandoned calls add up to all, which is surer than a vague heading or one of several.
    plain = len(found) == 1 and _role("calls").rank(found[0].heading) != len(_role("calls").known_by)
    if plain or not (candidates(draft, "answered") and candidates(draft, "abandoned_calls")):
        _choose(draft, "calls", needed=True)


def _larger_counts(draft: Draft, guess: Profile) -> list[Profile]:
    """The other columns that may hold the calls, and of which a guess may count only a part."""
    others = [each for each in _plain_counts(draft) if _role("calls").rank(each.heading) is not None]
    if guess.said.has("offered", "incoming") or guess.day:
        return []
    return [each for each in others if each.said.has("calls") and _exceeds(draft, each, guess)]


def _plain_counts(draft: Draft) -> list[Profile]:
    """The free columns of numbers whose headings do not rule out a count of calls."""
    never = (*_role("calls").never, "unit", "median")
    found = [each for each in draft.free() if each.form == "numbers" and not each.heading.has(*never)]
    return [each for each in found if not draft.table.counts_rows(each.index)]


def _nearly_equal(one: Array, other: Array) -> bool:
    busy = (one > 0) | (other > 0)
    return bool(busy.sum() >= FEWEST_ROWS and np.mean(np.isclose(one, other)[busy]) >= NEARLY_ALL)


def _count_of(draft: Draft, role: str) -> Array | None:
    chosen = draft.chosen(role)
    return draft.numbers(chosen) if chosen and not chosen.heading.has("percent", "rate") else None


def _column_equal_to(draft: Draft, values: Array) -> Profile | None:
    return next((each for each in _plain_counts(draft) if _nearly_equal(draft.numbers(each), values)), None)


def _complete_the_sum(draft: Draft) -> None:
    """Offered is answered plus abandoned, so where two of them are known, the cells may show the third."""
    calls, answered, left = (_count_of(draft, role) for role in ("calls", "answered", "abandoned_calls"))
    reason = f"{_NOT_SAID}, but the calls offered are then those answered plus those abandoned"
    wanted = {}
    if answered is not None and left is not None:
        wanted["calls"] = answered + left
    if calls is not None and left is not None:
        wanted["answered"] = calls - left
    if calls is not None and answered is not None:
        wanted["abandoned_calls"] = calls - answered
    for role, values in wanted.items():
        if role not in draft.columns and (found := _column_equal_to(draft, values)):
            draft.choose(role, found, reason)
            return
    # What was guessed to be the calls may prove to be those answered.
    guessed = calls is not None and draft.columns["calls"][0].guessed and "answered" not in draft.columns
    if (
        guessed
        and calls is not None
        and left is not None
        and (found := _column_equal_to(draft, calls + left))
    ):
        draft.columns["answered"] = draft.columns.pop("calls")
        draft.choose("calls", found, reason)


def _choose_unheaded(draft: Draft, role: str) -> None:
    """With no heading to go by: the only column that could be a count, or the one that is the sum of two."""
    found = [each for each in _plain_counts(draft) if not each.heading.has("mean", "label", "day", "date")]
    found = [each for each in found if each.day] or found
    if role == "calls" and len(found) == 2 and not any(candidates(draft, by) for by in _HANDLING):
        found = [one for one, other in permutations(found) if not _is_handling_beside(draft, one, other)]
    if len(found) == 1:
        draft.choose(role, found[0], _role(role).doubt(found[0].heading) or _NOT_SAID)
    elif role == "calls" and (three := _sum_of_two(draft, found)):
        whole, one, other = three
        draft.choose(role, whole, f"it is the sum of {draft.quoted(one)} and {draft.quoted(other)}")
    elif found:
        _show_rivals(draft, role, found, needed=True)
    else:
        draft.refuse_for_want_of(role)


def _sum_of_two(draft: Draft, counts: list[Profile]) -> tuple[Profile, Profile, Profile] | None:
    """One of the `counts` that is the sum of two others, or of another and the abandoned calls."""
    counts, left = counts[:MOST_COUNTS], draft.chosen("abandoned_calls")
    numbers = {each: draft.numbers(each) for each in ([*counts, left] if left else counts)}
    for one, other in combinations(numbers, 2):
        for whole in counts:
            if whole not in (one, other) and _nearly_equal(numbers[whole], numbers[one] + numbers[other]):
                return whole, one, other
    return None


def _is_handling_beside(draft: Draft, one: Profile, other: Profile) -> bool:
    """Whether the first of two columns has usual handling times, and varies far less than the second."""
    seconds, calls = draft.numbers(one), draft.numbers(other)
    busy = (seconds > 0) & (calls > 0)
    usual = (seconds[busy] >= USUAL_HANDLING[0]) & (seconds[busy] <= USUAL_HANDLING[1])
    if busy.sum() < FEWEST_ROWS or not usual.all():
        return False
    return bool(np.std(np.log(seconds[busy])) < np.std(np.log(calls[busy])) / 2)


def _choose_agents_of_a_roster(draft: Draft) -> None:
    """A roster may be a list of the agents required."""
    if _choose(draft, "on_duty", needed=True):
        return
    required = [each for each in draft.free() if each.form == "numbers" and each.heading.has("required")]
    if len(required) == 1:
        draft.choose(
            "on_duty", required[0], "its heading says that they are required, and not that they are on duty"
        )
        return
    draft.settled.update(each.index for each in draft.free() if _role("calls").rank(each.heading) is not None)
    _choose_unheaded(draft, "on_duty")


def _choose_handling(draft: Draft, needed: bool) -> None:
    """A whole handling time; else talk, or the length of a call, with the parts that it leaves out."""
    if "service_time" in draft.named:
        return
    if not any(_choose(draft, "service_time", by, needed) for by in ("service_time", "talk")):
        lengths = [each for each in candidates(draft, "call_length") if not _is_the_interval(draft, each)]
        if len(lengths) == 1 and (needed or not _role("call_length").doubt(lengths[0].heading)):
            draft.choose("service_time", lengths[0], _role("call_length").doubt(lengths[0].heading))
        elif needed:
            _choose_unheaded_handling(draft)
    if (main := draft.chosen("service_time")) is not None:
        for part in parts_left_out(main):
            _add_part(draft, part, main)


def _usual_seconds(draft: Draft, profile: Profile) -> float:
    try:
        values = durations(draft.table, Entry(draft.table.name_of(profile.index))).values
    except InputError:
        return 0.0
    return float(np.median(values[values > 0])) if np.any(values > 0) else 0.0


def _is_the_interval(draft: Draft, profile: Profile) -> bool:
    """Whether a column such as "Duration" only repeats the length of the intervals."""
    constant = len(set(draft.table.cells[profile.index])) == 1 < len(draft.table.cells[profile.index])
    return (
        constant
        and draft.length is not None
        and _usual_seconds(draft, profile) in (draft.length, draft.length / 60)
    )


def _choose_unheaded_handling(draft: Draft) -> None:
    """Of the columns that no heading rules out, the one whose values are like handling times."""
    never = (*_role("call_length").never, *_COUNTED, *NO_BEARING)
    free = [each for each in draft.free() if each.has_values and not each.heading.has(*never)]
    free = [each for each in free if not _is_the_interval(draft, each)]
    timed = [each for each in free if each.heading.has("time", "unit", "mean")]
    bare = [each for each in free if not each.said.has("calls") and not draft.table.counts_rows(each.index)]
    usual = {each: _usual_seconds(draft, each) for each in timed or bare}
    longest = max(usual.values(), default=0)
    if USUAL_HANDLING[0] <= longest <= USUAL_HANDLING[1]:
        rivals = [each for each, seconds in usual.items() if seconds * FAR_LONGER > longest]
        if len(rivals) == 1:
            draft.choose("service_time", rivals[0], _role("service_time").doubt(rivals[0].heading))
        else:
            _show_rivals(draft, "service_time", rivals, needed=True)


def parts_left_out(main: Profile) -> list[str]:
    """The parts of a handling time that a column does not have in it, by its heading."""
    said = main.said
    if said.has("handling", "service") and not said.has("talk"):
        return [part for part in ("hold", "wrap_up") if part in said.excludes]
    parts = ["hold", "wrap_up"] if said.has("talk") else ["wrap_up"]
    return [part for part in parts if part not in said.includes and not said.has(part)]


def _add_part(draft: Draft, part: str, main: Profile) -> None:
    found = candidates(draft, part)
    if len(found) > 1:
        names = listed([draft.table.names[each.index] for each in found])
        remedy = "To add one, list it under service_time in a layout (see `renege layout FILE`)."
        draft.caution("service_time", f"The handling time leaves out {names}. {remedy}", *found)
    elif found:
        doubt = _role(part).doubt(found[0].heading)
        if not main.said.has("talk", "handling", "service"):
            doubt = doubt or f"{draft.quoted(main)} may have it in it already"
        elif part == "hold" and "wait" not in draft.columns and not candidates(draft, "wrap_up"):
            doubt = doubt or "a hold may also be the wait in the queue"
        draft.choose("service_time", found[0], doubt)
