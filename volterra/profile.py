"""A finished march as a distribution."""

import math
from collections.abc import Callable

import numpy as np

from queuemodel.inputs import Array
from queuemodel.piecewise import Integral, interpolant
from queuemodel.quadrature import sample_inside
from volterra.march import March


class Profile:
    """The law of W given W > 0: piecewise polynomials on the panels, and the service's own tail beyond.

    The density is eq. 2's forcing term, taken exactly since it holds the jumps and the strongest
    singularities, plus the interpolated integral term.
    """

    def __init__(self, march: March) -> None:
        self.equation = equation = march.equation
        self.edges = edges = np.array([equation.origin, *(panel.right for panel in march.panels)])
        least, most = march.remainder
        total = math.fsum([least, *(panel.mass for panel in march.panels)])
        g, u, integral_term = np.array([panel.values for panel in march.panels]).transpose(1, 0, 2) / total
        self.beyond = least / total
        self.unresolved = (most - least) / total  # by how much `beyond` may fall short
        self.unknown = self.unresolved + (march.forcing / total if equation.origin else 0.0)
        self.p_wait, self.p_no_wait = equation.probabilities(total, march.forcing)
        self.offered = Integral(edges, g, self.beyond)
        self.served = Integral(edges, u, self.beyond * march.panels[-1].survival)
        self.integral_term = interpolant(edges, integral_term)
        self.densities = g
        gone = equation.patience.cdf(sample_inside(march.rule, edges[:-1], edges[1:]))
        self.abandon = float(
            ((gone * g) @ march.rule.weights * self.offered.widths).sum() + gone[-1, -1] * self.beyond
        )
        self._forcing = march.forcing * equation.rate / total
        # Eq. 3 in its other form, ∫g = load × (1 + ∫u), which the march does not use.
        self.imbalance = abs(equation.load * (march.forcing / total + self.served.after[0]) - 1)

    def _by_region(
        self, x: Array, before: float, on: Callable[[Array], Array], past: Callable[[Array], Array]
    ) -> Array:
        start, end = self.edges[0], self.edges[-1]
        if not len(x) or (x.min() >= start and x.max() < end):
            return np.maximum(on(x), 0)
        values = np.full(len(x), before)
        inside = (x >= start) & (x < end)
        values[inside], values[x >= end] = on(x[inside]), past(x[x >= end])
        return np.maximum(values, 0)

    def _continued(self, x: Array, shape: Callable[[Array], Array]) -> Array:
        at_end = self.equation.service.excess(self.edges[-1])
        usable = at_end > 1e-300 * self.equation.mean  # a value that is underflowing has no shape
        return self.beyond * (shape(x) / at_end) if usable and len(x) else np.zeros(len(x))

    def _sf_past(self, x: Array) -> Array:
        return self._continued(x, self.equation.service.excess)

    def sf(self, x: Array) -> Array:
        return np.minimum(self._by_region(x, 1.0, self.offered.from_, self._sf_past), 1)

    def cdf(self, x: Array) -> Array:
        return np.minimum(self._by_region(x, 0.0, self.offered.up_to, lambda x: 1 - self._sf_past(x)), 1)

    def pdf(self, x: Array) -> Array:
        survival, origin = self.equation.service.sf, self.equation.origin
        return self._by_region(
            x,
            0.0,
            lambda x: self._forcing * survival(x - origin) + self.integral_term(x),
            lambda x: self._continued(x, survival),
        )

    def _served_past(self, x: Array) -> Array:
        """Where both tails fall as powers, ∫R̄f is this share of R̄ times the tail."""
        service, patience = self.equation.service, self.equation.patience
        index = service.tail_index - 1
        share = 1.0 if np.isinf(index) else index / (index + patience.tail_index)
        return share * self._sf_past(x) * patience.sf(x)

    def served_beyond(self, x: Array) -> Array:
        return self._by_region(x, self.served.after[0], self.served.from_, self._served_past)

    def served_by(self, x: Array) -> Array:
        return self._by_region(
            x, 0.0, self.served.up_to, lambda x: self.served.after[0] - self._served_past(x)
        )
