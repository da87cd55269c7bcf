"""From results to the files of a report."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from crosscheck.provenance import Results, encoded
from crosscheck.studies.running import processes
from queuemodel.inputs import unknown
from reports import pages, tabular
from reports.document import Block, Document, Figure, Table
from reports.drawing import FORMATS, NARROW, render
from reports.output import publish

KINDS = ("paper", "study", "league", "days", "atlas", "fit", "check", "staff")  # modules with a `document`
FEW_FIGURES = 5  # up to here, starting other processes takes longer than drawing
MOST_ROWS = 300  # of a table on a page; its CSV file is always whole


def document_of(results: Results) -> Document:
    if results["kind"] not in KINDS:
        raise unknown("kind of report", results["kind"], KINDS)
    return importlib.import_module(f"reports.{results['kind']}").document(results)


def write_report(
    results: Results,
    folder: Path,
    jobs: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Document:
    """Write the page, its tables and its figures in every format, with the results themselves.

    Progress counts the figures, and one more step for everything else.
    """
    progress(0, 1)
    document = document_of(results)
    figures, pictures = document.blocks(Figure), {}
    files: dict[str, bytes] = {}
    drawn = processes(1 if len(figures) <= FEW_FIGURES else jobs, "generator")(
        (render, (figure,), {}) for figure in figures
    )
    for done, (forms, figure) in enumerate(zip(drawn, figures, strict=True), 1):
        files |= {f"figures/{figure.name}.{extension}": forms[extension] for extension in FORMATS}
        pictures[figure.name] = forms["svg"]
        if NARROW in forms:
            pictures[f"{figure.name}.narrow"] = forms[NARROW]
        progress(done, len(figures) + 1)
    sections = [replace(each, blocks=list(map(_shortened, each.blocks))) for each in document.sections]
    texts = pages.text_files(replace(document, sections=sections), pictures)
    for table in document.blocks(Table):
        if len(table.rows) > MOST_ROWS:
            titles = [column.title for column in table.columns]
            texts[f"tables/{table.name}.csv"] = tabular.comma_separated(titles, table.rows)
    files["results.json"] = encoded(results)
    publish(folder, files | {name: text.encode() for name, text in texts.items()})
    progress(len(figures) + 1, len(figures) + 1)
    return document


def _shortened(block: Block) -> Block:
    if not isinstance(block, Table) or len(block.rows) <= MOST_ROWS:
        return block
    rest = f" These are the first {MOST_ROWS} of {len(block.rows):,} rows; tables/{block.name}.csv has all."
    return replace(block, caption=block.caption + rest, rows=block.rows[:MOST_ROWS])
