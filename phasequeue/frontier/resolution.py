"""How finely a march must resolve the day to reach an error."""

import math
from typing import NamedTuple

# A period's means converge at twice the order of the polynomials, and so follow the threshold. A curve at
# one x cuts through cells, and converges more slowly. This power was fitted so that it reaches the error.
THRESHOLD_POWER = 1.25
LEAST_ORDER, MOST_ORDER = 5, 14  # they decide speed: below, the strips are too many; above, too costly
LEAST_THRESHOLD = 1e-15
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
    def reaching(cls, error: float) -> "Resolution":
        """About what brings every probability within this error. Each further digit takes one more order."""
        order = min(max(round(2 - math.log10(error)), LEAST_ORDER), MOST_ORDER)
        return cls.of(order, max(error**THRESHOLD_POWER, LEAST_THRESHOLD))
