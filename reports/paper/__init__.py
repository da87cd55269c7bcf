"""The report on the 16 scenarios of Lee and Wang (2010)."""

from functools import partial

from crosscheck.paper.results import PaperResult
from crosscheck.provenance import Results
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.stored import from_data
from reports import common, study
from reports.document import Bibliography, Block, Document, Figure, Points, Section
from reports.paper import convergence, figures, proved, tables, text, theory
from reports.paper.measures import Cases, named
from reports.prose import prose
from reports.study import notes, reference, tails


def document(results: Results) -> Document:
    result = from_data(StudyResult, results)
    if any(case.failure or case.curve is None for case in result.cases):
        return study.document(results)  # the experiments have nothing to stand on
    paper = from_data(PaperResult, results)
    cases, proofs = paper.cases, proved.sections(paper.cases)
    agreement, tone = reference.verdict(result.cases)
    troubles, seeds = notes.troubles(result.cases), ", ".join(map(str, result.settings.seeds))
    sections = [
        Section("Findings", [Points([*text.findings(cases), *proved.findings(cases)])]),
        Section(
            "The queue and the notation",
            [*theory.model(), common.queues_table((case.name, case.queue) for case in result.cases)],
        ),
        Section("The exact equations", theory.exact_equations()),
        Section("The paper's approximation and estimators", theory.estimators()),
        Section("The reference", [text.METHODS, *reference.blocks(result.cases)]),
        *proofs,
        *_approximation(cases),
        *_sampling(cases),
        Section("Order of convergence, and work against error", convergence.blocks(cases)),
        Section(
            "Where the paper is wrong or unclear",
            [Points(text.errata(paper)), tables.series_table(cases), tables.evidence_table(cases)],
        ),
        Section(
            "Reference values",
            [
                prose("[table:values] gives the values behind this report, for checking other software."),
                tails.values_table(result.cases, result.settings.families),
            ],
        ),
        Section(troubles.title, [*troubles.blocks, text.NOT_TRIED]),
        common.reproduction(results, f"{seeds}, combined with each scenario's own description."),
        Section("Bibliography", [Bibliography([*theory.WORKS, *([proved.ARB] if proofs else [])])]),
    ]
    verdict = f"{text.verdict(cases)} {agreement}" if tone == "good" else agreement
    return Document(result.title, verdict, tone, sections)


def _figure(cases: Cases, name: str, caption: str, height: float = 5.2) -> Figure:
    return Figure(name, prose(caption), partial(getattr(figures, name.replace("-", "_")), cases), height)


def _approximation(cases: Cases) -> list[Section]:
    figure = partial(_figure, cases)
    bulk: list[Block] = [
        prose(
            "This section and the next two use the gamma on exact moments, so they are free of sampling "
            "error. [figure:densities] and [figure:tails] draw it beside the exact law, and "
            "[figure:tail-errors] and [table:approximations] give its error."
        ),
        figure(
            "densities",
            "The exact density of $W$ given $W > 0$, and the gamma's. A gamma with a shape above 1 starts "
            "from 0, and the true density does not.",
        ),
        figure("tails", "The exact tail $p(x)$ and the gamma's, on a logarithmic scale."),
        figure(
            "tail-errors",
            "The gamma's tail minus the exact one. Dots mark the largest errors. The reference's own error "
            "is far thinner than the zero line.",
        ),
        tables.errors_table(cases),
    ]
    far: list[Block] = [
        prose(
            "The paper's Figure 1 shows the gamma's relative error on the overloaded scenarios (e) to (h), "
            "against a simulation. [figure:relative-errors] shows it against the exact tail, and "
            "[figure:far-tails] carries it further than a simulation can see."
        ),
        figure(
            "relative-errors",
            "The gamma's tail over the exact one, minus 1, up to the true 99th percentile. The band is the "
            "paper's ±10%.",
            3.2,
        ),
        figure(
            "far-tails",
            "The gamma's tail over the exact one in every scenario, as the true tail falls to $10^{-12}$. "
            "The band is ±10%.",
        ),
    ]
    decay: list[Block] = [
        text.decay(cases),
        figure(
            "decay",
            "The true rate of decay, which is the density over the tail, as the tail falls; and the fitted "
            r"gamma's final rate $1/\beta$.",
        ),
        tables.decay_table(cases),
    ]
    return [
        Section("The gamma against the truth", bulk),
        Section("The paper's Figure 1, carried into the far tail", far),
        Section("Is the tail gamma-like?", decay),
    ]


def _sampling(cases: Cases) -> list[Section]:
    figure = partial(_figure, cases)
    redone: list[Block] = [
        text.tables_note(cases),
        *(tables.printed_table(cases, number) for number in (1, 2)),
    ]
    bootstrap: list[Block] = [
        text.coverage_design(cases),
        figure("coverage", "How often 95% intervals cover. Bars are two Monte Carlo standard errors.", 3.6),
        tables.coverage_table(cases),
    ]
    direct: list[Block] = [
        *theory.standard_errors(),
        text.direct_errors(cases),
        tables.spread_table(named(cases, "a2")),
    ]
    patience: list[Block] = [
        prose(
            "[figure:patience] follows [equation:patience] along our run of each scenario, and "
            "[table:patience] gives its last value."
        ),
        figure("patience", r"The estimated rate of abandonment $r(t)$ over the true rate $1/\gamma$.", 3.3),
        tables.patience_table(cases),
    ]
    return [
        Section("The paper's tables, redone", redone),
        Section("The bootstrap of the gamma", bootstrap),
        Section("The standard error of the direct estimate", direct),
        Section("The estimate of the mean patience", patience),
    ]
