"""The numbers and the sentences of a staffing report that the terminal and the workbook show too."""

import math
import re
from collections.abc import Callable, Iterable

from queueplan.targets import KINDS, OVER, listed, measure_shown
from reports.numbers import counted, whole
from reports.staff.results import Answer, PlanResults, QueueResults

FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
_FLAG_IN_BRACKETS = re.compile(rf" \({FLAG.pattern}\)")
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z-])")


def shown(results: Answer, measure: str) -> Callable[[float], str]:
    """What writes a value of this measure."""
    return lambda value: measure_shown(measure, value, results.aims.units)


def measure_titles(results: Answer) -> dict[str, str]:
    """The measures that a manager asks for, with their titles."""
    titles = {} if results.within is None else {"served_within": results.aims.answered}
    return titles | {"p_abandon": "abandoned", "mean_actual_wait": "mean wait", "utilisation": "utilisation"}


def target_titles(names: Iterable[str]) -> str:
    return listed([KINDS[name][1] for name in names])


def head_count(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").removesuffix(".")


def hours(value: float) -> str:
    return head_count(round(value, 1))


def servers(count: float) -> str:
    return f"{head_count(count)} server{'' if count == 1 else 's'}"


def without_flags(text: str) -> tuple[str, str]:
    """A message for a reader who does not run the command, and the advice on options that it leaves out."""
    first, *rest = _SENTENCE_END.split(_FLAG_IN_BRACKETS.sub("", text))
    first = FLAG.sub(lambda flag: f"{'the' if flag.start() else 'The'} option “{flag[1]}”", first)
    kept = [sentence for sentence in rest if not FLAG.search(sentence)]
    return " ".join([first, *kept]), " ".join(sentence for sentence in rest if sentence not in kept)


def queue_verdict(results: QueueResults) -> str:
    """The answer for one queue, what decides it, and what the usual calculators say."""
    targets, count = results.aims, results.answer.servers
    after = f"{head_count(results.scheduled)} scheduled, with {100 * results.shrinkage:.3g}% shrinkage"
    method = f"The measures are {'exact' if results.exact else 'approximate'} ({results.answer.method})."
    if not targets:
        out_of = f", out of {after}" if results.shrinkage else ""
        return f"This is a prediction for {servers(count)}{out_of}. {method}"
    that_is = f"; that is {after}" if results.shrinkage else ""
    text = f"It takes {servers(count)} for {targets}{that_is}. "
    if count > 1 and results.one_fewer:
        effect = f"the {target_titles(results.binding)} would miss the target"
        if results.one_fewer.method == "overloaded":
            effect = "the queue grows without end"
        text += f"With one fewer, {effect}. "
    said = [
        f"{name} would have said {answer:,}" if answer else f"{name} cannot judge these targets"
        for name, answer in (("Erlang C", results.erlang_c), ("Erlang A", results.erlang_a))
    ]
    return f"{text}{', and '.join(said)}. {method}"


def plan_title(results: PlanResults) -> str:
    if results.planned:
        return "Staffing plan"
    return "Roster against its targets" if results.targets else "Predicted service"


def source(results: PlanResults) -> str:
    """Which calls these are, as in "the table week.csv (2025-03-03 to 2025-03-07)"."""
    model = results.model
    name = f"the {model.source} {model.file}" if model.file else f"a {model.source}"
    if model.source == "log":
        name = f"an average {'week' if results.intervals[0].day else 'day'} of {name}"
    return f"{name} ({model.period})" if model.period else name


def how_judged(results: PlanResults) -> str:
    """In a word, where the leading measures come from."""
    if not (judged := results.whole_day):
        return "in the replay" if results.replay.runs else "predicted"
    if judged.method == "simulation":
        return "simulated"
    return "exact" if judged.exact else "approximate"


def plan_verdict(results: PlanResults) -> str:
    """The hours, and what they achieve as whole days."""
    total, targets = f"{head_count(results.agent_hours)} agent-hours", results.aims
    if results.shrinkage:
        scheduled, lost = head_count(results.scheduled_hours), f"{100 * results.shrinkage:.3g}%"
        total += f" on the phones, which is {scheduled} scheduled hours with {lost} shrinkage"
    if results.planned:
        sentences = [f"The plan for {targets} {OVER[targets.over]} takes {total}."]
    elif targets:
        sentences = [f"The roster has {total}, and is to have {targets} {OVER[targets.over]}."]
    else:
        sentences = [f"This is the service to expect from the {total} that were given."]
    if results.whole_day:
        sentences.append(results.whole_day.verdict)
        if results.replay.missed and not results.whole_day.missed:
            sentences.append(
                f"A target is missed {counted(results.replay.missed, 'time')} in the replay below."
            )
    elif targets and (count := results.replay.missed) is not None:
        busy = counted(sum(row.calls > 0 for row in results.intervals), "interval")
        sentences.append(
            f"When whole days are simulated, {whole(count) if count else 'none'} of the {busy} clearly "
            f"{'miss' if count > 1 else 'misses'} a target."
        )
    if not math.isnan(results.overtime_hours):
        sentences.append(f"Expect {hours(results.overtime_hours)} hours of overtime beyond the agent-hours.")
    return " ".join(sentences)
