"""The compiled recursions for the offered wait."""

from collections.abc import Callable
from typing import Any

import numba

from queuemodel.inputs import Array


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # nowhere to keep the cache, as in a read-only install
        return numba.njit(nogil=True)(function)


@_compiled
def one_server(free: Array, gaps: Array, services: Array, patiences: Array, offered: Array) -> None:
    """Fill `offered`. The workload free[0] falls by each gap, and rises by the service of each who stays."""
    workload = free[0]
    for i in range(len(gaps)):
        workload = max(workload - gaps[i], 0.0)
        offered[i] = workload
        workload += services[i] * (workload <= patiences[i])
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
