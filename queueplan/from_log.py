"""The demand in a log of calls: a week of expected calls, and the laws of service and patience."""

import math
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.laws import Law, LawLike, Never
from queuemodel.log import Log
from queuemodel.units import IN_SECONDS, NO_UNITS, has_unit
from queueplan import demand
from queueplan.arrivals import DISTINCT, arrival_profile, cells
from queueplan.demand import (
    WEEKDAYS,
    Demand,
    HeldOut,
    Indices,
    Laws,
    LogSummary,
    Observed,
    Workload,
    clock_time,
    from_to,
    later_days,
    observed_hours,
)
from queueplan.observed_laws import FEWEST_LEFT, PatienceFit, patience_law, service_law, unrounded
from queueplan.units import DAY, HOUR, law_given, time_shown
from waitlogs import LogFile
from waitlogs.clock import weekdays
from waitlogs.intervals import PLAINLY_SECONDS

FEW_SERVED = 100  # below this, the mean service is uncertain by a fifth or so
# Services get a caution if each is over this many times the median, and together they are this share of
# all the work. A lognormal law with a cv of up to 1.8 does not do that.
OUTSIZED, OUTSIZED_WORK = 50, 0.03
NO_SERVICES = (
    "The log shows no service times. Name their column with --service-time, or give --service, as in 3min or "
    "'lognormal(mean=3min, cv=1)'."
)


@dataclass(frozen=True, eq=False)
class Calls:
    """The calls that reached the queue, with times in seconds, and NaN for what the log does not say."""

    times: NDArray[np.datetime64]
    waits: Array
    left: NDArray[np.bool_]
    services: Array
    on_duty: Array

    def where(self, chosen: NDArray[np.bool_]) -> "Calls":
        return Calls(*(getattr(self, each.name)[chosen] for each in fields(self)))


def log_unit(log: Log, given: str | None, service: LawLike) -> tuple[str, list[str]]:
    """The unit of the log's times, and a caution if only the size of the mean service shows it.

    That is the log's own mean service, or else the mean of a `service` law that was given in bare numbers.
    """
    known = np.empty(0) if log.services is None else log.services[np.isfinite(log.services)]
    if service is None and not known.any():
        raise InputError(NO_SERVICES)
    if unit := getattr(log, "unit", None) or given:
        return unit, []
    if known.any() or not has_unit(service):
        mean = known.mean() if known.any() else law_given("service", service, NO_UNITS).mean()
        if PLAINLY_SECONDS[0] <= mean <= PLAINLY_SECONDS[1]:
            return "s", [
                f"The log does not name its unit. With a mean service of {mean:,.0f}, that was taken to be "
                "seconds. If it is not, give --unit."
            ]
    raise InputError("The log does not show the unit of its waits and services. Give --unit, as in s or min.")


def log_demand(
    log: Log, unit: str, length: float, service: Law | None, patience: Law | None, within: float
) -> Demand:
    """Laws that are given are in seconds, as are `length` and `within`, and replace the log's own."""
    if not (length >= 60 and DAY % length == 0):
        raise InputError(
            f"--interval must be a minute or more and divide a day, as 30min does, not {length:g} s."
        )
    file = log if isinstance(log, LogFile) else None
    dated, has_outcome = bool(file and file.dated), file is None or file.has_outcome
    calls = _calls(log, IN_SECONDS.factor(unit))
    profile = arrival_profile(calls.times, length, dated=dated)
    given = (service, patience if has_outcome else patience or Never())
    laws, fit = _laws(calls, *given)
    handling = np.full(profile.calls.shape[1], laws.service.mean())
    notes, cautions = list(profile.notes), [*(file.cautions if file else ()), *profile.cautions]
    if not dated:
        notes.append("The log has no dates, so the plan is for an average day. Time 0 is taken as midnight.")
    if service is None:
        by_hour = _service_by_hour(calls)
        if by_hour is not None:
            handling = by_hour[(np.arange(len(handling)) * length // HOUR).astype(int)]
        _on_service(calls, by_hour, notes, cautions)
        cautions += _on_outsized(calls, dated)
    if fit:
        _on_patience(fit, notes, cautions)
    if at_once := len(log) - len(calls.times):
        notes.append(
            f"{at_once:,} callers left with a wait of 0, as in a voice menu. They are not "
            "counted, either as calls or as abandoned."
        )
    if file and file.blocked:
        cautions.append(
            f"{file.blocked:,} calls were turned away and are not counted, so the demand is too low."
        )
    if file and file.bad:
        cautions.append(
            f"{file.rows.bad:,} bad rows were left out and are not counted, the first at {file.bad[0]}."
        )
    table = _week(profile.calls, handling, length, _usual_agents(calls, length, dated), dated)
    observed = Observed(observed_hours(table))
    if has_outcome:
        in_time = ~calls.left & (calls.waits <= within)
        observed = replace(observed, served_within=float(in_time.mean()), p_abandon=float(calls.left.mean()))
    dates = calls.times.astype("datetime64[D]")
    days = f"{profile.days:,} day{'' if profile.days == 1 else 's'}"
    return Demand(
        source="log",
        table=table,
        observed=observed,
        period=from_to(dates.min(), dates.max()) if dated else days,
        laws=laws,
        held_out=partial(_held_out, calls, length, within, has_outcome, dated, *given),
        patience_from="estimated" if fit else "assumed" if patience is None else "given",
        log_summary=LogSummary(profile.days, profile.dispersion, fit),
        how=file.how if file else (),
        notes=tuple(notes),
        cautions=tuple(cautions),
    )


def _calls(log: Log, seconds: float) -> Calls:
    times = getattr(log, "local_arrivals", None)
    if times is None and log.arrivals is not None and not getattr(log, "dated", False):
        times = np.floor(np.asarray(log.arrivals) * seconds).astype(np.int64).astype("datetime64[s]")
    if times is None:
        raise InputError(
            "A plan needs the time of day at which each call arrived. Name its column with --start."
        )
    unknown, on_duty = np.full(len(log), math.nan), getattr(log, "on_duty", None)
    left = np.asarray(log.abandoned, bool)
    calls = Calls(
        times,
        unrounded(np.asarray(log.waits, float), left) * seconds,
        left,
        unknown if log.services is None else np.asarray(log.services, float) * seconds,
        unknown if on_duty is None else on_duty,
    )
    calls = calls.where(~calls.left | (calls.waits > 0))
    if not len(calls.times):
        raise InputError("The log has no call that reached the queue, so there is nothing to plan for.")
    return calls


def _laws(calls: Calls, service: Law | None, patience: Law | None) -> tuple[Laws, PatienceFit | None]:
    service = service or service_law(calls.services[np.isfinite(calls.services)])
    if patience is not None:
        return Laws(service, patience), None
    fit = patience_law(calls.waits, calls.left)
    return Laws(service, fit.law), fit


def _service_by_hour(calls: Calls) -> Array | None:
    """The mean service in each hour of the day, or None if the hours differ by no more than chance.

    An hour with few calls is drawn towards the overall mean, as in a model of random effects.
    """
    known = np.isfinite(calls.services)
    times, hours = calls.services[known], cells(calls.times, HOUR)[1][known]
    counts = np.bincount(hours, minlength=24)
    gaps = np.bincount(hours, times - times.mean(), 24) / np.maximum(counts, 1)
    freedom, variance = np.count_nonzero(counts) - 1, times.var()
    if not (freedom and variance and special.chdtrc(freedom, counts @ gaps**2 / variance) < DISTINCT):
        return None
    between = (counts @ gaps**2 - freedom * variance) / (len(times) - counts @ counts / len(times))
    means = times.mean() + gaps * counts * between / (counts * between + variance)
    return means * times.sum() / (counts @ means)


def _on_service(calls: Calls, by_hour: Array | None, notes: list[str], cautions: list[str]) -> None:
    served = calls.services[np.isfinite(calls.services)]
    mean = time_shown(served.mean())
    text = f"The service law is that of {len(served):,} served calls, with a mean of {mean}"
    if by_hour is not None:
        low, high = time_shown(by_hour.min()), time_shown(by_hour.max())
        text += f" ({low} to {high}, by the hour of the day)"
    notes.append(f"{text}. Work after a call counts only if the log's service times include it.")
    if len(served) < FEW_SERVED:
        cautions.append(f"The mean service is rough, since it rests on {len(served)} of the calls.")


def _on_outsized(calls: Calls, dated: bool) -> list[str]:
    """A caution that names the longest call, if a few that are far longer than the rest move the plan."""
    served = calls.where(calls.services > 0)
    outsized = served.services > OUTSIZED * np.median(served.services)
    share = served.services[outsized].sum() / served.services.sum()
    if share < OUTSIZED_WORK:
        return []
    longest = int(served.services.argmax())
    when = str(served.times[longest].astype("datetime64[s]")).replace("T", " ")
    lasted = time_shown(served.services[longest])
    text = f"The call that arrived at {when if dated else when.split()[1]} lasted {lasted}"
    if (others := int(outsized.sum()) - 1) > 0:
        text += f", and {others:,} more lasted over {OUTSIZED} times as long as a typical one"
    usual = time_shown(served.services[~outsized].mean())
    return [
        f"{text}. That is {share:.0%} of all the work, and raises the mean handling time from {usual} to "
        f"{time_shown(served.services.mean())}. If a call was left open by mistake, take it out of the log."
    ]


def _on_patience(fit: PatienceFit, notes: list[str], cautions: list[str]) -> None:
    if not fit.abandoned:
        cautions.append("Nobody in the log gave up waiting, so the plan takes nobody to leave.")
    elif fit.law.exponential_mean is not None:
        cautions.append(
            f"Only {fit.abandoned} of the callers gave up, too few to show a shape (that takes "
            f"{FEWEST_LEFT}, among more who waited). Patience is taken as exponential, with a rough mean of "
            f"{time_shown(fit.law.mean())}."
        )
    else:
        notes.append(
            f"The patience law follows the log, in which {fit.abandoned:,} callers gave up, as far as "
            f"{time_shown(fit.reach)}. Few waited longer, so past that it continues their last rate of "
            "leaving."
        )


def _means(cell: Indices, values: Array, size: int) -> Array:
    """The mean of the known values in each cell, or NaN."""
    known = np.isfinite(values)
    counts = np.bincount(cell[known], minlength=size)
    return np.where(
        counts > 0, np.bincount(cell[known], values[known], size) / np.maximum(counts, 1), math.nan
    )


def _usual_agents(calls: Calls, length: float, dated: bool) -> Array:
    """The mean over days of the agents on duty, by weekday and interval."""
    day, interval = cells(calls.times, length)
    per_day = round(DAY / length)
    daily = _means(day * per_day + interval, calls.on_duty, (day.max() + 1) * per_day)
    first = weekdays(calls.times.min())
    week = (7 if dated else 1) * per_day
    return _means((np.arange(len(daily)) + first * per_day) % week, daily, week).reshape(-1, per_day)


def _week(expected: Array, handling: Array, length: float, agents: Array, dated: bool) -> Workload:
    """Each weekday's intervals, from the first in which calls are expected to the last."""
    some = expected > 0
    inside = np.logical_or.accumulate(some, axis=1) & np.logical_or.accumulate(some[:, ::-1], axis=1)[:, ::-1]
    day, interval = np.nonzero(inside & np.isfinite(expected))
    if not len(day):
        raise InputError(
            "The log covers too little of any interval. Give a longer log, or a shorter --interval."
        )
    unknown = np.full(len(day), math.nan)
    return _table(
        np.array(WEEKDAYS if dated else [""])[day],
        day,
        interval * float(length),
        length,
        weekdays=day if dated else None,
        calls=expected[day, interval],
        handling=handling[interval],
        agents=agents[day, interval],
        abandoned=unknown,
        service_level=unknown,
    )


def _table(
    names: NDArray[np.str_], days: Indices, starts: NDArray[np.floating], length: float, **columns: Any
) -> Workload:
    return Workload(
        labels=tuple(
            f"{name} {clock_time(start)}".strip() for name, start in zip(names, starts, strict=True)
        ),
        day_names=names,
        days=days,
        starts=starts.astype(float),
        elapsed=days * DAY + starts,
        length=length,
        lines=np.arange(len(days)),
        shrinkage=np.full(len(days), math.nan),
        how=(),
        **columns,
    )


def _held_out(
    calls: Calls,
    length: float,
    within: float,
    has_outcome: bool,
    dated: bool,
    service: Law | None,
    patience: Law | None,
) -> HeldOut | str:
    """The later days' calls, agents and outcomes by interval, and the laws of the days before them."""
    if not np.isfinite(calls.on_duty).any():
        return demand.NO_AGENTS
    if not has_outcome:
        return demand.NO_OUTCOMES
    day, interval = cells(calls.times, length)
    later = later_days(day)
    if not later.any():
        return demand.ONE_DAY
    earlier, tested = calls.where(~later), calls.where(later)
    if service is None and not np.nan_to_num(earlier.services).any():
        return "The days before the test have no service times to fit."
    laws, _ = _laws(earlier, service, patience)
    by_hour = None if service else _service_by_hour(earlier)
    per_day = round(DAY / length)
    found, cell, counts = np.unique(
        (day * per_day + interval)[later], return_inverse=True, return_counts=True
    )
    days, starts = found // per_day, found % per_day * length
    dates = calls.times.min().astype("datetime64[D]") + days
    table = _table(
        dates.astype(str) if dated else np.char.add("day ", (days + 1).astype(str)),
        days,
        starts,
        length,
        calls=counts.astype(float),
        handling=np.full(len(found), laws.service.mean()),
        agents=_means(cell, tested.on_duty, len(found)),
        abandoned=np.bincount(cell, tested.left).astype(float),
        service_level=np.bincount(cell, ~tested.left & (tested.waits <= within)) / counts,
    )
    if by_hour is not None:
        table = replace(table, handling=by_hour[(starts // HOUR).astype(int)])
    return HeldOut(table, laws, len(np.unique(day[~later])))
