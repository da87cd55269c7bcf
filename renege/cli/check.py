"""`renege check`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

import typer

from crosscheck.provenance import framed
from queuemodel.errors import InputError
from queuemodel.inputs import whole
from queuemodel.model import Model
from queuemodel.queue import Queue
from renege.cli import options as o
from renege.cli.log_options import LogOptions
from renege.cli.reporting import is_address, note_bad_rows, prepare, write
from renege.cli.terminal import FAILED, NOT_REACHED, Output, listing, note

STATUS = {"pass": 0, "fail": FAILED, "undecided": NOT_REACHED}


def check(
    *,
    given: o.QueueOptions,
    values: Annotated[
        str | None, o.option("Check a table of x, conditional_sf and perhaps se.", "FILE")
    ] = None,
    log: Annotated[str | None, o.option("Check a simulator's log.", "FILE")] = None,
    family: Annotated[str | None, o.option("Check one of our families, such as gamma.", "NAME")] = None,
    function: Annotated[
        str | None, o.option("Check a Python function of the queue, or of x.", "FILE.py:NAME")
    ] = None,
    approximation: Annotated[
        str | None, o.option("Check a name from the catalogue, or FILE.py:NAME.", "NAME")
    ] = None,
    value: Annotated[
        str | None,
        o.option("Check a number, or one for each period or class. Give --measure too.", "NUMBER[,…]"),
    ] = None,
    measure: Annotated[
        str | None, o.option("The measure, such as p_abandon. By default, conditional_sf.", "NAME")
    ] = None,
    at: o.At = None,
    atol: Annotated[float, o.option("The absolute error allowed.", "ERROR")] = 0.01,
    rtol: Annotated[
        float, o.option("The further error allowed, as a share of the reference.", "SHARE")
    ] = 0.0,
    customers: Annotated[
        float | None, o.option("The length of the simulation, where nothing is exact. By default, 1e6.", "N")
    ] = None,
    seed: Annotated[int, o.option("The seed of that simulation.", "N")] = 1,
    precision: Annotated[
        float | None, o.option("Simulate until the standard error is this share of the measure.", "SHARE")
    ] = None,
    prove: Annotated[
        bool,
        typer.Option("--prove", help="Judge against a proved enclosure, so that the verdict is a theorem."),
    ] = False,
    out: o.Out = None,
    reading: LogOptions,
    output: Output,
) -> None:
    """Judge a candidate against the exact answer, or else a simulation: pass, fail or undecided."""
    from crosscheck.catalogue import entry_named
    from crosscheck.functions import load
    from crosscheck.studies.study import MAX_CUSTOMERS
    from gammafit.families import named
    from renege import checking
    from waitlogs import read_values

    model = given.model()
    x = o.points_of(at, model)
    if sum(given is not None for given in (values, log, family, function, approximation, value)) != 1:
        raise InputError(
            "Give exactly one of --values, --log, --family, --function, --approximation and --value."
        )
    length = None if customers is None else whole("--customers", customers, 100, MAX_CUSTOMERS)
    folder = prepare(out)
    candidate: Any
    with redirect_stdout(sys.stderr):  # what a user's function prints is not our data
        if log is not None:
            candidate = reading.read(log, need_outcome=False)
            note_bad_rows(candidate)
        elif values is not None:
            candidate = read_values(
                values,
                layout=reading.layout,
                decimal=reading.decimal,
                sheet=reading.sheet,
                encoding=reading.encoding,
            )
        elif function is not None:
            candidate = load(function, "--function")
        elif approximation is not None:
            candidate = (
                load(approximation, "--approximation")
                if is_address(approximation)
                else entry_named(approximation, type(model))
            )
        elif family is not None:
            candidate = named(family).name
        else:
            candidate = _numbers(str(value), model)
        result = checking.check(
            model,
            candidate,
            x,
            atol,
            rtol,
            measure=measure,
            customers=length,
            seed=seed,
            precision=precision,
            prove=prove,
        )
    how = list(candidate.how) if log or values else []
    how += [f"Caution: {sentence}" for sentence in candidate.cautions] if log else []
    for sentence in how:
        note(sentence)
    data = result.to_dict() | {"how": how}
    if folder:
        write(framed("check", data, o.command()), folder)
    keys = (
        ["exact_sf", "conditional_sf", "conditional_sf_se"]
        if "exact_sf" in data
        else ["reference", "values", "values_se"]
    )
    columns = {"part": data["parts"]} if result.parts else {}
    columns |= {key: data[key] for key in ["x", *keys, *(["reference_error"] if result.simulated else [])]}
    output.show(data, columns, lambda: [listing(*result.summary())])
    raise typer.Exit(STATUS[result.verdict])


def _numbers(text: str, model: Model) -> float | list[float | None] | None:
    """The number of --value, or for a model with parts its list."""
    if isinstance(model, Queue) or "," not in text:
        return o.number_of("--value", text)
    return [o.number_of("--value", word) for word in text.split(",")]
