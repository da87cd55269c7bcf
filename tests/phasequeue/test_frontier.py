"""The frontier method, against published values, closed forms, the forward equations and the steady queue."""

import json
import math
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import renege
from benchmarks.day_calibration import by_forward_equations, overruns, truth_of
from phasequeue.frontier import Sweep, by_frontier, refine
from phasequeue.frontier.elements import cut_square, rectangle, triangle
from phasequeue.frontier.mesh import Layout
from phasequeue.frontier.patience import is_smooth
from phasequeue.frontier.refine import Refinement
from phasequeue.rules import gauss
from queuemodel.measures import MEASURES

CASES = {
    case["name"]: case for case in json.loads((Path(__file__).parents[1] / "data/days.json").read_text())
}
EXPONENTIAL = "exponential(mean=1)"
SMALL = renege.Day(
    period=1, arrival_rate=[2, 5, 3], servers=[3, 5, 2], service=EXPONENTIAL, patience="exponential(mean=0.5)"
)


@cache
def small():
    return renege.solve(SMALL, tol=1e-6)


def assert_within(found, truth, slack=0.0):
    assert np.all(np.abs(found.value - truth) <= found.error + slack)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_days(name):
    case = CASES[name]
    exact = renege.solve(renege.Day(**case["model"]))
    assert exact.method == "frontier"
    for measure, values in case["periods"].items():
        found = exact.measure(measure, case["within"])
        assert found.value == pytest.approx(values, abs=1e-8, rel=0)
        assert_within(found, values, case["error"] + 1e-13)
        assert found.error.max() < 3e-8


def test_the_number_present_is_poisson_if_patience_and_service_are_alike():
    def mean_present(t):
        return 100 + 10 * (math.sin(t) - math.cos(t)) - 90 * math.exp(-t)

    def waiting(t):
        return np.arange(150) @ stats.poisson.pmf(100 + np.arange(150), mean_present(t))

    rate = f"sine(mean=100, amplitude=20, cycle={2 * math.pi})"
    exact = renege.solve(
        renege.Day(period=6, arrival_rate=rate, servers=100, service=EXPONENTIAL, patience=EXPONENTIAL)
    )
    assert exact.error < 1e-8
    assert_within(exact.measure("mean_queue_length"), integrate.quad(waiting, 0, 6, epsabs=1e-12)[0] / 6)
    assert_within(exact.measure("mean_number_present"), integrate.quad(mean_present, 0, 6)[0] / 6)
    moment, present = exact.at(2.7), stats.poisson(mean_present(2.7))
    assert abs(moment.p_wait - present.sf(99)) <= moment.error < 1e-8
    counts = np.arange(60)
    gaps = moment.queue_length.sf(counts) - present.sf(100 + counts)
    assert np.abs(gaps).max() <= moment.queue_length.error < 1e-7


@pytest.mark.parametrize(
    "changes",
    [
        {"service": "erlang(k=2, mean=1)", "servers": [2, 0, 1], "mean_service": [1, 2, 0.7]},
        {"servers": [2, 0, 2], "shift_end": "handover", "period": [1, 0.5, 1]},
        {"arrival_rate": [9, 0, 2], "patience": "never", "shift_end": "handover", "servers": [6, 1, 4]},
        {"arrival_rate": lambda t: 2 + 4 * (t > 0.37) + 3 * abs(t - 1.71), "period": [0.9, 1.3, 0.4]},
    ],
    ids=["phases and a break", "a handover to nobody", "never in overload", "a rate that jumps and kinks"],
)
def test_every_measure_and_moment_agrees_with_the_forward_equations(changes):
    truth = by_forward_equations(SMALL.replace(**changes), 0.313, np.array([0.37, 1.71]))
    exact = renege.solve(truth.day, tol=1e-6)
    assert max(ratio for _, ratio in overruns(exact, truth)) <= 1
    truth.measures["p_wait"][0] += 2e-6  # so the comparison can fail
    assert dict(overruns(exact, truth))["p_wait"] > 1


@pytest.mark.parametrize(
    "patience",
    [
        "deterministic(value=0.7071)",
        "weibull(shape=0.6, mean=1)",
        "mixture(weights=[0.3, 0.7], laws=[deterministic(value=0), uniform(low=0.5, high=1.3)])",
    ],
)
def test_a_constant_cyclic_day_is_the_steady_queue(patience):
    day = renege.Day(
        period=[2.3, 6.1], arrival_rate=5, servers=4, service=EXPONENTIAL, patience=patience, cyclic=True
    )
    exact, steady = renege.solve(day, tol=1e-5), renege.solve(renege.Queue(5, EXPONENTIAL, patience, 4))
    for name in MEASURES:
        truth = steady.measure(name, [0.05, 0.61])
        assert_within(exact.measure(name, [0.05, 0.61]), truth.value, truth.error)
    assert exact.overtime == 0


def test_the_error_holds_for_a_service_level_at_a_kink_that_the_mesh_does_not_follow():
    truth = truth_of(5032)[1]
    assert truth.x in truth.day.patience.breakpoints()
    assert max(ratio for _, ratio in overruns(renege.solve(truth.day, tol=1e-6), truth)) <= 1


def test_the_error_holds_for_a_curve_of_a_day_with_few_periods():
    """Both courses happen to agree at this x, so only the probes at other waits show its error."""
    day = SMALL.replace(
        period=[0.357, 1.434, 1.971, 5.677],
        arrival_rate=[2.73, 0.813, 3.622, 3.815],
        servers=[0, 1, 3, 3],
        patience="lognormal(mean=0.958, cv=1)",
        shift_end="handover",
    )
    found, finer = (renege.solve(day, tol=tol).measure("served_within", 0.083) for tol in (1e-8, 5e-10))
    assert_within(found, finer.value, finer.error)


def test_the_error_holds_for_the_means_where_a_jump_lies_within_a_strip():
    """So few wait that the strips are longer than the patience. The second period is the steady queue."""
    patience = "deterministic(value=0.5)"
    day = renege.Day(period=[40, 5, 4], arrival_rate=1, servers=8, service=EXPONENTIAL, patience=patience)
    exact = renege.solve(day, tol=1e-8).part(1)
    steady = renege.solve(renege.Queue(1, EXPONENTIAL, patience, 8))
    for name in ("p_abandon", "mean_actual_wait", "mean_served_wait", "var_served_wait"):
        assert_within(exact.measure(name), getattr(steady, name))


def test_a_moment_of_a_cyclic_day_whose_queue_reaches_back_several_cycles():
    day = SMALL.replace(period=[0.2, 0.1], arrival_rate=5, servers=4, cyclic=True)
    moment = renege.solve(day, tol=1e-5).at(0.05)
    steady = renege.solve(renege.Queue(5, EXPONENTIAL, day.patience, 4))
    assert_within(moment.offered_sf_with_error([0, 0.4]), steady.p_wait * steady.conditional_sf([0, 0.4]))
    assert abs(moment.queue_length.pmf(2) - steady.queue_length.pmf(2)) <= moment.queue_length.error < 1e-5


def test_the_error_holds_at_a_moment_where_two_orders_err_alike():
    """With patience like the service, the number present is Poisson. So the law at any moment is known."""
    day = renege.Day(
        period=[3, 0.05, 3], arrival_rate=400, servers=250, service=EXPONENTIAL, patience=EXPONENTIAL
    )
    exact, counts = renege.solve(day, tol=1e-6), np.arange(300)
    for time in (1.1, 3.07):
        waiting, present = exact.at(time).queue_length, stats.poisson(-400 * math.expm1(-time))
        assert np.abs(waiting.sf(counts) - present.sf(250 + counts)).max() <= waiting.error < 1e-5


@pytest.mark.parametrize(
    ("patience", "smooth"),
    [
        ("exponential(mean=1)", True),
        ("weibull(shape=2, scale=1)", True),
        ("lognormal(mean=1, cv=1)", True),
        ("never", True),
        ("weibull(shape=1.5, scale=1)", False),
        ("exponential(mean=2, shift=1)", False),
        ("deterministic(value=1)", False),
    ],
)
def test_which_patience_is_smooth(patience, smooth):
    assert is_smooth(SMALL.replace(patience=patience).patience) == smooth


def test_long_periods_reach_the_steady_queue_by_the_shortcut():
    day = SMALL.replace(period=[30, 10], arrival_rate=21, servers=20, patience="weibull(shape=2, scale=0.8)")
    refinement = Refinement(day, 1e-6, None)
    steady = renege.solve(renege.Queue(21, EXPONENTIAL, day.patience, 20))
    found = refinement.answer()
    for name in ("p_wait", "p_abandon", "mean_served_wait"):
        assert abs(found.of_arrivals(name, None).value[1] - getattr(steady, name)) < 1e-7
    assert found.of_time("var_queue_length").value[1] == pytest.approx(steady.var_queue_length, abs=1e-5)
    assert refinement.meter.unknowns < 1e5  # a solve of every cell has many times more


@pytest.mark.parametrize("shift_end", ["finish", "handover"])
def test_the_work_of_the_served_is_the_rostered_work_and_the_overtime(shift_end):
    day = SMALL.replace(service="hyperexponential(mean=1, scv=2)", servers=[2, 3, 1], shift_end=shift_end)
    exact = renege.solve(day, tol=1e-4)
    rostered = exact.utilisation @ (day.lengths * day.servers)
    assert rostered + exact.overtime == pytest.approx(exact.p_served @ day.arrivals, abs=1e-4)
    assert 0 < exact.closing_work < exact.overtime


def test_with_no_servers_at_the_end_those_who_wait_are_never_served():
    patience = "mixture(weights=[0.25, 0.75], laws=[never, uniform(low=0, high=4)])"
    exact = renege.solve(SMALL.replace(servers=[3, 5, 0], patience=patience), tol=1e-6)
    last = exact.part(2)
    assert (last.p_wait, last.p_abandon, last.p_served) == pytest.approx((1, 0.75, 0), abs=1e-6)
    assert (last.mean_abandoned_wait, last.var_abandoned_wait) == pytest.approx((2, 4 / 3), abs=1e-5)
    assert (last.utilisation, last.mean_offered_wait, last.mean_actual_wait) == (0, math.inf, math.inf)
    assert math.isnan(last.mean_served_wait)
    assert exact.at(2.5).offered_sf(1e9) == pytest.approx(1)


def test_a_period_with_no_arrivals_has_no_measures_of_customers():
    exact = renege.solve(SMALL.replace(arrival_rate=[4, 0, 3]), tol=1e-4)
    assert np.isnan(exact.p_abandon).tolist() == [False, True, False]
    assert exact.utilisation[1] > 0
    assert exact.overall.p_abandon == pytest.approx(exact.p_abandon[[0, 2]] @ [4, 3] / 7)


def test_the_unit_of_time_does_not_matter():
    day = renege.Day(
        period=1e-9,
        arrival_rate=[2e9, 5e9, 3e9],
        servers=SMALL.servers,
        service=SMALL.service.scaled(1e-9),
        patience=SMALL.patience.scaled(1e-9),
    )
    exact = renege.solve(day, tol=1e-6)
    assert exact.served_within(2e-10) == pytest.approx(small().served_within(0.2), abs=1e-6)
    assert exact.mean_offered_wait == pytest.approx(1e-9 * small().mean_offered_wait, rel=1e-5, abs=0)


def test_moments_at_the_edges_and_beyond():
    exact = pickle.loads(pickle.dumps(small()))
    assert exact.at(0).p_wait == 0
    assert exact.at(2).p_wait > exact.at(2 - 1e-9).p_wait + 0.1  # three servers have just gone
    assert exact.at(3).offered_sf([[0.0, math.inf]]).tolist() == [[pytest.approx(exact.at(3).p_wait), 0]]
    with pytest.raises(renege.InputError, match="within the day, from 0 to 3"):
        exact.at(3.1)


def test_a_cyclic_day_agrees_with_the_last_of_many_days():
    cyclic = renege.solve(SMALL.replace(cyclic=True), tol=1e-4)
    many = renege.solve(
        SMALL.replace(arrival_rate=SMALL.arrival_rate * 6, servers=SMALL.servers * 6), tol=1e-4
    )
    assert cyclic.mean_offered_wait == pytest.approx(many.mean_offered_wait[-6:-3], abs=1e-5)
    assert cyclic.at(-0.1).offered_sf(0.3) == pytest.approx(many.at(14.9).offered_sf(0.3), abs=1e-5)


def test_one_cyclic_period_keeps_each_cycle_its_own_rate():
    day = SMALL.replace(period=0.7, arrival_rate=lambda t: 1 + 9 * t, servers=1, cyclic=True)
    truth = by_forward_equations(day, 0.2, np.zeros(0))
    assert max(ratio for _, ratio in overruns(renege.solve(day, tol=1e-4), truth)) <= 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service": "lognormal(mean=1, cv=1)"}, "phase-type service"),
        ({"service": "erlang(k=5, mean=1)", "servers": 100}, "100 servers with 5 phases"),
        ({"period": [1, 1e-12, 1]}, "no period that is shorter"),
        ({"period": 1e9}, "times its limit on work"),
        ({"patience": "never", "cyclic": True, "servers": 4, "arrival_rate": 3.9999}, "forgets its start"),
    ],
)
def test_refusals_name_the_cause(changes, message):
    with pytest.raises(renege.InputError, match=message):
        renege.solve(SMALL.replace(**changes))


def test_a_tolerance_out_of_reach_is_refused(monkeypatch):
    monkeypatch.setattr(refine, "TIGHTEST", 1e-4)
    with pytest.raises(renege.AccuracyError, match="reached an error of"):
        renege.solve(SMALL, tol=1e-15)


def test_a_solve_stops_at_its_limit_on_work(monkeypatch):
    monkeypatch.setattr(refine, "MAX_WORK", 1e5)
    with pytest.raises(renege.AccuracyError, match="limit on work"):
        renege.solve(SMALL, tol=1e-6)


def test_progress_rises_to_the_end_and_the_work_is_about_as_predicted():
    reports = []
    refinement = Refinement(SMALL, 1e-6, lambda done, total: reports.append(done / total))
    refinement.answer()
    assert reports == sorted(reports)
    assert reports[0] < reports[-1] == 1
    assert 0.1 < refinement.meter.work / by_frontier.work(SMALL, 1e-6) < 10


@pytest.mark.parametrize("cyclic", [False, True])
def test_a_sweep_with_other_servers_solves_only_what_they_reach(cyclic):
    day = SMALL.replace(period=6, arrival_rate=[2, 5, 3, 4] * 2, servers=[3, 5, 2, 4] * 2, cyclic=cyclic)
    sweep, servers = Sweep(day, within=0.3, tol=1e-4), [*day.servers[:-1], 9]
    first_work, before = sweep.work_done, sweep.measure("p_abandon")
    changed = sweep.with_servers(servers)
    assert sweep.work_done < 1.6 * first_work
    assert sweep.measure("p_abandon").tolist() == before.tolist()
    exact = renege.solve(day.replace(servers=servers), tol=1e-4)
    for name in ("served_within", "p_abandon", "mean_actual_wait", "utilisation"):
        assert changed.measure(name) == pytest.approx(exact.measure(name, 0.3).value, abs=1e-3)


@pytest.mark.parametrize(
    "element", [rectangle(6), triangle(6), triangle(6, 2), cut_square(6)], ids=lambda each: str(each.size)
)
def test_a_cell_integrates_along_each_wait(element):
    cuts, onto = element.by_wait(1.0, 1.0)
    waits = cuts[:-1, None] + np.diff(cuts)[:, None] * gauss(12)[0] - (cuts[-1] - 1)
    weighted = element.weights * element.t**2 * element.s
    assert weighted @ onto @ waits.ravel() ** 2 == pytest.approx(weighted @ (element.t - element.s) ** 2)


def test_the_jumps_and_kinks_of_a_rate_are_found():
    jump, kink = 0.999_321, 2.000_417
    day = SMALL.replace(arrival_rate=lambda t: 1 + 5 * (t > jump) + 3 * np.maximum(t - kink, 0))
    starts = [stretch.start for period in Layout(day).stretches for stretch in period]
    assert np.unique(np.round(starts, 9)).tolist() == [0, jump, 1, 2, kink]
    assert day.arrivals == pytest.approx([1 + 5 * (1 - jump), 6, 6 + 1.5 * (3 - kink) ** 2], abs=1e-11, rel=0)


def test_a_noisy_rate_is_refused_but_can_be_simulated():
    day = SMALL.replace(arrival_rate=lambda t: 2 + np.sin(1e9 * t**2) / 100)
    assert day.arrivals == pytest.approx([2, 2, 2], abs=1e-3)
    with pytest.raises(renege.AccuracyError, match="not smooth"):
        renege.solve(day)
