"""Random days against independent answers: are the frontier method's stated errors true, and small?

    python -m benchmarks.day_calibration [days] [first seed]

Each day is solved with the default tolerance, and with a loose one, at which its errors are far above those
of the independent answer. A day is covered if every number of every period is within its stated error.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import renege
from benchmarks.day_boxes import boxes
from benchmarks.forward_equations import ERROR, Moment, forward
from phasequeue.frontier import DaySolution
from phasequeue.phases import phases_of
from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.laws.histogram import Histogram
from queuemodel.measures import MEASURES

DAYS, LOOSE = 150, 1e-4
LEAST_COVERED, MOST_UNDERSTATED, SMALL, LEAST_SMALL = 0.99, 10, 1e-6, 0.9
# Each service, and the most servers that keep the independent answers quick.
SERVICES = {
    "exponential(mean=1)": 30,
    "erlang(k=2, mean=1)": 5,
    "hyperexponential(mean=1, scv=3)": 4,
    "erlang(k=3, mean=1)": 2,
    "phasetype(initial=[0.7, 0.3], generator=[[-3, 2], [0.5, -1]])": 4,
}


@dataclass
class Truth:
    """The independent answer for a `day`, with its curves at `x`."""

    day: renege.Day
    x: float
    measures: dict[str, Array]
    errors: dict[str, Any]
    overtime: float | None = None
    moments: list[Moment] = field(default_factory=list)


class Roster(NamedTuple):
    """A random day without its patience. Its edges and the `breaks` of its rate are multiples of `unit`."""

    keys: dict[str, Any]
    unit: float
    breaks: Array


def roster(rng: np.random.Generator, load: float, *, small: bool = False) -> Roster:
    """Head counts that jump anywhere from 0 to the most, and rates from 0 to twice the `load`."""
    written = rng.choice(list(SERVICES), p=[0.5, 0.2, 0.1, 0.1, 0.1])
    service = renege.Queue(0.1, written, "never").service.scaled(rng.choice([0.37, 1, 4, 240]))
    most, periods = rng.integers(1, min(SERVICES[written], 12 if small else 30) + 1), rng.integers(2, 5)
    servers = rng.integers(0, most + 1, periods)
    servers[rng.integers(periods)], servers[-1] = most, max(servers[-1], (most + 1) // 2)
    unit = rng.uniform(0.5, 1) / (most * phases_of(service).rates.max())
    lengths = unit * rng.choice([5, 7, 9, 11, 13], periods)
    highest, steps = 2 * load * most / service.mean(), round(lengths.sum() / unit)
    breaks = unit * np.sort(rng.choice(np.arange(1, steps), 3, replace=False))
    levels, cycle = highest * rng.uniform(0.05, 1, 4), lengths.sum() / rng.integers(1, 3)
    rates = {
        "by period": highest * rng.uniform(0.05, 1, periods) * (np.arange(periods) != rng.integers(1, 9)),
        "sine": f"sine(mean={highest / 2}, amplitude={highest * rng.uniform(0, 0.5)}, cycle={cycle})",
        "jumps": lambda t: levels[breaks.searchsorted(t)],
        "kinks": lambda t: np.interp(t, breaks, levels[:3]),
    }
    keys = {
        "period": lengths,
        "arrival_rate": rates[rng.choice(list(rates), p=[0.55, 0.15, 0.15, 0.15])],
        "servers": servers,
        "service": service,
        "mean_service": service.mean() * rng.uniform(0.7, 1.4, periods) if rng.random() < 0.3 else None,
        "shift_end": str(rng.choice(["finish", "handover"])),
    }
    return Roster(keys, unit, breaks)


def by_forward_equations(day: renege.Day, x: float, breaks: Array) -> Truth:
    found = forward(day, x, breaks)
    # A mean among few customers has the error of a share, divided by their share.
    among = {"abandoned": found.measures["p_abandon"], "conditional": found.measures["p_wait"]}
    errors = {}
    for name, values in found.measures.items():
        share = next((share for word, share in among.items() if word in name), 1.0)
        scale = day.service.mean() ** MEASURES[name].time_power + np.abs(values)
        errors[name] = ERROR * scale / np.maximum(share, ERROR)
    return Truth(day, x, found.measures, errors, found.overtime, found.moments)


def exponential_patience(rng: np.random.Generator) -> Truth:
    keys, unit, breaks = roster(rng, 1.2, small=(cyclic := rng.random() < 0.3))
    day = renege.Day(**keys, patience=renege.Exponential(mean=unit * rng.uniform(1, 12)), cyclic=cyclic)
    return by_forward_equations(day, unit * rng.uniform(0.1, 6), breaks)


def never_in_overload(rng: np.random.Generator) -> Truth:
    keys, unit, breaks = roster(rng, 1.6, small=True)
    return by_forward_equations(renege.Day(**keys, patience="never"), unit * rng.uniform(0.1, 12), breaks)


def patience_that_jumps(rng: np.random.Generator) -> Truth:
    keys, unit, _ = roster(rng, 1.2, small=True)
    low, middle, high = times = unit * np.sort(rng.choice([1, 2, 3, 4, 6, 8], 3, replace=False))
    laws = [
        renege.Deterministic(value=middle),
        renege.Discrete(values=times, weights=rng.dirichlet([2, 2, 2])),
        renege.Discrete(values=unit * np.arange(9), weights=rng.dirichlet(np.full(9, 2))),
        renege.Uniform(low=low, high=high),
        renege.Exponential(mean=middle, shift=low),
        Histogram(edges=[0, *times], weights=rng.dirichlet([2, 2, 2])),
        renege.Mixture(
            weights=[0.2, 0.5, 0.3],
            laws=[renege.Deterministic(value=0), renege.Deterministic(value=high), "never"],
        ),
    ]
    day, x = renege.Day(**keys, patience=laws[rng.integers(len(laws))]), unit * rng.integers(1, 5)
    return Truth(day, x, *boxes(day, x, unit, root=False))


def infinite_density(rng: np.random.Generator) -> Truth:
    keys, unit, _ = roster(rng, 1.2, small=True)
    law = (renege.Weibull, renege.Gamma)[rng.integers(2)](shape=0.5, mean=unit * rng.uniform(3, 20))
    day, x = renege.Day(**keys, patience=law), unit * rng.integers(1, 5)
    return Truth(day, x, *boxes(day, x, unit, root=True))


def constant_cycle(rng: np.random.Generator) -> Truth:
    """A cyclic day that never changes is the steady queue, so any law of patience has an answer."""
    keys, unit, _ = roster(rng, 1.0)
    mean, servers, service = unit * rng.uniform(2, 12), int(max(keys["servers"])), keys["service"]
    laws: list[Law] = [
        renege.Weibull(shape=rng.uniform(0.3, 0.9), mean=mean),
        renege.Gamma(shape=rng.uniform(0.1, 0.9), mean=mean),
        renege.Gamma(shape=rng.uniform(0.3, 0.9), mean=mean, shift=unit * rng.uniform(0.5, 2)),
        renege.Lognormal(mean=mean, cv=rng.uniform(0.05, 2)),
        renege.Lomax(shape=rng.uniform(1.5, 4), mean=mean),
        renege.Deterministic(value=mean),
        renege.Empirical(values=rng.exponential(mean, 4)),
    ]
    patience, rate = laws[rng.integers(len(laws))], rng.uniform(0.6, 1.3) * servers / service.mean()
    lengths, x = 4 * keys["period"] * rng.uniform(0.7, 1.3, len(keys["period"])), mean * rng.uniform(0.05, 1)
    day = renege.Day(
        period=lengths, arrival_rate=rate, servers=servers, service=service, patience=patience, cyclic=True
    )
    steady = renege.solve(renege.Queue(rate, service, patience, servers))
    found = {name: steady.measure(name, x) for name in MEASURES}
    return Truth(
        day,
        x,
        {name: each.value for name, each in found.items()},
        {name: each.error for name, each in found.items()},
    )


KINDS: dict[str, Callable[[np.random.Generator], Truth]] = {
    "exponential patience, by the forward equations": exponential_patience,
    "`never` in overload, by the forward equations": never_in_overload,
    "patience that jumps or kinks, by the box scheme": patience_that_jumps,
    "an infinite density at 0, by the box scheme": infinite_density,
    "a constant cyclic day, by the steady solvers": constant_cycle,
}


def truth_of(seed: int) -> tuple[str, Truth]:
    kind = list(KINDS)[seed % len(KINDS)]
    return kind, KINDS[kind](np.random.default_rng(seed))


def overruns(result: DaySolution, truth: Truth) -> Iterator[tuple[str, float]]:
    """For each measure, its largest distance from the truth, less the truth's own error, over its error."""

    def overrun(value: Any, error: Any, true: Any, slack: Any) -> float:
        excess = np.maximum(np.abs(value - true) - slack, 0)
        return float(np.nanmax(np.append(excess / np.maximum(error, 1e-300), 0)))

    for name, true in truth.measures.items():
        found = result.measure(name, truth.x)
        rare = "abandoned" in name or "conditional" in name  # too few to tell from nobody
        missing = (np.isnan(found.value) & ~np.isnan(true)).any() and not rare
        yield name, np.inf if missing else overrun(found.value, found.error, true, truth.errors[name])
    if truth.overtime is not None:
        found, slack = result.extras()["overtime"], ERROR * (truth.overtime + truth.day.service.mean())
        yield "overtime", overrun(found.value, found.error, truth.overtime, slack)
    for time, p_wait, offered_sf, pmf in truth.moments[-4:-1]:
        moment = result.at(time)
        tail, waiting = moment.offered_sf_with_error(truth.x), moment.queue_length
        yield "P(wait) at a moment", overrun(moment.p_wait, moment.error, p_wait, ERROR)
        yield "P(W > x) at a moment", overrun(tail.value, tail.error, offered_sf, ERROR)
        yield "P(N = k) at a moment", overrun(waiting.pmf(np.arange(len(pmf))), waiting.error, pmf, ERROR)


def main(days: int = DAYS, first: int = 0) -> int:
    rows: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for seed in range(first, first + days):
        kind, truth = truth_of(seed)
        results = [renege.solve(truth.day, tol=tol) for tol in (None, LOOSE)]
        worst = [max(overruns(result, truth), key=lambda each: each[1]) for result in results]
        for name, ratio in worst:
            if ratio > 1:
                print(f"Seed {seed}: {name} is off by {ratio:.2g} times its stated error.", flush=True)
        rows[kind].append((worst[0][1], worst[1][1], results[0].error))
    rows["all"] = [row for each in rows.values() for row in each]
    print(f"| days | count | covered | at {LOOSE:g} | worst true / stated | stated < {SMALL:g} | median |")
    print("|---" + "|--:" * 6 + "|")
    for kind, each in rows.items():
        tight, loose, stated = np.transpose(each)
        covered, worst_ratio = (np.mean(tight <= 1), np.mean(loose <= 1)), max(tight.max(), loose.max())
        small = np.mean(stated < SMALL)
        cells = (
            f"{covered[0]:.1%} | {covered[1]:.1%} | {worst_ratio:.2f} | {small:.0%} | {np.median(stated):.0e}"
        )
        print(f"| {kind} | {len(each)} | {cells} |")
    met = min(covered) >= LEAST_COVERED and worst_ratio < MOST_UNDERSTATED and small >= LEAST_SMALL
    print("\nEvery target is met." if met else "\nA target is missed.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
