"""Crossing a long panel by the discontinuous Galerkin method, whose cost does not grow with the rates.

The fluxes u and f are polynomials, and each is told its value at the end where it enters the panel.
That conserves the flux and damps what the polynomials cannot follow. The result is right for fluxes
that are smooth across the panel, and the jumps at its ends measure how far they are from that.

Rounding in the panel's matrix makes or loses a share ε of the flux at each event. Near a load of 1, W takes
about N² events to diffuse across a panel that is N events wide, so on a wide panel the solution is
corrected by iterative refinement, with a residual that conserves the flux.
"""

from functools import cache
from typing import Any

import numpy as np

from phasequeue.rules import basis, derivative, gauss
from phasequeue.steady.fluid import Fluid
from phasequeue.steady.patience import Pieces
from queuemodel.inputs import Array

# These decide correctness.
WIDE = 100.0  # in events; on a narrower panel, the loss is within the rounding that the error allows for
CORRECTIONS = 8  # at most; what they leave is added to the error
SETTLED = 1e-8  # a relative correction after which the next would be lost in rounding


@cache
def _upwind(count: int) -> tuple[Array, Array, Array]:
    """The derivative for a flux that enters at 0, what its entering value adds, and its value at 1."""
    start, end = basis(np.array([0.0, 1.0]), count)
    entering = start / gauss(count)[1]
    return derivative(count) + np.outer(entering, start), entering, end


class Galerkin:
    """The crossing of each panel in either direction, with `count` nodes."""

    def __init__(self, fluid: Fluid, pieces: Pieces, count: int) -> None:
        from scipy import sparse

        self._rising, self._falling, self._count = fluid.model.rising, fluid.model.falling, count
        self._widths, self._wide = pieces.widths, pieces.widths * fluid.model.event_rate > WIDE
        self._stay = np.polynomial.chebyshev.chebval(2 * gauss(count)[0] - 1, pieces.coefficients.T)
        slope, entering, leaving = _upwind(count)
        rises = np.arange(self._rising + self._falling) < self._rising
        # Unknowns are ordered by state and then by node. The nodes of f are met in the reverse order.
        up, down = (sparse.diags_array(1.0 * each) for each in (rises, ~rises))
        parts = [sparse.kron(up, slope) + sparse.kron(down, slope[::-1, ::-1])]
        signs = up - down
        parts += [
            sparse.kron(-(signs @ sparse.csr_array(each)).T, np.eye(count)) for each in fluid.coefficients
        ]
        self._parts = parts = [sparse.csr_array(part) for part in parts]
        self._pattern = sparse.csc_array(sum(map(abs, parts)))
        where = self._pattern.tocoo().coords
        self._entries, self._node = np.array([part[where] for part in parts]), where[0] % count
        self._entering = np.where(rises[:, None], entering, entering[::-1])
        self._leaving = np.where(rises[:, None], leaving, leaving[::-1])

    def _factors(self, panel: int) -> Any:
        from scipy.sparse.linalg import splu

        transport, base, slope = self._entries
        self._pattern.data = transport + self._widths[panel] * (base + self._stay[panel, self._node] * slope)
        return splu(self._pattern, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)

    def _residual(self, panel: int, sources: Array, values: Array) -> Array:
        """What `values` leave of `sources`. Both have a row for each state and node, and any columns."""
        transport, base, slope = (part @ values for part in self._parts)
        shape = (-1, self._count, values.shape[1])
        exchange = base.reshape(shape) + self._stay[panel, :, None] * slope.reshape(shape)
        # What one state gives up at a node, the others receive, so the sum over the states is rounding.
        sizes = np.abs(values).reshape(shape) + np.finfo(float).tiny
        exchange -= sizes / sizes.sum(axis=0) * exchange.sum(axis=0)
        return np.asarray(sources - transport - self._widths[panel] * exchange.reshape(values.shape))

    def _solved(self, panel: int, factors: Any, sources: Array) -> tuple[Array, float]:
        """The fluxes for each column of `sources`, and about the relative error that the corrections left."""
        values, changes = factors.solve(sources), []
        for _ in range(CORRECTIONS if self._wide[panel] else 0):
            correction = factors.solve(self._residual(panel, sources, values))
            values += correction
            changes.append(float(np.abs(correction).max() / np.abs(values).max()))
            if changes[-1] <= SETTLED:
                return values, changes[0] * changes[-1]
        return values, changes[-1] if changes else 0.0

    def backward(self, panel: int, returns: Array) -> tuple[Array, Array]:
        """Ψ at the left end from Ψ at the right; and the map from u at the left to f at the right."""
        factors, rising, size = self._factors(panel), self._rising, len(self._entering)
        passage = np.empty((size, size))  # from each state in which the panel is entered to each way out
        for first in range(0, size, 64):
            states = np.arange(first, min(first + 64, size))
            sources = np.zeros((len(states), size, self._count))
            sources[states - first, states] = self._entering[states]
            values = self._solved(panel, factors, sources.reshape(len(states), -1).T)[0].T.reshape(
                sources.shape
            )
            passage[states] = np.einsum("ijk,jk->ij", values, self._leaving)
        passage /= passage.sum(axis=1, keepdims=True)
        (through, back), (again, down) = (np.hsplit(rows, [rising]) for rows in np.vsplit(passage, [rising]))
        falling: Any = np.linalg.solve((np.eye(self._falling) - again @ returns).T, (through @ returns).T).T
        return back + falling @ down, falling

    def forward(self, panel: int, flux: Array, falling: Array) -> tuple[Array, float]:
        """(u, f) at the left end, the nodes and the right end; and the error that the corrections left."""
        sources = np.concatenate([flux, flux @ falling])[:, None] * self._entering
        solved, left = self._solved(panel, self._factors(panel), sources.reshape(-1, 1))
        values = basis(np.concatenate([[0], gauss()[0], [1]]), self._count) @ solved.reshape(sources.shape).T
        return values, left * float(np.abs(values).sum(axis=1).max())
