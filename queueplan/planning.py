"""From a demand to a plan: head counts that meet the targets, or the measures of a roster."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from queuemodel.inputs import Array
from queueplan.days import Centre
from queueplan.demand import Demand, Workload, scheduled, shrinkage_in, taking_calls
from queueplan.intervals import Answer, Interval, answer_intervals
from queueplan.judgement import Judge
from queueplan.notes import on_methods
from queueplan.performance import OVERLOADED, Evaluator, Progress
from queueplan.plan import Plan, Terms
from queueplan.refining import pooled_plan, whole_day_plan
from queueplan.units import time_shown
from queueplan.whole_day import Carried

# These decide when a caution is given.
PAST_THE_DATA = 0.01  # the share of an interval's callers who would wait longer than the log's callers did
LONG_SERVICE = 1 / 3  # a mean service, in intervals, from which an interval is far from steady


def make_plan(demand: Demand, terms: Terms, jobs: int | None, progress: Progress | None) -> Plan:
    """Meet the targets; or, with a roster, find the measures with its agents."""
    demand, targets = _changed(demand, terms), terms.targets
    table, laws = demand.table, demand.laws
    centre, shrinkage = Centre(table, laws, terms.shift_end), shrinkage_in(table, terms.shrinkage)
    fit = demand.log_summary and demand.log_summary.patience
    reach = fit.reach if fit and fit.abandoned else None
    evaluator = Evaluator(targets.within, beyond=reach)
    answers, carried = _answers(centre, terms, shrinkage, evaluator, jobs, progress)
    judge = Judge(centre, targets, _servers(answers), carried)
    intervals = tuple(
        Interval(
            start=table.labels[i],
            day=str(table.day_names[i]),
            date=None if table.dates is None else str(table.dates[i]),
            seconds=float(table.starts[i]),
            calls=float(table.calls[i]),
            handling=float(table.handling[i]),
            arrival_rate=float(table.calls[i] / table.length),
            agents=float(table.agents[i]),
            scheduled=scheduled(answer.performance.servers, float(shrinkage[i]), whole=not terms.roster),
            answer=answer,
            carried_over=partial(judge.interval, i),
        )
        for i, answer in enumerate(answers)
    )
    busy = [answer.performance for answer, calls in zip(answers, table.calls, strict=True) if calls]
    notes, cautions = on_methods(busy, "measures of steady intervals")
    return Plan(
        demand=demand,
        terms=terms,
        judge=judge,
        shrinkage=_usual_shrinkage(table, terms),
        intervals=intervals,
        notes=(*demand.notes, *notes, *_on_search(demand, terms), *_notes(table, terms, answers, shrinkage)),
        cautions=(*demand.cautions, *cautions, *_cautions(demand, terms, answers, reach)),
    )


def _answers(
    centre: Centre,
    terms: Terms,
    shrinkage: Array,
    evaluator: Evaluator,
    jobs: int | None,
    progress: Progress | None,
) -> tuple[list[Answer], Carried | None]:
    """Each interval's head count and steady measures; and the whole days, if finding those solved them."""
    table, laws, targets = centre.table, centre.laws, terms.targets
    answers_for = partial(answer_intervals, table, laws, evaluator=evaluator, jobs=jobs, progress=progress)
    if terms.roster:
        return answers_for(taking_calls(terms.roster.agents, shrinkage)), None
    targets.refuse_unreachable(laws.patience)
    if not terms.searches:
        return answers_for(targets), None
    plain = laws.with_exponential_service()  # any start will do, and this one is quick
    start = _servers(answer_intervals(table, plain, targets, evaluator, 1, None))
    if not terms.whole_day:
        return pooled_plan(centre, targets, start, answers_for, progress), None
    carried = whole_day_plan(centre, targets, start, progress)
    return answers_for(carried.servers), carried


def _changed(demand: Demand, terms: Terms) -> Demand:
    """The demand with the calls and the handling times that are asked about."""
    table, laws = demand.table, demand.laws
    table = replace(table, calls=table.calls * terms.volume, handling=terms.handling.applied(table.handling))
    if terms.handling and table.calls.any():
        laws = replace(laws, service=laws.service_with(table.mean_over_calls(table.handling)))
    return replace(demand, table=table, laws=laws)


def _servers(answers: list[Answer]) -> Array:
    return np.array([answer.performance.servers for answer in answers], float)


def _usual_shrinkage(table: Workload, terms: Terms) -> float:
    if terms.shrinkage is not None:
        return terms.shrinkage
    return 0.0 if math.isnan(mean := table.mean_over_calls(table.shrinkage)) else round(mean, 9)


def _on_search(demand: Demand, terms: Terms) -> list[str]:
    if not (terms.searches and any(target.allowed for target in terms.targets.limits)):
        return []
    # With any other service, single steps are estimated, and only whole plans are judged.
    no = "No" if demand.laws.service.exponential_mean is not None else "By its estimates, no"
    return [
        f"The head counts come from a local search. {no} single agent can be taken from any interval, short "
        "of leaving its calls with none, but the plan is not a proved optimum."
    ]


def _notes(table: Workload, terms: Terms, answers: list[Answer], shrinkage: Array) -> list[str]:
    notes = []
    if unconfirmed := sum(answer.unconfirmed for answer in answers):
        notes.append(
            f"In {unconfirmed:,} of the intervals a queue alone would get a more accurate method, which "
            "would take too long for so many. The figures of whole days do not depend on that."
        )
    if close := sum(bool(answer.too_close) for answer in answers):
        notes.append(
            f"In {close:,} of the intervals a measure is within its own error of the target, so the true "
            "head count there may differ by one."
        )
    if np.isfinite(table.shrinkage).any():
        own = "Each interval has the shrinkage that the table gives it."
        given = "The shrinkage that was given takes the place of the table's column."
        notes.append(own if terms.shrinkage is None else given)
    if terms.roster and shrinkage.any():
        whose = "in the input" if terms.roster.own else "of the roster"
        notes.append(f"The agents {whose} are taken as scheduled, and shrinkage is taken off them.")
    elif terms.roster and not terms.roster.own:
        notes.append("All the roster's agents are taken to be on the phones. If not, give --shrinkage.")
    if terms.roster and terms.whole_day:
        notes.append("A roster is always judged as whole days. --whole-day changes only a new plan.")
    if not terms.roster and np.isfinite(table.agents).any():
        notes.append(
            "This is a new plan. To see where the agents in the input miss the targets, add --roster."
        )
    return notes


def _cautions(demand: Demand, terms: Terms, answers: list[Answer], reach: float | None) -> list[str]:
    table, cautions = demand.table, []
    performances = [answer.performance for answer in answers]
    overloaded = [row for row, each in enumerate(performances) if each.method == OVERLOADED]
    if overloaded and terms.roster:
        cautions.append(
            f"In {len(overloaded):,} of the intervals, the first at {table.labels[overloaded[0]]}, the "
            "agents cannot keep up, so there is no steady state. The figures of whole days show what happens "
            "while that lasts."
        )
    staying = float(demand.laws.patience.sf(reach or 0))
    longer = [staying * each.p_wait * each.measure("conditional_sf").value for each in performances]
    if reach and (far := sum(share > PAST_THE_DATA for share in longer)):
        cautions.append(
            f"In {far:,} of the intervals, over {PAST_THE_DATA:.0%} of callers would wait more than "
            f"{time_shown(reach)}, past which the log says little of their patience."
        )
    if demand.laws.service.mean() > LONG_SERVICE * table.length and not (terms.roster or terms.whole_day):
        cautions.append(
            "A service takes over a third of an interval, so much of each interval's work falls in the next, "
            "and these head counts ignore that. --whole-day plans for it, and may save many hours."
        )
    return cautions
