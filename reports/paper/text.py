"""The words of the paper's report, with their numbers from the results."""

import math

import numpy as np

from crosscheck.provenance import Results
from reports.document import Tone
from reports.numbers import array, digits, fixed, percent, signed_percent, span, tiny, whole
from reports.paper.measures import Cases, evidence, gamma, named, pooled, printed, truth, with_service

Statements = list[tuple[str, str, Tone | None]]
LOW = -2.0  # printed standard errors


def _at_99(cases: Cases) -> str:
    return span((gamma(case)["p99"] for case in cases), signed_percent)


def _covers(cases: Cases, key: str) -> str:
    share, error = pooled(cases, key)
    return f"{share:.1%} ± {error:.1%}"


def findings(cases: Cases) -> Statements:
    worst = max(cases, key=lambda case: gamma(case)["worst_error"])
    seconds = np.median([case["convergence"]["seconds"]["collocation"] for case in cases])
    misses = [case["long_run"]["patience_mean"] / case["queue"]["patience_mean"] - 1 for case in cases]
    return [
        (
            "Exact answers are cheap.",
            f"Collocation solves a scenario in {1000 * seconds:.1f} ms in the median, with a stated error "
            f"of at most {tiny(max(case['methods']['collocation']['error'] for case in cases))}, by the "
            "same code for every service law.",
            "good",
        ),
        (
            "The gamma is a fair guide to the bulk.",
            "Its largest error in P(W > x | W > 0) is "
            f"{np.median([gamma(case)['worst_error'] for case in cases]):.3f} in the median scenario, and "
            f"{gamma(worst)['worst_error']:.3f} at worst ({worst['name']}, at x = "
            f"{gamma(worst)['worst_x']:.2g}).",
            "good",
        ),
        (
            "It is no guide to the far tail.",
            f"At the true 99th percentile its tail is off by {_at_99(cases)}, and it decays at the wrong "
            "rate from there on.",
            "bad",
        ),
        (
            "The paper's intervals are too narrow.",
            f"Its bootstrap's 95% intervals cover the fit's own limit {_covers(cases, 'paper_limit')} of "
            f"the time; resampling blocks covers it {_covers(cases, 'blocks_limit')}. Even those cover the "
            f"true tail only {_covers(cases, 'blocks_truth')}, since no interval allows for the gamma's own "
            "error.",
            "caution",
        ),
        (
            "Eq. 10 works.",
            f"After {cases[0]['long_run']['duration']:,} units of time, its mean patience is within "
            f"{percent(max(map(abs, misses)))} in every scenario.",
            "good",
        ),
        (
            "Parts of the paper are wrong.",
            "Eq. 4 is misprinted, eqs. 7-8 may have no root, and the tables hold slips. Each is listed "
            "below with its evidence.",
            "caution",
        ),
    ]


def decay(cases: Cases) -> str:
    ratios = [case["claims"]["decay"]["rate"][-1] * gamma(case)["parameters"]["scale"] for case in cases]
    return (
        "Section 2.1 argues that the tail is gamma-like. Far out hardly anyone stays, so the wait is one "
        "service on top of a short queue, and its tail takes on the service's own rate of decay. That is a "
        "constant for (a), (c), (e), (f) and (g), where the form is gamma-like; it has no limit for (b) "
        "and (d), and falls to 0 in the end for (h). But two moments fit the bulk, not that rate: where "
        f"the true tail is {cases[0]['claims']['decay']['levels'][-1]:g}, it decays "
        f"{span(ratios, digits(2))} times as fast as the fitted gamma's 1/β."
    )


def coverage_design(cases: Cases) -> str:
    design = cases[0]["coverage"]
    return (
        f"A small study of the two bootstraps: {design['runs']} logs of {design['customers']:,} customers "
        f"for each scenario, with the patience known and {design['resamples']} resamples, at the points "
        f"where the true tail is {', '.join(map(str, design['levels']))}. The paper's (S1-S2) resamples "
        "single customers; ours resamples 30 consecutive blocks. An interval measures sampling error, so "
        "its proper target is the fit's limit on endless data. How often it covers the true tail is a "
        "separate figure."
    )


def errata(results: Results) -> Statements:
    cases, rootless = results["cases"], results["rootless"]
    first, slipped = named(cases, "a2"), named(cases, "c2")
    claims, table = first["claims"], first["claims"]["printed"]
    as_means, as_rates = (
        np.abs(array(v) - table["exact"]).max() for v in (truth(first)["conditional_sf"], claims["as_rates"])
    )
    low = [z for case in printed(cases) if (z := evidence(case).gamma_z) < LOW]
    short = [evidence(named(cases, name)).duration for name in ("a4", "b4")]
    tail, staying = (
        truth(first)["conditional_sf"][4],
        math.exp(-first["x"][4] / first["queue"]["patience_mean"]),
    )
    right = math.sqrt(tail * (1 - tail * staying) / (first["long_run"]["waited"] * staying))
    items = {
        "Eq. 4 is wrong as printed.": (
            "Its factors must be the Laplace transform of the service's survival function, not the "
            "Stieltjes transform of its law. For a2 the printed form gives P0 = "
            f"{claims['p_no_wait_as_printed']:.4f}; the truth is {truth(first)['p_no_wait']:.4f}."
        ),
        "Its parameters are not defined.": (
            f"Exponential(m) has mean m: read so, Table 1 (a) is within {as_means:.3f} of the truth, and "
            f"read as a rate it is off by {as_rates:.2f}. Erlang(2, 1.5) is taken to have rate 1.5. "
            "Lognormal(0.4, 0.3) is taken as mu and sigma of the logarithm; that is a reading, since no "
            "table settles it."
        ),
        "The “Exact” columns are simulation estimates.": (
            f"Table 1 (c) at x = 3 prints {slipped['claims']['printed']['exact'][-1]} and "
            f"{slipped['claims']['printed']['gamma'][-1]}, a slip of one decimal place: the truth is "
            f"{truth(slipped)['conditional_sf'][-1]:.5f} and the gamma "
            f"{gamma(slipped)['conditional_sf'][-1]:.5f}. The standard errors of Table 2 (a) and (b) fit a "
            f"run of {span((round(d, -3) for d in short), whole)} units of time, not the stated 100,000."
        ),
        "The “Gamma” columns run low.": (
            f"In {len(low)} of the {len(printed(cases))}, they lie "
            f"{span((-z for z in low or [0]), fixed(0))} printed standard errors below what eqs. 7-8 give "
            "on exact moments. The cause is unknown. For a2 the exact moments give shape "
            f"{gamma(first)['parameters']['shape']:.3f} and scale "
            f"{gamma(first)['parameters']['scale']:.3f}; the column implies "
            f"{claims['implied_gamma']['shape']:.3f} and {claims['implied_gamma']['scale']:.3f}."
        ),
        "Its standard errors are too small.": (
            "Successive waits are correlated, which resampling single customers ignores: its 95% intervals "
            f"cover {span((case['coverage']['paper_limit']['share'] for case in cases), percent)}. The "
            "formula for eq. 9 is wrong even for independent waits. With S the chance of staying until x "
            "and n the number who waited, the variance is p (1 − p S) / (n S). The paper prints p (1 − p) "
            "/ S, and its tables follow p (1 − p) / (n S²): for a2 at x = 1.5 they give "
            f"{table['exact_se'][4]}, where the right standard error is {right:.4f}."
        ),
        "Eqs. 7-8 are not always solvable.": (
            "A root needs a mean wait below γ, and r = C / (γ log(1 − mean / γ)) between 0 and 1. The "
            f"waits {', '.join(f'{w:g}' for w in rootless['waits'])} with γ = {rootless['patience_mean']:g} "
            "have r = "
            f"{rootless['ratio']:.4f}{', and the solver finds no root' if rootless['message'] else ''}."
        ),
        "“Within ±10%” holds only in the bulk.": (
            f"At the true 99th percentile the gamma's tail is off by {_at_99(with_service(cases, 'efg'))} "
            f"on (e)-(g), and by {_at_99(with_service(cases, 'h'))} on (h)."
        ),
        "Theorem 1 (ii) is false as printed.": (
            "The estimate of eq. 10 has an infinite mean at every t: with a probability above 0 only one "
            "customer has waited, and has left after a time R, and the mean of 1/R is infinite. This is an "
            "argument, not a computation. Part (i) holds, and needs exponential patience but no gamma."
        ),
        "Two slips in the text.": (
            "It calls the lognormal scenario (f), which is (h); and its “(b) with deterministic patience” "
            "means deterministic service."
        ),
    }
    return [(lead, text, None) for lead, text in items.items()]
