"""The compiled loops for exponential service. `exponential.py` and `chain.py` state their equations.

A rectangle's system and the chain's both consist of square blocks, with a row for each of Gauss's nodes in t.
Solving them block by block takes a third of the time of LAPACK's routines, or less.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from queuemodel.compiled import compiled
from queuemodel.inputs import Array

# Sums in any order, and division with no test for 0, both so that the loops vectorise.
vectorised = partial(compiled, fastmath={"contract", "reassoc"}, error_model="numpy")


class ChainEquations(NamedTuple):
    """The chain's equations in one strip, ready to be solved. The rates are times the strip's duration."""

    inverses: Array  # those of `eliminated_chain`
    arriving: Array  # λ at Gauss's nodes
    ending: float  # μ
    enter: Array  # how a level's value at the strip's start enters its equations
    passing: Array  # the map from the triangle's Q_in to Q(t, t)
    negligible: float  # a chance that a level may lose


def _invert(block: Array) -> None:
    """In place, by Gauss and Jordan's method.

    Each block is an upwind derivative with further losses, so its pivots stay away from 0, and no rows need
    to be exchanged.
    """
    order = len(block)
    for pivot in range(order):
        scale = 1 / block[pivot, pivot]
        block[pivot, pivot] = 1
        for j in range(order):
            block[pivot, j] *= scale
        for i in range(order):
            if i != pivot:
                factor = block[i, pivot]
                block[i, pivot] = 0
                for j in range(order):
                    block[i, j] -= factor * block[pivot, j]


def _row_times(matrix: Array, row: int, vector: Array) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += matrix[row, j] * vector[j]
    return total


def _columns(matrix: Array, first: int, count: int) -> Array:
    """A copy, since products need their rows to follow each other in memory."""
    part = np.empty((len(matrix), count))
    for i in range(len(matrix)):
        for j in range(count):
            part[i, j] = matrix[i, np.uintp(first + j)]
    return part


def _flux(slope: Array, decay: Array, leaving: float, joining: Array, sources: Array) -> Array:
    """Solve Σ_j slope_kj Q_j + (I − zM) b_k Q_k = sources_k, where Q_k is Q at the k-th node of s.

    Before the k-th step, each earlier Q_j is `known` in terms of the others, by the rows [A_k, A_(k+1), …, B]
    of an equation Q_j + A_k Q_k + A_(k+1) Q_(k+1) + … = B. Putting those into the k-th equation needs only
    numbers times rows, since the blocks off the diagonal are multiples of I.
    """
    order, cases = len(slope), sources.shape[1]
    known = np.empty((0, len(sources) + cases))
    for k in range(order):
        first, width = k * order, known.shape[1]
        equation = np.dot(slope[k, :k], known.reshape(k, order * width)).reshape(order, width)
        for i in range(order):
            for j in range(order):
                equation[i, j] -= ((i == j) - leaving * decay[i, j]) * joining[first + j]
            for later in range(k, order):
                equation[i, (later - k) * order + i] -= slope[k, later]
            for case in range(cases):
                equation[i, width - cases + case] -= sources[first + i, case]
        inverse = _columns(equation, 0, order)
        _invert(inverse)
        before, known = known, np.empty((first + order, width - order))
        np.dot(inverse, _columns(equation, order, width - order), known[first:])
        np.dot(_columns(before, 0, order), known[first:], known[:first])
        for i in range(first):
            for j in range(width - order):
                known[i, j] = before[i, np.uintp(order + j)] - known[i, j]
    return known


@partial(vectorised, helpers=[_invert, _columns, _flux])
def rectangle_response(
    slope: Array, leaving: float, joining: Array, into_mass: Array, into_flux: Array
) -> Array:
    """P above Q, for each column of P_in and Q_in. `slope` is ∂/∂t and also ∂/∂s, and `leaving` is z."""
    order, (size, cases) = len(slope), into_mass.shape
    decay = slope.copy()
    for i in range(order):
        decay[i, i] += leaving
    _invert(decay)
    sources, inside = np.empty((size, cases)), np.empty((2 * size, cases))
    for first in range(0, size, order):
        np.dot(decay, into_mass[first : first + order], sources[first : first + order])
    for i in range(size):
        for case in range(cases):
            sources[i, case] = into_flux[i, case] + leaving * sources[i, case]
    flux = _flux(slope, decay, leaving, joining, sources)
    for i in range(size):
        for case in range(cases):
            sources[i, case] = into_mass[i, case] + joining[i] * flux[i, case]
            inside[size + i, case] = flux[i, case]
    for first in range(0, size, order):
        np.dot(decay, sources[first : first + order], inside[first : first + order])
    return inside


@partial(vectorised, helpers=[_invert])
def eliminated_chain(slope: Array, arriving: Array, ending: float, returning: Array, levels: int) -> Array:
    """The inverse of each level's S_k = ∂/∂t + λ + kμ − (k + 1) μ S_(k+1)⁻¹ λ.

    At the top level, what is `returning` through the triangle takes the place of the last term.
    """
    order = len(arriving)
    inverses = np.empty((levels, order, order))
    for k in range(levels - 1, -1, -1):
        block = inverses[k]
        for i in range(order):
            for j in range(order):
                if k == levels - 1:
                    block[i, j] = slope[i, j] - returning[i, j]
                else:
                    block[i, j] = slope[i, j] - (k + 1) * ending * inverses[k + 1, i, j] * arriving[j]
            block[i, i] += arriving[i] + k * ending
        _invert(block)
    return inverses


def _substituted(equations: ChainEquations, chain: Array, flux: Array) -> Array:
    """Downwards, g_k = S_k⁻¹ (the sources + (k + 1) μ g_(k+1)). Then upwards, p_k = g_k + S_k⁻¹ λ p_(k−1).

    Among many servers most levels are far below the load, so the way down ends where nothing is left.
    """
    inverses, arriving, ending, enter, passing, negligible = equations
    levels, order = len(chain), len(arriving)
    nodal, sources = np.zeros((levels, order)), np.empty(order)
    occupied = 0
    while occupied < levels - 1 and abs(chain[occupied]) <= negligible:
        occupied += 1
    lowest = 0
    for k in range(levels - 1, -1, -1):
        for j in range(order):
            above = _row_times(passing, j, flux) if k == levels - 1 else (k + 1) * ending * nodal[k + 1, j]
            sources[j] = enter[j] * chain[k] + above
        size = 0.0
        for i in range(order):
            nodal[k, i] = _row_times(inverses[k], i, sources)
            size += abs(nodal[k, i])
        if k <= occupied and k * ending * size <= negligible:
            lowest = k
            break
    for k in range(lowest + 1, levels):
        for j in range(order):
            sources[j] = arriving[j] * nodal[k - 1, j]
        for i in range(order):
            nodal[k, i] += _row_times(inverses[k], i, sources)
    return nodal


@partial(vectorised, helpers=[_row_times, _substituted])
def chain_at_nodes(equations: ChainEquations, chain: Array, flux: Array) -> Array:
    """A row for each level, from the chain at the strip's start and the triangle's Q_in."""
    return _substituted(equations, chain, flux)


@partial(vectorised, helpers=[_row_times, _substituted])
def repeated_strips(
    sides: Array, equations: ChainEquations, readout: Array, chain: Array, entering: Array, chains: Array
) -> None:
    """March through alike strips. Each panel moves one cell further back, and the oldest is dropped.

    `sides` has each cell's maps from P_in and Q_in to P_out and to Q_out, the triangle's last. `entering`
    gets P_in and Q_in by strip and cell, and comes with the first strip's P_in and otherwise 0. `chains` gets
    the `readout` of each level of the chain, by strip; its first number is the level at the strip's end.
    """
    arriving, order, last = equations.arriving, readout.shape[1], len(sides) - 1
    for strip in range(len(chains)):
        now, following = entering[strip], entering[strip + 1]
        for cell in range(len(sides)):
            if cell == last:
                nodal = _substituted(equations, chain, now[last, order:])
                for i in range(order):
                    now[last, i] = arriving[i] * nodal[-1, i]
                np.dot(readout, nodal.T, chains[strip])
                chain = chains[strip, 0]
            to_mass, to_flux, inflow = sides[cell, 0], sides[cell, 1], now[cell]
            for i in range(order):
                if cell > 0:
                    following[cell - 1, i] = _row_times(to_mass, i, inflow)
                if cell < last:
                    now[cell + 1, order + i] = _row_times(to_flux, i, inflow)
