"""The compiled recursions for the offered wait.

Each fills `leads` with the time from each arrival until a server is free. That is the offered wait if it is
positive. Otherwise it is minus the longest time for which a server has been idle.
"""

import numba
import numpy as np

from queuemodel.compiled import compiled
from queuemodel.inputs import Array

SHORT = 128  # entries, up to which rewriting a whole sorted array is faster than the branches of a heap


@compiled
def one_server(free: Array, gaps: Array, services: Array, patiences: Array, leads: Array) -> None:
    """The workload free[0] falls by each gap, and rises by the service of each who stays."""
    workload = free[0]
    for i in range(len(gaps)):
        leads[i] = workload = workload - gaps[i]
        workload = max(workload, 0.0)
        workload = workload + services[i] if workload <= patiences[i] else workload
    free[0] = workload


@numba.njit(inline="always")
def replace_least(heap: Array, value: float) -> None:
    """Put `value` in the place of a binary heap's least entry."""
    place = 0
    while 2 * place + 1 < len(heap):
        left = 2 * place + 1
        right = min(left + 1, len(heap) - 1)
        child = right if heap[right] < heap[left] else left
        if heap[child] >= value:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = value


@numba.njit(inline="always")
def postpone_first(times: Array, value: float) -> None:
    """Raise the least of `times` to `value`. They are kept as a heap, or sorted if they are few."""
    last = len(times) - 1
    if last >= SHORT:
        replace_least(times, value)
    else:
        for k in range(last):
            times[k] = min(times[k + 1], max(times[k], value))
        times[last] = max(times[last], value)


@compiled
def many_servers(free: Array, gaps: Array, services: Array, patiences: Array, leads: Array) -> None:
    """`free` has the times, from the last arrival, at which each server is free."""
    now = 0.0
    for i in range(len(gaps)):
        now += gaps[i]
        leads[i] = lead = free[0] - now
        if lead <= patiences[i]:
            postpone_first(free, max(free[0], now) + services[i])
    for k in range(len(free)):
        free[k] -= now


@compiled
def any_queue(
    places: Array,
    limited: bool,
    tie: float,
    free: Array,
    gaps: Array,
    services: Array,
    patiences: Array,
    leads: Array,
) -> None:
    """`many_servers`, with room and with ties. One who is blocked gets a lead of NaN.

    If the room is `limited`, `places` has the times at which each place to wait is free.
    Times within `tie` of each other are the same: a server or a place that comes free just as a customer
    arrives is free, and a customer whose patience ends just as a server comes free is served.
    """
    now = 0.0
    for i in range(len(gaps)):
        now += gaps[i]
        wait = free[0] - now
        if wait <= tie:
            wait = 0.0
        elif limited and (len(places) == 0 or places[0] - now > tie):
            leads[i] = np.nan
            continue
        elif abs(wait - patiences[i]) <= tie and patiences[i] > 0:
            wait = patiences[i]
        leads[i] = wait if wait > 0 else min(free[0] - now, 0.0)
        if wait > 0 and limited:
            postpone_first(places, now + min(wait, patiences[i]))
        if wait <= patiences[i]:
            postpone_first(free, now + wait + services[i])
    for heap in (free, places):
        for k in range(len(heap)):
            heap[k] -= now
