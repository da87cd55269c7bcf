"""What one course of a day says about the measures, before any error is known."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasequeue.frontier.course import Course
from phasequeue.frontier.mesh import Layout
from phasequeue.frontier.patience import NOISE, rough_waits
from phasequeue.frontier.resolution import Resolution
from phasequeue.frontier.servers import Servers
from phasequeue.frontier.waits import Waits
from queuemodel.inputs import Array


class Means(NamedTuple):
    """Means over each period's arrivals. W is the offered wait and R the patience; one leaves if R < W."""

    waited: Array  # P(W > 0)
    left: Array  # P(R < W)
    offered: Array  # E[W]
    served_wait: Array  # E[W; W ≤ R]
    left_wait: Array  # E[R; R < W]
    served_square: Array  # E[W²; W ≤ R]
    left_square: Array  # E[R²; R < W]


class Curves(NamedTuple):
    """Shares of each period's arrivals, with a column for each x."""

    offered_sf: Array  # P(W > x)
    served: Array  # P(W ≤ x, W ≤ R)
    left: Array  # P(R ≤ x, R < W)


class Averages(NamedTuple):
    """Means over each period's time. N is the number waiting."""

    busy: Array  # the number of servers at work on the roster
    beyond: Array  # the number at work beyond it
    waiting: Array  # E[N]
    waiting_square: Array  # E[N²]


class Figures:
    """The sums of a `course`. Those over a period with no arrivals are 0."""

    def __init__(self, course: Course, layout: Layout, servers: Servers, resolution: Resolution) -> None:
        self.course, self.servers, self.resolution = course, servers, resolution
        self._day, self._patience, self._snap = layout.day, layout.patience, layout.snap
        self._waits = Waits.joined([each.waits for each in course.totals])
        self._arrivals = np.where(layout.day.arrivals > 0, layout.day.arrivals, math.inf)
        stranded = course.totals[-1].stranded
        self.stranded = (
            np.array([stranded.get(each, 0.0) for each in range(self._day.periods)]) / self._arrivals
        )

    @cached_property
    def unfollowed(self) -> float:
        """The longest wait at which R̄ jumps or kinks within a cell, or 0 if the mesh follows them all."""
        rough = rough_waits(self._patience.law)
        return self._waits.last_within(rough, 4 * self._snap)  # a cell's age and sides are each rounded

    @cached_property
    def served_at_last(self) -> Means:
        """The `means`, without the arrivals who are `stranded`."""

        def given_the_wait(x: Array) -> Array:
            stays, (mean, square) = self._patience.law.sf(x), self._patience.integrals(x)
            waited = np.ones_like(x)
            return np.array(
                Means(waited, 1 - stays, x, x * stays, mean - x * stays, x**2 * stays, square - x**2 * stays)
            )

        return Means(
            *self._waits.integrals(given_the_wait, self._patience, self._day.periods) / self._arrivals
        )

    @cached_property
    def when_stranded(self) -> tuple[float, float]:
        """E[R; R < ∞] and E[R²; R < ∞], for an arrival to whom no server ever comes."""
        law, never = self._patience.law, self._day.never_leave
        if not never:
            return law.moment(1), law.moment(2)
        last = self._patience.knots[np.argmax(law.sf(self._patience.knots) <= never + NOISE)]
        mean, square = self._patience.integrals(np.array([last]))[:, 0]
        return mean - last * never, square - last**2 * never

    @cached_property
    def means(self) -> Means:
        """An infinite mean of the patience is left out here, as is the infinite wait of the stranded."""
        found = self.served_at_last
        if not self.stranded.any():
            return found
        mean, square = np.nan_to_num(self.when_stranded, posinf=0.0)
        return found._replace(
            waited=found.waited + self.stranded,
            left=found.left + self.stranded * (1 - self._day.never_leave),
            left_wait=found.left_wait + self.stranded * mean,
            left_square=found.left_square + self.stranded * square,
        )

    def curves(self, x: Array) -> Curves:
        law, waited = self._patience.law, self.means.waited[:, None]

        def given_the_wait(x: Array) -> Array:
            return np.array([np.ones_like(x), law.sf(x)])

        sums = self._waits.up_to(given_the_wait, self._patience, self._day.periods, x)
        ended, served = sums / self._arrivals[:, None]
        longer = np.where(np.isinf(x), self.stranded[:, None], waited - ended)
        gone_by = np.where(np.isinf(x), 1 - self._day.never_leave, law.cdf(x))
        return Curves(
            np.where(np.isinf(x), 0.0, longer), 1 - waited + served, ended - served + gone_by * longer
        )

    @cached_property
    def averages(self) -> Averages:
        totals = self.course.totals[: self._day.periods]
        rows = [
            (each.busy, each.overtime, each.waiting, each.waiting + each.waiting_pairs) for each in totals
        ]
        return Averages(*np.transpose(rows) / self._day.lengths)

    @cached_property
    def closing_work(self) -> float:
        """What is left of the services under way when the day ends, and all of those that start later."""
        day = self._day
        if day.cyclic:
            return 0.0
        under_way = self.course.states[-1].in_service(self.servers) @ self.servers.remaining
        later = self.course.totals[-1].waits.integrals(
            lambda x: day.patience.sf(x)[None], self._patience, day.periods
        )
        return float(under_way + later.sum() * day.service.mean()) / day.pace[-1]
