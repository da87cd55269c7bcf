"""Proposing what each chosen column holds: a count or a rate, a share or a percentage, a mean or a total."""

from dataclasses import replace

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.units import SECONDS
from waitlogs.clock import DAY, HOUR
from waitlogs.layout import EDIT, Entry, Guess
from waitlogs.numbers import parse_number
from waitlogs.totals.amounts import durations, read_counts, served_of, usual_clock
from waitlogs.totals.choosing import candidates
from waitlogs.totals.draft import Draft

# A bare mean service in this range is in seconds: it would pass an hour as minutes, or be under 4 s as ms.
PLAINLY_SECONDS = (60, 3600)
PLAINLY_MILLISECONDS = (30_000, 3_600_000)  # as seconds, it would pass 8 hours
CREDIBLE_HANDLING = (10, 7200)  # seconds
BRIEFEST_CALL = 15  # seconds; a total that gives each call less is no total
BRIEFEST_PART = 5  # a bare hold, wrap-up or patience that is less may well be in minutes
LONG_WAIT = 120  # seconds; a longer wait may be a total, unless its heading says that it is a mean
MOST_WRAP_UP = 2  # times the talk time; more may be a total for the interval
LARGEST_USUAL_SHARE = 0.35  # of calls abandoned; above it, 0.5 is likelier to be a percentage than a half
FEWEST_ROWS = 5  # that show whether a column grows with the calls
SHORTEST_RUN = 6  # rows in which a count never falls, for it to be suspected of being a running total
ROUNDING = 0.02  # the share by which a sum of rounded means may miss
STEADIER = 0.6  # the ratio of two spreads, below which the smaller is not put down to chance

_NO_UNIT = Guess("it has no unit", "--unit")


def add_meanings(draft: Draft) -> None:
    """Complete each entry with what its layout or its option left unsaid."""
    for role in ("calls", "answered", "blocked", "abandoned_calls"):
        _complete(draft, role, [_count(draft, role, entry) for entry in draft.columns.get(role, ())])
    for role in ("level", "shrinkage"):
        _complete(draft, role, [_share(draft, role, entry) for entry in draft.columns.get(role, ())])
    _complete(
        draft, "on_duty", [_blank_for_closed(draft, entry) for entry in draft.columns.get("on_duty", ())]
    )
    counts = read_counts(draft.table, draft.columns, draft.length)
    if "service_time" in draft.columns:
        _handling(draft, served_of(counts))
    for role in ("wait", "patience"):
        entries = [_wait(draft, role, entry, counts["calls"]) for entry in draft.columns.get(role, ())]
        _complete(draft, role, list(filter(None, entries)))


def _complete(draft: Draft, role: str, entries: list[Entry]) -> None:
    if entries:
        draft.columns[role] = tuple(entries)
    else:
        draft.columns.pop(role, None)


def _blank_for_closed(draft: Draft, entry: Entry) -> Entry:
    """In a table with a column for each day, a blank is a time at which that day is closed."""
    has_blanks = entry.day is not None and draft.table[draft.table.at(entry.column)].blank.any()
    if not has_blanks or entry.blank is not None or draft.closed:
        return entry
    return replace(entry, blank=0).doubted("its cells with no number were taken as 0")


def _count(draft: Draft, role: str, entry: Entry) -> Entry:
    heading = draft.profile(entry).heading
    entry = _blank_for_closed(draft, entry)
    if entry.holds:
        return entry
    if heading.has("cumulative") and not heading.has("percent", "rate"):
        return replace(entry, holds="cumulative")
    if heading.per and heading.per.endswith("d") and draft.length is not None:
        return replace(entry, holds="count").doubted(
            "its heading says per day, which was taken as a mean over days"
        )
    if heading.per:
        return replace(entry, holds="rate", per=heading.per)
    if role == "abandoned_calls" and heading.has("percent", "rate"):
        return _share(draft, role, entry)
    values = draft.numbers(draft.profile(entry))
    if role == "abandoned_calls" and np.any(values > 0) and not np.any(values >= 1):
        entry = entry.doubted("it is always below 1, as a share would be")
    elif _is_cumulative(draft) and role != "calls":
        return replace(entry, holds="cumulative").doubted(
            "its heading does not say so, but the calls are one"
        )
    elif role in ("calls", "answered") and _runs_up(values):
        entry = entry.doubted('it never falls in a day, so it may be a running total (holds = "cumulative")')
    elif heading.has("rate", "unit") and draft.length != HOUR:
        entry = entry.doubted("its heading suggests a rate, but not over what time")
    return replace(entry, holds="count")


def _is_cumulative(draft: Draft) -> bool:
    return any(
        entry.holds == "cumulative" for role in ("calls", "answered") for entry in draft.columns.get(role, ())
    )


def _runs_up(counts: Array) -> bool:
    """Whether counts rise in long runs, by steps like their first, as a morning's demand seldom does."""
    runs = np.split(counts, np.flatnonzero(np.diff(counts) < 0) + 1)
    if len(counts) < SHORTEST_RUN * len(runs):
        return False
    busy = [run[run > 0] for run in runs]
    return all(len(run) > 2 and np.median(np.diff(run)) >= run[0] / 2 for run in busy[:-1] or busy)


def _share(draft: Draft, role: str, entry: Entry) -> Entry:
    """80%, 80 and 0.8 are one share. Among abandoned calls, 0.5 may be a half or one in two hundred."""
    if entry.holds:
        return entry
    profile = draft.profile(entry)
    signed = draft.table[profile.index].each(lambda cell: "%" in cell)
    bare = draft.numbers(profile)[~signed]
    if np.any(bare > 1) or (signed.any() and not np.any(bare > 0)):
        return replace(entry, holds="percent")
    if role != "abandoned_calls" or not np.any(bare > 0):
        return replace(entry, holds="share")
    calls, answered = draft.chosen("calls"), draft.chosen("answered")
    if calls and answered:
        offered = draft.numbers(calls)
        unanswered = np.nansum(offered - draft.numbers(answered))
        as_shares = np.nansum(offered * draft.numbers(profile))
        for holds, abandoned in (("share", as_shares), ("percent", as_shares / 100)):
            if unanswered / 2 < abandoned < unanswered * 2:
                return replace(entry, holds=holds)
    holds = "percent" if _usual(bare) > LARGEST_USUAL_SHARE else "share"
    return replace(entry, holds=holds).doubted(f"{_usual(bare):g} may be a share or a percentage")


def _usual(values: Array) -> float:
    positive = values[(values > 0) & np.isfinite(values)]
    return float(np.median(positive)) if len(positive) else 0.0


def _trend(values: Array, calls: Array, fewest_rows: int = FEWEST_ROWS) -> str | None:
    """Whether a column grows with the calls as a "total" does, or is a "mean", if the rows can tell."""
    rows = (values > 0) & (calls > 0)
    if rows.sum() < fewest_rows:
        return None
    as_mean, as_total = np.std(np.log(values[rows])), np.std(np.log(values[rows] / calls[rows]))
    if as_total < STEADIER * as_mean:
        return "total"
    return "mean" if as_mean < as_total or as_mean == 0 else None


def _is_bare(draft: Draft, entry: Entry) -> bool:
    return draft.table.mostly(draft.table.at(entry.column), lambda cell: parse_number(cell) >= 0)


def _with_form(draft: Draft, entry: Entry, calls: Array) -> Entry:
    """With the unit that the heading, the system or --unit gives to bare numbers, and the meaning of 1:30."""
    table, profile = draft.table, draft.profile(entry)
    column = table[profile.index]
    if _is_bare(draft, entry):
        own = None if profile.said.per else column.unit
        return replace(entry, unit=entry.unit or own or draft.usual_unit or table.options.unit)
    cells = [cell for cell in table.cells[profile.index] if cell.strip("0:.")]
    if entry.clock or table.options.clock:
        return replace(entry, clock=table.options.clock or entry.clock)
    if not cells or not all(cell.count(":") == 2 and cell.split(".")[0].endswith(":00") for cell in cells):
        return replace(entry, clock="m:s") if usual_clock(table, profile.index) == "m:s" else entry
    # A spreadsheet takes 4:33 for hours and minutes, and shows it as 4:33:00.
    as_written = replace(entry, clock="h:m")
    values = durations(table, as_written).values
    is_total = entry.holds == "total" or (profile.said.has("total") and not profile.said.has("mean"))
    if is_total or (_trend(values, calls) == "total" and not profile.said.has("mean")):
        return as_written
    if _usual(values) > HOUR or any(
        each.clock == "m:s" for each in draft.columns.get("service_time", ())[:1]
    ):
        return replace(entry, clock="m:s").doubted(
            f"{cells[0]!r} seems to be minutes and seconds that a spreadsheet took for hours and minutes",
            "--clock",
        )
    if len(set(cells)) > 2 and not profile.said.has("handling", "service", "talk"):
        return as_written.doubted(
            "all its times are whole minutes, as when a spreadsheet takes seconds for minutes", "--clock"
        )
    return as_written


def _handling(draft: Draft, served: Array) -> None:
    main, *parts = draft.columns["service_time"]
    if draft.usual_unit and _is_bare(draft, main) and not _suits(draft, main, draft.usual_unit):
        draft.usual_unit = None
    main = _with_form(draft, main, served)
    if main.holds is None:
        main = _mean_or_total(draft, main, served)
    main = _with_unit(draft, main, served)
    if main.holds == "total" and _is_cumulative(draft) and not draft.closed:
        main = main.doubted("the calls are a running total, and this may be one too")
    draft.columns["service_time"] = (main,)
    draft.columns["service_time"] += tuple(_part(draft, part, main, served) for part in parts)


def _suits(draft: Draft, entry: Entry, unit: str) -> bool:
    """Whether bare handling times are long enough to be in a system's unit."""
    return _usual(draft.numbers(draft.profile(entry))) * SECONDS[unit] >= BRIEFEST_CALL


def _subject(draft: Draft, entry: Entry) -> str:
    first = np.argmax(durations(draft.table, entry).values > 0)
    return f"On line {draft.table.lines[first]}, the handling time in {draft.quoted(draft.profile(entry))}"


def _mean_or_total(draft: Draft, entry: Entry, served: Array) -> Entry:
    """By the heading, unless the sizes of the cells or their growth with the calls speak against it."""
    said, read = draft.profile(entry).said, durations(draft.table, entry)
    mean, total = replace(entry, holds="mean"), replace(entry, holds="total")
    usual, each_call, trend = _usual(read.values), _usual(read.values / served), _trend(read.values, served)
    if said.has("mean", "median") or (said.has("per") and said.has("calls", "work")):
        return mean
    if said.has("total") and _is_sum_of_means(draft, entry, each_call):
        return mean
    if said.has("total"):
        brief = each_call < (BRIEFEST_CALL if trend == "total" else PLAINLY_SECONDS[0])
        if not brief or not BRIEFEST_CALL <= usual <= PLAINLY_SECONDS[1]:
            doubt = trend == "mean" and usual <= PLAINLY_SECONDS[1]
            return total.doubted("it does not grow with the calls, as a total would" if doubt else None)
        if each_call < BRIEFEST_CALL or trend == "mean":
            return mean.doubted(
                f"its heading says total, but as a total it would give each call {each_call:.2g} s"
            )
        return total.doubted("it may also be the sum of the parts of one call")
    if "service_time" in draft.named:
        return mean.doubted("it grows with the calls, as a total would" if trend == "total" else None)
    if usual > (draft.length or HOUR):
        return _longer_than_the_interval(draft, entry, served)
    if trend == "total" and each_call >= 2 * BRIEFEST_CALL:
        return total.doubted("its heading does not say so, but it grows with the calls")
    undecided = _trend(read.values, served, fewest_rows=2) != "mean" and each_call >= PLAINLY_SECONDS[0]
    return mean.doubted("it may also be a total for the interval" if undecided else None, "--service-time")


def _is_sum_of_means(draft: Draft, entry: Entry, each_call: float) -> bool:
    """Whether a "total" is that of the talk, the hold and the wrap-up of one call."""
    parts = [each for part in ("talk", "hold", "wrap_up") for each in candidates(draft, part)[:1]]
    if len(parts) < 2 or any(each.said.has("total") for each in parts):
        return False
    if each_call >= BRIEFEST_CALL and not parts[0].said.has("mean"):
        return False
    whole, *others = (
        durations(draft.table, replace(entry, column=draft.table.name_of(each.index))).values
        for each in (draft.profile(entry), *parts)
    )
    return bool(np.allclose(np.nan_to_num(whole), np.nansum(others, axis=0), rtol=ROUNDING))


def _longer_than_the_interval(draft: Draft, entry: Entry, served: Array) -> Entry:
    """A time whose heading says neither: a total, the mean of a slow desk, or a mean in milliseconds."""
    read = durations(draft.table, entry)
    usual, each_call = _usual(read.values), _usual(read.values / served)
    leaning = _trend(read.values, served, fewest_rows=2)
    if leaning != "total" and read.unit is None and usual >= PLAINLY_MILLISECONDS[0]:
        return replace(entry, holds="mean")  # and it is refused for want of a unit
    if leaning == "mean" and usual <= CREDIBLE_HANDLING[1] and read.unit:
        plain = np.ptp(read.values[read.values > 0]) == 0 or _trend(read.values, served) == "mean"
        return replace(entry, holds="mean").doubted(
            None if plain else "it is longer than the interval, as a total may be"
        )
    if BRIEFEST_CALL <= each_call <= PLAINLY_SECONDS[1]:
        return replace(entry, holds="total").doubted(
            "its heading does not say so, but it is longer than the interval"
        )
    advice = f"If it is a mean, name it with --service-time; if a total, {EDIT}."
    raise InputError(f"{_subject(draft, entry)} is longer than the interval. {advice}")


def _per_call(draft: Draft, entry: Entry, served: Array) -> float:
    values = durations(draft.table, entry).values
    return _usual(values / served if entry.holds == "total" else values)


def _with_unit(draft: Draft, entry: Entry, served: Array) -> Entry:
    """Bare handling times get the one unit in which they are usual."""
    if durations(draft.table, entry).unit:
        return entry
    usual = _per_call(draft, entry, served)
    if PLAINLY_SECONDS[0] <= usual <= PLAINLY_SECONDS[1]:
        return replace(entry, unit="s").doubted(*_NO_UNIT)
    if PLAINLY_MILLISECONDS[0] <= usual <= PLAINLY_MILLISECONDS[1] and draft.profile(entry).said.has(
        "mean", "total"
    ):
        return replace(entry, unit="ms").doubted(*_NO_UNIT)
    if PLAINLY_SECONDS[0] <= usual * DAY <= PLAINLY_SECONDS[1] and _is_in_days(
        durations(draft.table, entry).values
    ):
        return replace(entry, unit="d").doubted(*_NO_UNIT)
    advice = "Give --unit s or --unit min."
    if usual > PLAINLY_SECONDS[1]:
        advice = f"If it is a mean in milliseconds, give --unit ms; if a total, {EDIT}."
    raise InputError(f"{_subject(draft, entry)} has no unit. {advice}")


def _is_in_days(values: Array) -> bool:
    """Whether small numbers are whole seconds as a spreadsheet's fractions of a day, and not of an hour."""
    known = values[values > 0]
    as_days, as_hours = (np.allclose(known * unit, np.round(known * unit), 0, 0.01) for unit in (DAY, HOUR))
    return as_days and not as_hours


def _part(draft: Draft, entry: Entry, main: Entry, served: Array) -> Entry:
    """A hold or a wrap-up is read as the talk is, where its own heading does not say."""
    entry, said = _with_form(draft, entry, served), draft.profile(entry).said
    read, talk = durations(draft.table, entry), _per_call(draft, main, served)
    advice = f"To say what unit it has and whether it is a total, {EDIT}. --service-time leaves it out."
    refusal = InputError(
        f"Column {draft.quoted(draft.profile(entry))} cannot be added to the talk time. {advice}"
    )
    if read.unit is None and _is_bare(draft, main) and _NO_UNIT in main.guessed:
        entry = replace(entry, unit=main.unit)
    elif read.unit is None and 0 < _usual(read.values) < BRIEFEST_PART:
        raise refusal
    elif read.unit is None:
        entry = replace(entry, unit="s").doubted(_NO_UNIT.reason if _usual(read.values) else None, "--unit")
    values = durations(draft.table, entry).values
    if entry.holds or said.has("mean"):
        return replace(entry, holds=entry.holds or "mean")
    if said.has("total"):
        return replace(entry, holds=main.holds if draft.profile(main).said.has("total") else "total")
    too_long = _usual(values) > MOST_WRAP_UP * talk
    if main.holds == "total" and (
        too_long or not draft.profile(main).said.has("total") or _trend(values, served) == "total"
    ):
        return replace(entry, holds="total").doubted("its heading does not say that it is a total")
    if too_long:
        raise refusal
    doubt = main.holds == "total" or _trend(values, served) == "total"
    return replace(entry, holds="mean").doubted("it may also be a total for the interval" if doubt else None)


def _wait(draft: Draft, role: str, entry: Entry, calls: Array) -> Entry | None:
    """A wait or a patience, or None if its unit cannot be told."""
    profile, entry = draft.profile(entry), _with_form(draft, entry, calls)
    read = durations(draft.table, entry)
    handling = draft.columns.get("service_time", ())[:1]
    if read.unit is None and (handling or role == "patience"):
        unit = (handling[0].unit or "s") if handling else "s"
        if unit not in ("s", "ms") or (role == "patience" and _usual(read.values) < 4 * BRIEFEST_PART):
            if role in draft.named and draft.closed:
                raise InputError(
                    f'Column {draft.quoted(profile)} has no unit. Add one to its entry, as in unit = "s".'
                )
            draft.caution(
                role, f"Column {draft.quoted(profile)} has no unit, so it is not used. Give --unit.", profile
            )
            return None
        entry = replace(entry, unit=unit).doubted(*_NO_UNIT)
    if role == "patience":
        return entry
    if entry.of is None and profile.said.has("answered", "all", "offered"):
        entry = replace(entry, of="served" if profile.said.has("answered") else "all")
    if entry.holds:
        return entry
    if profile.said.has("mean", "median"):
        doubt = profile.said.has("median") and not entry.guessed
        return replace(entry, holds="mean").doubted("its heading says 'median'" if doubt else None)
    if profile.said.has("total"):
        return replace(entry, holds="total")
    usual = _usual(durations(draft.table, entry).values)
    if usual > (draft.length or HOUR) and role not in draft.named:
        return replace(entry, holds="total").doubted(
            "its heading does not say so, but it is longer than the interval"
        )
    doubt = usual > LONG_WAIT and role not in draft.named
    return replace(entry, holds="mean").doubted("it may also be a total for the interval" if doubt else None)
