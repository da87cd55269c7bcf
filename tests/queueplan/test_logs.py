"""The model that is built from a log of calls."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import renege
from benchmarks import staffing
from benchmarks.call_centres import HOURS, MONDAY, TWO_PEAKS, Centre
from queuemodel.units import IN_SECONDS
from queueplan.arrivals import arrival_profile
from queueplan.backtest import backtest
from queueplan.from_log import log_demand
from queueplan.observed_laws import MOST_PIECES, patience_law, service_law, unrounded
from queueplan.targets import Targets

BANK = Path(__file__).parents[3] / "shared" / "logs" / "bank-1999-02.txt"
LEVEL = {"service_level": 0.8, "within": "20s"}
SMALL = Centre.with_peak(4, renege.Exponential(mean=240), renege.Gamma(shape=2, mean=150))
MORNING = (HOURS >= 9) & (HOURS < 10)
QUICK = LEVEL | {"service": "4min", "interval": "4h"}


def arrivals(expected, rng=1):
    """Poisson arrivals from a Monday on, for the expected calls in each half hour."""
    random = np.random.default_rng(rng)
    halves = np.repeat(np.arange(np.size(expected)), random.poisson(np.ravel(expected)))
    return MONDAY + np.sort(1800 * (halves + random.random(len(halves)))).astype("timedelta64[s]")


def profile(times):
    return arrival_profile(times, 1800.0, dated=True)


def test_a_month_gives_nearly_the_true_plan():
    centre = Centre.with_peak(6, staffing.SERVICE, renege.Weibull(shape=0.6, mean=400))
    gaps = staffing.plan_gaps(replace(centre, calls=centre.calls * MORNING), 5)
    assert np.abs(gaps).max() <= 1
    assert np.mean(gaps == 0) > 0.75


@pytest.mark.parametrize("rate", [0.01, 0.3, 50])
def test_intervals_and_days_with_no_call_count(rate):
    found = profile(arrivals(np.full((700, 48), rate)))
    assert found.calls.mean() == pytest.approx(rate, rel=4 / np.sqrt(700 * 48 * rate))
    assert found.cautions == ()


def test_a_holiday_is_left_out():
    expected = np.full((21, 48), 100.0)
    expected[9] = 0
    found = profile(arrivals(expected))
    assert found.calls[2].mean() == pytest.approx(100, rel=0.03)
    assert any("2025-02-12" in note for note in found.notes)


def test_a_stray_date_does_not_count_as_a_day():
    times = arrivals(np.full((14, 48), 20.0))[500:]
    with_stray = np.append(np.datetime64("2024-06-01T10:00:00"), times)
    assert profile(with_stray).calls == pytest.approx(profile(times).calls)
    assert any("2024-06-01" in note for note in profile(with_stray).notes)


def test_those_who_left_at_once_count_only_if_rounding_explains_them():
    waits, left = np.array([0, 0, 0, 0, 1, 1, 9.0]), np.array([1, 1, 1, 0, 1, 1, 0], bool)
    assert unrounded(waits, left).tolist() == [0.25, 0.25, 0.25, 0, 1, 1, 9]
    assert unrounded(waits[:5], left[:5]).tolist() == [0, 0, 0, 0, 1]


def test_partly_covered_first_and_last_days_count_for_their_part():
    times = arrivals(np.tile(400 * TWO_PEAKS, (15, 1)))
    cut = times[(times >= np.datetime64("2025-02-03T14:10")) & (times < np.datetime64("2025-02-17T09:20"))]
    found = profile(cut)
    assert found.calls[0] == pytest.approx(400 * TWO_PEAKS, rel=0.12)
    assert found.calls[0].sum() == pytest.approx(400 * TWO_PEAKS.sum(), rel=0.025)
    assert sum("only a part" in note for note in found.notes) == 2
    assert found.cautions == ()


@pytest.mark.parametrize(("hours", "uneven"), [(0.5, False), (1, True), (6, False), (12, True)])
def test_doors_that_open_inside_an_interval_add_no_calls_and_are_a_caution(hours, uneven):
    opening = 7 if hours == 6 else 8.5
    times = arrivals(np.tile(100 * ((opening <= HOURS) & (HOURS < 17)), (8, 1)))
    found = arrival_profile(times, 3600.0 * hours, dated=True)
    assert found.calls.sum() + found.calls[0].sum() == pytest.approx(len(times))
    assert any("one half of the interval" in text for text in found.cautions) == uneven


def test_whole_days_keep_every_call():
    times = arrivals(np.tile(SMALL.calls, (2, 1)))
    assert 2 * profile(times).calls.sum() == pytest.approx(len(times))


def test_what_the_log_never_covers_is_not_taken_for_no_calls():
    expected = np.array([np.full(48, 300.0), 300 * TWO_PEAKS, 300 * TWO_PEAKS])
    times = arrivals(expected)
    found = profile(times[times >= np.datetime64("2025-02-03T12:00")])
    assert np.isnan(found.calls[0, :24]).all()
    assert "24 intervals of any Monday" in found.cautions[-1]


def test_weekdays_share_a_profile_only_if_it_is_the_same():
    week = np.tile(60 * TWO_PEAKS, (7, 1))
    week[4, 46:], week[5], week[6] = 0, 60 * TWO_PEAKS[::-1], 0
    found = profile(arrivals(np.tile(week, (4, 1))))
    assert any(note.startswith("Monday, Tuesday, Wednesday and Thursday share") for note in found.notes)
    assert not found.calls[4, 46:].any()
    assert not found.calls[6].any()
    assert np.abs(found.calls[5] - week[5]).max() < 15


def test_counts_that_vary_far_more_than_poisson_are_a_caution():
    expected = np.full((56, 48), 100.0)
    assert profile(arrivals(expected)).dispersion == pytest.approx(1, abs=0.15)
    noisy = profile(arrivals(expected * np.random.default_rng(2).gamma(25, 1 / 25, expected.shape)))
    assert noisy.dispersion == pytest.approx(1 + 100 / 25, rel=0.1)
    assert "uncertain by 20%" in noisy.cautions[0]
    assert "too thin" in noisy.cautions[0]


def test_the_service_law_keeps_two_moments_with_few_values():
    times = np.append(np.random.default_rng(1).lognormal(5, 1.2, 100_000), np.zeros(50))
    law = service_law(times)
    assert law.mean() == pytest.approx(times.mean(), rel=1e-5)
    assert law.moment(2) == pytest.approx(np.mean(times**2), rel=1e-3)
    assert len(law.breakpoints()) < 120


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(
    "patience",
    [
        "weibull(shape=0.6, mean=400)",
        "gamma(shape=4, mean=90)",
        "deterministic(60)",
        "mixture(weights=[0.1, 0.4, 0.5], laws=[uniform(low=5, high=10), deterministic(120), never])",
    ],
)
def test_the_patience_law_from_censored_waits_gives_the_true_measures(patience, rounded):
    queue = renege.Queue(load=1, service="exponential(mean=240)", patience=patience, servers=10)
    log = renege.simulate_log(queue, 60_000, rng=1)
    fit = patience_law(unrounded(np.round(log.waits), log.abandoned) if rounded else log.waits, log.abandoned)
    assert len(fit.law.breakpoints()) <= MOST_PIECES + 1
    for servers in (10, 13):
        true, found = (
            renege.solve(queue.replace(servers=servers, patience=law)) for law in (patience, str(fit.law))
        )
        assert found.p_abandon == pytest.approx(true.p_abandon, rel=0.05)
        assert found.served_within(20) == pytest.approx(true.served_within(20), abs=0.01)


def test_few_abandonments_give_a_plain_law():
    waits = np.arange(1.0, 101)
    assert patience_law(waits, waits < 0).law == renege.Never()
    assert patience_law(waits, waits % 20 == 0).law == renege.Exponential(mean=5050 / 5)
    assert patience_law(0 * waits, waits < 0).law == renege.Never()


def test_waits_past_the_data_are_a_caution():
    log = Centre(SMALL.calls, SMALL.agents + 1, SMALL.service, renege.Exponential(mean=600)).log(7, 1)
    assert not any(
        "says little" in text for text in renege.staff(log, **QUICK | {"service_level": 0.99}).cautions
    )
    thin = renege.staff(log, service="4min", interval="4h", max_abandon=0.5)
    assert any("says little of their patience" in text for text in thin.cautions)


def test_a_log_in_minutes_gives_the_same_plan():
    log = SMALL.log(1, 2)
    minutes = log.rename(columns=lambda name: name.replace("(s)", "(min)"))
    minutes[["wait (min)", "talk time (min)"]] /= 60
    plans = [
        renege.staff(each, **LEVEL, interval="4h", patience=f"exponential(mean={mean})")
        for each, mean in ((log, 180), (minutes, 3))
    ]
    assert plans[1].table["p_abandon"].tolist() == pytest.approx(
        plans[0].table["p_abandon"].tolist(), rel=1e-3
    )
    with pytest.raises(renege.InputError, match="Write 20min if that is meant, or else 20s"):
        renege.staff(minutes, service_level=0.8, within=20)


def test_a_log_object_needs_a_unit_unless_its_services_show_it():
    queue = renege.Queue(1, "exponential(mean=3)", "exponential(mean=5)", 4)
    log = renege.simulate_log(queue, 3 * 1440, rng=1)
    with pytest.raises(renege.InputError, match="Give --unit"):
        renege.staff(log, **QUICK)
    plan = renege.staff(log, **QUICK, unit="min")
    assert [each.start for each in plan.intervals[:2]] == ["00:00", "04:00"]
    assert plan.table["calls"].mean() == pytest.approx(240, rel=0.06)


def test_a_log_without_services_takes_its_unit_from_a_service_that_is_given():
    log = SMALL.log(1, 2).drop(columns="talk time (s)").rename(columns={"wait (s)": "wait"})
    assert "taken to be seconds" in renege.staff(log, **QUICK | {"service": 240}).cautions[0]
    for service, reason in ((4, "Give --unit"), ("4min", "Give --unit"), (None, "no service times")):
        with pytest.raises(renege.InputError, match=reason):
            renege.staff(log, **QUICK | {"service": service})


def test_a_plain_heading_names_the_agents_on_duty():
    assert np.isfinite(
        demand(SMALL.log(2, 1).rename(columns={"agents on duty": "agents"})).table.agents
    ).any()


def demand(log):
    return log_demand(renege.read_log(log), "s", 1800.0, None, None, 20.0)


def test_services_that_differ_by_the_hour_are_used():
    log = SMALL.log(14, 3)
    assert np.ptp(demand(log).table.handling) == 0
    log.loc[log["arrival"].dt.hour >= 14, "talk time (s)"] *= 2
    table = demand(log).table
    handling = dict(zip(table.labels, table.handling, strict=True))
    assert (handling["Monday 10:00"], handling["Monday 15:00"]) == pytest.approx((240, 480), rel=0.12)


def test_the_back_test_of_a_log():
    def status(log):
        return backtest(demand(log).held_out(), Targets.given(IN_SECONDS, 20)).status

    log = SMALL.log(28, 4)
    assert status(log) == "agrees"
    assert status(log.assign(**{"agents on duty": log["agents on duty"] + 1})) == "disagrees"
    assert status(log.drop(columns="agents on duty")) == "untested"


@pytest.mark.skipif(not BANK.exists(), reason="the bank log is not part of the project")
def test_the_bank_log():
    plan = renege.staff(BANK, ignore="PHANTOM", **QUICK)
    assert 4 * plan.table["calls"].sum() == pytest.approx(33_344 - 278 - 1_972, rel=0.002)
    assert plan.backtest().status == "untested"
    assert any("too thin" in text for text in plan.cautions)
    assert any("1,972 callers left with a wait of 0" in text for text in plan.notes)
