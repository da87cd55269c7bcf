"""The panels into which the range of x is cut, how each is crossed, and the work that this will take."""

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

# These decide correctness, in that the stated error grows if they do.
SERIES_REACH = 12.0  # the most that a short panel's width times the norm of M may be
SERIES_LOSS = (4.0, 14.0)  # the logarithm of what Y⁻¹ may magnify rounding by, at the tightest and loosest
LONG_FALL = 5.0  # the most that the logarithm of the density may change across a long panel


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
        return self.pieces.widths > 2 * _Widths(self.extent, self.tolerance).short(self.pieces.largest)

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
        loss, falling = np.clip(math.log(self.tolerance / EPSILON), *SERIES_LOSS), model.falling_rate(stay)
        return 1 / np.maximum((model.rising_rate + falling) / SERIES_REACH, 2 * falling / loss)

    @cached_property
    def worth(self) -> float:
        """How many short panels of a typical length and degree cost as much as a long one."""
        model = self.extent.model
        typical = series_work(model, np.array(25 - math.log10(self.tolerance)), np.array(3))
        return max(galerkin_work(model, _nodes(self.tolerance)) / float(typical), 3.0)

    def edges(self, stops: Array) -> Array:
        """Edges that include the `stops`. Long panels shrink towards these, where the fluxes change fast."""
        left, right = stops[:-1], stops[1:]
        patience, kept, count = self.extent.model.queue.patience, [], 0
        clearance = np.zeros((2, len(left)))  # from each interval to the stop before it, and after it
        while len(left):
            width = right - left
            stay = patience.sf(np.array([left + width * 1e-9, right - width * 1e-9]))  # within any jumps
            short, decay = self.short(stay[0]), self.extent.decay(stay)
            steepest = np.abs(decay).max(axis=0) * width
            gentlest = np.abs(decay).min(axis=0) * width * (decay[0] * decay[1] > 0)
            pieces = np.ceil(width / short)
            long = (pieces > self.worth) & (clearance.min(axis=0) >= 0.99 * width) & (steepest <= LONG_FALL)
            long |= _indivisible(left, right)
            # Halving pays while a part may yet be long, or may have wider short panels. This decides speed.
            may_be_long = pieces > self.worth * np.where(clearance.max(axis=0) > 0, 2, 4)
            may_be_long &= pieces * LONG_FALL > self.worth * gentlest
            halve = ~long & (may_be_long | ((pieces > 8) & (self.short(stay[1]) > 1.2 * short)))
            pieces = np.where(long, 1, pieces)[~halve]
            if (count := count + pieces.sum()) + 2 * halve.sum() > MAX_PANELS:
                raise AccuracyError(
                    f"The Riccati equation needs more than {MAX_PANELS:,} steps for this queue. "
                    "Give a shorter or simpler patience."
                )
            kept.append(subdivided(left[~halve], right[~halve], pieces))
            left, right, half = left[halve], right[halve], width[halve] / 2
            before, after = clearance[:, halve]
            clearance = np.array([np.append(before, before + half), np.append(after + half, after)])
            left, right = np.append(left, left + half), np.append(left + half, right)
        return np.unique(np.concatenate([*kept, stops[-1:]]))

    def pieces(self, edges: Array) -> Pieces:
        """R̄ on these panels or on parts of them, none of which is between short and long."""
        model = self.extent.model
        while True:
            pieces = fit(model.queue.patience, edges, model.patience_rate, self.tolerance)
            counts = np.ceil(pieces.widths / self.short(pieces.largest) - 0.01).clip(1)
            counts[(counts > self.worth) | _indivisible(pieces.edges[:-1], pieces.edges[1:])] = 1
            if (counts == 1).all():
                return pieces
            edges = np.union1d(subdivided(pieces.edges[:-1], pieces.edges[1:], counts), edges[-1:])


def _indivisible(left: Array, right: Array) -> Marks:
    """Whether each panel is so narrow that the edges of its parts would be lost in rounding."""
    return right - left <= 64 * EPSILON * right


def _nodes(tolerance: float) -> int:
    """Each further node gains about a digit on a long panel."""
    return int(np.clip(5 - math.log10(tolerance), 8, 20))
