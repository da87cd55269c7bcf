"""Measure the error of `phase-fit`, and of the published approximations, against long simulations.

    python -m benchmarks.phase_fit [--queues 64] [--customers 10000000] [--seed 1] [--jobs 2]

The queues are random, with lognormal, gamma, Weibull or observed service, a cv from 0.3 to 3, and 2 to 200
servers. The constants of `phase-fit` were chosen on those of seed 0, so any other seed is a fair test. The
exit status is 1 if its median error in P(abandon) is 1% or more, or is more than a quarter of the best
published approximation's on the same queues. Each queue is simulated, with control variates, until P(abandon)
has a standard error of 0.03% or `customers` are spent. Read each worst error beside the simulation's own.
"""

import argparse
import math
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import waitsim
from benchmarks.auto_family import log_uniform
from crosscheck.catalogue import Answer, entries, entry_named, phase_fit
from queuemodel.errors import noted_warnings
from queuemodel.laws import Empirical, Law, Lognormal, as_law
from queuemodel.measures import CURVES, MEASURES
from queuemodel.queue import Queue

SERVICES = ("lognormal", "gamma", "weibull", "observed")
PATIENCES = (
    "exponential(mean=1)",
    "erlang(k=2, mean=1)",
    "uniform(low=0, high=2)",
    "lognormal(mean=1, cv=1)",
    "hyperexponential(weights=[0.5, 0.5], means=[0.3, 1.7])",
    "deterministic(value=1)",
)
SHOWN = ("p_abandon", "p_wait", "mean_offered_wait", "mean_actual_wait", "conditional_sf", "served_within")
NOISE = "standard error of the simulation"
PRECISION, WORST_SHOWN = 3e-4, 4
MOST_ERROR, MOST_RATIO = 0.01, 0.25


def service_law(rng: np.random.Generator, kind: str, cv: float) -> Law:
    if kind != "observed":
        return as_law(f"{kind}(mean=1, cv={cv:.3g})")
    # 300 handling times, of which a fifth are brief.
    times = Lognormal(mean=1, cv=cv).sample(rng, 300) * np.where(rng.random(300) < 0.2, min(0.3 / cv, 1), 1)
    return Empirical(times / times.mean())


def random_queue(seed: int, index: int) -> Queue:
    """A queue whose load is near 1, where the service law matters most."""
    rng = np.random.default_rng([seed, index])
    servers = round(log_uniform(rng, 1.6, 200))
    return Queue(
        load=1 + rng.uniform(-0.6, 0.6) / math.sqrt(servers),
        service=service_law(rng, SERVICES[index % 4], log_uniform(rng, 0.3, 3)),
        patience=as_law(rng.choice(PATIENCES)).scaled(log_uniform(rng, 0.25, 4)),
        servers=servers,
    )


@dataclass(frozen=True)
class Trial:
    """On one queue: each approximation's error in each measure, and the simulation's own."""

    errors: dict[str, dict[str, float]]
    seconds: float


def error_of(name: str, difference: Any, truth: Any) -> float:
    """The largest absolute error of a curve, or the relative error of a number (inf beside 0)."""
    if name not in CURVES and not truth:
        return math.inf
    return float(np.max(np.abs(difference) / (1 if name in CURVES else np.asarray(truth))))


def trial(seed: int, index: int, customers: int) -> Trial:
    queue = random_queue(seed, index)
    start = time.process_time()
    answer = entry_named("phase-fit")(queue)
    answers: dict[str, Mapping[str, Any]] = {"phase-fit": {name: answer[name] for name in SHOWN}}
    seconds = time.process_time() - start
    if not phase_fit.limit(queue, phase_fit.QUICK):
        answers["phase-fit, quick"] = Answer(phase_fit.model(queue, phase_fit.QUICK), SHOWN)
    answers |= {each.name: each(queue) for each in entries() if each.published and not each.refusal(queue)}
    with noted_warnings(pass_on=False):  # that the precision was not reached, which the table shows
        rng = np.random.default_rng([seed, index, 1])
        run = waitsim.simulate(queue, customers, rng=rng, precision=PRECISION, measures="p_abandon")
    errors: dict[str, dict[str, float]] = {name: {} for name in [NOISE, *answers]}
    for measure in SHOWN:
        truth = run.measure(measure)
        errors[NOISE][measure] = error_of(measure, truth.error, truth.value)
        for name, given in answers.items():
            value = given[measure](run.x) if measure in CURVES else given[measure]
            errors[name][measure] = error_of(measure, value - truth.value, truth.value)
    return Trial(errors, seconds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in {"queues": 64, "customers": 10_000_000, "seed": 1, "jobs": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    trials = Parallel(options.jobs)(
        delayed(trial)(options.seed, index, options.customers) for index in range(options.queues)
    )
    print("Median (and worst) error: relative for a number, and the largest absolute one for a curve.")
    print("The worst leaves out a queue where nobody was seen to leave.\n")
    print(f"| approximation | queues | {' | '.join(MEASURES[name].title for name in SHOWN)} |")
    worst_ratio = 0.0
    for name in dict.fromkeys(name for each in trials for name in each.errors):
        shared = [each.errors for each in trials if name in each.errors]
        errors = np.array([[each[name][measure] for measure in SHOWN] for each in shared])
        cells = [f"{np.median(column):.3%} ({column[np.isfinite(column)].max():.2%})" for column in errors.T]
        print(f"| {name} | {len(shared)} | {' | '.join(cells)} |")
        if name != NOISE and not name.startswith("phase-fit"):
            ours = np.median([each["phase-fit"]["p_abandon"] for each in shared])
            worst_ratio = max(worst_ratio, float(ours / np.median(errors[:, 0])))
    print("\nThe largest errors of phase-fit in P(abandon):")
    by_error = sorted(range(len(trials)), key=lambda index: -trials[index].errors["phase-fit"]["p_abandon"])
    for index in by_error[:WORST_SHOWN]:
        queue, errors = random_queue(options.seed, index), trials[index].errors
        print(
            f"  {errors['phase-fit']['p_abandon']:.2%} ± {errors[NOISE]['p_abandon']:.2%}: "
            f"{queue.servers} servers, {queue.service.name} service with the cv {queue.service.std():.2g}"
        )
    seconds = [each.seconds for each in trials]
    print(f"\nIn P(abandon), phase-fit has at most {worst_ratio:.3f} of a published approximation's error.")
    print(f"It took {np.median(seconds):.2f} s in the median, and {max(seconds):.2f} s at most.")
    median = np.median([each.errors["phase-fit"]["p_abandon"] for each in trials])
    return int(median >= MOST_ERROR or worst_ratio > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
