"""The trapezoidal rule's solution on one grid."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from queuemodel.inputs import Array
from volterra.trapezoidal import recurrence
from volterra.trapezoidal.grid import Grid, sum_beyond, without_atoms

OVERLOAD_FORCING = 1e-200  # leaves room for g to grow by e^1000, the most that an Equation allows
LUMPS = 768
REMOTE = 1e12  # lengths of the grid, from which it is seen as one point


class Level:
    """The law of W given W > 0. Its density is λB̄, taken exactly, plus eq. 2's integral term v.

    The rule gives v at the nodes, and cubics join them. Past the grid hardly anyone stays, so there
    the tail is λ S(x) + λ ∫ S(x − t) u(t) dt over the grid, with u = R̄g.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.equation = equation = grid.equation
        rate, service, step = equation.rate, equation.service, grid.step
        forcing = OVERLOAD_FORCING if equation.load > 1 else 1.0
        v, masses = _march(grid, forcing)

        excess = service.excess(grid.offsets[::-1])
        known = rate * (forcing * excess[0] + masses @ excess)
        least = known / (1 - equation.load * equation.queue.never_leave)
        returning = equation.load * equation.patience.sf(equation.origin + grid.length)
        most = known / (1 - returning) if returning < 1 else np.inf
        areas = np.append(step * (v[:-1] + v[1:]) / 2, least - rate * forcing * excess[0])
        tails = np.cumsum(areas[::-1], dtype=np.longdouble)[::-1].astype(float)
        total = rate * forcing * equation.mean + tails[0]

        self.p_wait, self.p_no_wait = equation.probabilities(total, forcing)
        # Past the grid, the shape of what later arrivals add is not known.
        self.unknown = abs(most - known) / total + (forcing / total if equation.origin else 0.0)
        self._forcing, self._v, self._tails = rate * forcing / total, v / total, tails / total
        self._masses = rate * masses / total
        self.node_sf = self._forcing * excess[::-1] + self._tails

    @cached_property
    def _stops(self) -> Array:
        """The nodes that no cubic may straddle."""
        grid = self.grid
        kinks = np.rint(grid.kinks() / grid.step) if grid.aligned else np.empty(0)
        return np.union1d(kinks, [0, grid.cells])

    def _interpolate(self, values: Array, offsets: Array) -> Array:
        position = offsets / self.grid.step
        stretch = self._stops[1:-1].searchsorted(position, side="right")
        low, high = self._stops[stretch], self._stops[stretch + 1]
        first, weights = _cubic(position, low, np.minimum(np.maximum(high, low + 3), self.grid.cells))
        return sum(weight * values[first + k] for k, weight in enumerate(weights))  # type: ignore[return-value]

    @cached_property
    def _lumps(self) -> tuple[Array, Array]:
        return self._lumped(LUMPS)

    def _lumped(self, count: int) -> tuple[Array, Array]:
        """λu as a few point masses that integrate every piecewise cubic as the nodes do."""
        first, weights = _cubic(np.linspace(0, count, self.grid.cells + 1), 0, count)
        masses = sum(np.bincount(first + k, w * self._masses, count + 1) for k, w in enumerate(weights))
        return np.linspace(0, self.grid.length, count + 1), np.asarray(masses)

    def _past(self, kernel: Callable[[Array], Array], offsets: Array, lumps: tuple[Array, Array]) -> Array:
        parts = np.array_split(offsets, len(offsets) // 1000 + 1)
        return np.concatenate([kernel(part[:, None] - lumps[0]) @ lumps[1] for part in parts])

    def lumping_error(self, x: Array) -> tuple[float, float]:
        """How much half as many lumps change the tail and the density, at points past the grid."""
        service, offsets, fewer = self.equation.service, x - self.equation.origin, self._lumped(LUMPS // 2)
        tail, density = (
            float(np.abs(self._past(kernel, offsets, self._lumps) - self._past(kernel, offsets, fewer)).max())
            for kernel in (service.excess, service.sf)
        )
        return tail, density

    def _curve(self, kernel: Callable[[Array], Array], at_nodes: Array, x: Array) -> Array:
        offsets = np.maximum(x - self.equation.origin, 0)
        values, past = self._forcing * kernel(offsets), offsets > self.grid.length
        values[~past] += self._interpolate(at_nodes, offsets[~past])
        remote = offsets > REMOTE * self.grid.length
        if (past := past & ~remote).any():
            values[past] += self._past(kernel, offsets[past], self._lumps)
        if remote.any():
            values[remote] += kernel(offsets[remote]) * self._lumps[1].sum()
        return values

    def sf(self, x: Array) -> Array:
        return self._curve(self.equation.service.excess, self._tails, x)

    def pdf(self, x: Array) -> Array:
        return self._curve(self.equation.service.sf, self._v, x)

    @cached_property
    def _leaving(self) -> tuple[Array, Array, Array]:
        """At each node, the continuous part of R̄ and ∫ sf dR over it from there on; and the atoms' terms."""
        patience, sf = self.equation.patience, self.node_sf
        smooth = without_atoms(patience, self.equation.origin + self.grid.offsets)
        cells = np.append(-np.diff(smooth) * (sf[:-1] + sf[1:]) / 2, 0)
        values, weights = patience.atoms()
        return smooth, np.cumsum(cells[::-1])[::-1], weights * self.sf(values)

    def _left_beyond(self, x: Array, sf: Array) -> Array:
        """P(x < R < W | W > 0), given the tail at x."""
        patience, (smooth, after, at_atoms) = self.equation.patience, self._leaving
        position = (x - self.equation.origin) / self.grid.step
        node = np.clip(np.ceil(position), 0, self.grid.cells).astype(int)
        own = (without_atoms(patience, x) - smooth[node]) * (sf + self.node_sf[node]) / 2
        return after[node] + np.maximum(own, 0) + sum_beyond(patience.atoms()[0], at_atoms, x)

    def served_beyond(self, x: Array) -> Array:
        """By parts, so that the jumps of R̄ need not lie on nodes."""
        sf = self.sf(x)
        return self.equation.patience.sf(x) * sf - self._left_beyond(x, sf)

    @cached_property
    def abandon(self) -> float:
        """P(R < W | W > 0)."""
        return float(self.equation.patience.cdf(0) + self._left_beyond(np.zeros(1), np.ones(1))[0])


def _march(grid: Grid, forcing: float) -> tuple[Array, Array]:
    """v at the nodes, and the rule's weights times u there, for a forcing term of `forcing` × λB̄.

    v(x_n) = λh/2 Σ_j [B̄(x_n − t_j) u(t_j) + B̄(x_n − t_(j+1)) u(t_(j+1))], with each factor taken from
    inside cell j, and u = R̄ (λB̄ + v).
    """
    equation = grid.equation
    service, patience = grid.ends(equation.service, 0.0), grid.ends(equation.patience, equation.origin)
    weight, direct = equation.rate * grid.step / 2, forcing * equation.rate * service
    known = weight * recurrence.convolve(service[::-1], patience * direct)
    # The unknown at a node ends one cell and starts the next.
    kernels = weight * np.array([service[0], np.append(0, service[1, :-1])])
    factors = np.array([patience[1], np.append(patience[0, 1:], patience[1, -1])])
    if np.array_equal(*factors):
        kernels, factors = kernels.sum(axis=0, keepdims=True), factors[:1]
    v = np.append(0, recurrence.solve(known, kernels, factors))
    u = patience * (direct + np.array([v[:-1], v[1:]]))
    return v, grid.step / 2 * (np.append(u[0], 0) + np.append(0, u[1]))


def _cubic(position: Array, low: Array | int, high: Array | int) -> tuple[np.ndarray, list[Array]]:
    """The first of the four nearest nodes from `low` to `high`, and their Lagrange weights."""
    first = np.minimum(np.maximum(np.floor(position) - 1, low), high - 3)
    a, b, c, d = (position - first - k for k in range(4))
    return first.astype(int), [-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6]
