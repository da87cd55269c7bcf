"""From what a user gives, in whatever units, to a head count or a plan."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crosscheck.studies.running import checked_jobs
from queuemodel.day import SHIFT_ENDS
from queuemodel.errors import InputError
from queuemodel.inputs import one_of, positive
from queuemodel.laws import Law, LawLike, Never
from queuemodel.log import Log
from queuemodel.queue import MAX_SERVERS, Queue
from queuemodel.units import IN_SECONDS, Amount, Units, has_unit, is_time, number, unit_named
from queueplan.changes import HandlingChange, on_factor, volume_factor
from queueplan.demand import Demand
from queueplan.from_log import log_demand, log_unit
from queueplan.from_table import table_demand
from queueplan.notes import ASSUMED_NEVER, on_patience_unit, on_service_unit
from queueplan.one_queue import Staffing, staff_queue
from queueplan.performance import Progress, Traffic
from queueplan.plan import Plan, Terms
from queueplan.planning import make_plan
from queueplan.roster import Roster
from queueplan.targets import KINDS, OVER, Targets, on_loose_limit
from queueplan.units import MINUTE, interval_seconds, law_given, share, time_shown
from waitlogs import Intervals
from waitlogs.options import flag_of

USUAL_INTERVAL = 1800.0
TARGET_TIMES = ("within", "max_wait")
# These decide which bare numbers are refused as having two meanings.
LEAST_SHRINKAGE = 2  # a percentage below this may be a factor, as in 1.3
LEAST_BARE_SECONDS = 10  # a target time below this may be in minutes
NO_TARGET = (
    "Give a target, such as --service-level 0.8 --within 20s; or, to predict the measures, a column of the "
    "agents on duty (--on-duty)."
)
NO_ROSTER = (
    "--roster judges the file's own agents, and it shows none. Name their column with --on-duty, or give a "
    "table of them, as in --roster roster.csv."
)


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `renege.staff`, as they were given. `roster` says only whether one is to be judged."""

    arrival_rate: float | str | None = None
    service: LawLike = None
    patience: LawLike = None
    interarrival: LawLike = None
    room: int | None = None
    servers: float | str | None = None
    service_level: float | str | None = None
    within: Amount | None = None
    max_abandon: float | str | None = None
    max_wait: Amount | None = None
    max_utilisation: float | str | None = None
    max_blocked: float | str | None = None
    interval: Amount | None = None
    volume: float | str = 1
    handling: Amount | None = None
    shrinkage: float | str | None = None
    whole_day: bool = False
    shift_end: str | None = None
    target_over: str | None = None
    roster: bool = False
    wait_of: str | None = None
    unit: str | None = None
    jobs: int | None = None

    def for_queue(self, queue: Queue | None = None, progress: Progress | None = None) -> Staffing:
        """The answer for one queue: this one, or the one that the request describes."""
        of_plans = ("interval", "wait_of", "whole_day", "shift_end", "target_over", "roster")
        self._refuse("goes with a file, not with one queue", *of_plans)
        given = (self if queue is None else self._with(queue))._with_seconds()
        if given.service is None or (given.arrival_rate is None and given.interarrival is None):
            raise InputError(
                "Give a file of intervals or of calls; or one queue, by --arrival-rate and --service."
            )
        timed = ("arrival_rate", "service", "patience", "interarrival", *TARGET_TIMES)
        units = Units.agreed(given.unit, {flag_of(key): getattr(given, key) for key in timed}, "--unit")
        targets, patience = given._targets(units), given._law("patience", units)
        rate = None if given.arrival_rate is None else units.rate("--arrival-rate", given.arrival_rate)
        # Queue checks the arguments. With limited room it does so whatever the load.
        checked = Queue(
            None if rate is None else positive("--arrival-rate", rate),
            given._law("service", units),
            patience or Never(),
            interarrival=given._law("interarrival", units),
            room=0 if given.room is None else given.room,
        )
        volume, handling = volume_factor(self.volume), HandlingChange.given(self.handling, units)
        mean = checked.service.mean()
        traffic = Traffic(
            checked.arrival_rate * volume,
            checked.service.scaled(float(handling.applied(np.array([mean]))[0]) / mean),
            checked.patience,
            checked.interarrival,
            None if given.room is None else checked.room,
        )
        if targets:
            self._refuse("is what the targets decide. Give one or the other", "servers")
        elif given.servers is None:
            raise InputError(
                "Give a target, such as --service-level 0.8 --within 20; or --servers, to predict."
            )
        servers = None if targets else positive("--servers", number("--servers", given.servers, "12 or 12.5"))
        if servers and servers > MAX_SERVERS:
            raise InputError(f"--servers is past the limit of {MAX_SERVERS:,}. Ask for fewer.")
        notes = self._assumed(targets, patience is None) + handling.notes(units)
        if volume != 1:
            notes.append(f"The arrival rate is {volume:g} times the one that was given.")
        found = staff_queue(traffic, targets, servers, self.shrinkage_share() or 0.0, progress)
        return replace(found, notes=(*notes, *found.notes), cautions=(*self._doubts(), *found.cautions))

    def for_file(
        self,
        data: Intervals | Log,
        progress: Progress | None = None,
        *,
        name: str | None = None,
        roster: Intervals | None = None,
    ) -> Plan:
        """The plan for a table of intervals or a log of calls, which may have a `name` and a `roster`.

        Bare numbers are in `unit`; without it, in the log's own unit, or beside a table in seconds.
        """
        one_queue = ("arrival_rate", "interarrival", "room", "servers", "max_blocked")
        self._refuse("goes with one queue, not with a file", *one_queue)
        unit = self.unit and unit_named(self.unit)
        cautions: list[str] = []
        if isinstance(data, Log):
            self._refuse("goes with a table of totals, not with a log of calls", "wait_of")
            own, cautions = log_unit(data, unit, self.service)
        units = Units("s", unit or (own if isinstance(data, Log) else "s"))
        terms = self._terms(units)
        targets, service, patience = terms.targets, self._law("service", units), self._law("patience", units)
        if service is not None:
            Queue(1, service, Never(), room=0)  # refuses a law without a finite mean above 0
        if isinstance(data, Log):
            length = interval_seconds(self.interval) or USUAL_INTERVAL
            demand = log_demand(data, own, length, service, patience, targets.within or 0.0)
        else:
            judges_own = roster is None and (self.roster or not targets)
            demand = table_demand(
                data, service, patience, self.wait_of, terms.shrinkage, scheduled=judges_own
            )
        self._refuse_other_unit(demand, targets)
        has_handling = isinstance(data, Intervals) and data.handling is not None
        described = replace(self, service=None) if has_handling else self  # whose mean is then not used
        notes = described._assumed(targets, demand.patience_from == "assumed") + terms.handling.notes(units)
        if patience is not None and patience != Never():
            mean = patience.mean()
            size = f"a mean of {time_shown(mean)}" if mean < math.inf else "an infinite mean"
            notes.append(f"The patience that was given has {size}.")
            if not has_unit(self.patience):
                cautions += on_patience_unit(patience, demand.laws.service.mean(), units)
        if service is not None and not has_handling and not has_unit(self.service):
            cautions += on_service_unit(service, units)
        given = self._roster(demand, targets, roster)
        demand = replace(
            demand,
            file=name,
            how=(*demand.how, *(given.how if given else ())),
            notes=(*notes, *demand.notes, *(given.notes if given else ())),
            cautions=(*self._doubts(), *cautions, *demand.cautions, *(given.cautions if given else ())),
        )
        return make_plan(demand, replace(terms, roster=given), checked_jobs("--jobs", self.jobs), progress)

    def _terms(self, units: Units) -> Terms:
        targets = self._targets(units)
        if not targets:
            self._refuse("says over what the targets must hold, and there is none. Give one", "target_over")
        if not isinstance(self.whole_day, bool | np.bool_):
            raise InputError(f"whole_day must be True or False, not {self.whole_day!r}.")
        return Terms(
            targets=replace(
                targets, over=one_of("--target-over", self.target_over or "interval", tuple(OVER))
            ),
            roster=None,
            whole_day=bool(self.whole_day),
            shift_end=one_of("--shift-end", self.shift_end or "finish", SHIFT_ENDS),
            volume=volume_factor(self.volume),
            handling=HandlingChange.given(self.handling, units),
            shrinkage=self.shrinkage_share(),
        )

    def _roster(self, demand: Demand, targets: Targets, table: Intervals | None) -> Roster | None:
        """The agents to be judged, or None if the targets are to decide them."""
        if table is not None:
            return Roster.matched(table, demand.table)
        if self.roster or not targets:
            return Roster.in_input(demand, NO_ROSTER if self.roster else NO_TARGET)
        return None

    def _doubts(self) -> list[str]:
        """Cautions on the numbers that may have been meant in another way."""
        return [
            *on_factor("volume", self.volume),
            *on_factor("handling", self.handling),
            *on_loose_limit("max_abandon", self.max_abandon),
            *on_loose_limit("max_blocked", self.max_blocked),
        ]

    def _with_seconds(self) -> "Request":
        """This request, with "s" after each bare target time that the service's own unit shows to be so.

        That is one which as minutes would be longer than a service, as in --service 3min --within 20.
        """
        if self.unit or not has_unit(self.service):
            return self
        least = max(LEAST_BARE_SECONDS, law_given("service", self.service, IN_SECONDS).mean() / MINUTE)
        bare = {
            keyword: IN_SECONDS.time(flag_of(keyword), value)
            for keyword in TARGET_TIMES
            if (value := getattr(self, keyword)) is not None and not has_unit(value)
        }
        named: dict[str, Any] = {keyword: f"{time}s" for keyword, time in bare.items() if time >= least}
        return replace(self, **named)

    def _with(self, queue: Queue) -> "Request":
        """This request, with the queue's own fields for those that it leaves out."""
        if queue.unit and self.unit and unit_named(self.unit) != queue.unit:
            raise InputError(f"The queue is in {queue.unit}, and unit says {self.unit}. Leave unit out.")
        names = ("arrival_rate", "service", "patience", "interarrival", "room", "servers", "unit")
        own: dict[str, Any] = {name: getattr(queue, name) for name in names if getattr(self, name) is None}
        return replace(self, **own)

    def _refuse(self, why: str, *keywords: str) -> None:
        for keyword in keywords:
            value = getattr(self, keyword)
            if value is not None and value is not False:
                raise InputError(f"{flag_of(keyword)} {why}.")

    def _targets(self, units: Units) -> Targets:
        return Targets.given(units, self.within, **{name: getattr(self, name) for name in KINDS})

    def _law(self, keyword: str, units: Units) -> Law | None:
        value = getattr(self, keyword)
        return None if value is None else law_given(keyword, value, units)

    def shrinkage_share(self) -> float | None:
        if self.shrinkage is None:
            return None
        if (lost := share("shrinkage", self.shrinkage, LEAST_SHRINKAGE)) == 1:
            raise InputError("--shrinkage of 100% leaves nobody to take calls. Give one as in 0.3 or 30%.")
        return lost

    def _assumed(self, targets: Targets, no_patience: bool) -> list[str]:
        """Notes on the defaults that were taken."""
        if no_patience and self.max_abandon is not None:
            raise InputError("--max-abandon needs to know how long callers will wait. Give --patience.")
        notes = [ASSUMED_NEVER] if no_patience else []
        laws = {"service": self.service, "patience": self.patience}
        if alone := [option for option, law in laws.items() if is_time(law) and law != math.inf]:
            notes.append(f"The time given for {' and for '.join(alone)} is the mean of an exponential law.")
        if self.within is None and self.service_level is not None:
            notes.append(
                f"The service level is for {time_shown(targets.within or 0, targets.units)}, since no other "
                "time was given. --within gives one."
            )
        return notes

    def _refuse_other_unit(self, demand: Demand, targets: Targets) -> None:
        """Refuse a bare target time that is more likely in another unit than in that of bare numbers."""
        units, service = targets.units, demand.laws.service.mean()
        for keyword in TARGET_TIMES:
            value = getattr(self, keyword)
            if value is None or has_unit(value):
                continue
            time = units.time(flag_of(keyword), value)
            too_long, too_short = time > service, 0 < time < min(1, service / 100)
            if too_long if units.factor(units.bare) > 1 else too_short:
                other = "min" if units.bare == "s" else "s"
                raise InputError(
                    f"{flag_of(keyword)} {value} would be in {units.bare}, beside a mean handling time of "
                    f"{time_shown(service)}. Write {value}{units.bare} if that is meant, or else "
                    f"{value}{other}."
                )
