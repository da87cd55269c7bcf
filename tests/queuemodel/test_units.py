"""Times, rates and laws that name their units."""

from datetime import timedelta

import numpy as np
import pytest

import renege
from queuemodel.errors import InputError
from queuemodel.laws import as_law
from queuemodel.units import IN_SECONDS, Units

IN_MINUTES = Units("min", "min")


@pytest.mark.parametrize(
    ("written", "in_seconds"),
    [
        ("exponential(mean=3min)", "exponential(mean=180)"),
        ("Exponential( mean = 0.1 Hours )", "exponential(mean=360)"),
        ("exponential(rate=360/h)", "exponential(rate=0.1)"),
        ("erlang(k=2, rate=90 per 30min, shift=500ms)", "erlang(k=2, rate=0.05, shift=0.5)"),
        ("deterministic(+1.1min)", "deterministic(66)"),
        ("uniform(low=0, high=5m)", "uniform(low=0, high=300)"),
        ("lognormal(mean=3min,cv=3)", "lognormal(mean=180, cv=3)"),
        ("empirical(values=[30s, 2min, 1e-1d])", "empirical(values=[30, 120, 8640])"),
        ("empirical(values=[1, 3], mean=1min)", "empirical(values=[1, 3], mean=60)"),
        (
            "mixture(weights=[0.9, 0.1], laws=[weibull(shape=2, scale=1min), never])",
            "mixture(weights=[0.9, 0.1], laws=[weibull(shape=2, scale=60), never])",
        ),
    ],
)
def test_a_law_with_units_is_the_law_of_the_converted_numbers(written, in_seconds):
    law = as_law(in_seconds)
    assert as_law(written, units=IN_SECONDS) == law
    x = np.array([0.3, 1.3, 7])
    assert as_law(written, units=IN_MINUTES).sf(x) == pytest.approx(law.sf(60 * x), rel=1e-13)


@pytest.mark.parametrize(
    "written",
    [
        "uniform(low=1, high=5min)",
        "exponential(mean=3min, shift=2)",
        "exponential(rate=3min)",
        "exponential(mean=3/min)",
        "gamma(shape=2s, scale=1s)",
        "lognormal(mu=1s, sigma=1)",
        "lognormal(mu=1, sigma=1, shift=1s)",
        "discrete(values=[1s, 2s], weights=[0.5s, 0.5s])",
        "mixture(weights=[0.999999, 0.000001], laws=[exponential(mean=1min), deterministic(7)])",
    ],
)
def test_a_missing_or_misplaced_unit_is_refused(written):
    with pytest.raises(InputError, match="give a unit to every time"):
        as_law(written, units=IN_SECONDS)


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        ("exponential(mean=3weeks)", "Unknown unit 'weeks'"),
        ("exponential(mean=-3min)", "0 or more"),
        ("exponential(mean=1e999min)", "finite"),
        ("exponential(mean=1e308d)", "finite"),
        ("exponential(rate=3/0min)", "above 0"),
    ],
)
def test_a_bad_quantity_is_named(written, reason):
    with pytest.raises(InputError, match=reason):
        as_law(written, units=IN_SECONDS)


def test_a_unit_is_refused_where_it_would_be_lost():
    with pytest.raises(InputError, match="names a unit"):
        as_law("exponential(mean=3min)")
    with pytest.raises(InputError, match="names a unit"):
        Units().time("within", "20s")


def test_bare_numbers_are_in_the_unit_that_was_agreed():
    units = Units("s", "min")
    assert as_law("exponential(mean=3)", units=units).mean() == 180
    assert [units.time("t", each) for each in (2, "1/3", "20 s", timedelta(hours=1))] == [120, 20, 20, 3600]
    assert [units.rate("r", each) for each in (30, "360/h", "90/30min")] == [0.5, 0.1, 0.05]


def test_without_a_unit_all_times_name_theirs_or_none_does():
    assert Units.agreed(None, {"rate": ["2/h", 0], "patience": "never", "gaps": None}) == IN_SECONDS
    assert Units.agreed(None, {"rate": np.ones(3), "period": 30}) == Units()
    assert Units.agreed("Minutes", {"rate": "2/h", "period": 30}) == IN_MINUTES
    for bare in (30, ["30min", 30], np.ones(2), "exponential(mean=1)", as_law("exponential(mean=1)"), abs):
        with pytest.raises(InputError, match="the unit of other is not known"):
            Units.agreed(None, {"rate": "2/h", "other": bare})


LAWS = {"service": "erlang(k=2, mean=3min)", "patience": "deterministic(90s)"}
IN_BARE_MINUTES = {"service": "erlang(k=2, mean=3)", "patience": "deterministic(1.5)", "unit": "min"}


def test_a_queue_is_the_same_in_any_unit():
    seconds, minutes = renege.Queue("60/h", servers=4, **LAWS), renege.Queue(1, servers=4, **IN_BARE_MINUTES)
    assert renege.Queue("60/h", servers=4, unit="minutes", **LAWS) == minutes
    assert ("unit of time", "s") in seconds.summary()[1]
    first, second = renege.solve(seconds), renege.solve(minutes)
    assert first.p_abandon == pytest.approx(second.p_abandon, rel=1e-10)
    assert first.mean_actual_wait == pytest.approx(60 * second.mean_actual_wait, rel=1e-10)


def test_a_bare_number_beside_a_unit_is_never_silent():
    with pytest.warns(UserWarning, match="read by the second"):
        assert renege.Queue(0.02, servers=4, **LAWS).load == pytest.approx(0.9)
    with pytest.raises(InputError, match="'1/min'"):
        renege.Queue(1, servers=4, **LAWS)
    with pytest.raises(InputError, match="unit of patience is not known"):
        renege.Queue(load=1, service=LAWS["service"], patience="exponential(mean=5)")
    with pytest.raises(InputError, match="unit of service is not known"):
        renege.Queue(1, "exponential(mean=1)", "exponential(mean=1)").replace(patience=LAWS["patience"])
    queue = renege.Queue(1, servers=4, **IN_BARE_MINUTES)
    assert queue.replace(arrival_rate="30/h").arrival_rate == 0.5
    with pytest.raises(InputError, match="does not convert"):
        queue.replace(unit="s")


def test_days_and_classes_take_units():
    day = renege.Day(
        period="0.5h", arrival_rate=["60/h", 0], servers=4, mean_service=["3min", "240s"], **LAWS
    )
    assert (day.unit, day.period, day.mean_service, day.arrivals[0]) == ("s", 1800, (180, 240), 30)
    assert renege.Day(**day.to_dict()) == day
    sine = "sine(mean=60/h, amplitude=-30/h, cycle=1d, shift=-1h)"
    rate = renege.Day(period=30, arrival_rate=sine, servers=4, **IN_BARE_MINUTES).arrival_rate
    assert (rate.mean, rate.amplitude, rate.cycle, rate.shift) == (1, -0.5, 1440, -60)
    for wrong in ({"period": 30}, {"arrival_rate": ["1/h", 2]}, {"arrival_rate": sine.replace("1d", "24")}):
        with pytest.raises(InputError, match="unit"):
            renege.Day(**{"period": "1h", "arrival_rate": "1/h", "servers": 1} | LAWS | wrong)
    member = {
        "arrival_rate": "6/min",
        "patience": "deterministic(1min)",
        "service_level": 0.8,
        "within": "20s",
    }
    model = renege.Classes(servers=20, service=LAWS["service"], classes=[member])
    assert (model.unit, model.classes[0].arrival_rate, model.classes[0].within) == ("s", 0.1, 20)
    assert model.replace(servers=21).unit == "s"
    with pytest.raises(InputError, match="class 1's within is not known"):
        renege.Classes(service=LAWS["service"], classes=[member | {"within": 20}])
