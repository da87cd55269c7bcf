"""The league's report: that of a comparison, ending in what to use where."""

from dataclasses import replace

from crosscheck.provenance import Results
from crosscheck.studies.league import Choice, advice
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.ranking import Board, boards
from crosscheck.studies.reasons import listed, size_of
from crosscheck.studies.stored import from_data
from reports import study
from reports.document import Column, Document, Section, Table
from reports.numbers import whole


def document(results: Results) -> Document:
    result = from_data(StudyResult, results)
    found = boards(result)
    report = study.drawn(result, found, results)
    introduction = (
        "Where renege has an exact answer, which is always so with one server or exponential service, use "
        "that. Otherwise, the choice in each regime is the approximation with the least error that 9 queues "
        "in 10 stay within. A queue to which it does not apply counts against it. The families are left out, "
        "because they are fitted to data and predict nothing from a queue's laws. The cv is the standard "
        "deviation over the mean; the league's only law with a cv of 1 is the exponential. Where some of a "
        "regime's queues have no exact answer, only those are counted, and their errors include the "
        "simulation's noise. Where several tie, each is named, and the errors are those of the first."
    )
    tables = [
        _advice(result, board, folded=board is not found[0]) for board in reversed(found)
    ]  # so that the main measure ends the report
    return replace(report, sections=[*report.sections, Section("What to use where", [introduction, *tables])])


def _advice(result: StudyResult, board: Board, *, folded: bool) -> Table:
    def cells(choice: Choice | None) -> list[object]:
        if choice is None:
            return ["none", None, None]
        return [listed([choice.name, *choice.ties], "or"), choice.median, choice.nine_in_ten]

    show = size_of(board.measure)
    columns = [
        Column("servers"),
        Column("load"),
        Column("cv of service"),
        Column("queues", whole),
        Column("reference"),
    ]
    columns += [Column("use"), Column("median error", show), Column("9 in 10 within", show)]
    columns += [
        Column("best published"),
        Column("its median error", show),
        Column("its 9 in 10 within", show),
    ]
    rows = [
        [*a.regime, a.queues, "simulated" if a.simulated else "exact", *cells(a.best), *cells(a.published)]
        for a in advice(result, board)
    ]
    return Table(
        f"use-{board.measure.name}",
        f"What to use for {board.measure.title}.",
        columns,
        rows,
        grouped=True,
        folded=folded,
    )
