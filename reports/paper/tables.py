"""The tables of the paper's report."""

from reports.document import Column, Table
from reports.numbers import digits, fixed, percent, whole
from reports.paper.measures import Cases, evidence, gamma, pooled, printed, truth

TABLES_NOTE = (
    "Our run lasts 100,000 units of time, as the paper's is said to, and goes through the same eq. 9 and "
    "eqs. 7-8. Its standard errors (s.e.) allow for correlation. The gamma on exact moments is what the fit "
    "tends to on an endless run."
)
COVERAGES = {
    "paper_limit": "S1-S2 covers the limit",
    "blocks_limit": "blocks cover the limit",
    "paper_truth": "S1-S2 covers the truth",
    "blocks_truth": "blocks cover the truth",
}


def printed_table(cases: Cases, number: int) -> Table:
    rows = []
    for case in printed(cases):
        if case["queue"]["patience_mean"] == 2 * number:
            table, run = case["claims"]["printed"], case["long_run"]
            series = [table["x"], table["exact"], table["exact_se"], run["direct_sf"], run["direct_sf_se"]]
            series += [truth(case)["conditional_sf"], table["gamma"], table["gamma_se"], run["gamma_sf"]]
            series += [run["gamma_sf_se"], gamma(case)["conditional_sf"]]
            rows += [[f"({case['name'][0]})", *row] for row in zip(*series, strict=True)]

    def as_printed(value: float) -> str:
        return f"{value:.3f}" if value >= 0.001 else f"{value:.4f}"

    columns = [Column("service"), Column("x", fixed(1))]
    columns += [Column("Exact, as printed", as_printed), Column("printed s.e.", fixed(4))]
    columns += [Column("our run, eq. 9", fixed(4)), Column("our s.e.", fixed(4)), Column("truth", fixed(6))]
    columns += [Column("Gamma, as printed", as_printed), Column("its printed s.e.", fixed(4))]
    columns += [
        Column("our run, gamma", fixed(4)),
        Column("its s.e.", fixed(4)),
        Column("gamma on exact moments", fixed(6)),
    ]
    caption = f"Table {number}: P(W > x | W > 0) with mean patience {2 * number}."
    return Table(f"table-{number}", caption, columns, rows, grouped=True)


def decay_table(cases: Cases) -> Table:
    columns = [Column("scenario"), Column("fitted rate", fixed(3))]
    columns += [
        Column(f"true rate at a tail of {level:g}", fixed(3))
        for level in cases[0]["claims"]["decay"]["levels"]
    ]
    rows = [
        [case["name"], 1 / gamma(case)["parameters"]["scale"], *case["claims"]["decay"]["rate"]]
        for case in cases
    ]
    return Table("decay", "The true rate of decay beside the fitted gamma's, 1/β.", columns, rows)


def patience_table(cases: Cases) -> Table:
    columns = [Column("scenario"), Column("true mean patience", digits(3)), Column("waited", whole)]
    columns += [Column(title, fixed(3)) for title in ("eq. 10", "95% from", "95% to")]
    rows = [
        [
            case["name"],
            case["queue"]["patience_mean"],
            run["waited"],
            run["patience_mean"],
            *run["patience_interval"],
        ]
        for case in cases
        for run in [case["long_run"]]
    ]
    return Table("patience", "Mean patience at the end of each run.", columns, rows)


def coverage_table(cases: Cases) -> Table:
    columns = [Column("scenario")]
    for title in COVERAGES.values():
        columns += [Column(title, lambda share: f"{share:.1%}"), Column("± s.e.", percent)]
    rows = [
        [case["name"], *(case["coverage"][key][part] for key in COVERAGES for part in ("share", "se"))]
        for case in cases
    ]
    rows.append(["all", *(value for key in COVERAGES for value in pooled(cases, key))])
    return Table("coverage", "Coverage of nominal 95% intervals, with its Monte Carlo error.", columns, rows)


def evidence_table(cases: Cases) -> Table:
    rows = []
    for case in printed(cases):
        found, implied = evidence(case), case["claims"]["implied_gamma"]
        shapes = [*gamma(case)["parameters"].values(), implied["shape"], implied["scale"]]
        rows.append([case["name"], found.exact_z, round(found.duration, -3), found.gamma_z, *shapes])
    columns = [
        Column("scenario"),
        Column("Exact less truth, in printed s.e.", fixed(1, "+")),
        Column("run that its s.e. imply", whole),
    ]
    columns.append(Column("Gamma less ours, in printed s.e.", fixed(1, "+")))
    columns += [
        Column(title, fixed(3)) for title in ("our shape", "our scale", "implied shape", "implied scale")
    ]
    caption = (
        "The printed columns against ours, in the mean over x = 0.3 to 1.5. The implied gamma is the one "
        "nearest to the printed Gamma column."
    )
    return Table("printed-evidence", caption, columns, rows)


def series_table(cases: Cases) -> Table:
    columns = [
        Column("scenario"),
        *(Column(t, fixed(6)) for t in ("eq. 4 as printed", "eq. 4 corrected", "eqs. 2-3")),
    ]
    rows = [
        [case["name"], case["claims"]["p_no_wait_as_printed"],
         *(case["methods"].get(method, {}).get("p_no_wait") for method in ("laplace", "collocation"))]
        for case in cases
    ]  # fmt: skip
    return Table("equation-4", "P0, the chance of no wait, by each equation.", columns, rows)
