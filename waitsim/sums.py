"""The compiled loops that add up a chunk of customers.

`edges` are the indices that cut the chunk into pieces, and each result has a row for each piece. A blocked
customer's lead is NaN, which fails every comparison and so enters no sum.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from queuemodel.compiled import compiled
from queuemodel.inputs import Array

Edges = NDArray[np.int64]

# Mean gaps between two counts of the number waiting. It is irrational, so that the counts cannot fall into
# step with regular arrivals.
GAPS_PER_COUNT = (3 + math.sqrt(5)) / 2
SORTED_FROM = 50  # points, past which it is faster to sort the times than to compare each with every point


@partial(compiled, fastmath={"reassoc"})  # sums in any order, so that they vectorise
def totals(edges: Edges, gaps: Array, leads: Array, patiences: Array, services: Array) -> Array:
    """The first fields of `waitsim.tally.Totals`, in their order."""
    rows = np.empty((len(edges) - 1, 11))
    for piece in range(len(rows)):
        let_in = waited = left = 0
        time = offered_wait = served_wait = served_squares = left_wait = left_squares = work = 0.0
        for i in range(np.uint64(edges[piece]), np.uint64(edges[piece + 1])):
            lead, patience, service = leads[i], patiences[i], services[i]
            wait = lead if lead > 0 else 0.0
            until_served = wait if lead <= patience else 0.0
            until_leaving = patience if lead > patience else 0.0
            time += gaps[i]
            let_in += lead > -np.inf
            waited += lead > 0
            left += lead > patience
            offered_wait += wait
            served_wait += until_served
            served_squares += until_served * until_served
            left_wait += until_leaving
            left_squares += until_leaving * until_leaving
            work += service if lead <= patience else 0.0
        row = rows[piece]
        row[0], row[1], row[2], row[3], row[4] = edges[piece + 1] - edges[piece], time, let_in, waited, left
        row[5], row[6], row[7] = offered_wait, served_wait, served_squares
        row[8], row[9], row[10] = left_wait, left_squares, work
    return rows


def counts_above(edges: Edges, leads: Array, patiences: Array, x: Array) -> Array:
    """How many of three kinds of time exceed each x ≥ 0, by piece, kind and x.

    The kinds are the waits of the served, and the offered waits and the patiences of those who leave.
    """
    times, bounds = _three_kinds(edges, leads, patiences)
    if len(x) <= SORTED_FROM:
        return _compared(times, bounds, x)
    rows = np.empty((len(edges) - 1, 3, len(x)))
    for piece, kind in np.ndindex(rows.shape[:2]):
        kept = np.sort(times[kind, bounds[piece, kind] : bounds[piece + 1, kind]])
        rows[piece, kind] = len(kept) - kept.searchsorted(x, side="right")
    return rows


@compiled
def _three_kinds(edges: Edges, leads: Array, patiences: Array) -> tuple[Array, Edges]:
    """A row for each kind of time, without the waits of 0; and the edges of the pieces in each."""
    times, bounds = np.empty((3, len(leads))), np.zeros((len(edges), 3), np.int64)
    served, offered, left = times[0], times[1], times[2]
    staying = leaving = np.uint64(0)
    for piece in range(1, len(edges)):
        for i in range(np.uint64(edges[piece - 1]), np.uint64(edges[piece])):
            lead, patience = leads[i], patiences[i]
            served[staying] = offered[leaving] = lead  # written always and kept by a count: no branch
            left[leaving] = patience
            staying += np.uint64((lead > 0) & (lead <= patience))
            leaving += np.uint64(lead > patience)
        bounds[piece, 0], bounds[piece, 1], bounds[piece, 2] = staying, leaving, leaving
    return times, bounds


@compiled
def _compared(times: Array, bounds: Edges, x: Array) -> Array:
    rows = np.empty((len(bounds) - 1, 3, len(x)))
    for piece in range(len(rows)):
        for kind in range(3):
            kept = times[kind, bounds[piece, kind] : bounds[piece + 1, kind]]
            for k in range(len(x)):
                point, above = x[k], 0
                for i in range(len(kept)):
                    above += kept[i] > point
                rows[piece, kind, k] = above
    return rows


@compiled
def number_waiting(
    edges: Edges, gaps: Array, leads: Array, patiences: Array, duration: float, offset: float, earlier: Array
) -> tuple[Array, Array]:
    """The integrals over time of 1, Q and Q², from counts of the number waiting Q at evenly spaced times.

    The first count comes `offset` of a spacing into the chunk, which lasts for `duration`. `earlier` has the
    remaining waits of those who are waiting when the chunk starts. The second result has them at its end.
    """
    spacing = GAPS_PER_COUNT * duration / len(gaps)
    rate = 1 / spacing if spacing > 0 else 0.0
    changes = np.zeros(int(len(gaps) / GAPS_PER_COUNT) + 3, np.int32)  # of Q, from one count to the next
    later, waiting = np.empty(len(earlier) + len(gaps)), 0
    for wait in earlier:
        changes[0] += 1
        if wait < duration:
            changes[int(wait * rate + offset)] -= 1
        else:
            later[waiting] = wait - duration
            waiting += 1
    rows = np.empty((len(edges) - 1, 3))
    now, counted, length = 0.0, 0, 0
    for piece in range(len(rows)):
        for i in range(np.uint64(edges[piece]), np.uint64(edges[piece + 1])):
            now += gaps[i]
            end = now + min(leads[i] if leads[i] > 0 else 0.0, patiences[i])
            changes[np.uint32(now * rate + offset)] += 1
            if end < duration:
                changes[np.uint32(end * rate + offset)] -= 1
            else:
                later[waiting] = end - duration
                waiting += 1
        first, counted = counted, int(now * rate + offset)
        lengths = squares = 0
        for k in range(np.uint64(first), np.uint64(counted)):
            length += changes[k]
            lengths += length
            squares += length * length
        rows[piece, 0] = spacing * (counted - first)
        rows[piece, 1], rows[piece, 2] = spacing * lengths, spacing * squares
    return rows, later[:waiting].copy()
