"""The chain of free servers under exponential service, in one strip.

    p_k′ = λ p_(k−1) − (λ + kμ) p_k + (k + 1) μ p_(k+1),

where the last level gains Q(t, t) instead. With each p_k given at Gauss's nodes, these equations are
tridiagonal in blocks, one for each level, and Thomas's algorithm solves them.
"""

from phasequeue.frontier.elements import Crossing, line
from phasequeue.frontier.exponential import ExponentialCell
from phasequeue.frontier.loops import ChainEquations, chain_at_nodes, eliminated_chain
from phasequeue.frontier.mesh import Shape
from phasequeue.frontier.state import Panel
from phasequeue.frontier.work import Meter, chain_eliminating, chain_solving
from queuemodel.inputs import Array


class ExponentialDiagonal:
    """The triangle of a strip, which is its `cell`, together with the chain and its `equations`."""

    def __init__(
        self, shape: Shape, panel: Panel, servers: int, rate: float, negligible: float, meter: Meter
    ) -> None:
        self.cell = cell = ExponentialCell(shape, panel, servers, rate, meter)
        order, along = cell.element.order, line(cell.element.order)
        self._arriving, ending = shape.duration * panel.rate, shape.duration * rate
        # Q(t, t) has a part that comes from the chain's last level, by P(t, t), and a part from Q_in.
        to_diagonal = cell.element.in_s.leave.dot(cell.table[cell.element.size :])
        returning, passing = to_diagonal[:, :order] * self._arriving, to_diagonal[:, order:].copy()
        inverses = eliminated_chain(along.slope, self._arriving, ending, returning, servers)
        self.equations = ChainEquations(inverses, self._arriving, ending, along.enter, passing, negligible)
        self._meter, self._work = meter, chain_solving(servers, order)
        meter.add(chain_eliminating(servers, order))

    def cross(self, chain: Array, flux: Array) -> tuple[Array, Crossing]:
        """The chain at Gauss's nodes and the triangle, for the chain and Q where they enter."""
        nodal = chain_at_nodes(self.equations, chain, flux[0])
        self._meter.add(self._work)
        return nodal, self.cell.cross(nodal[-1:] * self._arriving, flux)
