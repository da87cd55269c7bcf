"""The equations of a cell under service with several phases, solved by iteration.

With P and Q scaled by the cell's width and duration, T and D by its duration, and b = β × width:

    ∂P/∂t = P T + b Q A,        ∂Q/∂s = P D − b Q        on the unit square.

Each round solves the losses exactly and takes the gains from the round before, so it adds the paths with one
more event in the cell. The rounds that are needed grow only in proportion to the number of those events.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from phasequeue.frontier.elements import Crossing, Element, Unsettled, line
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.servers import Servers
from phasequeue.frontier.state import Panel
from phasequeue.frontier.work import CREW, Meter, factorising, iterating
from queuemodel.inputs import Array

ROUNDS_BETWEEN_CHECKS = 4
MAX_ROUNDS = 600  # past this a shorter strip is the cheaper way
SHARED_RATE_RATIO = 1.4  # states whose rates are within this factor share one inverse
KEPT_SOLUTIONS = 8
INDEPENDENT = 1e-11  # a smaller singular value among their inflows would only magnify their errors
DENSE_ENTRIES = 4000  # a smaller matrix multiplies faster when dense
SETTLED = 4 * np.finfo(float).eps  # the change, relative to the largest value, that is only rounding


class Losses:
    """The inverse of ∂/∂t + θ for each state, where θ is near the state's rate of leaving.

    What θ has beyond that rate is `surplus`, which counts among the gains.
    """

    def __init__(self, slope: Array, leaving: Array) -> None:
        # The slope's eigenvalues are about as large as the order, so rates matter only relative to that.
        floor = np.sqrt(len(slope))
        grade = np.floor(np.log((leaving + floor) / (leaving.min() + floor)) / np.log(SHARED_RATE_RATIO))
        self.surplus, self._groups = -leaving, []
        for each in np.unique(grade):
            rows = np.flatnonzero(grade == each)
            shared = (leaving[rows].min() + leaving[rows].max()) / 2
            self.surplus[rows] += shared
            together = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
            self._groups.append((together, np.linalg.inv(slope + shared * np.eye(len(slope))).T.copy()))

    def solved(self, sources: Array) -> Array:
        """The solution for these sources, which are overwritten."""
        for rows, inverse in self._groups:
            part = sources[rows]
            sources[rows] = part.reshape(-1, len(inverse)).dot(inverse).reshape(part.shape)
        return sources


class Guesses:
    """A cell's last solutions. Its inflow changes smoothly, so the next is nearly a combination of them."""

    def __init__(self) -> None:
        self._inflows: deque[Array] = deque(maxlen=KEPT_SOLUTIONS)
        self._solutions: deque[Array] = deque(maxlen=KEPT_SOLUTIONS)

    def settled(
        self, one_round: Callable[[Array], Array], inflow: Array, shape: tuple[int, ...], negligible: float
    ) -> tuple[Array, int]:
        """The fixed point for this inflow, on which it depends linearly; and the rounds that it took."""
        guess = np.zeros(shape)
        if self._inflows:
            weights = np.linalg.lstsq(np.transpose(self._inflows), inflow, rcond=INDEPENDENT)[0]
            guess = np.tensordot(weights, self._solutions, 1)
        solution, rounds = _settled(one_round, guess, negligible)
        self._inflows.append(inflow)
        self._solutions.append(solution)
        return solution, rounds


class Crew:
    """T, D and A in a strip of this `duration` in units of service, for `rows` states from the level n up."""

    def __init__(self, servers: Servers, count: int, rows: int, duration: float, element: Element) -> None:
        states = slice(servers.first[count], servers.first[count] + rows)
        self.servers, self.count, self.duration, self.full = servers, count, duration, servers.size(count)
        self.excess = servers.busy[states] - float(count)
        self.losses = Losses(element.block, duration * servers.rates[states])
        self.gains = _fastest(
            duration * servers.serving[states, states] + sparse.diags_array(self.losses.surplus)
        )
        if count:
            below, level = servers.level(count - 1), servers.level(count)
            departures, starts = duration * servers.serving[below, level], servers.starting[level, below]
        else:
            departures = starts = sparse.csr_array((1, 1))
        self.departures, self.starts = _fastest(departures), _fastest(starts)
        self.restarts = _fastest(starts @ departures)


class PhasedCell:
    """A cell with the servers of a `crew`. `negligible` is the change at which the rounds stop."""

    def __init__(self, shape: Shape, panel: Panel, crew: Crew, negligible: float, meter: Meter) -> None:
        self.element = element = shape.element
        self.crew, self._negligible, self._meter = crew, negligible, meter
        joining = shape.joining_matrix(panel)
        self._passing = np.linalg.inv(element.in_s.slope + joining).T
        self.stopping = self._passing.dot(joining)  # takes the sources of Q to bQ
        self._guesses = Guesses()
        meter.add(3 * factorising(element.size))

    def cross(self, mass: Array, flux: Array) -> Crossing:
        """Solve the cell, for P and Q where they enter it."""
        element, entering = self.element, flux.dot(self.element.in_s.enter.T)
        sources = mass.dot(element.in_t.enter.T)
        sources[: self.crew.full] += self.crew.starts @ entering.dot(self.stopping)
        inflow, one_round = np.concatenate((mass, flux), axis=None), partial(self.round, sources=sources)
        inside, rounds = self._guesses.settled(one_round, inflow, sources.shape, self._negligible)
        self._meter.add(iterating(rounds, len(mass), element.size))
        return self.outcome(inside, entering)

    def round(self, inside: Array, sources: Array) -> Array:
        crew = self.crew
        gains = sources + crew.gains @ inside
        gains[: crew.full] += crew.restarts @ inside[: crew.full].dot(self.stopping)
        return crew.losses.solved(gains)

    def outcome(self, inside: Array, entering: Array) -> Crossing:
        flux = (entering + self.crew.departures @ inside[: self.crew.full]).dot(self._passing)
        element, excess = self.element, self.crew.excess.dot(inside).dot(self.element.weighted).sum()
        summed = element.crossing(np.concatenate((inside.sum(axis=0), flux.sum(axis=0))))
        mass, flux = inside.dot(element.in_t.leave.T), flux.dot(element.in_s.leave.T)
        return Crossing(mass, flux, summed.inside, summed.squares, excess)

    @property
    def to_far_side(self) -> Array:
        """Takes the sources of Q to Q where it leaves."""
        return self._passing @ self.element.in_s.leave.T


class PhasedDiagonal:
    """The triangle of a strip together with the chain: p′ = p (T + D + λA − λ), and Q(t, t) at the top."""

    def __init__(self, shape: Shape, panel: Panel, crew: Crew, negligible: float, meter: Meter) -> None:
        self._cell = PhasedCell(shape, panel, crew, negligible, meter)
        self._to_diagonal, self._negligible, self._meter = self._cell.to_far_side, negligible, meter
        servers, self._arriving = crew.servers, shape.duration * panel.rate
        free, mean = slice(servers.first[crew.count]), self._arriving.mean()
        self._top = servers.level(crew.count - 1)
        self._losses = Losses(line(len(panel.rate)).slope, crew.duration * servers.rates[free] + mean)
        starting = servers.starting[free, free]
        gains = crew.duration * servers.serving[free, free] + sparse.diags_array(self._losses.surplus)
        self._gains = _fastest(gains + mean * starting)
        # The part of the arrival rate that varies within the strip is left to the gains as well.
        self._varying = _fastest(starting - sparse.eye_array(free.stop)) if np.ptp(panel.rate) else None
        self._guesses = Guesses()
        meter.add(CREW)

    def cross(self, chain: Array, flux: Array) -> tuple[Array, Crossing]:
        """The chain at Gauss's nodes and the triangle, for the chain and Q where they enter."""
        cell, crew, element = self._cell, self._cell.crew, self._cell.element
        entering = flux.dot(element.in_s.enter.T)
        into_triangle = crew.starts @ entering.dot(cell.stopping)
        into_chain = chain[:, None] * line(element.order).enter
        into_chain[self._top] += entering.dot(self._to_diagonal)
        filling = self._arriving[:, None] * element.in_t.enter.T
        deviation = self._arriving - self._arriving.mean()

        def parts(both: Array) -> tuple[Array, Array]:
            return both[: into_chain.size].reshape(len(chain), -1), both[into_chain.size :].reshape(
                crew.full, -1
            )

        def one_round(both: Array) -> Array:
            nodal, inside = parts(both)
            gains = into_chain + self._gains @ nodal
            if self._varying is not None:
                gains += (self._varying @ nodal) * deviation
            gains[self._top] += crew.departures @ inside.dot(self._to_diagonal)
            nodal = self._losses.solved(gains)
            inside = cell.round(inside, into_triangle + (crew.starts @ nodal[self._top]).dot(filling))
            return np.concatenate((nodal.ravel(), inside.ravel()))

        inflow, size = np.concatenate((chain, flux), axis=None), into_chain.size + into_triangle.size
        both, rounds = self._guesses.settled(one_round, inflow, (size,), self._negligible)
        self._meter.add(iterating(rounds, crew.full, element.size, into_chain.size))
        nodal, inside = parts(both)
        return nodal, cell.outcome(inside, entering)


def _settled(one_round: Callable[[Array], Array], guess: Array, negligible: float) -> tuple[Array, int]:
    """The fixed point, and the number of rounds that it took."""
    for rounds in range(ROUNDS_BETWEEN_CHECKS, MAX_ROUNDS, ROUNDS_BETWEEN_CHECKS):
        before = guess
        for _ in range(ROUNDS_BETWEEN_CHECKS):
            guess = one_round(guess)
        change = np.abs(guess - before).max()
        if change <= negligible + SETTLED * np.abs(guess).max():
            return guess, rounds
        if not change < 1 / SETTLED:
            break
    raise Unsettled


def _fastest(matrix: Any) -> Any:
    return (
        matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= DENSE_ENTRIES else sparse.csr_array(matrix)
    )
