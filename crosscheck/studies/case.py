"""One queue of a study: its exact answers, its simulations, and the catalogue's approximations to them."""

from functools import partial
from typing import Any

import numpy as np

from crosscheck.catalogue import entry_named
from crosscheck.choosing.chooser import choose
from crosscheck.choosing.methods import solve, why_not_exact
from crosscheck.studies.agreement import CORE, compare_methods, compare_run
from crosscheck.studies.attempts import NONE_ASKED, Question, attempt, described
from crosscheck.studies.outcomes import Attempt, CaseResult, Plain, QueueFacts, Solved
from crosscheck.studies.points import shown_points
from crosscheck.studies.simulated import first_run, given_by, views
from crosscheck.studies.study import Case, Settings
from crosscheck.studies.yardstick import Yardstick
from queuemodel.errors import AccuracyError, InputError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.measures import CURVES, MEASURES, Estimate
from queuemodel.model import Model
from queuemodel.part_plots import suited_points
from queuemodel.parts import PartsSolution
from queuemodel.queue import Queue
from queuemodel.solution import Solution

ALWAYS = (*CORE, "p_no_wait")  # the measures that are stored whatever a study asks for

Exact = Solution | PartsSolution


def examine(case: Case, settings: Settings) -> CaseResult:
    """Everything that a study asks about one queue, but for users' functions. What goes wrong is recorded."""
    result = blank(case)
    with noted_warnings(pass_on=False) as caught:
        try:
            _fill(result, case, settings)
        except Exception as error:  # one queue must not end a study of thousands
            result.failure = described(error)
    result.warnings = list(dict.fromkeys([*result.warnings, *(str(each.message) for each in caught)]))
    return result


def blank(case: Case) -> CaseResult:
    """The result before anything is computed."""
    model = case.queue
    result = CaseResult(name=case.name, queue=QueueFacts.of(model))
    if not isinstance(model, Queue):
        result.model = Plain(model.to_dict())
        result.parts = [
            CaseResult(
                name=f"{case.name}, {part.name}", queue=QueueFacts.of_part(part), heading=Plain(part.heading)
            )
            for part in model.parts
        ]
    return result


def _fill(result: CaseResult, case: Case, settings: Settings) -> None:
    result.x = None if case.at is None else np.array(case.at)
    solutions = _solutions(result, case.queue, settings)
    # Inversion works point by point, which would make curves slow.
    best = min(solutions, key=lambda exact: (_is_pointwise(exact), exact.error), default=None)
    yardstick = None
    if best is not None:
        if isinstance(best, Solution) and best.queue.room != 0:  # or nobody waits, and there is no tail
            yardstick = Yardstick(best if best.at is None else solve(best.queue))
        if result.x is None:
            result.x = (
                yardstick.shown if yardstick and not _is_pointwise(solutions[0]) else _points(solutions[0])
            )
        for exact in solutions:
            for member, view in views(result, exact):
                member.x, member.reference = result.x, best.method
                member.methods[exact.method] = _solved(result, exact, view, settings)
        result.disagreements += compare_methods(result.methods)
    for seed in settings.seeds:
        _simulate(result, case, settings, seed)
    if best is None and not settings.seeds:
        if not (settings.reference_customers or why_not_exact(case.queue)):
            reason = next(iter(result.refused.values()))
            result.failure = f"No method gave an answer, and the study has no `customers`. {reason}"
            return
        _simulate(result, case, settings, settings.reference_seed)
    if yardstick:
        result.curve = yardstick.curve()
        result.families = {family: yardstick.measure(family, result.x) for family in settings.families}
    asked = question(case, settings, result)
    for name in settings.catalogued:
        result.enter(name, _catalogued(result, name, asked, yardstick.exact if yardstick else None))


def _is_pointwise(exact: Exact) -> bool:
    return isinstance(exact, Solution) and exact.at is not None


def _points(exact: Exact) -> Array:
    if isinstance(exact, PartsSolution):
        return suited_points(exact)
    return np.ones(1) * exact.queue.service.mean() if exact.queue.room == 0 else shown_points(exact)


def _solutions(result: CaseResult, queue: Model, settings: Settings) -> list[Exact]:
    """The answer of each method that has one. Those that work point by point share the first's points."""
    solutions: dict[str, Exact] = {}
    for method in settings.methods:
        if solutions and result.x is None:
            result.x = _points(next(iter(solutions.values())))
        try:
            if method == "auto":
                exact = choose(queue, tol=settings.tol, at=result.x).result
            else:
                exact = solve(queue, method, tol=settings.tol, at=result.x)
            solutions[exact.method] = exact
        except (InputError, AccuracyError) as error:
            result.refused[method] = str(error)
    return list(solutions.values())


def _solved(result: CaseResult, exact: Exact, view: Any, settings: Settings) -> Solved:
    assert result.x is not None
    measures = {}
    for name in MEASURES:
        if name in given_by(exact) and (name in ALWAYS or name in settings.wanted):
            try:
                found = view.measure(name, result.x if name in CURVES else None)
                measures[name] = Estimate(
                    np.asarray(found.value, float)[()], np.asarray(found.error, float)[()]
                )
            except AccuracyError as error:
                if name in ALWAYS:
                    raise
                result.warnings.append(f"The method {exact.method!r} gave no {name}. {error}")
    is_steady = isinstance(exact, Solution)
    return Solved(
        measures=measures,
        error=exact.error,
        pdf_error=view.pdf_error if is_steady else 0.0,
        work=int(exact.work),
        conditional_pdf=view.conditional.pdf(result.x) if is_steady else np.empty(0),
    )


def _simulate(result: CaseResult, case: Case, settings: Settings, seed: int) -> None:
    found = first_run(case, settings, result.x, seed, is_reference=not result.exact)
    result.warnings += found.doubts
    laws = [case.queue] if isinstance(case.queue, Queue) else case.queue.parts
    heavy_tailed = any(each.service.tail_index <= 4 for each in laws)
    for member, run in zip(result.members, found.runs, strict=True):
        member.x = run.x
        member.add(run)
        if member.exact and run.customers:
            far = compare_run(run, member.exact.measures, heavy_tailed=heavy_tailed)
            result.disagreements += far if member is result else [f"{member.name}: {each}" for each in far]


def question(case: Case, settings: Settings, result: CaseResult) -> Question:
    """What approximations are asked about a queue that has a reference."""
    assert result.x is not None
    *parts, whole = (_undefined(member, settings) for member in result.members)
    return Question(case.queue, settings.wanted, result.x, whole, tuple(parts))


def _undefined(result: CaseResult, settings: Settings) -> tuple[str, ...]:
    assert result.truth is not None
    known = [name for name, each in result.truth.measures.items() if np.isfinite(each.value).all()]
    return tuple(name for name in settings.wanted if name not in known)


def _catalogued(result: CaseResult, name: str, asked: Question, exact: Solution | None) -> Attempt:
    entry = entry_named(name, type(asked.queue))
    if not set(entry.measures) & set(asked.measures):
        return Attempt(skipped=NONE_ASKED)
    if fit := result.families.get(name):  # already fitted
        return (
            Attempt(skipped=fit.no_root)
            if fit.no_root
            else Attempt(values={"conditional_sf": fit.conditional_sf})
        )
    if entry.needs_exact and exact is None and isinstance(asked.queue, Queue):
        lacking = "nobody waits in this queue" if result.exact else "this queue has none"
        return Attempt(skipped=f"It is fitted to the exact law of the waits, and {lacking}.")
    with noted_warnings(pass_on=False) as caught:
        found = attempt(partial(entry, exact=exact), asked)
    result.warnings += [f"{name}: {warning.message}" for warning in caught]
    return found
