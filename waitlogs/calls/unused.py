"""The unused columns of a log that could have changed the answer."""

from collections.abc import Collection, Iterator

from waitlogs import words as w
from waitlogs.calls.columns import LogColumns
from waitlogs.calls.rules import RARELY
from waitlogs.calls.unheaded import Unheaded
from waitlogs.headings import understand
from waitlogs.layout import EDIT, Doubt
from waitlogs.outcomes import holds_flags


def unused_doubts(columns: LogColumns, settled: Collection[int]) -> Iterator[Doubt]:
    """A caution for each kind of such column. Those that are `settled` are known to be of no use."""
    table = columns.table
    used = {table.at(entry.column) for _, entry in columns.layout.entries()}
    used |= {table.column(name, "a rule for rows") for rule in columns.layout.rows for name in rule.columns}
    for what, found, option in _rivals(columns):
        if names := [table.quoted(i) for i in dict.fromkeys(found) if i not in used and i not in settled]:
            remedy = f"name the right column with {option}, or {EDIT}" if option else EDIT
            yield Doubt("", f"{' or '.join(names)} may {what}, but was not used. To settle it, {remedy}.")


def _rivals(columns: LogColumns) -> Iterator[tuple[str, list[int], str | None]]:
    """What some columns may do, those columns, and the option that would name one."""
    table, others, roles = columns.table, columns.others, columns.at.keys()
    unknown = [i for i in others.free if table.header and understand(table.names[i]).unknown]
    flags = [i for i in others.free if holds_flags(table, i) and any(map(w.flag, table.cells[i]))]
    unheaded = Unheaded(table, columns.at.get("outcome"))
    if not roles & {"outcome", "answer"}:
        yield "say who left", table.headed(f"{w.GAVE_UP}|{w.ANSWER}|served", flags), "--outcome"
    if not columns.system.name:
        marks = [i for i in flags if understand(table.names[i]).has("diverted", "blocked")]
        yield "mark those whom the system removed or turned away", marks, None
    if "service_time" not in roles and not roles >= {"answer", "end"}:
        yield "hold the service time", others.talks + unheaded.like_services(others.spans), "--service-time"
    if "service_time" in roles and table.headed(w.TALK, [columns.at["service_time"]]):
        parts = unheaded.like_services(others.spans)
        timed = [i for i in parts if table.timed(i) or understand(table.names[i]).has("time", "unit")]
        holds = [
            i for i in table.headed("hold", others.spans) if any(cell.strip("0:.") for cell in table.cells[i])
        ]
        yield "be a further part of the service time", timed + holds, None
    if "on_duty" not in roles:
        counts = [i for i in unknown if others.counts_agents(i) and not table.counts_rows(i)]
        headed = table.headed("agents|servers|operators|staff|duty", counts)
        yield "count the agents on duty", others.on_duty + headed, "--on-duty"
    if not roles & {"start", "arrival"}:
        clocks = [i for i in others.not_ends if table.timed(i) and i in unknown]
        yield "hold the time of arrival", others.starts + table.headed(w.PERHAPS_START, clocks), "--start"
    if "date" not in roles and not others.has_dated_times(columns.arrivals):
        yield "hold the date", others.dates, None
    if "call" not in roles and not columns.system.name:
        cells = {i: table.cells[i] for i in table.headed(w.CALL_ID, others.free)}
        repeated = [i for i in cells if 1 < len(set(cells[i])) < (1 - RARELY) * len(cells[i])]
        yield "show that a call has several rows, each of which counts as a customer", repeated, None
    if "run" not in roles:
        yield "number the runs of a simulation", table.headed("replication|run|trial", unknown), None
