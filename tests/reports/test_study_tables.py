"""The tables and figures of a study's report, against closed forms."""

import csv
import math
import re
import shutil
import subprocess

import pytest

import renege
from crosscheck.studies.case import blank
from crosscheck.studies.kendall import Notation
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.study import Settings
from crosscheck.studies.study_file import parse_study
from reports.study.sweeps import sweep_of

STUDY = """
approximations = ["fluid", "erlang-a"]
measures = ["p_abandon"]
[[queue]]
load = [1.5, 2]
servers = [1, 2]
service = ["exponential(mean=1)", "lognormal(mean=1, cv=1)"]
patience = "exponential(mean=1)"
"""


def guess(queue):
    """A third, for <b>any</b> $load$.

    It ignores the queue.

    Parameters
    ----------
    queue : Queue
    """
    return {"p_abandon": 1 / 3}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    paper = {"queue": ["M/M/1+M"], "load": [2], "p_abandon": [0.57]}
    renege.compare(folder / "study.toml", {"guess": guess, "paper": paper}, customers=30_000, jobs=1).write(
        folder / "out"
    )
    return folder / "out"


def test_the_table_has_a_row_for_each_queue_with_only_justified_digits(report):
    text = (report / "report.md").read_text()
    exact = 1 - (1 - math.exp(-2)) / 2  # with equal rates, the number present is Poisson
    assert "| queue | $\\rho$ | reference | 95% interval | guess | paper | fluid | erlang-a |" in text
    assert f"|  | 2 | {exact:.4f} | exact | 0.3333 | 0.57 | 0.5000 | {exact:.4f} |" in text
    value, half_width = re.search(r"\| M/LN/2\+M \| 1.5 \| ([\d.]+) \| ± ([\d.]+) \|", text).groups()
    assert len(value) == len(half_width)
    assert 3 <= int(half_width.replace(".", "")) <= 30
    assert "queue 1." not in text
    assert text.count("**Table") <= 6


def test_its_csv_file_has_the_numbers_in_full(report):
    rows = list(csv.DictReader((report / "tables" / "p_abandon.csv").read_text().splitlines()))
    errors = list(csv.DictReader((report / "tables" / "errors.csv").read_text().splitlines()))
    assert [row["queue"] for row in rows[::2]] == ["M/M/1+M", "M/M/2+M", "M/LN/1+M", "M/LN/2+M"]
    (same,) = {row["reference's error"] for row in errors if row["reference"] == rows[-1]["reference"]}
    assert float(rows[-1]["95% interval"]) == pytest.approx(1.96 * float(same))


def test_a_function_is_described_by_its_docstring(report):
    page = (report / "index.html").read_text()
    assert "A third, for &lt;b&gt;any&lt;/b&gt; $load$." in page
    assert ">It ignores the queue.</td>" in page


def test_the_figure_has_a_panel_for_each_series_and_the_reference_s_band(report):
    figure = (report / "figures" / "sweep-p_abandon.svg").read_text()
    assert all(words in figure for words in ("M/M/1+M", "M/LN/2+M", "95% interval", "relative error"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_article_compiles_and_fits_its_pages(report):
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"]
    run = subprocess.run(words, cwd=report, capture_output=True, check=False)
    assert (run.returncode, b"Overfull" in run.stdout) == (0, False), run.stdout[-500:]


def unrun(cases):
    return StudyResult(title="", settings=Settings(), cases=list(map(blank, cases)))


def labels(**keys):
    given = {"load": 0.9, "service": "exponential(mean=1)", "patience": "never"} | keys
    study = parse_study("[[queue]]\n" + "\n".join(f"{key} = {value!r}" for key, value in given.items()))
    notation = Notation(unrun(study.cases))
    return [notation.label(index) for index in notation.order]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (
            {
                "servers": 100,
                "room": 200,
                "service": "erlang(k=2, mean=1)",
                "patience": "erlang(k=12, mean=4)",
            },
            ["M/E₂/100/200+E₁₂ at load 0.9"],
        ),
        (
            {"interarrival": "hyperexponential(mean=1, cv=2)", "load": [0.7, 0.3]},
            ["H₂/M/1 at load 0.3", "H₂/M/1 at load 0.7"],
        ),
        (
            {"service": ["lognormal(mean=1, cv=2)", "lognormal(mean=1, cv=0.5)"]},
            ["M/LN/1 at service cv 0.5, load 0.9", "M/LN/1 at service cv 2, load 0.9"],
        ),
        (
            {"patience": ["exponential(mean=2)", "exponential(mean=0.5)", "uniform(low=0, high=1)"]},
            [
                "M/M/1+M at mean patience 0.5, load 0.9",
                "M/M/1+M at mean patience 2, load 0.9",
                "M/M/1+U at mean patience 0.5, load 0.9",
            ],
        ),
        (
            {"service": ["empirical(values=[1, 1, 4])", "empirical(values=[0, 3, 3])"]},
            ["M/G/1 at load 0.9", "M/G(2)/1 at load 0.9"],
        ),
        ({"name": "desk", "load": [0.5, 0.6]}, ["M/M/1 at load 0.5", "M/M/1 at load 0.6"]),
        ({"name": "load 0.9"}, ["load 0.9"]),
    ],
)
def test_no_two_queues_have_the_same_label(keys, expected):
    assert labels(**keys) == expected


def test_a_load_that_changes_with_the_servers_is_drawn_against_the_servers():
    queues = [renege.Queue(n - n**0.5, "exponential(mean=1)", "never", n) for n in (100, 4, 25)]
    result = renege.compare(queues, "erlang-c", "p_wait", jobs=1)._result
    sweep = sweep_of(result, Notation(result))
    assert (sweep.axis.title, sweep.series) == ("servers", {"M/M/n": [1, 2, 0]})
