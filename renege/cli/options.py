"""The options that several commands share."""

import math
import os
import re
import shlex
import sys
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from crosscheck.studies.points import fraction, parse_points
from queuemodel.errors import InputError
from queuemodel.inputs import Array, whole
from queuemodel.laws import Empirical, LawLike
from queuemodel.queue import MAX_ROOM, MAX_SERVERS, Queue


def option(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


LAW = "as in 'weibull(shape=1.5, scale=1)'; or @FILE[:COLUMN], for the observed times in a file."
Service = Annotated[str, option(f"The law of a service time, {LAW}", "LAW")]
Patience = Annotated[str, option("The law of patience, as in 'exponential(mean=2)' or 'never'.", "LAW")]
At = Annotated[
    str | None, option("Points, as 0.3,0.6 or start:stop:step. By default, ones that suit.", "POINTS")
]
Out = Annotated[str | None, option("Write a report into this folder.", "DIR")]


@dataclass(frozen=True, kw_only=True)
class QueueOptions:
    """The options that describe a queue."""

    arrival_rate: Annotated[str | None, option("Arrivals in a unit of time, as in 1.5 or 10/3.", "RATE")] = (
        None
    )
    load: Annotated[str | None, option("The load on each server, in place of --arrival-rate.", "LOAD")] = None
    interarrival: Annotated[
        str | None,
        option("The law of the gaps between arrivals, rescaled to the rate or load if one is given.", "LAW"),
    ] = None
    service: Service
    patience: Patience
    servers: Annotated[float, option("The number of servers.", "N")] = 1
    room: Annotated[float | None, option("The number of places to wait. By default, no limit.", "N")] = None

    def queue(self) -> Queue:
        try:
            return Queue(
                number_of("--arrival-rate", self.arrival_rate),
                law_of(self.service),
                law_of(self.patience),
                whole("--servers", self.servers, 1, MAX_SERVERS),
                load=number_of("--load", self.load),
                interarrival=self.interarrival and law_of(self.interarrival),
                room=None if self.room in (None, math.inf) else whole("--room", self.room, 0, MAX_ROOM),
            )
        except InputError as error:
            as_flags = re.sub(r"\((arrival_rate|load|interarrival)\)", r"(--\1)", str(error))
            raise InputError(as_flags.replace("--arrival_rate", "--arrival-rate")) from None


def number_of(flag: str, text: str | None) -> float | None:
    """The value of an option that takes a number or a fraction."""
    try:
        return None if text is None else fraction(text)
    except (ValueError, ArithmeticError):
        raise InputError(f"{flag} must be a number, not {str(text)[:40]!r}.") from None


def law_of(text: str) -> LawLike:
    """A law's string, or the empirical law of "@FILE" or "@FILE:COLUMN"."""
    if not text.startswith("@"):
        return text
    from waitlogs import read_times

    path, _, column = text[1:].rpartition(":")
    plain = os.path.exists(text[1:]) or not path
    return Empirical(values=read_times(text[1:]) if plain else read_times(path, column))


def points_of(at: str | None) -> Array | None:
    return None if at is None else parse_points("--at", at)


def command() -> str:
    """The command as it was typed, for a report."""
    return shlex.join(["renege", *sys.argv[1:]])
