import csv
import json
import math
import re
import sys
from pathlib import Path

import pytest

import renege
from renege.cli import main

QUEUE = ["--arrival-rate", "1", "--service", "exponential(mean=1)", "--patience", "exponential(mean=1)"]
INEXACT = ["--load", "1.2", "--servers", "5", "--service", "lognormal(mean=1, cv=1)", *QUEUE[4:]]
INEXACT_QUEUE = renege.Queue(load=1.2, service=INEXACT[5], patience=INEXACT[7], servers=5)
MINE = """
def mine(queue):
    print("noise")
    if queue.load > 1.5:
        raise ValueError("<b>$too$ busy</b>")
    return {"p_abandon": 0.25}

def other(queue):
    open("calls", "a").write("x")
    return {"p_abandon": 0.5}
"""
STUDY = """
approximations = ["fluid", "erlang-a"]
measures = ["p_abandon"]
[[queue]]
load = [1.2, 2]
service = ["exponential(mean=1)", "lognormal(mean=1, cv=1)"]
patience = "exponential(mean=1)"
servers = 2
"""


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(MINE)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["renege", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def table(folder, name):
    return list(csv.DictReader(Path(folder, "tables", f"{name}.csv").read_text().splitlines()))


def test_every_name_is_either_measured_or_skipped(run):
    status, out, _ = run(
        "compare", *QUEUE, "--approximation", "all", "--approximation", "mine.py:mine", "--json"
    )
    data = json.loads(out)
    assert (status, data["reference"]["p_abandon"]) == (0, pytest.approx(1 / math.e))
    assert data["approximations"]["mine"] == {"p_abandon": 0.25}
    assert data["approximations"]["erlang-a"]["conditional_sf"] == pytest.approx(
        data["reference"]["conditional_sf"]
    )
    assert "load" in data["skipped"]["erlang-c"]
    assert not data["skipped"].keys() & data["approximations"].keys()


def test_a_simulated_reference_says_so(run):
    options = ["compare", *INEXACT, "--approximation", "fluid", "--customers", "50000"]
    reference = json.loads(run(*options, "--json")[1])["reference"]
    assert reference["method"] == "simulation"
    assert 0 < reference["p_abandon_se"] < 0.01
    assert "simulation of 50,000 customers" in run(*options)[1]
    rows = list(csv.DictReader(run(*options, "--measure", "p_abandon", "--csv")[1].splitlines()))
    assert [float(row["reference"]) for row in rows] == [reference["p_abandon"]]


def test_a_study_goes_on_past_a_failure_and_keeps_what_an_edit_leaves(run):
    Path("study.toml").write_text(STUDY)
    command = ["report", "study.toml", "--jobs", "1", "--approximation", "mine.py:mine"]
    command += ["--approximation", "mine.py:other"]
    status, out, err = run(*command)
    assert (status, "mine failed on 2 queues" in " ".join(out.split())) == (3, True)
    assert re.findall(r"^(\w+).*#{10}", err, re.MULTILINE) == ["Writing"]
    page = Path("out/study/index.html").read_text()
    assert "&lt;b&gt;$too$ busy" in page
    assert not re.search(r"\bnan\b|\bNone\b", re.sub(r'base64,[^"]*', "", page))
    assert "load per server" in Path("out/study/figures/factors-p_abandon.svg").read_text()
    assert table("out/study", "ranking-p_abandon")[0]["approximation"] == "erlang-a"

    Path("mine.py").write_text(MINE.replace("0.25", "0.35").replace("1.5", "2.5"))
    assert run(*command)[0] == 0
    assert [row["value"] for row in table("out/study", "errors") if row["approximation"] == "mine"] == [
        "0.35"
    ] * 4
    assert Path("calls").read_text() == "xxxx"
    assert run("report", "out/study/results.json", "--out", "again")[0] == 0
    assert Path("again/index.html").read_bytes() == Path("out/study/index.html").read_bytes()


def test_a_comparison_writes_its_report(tmp_path):
    queue = renege.Queue(
        load=1.2, service="lognormal(mean=1, cv=1)", patience="exponential(mean=1)", servers=5
    )
    page = renege.compare({"<desk>": queue}, ["fluid"], customers=50_000).write(tmp_path / "out").read_text()
    assert "the reference is a simulation" in page
    assert "Nothing failed." in page
    assert "<desk>" not in page


@pytest.mark.parametrize(
    ("options", "status"),
    [
        (["--value", "0.37"], 0),
        (["--value", "0.39"], 1),
        (["--function", "mine.py:mine"], 1),
        (["--approximation", "erlang-a"], 0),
        (["--approximation", "fluid"], 3),
    ],
)
def test_check_takes_a_measure(run, options, status):
    found, out, _ = run("check", *QUEUE, "--measure", "p_abandon", *options, "--json", "--out", "out")
    assert (found, json.loads(out)["reference"]) == (status, [pytest.approx(1 / math.e)])
    assert "P(abandon)" in Path("out/index.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["compare", *QUEUE, "--approximation", "fliud"], "Did you mean 'fluid'"),
        (["compare", *QUEUE, "--approximation", "mine.py"], "FILE.py:NAME"),
        (["compare", *QUEUE, "--approximation", "mine.py:absent"], "no function 'absent'"),
        (["compare", *QUEUE, "--timeout", "0"], "timeout"),
        (["report", "paper", "--approximation", "fluid"], "only with a study"),
        (["check", *QUEUE, "--value", "0.3"], "its measure"),
    ],
)
def test_bad_input_is_named(run, arguments, words):
    status, _, err = run(*arguments)
    assert (status, words in err) == (2, True)


def test_a_plain_study_simulates_only_what_has_no_exact_answer(run):
    queue = '[[queue]]\nload = 1.2\nservice = "lognormal(mean=1, cv=1)"\npatience = "exponential(mean=1)"\n'
    Path("study.toml").write_text(f"{queue}servers = 2")
    status, out, _ = run("report", "study.toml", "--jobs", "1")
    assert (status, "the reference is a simulation" in out) == (0, True)
    assert "Nothing failed." in Path("out/study/report.md").read_text()
    Path("study.toml").write_text(f'methods = ["riccati"]\n{queue}')
    assert run("report", "study.toml", "--jobs", "1")[0] == 3


def test_the_verdict_names_a_large_error_that_no_relative_error_shows(tmp_path):
    def mine(queue):
        return {"p_abandon": 0.4}

    queues = {"busy": renege.Queue(1, "exponential(mean=1)", "exponential(mean=1)")}
    queues["patient"] = renege.Queue(0.5, "exponential(mean=1)", "never")
    page = renege.compare(queues, mine, "p_abandon").write(tmp_path).read_text()
    assert "on patient, which is not ranked: it gives 0.4 where the reference is 0." in page
    assert "say which measure" in renege.check(queues["busy"], lambda queue: queue.load / 4).reason


def test_no_seed_names_a_winner_between_two_that_are_equally_far_off(run):
    truth = renege.simulate(INEXACT_QUEUE, 2_000_000, rng=99, control_variates=True).p_abandon
    for name, value in (("low", truth - 0.02), ("high", truth + 0.02)):
        Path(f"{name}.csv").write_text(f"p_abandon\n{value}\n")
    options = ["compare", *INEXACT, "--measure", "p_abandon", "--customers", "30000"]
    options += ["--approximation", "low.csv", "--approximation", "high.csv"]
    found = [json.loads(run(*options, "--seed", str(seed), "--json")[1]) for seed in range(5)]
    assert len({each["reference"]["p_abandon"] for each in found}) == 5
    assert [each["winners"] for each in found] == [{"p_abandon": None}] * 5
    assert [each["rank"] for each in found[0]["ranking"]["p_abandon"]] == [1, 1]
    assert "there is no winner" in run(*options)[1]


def test_a_precision_that_is_missed_has_its_own_status(run):
    options = ["compare", *INEXACT, "--approximation", "fluid", "--measure", "p_abandon", "--json"]
    status, out, _ = run(*options, "--precision", "0.003")
    reference = json.loads(out)["reference"]
    assert (status, reference["p_abandon_se"] <= 0.003 * reference["p_abandon"]) == (0, True)
    status, out, err = run(*options, "--precision", "1e-5", "--customers", "20000")
    assert (status, json.loads(out)["reference"]["precision_reached"]) == (3, False)
    assert err.count("would take about") == 1


def test_a_curve_may_have_more_than_a_thousand_points(run):
    options = ["--approximation", "erlang-a", "--measure", "conditional_sf", "--at", "0:2:0.001", "--json"]
    data = json.loads(run("compare", *QUEUE, *options)[1])
    assert data["approximations"]["erlang-a"]["conditional_sf"][1000] == pytest.approx(
        math.expm1(-1 / math.e) / math.expm1(-1)
    )
