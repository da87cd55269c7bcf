"""Tables of totals, as people save them."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from queuemodel.errors import InputError
from waitlogs import kind_of, read_intervals, read_log


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def assert_the_morning(table):
    assert (table.starts.tolist(), table.length) == ([32400, 34200, 36000], 1800)
    assert (table.calls.tolist(), table.handling.tolist(), table.unit) == ([100, 120, 0], [180, 210, 0], "s")


@pytest.mark.parametrize(
    "text",
    [
        "start,calls,aht (s) / 09:00,100,180 / 09:30,120,210 / 10:00,0,0",
        "start,calls,handling time (s) / 10:00,0,0 / 09:30,120,210 / 09:00,100,180",
        "Forecast /  / Time;Volume;AHT (min) / 9:00 AM;100;3 / 9:30 AM;120;3,5 / 10:00 AM;0;0 / Sum;220;3",
        "Interval,Offered,Handled,AHT / 9:00-9:30,100,9,3:00 / 9:30-10:00,120,9,3:30 / 10:00-10:30,0,0,0:00",
        "Interval,Calls,AHT / 9:00 – 9:29,100,0:03:00 / 9:30 – 9:59,120,0:03:30 / 10:00 – 10:29,0,0 / ,220,",
        "From,To,Calls,Avg Handle Time / 0900,09:30,100,3m / 0930,10:00,120,3m 30s / 1000,10:30,0,0",
        "Interval end,Calls,AHT (s) / 09:30,100,180 / 10:00,120,210 / 10:30,0,0",
        "Date,Time,Calls,AHT (s) / 2025-02-03,09:00,100,180 / ,09:30,120,210 / ,10:00,0,0",
        "Period,Calls,AHT (s) / Mon 9am,100,180 / Mon 9:30am,120,210 / Mon 10am,0,0",
        "start,calls,aht_s / 2025-02-03 09:00-05:00,100,180 / 2025-02-03 09:30-05:00,120,210"
        " / 2025-02-03 10:00-05:00,0,0",
        "slot,calls,aht_s / 2025-02-03 09:00-09:30,100,180 / 2025-02-03 09:30-10:00,120,210"
        " / 2025-02-03 10:00-10:30,0,0",
        "Time,Answered,Abandoned,AHT (s) / 09:00,90,10,180 / 09:30,115,5,210 / 10:00,0,0,0",
        "Time,Calls,AHT / 0.375,100,180 / 0.395833333,120,210 / 0.416666667,0,0",
    ],
)
def test_forms(file, text):
    assert_the_morning(read_intervals(file(text)))
    assert kind_of(file(text)) == "totals"
    with pytest.raises(InputError, match="table of totals"):
        read_log(file(text))


def test_a_frame_and_a_workbook(tmp_path):
    starts, spans = pd.date_range("2025-02-03 09:00", periods=3, freq="30min"), [180, 210, 0]
    frame = pd.DataFrame({"start": starts, "calls": [100, 120, 0], "aht": pd.to_timedelta(spans, unit="s")})
    frame.to_excel(tmp_path / "pandas.xlsx")
    for source in (frame, frame.set_index("start"), tmp_path / "pandas.xlsx"):
        assert_the_morning(read_intervals(source))
    book = openpyxl.Workbook()
    book.active.append(["Time", "Calls", "AHT", "Abandoned %"])
    for start, calls, span in zip(starts.time, frame.calls, spans, strict=True):
        book.active.append([start, calls, dt.timedelta(seconds=span), 0.005])
        book.active.cell(book.active.max_row, 4).number_format = "0.0%"
    book.save(tmp_path / "book.xlsx")
    assert_the_morning(table := read_intervals(tmp_path / "book.xlsx"))
    np.testing.assert_allclose(table.abandoned, [0.5, 0.6, 0])


def test_every_column(file):
    table = read_intervals(
        file(
            "Day,Time,Calls offered,Calls answered,Abandoned %,AHT (s),Agents,ASA (s),Max wait,Service level"
            " / Monday,09:00,200,190,5%,180,9.5,20,99,80 / Monday,10:00,0,0,,,2,-,0,"
            " / Tuesday,09:00,50,49,2%,200,4,0:05,9,92.5"
        )
    )
    assert table.labels == ("Monday 09:00", "Monday 10:00", "Tuesday 09:00")
    assert (table.days.tolist(), table.weekdays.tolist(), table.lines.tolist()) == (
        [0, 0, 1],
        [0, 0, 1],
        [2, 3, 4],
    )
    found = [table.calls, table.abandoned, table.handling, table.agents, table.mean_wait, table.service_level]
    expected = [
        [200, 10, 180, 9.5, 20, 0.8],
        [0, np.nan, np.nan, 2, np.nan, np.nan],
        [50, 1, 200, 4, 5, 0.925],
    ]
    np.testing.assert_allclose(np.transpose(found), expected)
    assert (table.mean_wait_of, table.length, table.dates, table.cautions) == ("served", 3600, None, ())


def test_options_name_columns_and_choose_rows(file):
    path = file("q,a,b,c / x,09:00,100,3 / y,09:00,1,1 / x,09:30,120,3.5 / x,10:00,0,0")
    assert_the_morning(read_intervals(path, start="a", calls="b", service_time="c", unit="min", where="q=x"))


def test_a_night_and_a_total_handling_time(file):
    table = read_intervals(file("hour,calls,total handle time / 23,10,0:30:00 / 0,20,1:10:00"))
    assert (table.labels, table.days.tolist(), table.handling.tolist()) == (
        ("23:00", "00:00"),
        [0, 1],
        [180, 210],
    )


@pytest.mark.parametrize("step", [30, 60])
@pytest.mark.parametrize("form", ["%A;%H:%M", "%a %H:%M", "%d.%m.%Y;%H:%M", "%Y-%m-%d %H:%M", "%A;%H:%M-"])
def test_two_weeks_round_the_clock(file, form, step):
    starts = pd.date_range("2025-02-03", "2025-02-17", freq=f"{step}min")
    ends = starts[1:].strftime("%H:%M") if form.endswith("-") else [""] * (len(starts) - 1)
    rows = [f"{start:{form}}{end};3" for start, end in zip(starts[:-1], ends, strict=True)]
    table = read_intervals(file("\n".join(["day;" * form.count(";") + "start;calls", *rows])))
    assert (table.days * 86400 + table.starts).tolist() == list(range(0, 14 * 86400, 60 * step))
    assert (table.length, table.weekdays.tolist()) == (60 * step, (table.days % 7).tolist())


def test_a_gap_needs_the_length_of_the_intervals(file):
    path = file("time,calls / 09:00,1 / 09:30,2 / 10:00,3 / 13:00,4")
    with pytest.raises(InputError, match=r"line 5.*--interval 30min"):
        read_intervals(path)
    assert read_intervals(path, interval="30min").length == read_intervals(path, interval=1800).length == 1800
    for wrong in ("1h", "15min", "soon"):
        with pytest.raises(InputError, match=r"overlaps|--interval"):
            read_intervals(path, interval=wrong)
    assert read_intervals(file("time,calls / 09:00,5")).length is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,calls / 09:00,5 / 09:30,-3", "line 3: the value of 'calls' is negative"),
        ("time,calls / 09:00,5 / 09:30, / 10:00,4", "line 3: the value of 'calls' is missing"),
        ("time,calls / 09:00,5 / 09:30,6 / 09:30,7", "line 4, '09:30' is there twice"),
        ("time,calls / 09:00,5 / 09:30,6 / 09:45,7 / 10:15,2 / 10:45,2", "line 4, '09:45' overlaps"),
        ("time,calls / 09:00-09:30,5 / 09:15-09:45,6", "line 3, '09:15-09:45' overlaps"),
        (
            "time,calls / 09:00-09:30,5 / 09:30-10:30,6 / 10:30-11:00,2",
            "line 3, '09:30-10:30' is not as long",
        ),
        ("time,calls / 09:00,5 / 09:30,6 / noon,7", "line 4, 'noon' has no readable start"),
        ("time,calls,aht / 09:00,5,3 / 09:30,6,3.5", "line 2, the handling time in 'aht' has no unit"),
        ("time,calls,abandoned / 09:00,5,2 / 09:30,6,7", "line 3: the value of 'abandoned' is impossible"),
        ("time,calls,avg talk,wrap / 09:00,50,3:00,0.5", "'wrap' cannot be added"),
        ("time,calls,avg talk,ACW / 09:00,50,3:00,0:25:10", "'ACW' cannot be added"),
        ("time,calls,service level / 09:00,5,80 / 09:30,6,180", "line 3"),
        ("time,forecast,actual calls / 09:00,5,6 / 09:30,6,7", "--calls"),
    ],
)
def test_refusals_name_the_line(file, text, message):
    with pytest.raises(InputError, match=message):
        read_intervals(file(text))


@pytest.mark.parametrize(
    "text", ["time,length / 0,1 / 60,3", "Time;Calls waiting / 9:00:00;1 / 9:00:20;3", "0,1 / 5,2"]
)
def test_a_record_of_queue_lengths_is_not_a_table_of_totals(file, text):
    assert kind_of(file(text)) == "lengths"


@pytest.mark.parametrize(
    "text",
    [
        "start,calls,avg talk time (s),avg wrap time (s) / 09:00,100,150,30 / 09:30,120,170,40 / 10:00,0,0,",
        "start,calls,ATT,ACW / 09:00,100,2:30,0:30 / 09:30,120,2:50,0:40 / 10:00,0,0:00,0:00",
        "start,calls,avg talk,total after call work / 09:00,100,150,3000 / 09:30,120,170,4800 / 10:00,0,0,0",
        "start,calls,avg talk,ACW,AHT / 09:00,100,150,30,180 / 09:30,120,170,40,210 / 10:00,0,0,0,0",
    ],
)
def test_work_after_the_call_is_counted_once(file, text):
    assert_the_morning(read_intervals(file(text)))


def test_a_talk_time_that_is_named_stands_alone(file):
    table = read_intervals(file("start,calls,talk (s),ACW (s) / 09:00,100,150,30"), service_time="talk")
    (caution,) = table.cautions
    assert table.handling[0] == 150
    assert caution.startswith("The handling time leaves out 'ACW (s)'.")
    assert "--layout" in caution


def test_a_hold_beside_the_talk_time_gets_a_caution(file):
    table = read_intervals(file("start,calls,avg talk (s),avg hold (s) / 09:00,100,150,30"))
    assert table.handling[0] == 180
    assert "may also be the wait" in table.cautions[0]
