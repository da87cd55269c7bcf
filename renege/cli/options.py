"""The options that several commands share."""

import os
import shlex
import sys
from typing import Annotated, Any

import typer

from crosscheck.points import fraction, parse_points
from queuemodel.errors import InputError
from queuemodel.inputs import Array, whole
from queuemodel.laws import Empirical, LawLike
from queuemodel.queue import MAX_SERVERS, Queue


def option(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


LAW = "as in 'weibull(shape=1.5, scale=1)'; or @FILE[:COLUMN], for the observed times in a file."
ArrivalRate = Annotated[str, option("Arrivals in a unit of time, as in 1.5 or 10/3.", "RATE")]
Service = Annotated[str, option(f"The law of a service time, {LAW}", "LAW")]
Patience = Annotated[str, option("The law of patience, as in 'exponential(mean=2)' or 'never'.", "LAW")]
Servers = Annotated[float, option("The number of servers.", "N")]
At = Annotated[
    str | None, option("Points, as 0.3,0.6 or start:stop:step. By default, ones that suit.", "POINTS")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print the table as CSV, and nothing else.")]
Out = Annotated[str | None, option("Write a report into this folder.", "DIR")]

Wait = Annotated[str | None, option("The log's column of waits, by name or position.", "COL")]
Start = Annotated[str | None, option("The column of the times at which waits began.", "COL")]
End = Annotated[str | None, option("The column of the times at which waits ended.", "COL")]
Outcome = Annotated[str | None, option("The column that says who left.", "COL")]
Abandoned = Annotated[list[str] | None, option("An outcome that means 'left'. May be repeated.", "LABEL")]
Answered = Annotated[list[str] | None, option("An outcome that means 'served'. May be repeated.", "LABEL")]
Ignore = Annotated[list[str] | None, option("An outcome whose rows are left out. May be repeated.", "LABEL")]
Unit = Annotated[str | None, option("The unit of time: ms, s, min, h or d.", "NAME")]
Clock = Annotated[str | None, option("What 1:30 means: m:s or h:m.", "FORM")]
Dates = Annotated[str | None, option("The order in dates: dmy, mdy or ymd.", "ORDER")]
Decimal = Annotated[str | None, option("The decimal mark: . or ,", "MARK")]
Sheet = Annotated[str | None, option("The sheet of a workbook.", "NAME")]
Encoding = Annotated[str | None, option("The file's encoding, as in cp1252.", "NAME")]


def queue_of(arrival_rate: str, service: str, patience: str, servers: float) -> Queue:
    try:
        rate = fraction(arrival_rate)
    except (ValueError, ArithmeticError):
        raise InputError(f"--arrival-rate must be a number, not {arrival_rate[:40]!r}.") from None
    try:
        return Queue(rate, law_of(service), law_of(patience), whole("--servers", servers, 1, MAX_SERVERS))
    except InputError as error:
        raise InputError(str(error).replace("(arrival_rate)", "(--arrival-rate)")) from None


def law_of(text: str) -> LawLike:
    """A law's string, or the empirical law of "@FILE" or "@FILE:COLUMN"."""
    if not text.startswith("@"):
        return text
    from renege.reading import read_times

    path, _, column = text[1:].rpartition(":")
    plain = os.path.exists(text[1:]) or not path
    return Empirical(values=read_times(text[1:]) if plain else read_times(path, column))


def points_of(at: str | None) -> Array | None:
    return None if at is None else parse_points("--at", at)


def command() -> str:
    """The command as it was typed, for a report."""
    return shlex.join(["renege", *sys.argv[1:]])
