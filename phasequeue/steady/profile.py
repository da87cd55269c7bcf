"""The fluxes on one mesh, as probabilities with their errors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasequeue.rules import EPSILON, NODES, gauss
from phasequeue.steady.curve import Curve, nodes_between
from phasequeue.steady.mesh import Mesh
from phasequeue.steady.sweep import Fluxes
from queuemodel.inputs import Array

# These make the stated error cover the true one, as `make calibrate` checks.
SAFETY = 4.0
ROUNDING = 20 * EPSILON
# The density's slope at an end of the mesh is measured between the outermost node and this one, counted from
# that end. It is a fifth of the way across the panel, so that rounding does not swamp the difference.
INNER_NODE = NODES // 4
TINY = 1e-300  # keeps the logarithm of a density finite


@dataclass(frozen=True, eq=False)
class Profile:
    """The law of W. Its curves are conditional on W > 0, and their total is 1."""

    mesh: Mesh
    fluxes: Fluxes
    doubt: float = 0.0  # the distance to a solution on another mesh, where one was needed

    @cached_property
    def _scales(self) -> Array:
        return np.ldexp(1.0, self.fluxes.exponents - self.fluxes.exponents.max())

    def _mass(self, values: Array) -> float:
        return np.float64(values @ gauss()[1] @ (self._scales * self.mesh.pieces.widths))

    def _conditional(self, values: Array) -> Curve:
        return Curve(self.mesh.pieces.edges, values * (self._scales / self._mass(values))[:, None])

    def _shares(self, idle_mass: float, values: Array) -> tuple[float, float]:
        """P(W = 0) and P(W > 0), each with its relative accuracy."""
        excess = int(self.fluxes.idle.exponent - self.fluxes.exponents.max())
        idle, busy = math.ldexp(idle_mass, min(excess, 0)), math.ldexp(self._mass(values), min(-excess, 0))
        return idle / (idle + busy), busy / (idle + busy)

    @cached_property
    def density(self) -> Curve:
        """The density of W, as arrivals see it."""
        return self._conditional(self.fluxes.seen)

    @cached_property
    def time_density(self) -> Curve:
        """The density of W over time."""
        return self._conditional(self.fluxes.time)

    @cached_property
    def shares(self) -> tuple[float, float]:
        """The shares of arrivals who do not wait, and who do."""
        return self._shares(self.fluxes.idle.masses.arrivals, self.fluxes.seen)

    @cached_property
    def time_shares(self) -> tuple[float, float]:
        """The shares of time with a free server, and with none."""
        return self._shares(self.fluxes.idle.masses.time, self.fluxes.time)

    @cached_property
    def served(self) -> Curve:
        """The density times R̄."""
        edges = self.density.edges
        return Curve(edges, self.density.values * self.mesh.model.queue.patience.sf(nodes_between(edges)))

    def _leaving(self, balking: float) -> float:
        """P(R < W | W > 0), less the share `balking` whose patience is 0."""
        edges = self.density.edges
        leaving = self.mesh.model.queue.patience.cdf(nodes_between(edges)) - balking
        return min(max(Curve(edges, self.density.values * leaving).total, 0.0), 1.0)

    @cached_property
    def abandon(self) -> float:
        """P(R < W | W > 0)."""
        return self._leaving(0.0)

    @cached_property
    def renege(self) -> float:
        """P(R < W | W > 0, R > 0): the same among those who do not balk."""
        balking = float(self.mesh.model.queue.patience.cdf(0.0))
        return self._leaving(balking) / (1 - balking) if balking < 1 else 1.0

    @cached_property
    def _peaks(self) -> Array:
        return np.maximum(np.abs(self.density.values), np.abs(self.time_density.values)).max(axis=1)

    @cached_property
    def residuals(self) -> Array:
        """How far each panel is from solving the equations, relative to its flux."""
        fluxes, pieces = self.fluxes, self.mesh.pieces
        size = np.maximum(np.abs(fluxes.time), np.abs(fluxes.seen)).max(axis=1)
        after = np.append(np.ldexp(fluxes.jumps[1:], np.diff(fluxes.exponents)), 0)
        misfit = pieces.misfits * pieces.widths * self.mesh.model.sensitivity
        return (np.maximum(fluxes.jumps, after) + fluxes.defects) / size + misfit + EPSILON

    @cached_property
    def panel_errors(self) -> Array:
        """What each residual can do to a probability: it changes the odds between the panel's two sides."""
        no_wait, wait = self.shares
        offered = np.minimum(self.density.after[:-1], self.density.before[1:] + no_wait)
        served = np.minimum(wait * self.served.after[:-1], wait * self.served.before[1:] + no_wait)
        return self.residuals * np.maximum(np.abs(offered), served / (no_wait + wait * self.served.total))

    @cached_property
    def rarity(self) -> float:
        """The share of time with a wait, over the share of arrivals who meet one."""
        return abs(self._mass(self.fluxes.time) / self._mass(self.fluxes.seen))

    @cached_property
    def cut_off(self) -> float:
        """About the mass outside the mesh. A mesh that starts at 0 leaves nothing out before it."""
        start, end = self.mesh.extent.ends
        before = self._outside(0, self.fluxes.time[0], start) if start else 0.0
        return before + self._outside(-1, self.fluxes.time[-1, ::-1], end)

    def _outside(self, panel: int, inwards: Array, x: float) -> float:
        """∫ f e^(−st) dt = f / s past the end x, given the density at that `panel`'s nodes from x `inwards`.

        s is the lesser of the measured rate and Lundberg's, but the mass spreads no wider than the mesh.
        """
        extent, edges = self.mesh.extent, self.density.edges
        at_end, inside = np.abs(inwards[[0, INNER_NODE]]) + TINY
        measured = np.log(inside / at_end) / (gauss()[0][INNER_NODE] * self.mesh.pieces.widths[panel])
        predicted = abs(extent.decay(extent.model.queue.patience.sf(x)))
        decay = max(min(measured, predicted), 1 / (edges[-1] - edges[0]))
        scale = self._scales[panel] / abs(self._mass(self.fluxes.time)) * max(self.rarity, 1)
        return float(scale * at_end / decay)

    @cached_property
    def _rounding(self) -> float:
        """What rounding does to the rates and R̄, over the events that make up W's spread; and to x."""
        model, density = self.mesh.model, self.density
        events = model.event_rate + model.arrivals.event_rate * self.served.total
        spread = np.minimum(density.after[:-1], density.before[1:]) @ self.mesh.pieces.widths
        change = EPSILON + model.service.rounding + model.arrivals.rounding + model.queue.patience.precision
        place = np.max(self._peaks * density.edges[1:])
        no_wait, _ = self.shares
        levels = model.queue.servers * no_wait
        return float(change * (1 + events * spread) + EPSILON * (place + levels))

    @cached_property
    def _imbalance(self) -> float:
        """The busy share of the servers, less the work that those who are served bring."""
        load, idle = self.mesh.model.queue.load, self.fluxes.idle.masses
        (some_free, all_busy), (no_wait, wait) = self.time_shares, self.shares
        utilisation = all_busy + (some_free * idle.busy_time / idle.time if idle.time else 0.0)
        return abs(utilisation - load * (no_wait + wait * self.served.total)) / (1 + load)

    @cached_property
    def error(self) -> float:
        """An estimate of the largest absolute error in a probability."""
        parts = self.panel_errors.sum() + self.cut_off + self._rounding + self._imbalance + self.doubt
        return float(SAFETY * parts + ROUNDING)

    @property
    def pdf_error(self) -> float:
        """The same for the conditional density."""
        return float(self.error * self._peaks.max() + SAFETY * self.residuals @ self._peaks)
