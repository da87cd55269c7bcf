"""The simulator of a day, against reference values, identities, and a plain simulation of the same draws."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import renege
from waitsim.parts import days, one_day, simulate_days
from waitsim.parts import run as parts_run
from waitsim.parts import totals as column
from waitsim.parts.arrivals import timetable

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "days.json").read_text())
EXPONENTIAL = "exponential(mean=1)"


@pytest.fixture(autouse=True)
def fewer_batches(monkeypatch):
    """In runs as short as these, the batches take more time than the customers."""
    monkeypatch.setattr(parts_run, "FINE_BATCHES", 60)


def day(**changes):
    usual = {"period": 1, "arrival_rate": [2, 5, 3], "servers": [3, 5, 2], "service": EXPONENTIAL}
    return renege.Day(**usual | {"patience": EXPONENTIAL} | changes)


def z_score(found, truth):
    return (found.value - np.array(truth, float)) / (found.error + 1e-12)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_every_measure_of_every_period_agrees_with_the_reference(case):
    run = renege.simulate(renege.Day(**case["model"]), 40_000, at=[case["within"]], rng=1)
    z = np.array(
        [z_score(run.measure(name, case["within"]), truth) for name, truth in case["periods"].items()]
    )
    assert np.abs(z).max() < 4
    assert 0.3 < np.sqrt(np.mean(z**2)) < 1.8  # so the standard errors are of the right size
    assert run.customers >= 40_000


def by_small_steps(model, customers, days_run):
    """A day with a handover, event by event: the offered waits, and ∫Q, ∫Q² and the overtime by period."""
    edges = np.arange(days_run * model.periods + 1) * model.period
    offered, totals = np.full(len(customers.arrivals), np.nan), np.zeros((3, model.periods))
    leaves, now, work, turn = customers.arrivals + customers.patiences, 0.0, [], 0
    while now < edges[-1]:
        cell = edges.searchsorted(now, side="right") - 1
        servers, pace = model.servers[cell % model.periods], model.pace[cell % model.periods]
        while turn < len(offered) and customers.arrivals[turn] <= now and len(work) < servers:
            offered[turn] = now - customers.arrivals[turn]
            if now <= leaves[turn]:
                work.append(customers.services[turn])
            turn += 1
        waiting = np.count_nonzero((customers.arrivals[turn:] <= now) & (leaves[turn:] > now))
        events = [*customers.arrivals, *leaves, edges[cell + 1], *(now + each / pace for each in work)]
        later = min(event for event in events if event > now)
        totals[:, cell % model.periods] += (later - now) * np.array(
            [waiting, waiting**2, max(len(work) - servers, 0)]
        )
        work, now = [each - (later - now) * pace for each in work if now + each / pace > later], later
    return offered, totals


@pytest.mark.parametrize("seed", range(6))
def test_a_handover_agrees_with_a_plain_simulation_of_the_same_customers(seed):
    rng = np.random.default_rng(seed)
    model = day(
        arrival_rate=rng.choice([0, 3, 9], 5) + np.eye(5)[0],
        servers=rng.choice([0, 1, 3, 8], 5) + np.eye(5)[2],
        mean_service=rng.uniform(0.3, 3, 5),
        service="lognormal(mean=1, cv=2)",
        patience="uniform(low=0, high=6)",
        shift_end="handover",
        cyclic=True,
    )
    chunk, customers = days.Days(model, np.array(model.servers)).stream(rng).run(4)
    offered, (queue, squares, overtime) = by_small_steps(model, customers, 4)
    np.testing.assert_allclose(chunk.offered, offered, atol=1e-11)
    np.testing.assert_allclose(chunk.sums[:-1, column.BEYOND], overtime, atol=1e-11)
    # Those who still wait at the end are not among the `customers`, so they can only add to the queue.
    assert (
        np.array([queue, squares]) - 1e-11 <= chunk.sums[:-1, [column.QUEUE, column.QUEUE_SQUARED]].T
    ).all()


def test_a_sine_has_the_poisson_number_present_of_the_closed_form():
    model = day(
        period=2, arrival_rate=f"sine(mean=100, amplitude=20, cycle={2 * math.pi})", servers=100, periods=12
    )
    run = renege.simulate(model, 150_000, at=[1], rng=2)
    t = model.edges
    present = np.diff(100 * t - 10 * (np.cos(t) + np.sin(t)) + 90 * np.exp(-t)) / 2
    assert np.abs(z_score(run.measure("mean_number_present"), present)).max() < 4
    waited = run.overall.measure("mean_queue_length")  # they leave at the rate 1
    assert abs(z_score(waited, 124.422696 / 24)) < 4


@pytest.mark.parametrize("shift_end", ["finish", "handover"])
def test_the_work_of_the_served_is_done_on_the_roster_or_as_overtime(shift_end):
    model = day(servers=[6, 1, 2], service="deterministic(1.7)", shift_end=shift_end)
    run = simulate_days(model, 500, at=[0], rng=3)
    rostered = run.utilisation @ (model.lengths * model.servers)
    assert rostered + run.overtime == pytest.approx(1.7 * run.overall.p_served * run.customers / run.days)
    assert 0 < run.closing_work < run.overtime


def test_a_constant_cyclic_day_is_the_steady_queue_of_any_laws():
    laws = {"service": "lognormal(mean=2, cv=0.8)", "patience": "uniform(low=1, high=9)"}
    run = renege.simulate(day(arrival_rate=0.45, servers=[1, 1], cyclic=True, **laws), 150_000, at=[2], rng=4)
    exact = renege.solve(renege.Queue(0.45, **laws))
    for name in run.names:
        assert np.abs(z_score(run.measure(name, 2), exact.measure(name, 2).value)).max() < 4, name
    assert (run.overtime, run.overtime_se, run.trusted) == (0, 0, True)


def test_a_queue_carries_over_from_one_chunk_of_days_to_the_next(monkeypatch):
    monkeypatch.setattr(days, "CHUNK", 1)
    model = day(
        arrival_rate=[0, 40], servers=[100, 0], service="deterministic(0.1)", patience="never", cyclic=True
    )
    run = simulate_days(model, 100, at=[0], rng=5)
    assert run.mean_queue_length[0] == 0
    assert abs(z_score(run.measure("mean_actual_wait"), 0.5)[1]) < 4
    assert abs(z_score(run.measure("var_queue_length"), 20 + 40**2 / 12)[1]) < 4
    assert abs(z_score(run.measure("utilisation"), 0.04)[0]) < 4


def test_without_servers_at_the_end_the_offered_wait_is_infinite():
    patient = simulate_days(day(servers=[9, 9, 0], patience="never"), 200, at=[5], rng=6)
    assert (patient.mean_actual_wait[2], patient.p_served[2], patient.p_abandon[2]) == (math.inf, 0, 0)
    assert (patient.served_within(5)[2], patient.conditional_sf(5)[2], patient.utilisation[2]) == (0, 1, 0)
    leaving = simulate_days(day(servers=[9, 9, 0], patience="deterministic(2)"), 200, at=[5], rng=6)
    assert (leaving.mean_offered_wait[2], leaving.mean_actual_wait[2], leaving.p_abandon[2]) == (
        math.inf,
        2,
        1,
    )


def test_a_mean_that_an_unseen_endless_wait_would_make_infinite_has_no_error_bar():
    run = simulate_days(day(period=9, servers=[4, 30, 0]), 50, at=[5], rng=6)
    assert (np.isfinite(run.mean_offered_wait[0]), run.mean_offered_wait_se[0]) == (True, math.inf)
    assert (run.trusts("mean_offered_wait"), run.trusts("mean_actual_wait")) == (False, True)


def test_an_event_that_was_not_seen_has_an_error_unless_it_cannot_happen():
    with pytest.warns(renege.AccuracyWarning, match="Only 0 customers waited"):
        run = renege.simulate(day(arrival_rate=[0, 2, 2], servers=30, patience="never"), 1000, rng=7)
    assert np.isnan([run.p_wait[0], run.p_wait_se[0]]).all()
    assert not run.p_wait[1:].any()
    assert min(*run.p_wait_se[1:], *run.mean_actual_wait_se[1:], *run.mean_queue_length_se[1:]) > 0
    assert not np.any([*run.p_abandon_se[1:], run.mean_queue_length_se[0]])


def test_a_long_memory_is_doubted():
    slow = day(arrival_rate=[1, 2.96], servers=2, patience="never", shift_end="handover", cyclic=True)
    with pytest.warns(renege.AccuracyWarning, match="short beside"):
        assert not renege.simulate(slow, 2000, at=[1], rng=8, warm_up=0).trusted


def test_a_curve_at_new_times_is_that_of_the_same_run():
    model = day(cyclic=True)
    options = {"precision": 0.005, "measures": "p_wait"}  # so that it is run in several stages
    run = renege.simulate(model, at=[0.3], rng=np.random.default_rng(9), **options)
    again = renege.simulate(model, at=[0.7, 0.1], rng=np.random.default_rng(9), **options)
    assert len(run.recipe.stages) > 1
    assert run.precision_reached
    stored = pickle.loads(pickle.dumps(run))
    np.testing.assert_array_equal(stored.served_within([0.7, 0.1]), again.served_within())
    np.testing.assert_array_equal(stored.served_within_se([0.7, 0.1]), again.served_within_se())


@pytest.mark.parametrize(
    ("rate", "cumulative"),
    [
        (lambda t: 3 * t**2, lambda t: t**3),
        (lambda t: 40.0 if 0.3123 < t < 0.5 else 0.0, lambda t: 40 * (np.clip(t, 0.3123, 0.5) - 0.3123)),
    ],
)
def test_arrivals_follow_a_function_of_the_time(rate, cumulative):
    shares = np.linspace(0.001, 0.999, 500)
    times = timetable(day(arrival_rate=rate, servers=[1, 1]))(shares)
    np.testing.assert_allclose(cumulative(times) / cumulative(1), shares, atol=2e-6)


def test_a_fractional_head_count_mixes_the_two_whole_ones():
    def waiting(servers):
        model = day(period=50, arrival_rate=2, servers=1)
        return simulate_days(model, 1000, at=[0], rng=4, servers=[servers]).p_wait

    assert waiting(2.25) == pytest.approx(0.75 * waiting(2) + 0.25 * waiting(3), abs=0.02)


def test_observed_counts_and_services_are_not_drawn_again():
    model = day(servers=50, mean_service=[1, 2, 3])
    run = simulate_days(model, 40, at=[0], rng=5, observed="counts and services")
    assert run.customers == 40 * 10
    assert run.utilisation.sum() * 50 + run.overtime == pytest.approx(2 * 1 + 5 * 2 + 3 * 3)
    assert run.pooled([0, 2], "utilisation").value == pytest.approx(run.utilisation[[0, 2]].mean())


def test_a_mean_service_may_belong_to_those_who_arrive():
    model = day(arrival_rate=[4, 0], servers=50, service="deterministic(1)", mean_service=[1, 100])
    by_arrival, by_clock = (
        simulate_days(model, 400, at=[0], rng=6, handling_by_arrival=rule) for rule in (True, False)
    )
    assert by_arrival.closing_work == pytest.approx(0, abs=1e-12)
    assert abs(by_clock.closing_work - 4 * 100 * 0.99**2 / 2) < 4 * by_clock.closing_work_se


def test_one_days_log_has_its_customers_in_their_periods():
    log, periods = one_day(day(period=100), rng=1)
    np.testing.assert_array_equal(log.arrivals // 100, periods)
    np.testing.assert_array_equal(np.isnan(log.services), log.abandoned)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (day(), {"keep_log": True}, "Drop keep_log"),
        (day(), {"warm_up": 10}, "starts empty has no warm-up"),
        (day(), {"at": np.arange(20_000)}, "Ask for fewer at once"),
        (day(arrival_rate=1e8), {}, "shorter stretch"),
        (day(arrival_rate=1e-7), {}, "past the limit on work"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_remedy(model, options, cause):
    with pytest.raises(renege.InputError, match=cause):
        renege.simulate(model, 1000, **{"at": [1]} | options)
