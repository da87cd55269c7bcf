"""Collocation of eq. 2, one panel after another."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON, lobatto
from volterra.equation import Equation
from volterra.history import History
from volterra.kernel import Kernel, Pieces

PANEL_WORK = 5000  # what a panel costs besides its evaluations
LONG_PANEL = 30.0  # mean services
RESCALE = 2.0**-300


class Panel(NamedTuple):
    """The solution at a panel's nodes. The rows of `values` are g, u = R̄g and eq. 2's integral term."""

    left: float
    right: float
    values: Array
    survival: float  # R̄ at the right end
    mass: float  # ∫g


class March:
    """The solution of eq. 2 from the origin up to `position`, times the factor `forcing`.

    Lobatto nodes tie each panel to the last at its left end, so a panel may span many service times.
    """

    def __init__(self, equation: Equation, pieces: Pieces, size: int) -> None:
        self.equation = equation
        self.rule = lobatto(size)
        self.position = equation.origin
        self.forcing = 1.0
        self.total = 0.0  # ∫g
        self.peak = 0.0
        self.panels: list[Panel] = []
        self._kernel = Kernel(pieces, self.rule)
        self._history = History(self._kernel)

    @property
    def work(self) -> int:
        """The evaluations so far, of laws and of polynomials."""
        return self._kernel.work

    def attempt(self, right: float) -> Panel:
        """Solve on [position, right], without keeping the result."""
        equation, left, kernel = self.equation, self.position, self._kernel
        kernel.work += PANEL_WORK
        rate, offsets = equation.rate, (right - left) * self.rule.nodes
        x = since = left + offsets
        x[-1] = right * (1 - EPSILON)  # just before the right end, where either law may jump
        if equation.origin:
            since = np.append((left - equation.origin) + offsets[:-1], x[-1] - equation.origin)
        survival = equation.patience.survival(x)
        forcing = (self.forcing * rate) * kernel.survival(since)
        negligible = 1e-23 * self.panels[-1].values[2, -1] / rate if self.panels else 0.0
        past = rate * self._history.convolve(left, offsets, negligible)
        own = kernel.own_weights(right - left)
        weights = own * (rate * survival)
        matrix = -weights
        matrix.ravel()[:: len(x) + 1] += 1
        if right - left > LONG_PANEL * equation.mean:
            self._balance(matrix, own, offsets, survival)
        values = np.empty((3, len(x)))
        try:
            values[0] = g = np.linalg.solve(matrix, forcing + past)
        except np.linalg.LinAlgError:
            values[0] = g = np.full(len(x), np.nan)
        values[1], values[2] = survival * g, past + weights @ g
        return Panel(left, right, values, float(survival[-1]), float(g @ self.rule.weights) * (right - left))

    def _balance(self, matrix: Array, own: Array, offsets: Array, survival: Array) -> None:
        """Rewrite the diagonal of a long panel's matrix so that it does not cancel near a load of 1.

        A row of `own` sums to E[B] − S(offset). Taken from the law, that leaves only small terms.
        """
        equation = self.equation
        excess = equation.service.excess(offsets)
        others = (own * (1 - np.eye(len(own)))).sum(axis=1)
        diagonal = (1 - equation.load * survival) + equation.rate * survival * (excess + others)
        rows = np.flatnonzero(excess < 0.1 * equation.mean)
        matrix[rows, rows] = diagonal[rows]

    def keep(self, panel: Panel) -> None:
        self.panels.append(panel)
        self._history.append(panel.left, panel.right, panel.values[1])
        self.position = panel.right
        self.__dict__.pop("remainder", None)
        self.total += panel.mass
        self.peak = max(self.peak, *panel.values[0].tolist())
        if self.total * RESCALE > 1:
            self._history.rescale(RESCALE)
            self.panels = [
                old._replace(values=old.values * RESCALE, mass=old.mass * RESCALE) for old in self.panels
            ]
            self.forcing *= RESCALE
            self.total *= RESCALE
            self.peak *= RESCALE

    @cached_property
    def remainder(self) -> tuple[float, float]:
        """∫g past `position`, at least and at most.

        It is λ S(x) + λ ∫ S(x − t) u(t) dt over the past, plus the load times ∫u past x; and that
        last integral lies between R̄(∞) and R̄(x) times the remainder itself.
        """
        equation, excess = self.equation, self.equation.service.beyond
        here = np.array([self.position])
        past = self._history.convolve(self.position, np.zeros(1), function=excess)
        known = equation.rate * max(self.forcing * excess(here - equation.origin)[0] + past[0], 0.0)
        returning = equation.load * equation.patience.survival(here)[0]
        least = known / (1 - equation.load * equation.queue.never_leave)
        return float(least), float(known / (1 - returning)) if returning < 1 else np.inf
