"""The kinks that a `scipy.stats` law does not declare, such as the mode of a triangular one."""

import numpy as np

from queuemodel.laws import Law
from transforms.budget import Budget

_DEGREE = 16
_MAX_CELLS = 2000


def hidden_kinks(law: Law, budget: Budget) -> list[float]:
    """The points, before any shift, where polynomials fit the tail only on very short cells.

    A kink that is missed costs accuracy and not honesty, since the quadrature then fails to converge.
    """
    start, end = law._support()
    angles = np.linspace(0, np.pi, _DEGREE + 1)
    last_coefficients = np.cos(np.outer(angles, [_DEGREE - 1, _DEGREE])) / _DEGREE
    last_coefficients[[0, -1]] /= 2
    # Cells are cut at odd ratios, because a kink on an edge would go unseen.
    edges = np.unique(np.minimum(start + (law._moment(1) - start) * 1.93 ** np.arange(-30.3, 60), end))
    low, high = edges[:-1], edges[1:]
    cells: list[tuple[float, float]] = []  # the width and middle of each that fits
    while 0 < len(low) <= _MAX_CELLS:
        budget.spend(len(low) * _DEGREE * 1e-6)
        width = high - low
        tail = law._sf((low + np.outer((1 + np.cos(angles)) / 2, width)).ravel()).reshape(-1, len(low))
        rough = (np.abs(tail.T @ last_coefficients).max(axis=1) > 1e-14) & (width > 1e-13 * high)
        cells += zip(width[~rough], (low + width / 2)[~rough], strict=True)
        cut = (low + 0.47 * width)[rough]
        low, high = np.append(low[rough], cut), np.append(cut, high[rough])
    found = [start, end]
    for size, middle in sorted(cells):
        if all(abs(middle - point) > 200 * size for point in found):
            found.append(float(middle))
    return [] if len(low) else sorted(found[2:])
