"""How finely a march must resolve the day to reach an error."""

import math
from typing import NamedTuple

# A period's means converge at twice the order of the polynomials, and so follow the threshold. A curve at
# one x cuts through cells, and converges more slowly. These were fitted so that it reaches the error.
THRESHOLD_POWER, LEAST_MARGIN = 1.25, 50
STEP = 10
# These decide speed: with lower orders the strips are too many, and with higher ones the cells too costly.
LEAST_ORDER, MOST_FIRST_ORDER, MOST_ORDER = 8, 13, 15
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
    def reaching(cls, error: float, least_order: int = LEAST_ORDER) -> "Resolution":
        """About what brings every probability within this error."""
        order = min(max(round(2 - math.log10(error)), least_order), MOST_FIRST_ORDER)
        return cls.of(order, min(error**THRESHOLD_POWER, error / LEAST_MARGIN))

    def finer(self) -> "Resolution":
        """For an error that is STEP times smaller. The order always changes, so that the errors do."""
        return self.of(self.order + 1, self.threshold / STEP**THRESHOLD_POWER)

    @property
    def finest(self) -> bool:
        return self.order >= MOST_ORDER or self.threshold < 2 * LEAST_THRESHOLD
