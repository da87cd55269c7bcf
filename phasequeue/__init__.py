# This package is part of renege.
"""Exact answers for queues with phase-type laws. Its solvers share the modules beside this one."""

from phasequeue.frontier import by_frontier
from phasequeue.steady.solver import predicted_work, riccati
from queuemodel.method import Method

__all__ = ["METHODS", "predicted_work", "riccati"]

METHODS: tuple[Method, ...] = (riccati, by_frontier)
