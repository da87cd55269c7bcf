"""Totals over batches of customers, and each measure as a function of them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from queuemodel.inputs import Array
from queuemodel.queue import MAX_ROOM, Queue
from waitsim.batch_means import Linearised, ratio, share, variance
from waitsim.stream import Chunk

GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly round the unit interval
TAIL_CLUSTERS = 3  # an exponential tail is passed in excursions longer than those of a normal one
CURVE_TOTALS = 3  # the last fields of Totals


class Totals(NamedTuple):
    """Counts and sums, with the batches along the last axis.

    `lengths` and `length_squares` are the integrals of Q and Q² over `counted_time`, where Q is the number
    waiting. The last three count, for each x, the times that exceed it: the waits of the served, and the
    offered waits and the patiences of those who left.
    """

    arrivals: Array
    time: Array
    let_in: Array
    waited: Array
    left: Array
    offered_wait: Array
    served_wait: Array
    served_squares: Array
    left_wait: Array
    left_squares: Array
    work: Array
    counted_time: Array
    lengths: Array
    length_squares: Array
    served_above: Array
    left_above: Array
    patience_above: Array

    @classmethod
    def of(cls, rows: Array) -> "Totals":
        """The totals in the rows of a Tally."""
        numbers = len(cls._fields) - CURVE_TOTALS
        return cls(*rows.T[:numbers], *np.split(rows.T[numbers:], CURVE_TOTALS))


class Tally:
    """It adds up the consecutive chunks of one stream, with the curves at the times `x`."""

    def __init__(self, x: Array) -> None:
        self._x = x
        self.columns = len(Totals._fields) + CURVE_TOTALS * (len(x) - 1)
        self._waiting: Array | None = np.empty(0)  # the remaining waits, or None if they became too many
        self._offset = 0.0

    def rows(self, chunk: Chunk, edges: NDArray[np.int64]) -> Array:
        """A row of `Totals` for each piece of the chunk, which is cut at the indices `edges`."""
        from waitsim import sums  # Numba takes most of a second to import

        totals = sums.totals(edges, chunk.gaps, chunk.leads, chunk.patiences, chunk.services)
        above = sums.counts_above(edges, chunk.leads, chunk.patiences, self._x)
        return np.hstack([totals, self.lengths(chunk, edges), above.reshape(len(totals), -1)])

    def lengths(self, chunk: Chunk, edges: NDArray[np.int64]) -> Array:
        """The columns for the number waiting. The warm-up must pass through here too."""
        from waitsim import sums

        if self._waiting is None:
            return np.full((len(edges) - 1, 3), np.nan)
        self._offset = (self._offset + GOLDEN) % 1
        rows, waiting = sums.number_waiting(
            edges, chunk.gaps, chunk.leads, chunk.patiences, chunk.gaps.sum(), self._offset, self._waiting
        )
        self._waiting = waiting if len(waiting) <= MAX_ROOM else None
        return rows


def _curve(numerators: Array, denominators: Array, uncertain: ArrayLike, cluster: float) -> Linearised:
    """A share for each x. Far out, a run may have seen only one small cluster, whose spread says little."""
    found = share(numerators, denominators, uncertain, TAIL_CLUSTERS * cluster)
    return replace(found, least=found.unseen)


def can_wait(queue: Queue) -> bool:
    """Whether anybody ever waits."""
    return queue.room != 0 and not queue.like_clockwork


def measures(queue: Queue, t: Totals, x: Array, cluster: float) -> dict[str, Linearised]:
    """Every measure. Rare events are taken to come `cluster` at a time."""
    served, actual_wait = t.let_in - t.left, t.served_wait + t.left_wait
    waits, blocks = can_wait(queue), queue.room is not None and not queue.like_clockwork
    leaves = waits and queue.never_leave < 1
    least_patience, most_patience = queue.patience.support()
    possible = waits & (x < most_patience + queue.service.support()[1])  # that an offered wait exceeds x
    mean_queue_length = ratio(actual_wait, t.time)
    return {
        "p_wait": share(t.waited, t.arrivals, waits, cluster),
        "p_no_wait": share(t.let_in - t.waited, t.arrivals, not queue.like_clockwork, cluster),
        "p_blocked": share(t.arrivals - t.let_in, t.arrivals, blocks, cluster),
        "p_abandon": share(t.left, t.arrivals, leaves, cluster),
        "p_served": share(served, t.arrivals, leaves or blocks, cluster),
        "mean_offered_wait": ratio(t.offered_wait, t.let_in),
        "mean_actual_wait": ratio(actual_wait, t.let_in),
        "mean_served_wait": ratio(t.served_wait, served),
        "mean_abandoned_wait": ratio(t.left_wait, t.left),
        "mean_queue_length": mean_queue_length,
        "utilisation": share(t.work, queue.servers * t.time, False),
        "var_queue_length": _var_queue_length(t, mean_queue_length),
        "mean_number_present": ratio(actual_wait + t.work, t.time),
        "var_served_wait": variance(t.served_squares, t.served_wait, served),
        "var_abandoned_wait": variance(t.left_squares, t.left_wait, t.left),
        "conditional_sf": _curve(t.served_above + t.left_above, t.waited, (x > 0) & possible, cluster),
        "served_within": _curve(served - t.served_above, t.arrivals, leaves or blocks or possible, cluster),
        "served_cdf": _curve(served - t.served_above, served, waits & (x < most_patience), cluster),
        "abandoned_cdf": _curve(
            t.left - t.patience_above, t.left, (least_patience <= x) & (x < most_patience), cluster
        ),
    }


def adding_to_one(found: dict[str, Linearised]) -> dict[str, Linearised]:
    """The measures, with the shares of the three fates of an arrival made to add up to 1 again.

    They no longer do if control variates corrected only some of them.
    """
    found, blocked = dict(found), found["p_blocked"]
    for pair in (("p_wait", "p_no_wait"), ("p_served", "p_abandon")):
        smaller, larger = sorted(pair, key=lambda name: float(found[name].value))
        if (value := 1 - blocked.value - found[smaller].value) > blocked.value:
            influence = -blocked.influence - found[smaller].influence
            found[larger] = replace(found[larger], value=np.asarray(value), influence=influence)
    return found


def _var_queue_length(t: Totals, mean: Linearised) -> Linearised:
    """Var Q = E[Q (Q − 1)] − E[Q]² + E[Q], where the last term is `mean`, and the others are from counts.

    The counts miss most short waits, but `mean` has them all, and in light traffic it is nearly the whole.
    """
    counted = ratio(t.lengths, t.counted_time)
    spread = variance(t.length_squares, t.lengths, t.counted_time)
    return Linearised(
        np.maximum(spread.value - counted.value + mean.value, 0),
        spread.influence - counted.influence + mean.influence,
    )
