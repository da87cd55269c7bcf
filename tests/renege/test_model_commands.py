"""Every command, and `compare`, with a day and with classes."""

import csv
import io
import json
import math
import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from scipy import stats

import renege
from renege.cli import main

UNIT = "exponential(mean=1)"
# With patience and service of one mean, the number present is Poisson whatever the servers do.
DAY = f'period = 1\narrival_rate = [2, 0, 5]\nservers = 3\nservice = "{UNIT}"\npatience = "{UNIT}"\n'
# most-queue's chain gives these mean actual waits.
WAITS = [0.538870498, 0.713270644]
CLASSES = f'service = "{UNIT}"\n' + "".join(
    f'[[class]]\nname = "{name}"\narrival_rate = 0.5\npatience = "exponential(mean=2)"\n'
    for name in ("=urgent", "<b>routine")
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("day.toml").write_text(DAY, encoding="utf-8")
    Path("classes.toml").write_text(CLASSES, encoding="utf-8")

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["renege", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return json.loads(out) if "--json" in line and out else out + err

    return command


def first_p_wait():
    """The mean over the first period of P(Poisson(2 − 2 exp(−t)) ≥ 3)."""
    t, weights = np.polynomial.legendre.leggauss(20)
    mean = 2 - 2 * np.exp(-(t + 1) / 2)
    return weights @ (1 - np.exp(-mean) * (1 + mean + mean**2 / 2)) / 2


def test_solve_lists_the_periods(run):
    found = run("solve day.toml --at 0.25 --json")
    first, empty, last = found["periods"]
    assert abs(first["p_wait"] - first_p_wait()) <= found["error"] < 1e-8
    assert (found["method"], len(first["served_within"]), empty["p_wait"]) == ("frontier", 1, None)
    assert found["overall"]["p_wait"] == pytest.approx((2 * first["p_wait"] + 5 * last["p_wait"]) / 7)
    assert found["overtime"] == found["overall"]["overtime"] > 0


def test_a_moment_has_the_poisson_law_of_those_present(run):
    (found,) = run("solve day.toml --moment 0.5 --at 0 --json")["moments"]
    present = stats.poisson(2 - 2 * math.exp(-0.5))
    assert [found["p_wait"], *found["offered_sf"]] == pytest.approx([present.sf(2)] * 2, abs=1e-8)
    assert found["queue_length_pmf"][:3] == pytest.approx([present.cdf(3), *present.pmf([4, 5])], abs=1e-8)


def test_simulate_has_the_same_lists(run):
    found = run("simulate day.toml --customers 30000 --seed 1 --at 0.25 --json")
    assert abs(found["periods"][0]["p_wait"] - first_p_wait()) < 4 * found["periods"][0]["p_wait_se"] < 0.02
    classes = run("simulate classes.toml --precision 0.02 --measure mean_actual_wait --seed 1 --json")
    for each, truth in zip(classes["classes"], WAITS, strict=True):
        assert abs(each["mean_actual_wait"] - truth) < 4 * each["mean_actual_wait_se"] <= 0.085 * truth


def test_a_precision_that_is_missed_is_no_success(run):
    assert "not reached" in run("simulate classes.toml --precision 1e-4 --customers 20000 --seed 1", 3)


def test_the_csv_keeps_names_as_text(run):
    rows = list(csv.DictReader(io.StringIO(run("solve classes.toml --at 0.5 --csv"))))
    assert [float(row["mean_actual_wait"]) for row in rows[:2]] == pytest.approx(WAITS, abs=1e-9)
    assert not rows[0]["class"].startswith("=")
    assert rows[2]["class"] == "overall"


def test_an_option_replaces_a_key_of_the_file(run):
    assert run("solve classes.toml --servers 4 --json")["model"]["servers"] == 4
    assert "Unknown key 'room'" in run("solve day.toml --room 4", 2)


def test_a_day_with_no_exact_answer_is_told_what_would_have_one(run):
    message = run("solve day.toml --service lognormal(mean=1,cv=1)", 2)
    assert "This day has no exact answer" in message
    assert "phase-type service" in message


def test_compare_gives_the_reference_and_each_rival_the_same_lists(run):
    found = run("compare day.toml --measure p_wait --json --out report")
    assert list(found["approximations"]) == ["sipp", "lag-sipp", "psa", "mol", "fluid"]
    assert found["reference"]["periods"][0]["p_wait"] == pytest.approx(first_p_wait(), abs=1e-8)
    assert found["approximations"]["sipp"]["periods"][0]["p_wait"] == pytest.approx(1 - 5 * math.exp(-2))
    assert Path("report/figures/parts-1.svg").exists()
    run("report report/results.json --out again")
    assert Path("again/report.md").read_bytes() == Path("report/report.md").read_bytes()


def test_a_study_takes_queues_days_and_classes_together(run):
    queue = f'[[queue]]\nload = 2\nservice = "{UNIT}"\npatience = "{UNIT}"\n'
    models = f'[[model]]\nfile = "classes.toml"\n[[model]]\nname = "inline"\n{DAY}'
    Path("study.toml").write_text(
        f'approximations = ["fluid", "erlang-a"]\nmeasures = ["p_abandon"]\n{queue}{models}'
    )
    run("report study.toml --jobs 1 --out report")
    cases = json.loads(Path("report/results.json").read_text())["cases"]
    given = [[name for name, each in case["approximations"].items() if each["values"]] for case in cases]
    assert given == [["fluid", "erlang-a"], ["erlang-a"], ["fluid"]]
    assert "<b>routine" not in Path("report/index.html").read_text(encoding="utf-8")


def as_lists(day):
    return {"p_wait": [0.1, math.nan, 0.3], "served_within": lambda x: [1 - math.exp(-x)] * 3}


def as_dicts(day):
    return [{"p_wait": each, "served_within": lambda x: 1 - math.exp(-x)} for each in (0.1, 0.2, 0.3)]


def too_short(day):
    return {"p_wait": [0.1, 0.2]}


def with_a_gap(day):
    return {"p_wait": [0.1, 0.2, math.nan]}


def test_a_users_function_gives_a_value_for_each_period(run):
    functions = [as_lists, as_dicts, too_short, with_a_gap]
    with pytest.warns(renege.AccuracyWarning, match="failed"):
        found = renege.compare(renege.read_model("day.toml"), functions, ["p_wait", "served_within"], at=[1])
    for name in ("as_lists", "as_dicts"):
        values = found.table[found.table.approximation == name].groupby("measure").value
        assert sorted(values.get_group("p_wait")) == pytest.approx([0.1, (0.2 + 1.5) / 7, 0.3])
        assert list(values.get_group("served_within")) == pytest.approx([1 - math.exp(-1)] * 3)
    why = dict(zip(found.failures.approximation, found.failures.why, strict=True))
    assert list(why) == ["too_short", "with_a_gap"]
    assert "not a list of 3 numbers" in why["too_short"]
    assert "period 2 to 3" in why["with_a_gap"]


@pytest.mark.parametrize(("file", "lines"), [("day.toml", "P(abandon)"), ("classes.toml", "=urgent")])
def test_a_result_draws_itself(run, file, lines):
    mpl.use("agg")
    ax = renege.solve(renege.read_model(file)).plot()
    assert lines in [text.get_text() for text in ax.get_legend().get_texts()]
    mpl.pyplot.close(ax.figure)
