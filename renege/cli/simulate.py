"""`renege simulate`."""

import itertools
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from queuemodel.errors import InputError
from queuemodel.inputs import whole
from queuemodel.log import Log
from queuemodel.measures import MEASURES
from queuemodel.part_plots import suited_points
from queuemodel.parts import ByParts
from renege.cli import options as o
from renege.cli.parts import show_parts
from renege.cli.terminal import NOT_REACHED, PRINTED_CURVES, Output, grid, listing, note, progress
from reports.output import check_new, write_new

if TYPE_CHECKING:
    from waitsim import Simulation

LONG_RUN = 100_000_000  # customers, from which progress is written even to a file
ROWS = 100_000  # of the log, turned into text at a time


def simulate(
    *,
    given: o.QueueOptions,
    customers: Annotated[
        float | None,
        o.option("How many to simulate after the warm-up; by default 1e6. With --precision, the most.", "N"),
    ] = None,
    precision: Annotated[
        float | None,
        o.option("Simulate until each standard error is at most this share of its value.", "SHARE"),
    ] = None,
    measure: Annotated[
        list[str] | None, o.option("A measure that must reach --precision. May be repeated.", "NAME")
    ] = None,
    seed: Annotated[int | None, o.option("The seed. By default a new one, which is printed.", "N")] = None,
    at: o.At = None,
    warm_up: Annotated[int | None, o.option("Customers to discard first. By default, enough.", "N")] = None,
    log: Annotated[str | None, o.option("Write the operator's log to this new CSV file.", "FILE")] = None,
    output: Output,
) -> None:
    """Estimate every measure of any queue, day or classes by simulation, with standard errors.

    The exit status is 3 if --precision is not reached, or is reached with errors that cannot be trusted.
    """
    import waitsim
    from waitsim.runs import CUSTOMERS
    from waitsim.stream import MAX_CUSTOMERS

    model = given.model()
    x = o.points_of(at, model)
    if measure and precision is None:
        raise InputError("--measure chooses what must reach --precision. Give that too, or leave it out.")
    if log:
        if Path(log).suffix.lower() in (".xlsx", ".xls", ".gz", ".zip", ".json", ".parquet", ".tsv"):
            raise InputError(f"--log writes CSV, which {log!r} would not be taken for. End the name in .csv.")
        check_new(Path(log))
    most = None if customers is None else whole("--customers", customers, 1, MAX_CUSTOMERS)
    seed, done = secrets.randbelow(2**32) if seed is None else seed, 0
    total = most or CUSTOMERS
    with progress("Simulating", quiet=total < LONG_RUN) as update:

        def advance(count: int) -> None:
            nonlocal done, total
            done += count
            if done > total:  # a run to a precision does not know its length, and a day runs to its end
                total = 2 * done if precision else done
            update(done, total)

        run = waitsim.simulate(
            model,
            most,
            at=x,
            rng=seed,
            warm_up=warm_up,
            keep_log=bool(log),
            progress=advance,
            precision=precision,
            measures=measure or None,
        )
    if log and run.log:
        write_new(Path(log), itertools.chain(["arrival,wait,abandoned\n"], _lines(run.log)))
        note(f"Wrote {log}")
    if isinstance(run, ByParts):
        show_parts(run, suited_points(run), output, {"seed": seed})
    else:
        _show(run, seed, output)
    if precision is not None and not (run.precision_reached and run.trusted):
        raise typer.Exit(NOT_REACHED)


def _show(run: "Simulation", seed: int, output: Output) -> None:
    columns = {key: getattr(run, key).tolist() for key in ("x", "conditional_sf", "conditional_sf_se")}
    title, rows = run.summary()
    curves = [run.measure(name) for name in PRINTED_CURVES]
    titles = [
        "x",
        *(title for name in PRINTED_CURVES for title in (MEASURES[name].title, "its standard error")),
    ]
    cells = [[f"{value:.6f}" for value in column] for each in curves for column in (each.value, each.error)]
    body = zip([f"{point:.10g}" for point in run.x], *cells, strict=True)
    output.show(
        run.to_dict() | {"seed": seed},
        columns,
        lambda: [listing(title, [*rows, ("seed", str(seed))]), grid(titles, body)],
    )


def _lines(log: Log) -> Iterator[str]:
    assert log.arrivals is not None
    for start in range(0, len(log), ROWS):
        columns = (
            column[start : start + ROWS].tolist() for column in (log.arrivals, log.waits, log.abandoned)
        )
        yield "".join(
            f"{arrival!r},{wait!r},{left:d}\n" for arrival, wait, left in zip(*columns, strict=True)
        )
