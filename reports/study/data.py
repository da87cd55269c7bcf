"""A study's numbers in full, as CSV files for programs. The report prints none of these tables."""

from crosscheck.studies.outcomes import CaseResult, StudyResult
from crosscheck.studies.ranking import Board
from queuemodel.measures import NUMBERS
from reports.common import queues_table
from reports.document import Column, Table

LEVEL = "served_within"


def _table(name: str, titles: list[str], rows: list[list[object]]) -> Table:
    return Table(name, "", list(map(Column, titles)), rows)


def tables(result: StudyResult, boards: list[Board]) -> list[Table]:
    cases = result.rows
    found = [
        queues_table((case.name, case.queue) for case in cases),
        _measures(cases),
        _errors(cases, boards),
    ]
    return [*found, _levels(cases)] if LEVEL in result.settings.wanted else found


def _measures(cases: list[CaseResult]) -> Table:
    """Each queue's reference for every measure that is a number, with its stated or standard error."""
    rows: list[list[object]] = [
        [case.name, NUMBERS[name].title, float(each.value), float(each.error), case.truth.method]
        for case in cases
        if case.truth
        for name, each in case.truth.measures.items()
        if name in NUMBERS
    ]
    return _table("measures", ["queue", "measure", "value", "error", "by"], rows)


def _levels(cases: list[CaseResult]) -> Table:
    rows: list[list[object]] = [
        [case.name, *row, case.truth.method]
        for case in cases
        if case.truth and case.x is not None and (level := case.truth.measures.get(LEVEL))
        for row in zip(case.x.tolist(), level.value.tolist(), level.error.tolist(), strict=True)
    ]
    return _table("service-levels", ["queue", "x", "value", "error", "by"], rows)


def _errors(cases: list[CaseResult], boards: list[Board]) -> Table:
    """Every value beside its reference. A curve is given at the point where it errs most."""
    rows: list[list[object]] = []
    for column, case in enumerate(cases):
        for board in boards:
            for row, name in enumerate(board.names):
                if case.truth and (found := board.farthest.get((row, column))):
                    compared = [
                        found.x,
                        found.value,
                        found.reference,
                        found.reference_error,
                        case.truth.method,
                    ]
                    errors = [found.error, float(found.relative_error), "yes" if found.within_noise else "no"]
                    rows.append([case.name, name, board.measure.name, *compared, *errors])
    titles = ["queue", "approximation", "measure", "x", "value", "reference", "reference's error"]
    return _table("errors", [*titles, "reference by", "error", "relative error", "within noise"], rows)
