"""What `renege fit` tells a manager, in the terminal, in JSON and on the page."""

import csv
import gzip
import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import renege
from crosscheck import log_fit
from renege.cli import main
from reports.fit import figures, profile, stored
from reports.fit.results import typed
from reports.fit.summary import title

ROOT = Path(__file__).parents[2]
EXPORTS = ROOT / "tests" / "data" / "logs" / "exports"
CALLS = ROOT / "examples" / "calls.csv"
BANK = ROOT.parent / "shared" / "logs" / "bank-1999-02.txt"
JARGON = re.compile(
    r"\beqs?\. ?\d|\b(shape|gamma|agreement|hazard|root|blocks|exponential|resampl\w+|intervals?)\b",
    re.IGNORECASE,
)
COUNTS = (
    "customers",
    "abandoned",
    "abandoned_at_once",
    "share_abandoned",
    "service_level",
    "mean_served_wait",
)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["renege", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        data = json.loads(out) if out.startswith("{") else None
        return SimpleNamespace(status=ended.value.code, out=" ".join(out.split()), err=err, json=data)

    return run


def summary(text):
    """What comes before the technical section."""
    return text[: text.rindex("Technical details")]


def to_nine_digits(value):
    return json.loads(json.dumps(value), parse_float=lambda text: f"{float(text):.9g}")


def statuses(data):
    return {finding["topic"]: finding["status"] for finding in data["findings"]}


@pytest.mark.parametrize(("unit", "seconds"), [("s", 1), ("min", 60), ("ms", 1e-3), ("h", 3600)])
def test_the_key_figures_of_eight_calls(run, unit, seconds):
    calls = [(0, 0), (0, 0), (20, 0), (21, 0), (59, 0), (0, 1), (10, 1), (90, 1)]
    rows = [f"{wait / seconds:.12g},{left}" for wait, left in calls]
    Path("log.csv").write_text("\n".join([f"wait ({unit}),abandoned", *rows]))
    data = run("fit", "log.csv", "--family", "auto", "--json").json
    assert [data[key] for key in COUNTS] == pytest.approx([8, 2, 1, 3 / 8, 3 / 8, 20 / seconds])
    for within in ("1min", "60 s", f"{60 / seconds}"):
        assert run("fit", "log.csv", "--within", within, "--json").json["service_level"] == 5 / 8
    assert re.search(r"37\.5%[^.]* served within 20 s", run("fit", "log.csv").out)


@pytest.mark.parametrize(
    ("within", "message"), [("-1", "0 or more"), ("soon", "such as"), ("nan", "such as"), ("20s", "--unit")]
)
def test_a_bad_time_for_the_service_level_is_refused(run, within, message):
    result = run("fit", EXPORTS / "zero-waits.csv", "--within", within)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_those_who_left_at_once_are_counted_and_no_unit_is_assumed(run):
    data = run("fit", EXPORTS / "zero-waits.csv", "--json").json
    assert [data[key] for key in ("waited", "abandoned", "abandoned_at_once", "patience_mean")] == [
        11,
        4,
        4,
        90,
    ]
    assert (data["share_abandoned"], data["service_level"]) == (0.5, None)
    assert "4 with a wait of 0" in run("fit", EXPORTS / "zero-waits.csv", "--out", "out").out
    assert "left with a wait of 0,4," in Path("out/tables/rows.csv").read_text()


def test_an_absurd_fit_stays_out_of_the_summary(run):
    data = run("fit", EXPORTS / "absurd-fit.csv", "--json").json
    assert data["offered_wait"]["p90"] > 1e10  # the key keeps its meaning
    assert statuses(data)["agreement"] == "cannot tell"
    result = run("fit", EXPORTS / "absurd-fit.csv", "--out", "out")
    for text in (result.out, Path("out/report.md").read_text()):
        times = re.findall(r"([\d,.e+]+) s\b", summary(text))
        assert max(float(time.replace(",", "")) for time in times) <= data["longest_wait"]
        assert not JARGON.search(summary(text))
        assert "59% within 40 s, which is as far as the data reach" in text


def test_drift_is_found_in_the_order_of_the_dates_and_not_tried_without_them(run):
    assert statuses(run("fit", EXPORTS / "visit-date.csv", "--json").json)["drift"] == "caution"
    pd.read_csv(EXPORTS / "visit-date.csv").drop(columns="Visit Date").to_csv("log.csv", index=False)
    assert "not tried Is the load steady?" in run("fit", "log.csv").out


@pytest.mark.filterwarnings("ignore::queuemodel.errors.AccuracyWarning")
def test_rounding_residues_are_not_waits(run):
    data = run("fit", EXPORTS / "rounding-residue.csv", "--json").json
    assert (data["waited"], data["shape"]) == (261, pytest.approx(1.212488, abs=5e-7))
    columns = pd.read_csv(EXPORTS / "rounding-residue.csv")
    assert renege.fit(columns["waiting_time"], columns["abandoned"]).shape == pytest.approx(data["shape"])


def test_totals_are_refused(run):
    result = run("fit", EXPORTS / "intervals.csv")
    assert result.status == 2
    assert "totals" in result.err


def test_a_caution_about_the_file_is_shown_in_every_form(run):
    result = run("fit", EXPORTS / "outbound.csv", "--json", "--out", "out")
    (caution,) = result.json["reading"]["cautions"]
    assert caution in result.err
    assert caution in summary(run("fit", EXPORTS / "outbound.csv").out)
    assert "direction" in Path("out/report.md").read_text().split("\n## ")[0]


def test_groups_of_two_keys_come_in_their_natural_order_with_their_own_counts(run):
    data = run("fit", CALLS, "--by", "weekday", "--by", "hour", "--json").json
    calls = pd.read_csv(CALLS, parse_dates=["Call start"])
    when, served = calls["Call start"].dt, calls["Result"] == "answered"
    quick = served & (pd.to_timedelta(calls["Queue time"]).dt.total_seconds() <= 20)
    expected = quick.groupby([when.day_of_week, when.day_name(), when.hour]).mean()
    assert list(data["groups"]) == [f"{day}, {hour:02}" for _, day, hour in expected.index]
    assert [group["service_level"] for group in data["groups"].values()] == pytest.approx(expected.tolist())
    for keys, order in ((["weekday", "hour"], 1), (["hour", "weekday"], -1)):
        groups = {", ".join(name.split(", ")[::order]): group for name, group in data["groups"].items()}
        profile.draw(typed(data | {"by_each": keys, "groups": groups}), canvas := Figure())
        counts = pd.crosstab(when.day_of_week, when.hour)
        assert np.array_equal(canvas.axes[0].collections[0].get_array(), counts)
        cells, dots = canvas.axes[1].collections  # each group is one or the other, by its number of calls
        assert cells.get_array().count() == (counts >= 30).sum().sum()
        assert len(dots.get_offsets()) == (counts < 30).sum().sum()
    two = {name: group for name, group in data["groups"].items() if name.startswith(("Monday", "Tuesday"))}
    profile.draw(typed(data | {"groups": two}), canvas := Figure())
    assert np.array_equal([line.get_ydata() for line in canvas.axes[0].lines[::2]], counts[:2])
    day, hour = expected.idxmin()[1:]
    assert f"is {expected.min():.1%} for {day}, {hour:02}:00," in profile.extremes(typed(data))


def test_a_hospital_is_summarised_in_minutes_and_its_json_stays_in_seconds(run):
    options = ["--start", "arrival_time", "--answer", "seen_time", "--end", "departure_time"]
    command = ["fit", EXPORTS / "hospital.csv", *options, "--abandoned", "LWBS"]
    data, text = run(*command, "--json").json, run(*command).out
    assert (data["patience_mean"], data["unit"]) == (5400, "s")
    assert "hospital.csv, 3 February 2025 Customers 12" in text
    assert "for every 90 min spent waiting" in text
    assert "--unit min converts them" in text


@pytest.mark.parametrize(
    ("unit", "fine", "size"), [("min", "s", 60), ("s", "ms", 1000), ("min", "ms", 60000)]
)
def test_the_summary_is_the_same_in_a_finer_unit(run, unit, fine, size):
    random = np.random.default_rng(1)
    offered, patience = random.exponential(40, (2, 600))
    calls = pd.DataFrame({"wait": np.minimum(offered, patience), "abandoned": patience < offered})
    calls["team"], shown = ["a", "b"] * 300, []
    for name, factor in ((unit, 1), (fine, size)):
        calls.assign(wait=calls["wait"] * factor).to_csv("log.csv", index=False)
        options = ["--unit", name, "--by", "team", "--at", f"{10 * factor},{30 * factor}"]
        shown.append(summary(run("fit", "log.csv", *options).out))
    assert shown[0] == shown[1]


def test_the_margin_of_a_share_that_can_only_rise_has_no_spike():
    results = log_fit.fit_log(renege.read_log(EXPORTS / "absurd-fit.csv"))
    figures.offered_wait(typed(results), canvas := Figure())
    assert canvas.axes[0].collections[0].get_paths()[0].vertices[:, 1].max() < 0.7  # 59% at the reach


@pytest.mark.parametrize(
    ("first", "last", "written"),
    [
        ("1999-02-01", "1999-02-28", "1 to 28 February 1999"),
        ("1999-02-01", "1999-03-01", "1 February to 1 March 1999"),
        ("1999-02-01", "2000-02-01", "1 February 1999 to 1 February 2000"),
    ],
)
def test_the_title_gives_the_period_in_words(first, last, written):
    assert title(SimpleNamespace(file="log.csv", period=(first, last))).endswith(f"log.csv, {written}")


def test_no_jargon_comes_before_the_technical_section(run):
    shown = run("fit", CALLS, "--by", "Line", "--out", "out").out
    for text in (shown, Path("out/report.md").read_text()):
        assert not JARGON.search(summary(text))
        assert JARGON.search(text)


def test_the_results_of_the_first_release_are_drawn_whole(run):
    old = json.loads(gzip.decompress((ROOT / "tests" / "data" / "format-1" / "fit.json.gz").read_bytes()))
    Path("results.json").write_text(json.dumps(old))
    assert run("report", "results.json", "--out", "out").status == 0
    assert {path.stem for path in Path("out/figures").iterdir()} >= {"tail", "patience", "groups"}
    assert {path.stem for path in Path("out/tables").iterdir()} >= {"tail", "hazard", "cautions", "rows"}
    rows = csv.DictReader(Path("out/tables/groups.csv").read_text().splitlines())
    assert [float(row["mean patience"]) for row in rows] == [
        g["patience_mean"] for g in old["groups"].values()
    ]
    assert "Service level" not in Path("out/report.md").read_text()  # it was not counted then
    new, completed = run("fit", CALLS, "--block", "date", "--json").json, stored.completed(old)
    assert set(new) <= set(completed)
    for key in set(old) - {
        "format_version",
        "kind",
        "provenance",
        "curves",
        "findings",
        "reading",
        "by",
        "groups",
    }:
        assert to_nine_digits(new[key]) == to_nine_digits(old[key]), key
    for key in ("offered_wait_within_reach", "patience_within_reach"):
        found, exact = (np.array(list(data[key].values()), float) for data in (completed, new))
        assert found == pytest.approx(exact, rel=0.05, nan_ok=True)


@pytest.mark.parametrize(
    ("rows", "options", "error"),
    [
        (["0,0"] * 3, [], "Nobody waited"),
        (["0,1"] * 2, [], "Nobody waited"),  # the reader refuses more of these
        ([f"{wait},1" for wait in range(1, 80)], [], "Nobody who waited was served"),
        ([f"{wait},0" for wait in range(80)], ["--at", "500,inf"], ""),
        (["5,0", "5,1"] * 40, [], "vary too little"),
    ],
)
def test_awkward_logs_get_a_report(run, rows, options, error):
    lines = [f"{row},{'ab'[number % 2]}" for number, row in enumerate(rows)]
    Path("log.csv").write_text("\n".join(["wait (s),abandoned,team", *lines]))
    named = ["--wait", "wait (s)", "--outcome", "abandoned", "--by", "team"]
    result = run("fit", "log.csv", *named, *options)
    assert result.status == (3 if error else 0), result.err
    assert error in result.err if error else not result.err
    assert not re.search(r"\b(nan|None|inf)\b", summary(result.out))


def test_groups_are_drawn_for_a_log_that_does_not_say_who_left(run):
    waits = np.random.default_rng(1).exponential(2, 400)
    pd.DataFrame({"wait (min)": waits, "team": ["a", "b"] * 200}).to_csv("log.csv", index=False)
    result = run("fit", "log.csv", "--patience", "weibull(shape=2, scale=30)", "--by", "team", "--out", "out")
    assert result.status == 0
    assert "the log does not say who left" in result.out
    assert Path("out/figures/groups.svg").exists()
    assert not JARGON.search(summary(result.out))


@pytest.mark.skipif(
    not BANK.exists(), reason="the bank log of Guedj and Mandelbaum is not part of the project"
)
def test_the_bank_log_by_hour(run):
    result = run("fit", BANK, "--wait", "q_time", "--ignore", "PHANTOM", "--by", "hour")
    calls = pd.read_csv(BANK, sep="\t").query("outcome != 'PHANTOM'")
    served = calls.query("outcome == 'AGENT'")["q_time"]
    figures = [
        "33,066",
        "17.9%",
        "1,972",
        f"{(served <= 20).sum() / len(calls):.1%}",
        f"{served.mean():.1f} s",
    ]
    assert all(figure in result.out[:300] for figure in figures)
    assert "served within 64 s, and nine in ten within 226 s" in result.out  # the gamma has 66 and 229
    assert "4,251" not in result.out
    assert "4251" not in result.out
