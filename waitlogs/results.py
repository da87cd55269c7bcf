"""What the readers return: the data, and an account of how they were read."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from queuemodel.display import Summarised
from queuemodel.inputs import Array
from queuemodel.log import Log
from waitlogs.layout import Doubt

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Texts = NDArray[np.object_]


class BadRow(NamedTuple):
    """A row that was left out. `line` counts from 1: a file's line, a sheet's row or a DataFrame's row."""

    line: int
    value: str
    reason: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.reason}" + (f" ({self.value!r})" if self.value else "")


@dataclass(frozen=True)
class RowCounts:
    """What became of each row below the header. `ignored` maps a reason to its count."""

    used: int
    did_not_wait: int
    ignored: dict[str, int]
    bad: int

    @property
    def total(self) -> int:
        return self.used + self.did_not_wait + sum(self.ignored.values()) + self.bad


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LogFile(Log):
    """A log as read from a user's data.

    `abandoned` marks everyone who left unserved, since each of their waits is censored.
    `removed` marks those of them whom the system turned out, as by a timeout.
    `blocks` and `groups` hold one string for each customer.
    `group_names` has the different `groups` in their natural order.
    `restarts` holds the first customer of each later run, if a simulator's log has several.
    `ordered` says whether the order of arrival is known. `local_arrivals` are on the local wall clock, and
    start on 1 January 1970 unless they are `dated`. `on_duty` counts the agents at each arrival.
    `blocked` counts the rows that were turned away for want of room, who are not among the customers.
    """

    removed: Mask
    blocks: Texts | None = None
    groups: Texts | None = None
    unit: str | None = None
    restarts: tuple[int, ...] = ()
    has_outcome: bool = True
    format: str | None = None
    ordered: bool = False
    local_arrivals: NDArray[np.datetime64] | None = None
    dated: bool = False
    on_duty: Array | None = None
    blocked: int = 0
    group_names: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    how: tuple[str, ...]
    rows: RowCounts
    bad: tuple[BadRow, ...] = ()

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        title, rows = super().summary()
        rows += [(f"ignored: {reason}", f"{count:,}") for reason, count in self.rows.ignored.items()]
        if self.bad:
            rows.append(("bad rows", f"{len(self.bad):,}, first at {self.bad[0]}"))
        return title, rows + [("read", line) for line in self.how] + [("caution", c) for c in self.cautions]

    def to_dict(self) -> dict[str, Any]:
        """The account of the reading, as plain data."""
        facts = ("unit", "has_outcome", "format", "ordered", "abandoned_at_once", "blocked")
        return {name: getattr(self, name) for name in facts} | {
            "removed": int(self.removed.sum()),
            "cautions": list(self.cautions),
            "how": list(self.how),
            "rows": {"total": self.rows.total, **asdict(self.rows)},
            "bad": [row._asdict() for row in self.bad],
        }


@dataclass(frozen=True, repr=False, eq=False)
class Values(Summarised):
    """A table of P(W > x | W > 0), in the order given. A missing value is NaN.

    `unit` is that of x, if its cells or its heading name one.
    """

    x: Array
    conditional_sf: Array
    se: Array | None
    how: tuple[str, ...]
    unit: str | None = None

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Table of values", [("points", f"{len(self.x):,}"), *(("read", line) for line in self.how)]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Intervals(Summarised):
    """A table of totals, with a value for each interval in order of time.

    `starts` counts seconds from midnight, and `length` is in seconds. `days` numbers the days from 0, and
    `weekdays` counts from Monday as 0. Handling times and mean waits are in `unit`, and NaN where there were
    no calls. `mean_wait_of` is "all" or "served" if the heading says. `lines` gives each interval's line.
    `elapsed` has the true seconds since the first interval began, which `starts` miss where clocks change.
    `patience` is a mean in seconds, and `shrinkage` a share. `doubts` has the role of each of the `cautions`.
    """

    labels: tuple[str, ...]
    starts: Array
    length: float | None
    days: Indices
    dates: NDArray[np.datetime64] | None = None
    weekdays: Indices | None = None
    calls: Array
    handling: Array | None = None
    agents: Array | None = None
    abandoned: Array | None = None
    mean_wait: Array | None = None
    mean_wait_of: str | None = None
    service_level: Array | None = None
    unit: str | None = None
    answered: Array | None = None
    blocked: Array | None = None
    patience: Array | None = None
    shrinkage: Array | None = None
    elapsed: Array | None = None
    lines: Indices
    how: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    def __len__(self) -> int:
        return len(self.calls)

    def cautions_but(self, *roles: str) -> tuple[str, ...]:
        """The cautions, less those about `roles` that an answer does not depend on."""
        needless = {doubt.text for doubt in self.doubts if doubt.role in roles}
        return tuple(text for text in self.cautions if text not in needless)

    def with_abandoned(self) -> "Intervals":
        """The table, with those offered and not answered as its abandoned calls if no column counts these."""
        if self.abandoned is not None or self.answered is None:
            return self
        rest = self.calls - self.answered
        if np.any(rest < 0) or not np.any(rest > 0):
            return self
        caution = (
            "No column was found to count the abandoned calls, so all that were offered and not answered "
            "were taken as abandoned. If a column counts them, name it with --abandoned-calls."
        )
        return replace(self, abandoned=rest, cautions=(*self.cautions, caution))

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Table of totals", [("intervals", f"{len(self):,}"), *(("read", line) for line in self.how)]
