"""Plans judged and found with the carry-over. The truth is a `Day` that is written out here by hand."""

import pickle

import numpy as np
import pytest

import renege
from queueplan import days, judgement, refining, whole_day
from queueplan.demand import clock_time

DESK_CALLS = [2, 4, 7, 11, 12, 11, 8, 6, 5, 6, 8, 10, 7, 5, 3, 2]
DESK = {"start": [clock_time(1800 * k) for k in range(16, 32)], "calls": DESK_CALLS, "AHT (s)": [2700] * 16}
DESK_TARGET = {"patience": "45min", "service_level": 0.8, "within": "5min"}
SHORT = {
    "start": ["09:00", "09:30", "10:00", "10:30"],
    "calls": [20, 60, 8, 30],
    "AHT (s)": [400, 500, 450, 300],
}
LEVEL = {"patience": "5min", "service_level": 0.8, "within": 20}


def servers(plan):
    return [each.servers for each in plan.intervals]


def levels(plan):
    return np.array([each.whole_day.service_level for each in plan.intervals])


def solved(calls, counts, handling, patience=300, period=1800, **more):
    day = renege.Day(
        period=period,
        arrival_rate=np.divide(calls, period),
        servers=counts,
        service="exponential(mean=1)",
        mean_service=handling,
        patience=renege.Exponential(mean=patience) if patience else "never",
        **more,
    )
    return renege.solve(day, tol=1e-5)


def short_day(counts, **more):
    return solved(SHORT["calls"], counts, SHORT["AHT (s)"], **more)


def one_fewer(counts):
    return (np.subtract(counts, step) for step in np.eye(len(counts), dtype=int))


@pytest.mark.parametrize("shift_end", ["finish", "handover"])
def test_a_plan_is_judged_as_the_day_that_it_stands_for(shift_end):
    plan = renege.staff(SHORT, **LEVEL, shift_end=shift_end)
    true = short_day(servers(plan), shift_end=shift_end)
    assert levels(plan) == pytest.approx(true.served_within(20), abs=2e-5)
    assert plan.whole_day.p_abandon == pytest.approx(true.overall.p_abandon, abs=2e-5)
    assert plan.whole_day.utilisation == pytest.approx(true.overall.utilisation, abs=2e-5)
    assert plan.overtime_hours == pytest.approx(true.overtime / 3600, abs=1e-4)
    assert [bool(each.whole_day.missed) for each in plan.intervals] == list(true.served_within(20) < 0.8)
    assert (plan.whole_day.method, plan.whole_day.exact) == ("frontier", True)
    assert plan.whole_day.missed == np.sum(true.served_within(20) < 0.8)
    assert levels(pickle.loads(pickle.dumps(plan))).tolist() == plan.table["whole_day_service_level"].tolist()


def test_the_steady_plan_of_a_desk_fails_when_shifts_hand_over():
    plan = renege.staff(DESK, **DESK_TARGET, shift_end="handover")
    assert (plan.agent_hours, plan.whole_day.missed, round(levels(plan).min(), 2)) == (100, 8, 0.38)
    assert "Add --whole-day" in plan.to_dict()["whole_day"]["advice"][0]


def test_the_desk_is_planned_at_least_as_well_as_by_a_plain_local_search():
    shift_end, hours = "handover", 94.5  # `make calibrate` has the other rule, whose search is longer
    plan = renege.staff(DESK, **DESK_TARGET, shift_end=shift_end, whole_day=True)
    true = solved(DESK_CALLS, servers(plan), 2700, 2700, shift_end=shift_end)
    assert plan.agent_hours <= hours
    assert true.served_within(300).min() >= 0.8
    assert any("not a proved optimum" in note for note in plan.notes)


@pytest.mark.parametrize("over", ["interval", "day"])
def test_no_single_agent_can_be_taken_away(over):
    plan = renege.staff(SHORT, **LEVEL, max_abandon=0.035, whole_day=True, target_over=over)

    def meets(counts):
        true = short_day(counts)
        true = true if over == "interval" else true.overall
        return np.all(true.served_within(20) >= 0.8) and np.all(true.p_abandon <= 0.035)

    assert meets(servers(plan))
    assert not any(map(meets, one_fewer(servers(plan))))
    assert plan.whole_day.missed == plan.replay(400).to_dict()["missed"] == 0


def test_steady_intervals_may_meet_a_target_by_the_day_or_over_all():
    table = {key: 2 * cells for key, cells in SHORT.items()} | {"day": ["Monday"] * 4 + ["Tuesday"] * 4}
    table["calls"] = [*SHORT["calls"], 90, 15, 40, 8]
    plans = {over: renege.staff(table, **LEVEL, target_over=over) for over in ("interval", "day", "all")}
    assert plans["all"].agent_hours <= plans["day"].agent_hours < plans["interval"].agent_hours

    def answered(counts):
        rows = zip(table["calls"], table["AHT (s)"], counts, strict=True)
        queues = [
            renege.Queue(c / 1800, f"exponential(mean={h})", "exponential(mean=300)", n) for c, h, n in rows
        ]
        return np.array([renege.solve(queue).served_within(20) - 0.8 for queue in queues]) * table["calls"]

    for over, shape in (("day", (2, 4)), ("all", (1, 8))):
        counts = servers(plans[over])
        assert answered(counts).reshape(shape).sum(axis=1).min() >= 0
        assert all(
            answered(each).reshape(shape).sum(axis=1).min() < 0 for each in one_fewer(counts) if each.all()
        )


def test_a_day_with_no_exact_answer_is_planned_by_simulation_and_says_so(monkeypatch):
    monkeypatch.setattr(refining, "CALLS", 100_000)
    service = renege.Lognormal(mean=1, cv=2)
    plan = renege.staff(SHORT, **LEVEL, service=service, whole_day=True)
    assert (plan.whole_day.method, plan.whole_day.exact, plan.whole_day.missed) == ("simulation", False, 0)
    assert "were simulated" in plan.whole_day.notes[0]
    day = short_day(servers(plan)).model.replace(service=service)
    true = renege.simulate(day, 300_000, at=[20], rng=5).measure("served_within", 20)
    assert (true.value + 3 * true.error >= 0.8).all()
    assert levels(plan) == pytest.approx(true.value, abs=0.03)


def test_a_day_too_large_to_simulate_is_approximated_with_a_caution(monkeypatch):
    monkeypatch.setattr(whole_day, "MOST_CALLS", 10)
    plan = renege.staff(SHORT | {"agents": [6, 18, 6, 7]}, patience="5min", service="deterministic(mean=1)")
    assert (plan.whole_day.method, plan.whole_day.exact) == ("exponential-service", False)
    assert levels(plan) == pytest.approx(short_day([6, 18, 6, 7]).served_within(20), abs=2e-5)
    assert "taken as exponential" in plan.whole_day.cautions[0]


def test_the_midnight_shift_comes_wherever_the_table_starts():
    agents = [12] * 8 + [10] * 8 + [6] * 8
    found = []
    for first in (0, 8):
        hours = np.roll(np.arange(24), -first)
        table = {"start": [f"{hour:02}:00" for hour in hours], "calls": [10] * 24, "AHT (min)": [40] * 24}
        plan = renege.staff(table | {"agents": np.take(agents, hours)}, patience="3h", within="30min")
        replayed = plan.replay(2000).by_interval["served_within"]
        assert np.abs((replayed.value - levels(plan)) / replayed.error).max() < 4.5
        found.append(np.roll(levels(plan), first))
    assert found[0] == pytest.approx(found[1], abs=2e-5)
    assert found[0][23] == pytest.approx(0.71, abs=0.01)


def test_work_during_a_closure_is_overtime_and_what_is_left_carries_over():
    table = {
        "start": ["09:00", "09:30", "10:30"],
        "calls": [8, 9, 6],
        "AHT (s)": [2000] * 3,
        "agents": [7, 5, 8],
    }
    gap = renege.staff(table, interval="30min", patience="never")
    true = solved([8, 9, 0, 6], [7, 5, 5, 8], 2000, patience=None)
    assert levels(gap) == pytest.approx(true.served_within(20)[[0, 1, 3]], abs=2e-5)
    assert gap.overtime_hours == pytest.approx(true.overtime / 3600 + true.utilisation[2] * 5 / 2, abs=1e-4)
    closed = {key: [*cells[:2], "10:00" if key == "start" else 0, cells[2]] for key, cells in table.items()}
    assert renege.staff(closed, patience="never").overtime_hours == pytest.approx(gap.overtime_hours)


@pytest.mark.parametrize("patience", ["never", "5min"])
def test_days_that_are_solved_apart_equal_the_same_days_in_one_piece(monkeypatch, patience):
    table = {
        "day": ["Monday"] * 2 + ["Tuesday"] * 2,
        "start": ["09:00", "10:00"] * 2,
        "calls": [30, 50, 40, 20],
    }
    table |= {"AHT (s)": [300, 400, 350, 300], "agents": [4, 3, 5, 2]}
    apart = renege.staff(table, patience=patience)
    assert len(apart.judge.centre.stretches(apart.judge.servers)) == 2
    assert apart.whole_day.exact
    monkeypatch.setattr(days.Centre, "_empties", lambda self, servers, opened, closures: np.isinf(closures))
    joined = renege.staff(table, patience=patience)
    assert levels(joined) == pytest.approx(levels(apart), abs=2e-5)
    assert joined.overtime_hours == pytest.approx(apart.overtime_hours, abs=1e-4)


def test_a_backlog_that_outlasts_the_night_reaches_the_next_day():
    table = {"day": ["Monday", "Tuesday"], "start": ["09:00"] * 2, "calls": [200, 1], "AHT (s)": [600] * 2}
    plan = renege.staff(table | {"agents": [1, 1]}, interval="1h", patience="never")
    assert plan.intervals[1].whole_day.mean_actual_wait > 8 * 3600


def test_fractional_agents_are_rounded_together():
    plan = renege.staff(SHORT | {"agents": [6.25, 18.5, 6, 7.5]}, patience="5min")
    rosters = {0.5: [[6, 18, 6, 7]], 0.25: [[6, 19, 6, 8], [7, 19, 6, 8]]}
    mixed = sum(
        chance * short_day(each).served_within(20) for chance, some in rosters.items() for each in some
    )
    assert levels(plan) == pytest.approx(mixed, abs=2e-5)
    assert not plan.whole_day.exact


def test_an_interval_that_cannot_keep_up_has_a_finite_wait():
    plan = renege.staff(SHORT | {"agents": [6, 15, 9, 7]}, patience="never")
    assert plan.intervals[1].mean_actual_wait == np.inf
    true = short_day([6, 15, 9, 7], patience=None).mean_actual_wait[1]
    assert plan.intervals[1].whole_day.mean_actual_wait == pytest.approx(true, rel=1e-4)


def test_a_centre_that_never_closes_and_never_catches_up_gets_a_caution():
    table = {"start": ["00:00", "12:00"], "calls": [30, 30], "AHT (s)": [3000] * 2, "agents": [2, 2]}
    plan = renege.staff(table, patience="never")
    assert "grow from day to day" in plan.whole_day.cautions[0]
    assert np.isfinite(
        [plan.whole_day.mean_actual_wait, plan.replay(20).overall["mean_actual_wait"].value]
    ).all()


def test_a_roster_that_ends_with_nobody_is_named_as_the_cause_of_infinite_waits():
    plan = renege.staff(SHORT | {"agents": [6, 20, 6, 0]}, patience="never")
    assert "ends at 10:30 with no agents" in plan.whole_day.cautions[0]


def test_a_roster_of_nobody_answers_nobody():
    plan = renege.staff(SHORT | {"agents": [0] * 4}, patience="5min")
    assert (plan.whole_day.p_abandon, plan.whole_day.mean_actual_wait, plan.replay().runs) == (1, 300, 0)


def test_the_whole_days_are_not_solved_until_they_are_wanted(monkeypatch):
    monkeypatch.setattr(judgement, "Solver", None)
    assert renege.staff(SHORT, **LEVEL).agent_hours > 0


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (LEVEL | {"shift_end": "hand over"}, "handover"),
        (LEVEL | {"target_over": "week"}, "all"),
        (LEVEL | {"whole_day": "no"}, "True or False"),
        ({"target_over": "day"}, "there is none"),
    ],
)
def test_refusals(given, reason):
    with pytest.raises(renege.InputError, match=reason):
        renege.staff(SHORT, **given)
