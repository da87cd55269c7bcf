"""The overall value of a measure, from its value in each part of a model."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from queuemodel.inputs import Array
from queuemodel.measures import Estimate

NEGLIGIBLE = 1e-9  # a part with a smaller share of the weight, and no value, is left out of a mean
TIME_AVERAGES = ("utilisation", "mean_queue_length", "mean_number_present", "var_queue_length")
# A measure that is over some of the arrivals only, and the measure that is their share.
AMONG = {
    "conditional_sf": "p_wait",
    "mean_served_wait": "p_served",
    "var_served_wait": "p_served",
    "served_cdf": "p_served",
    "mean_abandoned_wait": "p_abandon",
    "var_abandoned_wait": "p_abandon",
    "abandoned_cdf": "p_abandon",
}
MEAN_OF = {
    "var_queue_length": "mean_queue_length",
    "var_served_wait": "mean_served_wait",
    "var_abandoned_wait": "mean_abandoned_wait",
}


class Weighted(Protocol):
    """What pooling needs of a model with parts. `queuemodel.parted.Parted` describes each member."""

    @property
    def consecutive(self) -> bool: ...

    @property
    def arrivals(self) -> Array: ...

    def time_weights(self, measure: str) -> Array: ...


def pooled(model: Weighted, name: str, parts: Estimate, number: Callable[[str], Estimate]) -> Estimate:
    """The overall value of the measure `name`. `number` gives the parts' values of any other measure."""
    if name in MEAN_OF:
        if name in TIME_AVERAGES and not model.consecutive:  # it would need the covariances of the classes
            return Estimate(np.nan, np.nan)
        parts = _about_the_overall_mean(model, parts, MEAN_OF[name], number)
    if name in TIME_AVERAGES:
        weights = model.time_weights(name)
        used = weights > 0
        return Estimate(weights[used] @ parts.value[used], weights[used] @ parts.error[used])
    share = number(AMONG[name]) if name in AMONG else Estimate(1.0, 0.0)
    present = model.arrivals > 0
    weights = np.where(present, model.arrivals * share.value, 0.0)
    return _weighted_mean(parts, weights, np.where(present, model.arrivals * share.error, 0.0))


def _about_the_overall_mean(
    model: Weighted, variances: Estimate, mean: str, number: Callable[[str], Estimate]
) -> Estimate:
    """Each part's second moment about the overall mean, so that their mean is the overall variance."""
    means = number(mean)
    centre = pooled(model, mean, means, number)
    with np.errstate(invalid="ignore"):
        gap, slack = np.abs(means.value - centre.value), means.error + centre.error
    gap = np.where(np.isinf(means.value), np.inf, gap)
    return Estimate(
        variances.value + gap**2, variances.error + np.where(np.isinf(gap), 0, 2 * gap + slack) * slack
    )


def _weighted_mean(parts: Estimate, weights: Array, weight_errors: Array) -> Estimate:
    """Σ w v / Σ w, with the errors of the values and of the weights carried to first order."""
    undefined = np.isnan(parts.value).reshape(len(weights), -1).any(axis=1)
    nobody = (weights == 0) | (undefined & (weights <= weight_errors + NEGLIGIBLE * weights.sum()))
    if nobody.all():
        nothing = np.full(parts.value.shape[1:], np.nan)[()]
        return Estimate(nothing, nothing)
    values, total = parts.value[~nobody], weights[~nobody].sum()
    mean = weights[~nobody] @ values / total
    with np.errstate(invalid="ignore"):
        spread = weight_errors[~nobody] @ np.abs(values - mean)
        error = (weights[~nobody] @ parts.error[~nobody] + spread) / total
    rounding = len(values) * np.finfo(float).eps * np.abs(mean)
    left_out = (
        weights[nobody].sum() / total * np.abs(values).max(axis=0, initial=0, where=np.isfinite(values))
    )
    return Estimate(mean, np.where(np.isinf(mean), 0.0, error + rounding + left_out)[()])
