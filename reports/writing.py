"""From results to the files of a report."""

from collections.abc import Callable
from pathlib import Path

import joblib

from crosscheck.provenance import Results
from crosscheck.running import processes
from queuemodel.inputs import unknown
from queuemodel.plain import to_json
from reports import atlas, check, fit, pages, paper, study, tabular
from reports.document import Document, Figure, Table
from reports.drawing import render
from reports.output import publish

KINDS: dict[str, Callable[[Results], Document]] = {
    "paper": paper.document,
    "study": study.document,
    "atlas": atlas.document,
    "fit": fit.document,
    "check": check.document,
}
FEW_FIGURES = 5  # up to here, starting other processes takes longer than drawing


def write_report(
    results: Results,
    folder: Path,
    jobs: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Document:
    """Write the page, its tables and its figures in every format, with the results themselves."""
    if results["kind"] not in KINDS:
        raise unknown("kind of report", results["kind"], KINDS)
    document = KINDS[results["kind"]](results)
    figures, pictures = document.blocks(Figure), {}
    files: dict[str, bytes] = {}
    drawn = processes(1 if len(figures) <= FEW_FIGURES else jobs, "generator")(
        map(joblib.delayed(render), figures)
    )
    for done, (forms, figure) in enumerate(zip(drawn, figures, strict=True), 1):
        files |= {f"figures/{figure.name}.{extension}": data for extension, data in forms.items()}
        pictures[figure.name] = forms["svg"]
        progress(done, len(figures))
    texts = {}
    for table in document.blocks(Table):
        texts[f"tables/{table.name}.csv"] = tabular.comma_separated(
            [c.title for c in table.columns], table.rows
        )
        texts[f"tables/{table.name}.tex"] = tabular.latex(table)
    texts["results.json"] = to_json(results) + "\n"
    texts["report.md"] = pages.markdown(document)
    texts["index.html"] = pages.html(document, pictures)
    publish(folder, files | {name: text.encode() for name, text in texts.items()})
    return document
