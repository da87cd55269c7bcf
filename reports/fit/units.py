"""Timestamps give waits in seconds or milliseconds. A summary quotes them in the unit that suits them."""

from dataclasses import replace
from typing import TypeVar

from reports.fit.results import FitResults, Part, Percentiles
from waitlogs import SECONDS

# The mean wait, in seconds, from which each unit is used. These decide only how times are written.
SUITED_FROM = {"min": 600.0, "s": 1.0}

AnyPart = TypeVar("AnyPart", bound=Part)


def for_summary(results: FitResults) -> FitResults:
    """The results with the summary's times in a unit that suits them. The other times are unchanged."""
    if results.unit not in ("ms", "s") or not results.waited:
        return results
    seconds = SECONDS[results.unit]
    suited = (unit for unit, least in SUITED_FROM.items() if results.mean_wait * seconds >= least)
    if (unit := next(suited, results.unit)) == results.unit:
        return results
    size = SECONDS[unit] / seconds
    groups = {name: _converted(group, unit, size) for name, group in results.groups.items()}
    return replace(_converted(results, unit, size), groups=groups)


def _converted(part: AnyPart, unit: str, size: float) -> AnyPart:
    """`size` is that of the new unit in the old one."""

    def time(value: float | None) -> float | None:
        return None if value is None else value / size

    def times(seen: Percentiles | None) -> Percentiles | None:
        return seen and replace(seen, p10=time(seen.p10), median=time(seen.median), p90=time(seen.p90))

    return replace(
        part,
        unit=unit,
        x=part.x / size,
        within=time(part.within),
        reach=part.reach / size,
        mean_wait=part.mean_wait / size,
        mean_served_wait=time(part.mean_served_wait),
        patience_estimate=part.patience_estimate / size,
        patience_interval=part.patience_interval / size,
        patience_within_reach=times(part.patience_within_reach),
        offered_wait_within_reach=times(part.offered_wait_within_reach),
        curves=replace(part.curves, x=part.curves.x / size),
    )
