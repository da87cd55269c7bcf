import gzip
import json
import math
import re
from pathlib import Path

import pytest

from crosscheck.paper import paper_study
from crosscheck.paper.proved import proved
from crosscheck.studies.stored import to_data
from reports import pages, paper
from reports.document import Bibliography, Equation, Figure, Points, Table

STORED = Path(__file__).parents[1] / "data" / "format-1" / "paper.json.gz"


@pytest.fixture(scope="module")
def document():
    return paper.document(json.loads(gzip.decompress(STORED.read_bytes())))


def test_it_shows_every_equation_that_it_cites(document):
    shown = {document.number(equation) for equation in document.blocks(Equation)}
    assert shown == {*map(str, range(2, 11)), "4′", "9′"}
    assert set(re.findall(r"[Ee]qs?\. (\d+′?)", pages.markdown(document))) <= shown


def test_its_text_refers_to_every_figure_and_table(document):
    text = pages.markdown(document)
    for block in [*document.blocks(Figure), *document.blocks(Table)]:
        label = f"{type(block).__name__} {document.number(block)}"
        assert re.search(rf"(?<!\*\*)(?<!paper's ){label}\b", text), label


def test_it_cites_the_works_of_its_bibliography_and_no_others(document):
    body = pages.markdown(document).partition("## Bibliography")[0].partition("## Reproducing")[0]
    (works,) = document.blocks(Bibliography)
    years = {re.search(r"\((\d{4})\)", work)[1]: work.partition(",")[0] for work in works.works}
    assert set(re.findall(r"[ (](19\d\d|20\d\d)\)", body)) == set(years)
    assert all(author in body for author in years.values())


def test_no_heading_needed_a_number_to_be_unique(document):
    titles = [column.title for table in document.blocks(Table) for column in table.columns]
    assert not [title for title in titles if re.search(r"\(\d+\)$", title)]


def test_the_bootstrap_is_kept_apart_from_equation_9(document):
    errata = {lead: document.plain(text) for lead, text, _ in document.blocks(Points)[1].items}
    assert "eq. 9" not in errata["Its bootstrap's standard errors are too small."]
    assert "too large" in errata["Its standard error for eq. 9 has the wrong formula."]
    table = next(table for table in document.blocks(Table) if table.name == "standard-errors")
    x, printed, by_tables, independent, _ = table.rows[4]
    assert by_tables == pytest.approx(printed, rel=0.05)
    tail, staying, waited = 0.056, math.exp(-x / 2), 100_000 * (1 - 0.6315)
    binomial = tail * staying * (1 - tail * staying) / waited
    assert independent == pytest.approx(math.sqrt(binomial) / staying, rel=0.03)


def test_a_finding_is_called_proved_only_if_the_enclosures_show_it():
    """Two scenarios are proved, and the others borrow from one of them, which is far from their values."""
    results, study = json.loads(gzip.decompress(STORED.read_bytes())), paper_study()
    found = {case.name: proved(case, study.settings) for case in study.cases if case.name in ("a2", "c2")}
    for case in results["cases"]:
        case["proved"] = to_data(found.get(case["name"], found["a2"]))
        if case["name"] in found:
            gamma, bounds = case["families"]["gamma"], found[case["name"]]
            # The study's figure is the largest on its own grid, so it is a little below the true one.
            assert 0.999 * bounds.worst_error.low < gamma["worst_error"] < bounds.worst_error.high
            assert bounds.worst_error.high - bounds.worst_error.low < 1e-3
            assert [bounds.far_error.low, bounds.far_error.high] == pytest.approx(
                [gamma["p99"]] * 2, rel=1e-9
            )
    document = paper.document(results)
    leads = [lead for lead, _, _ in document.blocks(Points)[1].items]
    assert "Not proved: the methods' stated errors hold." in leads
    assert {"Proved: eq. 4 is wrong as printed.", "Proved: Table 1 of the paper has a slip."} <= set(leads)
    test_its_text_refers_to_every_figure_and_table(document)
    test_it_cites_the_works_of_its_bibliography_and_no_others(document)
