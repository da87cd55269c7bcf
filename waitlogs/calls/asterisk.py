"""Asterisk's queue_log, which has a line for each event, as rows that each hold one stay in a queue.

A line is time|call|queue|agent|EVENT|data1|data2|... A database's table has these fields by name.
"""

import gc
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter
from sys import intern

import numpy as np

from queuemodel.errors import InputError
from waitlogs.numbers import parse_number
from waitlogs.records import Column, Record, Records
from waitlogs.results import BadRow
from waitlogs.table import Table
from waitlogs.timestamps import parse_timestamps

# The events that end a wait or a talk, and which of their data fields, from 1, holds its length; 9 for none.
_WAITS = {"CONNECT": 1, "EXITWITHKEY": 4, "SYSCOMPAT": 9}
_WAITS |= dict.fromkeys(["ABANDON", "EXITWITHTIMEOUT", "EXITEMPTY", "WITHDRAW"], 3)
_TALKS = {"COMPLETECALLER": 2, "COMPLETEAGENT": 2, "TRANSFER": 4, "BLINDTRANSFER": 4, "ATTENDEDTRANSFER": 9}
_FIELDS = _WAITS | _TALKS | {"ENTERQUEUE": 9}
_TELLING = "ENTERQUEUE|COMPLETE[CA].+|RING(NOANSWER|INUSE)|QUEUESTART|CONFIGRELOAD|.+MEMBER|(UN)?PAUSE(ALL)?"
_HEADINGS = ["time|time id|created|timestamp", "call ?id", "queue ?(name)?", "agent", "event|verb"]
_HEADER = ["arrival", "wait (s)", "event", "queue", "agent", "talk (s)", "queuename"]


def event_columns(table: Table, *, forced: bool) -> list[int]:
    """Where the time, call, queue, agent, event and data stand, if this is a queue_log."""
    named = [table.headed(f"^({heading})$")[:1] for heading in _HEADINGS]
    data, joined = [i for k in range(1, 6) for i in table.headed(f"^data ?{k}$")], table.headed("^data$")[:1]
    if all(named) and (data or joined):
        return [i for (i,) in named] + (data if any(table.cells[i] for i in data) else joined or data)
    for at in table.every[4:7]:
        # A table of calls may have CONNECT and ABANDON as outcomes, but has none of the other events.
        bare = table.records.separator == "|" and at == 4 and table.mostly(0, str.isdigit)
        telling = any(re.fullmatch(_TELLING, cell) or (bare and cell in _WAITS) for cell in table.cells[at])
        if (forced or telling) and table.mostly(at, re.compile("[A-Z_]{3,}").fullmatch):
            return list(range(at - 4, at + 6))
    return []


@contextmanager
def _collection_paused() -> Iterator[None]:
    """A long log makes a million tuples and no cycle, and the collector would scan them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collection_paused()
def stays(table: Table, at: list[int]) -> Table:
    pick, width, data = itemgetter(*at[:5]), max(at[:5]), at[5:]
    size, bad = 0, list[BadRow]()
    latest: dict[str, int] = {}
    # By the number of the stay: when it began, how its wait ended, and how its talk did.
    entries, waits, talks = list[str](), dict[int, tuple](), dict[int, tuple[str, str]]()
    for line, row in table.records.rows(at, table.records.size + 2):
        time, call, queue, agent, event = pick(row) if len(row) > width else [""] * 5
        size += line > table.above
        if (field := _FIELDS.get(event := event.strip())) is None:
            if line > table.above and not event.isupper() and event != "event" and "".join(row).strip():
                bad.append(BadRow(line, "|".join(row)[:200], "not a queue_log event"))
            continue
        stay = latest.get(key := call + queue, -1)
        if event == "ENTERQUEUE" or (stay < 0 and event in _WAITS):
            stay = latest[key] = len(entries)
            entries.append(time if event == "ENTERQUEUE" else "")
        if len(data) == 1:
            length = "".join("".join(row[data[0] : data[0] + 1]).split("|")[field - 1 : field])
        else:
            length = row[data[field - 1]] if field <= len(data) and data[field - 1] < len(row) else ""
        if event in _TALKS:
            talks.setdefault(stay, ("" if length else time, length))
        elif event in _WAITS and stay not in waits:
            waits[stay] = line, time, length.strip(), intern(event), intern(queue), intern(agent)
        elif event in _WAITS and waits[stay][3] == "ABANDON" and event != "CONNECT":
            waits[stay] = *waits[stay][:3], event, *waits[stay][4:]  # logged twice; its cause says more
    del latest
    unfinished = {"call whose wait has no end in the log": len(entries) - len(waits)}
    ignored = Counter({"event that ends no wait": size - len(entries) - len(bad), **unfinished})
    rows = _rows([(entries[i], *talks.get(i, ("", "")), *waits[i]) for i in sorted(waits)], table)
    table = Table(Records.of(rows, header=_HEADER), table.options)
    table.ignored, table.bad = +ignored, bad
    return table


def _rows(ended: list, table: Table) -> list[Record]:
    """An event's own count of seconds is used. Old versions omit some, and then the clock gives it."""
    texts = [time or "nan" for stay in ended for time in (stay[0], stay[4], stay[1])]
    (times,) = parse_timestamps([Column("time", table.options, texts or [""] * 3).closed()], [])
    entry, exit_, finish = times.instants.reshape(-1, 3).T[:, : len(ended)]
    stated = np.array([parse_number(stay[5]) for stay in ended])
    # An announcement or a reload may make a few differ a little. With the wrong field, most differ.
    if (wrong := np.abs(exit_ - entry - stated) > 5 + stated / 10).sum() > 1 + len(ended) / 4:
        line = ended[wrong.argmax()][3]
        raise InputError(f"Waits do not match their times, as on line {line}. Export every field.")
    for i, (arrival, over, talk, line, _, wait, event, queue, agent) in enumerate(ended):
        if not arrival and 0 < (since := exit_[i] - stated[i]) < 1e11:
            zone = "" if times.offset is None else "Z"
            arrival = f"{np.datetime64(int(since * 1e3), 'ms')}{zone}" if times.is_clock else f"{since:.6f}"
        talk = f"{finish[i] - exit_[i]:.6f}" if over else talk
        ended[i] = line, (arrival, wait or f"{exit_[i] - entry[i]:.6f}", event, queue, agent, talk, queue)
    return ended
