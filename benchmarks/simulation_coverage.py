"""How often the simulator's 95% intervals hold the exact value, when it runs to a precision.

python -m benchmarks.simulation_coverage [RUNS]

It exits with 1 unless, for every queue, that is 93 to 97% of the time, in P(abandon) and over all measures.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from scipy import special

import renege
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES

RUNS = 1000  # with fewer, chance alone would often put a true 95% outside the target
TARGET = (0.93, 0.97)
Z = special.ndtri(0.975)
EXPONENTIAL = "exponential(mean=1)"


class Case(NamedTuple):
    """A queue with an exact answer, and the precision that is asked of its P(abandon)."""

    title: str
    queue: renege.Queue
    precision: float


def case(title: str, precision: float, servers: int, load: float, *laws: str, **rest: object) -> Case:
    return Case(title, renege.Queue(None, *laws, servers, load=load, **rest), precision)


CASES = (
    case("M/LN/1+E2, cv 1.5", 0.003, 1, 0.9, "lognormal(mean=1, cv=1.5)", "erlang(k=2, mean=3)"),
    case("M/H2/10+M, cv 2", 0.003, 10, 1.1, "hyperexponential(mean=1, cv=2)", "exponential(mean=3)"),
    case("M/E2/100+E2", 0.007, 100, 1.02, "erlang(k=2, mean=1)", "erlang(k=2, mean=1)"),
    case("M/D/1+D", 0.005, 1, 0.9, "deterministic(value=1)", "deterministic(value=2.5)"),
    case(
        "H2/M/5+U",
        0.005,
        5,
        0.9,
        EXPONENTIAL,
        "uniform(low=0, high=2)",
        interarrival="hyperexponential(mean=1, cv=2)",
    ),
    case("M/M/5/8+M", 0.005, 5, 1.1, EXPONENTIAL, "exponential(mean=2)", room=3),
    case("M/M/50+M, rare waits", 0.05, 50, 0.7, EXPONENTIAL, EXPONENTIAL),
    case("M/M/10+M, long patience", 0.02, 10, 0.7, EXPONENTIAL, "exponential(mean=100)"),
    case("M/M/3+D, a distant limit", 0.1, 3, 0.7, EXPONENTIAL, "deterministic(value=5)"),
)


def scores(case: Case, runs: int) -> tuple[dict[str, Array], float]:
    """Each measure's errors, in standard errors, for the runs that trust it; and a run's mean length."""
    exact = renege.solve(case.queue)
    x = exact.conditional.ppf([0.25, 0.75])
    truths = {name: exact.measure(name, x if each.curve else None) for name, each in MEASURES.items()}
    found: dict[str, list[Array]] = {name: [] for name in MEASURES}
    customers = 0
    for seed in range(1, runs + 1):
        run = renege.simulate(case.queue, at=x, rng=seed, precision=case.precision, measures="p_abandon")
        customers += run.customers
        for name, truth in truths.items():
            estimate = run.measure(name)
            # A number that the model fixes, such as a fixed patience, has no interval to judge.
            varies = np.atleast_1d(estimate.error > 1e-12)
            if run.trusts(name) and varies.any():
                found[name] += list(
                    np.atleast_1d(estimate.value - truth.value)[varies]
                    / np.atleast_1d(estimate.error)[varies]
                )
    return {name: np.array(z) for name, z in found.items() if z}, customers / runs


def coverage(z: Array) -> float:
    return float(np.mean(np.abs(z) <= Z))


def main() -> int:
    warnings.simplefilter("error", renege.AccuracyWarning)
    runs, missed = int(sys.argv[1]) if sys.argv[1:] else RUNS, 0
    print(
        "| queue | P(abandon) | precision | customers | covered | all measures | least covered | largest z |"
    )
    print("|---|--:|--:|--:|--:|--:|---|--:|")
    for each in CASES:
        found, customers = scores(each, runs)
        everything = np.concatenate(list(found.values()))
        judged = coverage(found["p_abandon"]), coverage(everything)
        worst = min(found, key=lambda name: coverage(found[name]))
        print(
            f"| {each.title} | {renege.solve(each.queue).p_abandon:.2g} | {each.precision} "
            f"| {customers:,.0f} | {judged[0]:.1%} | {judged[1]:.1%} "
            f"| {worst}, {coverage(found[worst]):.1%} | {np.abs(everything).max():.1f} |",
            flush=True,
        )
        missed += not all(TARGET[0] <= share <= TARGET[1] for share in judged)
    print(f"\n{missed} miss the target." if missed else "\nEvery target is met.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
