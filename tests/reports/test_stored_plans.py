"""Staffing results that an earlier release stored still give their whole page."""

import gzip
import json
from pathlib import Path

import pytest

from reports import pages
from reports.document import Figure, Table
from reports.drawing import render
from reports.writing import document_of

STORED = Path(__file__).parents[1] / "data" / "format-1"
PLAN_TABLES = {"days", "timetable", "backtest", "intervals", "plan"}
PLAN_FIGURES = {"day", "week", "replay", "backtest"}


@pytest.mark.parametrize(
    ("name", "tables", "figures", "words"),
    [
        ("plan", PLAN_TABLES | {"misses"}, PLAN_FIGURES, ["290 agent-hours", "422.5", "84.5%", "336 s"]),
        ("log", PLAN_TABLES, PLAN_FIGURES | {"laws"}, ["Predicted service", "Tuesday 19:00"]),
        ("queue", {"measures", "plan"}, set(), ["It takes 11 servers", "123 s"]),
    ],
)
def test_stored_results_open_whole(name, tables, figures, words):
    results = json.loads(gzip.decompress((STORED / f"staff-{name}.json.gz").read_bytes()))
    document = document_of(results)
    assert {table.name for table in document.blocks(Table)} >= tables
    assert {figure.name for figure in document.blocks(Figure)} == figures
    text = pages.markdown(document)
    assert [each for each in words if each not in text] == []
    if intervals := results.get("intervals"):
        plan = next(table for table in document.blocks(Table) if table.name == "plan")
        assert [row[3] for row in plan.rows] == [each["servers"] for each in intervals]
    for figure in document.blocks(Figure)[-2:]:
        assert render(figure)["svg"]
