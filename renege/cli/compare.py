"""`renege compare`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crosscheck.provenance import framed
from queuemodel.measures import CURVES, MEASURES, Estimate
from queuemodel.model import Model
from queuemodel.queue import Queue
from queuemodel.solution import justified
from renege.cli import options as o
from renege.cli.reporting import ApproximationOptions, prepare, status_of, write
from renege.cli.terminal import Output, grid, listing, note
from reports.document import printable

if TYPE_CHECKING:
    from crosscheck.studies.differences import Difference
    from crosscheck.studies.outcomes import CaseResult


def compare(
    *,
    given: o.QueueOptions,
    measured: ApproximationOptions,
    at: o.At = None,
    customers: Annotated[
        float | None, o.option("The length of the simulation, where nothing is exact.", "N")
    ] = None,
    seed: Annotated[int | None, o.option("The seed of that simulation.", "N")] = None,
    out: o.Out = None,
    output: Output,
) -> None:
    """Measure approximations on one model, against its exact answer or else a simulation.

    Without --approximation, the whole catalogue is measured. For many queues, see `renege report`.
    """
    from crosscheck.studies import differences, requests
    from crosscheck.studies.comparison import run_study
    from crosscheck.studies.running import Runner
    from crosscheck.studies.stored import to_data
    from crosscheck.studies.study import EVERY

    queue = given.model()
    study = requests.adjusted(
        requests.study_of(queue), at=o.points_of(at, queue), customers=customers, seed=seed
    )
    study, functions = measured.entered(study, default=[EVERY])
    folder = prepare(out)
    result = run_study(study, Runner(jobs=1), functions)
    (case,) = result.cases
    for text in [*case.warnings, *result.cautions()]:
        note(f"Warning: {text}")
    if folder:
        write(framed("study", to_data(result), o.command()), folder)
    if case.truth and not case.failure:
        columns = {}
        if output.as_csv:
            columns = {name: list(column) for name, column in differences.table(result).items()}
        data = {"model" if case.parts else "queue": queue.to_dict(), **_data(case, queue)}
        output.show(data, columns, lambda: [listing(*queue.summary()), *_text(case, queue)])
    raise typer.Exit(status_of(result))


def _data(case: "CaseResult", model: Model) -> dict[str, Any]:
    assert case.truth is not None
    attempts = case.approximations

    def laid_out(of: Callable[["CaseResult"], dict[str, Any]]) -> dict[str, Any]:
        """The measures of a queue, or the lists of a model with parts."""
        if isinstance(model, Queue):
            return of(case)
        return {
            model.parts_noun: [(part.heading or {}) | of(part) for part in case.parts or []],
            "overall": of(case),
        }

    reference = {"method": case.truth.method} | laid_out(_reference)
    if case.exact:
        reference["error"] = case.exact.error
    else:
        reference |= {"customers": case.simulations[0].customers, "trusted": case.truth.trusted}
    answered = [name for name in attempts if any(each.approximations[name].values for each in case.members)]
    return {
        "x": case.x,
        "reference": reference,
        "approximations": {name: laid_out(partial(_values, name)) for name in answered},
        "skipped": {name: a.skipped or a.failure for name, a in attempts.items() if name not in answered},
        "failed": {name: found.failure for name, found in attempts.items() if found.failure},
    }


def _reference(case: "CaseResult") -> dict[str, Any]:
    assert case.truth is not None
    measures = case.truth.measures
    values = {name: each.value for name, each in measures.items()}
    if case.exact:
        return values | {"errors": {name: each.error for name, each in measures.items()}}
    return values | {f"{name}_se": each.error for name, each in measures.items()}


def _values(approximation: str, case: "CaseResult") -> dict[str, Any]:
    """In a part, a measure that the approximation gives only elsewhere is left out."""
    return case.approximations[approximation].values


def _text(case: "CaseResult", model: Model) -> list[str]:
    from crosscheck.studies.differences import differences

    assert case.truth is not None
    if case.exact:
        paragraphs = [f"The reference is exact, by {case.reference}."]
    else:
        paragraphs = [
            f"Nothing is exact for this queue, so the reference is a simulation of "
            f"{case.simulations[0].customers:,} customers. ± is its standard error."
        ]
    places = (
        {"": case}
        if isinstance(model, Queue)
        else dict(zip((p.name for p in model.parts), case.parts or [], strict=True))
    )
    rows = []
    for measure, truth in case.truth.measures.items():
        found = {
            name: [(place, d) for place, row in places.items() for d in differences(row, name, measure)]
            for name in case.approximations
        }
        worst = {name: max(each, key=lambda pair: abs(pair[1].error)) for name, each in found.items() if each}
        if not any(each.value or each.reference for _, each in worst.values()):
            continue  # such as P(blocked) with unlimited room
        for index, name in enumerate(sorted(worst, key=lambda name: abs(worst[name][1].error))):
            place, farthest = worst[name]
            noisy = all(each.within_noise for _, each in found[name])
            title = "" if index else MEASURES[measure].title
            rows.append([title, name, *_cells(farthest, truth, measure in CURVES, noisy), place])
    if rows:
        titles = ["measure", "approximation", "value", "reference", "error", "relative error", "worst at x"]
        if not isinstance(model, Queue):
            titles.append(f"worst {model.part_noun}")
        body = ([printable(cell) for cell in row[: len(titles)]] for row in rows)
        paragraphs.append(grid(titles, body, left=(0, 1)))
    for title, key in (("Did not apply", "skipped"), ("Failed", "failure")):
        if why := [(name, text) for name, a in case.approximations.items() if (text := getattr(a, key))]:
            paragraphs.append(listing(title, why))
    return paragraphs


def _cells(found: "Difference", truth: Estimate, curve: bool, noisy: bool) -> list[str]:
    reference = f"{found.reference:.6g}"
    if found.reference_error > 1e-6 * found.reference:
        reference = justified(found.reference, found.reference_error)
    if truth.sampled:
        reference = f"{found.reference:.4g} ± {found.reference_error:.1g}"
    relative = "–" if found.relative_error != found.relative_error else f"{found.relative_error:+.2%}"
    errors = ["within noise" if truth.sampled else "none", ""] if noisy else [f"{found.error:+.2g}", relative]
    return [f"{found.value:.6g}", reference, *errors, f"{found.x:.4g}" if curve else ""]
