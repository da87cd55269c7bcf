"""Spending a study's customers where they can still change what it says.

After the first runs, each round gives further runs to the references that fall short of the precision, then
to the noisiest of those that leave a ranking or an error open, while the budget lasts.
"""

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from crosscheck.choosing.methods import why_not_exact
from crosscheck.studies.noise import Mask
from crosscheck.studies.outcomes import CaseResult, StudyResult
from crosscheck.studies.ranking import Board, boards, median
from crosscheck.studies.reasons import leaders
from crosscheck.studies.running import Runner, Task
from crosscheck.studies.simulated import More, Simulated, further_run
from crosscheck.studies.study import MAX_CUSTOMERS, Settings, Study
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES

# These decide how sharp the references become, and never whether a claim about them is true.
DEFAULT_BUDGET = 4  # times the customers of the first runs
DEFAULT_MOST = 32  # times its first run, which is all that one reference gets of a default budget
FIRST_SHARE = 0.5  # of a given budget, the most that the first runs take, unless they are after a precision
GROWTH = 4  # the most by which a round multiplies a reference's customers, which halves its error
ERROR_WEIGHT = 0.5  # on the noise where only an error is open, beside that where a ranking is
MARGIN = 1.2  # on the forecast for a precision, so that the last round is seldom just short


def shared_out(study: Study) -> Study:
    """The study with a limit on each first run, so that together they keep within a given budget."""
    settings = study.settings
    if settings.budget is None:
        return study
    runs = sum(bool(why_not_exact(case.queue)) for case in study.cases) * max(len(settings.seeds), 1)
    share = 1 if settings.precision or settings.length_given else FIRST_SHARE
    return replace(study, settings=replace(settings, first_share=int(share * settings.budget / max(runs, 1))))


def spent(result: StudyResult) -> int:
    return sum(run.customers for case in result.simulated for run in case.simulations)


def sharpened(study: Study, result: StudyResult, runner: Runner) -> StudyResult:
    """The result with its further runs, and what it says once they are in."""
    settings, budget = study.settings, study.settings.budget
    if budget is None and not (settings.length_given or settings.seeds or settings.precision):
        budget = DEFAULT_BUDGET * spent(result) if result.approximations else None
    models = {case.name: case for case in study.cases}
    for round in itertools.count(1):
        found = boards(result)
        # No round more than doubles the customers, so that the next can turn to what is open by then.
        allowed = min((budget or 0) - spent(result), spent(result))
        given = _allotted(result, found, allowed) if allowed > 0 else []
        tasks = [
            Task(further_run, (models[c.name], settings, More(n, c.x, round)), Simulated) for c, n in given
        ]
        for (case, _), simulated in zip(given, runner.run(tasks) if tasks else [], strict=True):
            _enter(case, simulated)
        if not given:
            break
    winners = {board.measure.name: board.winner for board in found if board.standings}
    shortfalls = {case.name: why for case in result.simulated if (why := _shortfall(case, settings))}
    for case in result.simulated:
        if case.name in shortfalls:
            case.warnings.append(f"The precision was not reached. {shortfalls[case.name]}")
    return replace(result, winners=winners, shortfalls=shortfalls, budget=budget or None)


def _least_precise(case: CaseResult, settings: Settings) -> tuple[str, float]:
    """The chosen measure with the largest relative standard error in any part or point, and that error."""
    shares = dict.fromkeys(settings.chosen, 0.0)
    for row, name in itertools.product(case.parts or [case], shares):
        if row.truth and (each := row.truth.measures.get(name)):
            with np.errstate(divide="ignore", invalid="ignore"):  # an exact 0, or a mean over nobody
                share = np.divide(each.error, np.abs(each.value))
            shares[name] = float(np.fmax.reduce(np.append(share, shares[name])))
    return max(shares.items(), key=lambda item: item[1])


def _shortfall(case: CaseResult, settings: Settings) -> str | None:
    if not (settings.precision and case.truth):
        return None
    (measure, reached), after = _least_precise(case, settings), f"After {_customers(case):,} customers"
    title, remedy = MEASURES[measure].title, "Allow more customers, ask for less, or choose other measures."
    if math.isinf(reached):
        return f"{after}, {title} rests on events too rare to be seen. {remedy}"
    if reached > settings.precision:
        needed = _customers(case) * (reached / settings.precision) ** 2
        return (
            f"{after} the standard error of {title} is {reached:.2g} of its value, and "
            f"{settings.precision:g} would take about {needed:.1e}. {remedy}"
        )
    return None if case.truth.trusted else f"{after} the standard errors are small enough, but are doubtful."


def _enter(case: CaseResult, simulated: Simulated) -> None:
    if simulated.failure:
        case.failure = simulated.failure
        return
    for member, run in zip(case.members, simulated.runs, strict=True):
        member.add(run)
    case.warnings += [doubt for doubt in simulated.doubts if doubt not in case.warnings]


def _allotted(result: StudyResult, found: list[Board], allowed: int) -> list[tuple[CaseResult, int]]:
    """The customers for each case: one first run's length at a time, to the one that is noisiest by then."""
    noise: dict[str, float] = {}  # by the name of a row
    for board in found:
        for row, each in zip(board.cases, _open_noise(result, board).tolist(), strict=True):
            noise[row.name] = max(noise.get(row.name, 0.0), each)
    cases, heap, most = result.simulated, [], []
    for index, case in enumerate(cases):
        urgency, wanted = _wish(result, case, max(noise.get(row.name, 0.0) for row in case.parts or [case]))
        most.append(wanted)
        heap.append((-urgency, index, urgency))
    heapq.heapify(heap)
    given = [0] * len(cases)
    while heap:
        _, index, urgency = heapq.heappop(heap)
        first, so_far = cases[index].simulations[0].customers, _customers(cases[index])
        # A run much shorter than the first might be too short for its standard errors to hold.
        step = max(min(first, allowed), first // 2)
        if (
            urgency
            and step <= allowed
            and given[index] < most[index]
            and given[index] + step <= MAX_CUSTOMERS
        ):
            given[index], allowed = given[index] + step, allowed - step
            heapq.heappush(heap, (-urgency * math.sqrt(so_far / (so_far + given[index])), index, urgency))
    return [(case, customers) for case, customers in zip(cases, given, strict=True) if customers]


def _customers(case: CaseResult) -> int:
    return sum(run.customers for run in case.simulations)


def _wish(result: StudyResult, case: CaseResult, noise: float) -> tuple[float, float]:
    """How urgently a case needs customers, and how many it can use in this round."""
    settings, so_far = result.settings, _customers(case)
    most = (GROWTH - 1) * so_far
    if settings.budget is None:
        most = min(most, DEFAULT_MOST * case.simulations[0].customers - so_far)
    if settings.budget and settings.precision:
        short = _least_precise(case, settings)[1] / settings.precision
        if 1 < short * short <= settings.budget / so_far:  # or the whole budget would not buy it
            return math.inf, min(most, so_far * (MARGIN * short * short - 1))
    return noise, most


def _open_noise(result: StudyResult, board: Board) -> Array:
    """Each reference's standard error, on the scale of the errors; but 0 where it leaves nothing open."""
    references = board.references
    if not (board.standings and references.noise_factor.any()):
        return np.zeros(len(board.cases))
    watched = {each.name for each in leaders(board)}
    watched |= {name for name in board.rivals if result.approximations[name].digest}
    ranking, error = np.zeros((2, len(board.cases)), bool)
    error |= references.usable & ~board.ranked & (references.value >= references.least)
    for name in watched:
        error |= board.noisy[board.names.index(name)] & board.ranked
        for rival in board.rivals:
            if board.duel(name, rival).open:
                shared = board.shared(name, rival)
                ranking[shared] |= _decisive(board, name, shared) | _decisive(board, rival, shared)
    scale = np.ones(len(board.cases)) if board.measure.curve else references.value
    weights = np.where(ranking, 1.0, ERROR_WEIGHT * error)
    noise = np.divide(references.se, scale, out=np.zeros(len(weights)), where=weights > 0)
    return weights * np.minimum(noise, 1)


def _decisive(board: Board, name: str, shared: Mask) -> Mask:
    """The shared queues whose error may lie on either side of the approximation's median."""
    sizes = board.drawn(name)[:, shared]
    middle = median(sizes)
    return (np.fmin.reduce(sizes) <= np.fmax.reduce(middle)) & (
        np.fmax.reduce(sizes) >= np.fmin.reduce(middle)
    )
