"""Head counts for classes, against trying every number of servers."""

import json
from itertools import count

import pytest
from typer.testing import CliRunner

import renege
from queueplan import class_search
from queueplan import classes as staffing
from renege.cli import app
from waitsim.parts import run

FILE = """
servers = 1
service = "exponential(mean=3min)"
[[class]]
name = "=<b>gold"
arrival_rate = "40/h"
patience = "never"
service_level = "90%"
within = "1min"
[[class]]
name = "plain"
arrival_rate = "60/h"
patience = "exponential(mean=5min)"
max_abandon = 0.3
"""


def least(meets, first=1):
    return next(n for n in count(first) if meets(n))


def own_services(**targets):
    """Classes with no exact answer, though with one server Cobham's formula gives their mean waits."""
    upper = {"arrival_rate": 0.2, "patience": "never", "service": "deterministic(1)"}
    lower = {"arrival_rate": 0.1, "patience": "never", "service": "erlang(k=2, mean=2)"}
    return renege.Classes(classes=[upper, lower | targets])


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "classes.toml").write_text(FILE)
    return path


@pytest.fixture
def short_runs(monkeypatch):
    monkeypatch.setattr(run, "FINE_BATCHES", 50)
    monkeypatch.setattr(class_search, "FIRST_CALLS", 50_000)
    monkeypatch.setattr(class_search, "ROUGH_CALLS", 2000)
    monkeypatch.setattr(staffing, "MOST_CALLS", 200_000)
    monkeypatch.setattr(staffing, "COMPARISON_CALLS", 50_000)


def test_the_command_finds_the_least_head_count_of_each_way_of_working(file, tmp_path):
    done = CliRunner().invoke(
        app, ["staff", str(file), "--json", "--shrinkage", "30%", "--out", str(tmp_path / "out")]
    )
    found = json.loads(done.stdout)

    def meets(result):
        return result.served_within(60)[0] >= 0.9 and result.p_abandon[1] <= 0.3

    def mixed_meets(servers):
        exact = renege.solve(renege.read_model(file, servers=servers).mixed())
        return exact.served_within(60) >= 0.9 and exact.p_abandon <= 0.3

    assert found["servers"] == least(
        lambda n: meets(renege.solve(renege.read_model(file, servers=n), tol=1e-4)), 4
    )
    assert found["common_target"] == {"servers": least(mixed_meets, 5), "exact": True, "decided": True}
    gold = renege.staff(
        arrival_rate="40/h", service="3min", patience="never", service_level=0.9, within="1min"
    )
    plain = renege.staff(arrival_rate="60/h", service="3min", patience="5min", max_abandon=0.3)
    assert [each["separate_servers"] for each in found["classes"]] == [gold.servers, plain.servers]
    assert found["separate_teams"]["servers"] == gold.servers + plain.servers
    assert found["servers"] < found["without_priority"]["servers"]
    assert found["scheduled"] * 0.7 >= found["servers"] > (found["scheduled"] - 1) * 0.7
    assert [each["binding"] for each in found["classes"]] == [["service_level"], []]
    assert found["classes"][0]["one_fewer"]["served_within"] < 0.9 <= found["classes"][0]["served_within"]
    page = (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    assert ("&lt;b&gt;gold" in page, "<b>gold" in page) == (True, False)
    assert "\n=<b>" not in (tmp_path / "out" / "tables" / "classes.csv").read_text(encoding="utf-8-sig")


@pytest.mark.usefixtures("short_runs")
def test_a_simulation_decides_a_clear_case_and_says_when_it_cannot():
    waits = 0.4 / 0.8 / 0.6  # of the lower class with one server, by Cobham's formula
    clear = renege.staff(own_services(max_wait=0.6 * waits))
    assert (clear.servers, clear.method, clear.decided, clear.cautions) == (2, "simulation", True, ())
    assert clear.classes[1].one_fewer["mean_actual_wait"] == pytest.approx(waits, rel=0.1)
    with pytest.warns(renege.AccuracyWarning, match="within its own error"):
        close = renege.staff(own_services(max_wait=waits))
    assert (close.decided, close.classes[1].too_close) == (False, ("max_wait",))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (FILE, {"max_wait": "1min"}, "Give each class its own max_wait"),
        (FILE, {"whole_day": True}, "does not go with classes"),
        (FILE, {"out": "plan.xlsx"}, "no workbook"),
        (FILE.split("service_level")[0], {}, "No class has a target"),
        (FILE.replace('"90%"', "90"), {}, "Write 80% as 0.8"),
        (
            '[[class]]\nservice = "exponential(mean=1)"\narrival_rate = 1\npatience = "never"\n'
            "service_level = 0.8",
            {},
            "its `within`",
        ),
        ("period = 1", {}, r"no \[\[class\]\] tables"),
    ],
)
def test_a_wrong_question_is_refused_with_the_remedy(file, text, options, cause):
    file.write_text(text)
    with pytest.raises(renege.InputError, match=cause):
        renege.staff(file, **options)
