"""The queue at one moment of a day, which is found by marching there again from its period's start.

A period's means average the errors of many strips, but a moment has those of one. Two neighbouring orders
err alike there if the coefficient between them is small by chance, as in a panel around the frontier's peak.
So a third march, two orders higher, gives the values, and the errors rest on all three.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from phasequeue.frontier.answer import SAFETY, Answer
from phasequeue.frontier.elements import line
from phasequeue.frontier.march import Marcher
from phasequeue.frontier.patience import DEGREE
from phasequeue.frontier.state import Panel, State, padded_sum
from phasequeue.frontier.work import Meter
from phasequeue.rules import basis, gauss
from queuemodel.display import Summarised
from queuemodel.inputs import Array, floats, times
from queuemodel.measures import Estimate
from queuemodel.queue_length import QueueLength, TabulatedLength
from queuemodel.solution import justified

NODES = DEGREE + 4  # on each part of a panel, where R̄ is a polynomial of that degree
CUSTOMERS_IN_PART = 4.0  # so few that a Poisson chance is smooth across a part
SPREADS, MORE_COUNTS = 9, 40  # the chance of so many standard deviations and counts more is below 1e-17


class View(NamedTuple):
    """The state at a moment of a `period`, as one course has it."""

    marcher: Marcher
    period: int
    state: State

    @classmethod
    def of(cls, marcher: Marcher, period: int, state: State, time: float) -> "View":
        """From the `state` in which the period before ended."""
        state = marcher.staffed(state, marcher.day.servers[period], marcher.tally())
        if time > state.time + marcher.layout.snap:
            state = marcher.advanced(state, period, time, marcher.tally())
        return cls(marcher, period, state)

    def offered_sf(self, x: Array) -> Array:
        """One who arrives now still waits at a later time if the frontier has not passed now by then."""
        marcher, period, state = self
        day, lines, snap = marcher.day, marcher.layout.lines, marcher.layout.snap
        now, tail = state.time, np.zeros(len(x))
        for index in np.argsort(x):
            while state.panels and math.isfinite(x[index]):
                last = period == day.periods - 1 and not day.cyclic
                edge = math.inf if last else day.edges[period + 1]
                until = min(now + x[index], edge)
                state = marcher.drained(state, until, day.pace[period], None, [now + wait for wait in lines])
                if until < edge - snap:
                    break
                period = (period + 1) % day.periods
                if not period:
                    state, now = state.earlier(day.duration), now - day.duration
                state = marcher.staffed(state, day.servers[period], marcher.tally())
            tail[index] = state.all_busy().sum() if math.isfinite(x[index]) else 0.0
        return tail

    def queue_pmf(self) -> Array:
        """Given the frontier s, the number waiting is Poisson with the mean m = ∫ β(t, u) du over (s, t)."""
        pmfs, later = [np.array([self.state.chain.sum()])], 0.0
        for panel in reversed(self.state.panels):
            chances, means, whole = self._along(panel)
            means, later = means + later, later + whole
            if panel.mass is not None:
                counts = np.arange(later + SPREADS * math.sqrt(later) + MORE_COUNTS)
                logs = special.xlogy(counts, means[:, None]) - means[:, None] - special.gammaln(counts + 1)
                pmfs.append(chances @ np.exp(logs))
        return padded_sum(pmfs)

    def _along(self, panel: Panel) -> tuple[Array, Array, float]:
        """At points of a panel: the frontier's chance, and ∫ β from there to its end. And ∫ β over it all."""
        width, age, order = panel.end - panel.start, self.state.time - panel.start, len(panel.rate)
        mass = np.zeros(order) if panel.mass is None else panel.mass.sum(axis=0)
        if not width:
            return mass[:1], np.zeros(1), 0.0
        patience, (nodes, weights) = self.marcher.layout.patience, gauss(NODES)
        knots = (age - patience.knots[(age - width < patience.knots) & (patience.knots < age)]) / width
        even = np.linspace(0, 1, 2 + int(width * panel.rate.max() / CUSTOMERS_IN_PART))
        left, right = np.transpose(list(pairwise(np.unique(np.append(knots, even).clip(0, 1)))))
        points = left[:, None] + (right - left)[:, None] * nodes
        rates = panel.stretch.rate(panel.start + width * points)
        joining = (
            width * (right - left)[:, None] * rates * patience.law.sf(np.maximum(age - width * points, 0))
        )
        from_start = np.linalg.solve(line(NODES).slope, joining.T).T
        onwards = (joining @ weights)[::-1].cumsum()[::-1]
        chances = basis(points, order) @ mass * (right - left)[:, None] * weights
        return chances.ravel(), np.maximum(onwards[:, None] - from_start, 0).ravel(), float(onwards[0])


def views_at(answer: Answer, time: float) -> list[View]:
    """The views of both courses, and a sharper one from before anyone who may be waiting arrived."""
    layout, day, views = answer.layout, answer.layout.day, []
    period = int(day.edges[1:-1].searchsorted(time + layout.snap, "right"))
    for each in (answer.coarse, answer.fine):
        marcher = Marcher(layout, each.servers, each.resolution, Meter())
        views.append(View.of(marcher, period, each.course.states[period], time))

    oldest = min((panel.start for panel in views[-1].state.panels), default=time)
    first = period  # it is negative in an earlier cycle
    while day.edges[first % day.periods] + first // day.periods * day.duration > oldest + layout.snap:
        first -= 1
    marcher = Marcher(layout, answer.fine.servers, answer.fine.resolution.sharper(), Meter())
    state = marcher.adopted(answer.fine.course.states[first % day.periods])
    for earlier in (each % day.periods for each in range(first, period)):
        state = marcher.period(state, earlier, day.servers[earlier])[0]
        if earlier == day.periods - 1:
            state = state.earlier(day.duration)
    return [*views, View.of(marcher, period, state, time)]


def _spread(values: Sequence[Array] | Array) -> Array:
    """The error of the last of the views' values, from the largest change between one view and the next."""
    return SAFETY * np.abs(np.diff(values, axis=0)).max(axis=0)


class Moment(Summarised):
    """The queue at one `time` of a day. `result.at(t)` returns one.

    At the edge between two periods, the head count has just changed.

    Attributes
    ----------
    p_wait : float
        The chance that no server is free.
    queue_length
        The law of the number waiting, with `pmf`, `sf`, `cdf`, `mean`, `var` and its own `error`.
    error : float
        An estimate of the absolute error of `p_wait`.
    """

    def __init__(self, time: float, views: Sequence[View], least_error: float) -> None:
        self.time, self._views = time, views
        found = np.array([view.state.all_busy().sum() for view in views])
        self.p_wait = float(found[-1].clip(0, 1))
        self.error = least_error + float(_spread(found))

    def offered_sf(self, x: ArrayLike) -> Any:
        """P(W > x), for the offered wait W of one who arrives at this time.

        Parameters
        ----------
        x : array_like
            Waits, of any shape.

        Returns
        -------
        float or ndarray
            The tail at each x. `offered_sf_with_error` gives its error too.

        Examples
        --------
        >>> peak = renege.solve(renege.read_model("examples/day.toml")).at(75)
        >>> print(f"{peak.p_wait:.4f} {peak.offered_sf(0.5):.4f} {peak.queue_length.mean():.4f}")
        0.4019 0.2290 1.4787
        """
        return self.offered_sf_with_error(x).value

    def offered_sf_with_error(self, x: ArrayLike) -> Estimate:
        """`offered_sf`, with an estimate of its absolute error."""
        shape = floats("x", x).shape
        points = times("x", np.ravel(x), infinite=True)
        found = [view.offered_sf(points) for view in self._views]
        error = self.error + _spread(found)
        return Estimate(found[-1].clip(0, 1).reshape(shape)[()], error.reshape(shape)[()])

    @cached_property
    def queue_length(self) -> QueueLength:
        pmfs = [view.queue_pmf() for view in self._views]
        longest = max(map(len, pmfs))
        found = np.array([np.pad(pmf, (0, longest - len(pmf))) for pmf in pmfs])
        spread = max(_spread(found).max(), _spread(found.cumsum(axis=1)).max())
        return TabulatedLength(pmfs[-1].clip(0, 1), self.error + float(spread))

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        waiting = self.queue_length
        return f"The queue at the time {self.time:g}", [
            ("P(wait)", justified(self.p_wait, self.error)),
            ("mean number waiting", justified(waiting.mean(), waiting.error * len(waiting.listed()))),
        ]
