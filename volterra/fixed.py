"""Collocation on a few equal panels with few nodes, where its order can be seen above rounding."""

import numpy as np

from queuemodel.inputs import Array, whole
from queuemodel.queue import Queue
from volterra.equation import Equation
from volterra.history import FEW
from volterra.kernel import Pieces
from volterra.march import March
from volterra.profile import Profile


def density_on_equal_panels(queue: Queue, x: Array, panels: int, nodes: int) -> Array:
    """f(x) / f(0) at rising points, from panels that span them. Its error has the order `nodes`."""
    whole("panels", panels, 1, FEW)  # more would be merged, which is exact only with many nodes
    equation = Equation.of(queue)
    march = March(equation, Pieces(equation, 1e-19), nodes)
    for right in np.linspace(0, np.nextafter(x[-1], np.inf), panels + 1)[1:]:
        march.keep(march.attempt(right))
    profile = Profile(march)
    return profile.pdf(x) / profile.pdf(np.zeros(1))
