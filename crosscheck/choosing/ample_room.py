"""A limited room that practically never fills: the queue without it, with a wider error.

The two queues differ only through the arrivals who find all K places taken. Turning one of them away changes
the queue by one customer, for about as many arrivals as a queue of K takes to empty when nothing drives it:
K² / (c_a² + c_s²), and those of one long service. Every one of these is counted as wholly changed. That is an
estimate with a wide margin and not a theorem; benchmarks/ample_room.py holds it against exact answers.
"""

import copy
import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from crosscheck.choosing.methods import AMPLE_ROOM, DOUBTFUL, methods_for, solve
from phasequeue.phases import phases_of
from queuemodel.abandoned import AbandonedWait
from queuemodel.errors import AccuracyError, InputError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.laws import Exponential
from queuemodel.measures import OF_THOSE_WHO_LEFT, Estimate, measure_named
from queuemodel.method import (
    ANY_PATIENCE,
    ANY_SERVERS,
    ANY_SERVICE,
    Condition,
    Scope,
    any_value,
    exact_method,
)
from queuemodel.queue import Queue
from queuemodel.queue_length import NEGLIGIBLE, QueueLength
from queuemodel.solution import Solution

# These decide only which rooms are refused.
MOST_EFFECT = DOUBTFUL / 2  # with the error of the solution itself, nobody need be warned
CLEARLY_FILLS = 1e-3  # the share of those who would wait that is blocked, by a rough model of the queue
MOST_TRIAL_WORK = 5e9  # of a solution that is made only to learn whether the room fills
SIZES = 40  # smaller rooms that are tried too

FILLS = "a room that practically never fills"
OF_THE_SERVED = ("mean_served_wait", "var_served_wait", "served_cdf")


class Effect(NamedTuple):
    """A room of so many `places` changes the fate of at most this `share` of those who wait."""

    share: float
    places: float


def without_room(queue: Queue) -> Queue | None:
    """The same queue with unlimited room; or None if that has no steady state, or the room clearly fills."""
    if not queue.room or math.isinf(queue.service.var()):
        return None
    try:
        unlimited = queue.replace(room=None)
    except InputError:
        return None
    # With less variability than M/M/n has, the logarithm of a rare chance is larger in proportion.
    rough = solve(queue.replace(service=Exponential(mean=queue.service.mean()), interarrival=None))
    blocked = rough.p_blocked and rough.p_blocked / (rough.p_blocked + rough.p_wait)
    return None if blocked > CLEARLY_FILLS ** min(_variability(queue) / 2, 1) else unlimited


def effect(queue: Queue, unlimited: Solution | None = None) -> Effect:
    """The effect of the queue's room: from its laws alone, or more sharply from the solution without it."""
    assert queue.room
    places, service = np.array([float(queue.room)]), queue.service
    full = _poisson_bound(queue, places)
    # A tail that falls as a power may hold much of a moment where it is below the solution's error.
    if unlimited is not None and math.isinf(service.tail_index):
        # A smaller room has a larger effect, but its bound may be smaller, since no chance is below rounding.
        places = np.unique(np.geomspace(1, queue.room, SIZES).round())
        full = _found_full(queue, unlimited, places)
    lasting = places**2 / min(_variability(queue), 1) + queue.arrival_rate * _long_service(queue)
    best = np.argmin(full * lasting)
    return Effect(float(full[best] * lasting[best]), float(places[best]))


def _variability(queue: Queue) -> float:
    """c_a² + c_s²."""
    gaps = 1.0 if queue.interarrival is None else queue.interarrival.var() * queue.arrival_rate**2
    return gaps + queue.service.var() / queue.service.mean() ** 2


def _long_service(queue: Queue) -> float:
    """The mean of a service that is found under way."""
    return queue.service.moment(2) / queue.service.mean()


def _poisson_bound(queue: Queue, places: Array) -> Array:
    """P(N ≥ places | W > 0) at most, since no more wait than would if nobody were ever served."""
    if queue.interarrival is not None:
        return np.ones(len(places))
    return special.gammainc(places, queue.arrival_rate * queue.patience.mean())


def _found_full(queue: Queue, unlimited: Solution, places: Array) -> Array:
    """The most that the share can be, among those who wait, who find so many others waiting."""
    length, bound = unlimited.queue_length, _poisson_bound(queue, places)
    full = length.sf(places - 1) + length.busy * (length.error * bound + NEGLIGIBLE)
    if queue.interarrival is not None:  # arrivals never come faster than from their quickest phase
        full *= phases_of(queue.interarrival).exits.max() / queue.arrival_rate
    return np.minimum(full / unlimited.p_wait, bound) if unlimited.p_wait else bound


def _effect_given(queue: Queue, unlimited: Solution) -> Effect:
    """The same, without the cost of the number waiting where the laws alone leave nothing to gain."""
    if (found := effect(queue)).share <= unlimited.error:
        return found
    try:
        return min(found, effect(queue, unlimited))
    except AccuracyError:  # the law of the number waiting is past its limits
        return found


def never_fills(queue: Queue, unlimited: Solution) -> bool:
    """Whether the room may be ignored, given the solution without it."""
    return _effect_given(queue, unlimited).share <= MOST_EFFECT


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AmpleRoomSolution(Solution):
    """The values are those of the `unlimited` queue, and each error includes the room's `effect`."""

    unlimited: Solution
    effect: Effect

    @property
    def _abandoned(self) -> AbandonedWait:  # type: ignore[override]
        return self.unlimited._abandoned

    @cached_property
    def queue_length(self) -> QueueLength:
        length = copy.copy(self.unlimited.queue_length)
        length.error += self.effect.share
        return length

    def measure(self, name: str, x: ArrayLike | None = None) -> Estimate:
        measure, found, queue = measure_named(name), self.unlimited.measure(name, x), self.queue
        changed = self.effect.share * self.p_wait  # among all arrivals
        if measure.name == "conditional_sf":
            changed = self.effect.share
        elif measure.name in OF_THE_SERVED:
            changed /= self.p_served
        elif measure.name in OF_THOSE_WHO_LEFT:
            changed = changed / self.p_abandon if self.p_abandon else 1.0
        elif measure.name == "utilisation":
            changed *= max(queue.load, 1)
        if measure.unit == "share":
            return Estimate(found.value, found.error + min(changed, 1.0))
        if not math.isfinite(found.value):
            return found
        count = self.effect.places + 1
        wait = count * max(queue.service.mean() / queue.servers, 1 / queue.arrival_rate) + _long_service(
            queue
        )
        size = {"time": wait, "time squared": wait**2, "customers": count, "customers squared": count**2}
        return Estimate(found.value, found.error + changed * (size[measure.unit] + found.value))


def work(queue: Queue, tol: float | None) -> float:
    unlimited = queue.replace(room=None)
    method = next((each for each in methods_for(unlimited) if each.automatic), None)
    return math.inf if method is None else method.work(unlimited, None)


def limit(queue: Queue) -> str | None:
    """Why the room cannot be ignored, if it cannot. Only a room near the border takes a solution to tell."""
    unlimited = without_room(queue)
    if unlimited is not None and math.isfinite(cost := work(queue, None)):
        if effect(queue).share <= MOST_EFFECT:
            return None
        try:
            with noted_warnings(pass_on=False):
                if cost <= MOST_TRIAL_WORK and never_fills(queue, solve(unlimited)):
                    return None
        except AccuracyError as error:
            return str(error)
    return f"The method {AMPLE_ROOM!r} needs {FILLS}, in a queue that has an exact answer without it."


@exact_method(
    AMPLE_ROOM,
    Scope(
        service=ANY_SERVICE,
        patience=ANY_PATIENCE,
        servers=ANY_SERVERS,
        interarrival=any_value("any renewal arrivals"),
        room=Condition(FILLS, bool),
    ),
    limit=limit,
    work=work,
)
def ample_room(queue: Queue, *, tol: float | None = None) -> Solution:
    """Solve to the full accuracy whatever `tol` is, since the room's effect rests on a small chance."""
    unlimited = solve(queue.replace(room=None))
    found = _effect_given(queue, unlimited)
    kept = {each.name: getattr(unlimited, each.name) for each in fields(Solution)}
    # W spreads over at least one gap between departures, which limits how steep a change of its law can be.
    pdf_error = unlimited.pdf_error + found.share * queue.servers / queue.service.mean()
    kept |= {
        "queue": queue,
        "method": AMPLE_ROOM,
        "error": unlimited.error + found.share,
        "pdf_error": pdf_error,
    }
    return AmpleRoomSolution(**kept, unlimited=unlimited, effect=found)


METHODS = (ample_room,)
