"""The report of a study or a comparison: approximations against a reference, and its evidence."""

from dataclasses import replace

from crosscheck.provenance import Results
from crosscheck.studies.factors import factors
from crosscheck.studies.kendall import Notation
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.ranking import Board, boards
from crosscheck.studies.stored import from_data
from crosscheck.studies.study import Settings
from queuemodel.measures import MEASURES, Measure
from reports import common
from reports.document import Bibliography, Block, Document, Points, Printed, Section, Table
from reports.study import data, definitions, findings, notes, periods, rankings, reference, sweeps, tails
from reports.study.values import Tables

# A study that names no measures has a section for each of these, and for those of the user's approximations.
HEADLINE = ("p_abandon", "p_wait", "mean_actual_wait", "conditional_sf")
NAMING_QUEUES = ("queue", "such as")  # the titles of the columns that hold the names of queues


def document(results: Results) -> Document:
    result = from_data(StudyResult, results)
    return drawn(result, boards(result), results)


def drawn(result: StudyResult, found: list[Board], results: Results) -> Document:
    cases, rows, settings = result.cases, result.rows, result.settings
    notation = Notation(result)
    labels = {case.name: case.name for case in cases}
    labels |= {row.name: notation.label(index) for index, row in enumerate(rows)}
    verdict, tone = reference.verdict(cases, labels)
    if tone != "bad":
        verdict = " ".join([*findings.headline(result, found, labels), *notes.failures(result), verdict])
        tone = "caution" if result.failures() or result.shortfalls else tone
    main = _main(result, found)
    ranked = [board for board in main if board.standings]
    points = [
        *findings.by_measure(result, main, labels),
        *tails.findings(cases, settings.families, labels),
        notes.finding(cases),
    ]
    sources = [source for each in result.approximations.values() for source in each.sources]
    measured, others = _measures(result, notation, found, main)
    troubles = notes.troubles(cases)
    sections = [
        Section("Findings", [Points(points)]),
        Section(
            "What is compared", definitions.blocks(result, notation, [MEASURES[m] for m in settings.wanted])
        ),
        Section("By period or class", periods.blocks(result)),
        *measured,
        Section("The ranking", [rankings.table(ranked, labels)] if ranked else []),
        Section("Tails", _labelled(tails.blocks(result, found, labels), labels)),
        Section("The reference", [*others, *_labelled(reference.evidence(result, labels), labels)]),
        replace(troubles, blocks=_labelled([*troubles.blocks, *notes.skipped(result)], labels)),
        common.reproduction(results, _seeds(settings, any(case.simulations for case in cases))),
        Section("Bibliography", [Bibliography(sources)] if sources else []),
    ]
    report = Document(result.title, verdict, tone, [section for section in sections if section.blocks])
    printed = {table.name for table in report.blocks(Table)}
    unprinted = [table for table in _data(result, found) if table.rows and table.name not in printed]
    return replace(report, data=unprinted)


def _main(result: StudyResult, found: list[Board]) -> list[Board]:
    """The boards that have a finding, a section and a printed ranking."""
    if result.settings.measures:
        return found
    users = {name for name, each in result.approximations.items() if each.digest}
    return [b for b in found if b.measure.name in HEADLINE or not users.isdisjoint(b.names)] or found


def _measures(
    result: StudyResult, notation: Notation, found: list[Board], main: list[Board]
) -> tuple[list[Section], list[Table]]:
    """The sections that set approximations beside the reference, and the tables of the other references."""
    tables, shown = Tables(result, notation), [board.measure for board in main]
    rest: list[Measure] = [MEASURES[name] for name in result.settings.wanted if MEASURES[name] not in shown]
    if not any(row.truth for row in result.rows):
        return [], []
    curves = [tables.of_measure(each, None) for each in rest if each.curve and result.settings.measures]
    if len(result.rows) == 1:
        blocks = [tables.of_one_queue([*shown, *rest], found)]
        blocks += [tables.of_measure(board.measure, board) for board in main if board.measure.curve]
        return [Section("Values", [table for table in blocks if table.rows])], curves
    sweep, varied = sweeps.sweep_of(result, notation), factors([row.queue for row in result.rows])
    sections = []
    for board in main:
        figures = [sweeps.figure(result, notation, sweep, board)] if sweep else []
        if (
            varied
            and board.standings
            and len(result.cases) > 1
            and (board is main[0] or not (sweep and sweep.whole and figures[0]))
        ):
            figures.append(rankings.factors_figure(result, board, varied))
        title = common.typeset(common.capital(board.measure.title))
        sections.append(Section(title, [tables.of_measure(board.measure, board), *filter(None, figures)]))
    return sections, [*tables.of_references(rest), *curves]


def _data(result: StudyResult, found: list[Board]) -> list[Table]:
    tables = [*data.tables(result, found), *reference.data(result.cases), *tails.data(result)]
    varied = factors([row.queue for row in result.rows])
    for board in found:
        if board.standings:
            tables += [rankings.data(board), rankings.factors_data(board, varied)]
    return tables


def _labelled(blocks: list[Block], labels: findings.Labels) -> list[Block]:
    """The blocks, with each table printing the label of a queue where its CSV file has the name."""

    def relabelled(table: Table) -> Table:
        naming = [column.title in NAMING_QUEUES for column in table.columns]
        rows = [
            [
                Printed(cell, labels[cell]) if is_name else cell
                for cell, is_name in zip(row, naming, strict=True)
            ]
            for row in table.rows
        ]
        return replace(table, rows=rows)

    return [relabelled(block) if isinstance(block, Table) else block for block in blocks]


def _seeds(settings: Settings, simulated: bool) -> str:
    if not simulated:
        return "Nothing was simulated."
    listed = ", ".join(map(str, settings.seeds or [settings.reference_seed]))
    return f"{listed}; each is combined with the queue's own description."
