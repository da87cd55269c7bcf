"""Times, rates and laws that name their units."""

from datetime import timedelta

import numpy as np
import pytest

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
