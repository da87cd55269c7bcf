"""The upper incomplete gamma function, where SciPy's is slow."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from queuemodel.inputs import Array


def upper_gamma(shape: float, z: Array) -> Array:
    """Q(shape, z), regularised.

    For shape < 1 and z ≤ 1.1, SciPy recomputes log Γ(1 + shape) at every point, a hundred times the
    usual cost. There Q = 1 − P (1 + a Σ (−z)^n / (n! (a + n))), with P = z^a / Γ(1 + a) (DLMF 8.7.1).
    """
    if shape >= 1:
        return special.gammaincc(shape, z)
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
