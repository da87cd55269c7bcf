"""Asterisk's queue_log, a line for each event, as a grid with a row for each wait.

A line is time|call|queue|agent|EVENT|data1|data2|... An export of the same table from a database also serves.
"""

import math
from collections import Counter
from collections.abc import Sequence

from renege.reading.grid import Grid, Record
from renege.reading.numbers import parse_number
from renege.reading.results import BadRow
from renege.reading.stamps import DAY, NANO, parse_stamps

HEADER = ["arrival", "wait (s)", "event", "queue", "agent"]

# The events that end a wait, and which of their data fields holds its length.
_WAIT_FIELD = {
    "CONNECT": 1,
    "ABANDON": 3,
    "EXITWITHTIMEOUT": 3,
    "EXITEMPTY": 3,
    "EXITWITHKEY": 4,
    "SYSCOMPAT": 0,
}
_EVENTS = {
    *_WAIT_FIELD, "ENTERQUEUE", "COMPLETECALLER", "COMPLETEAGENT", "RINGNOANSWER", "QUEUESTART",
    "CONFIGRELOAD", "ADDMEMBER", "REMOVEMEMBER", "PAUSE", "UNPAUSE", "PAUSEALL", "UNPAUSEALL",
}  # fmt: skip
_OTHER = "event that ends no wait"
_UNFINISHED = "call whose wait has no end in the log"


def event_column(grid: Grid) -> int | None:
    """Where the events stand, if this is a queue_log."""
    found = [(i, cell) for _, row in grid.sample for i, cell in enumerate(row[4:7], 4) if cell in _EVENTS]
    # A table of calls may use these words as outcomes, but has none of the events that end no wait.
    if any(event not in _WAIT_FIELD for _, event in found) or (found and _bare_events(grid, found[0][0])):
        column, count = Counter(i for i, _ in found).most_common(1)[0]
        return column if count >= 0.2 * len(grid.sample) else None
    return None


def _bare_events(grid: Grid, column: int) -> bool:
    return grid.separator == "|" and column == 4 and grid.sample[0][1][0].isdigit()


def waits_grid(grid: Grid, column: int) -> Grid:
    ignored: Counter[str] = Counter()
    bad: list[BadRow] = []
    entered: dict[tuple[str, str], str] = {}
    ended: dict[tuple[str, str], int] = {}
    lines: list[int] = []
    ends: list[list[str]] = []
    for line, row in grid.records(range(column + 5)):
        event = row[column].strip() if len(row) > column else ""
        if event != "ENTERQUEUE" and event not in _WAIT_FIELD:
            if event.isupper() or event.lower() == "event":
                ignored[_OTHER if event.isupper() else "header"] += 1
            elif "".join(row).strip():
                bad.append(BadRow(line, "|".join(row)[:200], "not a queue_log event"))
            else:
                ignored["blank"] += 1
            continue
        time, call, queue, agent = map(str.strip, row[column - 4 : column])
        key = (call, queue)
        if event == "ENTERQUEUE":
            ignored[_UNFINISHED] += key in entered
            entered[key] = time
            ended.pop(key, None)
        elif key in ended:
            # One departure can be logged twice, as ABANDON and as its cause. The cause is the better account.
            ignored["second end of one wait"] += 1
            if ends[ended[key]][3] == "ABANDON" and event.startswith("EXIT"):
                ends[ended[key]][3] = event
        else:
            ignored[_OTHER] += key in entered
            ended[key] = len(ends)
            field = column + _WAIT_FIELD[event]
            wait = row[field].strip() if column < field < len(row) else ""
            lines.append(line)
            ends.append([entered.pop(key, ""), time, wait, event, queue, agent])
    ignored[_UNFINISHED] += len(entered)

    how = [
        "The file is an Asterisk queue_log: each CONNECT, ABANDON or EXIT event gives one wait.",
        *_cut_off(sum(not end[0] for end in ends), ignored[_UNFINISHED]),
    ]
    return Grid.of(_rows(lines, ends), header=HEADER, how=tuple(how), ignored=+ignored, bad=tuple(bad))


def _cut_off(at_start: int, at_end: int) -> list[str]:
    return [
        *[f"{at_start:,} waits have no ENTERQUEUE; their last event gives their length."] * (at_start > 0),
        *[f"{at_end:,} calls entered a queue and are not seen to leave it; they are left out."]
        * (at_end > 0),
    ]


def _rows(lines: list[int], ends: list[list[str]]) -> list[Record]:
    """The event's own count of seconds is the wait. Old versions omit some, and then the clock gives it."""
    entries, exits = (_seconds([end[i] for end in ends]) for i in (0, 1))
    rows: list[Record] = []
    for line, entry, exit_, (_, _, wait, *labels) in zip(lines, entries, exits, ends, strict=True):
        if not wait and math.isfinite(exit_ - entry):
            wait = f"{exit_ - entry:.6f}"
        arrival = exit_ - parse_number(wait) if math.isnan(entry) else entry
        rows.append((line, (f"{arrival:.6f}", wait, *labels)))
    return rows


def _seconds(times: Sequence[str]) -> list[float]:
    """Unix times, or the timestamps that a database holds in their place."""
    if not any(":" in time for time in times[:100]):
        return [parse_number(time) for time in times]
    stamps = parse_stamps([" ".join(time.split()) for time in times])
    seconds = DAY * stamps.days("ymd") + stamps.nanos / NANO - stamps.offset
    seconds[stamps.unordered] = math.nan
    return seconds.tolist()
