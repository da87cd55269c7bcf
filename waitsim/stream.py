"""The endless stream of customers, in chunks small enough to stay in the processor's cache."""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from queuemodel.errors import AccuracyWarning
from queuemodel.inputs import Array, Seed, generator, whole
from queuemodel.queue import Queue
from waitsim.memory import memory

CHUNK = 1 << 14
MAX_CUSTOMERS = 10**11
LEAST_WARM_UP = 1000
LONGEST_WARM_UP = 10**8  # by default; a longer run gets a warm-up as long as itself


class Chunk(NamedTuple):
    """Consecutive customers: the time since the last arrival, the offered wait and the patience of each."""

    gaps: Array
    offered: Array
    patiences: Array


class Stream:
    """A queue that starts empty, and is run on demand."""

    def __init__(self, queue: Queue, rng: Seed) -> None:
        from waitsim import loop  # Numba takes most of a second to import

        self._queue = queue
        self._rng = generator(rng)
        self._advance = loop.one_server if queue.servers == 1 else loop.many_servers
        self._free = np.zeros(queue.servers)

    def take(self, customers: int) -> Iterator[Chunk]:
        """The next `customers` customers."""
        queue, rng = self._queue, self._rng
        for start in range(0, customers, CHUNK):
            size = min(CHUNK, customers - start)
            gaps = rng.exponential(1 / queue.arrival_rate, size)
            services, patiences = queue.service.sample(rng, size), queue.patience.sample(rng, size)
            offered = np.empty(size)
            self._advance(self._free, gaps, services, patiences, offered)
            yield Chunk(gaps, offered, patiences)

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
