"""What the cells of a log tell about columns whose headings are not understood."""

import numpy as np

from waitlogs.clock import HOUR, NANO, parse_clock
from waitlogs.headings import understand
from waitlogs.outcomes import happened, plainly_left
from waitlogs.records import Column
from waitlogs.results import Mask
from waitlogs.table import Table

FEWEST_VALUES = 10  # different ones; with fewer, a column may hold codes, and any pattern may be chance
NEARLY_ALL = 0.9  # a share of rows
MOSTLY_ONE_WAY = 0.6  # the excess of rises over falls, or of falls over rises, in a column of times of day

_OF_A_DURATION = {"time", "length", "unit", "format", "queue", "calls"}


class Unheaded:
    """Judges columns by who has a time in them, among the first rows whose `outcome` is plain."""

    def __init__(self, table: Table, outcome: int | None) -> None:
        self.table, self.rows, fates = table, [], []
        for row in table.head:
            if outcome is None or len(row) != len(table.names):
                continue
            if (fate := plainly_left(table.names[outcome], row[outcome])) is not None:
                self.rows.append(row)
                fates.append(fate)
        self.left = np.array(fates, bool)

    def like_waits(self, among: list[int]) -> list[int]:
        """Those who left have a time in the column, and some of the served have none."""
        return [
            column
            for column, has in self._durations(among).items()
            if has[self.left].mean() > NEARLY_ALL and 0 < has[~self.left].mean() < 1
        ]

    def like_services(self, among: list[int]) -> list[int]:
        """Just the served have a time in the column."""
        return [
            column
            for column, has in self._durations(among).items()
            if has[~self.left].mean() > NEARLY_ALL and not has[self.left].any()
        ]

    def _durations(self, among: list[int]) -> dict[int, Mask]:
        """The rows that have a time, for each column that may hold durations and is not understood."""
        table, found = self.table, {}
        if not table.header or self.left.all() or not self.left.any():
            return {}
        for column in among:
            said = understand(table.names[column])
            if not said.unknown or not said.ideas <= _OF_A_DURATION:
                continue
            varied = table.mostly(column) and len(set(table.cells[column])) >= FEWEST_VALUES
            if varied and not runs_like_times_of_day(table, column):
                found[column] = happened(
                    Column("", table.options, [row[column] for row in self.rows]).closed()
                )
        return found


def runs_like_times_of_day(table: Table, column: int) -> bool:
    """Whether clock readings are hours long, and rise or fall from row to row as durations do not."""
    fields = parse_clock(table.cells[column])
    hours = fields.nanos[fields.parts == 3] / (HOUR * NANO)
    if len(hours) <= FEWEST_VALUES or np.median(hours) <= 1:
        return False
    return bool(abs(np.sign(np.diff(hours)).mean()) > MOSTLY_ONE_WAY)


def rises_like_arrivals(table: Table, column: int) -> bool:
    steps = np.diff(parse_clock(table.cells[column]).nanos)
    return table.timed(column) and len(steps) >= FEWEST_VALUES and bool(np.mean(steps > 0) > NEARLY_ALL)
