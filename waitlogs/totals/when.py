"""Proposing the columns that say when each interval is: its start, its end, its date and its weekday."""

import re
from dataclasses import replace

import numpy as np

from queuemodel.units import UNITS
from waitlogs.headings import roles
from waitlogs.layout import Entry
from waitlogs.numbers import parse_number
from waitlogs.options import listed
from waitlogs.totals.draft import Draft
from waitlogs.totals.profiles import Profile
from waitlogs.words import words

SHORTEST_STEP = 5  # minutes; times under an unknown heading that rise by less are taken for durations
HOURS_A_DAY = 24
MINUTES_A_DAY = 1440


def propose_when(draft: Draft) -> None:
    if not draft.closed:
        if "start" not in draft.columns:
            _choose_start(draft)
        if "start" in draft.columns:
            _choose_end(draft)
            _choose_days(draft)
    if len(draft.columns.get("start", ())) == 1:
        draft.columns["start"] = (_meaning_of_start(draft, draft.columns["start"][0]),)
    elif "start" not in draft.columns and not draft.refusals:
        draft.refuse_for_want_of("start")


def _choose_start(draft: Draft) -> None:
    """Clock times under a fitting heading; else any that rise evenly; else numbers under such a heading."""
    start, end = roles("intervals")["start"], roles("intervals")["end"]
    free = [each for each in draft.free() if each.day is None]
    clocks = [each for each in free if each.form == "clocks"]
    headed = [each for each in free if start.rank(each.said) is not None and each.form != "weekdays"]
    ends = [each for each in clocks if end.rank(each.said) is not None]
    unheaded = [each for each in clocks if each not in ends and not _is_duration(each)]
    choices = [
        [each for each in headed if each.form == "clocks" and each.step],
        [each for each in unheaded if (each.step or 0) >= SHORTEST_STEP],
        [each for each in ends if each.step],
        [each for each in headed if each.form == "clocks"],
        [each for each in headed if each.form != "dates" and _may_be_times(draft, each)],
        unheaded or ends,
        [each for each in free if each.form == "dates"][:1],
    ]
    if not (found := next(filter(None, choices), [])):
        return
    found = _earliest(_best_headed(draft, found))
    if len(found) > 1 and any(each.said.ideas for each in found):
        names = listed([draft.table.names[each.index] for each in found])
        draft.refuse("start", f"Several columns may hold the start: {names}. Choose one with --start.")
        return
    chosen = found[0]
    doubt = (end if chosen in ends else start).doubt(chosen.said) if chosen.said.unknown else None
    draft.choose("start", chosen, doubt)
    _add_minutes(draft, chosen)


def _is_duration(profile: Profile) -> bool:
    return profile.said.has(
        "mean", "total", "extreme", "length", "handling", "service", "talk", "hold", "wrap_up", "wait"
    )


def _may_be_times(draft: Draft, profile: Profile) -> bool:
    """Numbers or ranges such as 9-10, under a heading that does not make them a count or a length."""
    cells = draft.table.cells[profile.index]
    constant = len(cells) > 1 and len(set(cells)) == 1 and not profile.said.has("hour")
    return (
        draft.table.mostly(profile.index) and not constant and not profile.said.has("calls", "per", "agents")
    )


def _best_headed(draft: Draft, found: list[Profile]) -> list[Profile]:
    """Those headed as a start, and of those the ones in local time, and of those the ones with a date."""
    start = roles("intervals")["start"]
    preferences = [
        lambda each: start.rank(each.said) == 0,
        lambda each: not re.search(r"\b(utc|gmt)\b", words(draft.table.names[each.index])),
        lambda each: not each.said.unknown,
    ]
    for preferred in preferences:
        found = list(filter(preferred, found)) or found
    return found


def _earliest(found: list[Profile]) -> list[Profile]:
    """Without the columns that repeat the first, or that give the ends of its intervals."""
    first, *others = found
    return [
        first,
        *(each for each in others if not first.minutes or _lag(first, each) not in (0, first.step)),
    ]


def _lag(start: Profile, other: Profile) -> float | None:
    """The minutes by which one column of times always follows another, on a clock of twelve hours."""
    lags = {(b - a) % (MINUTES_A_DAY / 2) for a, b in zip(start.minutes, other.minutes, strict=False)}
    return lags.pop() if len(lags) == 1 else None


def _add_minutes(draft: Draft, hours: Profile) -> None:
    """An hour may have its minute in the next column."""
    for each in draft.free():
        if each.index == hours.index + 1 and hours.form == each.form == "numbers":
            is_minute = UNITS.get(words(draft.table.names[each.index])) == "min"
            if is_minute and all(0 <= parse_number(cell) < 60 for cell in draft.table.cells[each.index]):
                draft.columns["start"] = (draft.entry(hours, unit="h"), draft.entry(each, unit="min"))


def _choose_end(draft: Draft) -> None:
    start, end = draft.profile(draft.columns["start"][0]), roles("intervals")["end"]
    for each in draft.free():
        headed = end.rank(each.said) is not None
        follows = start.step is not None and _lag(start, each) == start.step and not _is_duration(each)
        if each.form == "clocks" and (follows or (headed and not _is_duration(each))):
            draft.choose("end", each)
            return


def _choose_days(draft: Draft) -> None:
    """A column of dates is one under any heading. Failing that, any labels under a heading such as Day."""
    free = draft.free()
    dates = [each for each in free if each.form == "dates"]
    weekdays = [each for each in free if each.form == "weekdays"]
    labels = [each for each in free if each.said.has("date", "day") and each not in weekdays]
    labels = [
        each
        for each in labels
        if each.said.ideas <= {"date", "day", "weekday", "start", "calls", "count", "label"}
    ]
    labels = [each for each in labels if not each.said.has("calls") or each.said.has("date")]

    def fitness(each: Profile) -> tuple[int, bool]:
        return len(set(draft.table.cells[each.index])), each in labels

    if found := dates or labels:
        chosen = max(found, key=fitness)
        doubt = roles("intervals")["start"].doubt(chosen.said) if chosen.said.unknown and not dates else None
        draft.choose("date", chosen, doubt)
    if weekdays:
        draft.choose("weekday", weekdays[0])


def _meaning_of_start(draft: Draft, entry: Entry) -> Entry:
    """Whether the column holds ends, and what its numbers are if it has no clock times."""
    profile = draft.profile(entry)
    if entry.holds or entry.unit:
        return entry
    if profile.said.has("end") and not profile.said.has("start") and "end" not in draft.columns:
        entry = replace(entry, holds="end")
    if profile.form != "numbers":
        return entry
    numbers = np.array([parse_number(cell) for cell in draft.table.cells[profile.index]])
    numbers = np.unique(numbers[~np.isnan(numbers)])
    if not len(numbers):
        return entry
    fractions = set(np.round(numbers % 1, 6).tolist()) - {0}
    if fractions and numbers[-1] >= 1 and fractions <= {0.25, 0.5, 0.75}:  # 9.30 would be a clock time
        return replace(entry, unit="h")
    if fractions or len(numbers) < 2 or profile.said.has("hour") or np.diff(numbers).min() != 1:
        return entry
    # Whole numbers that rise by 1 are hours, or else they number the intervals.
    if numbers[-1] > HOURS_A_DAY or draft.interval not in (None, 3600):
        return replace(entry, holds="number")
    if numbers[0] <= 1 and draft.interval is None and not profile.said.has("time", "start", "clock"):
        reason = "its numbers were read as hours, and may number intervals of another length"
        return replace(entry, unit="h").doubted(reason, "--interval")
    return entry
