"""Crossing a short panel by Taylor series.

Ψ = X Y⁻¹ solves the Riccati equation if Z = (X; Y) solves the linear one, Z′ = −M Z. Its series needs
only sparse products, so a panel costs one dense solve. Subtracting σ from the diagonal of M changes Z
by a factor, which cancels in Ψ, and about halves the norm that the series must cover.

On a panel of width h, let t run from 0 to 1 across it, and let h R̄ = Σ_j r_j t^j. M is linear in R̄:
M = M₀ + R̄ M₁, where only the rows of the falling states of M₁ are not 0. From the right end leftwards,
dZ/dt = h (M − σ) Z. Putting in Z = Σ_k Z_k t^k and comparing the powers t^k gives

    (k + 1) Z_(k+1) = C Z_k + Σ_(j≥1) r_j M₁ Z_(k−j),    with C = h (M₀ − σ) + r₀ M₁ and Z₀ = (Ψ; I).

From the left end rightwards, the row y = (u, −f) e^(−σht) solves dy/dt = y h (M − σ), so its terms obey
the same recurrence with the matrices on the right.
"""

from typing import Any

import numpy as np

from phasequeue.rules import gauss, node_powers
from phasequeue.steady.fluid import Fluid, Model
from phasequeue.steady.patience import Pieces
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array

# These decide only speed.
BLOCK = 24_000  # entries of Z that are summed together, so that they stay in the cache
FEWEST_COLUMNS = 16

LARGEST_TERM = 1e100  # a series whose bound passes this would be all rounding, and then overflow
RATES_APART = (
    "The rates of this queue's arrivals, service and patience lie too far apart for the Riccati equation in "
    "double precision. Check the load, and that all times are in one unit."
)


def term_counts(norms: Array, varying: Array, allowed: Array) -> Array:
    """How many terms of y′ = (A + Σ_j B_j t^j) y, over j ≥ 1, leave less than `allowed` at t = 1.

    `norms` bounds each panel's A, and the columns of `varying` its B_j. The series of the scalar
    equation with those coefficients bounds that of y, term by term.
    """
    factors = np.column_stack([norms, varying])
    recent, counts = np.zeros(factors.shape), np.ones(len(norms), dtype=int)
    recent[:, 0], k = 1, 0  # the column j holds the term k − j
    while (recent.max(axis=1) > allowed).any():
        if recent.max() > LARGEST_TERM:
            raise AccuracyError(RATES_APART)
        k += 1
        recent = np.column_stack([(factors * recent).sum(axis=1) / k, recent[:, :-1]])
        counts[recent[:, 0] > allowed] = k + 1
    return counts + 1


def series_lengths(model: Model, pieces: Pieces, widths: Array, tolerance: float) -> Array:
    """The number of terms for each panel, if it has that width."""
    falling = model.falling_rate(pieces.largest)
    varying = np.maximum(np.abs(pieces.powers()), np.abs(pieces.powers(backward=True)))[:, 1:]
    varying *= 2 * model.arrivals.exits.max() * widths[:, None]  # a row of M₁ has that rate twice
    growth = np.exp((model.rising_rate - falling) * widths)  # of the series, for the shift by σ
    return term_counts((model.rising_rate + falling) * widths, varying, tolerance * growth)


class Series:
    """The crossing of each panel in either direction."""

    def __init__(self, fluid: Fluid, pieces: Pieces, terms: Array) -> None:
        self._rising, self._terms, self._degrees = fluid.model.rising, terms, pieces.degrees
        self._widths = pieces.widths
        self._shifts = (fluid.model.falling_rate(pieces.largest) - fluid.model.rising_rate) * pieces.widths
        self._back, self._forth = (pieces.powers(back) * self._widths[:, None] for back in (True, False))
        base, slope = fluid.coefficients
        self._slope = slope[self._rising :]
        # `_entries` has I, M₀ and M₁ on one pattern, for sums of them. `_stacked` has them transposed, side
        # by side, so that one product applies each to a vector of its own and adds the results.
        if isinstance(base, np.ndarray):
            parts = np.array([np.eye(len(base)), base, slope])
            self._pattern, self._entries = base.copy(), parts.reshape(3, -1)
            self._stacked: Any = parts.reshape(-1, len(base)).T
        else:
            from scipy import sparse

            three = [sparse.eye_array(base.shape[0], format="csr"), base, slope]
            self._pattern = sum(map(abs, three))
            where = self._pattern.tocoo().coords
            self._entries = np.array([part[where] for part in three])
            self._stacked = sparse.vstack(three).T.tocsr()

    def _constant_part(self, panel: int) -> Any:
        """C, at the panel's right end."""
        entries = np.array([-self._shifts[panel], self._widths[panel], self._back[panel, 0]]) @ self._entries
        if isinstance(self._pattern, np.ndarray):
            return entries.reshape(self._pattern.shape)
        self._pattern.data = entries
        return self._pattern

    def backward(self, panel: int, returns: Array) -> tuple[Array, Array]:
        """Ψ at the left end from Ψ at the right; and the matrix that `forward` needs, which is the same."""
        rising, constant = self._rising, self._constant_part(panel)
        z = np.vstack([returns, np.eye(returns.shape[1])])
        columns = max(BLOCK // len(z), FEWEST_COLUMNS)
        for first in range(0, z.shape[1], columns):
            block = slice(first, first + columns)
            z[:, block] = self._summed(panel, constant, z[:, block].copy())
        returns = np.linalg.solve(z[rising:].T, z[:rising].T).T
        return returns, returns

    def _summed(self, panel: int, constant: Any, term: Array) -> Array:
        """Σ_k Z_k, from Z₀ = `term`."""
        rising, degree, terms = self._rising, self._degrees[panel], self._terms[panel]
        varying = self._back[panel, degree:0:-1].copy()  # r_j from j = degree down to 1
        total = term.copy()
        sloped = np.empty((terms, term[rising:].size))  # the falling rows of M₁ Z_k, for each k
        for k in range(terms - 1):
            if degree:
                sloped[k] = (self._slope @ term).ravel()
            term = constant @ term
            if used := min(k, degree):  # r_j meets Z_(k−j), for j from `used` down to 1
                term[rising:] += (varying[-used:] @ sloped[k - used : k]).reshape(-1, term.shape[1])
            term *= 1 / (k + 1)
            total += term
        return total

    def forward(self, panel: int, flux: Array, returns: Array) -> tuple[Array, float]:
        """(u, f) at the left end, the nodes and the right end; and the size of the last term.

        The recurrence is (k + 1) y_(k+1) = (−σh y_k) I + (h y_k) M₀ + (Σ_j r_j y_(k−j)) M₁. The three rows of
        `mix` form those three brackets from the terms y_(k−degree) to y_k.
        """
        terms, shift, degree = self._terms[panel], self._shifts[panel], self._degrees[panel]
        latest = np.eye(degree + 1)[-1]
        mix = np.array([-shift * latest, self._widths[panel] * latest, self._forth[panel, degree::-1]])
        start = np.concatenate([flux, -flux @ returns])
        padded = np.zeros((degree + terms, len(start)))  # the terms before y₀ are 0
        series = padded[degree:]
        series[0] = start
        for k in range(terms - 1):
            series[k + 1] = self._stacked @ (mix @ padded[k : k + degree + 1]).ravel() / (k + 1)
        inside = np.exp(shift * gauss()[0])[:, None] * (node_powers(terms) @ series)
        values = np.vstack([start, inside, np.exp(shift) * series.sum(axis=0)])
        values[:, self._rising :] *= -1
        return values, float(np.exp(shift) * np.abs(series[-1]).sum())
