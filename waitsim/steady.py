"""The simulator of a queue's steady state: one long run, cut into batches.

If the servers would keep one pattern throughout such a run, each batch is made of independent replications.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from queuemodel.inputs import Array
from queuemodel.method import Scope
from queuemodel.points import round_points
from queuemodel.queue import Queue
from waitsim.batch_means import BATCHES, group_starts
from waitsim.controls import Controls, usable
from waitsim.doubts import FEW_WAITS, doubts, of_correlation, of_rare_events
from waitsim.estimates import Simulation
from waitsim.records import log_of
from waitsim.regression import Regression
from waitsim.sampler import Options
from waitsim.start import Start, start_for
from waitsim.stream import CHUNK, SCOPE, Chunk
from waitsim.tally import Tally, Totals, adding_to_one, measures

PILOT = 100_000  # customers in the run that chooses the points
# Fitting p controls to n batches adds about p / n to the variance, and there are some 55 of them.
CONTROLLED_BATCHES = 1000
FEWEST_CONTROLLED_BATCHES = 300
SHORTEST_BATCH = 50
CONTROLLED_POINTS = 2000  # past which so many batches would take too much memory
REPLICATION = 2  # the most warm-ups that a replication is long. A longer one would see only the same pattern
CLUSTERS_PER_MEMORY = 10  # an excursion to z deviations lasts about 1 / z² of the memory, and z is near 3


class SteadySampler:
    """See `waitsim.sampler.Sampler`."""

    scope: ClassVar[Scope] = SCOPE

    def __init__(self, model: Queue, options: Options) -> None:
        self.customers = 0
        self._queue, self._rng = model, options.rng
        self._start = start = start_for(model, options.expected, options.warm_up)
        self._replicated = start.replicated and not options.keep_log
        few_points = options.x is None or len(options.x) <= CONTROLLED_POINTS
        controlled = options.control_variates and few_points and not self._replicated
        pilot = []
        if options.x is None or controlled:
            pilot = _pilot(start, PILOT if options.x is None else CHUNK)
        self._x = _points(model, pilot) if options.x is None else options.x
        self._begin()
        self._controls = Controls(self._stream, pilot[0]) if controlled else None
        self._kept: list[Chunk] | None = [] if options.keep_log else None
        self._rows = np.empty((0, 0))  # for each batch, the tally's columns and then the controls'

    def _begin(self) -> None:
        """Start a new stream, and warm it up."""
        self._stream = self._start.stream(self._rng)
        self._tally = Tally(self._x + self._stream.tie)
        for chunk in self._stream.take(self._start.warm_up):
            self._tally.lengths(chunk, np.array([0, len(chunk.gaps)]))

    def _take(self, customers: int) -> Iterator[Chunk]:
        """The next arrivals: of the one stream, or else of new replications."""
        if not self._replicated:
            yield from self._stream.take(customers)
            return
        count = math.ceil(customers / (REPLICATION * self._start.warm_up))
        for size in np.diff(np.arange(count + 1) * customers // count).tolist():
            self._begin()
            yield from self._stream.take(size)

    def add(self, customers: int, progress: Callable[[int], None]) -> None:
        self.customers += customers
        batches = BATCHES
        if self._controls:
            batches = int(np.clip(self.customers // SHORTEST_BATCH, BATCHES, CONTROLLED_BATCHES))
        count = math.ceil(batches * customers / self.customers)
        rows = []
        if len(self._rows):
            rows.append(np.add.reduceat(self._rows, group_starts(self._rows[:, 0], max(batches - count, 1))))
        bounds = np.arange(count + 1) * customers // count
        together = max(CHUNK // math.ceil(customers / count), 1) if self._controls else 1
        for first in range(0, count, together):
            rows.append(self._batches(bounds[first : first + together + 1] - bounds[first], progress))
        self._rows = np.vstack(rows)

    def _batches(self, bounds: NDArray[np.int64], progress: Callable[[int], None]) -> Array:
        """The rows of one batch of any length, or of several that fit in a chunk."""
        total: Any = 0
        for chunk in self._take(int(bounds[-1])):
            edges = np.minimum(bounds, len(chunk.gaps))
            rows = self._tally.rows(chunk, edges)
            total += np.hstack([rows, self._controls.rows(chunk, edges)]) if self._controls else rows
            if self._kept is not None:
                self._kept.append(chunk)
            progress(len(chunk.gaps))
        return total

    def result(self) -> Simulation:
        totals = Totals.of(self._rows[:, : self._tally.columns])
        cluster = 1 + self._start.memory.correlation / CLUSTERS_PER_MEMORY
        found = measures(self._queue, totals, self._x, cluster)
        replicated = self._start if self._replicated else None
        reasons = doubts(self._queue, self.customers, totals.waited.sum(), replicated)
        starts = group_starts(totals.arrivals, BATCHES)
        coarse = {name: each.grouped(starts) for name, each in found.items()}
        if not reasons:
            reasons += of_correlation(coarse, self.customers)
        if self._controls and len(self._rows) >= FEWEST_CONTROLLED_BATCHES:
            regression = Regression(usable(self._rows[:, self._tally.columns :]), totals.arrivals)
            found = adding_to_one({name: regression.corrected(each) for name, each in found.items()})
        elif self._controls:
            found = coarse
        reasons += of_rare_events(found, self.customers)
        values: dict[str, Any] = {}
        for name, each in found.items():
            estimate = each.estimate()
            convert: Any = np.asarray if each.value.ndim else float
            values |= {name: convert(estimate.value), f"{name}_se": convert(estimate.error)}
        return Simulation(
            queue=self._queue,
            customers=self.customers,
            warm_up=self._start.warm_up,
            x=self._x,
            log=None if self._kept is None else log_of(self._kept),
            reasons=tuple(reasons),
            **values,
        )


def _pilot(start: Start, customers: int) -> list[Chunk]:
    """A short run with a seed of its own, so that every run of a queue gets the same points and scales."""
    pilot = start.stream(0)
    pilot.skip(start.warm_up)
    return list(pilot.take(customers))


def _points(queue: Queue, pilot: list[Chunk]) -> Array:
    """Points that span the wait."""
    waits = np.concatenate([chunk.leads[chunk.leads > 0] for chunk in pilot])
    if len(waits) < FEW_WAITS:
        return round_points(0.0, *queue.service.ppf([0.5, 0.99]) / queue.servers)
    return round_points(*np.quantile(waits, [0.01, 0.5, 0.99]))
