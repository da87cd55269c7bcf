"""The Weibull law, matched to two moments of the actual wait."""

import numpy as np
from scipy import special

from gammafit.matching import MatchedLaw
from queuemodel.inputs import Array
from queuemodel.laws import Weibull


class MatchedWeibull(MatchedLaw):
    """theta = (log scale, log shape)."""

    name = "weibull"
    title = "Weibull by two moments"

    def _guess(self, mean: Array, cv: Array) -> Array:
        shape = np.where(cv < 1, (1.28 - 0.28 * cv) / cv, 1 / (1 + 1.3 * np.log(np.maximum(cv, 1))))
        return np.transpose([np.log(mean) - special.gammaln(1 + 1 / shape), np.log(shape)])

    def _log_hazard(self, theta: Array, x: Array) -> Array:
        return np.exp(theta[:, 1:2]) * (np.log(x) - theta[:, :1])

    def _density(self, theta: Array, x: Array) -> Array:
        power = self._log_hazard(theta, x)
        return np.exp(theta[:, 1:2] + power - np.exp(power)) / x

    def tails(self, theta: Array, x: Array) -> Array:
        return np.exp(-np.exp(self._log_hazard(theta, x)))

    def _adopt(self, first: float, second: float) -> None:
        self.parameters = {"shape": float(np.exp(second)), "scale": float(np.exp(first) * self.sample.unit)}
        self.conditional = Weibull(**self.parameters)
