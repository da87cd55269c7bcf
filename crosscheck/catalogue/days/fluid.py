"""The fluid model of a day with exponential service.

While servers are free, the busy fluid b obeys b′ = λ − μb. Otherwise the wait w of the head of the queue
obeys w′ = 1 − (n′ + nμ) / (λ(t − w) R̄(w)). That equation is singular where nobody arrived and where the
patience ends, so the fluid is moved in small steps instead: each step frees μb·dt of the servers, and
fills them with what is left of the oldest arrivals. The error is in proportion to the step, and
1e-4 to 1e-3 in a share.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.catalogue.entry import NotApplicable
from queuemodel.compiled import compiled
from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.parts import ByParts

FLUID_MEASURES = (
    "p_wait",
    "p_no_wait",
    "p_abandon",
    "p_served",
    "mean_offered_wait",
    "mean_actual_wait",
    "mean_served_wait",
    "mean_queue_length",
    "utilisation",
    "conditional_sf",
    "served_within",
)
STEPS = 4000  # in a mean service or a period, whichever is shorter
ENOUGH_STEPS = 2**17  # in a day, so that a long one has fewer in a mean service
FEWEST_STEPS = 100  # in a mean service, however long the day
MOST_STEPS = 2**21  # in a day
MOST_STEPS_IN_ALL = 2**24  # of the cycles before the one that is measured, and of the waits after it
SETTLED = 1e-6  # the mean change of the served and the busy fluid, with more cycles, at which the day repeats


def _shortest(day: Day) -> float:
    return min(day.lengths.min(), day.service.mean() / day.pace.max())


def too_long(day: Day) -> str | None:
    if day.duration / _shortest(day) * FEWEST_STEPS > MOST_STEPS:
        return f"a day of at most {MOST_STEPS // FEWEST_STEPS:,} times its shortest period or mean service"
    return None


class FluidDay(ByParts):
    """The fluid, as a cohort of arrivals for each step."""

    method = "fluid"
    names = FLUID_MEASURES

    def __init__(self, day: Day) -> None:
        self.model = self._day = day
        spans = day.duration / _shortest(day)
        wanted = max(min(STEPS * spans, ENOUGH_STEPS), FEWEST_STEPS * spans)
        steps = day.periods * math.ceil(wanted / day.periods)
        self._step = day.duration / steps
        middles = self._step * (np.arange(steps) + 0.5)
        self._periods = day.edges[1:-1].searchsorted(middles)
        self._arrived = day.rate(middles) * self._step
        self._served, self._waited, self._busy, self._survival = self._settled()

    def _settled(self) -> tuple[Array, Array, Array, Array]:
        """The steps of `_flow` for one day, with the cycles before it and the time after it that it needs."""
        day, steps = self._day, len(self._arrived)
        servers = np.array(day.servers, float)[self._periods]
        freed = day.pace[self._periods] / day.service.mean() * self._step
        earlier, cycles = np.full((2, steps), math.inf), 1
        while cycles * steps <= MOST_STEPS_IN_ALL:
            survival = day.patience.sf(self._step * np.arange((cycles + 1) * steps))
            served, waited, busy = np.zeros((3, steps))
            first = cycles * steps if day.cyclic else 0
            rules = (day.cyclic, day.shift_end == "finish")
            head = _flow(self._arrived, servers, freed, survival, first, *rules, served, waited, busy)
            waited[max(head - first, 0) :] = math.inf
            shares = np.array([served / self._arrived.max(), busy / servers.max()])
            all_started = np.isfinite(waited).all() or not (day.cyclic or servers[-1])
            repeats = not day.cyclic or np.abs(shares - earlier).mean() <= SETTLED
            if all_started and repeats:
                return served, waited, busy, survival
            earlier, cycles = shares, 2 * cycles
        raise NotApplicable("Its fluid does not settle, or does not drain, within the limit on work.")

    def _total(self, values: Array) -> Array:
        return np.bincount(self._periods, values, self._day.periods).astype(float)

    def _mean(self, values: ArrayLike, weights: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return self._total(np.where(weights > 0, np.multiply(weights, values), 0.0)) / self._total(
                weights
            )

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        return np.arange(len(self._survival), dtype=float), self._step * np.append(
            0.0, np.cumsum(self._survival[1:])
        )

    def _endured(self, steps: Array) -> Array:
        """H, the integral of R̄, up to these numbers of steps."""
        return np.interp(steps, *self._table)

    def _actual_waits(self) -> Array:
        return np.where(np.isinf(self._waited), self._day.patience.mean(), self._endured(self._waited))

    def _queue_lengths(self) -> Array:
        """By an edge, a cohort has waited for H of its offered wait, or of the time since it came."""
        steps = len(self._arrived)
        ends = np.append(0, np.cumsum(np.bincount(self._periods)))
        (waiting,) = np.nonzero((self._waited > 0) & (self._arrived > 0))
        cycles = math.ceil(self._waited[waiting].max(initial=0) / steps) if self._day.cyclic else 0
        areas = np.zeros(len(ends))
        for back in range(cycles + 1):
            for index, end in enumerate(ends + back * steps):
                elapsed = np.clip(end - waiting, 0, self._waited[waiting])
                areas[index] += self._arrived[waiting] @ self._endured(elapsed)
        return np.diff(areas) / self._day.lengths

    def _number(self, name: str) -> Array:
        arrived, served, waits = self._arrived, self._served, self._waited * self._step
        with np.errstate(invalid="ignore"):
            match name:
                case "p_wait":
                    return self._mean(waits > 0, arrived)
                case "p_no_wait":
                    return self._mean(waits == 0, arrived)
                case "p_served":
                    return self._total(served) / self._total(arrived)
                case "p_abandon":
                    left = np.where(np.isinf(waits), arrived * (1 - self._day.never_leave), arrived) - served
                    return self._total(np.maximum(left, 0)) / self._total(arrived)
                case "mean_offered_wait":
                    return self._mean(waits, arrived)
                case "mean_actual_wait":
                    return self._mean(self._actual_waits(), arrived)
                case "mean_served_wait":
                    return self._mean(waits, served)
                case "utilisation":
                    return (
                        self._total(self._busy)
                        / np.bincount(self._periods)
                        / np.maximum(self._day.servers, 1)
                    )
        return self._queue_lengths()

    def _curve(self, name: str, x: Array) -> Array:
        """Each period's cohorts are sorted by their waits, so that any number of points costs little."""
        weights = self._served if name == "served_within" else self._arrived * (self._waited > 0)
        rows = []
        for period in range(self._day.periods):
            cohorts = slice(*self._periods.searchsorted([period, period + 1]))
            order = self._waited[cohorts].argsort()
            totals = np.append(0.0, np.cumsum(weights[cohorts][order]))
            within = totals[(self._step * self._waited[cohorts][order]).searchsorted(x, "right")]
            whole = self._arrived[cohorts].sum() if name == "served_within" else totals[-1]
            rows.append(within / whole if whole else np.full(len(x), math.nan))
        return np.array(rows) if name == "served_within" else 1 - np.array(rows)

    def _of_parts(self, name: str, x: Array | None) -> Estimate:
        values = self._number(name) if x is None else self._curve(name, x)
        return Estimate(values, np.zeros(values.shape))


@compiled
def _flow(
    arrived: Array,
    servers: Array,
    freed: Array,
    survival: Array,
    first: int,
    cyclic: bool,
    finish: bool,
    served: Array,
    waited: Array,
    busy: Array,
) -> int:
    """Move the fluid, and record the day that starts at the step `first`.

    For each of that day's cohorts, `served` is the fluid that is served and `waited` its mean offered wait,
    in steps. `head` is the oldest cohort that still waits, and `unserved` the share of it that does. The
    last `head` is returned.
    """
    steps, head, unserved, level, roster = len(arrived), 0, 1.0, 0.0, servers[0]
    for now in range(first + len(survival)):
        slot = now % steps if cyclic else min(now, steps - 1)
        if finish and servers[slot] < roster:  # those who go take their share of the busy fluid along
            level *= servers[slot] / roster
        roster = servers[slot]
        level *= 1 - freed[slot]
        while head <= now and head < first + steps and level < roster:
            cohort = arrived[head % steps] * survival[min(now - head, len(survival) - 1)]
            started = min(cohort * unserved, roster - level)
            level += started
            is_whole = started == cohort * unserved
            passed = unserved if is_whole else started / cohort
            if head >= first:
                served[head - first] += started
                waited[head - first] += passed * (now - head)
            if not is_whole:
                unserved -= passed
                break
            head, unserved = head + 1, 1.0
        if first <= now < first + steps:
            busy[now - first] = min(level, roster)
        if head == first + steps:
            break
    return head
