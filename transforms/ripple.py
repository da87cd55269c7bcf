"""The error that comparing two filters cannot see.

Evenly spaced jumps, or the multiples of a nearly constant service time, leave a ripple with a single
frequency. If that lies above both filters, they agree with each other and are both wrong.
"""

import math

import numpy as np

from queuemodel.inputs import Array
from transforms.service import Layout

_NARROW = 0.4  # the coefficient of variation below which a smooth law may act like an atom


class Ripple:
    """The jumps, kinks and narrow peaks of a service law, by their spacing."""

    def __init__(self, layout: Layout, *, split: bool) -> None:
        law = layout.law
        removed = {float(delay) for delay in layout.delays} if split else set()
        marks = set(law.breakpoints()) - removed
        for part in layout.spread:
            if part.law is None:
                continue
            start, mean = part.law._support()[0], part.law._moment(1)
            narrow = part.law._moment(2) - mean**2 < (_NARROW * (mean - start)) ** 2
            for point in layout.kinks.get(part.law, []) + [mean] * bool(narrow):
                marks.add(point - start + (0 if split else float(part.delay)))
        points = np.array(sorted(marks | {0.0}))
        self.last = max(float(points[-1]), float(layout.delays[-1]))
        self.gaps = np.diff(points)
        masses = law.cdf(points[1:] + self.gaps / 2) - law.cdf(points[1:] - self.gaps / 2)
        # The integral of a staircase strays from that of a ramp by mass × gap / 8.
        self.heights = (np.ones(len(masses)) if split else masses) * self.gaps / 4 / law.mean()

    def log_error(self, x: Array, resolution: float) -> Array:
        """In a probability at x, where the filters see every ripple that is longer than `resolution`.

        Each further service time damps a ripple by e² or more: that is the gap between the real root
        of λ b(s) = 1 and the first complex one, for constant service.
        """
        height = self.heights[self.gaps < resolution].max(initial=0)
        if not height:
            return np.full(len(x), -math.inf)
        return math.log(height) - 2 * np.maximum(x / self.last - 2, 0)
