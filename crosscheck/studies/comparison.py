"""Running a study: each queue with the catalogue, the user's functions and tables, and then further runs."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from crosscheck.catalogue import entry_named
from crosscheck.functions import Function, call, release
from crosscheck.studies.budget import shared_out, sharpened
from crosscheck.studies.case import blank, examine, question
from crosscheck.studies.outcomes import Attempt, CaseResult, Described, StudyResult
from crosscheck.studies.published import Published, read_published
from crosscheck.studies.running import Runner, Task
from crosscheck.studies.study import Study


def run_study(
    study: Study, runner: Runner, functions: Sequence[Function] = (), *, later: int = 0
) -> StudyResult:
    """Each function on each queue is a task of its own, so an edit to one leaves the others' results.

    `later` is the number of tasks that the caller will run next, for the progress to count.
    """
    study, tables = _with_tables(shared_out(study))
    settings, calls = study.settings, len(study.cases) * len(functions)
    tasks = [Task(examine, (case, settings), CaseResult) for case in study.cases]
    results: list[CaseResult] = runner.run(tasks, later=calls + later)
    if functions:
        pairs = [
            (case, result) for case, result in zip(study.cases, results, strict=True) if not result.failure
        ]
        tasks = [
            Task(call, (function, question(case, settings, result)), Attempt)
            for case, result in pairs
            for function in functions
        ]
        attempts = iter(runner.run(tasks, earlier=len(results) + calls - len(tasks), later=later))
        release()
        for _, result in pairs:
            for function in functions:
                result.enter(function.name, next(attempts))
    for result, table in itertools.product(results, tables):
        if not result.failure:
            table.enter(result)
    described = {
        each.name: Described(title=each.title, assumptions=each.notes, digest=each.digest)
        for each in functions
    }
    described |= {table.name: table.described() for table in tables}
    described |= {name: _described(name, study) for name in settings.catalogued}
    first = StudyResult(title=study.title, settings=settings, cases=results, approximations=described)
    return sharpened(study, first, runner)


def _with_tables(study: Study) -> tuple[Study, list[Published]]:
    """The tables of published values. A queue without points of its own takes those of their curves."""
    if not study.tables:
        return study, []
    blanks = StudyResult(title=study.title, settings=study.settings, cases=list(map(blank, study.cases)))
    tables = [read_published(name, source, blanks) for name, source in study.tables.items()]
    cases = []
    for case, result in zip(study.cases, blanks.cases, strict=True):
        points = next(filter(None, (table.points(result) for table in tables)), ())
        cases.append(replace(case, at=case.at or tuple(sorted(points)) or None))
    return replace(study, cases=tuple(cases)), tables


def _described(name: str, study: Study) -> Described:
    """A name such as "fluid" may stand for an entry for each kind of model in the study."""
    found = list(dict.fromkeys(entry_named(name, kind) for kind in study.kinds))
    first = found[0]
    return Described(
        title=first.title,
        citation="; ".join(entry.citation for entry in found),
        assumptions=" ".join(entry.assumptions for entry in found),
        sources=[source.full for entry in found for source in entry.sources],
        published=first.published,
        fitted=first.needs_exact,
    )
