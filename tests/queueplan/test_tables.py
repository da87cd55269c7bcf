"""Plans from tables of intervals, their two tests, and patience from totals."""

import math

import numpy as np
import pytest

import renege
from benchmarks import staffing, staffing_speed
from benchmarks.call_centres import Centre, by_trying_all, totals
from crosscheck.choosing import chooser
from queuemodel.units import IN_SECONDS
from queueplan import intervals
from queueplan.backtest import backtest
from queueplan.from_table import table_demand
from queueplan.targets import Targets
from waitlogs import read_intervals

LEVEL = {"service_level": 0.8, "within": 20}
TABLE = {
    "start": ["09:00", "09:30", "10:00", "10:30"],
    "calls": [100, 0, 240, 3],
    "AHT": ["3:00", "", "2:30", "4:00"],
}


def servers(plan):
    return [each.servers for each in plan.intervals]


@pytest.fixture(scope="module")
def history():
    centre = Centre.with_peak(10, renege.Exponential(mean=240), renege.Exponential(mean=200))
    return totals(centre.log(14, rng=1))


@pytest.mark.parametrize("volume", [1, 1.2])
def test_each_interval_gets_its_own_head_count(volume):
    patience = renege.Weibull(shape=0.7, mean=200)
    plan = renege.staff(TABLE, patience=patience, **LEVEL, max_abandon=0.03, volume=volume, shrinkage=0.3)
    expected = [
        calls
        and by_trying_all(
            {
                "arrival_rate": volume * calls / 1800,
                "service": f"exponential(mean={mean})",
                "patience": patience,
            }
            | LEVEL
            | {"max_abandon": 0.03}
        )
        for calls, mean in zip(TABLE["calls"], [180, 0, 150, 240], strict=True)
    ]
    assert servers(plan) == expected
    assert [each.scheduled for each in plan.intervals] == [-(-10 * n // 7) for n in expected]
    assert plan.agent_hours == sum(expected) / 2
    assert plan.table["calls"].tolist() == [volume * calls for calls in TABLE["calls"]]
    assert math.isnan(plan.intervals[1].p_abandon)
    assert renege.solve(plan.queue("10:00")).p_abandon == plan.intervals[2].p_abandon


def test_a_week_takes_few_solves_an_interval(monkeypatch):
    calls = []
    monkeypatch.setattr(chooser, "solve", lambda queue, **_: calls.append(1) or renege.solve(queue))
    table = staffing_speed.week(490, renege.Exponential(mean=240))[:48]
    renege.staff(table, patience="5min", **staffing_speed.TARGETS)
    assert 2 * 48 <= len(calls) <= 3 * 48


def test_without_patience_it_says_what_it_assumed_or_estimated():
    assumed = renege.staff(TABLE, **LEVEL)
    assert servers(assumed)[0] == 14
    assert "nobody is taken to leave" in assumed.notes[0]
    lost = TABLE | {"abandoned": [10, 0, 30, 0]}
    assert "Give --patience" in renege.staff(lost, **LEVEL).cautions[0]
    estimated = renege.staff(lost | {"mean wait (s)": [12, 0, 20, 0]}, **LEVEL)
    assert estimated.patience == renege.Exponential(mean=(1200 + 4800) / 40)
    assert any("estimated" in note and "150 s" in note for note in estimated.notes)


def test_agents_and_no_target_give_a_prediction():
    plan = renege.staff(TABLE | {"agents": [10.5, 2, 22, 0]}, patience="2min")
    low, high = (
        renege.solve(renege.Queue(100 / 1800, "exponential(mean=180)", "exponential(mean=120)", n))
        for n in (10, 11)
    )
    assert servers(plan) == [10.5, 2, 22, 0]
    assert plan.intervals[0].service_level == pytest.approx(
        (low.served_within(20) + high.served_within(20)) / 2
    )
    assert (plan.intervals[3].p_abandon, plan.intervals[3].mean_actual_wait) == (1, 120)
    assert any("interpolated" in note for note in plan.notes)
    assert plan.replay(20).runs == 20


@pytest.mark.parametrize(
    "given",
    [
        {"patience": "exponential(mean=300)", "within": 20},
        {"patience": "exponential(mean=5min)", "within": "20s"},
        {"patience": "exponential(mean=5)", "within": "1/3", "unit": "min"},
    ],
)
def test_units_are_converted(given):
    plan = renege.staff(TABLE, service_level=0.8, **given)
    assert (plan.patience.mean(), plan.targets.within) == pytest.approx((300, 20))
    assert plan.cautions == ()


def test_a_likely_slip_of_the_unit_is_never_silent():
    assert (
        "--patience was read in s" in renege.staff(TABLE, patience="exponential(mean=5)", **LEVEL).cautions[0]
    )
    bare = {"start": TABLE["start"], "calls": TABLE["calls"]}
    assert "--service was read in s" in renege.staff(bare, service="exponential(mean=3)", **LEVEL).cautions[0]
    for given in ({"within": 20, "unit": "min"}, {"within": 0.33}):
        with pytest.raises(renege.InputError, match="if that is meant"):
            renege.staff(TABLE, service_level=0.8, **given)


@pytest.mark.parametrize(
    ("columns", "given", "reason"),
    [
        ({"calls": [100, -5, 240, 3]}, LEVEL, "(?i)(line|row) [23]"),
        ({"calls": [100, 5, 240, 3]}, LEVEL, "Line [23] has calls, but no handling time"),
        ({"start": ["09:00", "09:30", "09:30", "10:00"]}, LEVEL, "(?i)line|row"),
        ({}, {}, "Give a target"),
        ({"agents": [10, 1, None, 1]}, {}, "agents on duty at 10:00"),
        ({}, {"max_abandon": 0.05}, "Give --patience"),
        ({}, LEVEL | {"interval": 0.5}, "needs its unit"),
        ({}, LEVEL | {"arrival_rate": 1}, "not with a file"),
    ],
)
def test_refusals(columns, given, reason):
    with pytest.raises(renege.InputError, match=reason):
        renege.staff(TABLE | columns, **given)


@pytest.mark.parametrize("interval", [30, "30", 1800, "0.5h"])
def test_a_usual_interval_needs_no_unit(interval):
    one_row = {name: cells[:1] for name, cells in TABLE.items()}
    assert servers(renege.staff(one_row, **LEVEL, interval=interval)) == [14]


def test_an_interval_whose_callers_all_left_takes_the_mean_handling_time():
    plan = renege.staff(TABLE | {"calls": [100, 2, 300, 0], "abandoned": [5, 2, 9, 0]}, patience=300, **LEVEL)
    assert plan.intervals[1].handling == (100 * 180 + 300 * 150) / 400
    assert any("all the callers left" in note for note in plan.notes)


def test_a_table_with_no_calls_needs_nobody():
    plan = renege.staff(TABLE | {"calls": [0] * 4}, **LEVEL)
    assert (plan.agent_hours, plan.replay().runs, plan.backtest().status) == (0, 0, "untested")


def test_the_replay_of_a_level_day_gives_the_steady_state():
    hours = [f"{hour:02}:00" for hour in range(24)]
    plan = renege.staff(
        {"start": hours, "calls": [100] * 24, "AHT (s)": [300] * 24}, patience="3min", **LEVEL
    )
    replay = plan.replay(400)
    assert not any(replay.missed)
    for name, found in replay.by_interval.items():  # the first hour too, since the day is round the clock
        assert np.abs((found.value - plan.overall(name)) / found.error).max() < 4
        assert abs(replay.overall[name].value - plan.overall(name)) < 4 * replay.overall[name].error


def test_the_replay_marks_the_interval_after_a_rush_but_not_after_a_break():
    table = {"start": ["09:00", "09:30", "10:00"], "calls": [300, 27, 27], "AHT (s)": [300] * 3}
    assert renege.staff(table, **LEVEL).replay(1000).missed[:2] == ((), ("service_level",))
    apart = table | {"start": ["09:00", "11:00", "11:30"]}
    assert not any(renege.staff(apart, **LEVEL, interval="30min").replay(1000).missed)


def test_callers_who_wait_at_closing_time_are_served():
    replay = renege.staff(TABLE, max_utilisation=0.99).replay(100)
    assert np.isfinite(replay.overall["mean_actual_wait"].value)
    assert replay.by_interval["mean_actual_wait"].value[0] < 200


@pytest.mark.parametrize(
    ("extra", "status", "word"),
    [(0, "agrees", "agrees"), (1, "disagrees", "optimistic"), (-1, "disagrees", "pessimistic")],
)
def test_the_back_test_tells_true_head_counts_from_wrong_ones(history, extra, status, word):
    table = history.assign(agents=np.maximum(history["agents"] + extra, 1))
    demand = table_demand(read_intervals(table, interval="30min"), None, None, None)
    test = backtest(demand.held_out(), Targets.given(IN_SECONDS, 20))
    assert (test.status, test.fitted_days) == (status, 7)
    assert word in test.verdict
    later = table[table["start"] >= "2025-02-10"]
    assert test.comparisons["p_abandon"].observed == pytest.approx(
        later["abandoned"].sum() / later["calls"].sum()
    )


def test_the_days_of_the_back_test_are_not_fitted(history):
    first = history[history["start"] < "2025-02-05"]
    changed = first.assign(abandoned=first["abandoned"].where(first["start"] < "2025-02-04", 0))
    tests = [renege.staff(table, interval="30min").backtest() for table in (first, changed)]
    assert len({test.comparisons["p_abandon"].predicted for test in tests}) == 1
    assert tests[1].status == "disagrees"


def test_a_back_test_without_the_data_says_so(history):
    day = history[history["start"] < "2025-02-04"]
    assert "only day" in renege.staff(day).backtest().verdict
    assert renege.staff(day[:4], patience="200s").backtest().status == "undecided"
    assert "does not infer" in renege.staff(day.drop(columns="agents"), **LEVEL).backtest().verdict


def test_patience_from_totals_covers_the_truth(history):
    found = renege.patience_from_totals(history, interval="30min")
    low, high = found.interval()
    assert 180 < low < 200 < high < 220
    assert "that of all callers, since its heading does not say" in found.notes[0]


def test_the_bias_of_the_wait_of_the_served_is_measured():
    _, of_all, of_served, corrected = staffing.totals_errors(15, 60, 1, days=14)
    assert of_served < -0.2
    assert max(abs(of_all), abs(corrected)) < 0.07


def test_a_plan_uses_the_corrected_patience():
    centre = Centre.with_peak(10, renege.Exponential(mean=240), renege.Exponential(mean=60))
    table = totals(centre.log(3, rng=2), "served")
    assert renege.staff(table, wait_of="served", interval="30min").patience.mean() == pytest.approx(
        60, rel=0.1
    )


def test_batches_in_other_processes_give_the_same_plan(monkeypatch):
    given = {"service": "erlang(k=2, mean=1)", "patience": "5min"} | LEVEL
    alone = renege.staff(TABLE, **given)
    monkeypatch.setattr(intervals, "FEW_INTERVALS", 0)
    monkeypatch.setattr(intervals, "BATCH", 2)
    told = []
    shared = renege.staff(TABLE, **given, jobs=2, progress=lambda *done: told.append(done))
    assert shared.table.equals(alone.table)
    assert told == [(1, 3), (2, 3), (3, 3)]
