"""Plans for whole days against a simulation that shares no code with the project's solvers or simulator.

`python -m benchmarks.staffing_days [COUNT]` is part of `make calibrate`.
"""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

import renege
from queuemodel.inputs import Array
from queuemodel.laws import Law

CALLS = 1_000_000  # simulated for each table
MOST_RUNS = 8000  # of a table with few calls
BATCHES = 40  # of runs, whose scatter gives the standard errors
CHANCE = 4.5  # standard errors that one of some thousands of comparisons may reach by chance
LIMITED = {"service_level": "served_within", "max_abandon": "p_abandon", "max_wait": "mean_actual_wait"}
DAY, HOUR = 86400, 3600
DESK = Path(__file__).parents[1] / "examples" / "desk.csv"
DESK_HOURS = {"finish": 84.5, "handover": 94.5}  # that a plain local search reaches


@numba.njit(cache=False)
def _serve(ends, servers, handling, closed, handover, arrivals, services, patiences):  # type: ignore[no-untyped-def]
    """Each call's wait for an agent, which is infinite if it left, and the overtime in each period.

    This goes from event to event. `left` is the work that remains of each call in hand, in mean services.
    """
    waits, overtime = np.full(len(arrivals), np.inf), np.zeros(len(ends))
    left, gone = np.empty(len(arrivals) + 1), np.zeros(len(arrivals) + 1, np.bool_)
    now, period, head, come, in_hand = 0.0, 0, 0, 0, 0
    while True:
        busy = in_hand - gone[:in_hand].sum()
        while head < come and busy < servers[period]:
            if now - arrivals[head] <= patiences[head]:
                waits[head], left[in_hand], gone[in_hand] = now - arrivals[head], services[head], False
                in_hand, busy = in_hand + 1, busy + 1
            head += 1
        first = np.argmin(left[:in_hand]) if in_hand else 0
        done = now + left[first] * handling[period] if in_hand else np.inf
        arrives = arrivals[come] if come < len(arrivals) else np.inf
        then = min(done, arrives, ends[period])
        if then == np.inf:
            return waits, overtime
        left[:in_hand] -= (then - now) / handling[period]
        overtime[period] += (then - now) * (in_hand - (0 if closed[period] else min(busy, servers[period])))
        now = then
        if now == done:
            in_hand -= 1
            left[first], gone[first] = left[in_hand], gone[in_hand]
        elif now == arrives:
            come += 1
        else:
            period += 1
            going, among = servers[period - 1] - servers[period], servers[period - 1]
            for call in range(0 if handover else in_hand):
                if not gone[call]:  # its agent is one of those who go with this chance
                    gone[call] = np.random.random() * among < going  # noqa: NPY002
                    going, among = going - gone[call], among - 1


@numba.njit(cache=False)
def _seed(seed):  # type: ignore[no-untyped-def]
    np.random.seed(seed)  # noqa: NPY002


class Found(NamedTuple):
    value: Any
    se: Any


@dataclass(frozen=True)
class Table:
    """Intervals of one `length`, each with its beginning in seconds from the first midnight."""

    begins: Array
    length: float
    calls: Array
    handling: Array
    service: Law
    patience: Law

    def columns(self) -> dict[str, Any]:
        starts = np.datetime64("2025-03-03T00:00:00") + self.begins.astype("timedelta64[s]")
        return {"start": starts.astype(str).tolist(), "calls": self.calls, "AHT (s)": self.handling}

    def simulated(
        self, servers: Array, shift_end: str, within: float, groups: Array, calls: int, seed: int
    ) -> dict[str, Found]:
        """The measures of each group of intervals, and the hours of overtime."""
        rng, count = np.random.default_rng(seed), len(self.begins)
        _seed(seed)
        span = self.begins[-1] + self.length - self.begins[0]
        laps = 3 if span % DAY == 0 else 1  # the middle one counts
        begins = np.concatenate([self.begins + lap * span for lap in range(laps)]) - self.begins[0]
        rows = np.tile(np.arange(count), laps)
        counted = np.arange(len(rows)) // count == laps // 2
        # Each interval is followed by a closure, which may take no time, with the same agents.
        ends = np.column_stack([begins + self.length, np.append(begins[1:], np.inf)]).ravel()
        periods = ends, servers[rows].astype(int).repeat(2), self.handling[rows].repeat(2)
        closed = np.tile([False, True], len(rows))
        runs = round(np.clip(calls / (laps * self.calls.sum()), BATCHES, MOST_RUNS) / BATCHES)
        totals, overtime = np.zeros((4, BATCHES, groups.max() + 1)), np.zeros(BATCHES)
        for batch in np.arange(BATCHES).repeat(runs):
            cells = np.repeat(np.arange(len(rows)), rng.poisson(self.calls[rows]))
            arrivals = np.sort(begins[cells] + self.length * rng.random(len(cells)))
            services = self.service.sample(rng, len(cells)) / self.service.mean()
            patiences = np.asarray(self.patience.sample(rng, len(cells)), float)
            waits, beyond = _serve(*periods, closed, shift_end == "handover", arrivals, services, patiences)
            overtime[batch] += beyond[counted.repeat(2)].sum() / (HOUR * runs)
            outcomes = np.ones(len(cells)), waits <= within, np.isinf(waits), np.minimum(waits, patiences)
            for total, values in zip(totals, outcomes, strict=True):
                total[batch] += np.bincount(groups[rows[cells]], values * counted[cells], total.shape[1])
        found = {
            name: _ratio(total, totals[0]) for name, total in zip(LIMITED.values(), totals[1:], strict=True)
        }
        return found | {"overtime": Found(overtime.mean(), overtime.std(ddof=1) / np.sqrt(BATCHES))}


def _ratio(above: Array, below: Array) -> Found:
    value = above.sum(axis=0) / below.sum(axis=0)
    return Found(value, (above - value * below).std(axis=0, ddof=1) / np.sqrt(BATCHES) / below.mean(axis=0))


def random_case(rng: np.random.Generator) -> tuple[Table, dict[str, Any]]:
    """A table and the options of its plan: short and long services, closures, and every kind of target."""
    length, mean = rng.choice([900.0, 1800.0, 3600.0]), float(np.exp(rng.uniform(np.log(120), np.log(3600))))
    shape = rng.choice(["one day", "two days", "a closure", "round the clock"], p=[0.4, 0.2, 0.2, 0.2])
    begins = 8 * HOUR + length * np.arange(rng.integers(8, 15))
    if shape == "two days":
        begins = np.append(begins[:8], begins[:8] + DAY)
    elif shape == "a closure":
        begins = np.delete(begins, 4)
    elif shape == "round the clock":
        length, begins = 3600.0, HOUR * np.arange(24.0)
    swing = 1 + 0.7 * np.sin(rng.uniform(0, 7) + rng.uniform(0.3, 1.2) * np.arange(len(begins)))
    loads = np.exp(rng.uniform(0.5, 3.2)) * swing * rng.uniform(0.8, 1.2, len(begins))
    handling = np.round(mean * rng.uniform(0.85, 1.15, len(begins)))
    services = [
        renege.Exponential(mean=mean),
        renege.Erlang(k=2, mean=mean),
        renege.Lognormal(mean=mean, cv=1.5),
    ]
    patiences = [
        renege.Never(),
        renege.Exponential(mean=1),
        renege.Weibull(shape=0.7, mean=1),
        renege.Gamma(shape=3, mean=1),
        renege.Deterministic(mean=1),
    ]
    service = services[rng.choice(3, p=[0.7, 0.1, 0.2])]
    patience = patiences[rng.integers(len(patiences))].scaled(mean * rng.uniform(0.5, 2))
    options: dict[str, Any] = {
        "within": f"{mean * rng.uniform(0.03, 0.3):.0f}s",
        "service_level": round(rng.uniform(0.7, 0.92), 2),
        "shift_end": str(rng.choice(["finish", "handover"])),
        "target_over": str(rng.choice(["interval", "day", "all"], p=[0.7, 0.2, 0.1])),
    }
    if rng.random() < 0.3:
        options["max_wait"] = f"{mean * rng.uniform(0.03, 0.15):.0f}s"
    if rng.random() < 0.3 and patience != renege.Never():
        options["max_abandon"] = round(rng.uniform(0.02, 0.08), 3)
    calls = np.maximum(np.round(loads * length / mean), 1)
    return Table(begins, length, calls, handling, service, patience), options


class Outcome(NamedTuple):
    """In standard errors: the worst miss of a target, and the gaps between the plan and the truth."""

    method: str
    worst_miss: float
    gaps: Array
    saving: float  # as a share of the hours of a plan for steady intervals


def checked(table: Table, options: dict[str, Any], calls: int = CALLS, seed: int = 0) -> Outcome:
    given = {"service": table.service, "patience": table.patience, "interval": f"{table.length}s", **options}
    plan = renege.staff(table.columns(), whole_day=True, **given)
    parts: dict[str, list[Any]] = {
        "interval": [each.whole_day for each in plan.intervals],
        "day": [each for _, each in plan.whole_day.days],
        "all": [plan.whole_day],
    }
    count, over = len(table.begins), options["target_over"]
    groups = {"interval": np.arange(count), "day": table.begins // DAY, "all": np.zeros(count)}[over].astype(
        int
    )
    servers = np.array([each.servers for each in plan.intervals])
    true = table.simulated(servers, options["shift_end"], plan.targets.within or 0, groups, calls, seed)
    misses, gaps = [], []
    for target in plan.targets.limits:
        value, se = true[LIMITED[target.name]]
        shortfall = target.limit - value if target.name == "service_level" else value - target.limit
        misses.append(np.max(shortfall / np.maximum(se, 1e-9)))
        ours = [each.measure(LIMITED[target.name]) for each in parts[over]]
        # The scatter of very rare events gives no standard error, so it is at least this much of the limit.
        error = np.hypot(np.maximum(se, 1e-3 * target.allowed), [each.error for each in ours])
        gaps.append(([each.value for each in ours] - value) / error)
    overtime = true["overtime"]
    gaps.append(
        [(plan.overtime_hours - overtime.value) / np.hypot(overtime.se, plan.whole_day.overtime_error)]
    )
    steady = renege.staff(table.columns(), **given | {"service": None, "target_over": None})
    saving = 1 - plan.agent_hours / steady.agent_hours
    return Outcome(plan.whole_day.method, max(misses), np.concatenate(gaps), saving)


def desk(shift_end: str) -> tuple[float, bool]:
    """The hours of the example desk's plan, and whether it meets its target with no agent to spare."""
    options = {"patience": "45min", "service_level": 0.8, "within": "5min", "shift_end": shift_end}
    plan = renege.staff(DESK, whole_day=True, **options)
    rates, servers = (
        np.array([getattr(each, name) for each in plan.intervals]) for name in ("arrival_rate", "servers")
    )
    law = renege.Exponential(mean=2700)

    def meets(counts: Array) -> bool:
        day = renege.Day(
            period=1800, arrival_rate=rates, servers=counts, service=law, patience=law, shift_end=shift_end
        )
        return bool(renege.solve(day, tol=1e-5).served_within(300).min() >= 0.8)

    return plan.agent_hours, meets(servers) and not any(
        meets(servers - step) for step in np.eye(len(servers), dtype=int)
    )


def main() -> int:
    warnings.simplefilter("ignore", renege.AccuracyWarning)
    count, outcomes = int(sys.argv[1]) if sys.argv[1:] else 50, []
    for case in range(count):
        outcomes.append(found := checked(*random_case(np.random.default_rng([17, case])), seed=case))
        if max(found.worst_miss, np.abs(found.gaps).max()) > CHANCE:
            print(f"Table {case}: a miss of {found.worst_miss:.1f}, a gap of {np.abs(found.gaps).max():.1f}.")
    confirmed = sum(each.worst_miss <= CHANCE for each in outcomes)
    simulated = sum(each.method == "simulation" for each in outcomes)
    gaps, savings = np.concatenate([each.gaps for each in outcomes]), [each.saving for each in outcomes]
    worst, largest = max(each.worst_miss for each in outcomes), np.abs(gaps).max()
    low, middle, high = np.quantile(savings, [0, 0.5, 1])
    rows = {
        f"plans that an independent simulation confirms ({simulated} have no exact answer)": (
            f"{confirmed} of {count}",
            "all",
        ),
        "their worst miss of a target, in standard errors": (f"{worst:.1f}", f"≤ {CHANCE}"),
        f"standard errors between their figures and that simulation, {len(gaps):,} values": (
            f"{largest:.1f} at most, {np.sqrt(np.mean(gaps**2)):.2f} in root mean square",
            f"≤ {CHANCE}",
        ),
        "hours saved against a plan of steady intervals": (
            f"{low:.0%} to {high:.0%}; median {middle:.0%}",
            "",
        ),
    }
    met = confirmed == count and largest <= CHANCE
    for shift_end, most in DESK_HOURS.items():
        hours, least = desk(shift_end)
        verdict = "no agent can go" if least else "not a local optimum"
        rows[f"hours of examples/desk.csv under {shift_end}"] = f"{hours:g}; {verdict}", f"≤ {most:g}"
        met &= least and hours <= most
    print("| | found | target |\n|---|---|---|")
    for what, (figure, target) in rows.items():
        print(f"| {what} | {figure} | {target} |")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
