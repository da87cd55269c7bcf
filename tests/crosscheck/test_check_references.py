"""`check` against an enclosure, on a model with parts, and on a log where nothing is exact."""

import math

import numpy as np
import pytest

import renege
from crosscheck.provenance import framed
from reports.document import Figure, Table
from reports.drawing import render
from reports.writing import document_of

PLAIN = renege.Queue(0.5, "exponential(mean=1)", "never")  # P(wait) = 1/2, and the tail is e^(−x/2)
INEXACT = renege.Queue(load=1.2, service="lognormal(mean=1, cv=1)", patience="exponential(mean=1)", servers=5)

# With patience and service of one rate, the number present is Poisson, with the mean 3 (1 − e^−t).
DAY = renege.Day(
    period=1, arrival_rate=3, servers=[2, 2, 2], service="exponential(mean=1)", patience="exponential(mean=1)"
)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)
PRESENT = 3 * -np.expm1(-(np.arange(3)[:, None] + (NODES + 1) / 2))
WAITS = (1 - np.exp(-PRESENT) * (1 + PRESENT)) @ WEIGHTS / 2


def report(result):
    document = document_of(framed("check", result.to_dict(), "renege check"))
    return document, {table.name: table for table in document.blocks(Table)}["values"]


@pytest.mark.parametrize(
    ("value", "atol", "rtol", "verdict"),
    [
        (0.51, 0.010000000000001, 0, "pass"),
        (0.51, 0.009999999999999, 0, "fail"),
        (0.49, 0, 0.019999999999999, "fail"),
        (0.49, 0, 0.020000000000001, "pass"),
        (0.51, 0.01, 0, "undecided"),  # exactly on the limit, which no enclosure of any width can show
        (math.nan, 1, 0, "fail"),
    ],
)
def test_a_proved_verdict_is_sharp(value, atol, rtol, verdict):
    result = renege.check(PLAIN, value, measure="p_wait", atol=atol, rtol=rtol, prove=True)
    low, high = result.to_dict()["enclosures"]["p_wait"]
    assert (result.verdict, result.to_dict()["method"], low < 0.5 < high) == (verdict, "proof", True)


def test_a_proved_verdict_on_a_curve_names_the_point():
    x = [0.5, 2, 9]
    assert "proved" in renege.assert_passes(PLAIN, lambda x: np.exp(-x / 2), x, 1e-15, prove=True).reason
    wrong = renege.check(PLAIN, np.exp(-np.array(x) / 2) + np.array([0, 3e-15, 0]), x, 1e-15, prove=True)
    assert (wrong.verdict, wrong.worst_x, "At x = 2 " in wrong.reason) == ("fail", 2, True)
    document, table = report(wrong)
    assert "proved" in document.title
    assert table.rows[1][1] <= math.exp(-1) <= table.rows[1][2]


def test_a_proved_verdict_gives_its_point_and_its_rate_in_full():
    result = renege.check(PLAIN.replace(arrival_rate=2 / 3), [0.9], [1 / 3], prove=True)
    assert "At x = 0.3333333333333333 " in result.reason
    assert report(result)[1].shown()[0][0] == "0.3333333333333333"
    assert "0.6666666666666666" in repr(result)
    assert "0.6666666666666666" in result.to_dict()["premise"]


@pytest.mark.parametrize(
    ("queue", "candidate", "measure", "error", "words"),
    [
        (INEXACT, 0.2, "p_abandon", renege.InputError, "one server or exponential"),
        (DAY, 0.2, "p_abandon", renege.InputError, "steady queue"),
        (PLAIN, 1.0, "var_served_wait", renege.AccuracyError, "not proved"),
        (PLAIN, {"x": [1], "conditional_sf": [0.6], "se": [0.001]}, None, renege.InputError, "no theorem"),
        (PLAIN, renege.Log(np.ones(9), np.zeros(9, bool)), None, renege.InputError, "no theorem"),
    ],
)
def test_a_proved_check_never_falls_back_on_an_estimate(queue, candidate, measure, error, words):
    with pytest.raises(error, match=words):
        renege.check(queue, candidate, measure=measure, prove=True)


def test_a_day_is_judged_in_every_period_and_the_worst_is_named():
    names = [part.name for part in DAY.parts]
    forms = [list, lambda v: dict(zip(names, v, strict=True)), lambda v: lambda day: {"p_wait": v}]
    for form in forms:
        assert renege.check(DAY, form(WAITS), measure="p_wait", atol=1e-4)
        wrong = renege.check(DAY, form(WAITS + np.array([0, 0.02, -0.012])), measure="p_wait")
        assert (wrong.verdict, wrong.worst_part) == ("fail", names[1])
        assert f"In the period {names[1]} " in wrong.reason
    document, table = report(wrong)
    assert [row[0] for row in table.rows] == names
    assert render(*document.blocks(Figure))["svg"]


def test_one_number_is_a_days_overall_value():
    assert renege.check(DAY, WAITS.mean(), measure="p_wait", atol=1e-4).worst_part == "overall"
    assert renege.check(DAY, WAITS[0], measure="p_wait").verdict == "fail"


def test_names_results_and_functions_for_a_day():
    assert renege.check(DAY, "psa", atol=0.001).verdict == "fail"
    assert renege.check(DAY, "erlang-c", measure="p_wait").verdict == "undecided"
    assert renege.check(DAY, renege.solve, [0.1, 0.4], 1e-4, measure="served_within").x.shape == (6,)
    assert renege.check(DAY, renege.solve(DAY.replace(arrival_rate=3.3))).verdict == "fail"
    assert "ZeroDivisionError" in renege.check(DAY, lambda day: 1 / 0).reason
    assert "nan in the period" in renege.check(DAY, [0.1, math.nan, 0.1], measure="p_wait").reason


def test_a_period_without_arrivals_is_left_out():
    day = DAY.replace(arrival_rate=[3, 0, 3])
    assert len(renege.assert_passes(day, renege.solve(day), measure="mean_served_wait").parts) == 2


@pytest.mark.parametrize(
    ("candidate", "options", "words"),
    [
        ([0.1, 0.2], {"measure": "p_wait"}, "has 3 periods, and the candidate has 2"),
        ([0.1, 0.2, 0.3], {}, "Give its measure"),
        ([0.1, 0.2, 0.3], {"measure": "served_within"}, "give the times"),
        ("calls.csv", {}, "only on a steady queue"),
        (lambda day: {"p_wait": WAITS}, {}, "Say which measure"),
        (0.1, {"measure": "p_wait", "precision": 2}, "below 1"),
    ],
)
def test_what_cannot_be_judged_on_a_day_is_refused(candidate, options, words):
    with pytest.raises(renege.InputError, match=words):
        renege.check(DAY, candidate, **options)


def test_a_precision_lengthens_the_reference_until_it_decides():
    value = renege.simulate(INEXACT, precision=0.002, measures="p_abandon", rng=5).p_abandon
    options = {"measure": "p_abandon", "atol": 0, "rtol": 0.015}
    short = renege.check(INEXACT, value, customers=10_000, precision=0.002, **options)
    assert (short.verdict, "short of the precision" in repr(short)) == ("undecided", True)
    long = renege.assert_passes(INEXACT, value, precision=0.002, **options)
    assert long.reference_error <= 0.002 * long.exact


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [({}, "pass"), ({"service": "gamma(mean=1, cv=0.5)"}, "fail"), ({"arrival_rate": 6.3}, "fail")],
)
def test_a_log_against_a_simulated_reference(changes, verdict):
    log = renege.simulate_log(INEXACT.replace(**changes), 100_000, rng=1)
    result = renege.check(INEXACT, log, atol=0.02, customers=200_000)
    assert (result.verdict, result.to_dict()["method"]) == (verdict, "simulation")
    assert "exactly" not in repr(result)
    assert "simulated" in report(result)[0].title


def test_a_log_is_not_judged_against_a_reference_that_cannot_be_trusted():
    log = renege.simulate_log(INEXACT.replace(arrival_rate=9), 20_000, rng=1)
    result = renege.check(INEXACT, log, customers=100)
    assert (result.verdict, "cannot be trusted" in result.reason) == ("undecided", True)


def test_a_run_that_keeps_one_pattern_is_not_judged_by_its_own_spread():
    queue = renege.Queue(
        load=1.3, service="gamma(mean=1, cv=0.01)", patience="exponential(mean=1)", servers=100
    )
    result = renege.check(queue, renege.simulate_log(queue, 30_000, rng=1), customers=300_000)
    assert (result.verdict, "one pattern" in result.reason) == ("undecided", True)


def test_a_share_of_few_events_is_still_shown_to_be_small():
    patient = INEXACT.replace(load=0.7, patience="exponential(mean=1e7)")
    assert renege.check(patient, 0.0, measure="p_abandon", customers=100_000)
    assert not renege.check(patient, 0.0, measure="p_abandon", atol=1e-6, customers=100_000)
    assert renege.check(patient, 9.0, measure="mean_abandoned_wait", customers=100_000).verdict == "undecided"
