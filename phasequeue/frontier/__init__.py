"""The exact solver of a day of changing load. docs/days.md derives it, and maps its steps to these files."""

from phasequeue.frontier.moment import Moment
from phasequeue.frontier.solver import DaySolution, by_frontier
from phasequeue.frontier.sweep import Sweep

__all__ = ["DaySolution", "Moment", "Sweep", "by_frontier"]
