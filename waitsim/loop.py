"""The compiled loops: the recursions for the offered wait, and its tally."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from queuemodel.inputs import Array


def _compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # nowhere to keep the cache, as in a read-only install
        return numba.njit(nogil=True, **options)(function)


@_compiled
def one_server(free: Array, gaps: Array, services: Array, patiences: Array, offered: Array) -> None:
    """Fill `offered`. The workload free[0] falls by each gap, and rises by the service of each who stays."""
    workload = free[0]
    for i in range(len(gaps)):
        workload = max(workload - gaps[i], 0.0)
        offered[i] = workload
        workload = workload + services[i] if workload <= patiences[i] else workload
    free[0] = workload


@_compiled
def many_servers(free: Array, gaps: Array, services: Array, patiences: Array, offered: Array) -> None:
    """Fill `offered`. `free` is a heap of the times, from the last arrival, at which each server is free."""
    now = 0.0
    for i in range(len(gaps)):
        now += gaps[i]
        offered[i] = max(free[0] - now, 0.0)
        if offered[i] <= patiences[i]:
            done = max(free[0], now) + services[i]
            place = 0
            while 2 * place + 1 < len(free):
                left = 2 * place + 1
                right = min(left + 1, len(free) - 1)
                child = right if free[right] < free[left] else left
                if free[child] >= done:
                    break
                free[place] = free[child]
                place = child
            free[place] = done
    for k in range(len(free)):
        free[k] -= now


@partial(_compiled, fastmath={"reassoc"})  # sums in any order, so that they vectorise
def tally(offered: Array, patiences: Array, thresholds: Array) -> Array:
    """The total offered and actual wait, the number who left, and the number above each threshold."""
    total, actual, left = 0.0, 0.0, 0
    for i in range(len(offered)):
        total += offered[i]
        actual += min(offered[i], patiences[i])
        left += offered[i] > patiences[i]
    sums = np.empty(3 + len(thresholds))
    sums[0], sums[1], sums[2] = total, actual, left
    for k in range(len(thresholds)):
        above = 0
        for i in range(len(offered)):
            above += offered[i] > thresholds[k]
        sums[3 + k] = above
    return sums
