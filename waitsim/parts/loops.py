"""The compiled loops for days and classes."""

import numba
import numpy as np
from numpy.typing import NDArray

from queuemodel.inputs import Array
from waitsim.compiled import compiled
from waitsim.loop import replace_least
from waitsim.parts.totals import (
    ACTUAL_WAIT,
    ARRIVED,
    LEFT,
    LEFT_OFFERED,
    LEFT_PATIENCE,
    LEFT_WAIT,
    LEFT_WAIT_SQUARED,
    OFFERED_WAIT,
    SERVED,
    SERVED_OFFERED,
    SERVED_WAIT,
    SERVED_WAIT_SQUARED,
    WAITED,
)

Indices = NDArray[np.int64]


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
                replace_least(heap, work)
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
                replace_least(heap, start + duration)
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
    first of each whose turn is still to come. `free` is a heap of the times at which each server is free.
    One who has left keeps their place until their turn. They delay nobody, so that gives their offered wait.
    """
    while True:
        chosen = 0
        for k in range(1, len(heads)):
            if arrivals[heads[k]] < arrivals[heads[chosen]]:
                chosen = k
        start = max(arrivals[heads[chosen]], free[0])
        if start > until:
            return
        if priority:
            chosen = 0
            while arrivals[heads[chosen]] > start:
                chosen += 1
        i = heads[chosen]
        heads[chosen] += 1
        offered[i] = start - arrivals[i]
        if offered[i] <= patiences[i]:
            replace_least(free, start + services[i])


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


@numba.njit(inline="always")
def _count_below(x: Array, value: float) -> int:
    """How many of the rising points x lie below `value`. No branch depends on the value."""
    low, size = 0, len(x)
    while size > 1:
        half = size // 2
        low += half * (x[low + half - 1] < value)
        size -= half
    return low + int(x[low] < value)


@compiled
def tally(parts: Indices, offered: Array, patiences: Array, x: Array, sums: Array, bins: Array) -> None:
    """Add these customers to the `sums` of their parts, and those who wait to the `bins` between the x."""
    for i in range(len(offered)):
        part, wait, patience = parts[i], offered[i], patiences[i]
        row = sums[part]
        row[ARRIVED] += 1
        if wait == 0:
            row[SERVED] += 1
            continue
        row[WAITED] += 1
        row[OFFERED_WAIT] += wait
        row[ACTUAL_WAIT] += min(wait, patience)
        if wait > patience:
            row[LEFT] += 1
            row[LEFT_WAIT] += patience
            row[LEFT_WAIT_SQUARED] += patience * patience
            bins[part, LEFT_OFFERED, _count_below(x, wait)] += 1
            bins[part, LEFT_PATIENCE, _count_below(x, patience)] += 1
        elif wait < np.inf:
            row[SERVED] += 1
            row[SERVED_WAIT] += wait
            row[SERVED_WAIT_SQUARED] += wait * wait
            bins[part, SERVED_OFFERED, _count_below(x, wait)] += 1
