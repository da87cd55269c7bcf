# This package is part of renege.
"""Reading users' files and DataFrames as they are, with an account of how."""

from queuemodel.units import SECONDS, UNITS
from waitlogs.intervals import read_intervals, read_roster
from waitlogs.logs import read_log
from waitlogs.results import BadRow, Intervals, LogFile, RowCounts, Values
from waitlogs.series import kind_of, read_queue_lengths, read_times, read_values

__all__ = [
    "SECONDS",
    "UNITS",
    "BadRow",
    "Intervals",
    "LogFile",
    "RowCounts",
    "Values",
    "kind_of",
    "read_intervals",
    "read_log",
    "read_queue_lengths",
    "read_roster",
    "read_times",
    "read_values",
]
