"""`renege patience`."""

from typing import Annotated

import typer

from queuemodel.errors import InputError
from renege.cli import options as o
from renege.cli.log_options import TableOptions
from renege.cli.staff import WaitOf
from renege.cli.terminal import AsJson, Output, listing, note, wrapped


def patience(
    record: Annotated[
        str,
        typer.Argument(
            help="A table of totals by interval, or of times and the number waiting.", metavar="FILE"
        ),
    ],
    *,
    abandonments: Annotated[
        int | None, o.option("How many left during a record of queue lengths.", "N")
    ] = None,
    time: Annotated[str | None, o.option("That record's column of times.", "COL")] = None,
    length: Annotated[
        str | None, o.option("Its column of the number waiting, not in service.", "COL")
    ] = None,
    wait_of: WaitOf = None,
    interval: Annotated[
        str | None, o.option("The length of a table's intervals, if some are missing.", "TIME")
    ] = None,
    reading: TableOptions,
    as_json: AsJson = False,
) -> None:
    """Estimate the mean patience from a table of totals, or from a record of queue lengths."""
    if abandonments is not None:
        if wait_of or reading.calls or reading.abandoned_calls or reading.wait or reading.where:
            raise InputError(
                "--abandonments goes with a record of queue lengths, and --wait-of, --wait, --calls, "
                "--abandoned-calls and --where with a table of totals. Give those of one kind."
            )
        return _from_lengths(record, abandonments, time, length, reading, Output(as_json))
    kind = "lengths" if time or length else reading.kind(record)
    if kind == "lengths":
        raise InputError(
            "For a record of queue lengths, say how many left with --abandonments. For a table of totals, "
            "name the column of calls with --calls."
        )
    if kind == "calls":
        raise InputError(
            "This is a log of single calls, whose patience `renege fit` estimates. If it is a table of "
            "totals, name the column of calls with --calls."
        )
    return _from_totals(record, wait_of, interval, reading, Output(as_json))


def _from_lengths(
    record: str,
    abandonments: int,
    time: str | None,
    length: str | None,
    reading: TableOptions,
    output: Output,
) -> None:
    from gammafit import patience_from_queue_lengths

    estimate = patience_from_queue_lengths(
        *reading.read_lengths(record, time=time, length=length), abandonments
    )
    data = {"patience_mean": estimate.mean, "patience_interval": estimate.interval()}
    data |= {"total_wait": estimate.total_wait, "abandoned": estimate.abandoned}
    title, rows = estimate.summary()
    rows.append(("unit", reading.unit or "that of the record's times, or seconds if they are clock times"))
    output.show(data, {}, lambda: [listing(title, rows)])


def _from_totals(
    record: str, wait_of: str | None, interval: str | None, reading: TableOptions, output: Output
) -> None:
    from queueplan.totals import from_totals
    from queueplan.units import interval_seconds

    table = reading.read_totals(record, interval_seconds(interval), need_service=False).with_abandoned()
    found = from_totals(table, wait_of)
    cautions = (*table.cautions, *found.cautions)
    how = "\n".join(wrapped(text, "Read: ") for text in table.how)
    text = [how, listing(*found.summary()), *(wrapped(caution, "Caution: ") for caution in cautions)]
    output.show(found.to_dict() | {"how": table.how, "cautions": cautions}, {}, lambda: text)
    for caution in cautions if output.as_json else ():
        note(f"Caution: {caution}")
