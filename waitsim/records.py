"""The log that an operator would record."""

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Seed, whole
from queuemodel.log import Log
from queuemodel.method import what_would_do
from queuemodel.queue import Queue, as_queue
from waitsim.start import start_for
from waitsim.stream import SCOPE, Chunk

MAX_LOGGED = 50_000_000


def simulate_log(
    queue: Queue, customers: int = 20_000, *, rng: Seed = None, warm_up: int | None = None
) -> Log:
    """The log that an operator would record of a queue in its steady state.

    Parameters
    ----------
    queue : Queue
    customers : int
        The number of consecutive arrivals. Those who are blocked are not in the log.
    rng : int or numpy.random.Generator, optional
        The seed.
    warm_up : int, optional
        The number of arrivals to discard first. By default, enough to forget the empty start.

    Returns
    -------
    Log
        The arrival time, actual wait and outcome of each customer, and the service time of the served.

    Examples
    --------
    >>> len(renege.simulate_log(renege.Queue(1, "exponential(mean=1)", "exponential(mean=2)"), 500, rng=1))
    500
    """
    customers = whole("customers (in a log)", customers, 1, MAX_LOGGED)
    if SCOPE.unmet(as_queue(queue)):
        raise InputError(f"The simulator needs {what_would_do([SCOPE], queue)}.")
    start = start_for(queue, customers, warm_up)
    stream = start.stream(rng)
    stream.skip(start.warm_up)
    return log_of(list(stream.take(customers)))


def log_of(chunks: list[Chunk]) -> Log:
    """What an operator sees of these customers: the wait of one who leaves is cut short at their patience."""
    *columns, _ = zip(*chunks, strict=True)
    gaps, leads, patiences, services = map(np.concatenate, columns)
    let_in, abandoned = ~np.isnan(leads), leads > patiences
    return Log(
        waits=np.clip(leads, 0, patiences)[let_in],
        abandoned=abandoned[let_in],
        arrivals=np.cumsum(gaps)[let_in],
        services=np.where(abandoned, np.nan, services)[let_in],
    )
