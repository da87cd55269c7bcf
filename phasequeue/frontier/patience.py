"""The patience as the cells see it: projections of R̄, and the lines t − s = d on which it is not smooth."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from phasequeue.rules import basis, gauss
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.smooth import Smoothness

DEGREE, SAMPLES = 20, 33  # R̄ is monotone, so no fall can hide between few samples
NOISE = 1e-14
OCTAVES = 48  # on either side of the time scale; a longer wait than that cannot be marched through
MAX_ROUGH_PLACES = 100_000  # a limit on work
PARTS_AT_ONCE = 4000  # a limit on memory
MAX_LINES = 6  # each line adds a square to every strip, and a strip to every period
NOTABLE_JUMP = 0.02  # among more breakpoints than MAX_LINES, a smaller jump does not repay that cost


class Patience:
    """A law, with the `knots` between which R̄ is a polynomial. `scale` is a typical time of the day."""

    def __init__(self, law: Law, scale: float) -> None:
        self.law = law
        octaves = scale * 2.0 ** np.arange(-4, OCTAVES)
        breaks = [point for point in law.breakpoints() if point < octaves[-1]]
        test = Smoothness(law.sf, DEGREE, SAMPLES, NOISE + law.precision, scale * 2.0**-OCTAVES)
        try:
            self.knots = test.split(np.unique([0, *breaks, *octaves]), MAX_ROUGH_PLACES + len(breaks))
        except AccuracyError as error:
            raise AccuracyError(f"The method 'frontier' cannot take this patience. {error}") from None

    def integrals(self, x: Array) -> Array:
        """∫ R̄(y) dy and ∫ 2y R̄(y) dy from 0 to x: the first two moments of min(patience, x)."""
        index = self.knots.searchsorted(x, "right") - 1
        return self._up_to_knots[:, index] + self._between(self.knots[index], x)

    @cached_property
    def _up_to_knots(self) -> Array:
        return np.pad(self._between(self.knots[:-1], self.knots[1:]).cumsum(axis=1), ((0, 0), (1, 0)))

    def _between(self, low: Array, high: Array) -> Array:
        nodes, weights = gauss(DEGREE // 2 + 1)
        y = low[..., None] + (high - low)[..., None] * nodes
        survival = self.law.sf(y)
        return (high - low) * np.array([survival @ weights, 2 * y * survival @ weights])

    def projected(
        self,
        functions: Callable[[Array], Array],
        low: Array,
        high: Array,
        count: int,
        up_to: float = math.inf,
    ) -> Array:
        """The nearest polynomials to the `functions` on each interval, at `count` of Gauss's nodes.

        The functions may be as rough as R̄, and count as 0 past `up_to`. They give their values along a
        new first axis. The result has the shape (functions, intervals, count).
        """
        top = np.clip(up_to, low, high)
        first = self.knots.searchsorted(low, "right")
        parts = np.maximum(self.knots.searchsorted(top) - first, 0) + 1
        if parts.sum() > PARTS_AT_ONCE and len(low) > 1:
            halves = np.array_split(np.arange(len(low)), 2)
            return np.hstack([self.projected(functions, low[i], high[i], count, up_to) for i in halves])
        starts, owner = parts.cumsum() - parts, np.repeat(np.arange(len(low)), parts)
        knot = np.arange(len(owner)) + (first - starts)[owner]
        left, right = np.maximum(self.knots[knot - 1], low[owner]), np.minimum(self.knots[knot], top[owner])
        nodes, weights = gauss((count + DEGREE) // 2 + 1)
        x = left[:, None] + (right - left)[:, None] * nodes
        widths = np.maximum(high - low, np.finfo(float).tiny)[owner, None]
        weighted = functions(x) * ((right - left)[:, None] / widths * weights)
        moments = weighted.swapaxes(0, 1) @ basis((x - low[owner, None]) / widths, count)
        return np.add.reduceat(moments, starts).swapaxes(0, 1) / gauss(count)[1]


def is_smooth(law: Law) -> bool:
    """Whether R̄ has all its derivatives at every wait, where those at 0 are from the right."""
    powers = law.breakpoints()
    return all(power == math.inf or (point == 0 and power % 1 == 0) for point, power in powers.items())


def rough_waits(law: Law) -> dict[float, float]:
    """Each wait d > 0 at which R̄ lacks some derivative, with the power of its leading term there."""
    return {point: power for point, power in law.breakpoints().items() if point > 0 and power < math.inf}


def lines_of(law: Law) -> tuple[list[float], bool]:
    """The waits d > 0 at which the mesh follows a jump or kink of R̄, roughest first; and if that is all."""
    powers = rough_waits(law)
    jumps = dict(zip(*(each.tolist() for each in law.atoms()), strict=True))
    ranked = sorted(powers, key=lambda point: (powers[point], -jumps.get(point, 0.0)))
    if len(ranked) <= MAX_LINES:
        return ranked, True
    return [point for point in ranked[:MAX_LINES] if jumps.get(point, 0.0) >= NOTABLE_JUMP], False
