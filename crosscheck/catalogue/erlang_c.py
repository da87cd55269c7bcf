"""Erlang C: the M/M/n queue, in which nobody leaves."""

from crosscheck.catalogue.entry import Entry, Source, all_measures_but
from crosscheck.choosing.methods import solve
from queuemodel.laws import Exponential, Never
from queuemodel.measures import OF_THOSE_WHO_LEFT
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, Scope
from queuemodel.queue import ROUNDING, Queue
from queuemodel.solution import Solution

ERLANG = Source(
    "Erlang (1917)",
    "Erlang, A. K. (1917). Solution of some problems in the theory of probabilities of significance in "
    "automatic telephone exchanges. Elektroteknikeren 13, 5–13.",
)


def model(queue: Queue) -> Solution:
    return solve(queue.replace(service=Exponential(mean=queue.service.mean()), patience=Never()))


def limit(queue: Queue) -> str | None:
    return None if queue.load < 1 - ROUNDING else "a load below 1, since it lets nobody leave"


ENTRY = Entry(
    name="erlang-c",
    title="Erlang C",
    sources=(ERLANG,),
    assumptions="Service is exponential with the same mean, and nobody leaves. Arrivals are Poisson, and the "
    "load is below 1. It is accurate where patience is much longer than the wait.",
    measures=all_measures_but("p_blocked", *OF_THOSE_WHO_LEFT),
    model=model,
    scope=Scope(service=ANY_SERVICE, patience=ANY_PATIENCE, servers=ANY_SERVERS),
    limit=limit,
)
