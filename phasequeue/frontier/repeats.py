"""A shortcut for exponential service at a constant rate, where most strips are one and the same linear map.

A compiled loop marches through many such strips, which are checked together afterwards. The totals
are linear in the state, so those of all the strips are those of one strip from the sum of their states.
"""

from itertools import pairwise, repeat
from typing import cast

import numpy as np

from phasequeue.frontier.cells import Cells
from phasequeue.frontier.chain import ExponentialDiagonal
from phasequeue.frontier.exponential import ExponentialCell
from phasequeue.frontier.loops import repeated_strips
from phasequeue.frontier.mesh import Mesh
from phasequeue.frontier.resolution import Resolution
from phasequeue.frontier.state import State
from phasequeue.frontier.steps import Steps
from phasequeue.frontier.strip import TINY, chain_readout, chain_roughness
from phasequeue.frontier.tally import Crossed, Tally
from phasequeue.rules import gauss
from queuemodel.inputs import Array

LEAST_STRIPS = 4  # fewer do not repay the preparation
STRIPS_AT_ONCE = 32  # those after the first that fails its check are wasted


def strips_repeat(state: State, steps: Steps, mesh: Mesh, cells: Cells) -> bool:
    """Whether the next strips are alike, and enough for the shortcut to pay."""
    pays = steps.regular and steps.left >= LEAST_STRIPS and state.panels
    if not (pays and cells.exponential and state.servers):
        return False
    stretch, snap = state.panels[-1].stretch, mesh.layout.snap
    oldest = steps.next_time - state.panels[0].start
    return (
        stretch.level is not None
        and all(panel.stretch is stretch for panel in state.panels)
        and all(abs(panel.end - panel.start - steps.length) <= snap for panel in state.panels)
        and all(panel.mass is None or len(panel.mass) == 1 for panel in state.panels)
        and all(wait > oldest for wait in mesh.layout.lines)
    )


class Repeats:
    """Strips of one `duration` over panels of that width, in each of which the oldest panel is dropped.

    What is `entering` a strip has a row for each cell, the triangle last, with P_in and then Q_in.
    """

    def __init__(self, state: State, duration: float, pace: float, mesh: Mesh, cells: Cells) -> None:
        self._duration, self._order, self._servers = duration, mesh.order, cells.servers
        self._panel, count = state.panels[-1], state.servers
        ages = [*(state.time - panel.start for panel in state.panels), 0.0]
        self._shapes = [mesh.shape(age, duration, duration) for age in ages]
        self._diagonal = cast(ExponentialDiagonal, cells.diagonal(self._shapes[-1], self._panel, count, pace))
        behind = (cells.behind(shape, self._panel, count, pace, 1) for shape in self._shapes[:-1])
        self._cells = [*(cast(ExponentialCell, cell) for cell in behind), self._diagonal.cell]
        self._readouts = [_readout(cell) for cell in self._cells]
        order = mesh.order
        self._sides = np.array([(mass[:order], flux[order : 2 * order]) for mass, flux in self._readouts])

    def run(self, state: State, steps: Steps, resolution: Resolution, tally: Tally) -> State:
        """Take strips until their length changes, one is too rough, or the oldest panel must be kept."""
        zeros, time, chain = np.zeros((1, self._order)), state.time, state.chain
        masses = np.concatenate([zeros if each.mass is None else each.mass for each in state.panels])
        taken = STRIPS_AT_ONCE
        while taken == STRIPS_AT_ONCE and steps.left and steps.length == self._duration:
            entering, chains = self._marched(masses, chain, min(steps.left, STRIPS_AT_ONCE))
            taken = 0
            for roughness in self._roughness(entering[:-1], chains, resolution.negligible):
                if not roughness <= resolution.threshold or steps.length != self._duration:
                    break
                time, taken = steps.next_time, taken + 1
                steps.passed(roughness)
            if taken:
                masses, chain = entering[taken, :-1, : self._order].copy(), chains[taken - 1, 0].copy()
                self._add(entering[:taken].sum(axis=0), chains[:taken, 1].sum(axis=0), state.servers, tally)
        edges = (time - self._duration * np.arange(len(state.panels), -1, -1)).tolist()
        by_panel = zip(pairwise(edges), masses[:, None], strict=True)
        panels = (self._panel._replace(start=start, end=end, mass=mass) for (start, end), mass in by_panel)
        return state._replace(time=time, chain=chain, panels=tuple(panels))

    def _marched(self, masses: Array, chain: Array, strips: int) -> tuple[Array, Array]:
        """What enters each strip, and the masses after the last; and the `chain_readout` of each strip."""
        order = self._order
        entering, chains = (
            np.zeros((strips + 1, len(self._cells), 2 * order)),
            np.empty((strips, 3, len(chain))),
        )
        entering[0, :-1, :order] = masses
        repeated_strips(self._sides, self._diagonal.equations, chain_readout(order), chain, entering, chains)
        # The dropped panels make the total chance drift from 1.
        totals = chains[:, 0].sum(axis=1) + entering[1:, :-1, :order].sum(axis=1).dot(gauss(order)[1])
        entering[1:] /= totals[:, None, None]
        return entering, chains / totals[:, None, None]

    def _roughness(self, entering: Array, chains: Array, negligible: float) -> list[float]:
        """That of each strip, which is infinite if its oldest panel may not be dropped."""
        squares = np.empty((len(self._cells), len(entering), 4))
        for index, (cell, readout) in enumerate(zip(self._cells, self._readouts, strict=True)):
            found = entering[:, index].dot(readout.reshape(-1, 2 * self._order).T)
            squares[index] = (found * found).dot(cell.element.readout[1].T)
        in_cells = (squares[..., 2:] / np.sqrt(squares.sum(axis=2, keepdims=True) + TINY)).max(axis=(0, 2))
        roughness = np.maximum(in_cells, chain_roughness(chains[:, 1], chains[:, 2]))
        return np.where(squares[0, :, 0] > negligible**2, np.inf, roughness).tolist()

    def _add(self, summed_entering: Array, summed_chain: Array, count: int, tally: Tally) -> None:
        tally.busy -= self._duration * self._servers.idle(count, summed_chain)
        insides = [cell.table.dot(inflow) for cell, inflow in zip(self._cells, summed_entering, strict=True)]
        tally.add_strip(list(map(Crossed, self._shapes, repeat(self._panel), insides)))


def _readout(cell: ExponentialCell) -> Array:
    """The maps from P_in and Q_in to the element's `readout` of P, and to that of Q."""
    return cell.element.readout[0].T @ cell.table.reshape(2, cell.element.size, -1)
