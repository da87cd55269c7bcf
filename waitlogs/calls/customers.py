"""Each row of a log as a customer: an outcome, a wait and a time of service."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.log import without_residues
from queuemodel.units import SECONDS
from waitlogs import words as w
from waitlogs.account import bad_rows, check_losses, ends_in_total, unusable
from waitlogs.calls.candidates import wrap_up_beside
from waitlogs.calls.columns import LogColumns
from waitlogs.calls.rows import later_records, rows_meeting
from waitlogs.calls.rules import judge, kinds_of_row
from waitlogs.calls.sample import FEWEST_ROWS, NEARLY_ALL, Sample
from waitlogs.durations import Durations, parse_durations
from waitlogs.headings import weekday_of
from waitlogs.layout import Entry
from waitlogs.options import listed
from waitlogs.outcomes import OUTCOME_NAMED, Labels, happened, holds_flags, judge_labels
from waitlogs.results import BadRow, Indices, Mask
from waitlogs.timestamps import Timestamps, between, parse_timestamps
from waitlogs.words import Outcome

MAX_CODES = 12  # a column of outcomes with more different numbers holds times, and not codes
_ONE_UNIT = "Only one of the waits and {} has a unit. Give --unit."


class Customers:
    """The `outcomes`, `waits` and `services` of all rows, of which those `kept` can be used.

    `times` has the columns of timestamps by position, with those `timed` that the caller needs.
    `idle` has the roles whose columns proved to be of no use, and `judged` the outcome of each label.
    """

    def __init__(
        self, layout: LogColumns, labels: Labels, more: list[int], timed: list[int], need_outcome: bool
    ):
        self.layout, self.table, self.at, self.name = layout, layout.table, layout.at, layout.table.quoted
        self.idle, self.judged = set[str](), dict[str, Outcome]()
        self._load(labels, more)
        stated = self._sum(layout.entries("wait")) if "wait" in self.at else None
        if stated and ends_in_total(stated.values):
            self.table.drop(np.arange(len(stated.values)) == len(stated.values) - 1, "total")
            stated = replace(stated, values=stated.values[:-1])
        self.times = self._timestamps(timed)
        said = self._outcomes(labels, need_outcome)
        self.has_outcome = said is not None
        self.outcomes = np.zeros(len(self.table.lines), np.int8) if said is None else said
        self._count_others()
        self._apply_rules()
        self._join_interrupted(stated)
        live = self.outcomes < Outcome.IGNORED
        self.left = live & (self.outcomes != Outcome.SERVED)
        read, origin = self._waits(stated)
        sample = Sample(layout, read, live & ~self.left, self.left)
        self.waits = read
        if sample.unit_shown_by:
            form = f"numbers in {sample.unit}, as the time from {sample.unit_shown_by} is"
            self.waits = replace(read, unit=sample.unit, form=form)
        self.table.how.append(f"Waits {origin}, read as {self.waits.form}.")
        self.table.cautions += judge(sample)
        self._note_pooled_queues(sample)
        self.kept = self._usable(live, sample.other_way)
        self.services = self._services(bare=read.unit is None)

    def _load(self, labels: Labels, more: list[int]) -> None:
        """Load the columns, and drop the rows that the layout's rules ignore."""
        table, at, layout = self.table, self.at, self.layout.layout
        labelled = "outcome" in at and not self._holds_times(at["outcome"])

        def is_customer(cells: Sequence[str]) -> bool:
            if labelled:
                return labels.understands(cells[at["outcome"]]) and not cells[0].startswith("# ")
            return (all(cells) and len(cells) > 2) or table.cells[0].count(cells[0]) >= FEWEST_ROWS

        for _, entry in layout.entries():
            if entry.unit or entry.clock:
                clock = table.options.clock or entry.clock
                table.own_options[table.at(entry.column)] = replace(
                    table.options, own=entry.unit, clock=clock
                )
        used = [table.at(entry.column) for _, entry in layout.entries()]
        ruled = [table.column(name, "a rule for rows") for rule in layout.rows for name in rule.columns]
        table.load([*used, *ruled, *more], is_customer)
        for rule in layout.rows:
            if rule.then == "ignore":
                table.drop(rows_meeting(table, rule), rule.reason or "a rule of the layout")

    def _apply_rules(self) -> None:
        """Give the outcomes that the layout's rules decide. A later rule overrides an earlier one."""
        live = self.outcomes < Outcome.IGNORED
        for rule in self.layout.layout.rows:
            if rule.then != "ignore":
                self.outcomes[live & rows_meeting(self.table, rule)] = OUTCOME_NAMED[rule.then]
        if blocked := int(np.sum(live & (self.outcomes == Outcome.BLOCKED))):
            self.table.ignored["blocked"] += blocked
            self.table.how.append(
                f"{blocked:,} rows count as blocked by a rule of the layout, and not as customers."
            )

    def _join_interrupted(self, stated: Durations | None) -> None:
        """A service that was interrupted has several records, and the first stands for them all."""
        interrupted = self.outcomes == Outcome.INTERRUPTED
        if not interrupted.any():
            return
        later = interrupted
        if "visit" in self.at and stated:
            keys = self.layout.all_of("visit") + self.layout.all_of("run")
            later = later_records(self.table, keys, interrupted, stated.values)
        later &= interrupted | (self.outcomes < Outcome.IGNORED)
        self.outcomes[interrupted] = Outcome.SERVED
        self.outcomes[later] = Outcome.IGNORED
        if later.any():
            self.table.ignored["further record of an interrupted service"] += int(later.sum())

    def _note_pooled_queues(self, sample: Sample) -> None:
        for column, cells in kinds_of_row(sample):
            if w.says(w.QUEUE_NAME, self.table.names[column]):
                pooled = f"The waits at {listed(cells, 5)} are pooled"
                self.table.how.append(f"{pooled}, unless --by or --where parts them by {self.name(column)}.")

    def _timestamps(self, asked: list[int], skip_date: bool = False) -> dict[int | None, Timestamps]:
        roles = ("start", "answer", "end", "left_at", "date", "wrap_up_start", "wrap_up_end")
        wanted = [*(self.at.get(role) for role in roles), *asked, *self.layout.arrivals]
        columns = [i for i in dict.fromkeys(wanted) if i is not None]
        if skip_date:
            columns.remove(self.at["date"])
            self.idle.add("date")
        weekday = self.table[self.at["weekday"]].each(weekday_of, float) if "weekday" in self.at else None
        try:
            loaded = [self.table[i] for i in columns]
            parsed = parse_timestamps(loaded, self.table.how, paired="wait" not in self.at, weekday=weekday)
        except InputError as error:
            date = self.at.get("date")
            if date is not None and date in columns and not asked and self._date_is_unheaded(date):
                self.table.cautions.append(f"The dates in {self.name(date)} were not used. {error}")
                return self._timestamps(asked, skip_date=True)
            if self.layout.starts or asked:
                raise
            self.table.cautions.append(f"The order of arrival is not known. {error}")
            return {}
        return dict(zip(columns, parsed, strict=True))

    def _date_is_unheaded(self, column: int) -> bool:
        """Whether only its cells gave a column its role, so that a fault in them must not refuse it."""
        is_arrival = column in self.layout.arrivals
        return "date" not in self.layout.given and not is_arrival and not self.table.headed(w.DATE, [column])

    def _outcomes(self, labels: Labels, needed: bool) -> Indices | None:
        """Each row's `Outcome`, from labels or from the presence of a time; None if the log does not say."""
        table, layout, at = self.table, self.layout, self.at
        if "outcome" in at and (labels.named or not self._holds_times(at["outcome"])):
            self.judged = judge_labels(table[at["outcome"]], labels, table.how)
            return table[at["outcome"]].each(self.judged.__getitem__, np.int8)
        if (column := at.get("outcome", at.get("answer"))) is not None and not labels.named:
            has = ~self.times[column].absent if column in self.times else happened(table[column])
            if column == at.get("answer") and not self.times[column].is_clock and "start" in at:
                has &= self.times[column].values >= self.times[at["start"]].values / 2  # and not 0 or -1
            if not has.all() or layout.system.name or layout.given & {"answer", "outcome"}:
                left = w.says(w.GAVE_UP, table.names[column])
                table.how.append(f"Those with {'a' if left else 'no'} time in {self.name(column)} left.")
                return (has == left).astype(np.int8)
        if needed or labels.named:
            advice = "Name it with --outcome, or give a known patience law with --patience."
            partial = [i for i in layout.answers + layout.talks if not happened(table.spread[i]).all()]
            for name in map(self.name, partial[:1]):
                advice += f" If just those with no {name} left, give --outcome {name}."
            raise InputError(f"No column says who abandoned. {advice} {table.listing}")
        table.how.append("No column gives the outcome.")
        return None

    def _holds_times(self, column: int) -> bool:
        if holds := self.layout.entries("outcome")[0].holds:
            return holds == "times"
        table, known = self.table, self.layout.answers + self.layout.talks
        varied = table.mostly(column) and len(set(table.cells[column])) > MAX_CODES
        return not holds_flags(table, column) and (varied or table.timed(column) or column in known)

    def _count_others(self) -> None:
        """Account for the rows that hold no customer."""
        table = self.table
        for row in np.flatnonzero(
            (self.outcomes >= Outcome.IGNORED) & (self.outcomes != Outcome.INTERRUPTED)
        ).tolist():
            label = table[self.at["outcome"]][row]
            if self.outcomes[row] == Outcome.MISSING:
                table.bad.append(BadRow(int(table.lines[row]), label, "the outcome is missing"))
            else:
                table.ignored[f"outcome {label}"] += 1

    def _durations(self, column: int, blank_is_0: bool) -> Durations:
        read = parse_durations(self.table[column])
        if blank_is_0:
            read.values[self.table[column].blank] = 0
        return read

    def _sum(self, entries: Sequence[Entry]) -> Durations:
        """The durations in a role's columns, added in the smallest of their units. A blank part is 0."""
        columns = [self.table.at(entry.column) for entry in entries]
        if len(entries) == 1:
            return self._durations(columns[0], entries[0].blank == 0)
        parts = [self._durations(column, blank_is_0=True) for column in columns]
        units = [part.unit for part in parts if part.unit]
        if 0 < len(units) < len(parts):
            raise InputError(f"Only some of {', '.join(map(self.name, columns))} have a unit. Give --unit.")
        unit = min(units, key=SECONDS.__getitem__, default=None)
        values = np.sum([np.where(part.values < 0, np.nan, part.to(unit)) for part in parts], axis=0)
        if entries[0].blank is None:
            values[np.all([self.table[column].blank for column in columns], axis=0)] = np.nan
        return Durations(
            values, unit, f"{unit or 'numbers'}, with {' and '.join(map(self.name, columns[1:]))} added"
        )

    def _waits(self, stated: Durations | None) -> tuple[Durations, str]:
        """Each row's wait, and a phrase that says where it came from."""
        at, times, left, name = self.at, self.times, self.left, {r: self.name(i) for r, i in self.at.items()}
        if stated:
            waits, origin = stated, f"are in column {name['wait']}"
            if (others := self._abandoned_waits(stated)) is None:
                self.idle.add("abandoned_wait")
            else:
                waits.values[left] = others[left]
                origin += f", and for those who left in {name['abandoned_wait']}"
        else:
            first, *later = (role for role in ("answer", "end", "left_at") if role in at)
            stop, origin = times[at[first]], f"run from column {name['start']} to {name[first]}"
            for role in later:
                stop = stop.patched(left & ~times[at[role]].absent, times[at[role]])
            waits = between(times[at["start"]], stop, self.table, self.layout.system.utc)
            origin += f", or for those who left to {name[later[-1]]}" if later else ""
        for column in self.layout.all_of("subtract"):
            if (part := self._durations(column, blank_is_0=True)).unit and not waits.unit:
                raise InputError(_ONE_UNIT.format(self.name(column)))
            waits.values[:] -= part.to(waits.unit)
            origin += f", less {self.name(column)}"
        clocks = [each.values for each in times.values() if not each.is_clock]
        values = without_residues(waits.values, np.fmax.reduce(clocks[0]) if clocks else 0.0)
        if count := np.count_nonzero((values == 0) & (waits.values != 0)):
            self.table.how.append(f"{count:,} waits are only rounding errors of the clock, and count as 0.")
        return replace(waits, values=values), origin

    def _abandoned_waits(self, stated: Durations) -> Array | None:
        """The waits of those who left, where an export keeps them in a column of their own."""
        left, named = self.left, "abandoned_wait" in self.layout.given
        if "abandoned_wait" not in self.at or not (named or np.sum(stated.values[left] > 0) < left.sum() / 2):
            return None
        others = self._sum(self.layout.entries("abandoned_wait"))
        values = others.to(stated.unit)
        # A column that the served have too, or that is far above their waits, says when and not how long.
        large = np.sum(values > 10 * np.fmax.reduce(stated.values)) > left.sum() / 2
        if not named and (large or np.sum(values[~left] > 0) > np.sum(~left) / 10):
            return None
        if bool(others.unit) != bool(stated.unit):
            raise InputError(_ONE_UNIT.format(self.name(self.at["abandoned_wait"])))
        return values

    def _usable(self, live: Mask, advice: str) -> Indices:
        """The rows whose waits can be used, unless leaving out the others would mislead."""
        table, at, waits, left = self.table, self.at, self.waits.values, self.left
        lost = live & unusable(waits)
        advice += " If those who left have their waits in another column, name it with --abandoned-wait."
        columns = [at["wait"]] if "wait" in at else [at["start"], at.get("answer", at.get("end", 0))]
        unread = bad_rows(table, lost, waits, columns, "wait")
        check_losses(lost[live], left[live], unread, table.bad, advice)
        table.bad += unread
        zeros, count = np.count_nonzero(waits[left] == 0), np.count_nonzero(left & ~lost)
        if zeros >= FEWEST_ROWS and zeros > count / 2:
            seen = f"{zeros:,} of the {count:,} customers who abandoned have a wait of 0"
            if zeros >= count * (1 if self.layout.given & {"wait", "end"} else NEARLY_ALL):
                advice += " If all left on arrival, give their label to --ignore."
                raise InputError(f"{seen}, so that seems not to be their wait. {advice}")
            table.cautions.append(f"{seen}. If their waits were not recorded, the patience is overstated.")
        return np.flatnonzero(live & ~lost)

    def _services(self, bare: bool) -> Array | None:
        """The services of the served, in the unit of the waits, which may have been `bare` numbers."""
        at, unit = self.at, self.waits.unit
        try:
            if "service_time" in at:
                read = self._sum(self.layout.entries("service_time"))
                origin = f"are in {' plus '.join(map(self.name, self.layout.all_of('service_time')))}"
                # Bare numbers share the unit of bare waits. Beside seconds, those above 20 are not minutes.
                seconds = unit == "s" and np.sum(read.values >= 20) > np.sum(read.values > 0) / 2
                read = replace(read, unit=read.unit or (unit if bare or seconds else None))
            elif {"answer", "end"} <= at.keys() and not self.table.headed(r"abandon\w*", [at["end"]]):
                answer, end = self.times[at["answer"]], self.times[at["end"]]
                read = between(answer, end, self.table, self.layout.system.utc)
                origin = f"run from {self.name(at['answer'])} to {self.name(at['end'])}"
            else:
                return None
            if at.keys() >= {"wrap_up_start", "wrap_up_end"}:
                first, last = self.times[at["wrap_up_start"]], self.times[at["wrap_up_end"]]
                work = between(first, last, self.table, self.layout.system.utc).to(read.unit)
                read = replace(read, values=read.values + np.where(work > 0, work, 0))
                origin += (
                    f", plus the time from {self.name(at['wrap_up_start'])} to {self.name(at['wrap_up_end'])}"
                )
            if bool(read.unit) != bool(unit):
                raise InputError(_ONE_UNIT.format("the service times"))
        except InputError as error:
            if "service_time" in self.layout.given:
                raise
            self.table.how.append(f"Service times were not read. {error}")
            self.idle.add("service_time")
            return None
        services = np.where(unusable(read.values) | self.left, np.nan, read.to(unit))
        if not np.any(services > 0):
            return None
        self.table.how.append(f"Service times {origin}.")
        counted = self.layout.all_of("service_time") + self.layout.all_of("wrap_up_start")
        if not any(w.says(w.WRAP_UP, self.table.names[column]) for column in counted):
            for column in wrap_up_beside(self.table, at.get("service_time")):
                self.table.cautions.append(
                    f"Service times leave out {self.name(column)}, so they understate the agents' work. "
                    "To add it, list it under service_time in a layout, and give that to --layout."
                )
        return services
