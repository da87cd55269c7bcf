"""The gamma by censored likelihood, which needs no model of the patience."""

import math

import numpy as np

from gammafit.family import Family
from gammafit.likelihood import Condensed, gamma_tails, gamma_terms
from gammafit.newton import descend, downhill
from gammafit.resampling import Resampling
from gammafit.sample import Index
from queuemodel.errors import NoRootError
from queuemodel.inputs import Array
from queuemodel.laws import Gamma

BINS = 32
LARGEST = np.array([200, 18])  # of theta: past these, the likelihood is rising without end


class LikeliestGamma(Family):
    """theta = (log mean, log shape)."""

    name = "gamma-mle"
    title = "Gamma by censored likelihood"

    def _fit(self) -> None:
        sample = self.sample
        served = sample.scaled[~sample.abandoned]
        if not served.size:
            raise NoRootError(
                "The censored likelihood has no maximum: everyone who waited left, so no offered wait "
                "was seen to its end."
            )
        self.points = Condensed(sample, BINS)
        start = np.log([[sample.size / sample.weights[~sample.abandoned].sum(), 1.0]])
        self.theta = self._maximise(start, self.points.shares)[0]
        if np.isnan(self.theta).any():
            raise NoRootError(
                "The censored likelihood has no maximum: the waits of those who were served are too few "
                "or too much alike."
            )
        shape = math.exp(self.theta[1])
        self.parameters = {"shape": shape, "scale": math.exp(self.theta[0]) / shape * sample.unit}
        self.conditional = Gamma(**self.parameters)

    def _maximise(self, start: Array, shares: Array) -> Array:
        def step(theta: Array, rows: Index) -> tuple[Array, Array]:
            value, gradient, hessian = (
                -np.vecdot(term, shares[rows]).T
                for term in gamma_terms(theta, self.points.x, self.points.left)
            )
            return value, downhill(gradient, hessian)

        theta, loss = descend(step, start, tolerance=1e-7)
        found = (np.abs(theta) < LARGEST).all(axis=1) & (loss < np.inf) & (shares @ ~self.points.left > 0)
        return np.where(found[:, None], theta, np.nan)

    def refit(self, resampling: Resampling) -> Array:
        return self._maximise(np.tile(self.theta, (resampling.count, 1)), self.points.resampled(resampling))

    def tails(self, theta: Array, x: Array) -> Array:
        return gamma_tails(theta, x)
