"""Whether the stated errors of the variances and of the conditional curves hold, for each exact method.

The truth is Laplace inversion to 20 digits, which needs exponential patience. With any other patience, two
methods that share no code must agree within their stated errors together.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np

import renege
from queuemodel.measures import MEASURES, USUAL

NAMES = [name for name in MEASURES if name not in USUAL]
QUEUES = 16  # of each kind
LEAST_GIVEN = 0.95  # the share of the values that must not be refused
SERVICES = ["exponential(mean=1)", "erlang(k=3, mean=1)", "hyperexponential(mean=1, cv=2)"]
PATIENCES = [
    "deterministic(value=1)",
    "uniform(low=0.5, high=1.5)",
    "weibull(mean=1, shape=0.6)",
    "lomax(mean=1, shape=1.5)",
    "mixture(weights=[0.2, 0.6, 0.2], laws=[deterministic(0), erlang(k=2, mean=1), never])",
]


def queues(rng: np.random.Generator, patiences: list[str]) -> Iterator[renege.Queue]:
    for _ in range(QUEUES):
        service = SERVICES[rng.integers(len(SERVICES))]
        servers = int(10 ** rng.uniform(0, 2.5)) if service == SERVICES[0] else 1
        load = 1 + rng.uniform(-0.9, 1.5) / servers**0.25
        queue = renege.Queue(0.1, service, patiences[rng.integers(len(patiences))], servers)
        yield queue.replace(load=load, patience=queue.patience.scaled(round(10 ** rng.uniform(-2, 1.5), 3)))


def answers(queue: renege.Queue) -> Iterator[tuple[str, renege.Solution]]:
    yield "riccati", renege.solve(queue, "riccati")
    yield "riccati, to 1e-5", renege.solve(queue, "riccati", tol=1e-5)
    yield "collocation, to 1e-6", renege.solve(queue, "collocation", tol=1e-6)
    if queue.service.exponential_mean is not None:
        yield "closed-form", renege.solve(queue.replace(room=20_000))
    if queue.patience.exponential_mean is not None:
        yield "collocation", renege.solve(queue, "collocation")
        yield "laplace", renege.solve(queue, "laplace")
        yield "trapezoid, to 1e-6", renege.solve(queue, "trapezoid", tol=1e-6)


def main() -> int:
    warnings.simplefilter("ignore", renege.AccuracyWarning)
    rng = np.random.default_rng(1)
    ratios: dict[str, dict[str, list[float]]] = {}
    for queue in [*queues(rng, ["exponential(mean=1)"]), *queues(rng, PATIENCES)]:
        best = renege.solve(queue)
        x = best.conditional.isf([0.8, 0.3, 0.02])
        if queue.patience.exponential_mean is not None:
            best = renege.solve(queue, digits=20, at=x)
        truths = {name: best.measure(name, x) for name in NAMES}
        for method, found in answers(queue):
            for name, truth in truths.items():
                try:
                    each = found.measure(name, x)
                    gap = np.abs(np.asarray(each.value - truth.value, float))
                    stated = np.asarray(each.error + truth.error, float) + np.finfo(float).tiny
                    ratio = float(np.max(gap / stated))
                except renege.AccuracyError:
                    ratio = np.nan
                if ratio > 1:
                    print(f"{method} is out by {ratio:.2g} stated errors in {name}: {queue.to_dict()}")
                ratios.setdefault(method, {}).setdefault(name, []).append(ratio)
    print("The largest true error, as a share of the stated one:\n")
    print(f"| method | queues | {' | '.join(NAMES)} |\n{'|---' * (2 + len(NAMES))}|")
    for method, by_name in ratios.items():
        worst = " | ".join(f"{np.nanmax(each):.2g}" for each in by_name.values())
        print(f"| {method} | {len(by_name[NAMES[0]])} | {worst} |")
    everything = np.concatenate([each for by_name in ratios.values() for each in by_name.values()])
    print(f"\n{np.isnan(everything).sum()} of {len(everything):,} values were refused.")
    return int(np.nanmax(everything) > 1 or np.isfinite(everything).mean() < LEAST_GIVEN)


if __name__ == "__main__":
    sys.exit(main())
