"""Rows from all over a log, with every column, on which a reading is tested."""

from contextlib import suppress
from functools import cached_property
from itertools import permutations

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.units import SECONDS
from waitlogs import words as w
from waitlogs.calls.candidates import in_queue
from waitlogs.calls.columns import LogColumns
from waitlogs.clock import DAY, NANO, parse_clock
from waitlogs.durations import Durations, parse_durations
from waitlogs.outcomes import happened
from waitlogs.results import Mask

FEWEST_ROWS = 3  # that a test needs; with fewer, any pattern may be chance
NEARLY_ALL = 0.9  # the share of rows that must show a pattern, which leaves room for slips in the others
MAX_SPAN = 0.7  # of the range of the starts, that the time to a later timestamp may range over
LAG = 600  # the most seconds by which a later column's clock may be behind
MOST_CLOCKS = 12  # columns of clock times that are tried in pairs; it decides only speed
UNIX_1985 = 4.8e8  # seconds; a larger number on a clock is a Unix time


class Sample:
    """The sampled `waits` in their `unit`, who was `served` and who `left`.

    `all_who_left` marks those of the whole log.
    `has[i]` marks the rows with a time in column i, and `spans[a, b]` is the time from column a to column b.
    Bare waits get a unit if they equal such a span, and `unit_shown_by` then names its columns.
    """

    def __init__(self, columns: LogColumns, waits: Durations, served: Mask, left: Mask) -> None:
        self.columns, self.table, self.at = columns, columns.table, columns.at
        self.name = self.table.quoted
        rows = self.table.sampled
        self.waits, self.served, self.left = waits.values[rows], served[rows], left[rows]
        self.all_who_left = left
        self.has = [happened(column) for column in self.table.spread]
        self.in_seconds, self.spans = self._spans()
        self.unit, self.unit_shown_by = (waits.unit, None) if waits.unit else self._unit_of_a_span()

    def _spans(self) -> tuple[list[int], dict[tuple[int, int], Array]]:
        table, columns = self.table, self.columns
        clocks = [i for i in table.every if table.timed(i) and i != self.at.get("wait")][:MOST_CLOCKS]
        times = {
            i: self._times(i, i in clocks) for i in clocks + columns.starts + columns.answers + columns.ends
        }
        spans = {}
        for a, b in permutations(times, 2):
            if a in clocks and b in clocks:  # times of day repeat
                spans[a, b] = (times[b] - times[a] + LAG) % DAY - LAG
            elif a not in clocks and b not in clocks:
                spans[a, b] = times[b] - times[a]
        self._ranges = {i: spread(values) for i, values in times.items()}
        return clocks + [i for i in times if np.any(times[i] > UNIX_1985)], spans

    def _times(self, column: int, is_clock: bool) -> Array:
        cells = self.table.spread[column]
        fields = parse_clock(cells.cells)
        values = (fields.nanos / NANO - np.nan_to_num(fields.offset))[cells.codes]
        with suppress(InputError):
            values = values if is_clock else cells.numbers()
        in_milliseconds = np.any(values > 1e3 * UNIX_1985)
        return np.where(self.has[column], values / (1e3 if in_milliseconds else 1), np.nan)

    def _unit_of_a_span(self) -> tuple[str | None, str | None]:
        for (a, b), span in self.spans.items():
            for unit, scale in SECONDS.items() if a in self.in_seconds else ():
                slack = 1.5 * max(1, step(span), step(self.waits, 1) * scale / 2)
                gaps = np.abs(span - self.waits * scale)[(self.waits * scale > 3 * slack) & ~np.isnan(span)]
                if len(gaps) > FEWEST_ROWS and np.mean(gaps <= slack) >= NEARLY_ALL:
                    return unit, f"{self.name(a)} to {self.name(b)}"
        return None, None

    def durations(self, column: int, unit: str | None) -> Array:
        """A column's durations, with 0 for any that cannot be read."""
        with suppress(InputError):
            return np.nan_to_num(parse_durations(self.table.spread[column]).to(unit))
        return np.zeros(len(self.waits))

    @cached_property
    def later(self) -> list[tuple[int, int]]:
        """Each start with each later timestamp. These rise together, as a timestamp and a duration do not."""
        pairs = [(a, b) for a, b in self.spans if a in self.columns.starts]
        return [(a, b) for a, b in pairs if spread(self.spans[a, b]) <= MAX_SPAN * self._ranges[a]]

    @cached_property
    def answers(self) -> list[int]:
        """A time of "answer" that those who left have too is the switch's, and says nothing of the wait."""

        def is_an_agents(column: int) -> bool:
            return bool(np.sum(self.has[column] & self.left) <= self.left.sum() * NEARLY_ALL)

        return [i for i in self.columns.answers if i == self.at.get("answer") or is_an_agents(i)]

    @cached_property
    def vague_end(self) -> int | None:
        """The column to which the waits run, if it may as well be the end of service."""
        ends = []
        if "wait" in self.at and "subtract" not in self.at:
            seconds = self.waits * SECONDS[self.unit or "s"]
            ends = [
                b for a, b in self.later if a in self.in_seconds and spread(self.spans[a, b] - seconds) < 2
            ]
        elif "end" in self.at and not self.at.keys() & {"answer", "subtract"}:
            ends = [self.at["end"]]
        return next(iter(self.table.headed(".*", ends, but=f"{w.IN_QUEUE}|{w.ANSWER}")), None)

    @property
    def other_way(self) -> str:
        """Advice on another way to get the waits from this table."""
        table, ends = self.table, [i for i in self.columns.ends if i not in self.answers]
        ways = {"start": in_queue(table, self.columns.starts), "end": table.headed(w.IN_QUEUE, ends)}
        if not ways["end"]:
            ways |= {"answer": self.answers, "end": table.headed(r"abandon\w*", ends) or ends}
        if "wait" not in self.at or any(len(columns) != 1 for columns in ways.values()):
            return "Export each customer's time in the queue, or name it with --wait and any --subtract."
        named = " ".join(f"--{role} {self.name(columns[0])}" for role, columns in ways.items())
        return f"To take the waits from the timestamps, give {named}."


def step(values: Array, most: float = 60) -> float:
    """The step to which the values seem to be rounded, or 0."""
    known = values[np.isfinite(values)]
    return next((s for s in (most, 1, 0.1, 0.01) if np.allclose(known / s, np.round(known / s), 0, 1e-4)), 0)


def correlation(a: Array, b: Array) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if len(a) > FEWEST_ROWS and np.ptp(a) > 0 < np.ptp(b) else 0.0


def spread(values: Array) -> float:
    """The width of the middle 90% of the known values."""
    known = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(known, [0.05, 0.95], method="nearest"))) if len(known) else np.inf
