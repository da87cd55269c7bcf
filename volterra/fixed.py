"""Collocation on equal panels with few nodes, where its order of convergence can be seen above rounding."""

import numpy as np

from queuemodel.queue import Queue
from volterra.equation import Equation
from volterra.kernel import Pieces
from volterra.march import March
from volterra.profile import Profile


def on_equal_panels(queue: Queue, length: float, panels: int, nodes: int) -> Profile:
    """The solution on [0, `length`], with no estimate of its error. The density has the order `nodes`."""
    equation = Equation.of(queue)
    march = March(equation, Pieces(equation, 1e-19), nodes)
    for right in np.linspace(0, length, panels + 1)[1:]:
        march.keep(march.attempt(right))
    return Profile(march)
