"""The Volterra equation for the density of the offered wait (eqs. 2-3), solved in two ways."""

from volterra.collocation import MAX_JUMPS, collocation

__all__ = ["MAX_JUMPS", "collocation"]
