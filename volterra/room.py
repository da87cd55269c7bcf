"""Limited room, by closed forms: exponential service with any room, and any service with none.

With n servers, K places to wait, ν = n / E[B] and m(x) = λ ∫ R̄ up to x, all servers are busy and k wait
with a probability proportional to

    λ ∫ e^(−νx) m(x)^k / k! dx,    for k = 0 to K,

on a scale where exactly n − 1 are busy with the probability 1 (Brandt and Brandt; Movaghar). The last term
is the share blocked. The integrands of the others add up to the density of the offered wait.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from queuemodel.extended import WIDE
from queuemodel.method import (
    ANY_PATIENCE,
    ANY_SERVERS,
    ANY_SERVICE,
    EXPONENTIAL_SERVICE,
    Condition,
    Scope,
    exact_method,
)
from queuemodel.queue import Queue
from queuemodel.queue_length import QueueLength, TabulatedLength
from queuemodel.solution import Solution
from queuemodel.waits import OfferedWait
from volterra.erlang import free_odds
from volterra.room_wait import NoWait, RoomWait
from volterra.work import room_work

NAME = "closed-form"
LIMITED = Condition("limited room", lambda room: room is not None)
NO_ROOM = Condition("no room to wait", lambda room: room == 0)
ROUNDING = 1e-15  # of a probability; Erlang's formula magnifies that of the load by at most √n


@exact_method(
    NAME,
    Scope(service=EXPONENTIAL_SERVICE, patience=ANY_PATIENCE, servers=ANY_SERVERS, room=LIMITED),
    Scope(service=ANY_SERVICE, patience=ANY_PATIENCE, servers=ANY_SERVERS, room=NO_ROOM),
    work=room_work,
)
def closed_form(queue: Queue, *, tol: float | None = None) -> Solution:
    """Solve a queue with limited room. The caller compares the result's `error` with `tol`."""
    log_free = float(free_odds(queue).ln(WIDE))
    error = (ROUNDING + queue.service.precision) * (1 + math.sqrt(queue.servers))
    if queue.room == 0:
        p_no_wait, p_blocked = special.softmax([log_free, math.log(queue.load)]).tolist()
        return LossSolution(
            queue=queue,
            method=NAME,
            p_wait=0.0,
            p_no_wait=p_no_wait,
            p_blocked=p_blocked,
            p_abandon=0.0,
            conditional=NoWait(queue, math.nan),
            error=error,
            pdf_error=0.0,
            work=queue.servers,
        )
    wait = RoomWait(queue)
    p_no_wait, p_wait, p_blocked = special.softmax([log_free, wait.log_waiting, wait.log_blocked]).tolist()
    return RoomSolution(
        queue=queue,
        method=NAME,
        p_wait=p_wait,
        p_no_wait=p_no_wait,
        p_blocked=p_blocked,
        p_abandon=p_wait * wait.abandoning,
        conditional=wait,
        error=error + wait.error,
        pdf_error=4 * wait.error * wait.peak,
        work=wait.work,
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RoomSolution(Solution):
    """A solution with at least one place to wait."""

    conditional: RoomWait

    @cached_property
    def queue_length(self) -> QueueLength:
        """Poisson arrivals see time averages, so this is the law of the number that they find."""
        pmf = np.append(self.p_wait * self.conditional.found_waiting(), self.p_blocked)
        pmf[0] += self.p_no_wait
        return TabulatedLength(pmf, 2 * self.error, self.p_wait + self.p_blocked)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LossSolution(Solution):
    """Erlang's loss system. Nobody waits, so the law given a wait is undefined, and its values are NaN."""

    @property
    def _offered(self) -> OfferedWait:
        return OfferedWait(NoWait(self.queue, 0.0), 0.0, 1.0)

    @cached_property
    def queue_length(self) -> QueueLength:
        return TabulatedLength(np.ones(1), 0.0)
