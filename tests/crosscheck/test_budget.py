"""A study's simulated references: their precision, and where its budget goes."""

import numpy as np
import pytest

import renege
from crosscheck.studies.budget import spent
from crosscheck.studies.comparison import run_study
from crosscheck.studies.outcomes import CaseResult, QueueFacts, Run
from crosscheck.studies.running import Runner
from crosscheck.studies.study_file import parse_study
from queuemodel.measures import Estimate
from waitsim.runs import FIRST_ROUND

INEXACT = renege.Queue(load=1.2, service="lognormal(mean=1, cv=1)", patience="exponential(mean=1)", servers=3)
GRID = """
approximations = ["fluid"]
measures = ["p_abandon"]
[[queue]]
load = [1.05, 5]
servers = 3
service = ["lognormal(mean=1, cv=1)", "exponential(mean=1)"]
patience = "exponential(mean=1)"
"""


def lengths(result):
    return [sum(run.customers for run in case.simulations) for case in result.cases]


def test_each_reference_reaches_the_precision_and_no_exact_queue_is_simulated():
    result = run_study(parse_study("precision = 0.0007\n" + GRID), Runner(1))
    for case in result.simulated:
        found = case.truth.measures["p_abandon"]
        assert found.error / found.value <= 0.0007
        assert found.error / found.value > 0.0007 / 4 or case.simulations[0].customers == FIRST_ROUND
    assert [bool(length) for length in lengths(result)] == [True, False, True, False]
    assert result.cautions() == []


@pytest.mark.parametrize("limit", ["customers", "budget"])
def test_a_precision_out_of_reach_is_said_to_be(limit):
    with pytest.warns(renege.AccuracyWarning, match=r"not reached\. After 50,000 .* would take about"):
        renege.compare(INEXACT, "fluid", "p_abandon", precision=1e-5, **{limit: 50_000})


def test_what_an_easy_queue_leaves_of_the_budget_goes_to_one_that_lacks_the_precision():
    result = run_study(parse_study("precision = 0.00085\nbudget = 1_000_000\n" + GRID), Runner(1))
    hard, _, easy, _ = lengths(result)
    assert easy < 500_000 < hard <= 1_000_000 - easy


def test_the_budget_goes_only_where_a_ranking_is_open(tmp_path):
    def run(low, high, **options):
        tables = {"low": {"p_abandon": low}, "high": {"p_abandon": high}}
        return renege.compare(INEXACT, tables, "p_abandon", budget=400_000, **options)._result

    first = run(0.1, 0.9, customers=50_000)
    assert (first.winners, spent(first)) == ({"p_abandon": "low"}, 50_000)
    reference = first.cases[0].truth.measures["p_abandon"]
    between = [reference.value - 0.1, reference.value + 0.1]
    longer = run(*between, customers=50_000, resume=tmp_path / "saved")
    assert 50_000 < spent(longer) <= 400_000
    assert longer.cases[0].truth.measures["p_abandon"].error < 0.85 * reference.error
    assert len({each.measures["p_abandon"].value for each in longer.cases[0].simulations}) > 1
    resumed = run(*between, customers=50_000, resume=tmp_path / "saved")
    assert (
        resumed.cases[0].truth.measures["p_abandon"].value
        == longer.cases[0].truth.measures["p_abandon"].value
    )


def test_runs_are_pooled_by_their_lengths_without_those_that_saw_nobody():
    def run(customers, value, error, trusted):
        measures = {"p_abandon": Estimate(value, error, sampled=True)}
        return Run(seed=1, trusted=trusted, customers=customers, warm_up=0, x=np.ones(1), measures=measures)

    case = CaseResult(name="", queue=QueueFacts.of(INEXACT))
    case.add(run(100, 0.1, 0.03, trusted=False))
    assert case.truth.doubted == {"p_abandon"}
    case.add(run(300, 0.2, 0.01, trusted=True))
    case.add(run(200, np.nan, np.nan, trusted=False))
    pooled = case.truth.measures["p_abandon"]
    assert (pooled.value, pooled.error) == pytest.approx((0.175, 0.0075 * 2**0.5))
    assert case.truth.trusted


@pytest.mark.parametrize("line", ["precision = 1", "precision = 0", 'precision = "1%"', "budget = -5"])
def test_a_bad_setting_is_named(line):
    with pytest.raises(renege.InputError, match=line.split()[0]):
        parse_study(f"{line}\n{GRID}")
