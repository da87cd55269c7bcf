"""The points at which to show or compare a solution."""

from decimal import Decimal, InvalidOperation

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import MAX_POINTS, Array, times
from queuemodel.points import round_points
from queuemodel.solution import Solution


def shown_points(exact: Solution) -> Array:
    """About ten round numbers that span the wait."""
    return round_points(*exact.conditional.ppf([0.01, 0.5, 0.99])) if exact.at is None else exact.at


def dense_points(exact: Solution, count: int = 200) -> Array:
    """Points even in x, even in probability and on the laws' breakpoints, until the tail is 1e-4."""
    levels = np.concatenate([[0.9999, 0.999], np.linspace(0.99, 0.03, 25), np.geomspace(0.02, 1e-4, 8)])
    knots = exact.conditional.isf(levels)
    between = np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots)
    breaks = [x for law in (exact.queue.service, exact.queue.patience) for x in list(law.breakpoints())[:50]]
    x = np.concatenate([between, np.linspace(0, knots[-1], count), breaks])
    return np.unique(x[(x > 0) & (x <= knots[-1])])


def fraction(text: str) -> float:
    """The number that "0.25" or "1/4" stands for."""
    top, slash, bottom = text.partition("/")
    return float(top) / float(bottom) if slash else float(top)


def parse_points(name: str, text: str) -> Array:
    """The points of "0.3,0.6" or of "start:stop:step", which includes `stop` if a step lands on it."""
    usage = f"{name} must look like 0.3,0.6 or start:stop:step, not {text[:60]!r}."
    try:
        if ":" not in text:
            listed = [fraction(word) for word in text.strip("[] ").split(",")]
        else:
            start, stop, step = (Decimal(word) for word in text.split(":"))
            if not (step > 0 and stop >= start and (stop + step).is_finite()):
                raise InvalidOperation
            count = (stop - start) / step
            listed = [float(start + k * step) for k in range(int(count) + 1)] if count < MAX_POINTS else []
    except (ValueError, ArithmeticError):
        raise InputError(usage) from None
    if not listed:
        raise InputError(f"{name} has more points than the limit of {MAX_POINTS:,}. Give a larger step.")
    return times(name, listed, infinite=True)
