"""The report on the 16 scenarios of Lee and Wang (2010)."""

from functools import partial

from crosscheck.provenance import Results
from reports import common, study
from reports.document import Document, Figure, Points, Section
from reports.paper import convergence, figures, tables, text

CITATION = (
    "The paper is Chihoon Lee and Jianqiang C. Wang, “Waiting time probabilities in the M/G/1+M queue” "
    "(2010); equation, table and figure numbers are its own. Each scenario is named by its service law, "
    "(a) to (h), and its mean patience γ, 2 or 4. Only the columns marked as printed come from the paper; "
    "every other number was computed in this run."
)


def document(results: Results) -> Document:
    cases = results["cases"]
    verdict, tone = study.agreement(cases)
    if any(case["failure"] or "curve" not in case for case in cases):
        return study.document(results)  # the experiments have nothing to stand on

    def figure(name: str, caption: str, height: float = 5.2) -> Figure:
        return Figure(name, caption, partial(getattr(figures, name.replace("-", "_")), cases), height)

    sections = [
        Section("Findings", [Points(text.findings(cases))]),
        Section(
            "The scenarios",
            [CITATION, common.QUANTITY, common.queues_table((c["name"], c["queue"]) for c in cases)],
        ),
        Section(
            "The reference",
            [
                "Collocation and the trapezoidal rule solve the Volterra equation (eqs. 2-3). Laplace "
                "inversion works from Daley's series (eq. 4, corrected), and shares no numerical code with "
                "them. The simulator follows customers one by one.",
                figure(
                    "densities",
                    "The exact density of W given W > 0, and the gamma that eqs. 7-8 give on exact "
                    "moments. A gamma with a shape above 1 starts from 0, and the true density does not.",
                ),
                *study.reference_blocks(cases),
            ],
        ),
        Section(
            "The gamma against the truth",
            [
                figure("tails", "The exact conditional tail and the gamma's, on a logarithmic scale."),
                figure(
                    "tail-errors",
                    "The gamma's tail less the exact one. Dots mark the largest errors. The reference's "
                    "own error is far thinner than the zero line.",
                ),
                study.families_table(cases),
            ],
        ),
        Section(
            "Tables 1 and 2, redone",
            [tables.TABLES_NOTE, *(tables.printed_table(cases, number) for number in (1, 2))],
        ),
        Section(
            "Figure 1, redone and carried into the far tail",
            [
                figure(
                    "relative-errors",
                    "Figure 1 against the truth: the gamma's tail over the exact one, less 1, up to the "
                    "true 99th percentile. The band is the paper's ±10%.",
                    3.2,
                ),
                figure(
                    "far-tails",
                    "The same ratio for every scenario, until the true tail is one in a million million. "
                    "The band is ±10%.",
                ),
            ],
        ),
        Section(
            "Is the tail gamma-like?",
            [
                text.decay(cases),
                figure(
                    "decay",
                    "The true rate of decay, density over tail, as the tail falls; and the fitted gamma's "
                    "final rate 1/β.",
                ),
                tables.decay_table(cases),
            ],
        ),
        Section(
            "Estimates from a log",
            [
                figure(
                    "patience",
                    "Eq. 10 as one run of each scenario goes on: the estimated rate of abandonment over "
                    "the true rate 1/γ.",
                    3.3,
                ),
                tables.patience_table(cases),
                text.coverage_design(cases),
                figure(
                    "coverage",
                    "How often 95% intervals cover. Bars are two Monte Carlo standard errors.",
                    3.6,
                ),
                tables.coverage_table(cases),
            ],
        ),
        Section("Order of convergence, and work against error", convergence.blocks(cases)),
        Section(
            "Where the paper is wrong or unclear",
            [Points(text.errata(results)), tables.evidence_table(cases), tables.series_table(cases)],
        ),
        Section("Reference values", [study.values_table(cases, results["settings"]["families"])]),
        study.troubles(
            cases, "Patience that is not exponential, and other families, are left to 'renege report atlas'."
        ),
        common.reproduction(results, study.seeds(results["settings"])),
    ]
    return Document(results["title"], verdict, tone, sections)
