# This package is part of renege.
"""Simulation, customer by customer."""

from waitsim.estimates import Simulation
from waitsim.memory import memory
from waitsim.records import simulate_log
from waitsim.runs import Run, simulate
from waitsim.start import keeps_one_pattern

__all__ = ["Run", "Simulation", "keeps_one_pattern", "memory", "simulate", "simulate_log"]
