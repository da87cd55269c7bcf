"""The tables of a log's report."""

import numpy as np

from reports.document import Column, Table
from reports.fit.checks import QUESTIONS
from reports.fit.results import FitResults, Hazard, Part
from reports.fit.summary import arrivals, share, statuses, titled
from reports.numbers import digits, fixed, whole

MOST_BAD_ROWS = 1000


def outcomes(results: FitResults) -> Table:
    total, waited, left = results.customers, results.waited, results.abandoned
    if (zeros := results.abandoned_at_once) is None:
        rows = [("did not wait", total - waited)]
    else:
        rows = [("served without waiting", total - waited - zeros), ("left with a wait of 0", zeros)]
    rows += (
        [("waited", waited)]
        if left is None
        else [("served after waiting", waited - left), ("left after waiting", left)]
    )
    columns = [Column("outcome"), Column(arrivals(results), whole), Column("share", share)]
    shares = [[name, count, count / total] for name, count in [*rows, ("all", total)]]
    return Table("outcomes", f"What became of the {arrivals(results)}.", columns, shares)


def offered_wait(results: FitResults) -> Table:
    """The favoured estimate, at those of the points that lie within the reach."""
    band = results.band(results.favoured)
    points = np.column_stack([results.x, 1 - band.sf, 1 - band.high, 1 - band.low])
    found = points[(results.x > 0) & (results.x <= results.reach)].tolist()
    columns = [Column(titled(results, "time"), digits(4))]
    columns += [Column(title, share) for title in ("would be served by then", "at least", "at most")]
    caption = (
        "Of those who had to wait, the share who would have been served by each time, had they stayed. The "
        "limits hold with 95% confidence."
    )
    return Table("offered-wait", caption, columns, found)


def group_checks(results: FitResults) -> Table:
    """How many groups had each result in each check."""
    found = [statuses(group) for group in results.groups.values()]
    kinds = ("ok", "caution", "cannot tell", "not tried")
    rows = [
        [question, *(sum(status.get(topic) == kind for status in found) for kind in kinds)]
        for topic, question in QUESTIONS.items()
        if any(topic in status for status in found) and topic != "root"
    ]
    columns = [Column("check"), *(Column(kind, whole) for kind in kinds)]
    return Table(
        "group-checks", "The same checks within the groups: how many had each result.", columns, rows
    )


def tail(results: FitResults) -> Table:
    estimates = [
        (results.family, results.conditional_sf),
        ("95% from", results.conditional_sf_low),
        ("95% to", results.conditional_sf_high),
        ("Kaplan-Meier", results.kaplan_meier_sf),
        ("its s.e.", results.kaplan_meier_sf_se),
        ("direct", results.direct_sf),
        ("gamma by likelihood", results.gamma_mle_sf),
    ]
    series = [
        results.x.tolist(),
        *(results.filled(values).tolist() for _, values in estimates),
        results.at_risk,
    ]
    columns = [Column(titled(results, "x"), digits(6))]
    columns += [Column(title, fixed(4)) for title, _ in estimates] + [Column("still waiting", whole)]
    caption = (
        "The share whose offered wait exceeds x, by each estimate. Kaplan-Meier assumes no family and no law "
        "of patience. The direct estimate divides the share of actual waits above x by the chance of staying "
        "that long, and can pass 1 by chance. Where few are still waiting, none can be relied on."
    )
    return Table("tail", caption, columns, list(zip(*series, strict=True)))


def hazard(results: FitResults, bins: Hazard) -> Table:
    edges = bins.edges.tolist()
    series = [
        edges[:-1],
        edges[1:],
        bins.abandoned.tolist(),
        bins.rate.tolist(),
        bins.low.tolist(),
        bins.high.tolist(),
    ]
    columns = [
        Column(titled(results, "waited from"), digits(4)),
        Column("to", digits(4)),
        Column("left", whole),
    ]
    columns += [Column(title, digits(3)) for title in ("rate of leaving", "95% from", "95% to")]
    caption = "The hazard of patience: departures for each unit of time spent waiting."
    return Table("hazard", caption, columns, list(zip(*series, strict=True)), folded=True)


def group_fits(results: FitResults) -> Table:
    def row(name: str, group: Part) -> list[object]:
        patience = [group.patience_estimate, *group.patience_interval.tolist()]
        fitted = (group.offered_wait.median, group.offered_wait.p90)
        seen = [time if time <= group.reach else None for time in fitted]
        return [
            name,
            group.waited,
            group.abandoned,
            *patience,
            group.shape,
            group.scale,
            *seen,
            group.reach or None,
        ]

    rows = [row(name, group) for name, group in results.groups.items()]
    times = (
        "mean patience",
        "95% from",
        "95% to",
        "shape",
        "scale",
        "fitted median",
        "fitted 90th percentile",
        "reach",
    )
    columns = [Column(results.by), Column("waited", whole), Column("left", whole)]
    columns += [Column(title, digits(4)) for title in times]
    caption = (
        titled(results, "Mean patience and the fit in each group")
        + ". Percentiles past the reach are left out."
    )
    return Table("groups", caption, columns, rows)


def group_cautions(results: FitResults) -> Table:
    found = [
        [name, finding.text]
        for name, group in results.groups.items()
        for finding in group.findings
        if finding.status == "caution"
    ]
    return Table(
        "cautions",
        "The cautions, by group.",
        [Column(results.by), Column("caution")],
        found,
        grouped=True,
        folded=True,
    )


def rows(results: FitResults) -> Table:
    counts, zeros = results.reading.rows, results.abandoned_at_once or 0
    found = [
        ("waited, and used in the fit", counts.used),
        ("did not wait", counts.did_not_wait - zeros),
    ]
    found += [("left with a wait of 0", zeros)] if zeros else []
    found += [(f"ignored: {reason}", count) for reason, count in counts.ignored.items()]
    found += [("bad", counts.bad), ("all", counts.total)]
    columns = [Column("rows"), Column("count", whole), Column("share", share)]
    return Table(
        "rows", "What became of every row.", columns, [[*row, row[1] / counts.total] for row in found]
    )


def bad_rows(results: FitResults) -> Table:
    reading = results.reading
    bad = [[row.line, row.value, row.reason] for row in reading.bad[:MOST_BAD_ROWS]]
    caption = "The bad rows" if len(bad) == reading.rows.bad else f"The first {len(bad):,} bad rows"
    columns = [Column("line", fixed(0)), Column("value"), Column("why")]
    return Table("bad-rows", f"{caption}. None of them was used.", columns, bad)
