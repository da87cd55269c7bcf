"""The compiled loop that adds up the control variates of a chunk of customers. See `waitsim.controls`."""

from functools import partial

import numba
import numpy as np
from numpy.typing import NDArray

from queuemodel.compiled import compiled
from queuemodel.inputs import Array

FUNCTIONS = 8  # of the state
BLOCK = 256  # customers, whose terms stay in the fastest cache and are few enough to add in single precision
SOFTENING = 0.25  # a standardised value is bent so that it never passes 1 / SOFTENING


@numba.njit(inline="always")
def _standardised(value: float, centre: float, scale: float) -> float:
    return (value - centre) / (scale + SOFTENING * abs(value - centre))


@partial(compiled, fastmath={"reassoc"}, error_model="numpy")  # both let the loops vectorise
def products(
    edges: NDArray[np.int64],
    gaps: Array,
    leads: Array,
    patiences: Array,
    services: Array,
    backlog: float,
    servers: int,
    scales: Array,
    layers: Array,
    grid: Array,
) -> tuple[Array, Array, Array]:
    """Three results, each with a row for each piece.

    The first has the sums of each deviation times each function of the state. The second has the sums of the
    squared deviations of leaving, and of the deviations of the squared service. The third has the functions
    and the backlog at the piece's end.

    `scales` has the centre and the scale of the lead, those of the backlog, the scale of the grid, and
    the mean square of the service.
    `layers` has a row (low, high, mean, scale) for the gap, and then for each layer of the service.
    Row k of `grid` has the wait w for which w / (w + scale) = k / (rows − 1), and P(patience ≤ w).
    """
    lead_centre, lead_scale, backlog_centre, backlog_scale, grid_scale, mean_square = scales
    pieces, kinds = len(edges) - 1, len(layers) + 1
    sums, squares = np.zeros((pieces, kinds, FUNCTIONS)), np.zeros((pieces, 2))
    ends = np.empty((pieces, FUNCTIONS + 1))
    functions, deviations = np.ones((FUNCTIONS, BLOCK), np.float32), np.empty((kinds, BLOCK), np.float32)
    known, backlogs, next_gaps = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    lead, share, cells = lead_centre, 1 / servers, len(grid) - 1
    for piece in range(pieces):
        for start in range(edges[piece], edges[piece + 1], BLOCK):
            size = min(BLOCK, edges[piece + 1] - start)
            found, patience, service = leads[start:], patiences[start:], services[start:]
            gap = gaps[start:]
            for i in range(size):
                backlog -= gap[i]
                backlogs[i] = backlog
                known[i] = lead = found[i] if found[i] > -np.inf else lead  # the blocked show no lead
                backlog += share * (service[i] - min(lead, 0.0)) if found[i] <= patience[i] else 0.0
                next_gaps[i] = gap[min(i + 1, len(gap) - 1)]
            for i in range(size):
                w = _standardised(known[i], lead_centre, lead_scale)
                v = _standardised(backlogs[i], backlog_centre, backlog_scale)
                functions[1, i] = known[i] > 0
                functions[2, i] = _standardised(max(known[i], 0.0), 0.0, grid_scale)
                functions[3, i], functions[4, i] = w, v
                functions[5, i], functions[6, i], functions[7, i] = w * w, w * v, v * v
            surprise = bulk = 0.0
            for i in range(size):
                wait = max(known[i], 0.0)
                cell = np.uint32(cells * wait / (wait + grid_scale))
                leaving = (patience[i] <= grid[cell, 0]) - grid[cell, 1]
                deviations[0, i] = leaving = leaving * (found[i] > 0)
                surprise += leaving * leaving
                bulk += service[i] * service[i] - mean_square if found[i] <= patience[i] else 0.0
            squares[piece, 0] += surprise
            squares[piece, 1] += bulk / mean_square
            for kind in range(1, kinds):
                low, high, mean, scale = layers[kind - 1]
                draws, inverse = next_gaps if kind == 1 else service, 1 / scale
                for i in range(size):
                    counts = (kind == 1) | (found[i] <= patience[i])
                    deviations[kind, i] = (min(max(draws[i], low), high) - mean) * inverse * counts
            if start + size == len(gaps):
                deviations[1, size - 1] = 0  # the next gap is not yet drawn
            for kind in range(kinds):
                for function in range(FUNCTIONS):
                    total = np.float32(0)
                    for i in range(size):
                        total += deviations[kind, i] * functions[function, i]
                    sums[piece, kind, function] += total
            for function in range(FUNCTIONS):
                ends[piece, function] = functions[function, size - 1]
            ends[piece, FUNCTIONS] = backlog / backlog_scale
    return sums, squares, ends
