"""How often the simulator's 95% intervals hold the exact value, when it runs to a precision.

python -m benchmarks.simulation_coverage [RUNS]

It exits with 1 unless that is 93 to 97% of the time, in P(abandon) and over all measures, both for the
ordinary queues and for those with rare abandonment. A single queue may be outside that only by chance.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from scipy import special

import renege
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES

RUNS = 400
LEVEL, ALLOWED = 0.95, 0.02
BY_CHANCE = 3.0  # standard errors of one queue's coverage
Z = special.ndtri(0.975)
ROUNDING = 1e-12
EXPONENTIAL = "exponential(mean=1)"


class Case(NamedTuple):
    """A queue with an exact answer, and the precision that is asked of its P(abandon)."""

    title: str
    queue: renege.Queue
    precision: float


def case(title: str, precision: float, servers: int, load: float, *laws: str, **rest: object) -> Case:
    return Case(title, renege.Queue(None, *laws, servers, load=load, **rest), precision)


ORDINARY = (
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
)
RARE = (
    case("M/M/50+M, rare waits", 0.07, 50, 0.7, EXPONENTIAL, EXPONENTIAL),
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
            errors, stated = np.atleast_1d(estimate.value - truth.value, estimate.error)
            varies = stated > ROUNDING  # a number that the model fixes has no interval
            if run.trusts(name):
                found[name] += list(errors[varies] / stated[varies])
    return {name: np.array(z) for name, z in found.items() if z}, customers / runs


def coverage(z: Array) -> float:
    return float(np.mean(np.abs(z) <= Z))


def covered(title: str, cases: tuple[Case, ...], runs: int) -> bool:
    """Print a row for each case and one for them all, and say whether they meet the target."""
    shares = []
    for each in cases:
        found, customers = scores(each, runs)
        shares.append((coverage(found["p_abandon"]), coverage(np.concatenate(list(found.values())))))
        worst = min(found, key=lambda name: coverage(found[name]))
        print(
            f"| {each.title} | {renege.solve(each.queue).p_abandon:.2g} | {each.precision} "
            f"| {customers:,.0f} | {shares[-1][0]:.1%} | {shares[-1][1]:.1%} "
            f"| {worst}, {coverage(found[worst]):.1%} |",
            flush=True,
        )
    together = np.mean(shares, axis=0)
    print(f"| **{title}** | | | | {together[0]:.1%} | {together[1]:.1%} | |")
    by_chance = max(ALLOWED, BY_CHANCE * np.sqrt(LEVEL * (1 - LEVEL) / runs))
    return bool(
        np.all(abs(together - LEVEL) <= ALLOWED) and np.all(abs(np.array(shares) - LEVEL) <= by_chance)
    )


def main() -> int:
    warnings.simplefilter("error", renege.AccuracyWarning)
    runs = int(sys.argv[1]) if sys.argv[1:] else RUNS
    print("| queue | P(abandon) | precision | customers | covered | all measures | least covered |")
    print("|---|--:|--:|--:|--:|--:|---|")
    missed = [covered("ordinary", ORDINARY, runs), covered("rare abandonment", RARE, runs)].count(False)
    print(f"\n{missed} miss the target." if missed else "\nEvery target is met.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
