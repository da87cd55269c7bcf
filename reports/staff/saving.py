"""Where `--out` sends the results of `staff`: to a workbook, to a CSV file, or to a folder with a page."""

from pathlib import Path

from crosscheck.provenance import Results
from queuemodel.errors import InputError
from reports.document import Table
from reports.output import check_folder, check_new, write_new
from reports.staff import classes, tables
from reports.staff.results import PlanResults, QueueResults, typed
from reports.tabular import comma_separated

WORKBOOK, CSV = ".xlsx", ".csv"
OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods")


def is_one_file(out: Path) -> bool:
    return out.suffix.lower() in (WORKBOOK, CSV)


def check_out(out: Path, *, of_classes: bool = False) -> None:
    """Refuse, before any work, a place where the results could not be written."""
    if of_classes and out.suffix.lower() in (WORKBOOK, *OTHER_WORKBOOKS):
        raise InputError(f"Classes have no workbook. Give --out {out.with_suffix(CSV)}, or a folder.")
    if out.suffix.lower() in OTHER_WORKBOOKS:
        raise InputError(f"A workbook is written as {WORKBOOK}. Give --out {out.with_suffix(WORKBOOK)}.")
    if is_one_file(out):
        check_new(out)
        check_folder(out.parent, [])
    else:
        check_folder(out, ["index.html", "report.md", "report.tex", "results.json"])


def for_spreadsheet(answer: PlanResults | QueueResults) -> Table:
    return tables.whole_plan(answer) if isinstance(answer, PlanResults) else tables.whole_queue(answer)


def write_one_file(results: Results, out: Path) -> None:
    if out.suffix.lower() == CSV:
        table = classes.for_programs(results) if "classes" in results else for_spreadsheet(typed(results))
        write_new(out, [comma_separated([column.title for column in table.columns], table.rows)])
        return
    from reports.staff.workbook import workbook  # here, since openpyxl is slow to import

    write_new(out, [workbook(typed(results), results["provenance"]["command"])])
