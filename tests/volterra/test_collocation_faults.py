"""Queues on which the solutions at both degrees could share a mistake."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import renege
from volterra.history import History


def daley_p_no_wait(values, rate, patience):
    terms = [values.mean(), *(-np.expm1(-k / patience * values).mean() * patience / k for k in range(1, 80))]
    return 1 / (1 + np.cumprod(rate * np.array(terms)).sum())


def test_a_far_atom_of_the_service_meets_the_trapezoidal_rule():
    queue = renege.Queue(
        2, "discrete(values=[0.07, 0.25, 8.6], weights=[0.6, 0.3, 0.1])", "uniform(low=0.3, high=2)"
    )
    exact, other = renege.solve(queue), renege.solve(queue, "trapezoid")
    assert abs(exact.p_abandon - other.p_abandon) <= other.error <= 1e-8
    assert exact.error < 1e-12


def test_rounded_observed_times_meet_daley_s_series():
    values = np.random.default_rng(3).lognormal(-0.3, 0.8, 50).round(2)
    rate = 0.8 / values.mean()
    exact = renege.solve(renege.Queue(rate, renege.Empirical(values=values), "exponential(mean=2)"))
    assert abs(exact.p_no_wait - daley_p_no_wait(values, rate, 2)) <= exact.error < 1e-9


def test_a_fault_that_both_solutions_share_shows_in_the_error(monkeypatch):
    queue = renege.Queue(1, "deterministic(value=0.8)", "exponential(mean=2)")
    right, convolve = renege.solve(queue), History.convolve
    monkeypatch.setattr(History, "convolve", lambda *a, **k: convolve(*a, **k) * (1 + 1e-7))
    wrong = renege.solve(queue)
    assert 1e-9 < abs(wrong.p_wait - right.p_wait) <= wrong.error


def takacs(rate, service_moment, order):
    """The moments of the wait in M/G/1."""
    waits = [1]
    for k in range(1, order + 1):
        terms = (math.comb(k, i) * service_moment(i + 1) / (i + 1) * waits[k - i] for i in range(1, k + 1))
        waits.append(rate / (1 - rate * service_moment(1)) * sum(terms))
    return waits[order]


def uniform(n):
    return (Fraction(3, 2) ** (n + 1) - Fraction(1, 2) ** (n + 1)) / (n + 1)


@pytest.mark.parametrize("order", [3, 10, 20])
@pytest.mark.parametrize(
    ("rate", "service", "moments"),
    [
        (0.5, "uniform(low=0.5, high=1.5)", uniform),
        (0.7, "deterministic(value=1)", lambda n: 1),
        (1e-3, "weibull(shape=5, scale=1)", lambda n: math.gamma(1 + n / 5)),
    ],
)
def test_high_moments_follow_the_tail_past_the_last_panel(rate, service, moments, order):
    exact = renege.solve(renege.Queue(rate, service, "never"))
    assert exact.offered.moment(order) == pytest.approx(takacs(rate, moments, order), rel=1e-10)


def test_a_moment_that_rests_on_a_tail_below_the_doubles_is_refused():
    exact, given = renege.solve(renege.Queue(0.5, "lognormal(mu=-3, sigma=2.45)", "never")), []
    for order in range(1, 21):
        try:
            value = exact.offered.moment(order)
        except renege.AccuracyError:
            continue
        given.append(order)
        truth = takacs(0.5, lambda n: mpmath.exp(-3 * n + (2.45 * n) ** 2 / 2), order)
        assert value == pytest.approx(float(truth), rel=1e-10)
    assert given == list(range(1, len(given) + 1))
    assert 8 <= len(given) < 20  # the low orders are given, and the highest is refused


def test_slow_growth_over_millions_of_services_keeps_its_sign():
    exact = renege.solve(renege.Queue(1200, "exponential(mean=1)", "exponential(mean=10000)", 1000))
    assert abs(exact.p_abandon - 1 / 6) <= exact.error < 1e-10


def test_a_mean_that_lies_mostly_past_the_range_of_doubles():
    """The wait's tail falls as x^−1.002, so a quarter of its mean comes from x above 1e300."""
    queue = renege.Queue(load=0.5, service="lomax(shape=2.002, scale=1)", patience="never")
    second_moment = 2 / (1.002 * 0.002)
    assert renege.solve(queue).mean_offered_wait == pytest.approx(
        queue.arrival_rate * second_moment, rel=1e-9
    )


@pytest.mark.parametrize(
    ("method", "patience"), [("collocation", 1e-9), ("collocation", 1e-25), ("trapezoid", 1e-4)]
)
def test_the_means_under_a_very_short_patience_have_honest_errors(method, patience):
    queue = renege.Queue(1, "erlang(k=2, mean=1)", f"exponential(mean={patience})")
    exact, series = renege.solve(queue, method), renege.solve(queue, digits=14, at=0)
    for name in ("mean_actual_wait", "mean_served_wait", "mean_abandoned_wait", "mean_queue_length"):
        found, truth = exact.measure(name), float(getattr(series, name))
        assert abs(found.value - truth) <= found.error <= 1e-5 * truth, name
