"""Erlang A: the M/M/n+M queue with the same mean service and mean patience."""

import math

from crosscheck.catalogue.entry import ALL_MEASURES, ANY_ROOM, Entry, Source
from crosscheck.choosing.methods import solve
from queuemodel.laws import Exponential
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, Scope
from queuemodel.queue import Queue
from queuemodel.solution import Solution

PALM = Source(
    "Palm (1957)",
    "Palm, C. (1957). Research on telephone traffic carried by full availability groups. Tele 1, 1–107.",
)


def model(queue: Queue) -> Solution:
    mean = queue.patience.mean()
    # A patience that is always 0, or always infinite, is already a limit of exponential laws.
    patience = Exponential(mean=mean) if 0 < mean < math.inf else queue.patience
    return solve(queue.replace(service=Exponential(mean=queue.service.mean()), patience=patience))


def limit(queue: Queue) -> str | None:
    return "a finite mean patience" if math.isinf(queue.patience.mean()) and queue.never_leave < 1 else None


ENTRY = Entry(
    name="erlang-a",
    title="Erlang A",
    sources=(PALM,),
    assumptions="Service and patience are both exponential, with the same means, and arrivals are Poisson. "
    "It is exact if they are.",
    measures=ALL_MEASURES,
    model=model,
    scope=Scope(service=ANY_SERVICE, patience=ANY_PATIENCE, servers=ANY_SERVERS, room=ANY_ROOM),
    limit=limit,
)
