"""One pass back over the panels for Ψ, and one forward for the fluxes."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from phasequeue.rules import NODES
from phasequeue.steady import boundary
from phasequeue.steady.fluid import Fluid
from phasequeue.steady.galerkin import Galerkin
from phasequeue.steady.mesh import Mesh
from phasequeue.steady.series import Series
from phasequeue.steady.work import level_work
from queuemodel.inputs import Array

KEPT_BYTES = 2**29  # of matrices; past this some are computed twice, so it decides only speed and memory
NEGLIGIBLE = 1e-150  # an entry of Ψ that is set to 0, before its products underflow and become slow


class Fluxes(NamedTuple):
    """The solution, up to a factor. What belongs to a panel is to be multiplied by 2 to its exponent.

    `time` and `seen` are the density of W at the nodes, over time and as arrivals see it. `jumps` has, at
    each edge but the last, how far the fluxes on its two sides differ, in the scale of the panel after
    it. `defects` has what each panel's series or corrections left out, plus its largest difference
    between the rising and the falling flux.
    """

    idle: boundary.Idle
    time: Array
    seen: Array
    jumps: Array
    defects: Array
    exponents: Array


class Sweep:
    """`progress` is told of the work done and of the total."""

    def __init__(self, fluid: Fluid, mesh: Mesh, progress: Callable[[int, int], None] | None = None) -> None:
        self._fluid, self._mesh, self._progress = fluid, mesh, progress
        series = Series(fluid, mesh.pieces, mesh.terms)
        galerkin = Galerkin(fluid, mesh.pieces, mesh.nodes) if mesh.long.any() else series
        self._crossings = [galerkin if long else series for long in mesh.long]
        count = len(mesh.long)
        stride = max(KEPT_BYTES // (8 * mesh.model.rising * mesh.model.falling), math.isqrt(count))
        self._stretches = [range(first, min(first + stride, count)) for first in range(0, count, stride)]
        self._done, self._total = 0.0, mesh.work + mesh.panel_work[stride:].sum()

    def _advance(self, work: float) -> None:
        self._done += work
        if self._progress:
            self._progress(int(self._done / 1e6), math.ceil(self._total / 1e6))

    def _backward(self, panels: range, returns: Array) -> Iterator[tuple[Array, Array]]:
        """Ψ at the left end of each panel, from the last, with the matrix that its forward crossing needs."""
        for panel in reversed(panels):
            returns, kept = self._crossings[panel].backward(panel, returns)
            returns[np.abs(returns) < NEGLIGIBLE] = 0
            # W comes back for certain. Left alone, rounding in these sums would grow as 1 / P(W = 0).
            returns /= returns.sum(axis=1, keepdims=True)
            self._advance(self._mesh.panel_work[panel])
            yield returns, kept

    def _kept(self) -> Iterator[Array]:
        """Ψ at the first edge, and then each panel's matrix in turn. One stretch is kept at a time."""
        returns, ends, kept = self._fluid.first_departure, [], []
        for stretch in reversed(self._stretches):
            ends.append(returns)
            for returns, matrix in self._backward(stretch, ends[-1]):  # noqa: B007
                if not stretch.start:
                    kept.append(matrix)
        yield returns
        for stretch, end in zip(self._stretches, reversed(ends), strict=True):
            if stretch.start:
                kept = [matrix for _, matrix in self._backward(stretch, end)]
            while kept:
                yield kept.pop()

    def fluxes(self) -> Fluxes:
        fluid, mesh, matrices = self._fluid, self._mesh, self._kept()
        returns, rising, count = next(matrices), mesh.model.rising, len(mesh.long)
        if mesh.extent.ends[0]:
            idle = boundary.reflected(fluid, returns)
        else:
            work = level_work(mesh.model)
            idle = boundary.idle(fluid, returns, lambda busy: self._advance(work[busy]))
        sums = np.zeros((rising + mesh.model.falling, 3))
        sums[:rising, 0], sums[rising:, 1] = 1, 1
        sums[rising:, 2] = fluid.arrival_rates / mesh.model.queue.arrival_rate
        weights = sums.max(axis=1)  # a state counts for as much as it does in either density
        totals, jumps, exponents = (
            np.empty((count, NODES, 3)),
            np.empty(count),
            np.zeros(count + 1, dtype=int),
        )
        omitted = np.empty(count)
        edge = np.concatenate([idle.flux, idle.flux @ returns])
        for panel, matrix in enumerate(matrices):
            values, omitted[panel] = self._crossings[panel].forward(panel, edge[:rising], matrix)
            totals[panel], jumps[panel] = values[1:-1] @ sums, np.abs(values[0] - edge) @ weights
            shift = math.frexp(values[-1, :rising].sum())[1]
            edge, exponents[panel + 1] = np.ldexp(values[-1], -shift), exponents[panel] + shift
        self._advance(math.ceil(self._total / 1e6) * 1e6 + 1 - self._done)
        up, down, seen = np.moveaxis(totals, 2, 0)
        if mesh.model.queue.interarrival is None:
            seen = up  # the same, and with less rounding where the density falls fast
        return Fluxes(idle, up, seen, jumps, omitted + np.abs(up - down).max(axis=1), exponents[:-1])
