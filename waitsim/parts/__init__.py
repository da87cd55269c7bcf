"""Simulation of the models with parts: a day of changing load, and classes of customers."""

from waitsim.parts.result import PartsSimulation
from waitsim.parts.samplers import ClassSampler, DaySampler, one_day, simulate_days

__all__ = ["ClassSampler", "DaySampler", "PartsSimulation", "one_day", "simulate_days"]
