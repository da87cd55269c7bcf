"""The figures that the paper's report quotes in more than one place."""

from typing import NamedTuple

import numpy as np

from crosscheck.paper.results import Covered, GammaLaw, PrintedColumns, Scenario
from queuemodel.inputs import Array
from reports.document import Tone
from reports.prose import Text

Cases = list[Scenario]
Statements = list[tuple[str, Text, Tone | None]]
TWO_DIGITS = slice(5)  # the rows of the paper's tables in which its standard errors have two digits


def named(cases: Cases, name: str) -> Scenario:
    return next(case for case in cases if case.name == name)


def with_service(cases: Cases, letters: str) -> Cases:
    return [case for case in cases if case.letter in letters]


def printed(cases: Cases) -> Cases:
    """The scenarios that the paper's tables have."""
    return [case for case in cases if case.claims.printed]


def printed_columns(case: Scenario) -> PrintedColumns:
    if case.claims.printed is None:
        raise LookupError(f"scenario {case.name} has no printed columns")
    return case.claims.printed


def implied_gamma(case: Scenario) -> GammaLaw:
    if case.claims.implied_gamma is None:
        raise LookupError(f"scenario {case.name} has no implied gamma")
    return case.claims.implied_gamma


def pooled(coverages: list[Covered]) -> Covered:
    """A coverage over all scenarios."""
    shares, errors = np.array([(each.share, each.se) for each in coverages]).T
    return Covered(float(shares.mean()), float(np.linalg.norm(errors) / len(coverages)))


class Evidence(NamedTuple):
    """A printed table against ours, over the rows in which its standard errors have two digits."""

    exact_z: float  # the mean distance of "Exact" from the truth, in printed standard errors
    gamma_z: float  # the same for "Gamma", from the gamma on exact moments
    duration: float  # the run that the printed standard errors of "Exact" imply


def evidence(case: Scenario) -> Evidence:
    table, p_wait = printed_columns(case), case.exact.measures["p_wait"].value
    exact, exact_se = table.exact[TWO_DIGITS], table.exact_se[TWO_DIGITS]
    staying = np.exp(-table.x[TWO_DIGITS] / case.queue.patience_mean)
    # The tables' standard errors are √(p (1 − p) / n) / R̄(x), with n the number who waited.
    waited = exact * (1 - exact) / (staying * exact_se) ** 2
    return Evidence(
        float(np.mean((exact - case.tail[TWO_DIGITS]) / exact_se)),
        float(np.mean((table.gamma - case.gamma.conditional_sf)[TWO_DIGITS] / table.gamma_se[TWO_DIGITS])),
        float(np.median(waited) / (p_wait * case.queue.arrival_rate)),
    )


class Spread(NamedTuple):
    """Standard errors of eq. 9 at a scenario's points, for a run as long as ours."""

    tables: Array  # by the formula that the paper's tables follow
    independent: Array  # if the waits were independent
    measured: Array  # by batch means, which allow for correlation


def spread(case: Scenario) -> Spread:
    tail, run, staying = case.tail, case.long_run, np.exp(-case.x / case.queue.patience_mean)
    return Spread(
        np.sqrt(tail * (1 - tail) / run.waited) / staying,
        np.sqrt(tail * (1 - tail * staying) / (run.waited * staying)),
        run.direct_sf_se,
    )
