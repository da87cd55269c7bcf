"""The steps that the commands which write a report share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from crosscheck.provenance import Results
from renege.cli import options as o
from renege.cli.terminal import FAILED, NOT_REACHED, note, progress
from reports.document import Document
from reports.output import check_folder

if TYPE_CHECKING:
    from crosscheck.functions import Function
    from crosscheck.studies.outcomes import StudyResult
    from crosscheck.studies.study import Study
    from waitlogs import LogFile

NAMED_ROWS = 10


@dataclass(frozen=True, kw_only=True)
class ApproximationOptions:
    """The options that say what is measured."""

    approximation: Annotated[
        list[str] | None,
        o.option(
            "A name from the catalogue, 'all', or your function as FILE.py:NAME. May be repeated.", "NAME"
        ),
    ] = None
    measure: Annotated[
        list[str] | None, o.option("A measure, such as p_abandon. May be repeated. By default, all.", "NAME")
    ] = None
    timeout: Annotated[
        float | None, o.option("The time that a function may take on one queue. By default, 30.", "SECONDS")
    ] = None

    def entered(self, study: "Study", default: Sequence[str] = ()) -> tuple["Study", list["Function"]]:
        """The study with these options, and the user's functions."""
        from crosscheck import functions
        from crosscheck.studies import requests

        study = requests.adjusted(study, measures=self.measure or None)
        if not (words := dict.fromkeys(self.approximation or default)):
            return study.measuring([]) if self.measure else study, []
        found = [functions.load(w, "--approximation") if is_address(w) else w for w in words]
        named = zip((word.rpartition(":")[2] for word in words), found, strict=True)
        return requests.entered(study, named, functions.SECONDS if self.timeout is None else self.timeout)


def is_address(word: str) -> bool:
    """Whether a word is meant as FILE.py:NAME."""
    return ":" in word or word.endswith(".py")


def status_of(result: "StudyResult") -> int:
    if any(case.disagreements for case in result.cases):
        return FAILED
    return NOT_REACHED if result.failures() else 0


def prepare(out: str | None) -> Path | None:
    """The folder for a report, once it is known that one can be written there."""
    if out is None:
        return None
    check_folder(Path(out), ["index.html", "report.md", "report.tex", "results.json"])
    return Path(out)


def write(results: Results, folder: Path, jobs: int | None = None, *, quiet: bool = True) -> Document:
    from reports.writing import write_report

    with progress("Writing the report", quiet=quiet) as update:
        document = write_report(results, folder, jobs, update)
    note(f"Wrote {folder / 'index.html'}")
    return document


def note_bad_rows(read: "LogFile") -> None:
    for row in read.bad[:NAMED_ROWS]:
        note(f"Warning: left out {row}")
    if read.rows.bad > NAMED_ROWS:
        note(f"Warning: left out {read.rows.bad - NAMED_ROWS:,} more bad rows, which `fit --json` lists.")
