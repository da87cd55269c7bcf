"""How finely a march must resolve the day to reach an error."""

import math
from typing import NamedTuple

# A period's means converge at twice the order of the polynomials, and so follow the threshold. A curve at
# one x cuts through cells, and converges more slowly. These were fitted so that it reaches the error.
THRESHOLD_POWER, LEAST_MARGIN = 1.29, 50
STEP = 10
# These decide speed: with lower orders the strips are too many, and with higher ones the cells too costly.
LEAST_ORDER, MOST_FIRST_ORDER, MOST_ORDER = 8, 13, 15
LOWER_ORDER = 2
# Each of these is a number of events in a strip, for each coefficient of its polynomials.
FIRST_EVENTS = 4.0  # to be tried just after a change
MOST_PHASED_EVENTS = 5.0  # with several phases, where more would stall the iteration
LEAST_THRESHOLD = 1e-16
DROPPED_SHARE = 0.25  # of the threshold


class Resolution(NamedTuple):
    """`order` counts a polynomial's coefficients in each direction.

    No cell is rougher than the `threshold`, and a panel whose chance is `negligible` is dropped.
    """

    order: int
    threshold: float
    negligible: float

    @classmethod
    def of(cls, order: int, threshold: float) -> "Resolution":
        return cls(order, threshold, DROPPED_SHARE * threshold)

    @classmethod
    def reaching(cls, error: float, *, costly_cells: bool = False) -> "Resolution":
        """About what brings every probability within this error. `costly_cells` get a lower order."""
        order = min(max(round(2 - math.log10(error)), LEAST_ORDER), MOST_FIRST_ORDER)
        threshold = min(error**THRESHOLD_POWER, error / LEAST_MARGIN)
        return cls.of(order - LOWER_ORDER if costly_cells else order, threshold)

    def finer(self) -> "Resolution":
        """For an error that is STEP times smaller. The order always changes, so that the errors do."""
        return self.of(self.order + 1, self.threshold / STEP**THRESHOLD_POWER)

    def sharper(self) -> "Resolution":
        """With an even and an odd coefficient more, since a symmetry may make either small."""
        return self.of(self.order + 2, (self if self.finest else self.finer()).threshold)

    @property
    def finest(self) -> bool:
        return self.order >= MOST_ORDER or self.threshold < 2 * LEAST_THRESHOLD
