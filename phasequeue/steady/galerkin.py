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

WIDE = 100.0  # in events; on a narrower panel, the loss is within the rounding that the error allows for
CORRECTIONS = 8  # at most; what they leave is added to the error
SETTLED = 1e-8  # a relative correction after which the next would be lost in rounding
# These decide only speed.
COLUMNS = 64  # that are solved for at a time
PIVOT = 0.01  # a diagonal entry of this share of its column's largest is a pivot, which keeps the LU sparse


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
        try:
            return splu(self._pattern, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=PIVOT)
        except RuntimeError as error:  # which is how SuperLU says that a matrix is singular
            raise np.linalg.LinAlgError(str(error)) from None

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

    def _passage(self, panel: int) -> Array:
        """The chances of each way out of the panel, from each state in which it is entered.

        Rising states enter at the left and leave at the right, and falling states the other way.
        """
        factors, size = self._factors(panel), len(self._entering)
        passage = np.empty((size, size))
        for first in range(0, size, COLUMNS):
            states = np.arange(first, min(first + COLUMNS, size))
            sources = np.zeros((len(states), size, self._count))
            sources[states - first, states] = self._entering[states]
            values, _ = self._solved(panel, factors, sources.reshape(len(states), -1).T)
            passage[states] = np.einsum("ijk,jk->ij", values.T.reshape(sources.shape), self._leaving)
        return passage / passage.sum(axis=1, keepdims=True)  # W leaves the panel for certain

    def backward(self, panel: int, returns: Array) -> tuple[Array, Array]:
        """Ψ at the left end from Ψ_R at the right; and the map F from u at the left to f at the right.

        What enters the panel, u_L at the left and f_R at the right, leaves it by the blocks of `_passage`:

            u_R = u_L up_through + f_R up_again,    f_L = u_L down_again + f_R down_through.

        All that rises past the right end comes back, as f_R = u_R Ψ_R. Putting in the first equation,

            f_R = u_L F,    where F = up_through Ψ_R (I − up_again Ψ_R)⁻¹,

        whose inverse sums over the returns to the right end. The second equation then gives

            Ψ_L = down_again + F down_through.
        """
        passage, rising = self._passage(panel), self._rising
        up_through, down_again = passage[:rising, :rising], passage[:rising, rising:]
        up_again, down_through = passage[rising:, :rising], passage[rising:, rising:]
        repeats = np.eye(self._falling) - up_again @ returns
        falling: Any = np.linalg.solve(repeats.T, (up_through @ returns).T).T
        return down_again + falling @ down_through, falling

    def forward(self, panel: int, flux: Array, falling: Array) -> tuple[Array, float]:
        """(u, f) at the left end, the nodes and the right end; and the error that the corrections left."""
        sources = np.concatenate([flux, flux @ falling])[:, None] * self._entering
        solved, left = self._solved(panel, self._factors(panel), sources.reshape(-1, 1))
        values = basis(np.concatenate([[0], gauss()[0], [1]]), self._count) @ solved.reshape(sources.shape).T
        return values, left * float(np.abs(values).sum(axis=1).max())
