"""Measure family="auto" against the paper's gamma, on random queues and on the paper's 16.

    python -m benchmarks.auto_family [--queues 300] [--seed 2011]

The error is the largest absolute one in the conditional tail, against the exact law. The exit status
is 1 unless auto meets all its conditions, with the patience given and with it estimated.
"""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import gammafit
import volterra
import waitsim
from queuemodel import laws
from queuemodel.errors import AccuracyWarning, NoRootError
from queuemodel.inputs import Array
from queuemodel.log import Log
from queuemodel.queue import Queue

STUDY = Path(__file__).parents[1] / "tests" / "data" / "study.json"
SERVICES = [
    "exponential",
    "gamma",
    "weibull",
    "lognormal",
    "hyperexponential",
    "uniform",
    "shifted",
    "deterministic",
]
PATIENCES = ["exponential"] * 6 + [
    "erlang",
    "weibull",
    "lognormal",
    "hyperexponential",
    "uniform",
    "deterministic",
]
LEVELS = np.linspace(0.0025, 0.9975, 200)
# For each size of log: the statistic over queues, and the most that auto's may be over the gamma's.
CONDITIONS: dict[int, list[tuple[Callable[[Array], float], float]]] = {
    10_000: [(np.median, 1.0), (np.max, 1.1)],
    1_000_000: [(np.median, 0.25)],
}


def paper_queues() -> dict[str, Queue]:
    rows = sorted(json.loads(STUDY.read_text()), key=lambda row: row["name"])
    return {row["name"]: Queue(row["arrival_rate"], row["service"], row["patience"]) for row in rows}


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_law(rng: np.random.Generator, kind: str, mean: float, most_cv: float) -> laws.Law:
    """A law of that kind and mean, with a random variability."""
    if kind == "exponential":
        return laws.Exponential(mean=mean)
    if kind == "deterministic":
        return laws.Deterministic(value=mean)
    if kind == "erlang":
        stages = int(rng.integers(2, 9))
        return laws.Erlang(k=stages, rate=stages / mean)
    if kind == "uniform":
        half = rng.uniform(0.2, 1) * mean
        return laws.Uniform(low=mean - half, high=mean + half)
    if kind == "shifted":
        shift = rng.uniform(0.1, 0.8) * mean
        return laws.Exponential(mean=mean - shift, shift=shift)
    if kind == "hyperexponential":
        square = log_uniform(rng, 1.1, most_cv) ** 2
        weight = (1 + math.sqrt((square - 1) / (square + 1))) / 2
        weights = np.array([weight, 1 - weight])
        return laws.Hyperexponential(weights=weights, means=mean / 2 / weights)
    return laws.as_law(f"{kind}(mean={mean}, cv={log_uniform(rng, 0.3, most_cv)})")


def random_queue(rng: np.random.Generator) -> Queue:
    """Load from 0.2 to 5, and mean patience from 0.2 to 50 mean services."""
    service = random_law(rng, rng.choice(SERVICES), 1.0, 4.0)
    patience = random_law(rng, rng.choice(PATIENCES), log_uniform(rng, 0.2, 50), 2.0)
    return Queue(log_uniform(rng, 0.2, 5), service, patience)


def largest_error(log: Log, x: Array, family: str, patience: laws.Law | None) -> float:
    """Over the true quantiles `x`; NaN where the family has no root."""
    try:
        fit = gammafit.fit(log.waits, log.abandoned, family=family, patience=patience)
    except NoRootError:
        return math.nan
    return float(np.abs(fit.conditional.sf(x) - LEVELS).max())


def measure(queue: Queue, rng: np.random.Generator) -> list[list[float]]:
    """For each size of log, the errors of auto, and of the gamma with the patience given and estimated."""
    x = volterra.collocation(queue).conditional.isf(LEVELS)
    fits = [("auto", None), ("gamma", queue.patience), ("gamma", None)]
    logs = (waitsim.simulate_log(queue, customers=size, rng=rng) for size in CONDITIONS)
    return [[largest_error(log, x, *fit) for fit in fits] for log in logs]


def report(title: str, errors: Array) -> bool:
    """Print a row for each condition, and say whether all hold. Logs with no gamma are left out."""
    met = True
    for (size, conditions), table in zip(CONDITIONS.items(), errors.swapaxes(0, 1), strict=True):
        for column, patience in ((1, "given"), (2, "estimated")):
            rooted = table[~np.isnan(table[:, column])]
            for statistic, limit in conditions:
                auto, gamma = statistic(rooted[:, 0]), statistic(rooted[:, column])
                met &= bool(auto <= limit * gamma)
                print(
                    f"| {title} | {size:,} | {patience} | {len(rooted)} | {statistic.__name__} | {auto:.4f} "
                    f"| {gamma:.4f} | {auto / gamma:.2f} | {limit:g} |"
                )
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queues", type=int, default=300)
    parser.add_argument("--seed", type=int, default=2011)
    options = parser.parse_args()
    warnings.simplefilter("ignore", AccuracyWarning)
    rng = np.random.default_rng(options.seed)
    queues = [random_queue(rng) for _ in range(options.queues)]
    errors = np.array([measure(queue, rng) for queue in queues])
    exponential = np.array([queue.patience.exponential_mean is not None for queue in queues])
    print("| queues | customers | patience | with a root | error | auto | gamma | ratio | at most |")
    print("|---" * 9 + "|")
    met = [report("all", errors), report("exponential patience", errors[exponential])]
    met.append(report("the paper's 16", np.array([measure(queue, rng) for queue in paper_queues().values()])))
    print(f"auto had no estimate for {np.isnan(errors[..., 0]).sum()} logs.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
