"""A shortcut for exponential service at a constant rate, where most strips are one and the same linear map.

The cells of a strip are composed into one table, and the strips are checked together afterwards. The totals
are linear in the state, so those of all the strips are those of one strip from the sum of their states.
"""

from itertools import pairwise, repeat
from typing import cast

import numpy as np

from phasequeue.frontier.cells import Cells
from phasequeue.frontier.chain import ModalDiagonal, modes_of
from phasequeue.frontier.exponential import ExponentialCell
from phasequeue.frontier.mesh import Mesh
from phasequeue.frontier.resolution import Resolution
from phasequeue.frontier.state import State
from phasequeue.frontier.steps import Steps
from phasequeue.frontier.strip import TINY, chain_readout, chain_roughness
from phasequeue.frontier.tally import Crossed, Tally
from phasequeue.rules import gauss
from queuemodel.inputs import Array

LEAST_STRIPS = 4  # fewer do not repay a table
STRIPS_AT_ONCE = 32  # those after the first that fails its check are wasted
MOST_PANELS = 40  # the table grows as their square
ROUNDING_ALLOWED = 30  # times the threshold: the chain gets no correction here, but it changes slowly


def strips_repeat(state: State, steps: Steps, mesh: Mesh, cells: Cells, resolution: Resolution) -> bool:
    """Whether the next strips are alike, and enough for the shortcut to pay."""
    pays = steps.regular and steps.left >= LEAST_STRIPS and 0 < len(state.panels) <= MOST_PANELS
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
        and modes_of(mesh.order).rounding <= ROUNDING_ALLOWED * resolution.threshold
    )


class Repeats:
    """Strips of one `duration` over panels of that width, in each of which the oldest panel is dropped.

    The input of a strip is the mass that enters each cell, the triangle last. Tables have a row for each.
    """

    def __init__(self, state: State, duration: float, pace: float, mesh: Mesh, cells: Cells) -> None:
        self._duration, self._order, self._servers = duration, mesh.order, cells.servers
        self._panel, count, order = state.panels[-1], state.servers, mesh.order
        ages = [*(state.time - panel.start for panel in state.panels), 0.0]
        self._shapes = [mesh.shape(age, duration, duration) for age in ages]
        self._diagonal = cast(ModalDiagonal, cells.diagonal(self._shapes[-1], self._panel, count, pace))
        behind = (cells.behind(shape, self._panel, count, pace, 1) for shape in self._shapes[:-1])
        self._cells = [*(cast(ExponentialCell, cell) for cell in behind), self._diagonal.cell]
        self._entering, self._leaving, flux = [], [], np.zeros((len(ages) * order, order))
        for cell, mass in zip(self._cells, np.hsplit(np.eye(len(flux)), len(ages)), strict=True):
            self._entering.append(np.concatenate((mass, flux), axis=1))
            self._leaving.append(self._entering[-1].dot(cell.table().dot(cell.element.readout[0].T)))
            flux = self._leaving[-1][:, order : 2 * order]
        self._into_triangle = self._entering[-1][:, order:].copy()
        self._next_masses = np.hstack([each[:, :order] for each in self._leaving[1:]])

    def run(self, state: State, steps: Steps, resolution: Resolution, tally: Tally) -> State:
        """Take strips until their length changes, one is too rough, or the oldest panel must be kept."""
        zeros, time, chain = np.zeros((1, self._order)), state.time, state.chain
        masses = np.ravel([zeros if each.mass is None else each.mass for each in state.panels])
        taken = STRIPS_AT_ONCE
        while taken == STRIPS_AT_ONCE and steps.left and steps.length == self._duration:
            inputs, chains = self._marched(masses, chain, min(steps.left, STRIPS_AT_ONCE))
            taken = 0
            for roughness in self._roughness(inputs[:-1], chains, resolution.negligible):
                if not roughness <= resolution.threshold or steps.length != self._duration:
                    break
                time, taken = steps.next_time, taken + 1
                steps.passed(roughness)
            if taken:
                masses, chain = inputs[taken, : -self._order], chains[taken - 1, 0]
                self._add(inputs[:taken].sum(axis=0), chains[:taken, 1].sum(axis=0), state.servers, tally)
        edges = (time - self._duration * np.arange(len(state.panels), -1, -1)).tolist()
        by_panel = zip(pairwise(edges), masses.reshape(-1, 1, self._order).copy(), strict=True)
        panels = (self._panel._replace(start=start, end=end, mass=mass) for (start, end), mass in by_panel)
        return state._replace(time=time, chain=chain.copy(), panels=tuple(panels))

    def _marched(self, masses: Array, chain: Array, strips: int) -> tuple[Array, Array]:
        """The input of each strip and the masses after the last; and the `chain_readout` of each strip."""
        diagonal, order, to_nodes = self._diagonal, self._order, self._diagonal.modes.to_nodes
        readout = chain_readout(order).dot(to_nodes)
        inputs, changes = np.zeros((strips + 1, len(masses) + order)), np.empty((strips, 3, len(chain)))
        inputs[0, :-order], starts = masses, [chain]
        for strip, entering in enumerate(inputs[:-1]):
            change = diagonal.first_round(chain, entering.dot(self._into_triangle))
            entering[-order:] = diagonal.arriving * (chain[-1] + to_nodes.dot(change[:, -1]).real)
            inputs[strip + 1, :-order] = entering.dot(self._next_masses)
            changes[strip] = readout.dot(change).real
            starts.append(chain := chain + changes[strip, 0])
        changes[:, :2] += np.array(starts[:-1])[:, None]  # a constant has no highest coefficient
        # The dropped panels make the total chance drift from 1.
        in_panels = inputs[1:, :-order].dot(np.tile(gauss(order)[1], len(masses) // order))
        totals = changes[:, 0].sum(axis=1) + in_panels
        inputs[1:] /= totals[:, None]
        return inputs, changes / totals[:, None, None]

    def _roughness(self, inputs: Array, chains: Array, negligible: float) -> list[float]:
        """That of each strip, which is infinite if its oldest panel may not be dropped."""
        pairs = zip(self._cells, self._leaving, strict=True)
        squares = np.array([(inputs.dot(table) ** 2).dot(cell.element.readout[1].T) for cell, table in pairs])
        in_cells = (squares[..., 2:] / np.sqrt(squares.sum(axis=2, keepdims=True) + TINY)).max(axis=(0, 2))
        roughness = np.maximum(in_cells, chain_roughness(chains[:, 1], chains[:, 2]))
        return np.where(squares[0, :, 0] > negligible**2, np.inf, roughness).tolist()

    def _add(self, summed_inputs: Array, summed_chain: Array, count: int, tally: Tally) -> None:
        tally.busy -= self._duration * self._servers.idle(count, summed_chain)
        pairs = zip(self._cells, self._entering, strict=True)
        insides = [summed_inputs.dot(entering).dot(cell.table()) for cell, entering in pairs]
        tally.add_strip(list(map(Crossed, self._shapes, repeat(self._panel), insides)))
