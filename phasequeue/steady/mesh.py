"""The panels into which the range of x is cut, how each is crossed, and the work that this will take.

A short panel is crossed by a Taylor series, whose length grows with the panel's width times the rates. A long
one is crossed by polynomials at a fixed cost, which works only where the fluxes are smooth. They are not
beside a *stop*: an end of the range, or a jump or a kink of R̄. There they settle at the speed of the rates.
So the panels are short beside each stop, and a long panel lies at least its own width away from any.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from phasequeue.rules import EPSILON, Marks, subdivided
from phasequeue.steady.extent import Extent
from phasequeue.steady.fluid import Model
from phasequeue.steady.patience import MAX_PANELS, Pieces, fit, with_breakpoints
from phasequeue.steady.series import series_lengths
from phasequeue.steady.work import SETUP_WORK, galerkin_work, level_work, series_work
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array

# A larger value of any of these loses digits, which the stated error then shows.
# The most that a short panel's width times the norm of M may be. The series' terms rise to e^12 ≈ 1.6e5 times
# the first, and it needs about 50 of them.
SERIES_REACH = 12.0
# The columns of Y grow apart as e^(2 × falling rate × width), and Y⁻¹ magnifies rounding by as much. The
# logarithm of that factor may be that of tolerance / ε, within these limits.
SERIES_LOSS = (4.0, 14.0)
LONG_FALL = 5.0  # the most that the logarithm of the density may change across a long panel
# A polynomial follows e^(5t) on [0, 1] with about one more digit for each node, from the fifth on.
NODES_FOR_NO_DIGIT, FEWEST_NODES, MOST_NODES = 5, 8, 20

# These decide only speed.
TYPICAL_TERMS = 25  # in a series, plus one for each digit of the tolerance
TYPICAL_DEGREE = 3  # of R̄ on a short panel
# A panel is long if it is wider than LONG_FROM short ones. Since a long one is planned only in place of more
# than LEAST_WORTH, no rounding can move a panel from one kind to the other.
LONG_FROM, LEAST_WORTH = 2.0, 3.0
# An interval is halved if its short panels would be this much wider at its right end, and are this many.
WIDER, MANY = 1.2, 8

SLACK = 0.01  # relative; keeps widths that are equal but for rounding from counting as different
INSIDE = 1e-9  # the share of an interval by which R̄ is sampled inside it, so on its own side of a jump
NARROWEST = 64 * EPSILON  # relative to x; the edges of a narrower panel's parts would be lost in rounding


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels over an extent, each of which should add no more than `tolerance` to the relative error."""

    extent: Extent
    tolerance: float
    pieces: Pieces

    @classmethod
    def over(cls, extent: Extent, tolerance: float) -> Self:
        model = extent.model
        stops = with_breakpoints(model.queue.patience, *extent.ends)
        widths = _Widths(extent, tolerance)
        return cls(extent, tolerance, widths.pieces(widths.edges(stops)))

    def halved(self, panels: Marks, tolerance: float | None = None) -> Self:
        """The mesh with each of the marked panels cut in two, and perhaps with another tolerance."""
        edges, tolerance = self.pieces.edges, tolerance or self.tolerance
        edges = np.union1d(subdivided(edges[:-1], edges[1:], 1 + panels), edges[-1:])
        return replace(self, tolerance=tolerance, pieces=_Widths(self.extent, tolerance).pieces(edges))

    @property
    def model(self) -> Model:
        return self.extent.model

    @property
    def nodes(self) -> int:
        """The number of nodes on a long panel."""
        return _nodes(self.tolerance)

    @cached_property
    def long(self) -> Marks:
        """Whether each panel is too long for a series."""
        return self.pieces.widths > LONG_FROM * _Widths(self.extent, self.tolerance).short(
            self.pieces.largest
        )

    @cached_property
    def terms(self) -> Array:
        """The number of terms in each short panel's series."""
        widths = np.where(self.long, 0, self.pieces.widths)
        return series_lengths(self.model, self.pieces, widths, self.tolerance * math.exp(-self.extent.rarity))

    @cached_property
    def panel_work(self) -> Array:
        """The work of crossing each panel in both directions."""
        short = series_work(self.model, self.terms, self.pieces.degrees)
        return np.where(self.long, galerkin_work(self.model, self.nodes), short)

    @property
    def work(self) -> float:
        """The work of a whole solution."""
        levels = 0 if self.extent.ends[0] else level_work(self.model).sum()
        return float(self.panel_work.sum() + levels + SETUP_WORK)


@dataclass(frozen=True)
class _Widths:
    """How wide a panel of either kind may be."""

    extent: Extent
    tolerance: float

    def short(self, stay: Array) -> Array:
        """The width of a short panel on which R̄ is at most `stay`."""
        model = self.extent.model
        loss = np.clip(math.log(self.tolerance / EPSILON), *SERIES_LOSS)
        falling = model.falling_rate(stay)
        return 1 / np.maximum((model.rising_rate + falling) / SERIES_REACH, 2 * falling / loss)

    @cached_property
    def worth(self) -> float:
        """How many short panels of a typical length and degree cost as much as a long one."""
        model = self.extent.model
        typical = series_work(
            model, np.array(TYPICAL_TERMS - math.log10(self.tolerance)), np.array(TYPICAL_DEGREE)
        )
        return max(galerkin_work(model, _nodes(self.tolerance)) / float(typical), LEAST_WORTH)

    def edges(self, stops: Array) -> Array:
        """Edges that include the `stops`. Long panels shrink towards these, where the fluxes change fast."""
        left, right = stops[:-1], stops[1:]
        kept, count = [], 0
        clearance = np.zeros((2, len(left)))  # from each interval to the stop before it, and after it
        while len(left):
            pieces, halve = self._cuts(left, right, clearance)
            pieces = pieces[~halve]
            if (count := count + pieces.sum()) + 2 * halve.sum() > MAX_PANELS:
                raise AccuracyError(
                    f"The Riccati equation needs more than {MAX_PANELS:,} steps for this queue. "
                    "Give a shorter or simpler patience."
                )
            kept.append(subdivided(left[~halve], right[~halve], pieces))
            left, right, half = left[halve], right[halve], (right - left)[halve] / 2
            before, after = clearance[:, halve]
            clearance = np.array([np.append(before, before + half), np.append(after + half, after)])
            left, right = np.append(left, left + half), np.append(left + half, right)
        return np.unique(np.concatenate([*kept, stops[-1:]]))

    def _cuts(self, left: Array, right: Array, clearance: Array) -> tuple[Array, Marks]:
        """The number of equal panels for each interval, and whether it should rather be halved first."""
        width = right - left
        stay = self.extent.model.queue.patience.sf(np.array([left + width * INSIDE, right - width * INSIDE]))
        short_at_left, short_at_right = map(self.short, stay)
        pieces = np.ceil(width / short_at_left)
        # The most and the least that the logarithm of the density can change across the interval.
        decay = self.extent.decay(stay)
        steepest = np.abs(decay).max(axis=0) * width
        has_peak = decay.prod(axis=0) <= 0
        gentlest = np.where(has_peak, 0, np.abs(decay).min(axis=0) * width)

        clear_of_stops = clearance.min(axis=0) >= (1 - SLACK) * width
        long = (pieces > self.worth) & clear_of_stops & (steepest <= LONG_FALL)
        long |= _indivisible(left, right)
        # A part that is its own width from both stops is at most a quarter of an interval that touches both,
        # and else a half. It must also be narrow enough for the density to change by only LONG_FALL.
        parts = np.where(clearance.max(axis=0) > 0, 2, 4)
        part_may_be_long = pieces > self.worth * np.maximum(parts, gentlest / LONG_FALL)
        part_may_be_wider = (pieces > MANY) & (short_at_right > WIDER * short_at_left)
        return np.where(long, 1, pieces), ~long & (part_may_be_long | part_may_be_wider)

    def pieces(self, edges: Array) -> Pieces:
        """R̄ on these panels or on parts of them, none of which is between short and long."""
        model = self.extent.model
        while True:
            pieces = fit(model.queue.patience, edges, model.patience_rate, self.tolerance)
            counts = np.ceil(pieces.widths / self.short(pieces.largest) - SLACK).clip(1)
            counts[(counts > self.worth) | _indivisible(pieces.edges[:-1], pieces.edges[1:])] = 1
            if (counts == 1).all():
                return pieces
            edges = np.union1d(subdivided(pieces.edges[:-1], pieces.edges[1:], counts), edges[-1:])


def _indivisible(left: Array, right: Array) -> Marks:
    return right - left <= NARROWEST * right


def _nodes(tolerance: float) -> int:
    return int(np.clip(NODES_FOR_NO_DIGIT - math.log10(tolerance), FEWEST_NODES, MOST_NODES))
