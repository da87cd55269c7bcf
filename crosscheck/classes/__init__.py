"""Exact answers for classes of customers. docs/classes.md maps the steps to these files."""

from crosscheck.classes.mixed import mixed_queue
from crosscheck.classes.priorities import two_priorities
from crosscheck.classes.solution import ClassesSolution

METHODS = (mixed_queue, two_priorities)

__all__ = ["METHODS", "ClassesSolution", "mixed_queue", "two_priorities"]
