"""Layouts: those that are proposed read as the file does, and edited ones read any file."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import renege
from queuemodel.errors import InputError
from renege.cli import app
from waitlogs import read_intervals, read_log, read_queue_lengths, read_values, vocabulary
from waitlogs.headings import roles, understand
from waitlogs.layout_file import to_toml
from waitlogs.proposing import propose

LOGS = Path(__file__).parents[1] / "data" / "logs"
REFUSED = {"hospital.csv", "no-wait-when-abandoned.csv"}
FILES = [path for path in sorted(LOGS.rglob("*")) if path.is_file() and path.name not in REFUSED]
READERS = {
    "log": (read_log, ["waits", "abandoned", "removed", "blocked", "services", "arrivals", "local_arrivals"]),
    "intervals": (read_intervals, ["labels", "length", "calls", "handling", "abandoned", "mean_wait"]),
}
TABLE = {"T": ["09:00", "09:30"], "A": [200, 240], "B": [2.5, 3], "C": [3000, 7200], "D": [10, 20]}


def proposed(source, **options):
    return tomllib.loads(to_toml(propose(source, **options)))


def intervals(**columns):
    return {"kind": "intervals", "columns": {"start": "T", "calls": "A"} | columns, "unused": list(TABLE)}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_proposed_layout_reads_as_the_file_does_and_settles_the_guesses(path):
    layout = proposed(path)
    read, fields = READERS[layout["kind"]]
    guessed, told = read(path), read(path, layout=layout)
    for field in fields:
        np.testing.assert_array_equal(getattr(told, field), getattr(guessed, field), err_msg=field)
    assert not any("guess" in caution or "not understood" in caution for caution in told.cautions)


def test_options_are_written_into_the_layout():
    path, options = LOGS / "exports" / "hospital.csv", {"abandoned": "LWBS", "unit": "min"}
    log, told = read_log(path, **options), read_log(path, layout=proposed(path, **options))
    assert (told.waits.tolist(), told.abandoned.tolist()) == (log.waits.tolist(), log.abandoned.tolist())
    assert told.unit == "min"


def test_the_command_marks_guesses_and_its_output_can_be_edited(tmp_path):
    table, layout = tmp_path / "table.csv", tmp_path / "layout.toml"
    table.write_text("Start,Video calls,AHT (s)\n09:00,100,200\n09:30,120,200\n")
    printed = CliRunner().invoke(app, ["layout", str(table)]).stdout
    assert "# GUESS: 'video' in its heading is not understood\ncalls = " in printed
    layout.write_text(printed.replace('holds = "count"', 'per = "1 h"'), encoding="utf-16")
    plan = renege.staff(table, layout=layout, service_level=0.8, within="20s")
    assert [interval.calls for interval in plan.intervals] == [50, 60]


def test_a_file_that_is_refused_still_gets_a_layout_to_complete():
    table = {"Start": ["09:00"], "Sales calls": [10], "Support calls": [30]}
    text = to_toml(propose(table))
    assert "TO SETTLE: Several columns" in text
    with pytest.raises(InputError, match="Add the key calls"):
        read_intervals(table, layout=tomllib.loads(text))
    edited = text.replace('# calls = ""', 'calls = ["Sales calls", "Support calls"]')
    assert read_intervals(table, layout=tomllib.loads(edited)).calls.tolist() == [40]


def test_any_heading_stays_text_in_a_layout():
    heading = 'Calls "a" \\ # [x] \x7f é'
    assert proposed({"Start": ["09:00"], heading: [5]})["columns"]["calls"]["column"] == heading


def test_a_rate_parts_a_total_patience_shrinkage_and_the_blocked():
    layout = intervals(
        calls={"column": "A", "per": "1 h"},
        service_time=[{"column": "B", "unit": "min"}, {"column": 4, "holds": "total", "unit": "s"}],
        patience={"column": "B", "unit": "min"},
        shrinkage={"column": "D", "holds": "percent"},
        blocked="D",
    )
    table = read_intervals(TABLE, layout=layout)
    found = [table.calls, table.handling, table.patience, table.shrinkage, table.blocked]
    np.testing.assert_allclose(found, [[100, 120], [180, 240], [150, 180], [0.1, 0.2], [10, 20]])
    assert not table.cautions


def test_a_column_for_each_day():
    layout = intervals(calls=[{"column": "A", "day": "Saturday"}, {"column": "D", "day": "Sunday"}])
    table = read_intervals(TABLE, layout=layout)
    assert (table.calls.tolist(), table.weekdays.tolist()) == ([200, 240, 10, 20], [5, 5, 6, 6])


def test_an_option_amends_a_layout():
    assert read_intervals(TABLE, layout=intervals(), calls="D").calls.tolist() == [10, 20]
    layout = intervals() | {"where": "T=09:30", "interval": "15min"}
    table = read_intervals(TABLE, layout=layout, interval="1h")
    assert (table.calls.tolist(), table.length) == ([240], 3600)


@pytest.mark.parametrize("heading", ["Shrinkage", "Zorp"])
def test_a_column_that_an_export_has_gained_is_named(heading):
    table = read_intervals(TABLE | {heading: [30, 40]}, layout=intervals())
    assert table.shrinkage is None
    assert repr(heading) in table.cautions[0]


def test_a_day_that_an_export_has_gained_is_named():
    week = {"Time": ["09:00"], "Mon": [5], "Tue": [6]}
    assert "'Sat'" in read_intervals(week | {"Sat": [7]}, layout=proposed(week)).cautions[0]


def test_a_unit_that_has_changed_does_not_pass():
    layout = proposed({"Start": ["09:00"], "Calls": [5], "AHT (s)": [200]})
    table = {"Start": ["09:00"], "Calls": [5], "AHT (min)": [20]}
    with pytest.raises(InputError, match=r"is now 'AHT \(min\)'"):
        read_intervals(table, layout=layout)
    layout["columns"]["service_time"]["column"] = "AHT (min)"
    assert "although its heading says min" in read_intervals(table, layout=layout).cautions[0]


def test_a_log_that_no_option_could_read():
    log = {
        "P": ["2025-03-04", "2025-03-03", "2025-03-03", "2025-03-03", "2025-03-03"],
        "K": ["09:00", "09:05", "09:06", "09:07", "09:08"],
        "O": [0.5, 1, 0, 2, 3],
        "T": ["V", "L", "X", "V", "L"],
        "S": [100, 0, 0, 50, 0],
        "J": [20, "", "", 10, ""],
        "N": ["", "", "", "test", "timeout"],
    }
    layout = {
        "kind": "log",
        "columns": {
            "date": "P",
            "arrival": "K",
            "wait": {"column": "O", "unit": "min"},
            "outcome": "T",
            "service_time": [{"column": "S", "unit": "s"}, {"column": "J", "unit": "s"}],
        },
        "outcomes": {"answered": ["V"], "abandoned": ["L"], "blocked": ["X"]},
        "rows": [{"where": {"N": "test"}, "then": "ignore"}, {"where": {"N": "timeout"}, "then": "removed"}],
    }
    read = read_log(log, layout=layout)
    assert (read.waits.tolist(), read.unit, read.blocked, read.cautions) == ([1, 3, 0.5], "min", 1, ())
    assert (read.removed.tolist(), read.services[-1], read.rows.total) == ([False, True, False], 2, 5)
    assert renege.analyse(log, layout=layout).findings
    with pytest.raises(InputError, match="neither is to be read"):
        renege.fit([1, 2, 3], [0, 1, 0], layout=layout)


def test_values_and_queue_lengths_take_layouts_too():
    table = {"a": [0, 1], "b": [0.5, 0.25], "c": [3, 4]}
    values = read_values(table, layout={"kind": "values", "columns": {"x": "a", "conditional_sf": "b"}})
    assert values.conditional_sf.tolist() == [0.5, 0.25]
    layout = {"kind": "lengths", "columns": {"time": "a", "length": "c"}}
    assert read_queue_lengths(table, layout=layout)[1].tolist() == [3, 4]
    assert proposed({"x": [1], "conditional_sf": [0.5]})["kind"] == "values"
    assert proposed({"time": [0, 7], "length": [1, 2]})["kind"] == "lengths"
    assert proposed({"time": ["09:00", "09:30", "10:00"], "agents": [4, 2, 3]})["kind"] == "roster"


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"columns": {}}, "the key kind"),
        (intervals() | {"format_version": 2}, "Upgrade"),
        (intervals() | {"intervall": "1h"}, "Did you mean 'interval'"),
        (intervals() | {"outcomes": {"abandoned": "x"}}, "Only a log"),
        (intervals() | {"columns": "T"}, "must be a table"),
        (intervals(cals="A"), "Did you mean 'calls'"),
        (intervals(calls="Z"), "no column 'Z' for the layout's calls"),
        (intervals(calls=1.5), "heading or its position"),
        (intervals(calls=["A", "A"]), "twice"),
        (intervals(level=["A", "D"]), "takes one column"),
        (intervals(calls={"holds": "count"}), "lacks the key column"),
        (intervals(calls={"column": "A", "holds": "mean"}), "count, rate"),
        (intervals(calls={"column": "A", "holds": "rate"}), "per = "),
        (intervals(calls={"column": "A", "per": "often"}), "per takes a time"),
        (intervals(calls={"column": "A", "unit": "h"}), "takes no key unit"),
        (intervals(service_time={"column": "B", "unit": "weeks"}), "unit in service_time"),
        (intervals(answered="A"), "both calls and answered"),
        ({"kind": "log"}, "is that of a log"),
        ("absent.toml", "Cannot read absent.toml"),
        (3, "path of a TOML file"),
    ],
)
def test_a_faulty_layout_is_refused_with_its_fault(layout, message):
    with pytest.raises(InputError, match=message):
        read_intervals(TABLE, layout=layout)


def test_the_vocabulary_is_consistent():
    listed = vocabulary.load("words")["ideas"]
    phrases = [" ".join(phrase.split()) for text in listed.values() for phrase in text.split(",")]
    assert sorted(phrases) == sorted(set(phrases))
    assert not [phrase for phrase in phrases if understand(phrase.rstrip("*")).unknown]
    ideas = {idea for key in listed for idea in key.split()} | {"number"}
    for role in [*roles("intervals").values(), *roles("log").values()]:
        conditions = [condition for group in [*role.known_by, role.hinted_by] for condition in group]
        assert {
            term.lstrip("-") for each in conditions for term in each.split()
        } | role.allows | role.never <= ideas


def test_a_layout_may_give_the_separator(tmp_path):
    (tmp_path / "table").write_text("T~A\n09:00~5\n09:30~6\n")
    assert read_intervals(tmp_path / "table", layout=intervals() | {"separator": "~"}).calls.tolist() == [
        5,
        6,
    ]
    with pytest.raises(InputError, match="one character"):
        read_intervals(tmp_path / "table", layout=intervals() | {"separator": "tab"})
