"""`renege compare`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from crosscheck.provenance import framed
from queuemodel.measures import CURVES, MEASURES, Estimate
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
    """Measure approximations on one queue, against its exact answer or else a simulation.

    Without --approximation, the whole catalogue is measured. For many queues, see `renege report`.
    """
    from crosscheck.studies import differences, requests
    from crosscheck.studies.comparison import run_study
    from crosscheck.studies.running import Runner
    from crosscheck.studies.stored import to_data
    from crosscheck.studies.study import EVERY

    queue = given.queue()
    study = requests.adjusted(requests.study_of(queue), at=o.points_of(at), customers=customers, seed=seed)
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
        data = {"queue": queue.to_dict(), **_data(case)}
        output.show(data, columns, lambda: [listing(*queue.summary()), *_text(case)])
    raise typer.Exit(status_of(result))


def _data(case: "CaseResult") -> dict[str, Any]:
    assert case.truth is not None
    measures, attempts = case.truth.measures, case.approximations
    reference = {"method": case.truth.method} | {name: each.value for name, each in measures.items()}
    if case.exact:
        reference |= {"error": case.exact.error, "errors": {name: m.error for name, m in measures.items()}}
    else:
        reference |= {f"{name}_se": each.error for name, each in measures.items()}
        reference |= {"customers": case.simulations[0].customers, "trusted": case.truth.trusted}
    return {
        "x": case.x,
        "reference": reference,
        "approximations": {name: found.values for name, found in attempts.items() if found.values},
        "skipped": {name: a.skipped or a.failure for name, a in attempts.items() if not a.values},
        "failed": {name: found.failure for name, found in attempts.items() if found.failure},
    }


def _text(case: "CaseResult") -> list[str]:
    from crosscheck.studies.differences import differences

    assert case.truth is not None
    if case.exact:
        paragraphs = [f"The reference is exact, by {case.reference}."]
    else:
        paragraphs = [
            f"Nothing is exact for this queue, so the reference is a simulation of "
            f"{case.simulations[0].customers:,} customers. ± is its standard error."
        ]
    rows = []
    for measure, truth in case.truth.measures.items():
        found = {name: each for name in case.approximations if (each := differences(case, name, measure))}
        worst = {name: max(each, key=lambda d: abs(d.error)) for name, each in found.items()}
        if not any(each.value or each.reference for each in worst.values()):
            continue  # such as P(blocked) with unlimited room
        for index, name in enumerate(sorted(worst, key=lambda name: abs(worst[name].error))):
            noisy = all(each.within_noise for each in found[name])
            title = "" if index else MEASURES[measure].title
            rows.append([title, name, *_cells(worst[name], truth, measure in CURVES, noisy)])
    if rows:
        titles = ["measure", "approximation", "value", "reference", "error", "relative error", "worst at x"]
        paragraphs.append(grid(titles, ([printable(cell) for cell in row] for row in rows), left=(0, 1)))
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
