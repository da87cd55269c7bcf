"""The incomplete gamma functions, where SciPy's are slow or lose digits."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from queuemodel.inputs import Array

FEW_STAGES = 12
HUGE_SHAPE = 1e5  # past it, SciPy's series stops too early just left of 4.5 deviations from the mean
# The Taylor coefficients in η of Temme's c_0, c_1 and c_2 (DLMF 8.12.9-14).
_TEMME = (
    (
        -1 / 3,
        1 / 12,
        -2 / 135,
        1 / 864,
        1 / 2835,
        -139 / 777600,
        1 / 25515,
        -571 / 261273600,
        -281 / 151559100,
    ),
    (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860),
    (25 / 6048, -139 / 51840),
)


def upper_gamma(shape: float, z: Array) -> Array:
    """Q(shape, z), regularised."""
    if shape >= HUGE_SHAPE:
        return _uniform_expansion(shape, z, 1)
    if shape < 1:
        return _small_shape(shape, z)
    if shape <= FEW_STAGES and shape.is_integer():
        z = np.minimum(z, 1500)
        half = np.exp(-z / 2)  # e^−z itself underflows before Q does
        return np.minimum(half * polyval(z, [1 / math.factorial(k) for k in range(int(shape))]) * half, 1)
    return special.gammaincc(shape, z)


def lower_gamma(shape: float, z: Array) -> Array:
    """P(shape, z) = 1 − Q(shape, z), with its own digits."""
    return _uniform_expansion(shape, z, -1) if shape >= HUGE_SHAPE else special.gammainc(shape, z)


def gamma_density(shape: float, z: Array) -> Array:
    """z^(shape − 1) e^−z / Γ(shape). For a large shape those cancel, and Stirling's series does not."""
    if shape < 20:
        return np.exp(special.xlogy(shape - 1, z) - z - special.gammaln(shape))
    stirling = polyval(shape**-2, [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]) / shape
    return (
        np.exp(-shape * _deviance(shape, z) - stirling) * math.sqrt(shape / math.tau) / np.maximum(z, 1e-300)
    )


def _deviance(shape: float, z: Array) -> Array:
    """μ − log(1 + μ) with μ = z / shape − 1; near 0, by the series of the logarithm in μ / (2 + μ)."""
    mu = (z - shape) / shape
    s = mu / (2 + mu)
    series = s * (mu - 2 * s * s * polyval(s * s, 1 / np.arange(3, 21, 2)))
    return np.where(np.abs(s) < 0.15, series, mu - np.log(z / shape))


def _uniform_expansion(shape: float, z: Array, side: int) -> Array:
    """Q if `side` is 1, or P if it is −1, by Temme's expansion in η = ±√(2 × deviance) (DLMF 8.12.3-8)."""
    deviance = np.minimum(_deviance(shape, z), 1)
    eta = np.sign(z - shape) * np.sqrt(2 * deviance)
    series = sum(polyval(eta, terms) * shape**-k for k, terms in enumerate(_TEMME))
    correction = np.exp(-shape * deviance) * series / math.sqrt(math.tau * shape)
    return np.maximum(special.ndtr(-side * eta * math.sqrt(shape)) + side * correction, 0)


def _small_shape(shape: float, z: Array) -> Array:
    """For z ≤ 1.1, SciPy recomputes log Γ(1 + shape) at every point, a hundred times the usual cost.

    There Q = 1 − P (1 + a Σ (−z)^n / (n! (a + n))), with P = z^a / Γ(1 + a) (DLMF 8.7.1).
    """
    values, near = np.empty(z.shape), z <= 1.1
    values[~near] = special.gammaincc(shape, z[~near])
    log_gamma, series = _constants(shape)
    log_leading = shape * np.log(z[near]) - log_gamma
    values[near] = -np.expm1(log_leading) - np.exp(log_leading) * polyval(z[near], series)
    return values


@lru_cache(maxsize=64)
def _constants(shape: float) -> tuple[float, list[float]]:
    k = np.arange(2, 40)
    # Rounding 1 + shape would cost a small shape its digits.
    taylor = -np.euler_gamma * shape + (special.zeta(k) / k) @ (-shape) ** k
    series = [0.0] + [shape * (-1) ** n / (math.factorial(n) * (shape + n)) for n in range(1, 20)]
    return float(taylor) if shape < 0.3 else float(special.gammaln(1 + shape)), series
