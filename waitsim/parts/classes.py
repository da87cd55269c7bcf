"""The endless stream of customers of several classes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from queuemodel.classes import Classes, NoSteadyStateError
from queuemodel.inputs import Array
from waitsim.parts import totals
from waitsim.parts.totals import Chunk

CHUNK = 1 << 15
GAPS_PER_COUNT = 3  # between arrivals, from one count of the numbers waiting to the next
FIRST_AHEAD = 1 << 10  # later arrivals that are drawn at first, to see those who wait to their turn
# After this many, the offered wait of those who have left is cut short. Upper classes that overload the
# servers can keep a lower one from its turn for longer than any run.
MOST_AHEAD = 1 << 16
LONGEST_WAIT = 1 << 22  # in later arrivals, of one who has not left; a limit on work and memory

ARRIVAL, SERVICE, PATIENCE, OFFERED = range(4)  # the rows of an array with a column for each customer
NOBODY = np.empty((4, 0))


class Turns(NamedTuple):
    """The `customers` who have come by some `time`.

    Each class stands in order of arrival, from its entry of `firsts` to that of `ends`. Those from its entry
    of `heads` on still wait for their turn, and have an infinite offered wait.
    """

    time: float
    customers: Array
    firsts: NDArray[np.int64]
    heads: NDArray[np.int64]
    ends: NDArray[np.int64]

    def waiting(self) -> list[Array]:
        """Those of each class whose turn is to come, on a clock that starts at the end."""
        rows = [self.customers[:, head:end].copy() for head, end in zip(self.heads, self.ends, strict=True)]
        for row in rows:
            row[ARRIVAL] -= self.time
        return rows


def _still_there(customers: Array) -> NDArray[np.bool_]:
    return customers[ARRIVAL] + customers[PATIENCE] >= 0


class Servers:
    """The servers of a model, empty at first, which meet the arrivals that `rng` draws."""

    def __init__(self, model: Classes, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self.free = np.zeros(model.servers)
        self._space = NOBODY  # used again and again, since fresh memory costs as much as the simulation

    def serve(self, waiting: list[Array], size: int) -> Turns:
        """Let `size` more customers join those `waiting`. The result holds until the next call."""
        from waitsim.parts.loops import serve_classes  # Numba takes most of a second to import

        turns = self._draw(waiting, size)
        priority = self._model.order == "priority"
        serve_classes(priority, turns.time, self.free, turns.heads, *turns.customers)
        self.free -= turns.time
        return turns

    def _draw(self, waiting: list[Array], size: int) -> Turns:
        """Given the time of the last arrival, the others are uniform before it."""
        rng, rate = self._rng, self._model.arrivals.sum()
        time, shares = float(rng.standard_gamma(size) / rate), self._model.arrivals / rate
        before = rng.multinomial(size - 1, shares)
        counts = before + rng.multinomial(1, shares)
        lengths = counts + [row.shape[1] for row in waiting]
        ends = np.cumsum(lengths + 1) - 1  # at each stands one who never arrives
        if self._space.shape[1] <= ends[-1]:
            self._space = np.empty((4, 2 * ends[-1]))
        customers, firsts = self._space[:, : ends[-1] + 1], ends - lengths
        for k, each in enumerate(self._model.classes):
            first, end = ends[k] - counts[k], ends[k]
            customers[:, firsts[k] : first] = waiting[k]
            arrivals = customers[ARRIVAL, first : first + before[k] + 1]
            np.cumsum(rng.standard_exponential(out=arrivals), out=arrivals)
            arrivals *= time / arrivals[-1]
            arrivals[-1] = time  # exactly, whatever the rounding
            customers[SERVICE, first:end] = each.service.sample(rng, end - first)
            customers[PATIENCE, first:end] = each.patience.sample(rng, end - first)
        customers[ARRIVAL, ends] = customers[OFFERED] = np.inf
        return Turns(time, customers, firsts, firsts.copy(), ends)


class Arrivals(NamedTuple):
    """A model of classes, as the source of a run."""

    model: Classes

    def stream(self, rng: np.random.Generator) -> "ClassStream":
        return ClassStream(self.model, rng)


class ClassStream:
    """A queue of several classes that starts empty, and is run on demand.

    A customer is counted when their turn comes, even if they have left by then. If that takes more than a
    whole chunk, all who wait are counted at once, from a copy of the queue that runs on.
    """

    def __init__(self, model: Classes, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._ahead = Servers(model, np.random.default_rng(rng.integers(2**63)))
        self._servers = Servers(model, rng)
        self._waiting = [NOBODY] * len(model.classes)
        self._counted = np.zeros(len(model.classes), np.int64)  # of those, at the front

    def take(self, customers: int) -> Iterator[Chunk]:
        """The next `customers` arrivals. Each chunk holds until the next is taken."""
        while customers:
            size = min(customers, CHUNK)
            customers -= size
            yield self._run(size)

    def _run(self, size: int) -> Chunk:
        from waitsim.parts.loops import time_averages

        turns = self._servers.serve(self._waiting, size)
        sums = np.zeros((len(self._waiting) + 1, totals.COLUMNS))
        sums[:, totals.TIME], sums[:, totals.ROSTERED] = turns.time, turns.time * self._model.servers
        counts, offset = size // GAPS_PER_COUNT + 1, self._rng.random()
        time_averages(turns.time, counts, offset, turns.firsts, turns.ends, *turns.customers, sums)

        firsts = turns.firsts + self._counted
        ends, self._waiting = np.maximum(turns.heads, firsts), turns.waiting()
        if (turns.customers[ARRIVAL, ends] < 0).any():
            sums[:-1, totals.CUT_SHORT] = self._look_ahead(turns)
            sums[-1, totals.CUT_SHORT] = sums[:-1, totals.CUT_SHORT].sum()
            self._waiting = [row[:, _still_there(row)] for row in self._waiting]
            ends, self._counted = turns.ends, np.array([row.shape[1] for row in self._waiting], np.int64)
        else:
            self._counted = ends - turns.heads
        pieces = np.column_stack([np.arange(len(firsts)), firsts, ends])
        return Chunk(pieces, turns.customers[OFFERED], turns.customers[PATIENCE], sums)

    def _look_ahead(self, turns: Turns) -> list[int]:
        """Fill in the offered waits of those whose turn is to come, and count those that were cut short."""
        self._ahead.free, waiting, drawn = self._servers.free.copy(), self._waiting, 0
        offered = turns.customers[OFFERED]
        unknown = [offered[head:end] for head, end in zip(turns.heads, turns.ends, strict=True)]
        while any(map(len, unknown)):
            if drawn >= MOST_AHEAD and not self._anyone_stays(waiting, unknown, drawn):
                break
            later = self._ahead.serve(waiting, size := max(drawn, FIRST_AHEAD))
            for k, (first, head) in enumerate(zip(later.firsts, later.heads, strict=True)):
                found = min(head - first, len(unknown[k]))
                unknown[k][:found] = later.customers[OFFERED, first : first + found]
                unknown[k] = unknown[k][found:]
            waiting, drawn = later.waiting(), drawn + size
        for row, waits in zip(waiting, unknown, strict=True):
            waits[:] = -row[ARRIVAL, : len(waits)]
        return [len(waits) for waits in unknown]

    def _anyone_stays(self, waiting: list[Array], unknown: list[Array], drawn: int) -> bool:
        """Whether one whose offered wait is unknown is still there, so that their fate is unknown too."""
        for each, row, waits in zip(self._model.classes, waiting, unknown, strict=True):
            if not _still_there(row[:, : len(waits)]).any():
                continue
            if drawn >= LONGEST_WAIT:
                raise NoSteadyStateError(
                    f"A customer of the class {each.name!r} waited through {drawn:,} later arrivals, so its "
                    "queue grows without end or is too long to simulate. Add servers, or give that class a "
                    "shorter patience."
                )
            return True
        return False


def saturated_rates(model: Classes, index: int, size: int) -> Iterator[float]:
    """The rate at which a class is served in each further `size` arrivals, if some of it always waits.

    The rate is cut off at about twice that of all the arrivals, which is enough to show that the class copes.
    """
    rng = np.random.default_rng(0)
    servers, waiting = Servers(model, rng), [NOBODY] * len(model.classes)
    backlog = np.zeros((4, 2 * size))
    backlog[PATIENCE] = np.inf
    while True:
        backlog[SERVICE] = model.classes[index].service.sample(rng, 2 * size)
        waiting[index] = backlog
        turns = servers.serve(waiting, size)
        waiting[:index] = [row[:, _still_there(row)] for row in turns.waiting()[:index]]
        yield float(min(turns.heads[index] - turns.firsts[index], 2 * size) / turns.time)
