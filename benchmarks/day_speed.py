"""The speed of the frontier method: against our simulator, on the largest days, and as the periods grow."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import renege
from benchmarks.timing import best_times

CUSTOMERS, MOST_SHARE = 10_000_000, 0.25
MOST_SECONDS, MOST_BYTES = 60, 2e9
GROWTH, MOST_GROWTH = 8, 1.25  # so many times the periods may take this many times as long for each
GROWTH_TOL = 1e-6  # at 1e-8 the longer day has a period that needs a third course, which is no growth
SERVICE_LEVEL = 1 / 3  # 20 seconds
EXPONENTIAL = "exponential(mean=4)"


def centre(periods: int, minutes: float, servers: int, service: str = EXPONENTIAL, **more: Any) -> renege.Day:
    """A call centre in minutes, whose load swings by a fifth around `servers`. The roster lags behind it.

    The rates differ a little from day to day, so that no period is like another.
    """
    hours = (np.arange(periods) + 0.5) * minutes / 60
    rates = servers / 4 * (1 + 0.2 * np.sin(hours * np.pi / 6)) * (1 + 0.01 * np.sin(hours))
    roster = np.round(servers * (1 + 0.2 * np.sin((hours - 0.4) * np.pi / 6)))
    patience = "weibull(shape=2, scale=3)"
    return renege.Day(
        period=minutes, arrival_rate=rates, servers=roster, service=service, patience=patience, **more
    )


LARGE = {
    "a week of 672 quarter hours, 500 servers": (centre(672, 15, 500), 1e-6),
    "24 half hours, 30 servers, Erlang-2": (centre(24, 30, 30, "erlang(k=2, mean=4)"), 1e-8),
    "the same, hyperexponential, with handovers": (
        centre(24, 30, 30, "hyperexponential(mean=4, scv=3)", shift_end="handover"),
        1e-8,
    ),
}


def solved(day: renege.Day, tol: float) -> float:
    """Solve, read a service level and a mean, and return the stated error."""
    exact = renege.solve(day, tol=tol)
    exact.measure("served_within", SERVICE_LEVEL)
    exact.measure("mean_actual_wait")
    return exact.error


def _measured(name: str) -> tuple[float, float, float]:
    """The seconds, the process's peak bytes and the stated error."""
    start = time.process_time()
    error = solved(*LARGE[name])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.process_time() - start, peak, error


def main() -> int:
    day, longer = centre(24, 30, 100), centre(24 * GROWTH, 30, 100)
    ours, theirs = best_times(
        lambda: solved(day, 1e-8), lambda: renege.simulate(day, CUSTOMERS, at=SERVICE_LEVEL, rng=1), rounds=4
    )
    print(f"24 half hours with about 100 servers, to 1e-8: {ours:.2f} s. Simulating: {theirs:.2f} s.")
    print(f"That is {ours / theirs:.2f} times as long; the target is at most {MOST_SHARE}.")
    short_time, long_time = best_times(
        lambda: solved(day, GROWTH_TOL), lambda: solved(longer, GROWTH_TOL), rounds=1
    )
    growth = long_time / short_time
    print(f"{GROWTH} times the periods take {growth:.1f} times as long, against {GROWTH * MOST_GROWTH:g}.\n")
    short = (ours > MOST_SHARE * theirs) + (growth > GROWTH * MOST_GROWTH)
    print("| day | tolerance | stated error | seconds | peak MB |\n|---|--:|--:|--:|--:|")
    for name, (_, tol) in LARGE.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as alone:
            seconds, peak, error = alone.submit(_measured, name).result()
        print(f"| {name} | {tol:g} | {error:.0e} | {seconds:.0f} | {peak / 1e6:.0f} |", flush=True)
        short += seconds > MOST_SECONDS or peak > MOST_BYTES
    print(f"\n{short} fall short." if short else "\nEvery target is met.")
    return int(short > 0)


if __name__ == "__main__":
    sys.exit(main())
