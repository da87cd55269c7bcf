"""The patience's tail R̄ as a polynomial on each panel."""

from typing import NamedTuple

import numpy as np

from phasequeue.rules import EPSILON, chebyshev_fit, chebyshev_powers, subdivided
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws import Law

SAMPLED_DEGREE = 16
MAX_DEGREE = 11  # beyond this, the powers of t cancel too much; the terms above it measure the misfit
MAX_PANELS = 400_000  # a limit on work


class Pieces(NamedTuple):
    """R̄ on each panel: its Chebyshev coefficients, with zeros past `degrees`, and their largest misfit."""

    edges: Array
    coefficients: Array
    degrees: Array
    misfits: Array

    @property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @property
    def largest(self) -> Array:
        """About the largest value on each panel, which is the first."""
        return np.clip(self.coefficients @ (-1.0) ** np.arange(MAX_DEGREE + 1), 0, 1)

    def powers(self, backward: bool = False) -> Array:
        """The coefficients in powers of t, which runs from 0 to 1 across the panel, or back across it."""
        signs = (-1.0 if backward else 1.0) ** np.arange(MAX_DEGREE + 1)
        return (self.coefficients * signs) @ chebyshev_powers(MAX_DEGREE)


def with_breakpoints(patience: Law, first: float, last: float) -> Array:
    """`first`, the points between it and `last` where R̄ is not smooth, and `last`."""
    points = np.fromiter(patience.breakpoints(), float)
    return np.concatenate([[first], np.sort(points[(points > first) & (points < last)]), [last]])


def fit(patience: Law, edges: Array, rate: float, tolerance: float) -> Pieces:
    """Cut the panels until each one's misfit, times its width and `rate`, is within `tolerance`.

    R̄ is monotone and is sampled at both ends of a panel, so no fall can hide between the samples.
    """
    points, to_coefficients = chebyshev_fit(SAMPLED_DEGREE)
    most = int(np.clip(-0.9 * np.log10(tolerance), 4, MAX_DEGREE))
    left, right = edges[:-1], edges[1:]
    kept, count = [], 0
    while len(left):
        if count + len(left) > MAX_PANELS:
            raise AccuracyError(f"The patience is too irregular to follow with {MAX_PANELS:,} panels.")
        width, margin = right - left, 4 * EPSILON * right  # the margin keeps a jump at an edge outside
        first, last = left + np.minimum(4 * EPSILON * left, width / 2), right - np.minimum(margin, width / 2)
        x = np.clip(left[:, None] + width[:, None] * points, first[:, None], last[:, None])
        values = patience.sf(x)
        coefficients = (values - values[:, :1]) @ to_coefficients.T
        coefficients[:, 0] += values[:, 0]
        dropped = np.abs(coefficients[:, :0:-1]).cumsum(axis=1)[:, ::-1]  # by each degree
        fall = values[:, 0] - values[:, -1]
        noise = (8 * EPSILON + patience.precision) * values[:, 0] + 4 * fall * margin / width
        allowed = np.maximum(tolerance / (rate * width), noise)
        degrees = (dropped > allowed[:, None]).sum(axis=1)
        done = (degrees <= most) | (width <= 8 * margin)
        degrees = np.minimum(degrees, most)
        coefficients = (coefficients * (np.arange(SAMPLED_DEGREE + 1) <= degrees[:, None]))[
            :, : MAX_DEGREE + 1
        ]
        misfits = dropped[np.arange(len(left)), degrees]
        kept.append(np.column_stack([left, degrees, misfits, coefficients])[done])
        count += done.sum()
        left, right = left[~done], right[~done]
        halves = subdivided(left, right, np.full(len(left), 2)).reshape(-1, 2)
        left, right = halves.ravel(), np.column_stack([halves[:, 1], right]).ravel()
    rows = np.concatenate(kept)
    rows = rows[rows[:, 0].argsort()]
    return Pieces(np.append(rows[:, 0], edges[-1]), rows[:, 3:], rows[:, 1].astype(int), rows[:, 2])
