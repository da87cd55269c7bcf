"""The simulators of a day and of classes."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.errors import InputError
from queuemodel.inputs import Array, Seed, floats, generator, times
from queuemodel.log import Log
from queuemodel.method import ANY_PATIENCE, ANY_ROSTER, ANY_SERVERS, ANY_SERVICE, Scope, any_value
from queuemodel.points import round_points
from waitsim.batch_means import BATCHES
from waitsim.doubts import FEW_WAITS
from waitsim.parts import doubts
from waitsim.parts import totals as column
from waitsim.parts.classes import Arrivals
from waitsim.parts.days import Days, DayStream, Observed
from waitsim.parts.result import PartsSimulation
from waitsim.parts.run import MOST_COUNTS, Recipe, Run
from waitsim.sampler import Doubt, Options
from waitsim.stream import warm_up_for

PILOT, PILOT_DAYS = 30_000, 1000  # the most customers and days in the run that chooses the points
MOST_IN_A_DAY = 20_000_000  # customers, since a whole day is held in memory
# A day takes time for each server in each period, however few customers it has. A run may have this many
# such shifts for each customer, or else the second figure in all, which takes about half a minute.
SHIFTS_PER_CUSTOMER, MOST_SHIFTS = 1000, 3e9
PERIOD_COST = 10  # in shifts
# What is carried over midnight is forgotten in the averaged queue's time, after a first day that lacks it.
LEAST_WARM_UP_DAYS = 2


class DaySampler:
    """Whole days, and at least BATCHES of them, since the standard errors come from their spread."""

    scope: ClassVar[Scope] = Scope(Day, service=ANY_SERVICE, patience=ANY_PATIENCE, **ANY_ROSTER)

    def __init__(self, model: Day, options: Options) -> None:
        _refuse_log(options)
        source = _days(model)
        warm_up = _warm_up_days(model, options.expected, options.warm_up)
        self._x = (
            _pilot_points(source, min(_days_for(model, PILOT), PILOT_DAYS))
            if options.x is None
            else options.x
        )
        self._model, self.customers = model, 0
        self._run = Run(Recipe(source, _seed(options.rng), warm_up), self._x)

    def add(self, customers: int, progress: Callable[[int], None]) -> None:
        day, wanted = self._model, self.customers + customers
        while (missing := wanted - self.customers) > 0:
            # Three standard deviations to spare, so that one round is nearly always enough.
            days = max(_days_for(day, missing + 3 * math.sqrt(missing)), BATCHES - self._run.units)
            if days * _shifts(day) > max(SHIFTS_PER_CUSTOMER * missing, MOST_SHIFTS) and days > BATCHES:
                raise InputError(
                    f"This day has only {day.arrivals.sum():.3g} customers, so {customers:,} would take "
                    f"{days:,} days, which is past the limit on work. Ask for at most "
                    f"{day.arrivals.sum() * MOST_SHIFTS / _shifts(day) / 2:,.0f}, or use solve."
                )
            self._run.add(days, progress)
            self.customers = _arrived(self._run)

    def result(self) -> PartsSimulation:
        return _result(self._run, self._x)


class ClassSampler:
    """One long run of several classes."""

    scope: ClassVar[Scope] = Scope(
        Classes, service=ANY_SERVICE, servers=ANY_SERVERS, order=any_value("any order")
    )

    def __init__(self, model: Classes, options: Options) -> None:
        _refuse_log(options)
        self._known = doubts.of_capacity(model)
        source = Arrivals(model)
        warm_up = warm_up_for(doubts.averaged(model), options.expected, options.warm_up)
        if options.warm_up is None and model.order == "priority":
            # A low class may remember for longer. Unless that shows as a doubt, it is well within a batch.
            warm_up += options.expected // BATCHES
        self._x = _pilot_points(source, PILOT + 10 * model.servers) if options.x is None else options.x
        self._run, self.customers = Run(Recipe(source, _seed(options.rng), warm_up), self._x), 0

    def add(self, customers: int, progress: Callable[[int], None]) -> None:
        self._run.add(customers, progress)
        self.customers += customers

    def result(self) -> PartsSimulation:
        # Those counted differ a little from those who arrived, by the ones waiting at either end.
        return replace(_result(self._run, self._x, self._known), customers=self.customers)


def simulate_days(
    day: Day,
    days: int,
    *,
    at: ArrayLike,
    rng: Seed = None,
    servers: ArrayLike | None = None,
    observed: Observed | None = None,
    handling_by_arrival: bool = False,
) -> PartsSimulation:
    """Exactly so many days, with the options of `Days`. It gives no warning; the result has its `doubts`."""
    source, x = _days(day, servers, observed, handling_by_arrival), times("at", at, infinite=True)
    warm_up = _warm_up_days(day, math.ceil(days * day.arrivals.sum()), None)
    run = Run(Recipe(source, _seed(generator(rng)), warm_up), x)
    run.add(days)
    return _result(run, x)


def one_day(day: Day, rng: Seed) -> tuple[Log, NDArray[np.int64]]:
    """The operator's log of a day that starts empty, and the period in which each customer came."""
    random = generator(rng)
    chunk, customers = DayStream(_days(day.replace(cyclic=False)), random, random).run(1)
    left = chunk.offered > customers.patiences
    services = np.where(left, np.nan, customers.services / day.pace[customers.periods])
    waits = np.minimum(chunk.offered, customers.patiences)
    return Log(waits, left, customers.arrivals, services), customers.periods


def _days(
    day: Day, servers: ArrayLike | None = None, observed: Observed | None = None, by_arrival: bool = False
) -> Days:
    if day.arrivals.sum() > MOST_IN_A_DAY:
        raise InputError(
            f"This day has {day.arrivals.sum():.3g} customers, past the simulator's limit of "
            f"{MOST_IN_A_DAY:,}. Simulate a shorter stretch of it."
        )
    return Days(day, floats("servers", day.servers if servers is None else servers), observed, by_arrival)


def _days_for(day: Day, customers: float) -> int:
    return math.ceil(customers / day.arrivals.sum())


def _warm_up_days(day: Day, customers: int, given: int | None) -> int:
    if not day.cyclic:
        if given:
            raise InputError("A day that starts empty has no warm-up. Drop warm_up, or make the day cyclic.")
        return 0
    days = _days_for(day, warm_up_for(doubts.averaged(day), customers, given))
    if given is not None:
        return days
    return min(days, int(MOST_SHIFTS / _shifts(day))) + LEAST_WARM_UP_DAYS


def _shifts(day: Day) -> int:
    return PERIOD_COST * day.periods + sum(day.servers)


def _refuse_log(options: Options) -> None:
    if options.keep_log:
        raise InputError("Only the simulation of a steady queue keeps a log. Drop keep_log.")


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def _arrived(run: Run) -> int:
    return int(run.totals.sums[:, -1, column.ARRIVED].sum())


def _pilot_points(source: Days | Arrivals, units: int) -> Array:
    """Points that span the actual wait. The pilot has a seed of its own, so every run gets the same ones."""
    parts = source.model.parts
    chunks = source.stream(np.random.default_rng(0)).take(units)
    waits = np.concatenate([chunk.actual_waits() for chunk in chunks])
    waits = waits[(waits > 0) & np.isfinite(waits)]
    if len(waits) < FEW_WAITS:
        points = round_points(0.0, *parts[0].service.ppf([0.5, 0.99]) / max(part.servers for part in parts))
    else:
        points = round_points(*np.quantile(waits, [0.01, 0.5, 0.99]))
    return points[:: math.ceil(len(points) * len(parts) / MOST_COUNTS)]


def _result(run: Run, x: Array, known: tuple[Doubt, ...] = ()) -> PartsSimulation:
    model, warm_up = run.recipe.source.model, run.recipe.warm_up
    is_day = isinstance(model, Day)
    return PartsSimulation(
        model=model,
        customers=_arrived(run),
        warm_up=round(warm_up * model.arrivals.sum()) if is_day else warm_up,
        days=run.units if is_day else None,
        x=x,
        reasons=known + doubts.of_run(model, run.totals),
        recipe=run.recipe,
        totals=run.totals,
    )
