"""A head count for each interval of a day or a week."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from queuemodel.day import ShiftEnd
from queuemodel.display import Summarised
from queuemodel.errors import InputError
from queuemodel.inputs import Seed, unknown, whole
from queuemodel.laws import Law
from queuemodel.queue import Queue
from queueplan.backtest import Backtest, backtest
from queueplan.changes import HandlingChange
from queueplan.demand import Demand
from queueplan.grouping import CHIEF
from queueplan.intervals import Interval
from queueplan.judgement import Judge, WholeDay
from queueplan.replay import Replay, replay
from queueplan.roster import Roster
from queueplan.simulated import SEED
from queueplan.targets import OVER, Targets, measure_shown
from queueplan.units import HOUR, time_shown

if TYPE_CHECKING:
    from pandas import DataFrame

DRAWN_POINTS = 200  # on the curve of each law in the results
EASED = 0.95  # of what a shared target allows: whole days that lose less than this have agents to spare


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What is asked of a plan. With a `roster` its head counts are given, and the targets only judge them.

    A `shrinkage` of None leaves it to the table.
    """

    targets: Targets
    roster: Roster | None
    whole_day: bool
    shift_end: ShiftEnd
    volume: float
    handling: HandlingChange
    shrinkage: float | None

    @property
    def searches(self) -> bool:
        """Whether the head counts come from a local search, and not from each interval alone."""
        return not self.roster and (self.whole_day or self.targets.over != "interval")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan(Summarised):
    """A head count for each interval. `staff` returns one for a table or a log. All times are in seconds.

    Attributes
    ----------
    intervals : tuple
        Each has `start`, `calls`, `handling`, `arrival_rate`, `servers` (before shrinkage), `scheduled`
        (after it), `method`, and the measures of a steady queue as attributes. Its `whole_day` has the same
        measures with the carry-over, and names the targets that are `missed`.
    whole_day
        The measures over all the calls with the carry-over, as attributes; with a `verdict`, a `method`, the
        number of intervals that `missed` a target, and the `days`. It is worked out when it is first used.
    agent_hours, scheduled_hours, overtime_hours : float
        The totals of `servers` and of `scheduled`, and the expected work beyond them.
    service, patience : Law
        The laws behind the plan. Each interval scales `service` to its own handling time.
    notes, cautions : tuple of str
        What was assumed or approximated, and what may make the plan wrong.

    Examples
    --------
    >>> table = {"start": ["09:00", "09:30"], "calls": [100, 0], "handling time (s)": [180, 180]}
    >>> plan = renege.staff(table, patience="never", service_level=0.8, within=20)
    >>> [each.servers for each in plan.intervals], plan.agent_hours
    ([14, 0], 7.0)
    """

    demand: Demand
    terms: Terms
    judge: Judge
    shrinkage: float
    intervals: tuple[Interval, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def targets(self) -> Targets:
        return self.terms.targets

    @property
    def volume(self) -> float:
        return self.terms.volume

    @property
    def whole_day(self) -> WholeDay:
        return self.judge.result()

    @property
    def overtime_hours(self) -> float:
        return self.whole_day.overtime_hours

    @property
    def service(self) -> Law:
        return self.demand.laws.service

    @property
    def patience(self) -> Law:
        return self.demand.laws.patience

    @property
    def agent_hours(self) -> float:
        return sum(each.servers for each in self.intervals) * self.demand.table.length / HOUR

    @property
    def scheduled_hours(self) -> float:
        return sum(each.scheduled for each in self.intervals) * self.demand.table.length / HOUR

    @property
    def table(self) -> "DataFrame":
        """The intervals as a DataFrame, with a column for each key that they have in JSON.

        In place of `whole_day`, the chief measures with the carry-over have names that begin so.
        """
        from pandas import DataFrame

        table = DataFrame([each.to_dict() for each in self.intervals]).drop(columns="whole_day")
        for name in ("service_level", "p_abandon", "mean_actual_wait", "utilisation", "missed"):
            table[f"whole_day_{name}"] = [getattr(each.whole_day, name) for each in self.intervals]
        return table

    def overall(self, name: str) -> float:
        """The mean of a steady measure over all the calls, or for the utilisation over the agent-hours.

        Parameters
        ----------
        name : str
            The name of a measure, or "service_level".

        Returns
        -------
        float
            NaN if the plan has no calls.

        Examples
        --------
        >>> table = {"start": ["09:00", "09:30"], "calls": [100, 0], "handling time (s)": [180, 180]}
        >>> round(renege.staff(table, patience="never", service_level=0.8).overall("service_level"), 3)
        0.888
        """
        busy = [each for each in self.intervals if each.calls and (each.servers or name != "utilisation")]
        weights = [each.servers if name == "utilisation" else each.calls for each in busy]
        total = sum(each.servers for each in self.intervals) if name == "utilisation" else sum(weights)
        values = (each.measure(name).value for each in busy)
        return math.fsum(map(math.prod, zip(weights, values, strict=True))) / total if busy else math.nan

    def queue(self, start: str) -> Queue:
        """One interval as a steady queue, to solve or simulate.

        Parameters
        ----------
        start : str
            The interval's `start`, such as "09:00" or "Monday 09:00".

        Returns
        -------
        Queue
            In seconds, with the interval's head count, rounded up if it is fractional.

        Examples
        --------
        >>> table = {"start": ["09:00", "09:30"], "calls": [100, 0], "handling time (s)": [180, 180]}
        >>> renege.staff(table, patience="never", service_level=0.8).queue("09:00").servers
        14
        """
        labels = [each.start for each in self.intervals]
        if start not in labels:
            raise unknown("interval", start, labels[:4])
        index = labels.index(start)
        if not self.intervals[index].calls:
            raise InputError(f"The interval {start} has no calls, so it has no queue.")
        traffic = self.demand.laws.traffic(self.demand.table, index)
        return traffic.queue(math.ceil(self.intervals[index].servers))

    def replay(self, runs: int | None = None, *, rng: Seed = SEED) -> Replay:
        """Simulate the plan's days, with their changing calls and head counts.

        Parameters
        ----------
        runs : int, optional
            How often. By default, enough for ten million calls, from 20 to 2,000 times.
        rng : int or numpy.random.Generator
            The seed. By default it is fixed, so that a replay can be repeated.

        Returns
        -------
        Replay
            With a `verdict`, the measures `by_interval`, and the targets that each interval `missed`.

        Examples
        --------
        >>> table = {"start": ["09:00", "09:30"], "calls": [300, 27], "handling time (s)": [300, 300]}
        >>> renege.staff(table, patience="never", service_level=0.8).replay(1000).missed
        ((), ('service_level',))
        """
        runs = runs and whole("--replays", runs, 10, 100_000)
        by_arrival = not self.terms.whole_day
        return replay(self.judge.centre, self.judge.servers, self.targets, runs, rng, by_arrival=by_arrival)

    def backtest(self) -> Backtest:
        """Compare the model with what happened, on days that it was not fitted on.

        Returns
        -------
        Backtest
            With a `verdict`, and a `status`: "agrees", "disagrees", "undecided" or "untested".

        Examples
        --------
        >>> table = {"start": ["09:00", "09:30"], "calls": [100, 80], "handling time (s)": [180, 180]}
        >>> renege.staff(table, patience="5min", service_level=0.8).backtest().status
        'untested'
        """
        terms = self.terms
        scheduled = bool(terms.roster and terms.roster.own)
        return backtest(
            self.demand.held_out(), self.targets, terms.shift_end, terms.shrinkage, scheduled=scheduled
        )

    def _advice(self) -> list[str]:
        """A sentence on planning with the carry-over, if that would help."""
        if not self.targets or (self.terms.whole_day and not self.terms.roster):
            return []
        if self.terms.roster:
            remedy = "For head counts that meet the targets, give --whole-day in place of --roster."
            return [remedy] if self.whole_day.missed else []
        if self.whole_day.missed:
            return ["Add --whole-day for head counts that meet the targets with the carry-over."]
        if self.targets.over == "interval":
            spare = any(self._could_spare_one(each) for each in self.intervals if each.servers > 1)
        else:
            whole = self.whole_day
            spare = all(
                t.loss(whole.measure(t.measure).value) < EASED * t.allowed for t in self.targets.limits
            )
        return (
            ["The carry-over leaves agents to spare, so --whole-day would probably save hours."]
            if spare
            else []
        )

    def _could_spare_one(self, interval: Interval) -> bool:
        """Whether one agent fewer would do, if the carry-over scaled its losses as it does the plan's."""
        for target, fewer in zip(self.targets.limits, interval.answer.one_fewer, strict=True):
            steady, carried = (
                target.loss(each.measure(target.measure).value) for each in (interval, interval.whole_day)
            )
            if not target.loss(fewer) * carried <= target.allowed * steady:
                return False
        return True

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        peak, units = max(self.intervals, key=lambda each: each.servers), self.targets.units
        hours = f"{self.agent_hours:,.1f}"
        if self.shrinkage:
            hours += f", or {self.scheduled_hours:,.1f} with {100 * self.shrinkage:.3g}% shrinkage"
        calls, whole_day = f"{self.demand.table.calls.sum():,.0f}", self.whole_day
        titles = (self.targets.answered, "abandoned", "mean wait of all callers", "utilisation")
        rows = [
            ("intervals", f"{len(self.intervals):,} of {time_shown(self.demand.table.length)}"),
            ("calls", calls if self.volume == 1 else f"{calls}, at {self.volume:g} times the volume"),
            ("agent-hours", hours),
            ("overtime", f"{self.overtime_hours:,.1f} hours"),
            ("peak", f"{peak.servers:g} agents at {peak.start}"),
            *(
                (title, measure_shown(name, getattr(whole_day, name), units))
                for name, title in zip(CHIEF, titles, strict=True)
            ),
            ("whole days", " ".join([whole_day.verdict, *self._advice()])),
            *(("note", text) for text in (*self.notes, *whole_day.notes)),
            *(("caution", text) for text in (*self.cautions, *whole_day.cautions)),
        ]
        if not self.targets:
            return "Prediction for the agents given", rows
        kind = "Roster, against" if self.terms.roster else "Plan for"
        return f"{kind} {self.targets} {OVER[self.targets.over]}", rows

    def to_dict(self, replay: Replay | None = None, backtest: Backtest | None = None) -> dict[str, Any]:
        """The plan as a dictionary, with the keys that `renege staff --json` prints.

        Parameters
        ----------
        replay, backtest : optional
            The results of those methods, to be included.

        Returns
        -------
        dict

        Examples
        --------
        >>> table = {"start": ["09:00", "09:30"], "calls": [100, 0], "handling time (s)": [180, 180]}
        >>> renege.staff(table, patience="never", service_level=0.8).to_dict()["agent_hours"]
        7.0
        """
        intervals = [each.to_dict() for each in self.intervals]
        for index, row in enumerate(intervals if replay else ()):
            row["replay"] = replay and replay.interval_dict(index)
        terms, whole_day = self.terms, self.whole_day
        return {
            "intervals": intervals,
            "interval_length": self.demand.table.length,
            "agent_hours": self.agent_hours,
            "scheduled_hours": self.scheduled_hours,
            "overtime_hours": self.overtime_hours,
            "whole_day": whole_day.to_dict() | {"advice": self._advice()},
            "overall": {name: self.overall(name) for name in CHIEF},
            "observed": asdict(self.demand.observed),
            "head_counts": "roster" if terms.roster else "whole-day" if terms.whole_day else "steady",
            "shift_end": terms.shift_end,
            "volume": self.volume,
            "handling_change": asdict(terms.handling),
            "shrinkage": self.shrinkage,
            **self.targets.to_dict(),
            "target_over": self.targets.over,
            "model": self._model(),
            **({"replay": replay.to_dict()} if replay else {}),
            **({"backtest": backtest.to_dict()} if backtest else {}),
            "how": self.demand.how,
            "notes": (*self.notes, *whole_day.notes),
            "cautions": (*self.cautions, *whole_day.cautions),
        }

    def _model(self) -> dict[str, Any]:
        service, patience, log_summary = self.service, self.patience, self.demand.log_summary
        model: dict[str, Any] = {
            "source": self.demand.source,
            "file": self.demand.file,
            "period": self.demand.period,
            "service": str(service),
            "service_mean": service.mean(),
            "service_cv": math.sqrt(service.var()) / service.mean(),
            "patience": str(patience),
            "patience_mean": patience.mean(),
            "patience_from": self.demand.patience_from,
        }
        if log_summary is None:
            return model
        x = np.linspace(0, 5 * service.mean(), DRAWN_POINTS)
        model |= {"days": log_summary.days, "dispersion": log_summary.dispersion}
        model["service_curve"] = {"x": x, "sf": service.sf(x)}
        if (fit := log_summary.patience) and fit.abandoned and len(fit.x) > 1:
            x = np.linspace(0, 1.3 * fit.reach, DRAWN_POINTS)
            seen = np.where(x <= fit.x[-1], 1, np.nan)
            step = np.searchsorted(fit.x, x, side="right") - 1
            model["patience_reach"] = fit.reach
            model["patience_curve"] = {"x": x, "sf": patience.sf(x), "observed": fit.sf[step] * seen}
            model["patience_curve"]["se"] = np.where(step > 0, fit.se[step], 0) * seen
        return model
