"""`renege staff`, and `renege patience` on a table of totals."""

import csv
import json
import sys
from pathlib import Path

import pytest

import renege
from renege.cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "intervals.csv"
QUEUE = ["--arrival-rate", "100/1800", "--service", "exponential(mean=180)", "--patience", "never"]
LEVEL = ["--service-level", "0.8", "--within", "20"]


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["renege", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return (
            json.loads(out, parse_constant=pytest.fail)
            if "--json" in arguments
            else " ".join((out + err).split())
        )

    return run


def test_one_queue(run):
    data = run("staff", *QUEUE, *LEVEL, "--json", "--out", "one")
    assert (data["servers"], data["one_fewer"]["servers"], data["binding"]) == (14, 13, ["service_level"])
    assert data["served_within"] == pytest.approx(0.88835, abs=1e-5)
    assert "It takes 14 servers" in Path("one/index.html").read_text(encoding="utf-8")
    assert "Erlang C would have said 14" in run("staff", *QUEUE, *LEVEL)
    assert "grows without end" in run("staff", *QUEUE, "--max-utilisation", "1")
    assert "cannot be met" in run("staff", *QUEUE, "--service-level", "1", "--within", "20", status=2)


def test_a_plan_with_its_page_which_is_drawn_again_from_its_results(run):
    lines = EXAMPLE.read_text().splitlines()
    Path("two-days.csv").write_text("\n".join(lines[:41]))
    data = run(
        "staff", "two-days.csv", *LEVEL, "--shrinkage", "0.3", "--replays", "300", "--json", "--out", "plan"
    )
    assert [row["servers"] for row in data["intervals"][:2]] == [10, 12]
    assert data["agent_hours"] == sum(row["servers"] for row in data["intervals"]) / 2
    assert data["replay"]["missed"] == sum(bool(row["replay"]["missed"]) for row in data["intervals"]) > 0
    assert data["backtest"]["tested_days"] == 1
    with open("plan/tables/plan.csv", encoding="utf-8") as file:
        written = [(row["start"], int(row["servers"]), int(row["scheduled"])) for row in csv.DictReader(file)]
    assert written == [(row["start"], row["servers"], row["scheduled"]) for row in data["intervals"]]
    with open("plan/tables/timetable.csv", encoding="utf-8") as file:
        _, *times = csv.reader(file)
    assert [int(row[day]) for day in (1, 2) for row in times if row[day]] == [row[2] for row in written]
    run("report", "plan/results.json", "--out", "again", "--jobs", "1")
    assert Path("again/index.html").read_bytes() == Path("plan/index.html").read_bytes()


def test_the_page_of_a_prediction_with_too_few_agents_and_gaps(run):
    Path("t.csv").write_text("start,calls,AHT (s),agents\n09:00,100,180,8\n09:30,0,,0\n11:00,50,180,0\n")
    text = run("staff", "t.csv", "--interval", "30min", "--replays", "20", "--out", "page")
    assert "cannot keep up" in text
    assert "untested" in Path("page/report.md").read_text(encoding="utf-8")


def test_python_writes_the_same_page(tmp_path):
    table = {"start": ["09:00", "09:30"], "calls": [100, 0], "AHT (s)": [180, 180]}
    renege.staff(table, service_level=0.8, out=tmp_path / "page")
    assert "takes 7 agent-hours" in (tmp_path / "page" / "report.md").read_text(encoding="utf-8")


def test_patience_from_totals(run):
    Path("t.csv").write_text(
        "Interval,Calls,Abandoned,Average Wait (s)\n09:00,100,5,20\n09:30,120,9,30\n10:00,80,1,5\n"
    )
    data = run("patience", "t.csv", "--json")
    assert (data["patience_mean"], data["mean_wait_of"]) == (400, "all")
    assert data["patience_interval"][0] < 400 < data["patience_interval"][1]
    assert "waited as long as the served" in run("patience", "t.csv", "--wait-of", "served")
    Path("lengths.csv").write_text("time,waiting\n0,2\n10,1\n30,0\n")
    assert "--abandonments" in run("patience", "lengths.csv", status=2)


def test_a_roster_may_be_the_files_own_or_another_table(run):
    Path("t.csv").write_text("start,calls,AHT (s),agents\n09:00,100,180,9\n09:30,20,180,6\n")
    Path("r.csv").write_text("start,agents\n09:00,14\n09:30,5\n")
    rest = [*LEVEL, "--replays", "0", "--json"]
    for words, expected in (
        (["t.csv", "--roster", *rest], [9, 6]),
        (["t.csv", *rest, "--roster"], [9, 6]),
        (["--roster", "t.csv", *rest], [9, 6]),
        (["t.csv", "--roster", "r.csv", *rest], [14, 5]),
        (["--roster=r.csv", "t.csv", *rest], [14, 5]),
    ):
        assert [row["servers"] for row in run("staff", *words)["intervals"]] == expected
    text = run("staff", "t.csv", "--roster", *LEVEL, "--replays", "0", "--out", "plan.xlsx")
    assert "2 of 2 intervals miss the target" in text
    assert "inf" not in text
    assert Path("plan.xlsx").is_file()
