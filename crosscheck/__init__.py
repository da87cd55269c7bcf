# This package is part of renege.
"""The methods side by side: choosing one, comparisons and verdicts, and studies."""

from crosscheck.choosing.methods import solve

__all__ = ["solve"]
