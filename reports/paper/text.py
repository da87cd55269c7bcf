"""The words of the paper's report, with their numbers from the results."""

import numpy as np

from crosscheck.paper.results import Covered, PaperResult
from reports.numbers import array, digits, fixed, percent, power_of_ten, signed_percent, span, tiny, whole
from reports.paper.measures import (
    Cases,
    Statements,
    evidence,
    implied_gamma,
    named,
    pooled,
    printed,
    printed_columns,
    spread,
    with_service,
)
from reports.prose import Text, prose

LOW = -2.0  # printed standard errors


def _at_99(cases: Cases) -> str:
    return span((case.gamma.p99 for case in cases), signed_percent)


def _covers(coverages: list[Covered]) -> str:
    covered = pooled(coverages)
    return f"{covered.share:.1%} ± {covered.se:.1%}"


def verdict(cases: Cases) -> str:
    worst = max(cases, key=lambda case: case.gamma.worst_error)
    return (
        f"On the paper's {len(cases)} scenarios, its gamma law gives the tail of the wait to within "
        f"{worst.gamma.worst_error:.3f} (at worst, in scenario {worst.name}). The paper's relative "
        f"error of ±10% holds only in the bulk: at the true 99th percentile the error is {_at_99(cases)}."
    )


def findings(cases: Cases) -> Statements:
    worst = max(cases, key=lambda case: case.gamma.worst_error)
    misses = [case.long_run.patience_mean / case.queue.patience_mean - 1 for case in cases]
    return [
        (
            "The gamma is a fair guide to the bulk.",
            prose(
                r"Its largest error in $\mathrm{P}(W > x \mid W > 0)$, where $W$ is the offered wait, is "
                "{median:.3f} in the median scenario. At worst it is {worst_error:.3f}, in scenario {name} "
                "at $x$ = {worst_x:.2g} ([figure:tail-errors]).",
                median=np.median([case.gamma.worst_error for case in cases]),
                name=worst.name,
                worst_error=worst.gamma.worst_error,
                worst_x=worst.gamma.worst_x,
            ),
            "good",
        ),
        (
            "It is no guide to the far tail.",
            prose(
                "At the true 99th percentile its tail is off by {span}, and it decays at the wrong rate from "
                "there on ([figure:far-tails]).",
                span=_at_99(cases),
            ),
            "bad",
        ),
        (
            "The paper's bootstrap gives intervals that are too narrow.",
            prose(
                "Its 95% intervals cover the value that the fit tends to {paper} of the time; a bootstrap of "
                "blocks covers it {blocks} of the time. Even that covers the true tail only {truth} of the "
                "time, since no interval allows for the gamma's own error ([table:coverage]).",
                paper=_covers([case.coverage.paper_limit for case in cases]),
                blocks=_covers([case.coverage.blocks_limit for case in cases]),
                truth=_covers([case.coverage.blocks_truth for case in cases]),
            ),
            "caution",
        ),
        (
            "Its estimate of the mean patience works.",
            prose(
                "After {duration:,} units of time, [equation:patience] is within {miss} of the truth in "
                "every scenario ([table:patience]).",
                duration=cases[0].long_run.duration,
                miss=percent(max(map(abs, misses))),
            ),
            "good",
        ),
        (
            "Exact answers are cheap.",
            prose(
                "The paper holds them to be impractical. Collocation solves a scenario in {time:.1f} ms in "
                "the median, with a stated error of at most {error}, by the same code for every service "
                "law ([table:summary]).",
                time=1000 * np.median([case.convergence.seconds["collocation"] for case in cases]),
                error=tiny(max(case.methods["collocation"].error for case in cases)),
            ),
            "good",
        ),
        (
            "Parts of the paper are wrong.",
            prose(
                "Its [equation:printed-series] has the wrong factors, [equation:shape] and [equation:scale] "
                "may have no root, and its tables hold slips. The section on where it is wrong or unclear "
                "gives the evidence for each."
            ),
            "caution",
        ),
    ]


NOT_TRIED = "Patience that is not exponential, and other families, are left to 'renege report atlas'."
METHODS = prose(
    "Three exact methods solve each scenario. Collocation with piecewise polynomials (Brunner, 2004), and "
    "the trapezoidal rule with extrapolation, solve [equation:volterra] and [equation:normalisation]. "
    "Laplace inversion works from [equation:series], and shares no numerical code with them. Each states "
    "an estimate of its own error, which is not itself a proof. The reference is the answer of the first "
    "two that states the smaller error, and “true” and “exact” refer to it. [figure:agreement] and "
    "[table:methods] compare the methods, and [table:simulations] checks them against a simulation that "
    "follows customers one by one."
)


def tables_note(cases: Cases) -> Text:
    return prose(
        "[table:table-1] and [table:table-2] set the paper's two tables beside our values. The paper's "
        "“Exact” is [equation:direct] on a simulated log, and its “Gamma” is the fit to that log. Our run "
        "lasts {duration:,} units of time, as the paper's is said to, and goes through the same equations. "
        "Its standard errors allow for the correlation between successive waits.",
        duration=cases[0].long_run.duration,
    )


def decay(cases: Cases) -> Text:
    ratios = [case.claims.decay.rate[-1] * case.gamma.parameters.scale for case in cases]
    return prose(
        "The paper's section 2.1 argues that the tail is gamma-like. Far out hardly anyone stays, so the "
        "wait is one service on top of a short queue, and its tail takes on the service's own rate of "
        "decay ([figure:decay]). That is a constant for (a), (c), (e), (f) and (g), where the form is "
        "gamma-like; it grows without limit for (b) and (d), and falls to 0 in the end for (h). But two "
        "moments fit the bulk, not that rate: where the true tail is {level}, it decays {span} times as "
        r"fast as the fitted gamma's $1/\beta$ ([table:decay]).",
        level=power_of_ten(cases[0].claims.decay.levels[-1]),
        span=span(ratios, digits(2)),
    )


def coverage_design(cases: Cases) -> Text:
    design = cases[0].coverage
    return prose(
        "The paper gets the standard error of its gamma from a bootstrap (Efron and Tibshirani, 1993) that "
        "resamples single customers, in its steps S1 and S2. Successive waits are correlated, so we "
        "compare it with a bootstrap that resamples 30 consecutive blocks (see Künsch, 1989). "
        "[figure:coverage] and [table:coverage] rest on {runs} logs of {customers:,} customers for each "
        "scenario, with the patience known and {resamples} resamples, at the points where the true tail is "
        "{points}. An interval measures sampling error, so its proper target is the fit's limit. How often "
        "it covers the true tail is a separate figure.",
        points=", ".join(map(str, design.levels)),
        runs=design.runs,
        customers=design.customers,
        resamples=design.resamples,
    )


def direct_errors(cases: Cases) -> Text:
    tables, independent, measured = np.hstack([spread(case) for case in printed(cases)])
    return prose(
        "The text's form lacks $n$, so it does not fall as the log grows. The tables' form gives standard "
        "errors of {span} times those for independent waits, and larger ones at {larger} of the {points} "
        "points in the paper's tables. Correlation works the other way: on our runs it raises the standard "
        "error to {raised:.1f} times that for independent waits, in the median. The two faults partly "
        "cancel, which leaves the tables' form at {net} times the measured standard error. "
        "[table:standard-errors] shows one scenario.",
        span=span(tables / independent, fixed(1)),
        net=span(tables / measured, fixed(1)),
        larger=np.count_nonzero(tables > independent),
        points=len(tables),
        raised=np.median(measured / independent),
    )


def errata(results: PaperResult) -> Statements:
    cases, rootless = results.cases, results.rootless
    first, slipped = named(cases, "a2"), named(cases, "c2")
    claims, table = first.claims, printed_columns(first)
    as_means, as_rates = (np.abs(array(v) - table.exact).max() for v in (first.tail, claims.as_rates))
    low = [z for case in printed(cases) if (z := evidence(case).gamma_z) < LOW]
    items: dict[str, Text] = {
        "Eq. 4 is wrong as printed.": prose(
            "Its factors must be those of [equation:series]. For a2 the printed form gives $P_0$ = "
            "{printed:.4f}, and the truth is {truth:.4f} ([table:equation-4]).",
            printed=claims.p_no_wait_as_printed,
            truth=first.exact.measures["p_no_wait"].value,
        ),
        "Its parameters are not defined.": (
            f"Exponential(m) has the mean m: read so, column (a) of the paper's Table 1 is within "
            f"{as_means:.3f} of the truth, and read as a rate it is off by {as_rates:.2f}. Erlang(2, 1.5) is "
            "taken to have the rate 1.5. Lognormal(0.4, 0.3) is taken to give the mean and the standard "
            "deviation of the logarithm; that is a reading, since no table settles it."
        ),
        "The “Exact” columns are simulation estimates.": prose(
            "For (c) at $x = 3$ the paper's Table 1 prints {exact} and {gamma}, a slip of one decimal place: "
            "the truth is {truth:.5f} and the gamma {limit:.5f}. The standard errors of (a) and (b) in its "
            "Table 2 fit a run of {span} units of time, not the stated 100,000 ([table:printed-evidence]).",
            exact=printed_columns(slipped).exact[-1],
            gamma=printed_columns(slipped).gamma[-1],
            truth=slipped.tail[-1],
            limit=slipped.gamma.conditional_sf[-1],
            span=span((round(evidence(named(cases, name)).duration, -3) for name in ("a4", "b4")), whole),
        ),
        "The “Gamma” columns run low.": prose(
            "In {low} of the {columns}, they lie {span} printed standard errors below the gamma on exact "
            "moments ([table:printed-evidence]). The cause is unknown. For a2 the exact moments give the "
            "shape {ours.shape:.3f} and the scale {ours.scale:.3f}; the column implies "
            "{implied.shape:.3f} and {implied.scale:.3f}.",
            low=len(low),
            columns=len(printed(cases)),
            span=span((-z for z in low or [0]), fixed(0)),
            ours=first.gamma.parameters,
            implied=implied_gamma(first),
        ),
        "Its bootstrap's standard errors are too small.": prose(
            "Resampling single customers ignores the correlation between successive waits. The 95% intervals "
            "cover the fit's limit {span} of the time, depending on the scenario ([table:coverage]).",
            span=span((case.coverage.paper_limit.share for case in cases), percent),
        ),
        "Its standard error for eq. 9 has the wrong formula.": prose(
            "This is a separate fault, which would remain if waits were independent. Its text and its tables "
            "use two different forms, and neither is the right one ([equation:variances]). The tables' form "
            "is often too large: for a2 at $x = 1.5$ it gives {tables:.4f}, where independent waits would "
            "give {right:.4f} ([table:standard-errors]).",
            tables=spread(first).tables[4],
            right=spread(first).independent[4],
        ),
        "Eqs. 7 and 8 are not always solvable.": prose(
            r"A root needs $m_1 < \gamma$, and the ratio $C / (\gamma \log(1 - m_1/\gamma))$ between 0 and "
            r"1. The waits {waits} with $\gamma$ = {patience:g} have the ratio {ratio:.4f}{found}.",
            waits=", ".join(f"{wait:g}" for wait in rootless.waits),
            patience=rootless.patience_mean,
            ratio=rootless.ratio,
            found=", and the solver finds no root" if rootless.message else "",
        ),
        "An error within ±10% holds only in the bulk.": prose(
            "The paper claims it for (e) to (g). At the true 99th percentile the gamma's tail is off by "
            "{claimed} on those, and by {other} on (h) ([figure:relative-errors]).",
            claimed=_at_99(with_service(cases, "efg")),
            other=_at_99(with_service(cases, "h")),
        ),
        "Part (ii) of its Theorem 1 is false as printed.": prose(
            r"It says that $\mathrm{E}[r(t)]$ tends to $1/\gamma$. But that mean is infinite at every $t$: "
            "with a chance above 0 only one customer has waited, and has left after a time $R$, and the "
            "mean of $1/R$ is infinite. This is an argument, not a computation. Part (i), that $r(t)$ "
            r"itself tends to $1/\gamma$, holds. It needs exponential patience, but not the gamma law that "
            "the theorem assumes."
        ),
        "There are two slips in its text.": (
            "It calls the lognormal scenario (f), which is (h); and its “(b) with deterministic patience” "
            "means deterministic service."
        ),
    }
    return [(lead, text, None) for lead, text in items.items()]
