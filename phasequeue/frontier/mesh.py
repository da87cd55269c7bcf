"""The geometry of the cells: where strips must end, how panels are cut, and R̄ on each shape of cell."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from phasequeue.frontier.elements import Element, Rectangle, cut_square, line, rectangle, triangle
from phasequeue.frontier.patience import Patience, lines_of
from phasequeue.frontier.state import Panel, Stretch, mass_on
from phasequeue.frontier.work import Meter, shaping
from phasequeue.rules import basis, gauss
from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.smooth import RATE_DEGREE, SAME_TIME, smooth_stretches

# Halving stops at so many times `Layout.snap`, so that unequal sides of a cell are never taken for equal.
NARROWEST = 100
# These four decide speed. Panels are joined only well within the threshold, lest they be halved again.
JOINING_MARGIN, WIDE_MARGIN = 0.25, 0.01
MANY_PANELS = 14
LEAST_SHARE = 0.2  # of a joined panel: adding a sliver each time would make a new shape of cell each time
# The error of the diagonal's triangle is constant along each wait, so the curves feel it the most. So many
# more degrees in the wait bring it down to that of the rectangles.
MORE_IN_TRIANGLE = 2
MAX_SHAPES = 4000  # a limit on memory


def clock_range(day: Day) -> float:
    """About the latest time that a march reaches, relative to which its times are rounded."""
    return day.duration + (0.0 if day.cyclic else day.service.mean() / float(day.pace[-1]))


class Layout:
    """What the mesh of a day must follow at any accuracy: its stretches, and the lines of its patience.

    The solution is not smooth where t or s is the start of a stretch, or t − s is one of the `lines`.
    `unit` is the time between departures when the most servers are busy. Times within `snap` are the same.
    """

    def __init__(self, day: Day) -> None:
        self.day = day
        self.snap = SAME_TIME * clock_range(day)
        self.unit = day.service.mean() / float(np.max(day.pace * day.servers))
        self.patience = Patience(day.patience, self.unit)
        self.lines = lines_of(day.patience)[0]
        self.stretches: list[list[Stretch]] = [[] for _ in day.servers]
        edges, self.rate_noise = day.edges, 0.0
        if callable(day.arrival_rate):
            edges, self.rate_noise = smooth_stretches(day.rate, day.edges)
        rates = day.rate(edges[:-1, None] + np.diff(edges)[:, None] * gauss(RATE_DEGREE + 1)[0])
        periods = day.edges.searchsorted(edges[:-1], "right") - 1
        for period, (start, end), rate in zip(periods.tolist(), pairwise(edges.tolist()), rates, strict=True):
            self.stretches[period].append(Stretch(period, start, end, rate))
        # Where the start of a stretch crosses a line, the solution takes a kink along that t. This reaches
        # the diagonal, and so crosses the line again as a weaker kink along s.
        stops = np.add.outer(edges, [*self.lines, *(2 * wait for wait in self.lines)]).ravel()
        self._stops: list[float] = np.sort(stops % day.duration if day.cyclic else stops).tolist()

    def segments(self, start: float, end: float, more: Sequence[float] = ()) -> list[tuple[float, float]]:
        """The interval, cut at every time at which a strip must end, and at `more`."""
        stops = self._stops[bisect_right(self._stops, start) : bisect_left(self._stops, end)]
        times = [start]
        for time in sorted([*stops, *more]):
            if times[-1] + self.snap < time < end - self.snap:
                times.append(time)
        return list(pairwise([*times, end]))


@dataclass(frozen=True, eq=False)
class Shape:
    """A cell that lasts for `duration` in t and has a `width` in s, wherever it lies along the diagonal.

    `cuts` and `onto_waits` are those of `Element.by_wait`, with the cell's own waits. `survival` is R̄ at
    the element's points: not sampled but projected, so that no jump or steep fall can slip between them.
    """

    element: Element
    duration: float
    width: float
    cuts: Array
    onto_waits: Array
    survival: Array

    @cached_property
    def roughness(self) -> float:
        """The square of the highest coefficient of ∫ R̄ ds, as a function of t."""
        return float(self.survival @ self.element.ahead[1] @ line(self.element.order).tail) ** 2

    def joining(self, panel: Panel) -> Array:
        """b, the width times β = λ(s) R̄(t − s), at the element's points."""
        level = panel.stretch.level
        return self.width * (panel.rate.dot(self.element.at_s) if level is None else level) * self.survival

    def joining_matrix(self, panel: Panel) -> Array:
        """The matrix of the multiplication by b."""
        level = panel.stretch.level
        if level is None or isinstance(self.element, Rectangle):
            return self.element.multiplier(self.joining(panel))
        return self.width * level * self._survival_matrix

    @cached_property
    def _survival_matrix(self) -> Array:
        return self.element.multiplier(self.survival)


class Mesh:
    """The panels and shapes of a day, for polynomials with `order` coefficients in each direction."""

    def __init__(self, layout: Layout, order: int, meter: Meter) -> None:
        self.layout, self.order, self._meter = layout, order, meter
        self._shapes: dict[tuple[int, int, int], Shape] = {}
        self.narrowest = NARROWEST * layout.snap

    def panel(self, start: float, end: float, stretch: Stretch, source: Sequence[Panel] = ()) -> Panel:
        """A new panel, with the mass that the panels of `source` have within it."""
        rate = stretch.rate(start + (end - start) * gauss(self.order)[0])
        return Panel(start, end, stretch, rate, mass_on(source, start, end, self.order) if source else None)

    def split(self, panel: Panel, at: float) -> list[Panel]:
        return [self.panel(*ends, panel.stretch, [panel]) for ends in ((panel.start, at), (at, panel.end))]

    def coarsened(self, panels: Sequence[Panel], duration: float, threshold: float) -> list[Panel]:
        """The panels, with neighbours joined where P is smooth enough, before a strip of this `duration`.

        Panels as wide as the strip is long make cells that recur. Wider ones pay only if there are many.
        """
        many, snap = len(panels) > MANY_PANELS, self.layout.snap
        result: list[Panel] = []
        for panel in panels:
            while result and result[-1].stretch is panel.stretch:
                left, width = result[-1], panel.end - result[-1].start
                share, wide = (left.end - left.start) / width, width > duration + snap
                if (wide and not many) or not LEAST_SHARE <= share <= 1 - LEAST_SHARE:
                    break
                allowed = threshold * (WIDE_MARGIN if wide else JOINING_MARGIN)
                if (mass := self._joined(left.mass, panel.mass, share, allowed)) is None:
                    break
                panel = self.panel(result.pop().start, panel.end, panel.stretch)._replace(mass=mass)
            result.append(panel)
        return result

    def _joined(self, left: Array | None, right: Array | None, share: float, allowed: float) -> Array | None:
        """The mass of one panel for two, of which the left has this `share`; or None if it is too rough."""
        if left is None or right is None or len(left) != len(right):
            return None
        both, (joining, lost) = np.concatenate((left, right), axis=1), _joining(self.order, round(share, 14))
        mass, loss = both.dot(joining), both.sum(axis=0).dot(lost)
        return mass if loss.dot(loss) <= allowed * np.abs(mass).sum() / self.order else None

    def cut(self, panels: Sequence[Panel], at: float) -> tuple[list[Panel], list[Panel]]:
        """The panels before and after a time. An atom at that time is after it."""
        snap = self.layout.snap
        index = bisect_left(panels, at - snap, key=lambda panel: panel.start)
        before, after = list(panels[:index]), list(panels[index:])
        if before and before[-1].end > at + snap:
            before[-1], rest = self.split(before[-1], at)
            after.insert(0, rest)
        return before, after

    def aligned(self, panels: Sequence[Panel], start: float, end: float) -> list[Panel]:
        """The panels, cut and joined so that each line crosses this strip from corner to corner of a square.

        A line whose square would overlap that of a rougher one, or the triangle, is not followed.
        """
        followed, snap, result = [0.0], self.layout.snap, list(panels)
        for wait in self.layout.lines:
            if min(abs(wait - other) for other in followed) < end - start - snap:
                continue
            followed.append(wait)
            if not result or end - wait <= result[0].start + snap or start - wait >= result[-1].end - snap:
                continue
            before, rest = self.cut(result, start - wait)
            within, after = self.cut(rest, end - wait)
            atoms = [panel for panel in within if panel.end - panel.start <= snap]
            within = [panel for panel in within if panel.end - panel.start > snap]
            if len(within) > 1 or (within and within[0].start > start - wait + snap):
                within = [self.panel(start - wait, end - wait, within[0].stretch, within)]
            result = [*before, *atoms, *within, *after]
        return result

    def shape(self, age: float, duration: float, width: float) -> Shape:
        """The cell over a panel that begins `age` before the strip does. At the age 0, the triangle."""
        snap = self.layout.snap
        if not width:  # nobody arrived at an atom, so its cell is the same at any age
            age = 0.0
        key = round(age / snap), round(duration / snap), round(width / snap)
        shape = self._shapes.get(key)
        if shape is None:
            if len(self._shapes) >= MAX_SHAPES:
                self._shapes.clear()
            shape = self._shapes[key] = self._new_shape(age, duration, width)
        return shape

    def _new_shape(self, age: float, duration: float, width: float) -> Shape:
        self._meter.add(shaping(self.order))
        slack, patience = 2 * self.layout.snap, self.layout.patience
        on_a_line = any(abs(age - wait) <= slack for wait in self.layout.lines)
        if age < width / 2:
            element = triangle(self.order, MORE_IN_TRIANGLE)
        elif on_a_line and abs(duration - width) <= slack < width:
            element = cut_square(self.order)
        else:
            element = rectangle(self.order)
        cuts, onto_waits = element.by_wait(duration, width)
        cuts = cuts + max(age - width, 0.0)
        survival = patience.projected(lambda x: patience.law.sf(x)[None], cuts[:-1], cuts[1:], 2 * self.order)
        return Shape(element, duration, width, cuts, onto_waits, onto_waits @ survival.ravel())


@lru_cache(maxsize=256)
def _joining(order: int, share: float) -> tuple[Array, Array]:
    """The map from the mass of two panels to that of one; and to its loss and its highest coefficient."""
    nodes, weights = gauss(order)
    shares, both_weights = np.repeat([share, 1 - share], order), np.tile(weights, 2)
    values = basis(np.append(share * nodes, share + (1 - share) * nodes), order)
    joining = values * both_weights[:, None] / weights
    lost = (np.eye(2 * order) - joining.dot(values.T * shares)) * np.sqrt(both_weights / shares)
    return joining, np.column_stack([lost, joining.dot(line(order).tail)])
