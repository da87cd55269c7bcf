"""How a given number of servers performs, by the best method that the queue and the budget allow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from crosscheck.catalogue import phase_fit
from crosscheck.catalogue.limits import Saturated
from crosscheck.choosing.chooser import (
    APPROXIMATION,
    EXACT,
    EXPONENTIAL,
    PHASE_FIT,
    SIMULATION,
    better_work,
    choose,
)
from crosscheck.choosing.methods import why_not_exact
from queuemodel.errors import AccuracyError, InputError, noted_warnings
from queuemodel.laws import Law
from queuemodel.measures import MEASURES, Estimate, Measured, measure_named
from queuemodel.queue import ROUNDING, Queue, never_leaving

Progress = Callable[[int, int], None]

OVERLOADED, NO_CALLS = "overloaded", "no calls"
REPORTED = (
    "p_wait",
    "p_no_wait",
    "p_abandon",
    "p_blocked",
    "p_served",
    "mean_offered_wait",
    "mean_actual_wait",
    "mean_served_wait",
    "mean_abandoned_wait",
    "mean_queue_length",
    "utilisation",
    "served_within",
)
# The relative errors that an approximation is taken to have, in a mean or in the smaller side of a share.
# They decide when a measure is called too close to its target. `make calibrate` checks the first.
TYPICAL_ERRORS = {PHASE_FIT: 0.03, EXPONENTIAL: 0.15}
# The chooser's budgets for one head count, in units of about a nanosecond. A search finds where to look
# within the first, and confirms its answer within the second.
QUICK, FULL = phase_fit.QUICK, phase_fit.WORK
TOLERANCE = 1e-7  # of an exact answer for a service that is not exponential


@dataclass(frozen=True)
class Traffic:
    """A queue without its servers. Unlike a `Queue`, it need not be stable."""

    arrival_rate: float
    service: Law
    patience: Law
    interarrival: Law | None = None
    room: int | None = None

    @property
    def offered_load(self) -> float:
        """The mean number of servers that would be busy if every customer were served."""
        return self.arrival_rate * self.service.mean()

    @property
    def never_leave(self) -> float:
        return never_leaving(self.patience)

    @property
    def fewest_stable(self) -> int:
        """The least number of servers with which the queue has a steady state."""
        staying = 0.0 if self.room is not None else self.offered_load * self.never_leave
        return math.floor(staying / (1 - 4 * ROUNDING)) + 1

    def queue(self, servers: int) -> Queue:
        more: dict[str, Any] = {"interarrival": self.interarrival, "room": self.room}
        return Queue(self.arrival_rate, self.service, self.patience, servers, **more)


class HasMeasures:
    """A result whose measures are attributes. `served_within` is a number here: the service level."""

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        raise NotImplementedError

    def measure(self, name: str) -> Estimate:
        """A measure with its error.

        Parameters
        ----------
        name : str
            The name of a measure, or "service_level".

        Returns
        -------
        Estimate
            Its `value`, NaN if it has none, and its `error`, which for an approximation is a typical one.

        Examples
        --------
        >>> result = renege.staff(arrival_rate=1, service=0.5, patience="never", servers=1)
        >>> round(result.measure("p_wait").value, 6), result.measure("p_wait").error < 1e-9
        (0.5, True)
        """
        key = "served_within" if name == "service_level" else measure_named(name).name
        return self.estimates.get(key, Estimate(math.nan, math.nan))

    def __getattr__(self, name: str) -> float:
        if name not in (*REPORTED, "service_level"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return float(self.measure(name).value)

    def measures(self) -> dict[str, float]:
        """The value of every measure, by name."""
        return {name: getattr(self, name) for name in (*REPORTED, "service_level")}


@dataclass(frozen=True, eq=False)
class Performance(HasMeasures):
    """The steady state with some number of `servers`. A fractional number is interpolated."""

    servers: float
    method: str
    found: Mapping[str, Estimate]

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        return self.found

    @property
    def exact(self) -> bool:
        return self.method not in (*TYPICAL_ERRORS, SIMULATION) and float(self.servers).is_integer()

    def to_dict(self) -> dict[str, Any]:
        errors = {name: self.measure(name).error for name in REPORTED}
        about = {"servers": self.servers, "method": self.method, "exact": self.exact}
        return about | self.measures() | {"errors": errors}


class Trial:
    """One head count, solved. Each measure is computed when it is first asked for."""

    def __init__(self, servers: int, method: str, compute: Callable[[str], Estimate]) -> None:
        self.servers, self.method, self._compute = servers, method, compute
        self._known: dict[str, Estimate] = {}

    def measure(self, name: str) -> Estimate:
        if name not in self._known:
            self._known[name] = self._compute(name)
        return self._known[name]

    def performance(self) -> Performance:
        found = {}
        for name in (*REPORTED, "conditional_sf"):
            try:
                found[name] = self.measure(name)
            except AccuracyError:  # of a measure that no target limits, or the search would have failed
                found[name] = Estimate(math.nan, math.nan)
        return Performance(self.servers, self.method, found)


@dataclass(frozen=True)
class Evaluator:
    """Solves queues by the chooser: exactly within the `budget`, or else by an approximation.

    `served_within` is read at the time `within`, and `conditional_sf` at the time `beyond`.
    """

    within: float | None
    budget: float = QUICK
    beyond: float | None = None
    progress: Progress | None = None  # of each exact solve

    def trial(self, traffic: Traffic, servers: int) -> Trial:
        if servers < traffic.fewest_stable:
            return Trial(servers, OVERLOADED, lambda name: saturated(traffic, servers, name))
        return self._stable_trial(traffic.queue(servers))

    def _stable_trial(self, queue: Queue) -> Trial:
        # An exponential service has no simpler stand-in, so it is solved whatever that costs.
        plain = queue.service.exponential_mean is not None
        try:
            with noted_warnings(pass_on=False):  # of a large error, which each measure carries anyway
                choice = choose(
                    queue,
                    tol=None if plain else TOLERANCE,
                    budget=math.inf if plain else self.budget,
                    allow=(APPROXIMATION,),
                    progress=self.progress,
                )
        except InputError:
            if reason := why_not_exact(queue):
                remedy = "No approximation takes it either. Try head counts with simulate."
                raise InputError(f"{reason} {remedy}") from None
            raise
        if choice.kind == EXACT:
            return Trial(queue.servers, choice.method, lambda name: self._measured(choice.result, name))
        return Trial(
            queue.servers, choice.method, lambda name: self._approximate(choice.method, choice.result, name)
        )

    def performance(self, traffic: Traffic, servers: float) -> Performance:
        """The measures with any number of servers, on the line between the two nearest whole numbers."""
        low = self.trial(traffic, math.floor(servers)).performance()
        if not (weight := servers - low.servers):
            return low
        high = self.trial(traffic, math.ceil(servers)).performance()
        found = {
            name: Estimate(
                (1 - weight) * below.value + weight * high.found[name].value,
                max(below.error, high.found[name].error),
            )
            for name, below in low.found.items()
        }
        roughest = max(high.method, low.method, key=lambda method: TYPICAL_ERRORS.get(method, 0))
        return Performance(servers, roughest, found)

    def _time(self, curve: str) -> float | None:
        return self.within if curve == "served_within" else self.beyond

    def _measured(self, result: Measured, name: str) -> Estimate:
        if MEASURES[name].curve and self._time(name) is None:
            return Estimate(math.nan, math.nan)
        found = result.measure(name, self._time(name))
        return Estimate(float(found.value), float(found.error))

    def _approximate(self, method: str, model: Any, name: str) -> Estimate:
        value = getattr(model, name)
        if MEASURES[name].curve:
            value = math.nan if self._time(name) is None else value(self._time(name))
        error = typical_error(method, name, value)
        if name == "utilisation":  # it is the load times the share served, and has that share's error
            error = TYPICAL_ERRORS[method] * value * model.p_abandon / model.p_served
        return Estimate(float(value), float(error))


def typical_error(method: str, name: str, value: Any) -> Any:
    """The error that an approximation is taken to have in this value of a measure."""
    return TYPICAL_ERRORS[method] * (
        np.minimum(value, 1 - value) if MEASURES[name].unit == "share" else value
    )


def confirming_work(traffic: Traffic, servers: float, method: str) -> float | None:
    """The work of a better answer than a QUICK one by `method`, if the FULL budget allows one."""
    if method not in TYPICAL_ERRORS:
        return None
    return better_work(traffic.queue(math.ceil(servers)), method, TOLERANCE, FULL)


def saturated(traffic: Traffic, servers: int, name: str) -> Estimate:
    """A measure with no servers, or with too few for those who never leave: waits grow without end."""
    if traffic.room is not None:  # there are no servers, so the room fills
        return Estimate(0.0 if name in ("p_served", "served_within") else math.nan, 0.0)
    if name == "utilisation" and not servers:
        return Estimate(math.nan, 0.0)
    limit = Saturated(traffic.arrival_rate, servers, traffic.service, traffic.patience)
    return Estimate(float(limit.measure(name).value), 0.0)
