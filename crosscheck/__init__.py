"""The methods side by side: choosing one, comparisons and verdicts, and studies."""

from crosscheck.methods import METHODS, solve

__all__ = ["METHODS", "solve"]
