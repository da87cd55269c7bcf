"""How a run starts, so that what it counts is the steady state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from queuemodel.inputs import Seed, generator
from queuemodel.queue import Queue
from waitsim.batch_means import BATCHES
from waitsim.memory import Memory, memory
from waitsim.rhythm import Rhythm, rhythm, staggered
from waitsim.stream import Stream, warm_up_for

EMPTY_LIFETIMES = 10  # of the servers' pattern, to forget the one that an empty start leaves
STAGGERED_LIFETIMES = 2  # and to forget a staggered one, which is nearly right already
MOST_WARM_UP = 5  # times the run, for the warm-ups of all its replications
ORDINARY_RUN = 1_000_000  # customers; the warm-ups of a longer run are not lengthened further


@dataclass(frozen=True)
class Start:
    """A queue starts empty, or with its servers `staggered`, and then discards `warm_up` customers.

    They are staggered if the run is too short to average over the patterns of `waitsim.rhythm`. It should
    then be `replicated`, if that is not too costly. It is `settled` if each replication's pattern, after its
    warm-up, is one of the steady state.
    """

    queue: Queue
    memory: Memory
    rhythm: Rhythm
    warm_up: int
    staggered: bool = False
    replicated: bool = False
    settled: bool = False

    def stream(self, rng: Seed) -> Stream:
        """A new stream, before its warm-up."""
        rng = generator(rng)
        free = np.sort(staggered(self.queue, self.rhythm, rng)) if self.staggered else None
        return Stream(self.queue, rng, free)


def start_for(queue: Queue, customers: int, warm_up: int | None) -> Start:
    """The start of a run of about this length. With the caller's own `warm_up`, the queue starts empty."""
    past = memory(queue)
    pattern = rhythm(queue, past, customers)
    usual = warm_up_for(queue, customers, warm_up)
    empty = Start(queue, past, pattern, usual)
    if warm_up is not None:
        return empty
    if customers >= pattern.needs:
        return replace(empty, warm_up=max(usual, math.ceil(EMPTY_LIFETIMES * pattern.lifetime)))
    if not pattern.independent and queue.interarrival is not None and len(queue.interarrival.atoms()[0]):
        return empty  # with fixed gaps too, events coincide, and staggering would part them for ever
    settling = 0.0 if pattern.independent else STAGGERED_LIFETIMES * pattern.lifetime
    settled = BATCHES * settling <= MOST_WARM_UP * min(customers, ORDINARY_RUN)
    needed = max(usual, math.ceil(settling)) if settled else usual
    replicated = BATCHES * needed <= MOST_WARM_UP * customers
    return replace(empty, warm_up=needed, staggered=True, replicated=replicated, settled=settled)


def keeps_one_pattern(queue: Queue, customers: int) -> bool:
    """Whether a single run of this length depends on its start by more than its own batches show."""
    return customers < rhythm(queue, memory(queue), customers).needs
