"""The endless stream of customers of several classes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from queuemodel.classes import Classes
from queuemodel.errors import InputError
from queuemodel.inputs import Array
from waitsim.parts import totals
from waitsim.parts.totals import Chunk, queue_integrals

CHUNK = 1 << 15
FIRST_AHEAD = 128  # later arrivals that are drawn at first to see the last of a chunk to their turn
# After this many, the offered wait of those who have left is cut short. Upper classes that overload the
# servers can keep a lower one from its turn for longer than any run.
MOST_AHEAD = 1 << 16
LONGEST_WAIT = 1 << 22  # in later arrivals, of one who has not left; a limit on work and memory


class Row(NamedTuple):
    """Customers of one class, in order of arrival."""

    arrivals: Array
    services: Array
    patiences: Array


class Turns(NamedTuple):
    """A class's customers and their offered waits: infinite from the `first` whose turn is to come."""

    row: Row
    offered: Array
    first: int

    def waiting(self, now: float, *, left_too: bool) -> Row:
        """Those whose turn is to come, on a clock that starts `now`."""
        arrivals, services, patiences = (column[self.first :] for column in self.row)
        kept = slice(None) if left_too else arrivals + patiences >= now
        return Row(arrivals[kept] - now, services[kept], patiences[kept])


NOBODY = Row(np.empty(0), np.empty(0), np.empty(0))
END = Row(np.full(1, np.inf), np.zeros(1), np.zeros(1))  # one who never arrives ends each row


class Arrivals(NamedTuple):
    """A model of classes, as the source of a run."""

    model: Classes

    def stream(self, rng: np.random.Generator) -> "ClassStream":
        return ClassStream(self.model, rng)


class ClassStream:
    """A queue of several classes that starts empty, and is run on demand."""

    def __init__(self, model: Classes, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._ahead_rng = np.random.default_rng(rng.integers(2**63))
        self._free = np.zeros(model.servers)
        self._waiting = [NOBODY] * len(model.classes)
        self._ahead = FIRST_AHEAD

    def take(self, customers: int) -> Iterator[Chunk]:
        """The next `customers` arrivals."""
        while customers:
            size = min(customers, max(CHUNK, 4 * self._ahead))
            customers -= size
            yield self._run(size)

    def saturated(self, index: int, size: int) -> float:
        """The rate at which a class is served during `size` more arrivals, if some of it always waits.

        The rate is cut off at twice that of all the arrivals, which is enough to show that the class copes.
        """
        backlog = 2 * size
        services = self._model.classes[index].service.sample(self._rng, backlog)
        self._waiting[index] = Row(np.zeros(backlog), services, np.full(backlog, np.inf))
        time, turns = self._serve(self._free, self._waiting, size, self._rng)
        self._waiting[:index] = [each.waiting(time, left_too=False) for each in turns[:index]]
        return min(turns[index].first, backlog) / time

    def _run(self, size: int) -> Chunk:
        earlier = [len(row.arrivals) for row in self._waiting]
        time, turns = self._serve(self._free, self._waiting, size, self._rng)
        self._waiting = [each.waiting(time, left_too=False) for each in turns]

        sums, edges = np.zeros((len(turns) + 1, totals.COLUMNS)), np.array([0, time])
        spans = [
            (each.row.arrivals, each.row.arrivals + np.minimum(each.offered, each.row.patiences))
            for each in turns
        ]
        sums[:, [totals.QUEUE, totals.QUEUE_SQUARED]] = _queues(spans, edges)
        sums[:-1, totals.CUT_SHORT] = self._look_ahead(turns, time)
        offered = [each.offered[skipped:] for each, skipped in zip(turns, earlier, strict=True)]
        rows = [
            Row(*(column[skipped:] for column in each.row))
            for each, skipped in zip(turns, earlier, strict=True)
        ]
        sums[:-1, totals.BUSY] = [
            row.services @ (waits <= row.patiences) for row, waits in zip(rows, offered, strict=True)
        ]
        sums[-1, [totals.BUSY, totals.CUT_SHORT]] = sums[:-1, [totals.BUSY, totals.CUT_SHORT]].sum(axis=0)
        sums[:, totals.TIME], sums[:, totals.ROSTERED] = time, time * self._model.servers
        parts = np.repeat(np.arange(len(rows)), [len(waits) for waits in offered])
        return Chunk(parts, np.concatenate(offered), np.concatenate([row.patiences for row in rows]), sums)

    def _serve(
        self, free: Array, waiting: list[Row], size: int, rng: np.random.Generator
    ) -> tuple[float, list[Turns]]:
        """Let `size` more customers arrive. This gives the time of the last, and starts `free` from it."""
        from waitsim.parts.loops import serve_classes  # Numba takes most of a second to import

        time, new = self._draw(size, rng)
        pieces = [piece for old, row in zip(waiting, new, strict=True) for piece in (old, row, END)]
        everybody = Row(*map(np.concatenate, zip(*pieces, strict=True)))
        bounds = np.append(0, np.cumsum([len(piece.arrivals) for piece in pieces]))[::3]
        heads, offered = bounds[:-1].copy(), np.full(bounds[-1], np.inf)
        serve_classes(self._model.order == "priority", time, free, heads, *everybody, offered)
        free -= time
        return time, [
            Turns(Row(*(column[low : high - 1] for column in everybody)), offered[low : high - 1], head - low)
            for low, high, head in zip(bounds[:-1], bounds[1:], heads, strict=True)
        ]

    def _draw(self, size: int, rng: np.random.Generator) -> tuple[float, list[Row]]:
        """The time of the last of `size` arrivals, and each class's. The others are uniform before it."""
        rate = self._model.arrivals.sum()
        time, shares = rng.standard_gamma(size) / rate, self._model.arrivals / rate
        rows = []
        for each, before, last in zip(
            self._model.classes, rng.multinomial(size - 1, shares), rng.multinomial(1, shares), strict=True
        ):
            spacings = rng.standard_exponential(before + 1).cumsum()
            arrivals = spacings[: before + last] / spacings[-1] * time
            rows.append(
                Row(arrivals, *(law.sample(rng, len(arrivals)) for law in (each.service, each.patience)))
            )
        return float(time), rows

    def _look_ahead(self, turns: list[Turns], now: float) -> list[int]:
        """Fill in the offered waits of those whose turn is to come, and count those that were cut short.

        Later arrivals of a higher class go first, so a copy of the queue runs on, with arrivals of its own.
        """
        free, drawn, size = self._free.copy(), 0, self._ahead
        unknown = [each.offered[each.first :] for each in turns]  # views, which are filled from the front
        waiting = [each.waiting(now, left_too=True) for each in turns]
        while any(map(len, unknown)):
            if drawn >= MOST_AHEAD:
                staying = [
                    each.name
                    for each, row, waits in zip(self._model.classes, waiting, unknown, strict=True)
                    if ((row.arrivals + row.patiences)[: len(waits)] >= 0).any()
                ]
                if not staying:
                    break
                if drawn >= LONGEST_WAIT:
                    raise InputError(
                        f"A customer of the class {staying[0]!r} waited through {drawn:,} later arrivals, "
                        "so its queue grows without end or is too long to simulate. Add servers, or give "
                        "that class a shorter patience."
                    )
            time, later = self._serve(free, waiting, size, self._ahead_rng)
            for k, each in enumerate(later):
                found = min(each.first, len(unknown[k]))
                unknown[k][:found] = each.offered[:found]
                unknown[k] = unknown[k][found:]
            waiting = [each.waiting(time, left_too=True) for each in later]
            drawn, size = drawn + size, drawn + size
        self._ahead = min(max(FIRST_AHEAD, (self._ahead + drawn) // 3), MOST_AHEAD)
        for row, waits in zip(waiting, unknown, strict=True):
            waits[:] = -row.arrivals[: len(waits)]
        return [len(waits) for waits in unknown]


def _queues(spans: list[tuple[Array, Array]], edges: Array) -> Array:
    """∫Q and ∫Q² for each class and for all together, from each class's times of arriving and leaving."""
    joins, leaves = [], []
    for arrivals, ends in spans:
        waited = np.flatnonzero(ends > arrivals)
        joins.append(arrivals[waited])
        leaves.append(ends[waited])
    joins.append(np.sort(np.concatenate(joins)))
    leaves.append(np.concatenate(leaves))
    return np.array([queue_integrals(*each, edges).ravel() for each in zip(joins, leaves, strict=True)])
