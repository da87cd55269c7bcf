"""A plan as a page and as a workbook."""

import datetime
import re

import openpyxl
import pytest

import renege
from crosscheck.provenance import framed
from queueplan.units import time_shown
from reports import pages
from reports.staff.saving import write_one_file
from reports.staff.words import without_flags
from reports.writing import document_of

pytestmark = pytest.mark.filterwarnings("ignore::renege.AccuracyWarning")
TABLE = {
    "start": ["09:00", "09:30"] * 2,
    "calls": [8, 3, 6, 2],
    "AHT (s)": [2700] * 4,
    "agents": [9, 4, 8, 4],
}
DATED = TABLE | {"date": ["2025-03-03"] * 2 + ["2025-03-04"] * 2, "service level": [0.9, 0.5, 0.8, 0.7]}
TARGET = {"patience": "90min", "service_level": 0.8, "within": "30min"}


def results_of(table, **given):
    plan = renege.staff(table, **TARGET, **given)
    return framed("staff", plan.to_dict(plan.replay(20), plan.backtest()), "renege staff --out x")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "desk.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [DATED, *zip(*DATED.values(), strict=True)]))
    return results_of(path, shrinkage=0.3, volume="+1.2")


def test_the_page_is_for_a_manager(results):
    text = pages.markdown(document_of(results))
    body, reproducing = text.split("## Reproducing")
    assert not re.search(r"--[a-z]", body)
    assert "--volume +120%" in reproducing
    assert "****" not in text
    assert "within 30 min" in body
    assert not re.search(r"\d,\d\d\d s\b", body)
    assert "the table desk.csv (Mon 2025-03-03 to Tue 2025-03-04)" in body
    assert f"| agent-hours | {results['agent_hours']:g} | 12.5 |" in body
    assert f"| answered within 30 min | {results['whole_day']['served_within']:.1%} | 78.4% |" in body
    assert f"{results['overtime_hours']:.1f} hours of overtime" in body


@pytest.mark.parametrize(
    ("seconds", "shown"),
    [
        (20, "20 s"),
        (60, "60 s"),
        (300, "5 min"),
        (336, "336 s"),
        (1800, "30 min"),
        (42750, "11.9 h"),
        (259200, "3 d"),
    ],
)
def test_a_time_is_shown_in_a_fitting_unit(seconds, shown):
    assert time_shown(seconds) == shown


def test_a_caution_keeps_its_fact_without_its_flags():
    assert without_flags("--patience was read in s. Check it (--unit). Give --unit min.")[0] == (
        "The option “patience” was read in s. Check it."
    )


def test_the_workbook_has_real_dates_times_and_percentages(results, tmp_path):
    write_one_file(results, path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    headings, *rows = book["Intervals"].rows
    cells = dict(zip((cell.value for cell in headings), rows[1], strict=True))
    assert (cells["Date"].value, cells["Start"].value) == (
        datetime.datetime(2025, 3, 3),
        datetime.time(9, 30),
    )
    level = cells["Predicted: answered within 30 min"]
    assert level.value == pytest.approx(results["intervals"][1]["whole_day"]["service_level"])
    assert level.number_format == "0.0%"
    _, *times = book["Timetable"].values
    assert [row[day] for day in (1, 2) for row in times] == [row["scheduled"] for row in results["intervals"]]
    again = renege.staff(path, patience="90min")
    assert [(each.start, each.handling) for each in again.intervals] == [
        (row["start"], row["handling"]) for row in results["intervals"]
    ]
    judged = renege.staff(DATED, **TARGET, roster=path, shrinkage=0.3)
    assert judged.scheduled_hours == pytest.approx(results["scheduled_hours"])
    with pytest.raises(renege.InputError, match="exists"):
        renege.staff(DATED, **TARGET, out=path)


def test_text_stays_text_in_the_workbook(tmp_path):
    results = results_of(TABLE | {"day": ["Monday"] * 2 + ["Tuesday"] * 2})
    for row, name in zip(results["intervals"], ["=1+1"] * 2 + ["#REF!\x07"] * 2, strict=True):
        row["day"] = name
    write_one_file(results, path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} <= {"s", "n", "d"}
    assert book["Intervals"]["A2"].value == book["Timetable"]["B1"].value == "=1+1"


def test_a_plan_with_long_handling_is_read_again_from_its_own_file(results, tmp_path):
    write_one_file(results, path := tmp_path / "plan.csv")
    again = renege.staff(path, patience="90min", within="30min")
    assert [each.servers for each in again.intervals] == [row["servers"] for row in results["intervals"]]
    assert again.whole_day.service_level == pytest.approx(results["whole_day"]["service_level"])
