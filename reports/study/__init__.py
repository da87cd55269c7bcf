"""The report of a study or a comparison: approximations against a reference, and its evidence."""

from crosscheck.provenance import Results
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.ranking import Board, boards
from crosscheck.studies.stored import from_data
from crosscheck.studies.study import Settings
from reports import common
from reports.document import Bibliography, Document, Points, Section
from reports.study import notes, rankings, reference, tails


def document(results: Results) -> Document:
    result = from_data(StudyResult, results)
    return drawn(result, boards(result), results)


def drawn(result: StudyResult, found: list[Board], results: Results) -> Document:
    cases, settings = result.cases, result.settings
    verdict, tone = reference.verdict(cases)
    if tone != "bad":
        verdict = " ".join([*rankings.headline(result, found), *notes.failures(result), verdict])
        tone = "caution" if result.failures() else tone
    findings = [
        *rankings.findings(result, found),
        *tails.findings(cases, settings.families),
        notes.finding(cases),
    ]
    sources = [source for each in result.approximations.values() for source in each.sources]
    queues = common.queues_table((case.name, case.queue) for case in cases)
    sections = [
        Section("Findings", [Points(findings)]),
        Section("What is compared", rankings.definitions(result, found)),
        *rankings.sections(result, found),
        Section("Where each approximation did not apply", notes.skipped(result)),
        Section("Tails", tails.blocks(result, found)),
        Section("The reference", reference.blocks(cases)),
        Section(
            "Queues and values",
            [queues, *reference.values(cases), *rankings.values(found), *tails.values(result)],
        ),
        notes.troubles(cases),
        common.reproduction(results, _seeds(settings, any(case.simulations for case in cases))),
        Section("Bibliography", [Bibliography(sources)] if sources else []),
    ]
    return Document(result.title, verdict, tone, [section for section in sections if section.blocks])


def _seeds(settings: Settings, simulated: bool) -> str:
    if not simulated:
        return "Nothing was simulated."
    listed = ", ".join(map(str, settings.seeds or [settings.reference_seed]))
    return f"{listed}; each is combined with the queue's own description."
