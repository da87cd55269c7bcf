"""An unknown word in a heading, or an unknown column, leaves the result the same or is named."""

import os
import random
from collections import Counter

import numpy as np
import pytest

from queuemodel.errors import InputError
from waitlogs import read_intervals, read_log

SEEDS = int(os.environ.get("SEEDS", 25))  # raise it for a longer search


def table(rng):
    calls = [rng.randint(20, 150) for _ in range(6)]
    left = [rng.randint(1, count // 8) for count in calls]

    def seconds(least, most):
        return [rng.randint(least, most) for _ in calls]

    columns = {
        "Date|Day": ["2025-03-03"] * 3 + ["2025-03-04"] * 3,
        "Start|Interval|Time": ["09:00", "09:30", "10:00"] * 2,
        "Calls|Offered|Calls per hour|Calls answered": calls,
        "Abandoned|Lost calls|Abandon %": left,
        "AHT (s)|Handle time (s)|Avg talk (s)": seconds(200, 300),
    }
    optional = {
        "Avg ACW (s)": seconds(10, 50),
        "ASA (s)|Mean wait (s)": seconds(5, 60),
        "Agents|Staff": seconds(5, 30),
        "Service level|SL %": seconds(50, 99),
        "Patience (s)": seconds(100, 300),
        "Shrinkage": seconds(10, 40),
    }
    columns |= dict(rng.sample(list(optional.items()), rng.randint(0, 4)))
    return {rng.choice(headings.split("|")): cells for headings, cells in columns.items()}


def log(rng):
    came = [9 * 3600 + 97 * i + rng.randrange(90) for i in range(40)]
    left = [i % 5 == 1 for i in range(40)]
    waits = [rng.randint(1, 90) if gone or rng.random() < 0.6 else 0 for gone in left]

    def clock(times):
        return [f"{time // 3600:02}:{time // 60 % 60:02}:{time % 60:02}" for time in times]

    columns = {
        "Date": ["2025-03-03"] * 40,
        "Start|Arrival|Time": clock(came),
        "Talk (s)|Handle time (s)": [0 if gone else rng.randint(30, 400) for gone in left],
        "Agents|On duty": [rng.randint(3, 5) for _ in left],
    }
    if rng.random() < 0.5:
        columns["Abandoned|Lost"] = list(map(int, left))
    else:
        columns["Status|Result"] = ["abandoned" if gone else "answered" for gone in left]
    if rng.random() < 0.7:
        columns["Wait (s)|Queue time (s)"] = waits
    else:
        columns["Queue entry"] = columns.pop("Start|Arrival|Time")
        columns["Queue exit"] = clock(np.add(came, waits))
    return {rng.choice(headings.split("|")): cells for headings, cells in columns.items()}


KINDS = {
    "table": (
        table,
        read_intervals,
        "labels calls handling abandoned mean_wait agents service_level patience shrinkage",
    ),
    "log": (log, read_log, "waits abandoned services local_arrivals on_duty"),
}


def nonsense(rng):
    return "zq" + "".join(rng.choices("xvjkwy", k=4))


def with_a_word(columns, rng):
    heading = rng.choice(list(columns))
    parts = heading.split()
    parts.insert(rng.randint(0, len(parts)), nonsense(rng))
    new = " ".join(parts)
    return {new if name == heading else name: cells for name, cells in columns.items()}, new


def with_a_column(columns, rng):
    heading = rng.choice([nonsense(rng), f"{nonsense(rng)} {rng.choice(list(columns))}"])
    cell = rng.choice(["{}", "{}%", "0:0{0[0]}:{0[1]}", "{}.5", "x{}"])
    items = list(columns.items())
    cells = [cell.format(str(rng.randint(10, 59))) for _ in items[0][1]]
    items.insert(rng.randint(0, len(items)), (heading, cells))
    return dict(items), heading


@pytest.mark.parametrize("change", [with_a_word, with_a_column])
@pytest.mark.parametrize("kind", KINDS)
def test_the_result_stays_the_same_or_is_named(kind, change):
    (make, read, fields), fates = KINDS[kind], Counter()
    for seed in range(SEEDS):
        rng = random.Random(seed)
        clean = read(columns := make(rng))
        assert not [caution for caution in clean.cautions if "guess" in caution], seed
        changed, heading = change(columns, rng)
        try:
            other = read(changed)
        except InputError as error:
            said, same = str(error), False
            fates["refused"] += 1
        else:
            said = " ".join(other.cautions)
            same = all(repr(getattr(other, name)) == repr(getattr(clean, name)) for name in fields.split())
            fates["same"] += same
        assert same or repr(heading) in said, (seed, heading, said)
        if change is with_a_word and kind == "table":
            fates["named"] += repr(heading) in said
    assert fates["same"] >= 0.7 * SEEDS, fates  # refusing everything would not do
    assert kind == "log" or change is with_a_column or fates["named"] >= 0.7 * SEEDS, fates
