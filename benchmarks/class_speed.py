"""The speed of the exact solver and of the simulator for two priorities, at 100 servers.

    python -m benchmarks.class_speed

The exit status is 1 unless every solve to 1e-9 takes less time than the plain simulator needs for 10 million
customers, and the simulator with priorities takes at most three times as long as the plain one.
"""

import sys
from functools import partial

import renege
from benchmarks.class_calibration import two
from benchmarks.timing import best_times

CUSTOMERS, TOLERANCE, MOST_SLOWER = 10_000_000, 1e-9, 3
AT = [0.1]
PATIENCE = {
    "exponential": ("exponential(mean=1)", "exponential(mean=2)"),
    "fixed and Weibull": ("deterministic(0.5)", "weibull(shape=2, scale=1.5)"),
    "Erlang and uniform": ("erlang(k=2, mean=0.5)", "uniform(low=0, high=4)"),
}


def main() -> int:
    plain = renege.Queue(102, "exponential(mean=1)", "exponential(mean=1.5)", 100)
    models = {title: two(100, (50, 52), laws) for title, laws in PATIENCE.items()}
    simulate = partial(renege.simulate, customers=CUSTOMERS, at=AT, rng=1)
    solves = [partial(renege.solve, model, tol=TOLERANCE) for model in models.values()]
    without, with_priorities, *exact = best_times(
        partial(simulate, plain), partial(simulate, models["exponential"]), *solves, rounds=2
    )
    print("| work | seconds | as a share of the plain simulator's |\n|---|---|---|")
    print(f"| the plain simulator, with {CUSTOMERS:,} customers | {without:.2f} | 1 |")
    print(f"| the simulator with two priorities | {with_priorities:.2f} | {with_priorities / without:.2f} |")
    for title, seconds in zip(models, exact, strict=True):
        print(
            f"| `solve` to {TOLERANCE:g}, with {title} patience | {seconds:.2f} | {seconds / without:.2f} |"
        )
    return int(max(exact) >= without or with_priorities > MOST_SLOWER * without)


if __name__ == "__main__":
    sys.exit(main())
