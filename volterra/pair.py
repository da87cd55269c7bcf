"""A solution on adapted panels, its check at a higher degree, and the error that follows."""

import math

import numpy as np

from queuemodel.piecewise import series_distance
from queuemodel.quadrature import EPSILON
from volterra.equation import Equation
from volterra.kernel import Pieces
from volterra.march import March
from volterra.mesh import Breaks, Goal, adapt
from volterra.profile import Profile

SMOOTH_NODES = 38  # for a kernel so smooth that few and wide panels are the cheapest
NODES = 28
BROKEN_NODES = 21  # for a kernel with breakpoints, whose weights cost the cube of this
CROWDED_NODES = 12  # where breakpoints keep the panels narrow anyway
CROWDED = 250  # breakpoints that must be edges
BALANCE_ROUNDING = 1e-13
EXTRA_NODES = 4  # in the second solution


def _nodes(equation: Equation, goal: Goal, breaks: Breaks, pieces: Pieces) -> int:
    """The number of nodes on a panel that costs the least."""
    if len(breaks.stops(goal)) > CROWDED:
        return CROWDED_NODES
    if not pieces.unbroken:
        return BROKEN_NODES
    return SMOOTH_NODES if pieces.always_smooth > 4 * equation.mean and not goal.relative else NODES


class Pair:
    """Two solutions on the same panels. They share no interior node, so the finer one tests the other
    off its grid; their difference is about the coarser one's error, and is stated for the finer."""

    def __init__(self, equation: Equation, goal: Goal, breaks: Breaks) -> None:
        self.goal, self.breaks = goal, breaks
        with np.errstate(all="ignore"):  # tails overflow on their way to 0, and so may a failed attempt
            pieces = Pieces(equation, goal.floor / 100)
            nodes = _nodes(equation, goal, breaks, pieces)
            first, second = March(equation, pieces, nodes), March(equation, pieces, nodes + EXTRA_NODES)
            adapt(first, goal, breaks)
            for panel in first.panels:
                second.keep(second.attempt(panel.right))
            self.coarse, self.fine = coarse, fine = Profile(first), Profile(second)
        self.tail_gap = fine.offered.distance(coarse.offered)
        self.served_gap = fine.served.distance(coarse.served)
        self.density_gap = series_distance(fine.integral_term, coarse.integral_term)

    def errors(self) -> tuple[float, float]:
        """Estimates of the largest absolute error in a probability, and in the conditional density."""
        coarse, fine, equation = self.coarse, self.fine, self.fine.equation
        gap = max(
            self.tail_gap.max(),
            self.served_gap.max() * max(equation.load, 1),
            abs(fine.p_wait - coarse.p_wait),
            abs(fine.abandon - coarse.abandon),
            fine.imbalance - BALANCE_ROUNDING,  # shows a fault that both solutions share
        )
        laws = equation.service.precision + equation.patience.precision
        # The constant allows for special functions that are good to 14 digits only.
        shared = 80 * EPSILON + 4 * laws + 2 * fine.unknown
        magnified = self._magnified(equation.load_rounding + laws)
        # Rounding a time that the caller gives, a point or a breakpoint, moves the curve sideways.
        sideways = np.spacing(fine.edges[1:])
        heights = fine.densities.max(axis=1)
        series = np.abs(fine.integral_term.coefficients)
        slopes = 2 * np.arange(len(series)) ** 2 @ series / np.maximum(fine.offered.widths, 1e3 * sideways)
        error = 2 * gap + shared + magnified + (sideways * heights).max()
        pdf_error = (
            2 * self.density_gap.max()
            + (gap + shared + 3 * magnified) * heights.max()
            + (sideways * slopes).max()
        )
        return float(error), float(pdf_error)

    def _magnified(self, rounding: float) -> float:
        """The effect of a relative error in the load, which both solutions would share.

        It is magnified by the spread of the number of services that make up a wait: λ ∫ R̄ F (1 − F)
        where the queue is at least half loaded, over E[B²] / 2 E[B]² as far as that spread reaches;
        and by √n for the servers.
        """
        equation, offered = self.fine.equation, self.fine.offered
        among_servers = rounding * math.sqrt(equation.queue.servers)
        if equation.load <= 0.5:
            return among_servers + 2 * rounding
        survival = self.fine.served.masses / np.where(offered.masses > 0, offered.masses, np.inf)
        spread = equation.rate * survival * offered.before[1:] * offered.after[:-1] * offered.widths
        spread[equation.load * survival <= 0.5] = 0
        services = float(spread.sum())
        # Unless it is a short binary fraction, R̄ is rounded too, and alike all along a level stretch.
        rounded = np.abs(survival - np.round(64 * survival) / 64) > 1e-9
        rounding += EPSILON / 2 * spread[rounded].sum() / max(services, 1)
        if services > 100:
            reach = np.geomspace(0.1, services, 200)
            shares = -np.diff(equation.service.sf(equation.mean * reach), append=0)
            services /= max(float(reach @ (reach * shares)), 1)
        if equation.load < 1:
            services = min(services, 1 / (1 - equation.load))
        return among_servers + 2 * services * rounding
