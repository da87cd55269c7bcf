"""Exact waits by Laplace inversion of Daley's series (eq. 4), for exponential patience."""

from transforms.solver import p_no_wait_as_printed, solve

__all__ = ["p_no_wait_as_printed", "solve"]
