"""Any input gives a sound result or an InputError."""

import tomllib
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from queuemodel.errors import InputError
from waitlogs import kind_of, read_intervals, read_log, read_queue_lengths, read_times, read_values
from waitlogs.layout import KINDS as KINDS_OF_FILE
from waitlogs.layout_file import load_layout, to_toml
from waitlogs.proposing import propose

LOGS = Path(__file__).parents[1] / "data" / "logs"
SAMPLES = [path.read_bytes()[:700] for path in sorted(LOGS.rglob("*")) if path.is_file()]
HEADERS = [
    "wait,abandoned", "wait (min),status", "entered,left,outcome", "date,start,wait,lost",
    "x,conditional_sf,se", "time,length", "start,answered at,end", "run,arrival,wait,answered",
    "service,queue", "date,time,q", "interval,calls,aht,abandoned", "day,start,end,calls",
    "start,answer,end,status,talk", "wait,time to abandon,lost,talk", "duration,billsec,disposition",
]  # fmt: skip
KINDS = [
    st.integers(-1, 2000).map(str),
    st.floats().map(repr),
    st.times().map(str),
    st.datetimes().map(str),
    st.datetimes().map(lambda moment: f"{moment:%d/%m/%y %I:%M %p}"),
    st.sampled_from(["0", "1"]),
    st.sampled_from(
        ["served", "HANG", "", "Total", "EXITEMPTY", "1,234", "1.234", "1e308 d", "0:00:00", "1:30"]
    ),
    st.text('0123456789:.,-+/ "\n\x00#%dhmsT−٣', max_size=12),
    st.text(max_size=5),
]
SOUND = [
    [("wait", "lost", "talk"), (5, 0, 100), (0, 0, 80), (31, 1, 0), (12, 0, 95)],
    [("x", "conditional_sf"), (0.5, 0.7), (1, 0.4), (2, 0.1)],
    [("service",), (90,), (30.5,), (75,)],
    [("time", "length"), (0, 1), (5, 2), (9, 0)],
    [("start", "calls", "aht (s)", "abandoned"), ("09:00", 50, 200, 2), ("09:30", 60, 210, 3)],
]
OPTIONS = {
    "wait": ["1", "wait"], "start": ["1", "2"], "end": ["2", "3"], "outcome": ["2", "3"], "by": ["hour", "1"],
    "abandoned": ["1", "HANG", ""], "ignore": ["0", "served"], "block": ["date", "date:1"], "dates": ["mdy"],
    "unit": ["ms", "d"], "clock": ["m:s"], "decimal": [","], "encoding": ["utf-16", "hex"],
    "need_outcome": [False], "where": ["1=0", "2!=1"], "timezone": ["UTC:Asia/Kolkata"], "answer": ["2"],
    "format": ["asterisk", "asterisk-cdr", "ciw"], "subtract": ["3"], "service_time": ["1"],
}  # fmt: skip
options = st.just({}) | st.lists(
    st.sampled_from([(k, v) for k in OPTIONS for v in OPTIONS[k]]), max_size=2
).map(dict)
fuzz = settings(max_examples=80, deadline=None, derandomize=True, database=None)


@st.composite
def tables(draw):
    """Columns that are each mostly of one kind of cell."""
    header = draw(st.sampled_from(HEADERS)).split(",")
    kinds = [draw(st.sampled_from(KINDS)) for _ in header]
    rows = draw(st.lists(st.tuples(*kinds), min_size=1, max_size=6))
    return [header, *rows, *draw(st.lists(st.lists(st.one_of(KINDS), max_size=5), max_size=1))]


@st.composite
def spoilt(draw, cells):
    """A table that can be read, with up to two of its cells replaced."""
    rows = [list(row) for row in draw(st.sampled_from(SOUND))]
    for _ in range(draw(st.integers(0, 2))):
        row = draw(st.sampled_from(rows[1:]))
        row[draw(st.integers(0, len(row) - 1))] = draw(cells)
    return rows


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


def read_every_way(source, chosen, reads):
    """`reads` counts the results that were checked, since a refusal checks nothing."""
    with suppress(InputError):
        log = read_log(source, **chosen)
        assert np.all(np.isfinite(log.waits) & (log.waits >= 0))
        assert len(log.waits) == len(log.abandoned) == log.rows.used + log.rows.did_not_wait > 0
        reads["log"] += 1
    with suppress(InputError):
        assert np.all(read_values(source).x >= 0)
        reads["values"] += 1
    with suppress(InputError):
        times, lengths = read_queue_lengths(source)
        assert np.all((times[1:] >= times[:-1]) & (lengths[1:] >= 0))
        reads["lengths"] += 1
    with suppress(InputError):
        assert np.isfinite(read_times(source)).all()
        reads["times"] += 1
    with suppress(InputError):
        assert kind_of(source) in ("calls", "totals", "lengths")
        assert np.all(read_intervals(source).calls >= 0)
        reads["intervals"] += 1
    with suppress(InputError):
        assert load_layout(tomllib.loads(to_toml(propose(source)))).kind in KINDS_OF_FILE
        reads["layout"] += 1


def assert_each_reader_was_reached(reads):
    assert all(reads[name] >= 2 for name in ("log", "values", "lengths", "times", "intervals", "layout")), (
        reads
    )


def test_tables(path):
    @fuzz
    @given(tables() | spoilt(st.one_of(KINDS)), st.sampled_from(",;\t| "), options)
    def check(rows, separator, chosen):
        path.write_text("\n".join(separator.join(map(str, row)) for row in rows), encoding="utf-8")
        read_every_way(path, chosen, reads)

    reads = Counter()
    check()
    assert_each_reader_was_reached(reads)


def test_damaged_files(path):
    @fuzz
    @given(st.sampled_from(SAMPLES), st.integers(0, 700), st.integers(0, 60), st.binary(max_size=8), options)
    def check(sample, start, length, noise, chosen):
        path.write_bytes(sample[:start] + noise + sample[start + length :])
        read_every_way(path, chosen, reads)

    reads = Counter()
    check()
    assert min(reads["log"], reads["intervals"], reads["layout"]) >= 3, reads


def test_data_held_in_python():
    @fuzz
    @given(
        spoilt(
            st.one_of(
                st.none(), st.floats(), st.integers(), st.booleans(), st.datetimes(), st.timedeltas(), *KINDS
            )
        ),
        options,
    )
    def check(rows, chosen):
        read_every_way({name: column for name, *column in zip(*rows, strict=True)}, chosen, reads)

    reads = Counter()
    check()
    assert_each_reader_was_reached(reads)
