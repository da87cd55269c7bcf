import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pytest

import renege
from crosscheck.studies import agreement
from renege.cli import main

ROOT = Path(__file__).parents[2]
LOGS = ROOT / "tests" / "data" / "logs"
BANK = ROOT.parent / "shared" / "logs" / "bank-1999-02.txt"
A2 = json.loads((ROOT / "tests" / "data" / "study.json").read_text())[0]
QUEUE = ["--arrival-rate", "1", "--service", A2["service"], "--patience", A2["patience"]]
STUDY = f'[[queue]]\narrival_rate = 1\nservice = "{A2["service"]}"\npatience = "{A2["patience"]}"\n'


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["renege", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Run(ended.value.code, *capsys.readouterr())

    return run


def test_version(run):
    assert run("--version") == (0, f"renege {renege.__version__}\n", "")


def test_solve_in_every_form(run):
    data = run("solve", *QUEUE, "--at", "0.3:3:0.3", "--json").json
    assert data["x"] == A2["x"]
    assert data["conditional_sf"] == pytest.approx(list(map(float, A2["conditional_sf"])), abs=data["error"])
    assert data["p_wait"] + data["p_no_wait"] == pytest.approx(1)
    assert data["mean_actual_wait"] == pytest.approx(2 * float(A2["p_abandon"]))
    rows = list(csv.DictReader(run("solve", *QUEUE, "--at", "0.3:3:0.3", "--csv").out.splitlines()))
    assert [float(row["conditional_pdf"]) for row in rows] == data["conditional_pdf"]
    assert A2["p_wait"][:14] in run("solve", *QUEUE).out


def test_digits_are_strings_and_infinity_is_strict(run):
    data = run("solve", *QUEUE, "--at", "0.3,inf", "--digits", 25, "--json").json
    assert (data["p_wait"], data["conditional_sf"][0], data["x"][1]) == (
        A2["p_wait"],
        A2["conditional_sf"][0],
        "inf",
    )


def test_solve_loads_nothing_heavy():
    code = "import sys, renege.cli\ntry: renege.cli.main()\nfinally: print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run(
        [sys.executable, "-c", code, "solve", *QUEUE], capture_output=True, text=True, cwd=ROOT
    )
    assert "P(wait)" in loaded.stdout
    assert not {"numba", "pandas", "matplotlib", "scipy.stats", "mpmath"} & set(loaded.stderr.split())


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["solve", *QUEUE, "--arrival-rate", "-1"], 2, "--arrival-rate"),
        (["solve", *QUEUE, "--arrival-rate", "nan"], 2, "finite"),
        (["solve", *QUEUE, "--service", "weibul(shape=1, scale=1)"], 2, "Did you mean 'weibull'"),
        (["simulate", *QUEUE, "--service", "weibull(shape=1)"], 2, "missing scale"),
        (["solve", *QUEUE, "--servers", "13.5"], 2, "--servers"),
        (["solve", *QUEUE, "--service", "deterministic(value=1)", "--servers", 2], 2, "simulate"),
        (["solve", *QUEUE, "--json", "--csv"], 2, "Give one"),
        (["solve", *QUEUE, "--tol", "1e-20"], 3, "reached an error"),
        (["simulate", *QUEUE, "--customers", "1e20"], 2, "limit"),
        (["simulate", *QUEUE, "--seed", "-1"], 2, "seed"),
        (["fit", "absent.csv"], 2, "absent.csv"),
        (["fit", LOGS / "no-wait-when-abandoned.csv"], 2, "abandon"),
        (["fit", LOGS / "clean.csv", "--family", "gama"], 2, "Did you mean"),
        (["check", *QUEUE], 2, "exactly one"),
        (["check", *QUEUE, "--function", "absent.py:f"], 2, "absent.py"),
        (["check", *QUEUE, "--family", "gamma", "--atol", "-1"], 2, "atol"),
        (["report", "papr"], 2, "Did you mean 'paper'"),
        (["report", "absent.toml"], 2, "absent.toml"),
        (["report", "--jobs", 0], 2, "--jobs"),
        (["report", "--out", LOGS / "clean.csv"], 2, "not a folder"),
    ],
)
def test_errors_have_a_message_and_a_status(run, tmp_path, arguments, status, message):
    result = run(*arguments)
    assert (result.status, result.out) == (status, "")
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_a_law_may_be_a_file_of_times(run):
    Path("times.csv").write_text("agent,seconds\na,1\nb,2\nc,6\n")
    data = run(
        "solve", "--arrival-rate", "1/6", "--service", "@times.csv:seconds", "--patience", "never", "--json"
    ).json
    assert data["p_wait"] == pytest.approx(0.5)


def test_a_simulated_log_goes_into_fit_and_check(run):
    command = [
        "simulate",
        *QUEUE,
        "--customers",
        50_000,
        "--seed",
        1,
        "--at",
        "0.3",
        "--log",
        "log.csv",
        "--json",
    ]
    data = run(*command).json
    assert abs(data["conditional_sf"][0] - float(A2["conditional_sf"][0])) < 4 * data["conditional_sf_se"][0]
    assert run(*command).status == 2  # the log is not overwritten
    fitted = run("fit", "log.csv", "--json").json
    assert fitted["waited"] == round(50_000 * data["p_wait"])
    assert fitted["patience_mean"] == pytest.approx(2, rel=0.06)
    assert run("check", *QUEUE, "--log", "log.csv", "--atol", 0.05).status == 0
    assert run("check", *QUEUE, "--log", "log.csv", "--atol", 0.001).status == 3
    assert run("check", *QUEUE, "--log", "log.csv", "--arrival-rate", 1.2, "--out", "out").status == 1
    assert "differs by more than chance" in Path("out/index.html").read_text()


@pytest.mark.parametrize("command", [["solve"], ["simulate", "--seed", 1]])
def test_our_own_csv_passes_as_a_table(run, command):
    Path("values.csv").write_text(run(*command, *QUEUE, "--csv").out)
    assert run("check", *QUEUE, "--values", "values.csv", "--json").json["verdict"] == "pass"


def test_a_function_that_prints_and_raises_fails_cleanly(run):
    Path("mine.py").write_text("def tail(x):\n    print('noise')\n    raise ValueError('\\x1b[31m[bold]')\n")
    result = run("check", *QUEUE, "--function", "mine.py:tail", "--json", "--out", "out")
    assert (result.status, result.json["verdict"], result.json["worst_error"]) == (1, "fail", "inf")
    shown = run("check", *QUEUE, "--function", "mine.py:tail").out
    assert "[bold]" in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    "name", ["clean.csv", "spreadsheet.csv", "clock-durations.csv", "past-midnight.csv", "queue_log"]
)
def test_every_form_of_the_log_gives_one_result(run, name):
    data = run("fit", LOGS / name, "--json").json
    found = [data[key] for key in ("waited", "abandoned", "patience_mean", "shape", "scale")]
    assert found == pytest.approx([172, 45, 256.57778, 1.5526203, 55.353778], rel=1e-7)


@pytest.mark.skipif(
    not BANK.exists(), reason="the bank log of Guedj and Mandelbaum is not beside the project"
)
def test_the_bank_log(run):
    options = ["--wait", "q_time", "--outcome", "outcome", "--abandoned", "HANG", "--ignore", "PHANTOM"]
    data = run(
        "fit", BANK, *options, "--block", "date", "--by", "priority", "--at", "20,120,300", "--json"
    ).json
    assert [data[key] for key in ("waited", "abandoned", "unit")] == [18_028, 3932, "s"]
    assert [data["patience_mean"], data["shape"], data["scale"]] == pytest.approx(
        [347.71287, 0.9382009, 104.25829]
    )
    assert data["kaplan_meier_sf"] == pytest.approx([0.81878, 0.29030, 0.04304], abs=5e-6)
    assert [group["patience_mean"] for group in data["groups"].values()] == pytest.approx(
        [217, 359, 642], abs=1
    )


def test_a_fit_without_a_root_still_prints_the_rest(run):
    Path("log.csv").write_text("wait\n5\n5\n5\n5\n")
    result = run("fit", "log.csv", "--patience", "exponential(mean=20)", "--json", "--out", "out")
    assert (result.status, result.json["waited"], result.json["shape"]) == (3, 4, None)
    assert result.json["kaplan_meier_sf"] is None  # it needs to know who left
    assert "root" in result.err


@pytest.mark.parametrize("form", [[], ["--csv"], ["--out", "out"]])
def test_odd_groups_and_bad_rows_are_shown(run, form):
    rows = [f"{wait},{wait % 3 == 0:d},=<b>$a$" for wait in range(1, 40)] + [
        "0,0,_idle",
        "4,0,one",
        "7,1,left",
        "-3,0,one",
    ]
    Path("<i>.csv").write_text("\n".join(["wait,abandoned,team", *rows]))
    result = run("fit", "<i>.csv", "--by", "team", *form)
    assert result.status == 0
    assert "line 44" in result.err
    assert "_idle" in result.out


def test_patience_from_queue_lengths(run):
    Path("lengths.csv").write_text("time,waiting\n0,2\n10,1\n30,0\n40,0\n")
    assert run("patience", "lengths.csv", "--abandonments", 4, "--json").json["patience_mean"] == 10


def test_a_report_is_drawn_again_from_its_results_alone(run):
    Path("study.toml").write_text('methods = ["auto", "laplace"]\n' + STUDY)
    assert run("report", "study.toml").status == 0
    Path("study.toml").unlink()
    assert run("report", "out/study/results.json", "--out", "again").status == 0
    assert Path("again/index.html").read_bytes() == Path("out/study/index.html").read_bytes()
    assert [path.name for path in Path("out").iterdir()] == ["study"]


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"format_version": 2}', '{"format_version": 1}', '{"format_version": 1, "kind": "study"}'],
)
def test_damaged_results_are_refused(run, text):
    Path("results.json").write_text(text)
    assert run("report", "results.json").status == 2


def test_a_disagreement_or_a_failure_sets_the_status(run, monkeypatch):
    Path("simulated.toml").write_text(STUDY.replace(A2["service"], "deterministic(value=1)") + "servers = 2")
    assert run("report", "simulated.toml").status == 0
    Path("failing.toml").write_text('methods = ["laplace"]\n' + STUDY.replace(A2["patience"], "never"))
    assert run("report", "failing.toml").status == 3
    monkeypatch.setattr(agreement, "LARGEST_Z", 0.0)
    Path("study.toml").write_text("customers = 50_000\n" + STUDY)
    result = run("report", "study.toml")
    assert result.status == 1
    assert result.out.startswith("The methods disagree")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_leaves_no_report_and_resumes(run, tmp_path, number):
    Path("study.toml").write_text(STUDY.replace("= 1", f"= {[k / 20 for k in range(1, 31)]}"))
    command = [
        sys.executable,
        "-m",
        "renege",
        "report",
        tmp_path / "study.toml",
        "--out",
        tmp_path / "out",
        "--jobs",
        "2",
    ]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT)
    journal = tmp_path / ".out.renege-resume"
    while process.poll() is None and not (journal.exists() and journal.stat().st_size > 20_000):
        time.sleep(0.01)
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=120)[1]  # returns once the workers are gone too
    assert not Path("out").exists()
    result = run("report", "study.toml", "--out", "out", "--jobs", 1)
    assert result.status == 0
    assert " 0/30" not in result.err
    assert not journal.exists()
