"""The tables of the paper's report."""

from dataclasses import astuple

from crosscheck.paper.results import Scenario
from reports.document import Column, Table
from reports.numbers import digits, fixed, percent, power_of_ten, signed_percent, whole
from reports.paper.measures import (
    Cases,
    evidence,
    implied_gamma,
    pooled,
    printed,
    printed_columns,
    spread,
)
from reports.prose import prose


def printed_table(cases: Cases, number: int) -> Table:
    rows = []
    for case in printed(cases):
        if case.queue.patience_mean == 2 * number:
            table, run = printed_columns(case), case.long_run
            series = [table.x, table.exact, table.exact_se, run.direct_sf, run.direct_sf_se]
            series += [case.tail, table.gamma, table.gamma_se, run.gamma_sf]
            series += [run.gamma_sf_se, case.gamma.conditional_sf]
            rows += [[f"({case.letter})", *row] for row in zip(*series, strict=True)]

    def as_printed(value: float) -> str:
        return f"{value:.3f}" if value >= 0.001 else f"{value:.4f}"

    columns = [
        Column("service"),
        Column("x", fixed(1)),
        Column("printed “Exact”", as_printed),
        Column("s.e. of printed “Exact”", fixed(4)),
        Column("eq. 9 on our run", fixed(4)),
        Column("s.e. of eq. 9", fixed(4)),
        Column("true tail", fixed(6)),
        Column("printed “Gamma”", as_printed),
        Column("s.e. of printed “Gamma”", fixed(4)),
        Column("gamma on our run", fixed(4)),
        Column("s.e. of that gamma", fixed(4)),
        Column("gamma on exact moments", fixed(6)),
    ]
    caption = prose(
        r"The paper's Table {number} beside our values: the tail $p(x)$ with a mean patience of {mean}.",
        number=number,
        mean=2 * number,
    )
    return Table(f"table-{number}", caption, columns, rows, grouped=True)


def errors_table(cases: Cases) -> Table:
    columns = [
        Column("scenario"),
        Column("shape α", fixed(3)),
        Column("scale β", fixed(3)),
        Column("largest error in the tail", fixed(4)),
        Column("x of that error", fixed(2)),
        Column("relative error at the 95th percentile", signed_percent),
        Column("relative error at the 99th percentile", signed_percent),
        Column("largest error in the density", fixed(3)),
        Column("largest error in the density past the 10th percentile", fixed(3)),
    ]
    rows = []
    for case in cases:
        fit = case.gamma
        errors = [fit.worst_error, fit.worst_x, fit.p95, fit.p99, fit.worst_pdf_error, fit.late_pdf_error]
        rows.append([case.name, *astuple(fit.parameters), *errors])
    caption = prose(
        "The gamma on exact moments, and its errors. Percentiles are those of the true $W$ given $W > 0$. "
        "The density's largest error lies at or beside $x = 0$."
    )
    return Table("approximations", caption, columns, rows)


def decay_table(cases: Cases) -> Table:
    columns = [Column("scenario"), Column("fitted rate", fixed(3))]
    columns += [
        Column(f"true rate at a tail of {power_of_ten(level)}", fixed(3))
        for level in cases[0].claims.decay.levels
    ]
    rows = [[case.name, 1 / case.gamma.parameters.scale, *case.claims.decay.rate] for case in cases]
    caption = prose(
        r"The fitted gamma's final rate of decay $1/\beta$, beside the true rate as the tail falls."
    )
    return Table("decay", caption, columns, rows)


def patience_table(cases: Cases) -> Table:
    columns = [
        Column("scenario"),
        Column("true mean patience", digits(3)),
        Column("number who waited", whole),
    ]
    columns += [Column(title, fixed(3)) for title in ("estimate", "95% interval from", "95% interval to")]
    rows = [
        [
            case.name,
            case.queue.patience_mean,
            run.waited,
            run.patience_mean,
            *run.patience_interval,
        ]
        for case in cases
        for run in [case.long_run]
    ]
    caption = prose("The mean patience $1/r(t)$ by [equation:patience], at the end of each run.")
    return Table("patience", caption, columns, rows)


def coverage_table(cases: Cases) -> Table:
    coverages = {
        "paper's bootstrap, of the limit": [case.coverage.paper_limit for case in cases],
        "block bootstrap, of the limit": [case.coverage.blocks_limit for case in cases],
        "paper's bootstrap, of the true tail": [case.coverage.paper_truth for case in cases],
        "block bootstrap, of the true tail": [case.coverage.blocks_truth for case in cases],
    }
    columns = [Column("scenario")]
    rows: list[list[object]] = [[name] for name in [*(case.name for case in cases), "all"]]
    for title, by_case in coverages.items():
        columns += [Column(title, lambda share: f"{share:.1%}"), Column(f"s.e. ({title})", percent)]
        for row, covered in zip(rows, [*by_case, pooled(by_case)], strict=True):
            row += [covered.share, covered.se]
    caption = (
        "How often each bootstrap's nominal 95% intervals cover the fit's limit, and the true tail. Each "
        "share is followed by its Monte Carlo standard error."
    )
    return Table("coverage", caption, columns, rows)


def evidence_table(cases: Cases) -> Table:
    rows = []
    for case in printed(cases):
        found = evidence(case)
        shapes = [*astuple(case.gamma.parameters), *astuple(implied_gamma(case))]
        rows.append([case.name, found.exact_z, round(found.duration, -3), found.gamma_z, *shapes])
    columns = [
        Column("scenario"),
        Column("“Exact” minus the true tail, in printed s.e.", fixed(1, "+")),
        Column("length of run that the printed s.e. imply", whole),
    ]
    columns.append(Column("“Gamma” minus the gamma on exact moments, in printed s.e.", fixed(1, "+")))
    columns += [
        Column(title, fixed(3))
        for title in ("shape on exact moments", "scale on exact moments", "implied shape", "implied scale")
    ]
    caption = (
        "The paper's printed columns against our values, in the mean over x = 0.3 to 1.5. The implied gamma "
        "is the one nearest to the printed “Gamma” column, by least squares."
    )
    return Table("printed-evidence", caption, columns, rows)


def series_table(cases: Cases) -> Table:
    columns = [
        Column("scenario"),
        *(Column(t, fixed(6)) for t in ("by eq. 4, as printed", "by eq. 4′", "by eqs. 2 and 3")),
    ]
    rows = []
    for case in cases:
        methods = map(case.methods.get, ("laplace", "collocation"))
        solved = [method.measures["p_no_wait"].value if method else None for method in methods]
        rows.append([case.name, case.claims.p_no_wait_as_printed, *solved])
    return Table("equation-4", prose("The chance of no wait, $P_0$, by each equation."), columns, rows)


def spread_table(case: Scenario) -> Table:
    columns = [Column("x", fixed(1)), Column("printed s.e.", fixed(4))]
    titles = ("by the tables' formula", "for independent waits", "measured on our run")
    columns += [Column(title, fixed(4)) for title in titles]
    caption = prose(
        "Standard errors of the direct estimate in scenario {name}. The middle two come from "
        "[equation:variances], with the true tail and the $n$ of our run. The last comes from 30 consecutive "
        "batches of that run, and is itself uncertain by about 13%.",
        name=case.name,
    )
    rows = list(zip(case.x, printed_columns(case).exact_se, *spread(case), strict=True))
    return Table("standard-errors", caption, columns, rows)
