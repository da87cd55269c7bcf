"""The log that an operator would record."""

import numpy as np

from queuemodel.inputs import Seed, whole
from queuemodel.log import Log
from queuemodel.queue import Queue, as_queue
from waitsim.stream import Chunk, Stream, warm_up_for

MAX_LOGGED = 50_000_000


def simulate_log(
    queue: Queue, customers: int = 20_000, *, rng: Seed = None, warm_up: int | None = None
) -> Log:
    """The arrival time, actual wait and outcome of `customers` consecutive arrivals in the steady state."""
    customers = whole("customers (in a log)", customers, 1, MAX_LOGGED)
    stream = Stream(as_queue(queue), rng)
    stream.skip(warm_up_for(queue, customers, warm_up))
    return log_of(list(stream.take(customers)))


def log_of(chunks: list[Chunk]) -> Log:
    """What an operator sees of these customers: the wait of one who leaves is cut short at their patience."""
    return Log(
        waits=np.concatenate([np.minimum(chunk.offered, chunk.patiences) for chunk in chunks]),
        abandoned=np.concatenate([chunk.offered > chunk.patiences for chunk in chunks]),
        arrivals=np.cumsum(np.concatenate([chunk.gaps for chunk in chunks])),
    )
