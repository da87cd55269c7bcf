import copy
import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest

from crosscheck.paper import run_paper
from crosscheck.provenance import framed, read_results
from crosscheck.studies.atlas import run_atlas
from crosscheck.studies.running import Runner
from crosscheck.studies.stored import to_data
from crosscheck.studies.study_file import read_study
from reports import atlas, paper
from reports.document import Figure, Table
from reports.writing import document_of, write_report

DATA = Path(__file__).parents[1] / "data"
STORED = sorted(DATA.glob("format-*"))


def tables(document):
    return {table.name: table for table in document.blocks(Table)}


def test_the_paper_s_study_finds_what_is_known_of_it():
    results = framed("paper", run_paper(Runner(jobs=1)), "renege report")
    document = paper.document(results)
    assert document.tone == "good"
    reference = {row["name"]: row for row in json.loads((DATA / "study.json").read_text())}
    for case in results["cases"]:
        assert len(case["methods"]) == 3
        for values in case["methods"].values():
            truth = np.array(reference[case["name"]]["conditional_sf"], float)
            assert np.abs(values["conditional_sf"] - truth).max() <= values["error"]
    found = tables(document)
    assert found["equation-4"].rows[0][1:] == pytest.approx([0.2387, 0.6315, 0.6315], abs=5e-5)
    assert found["printed-evidence"].rows[0][4:] == pytest.approx([1.108, 0.484, 1.112, 0.459], abs=1e-3)
    for method, *_, theory, observed in found["orders"].rows:
        assert observed > 10 if method == "laplace" else observed == pytest.approx(float(theory), abs=0.2)
    _, paper_covers, _, blocks_cover, *_ = found["coverage"].rows[-1]
    assert paper_covers < 0.85 < 0.92 < blocks_cover < 0.98

    disputed = copy.deepcopy(results)
    disputed["cases"][3]["disagreements"] = ["They differ."]
    assert paper.document(disputed).verdict.startswith("The methods disagree")


def test_the_atlas_counts_queues_without_a_root():
    results = framed(
        "atlas", to_data(run_atlas(Runner(jobs=1), loads=(1.5,), means=(2,))), "renege report atlas"
    )
    assert len(results["places"]) == 44
    for place in results["places"]:
        if place["service"] == "exponential":
            assert place["families"]["markov"]["worst_error"] < 1e-6  # that family is exact there
    for place in results["places"][:30]:
        place["families"]["gamma"] = {"no_root": "None."}
    name, _, median, *_, rootless = tables(atlas.document(results))["families"].rows[0]
    assert (name, median) == ("gamma", np.inf)
    assert rootless >= 30


@pytest.mark.parametrize("kind", ["paper", "study", "atlas", "fit", "check"])
@pytest.mark.parametrize("release", STORED, ids=lambda path: path.name)
def test_stored_results_are_drawn_again_whole(tmp_path, release, kind):
    stored = gzip.decompress((release / f"{kind}.json.gz").read_bytes())
    (tmp_path / "results.json").write_bytes(stored)
    document = write_report(read_results(tmp_path / "results.json"), tmp_path / "out", jobs=1)
    assert json.loads((tmp_path / "out" / "results.json").read_bytes()) == json.loads(stored)
    page = (tmp_path / "out" / "index.html").read_text()
    assert not re.search(r'(src|href)="(?!data:|#)|\bnan\b|\bNone\b(?!:)', re.sub(r'base64,[^"]*', "", page))
    figures = re.findall(r"\]\((figures/.*)\.svg\)", (tmp_path / "out" / "report.md").read_text())
    assert len(figures) == page.count("<img") > 0
    expected = [f"{name}.{extension}" for name in figures for extension in ("svg", "pdf")]
    expected += [f"tables/{name}.{extension}" for name in tables(document) for extension in ("csv", "tex")]
    assert all((tmp_path / "out" / name).stat().st_size for name in expected)


@pytest.mark.parametrize("name", ["league", "league-with-budget"])  # each holds 8 of its queues
def test_a_stored_league_is_ranked_and_ends_in_advice(name):
    def reference(case):
        if case["reference"]:
            return case["methods"][case["reference"]]["p_abandon"]
        runs = case["simulations"]
        return np.average([run["p_abandon"] for run in runs], weights=[run["customers"] for run in runs])

    results = json.loads(gzip.decompress((DATA / "comparisons" / f"{name}.json.gz").read_bytes()))
    document = document_of(results)
    errors = [
        abs(case["approximations"]["erlang-a"]["values"]["p_abandon"] / reference(case) - 1)
        for case in results["cases"]
    ]
    ranking = {
        row[0]: row for table in document.data if table.name == "ranking-p_abandon" for row in table.rows
    }
    assert [ranking["erlang-a"][k] for k in (3, 4, 6)] == pytest.approx([8, np.median(errors), max(errors)])
    assert document.sections[-1].blocks[-1].name == "use-p_abandon"


@pytest.mark.parametrize("release", STORED, ids=lambda path: path.name)
def test_a_stored_study_means_what_it_did(release):
    study = read_study(release / "study.toml")
    stored = json.loads(gzip.decompress((release / "study.json.gz").read_bytes()))
    assert json.loads(json.dumps(study.settings.to_dict())).items() >= stored["settings"].items()
    assert [(c.name, c.queue.arrival_rate, str(c.queue.service)) for c in study.cases] == [
        (c["name"], c["queue"]["arrival_rate"], c["queue"]["service"]) for c in stored["cases"]
    ]


def test_a_large_study_of_the_first_release_keeps_both_its_figures():
    results = json.loads(gzip.decompress((DATA / "format-1" / "study.json.gz").read_bytes()))
    results["cases"] = [results["cases"][0] | {"name": f"g.{number}"} for number in range(40)]
    drawn = {figure.name: figure.draw.args[0] for figure in document_of(results).blocks(Figure)}
    assert len(drawn["tails"]) == len(drawn["errors"]) == 12
    assert drawn["tails"][-1].name == "g.39"
