"""Taking the luck of the draws out of estimates, by regression on control variates."""

import itertools
from dataclasses import replace

import numpy as np

from queuemodel.inputs import Array
from waitsim.batch_means import Linearised, group_starts

GROUPS = 100  # of batches. Their spread gives the standard error, itself good to 7%
RIDGE = 1e-6  # on standardised controls, some of which may be the same
LARGEST_Z = 5.0  # a control whose total is further from 0 than this has not been sampled well enough to use
# The squared skewness of an estimate is 1 / k if it rests on k equal events. With fewer than about 50, the
# regression would fit those events and not the law behind them.
MOST_SKEWED = 0.02
# An estimate is linear in the batches only to first order. That leaves an error which the controls do not
# remove and the residuals do not show, so no standard error is said to fall by more than this factor.
LARGEST_GAIN = 30.0


class Regression:
    """The correction of any estimate by `controls`, which has a row for each batch of the given `sizes`.

    Each group of batches is corrected with coefficients fitted to the other groups. So fitting biases
    neither the estimate nor its standard error.
    """

    def __init__(self, controls: Array, sizes: Array) -> None:
        shares = sizes / sizes.sum()
        self._starts = group_starts(sizes, GROUPS)
        self._shares = np.add.reduceat(shares, self._starts)
        totals = controls.sum(axis=0)
        centred = controls - np.outer(shares, totals)
        norms = np.linalg.norm(centred, axis=0)
        kept = np.abs(totals) < LARGEST_Z * norms
        centred = centred[:, kept] / norms[kept]
        luck = np.add.reduceat(controls[:, kept] / norms[kept], self._starts)
        groups = [slice(*ends) for ends in itertools.pairwise([*self._starts, len(sizes)])]
        own = np.array([centred[group].T @ centred[group] for group in groups])
        others = own.sum(axis=0) - own + RIDGE * np.eye(kept.sum())
        # A group's correction is luck · (XᵀX)⁻¹ Xᵀ y, with X and y from the other groups: weights on y.
        self._weights = np.linalg.solve(others, luck[..., None])[..., 0] @ centred.T
        for weights, group in zip(self._weights, groups, strict=True):
            weights[group] = 0

    def corrected(self, plain: Linearised) -> Linearised:
        """The estimate after correction, where that is safe and lowers its error; elsewhere, as it was."""
        grouped = plain.grouped(self._starts)
        corrections = plain.influence @ self._weights.T
        shift = corrections.sum(axis=-1)
        residuals = grouped.influence - corrections + shift[..., None] * self._shares
        before, after = grouped.spread, np.linalg.norm(residuals, axis=-1)
        better = (plain.skewness**2 < MOST_SKEWED) & (after < before) & (after > 0) & (shift < plain.value)
        with np.errstate(invalid="ignore", divide="ignore"):
            residuals *= np.maximum(before / (LARGEST_GAIN * after), 1)[..., None]
        return replace(
            plain,
            value=np.where(better, plain.value - shift, plain.value),
            influence=np.where(better[..., None], residuals, grouped.influence),
        )
