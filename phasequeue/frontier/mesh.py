"""The geometry of the cells: where strips must end, how panels are cut, and R̄ on each shape of cell."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from phasequeue.frontier.elements import Element, cut_square, line, rectangle, triangle
from phasequeue.frontier.patience import Patience, lines_of
from phasequeue.frontier.state import Panel, Stretch, mass_on
from phasequeue.frontier.work import Meter, shaping
from phasequeue.rules import basis, gauss
from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.smooth import RATE_DEGREE, SAME_TIME, smooth_stretches

NARROWEST = (
    100  # times `Layout.snap`: halving stops here, so that the sides of a cell are never taken for equal
)
MAX_SHAPES = 20_000  # a limit on memory


class Layout:
    """What the mesh of a day must follow at any accuracy: its stretches, and the lines of its patience.

    The solution is not smooth where t or s is the start of a stretch, or t − s is one of the `lines`.
    `unit` is the time between departures when the most servers are busy.
    """

    def __init__(self, day: Day) -> None:
        self.day = day
        self.snap = SAME_TIME * day.duration
        self.unit = day.service.mean() / float(np.max(day.pace * day.servers))
        self.patience = Patience(day.patience, self.unit)
        self.lines, self.follows_all = lines_of(day.patience)
        self.stretches: list[list[Stretch]] = [[] for _ in day.servers]
        edges, self.rate_noise = day.edges, 0.0
        if callable(day.arrival_rate):
            edges, self.rate_noise = smooth_stretches(day.rate, day.edges)
        rates = day.rate(edges[:-1, None] + np.diff(edges)[:, None] * gauss(RATE_DEGREE + 1)[0])
        periods = day.edges.searchsorted(edges[:-1], "right") - 1
        for period, (start, end), rate in zip(periods.tolist(), pairwise(edges.tolist()), rates, strict=True):
            level = None if np.ptp(rate) else float(rate[0])
            self.stretches[period].append(Stretch(period, start, end, level))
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

    def joining(self, rate: Array) -> Array:
        """The width times β = λ(s) R̄(t − s) at the element's points, for λ at Gauss's nodes."""
        return self.width * rate.dot(self.element.at_s) * self.survival


class Mesh:
    """The panels and shapes of a day, for polynomials with `order` coefficients in each direction."""

    def __init__(self, layout: Layout, order: int, meter: Meter) -> None:
        self.layout, self.order, self._meter = layout, order, meter
        self._shapes: dict[tuple[int, int, int], Shape] = {}
        self.narrowest = NARROWEST * layout.snap

    def panel(self, start: float, end: float, stretch: Stretch, source: Sequence[Panel] = ()) -> Panel:
        """A new panel, with the mass that the panels of `source` have within it."""
        if stretch.level is None:
            rate = self.layout.day.rate(start + (end - start) * gauss(self.order)[0])
        else:
            rate = np.full(self.order, stretch.level)
        return Panel(start, end, stretch, rate, mass_on(source, start, end, self.order) if source else None)

    def split(self, panel: Panel, at: float) -> list[Panel]:
        return [self.panel(*ends, panel.stretch, [panel]) for ends in ((panel.start, at), (at, panel.end))]

    def coarsened(self, panels: Sequence[Panel], widest: float, threshold: float) -> list[Panel]:
        """The panels, with neighbours of one width joined up to the `widest`, where P is smooth enough."""
        result: list[Panel] = []
        snap, (joining, lost) = self.layout.snap, _joining(self.order)
        for panel in panels:
            while result and panel.end - result[-1].start <= widest + snap:
                left = result[-1]
                if left.stretch is not panel.stretch or abs(left.start + panel.end - 2 * panel.start) > snap:
                    break
                if left.mass is None or panel.mass is None or len(left.mass) != len(panel.mass):
                    break
                both = np.concatenate((left.mass, panel.mass), axis=1)
                mass, loss = both.dot(joining), both.sum(axis=0).dot(lost)
                if loss.dot(loss) > threshold * np.abs(mass).sum() / self.order:
                    break
                panel = self.panel(result.pop().start, panel.end, panel.stretch)._replace(mass=mass)
            result.append(panel)
        return result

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
        if age < width / 2:
            element = triangle(self.order)
        elif (
            math.isclose(duration, width, abs_tol=slack, rel_tol=0)
            and width > slack
            and any(abs(age - wait) <= slack for wait in self.layout.lines)
        ):
            element = cut_square(self.order)
        else:
            element = rectangle(self.order)
        cuts, onto_waits = element.by_wait(duration, width)
        cuts = cuts + max(age - width, 0.0)
        survival = patience.projected(lambda x: patience.law.sf(x)[None], cuts[:-1], cuts[1:], 2 * self.order)
        return Shape(element, duration, width, cuts, onto_waits, onto_waits @ survival.ravel())


@cache
def _joining(order: int) -> tuple[Array, Array]:
    """The map from the mass of two halves to that of the whole; and to all but its lower coefficients."""
    nodes, weights = gauss(order)
    halving = basis(np.append(nodes, 1 + nodes) / 2, order).T / 2
    joining = 2 * halving.T * np.tile(weights, 2)[:, None] / weights
    lost = (np.eye(2 * order) - joining @ halving) * np.sqrt(2 * np.tile(weights, 2))
    return joining, np.column_stack([lost, joining @ line(order).tail])
