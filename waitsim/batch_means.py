"""Smooth functions of totals over nearly independent batches, with standard errors by the delta method.

Batches lie along the last axis of every array, and need not be of one size.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from queuemodel.inputs import Array
from queuemodel.measures import Estimate

BATCHES = 50  # of a plain run
# An interval of ±1.96 standard errors about a skewed mean covers too seldom, by an amount proportional to the
# squared skewness of that mean. Edgeworth's expansion asks for errors 1.08 times that much wider. A sample
# of rare events shows about half of its true squared skewness, and hence the 2.
SKEW_ALLOWANCE = 2.0
ROUNDING = 1e-12  # a variance below this share of the mean square is lost in the difference that gives it


@dataclass(frozen=True, eq=False)
class Linearised:
    """An estimate, with each batch's `influence` on it: to first order, its error is their sum.

    Its standard error is at least `least`, and it is `unseen` where the batches show no spread at all. A
    `value` past `most`, which only noise can give, is reported as `most`.
    """

    value: Array
    influence: Array
    unseen: ArrayLike = 0.0
    least: ArrayLike = 0.0
    most: float = math.inf

    @cached_property
    def spread(self) -> Array:
        """The root of the sum of the squared influences."""
        return np.sqrt(np.square(self.influence).sum(axis=-1))

    @cached_property
    def skewness(self) -> Array:
        """That of the estimate, or NaN where there is no spread."""
        with np.errstate(invalid="ignore", divide="ignore"):
            scaled = self.influence / self.spread[..., None]
        return (scaled * scaled * scaled).sum(axis=-1)

    def grouped(self, starts: NDArray[np.intp]) -> "Linearised":
        """The same estimate from longer batches, which begin at these indices."""
        return replace(self, influence=np.add.reduceat(self.influence, starts, axis=-1))

    def estimate(self) -> Estimate:
        """The value and its standard error."""
        batches = self.influence.shape[-1]
        # With 3 in the place of the usual 1, an error divided by this, which is Student's t, has variance 1.
        error = self.spread * math.sqrt(batches / max(batches - 3, 1))
        error = error * (1 + SKEW_ALLOWANCE * self.skewness**2)
        error = np.where(self.spread == 0, self.unseen, np.maximum(error, self.least))
        return Estimate(np.minimum(self.value, self.most)[()], error[()], sampled=True)


def group_starts(sizes: Array, count: int) -> NDArray[np.intp]:
    """The first index of each of at most `count` groups of neighbours, with about equal total sizes."""
    groups = ((sizes.cumsum() - sizes / 2) * (count / sizes.sum())).astype(int)
    return np.flatnonzero(np.diff(groups, prepend=-1))


def ratio(numerators: Array, denominators: Array) -> Linearised:
    """The ratio of two totals. It is NaN if the second is 0."""
    total = denominators.sum(axis=-1, keepdims=True)
    total = np.where(total == 0, np.nan, total)
    value = numerators.sum(axis=-1, keepdims=True) / total
    alone = np.count_nonzero(denominators, axis=-1) == 1  # one batch shows no spread
    influence = np.where(alone[..., None], 0.0, (numerators - value * denominators) / total)
    return Linearised(value[..., 0], influence, np.where(alone, np.inf, 0.0))


def share(numerators: Array, denominators: Array, uncertain: ArrayLike, cluster: float = 1.0) -> Linearised:
    """A ratio that cannot exceed 1.

    An `uncertain` event that never happened, or always did, shows no spread. Its error is then one
    `cluster`, the number of such events that come together.
    """
    found = ratio(numerators, denominators)
    missed = np.multiply(uncertain, cluster / np.maximum(denominators.sum(axis=-1), cluster))
    return replace(found, unseen=np.maximum(found.unseen, missed), most=1.0)


def variance(squares: Array, sums: Array, counts: Array) -> Linearised:
    """The variance of some values, from the totals of their squares, of themselves and of their number."""
    first, second = ratio(sums, counts), ratio(squares, counts)
    value = second.value - first.value**2
    influence = second.influence - 2 * first.value[..., None] * first.influence
    constant = value <= ROUNDING * second.value
    return Linearised(
        np.where(constant, 0.0, value), np.where(constant[..., None], 0.0, influence), first.unseen
    )
