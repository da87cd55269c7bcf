"""The simulator of a queue's steady state: one long run, cut into batches."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from queuemodel.inputs import Array
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, Scope, any_value
from queuemodel.points import round_points
from queuemodel.queue import Queue
from waitsim.doubts import BATCHES, FEW_WAITS, doubts
from waitsim.estimates import Simulation
from waitsim.memory import memory
from waitsim.records import log_of
from waitsim.sampler import Options
from waitsim.stream import Chunk, Stream, warm_up_for
from waitsim.tally import Tally, Totals, measures

PILOT = 100_000  # customers in the run that chooses the points
CLUSTERS_PER_MEMORY = 10  # an excursion to z deviations lasts about 1 / z² of the memory, and z is near 3


class SteadySampler:
    """See `waitsim.sampler.Sampler`."""

    scope: ClassVar[Scope] = Scope(
        service=ANY_SERVICE,
        patience=ANY_PATIENCE,
        servers=ANY_SERVERS,
        interarrival=any_value("any independent gaps between arrivals"),
        room=any_value("any room"),
    )

    def __init__(self, model: Queue, options: Options) -> None:
        self.customers = 0
        self._queue, self._memory = model, memory(model)
        self._warm_up = warm_up_for(model, options.expected, options.warm_up)
        self._x = _pilot_points(model, self._warm_up) if options.x is None else options.x
        self._stream = Stream(model, options.rng)
        self._tally = Tally(self._x + self._stream.tie)
        for chunk in self._stream.take(self._warm_up):
            self._tally.lengths(chunk, np.array([0, len(chunk.gaps)]))
        self._kept: list[Chunk] | None = [] if options.keep_log else None
        self._rows = np.empty((0, 0))

    def add(self, customers: int, progress: Callable[[int], None]) -> None:
        self.customers += customers
        count = math.ceil(BATCHES * customers / self.customers)
        rows = [_merged(self._rows, max(BATCHES - count, 1))] if len(self._rows) else []
        for size in np.diff(np.arange(count + 1) * customers // count).tolist():
            row: Any = 0
            for chunk in self._stream.take(size):
                row += self._tally.rows(chunk, np.array([0, len(chunk.gaps)]))
                if self._kept is not None:
                    self._kept.append(chunk)
                progress(len(chunk.gaps))
            rows.append(row)
        self._rows = np.vstack(rows)

    def result(self) -> Simulation:
        totals = Totals.of(self._rows)
        cluster = 1 + self._memory.correlation / CLUSTERS_PER_MEMORY
        values: dict[str, Any] = {}
        for name, each in measures(self._queue, totals, self._x, cluster).items():
            found = each.estimate()
            convert: Any = np.asarray if each.value.ndim else float
            values |= {name: convert(found.value), f"{name}_se": convert(found.error)}
        return Simulation(
            queue=self._queue,
            customers=self.customers,
            warm_up=self._warm_up,
            x=self._x,
            log=None if self._kept is None else log_of(self._kept),
            reasons=tuple(doubts(self._queue, self.customers, totals.waited.sum())),
            **values,
        )


def _merged(rows: Array, count: int) -> Array:
    """The rows, with neighbours added up so as to leave at most `count`, of about equal sizes."""
    sizes = rows[:, 0]
    groups = ((sizes.cumsum() - sizes / 2) * (count / sizes.sum())).astype(int)
    return np.add.reduceat(rows, np.flatnonzero(np.diff(groups, prepend=-1)))


def _pilot_points(queue: Queue, warm_up: int) -> Array:
    """Points that span the wait. The pilot run has a seed of its own, so every run gets the same ones."""
    pilot = Stream(queue, 0)
    pilot.skip(warm_up)
    waits = np.concatenate([chunk.leads[chunk.leads > 0] for chunk in pilot.take(PILOT)])
    if len(waits) < FEW_WAITS:
        return round_points(0.0, *queue.service.ppf([0.5, 0.99]) / queue.servers)
    return round_points(*np.quantile(waits, [0.01, 0.5, 0.99]))
