"""One queue of a study: its exact answers, its simulations, and the catalogue's approximations to them."""

import math
from functools import partial

import numpy as np

import waitsim
from crosscheck.catalogue import entry_named
from crosscheck.choosing.methods import solve, why_not_exact
from crosscheck.studies.agreement import CORE, compare_methods, compare_run
from crosscheck.studies.attempts import NONE_ASKED, Question, attempt, described
from crosscheck.studies.outcomes import Attempt, CaseResult, QueueFacts, Run, Solved
from crosscheck.studies.points import shown_points
from crosscheck.studies.study import REFERENCE_CUSTOMERS, Case, Settings
from crosscheck.studies.yardstick import Yardstick
from queuemodel.errors import AccuracyError, InputError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.measures import CURVES, MEASURES, Estimate
from queuemodel.queue import Queue
from queuemodel.solution import Solution

ALWAYS = (*CORE, "p_no_wait")  # the measures that are stored whatever a study asks for
MEMORIES = 500  # in a run that stands in for an exact answer, so that its standard errors hold
MOST_STRETCH = 10  # the factor by which such a run may be lengthened to hold that many


def examine(case: Case, settings: Settings) -> CaseResult:
    """Everything that a study asks about one queue, but for users' functions. What goes wrong is recorded."""
    result = CaseResult(name=case.name, queue=QueueFacts.of(case.queue))
    with noted_warnings(pass_on=False) as caught:
        try:
            _fill(result, case, settings)
        except Exception as error:  # one queue must not end a study of thousands
            result.failure = described(error)
    result.warnings = list(dict.fromkeys([*result.warnings, *(str(each.message) for each in caught)]))
    return result


def _fill(result: CaseResult, case: Case, settings: Settings) -> None:
    result.x = None if case.at is None else np.array(case.at)
    solutions = _solutions(result, case.queue, settings)
    # Inversion works point by point, which would make curves slow.
    best = min(solutions, key=lambda exact: (exact.at is not None, exact.error), default=None)
    yardstick = None
    if best is not None:
        if case.queue.room != 0:  # or nobody waits, and there is no tail
            yardstick = Yardstick(best if best.at is None else solve(case.queue))
        if result.x is None:
            result.x = yardstick.shown if yardstick and solutions[0].at is None else _points(solutions[0])
        result.methods = {exact.method: _solved(result, exact, settings) for exact in solutions}
        result.reference = best.method
        result.disagreements += compare_methods(result.methods)
    for seed in settings.seeds:
        _simulate(result, case, settings.customers, seed)
    if best is None and not settings.seeds:
        if not (settings.reference_customers or why_not_exact(case.queue)):
            reason = next(iter(result.refused.values()))
            result.failure = f"No method gave an answer, and the study has no `customers`. {reason}"
            return
        length = reference_length(case.queue, settings.reference_customers or REFERENCE_CUSTOMERS)
        _simulate(result, case, length, settings.reference_seed)
    if yardstick:
        result.curve = yardstick.curve()
        result.families = {family: yardstick.measure(family, result.x) for family in settings.families}
    asked = question(case, settings, result)
    for name in settings.catalogued:
        result.approximations[name] = _catalogued(result, name, asked, yardstick.exact if yardstick else None)


def _points(exact: Solution) -> Array:
    return np.ones(1) * exact.queue.service.mean() if exact.queue.room == 0 else shown_points(exact)


def _solutions(result: CaseResult, queue: Queue, settings: Settings) -> list[Solution]:
    """The answer of each method that has one. Those that work point by point share the first's points."""
    solutions: dict[str, Solution] = {}
    for method in settings.methods:
        if solutions and result.x is None:
            result.x = _points(next(iter(solutions.values())))
        try:
            exact = solve(queue, method, at=result.x)
            solutions[exact.method] = exact
        except (InputError, AccuracyError) as error:
            result.refused[method] = str(error)
    return list(solutions.values())


def _solved(result: CaseResult, exact: Solution, settings: Settings) -> Solved:
    assert result.x is not None
    measures = {}
    for name in MEASURES:
        if name in ALWAYS or name in settings.wanted:
            try:
                found = exact.measure(name, result.x if name in CURVES else None)
                measures[name] = Estimate(
                    np.asarray(found.value, float)[()], np.asarray(found.error, float)[()]
                )
            except AccuracyError as error:
                if name in ALWAYS:
                    raise
                result.warnings.append(f"The method {exact.method!r} gave no {name}. {error}")
    return Solved(
        measures=measures,
        error=exact.error,
        pdf_error=exact.pdf_error,
        work=int(exact.work),
        conditional_pdf=exact.conditional.pdf(result.x),
    )


def reference_length(queue: Queue, customers: int) -> int:
    """The length of a run that stands in for an exact answer: longer than asked, if the queue is slow."""
    needed = math.ceil(MEMORIES * waitsim.memory(queue).correlation)
    return min(max(customers, needed), MOST_STRETCH * customers)


def _simulate(result: CaseResult, case: Case, customers: int, seed: int) -> None:
    with noted_warnings() as doubts:
        simulation = waitsim.simulate(case.queue, customers, at=result.x, rng=case.seed(seed))
    result.x = simulation.x
    run = Run(
        seed=seed,
        trusted=not doubts,
        customers=customers,
        warm_up=simulation.warm_up,
        x=simulation.x,
        measures={name: simulation.measure(name) for name in MEASURES},
    )
    result.simulations.append(run)
    if result.exact:
        heavy_tailed = case.queue.service.tail_index <= 4
        result.disagreements += compare_run(run, result.exact.measures, heavy_tailed=heavy_tailed)


def question(case: Case, settings: Settings, result: CaseResult) -> Question:
    """What approximations are asked about a queue that has a reference."""
    assert result.truth is not None
    assert result.x is not None
    known = [name for name, each in result.truth.measures.items() if np.isfinite(each.value).all()]
    undefined = tuple(name for name in settings.wanted if name not in known)
    return Question(case.queue, settings.wanted, result.x, undefined)


def _catalogued(result: CaseResult, name: str, asked: Question, exact: Solution | None) -> Attempt:
    entry = entry_named(name)
    if not set(entry.measures) & set(asked.measures):
        return Attempt(skipped=NONE_ASKED)
    if fit := result.families.get(name):  # already fitted
        return (
            Attempt(skipped=fit.no_root)
            if fit.no_root
            else Attempt(values={"conditional_sf": fit.conditional_sf})
        )
    if entry.needs_exact and exact is None:
        lacking = "nobody waits in this queue" if result.exact else "this queue has none"
        return Attempt(skipped=f"It is fitted to the exact law of the waits, and {lacking}.")
    with noted_warnings(pass_on=False) as caught:
        found = attempt(partial(entry, exact=exact), asked)
    result.warnings += [f"{name}: {warning.message}" for warning in caught]
    return found
