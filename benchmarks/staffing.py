"""The evidence for staffing: `python -m benchmarks.staffing [PART]…`. It is part of `make calibrate`."""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import renege
from benchmarks.call_centres import Centre, by_trying_all, random_question, totals
from crosscheck.choosing.chooser import PHASE_FIT
from queuemodel.inputs import Array
from queuemodel.units import IN_SECONDS
from queueplan.backtest import backtest
from queueplan.from_table import table_demand
from queueplan.performance import Evaluator, Traffic
from queueplan.targets import Targets
from waitlogs import read_intervals

TARGETS = {"service_level": 0.8, "within": 20, "max_abandon": 0.05}
SERVICE = renege.Lognormal(mean=240, cv=1.2)
PATIENCES = {
    "Weibull, shape 0.6": renege.Weibull(shape=0.6, mean=400),
    "gamma, shape 3": renege.Gamma(shape=3, mean=90),
}


class Row(NamedTuple):
    what: str
    found: str
    target: str = ""
    met: bool = True


def search(count: int = 200, rng: int = 1) -> Iterator[Row]:
    random = np.random.default_rng(rng)
    questions = [random_question(random) for _ in range(count)]
    same = sum(renege.staff(**question).servers == by_trying_all(question) for question in questions)
    yield Row(
        "random queues whose answer equals that of trying every head count",
        f"{same} of {count}",
        "all",
        same == count,
    )


def plan_gaps(centre: Centre, rng: int) -> Array:
    """For each interval, the head count from a simulated month less that from the true model."""
    true = renege.staff(centre.forecast(), service=centre.service, patience=centre.patience, **TARGETS)
    found = {each.start: each.servers for each in renege.staff(centre.log(28, rng), **TARGETS).intervals}
    return np.array([found.get(each.start, 0) - each.servers for each in true.intervals])


def months() -> Iterator[Row]:
    for rng, (load, name) in enumerate(zip((8, 30), PATIENCES, strict=True)):
        gaps = plan_gaps(Centre.with_peak(load, SERVICE, PATIENCES[name]), rng)
        share = float(np.mean(np.abs(gaps) <= 1))
        what = f"intervals within one agent of the true plan, from a month; peak load {load}, patience {name}"
        yield Row(what, f"{share:.1%} ({np.mean(gaps == 0):.0%} equal)", "≥ 95%", share >= 0.95)


def totals_errors(load: float, patience: float, staffed: float, days: int) -> tuple[float, ...]:
    """The share abandoned, and the relative errors of the mean patience from totals: by the mean wait of all
    callers, by that of the served, and by that of the served less its measured bias."""
    centre = Centre.with_peak(load, SERVICE, renege.Exponential(mean=patience))
    log = replace(centre, agents=np.ceil(staffed * centre.agents)).log(days, rng=days)
    of_all, of_served = (
        renege.patience_from_totals(totals(log, whose), wait_of=whose, interval="30min")
        for whose in ("all", "served")
    )
    means = np.array([of_all.mean, of_served.mean, of_served.corrected])
    return float(np.mean(log["outcome"] == "abandoned")), *(means / patience - 1)


def patience_from_totals() -> Iterator[Row]:
    for load, days in ((3, 560), (15, 140), (100, 28)):
        for mean, staffed in ((60, 1), (600, 1.1), (600, 0.85)):
            left, *errors = totals_errors(load, mean, staffed, days)
            what = f"error of patience from totals; peak load {load}, patience {mean} s, {left:.0%} abandoned"
            found = "{:+.1%} by all callers, {:+.1%} by the served, {:+.1%} less its bias".format(*errors)
            yield Row(what, found, "5%, any, 15%", abs(errors[0]) < 0.05 and abs(errors[2]) < 0.15)


def backtests(count: int = 40) -> Iterator[Row]:
    centre = Centre.with_peak(10, SERVICE, renege.Exponential(mean=200))
    for extra, most_wrong, wrong in ((0, 0.05, "disagrees"), (1, 0.0, "agrees")):
        statuses: Counter[str] = Counter()
        for rng in range(count):
            table = totals(centre.log(14, rng))
            table["agents"] += extra
            demand = table_demand(read_intervals(table, interval="30min"), SERVICE, None, None)
            statuses[backtest(demand.held_out(), Targets.given(IN_SECONDS, 20)).status] += 1
        what = "back-tests of two weeks' totals" + (" that overstate the agents by one" if extra else "")
        found = ", ".join(f"{number} {status}" for status, number in statuses.most_common())
        yield Row(what, found, f"≤ {most_wrong:.0%} {wrong}", statuses[wrong] <= most_wrong * count)


def typical_errors(count: int = 24, customers: int = 4_000_000) -> Iterator[Row]:
    """The quick phase-fit of a plan against simulation, near the head counts that plans choose."""
    random, errors, covered = np.random.default_rng(3), [], []
    for case in range(count):
        load, cv = np.exp(random.uniform(0.5, 3.7)), random.uniform(0.5, 2)
        traffic = Traffic(load / 240, renege.Lognormal(mean=240, cv=cv), list(PATIENCES.values())[case % 2])
        servers = int(np.ceil(load + 0.6 * np.sqrt(load)))
        trial = Evaluator(20).trial(traffic, servers)
        assert trial.method == PHASE_FIT
        truth = renege.simulate(traffic.queue(servers), customers, at=[20], rng=case)
        for name in ("served_within", "p_abandon", "mean_actual_wait"):
            ours, true = trial.measure(name), truth.measure(name, 20)
            errors.append(
                abs(ours.value - true.value) / (1 - true.value if name == "served_within" else true.value)
            )
            covered.append(abs(ours.value - true.value) <= ours.error + 2 * true.error)
    found = f"{np.mean(covered):.0%} (errors: median {np.median(errors):.1%}, worst {np.max(errors):.1%})"
    yield Row(
        "phase-fit's measures in a plan that are within their typical error",
        found,
        "≥ 90%",
        np.mean(covered) >= 0.9,
    )


PARTS = {part.__name__: part for part in (search, months, patience_from_totals, backtests, typical_errors)}


def main() -> int:
    warnings.simplefilter("ignore", renege.AccuracyWarning)
    print("| | found | target |\n|---|---|---|")
    short = 0
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():  # type: ignore[operator]
            print(f"| {row.what} | {row.found} | {row.target}{'' if row.met else ' (not met)'} |", flush=True)
            short += not row.met
    print(f"\n{short} fall short." if short else "\nEvery target is met.")
    return int(short > 0)


if __name__ == "__main__":
    sys.exit(main())
