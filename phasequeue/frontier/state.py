"""The law of the queue at one moment: the chain of free servers, and the density of the frontier."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasequeue.frontier.servers import Servers
from phasequeue.rules import basis, gauss
from queuemodel.inputs import Array


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of a period on which the arrival rate is the polynomial with these `rates` at Gauss's nodes."""

    period: int
    start: float
    end: float
    rates: Array

    @cached_property
    def level(self) -> float | None:
        """The rate, if it is constant."""
        return None if np.ptp(self.rates) else float(self.rates[0])

    def rate(self, times: Array) -> Array:
        if self.level is not None:
            return np.full(times.shape, self.level)
        shares = (times - self.start) / (self.end - self.start)
        return np.maximum(basis(shares, len(self.rates)).dot(self.rates), 0)


class Panel(NamedTuple):
    """An interval of the frontier s, within one stretch. One of no width holds an atom.

    `rate` is λ(s), and `mass` is the width times P(t, s), at Gauss's nodes. The rows of `mass` are the
    states of the servers: those with n busy, and after a handover those with more. It is None where the
    chance that the frontier is there is negligible.
    """

    start: float
    end: float
    stretch: Stretch
    rate: Array
    mass: Array | None


class State(NamedTuple):
    """The law at a `time`, with so many `servers` on the roster.

    `chain` has the chance of each state with a server free, and the `panels` follow each other in s.
    `away` is the expected number of services in each phase that servers took along at the end of a shift.
    `step` is the length of strip that was last found to do.
    """

    time: float
    servers: int
    chain: Array
    panels: tuple[Panel, ...]
    away: Array
    step: float = math.inf

    def all_busy(self) -> Array:
        """The chance of each state with no server free."""
        masses = [panel.mass for panel in self.panels if panel.mass is not None]
        return padded_sum([mass @ gauss(mass.shape[1])[1] for mass in masses]) if masses else np.zeros(0)

    def chances(self) -> Array:
        """The chance of each state of `Servers`, up to the last that is not negligible."""
        return np.append(self.chain, self.all_busy())

    def in_service(self, servers: Servers) -> Array:
        """The expected number of services in each phase, on the roster or not."""
        chances = self.chances()
        return self.away + chances @ servers.counts[: len(chances)]

    def normalised(self) -> "State":
        """This state with a total chance of 1, of which the dropping of negligible panels has lost some."""
        total = self.chances().sum()
        panels = (
            each if each.mass is None else each._replace(mass=each.mass / total) for each in self.panels
        )
        return self._replace(chain=self.chain / total, panels=tuple(panels))

    def earlier(self, by: float) -> "State":
        """This state on a clock that is set back, as at the end of a cyclic day."""
        stretches = {panel.stretch for panel in self.panels}
        moved = {each: replace(each, start=each.start - by, end=each.end - by) for each in stretches}
        panels = (
            panel._replace(start=panel.start - by, end=panel.end - by, stretch=moved[panel.stretch])
            for panel in self.panels
        )
        return self._replace(time=self.time - by, panels=tuple(panels))

    def distance(self, other: "State", unit: float) -> float:
        """How far apart two states are, on the scale of a probability. `unit` is a typical wait."""
        if self.servers != other.servers:
            return math.inf
        ages, other_ages = self._ages(unit), other._ages(unit)
        gaps = [
            padded_sum([self.chances(), -other.chances()]),
            (self.away - other.away) / (1 + self.away.sum()),
            (ages - other_ages) / (1 + ages),
        ]
        return float(np.abs(np.concatenate(gaps)).sum())

    def _ages(self, unit: float) -> Array:
        """The first two moments of t − s, which is taken as 0 while a server is free."""
        moments = np.zeros(2)
        for panel in self.panels:
            if panel.mass is not None:
                nodes, weights = gauss(len(panel.rate))
                ages = (self.time - panel.start - (panel.end - panel.start) * nodes) / unit
                moments += np.array([ages, ages**2]) @ (weights * panel.mass.sum(axis=0))
        return moments


def mass_on(panels: Sequence[Panel], start: float, end: float, order: int) -> Array | None:
    """The `mass` of a new panel, by projection from the parts of the `panels` that lie within it."""
    nodes, weights = gauss(order)
    masses = []
    for panel in panels:
        left, right = max(start, panel.start), min(end, panel.end)
        if panel.mass is not None and left < right:
            width, offsets = panel.end - panel.start, (right - left) * nodes
            values = panel.mass @ basis((left - panel.start + offsets) / width, panel.mass.shape[1]).T
            chances = values * (weights * (right - left) / width)
            masses.append(chances @ basis((left - start + offsets) / (end - start), order) / weights)
    return padded_sum(masses) if masses else None


def padded_sum(arrays: Sequence[Array]) -> Array:
    """The sum of arrays whose missing last rows count as 0."""
    total = np.zeros(max(array.shape for array in arrays))
    for array in arrays:
        total[: len(array)] += array
    return total
