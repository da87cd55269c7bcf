"""`staff` and `patience_from_totals`, which read what they are given and hand it to `queueplan`."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, overload

from queuemodel.classes import Classes
from queuemodel.errors import AccuracyWarning, InputError
from queuemodel.inputs import unknown
from queuemodel.laws import LawLike
from queuemodel.log import Log
from queuemodel.queue import Queue
from queuemodel.units import Amount
from queueplan import ClassStaffing, Plan, Request, Staffing, TotalsPatience, from_totals
from queueplan.classes import has_classes, staff_classes
from queueplan.units import interval_seconds
from waitlogs import Intervals
from waitlogs.options import flag_of

if TYPE_CHECKING:
    from pandas import DataFrame

    from renege.cli.log_options import TableOptions

    Table: TypeAlias = str | os.PathLike[str] | DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]


@overload
def staff(source: Queue | None = None, **options: Any) -> Staffing: ...
@overload
def staff(source: Classes, **options: Any) -> ClassStaffing: ...
@overload
def staff(source: "Table | Log", **options: Any) -> Plan: ...
def staff(  # type: ignore[misc]  # the overloads differ only in the source, so they do not repeat the options
    source: Any = None,
    *,
    arrival_rate: float | str | None = None,
    service: LawLike = None,
    patience: LawLike = None,
    interarrival: LawLike = None,
    room: int | None = None,
    servers: float | None = None,
    service_level: float | str | None = None,
    within: Amount | None = None,
    max_abandon: float | str | None = None,
    max_wait: Amount | None = None,
    max_utilisation: float | str | None = None,
    max_blocked: float | str | None = None,
    interval: Amount | None = None,
    volume: float | str = 1,
    handling: Amount | None = None,
    shrinkage: float | str | None = None,
    whole_day: bool = False,
    shift_end: str | None = None,
    target_over: str | None = None,
    roster: "bool | Table | None" = None,
    roster_layout: str | os.PathLike[str] | None = None,
    wait_of: str | None = None,
    unit: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **reading: Any,
) -> Staffing | Plan | ClassStaffing:
    """The least number of servers that meets every target: for one queue, or for each interval of a day.

    With no target, this predicts the measures for the servers or agents that are given. A time may name its
    unit, as in "20s" or "lognormal(mean=3min, cv=1)". A share may be 0.8, 80 or "80%".

    Parameters
    ----------
    source : Queue, Classes, Log, path or DataFrame, optional
        One queue, a log of calls, or a table of intervals; or classes with targets, or their TOML file.
    arrival_rate, service, patience, interarrival, room
        As for `Queue`. A rate may be "100/30min", and a law "3min", which is exponential. Beside a table or a
        log, `service` and `patience` replace what would be estimated or assumed.
    servers : float, optional
        For one queue with no target. It may be fractional.
    service_level, within
        The least share of all arrivals who are served after a wait of at most `within`.
    max_abandon, max_wait, max_utilisation, max_blocked
        Upper limits on `p_abandon`, `mean_actual_wait`, `utilisation` and `p_blocked`.
    interval : str or timedelta, optional
        The length of an interval. For a log it is "30min" by default, and a table shows its own.
    volume : float
        A factor on the calls, such as 1.2 or "+20%".
    handling : float or str, optional
        A change of the handling times: a factor as for `volume`, a time to add ("+20s"), or a time for all.
    shrinkage : float, optional
        The share of scheduled time in which agents take no calls. By default a table's own, or none.
    whole_day : bool
        Find head counts that meet the targets with the carry-over between intervals.
    shift_end : {"finish", "handover"}, optional
        What a busy agent does at the end of a shift, as in `Day`. The default is "finish".
    target_over : {"interval", "day", "all"}, optional
        Over what the targets must hold. By default, over each interval.
    roster : True, path or DataFrame, optional
        Judge agents against the targets, and make no new plan: the source's own, or those of another table.
    roster_layout : path, optional
        The layout by which that other table is read.
    wait_of : {"all", "served"}, optional
        Whose mean wait a table holds, if patience is estimated from it.
    unit : str, optional
        The unit of bare numbers, here and in the file. By default a log's own, and seconds beside a table.
    out : path, optional
        A folder for the report, or a new .xlsx or .csv file. Each has the results of both tests of a plan.
    jobs : int, optional
        The number of processes for a long plan whose service is not exponential. By default, one a core.
    progress : callable, optional
        Called with the work done and the total: the intervals of a plan, or the steps of a long solve.
    **reading
        The options of `read_log`, `layout` among them; and for a table, the columns `calls`,
        `abandoned_calls` and `level`.

    Returns
    -------
    Staffing, Plan or ClassStaffing
        For one queue, its `servers` and their measures; for a table or a log, `intervals` that each have
        those; and for classes, the `servers` and each of the `classes`.

    Examples
    --------
    >>> result = renege.staff(arrival_rate="100/30min", service="3min", patience="never",
    ...                       service_level=0.8, within="20s")
    >>> result.servers, round(result.service_level, 3)
    (14, 0.888)
    """
    given = locals()
    if isinstance(source, Real):
        raise InputError(f"The first argument is a Queue, a log or a table. Write arrival_rate={source:g}.")
    other_roster = None if roster is None or isinstance(roster, bool) else roster
    given["roster"] = roster is not None and roster is not False
    request = Request(**{each.name: given[each.name] for each in fields(Request)})
    options = _options(unit, reading) if reading or not _is_ready(source) else None
    if out is not None:
        from reports.staff.saving import check_out

        check_out(Path(out), of_classes=has_classes(source))
    result = answer(source, request, options, progress, read_roster(other_roster, roster_layout, options))
    _warn(result.cautions)
    if isinstance(result, Plan) and whole_day:
        _warn(result.whole_day.cautions)
    if out is not None:
        _save(result, Path(out))
    return result


def _save(result: Staffing | Plan | ClassStaffing, out: Path) -> None:
    from crosscheck.provenance import framed
    from reports.staff.saving import is_one_file, write_one_file

    tests = (result.replay(), result.backtest()) if isinstance(result, Plan) else ()
    results = framed("staff", result.to_dict(*tests), "renege.staff(…), in Python")
    if is_one_file(out):
        write_one_file(results, out)
    else:
        from reports.writing import write_report

        write_report(results, out)


def patience_from_totals(
    source: Any, *, wait_of: str | None = None, interval: Amount | None = None, **reading: Any
) -> TotalsPatience:
    """The mean patience from a table of intervals: all the time spent waiting, over the number who left.

    Parameters
    ----------
    source : path or DataFrame
        A table with the calls, the abandoned calls and the mean wait of each interval.
    wait_of : {"all", "served"}, optional
        Whose mean wait it holds. By default, what its heading says, or else that of all callers.
    interval, **reading
        As for `staff`.

    Returns
    -------
    TotalsPatience
        With the `mean` of exponential patience, and its `interval()`.

    Examples
    --------
    >>> table = {"start": ["09:00", "09:30"], "calls": [300, 200], "abandoned": [20, 10]}
    >>> renege.patience_from_totals(table | {"mean wait (s)": [20, 15]}).mean
    300.0
    """
    table = _options(reading.pop("unit", None), reading).read_totals(
        source, interval_seconds(interval), need_service=False
    )
    table = table.with_abandoned()
    found = from_totals(table, wait_of)
    _warn((*table.cautions, *found.cautions))
    return found


def read_roster(source: Any, layout: Any, options: "TableOptions | None") -> Intervals | None:
    """The table of agents that stands beside the calls, if there is one."""
    if source is None:
        if layout is not None:
            raise InputError(
                "--roster-layout says how to read a table of agents. Give that as --roster FILE."
            )
        return None
    try:
        return (options or _options(None, {})).read_roster(source, layout=layout)
    except InputError as error:
        raise InputError(f"In the roster: {error}") from None


def answer(
    source: Any,
    request: Request,
    options: "TableOptions | None",
    progress: Callable[[int, int], None] | None,
    roster: Intervals | None = None,
) -> Staffing | Plan | ClassStaffing:
    """The answer to a request, for a source that is read with the `options` if it has not been read yet."""
    if _is_ready(source):
        for name, value in vars(options).items() if options and roster is None else ():
            if value and name != "unit":
                raise InputError(f"{flag_of(name)} says how to read a file, and no file is to be read.")
        if has_classes(source):
            return staff_classes(source, request, progress)
        if source is None or isinstance(source, Queue):
            return request.for_queue(source, progress)
        return request.for_file(source, progress, roster=roster)
    assert options is not None
    file = Path(source).name if isinstance(source, str | os.PathLike) else None
    return request.for_file(_read(source, request, options), progress, name=file, roster=roster)


def _read(source: Any, request: Request, options: "TableOptions") -> Intervals | Log:
    kind = options.kind(source)
    if kind == "totals":
        return options.read_totals(
            source, interval_seconds(request.interval), need_service=request.service is None
        )
    try:
        return options.read(source, need_outcome=request.patience is None)
    except InputError as error:
        if kind == "calls":
            raise
        hint = "If this is a table of intervals, name its column of calls with --calls."
        raise InputError(f"{error} {hint}") from None


def _is_ready(source: Any) -> bool:
    return source is None or isinstance(source, Queue | Log | Intervals) or has_classes(source)


def _options(unit: str | None, reading: dict[str, Any]) -> "TableOptions":
    from renege.cli.log_options import TableOptions

    known = [each.name for each in fields(TableOptions)]
    for name in reading.keys() - set(known):
        raise unknown("argument", name, dict.fromkeys([*(each.name for each in fields(Request)), *known]))
    return TableOptions(unit=unit, **reading)


def _warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        warnings.warn(caution, AccuracyWarning, stacklevel=3)
