"""Whether the simulators of days and classes give honest standard errors, against the exact answers.

    python -m benchmarks.parts_coverage [--runs 30]

Every measure of every part and of the whole counts, in each run that does not doubt it. The exit status is 1
unless each model's intervals of 1.96 standard errors cover 92% and all together 94%, and at most 0.2% of the
estimates are more than 4 standard errors off.
"""

import argparse
import sys
import warnings

import numpy as np

import renege
from queuemodel.inputs import Array
from queuemodel.parts import ByParts

EACH_COVERED, ALL_COVERED, FAR_OFF = 0.92, 0.94, 0.002
AT = 0.25
PLAIN = {"service": "exponential(mean=1)", "patience": "weibull(shape=2, scale=0.8)"}


def _classes(servers: int, *classes: tuple[float, str], **others: str) -> renege.Classes:
    listed = [{"arrival_rate": rate, "patience": patience} for rate, patience in classes]
    return renege.Classes(servers=servers, classes=listed, **{"service": "exponential(mean=1)"} | others)


# Each with its number of customers.
MODELS = {
    "a break, and a changing pace": (
        renege.Day(
            period=1,
            arrival_rate=[2, 6, 3, 0, 4],
            servers=[3, 5, 0, 2, 3],
            mean_service=[1, 1.5, 1, 0.7, 1],
            service="erlang(k=2, mean=1)",
            patience="uniform(low=0, high=2)",
        ),
        50_000,
    ),
    "a cyclic sine, with a handover": (
        renege.Day(
            period=1,
            arrival_rate="sine(mean=6, amplitude=5, cycle=4)",
            servers=[6, 9, 7, 3],
            cyclic=True,
            shift_end="handover",
            **PLAIN,
        ),
        50_000,
    ),
    "a queue that outlasts the day": (
        renege.Day(
            period=0.5,
            arrival_rate=[1, 4],
            servers=[4, 2],
            cyclic=True,
            shift_end="handover",
            service="exponential(mean=1)",
            patience="exponential(mean=10)",
        ),
        100_000,
    ),
    "fifty large days with quiet periods": (
        renege.Day(period=5, arrival_rate=[30, 60, 40, 35], servers=[50, 60, 60, 60], **PLAIN),
        1000,
    ),
    "two priorities": (_classes(10, (6, "deterministic(0.5)"), (5, "weibull(shape=2, scale=1.5)")), 100_000),
    "an overloading upper class": (
        _classes(5, (6.5, "erlang(k=2, mean=1)"), (2, "uniform(low=0, high=4)")),
        100_000,
    ),
    "a lower class that never leaves": (_classes(3, (2, "exponential(mean=0.5)"), (0.9, "never")), 100_000),
    "rare waits, and a rare class": (
        _classes(30, (19, "exponential(mean=1)"), (0.2, "exponential(mean=2)")),
        100_000,
    ),
    "three classes in order of arrival": (
        _classes(
            4,
            (1, "never"),
            (2, "deterministic(0.3)"),
            (1.5, "lognormal(mean=1, cv=1)"),
            service="erlang(k=2, mean=1)",
            order="arrival",
        ),
        100_000,
    ),
}


def z_scores(run: renege.PartsSimulation, exact: ByParts) -> Array:
    """The errors over the standard errors, of the trusted measures that are left to chance."""
    pairs = [
        (ours.measure(name, AT), true.measure(name, AT))
        for name in exact.names
        for ours, true in ((run, exact), (run.overall, exact.overall))
        if run.trusts(name)
    ]
    pairs += [(found, exact.extras()[name]) for name, found in run.extras().items()]
    gaps, errors = (
        np.concatenate([np.ravel(each) for each in side])
        for side in zip(*((a.value - b.value, a.error + b.error) for a, b in pairs), strict=True)
    )
    by_chance = np.abs(gaps) > 1e-7
    return gaps[by_chance] / errors[by_chance]


def _row(title: str, z: Array) -> str:
    covered, far, spread = np.mean(z < 1.96), np.mean(z > 4), np.sqrt(np.mean(z**2))
    return f"| {title} | {len(z):,} | {covered:.1%} | {far:.2%} | {spread:.2f} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30, help="of each model")
    runs, scores = parser.parse_args().runs, []
    warnings.simplefilter("ignore", renege.AccuracyWarning)  # the doubts are read from each run
    print("| model | estimates | within 1.96 standard errors | beyond 4 | root mean square |")
    print("|---|---|---|---|---|")
    for title, (model, customers) in MODELS.items():
        exact = renege.solve(model, tol=1e-6)
        each = [z_scores(renege.simulate(model, customers, at=[AT], rng=seed), exact) for seed in range(runs)]
        scores.append(z := np.abs(np.concatenate(each)))
        print(_row(title, z))
    z = np.concatenate(scores)
    print(_row("all", z))
    worst = min(np.mean(each < 1.96) for each in scores)
    return int(worst < EACH_COVERED or np.mean(z < 1.96) < ALL_COVERED or np.mean(z > 4) > FAR_OFF)


if __name__ == "__main__":
    sys.exit(main())
