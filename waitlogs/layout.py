"""A layout: which column of a file has each role, and what that column holds.

A layout is data. It comes from a user's file, from a known system's file in `systems/`, or from a proposal,
and options amend it. `layout_file` reads and writes it as TOML.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from queuemodel.errors import InputError
from waitlogs.options import flag_of, several

Name = str | int  # a column's heading, or its position from 1


class RoleForm(NamedTuple):
    """How a role is called in messages, what its column may hold, and whether it may have several."""

    title: str
    holds: tuple[str, ...] = ()
    several: bool = False
    has_option: bool = False


_COUNTS, _SHARES, _DURATIONS = ("count", "rate", "cumulative"), ("share", "percent"), ("mean", "total")
_WHEN = {
    "start": RoleForm("start of each interval", ("time", "end", "number"), several=True, has_option=True),
    "end": RoleForm("end of each interval"),
    "date": RoleForm("day"),
    "weekday": RoleForm("weekday"),
}
_ON_DUTY = RoleForm("agents on duty", several=True, has_option=True)
ROLES = {
    "intervals": {
        **_WHEN,
        "calls": RoleForm("calls offered", _COUNTS, several=True, has_option=True),
        "answered": RoleForm("calls answered", _COUNTS, several=True),
        "abandoned_calls": RoleForm("calls abandoned", _COUNTS + _SHARES, several=True, has_option=True),
        "blocked": RoleForm("calls blocked", _COUNTS, several=True),
        "service_time": RoleForm("handling time", _DURATIONS, several=True, has_option=True),
        "wait": RoleForm("wait", _DURATIONS, several=True, has_option=True),
        "on_duty": _ON_DUTY,
        "level": RoleForm("service level", _SHARES, has_option=True),
        "patience": RoleForm("mean patience"),
        "shrinkage": RoleForm("shrinkage", _SHARES, several=True),
    },
    "roster": {**_WHEN, "on_duty": _ON_DUTY},
    "log": {
        "wait": RoleForm("wait", several=True, has_option=True),
        "start": RoleForm("start of the wait", has_option=True),
        "answer": RoleForm("time of answer", has_option=True),
        "end": RoleForm("end", has_option=True),
        "left_at": RoleForm("time of abandoning"),
        "subtract": RoleForm("time to take off the wait", several=True, has_option=True),
        "abandoned_wait": RoleForm("wait of those who left", several=True, has_option=True),
        "outcome": RoleForm("outcome", ("labels", "times"), has_option=True),
        "service_time": RoleForm("service time", several=True, has_option=True),
        "wrap_up_start": RoleForm("start of the work after the call"),
        "wrap_up_end": RoleForm("end of the work after the call"),
        "arrival": RoleForm("time of arrival", several=True),
        "date": RoleForm("day"),
        "weekday": RoleForm("weekday"),
        "on_duty": RoleForm("agents on duty", has_option=True),
        "run": RoleForm("run of a simulation"),
        "call": RoleForm("identifier of the call"),
        "visit": RoleForm("identifier of the visit", several=True),
    },
    "lengths": {
        "time": RoleForm("time", has_option=True),
        "date": RoleForm("day"),
        "length": RoleForm("number waiting", has_option=True),
    },
    "values": {"x": RoleForm("x"), "conditional_sf": RoleForm("conditional_sf"), "se": RoleForm("se")},
}
KINDS = {
    "intervals": "a table of intervals",
    "roster": "a roster",
    "log": "a log of calls",
    "lengths": "a record of queue lengths",
    "values": "a table of values",
}
# The keys of a layout that are also options of the readers, for each kind of file.
_OF_ANY_FILE = ("sheet", "encoding", "separator", "decimal", "where")
_OF_TIMES = ("dates", "clock", "unit")
SETTINGS = {
    "intervals": (*_OF_ANY_FILE, *_OF_TIMES, "timezone", "interval"),
    "roster": (*_OF_ANY_FILE, "dates", "timezone", "interval"),
    "log": ("format", *_OF_ANY_FILE, *_OF_TIMES, "timezone"),
    "lengths": (*_OF_ANY_FILE, *_OF_TIMES),
    "values": _OF_ANY_FILE,
}
EDIT = "edit what `renege layout FILE` prints, and give it to --layout"


class Guess(NamedTuple):
    """A `reason` to doubt an entry, and the `option` that settles it without a layout, if one does."""

    reason: str
    option: str | None = None


@dataclass(frozen=True)
class Entry:
    """A column in a role. Several entries of one role are added, unless each has a `day` of its own.

    `unit` is that of bare numbers, and `clock` says what 1:30 means. `per` is the time in a rate, `of` says
    whose wait it is, and `blank` is the value of an empty cell. `guessed` has the reasons to doubt the entry.
    """

    column: Name
    holds: str | None = None
    unit: str | None = None
    clock: str | None = None
    per: str | None = None
    of: str | None = None
    day: str | None = None
    blank: float | None = None
    guessed: tuple[Guess, ...] = ()

    def doubted(self, reason: str | None, option: str | None = None) -> "Entry":
        return replace(self, guessed=(*self.guessed, Guess(reason, option))) if reason else self


@dataclass(frozen=True)
class RowRule:
    """What becomes of the rows of a log that meet every condition: `then` is an outcome, or "ignore".

    `where` and `unless` give cells by column, with "" for any missing value. The columns in `same` are equal.
    """

    then: str
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unless: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    same: tuple[str, ...] = ()
    reason: str | None = None

    @property
    def columns(self) -> list[str]:
        return [*self.where, *self.unless, *self.same]


@dataclass(frozen=True)
class Layout:
    """`columns` has the entries of each role, and `outcomes` the labels of each outcome of a log.

    If `others_answered`, a label that is not listed and does not suggest abandoning counts as answered.
    The `unused` columns are known to be of no use. Any other that might have a role is named in a caution.
    """

    kind: str
    columns: Mapping[str, tuple[Entry, ...]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    outcomes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    others_answered: bool = False
    rows: tuple[RowRule, ...] = ()
    unused: tuple[Name, ...] = ()

    def entries(self) -> Iterator[tuple[str, Entry]]:
        """Each role with each of its entries, in the order of `ROLES`."""
        for role in ROLES[self.kind]:
            for entry in self.columns.get(role, ()):
                yield role, entry


class Doubt(NamedTuple):
    """A caution, and the role whose reading it concerns, or "" for the whole file."""

    role: str
    text: str


@dataclass(frozen=True)
class Proposal:
    """The layout that would be used, with `doubts` beyond its guesses, and the `refusals` that stop it."""

    layout: Layout
    doubts: tuple[Doubt, ...] = ()
    refusals: tuple[Doubt, ...] = ()

    def accepted(self) -> Layout:
        if self.refusals:
            raise InputError(self.refusals[0].text)
        return self.layout


def named_by_options(kind: str, arguments: Mapping[str, Any]) -> dict[str, tuple[Entry, ...]]:
    """The entries of the roles whose columns a reader's arguments name."""
    roles = [role for role, form in ROLES[kind].items() if form.has_option and several(arguments.get(role))]
    return {role: tuple(map(Entry, several(arguments[role]))) for role in roles}


def how_to_name(kind: str, role: str) -> str:
    """Completes "name it with ..."."""
    return option_of(kind, role) or f"the key {role} of a layout (see `renege layout FILE`)"


def option_of(kind: str, role: str) -> str | None:
    """The option that names a role's column, if there is one."""
    return flag_of(role) if ROLES[kind][role].has_option else None


def naming(kind: str, role: str) -> str | None:
    """The `option` of a guess at which column has a role."""
    option = option_of(kind, role)
    return option and f"{option} the right column"


def guess_caution(role: str, column: str, assumed: str, guesses: tuple[Guess, ...]) -> Doubt:
    """The caution for a guess: the column, what was assumed, and how to settle it."""
    reasons = "; ".join(guess.reason for guess in guesses)
    options = dict.fromkeys(guess.option for guess in guesses)
    remedy = EDIT if None in options else f"give {' and '.join(map(str, options))}, or {EDIT}"
    return Doubt(
        role, f"{column} was taken as {assumed}. That is a guess: {reasons}. To settle it, {remedy}."
    )
