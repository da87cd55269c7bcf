"""More than double precision, where rounding would build up.

NumPy's widest float is a plain double on Windows and on Apple silicon, so nothing here uses it.
"""

from decimal import Context, Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.inputs import Array

WIDE = Context(prec=34)  # twice the digits of a double


def running_sum(terms: ArrayLike) -> Array:
    """The cumulative sums along the first axis, as if they were formed in twice the precision.

    The rounding error of each addition is itself a double, which Knuth's two-sum finds exactly.
    """
    terms = np.asarray(terms, float)
    sums = terms.cumsum(axis=0)
    with np.errstate(invalid="ignore"):
        added = sums[1:] - sums[:-1]
        lost = ((sums[:-1] - (sums[1:] - added)) + (terms[1:] - added)).cumsum(axis=0)
    sums[1:] += np.where(np.isfinite(lost), lost, 0)
    return sums


def sums_from(terms: ArrayLike) -> Array:
    """The sum of the terms from each index on, and then 0."""
    return running_sum(np.append(terms, 0)[::-1])[::-1]


def decimals(values: Array) -> Any:
    """An array of the same numbers, on which arithmetic has the precision of the decimal context."""
    return np.array([Decimal(value) for value in values.tolist()], dtype=object)


def legendre(degree: int, z: Any) -> tuple[Any, Any]:
    """Legendre's polynomial P and (1 − z²) P′ at the points z, in their own arithmetic."""
    before, value = 0 * z, 0 * z + 1
    for k in range(degree):
        before, value = value, ((2 * k + 1) * z * value - k * before) / (k + 1)
    return value, degree * (before - z * value)
