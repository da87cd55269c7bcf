"""The work of a solve: counted as it goes, and predicted beforehand. A unit is about a nanosecond.

The constants were fitted to timings. They decide which days are refused, and how far a solve is refined.
"""

import math
from collections.abc import Callable

import numpy as np

from phasequeue.frontier.patience import lines_of
from phasequeue.frontier.resolution import LEAST_ORDER, MOST_PHASED_EVENTS, Resolution
from phasequeue.phases import phases_of
from phasequeue.states import state_count
from queuemodel.day import Day
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.rates import Sine

MAX_WORK = 3e11
SETUP, STRIP, CELL, CREW = 1e7, 1e5, 3e4, 1e6
# What a typical march has: cells in a strip, short strips after a change, and shapes of cell in all.
BAND, GRADED, SHAPES = 5, 3, 50
STRETCHES_IN_CYCLE = 4  # of a sine
BETWEEN_REPORTS = 5e7
CLOSE_LINES = 0.5  # of a typical strip: a strip follows two lines only if it is shorter than their gap

Sizes = float | Array


def shaping(order: int) -> float:
    return 2e5 + 30 * order**4


def factorising(size: int) -> float:
    return 4e4 + 0.13 * size**3


def tabulating(size: int) -> float:
    return 4e4 + 0.08 * size**3


def chain_eliminating(servers: Sizes, order: int) -> Sizes:
    return 4e4 + servers * order**3


def chain_solving(servers: Sizes, order: int) -> Sizes:
    return 1e4 + 1.3 * servers * order**2


def iterating(rounds: Sizes, rows: Sizes, size: int, in_chain: Sizes = 0) -> Sizes:
    """The rounds of a cell with so many `rows` of states, and so many unknowns of the chain."""
    return rounds * (2e4 + rows * size * (15 + 0.1 * size) + 15 * in_chain)


class OverBudget(AccuracyError):
    """A solve has done all the work that it may."""


class Meter:
    """Counts the `work`, the `unknowns` and the time `marched`, which it passes to `report` now and then.

    A strip that takes the work past `limit` raises OverBudget.
    """

    def __init__(self, report: Callable[[float], None] | None = None) -> None:
        self.work, self.unknowns, self.marched = 0.0, 0, 0.0
        self.limit, self._report, self._next_report = math.inf, report, 0.0

    def add(self, work: Sizes) -> None:
        self.work += float(work)

    def strip(self, cells: int, order: int, marched: float) -> None:
        self.work += STRIP + CELL * cells
        self.unknowns += cells * order**2
        self.marched += marched
        if self.work > self.limit:
            raise OverBudget(
                "The method 'frontier' reached its limit on work before it had an answer. Give a looser tol, "
                "fewer periods or fewer phases, or simulate."
            )
        if self._report and self.work >= self._next_report:
            self._next_report = self.work + BETWEEN_REPORTS
            self._report(self.marched)


def passes(day: Day, resolution: Resolution) -> float:
    """About how many times a march goes through the day, until a cyclic one has forgotten its start."""
    if not day.cyclic:
        return 1.0
    paced = float(day.pace @ day.lengths)
    fading = phases_of(day.service).decay * paced
    if day.never_leave:  # as in M/M/1, whose queue forgets at the rate (√μ − √λ)²
        capacity = float(day.pace * day.lengths @ day.servers) / day.service.mean()
        fading = min(fading, (math.sqrt(capacity) - math.sqrt(day.never_leave * day.arrivals.sum())) ** 2)
    return 1 - math.log(resolution.threshold) / fading


def strips_of(day: Day, order: int) -> Array:
    """About how many strips each period takes, where the solution is smooth."""
    service, servers = phases_of(day.service), np.array(day.servers, float)
    # The frontier's spread is about the root of the number of servers, in events, and a strip may match it.
    in_strip = order * np.minimum(
        np.sqrt(servers + 1) / 4, np.inf if len(service) == 1 else MOST_PHASED_EVENTS
    )
    return np.maximum(servers * day.pace * service.event_rate * day.lengths, day.arrivals) / in_strip


def is_rough(day: Day) -> bool:
    """Whether the patience has breakpoints that the mesh cannot follow: too many, or too near each other."""
    lines, complete = lines_of(day.patience)
    gap = np.diff(np.sort([0.0, *lines])).min(initial=math.inf)
    return not complete or gap * strips_of(day, LEAST_ORDER).sum() < CLOSE_LINES * day.duration


def march_work(day: Day, resolution: Resolution) -> float:
    """The work of one course of the day. It is rough, since the mesh is found only on the way."""
    service, order, servers = phases_of(day.service), resolution.order, np.array(day.servers, float)
    strips, lines = strips_of(day, order) + GRADED, len(lines_of(day.patience)[0])
    if isinstance(day.arrival_rate, Sine):
        strips += STRETCHES_IN_CYCLE * day.lengths / day.arrival_rate.cycle
    strips *= 1 + lines / 2
    if is_rough(day):  # below this threshold the kinks, and not the queue, decide the strips
        strips *= max(1e-6 / resolution.threshold, 1) ** 0.25
    band = BAND + lines
    distinct = np.minimum(strips, BAND + GRADED * lines) if day.stepwise else strips  # strips with new cells
    work = strips * (STRIP + band * CELL) + distinct * band * factorising(order**2)
    if len(service) == 1:
        work += strips * chain_solving(servers, order) + distinct * chain_eliminating(servers, order)
    else:
        rows = np.array([float(state_count(count, len(service))) for count in day.servers])
        rounds = order + servers * day.pace * service.event_rate * day.lengths / strips
        in_chain = rows * servers / len(service) * order
        work += strips * iterating(rounds, rows, order**2, in_chain / band) * band + 3 * distinct * CREW
    return SETUP + SHAPES * shaping(order) + float(work.sum()) * passes(day, resolution)
