"""The endless stream of customers, in chunks small enough to stay in the processor's cache."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from queuemodel.errors import AccuracyWarning
from queuemodel.inputs import Array, Seed, generator, whole
from queuemodel.laws import Exponential
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, Scope, any_value
from queuemodel.queue import Queue
from waitsim.memory import memory

CHUNK = 1 << 14
MAX_CUSTOMERS = 10**11
LEAST_WARM_UP = 1000
LONGEST_WARM_UP = 10**8  # by default; a longer run gets a warm-up as long as itself
# With gaps of fixed lengths, events can coincide. Times this close, in mean gaps or services, are taken to do
# so. It is far above the rounding of the clock, which starts again with each chunk.
TIE = 1e-7
SCOPE = Scope(
    service=ANY_SERVICE,
    patience=ANY_PATIENCE,
    servers=ANY_SERVERS,
    interarrival=any_value("any independent gaps between arrivals"),
    room=any_value("any room"),
)


class Chunk(NamedTuple):
    """Consecutive arrivals, with the gap before each. `waitsim.loop` defines the `leads`; NaN is blocked.

    The `backlog` is the mean over the servers of the time until each is free, as the first gap starts.
    """

    gaps: Array
    leads: Array
    patiences: Array
    services: Array
    backlog: float


class Stream:
    """A queue that is run on demand. Times within `tie` of each other are the same.

    It starts empty, unless `free` has the rising times at which its servers come free.
    """

    def __init__(self, queue: Queue, rng: Seed, free: Array | None = None) -> None:
        from waitsim import loop  # Numba takes most of a second to import

        self.queue = queue
        self._rng = generator(rng)
        self.gaps = queue.interarrival or Exponential(mean=1 / queue.arrival_rate)
        self._free = np.zeros(queue.servers) if free is None else free
        self.tie = TIE * min(self.gaps.mean(), queue.service.mean()) if len(self.gaps.atoms()[0]) else 0.0
        self._advance = loop.one_server if queue.servers == 1 else loop.many_servers
        if self.tie or queue.room is not None:
            self._advance = partial(
                loop.any_queue, np.zeros(queue.room or 0), queue.room is not None, self.tie
            )

    def take(self, customers: int) -> Iterator[Chunk]:
        """The next `customers` arrivals."""
        queue, rng = self.queue, self._rng
        for start in range(0, customers, CHUNK):
            size = min(CHUNK, customers - start)
            gaps, services, patiences = (
                np.ascontiguousarray(law.sample(rng, size), float)
                for law in (self.gaps, queue.service, queue.patience)
            )
            leads, backlog = np.empty(size), float(self._free.sum()) / queue.servers
            self._advance(self._free, gaps, services, patiences, leads)
            yield Chunk(gaps, leads, patiences, services, backlog)

    def skip(self, customers: int) -> None:
        """Let `customers` customers pass unseen."""
        for _ in self.take(customers):
            pass


def warm_up_for(queue: Queue, customers: int, warm_up: int | None) -> int:
    """The caller's warm-up, checked, or one that lets the queue forget its empty start."""
    if warm_up is not None:
        return whole("warm_up", warm_up, 0, MAX_CUSTOMERS)
    needed, longest = LEAST_WARM_UP + memory(queue).warm_up, max(customers, LONGEST_WARM_UP)
    if needed > longest:
        warnings.warn(
            f"This queue needs a warm-up of about {needed:.1g} customers and gets {longest:,}, "
            "so the results may not be those of its steady state. Simulate more customers.",
            AccuracyWarning,
            stacklevel=3,
        )
    return math.ceil(min(needed, longest))
