"""Arrival rates that are functions of the time."""

import math
import re
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.errors import AccuracyError, InputError
from queuemodel.inputs import Array, finite, floats, positive, unknown
from queuemodel.smooth import RATE_DEGREE, smooth_stretches
from queuemodel.units import NO_UNITS, Units, has_unit

RateFunction = Callable[[Any], Any]

SINE_USAGE = "sine(mean=100, amplitude=20, cycle=6.28)"
NOISY_PIECES = 256  # in each period, for a rate that no polynomials follow


@dataclass(frozen=True)
class Sine:
    """The rate mean + amplitude × sin(2π (t − shift) / cycle)."""

    mean: float
    amplitude: float
    cycle: float
    shift: float = 0.0

    def __post_init__(self) -> None:
        positive("The sine's mean", self.mean)
        positive("The sine's cycle", self.cycle)
        finite("The sine's shift", self.shift)
        if abs(finite("The sine's amplitude", self.amplitude)) > self.mean:
            raise InputError(
                f"A sine with the amplitude {self.amplitude:g} and the mean {self.mean:g} falls below 0. "
                "Give an amplitude of at most the mean."
            )

    def __call__(self, t: ArrayLike) -> Any:
        return self.mean + self.amplitude * np.sin(self._angle(np.asarray(t, float)))

    def _angle(self, t: Array) -> Array:
        return 2 * math.pi * (t - self.shift) / self.cycle

    def between(self, edges: Array) -> Array:
        """The integral between each two neighbouring edges."""
        lengths = np.diff(edges)
        at_middle = np.sin(self._angle(edges[:-1] + lengths / 2))
        return lengths * (self.mean + self.amplitude * at_middle * np.sinc(lengths / self.cycle))

    def __str__(self) -> str:
        shift = f", shift={self.shift!r}" if self.shift else ""
        return f"sine(mean={self.mean!r}, amplitude={self.amplitude!r}, cycle={self.cycle!r}{shift})"


def is_sine(text: str) -> bool:
    """Whether the text of a rate names a function, and is no number."""
    return "(" in text


def parse_sine(text: str, units: Units = NO_UNITS) -> Sine:
    """The rate that a text such as SINE_USAGE stands for. It is parsed, and never evaluated.

    Its rates and times must all name their units, as in 100/h and 24h, or none of them.
    """
    unreadable = InputError(f"Cannot read the rate {text[:80]!r}. A function looks like {SINE_USAGE}.")
    call = re.fullmatch(r"\s*sine\s*\((.*?),?\s*\)\s*", text.lower(), re.DOTALL)
    if not call:
        raise unreadable
    given: dict[str, str] = {}
    for argument in call[1].split(","):
        key, equals, value = (part.strip() for part in argument.partition("="))
        if not equals or key in given:
            raise unreadable
        if key not in ("mean", "amplitude", "cycle", "shift"):
            raise unknown("parameter of sine", key, ["mean", "amplitude", "cycle", "shift"])
        given[key] = value
    if missing := [key for key in ("mean", "amplitude", "cycle") if key not in given]:
        raise InputError(f"The sine is missing {' and '.join(missing)}. Write it as {SINE_USAGE}.")
    if len({has_unit(value) for value in given.values() if value != "0"}) > 1:
        raise InputError(f"Give a unit to every rate and time in {text[:80]}, as in 100/h and 24h.")
    numbers = {}
    for key, value in given.items():
        read = units.rate if key in ("mean", "amplitude") else units.time
        sign, size = (-1, value[1:]) if value.startswith("-") else (1, value)
        numbers[key] = sign * read(f"The sine's {key}", size)
    return Sine(**numbers)


def rates_at(function: RateFunction, t: Array) -> Array:
    """A function's rates at the flat array `t`. A user's may take arrays, or single numbers only."""
    try:
        rates = floats("The arrival rate", function(t.copy()))
        takes_arrays = rates.shape == t.shape
    except Exception:  # if the fault is not that of taking an array, the calls below meet it again
        takes_arrays = False
    if not takes_arrays:
        rates = np.array([_rate_at(function, moment) for moment in t.tolist()], float)
    wrong = np.flatnonzero(~((rates >= 0) & (rates < math.inf)))
    if wrong.size:
        raise _no_rate(t[wrong[0]], f"gave {rates[wrong[0]]:g}")
    return rates


def _rate_at(function: RateFunction, t: float) -> float:
    try:
        rate = function(t)
    except Exception as error:
        raise _no_rate(t, f"raised {type(error).__name__}: {error}") from error
    try:
        return float(floats("The arrival rate", rate).item())
    except ValueError:
        raise _no_rate(t, f"gave {reprlib.repr(rate)}") from None


def _no_rate(t: float, what: str) -> InputError:
    return InputError(
        f"At the time {t:.10g} the function of the arrival rate {what}. It must give a finite number of 0 "
        "or more at every time of the day."
    )


def arrivals_between(function: RateFunction, edges: Array) -> Array:
    """The integral of a rate between each two neighbouring edges."""
    if isinstance(function, Sine):
        return function.between(edges)

    def rate(t: Array) -> Array:
        return rates_at(function, t.ravel()).reshape(t.shape)

    try:
        cuts = smooth_stretches(rate, edges)[0]
    except AccuracyError:  # such a day can still be simulated, for which a few digits will do
        cuts = np.unique(np.linspace(edges[:-1], edges[1:], NOISY_PIECES + 1))
    nodes, weights = np.polynomial.legendre.leggauss(RATE_DEGREE)
    halves = np.diff(cuts) / 2
    within = halves * (rate(cuts[:-1, None] + halves[:, None] * (1 + nodes)) @ weights)
    return np.add.reduceat(within, cuts.searchsorted(edges[:-1]))


def described(function: RateFunction) -> str:
    if isinstance(function, Sine):
        return str(function)
    return f"the function {getattr(function, '__name__', type(function).__name__)}"
