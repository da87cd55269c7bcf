"""Whether the exact answers for classes state their errors honestly, on random models.

    python -m benchmarks.class_calibration [--each 34] [--seed 1]

Four families are checked, each against an oracle of `benchmarks.class_oracles`. The exit status is 1 unless
the stated errors cover the true ones in 99% of the models, and none is tenfold too small.
"""

import argparse
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import renege
from benchmarks.class_oracles import Truth, by_chain, by_grid, by_transforms, of_shared_wait
from queuemodel.classes import Classes, NoSteadyStateError
from queuemodel.measures import MEASURES

COVERED, WORST_RATIO = 0.99, 10
GRID_POINTS = 12
Random = np.random.Generator


def two(servers: int, rates: tuple[float, float], patience: tuple[str, str]) -> Classes:
    classes = [{"arrival_rate": rate, "patience": law} for rate, law in zip(rates, patience, strict=True)]
    return Classes(servers=servers, service="exponential(mean=1)", classes=classes)


def _between(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _rates(rng: Random, servers: int) -> tuple[float, float]:
    """The upper class alone overloads the servers in one model of three."""
    upper = rng.uniform(1, 1.5) if rng.random() < 1 / 3 else rng.uniform(0.05, 0.95)
    return upper * servers, rng.uniform(0.1, 1.3) * max(1 - upper, 0.3) * servers


def _any_patience(rng: Random, mean: float) -> str:
    values = np.sort(mean * rng.uniform(0.1, 2, 4)).tolist()
    laws = [
        f"deterministic({mean})",
        f"empirical(values={values})",
        f"uniform(low={values[0]}, high={values[-1]})",
        f"weibull(shape={rng.uniform(0.4, 3)}, mean={mean})",
        f"lognormal(mean={mean}, cv={_between(rng, 0.1, 3)})",
        f"gamma(shape={rng.uniform(0.3, 1)}, mean={mean}, shift={values[0]})",
        f"lomax(shape={rng.uniform(0.8, 3)}, scale={mean})",
        f"mixture(weights=[0.2, 0.5, 0.3], laws=[deterministic(0), exponential(mean={mean}), never])",
    ]
    return str(rng.choice(laws))


def _patience_on_grid(rng: Random, step: float, *, ends: bool) -> str:
    """If it `ends`, it is constant past the grid."""
    a, b, c = (step * np.sort(rng.choice(np.arange(1, GRID_POINTS), 3, replace=False))).tolist()
    laws = [
        f"deterministic({b})",
        f"empirical(values=[0, {a}, {b}, {c}])",
        f"uniform(low={a}, high={c})",
        f"mixture(weights=[0.7, 0.3], laws=[deterministic({a}), never])",
        "never",
    ]
    return str(
        rng.choice(laws if ends else [*laws, f"exponential(mean={b}, shift={a})", f"deterministic({a})"])
    )


def exponential(rng: Random) -> tuple[Classes, Truth]:
    servers = round(_between(rng, 1, 60))
    means = [_between(rng, 0.2, 3) / servers**0.3 for _ in range(2)]
    if rng.random() < 0.4:
        means[rng.integers(2)] = math.inf
    upper, lower = ("never" if math.isinf(mean) else f"exponential(mean={mean})" for mean in means)
    model = two(servers, _rates(rng, servers), (upper, lower))
    sizes = tuple(
        int(min(70 + 3 * rate * mean, 250)) for rate, mean in zip(model.arrivals, means, strict=True)
    )
    return model, by_chain(model, np.array([0.5, 3]) / servers, sizes)


def any_upper(rng: Random) -> tuple[Classes, Truth]:
    servers = round(_between(rng, 1, 100))
    upper, lower = (_between(rng, 0.2, 3) / servers**0.4 for _ in range(2))
    model = two(servers, _rates(rng, servers), (_any_patience(rng, upper), f"exponential(mean={lower})"))
    lower_class, upper_class = by_transforms(model), of_shared_wait(model, np.array([upper / 3, upper]))
    return model, Truth(lower_class.values | upper_class.values, upper_class.x, lower_class.error)


def jumps_in_both(rng: Random) -> tuple[Classes, Truth]:
    servers = round(_between(rng, 1, 30))
    step = _between(rng, 0.1, 1) / servers
    patience = _patience_on_grid(rng, step, ends=False), _patience_on_grid(rng, step, ends=True)
    model = two(servers, _rates(rng, servers), patience)
    return model, by_grid(model, step, GRID_POINTS)


def in_order_of_arrival(rng: Random) -> tuple[Classes, Truth]:
    servers, count = round(_between(rng, 1, 100)), int(rng.integers(2, 5))
    scale, rates = servers**-0.4, rng.dirichlet(np.ones(count)) * servers * rng.uniform(0.5, 1.4)
    classes = [
        {"arrival_rate": rate, "patience": _any_patience(rng, scale * _between(rng, 0.2, 3))}
        for rate in rates
    ]
    if rng.random() < 0.3:
        classes[0]["patience"] = "never"
    model = Classes(servers=servers, service="exponential(mean=1)", classes=classes, order="arrival")
    return model, of_shared_wait(model, scale * np.array([0.2, 1]))


FAMILIES: dict[str, Callable[[Random], tuple[Classes, Truth]]] = {
    "exponential or never, by the chain": exponential,
    "any upper patience, by transforms": any_upper,
    "jumps in both, by a grid": jumps_in_both,
    "in order of arrival, by its density": in_order_of_arrival,
}


class Score(NamedTuple):
    """The largest true error in a probability, the `stated` one, and the worst ratio of any measure's two."""

    true: float
    stated: float
    ratio: float


def score(model: Classes, truth: Truth, tol: float | None = None) -> Score:
    exact, true, ratio = renege.solve(model, tol=tol), 0.0, 0.0
    for name, values in truth.values.items():
        found, known = exact.measure(name, truth.x), ~np.isnan(values)
        gaps = np.abs(found.value - values)[known]
        # The oracle's error in a mean or a variance is about its error in a probability, relatively.
        scale = 1.0 if MEASURES[name].unit == "share" else 10 * np.maximum(np.abs(values[known]), 1)
        ratio = max(ratio, np.nan_to_num(gaps / (found.error[known] + truth.error * scale), nan=np.inf).max())
        true = max(true, gaps.max() if MEASURES[name].unit == "share" else 0.0)
    return Score(true, exact.error, ratio)


def drawn(family: Callable[[Random], tuple[Classes, Truth]], rng: Random) -> tuple[Classes, Truth]:
    """A model that has a steady state, and that its oracle resolves."""
    while True:
        try:
            model, truth = family(rng)
        except NoSteadyStateError:
            continue
        if truth.error < 1e-10:
            return model, truth


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=34, help="models in each family")
    parser.add_argument("--seed", type=int, default=1)
    arguments, ratios = parser.parse_args(), []
    print(
        "| models | count | upper class overloads | `never` | worst true error | worst stated | worst ratio |"
    )
    print("|---|---|---|---|---|---|---|")
    for index, (title, family) in enumerate(FAMILIES.items()):
        rng = np.random.default_rng([arguments.seed, index])
        cases = [drawn(family, rng) for _ in range(arguments.each)]
        # A loose tolerance leaves an error that stands well clear of the oracle's own.
        usual, loose = (np.array([score(*case, tol) for case in cases]) for tol in (None, 1e-4))
        worst = np.maximum(usual[:, 2], loose[:, 2])
        ratios += worst.tolist()
        for (model, _), ratio in zip(cases, worst, strict=True):
            if ratio > 1:
                print(f"Understated by a factor of {ratio:.3g}: {model.to_dict()}", file=sys.stderr)
        overloads = sum(model.arrivals[0] > model.servers for model, _ in cases)
        never = sum(any(each.never_leave == 1 for each in model.classes) for model, _ in cases)
        true, stated, _ = usual.max(axis=0)
        cells = title, len(cases), overloads, never, f"{true:.0e}", f"{stated:.0e}", f"{worst.max():.2f}"
        print(f"| {' | '.join(map(str, cells))} |")
    covered = float(np.mean(np.array(ratios) <= 1))
    print(f"\nAt two tolerances, the stated errors cover {covered:.1%} of {len(ratios)} models.")
    return int(covered < COVERED or max(ratios) >= WORST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
