"""The trapezoidal rule's solution on one grid."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from queuemodel.extended import sums_from
from queuemodel.inputs import Array
from volterra.trapezoidal import recurrence
from volterra.trapezoidal.grid import UniformGrid, sum_beyond, without_atoms

# The factor on the forcing term in overload. It lets g grow by e^1000, the most that an Equation allows.
OVERLOAD_SCALE = 1e-200
# For x past the grid, u is replaced by point masses at the ends of this many equal intervals. That decides
# the accuracy there, which is measured.
MASS_INTERVALS = 768
REMOTE = 1e12  # lengths of the grid, from which one mass will do; decides only speed


class GridSolution:
    """The law of W given W > 0. Its density is λB̄, taken exactly, plus eq. 2's integral term v.

    The rule gives v at the nodes, and cubics join them. Past the grid hardly anyone stays, so there
    the tail is λ S(x) + λ ∫ S(x − t) u(t) dt over the grid, with u = R̄g.
    """

    def __init__(self, grid: UniformGrid) -> None:
        self.grid = grid
        self.equation = equation = grid.equation
        rate, scale = equation.queue.arrival_rate, OVERLOAD_SCALE if equation.queue.load > 1 else 1.0
        v, masses = _solve(grid, scale)
        excess = equation.service.excess(grid.offsets[::-1])
        direct = rate * (scale * excess[0] + masses @ excess)
        least, most = equation.mass_beyond(equation.origin + grid.length, direct)
        areas = np.append(grid.step * (v[:-1] + v[1:]) / 2, least - rate * scale * excess[0])
        tails = sums_from(areas)[:-1]  # ∫v from each node on
        total = rate * scale * equation.mean + tails[0]
        self.p_wait, self.p_no_wait = equation.probabilities(total, scale)
        # The mass whose place is not known: what later arrivals add past the grid, and any before the origin.
        self.unplaced = abs(most - direct) / total + (scale / total if equation.origin else 0.0)
        self._forcing, self._v, self._tails = rate * scale / total, v / total, tails / total
        self._masses, self.node_sf = rate * masses / total, self._forcing * excess[::-1] + self._tails

    @cached_property
    def _kinks(self) -> Array:
        """The indices of the nodes that no cubic may straddle, with both ends."""
        grid = self.grid
        return np.union1d(np.rint(grid.kinks() / grid.step) if grid.aligned else [], [0, grid.cells])

    def _interpolate(self, values: Array, offsets: Array) -> Array:
        position = offsets / self.grid.step
        stretch = self._kinks[1:-1].searchsorted(position, side="right")
        low, high = self._kinks[stretch], self._kinks[stretch + 1]
        nodes, weights = _cubic(position, low, np.minimum(np.maximum(high, low + 3), self.grid.cells))
        return (weights * values[nodes]).sum(axis=0)

    @cached_property
    def _point_masses(self) -> list[np.ndarray]:
        """λu as equally spaced masses that integrate piecewise cubics as the nodes do; and half as many."""
        counts = (MASS_INTERVALS, MASS_INTERVALS // 2)
        cubics = (_cubic(np.linspace(0, count, self.grid.cells + 1), 0, count) for count in counts)
        return [np.bincount(nodes.ravel(), (weights * self._masses).ravel()) for nodes, weights in cubics]

    def _past(self, kernel: Callable[[Array], Array], offsets: Array, masses: Array) -> Array:
        t = np.linspace(0, self.grid.length, len(masses))
        parts = np.array_split(offsets, len(offsets) // 1000 + 1)  # to limit the memory
        return np.concatenate([kernel(part[:, None] - t) @ masses for part in parts])

    def errors_past_grid(self, offsets: Array) -> Array:
        """The most that half as many point masses change the tail, and the density, at these offsets."""
        kernels, (more, fewer) = (self.equation.service.excess, self.equation.service.sf), self._point_masses
        changes = [self._past(each, offsets, more) - self._past(each, offsets, fewer) for each in kernels]
        return np.abs(changes).max(axis=1)

    def _curve(self, kernel: Callable[[Array], Array], at_nodes: Array, x: Array) -> Array:
        """The tail or the density, from its kernel, S or B̄, and its integral term at the nodes."""
        offsets = np.maximum(x - self.equation.origin, 0)
        inside, remote = offsets <= self.grid.length, offsets > REMOTE * self.grid.length
        values = kernel(offsets) * (self._forcing + (remote * self._masses.sum() if remote.any() else 0))
        values[inside] += self._interpolate(at_nodes, offsets[inside])
        if (past := ~inside & ~remote).any():
            values[past] += self._past(kernel, offsets[past], self._point_masses[0])
        return values

    def sf(self, x: Array) -> Array:
        return self._curve(self.equation.service.excess, self._tails, x)

    def pdf(self, x: Array) -> Array:
        return self._curve(self.equation.service.sf, self._v, x)

    @cached_property
    def _leaving(self) -> tuple[Array, Array, Array]:
        """At each node, the continuous part of R̄ and ∫ sf |dR̄| over it from there on; and atoms' terms."""
        patience, sf = self.equation.queue.patience, self.node_sf
        smooth = without_atoms(patience, self.equation.origin + self.grid.offsets)
        values, weights = patience.atoms()
        cells = np.append(-np.diff(smooth) * (sf[:-1] + sf[1:]) / 2, 0)
        return smooth, np.cumsum(cells[::-1])[::-1], weights * self.sf(values)

    def served_beyond(self, x: Array) -> Array:
        """R̄(x) sf(x) − ∫ sf |dR̄| past x. This form, by parts, lets the jumps of R̄ lie between nodes."""
        patience, (smooth, after, at_atoms), sf = self.equation.queue.patience, self._leaving, self.sf(x)
        node = np.clip(np.ceil((x - self.equation.origin) / self.grid.step), 0, self.grid.cells).astype(int)
        to_node = np.maximum((without_atoms(patience, x) - smooth[node]) * (sf + self.node_sf[node]) / 2, 0)
        return patience.sf(x) * sf - (after[node] + to_node + sum_beyond(patience.atoms()[0], at_atoms, x))

    @cached_property
    def abandon(self) -> float:
        """P(R < W | W > 0): those with no patience, those who leave before the origin, and the rest."""
        patience, (smooth, after, at_atoms), zero = self.equation.queue.patience, self._leaving, np.zeros(1)
        early = np.maximum(without_atoms(patience, zero) - smooth[0], 0)
        later = after[0] + sum_beyond(patience.atoms()[0], at_atoms, zero)
        return float((patience.cdf(0) + early + later)[0])


def _solve(grid: UniformGrid, scale: float) -> tuple[Array, Array]:
    """v at the nodes, and the rule's weights times u there, for a forcing term of `scale` × λB̄.

    v(x_n) = λh/2 Σ_j [B̄(x_n − t_j) u(t_j) + B̄(x_n − t_(j+1)) u(t_(j+1))], with each factor taken from
    inside cell j, and u = R̄ (λB̄ + v).
    """
    equation, queue = grid.equation, grid.equation.queue
    service, patience = grid.one_sided(equation.service, 0.0), grid.one_sided(queue.patience, equation.origin)
    weight, first_term = queue.arrival_rate * grid.step / 2, scale * queue.arrival_rate * service
    known = weight * recurrence.convolve(service[::-1], patience * first_term)
    # The unknown at a node ends one cell and starts the next.
    kernels = weight * np.array([service[0], np.append(0, service[1, :-1])])
    factors = np.array([patience[1], np.append(patience[0, 1:], patience[1, -1])])
    if np.array_equal(*factors):  # R̄ has no jump, so one convolution does the work of two
        kernels, factors = kernels.sum(axis=0, keepdims=True), factors[:1]
    v = np.append(0, recurrence.solve(known, kernels, factors))
    u = patience * (first_term + np.array([v[:-1], v[1:]]))
    return v, grid.step / 2 * (np.append(u[0], 0) + np.append(0, u[1]))


def _cubic(position: Array, low: Array | int, high: Array | int) -> tuple[np.ndarray, Array]:
    """The four nodes from `low` to `high` that are nearest each position, and their Lagrange weights."""
    nodes = np.minimum(np.maximum(np.floor(position) - 1, low), high - 3).astype(int) + np.arange(4)[:, None]
    a, b, c, d = position - nodes
    return nodes, np.array([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
