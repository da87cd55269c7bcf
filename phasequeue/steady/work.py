"""The work of each step, counted from its sizes. A unit is about a nanosecond on a current processor.

The constants were fitted to timings. They decide speed, and which queues are refused as too much work.
"""

import math

import numpy as np

from phasequeue.steady.fluid import Model
from queuemodel.inputs import Array

SETUP_WORK = 4e6
MAX_WORK = 3e11  # for one solution on one mesh


def series_work(model: Model, terms: Array, degrees: Array) -> Array:
    """The work of crossing short panels, whose series have these `terms`, and whose R̄ these `degrees`."""
    entries = (model.rising + model.falling) * model.falling
    return terms * (entries * (1.8 + 0.3 * degrees) + 12e3) + 0.03 * entries * model.falling + 6e4


def galerkin_work(model: Model, nodes: int) -> float:
    """The work of crossing a long panel."""
    size, phases = model.rising + model.falling, len(model.service)
    in_line = model.queue.servers == 1 or phases == 1 or (phases == 2 and len(model.arrivals) == 1)
    fill = 2.5 if in_line else 0.8 * math.sqrt(size)  # blocks in a row of the sparse factors
    return size * nodes**2 * fill * (0.8 * size + 110) + 5e5


def level_work(model: Model) -> Array:
    """The work of eliminating each level below the fluid."""
    busy, states = np.arange(model.queue.servers), np.full(model.queue.servers, float(len(model.arrivals)))
    for phase in range(1, len(model.service)):
        states *= 1 + busy / phase
    return 0.12 * states**3 + 25 * states**2 + 4e4


def counting_work(model: Model, panels: float, counts: float) -> float:
    """The work of the law of the number waiting, with so many panels and so many likely counts on each."""
    return panels * (5e5 + 250 * counts * len(model.arrivals))
