"""The tables of a staffing report."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from queuemodel.measures import MEASURES
from queuemodel.units import SECONDS
from queueplan.units import HOUR, fitting_unit
from reports.document import Column, Table
from reports.numbers import digits, fixed, whole
from reports.staff.results import PlanResults, QueueResults, Row, Side, TestedRow
from reports.staff.words import head_count, hours, how_judged, measure_titles, shown, target_titles

T = TypeVar("T")
Cell = tuple[Column, Callable[[T], Any]]

OPEN_ROWS = 50  # a longer table of intervals is folded
OPEN_DETAILS = 20  # and so is a longer one of misses, or of tested days


def _table(
    name: str, caption: str, cells: Sequence[Cell[T]], rows: Sequence[T], folded: bool = False
) -> Table:
    values = [[get(row) for _, get in cells] for row in rows]
    return Table(name, caption, [column for column, _ in cells], values, folded=folded)


def _calls(value: float) -> str:
    return whole(value) if value >= 10 or value.is_integer() else f"{value:.1f}"


def _count(value: float) -> float:
    """A head count as a file should hold it: 12, and not 12.0."""
    return int(value) if value.is_integer() else value


def head_counts(results: QueueResults) -> Table:
    """One queue's measures, with a column for each head count."""
    titles = measure_titles(results) | {
        "mean_actual_wait": "mean wait of all callers",
        "p_wait": "have to wait",
        "mean_served_wait": MEASURES["mean_served_wait"].title,
        "mean_queue_length": MEASURES["mean_queue_length"].title,
    }
    if results.queue.room is not None:
        titles["p_blocked"] = "blocked"
    limits = {}
    for target in results.aims.limits:
        sign = "≥" if target.name == "service_level" else "≤"
        limits[target.measure] = f"{sign} {shown(results, target.measure)(target.limit)}"

    def with_servers(side: Side) -> Cell[str]:
        return Column(f"with {head_count(side.servers)}"), lambda name: shown(results, name)(
            side.measures[name]
        )

    cells: list[Cell[str]] = [(Column("measure"), titles.get), *map(with_servers, results.sides)]
    if limits:
        cells.append((Column("target"), lambda name: limits.get(name, "")))
    return _table("measures", "The measures, by the number of servers.", cells, list(titles))


def whole_queue(results: QueueResults) -> Table:
    """The same under the names of the JSON keys, for a spreadsheet."""
    columns = [Column(name, digits(6)) for name in ("servers", *results.answer.measures)]
    rows = [[_count(side.servers), *side.measures.values(), side.method] for side in results.sides]
    caption = "Every measure, as in tables/plan.csv."
    return Table("plan", caption, [*columns, Column("method")], rows, folded=True)


def _leading(results: PlanResults, name: str) -> Cell[Row]:
    return Column(measure_titles(results)[name], shown(results, name)), lambda row: row.leading.of(name)


def _handling(results: PlanResults) -> Cell[Row]:
    unit = fitting_unit(results.model.service_mean)
    return Column(f"handling ({unit})", digits(3)), lambda row: row.handling / SECONDS[unit]


def brief_plan(results: PlanResults, *, folded: bool = False, narrow: bool = False) -> Table:
    """Each interval, for people. If `narrow`, as for a terminal, it has only the chief measures."""
    rows, planned = results.intervals, results.planned
    cells: list[Cell[Row]] = [
        (Column("start"), lambda row: row.start),
        (Column("calls", _calls), lambda row: row.calls),
    ]
    if not narrow:
        cells.append(_handling(results))
    if planned and not all(math.isnan(row.agents) for row in rows):
        cells.append((Column("on duty", head_count), lambda row: row.agents))
    cells.append(
        (Column("agents needed" if planned else "agents", head_count), lambda row: _count(row.servers))
    )
    if results.shrinkage:
        title = "to schedule" if planned else "scheduled"
        cells.append((Column(title, head_count), lambda row: _count(row.scheduled)))
    chief = {"served_within", "p_abandon", *(target.measure for target in results.aims.limits)}
    every = not (narrow and results.targets)
    cells += [_leading(results, name) for name in measure_titles(results) if every or name in chief]
    if any(row.missed for row in rows):
        title = "misses" if results.whole_day else "missed in replay"
        cells.append((Column(title), lambda row: target_titles(row.missed)))
    caption = "Each interval, taken as a steady queue."
    if results.whole_day:
        caption = f"Each interval, with the carry-over from the ones before it ({how_judged(results)})."
    return _table("intervals", caption, cells, rows, folded)


def whole_plan(results: PlanResults) -> Table:
    """Each interval under the names of the JSON keys, for a spreadsheet."""
    number = digits(4)
    cells: list[Cell[Row]] = [
        (Column("start"), lambda row: row.start),
        (Column("calls", number), lambda row: row.calls),
        (Column("handling", number), lambda row: row.handling),
        (Column("servers", number), lambda row: _count(row.servers)),
        (Column("scheduled", number), lambda row: _count(row.scheduled)),
        (Column("service_level", number), lambda row: row.served_within),
        (Column("p_abandon", number), lambda row: row.p_abandon),
        (Column("mean_actual_wait", number), lambda row: row.mean_actual_wait),
        (Column("mean_served_wait", number), lambda row: row.mean_served_wait),
        (Column("utilisation", number), lambda row: row.utilisation),
        (Column("method"), lambda row: row.method),
    ]
    if results.replay.runs:
        cells += [
            (Column("replay_service_level", number), lambda row: row.replay and row.replay.served_within),
            (Column("replay_p_abandon", number), lambda row: row.replay and row.replay.p_abandon),
            (Column("replay_missed"), lambda row: row.replay and " ".join(row.replay.missed)),
        ]
    if results.whole_day:
        cells += [
            (Column("whole_day_service_level", number), lambda row: row.leading.served_within),
            (Column("whole_day_p_abandon", number), lambda row: row.leading.p_abandon),
            (Column("whole_day_mean_actual_wait", number), lambda row: row.leading.mean_actual_wait),
            (Column("whole_day_utilisation", number), lambda row: row.leading.utilisation),
            (Column("whole_day_missed"), lambda row: " ".join(row.missed)),
        ]
    caption = (
        "The plan for a spreadsheet, as in tables/plan.csv. Times are in seconds, and the first measures are "
        "those of steady queues."
    )
    return _table("plan", caption, cells, results.intervals, folded=True)


def beside_the_data(results: PlanResults) -> Table | None:
    """The hours and the service of the plan and of the data, if the data show any of those."""
    observed, titles = results.observed, measure_titles(results)
    level, left = shown(results, "served_within"), shown(results, "p_abandon")
    lines = [
        ("agent-hours", hours, results.agent_hours, observed.agent_hours),
        (titles["served_within"], level, results.leading.served_within, observed.served_within),
        (titles["p_abandon"], left, results.leading.p_abandon, observed.p_abandon),
    ]
    if all(math.isnan(theirs) for *_, theirs in lines):
        return None
    rows = [
        [title, show(ours), "–" if math.isnan(theirs) else show(theirs)]
        for title, show, ours, theirs in lines
    ]
    if results.shrinkage:
        rows.insert(1, ["hours scheduled", hours(results.scheduled_hours), ""])
    ours = "this plan" if results.planned else "predicted"
    caption = f"{'The plan' if results.planned else 'The prediction'} beside what the data had."
    if results.model.source == "table" and not math.isnan(observed.served_within):
        caption += " The data's service level is the table's own, and is taken to be for the same time."
    return Table("observed", caption, [Column("in all"), Column(ours), Column("the data")], rows)


def days(results: PlanResults) -> Table:
    def rows_of(day: int) -> list[Row]:
        return results.days[day][1]

    def peak(day: int) -> Row:
        return max(rows_of(day), key=lambda row: row.servers)

    length = results.interval_length / HOUR
    cells: list[Cell[int]] = [
        (Column("day"), lambda day: results.days[day][0]),
        (Column("calls", whole), lambda day: sum(row.calls for row in rows_of(day))),
        (Column("agent-hours", fixed(1)), lambda day: length * sum(row.servers for row in rows_of(day))),
    ]
    if results.shrinkage:
        scheduled = Column("hours scheduled", fixed(1))
        cells.append((scheduled, lambda day: length * sum(row.scheduled for row in rows_of(day))))
    cells.append((Column("most agents", head_count), lambda day: _count(peak(day).servers)))
    cells.append((Column("first reached at"), lambda day: peak(day).time))
    if results.whole_day:
        judged, titles = results.whole_day.days, measure_titles(results)

        def measure(name: str) -> Cell[int]:
            return Column(titles[name], shown(results, name)), lambda day: judged[day].of(name)

        names = dict.fromkeys(["served_within", "p_abandon", *(each.measure for each in results.aims.limits)])
        cells += map(measure, names)
        if any(day.missed for day in judged):
            cells.append((Column("misses"), lambda day: target_titles(judged[day].missed)))
    return _table("days", "Each day in all.", cells, range(len(results.days)))


def timetable(results: PlanResults) -> Table:
    """The head counts, with a row for each time of day and a column for each day."""
    counts = [{row.time: _count(row.scheduled) for row in rows} for _, rows in results.days]
    rows = [[time, *(day.get(time) for day in counts)] for time in sorted(set().union(*counts))]
    columns = [Column("start"), *(Column(name, head_count) for name, _ in results.days)]
    what = "scheduled, with shrinkage," if results.shrinkage else "taking calls"
    caption = f"The agents {what} in each interval."
    return Table("timetable", caption, columns, rows, folded=len(rows) > OPEN_ROWS)


def misses(results: PlanResults) -> Table:
    """The intervals that miss a target with the carry-over, with each measure that a target limits."""
    rows, titles = results.intervals, measure_titles(results)

    def before(index: int) -> float | None:
        return _count(rows[index - 1].servers) if index and rows[index - 1].day == rows[index].day else None

    def judged(name: str) -> Cell[int]:
        return Column(titles[name], shown(results, name)), lambda index: rows[index].carried.of(name)

    def steady(name: str) -> Cell[int]:
        return Column(f"{titles[name]}, as a steady queue", shown(results, name)), lambda index: rows[
            index
        ].of(name)

    names = [target.measure for target in results.aims.limits]
    cells: list[Cell[int]] = [
        (Column("start"), lambda index: rows[index].start),
        *map(judged, names),
        (Column("agents", head_count), lambda index: _count(rows[index].servers)),
        (Column("agents before", head_count), before),
        *map(steady, names),
    ]
    missing = [index for index, row in enumerate(rows) if row.missed]
    caption = f"The intervals that fall short of {results.aims}, with the carry-over."
    return _table("misses", caption, cells, missing, len(missing) > OPEN_DETAILS)


def tested_days(results: PlanResults) -> Table:
    """The back-test, day by day."""
    test, titles = results.backtest, measure_titles(results)

    def compared(name: str) -> list[Cell[list[TestedRow]]]:
        def mean(rows: list[TestedRow], value: Callable[[TestedRow], float]) -> float | None:
            known = [row for row in rows if not math.isnan(row.of(name).observed)]
            calls = sum(row.calls for row in known)
            return sum(row.calls * value(row) for row in known) / calls if calls else None

        predicted, observed = (
            Column(f"{titles[name]}: {side}", shown(results, name)) for side in ("predicted", "observed")
        )
        return [
            (predicted, lambda rows: mean(rows, lambda row: row.of(name).predicted)),
            (observed, lambda rows: mean(rows, lambda row: row.of(name).observed)),
        ]

    cells: list[Cell[list[TestedRow]]] = [
        (Column("day"), lambda rows: rows[0].day),
        (Column("calls", whole), lambda rows: sum(row.calls for row in rows)),
    ]
    for name in test.compared:
        cells += compared(name)
    by_day = [list(rows) for _, rows in itertools.groupby(test.intervals, lambda row: row.day)]
    return _table("backtest", "The days of the back-test.", cells, by_day, len(by_day) > OPEN_DETAILS)
