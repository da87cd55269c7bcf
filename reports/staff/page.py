"""The sections of a staffing report. Its reader does not run the command, so flags stand only in the last."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise

from queueplan.simulated import SEED
from queueplan.units import HOUR, time_shown
from reports.document import Block, Document, Figure, KeyFigures, Points, Section, Tone
from reports.drawing import label
from reports.numbers import counted, whole
from reports.staff import figures, tables
from reports.staff.results import PlanResults, QueueResults
from reports.staff.words import (
    FLAG,
    head_count,
    hours,
    how_judged,
    measure_titles,
    plan_title,
    plan_verdict,
    queue_verdict,
    shown,
    source,
    without_flags,
)

QUEUE_SEEDS = f"A simulation, if there was one, used the seed {SEED}."
PLAN_SEEDS = f"The simulations used the seed {SEED}."
TEST_TONES: dict[str, Tone] = {
    "agrees": "good",
    "disagrees": "bad",
    "undecided": "caution",
    "untested": "caution",
}
TEST_SENTENCES = {
    "agrees": "The model agrees with what happened on past days.",
    "disagrees": "The model disagrees with what happened on past days, so do not rely on it.",
    "undecided": "The past days are too few to confirm the model, or to refute it.",
    "untested": "The plan is untested against real days.",
}
SHIFT_ENDS = {
    "finish": "An agent whose shift ends finishes the call in hand, as overtime.",
    "handover": "An agent whose shift ends hands the call over to the first colleague who comes free.",
}
MEANINGS = {
    "Answered within.": "The service level. It is a share of all calls, so abandoned calls count against it.",
    "Mean wait.": "The mean time in the queue of all callers, whether they were answered or gave up.",
    "Utilisation.": "The share of time that the agents who take calls are busy. It is also called occupancy.",
    "Shrinkage.": "The share of scheduled time in which agents take no calls, as in breaks or training.",
    "Patience.": "How long a caller is willing to wait before giving up.",
}
PLAN_MEANINGS = {
    "Carry-over.": "The calls of one interval that are still waiting, or being handled, in the next.",
    "Overtime.": "The work after the end of a shift, or after closing. It is not in the agent-hours.",
}
Point = tuple[str, str, Tone | None]


def _points(items: Iterable[Point]) -> Points:
    return Points([(lead, without_flags(text)[0], tone) for lead, text, tone in items])


def _terms(meanings: dict[str, str]) -> Section:
    return Section("Terms", [Points([(term, meaning, None) for term, meaning in meanings.items()])])


def _with_options(reproduction: Section, messages: Iterable[str], more: Iterable[str] = ()) -> Section:
    """The last section, with each message whose advice on options was left out above, in full."""
    advice = [*(text for text in messages if FLAG.search(text)), *more]
    if not advice:
        return reproduction
    blocks: list[Block] = ["For whoever runs the command:", Points([("", text, None) for text in advice])]
    return replace(reproduction, blocks=[*reproduction.blocks, *blocks])


def one_queue(results: QueueResults, reproduction: Section) -> Document:
    queue, answer = results.queue, results.answer
    key = [("Servers", head_count(answer.servers), "needed" if results.targets else "given")]
    key += [
        (title.capitalize(), shown(results, name)(answer.measures[name]), "")
        for name, title in measure_titles(results).items()
    ]
    rate = f"{queue.arrival_rate:.6g} per {results.unit or 'unit of time'}"
    if results.unit == "s":
        rate = f"{HOUR * queue.arrival_rate:,.6g} an hour"
    in_unit = f" Its times are in {results.unit}." if results.unit else ""
    facts: list[Point] = [
        ("Calls.", f"{rate}, enough to keep {queue.offered_load:.4g} servers busy.", None),
        (
            "Gaps between calls.",
            label(queue.interarrival or "exponential, so that calls arrive at random", 200),
            None,
        ),
        ("Service.", f"{label(queue.service, 200)}.{in_unit}", None),
        ("Patience.", label(queue.patience, 200), None),
        ("Places to wait.", "unlimited" if queue.room is None else whole(queue.room), None),
    ]
    calculators = (
        "Erlang C takes nobody to leave, so it ignores a limit on abandonment. Erlang A gives callers an "
        "exponential patience with the same mean. Both take service as exponential, calls as random and "
        "the room as unlimited."
    )
    measures: list[Block] = [tables.head_counts(results), tables.whole_queue(results)]
    if results.cautions:
        measures.insert(1, _points(("Caution.", text, "caution") for text in results.cautions))
    notes = [without_flags(text)[0] for text in results.notes]
    sections = [
        Section("The measures", measures),
        Section("The queue", [Points(facts), *notes, calculators]),
        _terms(MEANINGS),
        _with_options(reproduction, [*results.cautions, *results.notes]),
    ]
    tone: Tone = "caution" if results.cautions else "good"
    return Document("Head count for one queue", queue_verdict(results), tone, sections, KeyFigures(key))


def plan(results: PlanResults, reproduction: Section) -> Document:
    sections = [Section("The plan" if results.planned else "The roster", _plan(results))]
    if results.whole_day or results.replay.runs:
        sections.append(Section("Service through the day", _service(results)))
    sections.append(Section("Can it be believed?", _belief(results)))
    if 1 < len(results.days) <= figures.MOST_DAYS:
        sections.append(Section("Timetable", [tables.timetable(results)]))
    if results.backtest.intervals:
        sections.append(Section("Back-test", _backtest(results)))
    folded = len(results.intervals) > tables.OPEN_ROWS
    messages = [*(text for _, text, _ in _checks(results)), *results.notes, *results.how]
    advice = results.whole_day.advice if results.whole_day else ()
    laws = "The laws are in results.json, under model, in the form that --service and --patience take."
    sections += [
        Section("What it rests on", _model(results)),
        Section("Every interval", [tables.brief_plan(results, folded=folded), tables.whole_plan(results)]),
        _terms(MEANINGS | PLAN_MEANINGS),
        _with_options(reproduction, [*advice, *messages], [laws]),
    ]
    title = plan_title(results)
    if period := results.model.period:
        title += f", from the calls of {period}" if results.model.source == "log" else f": {period}"
    return Document(title, _verdict(results), _tone(results), sections, _key_figures(results))


def _tone(results: PlanResults) -> Tone:
    tones = {tone for _, _, tone in _checks(results)}
    if "bad" in tones or (results.missed and not results.planned):
        return "bad"
    return "caution" if "caution" in tones or results.missed else "good"


def _key_figures(results: PlanResults) -> KeyFigures:
    titles, judged = measure_titles(results), how_judged(results)
    if results.whole_day:
        judged = f"over whole days, {judged}"
    items = [
        (titles[name].capitalize(), shown(results, name)(results.leading.of(name)), judged)
        for name in ("served_within", "p_abandon")
    ]
    if results.targets and results.missed is not None and results.aims.over != "all":
        groups = (
            [[row] for row in results.intervals]
            if results.aims.over == "interval"
            else [rows for _, rows in results.days]
        )
        busy = sum(any(row.calls for row in rows) for rows in groups)
        items.append((f"{results.aims.over.capitalize()}s that miss", whole(results.missed), f"of {busy:,}"))
    about = ["taking calls"]
    if results.planned and not math.isnan(results.observed.agent_hours):
        about = [f"the data had {hours(results.observed.agent_hours)}"]
    if results.shrinkage:
        about.append(f"{head_count(results.scheduled_hours)} with shrinkage")
    items.append(("Agent-hours", head_count(results.agent_hours), "; ".join(about)))
    if not math.isnan(results.overtime_hours):
        items.append(("Overtime", hours(results.overtime_hours), "hours beyond those"))
    return KeyFigures(items)


def _verdict(results: PlanResults) -> str:
    sentences = [plan_verdict(results), TEST_SENTENCES[results.backtest.status]]
    if count := len(results.cautions):
        sentences.append(f"Read the {'caution' if count == 1 else f'{count} cautions'} below.")
    return " ".join(sentences)


def _plan(results: PlanResults) -> list[Block]:
    days, (name, _) = len(results.days), figures.busiest_day(results)
    calls, peak = f"{whole(results.calls)} calls", max(results.intervals, key=lambda row: row.servers)
    if results.volume != 1:
        calls += f", at {results.volume:g} times the volume,"
    blocks: list[Block] = [
        f"This is for {source(results)}: {calls} in {counted(days, 'day')}, by intervals of "
        f"{time_shown(results.interval_length)}. The peak is {head_count(peak.servers)} agents, at "
        f"{peak.start}."
    ]
    if beside := tables.beside_the_data(results):
        blocks.append(beside)
    which = "The day" if days == 1 else f"The busiest day, {label(name)}"
    caption = f"{which}: the agents in each interval, and below them its calls."
    blocks.append(Figure("day", caption, partial(figures.day, results), 4.2, narrow_height=4.0))
    if days > 1:
        drawn = min(days, figures.MOST_DAYS)
        caption = f"{'Each day' if days == drawn else f'The first {drawn} days'}, in the same way."
        blocks.append(Figure("week", caption, partial(figures.week, results), 3.8, narrow_height=1.1 + drawn))
        blocks.append(tables.days(results))
    return blocks


def _service(results: PlanResults) -> list[Block]:
    text = (
        "The calls of a busy interval are still being handled in the next, and a day that opens starts with "
        "no queue. A calculator that takes each interval as a steady queue misses both. "
        f"{SHIFT_ENDS[results.shift_end]} At closing time the agents stay until nobody is waiting."
    )
    name, _ = figures.hardest_day(results)
    caption = f"{label(name) or 'The day'}, interval by interval."
    if results.replay.runs:
        caption += " The dots are simulated, and their bars show two standard errors."
    height = 1.1 + 1.9 * len(figures.drawn_measures(results))
    blocks: list[Block] = [
        text,
        Figure("replay", caption, partial(figures.service, results), height, narrow_height=height + 0.4),
    ]
    if any(row.missed for row in results.intervals):
        if _mostly_after_falls(results):
            blocks.append(
                "Most misses come where the head count falls. The usual remedy is to keep an agent on."
            )
        blocks.append(tables.misses(results))
    return blocks


def _mostly_after_falls(results: PlanResults) -> bool:
    rows = results.intervals
    falls = sum(row.servers < before.servers for before, row in pairwise(rows) if row.missed)
    return 2 * falls > sum(bool(row.missed) for row in rows)


def _checks(results: PlanResults) -> list[Point]:
    replay, test = results.replay, results.backtest
    replayed: Tone | None = None
    if replay.missed or (not replay.runs and not results.whole_day):
        replayed = "caution"
    elif replay.runs and results.targets:
        replayed = "good"
    return [
        ("Replay.", replay.verdict, replayed),
        ("Back-test.", test.verdict, TEST_TONES[test.status]),
        *(("Caution.", text, "caution") for text in results.cautions),
    ]


def _belief(results: PlanResults) -> list[Block]:
    text = (
        "There are two tests. The replay simulates these days many times, call by call. The back-test "
        "compares the model with what really happened."
    )
    return [text, _points(_checks(results))]


def _backtest(results: PlanResults) -> list[Block]:
    test = results.backtest
    text = f"No law was fitted to these days. Each interval of the {counted(test.tested_days, 'day')}"
    if test.fitted_days:
        text = (
            f"The model was fitted again on the first {counted(test.fitted_days, 'day')} alone. Each "
            f"interval of the later {counted(test.tested_days, 'day')}"
        )
    text += (
        " was simulated with the calls that it had and the agents who were on duty. So this tests the model "
        "of the queue, and not the forecast of calls."
    )
    if results.model.source == "table" and test.served_within:
        text += f" The table's service level is taken to be the share of all calls {results.aims.answered}."
    caption = (
        "Predicted against observed. Larger dots had more calls. Single intervals scatter widely by chance."
    )
    draw, narrow_height = partial(figures.backtest, results), 0.6 + 2.6 * len(test.compared)
    return [
        text,
        Figure("backtest", caption, draw, 3.8, narrow_height=narrow_height),
        tables.tested_days(results),
    ]


def _model(results: PlanResults) -> list[Block]:
    assumed = (
        "Calls arrive at random within each interval, join one queue, and are answered in order by any agent."
    )
    blocks: list[Block] = [_points(("", text, None) for text in (assumed, *results.notes))]
    if results.model.service_curve:
        caption = "The laws behind the plan. The usual calculators take both to be exponential."
        narrow_height = 5.0 if results.model.patience_curve else 2.8
        blocks.append(
            Figure("laws", caption, partial(figures.laws, results), 3.2, narrow_height=narrow_height)
        )
    if results.how:
        how = " ".join(without_flags(text)[0] for text in results.how)
        blocks.append(Points([("How the file was read.", how, None)]))
    return blocks
