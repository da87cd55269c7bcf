"""The time that `precision` takes to reach the standard error of a plain run, on the league's queues.

python -m benchmarks.precision_speed

It exits with 1 unless that is at most a quarter of the plain run's time, in the median.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import renege
from crosscheck.choosing.methods import why_not_exact
from crosscheck.studies.league import league_study

QUEUES = 10
CUSTOMERS = 5_000_000  # in the plain run
TARGET = 0.25
X = [0.1, 0.3, 1.0]


def timed(simulate: Callable[[], renege.Simulation]) -> tuple[renege.Simulation, float]:
    start = time.process_time()
    return simulate(), time.process_time() - start


def main(plain: Callable[..., renege.Simulation] = renege.simulate) -> int:
    """`plain` may be the simulator of another version."""
    warnings.simplefilter("ignore", renege.AccuracyWarning)
    simulated = [case.queue for case in league_study().cases if why_not_exact(case.queue)]
    queues = [simulated[k] for k in np.random.default_rng(1).choice(len(simulated), QUEUES, replace=False)]
    for simulate in (plain, partial(renege.simulate, control_variates=True)):
        simulate(queues[0], 20_000)  # loads the compiled loops
    print("| servers | load | service | patience | P(abandon) | its error | plain | to that error | ratio |")
    print("|--:|--:|---|---|--:|--:|--:|--:|--:|")
    ratios = []
    for queue in sorted(queues, key=lambda each: each.servers):
        long, theirs = timed(partial(plain, queue, CUSTOMERS, at=X, rng=1))
        precision = long.p_abandon_se / long.p_abandon
        short, ours = timed(
            partial(renege.simulate, queue, at=X, rng=2, precision=precision, measures="p_abandon")
        )
        ratios.append(ours / theirs if short.precision_reached else np.inf)
        print(
            f"| {queue.servers} | {queue.load:.3g} | {queue.service} | {queue.patience} "
            f"| {long.p_abandon:.3g} | {precision:.2%} | {theirs:.2f} s | {ours:.2f} s | {ratios[-1]:.2f} |",
            flush=True,
        )
    print(f"\nThe median ratio is {np.median(ratios):.2f}, and the target is at most {TARGET}.")
    return int(np.median(ratios) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
