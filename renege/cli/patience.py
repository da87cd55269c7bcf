"""`renege patience`."""

from typing import Annotated

import typer

from renege.cli import options as o
from renege.cli.terminal import Output, listing


def patience(
    record: Annotated[str, typer.Argument(help="A table of times and the number waiting.", metavar="RECORD")],
    abandonments: Annotated[int, o.option("How many left during the record.", "N")],
    time: Annotated[str | None, o.option("The column of times.", "COL")] = None,
    length: Annotated[
        str | None, o.option("The column of the number waiting, not in service.", "COL")
    ] = None,
    unit: o.Unit = None,
    dates: o.Dates = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    as_json: o.AsJson = False,
) -> None:
    """Estimate the mean patience from a record of queue lengths."""
    from gammafit import patience_from_queue_lengths
    from renege.reading import read_queue_lengths

    times, lengths = read_queue_lengths(
        record,
        time=time,
        length=length,
        unit=unit,
        dates=dates,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    estimate = patience_from_queue_lengths(times, lengths, abandonments)
    data = {"patience_mean": estimate.mean, "patience_interval": estimate.interval()}
    data |= {"total_wait": estimate.total_wait, "abandoned": estimate.abandoned}
    title, rows = estimate.summary()
    rows.append(("unit", unit or "that of the record's times, or seconds if they are clock times"))
    Output(as_json).show(data, {}, lambda: [listing(title, rows)])
