"""Measure how often `check` fails a right simulator, and how often it catches a slow one.

    python -m benchmarks.check_power [--runs 200]

Each log starts from an empty queue. The exit status is 1 if, on any of the paper's scenarios, a right
simulator fails in over 2% of runs or one whose service is 5% too slow is caught in under 90%.
"""

import argparse
import sys
from collections import Counter

import joblib

import renege
from crosscheck.paper import paper_study
from crosscheck.studies.study import Case
from crosscheck.verdicts.logs import check_log
from crosscheck.verdicts.verdict import Tolerance

SLOW = 1.05
RIGHT_SIZES, SLOW_SIZE = (2_000, 20_000, 200_000), 200_000


def verdicts(case: Case, customers: int, slowness: float, runs: int) -> Counter[str]:
    """Slower service is the same queue with faster arrivals and less patience, on a slower clock."""
    queue, exact = case.queue, renege.solve(case.queue)
    patience = renege.Exponential(mean=queue.patience.mean() / slowness)
    simulated = renege.Queue(queue.arrival_rate * slowness, queue.service, patience)
    counts: Counter[str] = Counter()
    for seed in range(runs):
        log = renege.simulate_log(simulated, customers, rng=case.seed(seed, customers), warm_up=0)
        log = renege.Log(log.waits * slowness, log.abandoned)
        counts[check_log(exact, Tolerance(0.01, 0), None, log, flagged=True).verdict] += 1
    return counts


def row(case: Case, runs: int) -> list[float]:
    right = [verdicts(case, size, 1.0, runs) for size in RIGHT_SIZES]
    slow = verdicts(case, SLOW_SIZE, SLOW, runs // 4)
    return [
        *(counts["fail"] / runs for counts in right),
        right[-1]["pass"] / runs,
        slow["fail"] / slow.total(),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs, cases = parser.parse_args().runs, paper_study().cases
    rows = joblib.Parallel(-1)(joblib.delayed(row)(case, runs) for case in cases)
    sizes = " | ".join(f"right, failed at {size:,}" for size in RIGHT_SIZES)
    print(f"| scenario | {sizes} | right, passed at 200,000 | slow, failed at 200,000 |\n{'|---' * 6}|")
    means = [sum(column) / len(rows) for column in zip(*rows, strict=True)]
    for name, shares in zip([*(case.name for case in cases), "all"], [*rows, means], strict=True):
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |")
    return int(any(sum(shares[:3]) / 3 > 0.02 or shares[-1] < 0.9 for shares in rows))


if __name__ == "__main__":
    sys.exit(main())
