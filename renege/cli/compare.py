"""`renege compare`."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crosscheck.provenance import framed
from queuemodel.measures import MEASURES
from queuemodel.model import Model
from queuemodel.queue import Queue
from queuemodel.solution import justified
from renege.cli import options as o
from renege.cli.reporting import ApproximationOptions, prepare, status_of, write
from renege.cli.terminal import Output, grid, listing, note, wrapped
from reports.document import printable
from reports.numbers import decimals_for, with_interval

if TYPE_CHECKING:
    from crosscheck.studies.differences import Difference
    from crosscheck.studies.outcomes import CaseResult
    from crosscheck.studies.ranking import Board


def compare(
    *,
    given: o.QueueOptions,
    measured: ApproximationOptions,
    at: o.At = None,
    customers: Annotated[
        float | None,
        o.option("The length of the simulation, where nothing is exact. With --precision, the most.", "N"),
    ] = None,
    out: o.Out = None,
    output: Output,
) -> None:
    """Measure approximations on one model, against its exact answer or else a simulation.

    Without --approximation, the whole catalogue is measured. For many queues, see `renege report`.
    """
    from crosscheck.studies import differences, ranking, requests
    from crosscheck.studies.comparison import run_study
    from crosscheck.studies.running import Runner
    from crosscheck.studies.stored import to_data
    from crosscheck.studies.study import EVERY

    queue = given.model()
    study = requests.adjusted(requests.study_of(queue), at=o.points_of(at, queue), customers=customers)
    study, functions = measured.entered(study, default=[EVERY])
    folder = prepare(out)
    result = run_study(study, Runner(jobs=1), functions)
    (case,) = result.cases
    cautions = result.cautions()
    for text in [*(each for each in case.warnings if not any(each in said for said in cautions)), *cautions]:
        note(f"Warning: {text}")
    if folder:
        write(framed("study", to_data(result), o.command()), folder)
    if case.truth and not case.failure:
        columns = {}
        if output.as_csv:
            columns = {name: list(column) for name, column in differences.table(result).items()}
        boards = ranking.boards(result)
        data = {"model" if case.parts else "queue": queue.to_dict(), **_data(case, queue)}
        data["winners"] = result.winners
        data["ranking"] = {board.measure.name: _ranking(board) for board in boards if board.standings}
        if result.settings.precision and not case.exact:
            data["reference"]["precision_reached"] = not result.shortfalls
        output.show(data, columns, lambda: [listing(*queue.summary()), *_text(case, queue, boards)])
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
        reference |= {"customers": case.truth.customers, "trusted": case.truth.trusted}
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


def _ranking(board: "Board") -> list[dict[str, Any]]:
    from crosscheck.studies.reasons import reason

    return [
        {"approximation": each.name, "rank": each.rank, "error": each.median, "reason": reason(board, each)}
        for each in board.standings
    ]


def _text(case: "CaseResult", model: Model, boards: "list[Board]") -> list[str]:
    from crosscheck.studies.reasons import verdict

    assert case.truth is not None
    if case.exact:
        paragraphs = [f"The reference is exact, by {case.reference}."]
    else:
        paragraphs = [
            f"Nothing is exact for this {model.noun}.\n"
            f"The reference is a simulation of {case.truth.customers:,} customers. ± is its standard error."
        ]
    in_order = sorted(boards, key=lambda board: list(MEASURES).index(board.measure.name))
    if rows := [row for board in in_order for row in _rows(board, model)]:
        titles = [title for title in rows[0] if any(row[title] for row in rows)]
        paragraphs.append(
            grid(titles, ([printable(row[title]) for title in titles] for row in rows), left=(0, 1))
        )
    said = [f"For {board.measure.title}, {verdict(board)}" for board in boards if len(board.standings) > 1][
        :1
    ]
    if any(row["rank"].startswith("=") for row in rows):
        said.append(
            f"The sign = marks a tie{'' if case.exact else ': equal, or within the noise of the reference'}."
        )
    if rows and not isinstance(model, Queue):
        said.append(
            f"Ranks go by the median error over the {model.parts_noun}, and the values are the worst one's."
        )
    paragraphs.append(wrapped(" ".join(said)))
    for title, key in (("Did not apply", "skipped"), ("Failed", "failure")):
        if why := [(name, text) for name, a in case.approximations.items() if (text := getattr(a, key))]:
            paragraphs.append(listing(title, why))
    return paragraphs


def _rows(board: "Board", model: Model) -> list[dict[str, str]]:
    """The cells of each approximation by their titles, at the part and the point where it errs most."""
    from crosscheck.studies.reasons import size_of

    if not any(each.value or each.reference for each in board.farthest.values()):
        return []  # such as P(blocked) with unlimited room
    standings, ranks = {each.name: each for each in board.standings}, [each.rank for each in board.standings]
    rows: list[dict[str, str]] = []
    for name in dict.fromkeys([*standings, *board.names]):
        row, standing = board.names.index(name), standings.get(name)
        if not (
            errors := {column: abs(each.error) for (k, column), each in board.farthest.items() if k == row}
        ):
            continue
        column = max(errors, key=errors.__getitem__)
        cells = {"measure": "" if rows else board.measure.title, "approximation": name, "rank": ""}
        if standing and len(standings) > 1:
            cells["rank"] = f"{'=' if ranks.count(standing.rank) > 1 else ''}{standing.rank}"
        if not isinstance(model, Queue):
            cells["median error"] = size_of(board.measure)(standing.median) if standing else ""
            cells[f"worst {model.part_noun}"] = model.parts[column].name
        sampled, noisy = not board.cases[column].exact, board.noisy[row, list(errors)].all()
        rows.append(cells | _cells(board.farthest[row, column], sampled=sampled, noisy=bool(noisy)))
    return rows


def _cells(found: "Difference", *, sampled: bool, noisy: bool) -> dict[str, str]:
    reference = f"{found.reference:.6g}"
    if sampled and 0 < found.reference_error < math.inf and math.isfinite(found.reference):
        reference = " ± ".join(with_interval(found.reference, found.reference_error))
    elif sampled and found.reference_error:
        reference += " ± ?"
    elif found.reference_error > 1e-6 * found.reference:
        reference = justified(found.reference, found.reference_error)
    errors = [f"{found.error:+.2g}", "–"]
    if not math.isnan(relative := float(found.relative_error)):
        doubt = 100 * abs(1 + relative) * found.reference_error / found.reference  # in per cent
        errors[1] = f"{relative:+.{min(max(decimals_for(1, doubt), 0), 2)}%}"
    if noisy:
        errors = ["within noise" if sampled else "none", ""]
    return {
        "value": f"{found.value:.6g}",
        "reference": reference,
        "error": errors[0],
        "relative error": errors[1],
        "worst at x": "" if math.isnan(found.x) else f"{found.x:.4g}",
    }
