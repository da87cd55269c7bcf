"""The version of the distribution, kept in the lowest package so that every package can record it."""

__version__ = "0.1.0"
