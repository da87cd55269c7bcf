"""The points where the density is not smooth."""

import numpy as np

from queuemodel.inputs import Array
from volterra.equation import Equation

HIGHEST_POWER = 18.0
MAX_POINTS = 30_000


def breakpoints(equation: Equation, highest: float = HIGHEST_POWER) -> tuple[Array, Array]:
    """Rising points p past the origin, and for each the least power of x − p in g or R̄g.

    A break in B̄ or R̄ recurs after each break of B̄, one derivative smoother each time. The laws'
    own breaks are given the power 0 at most, since every mesh must have them exactly.
    """
    origin = equation.origin
    service = {point: power for point, power in equation.service.breakpoints().items() if point > 0}
    own = [(origin + point, power) for point, power in service.items()]
    own += [(point, power) for point, power in equation.patience.breakpoints().items() if point > origin]
    if not own:
        return np.empty(0), np.empty(0)
    points, powers = np.array(own).T
    found = [(points, np.full(len(points), -1.0))]
    delays, smoothing = np.array(list(service)), 1 + np.array(list(service.values()))
    count = len(points)
    while 0 < len(points) * len(delays) < 10 * MAX_POINTS and count < MAX_POINTS:
        points, powers = np.add.outer(points, delays).ravel(), np.add.outer(powers, smoothing).ravel()
        rough = powers <= highest
        points, powers = _distinct(points[rough], powers[rough])
        found.append((points, powers))
        count += len(points)
    points, powers = _distinct(*map(np.concatenate, zip(*found, strict=True)))
    return points, np.maximum(powers, 0)


def _distinct(points: Array, powers: Array) -> tuple[Array, Array]:
    """One of each run of points that differ by rounding, the roughest; and all with a negative power."""
    if len(points) < 2:
        return points, powers
    rising = np.argsort(points)
    points, powers = points[rising], powers[rising]
    run = np.cumsum(np.append(0, np.diff(points) > 2e-15 * points[1:]))
    roughest_first = np.lexsort((powers, run))
    keep = powers < 0
    keep[roughest_first[np.append(True, np.diff(run[roughest_first]) > 0)]] = True
    points, first = np.unique(points[keep], return_index=True)
    return points, powers[keep][first]
