"""The steps that the commands which write a report share."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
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
            "A name from the catalogue, 'all', your function as FILE.py:NAME, or a table of published values "
            "as FILE.csv. May be repeated.",
            "NAME",
        ),
    ] = None
    measure: Annotated[
        list[str] | None, o.option("A measure, such as p_abandon. May be repeated. By default, all.", "NAME")
    ] = None
    timeout: Annotated[
        float | None, o.option("The time that a function may take on one queue. By default, 30.", "SECONDS")
    ] = None
    precision: Annotated[
        float | None,
        o.option("Simulate a reference until its standard errors are this share of the values.", "SHARE"),
    ] = None
    budget: Annotated[
        float | None,
        o.option("The most customers in all the simulated references. They go where a ranking is open.", "N"),
    ] = None
    seed: Annotated[int | None, o.option("The seed of the simulated references.", "N")] = None

    @property
    def any_given(self) -> bool:
        return any(value not in (None, []) for value in astuple(self))

    def entered(self, study: "Study", default: Sequence[str] = ()) -> tuple["Study", list["Function"]]:
        """The study with these options, and the user's functions."""
        from crosscheck import functions
        from crosscheck.studies import requests
        from crosscheck.studies.published import is_table

        study = requests.adjusted(
            study, measures=self.measure or None, seed=self.seed, precision=self.precision, budget=self.budget
        )
        if not (words := dict.fromkeys(self.approximation or default)):
            return study.measuring([]) if self.measure else study, []
        named: list[tuple[str, object]] = []
        for word in words:
            if is_address(word) and not is_table(word):
                named.append((word.rpartition(":")[2], functions.load(word, "--approximation")))
            else:
                named += requests.labelled(word)
        return requests.entered(study, named, functions.SECONDS if self.timeout is None else self.timeout)


def is_address(word: str) -> bool:
    """Whether a word is meant as FILE.py:NAME."""
    return ":" in word or word.endswith(".py")


def status_of(result: "StudyResult") -> int:
    if any(case.disagreements for case in result.cases):
        return FAILED
    return NOT_REACHED if result.failures() or result.shortfalls else 0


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
