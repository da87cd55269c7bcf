"""Write calls.csv: ten simulated days of a small help desk with two lines, as its phone system exports."""

import csv
import datetime
from pathlib import Path

import numpy as np

import renege

LINES = {
    "sales": renege.Queue(1 / 150, "lognormal(mean=130, cv=0.8)", "exponential(mean=120)"),
    "support": renege.Queue(1 / 200, "lognormal(mean=220, cv=0.8)", "exponential(mean=400)"),
}
OPEN_SECONDS = 8 * 3600

rng, rows = np.random.default_rng(7), []
for day in range(10):
    opening = datetime.datetime(2025, 3, 3, 9) + datetime.timedelta(days=day + 2 * (day // 5))
    for line, queue in LINES.items():
        log = renege.simulate_log(queue, 400, rng=rng)
        for arrival, wait, left in zip(log.arrivals, log.waits, log.abandoned, strict=True):
            if arrival < OPEN_SECONDS:
                called = opening + datetime.timedelta(seconds=round(arrival))
                rows.append(
                    [
                        called,
                        line,
                        datetime.timedelta(seconds=round(wait)),
                        "abandoned" if left else "answered",
                    ]
                )

with Path(__file__).with_name("calls.csv").open("w", newline="") as file:
    csv.writer(file, lineterminator="\n").writerows(
        [["Call start", "Line", "Queue time", "Result"], *sorted(rows)]
    )
