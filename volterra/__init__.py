"""The Volterra equation for the density of the offered wait (eqs. 2-3), solved in two ways."""

from volterra.collocation import MAX_JUMPS, collocation
from volterra.trapezoidal.solver import trapezoid

__all__ = ["MAX_JUMPS", "collocation", "trapezoid"]
