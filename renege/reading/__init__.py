"""Reading users' files and DataFrames as they are, with an account of how."""

from renege.reading.logs import read_log
from renege.reading.results import BadRow, LogFile, RowCounts, Values
from renege.reading.series import read_queue_lengths, read_times, read_values

__all__ = [
    "BadRow",
    "LogFile",
    "RowCounts",
    "Values",
    "read_log",
    "read_queue_lengths",
    "read_times",
    "read_values",
]
