"""The five approximations to a day, against their definitions and closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import renege
from crosscheck.catalogue import NotApplicable, entry_named
from crosscheck.catalogue.days.rates import offered_load_rates
from crosscheck.catalogue.days.steady import gauss_rule

UNIT = "exponential(mean=1)"
SINE = f"sine(mean=100, amplitude=20, cycle={2 * math.pi})"
WAVE = renege.Day(period=1, arrival_rate=SINE, servers=[100] * 3, service=UNIT, patience=UNIT)


def approximation(name, day):
    return entry_named(name, renege.Day)(day).model


def rate(t):
    return 100 + 20 * np.sin(t) if t >= 0 else 0.0


def present(t):
    """The mean number present in WAVE, which is also its offered load."""
    return 100 + 10 * (np.sin(t) - np.cos(t)) - 90 * np.exp(-t)


def p_wait(load):
    """With patience and service of one mean, the number present in the steady queue is Poisson."""
    return stats.poisson.sf(99, load)


def over(function, start):
    return integrate.quad(function, start, start + 1, epsabs=1e-12)[0]


@pytest.mark.parametrize(
    ("name", "definition"),
    [
        ("sipp", lambda k: p_wait(over(rate, k))),
        ("lag-sipp", lambda k: p_wait(over(rate, k - 1))),
        ("psa", lambda k: over(lambda t: rate(t) * p_wait(rate(t)), k) / over(rate, k)),
        ("mol", lambda k: over(lambda t: rate(t) * p_wait(present(t)), k) / over(rate, k)),
    ],
)
def test_each_follows_its_definition(name, definition):
    assert approximation(name, WAVE).p_wait == pytest.approx([definition(k) for k in range(3)], abs=1e-6)


def test_a_time_average_is_over_the_time_and_not_the_arrivals():
    def waiting(t):
        return stats.poisson(rate(t)).expect(lambda n: n - 100, lb=100, ub=300)

    truth = integrate.fixed_quad(np.vectorize(waiting), 2, 3, n=12)[0]
    assert approximation("psa", WAVE).mean_queue_length[2] == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("cyclic", [False, True])
def test_the_offered_load_with_fixed_service_is_the_last_services_arrivals(cyclic):
    day = WAVE.replace(arrival_rate=[4, 9, 2], service="deterministic(value=1)", cyclic=cyclic)
    rates = offered_load_rates(day, 0)
    assert rates.values @ rates.of_time == pytest.approx((4 + 2 * cyclic) / 2, rel=1e-10)


def test_the_offered_load_follows_the_pace():
    """With exponential service, m′ = λ − m / (the period's mean service)."""
    day = WAVE.replace(arrival_rate=6, mean_service=[1, 2, 0.5])
    start = 6 * (1 - math.exp(-1))
    truth = over(lambda t: 12 + (start - 12) * math.exp(-t / 2), 0) / 2
    rates = offered_load_rates(day, 1)
    assert rates.values @ rates.of_time == pytest.approx(truth, rel=1e-10)


def test_a_gauss_rule_keeps_the_moments():
    rng = np.random.default_rng(1)
    values, weights = rng.uniform(1, 3, 50), rng.dirichlet(np.ones(50))
    points, masses = gauss_rule(values, weights, 4)
    assert [masses @ points**k for k in range(8)] == pytest.approx([weights @ values**k for k in range(8)])


def test_periods_without_servers_or_arrivals_have_their_limits():
    day = WAVE.replace(arrival_rate=[3, 0, 3], servers=[0, 2, 2], patience="erlang(k=2, mean=0.5)")
    found = approximation("sipp", day)
    assert (found.p_abandon[0], found.mean_actual_wait[0], found.utilisation[1]) == (1, 0.5, 0)
    assert math.isnan(found.p_abandon[1])


@pytest.mark.parametrize("servers", [100, 110])
def test_the_fluid_loses_what_its_closed_form_does(servers):
    day, t = WAVE.replace(servers=[servers] * 24, arrival_rate=SINE), np.linspace(0, 24, 100_001)
    truth = np.trapezoid(np.maximum(present(t) - servers, 0), t)
    fluid = approximation("fluid", day)
    assert fluid.p_abandon @ day.arrivals == pytest.approx(truth, rel=5e-4)
    assert fluid.mean_queue_length.sum() == pytest.approx(truth, rel=5e-4)


def test_the_fluid_has_lines_numbers_waiting():
    """LINE 3.0.8 has 0.386, 0.487 and 0.113 waiting at the times 2, 3 and 4."""
    day = renege.Day(
        period=0.02,
        arrival_rate=f"sine(mean=1, amplitude=0.6, cycle={2 * math.pi})",
        servers=[1] * 210,
        service=UNIT,
        patience="erlang(k=2, mean=1)",
    )
    waiting = approximation("fluid", day).mean_queue_length
    found = np.interp([2, 3, 4], day.edges[:-1] + 0.01, waiting)
    assert found == pytest.approx([0.386, 0.487, 0.113], abs=0.005)


@pytest.mark.parametrize("patience", ["uniform(low=0, high=2)", "deterministic(value=0.5)"])
def test_a_constant_cyclic_fluid_is_the_steady_one(patience):
    day = renege.Day(period=2, arrival_rate=15, servers=10, service=UNIT, patience=patience, cyclic=True)
    steady = entry_named("fluid")(renege.Queue(15, UNIT, patience, 10))
    for name in ("p_abandon", "mean_offered_wait", "mean_actual_wait", "mean_queue_length", "utilisation"):
        assert approximation("fluid", day).measure(name).value[0] == pytest.approx(steady[name], rel=1e-3)


@pytest.mark.parametrize("shift_end", ["finish", "handover"])
def test_the_fluid_is_the_limit_of_large_days(shift_end):
    day = renege.Day(
        period=1,
        arrival_rate=[6000, 3000, 5000],
        servers=[3000, 1500, 4500],
        service=UNIT,
        patience="uniform(low=0, high=2)",
        shift_end=shift_end,
    )
    run, fluid = renege.simulate(day, 100_000, at=[0.4], rng=1), approximation("fluid", day)
    for name in ("p_abandon", "mean_actual_wait", "utilisation"):
        assert fluid.measure(name).value == pytest.approx(run.measure(name).value, abs=0.01)


def test_an_approximation_refuses_another_kind_of_model():
    with pytest.raises(NotApplicable, match="needs a day"):
        entry_named("sipp")(renege.Queue(1, UNIT, UNIT))
    with pytest.raises(NotApplicable, match="needs a steady queue"):
        entry_named("qed", renege.Day)(WAVE)
    with pytest.raises(NotApplicable, match="needs exponential service"):
        approximation("fluid", WAVE.replace(service="erlang(k=2, mean=1)"))
