"""Reasons not to trust a simulation's standard errors."""

import math
from collections.abc import Iterator

import numpy as np

from queuemodel.laws import Law
from queuemodel.measures import MEASURES
from queuemodel.queue import Queue
from waitsim.memory import memory
from waitsim.sampler import Doubt

BATCHES = 50
MEMORIES_PER_BATCH = 10  # shorter batches are correlated enough to shrink the standard errors by 5% or more
FEW_WAITS = 100
FEW_DRAWS = 10
DOUBLINGS = 2.0 ** np.arange(-1, 20)

VARIANCES = ("var_queue_length", "var_served_wait", "var_abandoned_wait")
UNBOUNDED = tuple(name for name, measure in MEASURES.items() if measure.unit != "share")


def doubts(queue: Queue, customers: int, waited: float) -> list[Doubt]:
    """Each reason that follows from the queue, the length of the run and the number who waited in it."""
    return [*of_laws(queue, customers), *_of_length(queue, customers, waited)]


def of_laws(queue: Queue, customers: int) -> Iterator[Doubt]:
    """The reasons that lie in the tails of the laws."""
    tail = queue.service.tail_index
    if tail <= 2:
        yield Doubt(
            "The service time has infinite variance, so the standard errors cannot be trusted: "
            "they may be far too small. Use solve where it applies."
        )
    elif tail <= 4:  # one long service B adds about B² to the total of the waits
        yield Doubt(
            "The service time has an infinite fourth moment, so the standard errors of the mean waits "
            "may be far too small. Those of the probabilities are not affected.",
            UNBOUNDED,
        )
    elif tail <= 6 - 2 * queue.patience.tail_index:  # and B³ to that of their squares, less if many leave
        yield Doubt(
            "The service time has an infinite sixth moment, so the standard errors of the variances "
            "may be far too small. The others are not affected.",
            VARIANCES,
        )
    if unseen := _unseen(queue.service, customers):
        yield Doubt(
            f"Services too rare for a run of this length carry {unseen:.1%} of the load, so the estimates "
            "may be off by more than their standard errors. Simulate more customers.",
            needs=2 * customers if tail > 2 else None,
        )
    if (gaps := queue.interarrival) is not None and (gaps.tail_index <= 2 or _unseen(gaps, customers)):
        yield Doubt(
            "Long gaps between arrivals are too rare for a run of this length, so the time averages "
            "may be off by more than their standard errors.",
            needs=2 * customers if gaps.tail_index > 2 else None,
        )


def _of_length(queue: Queue, customers: int, waited: float) -> Iterator[Doubt]:
    correlation = memory(queue).correlation
    if customers < (needed := BATCHES * MEMORIES_PER_BATCH * correlation):
        yield Doubt(
            f"The run is short beside the queue's memory of about {correlation:,.0f} customers, so the "
            f"standard errors may be too small. Simulate at least {needed:,.0f} customers.",
            needs=math.ceil(needed),
        )
    if waited < FEW_WAITS and queue.room != 0:
        yield Doubt(
            f"Only {waited:.0f} customers waited, too few for the standard errors to be trusted. "
            "Simulate more customers.",
            needs=math.ceil(customers * FEW_WAITS / max(waited, 1)),
        )


def _unseen(law: Law, draws: int) -> float:
    """The share of the mean that lies in values too rare to be drawn, if it exceeds the sampling error."""
    chance, allowed = FEW_DRAWS / draws, 2 / draws**0.5
    seen = law.mean() * DOUBLINGS[law.sf(law.mean() * DOUBLINGS) > chance]
    if len(seen) and law.excess(seen[-1]) <= allowed * law.mean():  # which saves the search for a quantile
        return 0.0
    share = float(law.excess(law.isf(chance))) / law.mean()
    return share if share > allowed else 0.0


_of_laws = of_laws
