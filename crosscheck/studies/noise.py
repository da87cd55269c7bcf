"""The errors of approximations as they would be if the simulated references had come out otherwise.

Each reference is redrawn DRAWS times from the law of its sampling error. Whatever a ranking claims must hold
in every draw, so a claim that the noise alone produced has a chance of about 1 in DRAWS.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from crosscheck.studies.differences import RESOLVED
from queuemodel.inputs import Array

DRAWS = 500
FREEDOM = 20  # of Student's t, which allows for standard errors that are estimates themselves

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Redraws:
    """The draws for the queues of a study. Arrays have a row for each draw and a column for each queue.

    `models` holds the index of the first queue of the same simulation, which the periods of a day share.
    The first draw has no noise, so it is what was observed.
    """

    models: NDArray[np.intp]

    @cached_property
    def _noise(self) -> Array:
        # The seed is fixed, so that the same results always give the same report.
        half = np.random.default_rng(0).standard_t(FREEDOM, (DRAWS // 2, len(self.models)))
        noise = np.concatenate([half, -half])
        # The errors within one simulation are correlated by an unknown amount, so both extremes are drawn:
        # they are equal in the even draws, and independent in the odd ones.
        noise[::2] = noise[::2, self.models]
        noise[0] = 0
        return noise

    def of_numbers(self, values: Array, references: Array, se: Array) -> Array:
        """The size of each relative error. A reference is redrawn by a factor, so it stays positive."""
        return np.abs(values / self._references(references, se) - 1)

    def of_curves(self, errors: Array, se: Array, points: NDArray[np.intp]) -> Array:
        """The size of each absolute error, which is that at the point of the curve with this index."""
        draws = np.arange(DRAWS)[:, None]
        rows = np.where(draws % 2, (draws + 2 * points) % DRAWS, draws)  # in odd draws, one for each point
        return np.abs(errors - se * np.take_along_axis(self._noise, rows, axis=0))

    def ranked(self, references: Array, se: Array, least: Array) -> Mask:
        """Where a relative error would be ranked: the reference is at least `least`, and is resolved.

        Another seed, or a longer run, could resolve a reference that this one does not, or the reverse. So
        the multiple of the standard error that is asked for runs from 1 to twice the usual one.
        """
        multiples = np.linspace(1, 2 * RESOLVED, DRAWS)[:, None]
        return (self._references(references, se) >= least) & (references > multiples * se)

    def _references(self, references: Array, se: Array) -> Array:
        return references * np.exp(self._noise * se / references)
