"""`check` on any measure, and against a simulation where nothing is exact."""

import math

import numpy as np
import pytest
from scipy import stats

import renege
from queuemodel.measures import NUMBERS

PLAIN = renege.Queue(0.5, "exponential(mean=1)", "never")  # P(wait) = 1/2, and the mean wait is 1
QUEUE = renege.Queue(1, "exponential(mean=1)", "exponential(mean=1)")  # P(abandon) = 1/e
INEXACT = renege.Queue(load=1.2, service="lognormal(mean=1, cv=1)", patience="exponential(mean=1)", servers=5)


def level(x):
    return 1 - np.exp(-np.asarray(x) / 2) / 2


@pytest.mark.parametrize(
    "form", [lambda v: v, lambda v: lambda queue: v, lambda v: lambda queue: {"p_abandon": v}]
)
@pytest.mark.parametrize(("factor", "verdict"), [(1.049, "pass"), (0.949, "fail"), (math.nan, "fail")])
def test_a_number_or_a_function_of_the_queue(form, factor, verdict):
    assert (
        renege.check(QUEUE, form(factor / math.e), measure="p_abandon", atol=0, rtol=0.05).verdict == verdict
    )


@pytest.mark.parametrize("measure", NUMBERS)
def test_erlang_a_is_exact_for_its_own_queue(measure):
    assert renege.check(QUEUE, "erlang-a", measure=measure, atol=1e-7)


@pytest.mark.parametrize(
    "candidate",
    [
        level,
        lambda queue: {"served_within": level, "p_wait": queue.load},
        lambda queue: level if queue.servers else None,
        {"x": [1, 2], "served_within": level([1, 2])},
        "erlang-c",
    ],
)
def test_another_curve(candidate):
    assert renege.check(PLAIN, candidate, measure="served_within", atol=1e-8)
    assert renege.check(PLAIN.replace(load=0.4), candidate, measure="served_within").verdict == (
        "pass" if candidate == "erlang-c" else "fail"
    )


def test_a_function_s_only_measure_is_the_one_checked():
    result = renege.check(PLAIN, lambda queue: {"p_wait": queue.load + 0.02})
    assert (result.measure, result.verdict, result.worst_error) == ("p_wait", "fail", pytest.approx(0.02))
    assert renege.check(PLAIN, float(level(3)), at=3, measure="served_within", atol=1e-8)


@pytest.mark.parametrize(
    ("candidate", "options", "words"),
    [
        (0.3, {}, "its measure"),
        (0.3, {"measure": "served_within"}, "is a curve"),
        (0.3, {"measure": "p_wait", "at": [1]}, "is a number"),
        (0.3, {"measure": "mean_abandoned_wait"}, "no such customers"),
        ("gamma", {"measure": "p_wait"}, "gives no p_wait"),
        (lambda queue: {"p_wait": 1, "p_abandon": 1}, {}, "which measure"),
        (stats.expon(), {"measure": "served_within"}, "not a candidate"),
        (renege.Log([1.0], [False]), {"measure": "p_wait"}, "not a candidate"),
    ],
)
def test_what_cannot_be_checked_is_refused(candidate, options, words):
    with pytest.raises(renege.InputError, match=words):
        renege.check(PLAIN, candidate, **options)


def test_what_gives_no_value_never_passes():
    options = {"measure": "p_wait", "atol": 10}
    assert renege.check(PLAIN, "fluid", **options).verdict == "undecided"
    assert renege.check(PLAIN, lambda queue: {"p_abandon": 0}, **options).verdict == "fail"
    assert "ZeroDivisionError" in renege.check(PLAIN, lambda queue: 1 / 0, **options).reason


def test_no_finite_number_passes_for_an_infinite_mean():
    queue = renege.Queue(0.5, "lomax(mean=1, shape=1.5)", "never")
    assert renege.check(queue, 1e6, measure="mean_offered_wait", rtol=0.5).verdict == "fail"
    assert renege.check(queue, math.inf, measure="mean_offered_wait")


def test_scipy_s_objects_are_candidates():
    sample = stats.expon(scale=2).ppf(np.linspace(0.0005, 0.9995, 1000))
    assert renege.check(PLAIN, stats.ecdf(sample), atol=0.002)
    assert renege.check(PLAIN, stats.expon(scale=2), atol=1e-8)
    assert renege.check(PLAIN, stats.ecdf(sample / 2)).verdict == "fail"


@pytest.fixture(scope="module")
def long_run():
    return renege.simulate(INEXACT, 3_000_000, rng=7)


@pytest.mark.parametrize(
    ("factor", "rtol", "verdict"), [(1, 0.05, "pass"), (1, 0.0005, "undecided"), (1.1, 0.05, "fail")]
)
def test_a_simulated_reference_may_leave_it_undecided(long_run, factor, rtol, verdict):
    result = renege.check(
        INEXACT, factor * long_run.p_abandon, measure="p_abandon", atol=0, rtol=rtol, customers=200_000
    )
    assert (result.verdict, result.to_dict()["method"]) == (verdict, "simulation")
    assert "simulation of 200,000" in repr(result)


def test_curves_against_a_simulation(long_run):
    assert renege.check(INEXACT, long_run, atol=0.02, customers=200_000)
    assert renege.check(INEXACT, lambda x: np.exp(-x), customers=50_000).verdict == "fail"


def test_a_doubtful_simulation_passes_and_fails_nothing():
    quiet = INEXACT.replace(load=0.1, servers=30)  # hardly anyone waits
    options = {"measure": "p_abandon", "customers": 20_000}
    assert renege.check(quiet, 0.0, **options).verdict == "undecided"
    assert renege.check(quiet, 0.3, **options).reason.startswith("The simulated reference cannot be trusted")
    assert renege.check(quiet, 0.3, **options).verdict == "undecided"
    assert renege.check(quiet, math.nan, **options).verdict == "fail"
    assert (
        renege.check(quiet, 1e-20, measure="mean_actual_wait", atol=0, rtol=0.1, customers=20_000).verdict
        == "undecided"
    )
