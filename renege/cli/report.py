"""`renege report`."""

import atexit
import gc
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crosscheck.provenance import Results, framed, read_results
from queuemodel.errors import InputError
from queuemodel.inputs import unknown
from renege.cli import options as o
from renege.cli.reporting import ApproximationOptions, prepare, write
from renege.cli.terminal import FAILED, NOT_REACHED, note, progress, wrapped
from reports.document import Document

if TYPE_CHECKING:
    from crosscheck.studies.running import Runner

Work = Callable[["Runner"], Results]
NAMED_FAILURES = 10
YOUNG_OBJECTS = 50_000  # made between two searches for garbage; this decides only speed


def report(
    what: Annotated[
        str,
        typer.Argument(
            help="paper, atlas, league, days, a study's or a model's TOML file, or a results.json to redraw.",
            metavar="WHAT",
        ),
    ] = "paper",
    *,
    measured: ApproximationOptions,
    out: Annotated[str | None, o.option("The folder to write. By default, out/NAME.", "DIR")] = None,
    jobs: Annotated[
        int | None, o.option("The number of processes. By default, one for each core.", "N")
    ] = None,
    scheduler: Annotated[
        str | None, o.option("Run on the Dask cluster with this scheduler.", "ADDRESS")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Use no results that an earlier run saved.")] = False,
) -> None:
    """Run a study and write its report. After an interruption, the same command resumes."""
    # Results hold no cycles, and searching them and the libraries for some took a tenth of a study's time.
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    from crosscheck.studies.running import checked_jobs

    jobs, source = checked_jobs("--jobs", jobs), Path(what)
    stored = source.suffix.lower() == ".json"
    if (stored or what in ("paper", "atlas")) and measured.any_given:
        raise InputError(
            "--approximation, --measure and the options of a simulated reference go only with a study's "
            "TOML file, league or days."
        )
    if stored:
        results = read_results(source)
        document = _redraw(results, source, Path(out or "out/redrawn"), jobs)
    else:
        kind, run, has_functions = _work(what, measured)
        folder = prepare(out or str(Path("out", source.stem)))
        assert folder is not None
        journal = _journal(folder)
        if fresh:
            journal.unlink(missing_ok=True)
        results = framed(kind, _run(run, jobs, scheduler, journal), o.command())
        document = write(results, folder, jobs, quiet=False)
        if not has_functions:  # or the next run, after an edit to one, will want the rest
            journal.unlink(missing_ok=True)
    print(wrapped(document.verdict), flush=True)
    raise typer.Exit(_status(results))


def _status(results: Results) -> int:
    """Name the first failures in results of any kind, and give the exit status."""
    queues, failures = results.get("cases") or results.get("places") or [], []
    for queue in queues:
        name = queue.get("name") or queue["service"]
        parts = {name: queue} | {f"{key} on {name}": a for key, a in queue.get("approximations", {}).items()}
        failures += [
            f"Failed: {where}: {part['failure']}" for where, part in parts.items() if part["failure"]
        ]
    for failure in failures[:NAMED_FAILURES]:
        note(failure)
    if len(failures) > NAMED_FAILURES:
        note(f"The report lists {len(failures) - NAMED_FAILURES:,} more failures.")
    shortfalls = results.get("shortfalls") or {}
    for name, why in list(shortfalls.items())[:1]:
        count = f"{len(shortfalls):,} of {len(queues):,} queues"
        note(f"The precision was missed on {count}, first on {name}. {why}")
    if any(queue.get("disagreements") for queue in queues):
        return FAILED
    return NOT_REACHED if failures or shortfalls else 0


def _work(what: str, measured: ApproximationOptions) -> tuple[str, Work, bool]:
    """The kind of report, what computes its results, and whether that calls functions of the user's."""
    from crosscheck.studies.comparison import run_study
    from crosscheck.studies.days import days_study
    from crosscheck.studies.league import league_study
    from crosscheck.studies.stored import to_data
    from crosscheck.studies.study_file import read_study

    if what == "paper":
        from crosscheck.paper import run_paper

        return what, run_paper, False
    if what == "atlas":
        from crosscheck.studies.atlas import run_atlas

        return what, lambda runner: to_data(run_atlas(runner)), False
    built_in = {"league": league_study, "days": days_study}.get(what)
    if not (built_in or Path(what).suffix or os.path.isfile(what)):
        raise unknown("report", what, ["paper", "atlas", "league", "days", "STUDY.toml", "results.json"])
    study, functions = measured.entered(built_in() if built_in else read_study(Path(what)))
    return (
        what if built_in else "study",
        lambda run: to_data(run_study(study, run, functions)),
        bool(functions),
    )


def _journal(folder: Path) -> Path:
    """Where finished work waits: beside the folder if that is allowed, so that the folder stays as it is."""
    folder = folder.resolve()
    outside = os.access(folder.parent, os.W_OK) or not folder.exists()
    return (folder.parent if outside else folder) / f".{folder.name}.renege-resume"


def _run(run: Work, jobs: int | None, scheduler: str | None, journal: Path) -> Results:
    from crosscheck.studies.running import Runner

    if journal.exists():
        note(
            "Resuming: what an earlier run finished with the same settings and code is not computed again. "
            "Give --fresh if a function reads a file that has changed."
        )
    try:
        with progress("Computing") as update:

            def unfinished(done: int, total: int) -> None:
                if done < total:  # only the writing, which follows, may show that all is done
                    update(done, total)

            return run(Runner(jobs, scheduler, journal, unfinished))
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
