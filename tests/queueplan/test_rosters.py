"""Rosters against targets, changes of the calls and of their handling, and numbers with two readings."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import renege
from benchmarks.call_centres import Centre
from queueplan import backtest, confirming, intervals

EXAMPLE = Path(__file__).parents[2] / "examples" / "intervals.csv"
LEVEL = {"patience": "5min", "service_level": 0.8, "within": 20}
TIMES = ["09:00", "09:30", "10:00", "10:30"]
DAY = {"start": TIMES, "calls": [20, 60, 12, 30], "AHT (s)": [200, 250, 225, 150]}
TWO_DAYS = {key: 2 * cells for key, cells in DAY.items()} | {"date": ["2025-03-03"] * 4 + ["2025-03-04"] * 4}
QUEUE = {"arrival_rate": "200/h", "service": "3min", "patience": "5min", "service_level": 0.8}


def servers(plan):
    return [each.servers for each in plan.intervals]


def test_a_roster_is_judged_and_not_replaced():
    table = DAY | {"agents": [5, 8, 4, 5]}
    judged = renege.staff(table, **LEVEL, roster=True)
    assert servers(judged) == [5, 8, 4, 5] != servers(renege.staff(table, **LEVEL))
    assert [each.whole_day.missed for each in judged.intervals] == [(), ("service_level",), (), ()]
    assert "The worst interval is 09:30" in judged.whole_day.verdict
    by_day = renege.staff(table, **LEVEL, roster=True, target_over="day").whole_day
    assert by_day.missed == (by_day.service_level < 0.8) == bool(by_day.days[0][1].missed)


@pytest.mark.parametrize(
    ("roster", "expected"),
    [
        ({"start": TIMES, "agents": [5, 8, 4, 5]}, [5, 8, 4, 5] * 2),
        ({"start": ["08:00", "09:00", "10:00"], "agents": [1, 7, 4]}, [7, 7, 4, 4] * 2),
        (
            {"start": [f"{h}:{m}" for h in ("09", "10") for m in ("00", 15, 30, 45)], "agents": range(1, 9)},
            [1.5, 3.5, 5.5, 7.5] * 2,
        ),
        ({"start": ["10:00", "18:00", "02:00"], "agents": [3, 2, 9]}, [9, 9, 3, 3] * 2),
        (
            {
                "day": ["Tuesday"] * 2 + ["Monday"] * 2,
                "start": ["09:00", "10:00"] * 2,
                "agents": [1, 2, 3, 4],
            },
            [3, 3, 4, 4, 1, 1, 2, 2],
        ),
        (
            {"start": [f"2025-03-0{d} {h}:00" for d in (2, 3, 4) for h in ("09", 10)], "agents": range(1, 7)},
            [3, 3, 4, 4, 5, 5, 6, 6],
        ),
        (
            {
                "start": [f"2025-04-{d} {h}:00" for d in (14, 15, 21) for h in ("09", 10)],
                "agents": range(1, 7),
            },
            [3, 3, 4, 4] * 2,
        ),
    ],
    ids=["one day", "hours", "quarters", "a night shift", "weekdays", "dates", "other weeks"],
)
def test_another_table_is_matched_by_its_times(roster, expected):
    assert servers(renege.staff(TWO_DAYS, **LEVEL, roster=pd.DataFrame(roster))) == expected


def test_what_a_roster_lacks_is_named():
    late = renege.staff(DAY, **LEVEL, roster={"start": TIMES[1:], "agents": [8, 4, 5]})
    assert servers(late) == [0, 8, 4, 5]
    assert "part of 1 of the intervals with calls, the first at 09:00" in late.cautions[0]
    partly = renege.staff(DAY, **LEVEL, roster={"start": ["09:15", "10:15"], "agents": [8, 4]})
    assert (servers(partly), "the first at 09:00" in partly.cautions[0]) == ([4, 8, 6, 4], True)
    with pytest.raises(renege.InputError, match="no row for any call of Tue 2025-03-04"):
        renege.staff(
            TWO_DAYS, **LEVEL, roster={"start": [f"2025-03-03 {t}" for t in TIMES], "agents": [5] * 4}
        )
    with pytest.raises(renege.InputError, match="it shows none"):
        renege.staff(DAY, **LEVEL, roster=True)
    with pytest.raises(renege.InputError, match="with a file"):
        renege.staff(**QUEUE, roster=True)


def test_a_log_takes_a_roster():
    log = Centre.with_peak(3, renege.Exponential(mean=240), renege.Exponential(mean=200)).log(1, rng=1)
    roster = {"start": ["08:00", "14:00"], "agents": [10, 4]}
    plan = renege.staff(log, **LEVEL, service="4min", interval="1h", roster=roster, shrinkage=0.5)
    assert servers(plan) == [5] * 6 + [2] * 6
    assert plan.scheduled_hours == 84


@pytest.mark.parametrize(
    ("change", "handling"),
    [
        ("+10%", [220, 275, 247.5, 165]),
        (0.8, [160, 200, 180, 120]),
        ("-20s", [180, 230, 205, 130]),
        ("+1min", [260, 310, 285, 210]),
        ("4min", [240] * 4),
    ],
)
def test_a_change_of_handling_time_equals_the_changed_table(change, handling):
    changed, true = (
        renege.staff(DAY, **LEVEL, handling=change),
        renege.staff(DAY | {"AHT (s)": handling}, **LEVEL),
    )
    assert [each.handling for each in changed.intervals] == pytest.approx(handling)
    assert (servers(changed), changed.cautions) == (servers(true), ())
    assert changed.service.mean() == pytest.approx(true.service.mean())
    assert any("andling time" in note for note in changed.notes)


def test_one_queue_takes_a_change_of_handling_time():
    assert (
        renege.staff(**QUEUE, handling="+1min").p_wait == renege.staff(**QUEUE | {"service": "4min"}).p_wait
    )


@pytest.mark.parametrize(
    ("change", "reason"), [(240, "a time or a factor"), ("-5min", "shortest"), ("-0.1", "-20%")]
)
def test_a_change_that_makes_no_sense_is_refused(change, reason):
    with pytest.raises(renege.InputError, match=reason):
        renege.staff(DAY, **LEVEL, handling=change)


def test_a_service_beside_handling_times_gets_one_note_that_names_the_option():
    notes = [note for note in renege.staff(DAY, **LEVEL, service="4min").notes if "service" in note]
    assert len(notes) == 1
    assert "mean is not used" in notes[0]
    assert "--handling" in notes[0]


@pytest.mark.parametrize(
    ("given", "other"),
    [
        ({"volume": "+0.2"}, "--volume +20%"),
        ({"volume": "20%"}, "--volume +20%"),
        ({"handling": "+0.1"}, "--handling +10%"),
        ({"max_abandon": "0.5"}, "--max-abandon 0.5%"),
        ({"volume": "+20%", "handling": "90%", "max_abandon": "50%"}, None),
        ({"volume": 0.8, "max_abandon": 0.05}, None),
    ],
)
def test_a_number_with_two_readings_gets_a_caution_that_names_the_other(given, other):
    for result in (renege.staff(DAY, **LEVEL, **given), renege.staff(**QUEUE, **given)):
        assert [other in text for text in result.cautions] == ([True] if other else [])


def test_one_endless_call_is_named():
    log = Centre.with_peak(3, renege.Lognormal(mean=240, cv=1.2), renege.Exponential(mean=200)).log(1, rng=1)
    given = {"roster": {"start": ["08:00", "14:00"], "agents": [0, 0]}, "interval": "6h"}
    assert not any("lasted" in text for text in renege.staff(log, **given).cautions)
    row = log["talk time (s)"].first_valid_index()
    log.loc[row, "talk time (s)"] = 3 * 86400
    assert any(f"{log['arrival'][row]} lasted 3 d" in text for text in renege.staff(log, **given).cautions)
    assert "at 09:30 is 2.5 h" in renege.staff(DAY | {"AHT (s)": [200, 9000, 225, 150]}, **LEVEL).cautions[0]


@pytest.mark.parametrize("targets", [{}, {"service_level": 0.8}])
def test_the_back_test_takes_shrinkage_off_scheduled_agents(monkeypatch, targets):
    monkeypatch.setattr(backtest, "CALLS", 50_000)
    table = pd.read_csv(EXAMPLE)
    own = renege.staff(table).backtest().comparisons["served_within"].predicted
    doubled = renege.staff(table.assign(Agents=2 * table["Agents"]), shrinkage=0.5, **targets).backtest()
    assert doubled.comparisons["served_within"].predicted == own == pytest.approx(0.873, abs=0.01)
    if targets:  # here the agents were all taking calls, and the shrinkage is the new plan's
        assert (
            renege.staff(table, shrinkage=0.3, **targets).backtest().comparisons["served_within"].predicted
            == own
        )


def test_columns_of_patience_and_shrinkage_are_used():
    table = DAY | {"Average patience (s)": [100] * 4, "Shrinkage": ["30%", "45%", "0%", "50%"]}
    plan, plain = (
        renege.staff(table, service_level=0.8),
        renege.staff(DAY, service_level=0.8, patience="100s"),
    )
    assert servers(plan) == servers(plain)
    needed = np.ceil(np.round(np.divide(servers(plan), [0.7, 0.55, 1, 0.5]), 9))
    assert [each.scheduled for each in plan.intervals] == needed.tolist()
    assert renege.staff(table, service_level=0.8, shrinkage=0).scheduled_hours == plan.agent_hours


def test_a_simulation_overrules_an_approximation_that_is_wrong(monkeypatch):
    monkeypatch.setattr(confirming, "USUAL_CALLS", 3_000_000)
    monkeypatch.setattr(confirming, "MOST_CALLS", 0)
    result = renege.staff(
        arrival_rate="360/h", service="lognormal(mean=3min,cv=3)", patience="never", max_wait="155s"
    )
    assert (result.servers, result.method, result.exact) == (21, "simulation", False)
    found = result.one_fewer.measure("mean_actual_wait")
    assert abs(found.value - 174) < found.error
    assert "would have said 20" in result.notes[0]


def test_a_queue_gets_the_same_method_alone_and_in_a_plan(monkeypatch):
    from queueplan import one_queue, performance, planning

    for module in (one_queue, planning):  # so that a small queue needs more than the quick budget
        monkeypatch.setattr(module, "Evaluator", lambda *a, **k: performance.Evaluator(*a, budget=5e6, **k))
    given = {"service": "erlang(k=3, mean=240s)", **LEVEL}
    alone = renege.staff(arrival_rate="30/30min", **given)
    table = {"start": ["09:00", "09:30"], "calls": [30, 0]}
    row = renege.staff(table, **given).intervals[0]
    assert (row.method, row.servers, row.p_abandon) == ("riccati", alone.servers, alone.p_abandon)
    monkeypatch.setattr(intervals, "CONFIRMING_WORK", 0)
    assert any("a queue alone would get" in note for note in renege.staff(table, **given).notes)
