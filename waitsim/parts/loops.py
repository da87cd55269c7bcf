"""The compiled loops for days and classes."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from queuemodel.compiled import compiled
from queuemodel.inputs import Array
from waitsim.loop import postpone_first
from waitsim.parts.totals import (
    ACTUAL_WAIT,
    ARRIVED,
    BUSY,
    KINDS,
    LEFT,
    LEFT_OFFERED,
    LEFT_PATIENCE,
    LEFT_WAIT,
    LEFT_WAIT_SQUARED,
    OFFERED_WAIT,
    QUEUE,
    QUEUE_SQUARED,
    SERVED,
    SERVED_OFFERED,
    SERVED_WAIT,
    SERVED_WAIT_SQUARED,
    WAITED,
)

Indices = NDArray[np.int64]

BLOCK = 1024  # customers whose times stay in the processor's first cache while they are counted


@compiled
def serve_periods(
    handover: bool,
    begins: Array,
    ends: Array,
    servers: Indices,
    paces: Array,
    arrived: Indices,
    choices: Array,
    own: Array,
    others: Array,
    sizes: Indices,
    arrivals: Array,
    services: Array,
    patiences: Array,
    offered: Array,
    busy: Array,
    beyond: Array,
) -> int:
    """Run the periods in turn, and return the number of customers whose offered wait is then known.

    This fills their `offered`, and each period's time of service on the roster (`busy`) and `beyond` it.
    `arrived` counts the customers who have come by the end of each period. A period without an end closes
    a day. `choices` are uniform draws that pick who goes off duty.

    Between periods, `own` and `others` hold the work that remains for each server on the roster and beyond
    it, and `sizes` says how many there are of each.
    """
    free = np.empty(len(own))
    on_roster, off_roster, used, i = sizes[0], sizes[1], 0, 0
    for p in range(len(begins)):
        begin, end, wanted, pace = begins[p], ends[p], servers[p], paces[p]
        if handover:  # all who are busy compete for the roster, and the first to come free are left off it
            for k in range(off_roster):
                own[on_roster + k] = others[k]
            on_roster, off_roster = on_roster + off_roster, 0
        else:
            while on_roster > wanted:
                k = int(choices[used] * on_roster)
                others[off_roster], own[k] = own[k], own[on_roster - 1]
                on_roster, off_roster, used = on_roster - 1, off_roster + 1, used + 1
        heap = free[:wanted]  # of the times at which each server on the roster is free
        for k in range(wanted):
            heap[k] = 0.0
        for k in range(on_roster):
            work = own[k]
            if wanted and work > heap[0]:
                displaced = heap[0]
                postpone_first(heap, work)
                work = displaced
            if work > 0:
                others[off_roster] = work
                off_roster += 1
        on_roster, served = wanted, 0.0
        for k in range(wanted):
            served += min(heap[k] / pace, end - begin)
            heap[k] = begin + heap[k] / pace

        # In order of arrival the times of starting never fall, so the first past the end closes the period.
        while wanted and i < arrived[p] and max(arrivals[i], heap[0]) < end:
            start = max(arrivals[i], heap[0])
            offered[i] = start - arrivals[i]
            if offered[i] <= patiences[i]:
                duration = services[i] / pace
                served += min(duration, end - start)
                postpone_first(heap, start + duration)
            i += 1
        if end == np.inf:
            i = arrived[p]  # if no server stayed, those who are left are never offered one

        for k in range(wanted):
            own[k] = max(heap[k] - end, 0.0) * pace
        busy[p], kept = served, 0
        for k in range(off_roster):
            beyond[p] += min(others[k] / pace, end - begin)
            others[kept] = others[k] - (end - begin) * pace
            kept += others[kept] > 0
        off_roster = kept
    sizes[0], sizes[1] = on_roster, off_roster
    return i


@compiled
def serve_classes(
    priority: bool,
    until: float,
    free: Array,
    heads: Indices,
    arrivals: Array,
    services: Array,
    patiences: Array,
    offered: Array,
) -> None:
    """Fill `offered` for those whose turn comes by the time `until`.

    Each class's customers stand in a row, which ends with one who never arrives, and `heads` points at the
    first of each whose turn is still to come. `free` has the times at which each server is free.
    One who has left keeps their place until their turn. They delay nobody, so that gives their offered wait.
    """
    came = np.empty(len(heads))  # when each class's first customer came
    for k in range(len(heads)):
        came[k] = arrivals[heads[k]]
    while True:
        earliest = np.inf
        for k in range(len(came)):
            earliest = min(earliest, came[k])
        start = max(earliest, free[0])
        if start > until:
            return
        # The first class with somebody who has come by then; or, in order of arrival, with the earliest.
        latest, chosen = start if priority else earliest, 0
        for k in range(len(came) - 1, -1, -1):
            chosen = k if came[k] <= latest else chosen
        i = heads[chosen]
        wait = offered[i] = start - came[chosen]
        heads[chosen], came[chosen] = i + 1, arrivals[i + 1]
        if wait <= patiences[i]:
            postpone_first(free, start + services[i])


@compiled
def time_averages(
    time: float,
    counts: int,
    offset: float,
    firsts: Indices,
    ends: Indices,
    arrivals: Array,
    services: Array,
    patiences: Array,
    offered: Array,
    sums: Array,
) -> None:
    """Fill in the work begun, ∫Q and ∫Q² up to `time`, for each class and for all together.

    ∫Q² is from so many `counts` of Q at evenly spaced times, with a random `offset`, which needs no sorting.
    """
    rate = counts / time
    changes, together = np.zeros(counts + 2, np.int32), np.zeros(counts, np.int64)
    for k in range(len(firsts)):
        work, queued = 0.0, 0.0
        for i in range(np.uint64(firsts[k]), np.uint64(ends[k])):
            wait, patience = offered[i], patiences[i]
            join, leave = max(arrivals[i], 0.0), min(max(arrivals[i] + min(wait, patience), 0.0), time)
            work += services[i] if (wait <= patience) & (wait < np.inf) else 0.0
            queued += max(leave - join, 0.0)
            changes[np.uint32(min(join, time) * rate + offset)] += 1
            changes[np.uint32(leave * rate + offset)] -= 1
        length, squares = 0, 0
        for j in range(counts):
            length += changes[j]
            changes[j] = 0
            squares += length * length
            together[j] += length
        sums[k, BUSY], sums[k, QUEUE], sums[k, QUEUE_SQUARED] = work, queued, squares / rate
        sums[-1, BUSY] += work
        sums[-1, QUEUE] += queued
    squares = 0
    for j in range(counts):
        squares += together[j] * together[j]
    sums[-1, QUEUE_SQUARED] = squares / rate


@compiled
def sweep(joins: Array, leaves: Array, edges: Array) -> Array:
    """∫Q and ∫Q² between each pair of edges, where Q counts those who have joined and not left.

    The times of joining and of leaving are each in rising order, and end with infinity.
    """
    integrals = np.zeros((2, len(edges) - 1))
    joined, left, now = 0, 0, edges[0]
    for p in range(len(edges) - 1):
        end, first, second = edges[p + 1], 0.0, 0.0
        while True:
            join, leave, waiting = joins[joined], leaves[left], float(joined - left)
            time = max(min(join, leave, end), now)
            first += waiting * (time - now)
            second += waiting * waiting * (time - now)
            now = time
            if time >= end:
                break
            joined += join <= leave
            left += join > leave
        integrals[0, p], integrals[1, p] = first, second
    return integrals


@partial(compiled, fastmath={"reassoc"})  # sums in any order, so that they vectorise
def add_up(pieces: Indices, offered: Array, patiences: Array, sums: Array) -> None:
    """Add the customers of these `pieces` to the `sums` of their parts."""
    for piece in range(len(pieces)):
        part, first, end = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        waited, left, served = 0, 0, 0
        total, actual, served_wait, served_square, left_wait, left_square = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(np.uint64(first), np.uint64(end)):
            wait, patience = offered[i], patiences[i]
            leaves, stays = wait > patience, (wait <= patience) & (wait < np.inf)
            waited += wait > 0
            left += leaves
            served += stays
            total += wait
            actual += patience if leaves else wait
            served_wait += wait if stays else 0.0
            served_square += wait * wait if stays else 0.0
            left_wait += patience if leaves else 0.0
            left_square += patience * patience if leaves else 0.0
        sums[part, ARRIVED] += end - first
        sums[part, WAITED] += waited
        sums[part, LEFT] += left
        sums[part, SERVED] += served
        sums[part, OFFERED_WAIT] += total
        sums[part, ACTUAL_WAIT] += actual
        sums[part, SERVED_WAIT] += served_wait
        sums[part, SERVED_WAIT_SQUARED] += served_square
        sums[part, LEFT_WAIT] += left_wait
        sums[part, LEFT_WAIT_SQUARED] += left_square


@compiled
def count_above(pieces: Indices, offered: Array, patiences: Array, x: Array, above: Array) -> None:
    """Add to the counts, by part and kind, of the times `above` each x."""
    times = np.empty((KINDS, BLOCK + 1))
    for piece in range(len(pieces)):
        part, first, end = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        for start in range(first, end, BLOCK):
            staying = leaving = np.uint64(0)
            for i in range(np.uint64(start), np.uint64(min(start + BLOCK, end))):
                wait, patience = offered[i], patiences[i]
                # Each is written always and kept by a count, so that there is no branch.
                times[SERVED_OFFERED, staying] = times[LEFT_OFFERED, leaving] = wait
                times[LEFT_PATIENCE, leaving] = patience
                staying += np.uint64((wait > 0) & (wait <= patience) & (wait < np.inf))
                leaving += np.uint64(wait > patience)
            for kind in range(KINDS):
                kept = staying if kind == SERVED_OFFERED else leaving
                for k in range(len(x) if kept else 0):
                    count = 0
                    for i in range(kept):
                        count += times[kind, i] > x[k]
                    above[part, kind, k] += count
