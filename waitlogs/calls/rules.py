"""The tests of a log's reading, against the columns that it did not use.

Each rule is a function of a `Sample`, named for what holds in a log that was read rightly. It yields a
`Finding` for each contradiction, and changes nothing.
"""

import shlex
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.units import SECONDS, UNITS
from waitlogs import words as w
from waitlogs.calls.sample import FEWEST_ROWS, LAG, NEARLY_ALL, Sample, correlation, spread, step
from waitlogs.clock import DAY
from waitlogs.numbers import parse_number
from waitlogs.options import flag_of, listed
from waitlogs.outcomes import happened
from waitlogs.records import distinct

RARELY = 0.02  # a share of rows that slips may explain
CHANCE = 1e-3  # the probability below which a pattern is not put down to chance
WEAK, STRONG = 0.25, 0.5  # correlations
SURELY = 4  # standard errors of a correlation
LONGER = 1.5  # times the median wait of those who left, above which that of the served may hold their service
MOST_KINDS = 100  # different cells in a column that says what kind of call each row is

_NOT_TALK = rf"{w.NOT_DURATION}|{w.END}|{w.WAIT}|{w.PERHAPS_WAIT}|ring\w*|alert\w*"
_CONFIRM = "If the log is right, confirm it with --outcome."


class Finding(NamedTuple):
    """What was `seen`. The log is refused with the `remedy`, unless the user named the roles `settled_by`.

    With no such roles, it is only ever a caution.
    """

    seen: str
    remedy: str = ""
    settled_by: tuple[str, ...] = ()


Findings = Iterator[Finding]


def judge(sample: Sample) -> list[str]:
    """Refuse a guess that the other columns contradict. For a choice of the user's, return cautions."""
    cautions = []
    for rule in RULES if len(sample.waits) else ():
        for finding in rule(sample):
            if not sample.columns.given.issuperset(finding.settled_by):
                raise InputError(f"{finding.seen} {finding.remedy}")
            cautions.append(finding.seen)
    return cautions


def somebody_left_a_systems_queue(sample: Sample) -> Findings:
    """Some systems count a call as answered when it joins the queue."""
    if (reason := sample.columns.system.if_nobody_left) and not sample.all_who_left.any():
        yield Finding(f"Nobody left. {reason}", _CONFIRM, ("outcome",))


def each_call_has_one_row(sample: Sample) -> Findings:
    if (column := sample.at.get("call")) is None:
        return
    calls, left = distinct(sample.table[column].each(str, object).tolist())[1], sample.all_who_left
    shared = np.sum(left & happened(sample.table[column]) & (np.bincount(calls)[calls] > 1))
    if shared > RARELY * left.sum():
        seen = (
            f"{shared:,} unanswered rows share their {sample.name(column)} with another row, as when each "
            "agent who was rung has a record."
        )
        if sample.columns.system.name:
            seen += " Only queue_log then has the waits."
        yield Finding(seen, _CONFIRM, ("outcome",))


def _witnesses(sample: Sample) -> list[int]:
    """The times of answer and of talk that can confirm a column of outcomes."""
    later = [b for _, b in sample.later]
    answers = [i for i in sample.answers if i == sample.at.get("answer") or i in later]
    columns = [i for i in answers + sample.columns.talks if sample.has[i].any()]
    return columns if "outcome" in sample.at and sample.at["outcome"] not in columns else []


def _either_outcome(sample: Sample, witness: int) -> str:
    own, other = sample.name(sample.at["outcome"]), sample.name(witness)
    return f"If just those without one left, give --outcome {other}; if not, --outcome {own}."


def the_served_have_a_time_of_answer_or_talk(sample: Sample) -> Findings:
    """A status may be "Completed" for everyone."""
    if not (witnesses := _witnesses(sample)):
        return
    lacking = sample.served & ~np.any([sample.has[i] for i in witnesses], axis=0)
    talk, left = sample.durations(witnesses[-1], None), sample.left.sum()
    # About as many talks are rounded down to 0 as last one step or two. One more row may be a slip.
    allowed = left / 4 + np.sum((talk > 0) & (talk <= 2 * step(talk)))
    if left or len(lacking) > 100:
        allowed += 1
    if lacking.sum() > allowed:
        outcome, witness = sample.name(sample.at["outcome"]), sample.name(witnesses[0])
        seen = f"{outcome} marks {lacking.mean():.0%} of rows as served that have no {witness}."
        # Beside others who are marked as having left, those who never waited may have ended in the menu.
        if left and np.sum(lacking & (sample.waits != 0)) <= allowed:
            yield Finding(seen)
        else:
            yield Finding(seen, _either_outcome(sample, witnesses[0]), ("outcome",))


def those_who_left_have_no_time_of_answer_or_talk(sample: Sample) -> Findings:
    """An "answer" may be the switch's, and a status may say who hung up first."""
    if not (witnesses := _witnesses(sample)):
        return
    at, left, witness = sample.at, sample.left.sum(), sample.name(witnesses[0])
    having = sample.left & np.any([sample.has[i] for i in witnesses], axis=0)
    after = sample.spans.get((at.get("answer", -1), at.get("end", -1)), np.zeros(len(having)))
    if "wait" not in at and np.sum(after[sample.left] > 1) > max(1, left * NEARLY_ALL):
        remedy = "Export the time at which an agent answered, or each customer's time in the queue."
        yield Finding(f"Those who left have a {witness} too, so it does not end a wait.", remedy, ("answer",))
    elif left > having.sum() > 1 + left / 4:  # a simulator may write one for all
        outcome = sample.name(at["outcome"])
        seen = f"{outcome} marks {having.mean():.0%} of rows as abandoned that have a {witness}."
        yield Finding(seen, _either_outcome(sample, witnesses[0]), ("outcome",))


def those_who_left_have_no_agent(sample: Sample) -> Findings:
    """An agent may have been rung in vain, so only a "hangup" is refused: it may say who hung up first."""
    table, left = sample.table, sample.left.sum()
    if (outcome := sample.at.get("outcome")) is None:
        return
    for column in table.headed(w.AGENT):
        having = sample.left & ~table.spread[column].blank
        if not 1 + left / 4 < having.sum() < left:
            continue
        own, agent = sample.name(outcome), sample.name(column)
        seen = f"{own} marks {having.mean():.0%} of rows as abandoned that have an {agent}."
        if any(w.says("(hang|hung) ?up", text) for text in {own, *table.cells[outcome]}):
            remedy = f"If just those with none left, give --outcome {agent} --abandoned ''"
            yield Finding(seen, f"{remedy}; if not, --outcome {own}.", ("outcome",))
        else:
            yield Finding(seen)


def no_other_column_shows_that_some_left(sample: Sample) -> Findings:
    """Where nobody is marked as having left, they may show as a missing agent, a time or a word elsewhere."""
    if "outcome" not in sample.at or sample.left.any():
        return
    for i, column in enumerate(sample.table.spread):
        options = f"--outcome {sample.name(i)}"
        if w.says(w.AGENT, column.name):
            options, rows = f"{options} --abandoned ''", column.blank
        elif w.says(r"^(call )?duration|^time with", column.name):
            rows = ~sample.has[i] & (sample.waits > 0)
        elif w.says(w.GAVE_UP, column.name) and sample.has[i].any():
            rows = sample.has[i]
        else:
            rows = column.each(lambda cell: w.says(r"abandon\w*|reneg\w*|unanswered|missed", cell))
        if i != sample.at["outcome"] and 0 < np.sum(rows & sample.served) < NEARLY_ALL * sample.served.sum():
            outcome = sample.name(sample.at["outcome"])
            seen = f"By {outcome} nobody left, but {sample.name(i)} suggests that some did."
            yield Finding(seen, f"If they did, give {options}; if not, --outcome {outcome}.", ("outcome",))


def _beside_the_waits(sample: Sample, column: int) -> tuple[Array, Array] | None:
    """The waits of the served who have a time in a column, and those times, if they can be compared."""
    part = sample.durations(column, sample.unit)
    rows = sample.served & (sample.waits >= 0) & (part > 0)
    waits, part = sample.waits[rows], part[rows]
    return None if len(part) < FEWEST_ROWS or np.allclose(waits, part) else (waits, part)


def _grows_with(waits: Array, part: Array) -> bool:
    """In a queue, a customer's wait has little to do with that customer's own service."""
    if not waits.all() or not np.any(waits > part):  # the part is the whole visit, which grows with the wait
        return False
    return correlation(waits, part) > max(STRONG, SURELY / np.sqrt(len(part)))


def _chance_of_containing(spans: Array, parts: Array) -> float:
    """The share of all ways of pairing the two columns in which each span would contain its part."""
    choices = np.searchsorted(np.sort(parts), np.sort(spans), "right") - np.arange(len(parts))
    return float(np.prod(choices / np.arange(len(parts), 0, -1)))


def the_wait_has_no_other_time_in_it(sample: Sample) -> Findings:
    """A span that always contains the talk, a hold or the menu, or grows with the talk, is not a wait."""
    at, table, columns = sample.at, sample.table, sample.columns
    own = next(role for role in ("wait", "answer", "end") if role in at)
    is_a_difference = own != "wait" or "subtract" in at
    extras = table.headed(f"{w.MENU}|hold", but=w.NOT_DURATION) if is_a_difference else []
    # Whatever its heading, a time that only the served have may be the talk.
    unknown = table.headed(".*", but=_NOT_TALK) if sample.left.any() else []
    unknown = [
        i for i in unknown if np.mean(sample.has[i] == (sample.served & (sample.waits >= 0))) > 1 - RARELY
    ]
    end_is_a_guess = own == "end" and sample.vague_end is not None and own not in columns.given
    for column in dict.fromkeys(columns.talks + extras + unknown):
        if column in columns.all_of("subtract") or (pair := _beside_the_waits(sample, column)) is None:
            continue
        waits, part = pair
        reach = waits * (1 + 1e-9) + step(sample.waits, 1)  # both are rounded
        contains, is_talk = bool(np.all(reach >= part)), column not in extras
        sure = (contains and _chance_of_containing(reach, part) < CHANCE) or (
            is_talk and _grows_with(waits, part)
        )
        if sure or (contains and end_is_a_guess):
            named: dict[str, int] = {own: at[own]}
            if sure and is_talk:
                named["service_time"] = column
            keep = " ".join(f"{flag_of(role)} {sample.name(i)}" for role, i in named.items())
            verb = "always contains" if contains else "grows with"
            seen = f"What was read as the wait {verb} {sample.name(column)}."
            remedy = f"If the rest is the wait, add --subtract {sample.name(column)}; if not, {keep}."
            yield Finding(seen, remedy, tuple(named))


def what_is_subtracted_is_gone(sample: Sample) -> Findings:
    """Minutes that are taken off as seconds leave most of the talk in the wait."""
    for column in sample.columns.all_of("subtract"):
        if (pair := _beside_the_waits(sample, column)) is not None and _grows_with(*pair):
            seen = f"With {sample.name(column)} taken off, the waits still grow with it."
            remedy = "Put its unit in its heading, or if that is right, name it with --service-time."
            yield Finding(seen, remedy, ("service_time",))


class _Measure(NamedTuple):
    """Another measure of the waits: what it is, its values, whether those are seconds, and how to use it."""

    source: str
    span: Array
    in_seconds: bool
    advice: str


def _other_measures(sample: Sample) -> list[_Measure]:
    """The times from a start to an answer; or for a vague heading, the call's duration less its talk."""
    table, name, talks = sample.table, sample.name, sample.columns.talks
    stops = sample.answers + table.headed(w.IN_QUEUE, sample.columns.ends)
    measures = [
        _Measure(
            f"the time from {name(a)} to {name(b)}",
            sample.spans[a, b],
            a in sample.in_seconds,
            sample.other_way,
        )
        for a, b in sample.later
        if b in stops
    ]
    totals = table.headed("^(call |total )?duration$")
    vague = table.headed(f"{w.PERHAPS_WAIT}|{w.TIME_OR_COUNT}", [sample.at["wait"]])
    if vague and totals and talks and not measures:
        total, talk = name(totals[0]), name(talks[0])
        less = sample.durations(totals[0], sample.unit) - sample.durations(talks[0], sample.unit)
        if np.mean(less >= 0) >= NEARLY_ALL and spread(less[sample.served]) > 0:
            advice = f"If that is the wait, give --wait {total} --subtract {talk}."
            return [_Measure(f"{total} less {talk}", less, False, advice)]
    return measures


def _agrees(sample: Sample, measure: _Measure) -> bool | None:
    """Whether the waits fit within a measure and account for how it varies; None if too few rows can tell."""
    scale = SECONDS[sample.unit or "s"] if measure.in_seconds else 1
    longest = DAY - LAG if measure.in_seconds else np.inf
    rows = sample.served & ~np.isnan(measure.span) & (sample.waits * scale < longest)
    span, waits = measure.span[rows], sample.waits[rows] * scale
    if len(gap := span - waits) <= FEWEST_ROWS:
        return None
    slack = 1.5 * max(step(span), step(sample.waits, 1) * scale, RARELY * spread(waits))
    extras = sample.table.headed(f"{w.MENU}|ring|alert|hold", but=w.NOT_DURATION)
    less_extras = accumulate(
        [gap, *(-sample.durations(i, "s")[rows] for i in extras if i != sample.at["wait"])]
    )
    explained = min(map(spread, less_extras)) <= max(slack, spread(waits))
    # The rest, such as the time in a menu, may vary more than the wait if it does so independently.
    independent = abs(correlation(gap, waits)) < WEAK < correlation(span, waits)
    return bool(np.mean(gap >= -slack) >= NEARLY_ALL and (explained or independent))


def _verdicts(sample: Sample) -> list[tuple[_Measure, bool]]:
    verdicts = ((measure, _agrees(sample, measure)) for measure in _other_measures(sample))
    return [(measure, verdict) for measure, verdict in verdicts if verdict is not None]


def the_wait_matches_the_timestamps(sample: Sample) -> Findings:
    """A position in the queue, an estimate or a hold may be headed as a wait."""
    verdicts = _verdicts(sample) if "wait" in sample.at else []
    if verdicts and not any(agrees for _, agrees in verdicts):
        wait, measure = sample.name(sample.at["wait"]), verdicts[0][0]
        remedy = f"{measure.advice} If the column is right, give --wait {wait}."
        yield Finding(f"Column {wait} does not match {measure.source}.", remedy, ("wait",))


def _is_untested_guess(sample: Sample, phrases: str, but: str = "(?!)") -> bool:
    """Whether the wait was guessed from one of the `phrases`, with no other measure to test it against."""
    if "wait" not in sample.at or "wait" in sample.columns.given:
        return False
    return bool(sample.table.headed(phrases, [sample.at["wait"]], but)) and not _verdicts(sample)


def the_wait_is_no_hold(sample: Sample) -> Findings:
    if _is_untested_guess(sample, r"hold\w*|ring\w*", but=w.WAIT):
        name = sample.name(sample.at["wait"])
        yield Finding(f"{name} was taken as the wait for want of a plainer heading. See --wait.")


def the_wait_is_no_count_of_those_waiting(sample: Sample) -> Findings:
    """The number that an arrival finds waiting is at most one more than the last arrival found."""
    if sample.unit is not None or not _is_untested_guess(sample, w.TIME_OR_COUNT):
        return
    name = sample.name(sample.at["wait"])
    steps = np.diff([parse_number(cell) for cell in sample.table.cells[sample.at["wait"]]])
    seen, rises = f"{name} may count the customers who wait", steps[steps > 0]
    if len(rises) >= FEWEST_ROWS and np.mean(rises == 1) >= NEARLY_ALL:
        remedy = f"Export each customer's time in the queue, or if this is it, give --wait {name}."
        yield Finding(f"{seen}, since it rises in steps of 1.", remedy, ("wait",))
    elif step(sample.waits, 1) == 1:
        yield Finding(f"{seen}, but was taken as the wait. See --wait.")


def the_wait_ends_no_later_than_the_answer(sample: Sample) -> Findings:
    if (end := sample.vague_end) is None or "wait" in sample.at:
        return
    for column in sample.answers:
        talk, name = sample.spans.get((column, end), np.zeros(len(sample.waits))), sample.name(column)
        if np.sum(talk > step(talk)) > sample.served.sum() / 2 and not np.any(talk[sample.left] > 0):
            yield Finding(
                f"The served reach {name} before {sample.name(end)}.", f"Add --answer {name}.", ("answer",)
            )


def some_are_served_at_once(sample: Sample) -> Findings:
    """If the waits run to a plain "end" and none is 0, that may be the end of service."""
    if (end := sample.vague_end) is None:
        return
    table, served = sample.table, sample.waits[sample.served]
    own = "wait" if "wait" in sample.at else "end"
    has_service = any(map(table.mostly, table.headed(w.PERHAPS_SERVICE)))
    ends_the_visit = own == "end" and (has_service or bool(table.headed(w.WHOLE_VISIT, [end])))
    none_at_once = len(served) >= FEWEST_ROWS and np.mean(served == 0) < RARELY
    longer = (
        none_at_once
        and sample.left.any()
        and np.median(served) > LONGER * np.median(sample.waits[sample.left])
    )
    why = ", since hardly anyone served has a wait of 0" if none_at_once else ""
    seen = f"The waits run to {sample.name(end)}, which may be the end of service{why}."
    remedy = (
        "If it is, name the time of answer with --answer, or the talk time with --subtract; with neither, "
        f"the file lacks the waits. If not, use --{own} {sample.name(sample.at[own])}."
    )
    if longer or (ends_the_visit and own not in sample.columns.given):
        yield Finding(seen, remedy, (own,))
    elif none_at_once and own == "end":
        yield Finding(seen)


def kinds_of_row(sample: Sample) -> Iterator[tuple[int, list[str]]]:
    """Each column with a few different cells, and those cells."""
    for i, column in enumerate(sample.table.spread):
        cells = sorted(set(column.each(str, object)[sample.served | sample.left]) - {""})
        if 1 < len(cells) < MOST_KINDS:
            yield i, cells


def all_rows_have_one_unit(sample: Sample) -> Findings:
    """No option settles this, so it names a role that does not exist."""
    for column, cells in kinds_of_row(sample):
        units = {UNITS.get(cell.casefold()) for cell in cells}
        if len(units) > 1 and None not in units and w.says("units?", sample.table.names[column]):
            remedy = "Convert the waits to one, or write each with its unit, as in '2 min'."
            yield Finding(f"Column {sample.name(column)} gives the rows different units.", remedy, ("unit",))


def all_rows_are_calls_to_a_queue(sample: Sample) -> Findings:
    """A log may mix in outbound calls, callbacks or chats."""
    for column, cells in kinds_of_row(sample):
        name = sample.table.names[column]
        for what, (usual, other) in w.MIXTURES.items():
            wanted = [cell for cell in cells if w.says(usual, cell)]
            mixed = wanted and any(w.says(other, cell) for cell in cells)
            if mixed or (what == "directions" and w.says("direction", name)):
                where = shlex.quote(f"{name}={wanted[0] if wanted else 'VALUE'}")
                yield Finding(f"The log mixes {what} ({listed(cells)}). --where {where} keeps one.")


RULES: list[Callable[[Sample], Findings]] = [
    somebody_left_a_systems_queue,
    each_call_has_one_row,
    the_served_have_a_time_of_answer_or_talk,
    those_who_left_have_no_time_of_answer_or_talk,
    those_who_left_have_no_agent,
    no_other_column_shows_that_some_left,
    the_wait_has_no_other_time_in_it,
    what_is_subtracted_is_gone,
    the_wait_matches_the_timestamps,
    the_wait_is_no_hold,
    the_wait_is_no_count_of_those_waiting,
    the_wait_ends_no_later_than_the_answer,
    some_are_served_at_once,
    all_rows_have_one_unit,
    all_rows_are_calls_to_a_queue,
]
