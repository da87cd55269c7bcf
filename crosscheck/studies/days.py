"""The study of days: the published approximations over a grid of exact days, and when each is good enough."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from crosscheck.catalogue import entries
from crosscheck.studies.outcomes import CaseResult, StudyResult
from crosscheck.studies.ranking import nine_in_ten
from crosscheck.studies.study import Case, Settings, Study
from queuemodel.day import SHIFT_ENDS, Day
from queuemodel.rates import Sine, parse_sine

# The unit of time is the mean service.
SIZES = (5, 20, 80)  # the mean offered load
SWINGS = (0.1, 0.3, 0.6)  # the amplitude, as a share of the mean
CYCLES = (6, 24, 72, 180)  # a day of 12 hours with services of 2 hours, 30, 10 and 4 minutes
PATIENCES = ("exponential(mean=1)", "erlang(k=2, mean=0.5)", "hyperexponential(mean=2, cv=2)")
PERIODS = 12
SAFETY = 0.5  # a period with the offered load R has R + SAFETY √R servers, rounded up
WITHIN = 0.1  # the time of the service level: 24 s for a service of 4 minutes
TOLERANCE = 1e-4  # of the exact days: a hundredth of a percentage point
MEASURES = ("served_within", "p_abandon", "p_wait")

STEADY = "sipp"  # the approximation that takes each period for a steady queue
GOOD_ENOUGH = 0.05  # the error in the service level that every period of a day must stay within


def days_study() -> Study:
    """Every combination of the factors, as a cyclic day that is staffed period by period."""
    grid = itertools.product(SIZES, SWINGS, PATIENCES, CYCLES, SHIFT_ENDS)
    cases = tuple(Case(f"day {number}", _day(*each), (WITHIN,)) for number, each in enumerate(grid, 1))
    names = tuple(entry.name for entry in entries(Day))
    settings = Settings(families=(), approximations=names, measures=MEASURES, tol=TOLERANCE)
    return Study("Approximations to a day of changing load, against exact days", cases, settings)


def _day(size: float, swing: float, patience: str, cycle: float, shift_end: str) -> Day:
    rate, period = Sine(size, swing * size, cycle), cycle / PERIODS
    loads = rate.between(np.linspace(0, cycle, PERIODS + 1)) / period
    return Day(
        period=period,
        arrival_rate=rate,
        servers=np.ceil(loads + SAFETY * np.sqrt(loads)),
        service="exponential(mean=1)",
        patience=patience,
        shift_end=shift_end,
        cyclic=True,
    )


@dataclass(frozen=True)
class DayErrors:
    """One day's factors, and each approximation's largest error in any period's service level."""

    size: float
    swing: float
    cycle: float
    shift_end: str
    errors: dict[str, float]


def day_errors(result: StudyResult) -> list[DayErrors]:
    """The days that have an exact answer. An approximation that gave no value has an infinite error."""
    found = []
    for case in result.cases:
        if case.exact and case.model:
            rate = parse_sine(case.model["arrival_rate"])
            errors = {
                name: max(_error(part, name) for part in case.parts or []) for name in result.approximations
            }
            found.append(
                DayErrors(rate.mean, rate.amplitude / rate.mean, rate.cycle, case.model["shift_end"], errors)
            )
    return found


def _error(period: CaseResult, name: str) -> float:
    attempt = period.approximations.get(name)
    if not (period.truth and attempt and "served_within" in attempt.values):
        return math.inf
    return float(np.abs(attempt.values["served_within"] - period.truth.measures["served_within"].value).max())


def share_good_enough(days: list[DayErrors], name: str) -> float:
    return float(np.mean([day.errors[name] <= GOOD_ENOUGH for day in days]))


def median_error(days: list[DayErrors], name: str) -> float:
    return float(np.median([day.errors[name] for day in days]))


def best(days: list[DayErrors]) -> tuple[str, float]:
    """The approximation with the least error that 9 days in 10 stay within, and that error."""
    errors = {name: nine_in_ten(np.array([day.errors[name] for day in days])) for name in days[0].errors}
    return min(errors.items(), key=lambda pair: pair[1])
