"""What a week's plan costs: `python -m benchmarks.staffing_speed`. It is part of `make bench`."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import renege
from benchmarks.call_centres import Centre
from queuemodel.laws import Law

TARGETS: dict[str, Any] = {"service_level": 0.8, "within": 20, "max_abandon": 0.03}
PATIENCE = renege.Weibull(shape=0.8, mean=300)
EXAMPLE = Path(__file__).parents[1] / "examples" / "intervals.csv"


def week(peak_load: float, service: Law) -> pd.DataFrame:
    """336 half hours, no two with the same calls and handling time."""
    table = Centre.with_peak(peak_load, service, PATIENCE, always_open=True).forecast()
    noise = np.random.default_rng(1).uniform(0.9, 1.1, len(table))
    table["calls"], table["AHT (s)"] = table["calls"] / noise, table["AHT (s)"] * noise
    return table


def timed_plan(peak_load: float, service: Law, clock: Callable[[], float]) -> tuple[renege.Plan, float]:
    table, started = week(peak_load, service), clock()
    plan = renege.staff(table, service=service, patience=PATIENCE, **TARGETS, jobs=2)
    return plan, clock() - started


def timed_command(table: Path, *options: str) -> tuple[dict[str, Any], float]:
    """The results of `staff --whole-day` and its time by the clock, with both tests of the plan."""
    words = [
        "staff",
        str(table),
        "--service-level",
        "0.8",
        "--within",
        "20s",
        "--whole-day",
        "--json",
        *options,
    ]
    started = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "renege", *words], capture_output=True, check=True)
    return json.loads(done.stdout), time.perf_counter() - started


def whole_days() -> bool:
    """Print a row for each plan with the carry-over, and say whether all are quick and meet the target."""
    met = True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "week.csv"
        week(93, renege.Exponential(mean=240)).to_csv(path, index=False)
        timed_command(EXAMPLE)  # so that Numba's code is compiled
        cases = {
            "examples/intervals.csv": (EXAMPLE, [], 20),
            "the week": (path, ["--patience", str(PATIENCE)], 120),
        }
        for name, (table, options, most) in cases.items():
            results, seconds = timed_command(table, *options)
            peak = max(row["servers"] for row in results["intervals"])
            print(f"| --whole-day on {name} | {peak} | {seconds:.0f} s | ≤ {most} |", flush=True)
            met &= seconds <= most and results["whole_day"]["exact"] and not results["whole_day"]["missed"]
    return met


def main() -> int:
    renege.staff(week(5, renege.Exponential(mean=240))[:3], patience=PATIENCE, **TARGETS)  # for the imports
    plan, seconds = timed_plan(490, renege.Exponential(mean=240), time.process_time)
    queues, started = [plan.queue(each.start) for each in plan.intervals], time.process_time()
    for queue in queues:
        renege.solve(queue)
    solves = seconds / (time.process_time() - started)
    print("| a week of 336 half hours | agents | cost | target |\n|---|--:|--:|--:|")
    print(f"| exponential service | {plan.table.servers.max()} | {solves:.1f} solves an interval | ≤ 5 |")
    plan, seconds = timed_plan(44, renege.Lognormal(mean=240, cv=1.2), time.perf_counter)
    fitted = "exponential-service" not in set(plan.table.method)
    what = f"lognormal service, {'by' if fitted else 'not all by'} phase-fit"
    print(f"| {what} | {plan.table.servers.max()} | {seconds:.0f} s in two processes | ≤ 60 |")
    return int(not whole_days() or solves > 5 or seconds > 60 or not fitted)


if __name__ == "__main__":
    sys.exit(main())
