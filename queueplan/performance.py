"""How a given number of servers performs, by the best method that the queue and the budget allow."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import phasequeue
from crosscheck.catalogue import NotApplicable, phase_fit
from crosscheck.choosing.methods import solve, why_not_exact
from queuemodel.errors import AccuracyError, InputError, noted_warnings
from queuemodel.laws import Exponential, Law
from queuemodel.measures import MEASURES, NUMBERS, Estimate, measure_named
from queuemodel.queue import ROUNDING, Queue
from queuemodel.solution import Solution

PHASE_FIT, EXPONENTIAL, OVERLOADED, NO_CALLS = "phase-fit", "exponential-service", "overloaded", "no calls"
REPORTED = (*NUMBERS, "served_within")
# The relative errors that an approximation is taken to have, in a mean or in the smaller side of a share.
# They decide when a measure is called too close to its target. `make calibrate` checks the first.
TYPICAL_ERRORS = {PHASE_FIT: 0.03, EXPONENTIAL: 0.15}
QUICK_BREAKPOINTS = 4  # decides speed: with more in the service law, an exact solve can take a second
QUICK_WORK = 1e8  # decides speed: of an exact solve with phases, in its units of about a nanosecond
QUICK_TOLERANCE = 1e-7  # of such a solve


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
        return Queue(1, Exponential(mean=0.5), self.patience).never_leave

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
        return self.method not in TYPICAL_ERRORS and float(self.servers).is_integer()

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
        for name in MEASURES:
            try:
                found[name] = self.measure(name)
            except AccuracyError:  # of a measure that no target limits, or the search would have failed
                found[name] = Estimate(math.nan, math.nan)
        return Performance(self.servers, self.method, found)


@dataclass(frozen=True)
class Evaluator:
    """Solves queues: exactly if a method can, else by `phase-fit`, else with exponential service.

    A plan needs hundreds of solves, so it is `quick`: it passes over whatever would take long.
    `served_within` is read at the time `within`, and `conditional_sf` at the time `beyond`.
    """

    within: float | None
    quick: bool = False
    beyond: float | None = None
    progress: Callable[[int, int], None] | None = None  # of each exact solve

    def trial(self, traffic: Traffic, servers: int) -> Trial:
        if servers < traffic.fewest_stable:
            values = _overloaded(traffic, servers)
            return Trial(servers, OVERLOADED, lambda name: Estimate(values.get(name, math.nan), 0.0))
        queue = traffic.queue(servers)
        if self._affords_exact(queue):
            try:
                exact = self._solved(queue)
                return Trial(servers, exact.method, lambda name: self._exact(exact, name))
            except AccuracyError:
                if queue.service.exponential_mean is not None:
                    raise
        method, model = self._approximation(queue)
        return Trial(servers, method, lambda name: self._approximate(method, model, name))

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

    def _affords_exact(self, queue: Queue) -> bool:
        if why_not_exact(queue):
            return False
        if not self.quick or queue.service.exponential_mean is not None:
            return True
        if queue.servers == 1:
            return len(queue.service.breakpoints()) <= QUICK_BREAKPOINTS
        return phasequeue.predicted_work(queue, QUICK_TOLERANCE) <= QUICK_WORK

    def _solved(self, queue: Queue) -> Solution:
        loose = self.quick and queue.service.exponential_mean is None
        with noted_warnings(pass_on=False):  # of a large error, which each measure carries anyway
            return solve(queue, tol=QUICK_TOLERANCE if loose else None, progress=self.progress)

    def _approximation(self, queue: Queue) -> tuple[str, object]:
        with suppress(NotApplicable, AccuracyError):
            return PHASE_FIT, phase_fit.model(queue, phase_fit.QUICK if self.quick else phase_fit.WORK)
        plainer = queue.replace(service=Exponential(mean=queue.service.mean()))
        if why_not_exact(plainer):
            raise InputError(
                f"{why_not_exact(queue)} No approximation takes it either. Try head counts with simulate."
            )
        return EXPONENTIAL, self._solved(plainer)

    def _time(self, curve: str) -> float | None:
        return self.within if curve == "served_within" else self.beyond

    def _exact(self, exact: Solution, name: str) -> Estimate:
        if MEASURES[name].curve and self._time(name) is None:
            return Estimate(math.nan, math.nan)
        found = exact.measure(name, self._time(name))
        return Estimate(float(found.value), float(found.error))

    def _approximate(self, method: str, model: object, name: str) -> Estimate:
        value = getattr(model, name)
        if MEASURES[name].curve:
            value = math.nan if self._time(name) is None else value(self._time(name))
        size = min(value, 1 - value) if MEASURES[name].unit == "share" else value
        if name == "utilisation":  # it is the load times the share served, and has that share's error
            size = value * model.p_abandon / model.p_served  # type: ignore[attr-defined]
        return Estimate(float(value), float(TYPICAL_ERRORS[method] * size))


def _overloaded(traffic: Traffic, servers: int) -> dict[str, float]:
    """The long run with no servers, or with too few for those who never leave: waits grow without end."""
    if traffic.room is not None:
        return {"p_served": 0.0, "served_within": 0.0}
    wait = traffic.patience.mean()
    return {
        "p_wait": 1.0,
        "p_no_wait": 0.0,
        "p_blocked": 0.0,
        "p_abandon": 1 - traffic.never_leave,
        "p_served": servers / traffic.offered_load,
        "served_within": 0.0,
        "conditional_sf": 1.0,
        "mean_offered_wait": math.inf,
        "mean_actual_wait": wait,
        "mean_served_wait": math.inf if servers else math.nan,
        "mean_queue_length": traffic.arrival_rate * wait,
        "utilisation": 1.0 if servers else math.nan,
    }
