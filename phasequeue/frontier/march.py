"""Marching the state through time, in strips as long as the solution's smoothness allows."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy import linalg

from phasequeue.frontier.cells import Cells
from phasequeue.frontier.elements import Unsettled, line
from phasequeue.frontier.mesh import Layout, Mesh
from phasequeue.frontier.repeats import Repeats, strips_repeat
from phasequeue.frontier.resolution import FIRST_EVENTS, MOST_PHASED_EVENTS, Resolution
from phasequeue.frontier.servers import Servers
from phasequeue.frontier.shifts import after_finish, after_handover, after_rise
from phasequeue.frontier.state import Panel, State, Stretch
from phasequeue.frontier.steps import Steps
from phasequeue.frontier.strip import Strip
from phasequeue.frontier.tally import Tally
from phasequeue.frontier.work import Meter
from phasequeue.rules import gauss
from queuemodel.errors import AccuracyError

SETTLED_SHARE = 0.25  # of a negligible chance: an iteration stops at this change, as more is yet to come
MOST_LENIENCE = 32.0  # times the threshold, in the first strip after a change
STRIPS_BETWEEN_NORMALISING = 8  # each strip may lose a negligible chance, and those must not add up


class Marcher:
    """Takes states of a day forward, at one `resolution`."""

    def __init__(self, layout: Layout, servers: Servers, resolution: Resolution, meter: Meter) -> None:
        self.layout, self.servers, self.resolution, self.meter = layout, servers, resolution, meter
        self.day, self.mesh = layout.day, Mesh(layout, resolution.order, meter)
        self._cells = Cells(servers, SETTLED_SHARE * resolution.negligible, meter)

    def empty(self) -> State:
        """Nobody is there, at the time 0."""
        return State(0.0, 1, np.ones(1), (), np.zeros(len(self.servers.service)))

    def adopted(self, state: State) -> State:
        """A state that another resolution gave, in the polynomials of this one."""
        panels = []
        for panel in state.panels:
            if panel.start == panel.end and panel.mass is not None:
                atom = panel.mass[:, :1] * np.ones(self.mesh.order)
                panels.append(panel._replace(rate=np.zeros(self.mesh.order), mass=atom))
            else:
                panels.append(self.mesh.panel(panel.start, panel.end, panel.stretch, [panel]))
        return state._replace(panels=tuple(panels))

    def tally(self) -> Tally:
        return Tally(self.resolution.order)

    def period(self, state: State, period: int, count: int) -> tuple[State, Tally]:
        """Go through a period with `count` servers, from the state in which the one before it ended."""
        tally = self.tally()
        state = self.staffed(state, count, tally)
        state = self.advanced(state, period, self.day.edges[period + 1], tally)
        return self._tidied(state, period), tally

    def staffed(self, state: State, count: int, tally: Tally) -> State:
        """The state just after the head count has changed to `count`."""
        if count > state.servers:
            return after_rise(state, count, self.servers, self.mesh, self.resolution.threshold, tally)
        if count < state.servers:
            after = after_finish if self.day.shift_end == "finish" else after_handover
            return after(state, count, self.servers, self.mesh)
        return state

    def advanced(self, state: State, period: int, until: float, tally: Tally) -> State:
        """The state at a later time of the period, from that at its start."""
        pace, start, usual = float(self.day.pace[period]), state.time, state.step
        for stretch in self.layout.stretches[period]:
            if stretch.start >= until:
                break
            if stretch.level is not None or stretch.start == start:
                events = self.day.arrivals[period] / self.day.lengths[period] + self._events(state, pace)
                first = FIRST_EVENTS * self.mesh.order / events if events else math.inf
                state = state._replace(step=min(state.step, first))
            for ends in self.layout.segments(stretch.start, min(stretch.end, until)):
                state = self._through(state, *ends, pace, usual, stretch, tally)
        tally.busy += state.servers * (until - start)
        return self._with_overtime(state, pace, until - start, tally)

    def drained(
        self, state: State, until: float, pace: float, tally: Tally | None = None, stops: Sequence[float] = ()
    ) -> State:
        """The frontier at a later time, if nobody more arrives. What reaches the diagonal is forgotten."""
        state, tally = state._replace(chain=np.zeros_like(state.chain)), tally or self.tally()
        # With no servers the frontier stays, but those who hand over still finish before the next ones come.
        matters = state.servers or until <= self.day.duration
        # The time may be far off or infinite, so it is approached in spans that grow.
        span = state.step
        if math.isinf(span):
            span = self.mesh.order / (max(state.servers, 1) * pace * self.servers.service.event_rate)
        while matters and state.panels and state.time < until - self.layout.snap:
            state, span = state._replace(step=min(state.step, span)), 4 * span
            end = until if until < state.time + 2 * span else state.time + span
            for ends in self.layout.segments(state.time, end, stops):
                state = self._through(state, *ends, pace, state.step, None, tally)
        return state._replace(time=until)

    def closing(self, state: State) -> Tally:
        """The waits that end after the day does, while the last period's servers stay."""
        tally = self.tally()
        self._strand(self.drained(state, math.inf, float(self.day.pace[-1]), tally), tally)
        return tally

    def _events(self, state: State, pace: float) -> float:
        """The rate at which the servers change phase or end a service, while all are busy."""
        return state.servers * pace * self.servers.service.event_rate

    def _through(
        self,
        state: State,
        start: float,
        end: float,
        pace: float,
        usual: float,
        stretch: Stretch | None,
        tally: Tally,
    ) -> State:
        """Cross a segment, within which the solution is smooth in t. Strips had the `usual` length before."""
        longest = math.inf
        if len(self.servers.service) > 1 and state.servers:
            longest = MOST_PHASED_EVENTS * self.mesh.order / self._events(state, pace)
        steps = Steps(start, end, min(state.step, longest), longest, usual, self.resolution)
        while steps.left and (stretch or state.panels):
            if stretch and strips_repeat(state, steps, self.mesh, self._cells):
                state = self._repeated(state, steps, pace, tally)
                if not steps.left:
                    break
            strip = self._strip(state, steps.next_time, pace, stretch)
            if strip.too_rough:
                steps.failed(strip.roughness)
            else:
                state = self._accepted(strip, tally)
                steps.passed(strip.roughness)
                if stretch and steps.left % STRIPS_BETWEEN_NORMALISING == 0:
                    state = state.normalised()
        return state._replace(step=steps.for_next_segment(state.step))

    def _repeated(self, state: State, steps: Steps, pace: float, tally: Tally) -> State:
        """Take as many strips as will do by the same linear map."""
        start, repeats = state.time, Repeats(state, steps.length, pace, self.mesh, self._cells)
        state = repeats.run(state, steps, self.resolution, tally)
        self.meter.strip(2 * len(state.panels), self.mesh.order, state.time - start)
        return state

    def _strip(self, state: State, until: float, pace: float, stretch: Stretch | None) -> Strip:
        resolution = self.resolution
        if stretch and state.time == stretch.start:
            # A change leaves a brief layer that is costly to follow, and is in this one strip of many.
            strips = min((stretch.end - stretch.start) / (until - state.time), MOST_LENIENCE)
            resolution = resolution._replace(threshold=strips * resolution.threshold)
        strip = Strip(state, until, pace, self.mesh, self._cells, resolution)
        try:
            strip.cross_panels()
            if stretch and not strip.too_rough:
                strip.cross_diagonal(stretch)
        except Unsettled:
            strip.roughness = math.inf
        if not (strip.too_rough or math.isfinite(strip.roughness)):
            raise AccuracyError(
                f"The method 'frontier' cannot resolve the time {state.time:g}. Simulate the day."
            )
        marched = strip.duration if stretch and not strip.too_rough else 0.0
        self.meter.strip(len(strip.crossed), self.mesh.order, marched)
        return strip

    def _accepted(self, strip: Strip, tally: Tally) -> State:
        tally.add_strip(strip.crossed)
        tally.busy -= strip.idle
        tally.overtime += strip.excess
        state = strip.state
        return State(strip.end, state.servers, strip.chain, tuple(strip.panels), state.away, state.step)

    def _with_overtime(self, state: State, pace: float, duration: float, tally: Tally) -> State:
        """Let the services go on that were taken along at the end of a shift."""
        if not state.away.any():
            return state
        service = self.servers.service
        away = state.away @ linalg.expm(pace * duration * service.generator)
        tally.overtime += (state.away - away) @ self.servers.remaining / pace
        return state._replace(away=away)

    def _tidied(self, state: State, period: int) -> State:
        """Join the panels of each stretch that the frontier has yet to reach, lest a long queue cost more."""
        panels: list[Panel] = []
        for stretch, run in groupby(state.panels, key=lambda panel: panel.stretch):
            same = list(run)
            if same[0].start >= self.day.edges[period] and all(panel.mass is None for panel in same):
                same = [self.mesh.panel(same[0].start, same[-1].end, stretch)]
            panels += same
        return state._replace(panels=tuple(panels))

    def _strand(self, state: State, tally: Tally) -> None:
        """Nobody is left to serve those who came after the frontier."""
        along, weights, behind = line(self.mesh.order), gauss(self.mesh.order)[1], 0.0
        for panel in state.panels:
            mass = np.zeros(self.mesh.order) if panel.mass is None else panel.mass.sum(axis=0)
            passed = np.linalg.solve(along.slope, mass + behind * along.enter)
            coming = (panel.end - panel.start) * panel.rate
            tally.stranded[panel.stretch.period] += float(weights @ (coming * passed))
            behind = float(passed @ along.leave)
