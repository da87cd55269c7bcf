"""From what a user gives, in whatever units, to a head count or a plan."""

import math
from dataclasses import dataclass, replace
from typing import Any

from crosscheck.studies.running import checked_jobs
from queuemodel.errors import InputError
from queuemodel.inputs import positive
from queuemodel.laws import Law, LawLike, Never
from queuemodel.log import Log
from queuemodel.queue import MAX_SERVERS, Queue
from queueplan.demand import Demand
from queueplan.from_log import log_demand, log_unit
from queueplan.from_table import table_demand
from queueplan.intervals import Progress
from queueplan.notes import ASSUMED_NEVER, on_patience_unit, on_service_unit
from queueplan.one_queue import Staffing, staff_queue
from queueplan.performance import Traffic
from queueplan.plan import Plan, make_plan
from queueplan.targets import KINDS, Targets
from queueplan.units import (
    IN_SECONDS,
    Amount,
    Units,
    has_unit,
    interval_seconds,
    is_percentage,
    is_time,
    number,
    ratio,
    share,
    unit_named,
)
from waitlogs import Intervals
from waitlogs.options import flag_of

USUAL_INTERVAL = 1800.0
TARGET_TIMES = ("within", "max_wait")
# These decide which bare numbers are refused as having two meanings.
MOST_VOLUME = 10  # a factor above this may be a percentage
LEAST_SHRINKAGE = 2  # a percentage below this may be a factor, as in 1.3
LEAST_BARE_SECONDS = 10  # a target time below this may be in minutes


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `renege.staff`, as they were given."""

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
    shrinkage: float | str = 0
    wait_of: str | None = None
    unit: str | None = None
    jobs: int | None = None

    def for_queue(self, queue: Queue | None = None, progress: Progress | None = None) -> Staffing:
        """The answer for one queue: this one, or the one that the request describes."""
        self._refuse("goes with a file, not with one queue", "interval", "wait_of")
        given = (self if queue is None else self._with(queue))._with_seconds()
        if given.service is None or (given.arrival_rate is None and given.interarrival is None):
            raise InputError(
                "Give a file of intervals or of calls; or one queue, by --arrival-rate and --service."
            )
        timed = ("arrival_rate", "service", "patience", "interarrival", *TARGET_TIMES)
        units = Units.agreed(self.unit, **{keyword: getattr(given, keyword) for keyword in timed})
        targets, patience = given._targets(units), given._law("patience", units)
        rate = None if given.arrival_rate is None else units.rate("arrival_rate", given.arrival_rate)
        # Queue checks the arguments. With limited room it does so whatever the load.
        checked = Queue(
            None if rate is None else positive("--arrival-rate", rate),
            given._law("service", units),
            patience or Never(),
            interarrival=given._law("interarrival", units),
            room=0 if given.room is None else given.room,
        )
        traffic = Traffic(
            checked.arrival_rate * self._volume(),
            checked.service,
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
        servers = None if targets else positive("--servers", number("servers", given.servers, "12 or 12.5"))
        if servers and servers > MAX_SERVERS:
            raise InputError(f"--servers is past the limit of {MAX_SERVERS:,}. Ask for fewer.")
        assumed = self._assumed(targets, patience is None)
        if self._volume() != 1:
            assumed.append(f"The arrival rate is {self._volume():g} times the one that was given.")
        return staff_queue(traffic, targets, servers, self._shrinkage(), assumed, progress)

    def for_file(self, data: Intervals | Log, progress: Progress | None = None) -> Plan:
        """The plan for a table of intervals or a log of calls.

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
        targets, volume, shrinkage = self._targets(units), self._volume(), self._shrinkage()
        service, patience = self._law("service", units), self._law("patience", units)
        if service is not None:
            Queue(1, service, Never(), room=0)  # refuses a law without a finite mean above 0
        if isinstance(data, Log):
            length = interval_seconds(self.interval) or USUAL_INTERVAL
            demand = log_demand(data, own, length, service, patience, targets.within or 0.0)
        else:
            demand = table_demand(data, service, patience, self.wait_of)
        self._refuse_other_unit(demand, targets)
        notes = self._assumed(targets, demand.patience_from == "assumed")
        if patience is not None and patience != Never():
            mean = patience.mean()
            size = f"a mean of {units.shown(mean)}" if mean < math.inf else "an infinite mean"
            notes.append(f"The patience that was given has {size}.")
            if not has_unit(self.patience):
                cautions += on_patience_unit(patience, demand.laws.service.mean(), units)
        if service is not None and getattr(data, "handling", None) is None and not has_unit(self.service):
            cautions += on_service_unit(service, units)
        demand = replace(demand, notes=(*notes, *demand.notes), cautions=(*cautions, *demand.cautions))
        return make_plan(demand, targets, volume, shrinkage, checked_jobs("--jobs", self.jobs), progress)

    def _with_seconds(self) -> "Request":
        """This request, with "s" after each bare target time that the service's own unit shows to be so.

        That is one which as minutes would be longer than a service, as in --service 3min --within 20.
        """
        if self.unit or not has_unit(self.service):
            return self
        least = max(LEAST_BARE_SECONDS, IN_SECONDS.law("service", self.service).mean() / 60)
        bare = {
            keyword: IN_SECONDS.time(keyword, value)
            for keyword in TARGET_TIMES
            if (value := getattr(self, keyword)) is not None and not has_unit(value)
        }
        named: dict[str, Any] = {keyword: f"{time}s" for keyword, time in bare.items() if time >= least}
        return replace(self, **named)

    def _with(self, queue: Queue) -> "Request":
        """This request, with the queue's own fields for those that it leaves out."""
        names = ("arrival_rate", "service", "patience", "interarrival", "room", "servers")
        own: dict[str, Any] = {name: getattr(queue, name) for name in names if getattr(self, name) is None}
        return replace(self, **own)

    def _refuse(self, why: str, *keywords: str) -> None:
        for keyword in keywords:
            if getattr(self, keyword) is not None:
                raise InputError(f"{flag_of(keyword)} {why}.")

    def _targets(self, units: Units) -> Targets:
        return Targets.given(units, self.within, **{name: getattr(self, name) for name in KINDS})

    def _law(self, keyword: str, units: Units) -> Law | None:
        value = getattr(self, keyword)
        return None if value is None else units.law(keyword, value)

    def _volume(self) -> float:
        text = str(self.volume).strip()
        if is_percentage(text) and text[0] in "+-":  # a change, as in +20%
            return positive("--volume", 1 + float(f"{text[0]}1") * ratio("volume", text[1:]))
        factor = positive("--volume", ratio("volume", self.volume))
        if factor > MOST_VOLUME and not is_percentage(self.volume):
            raise InputError(
                f"--volume multiplies the calls, as in 1.2 for a fifth more. Write {self.volume}% for that "
                f"share of them, or {100 * factor:g}% for {self.volume} times as many."
            )
        return factor

    def _shrinkage(self) -> float:
        if (lost := share("shrinkage", self.shrinkage, LEAST_SHRINKAGE)) == 1:
            raise InputError("--shrinkage of 100% leaves nobody to take calls. Give one as in 0.3 or 30%.")
        return lost

    def _assumed(self, targets: Targets, no_patience: bool) -> list[str]:
        """Notes on the defaults that were taken."""
        if no_patience and self.max_abandon is not None:
            raise InputError("--max-abandon needs to know how long callers will wait. Give --patience.")
        notes = [ASSUMED_NEVER] if no_patience else []
        laws = {"--service": self.service, "--patience": self.patience}
        if alone := [option for option, law in laws.items() if is_time(law) and law != math.inf]:
            notes.append(f"The time given for {' and for '.join(alone)} is the mean of an exponential law.")
        if self.within is None and self.service_level is not None:
            notes.append(
                "No --within was given, so the service level is for "
                f"{targets.units.shown(targets.within or 0)}."
            )
        return notes

    def _refuse_other_unit(self, demand: Demand, targets: Targets) -> None:
        """Refuse a bare target time that is more likely in another unit than in that of bare numbers."""
        units, service = targets.units, demand.laws.service.mean()
        for keyword in TARGET_TIMES:
            value = getattr(self, keyword)
            if value is None or has_unit(value):
                continue
            time = units.time(keyword, value)
            too_long, too_short = time > service, 0 < time < min(1, service / 100)
            if too_long if units.factor(units.bare) > 1 else too_short:
                other = "min" if units.bare == "s" else "s"
                raise InputError(
                    f"{flag_of(keyword)} {value} would be in {units.bare}, beside a mean handling time of "
                    f"{units.shown(service)}. Write {value}{units.bare} if that is meant, or else "
                    f"{value}{other}."
                )
