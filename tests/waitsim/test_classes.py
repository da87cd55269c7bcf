"""The simulator of classes, against reference values, closed forms, and a plain simulation."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import renege
from waitsim.parts import classes

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "priorities.json").read_text())
EXPONENTIAL = "exponential(mean=1)"


def model(servers, *listed, **others):
    keys = "arrival_rate", "patience", "service"
    given = [dict(zip(keys, each, strict=False)) for each in listed]
    return renege.Classes(servers=servers, classes=given, service=EXPONENTIAL, **others)


def worst_z(found, truth):
    return np.abs((found.value - np.array(truth)) / (found.error + 1e-12)).max()


@pytest.mark.parametrize("case", [REFERENCE[0], *REFERENCE[2:]], ids=lambda case: case["name"])
def test_every_measure_agrees_with_the_reference(case):
    given = dict(case["model"])
    run = renege.simulate(renege.Classes(classes=given.pop("class"), **given), 100_000, at=[0.5], rng=1)
    for name, truth in case["classes"].items():
        assert worst_z(run.measure(name, case["within"]), truth) < 4, name
    assert (run.customers, run.trusted) == (100_000, True)


def test_three_priorities_with_their_own_services_have_cobhams_mean_waits():
    services = ["deterministic(0.5)", "erlang(k=3, mean=2)", "uniform(low=0, high=1)"]
    queue = model(1, *((rate, "never", law) for rate, law in zip([0.4, 0.1, 0.5], services, strict=True)))
    loads = np.array([each.offered_load for each in queue.classes])
    remaining = sum(each.arrival_rate * each.service.moment(2) for each in queue.classes) / 2
    waits = remaining / (1 - loads.cumsum()) / (1 - loads.cumsum() + loads)
    run = renege.simulate(queue, 200_000, at=[1], rng=2)
    assert worst_z(run.measure("mean_offered_wait"), waits) < 4
    assert worst_z(run.measure("mean_number_present"), queue.arrivals * waits + loads) < 4
    assert worst_z(run.overall.measure("utilisation"), loads.sum()) < 4


def test_with_one_exponential_patience_the_total_waiting_is_that_of_erlang_a():
    run = renege.simulate(model(4, *[(1.5, "exponential(mean=2)")] * 3), 100_000, at=[1], rng=3)
    plain = renege.solve(renege.Queue(4.5, EXPONENTIAL, "exponential(mean=2)", 4))
    for name in ("p_wait", "p_abandon", "mean_queue_length", "var_queue_length", "utilisation"):
        assert worst_z(run.overall.measure(name), plain.measure(name).value) < 4, name
    assert (np.diff(run.p_abandon) > 0).all()


def offered_wait(customers, order, servers, tagged):
    """The wait of one customer if they never left, by a simulation in which the others do leave."""
    free, waiting = [0.0] * servers, sorted(customers, key=lambda each: each[1])
    while True:
        now = max(min(free), waiting[0][1])
        there = [each for each in waiting if each[1] <= now]
        gone = [each for each in there if each is not tagged and each[1] + each[3] < now]
        if gone:
            waiting = [each for each in waiting if each not in gone]
            continue
        first = min(there) if order == "priority" else there[0]
        if first is tagged:
            return now - tagged[1]
        free[free.index(min(free))] = now + first[2]
        waiting.remove(first)


@pytest.mark.parametrize("order", ["priority", "arrival"])
def test_each_offered_wait_is_that_of_a_customer_who_would_never_leave(order):
    queue = model(
        2,
        (1, EXPONENTIAL),
        (1, "deterministic(0.7)", "lognormal(mean=1, cv=2)"),
        (1, EXPONENTIAL),
        order=order,
    )
    turns = classes.Servers(queue, np.random.default_rng(4)).serve([classes.NOBODY] * 3, 80)
    customers = [(k, *turns.customers[:, i]) for k in range(3) for i in range(turns.firsts[k], turns.ends[k])]
    known = [each for each in customers if math.isfinite(each[4])]
    assert len(known) > 60
    assert sum(each[4] > each[3] for each in known) > 15
    for each in known:
        assert each[4] == pytest.approx(offered_wait(customers, order, 2, each), abs=1e-12)


def test_waits_that_outlast_a_chunk_are_counted_once(monkeypatch):
    monkeypatch.setattr(classes, "CHUNK", 12)
    monkeypatch.setattr(classes, "FIRST_AHEAD", 32)
    queue = model(1, (1, "exponential(mean=4)"), (1, "exponential(mean=3)"))
    run, exact = renege.simulate(queue, 6500, at=[3], rng=5, warm_up=100), renege.solve(queue, tol=1e-4)
    assert run.totals.sums[:, -1, 0].sum() == pytest.approx(6500, abs=40)
    for name in ("mean_offered_wait", "p_abandon", "mean_queue_length", "conditional_sf"):
        assert worst_z(run.measure(name, 3), exact.measure(name, 3).value) < 4, name


def test_a_class_that_never_gets_its_turn_has_all_but_its_offered_wait(monkeypatch):
    monkeypatch.setattr(classes, "MOST_AHEAD", 1000)
    with pytest.warns(renege.AccuracyWarning, match="only a lower bound"):
        run = renege.simulate(model(1, (9, "deterministic(5)"), (3, EXPONENTIAL)), 30_000, at=[1], rng=6)
    assert (run.p_abandon[1], run.mean_offered_wait_se[1]) == (1, math.inf)
    assert abs(run.mean_actual_wait[1] - 1) < 4 * run.mean_actual_wait_se[1]
    assert not run.trusts("mean_offered_wait")


def test_a_patient_class_that_the_higher_ones_starve_is_refused():
    higher = (1, "exponential(mean=2)", "erlang(k=2, mean=1)")
    with pytest.raises(renege.InputError, match=r"'class 2' who never leave .* no steady state"):
        renege.simulate(model(1, higher, (0.5, "never")), 1000)
    assert renege.simulate(model(1, higher, (0.1, "never")), 100_000, at=[1], rng=7).trusted


def test_a_rare_class_is_doubted():
    with pytest.warns(renege.AccuracyWarning, match="of the class 'class 2' came"):
        renege.simulate(model(1, (0.5, EXPONENTIAL), (1e-4, EXPONENTIAL)), 20_000, at=[1], rng=8)
