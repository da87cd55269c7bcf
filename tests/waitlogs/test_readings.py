"""Made-up files that one known word in a heading would misread."""

from pathlib import Path

import numpy as np
import pytest

from queuemodel.errors import InputError
from waitlogs import kind_of, read_intervals, read_log, read_roster
from waitlogs.options import Options
from waitlogs.text import text_records

READINGS = Path(__file__).parents[1] / "data" / "logs" / "readings"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def assert_read(table, expected, named):
    """The first values of each `expected` field are there, and a caution has `named`, or there is none."""
    for field, values in expected.items():
        found = getattr(table, field)
        if isinstance(values, list):
            assert list(found[: len(values)]) == pytest.approx(values), field
        else:
            assert found == values, field
    assert named in " ".join(table.cautions) if named else not table.cautions


@pytest.mark.parametrize(
    ("name", "options", "expected", "named"),
    [
        ("acd-calls", {}, {"calls": [75, 65]}, None),
        ("acd-calls", {"calls": "ACD Calls"}, {"calls": [75, 65]}, "abandoned calls were added"),
        ("acd-and-acw", {}, {"handling": [277, 317]}, None),
        ("acd-and-acw", {"service_time": "Avg ACD Time"}, {"handling": [215]}, "'Avg ACW Time'"),
        ("all-left-thresholds", {}, {"abandoned": [0, 0, 2]}, None),
        ("amazon-handle-total", {}, {"handling": [200, 200, 200]}, None),
        ("amazon-missed", {}, {"calls": [100], "abandoned": None}, None),
        ("calls-per-hour", {}, {"calls": [100, 120]}, None),
        ("calls-served", {}, {"calls": [100, 120]}, None),
        ("clocks-go-back", {}, {"elapsed": [0, 1800, 3600, 5400], "starts": [5400, 7200, 9000, 7200]}, None),
        ("decimal-hours", {}, {"starts": [32400, 33300], "length": 900}, None),
        ("genesys-performance", {"unit": "s"}, {"handling": [200], "mean_wait": [25]}, "account for 273"),
        ("median-wait", {}, {"mean_wait": [2]}, "'Median wait (s)'"),
        ("minutes-as-hours", {}, {"handling": [273, 276]}, "--clock"),
        ("minutes-as-hours", {"clock": "h:m"}, {"handling": [16380]}, "4.58 h to handle"),
        ("numbered-periods", {"interval": "30min"}, {"starts": [0, 1800], "length": 1800}, None),
        ("numbered-periods", {}, {"length": 3600}, "--interval"),
        ("offered-qualified", {}, {"calls": [115, 95]}, "'Video calls'"),
        ("periods-of-day", {"unit": "s"}, {"starts": [32400], "handling": [252]}, None),
        ("pm-on-end", {}, {"starts": [39600, 41400, 43200, 45000, 46800]}, None),
        ("previsao", {}, {"calls": [33.7], "days": [0, 0, 0, 0, 1]}, "'TMA'"),
        ("small-percentages", {}, {"abandoned": [5, 10.8]}, "'Abandon rate'"),
        ("speed-abbreviated", {}, {"mean_wait": [29], "mean_wait_of": "served"}, None),
        ("talk-duration", {}, {"handling": [208]}, None),
        ("talk-hold-wrap", {}, {"handling": [300, 300]}, None),
        ("total-of-parts", {}, {"handling": [273, 276]}, None),
        ("week-grid", {}, {"calls": [60, 27, 74, 47, 124, 117, 35], "weekdays": [0] * 6 + [1]}, "'Monday'"),
        ("weekday-and-date", {}, {"weekdays": [1, 1, 1, 2]}, None),
        ("with-patience", {}, {"patience": [100], "mean_wait": None}, None),
        ("with-shrinkage", {}, {"shrinkage": [0.3, 0.45]}, None),
    ],
)
def test_tables(name, options, expected, named):
    assert kind_of(READINGS / f"{name}.csv") == "totals"
    assert_read(read_intervals(READINGS / f"{name}.csv", **options), expected, named)


@pytest.mark.parametrize(
    ("text", "expected", "named"),
    [
        (
            "Start,Calls,Total handle time (s) / 9:00,100,273 / 9:30,120,276",
            {"handling": [273]},
            "says total",
        ),
        ("Start,Calls,Talk time / 9:00,50,2:30:00 / 9:30,60,3:00:10", {"handling": [180]}, "a total"),
        ("Start,Calls,Handling time (min) / 9:00,8,45 / 9:30,3,45", {"handling": [2700]}, None),
        (
            "Start,Calls,Handling (s) / 8:00,5,1500 / 8:30,2,610 / 9:00,4,1190 / 9:30,3,880 / 10:00,1,310",
            {"handling": [300, 305]},
            "grows with the calls",
        ),
        ("Start,Calls,AHT (s) / 9:00,50,2.7 / 9:30,60,2.7", {"handling": [2.7]}, "2.7 s to handle"),
        ("Start,Calls,AHT / 9:00,50,200000", {"handling": [200]}, "milliseconds"),
        ("Start,Calls,AHT excl. wrap (s),Wrap (s) / 9:00,50,200,40", {"handling": [240]}, None),
        ("Start,Calls,Talk incl. hold (s),Hold (s) / 9:00,50,200,40", {"handling": [200]}, None),
        ("Start,Calls,AHT (s),Talk (s),ACW (s) / 9:00,50,200,200,40", {"handling": [200]}, "is less than"),
        ("Start,Calls,Talk (s),Admin (s) / 9:00,50,200,40", {"handling": [200]}, "'Admin (s)'"),
        ("Start,Calls per 15 min / 9:00,50 / 9:30,60", {"calls": [100, 120]}, None),
        (
            "Start,Video calls,Answered,Abandoned / 9:00,5,50,2 / 9:30,6,60,3",
            {"calls": [52]},
            "'Video calls'",
        ),
        ("Start,Answered,Abandoned,Busy / 9:00,50,2,7", {"calls": [52], "blocked": [7]}, "'Busy'"),
        ("Start,Offered,Answered,Abandon rate / 9:00,1000,995,0.5", {"abandoned": [5]}, None),
        ("Start,Offered,Answered,Abandon rate / 9:00,1000,500,0.5", {"abandoned": [500]}, None),
        ("Start,Offered,Forecast / 9:00,50,55", {"calls": [50]}, "'Forecast' was not used"),
        ("Start,Calls,Abandoned,Missed / 9:00,50,5,3", {"abandoned": [5]}, "'Missed' was not used"),
        ("Start,Calls,Abandoned,Avg hold / 9:00,50,5,0:20", {"mean_wait": None}, "--wait"),
        ("Time,Calls / 12:00,6 / 12:30,7 / 1:00,8", {"starts": [43200, 45000, 46800]}, None),
        ("Time,Calls / 12:30-1:00 PM,7 / 1:00-1:30 PM,8", {"starts": [45000, 46800]}, None),
        ("Date,Time,Calls / 45719,9:00,5", {"labels": ("2025-03-03 09:00",)}, None),
        ("Time,Mon calls,Tue calls / 9:00,5,#N/A / 9:30,6,7", {"calls": [5, 6, 0, 7]}, "taken as 0"),
        ("Time,Calls so far / 9:00,21 / 9:30,46 / 10:00,78", {"calls": [21, 25, 32]}, None),
        ("Hour,Calls / 8,15 / 9,44 / 10,80 / 11,120 / 12,154 / 13,194", {"calls": [15, 44]}, "running total"),
        ("Hour,Calls / 8,46 / 9,62 / 10,88 / 11,102 / 12,110 / 13,112", {"calls": [46, 62]}, None),
        ("Time,Calls / 9:00,5 / 9:30,6 / Whole day,11", {"labels": ("09:00", "09:30")}, None),
        ("Time,Calls,Workload minutes / 9:00,24,120", {"handling": [300]}, None),
        ("Time,Tickets phoned,Minutes per ticket / 9:00,26,4", {"calls": [26], "handling": [240]}, "phoned"),
        ("Time,Calls,AHT / 9:00,21,0.004027778", {"handling": [348]}, "in days"),
        ("Zeit;Anrufe;Gesprächszeit gesamt (s);SL / 9:00;16;4.032;90,2 %", {"handling": [252]}, None),
        ("Hour,Minute,Calls / 9,0,5 / 9,30,6", {"starts": [32400, 34200]}, None),
        (
            "Time,Mon calls,Mon AHT (s),Tue calls,Tue AHT (s) / 9:00,5,200,7,210",
            {"handling": [200, 210]},
            None,
        ),
        (
            "Time,2025-03-03,2025-03-04,Total / 9:00,5,7,12 / 9:30,6,,6",
            {"calls": [5, 6, 7, 0]},
            "'2025-03-03'",
        ),
        ("Time,Calls,Mon,Tue / 9:00,50,5,7 / 9:30,60,6,8", {"calls": [50, 60]}, "'Mon'"),
        ("Uhr;Eingehende Anrufe;Ø Bearbeitungszeit (Sek.) / 8:00;40;301", {"handling": [301]}, None),
        (
            "時間帯,入電数,処理時間 / 8:00,40,301 / 8:30,55,280 / 9:00,90,310",
            {"calls": [40], "handling": [301]},
            "入電数",
        ),
        (
            "Aika,Saapuneet,Vastatut,Luopuneet,Kesto / 8:00,40,36,4,5:01 / 8:30,55,50,5,4:40"
            " / 9:00,90,80,10,5:10",
            {"calls": [40, 55], "handling": [301, 280]},
            "the sum of 'Vastatut' and 'Luopuneet'",
        ),
    ],
)
def test_what_the_cells_and_the_whole_heading_say(file, text, expected, named):
    assert_read(read_intervals(file(text)), expected, named)


@pytest.mark.parametrize(
    ("text", "rivals"),
    [
        ("Start,Sales calls,Support calls / 9:00,10,30", "'Sales calls', 'Support calls'"),
        ("Start,Calls,Phone AHT (s),Chat AHT (s) / 9:00,10,300,500", r"'Phone AHT \(s\)', 'Chat AHT \(s\)'"),
        ("Start,Spanish calls,Desk demand / 9:00,5,50", "'Spanish calls', 'Desk demand'"),
        ("Start,Line,Calls / 9:00,Sales,5 / 9:00,Care,7", "--where Line=Sales"),
        ("Start,Picked,Gone / 9:00,50,4 / 9:30,60,5", "'Picked', 'Gone'"),
    ],
)
def test_rivals_that_are_as_good_are_refused_and_shown(file, text, rivals):
    with pytest.raises(InputError, match=rivals):
        read_intervals(file(text))


def test_a_handling_time_is_guessed_only_for_a_caller_who_needs_one(file):
    path = file("Start,Calls,Kesto / 9:00,50,4:10")
    assert read_intervals(path).handling.tolist() == [250]
    assert_read(read_intervals(path, need_service=False), {"handling": None}, "'Kesto'")


def test_cautions_can_be_left_out_by_role():
    table = read_intervals(READINGS / "median-wait.csv")
    assert (table.cautions_but("wait"), table.cautions_but("calls")) == ((), table.cautions)


def test_those_not_answered_may_stand_for_the_abandoned():
    table = read_intervals(READINGS / "amazon-missed.csv").with_abandoned()
    assert_read(table, {"abandoned": [10, 10, 10]}, "taken as abandoned")


def test_the_account_shows_one_row_as_it_was_understood():
    assert read_intervals(READINGS / "calls-per-hour.csv").how[-1] == (
        "Line 2 was understood as the 30 minutes from 09:00, with 100 calls, 273 s of handling for each call."
    )
    assert read_log(READINGS / "compact-timestamp.csv").how[-1] == (
        "Line 4 was understood as a customer who arrived on 2025-02-17 at 09:03:41, waited 16 s and left."
    )


@pytest.mark.parametrize(
    ("text", "agents", "named"),
    [
        ("Time,Agents / 9:00,5 / 9:30,6 / 10:00,6 / 13:00,4", [5, 6, 6, 4], None),
        ("Time,Calls,AHT,Staff / 9:00,50,3,5 / 9:30,60,3,6", [5, 6], None),
        ("start,Mon 2025-03-03,Tue 2025-03-04 / 9:00,5,7 / 9:30,6,", [5, 6, 7, 0], "agents on duty"),
        ("start,calls,handling,servers,scheduled,p_abandon / 9:00,5,200,2,3,0.1", [3], None),
    ],
)
def test_rosters(file, text, agents, named):
    roster = read_roster(file(text))
    assert_read(roster, {"agents": agents}, named)
    assert not roster.calls.any()


def test_a_roster_needs_every_number_of_agents(file):
    with pytest.raises(InputError, match="Line 3 of the roster"):
        read_roster(file("Time,Agents / 9:00,5 / 9:30, / 10:00,4"))


@pytest.mark.parametrize(
    ("name", "served", "removed", "blocked"),
    [
        ("amazon-callbacks", 27, 7, 0),
        ("asterisk-cancel", 27, 0, 0),
        ("exit-reason", 105, 0, 0),
        ("freeswitch-overflow", 34, 0, 0),
        ("genesys-flow-outs", 27, 7, 0),
        ("simmer-turned-away", 145, 0, 55),
    ],
)
def test_the_outcomes_of_known_systems(name, served, removed, blocked):
    log = read_log(READINGS / f"{name}.csv")
    assert (np.sum(~log.abandoned), log.removed.sum(), log.blocked) == (served, removed, blocked)
    assert not log.cautions


def test_amazons_handling_time_has_the_work_after_the_contact():
    assert np.nanmean(read_log(READINGS / "amazon-acw.csv").services) == pytest.approx(197.6667, abs=1e-4)


def test_genesys_in_milliseconds_and_a_move_to_another_queue():
    columns = {"Abandoned": ["NO", "NO", "YES"], "Flow-Out Type": ["acd", "acd; voicemail", ""]}
    log = read_log(columns | {"Total Queue": [12000, 60000, 31500]}, unit="s")
    assert (log.waits.tolist(), log.removed.tolist()) == ([12, 60, 31.5], [False, True, False])


def test_simmer_counts_some_who_left_as_finished():
    times = {"start_time": [0, 1, 2, 3], "end_time": [5, 3, 2, 3], "activity_time": [5, 0, 0, 0]}
    log = read_log(times | {"finished": ["TRUE", "TRUE", "FALSE", "TRUE"]})
    assert (log.waits.tolist(), log.abandoned.tolist(), log.blocked) == ([0, 2], [False, True], 2)


@pytest.mark.parametrize("name", ["dates-unheaded", "compact-time", "day-of-month"])
def test_each_call_gets_its_day(name):
    truth, log = (read_log(READINGS / f"{each}.csv") for each in ("compact-timestamp", name))
    assert log.waits.tolist() == truth.waits.tolist()
    assert np.diff(log.local_arrivals).tolist() == np.diff(truth.local_arrivals).tolist()
    assert log.dated != any("'Day'" in caution for caution in log.cautions)


def test_a_weekday_tells_the_day_from_the_month_in_a_log():
    log = {"start": ["3/4/25 09:00", "4/3/25 09:00"], "wait": [1, 2], "lost": [0, 1]}
    assert read_log(log | {"Tag": ["Dienstag", "Donnerstag"]}).waits.tolist() == [1, 2]
    assert read_log(log | {"Tag": ["Donnerstag", "Dienstag"]}).waits.tolist() == [2, 1]


def test_dates_that_only_their_cells_show_cannot_refuse_a_log():
    log = read_log(
        {"start": ["09:00", "09:01"], "Päivä": ["3/4/25", "4/3/25"], "wait": [1, 2], "lost": [0, 1]}
    )
    assert "'Päivä' were not used" in log.cautions[0]


def test_a_time_of_arrival_under_a_doubtful_heading_is_named():
    log = {
        "Time": ["09:00:00", "09:01:00"],
        "Booked arrival": ["10:00", "09:30"],
        "wait": [1, 2],
        "lost": [0, 1],
    }
    assert "'Booked arrival' was taken as the time of arrival" in read_log(log).cautions[0]


def test_dates_that_seldom_repeat_are_named_and_not_used():
    dates = (np.datetime64("2020-01-01") + 37 * np.arange(30) % 1000).astype(str)
    times = [f"09:{minute:02}:00" for minute in range(30)]
    log = read_log({"start": times, "Sopimus": dates, "wait": range(30), "lost": [0, 1] * 15})
    assert not log.dated
    assert "'Sopimus' may hold the date" in log.cautions[0]


def test_the_cells_of_a_log_stand_in_for_headings_that_are_not_understood():
    rows = np.arange(40)
    left, waits = rows % 5 == 1, rows % 5 * (rows + 3)
    columns = {"Jono (s)": waits, "Puhe (s)": ~left * (100 + 7 * rows), "lost": left, "Hold (s)": ~left * 9}
    log = read_log({name: cells for name, cells in columns.items() if name != "Hold (s)"})
    assert (log.waits.tolist(), log.services[0]) == (waits.tolist(), 100)
    assert [caution.split(" was taken")[0] for caution in log.cautions] == [
        "Column 'Jono (s)'",
        "Column 'Puhe (s)'",
    ]
    known = dict(zip(["Wait (s)", "Talk (s)", "lost", "Hold (s)"], columns.values(), strict=True))
    assert "'Hold (s)' may be a further part" in read_log(known).cautions[0]


def test_a_row_for_each_attempt_is_named():
    log = read_log(
        {"Call ID": [7, 7, 8], "wait": [30, 60, 5], "status": ["no answer", "answered", "answered"]}
    )
    assert "'Call ID' may show that a call has several rows" in log.cautions[0]


def test_two_columns_of_waits_say_who_left():
    log = read_log({"Time to answer": ["0:00:05", "", "0:00:00"], "Time to abandon": ["", "0:00:40", ""]})
    assert (log.waits.tolist(), log.abandoned.tolist()) == ([5, 40, 0], [False, True, False])


def test_plain_ascii_is_announced_as_utf_8():
    for path in READINGS.iterdir():
        if (data := path.read_bytes()).isascii():
            assert text_records(data, Options()).how[0].startswith("The file is UTF-8 text"), path.name
