"""The head count for one queue."""

import math
import pickle
from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

import renege
from benchmarks.call_centres import by_trying_all, random_question
from queuemodel.measures import Estimate
from queuemodel.units import Units
from queueplan import confirming
from queueplan.performance import Evaluator, Traffic, Trial
from queueplan.search import least_servers
from queueplan.targets import Targets

EXAMPLE = {"arrival_rate": 100 / 1800, "service": "exponential(mean=180)", "patience": "never"}
LEVEL = {"service_level": 0.8, "within": 20}
IMPATIENT = EXAMPLE | {"patience": "weibull(shape=0.7, mean=200)"}


def erlang_c_level(load, servers, within):
    blocked = stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)
    return 1 - blocked / (1 - load / servers * (1 - blocked)) * math.exp(-(servers - load) * within)


def test_the_example_of_pyworkforce_needs_14():
    result = renege.staff(**EXAMPLE, **LEVEL)
    assert (result.servers, result.erlang_c, result.erlang_a) == (14, 14, 14)
    assert (result.binding, result.exact, result.cautions) == (("service_level",), True, ())
    assert result.served_within == pytest.approx(erlang_c_level(10, 14, 20 / 180), abs=1e-12)
    assert result.one_fewer.service_level == pytest.approx(erlang_c_level(10, 13, 20 / 180), abs=1e-12)
    assert pickle.loads(pickle.dumps(result)).p_wait == result.p_wait


@pytest.mark.parametrize("seed", range(12))
def test_the_answer_equals_that_of_trying_every_head_count(seed):
    question = random_question(np.random.default_rng([5, seed]))
    assert renege.staff(**question).servers == by_trying_all(question)


@pytest.mark.parametrize("more", [{}, {"max_utilisation": 0.9}])
def test_where_abandonment_rises_and_then_falls_with_the_head_count(more):
    balking = "mixture(weights=[0.5, 0.5], laws=[deterministic(0), never])"
    queue = {"arrival_rate": 20, "service": "exponential(mean=1)", "patience": balking, "room": 2}
    one, eight = (renege.solve(renege.Queue(servers=n, **queue)).p_abandon for n in (1, 8))
    assert one < 0.1 < eight
    question = queue | {"max_abandon": 0.1, "within": 0} | more
    result = renege.staff(**question)
    assert result.servers == by_trying_all(question)
    assert "find the room full" in result.cautions[0]


def test_an_approximation_that_steps_the_wrong_way_within_its_error_is_followed_down():
    values = {8: 0.2, 9: 0.098, 10: 0.102, 11: 0.09}

    class Uneven(Evaluator):
        def trial(self, traffic, servers):
            value = values.get(servers, 0.5 if servers < 8 else 0.01)
            return Trial(servers, "phase-fit", lambda name: Estimate(value, 0.005))

    traffic = Traffic(5, renege.Exponential(mean=1), renege.Exponential(mean=1))
    for guess in range(5, 16):
        found = least_servers(traffic, Targets.given(Units(), None, max_abandon=0.1), Uneven(None), guess)
        assert (found.best.servers, found.too_close) == (9, ("max_abandon",))


def test_the_target_that_binds_and_what_the_calculators_say():
    result = renege.staff(**IMPATIENT, **LEVEL, max_abandon=0.01)
    assert result.binding == ("max_abandon",)
    assert result.p_abandon <= 0.01 < result.one_fewer.p_abandon
    assert result.erlang_c == 14
    exponential = EXAMPLE | {"patience": "exponential(mean=200)"} | LEVEL | {"max_abandon": 0.01}
    assert result.erlang_a == by_trying_all(exponential) < result.servers
    assert renege.staff(**IMPATIENT, max_abandon=0.01).erlang_c is None


def test_too_few_for_those_who_never_leave_is_an_answer():
    result = renege.staff(**EXAMPLE, max_utilisation=1)
    assert (result.servers, result.one_fewer.mean_actual_wait) == (11, math.inf)
    short = renege.staff(**EXAMPLE, servers=10, within=20)
    assert short.service_level == 0
    assert "grows without end" in short.cautions[0]


def test_a_measure_within_its_error_of_the_target_is_said_to_be_so():
    level = renege.staff(**EXAMPLE, **LEVEL).service_level
    for limit in (level, np.nextafter(level, 1)):
        with pytest.warns(renege.AccuracyWarning, match="within its own error"):
            assert renege.staff(**EXAMPLE, service_level=limit, within=20).too_close == ("service_level",)


def test_a_queue_is_taken_whatever_its_own_servers():
    queue = renege.Queue(servers=30, **EXAMPLE)
    assert renege.staff(queue, **LEVEL).servers == 14
    assert renege.staff(queue, **LEVEL, volume=0.1).servers == 3
    assert renege.staff(queue).p_wait == renege.solve(queue).p_wait


def test_fractional_servers_are_interpolated_and_it_says_so():
    low, high, between = (renege.staff(**IMPATIENT, servers=n) for n in (10, 11, 10.25))
    assert between.p_abandon == pytest.approx(0.75 * low.p_abandon + 0.25 * high.p_abandon)
    assert "interpolated" in between.notes[0]
    assert not between.exact


@pytest.mark.parametrize(("shrinkage", "scheduled"), [(0.3, 20), (30, 20), ("30%", 20), (0.31, 21), (0, 14)])
def test_shrinkage(shrinkage, scheduled):
    result = renege.staff(**EXAMPLE, **LEVEL, shrinkage=shrinkage)
    assert (result.servers, result.scheduled) == (14, scheduled)


@pytest.mark.parametrize(
    "given",
    [
        {"service_level": 80},
        {"service_level": "80%"},
        {"within": "20s", "unit": "s"},
        {"within": timedelta(seconds=20), "unit": "seconds"},
        {"arrival_rate": "10/3", "service": "exponential(mean=3)", "within": "20 s", "unit": "min"},
        {"arrival_rate": "200/h", "service": "3min", "within": "20s"},
        {"arrival_rate": "100 per 30min", "service": "gamma(shape=1, scale=0.05h)", "within": None},
        {"patience": None},
        {"service": 180},
        {"patience": math.inf},
        {"arrival_rate": "200/h", "service": "3min", "within": 20, "patience": math.inf},
    ],
)
def test_other_ways_to_say_the_same(given):
    result = renege.staff(**EXAMPLE | LEVEL | given)
    assert result.servers == 14
    assert result.service_level == pytest.approx(erlang_c_level(10, 14, 20 / 180))


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"service_level": 1}, "cannot be met. Calls arrive at random"),
        ({"service_level": 100}, "cannot be met"),
        ({"max_abandon": 0}, "cannot be met.*give up"),
        ({"max_wait": 0}, "cannot be met"),
        ({"max_utilisation": 0}, "cannot be met"),
        ({"max_blocked": 0, "room": 3}, "cannot be met"),
        ({"max_abandon": 1}, "write 1%"),
        ({"service_level": 101}, "is a share"),
        ({"service_level": 1.5}, "If 1.5% is meant"),
        ({"max_utilisation": 1.2}, "If 1.2% is meant"),
        ({"shrinkage": 1.3}, "If 1.3% is meant"),
        ({"arrival_rate": "2/h", "service": "45min", "patience": "1h"}, "the unit of --within is not known"),
        ({"arrival_rate": "2/h", "service": "1min", "patience": "1h", "within": 2}, "unit of --within"),
        ({"source": 0.05}, "Write arrival_rate=0.05"),
        ({"service_level": -0.8}, "0 or more"),
        ({"service_level": math.nan}, "finite"),
        ({"service_level": None}, "Give a target"),
        ({"within": None}, "--within"),
        ({"within": "soon"}, "as in 20, 20s or 2min"),
        ({"within": "20s"}, "the unit of --arrival-rate and --service and --patience is not known"),
        ({"service": "uniform(low=1, high=5min)", "unit": "s"}, "give a unit to every time"),
        ({"patience": None, "max_abandon": 0.05}, "Give --patience"),
        ({"arrival_rate": -1}, "above 0"),
        ({"arrival_rate": 1000}, "same unit"),
        ({"servers": 12}, "one or the other"),
        ({"shrinkage": 1}, "leaves nobody"),
        ({"volume": 120}, "120%"),
        ({"interval": "30min"}, "with a file"),
        ({"sheet": "May"}, "no file"),
        ({"max_utilization": 0.8}, "Did you mean 'max_utilisation'"),
    ],
)
def test_refusals(given, reason):
    with pytest.raises(renege.InputError, match=reason):
        renege.staff(**IMPATIENT | LEVEL | given)


def test_no_abandonment_is_met_where_nobody_leaves():
    assert renege.staff(**EXAMPLE, max_abandon=0).servers == 11


def test_phase_fit_is_labelled_and_agrees_with_simulation(monkeypatch):
    monkeypatch.setattr(confirming, "USUAL_CALLS", 500_000)
    queue = IMPATIENT | {"service": "lognormal(mean=180, cv=2)"}
    result = renege.staff(**queue, **LEVEL)
    assert (result.method, result.exact) == ("phase-fit", False)
    assert "approximate" in result.notes[0]
    assert "agrees with this answer" in result.notes[1]
    for side in (result, result.one_fewer):
        found = side.measure("served_within")
        truth = renege.simulate(renege.Queue(servers=side.servers, **queue), 1_000_000, at=[20], rng=1)
        assert abs(found.value - truth.measure("served_within", 20).value) < found.error


def test_a_plan_takes_exponential_service_where_phase_fit_would_be_slow_and_says_so():
    table = {"start": ["09:00", "09:30"], "calls": [50, 4000], "AHT (s)": [180, 180]}
    plan = renege.staff(table, service="lognormal(mean=1, cv=1)", patience="5min", **LEVEL)
    assert [each.method for each in plan.intervals] == ["phase-fit", "exponential-service"]
    assert "exponential, with the same mean in 1 of 2" in plan.cautions[0]


@pytest.mark.parametrize("load", range(7, 71, 7))
def test_a_measure_that_equals_its_limit_meets_it(load):
    assert (
        renege.staff(arrival_rate=load / 3, service=3, patience="never", max_utilisation=0.7).servers
        == load / 7 * 10
    )


@pytest.mark.parametrize(("volume", "factor"), [(1.2, 1.2), ("120%", 1.2), ("+20%", 1.2), ("-20%", 0.8)])
def test_volume(volume, factor):
    assert renege.staff(**EXAMPLE, servers=20, volume=volume).utilisation == pytest.approx(factor / 2)
