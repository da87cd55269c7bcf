"""A mixture of two gammas, by censored likelihood: two moments cannot fix its five parameters."""

import numpy as np
from scipy import special

from gammafit.families.gamma_mle import LikeliestGamma
from gammafit.family import Family
from gammafit.likelihood import gamma_tails, gamma_terms
from gammafit.newton import descend, downhill
from gammafit.resampling import Resampling
from gammafit.sample import Index
from queuemodel.inputs import Array
from queuemodel.laws import Gamma, Mixture

# Offsets from the single gamma: log means in units of its coefficient of variation, log shapes, logit.
STARTS = np.array(
    [
        [-0.7, 0.2, 0.4, 0.8, 0.0],
        [-1.5, 0.0, 0.15, 0.6, -1.7],
        [-0.5, 0.2, 1.0, -0.2, 1.0],
        [-0.1, -0.3, 0.1, 2.0, 1.0],
        [-0.2, 0.0, 0.8, 2.0, 1.7],
        [-0.8, 1.5, 0.2, 0.0, -1.7],
    ]
)
NARROWEST = 3.5  # the most by which a component's log shape freely exceeds the single gamma's
RIDGE = 1e-5
RIVAL = 25  # a local maximum within this much log-likelihood of the best may win in a resample


class GammaMixture(Family):
    """theta = (log mean, log shape) of each gamma, and the logit of the first one's weight.

    The bare likelihood is unbounded (a component can shrink onto one wait), and flat where one gamma
    is enough. A wall on the shapes cures the first, and a faint pull to the single gamma the second.
    """

    name = "gamma-mixture"
    title = "Two gammas by censored likelihood"
    resamples = 100

    def _fit(self) -> None:
        single = LikeliestGamma(self.sample, self.patience)
        self.points, self.anchor = single.points, np.concatenate([single.theta, single.theta, [0]])
        cv = min(np.exp(-single.theta[1] / 2), 1.5)
        self.scales = np.array([cv, 1, cv, 1, 1])
        shares = np.repeat(self.points.shares, len(STARTS), axis=0)
        theta, loss = self._maximise(self.anchor + STARTS * self.scales, shares, 1e-5)
        order = np.argsort(loss)
        behind = (loss[order] - loss[order[0]]) * self.sample.size
        self.maxima = theta[order[(np.diff(behind, prepend=-1) > 1e-3) & (behind < RIVAL)]]
        best = self.maxima[0]
        components = sorted([(*best[:2], best[4]), (*best[2:4], -best[4])])
        weights = [float(special.expit(logit)) for _, _, logit in components]
        laws = [
            Gamma(shape=np.exp(shape), scale=np.exp(mean - shape) * self.sample.unit)
            for mean, shape, _ in components
        ]
        self.parameters = {"weight": weights[0]}
        for number, law in enumerate(laws, 1):
            self.parameters |= {f"shape_{number}": law.shape, f"scale_{number}": law.scale}
        self.conditional = Mixture(weights=weights, laws=laws)

    def _penalty(self, theta: Array) -> tuple[Array, Array, Array]:
        """Its value, gradient and (diagonal) Hessian, for one customer."""
        offset = theta - self.anchor
        ridge = (RIDGE + 0.1 / self.sample.size) / self.scales**2
        past = np.maximum(offset - NARROWEST, 0) * [0, 1, 0, 1, 0]
        return (ridge * offset**2 / 2 + past**3 / 3).sum(axis=1), ridge * offset + past**2, ridge + 2 * past

    def _maximise(self, start: Array, shares: Array, tolerance: float) -> tuple[Array, Array]:
        def step(theta: Array, rows: Index) -> tuple[Array, Array]:
            share, count, weight = shares[rows], len(rows), special.expit(theta[:, 4:])
            both = gamma_terms(np.vstack([theta[:, :2], theta[:, 2:4]]), self.points.x, self.points.left)
            (one, one_slope, one_bend), (two, two_slope, two_bend) = (
                [term[..., half, :] for term in both] for half in (slice(count), slice(count, None))
            )
            one, two = one + special.log_expit(theta[:, 4:]), two + special.log_expit(-theta[:, 4:])
            value = np.logaddexp(one, two)
            first = np.exp(one - value)  # the chance that a point came from the first gamma
            in_one, in_two = share * first, share * (1 - first)
            gradient = np.vstack(
                [np.vecdot(one_slope, in_one), np.vecdot(two_slope, in_two), np.vecdot(first - weight, share)]
            ).T
            # Louis's identity: the Hessian if each point's gamma were known, plus the variance of its score.
            contrast = np.stack([*one_slope, *-two_slope, np.ones_like(first)], axis=1)
            hessian = (contrast * (in_one * (1 - first))[:, None]) @ contrast.mT
            hessian[:, :2, :2] += np.vecdot(one_bend, in_one).T
            hessian[:, 2:4, 2:4] += np.vecdot(two_bend, in_two).T
            hessian[:, 4:, 4] -= weight * (1 - weight)
            penalty, pull, stiffness = self._penalty(theta)
            move = downhill(pull - gradient, stiffness[:, None] * np.eye(5) - hessian)
            return penalty - np.vecdot(value, share), move

        return descend(step, start, tolerance=tolerance)

    def refit(self, resampling: Resampling) -> Array:
        shares = self.points.resampled(resampling)
        climbs = [self._maximise(np.tile(start, (len(shares), 1)), shares, 1e-2) for start in self.maxima]
        theta, loss = (np.array(part) for part in zip(*climbs, strict=True))
        best = theta[loss.argmin(axis=0), np.arange(len(shares))]
        return np.where((shares @ ~self.points.left > 0)[:, None], best, np.nan)

    def tails(self, theta: Array, x: Array) -> Array:
        weight = special.expit(theta[:, 4:])
        return weight * gamma_tails(theta, x) + (1 - weight) * gamma_tails(theta[:, 2:], x)
