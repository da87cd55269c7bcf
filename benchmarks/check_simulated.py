"""Measure the verdicts on a simulator's log where nothing is exact, so that the reference is simulated too.

    python -m benchmarks.check_simulated [--runs 50] [--jobs -1]

Each log starts from an empty queue, and each check has a reference of its own. The exit status is 1 if a
right simulator fails in over 2% of runs, or one with 5% too many arrivals is caught in under 90%.
"""

import argparse
import sys
from collections import Counter

import joblib

import renege

CUSTOMERS, REFERENCE, BUSIER = 50_000, 200_000, 1.05
QUEUES = {
    "M/LN/5+M": renege.Queue(6, "lognormal(mean=1, cv=1)", "exponential(mean=1)", 5),
    "M/D/3+U": renege.Queue(2.7, "deterministic(1)", "uniform(low=0, high=3)", 3),
    "LN/LN/20+E2": renege.Queue(
        21, "lognormal(mean=1, cv=0.5)", "erlang(k=2, mean=1)", 20, interarrival="lognormal(mean=1, cv=1.5)"
    ),
    "M/W/4/10+D": renege.Queue(4.4, "weibull(shape=0.8, mean=1)", "deterministic(1.5)", 4, room=6),
}


def verdicts(queue: renege.Queue, factor: float, runs: int) -> Counter[str]:
    simulated = queue.replace(arrival_rate=factor * queue.arrival_rate)
    logs = (renege.simulate_log(simulated, CUSTOMERS, rng=seed, warm_up=0) for seed in range(1, runs + 1))
    return Counter(
        renege.check(queue, log, customers=REFERENCE, seed=k).verdict for k, log in enumerate(logs)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    right, wrong = (
        joblib.Parallel(options.jobs)(
            joblib.delayed(verdicts)(queue, factor, runs) for queue in QUEUES.values()
        )
        for factor, runs in ((1, options.runs), (BUSIER, options.runs // 5))
    )
    print("| queue | right, failed | 5% more arrivals, failed |\n|---|--:|--:|")
    rows = [*zip(QUEUES, right, wrong, strict=True), ("all", sum(right, Counter()), sum(wrong, Counter()))]
    for name, *counts in rows:
        cells = (f"{each['fail']} of {each.total()}" for each in counts)
        print(f"| {name} | {' | '.join(cells)} |")
    _, rights, wrongs = rows[-1]
    return int(rights["fail"] > 0.02 * rights.total() or wrongs["fail"] < 0.9 * wrongs.total())


if __name__ == "__main__":
    sys.exit(main())
