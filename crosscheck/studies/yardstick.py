"""The points at which a study compares an exact tail, and a family's errors over that whole tail."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

import gammafit
from crosscheck.studies.outcomes import Curve, FamilyFit
from queuemodel.distribution import Distribution
from queuemodel.errors import NoRootError
from queuemodel.inputs import Array
from queuemodel.points import round_points
from queuemodel.solution import Solution

# Values of the tail. The dense points are even in these, and even in x up to the last.
KNOTS = np.concatenate([[0.9999, 0.999], np.linspace(0.99, 0.03, 25), np.geomspace(0.02, 1e-4, 8)])
SHOWN = (0.99, 0.5, 0.01)  # the points that are shown span these
PERCENTILES = (0.05, 0.01)  # where relative errors are measured
CURVE_END = 2e-3
DENSE_POINTS, CURVE_POINTS, MOST_BREAKS = 200, 101, 50
MATCH = 2e-8  # how near a level the table must come; interpolation then gains two more digits or so
FIRST_TRIES = np.geomspace(1e-3, 1e3, 301)  # in mean gaps between departures; these two decide only speed
ROUNDS = 20


class Yardstick:
    """An exact conditional tail, and its values at points until it is 1e-4."""

    def __init__(self, exact: Solution) -> None:
        queue, wait = exact.queue, exact.conditional
        levels = np.concatenate([KNOTS, SHOWN, PERCENTILES, [CURVE_END]])
        found = _where_tail_is(wait, levels, queue.service.mean() / queue.servers)
        knots, spanned, self.percentiles, (end,) = np.split(found, len(KNOTS) + np.array([0, 3, 5]))
        between = np.interp(np.linspace(0, len(knots) - 1, DENSE_POINTS), np.arange(len(knots)), knots)
        breaks = [x for law in (queue.service, queue.patience) for x in list(law.breakpoints())[:MOST_BREAKS]]
        x = np.concatenate([between, np.linspace(0, knots[-1], DENSE_POINTS), breaks])
        self.exact, self.shown = exact, round_points(*spanned)
        self.x, self._drawn = np.unique(x[(x > 0) & (x <= knots[-1])]), np.linspace(0, end, CURVE_POINTS)

    def _sampled(self, function: Callable[[Array], Any]) -> list[Array]:
        """A function at 0 and `x`, and at the points that are drawn. One call costs about half of two."""
        return np.split(function(np.concatenate([[0], self.x, self._drawn])), [1 + len(self.x)])

    @cached_property
    def _tail(self) -> list[Array]:
        return self._sampled(self.exact.conditional.sf)

    @cached_property
    def _density(self) -> list[Array]:
        return self._sampled(self.exact.conditional.pdf)

    def curve(self) -> Curve:
        return Curve(x=self._drawn, sf=self._tail[1].copy(), pdf=self._density[1].copy())

    def measure(self, family: str, at: Array | None = None) -> FamilyFit:
        """A family's errors in the tail. With `at`, also its values there, its curve and its density's."""
        try:
            approximation = gammafit.approximate(self.exact, family)
        except NoRootError as error:
            return FamilyFit(no_root=str(error))
        fitted, exact_tail = approximation.conditional, self._tail[0]
        tail, drawn_tail = self._sampled(fitted.sf)
        errors = np.abs(tail - exact_tail)[1:]
        fit = FamilyFit(parameters=approximation.parameters)
        fit.worst_error, fit.worst_x = errors.max(), self.x[errors.argmax()]
        fit.p95, fit.p99 = fitted.sf(self.percentiles) / PERCENTILES - 1
        if at is not None:
            x, (density, drawn_density) = np.append(0, self.x), self._sampled(fitted.pdf)
            gaps = np.abs(density - self._density[0])
            fit.conditional_sf = fitted.sf(at)
            fit.curve = Curve(sf=drawn_tail.copy(), pdf=drawn_density.copy())
            fit.worst_pdf_error, fit.worst_pdf_x = gaps.max(), x[gaps.argmax()]
            fit.late_pdf_error = gaps[exact_tail <= 0.9].max()
        return fit


def _where_tail_is(wait: Distribution, levels: Array, unit: float) -> Array:
    """`wait.isf(levels)`, several times faster: by interpolation in a table that gains each answer.

    All the levels share the table, and it needs only the `cdf`, which never pays for a far tail's digits.
    """
    x = np.append(0, unit * FIRST_TRIES)
    below, wanted = np.asarray(wait.cdf(x), float), 1 - levels
    for _ in range(ROUNDS):
        after = np.maximum.accumulate(below).searchsorted(wanted)
        if after.max() == len(x):
            new = x[-1] * FIRST_TRIES[FIRST_TRIES > 1]
        else:
            low, width = x[after - 1], x[after] - x[after - 1]
            short, over = wanted - below[after - 1], below[after] - wanted
            guess = low + width * short / (short + over)
            if not (unsettled := np.minimum(short, over) > MATCH).any():
                return guess
            # Points close on either side of a guess make the next bracket narrow; the midpoint halves it.
            step = np.minimum(guess - low, low + width - guess) * np.minimum(4 * (short + over), 0.25)
            new = np.array([guess, guess - step, guess + step, low + width / 2])[:, unsettled].ravel()
        x, order = np.unique(np.append(x, new), return_index=True)
        below = np.append(below, np.asarray(wait.cdf(new), float))[order]
    return np.asarray(wait.isf(levels), float)
