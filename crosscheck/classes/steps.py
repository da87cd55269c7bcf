"""Exact steps of the upper class's linear system, for widths that double."""

import math
from typing import NamedTuple

import numpy as np

from crosscheck.classes import legendre
from crosscheck.classes.workload import Workload
from queuemodel.inputs import Array

SMALL, TERMS = 2.0**-7, 6  # with a norm this small, so many terms of the exponential series reach rounding
KEPT = 56  # doublings; a narrower step could not be added to the time, so it is dropped to save memory
UNDERFLOW = 1e-290  # smaller entries are set to 0, since numbers below the normal range are slow


class Step(NamedTuple):
    """Over a `width` of time, from the state y and with starts at the rate u,

        the state becomes y + `change` y + `gain` u,
        and the chance that a busy period goes on is `seen` y + `echo` u.

    That chance and u are functions of the time, given by their Legendre coefficients.
    """

    width: float
    change: Array
    gain: Array
    seen: Array
    echo: Array


class Steps:
    """The steps of the width `narrowest` × 2^level, made on demand. `work` counts their multiplications."""

    def __init__(self, system: Workload, size: int, narrowest: float) -> None:
        self._mass_of, self.work = system.mass_of, 0.0
        self.masses = (system.mass_of == np.arange(len(system.mass_of))).astype(float)
        norm = np.abs(system.generator).sum(axis=0).max()
        self.narrowest = 2.0 ** math.floor(math.log2(min(narrowest, SMALL / norm)))
        self._steps, self._highest = {0: self._by_series(system, size)}, 0

    def __getitem__(self, level: int) -> Step:
        while self._highest < level:
            self._steps[self._highest + 1] = self._doubled(self._steps[self._highest])
            self._steps.pop(self._highest - KEPT, None)
            self._highest += 1
        return self._steps[level]

    @property
    def lowest(self) -> int:
        """The lowest level that is still kept."""
        return min(self._steps)

    def _by_series(self, system: Workload, size: int) -> Step:
        """With J the integral from 0, exp(Mt) = Σ (hM)^m J^m 1, and its convolution is h Σ (hM)^m J^(m+1)."""
        width, integral = self.narrowest, legendre.integration(size + TERMS + 1)
        going = np.append(self.masses[:-1], 0)
        term, power = np.eye(len(going)), np.eye(len(integral))
        change, echo = np.zeros_like(term), np.zeros((size, size))
        gain, seen = np.zeros((len(going), size)), np.zeros((size, len(going)))
        for m in range(1, TERMS + 1):  # `term` is (hM)^(m − 1), and `power` is J^(m − 1)
            seen += np.outer(power[:size, 0], going @ term)
            gain += width * np.outer(term @ system.start, power[0, :size])
            power = power @ integral
            echo += width * (going @ term @ system.start) * power[:size, :size]
            term = _flushed(width * system.generator @ term)
            change += term / math.factorial(m)
        return Step(width, self._conserving(change), gain, seen, echo)

    def _doubled(self, step: Step) -> Step:
        width, change, gain, seen, echo = step
        left, right = legendre.halves(len(echo))
        self.work += len(change) ** 3
        return Step(
            2 * width,
            self._conserving(_flushed(2 * change + change @ change)),
            (gain + change @ gain) @ left + gain @ right,
            (left.T @ seen + right.T @ (seen + seen @ change)) / 2,
            (left.T @ echo @ left + right.T @ (echo @ right + seen @ gain @ left)) / 2,
        )

    def _conserving(self, change: Array) -> Array:
        """Each column's rounding would double with every level, and swamp a very slow end of the period."""
        change[self._mass_of, np.arange(len(change))] -= self.masses @ change
        return change


def _flushed(matrix: Array) -> Array:
    matrix[np.abs(matrix) < UNDERFLOW] = 0
    return matrix
