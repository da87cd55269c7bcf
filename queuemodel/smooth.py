"""Cutting a range into pieces on each of which a function is a polynomial, to within rounding."""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array

EPSILON = float(np.finfo(float).eps)
MARGIN = 4 * EPSILON  # relative: samples stay this far inside a piece, so that a jump at its end is outside
SAME_TIME = 64 * EPSILON  # relative to a day's length: closer times differ only by rounding
VALUES_AT_ONCE = 1_000_000  # a limit on memory
DENSER_HALVINGS = 2  # so many make the samples denser, lest a peak that one sample hit be lost again
LEAST_SAMPLES = 33
RATE_DEGREE, RATE_SAMPLES = 12, 257
EXACT_NOISE = 1e-12
SINGLE_NOISE = 1e-6  # for a rate that is computed in single precision, or by a solver
MAX_ROUGH_PLACES = 10_000  # a limit on work


@dataclass(frozen=True)
class Smoothness:
    """The test that a polynomial of this `degree` is within `noise` of the `function` at every sample.

    A piece that is no wider than `narrowest` passes, whatever the function does there.
    """

    function: Callable[[Array], Array]
    degree: int
    samples: int
    noise: float
    narrowest: float

    def split(self, edges: Array, most: int) -> Array:
        """The `edges`, with more between them: each piece is halved until it passes the test.

        This gives up when more than `most` pieces fail at once, as they come to do for a noisy function.
        """
        left, right, found, test = edges[:-1], edges[1:], [edges], self
        while len(left):
            batches = range(0, len(left), size := VALUES_AT_ONCE // test.samples)
            passed = np.concatenate([test._passes(left[i : i + size], right[i : i + size]) for i in batches])
            left, right = left[~passed], right[~passed]
            if len(left) > most:
                raise AccuracyError(f"It is not smooth in more than {most:,} places.")
            found.append(middle := (left + right) / 2)
            left, right = np.append(left, middle), np.append(middle, right)
            if len(found) > DENSER_HALVINGS + 1:
                test = replace(test, samples=max(test.samples // 2 + 1, LEAST_SAMPLES))
        return np.unique(np.concatenate(found))

    def joined(self, fine: Array, kept: Array) -> Array:
        """The edges `kept`, and those others of `fine` that the test needs.

        Halving closes in on a jump or a kink with dozens of pieces. This leaves one edge, where it lies.
        """
        edges = [fine[0]]
        for first, last in pairwise(fine.searchsorted(kept)):
            while first < last:
                first = self._furthest(fine, first, last)
                edges.append(fine[first])
        return np.array(edges)

    def _furthest(self, fine: Array, first: int, last: int) -> int:
        """The index of the furthest edge up to which the pieces from `first` on pass the test as one."""

        def fails(end: int) -> bool:
            # The pieces' middles are tried too, so that no narrow peak is lost which halving had found.
            middles = (fine[first:end] + fine[first + 1 : end + 1]) / 2
            middles = middles[np.diff(fine[first : end + 1]) > self.narrowest]
            return not self._passes(fine[[first]], fine[[end]], middles)[0]

        return first + 1 + bisect_left(range(first + 2, last + 1), True, key=fails)

    def _passes(self, left: Array, right: Array, also_at: Array | None = None) -> NDArray[np.bool_]:
        """For each piece, whether it passes. A single piece may be tried at further points."""
        points, polynomials, fit = _least_squares(self.degree, self.samples)
        width = right - left
        margin = np.minimum(MARGIN * np.maximum(right, self.narrowest), width / 2)
        x = np.clip(
            left[:, None] + width[:, None] * points, (left + margin)[:, None], (right - margin)[:, None]
        )
        values = self.function(x.ravel()).reshape(x.shape)
        coefficients = (values - values[:, :1]) @ fit.T
        misfit = np.abs(values - values[:, :1] - coefficients @ polynomials.T).max(axis=1)
        if also_at is not None and len(also_at):
            fitted = values[0, 0] + chebyshev.chebval(2 * (also_at - left) / width - 1, coefficients[0])
            misfit = np.maximum(misfit, np.abs(self.function(also_at) - fitted).max())
        from_rounded_x = 4 * np.ptp(values, axis=1) * margin / width
        return (misfit <= self.noise + from_rounded_x) | (width <= self.narrowest)


def smooth_stretches(rate: Callable[[Array], Array], edges: Array) -> tuple[Array, float]:
    """The `edges`, with more where the arrival rate jumps, kinks or bends fast; and its relative noise.

    A peak that falls between all the samples is not seen. They are at most 1 / 160 of a period apart.
    """
    points = _least_squares(RATE_DEGREE, RATE_SAMPLES)[0][1:-1]
    largest = np.array([rate(start + (end - start) * points).max() for start, end in pairwise(edges)])
    whole_day = np.full(len(largest), largest.max() or 1.0)
    # A quiet period needs as many digits as a busy one, but may not have them, as where a sine touches 0.
    each_period = np.where(largest > 0, largest, whole_day)
    for scales, noise in (each_period, EXACT_NOISE), (whole_day, EXACT_NOISE), (whole_day, SINGLE_NOISE):

        def relative(t: Array, scales: Array = scales) -> Array:
            return rate(t) / scales[edges[1:-1].searchsorted(t, "right")]

        test = Smoothness(relative, RATE_DEGREE, RATE_SAMPLES, noise, SAME_TIME * edges[-1])
        with suppress(AccuracyError):
            return test.joined(test.split(edges, MAX_ROUGH_PLACES + len(edges)), edges), noise
    raise AccuracyError(
        f"The function of the arrival rate is not smooth in more than {MAX_ROUGH_PLACES:,} places. "
        "Smooth it, give a rate for each period, or simulate."
    )


@cache
def _least_squares(degree: int, samples: int) -> tuple[Array, Array, Array]:
    """Chebyshev's points on [0, 1], his polynomials there, and the map from values to coefficients."""
    points = chebyshev.chebpts2(samples)
    polynomials = chebyshev.chebvander(points, degree).astype(float)
    return (1 + points) / 2, polynomials, np.linalg.pinv(polynomials).astype(float)
