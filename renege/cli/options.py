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
from queuemodel.inputs import Array, times, whole
from queuemodel.laws import Empirical, LawLike
from queuemodel.model import Model, read_model
from queuemodel.queue import MAX_ROOM, MAX_SERVERS, Queue, as_queue
from queuemodel.rates import is_sine
from queuemodel.units import Units, has_unit


def option(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


LAW = "as in 'weibull(shape=1.5, scale=1)'; or @FILE[:COLUMN], for the observed times in a file."
Service = Annotated[str | None, option(f"The law of a service time, {LAW}", "LAW")]
Patience = Annotated[
    str | None, option("The law of patience, as in 'exponential(mean=2)' or 'never'.", "LAW")
]
At = Annotated[
    str | None, option("Points, as 0.3,0.6 or start:stop:step. By default, ones that suit.", "POINTS")
]
Out = Annotated[str | None, option("Write a report into this folder.", "DIR")]


@dataclass(frozen=True, kw_only=True)
class QueueOptions:
    """The options that describe a queue, or the file of any model."""

    file: Annotated[
        str | None,
        typer.Argument(
            help="A TOML file with a day, classes or a queue. An option beside it replaces that key.",
            metavar="[MODEL]",
        ),
    ] = None
    arrival_rate: Annotated[
        str | None, option("Arrivals in a unit of time, as in 1.5, 10/3 or 360/h.", "RATE")
    ] = None
    load: Annotated[str | None, option("The load on each server, in place of --arrival-rate.", "LOAD")] = None
    interarrival: Annotated[
        str | None,
        option("The law of the gaps between arrivals, rescaled to the rate or load if one is given.", "LAW"),
    ] = None
    service: Service = None
    patience: Patience = None
    servers: Annotated[float | None, option("The number of servers. By default, 1.", "N")] = None
    room: Annotated[float | None, option("The number of places to wait. By default, no limit.", "N")] = None
    time_unit: Annotated[
        str | None,
        option("The unit of bare numbers and of the results, where some times name theirs.", "UNIT"),
    ] = None

    def model(self) -> Model:
        if self.file is not None:
            return read_model(self.file, **self._given())
        for flag in ("service", "patience"):
            if getattr(self, flag) is None:
                raise InputError(
                    f"--{flag} is missing. Give a law, such as 'exponential(mean=2)', or a model's file."
                )
        try:
            return Queue(**self._given())
        except InputError as error:
            as_flags = re.sub(r"\((arrival_rate|load|interarrival)\)", r"(--\1)", str(error))
            raise InputError(as_flags.replace("--arrival_rate", "--arrival-rate")) from None

    def queue(self) -> Queue:
        return as_queue(self.model())

    def _given(self) -> dict[str, Any]:
        """The arguments of a model that the options set."""
        rate = self.arrival_rate
        is_text = rate is not None and (has_unit(rate) or is_sine(rate))
        given = {
            "arrival_rate": rate if is_text else number_of("--arrival-rate", rate),
            "load": number_of("--load", self.load),
            "interarrival": law_of(self.interarrival) if self.interarrival else None,
            "service": None if self.service is None else law_of(self.service),
            "patience": None if self.patience is None else law_of(self.patience),
            "servers": None if self.servers is None else whole("--servers", self.servers, 1, MAX_SERVERS),
            "room": None if self.room in (None, math.inf) else whole("--room", self.room, 0, MAX_ROOM),
            "unit": self.time_unit,
        }
        return {key: value for key, value in given.items() if value is not None}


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


def points_of(text: str | None, model: Model | None = None, flag: str = "--at") -> Array | None:
    """The times of an option. In a list, each may name its unit if the model has one."""
    if text is None:
        return None
    words = text.split(",")
    if not any(map(has_unit, words)):
        return parse_points(flag, text)
    if model is None or model.unit is None:
        raise InputError(f"{flag} names a unit, and the model has none. Give --time-unit, or leave it out.")
    return times(flag, [Units(model.unit, model.unit).time(flag, word) for word in words])


def command() -> str:
    """The command as it was typed, for a report."""
    return shlex.join(["renege", *sys.argv[1:]])
