"""Proposing a log's layout: by the user's options, else by its system, else by a guess."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from queuemodel.errors import InputError
from waitlogs import words as w
from waitlogs.calls.candidates import UNIT, Candidates, in_queue, smaller_units, unheeded
from waitlogs.calls.columns import SHARED_ROLES, LogColumns
from waitlogs.calls.unheaded import Unheaded, rises_like_arrivals, runs_like_times_of_day
from waitlogs.calls.unused import unused_doubts
from waitlogs.headings import understand
from waitlogs.layout import Doubt, Entry, Layout, named_by_options, naming
from waitlogs.numbers import parse_number
from waitlogs.options import several
from waitlogs.outcomes import Labels, holds_flags, outcome_columns
from waitlogs.settling import amended, unused_columns
from waitlogs.systems import System
from waitlogs.table import Table

# A system's bare durations are in milliseconds if they are usually this large, which in seconds is hours.
PLAINLY_MILLISECONDS = {"service_time": 15_000, "wait": 3_600}

CALLS_A_DAY, FEW_DATES = 3, 10  # the fewest in a log, unless it has no more dates than that

_OF_THE_WAIT = {"wait", "start", "answer", "end", "left_at", "subtract"}
_OF_AN_ARRIVAL = {"time", "clock", "hour", "date", "start", "calls"}
_NOT_SAID = "its heading does not say so"
_DURATIONS = ("wait", "abandoned_wait", "service_time", "subtract")
_WAYS = "--wait, and any talk in it with --subtract; or give --start, --answer if service is timed, and --end"
# The entry of roles.toml and the phrases by which the heading of each guessed role is understood.
_HEADINGS = {
    "wait": ("wait", f"{w.WAIT}|{w.PERHAPS_WAIT}|^[twx]$"),
    "start": ("start", f"{w.ARRIVAL}|{w.START}|{w.IN_QUEUE}"),
    "arrival": ("start", f"{w.ARRIVAL}|{w.START}|{w.PERHAPS_START}|{w.IN_QUEUE}|{w.MENU}"),
    "answer": ("answer", w.ANSWER),
    "end": ("end", f"{w.END}|{w.IN_QUEUE}"),
    "left_at": ("end", w.END),
    "abandoned_wait": ("abandoned_wait", f"{w.GAVE_UP}|{w.WAIT}"),
    "service_time": ("service_time", w.SERVICE),
    "on_duty": ("on_duty", f"{w.ON_DUTY}|{w.PERHAPS_ON_DUTY}"),
}


class LogProposal:
    """Gives the `result`, with `doubts` about unused columns and the `refusals` that stop it being read."""

    def __init__(self, table: Table, system: System, arguments: Mapping[str, Any], labels: Labels) -> None:
        self.table, self.system, self.labels = table, system, labels
        self.refusals = list[Doubt]()
        own: Layout | None = arguments.get("layout")
        base = own or system.layout_for(table)
        named = amended(table, Layout("log"), arguments)
        self.columns = amended(table, self._less_the_wait(base, named, is_users=own is not None), arguments)
        given = frozenset(named_by_options("log", arguments) if own is None else self.columns)
        self.smaller = smaller_units(table)
        self.found = self._candidates()
        if own is None:
            self._guess()
            self._add_smaller_units()
            self._add_milliseconds()
        else:
            self._check_is_complete()
        layout = replace(base, columns=self.columns)
        self.result = LogColumns(table, system, layout, given, self.found)
        self.doubts = list(unused_doubts(self.result, unused_columns(table, base)))

    @property
    def at(self) -> dict[str, int]:
        return {role: self.table.at(entries[0].column) for role, entries in self.columns.items()}

    def _candidates(self) -> Candidates:
        taken = [column for role, column in self.at.items() if role not in SHARED_ROLES]
        return Candidates(self.table, [*taken, *self.smaller.values()], self.at.get("outcome"))

    def _choose(self, role: str, column: int, doubt: str | None = None) -> None:
        if doubt is None and role in _HEADINGS and self.table.header:
            doubt = unheeded(*_HEADINGS[role], self.table.names[column])
        entry = Entry(self.table.name_of(column)).doubted(
            doubt, naming("log", "start" if role == "arrival" else role)
        )
        self.columns[role] = (*self.columns.get(role, ()), entry)

    def _less_the_wait(self, base: Layout, named: dict[str, tuple[Entry, ...]], is_users: bool) -> Layout:
        """A layout, without its columns of the wait if the options or a plain heading give another."""
        if "wait" in named and "end" in named and "answer" not in named:
            raise InputError("Give either --wait, or --start and --end, and not both.")
        ours = [entry.column for role in named.keys() & _OF_THE_WAIT for entry in named[role]]
        if len(set(ours)) < len(ours):
            raise InputError("--wait, --start, --answer, --end and --subtract must name different columns.")
        columns = dict(base.columns)
        plain = (
            "subtract" in columns
            and not ours
            and not is_users
            and self.table.headed(w.WAIT, but=w.NOT_DURATION)
        )
        theirs = {role: entries[0].column for role, entries in columns.items()}
        replaced = any(
            named[role][0].column != theirs.get(role) for role in named.keys() & {"wait", "answer", "end"}
        )
        if is_users:  # an option stands for one role, and for the other way of getting the waits
            rivals = {"answer", "end", "left_at"} if "wait" in named else {"wait"} if replaced else set()
            return replace(base, columns={role: each for role, each in columns.items() if role not in rivals})
        if plain or replaced:
            columns = {role: entries for role, entries in columns.items() if role not in _OF_THE_WAIT}
        return replace(base, columns=columns)

    def _check_is_complete(self) -> None:
        has = self.columns.keys()
        if "wait" not in has and not ("start" in has and has & {"answer", "end"}):
            text = "The layout gives no waits. Under [columns], add wait; or start, with answer or end."
            self.refusals.append(Doubt("wait", text))

    def _attempt(self, role: str, step: Callable[[], None]) -> None:
        try:
            step()
        except InputError as error:
            self.refusals.append(Doubt(role, str(error)))

    def _guess(self) -> None:
        self._attempt("outcome", self._guess_outcome)
        self.found = self._candidates() if "outcome" in self.columns else self.found
        self._guess_sole_candidates()
        if not self.columns.keys() & {"wait", "answer", "end"}:
            self._attempt("wait", self._guess_wait)
        if "wait" not in self.columns and not any(refusal.role == "wait" for refusal in self.refusals):
            self._attempt("end", self._guess_timestamps)
        self._guess_outcome_from_waits()
        self._guess_service_otherwise()
        self._guess_arrival()
        self._guess_days()

    def _guess_outcome(self) -> None:
        """Those who were never answered have left, whatever status the system gives them."""
        table, answer = self.table, self.at.get("answer")
        unanswered = answer is not None and (self.system.name or len(table.cells[answer]) < len(table.head))
        if "outcome" not in self.columns and (self.labels.named or not unanswered):
            found = outcome_columns(table, self.found.undated, self.labels.named)
            if found:
                self._choose("outcome", table.only(found, "the outcome", "--outcome"))

    def _guess_sole_candidates(self) -> None:
        table, found = self.table, self.found
        candidates = {
            "abandoned_wait": found.abandoned_waits,
            "service_time": table.headed(r"handl\w+", found.talks) or found.talks,
            "on_duty": found.on_duty,
            "date": found.headed_dates[:1],
            "weekday": found.weekdays[:1],
            "run": table.headed(w.RUN)[:1],
        }
        if self._service_is_timed:
            del candidates["service_time"]
        for role, columns in candidates.items():
            if len(columns) == 1 and role not in self.columns:
                self._choose(role, columns[0])

    @property
    def _service_is_timed(self) -> bool:
        """Beside a system's own times of answer and end, other columns may count the menu and the wait."""
        return bool(self.system.name) and self.columns.keys() >= {"answer", "end"}

    def _guess_wait(self) -> None:
        """Find the column of waits, unless they are to come from a start and an end."""
        table, found = self.table, self.found
        spans = table.headed(".*", [i for i in found.spans if i != self.at.get("abandoned_wait")], but=w.MENU)
        plain, perhaps = table.headed(w.WAIT, spans), table.headed(w.PERHAPS_WAIT, spans)
        plain = [i for i in plain if not holds_flags(table, i)] or plain
        if not plain and found.ends and (found.starts or "start" in self.columns):
            if perhaps:
                doubt = f"The wait may be in column {table.quoted(perhaps[0])}, or run between timestamps."
                raise InputError(f"{doubt} Name it with {_WAYS}. {table.listing}")
            return
        if perhaps:  # a hold is the wait only where no other duration names the queue
            perhaps += [i for i in table.headed("queue", spans) if table.timed(i) and i not in perhaps]
        candidates = [i for i in plain if table.mostly(i)] or plain or perhaps or self._only_numbers()
        spans = [i for i in spans if i in found.valued and i not in self.at.values()]
        candidates = candidates or found.by_ideas("wait", spans)
        if not candidates and len(alike := Unheaded(table, self.at.get("outcome")).like_waits(spans)) == 1:
            self._choose("wait", alike[0], f"{_NOT_SAID}, but all who left have a time in it")
            return
        wait = table.only(candidates, "the wait", _WAYS)
        if runs_like_times_of_day(table, wait):
            raise InputError(f"Column {table.quoted(wait)} may hold waits or times of day. Give {_WAYS}.")
        self._choose("wait", wait)

    def _only_numbers(self) -> list[int]:
        """The one column of values, if its heading is no more than "t", "time" or a unit."""
        numeric = [i for i in self.found.valued if not self.table.counts_rows(i)]
        bare = re.compile(rf"(\d|[twx]|time|{UNIT}| |in){{0,6}}")
        return [i for i in numeric if len(numeric) == 1 and bare.fullmatch(w.words(self.table.names[i]))]

    def _guess_timestamps(self) -> None:
        """The wait ends in one column, or in one for the served and another for those who left."""
        table, ends = self.table, in_queue(self.table, self.found.ends)
        if "start" not in self.columns:
            starts = in_queue(table, self.found.starts)
            self._choose("start", table.only(starts, "the start of the wait", "--start"))
        answers, others = table.headed(w.ANSWER, ends), table.headed(".*", ends, but=w.ANSWER)
        if "end" in self.columns or ("answer" in self.columns and not others):
            return
        if "answer" not in self.columns and len(answers) == 1 and others:
            self._choose("answer", answers[0])
        if "answer" in self.columns:
            ends = others
            if len(ends) > 1 and len(left := table.headed(r"abandon\w*", ends)) == 1:
                self._choose("left_at", left[0])
                ends.remove(left[0])
        self._choose(
            "end", table.only(ends, "the end of the wait", "--end, and the time of answer with --answer")
        )

    def _guess_outcome_from_waits(self) -> None:
        """An export may have one column for the waits of the served, and another for those of the rest."""
        at = self.at
        if "outcome" in at or self.labels.named or not at.keys() >= {"wait", "abandoned_wait"}:
            return
        pair = (at["wait"], at["abandoned_wait"])
        rows = [row for row in self.table.head if len(row) > max(pair)]
        filled = [[row[i].casefold() not in w.MISSING for i in pair] for row in rows]
        if all(one != other for one, other in filled):
            self.columns["outcome"] = (Entry(self.table.name_of(pair[1]), holds="times"),)

    def _guess_service_otherwise(self) -> None:
        """By the words of the vocabulary; or a time that just the served have."""
        if "service_time" in self.columns or self.found.talks or self.system.name or "answer" in self.columns:
            return
        table, found = self.table, self.found
        spans = [i for i in found.spans if i in found.valued and i not in self.at.values()]
        timed = [i for i in spans if understand(table.names[i]).has("time", "unit") or table.timed(i)]
        worded = found.by_ideas("service_time", timed)
        if len(worded) == 1:
            self._choose("service_time", worded[0])
        elif not worded and len(alike := Unheaded(table, self.at.get("outcome")).like_services(timed)) == 1:
            self._choose("service_time", alike[0], f"{_NOT_SAID}, but just the served have a time in it")

    def _guess_arrival(self) -> None:
        """A second column serves where the first lacks many of the arrivals."""
        found, at = self.found, self.at
        headed = dict.fromkeys([*several(at.get("start")), *found.starts, *found.vague_starts])
        arrivals = [i for i in headed if i != at.get("wait")]
        arrivals = [i for i in arrivals if i != at.get("date") or len(arrivals) == 1][:2]
        for column in arrivals:
            if column != at.get("start"):
                self._choose("arrival", column)
        if not arrivals:
            self._guess_unheaded_arrival()

    def _guess_unheaded_arrival(self) -> None:
        free = [i for i in self.found.not_ends if i not in self.at.values()]
        if len(rising := [i for i in free if rises_like_arrivals(self.table, i)]) != 1:
            return
        said = understand(self.table.names[rising[0]])
        if said.ideas and said.ideas <= _OF_AN_ARRIVAL and not said.unknown:
            self._choose("arrival", rising[0])
        else:
            self._choose("arrival", rising[0], f"{_NOT_SAID}, but its times rise from row to row")

    def _guess_days(self) -> None:
        """Times of day need their days, from dates under any heading, or else from labels of the days."""
        found, at = self.found, self.at
        times = [at[role] for role in ("start", "arrival") if role in at]
        if "date" in at or not times or found.has_dated_times(times):
            return
        # Dates that seldom repeat are more likely the customers' own, such as those of their contracts.
        most = max(len(self.table.head) / CALLS_A_DAY, FEW_DATES)
        if dates := [i for i in found.dates if i not in times and len(set(self.table.cells[i])) <= most]:
            self._choose("date", dates[0], "other columns hold dates too" if dates[1:] else None)
        elif found.day_labels and self.table.timed(times[0]):
            self._choose("date", found.day_labels[0])

    def _add_smaller_units(self) -> None:
        """Minutes in one column may have their seconds in the next."""
        for role in self.columns.keys() & _DURATIONS:
            for entry in self.columns[role]:
                column = self.table.at(entry.column)
                while (column := self.smaller.get(column, -1)) >= 0:
                    self.columns[role] += (Entry(self.table.name_of(column)),)

    def _add_milliseconds(self) -> None:
        """A system may write durations as clock times or as bare milliseconds. Their size shows which."""
        roles = [role for role in _DURATIONS if role in self.columns and self.system.unit == "ms"]
        usual = {}
        for role in roles:
            numbers = np.array([parse_number(cell) for cell in self.table.cells[self.at[role]]])
            if np.any(numbers > 0) and w.heading_unit(self.table.names[self.at[role]]) is None:
                usual[role] = np.median(numbers[numbers > 0])
        if any(usual.get(role, 0) >= least for role, least in PLAINLY_MILLISECONDS.items()):
            for role in usual:
                self.columns[role] = tuple(replace(entry, unit="ms") for entry in self.columns[role])
