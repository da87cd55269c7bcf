# This package is part of renege.
"""The Volterra equation for the density of the offered wait (eqs. 2-3), and closed forms for a limited room.

docs/volterra.md maps the steps to these files. The entry points are collocation.py, trapezoidal/solver.py
and room.py.
"""

from volterra.collocation import collocation
from volterra.room import closed_form
from volterra.trapezoidal.solver import trapezoid

METHODS = (collocation, trapezoid, closed_form)

__all__ = ["METHODS", "closed_form", "collocation", "trapezoid"]
