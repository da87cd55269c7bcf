"""Whether a study's winners depend on its seed.

`python -m benchmarks.winners` runs one study of close rivals with five seeds, first with a budget to spend
and then with short, noisy runs. It fails if two seeds name different winners.
"""

import itertools
import sys
import warnings
from typing import Any

import renege

SEEDS = range(1, 6)
SETTINGS: list[dict[str, Any]] = [{"budget": 12_000_000}, {"customers": 100_000}]
RIVALS = ["qed", "whitt", "erlang-a", "exponential-service", "liu-whitt-yu"]
MEASURES = ["p_abandon", "p_wait", "mean_actual_wait", "served_within"]
QUEUES = [
    renege.Queue(load=load, servers=servers, service=service, patience=patience)
    for load, servers, service, patience in itertools.product(
        (0.95, 1, 1.1),
        (20, 100),
        ("lognormal(mean=1, cv=0.5)", "lognormal(mean=1, cv=1.5)"),
        ("exponential(mean=2)", "uniform(low=0, high=4)"),
    )
]


def main() -> int:
    warnings.simplefilter("ignore", renege.AccuracyWarning)  # short runs are doubtful on purpose
    contradictions = 0
    for settings in SETTINGS:
        print(f"{len(QUEUES)} simulated queues, with {settings}:")
        results = [renege.compare(QUEUES, RIVALS, MEASURES, seed=seed, jobs=1, **settings) for seed in SEEDS]
        for measure in MEASURES:
            winners = [result.winners[measure] for result in results]
            contradictions += len(set(winners) - {None}) > 1
            print(f"  {measure}: {', '.join(winner or 'a tie' for winner in winners)}")
    print(f"Seeds name different winners in {contradictions} of {len(SETTINGS) * len(MEASURES)} rankings.")
    return int(contradictions > 0)


if __name__ == "__main__":
    sys.exit(main())
