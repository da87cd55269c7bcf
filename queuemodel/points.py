"""Round points that suit a distribution, for callers who name none."""

import math

import numpy as np

from queuemodel.inputs import Array


def round_points(low: float, middle: float, high: float) -> Array:
    """About ten round numbers that span a distribution with these 1st, 50th and 99th percentiles.

    They are evenly spaced, unless the tail is so long that even spacing would miss the bulk.
    """
    if high > 20 * middle > 0:
        return np.unique([float(f"{x:.1g}") for x in np.geomspace(middle / 4, high, 10)])
    if not high > low:
        return np.array([high if high > 0 else 1.0])
    power = math.floor(math.log10((high - low) / 12))
    step = next(m for m in (1, 2, 2.5, 5, 10) if m * 10.0**power >= (high - low) / 12)
    first, last = (math.ceil(x / (step * 10.0**power)) for x in (low, high))
    return np.array([float(f"{k * step}e{power}") for k in range(max(first, 1), last + 1)])
