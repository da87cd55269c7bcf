"""The options of every command that reads a user's file."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

from renege.cli.options import option

if TYPE_CHECKING:
    from queuemodel.inputs import Array
    from waitlogs import Intervals, LogFile


@dataclass(frozen=True)
class FileOptions:
    """How the cells of any table are read."""

    layout: Annotated[
        str | None,
        option("A TOML file that says what each column holds; `renege layout` prints one.", "FILE"),
    ] = None
    unit: Annotated[str | None, option("The unit of time: ms, s, min, h or d.", "NAME")] = None
    dates: Annotated[str | None, option("The order in dates: dmy, mdy or ymd.", "ORDER")] = None
    decimal: Annotated[str | None, option("The decimal mark: . or ,", "MARK")] = None
    sheet: Annotated[str | None, option("The sheet of a workbook.", "NAME")] = None
    encoding: Annotated[str | None, option("The file's encoding, as in cp1252.", "NAME")] = None


@dataclass(frozen=True)
class LogOptions(FileOptions):
    """How a log of waits is read. Each field is an argument of `read_log`."""

    format: Annotated[str | None, option("The system that wrote the log, as in asterisk.", "NAME")] = None
    wait: Annotated[str | None, option("The log's column of waits, by name or position.", "COL")] = None
    start: Annotated[str | None, option("The column of the times at which waits began.", "COL")] = None
    answer: Annotated[str | None, option("The column of the times at which service began.", "COL")] = None
    end: Annotated[
        str | None, option("The column of the times at which waits ended; with --answer, visits.", "COL")
    ] = None
    subtract: Annotated[
        list[str] | None,
        option("A column of time, such as talk, to take off the waits. May be repeated.", "COL"),
    ] = None
    abandoned_wait: Annotated[str | None, option("A column for the waits of those who left.", "COL")] = None
    service_time: Annotated[str | None, option("The column of the lengths of service.", "COL")] = None
    on_duty: Annotated[str | None, option("The column of the number of agents on duty.", "COL")] = None
    outcome: Annotated[str | None, option("The column that says who left.", "COL")] = None
    abandoned: Annotated[
        list[str] | None, option("An outcome that means 'left'. May be repeated.", "LABEL")
    ] = None
    answered: Annotated[
        list[str] | None, option("An outcome that means 'served'. May be repeated.", "LABEL")
    ] = None
    ignore: Annotated[
        list[str] | None, option("An outcome whose rows are left out. May be repeated.", "LABEL")
    ] = None
    where: Annotated[
        list[str] | None,
        option("Keep only the rows with this value, or with != drop them. May be repeated.", "COL=VALUE"),
    ] = None
    timezone: Annotated[str | None, option("The local time zone, as in Europe/Paris.", "NAME")] = None
    clock: Annotated[str | None, option("What 1:30 means: m:s or h:m.", "FORM")] = None

    def read(self, path: str, **more: Any) -> "LogFile":
        """The log in the file. `more` holds the other arguments of `read_log`."""
        from waitlogs import read_log

        return read_log(path, **self._values(*(field.name for field in fields(LogOptions))), **more)

    def _values(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class TableOptions(LogOptions):
    """How a file is read that may be a log of calls, a table of totals or a record of queue lengths.

    In a table of totals, --start, --service-time, --on-duty and --wait name the start of each interval,
    the mean handling time, the agents and the mean wait.
    """

    calls: Annotated[str | None, option("In a table of totals, the column of calls.", "COL")] = None
    abandoned_calls: Annotated[str | None, option("Its column of abandoned calls.", "COL")] = None
    level: Annotated[str | None, option("Its column of service levels.", "COL")] = None

    @property
    def kind_named(self) -> str | None:
        """The kind of file that the options imply, if one of them fits only "totals" or only "calls"."""
        if self.calls or self.abandoned_calls or self.level:
            return "totals"
        if self.format or self.outcome or self.answer or self.subtract or self.abandoned or self.answered:
            return "calls"
        return None

    def kind(self, path: str) -> str:
        """Whether the file holds "calls", "totals" or "lengths"."""
        from waitlogs import kind_of

        return self.kind_named or kind_of(path, **self._values("layout", "decimal", "sheet", "encoding"))

    def read_totals(
        self, path: str, interval: str | float | None = None, *, need_service: bool = True
    ) -> "Intervals":
        from waitlogs import read_intervals

        columns = self._values(
            "start", "calls", "service_time", "on_duty", "abandoned_calls", "wait", "level"
        )
        cells = self._values("where", "timezone", "clock", *(field.name for field in fields(FileOptions)))
        return read_intervals(path, interval=interval, need_service=need_service, **columns, **cells)

    def read_roster(
        self, path: str, interval: str | float | None = None, *, layout: Any = None
    ) -> "Intervals":
        """A second file, which shares only the options that say how the user's programs write cells."""
        from waitlogs import read_roster

        cells = self._values("dates", "decimal", "encoding", "timezone")
        return read_roster(path, interval=interval, layout=layout, **cells)

    def read_lengths(self, path: str, **columns: str | None) -> tuple["Array", "Array"]:
        """The times and the numbers waiting. `columns` may name the `time` and the `length`."""
        from waitlogs import read_queue_lengths

        return read_queue_lengths(path, **columns, **self._values(*(f.name for f in fields(FileOptions))))
