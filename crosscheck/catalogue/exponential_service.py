"""The M/M/n+G queue with the same mean service and the same patience."""

from crosscheck.catalogue.entry import ALL_MEASURES, ANY_ROOM, Entry, Source
from crosscheck.choosing.methods import solve
from queuemodel.laws import Exponential
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, Scope
from queuemodel.queue import Queue
from queuemodel.solution import Solution

ZELTYN_MANDELBAUM = Source(
    "Zeltyn and Mandelbaum (2005)",
    "Zeltyn, S. and Mandelbaum, A. (2005). Call centers with impatient customers: many-server asymptotics of "
    "the M/M/n+G queue. Queueing Systems 51, 361–402.",
)


def model(queue: Queue) -> Solution:
    return solve(queue.replace(service=Exponential(mean=queue.service.mean())))


ENTRY = Entry(
    name="exponential-service",
    title="M/M/n+G",
    sources=(ZELTYN_MANDELBAUM,),
    assumptions="Service is exponential with the same mean, and arrivals are Poisson. The patience keeps its "
    "law. It is exact for exponential service.",
    measures=ALL_MEASURES,
    model=model,
    scope=Scope(service=ANY_SERVICE, patience=ANY_PATIENCE, servers=ANY_SERVERS, room=ANY_ROOM),
)
