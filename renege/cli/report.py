"""`renege report`."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crosscheck.provenance import Results, framed, read_results
from queuemodel.errors import InputError
from queuemodel.inputs import unknown, whole
from renege.cli import options as o
from renege.cli.reporting import prepare, write
from renege.cli.terminal import FAILED, NOT_REACHED, note, progress, wrapped
from reports.document import Document

if TYPE_CHECKING:
    from crosscheck.running import Runner

MAX_JOBS = 1024


def report(
    what: Annotated[
        str,
        typer.Argument(
            help="paper, atlas, a study's TOML file, or a results.json to draw again.", metavar="WHAT"
        ),
    ] = "paper",
    out: Annotated[str | None, o.option("The folder to write. By default, out/NAME.", "DIR")] = None,
    jobs: Annotated[
        int | None, o.option("The number of processes. By default, one for each core.", "N")
    ] = None,
    scheduler: Annotated[
        str | None, o.option("Run on the Dask cluster with this scheduler.", "ADDRESS")
    ] = None,
) -> None:
    """Run a study and write its report. After an interruption, the same command resumes."""
    jobs = None if jobs in (None, -1) else whole("--jobs", jobs, 1, MAX_JOBS)
    source = Path(what)
    if source.suffix.lower() == ".json":
        results = read_results(source)
        document = _redraw(results, source, Path(out or "out/redrawn"), jobs)
    else:
        kind, run = _work(what)
        folder = prepare(out or str(Path("out", source.stem)))
        assert folder is not None
        journal = _journal(folder)
        results = framed(kind, _run(run, jobs, scheduler, journal), o.command())
        document = write(results, folder, jobs)
        journal.unlink(missing_ok=True)
    print(wrapped(document.verdict), flush=True)
    queues = results.get("cases") or results.get("places") or []
    for failed in [queue for queue in queues if queue["failure"]][:10]:
        note(f"Failed: {failed.get('name') or failed['service']}: {failed['failure']}")
    if any(queue.get("disagreements") for queue in queues):
        raise typer.Exit(FAILED)
    if any(queue["failure"] for queue in queues):
        raise typer.Exit(NOT_REACHED)


def _work(what: str) -> tuple[str, Callable[["Runner"], Results]]:
    """The kind of report, and what computes its results."""
    from crosscheck import atlas, comparison, paper, study

    ours = {"paper": paper.run_paper, "atlas": atlas.run_atlas}
    if what in ours:
        return what, ours[what]  # type: ignore[return-value]
    if not Path(what).suffix and not os.path.isfile(what):
        raise unknown("report", what, [*ours, "STUDY.toml", "results.json"])
    return "study", partial(comparison.run_study, study.read_study(Path(what)))


def _journal(folder: Path) -> Path:
    """Where finished work waits: beside the folder if that is allowed, so that the folder stays as it is."""
    folder = folder.resolve()
    outside = os.access(folder.parent, os.W_OK) or not folder.exists()
    return (folder.parent if outside else folder) / f".{folder.name}.renege-resume"


def _run(
    run: Callable[["Runner"], Results], jobs: int | None, scheduler: str | None, journal: Path
) -> Results:
    from crosscheck.running import Runner

    if journal.exists():
        note("Resuming: what an earlier run finished with these settings is not computed again.")
    try:
        with progress("Computing") as update:
            return run(Runner(jobs, scheduler, journal, update))
    except KeyboardInterrupt:
        note("Interrupted. The same command will go on from here.")
        raise


def _redraw(results: Results, source: Path, folder: Path, jobs: int | None) -> Document:
    try:
        return write(results, folder, jobs)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, StopIteration) as error:
        raise InputError(
            f"{source} is damaged or incomplete ({type(error).__name__}: {error}). Give one that renege "
            "wrote."
        ) from None
