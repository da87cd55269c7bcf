"""The first test of a plan: whole days simulated with its changing calls and head counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from queuemodel.display import Summarised
from queuemodel.inputs import Array, Seed
from queuemodel.measures import Estimate
from queueplan.days import Centre
from queueplan.grouping import CHIEF, Shortfalls, group_estimates
from queueplan.simulated import MOST_CALLS, simulate_table
from queueplan.targets import CLEARLY, Names, Targets, measure_shown
from queueplan.units import time_shown

CALLS = 10_000_000  # simulated in all by default. This trades speed for the smallest miss that shows.
USUAL_RUNS = (20, 2000)  # the limits on the runs that this gives
MATTERS = 0.25  # a miss by this part of what a target allows, such as 75% for 80%, should not go unseen
BY_ARRIVAL = (
    "Here each call keeps the handling time of the interval in which it arrived, so just after that time "
    "changes, the replay can differ from the figures of whole days by a few points."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Replay(Summarised):
    """A plan's simulated measures: `by_interval` in arrays, and `overall` for all the calls together.

    For each interval, `missed` names the targets that it misses by more than chance, and `unclear` those that
    it misses by less. Where the targets hold over a day or over all, those are the misses of that whole.
    If the plan was not replayed, `runs` is 0 and `verdict` says why.
    """

    runs: int
    verdict: str
    by_interval: Mapping[str, Estimate]
    overall: Mapping[str, Estimate]
    missed: tuple[Names, ...]
    unclear: tuple[Names, ...]
    miss_count: int | None = None  # of the intervals, or of the wholes over which the targets hold

    @classmethod
    def skipped(cls, why: str) -> "Replay":
        verdict = f"The plan was not replayed: {why}."
        return cls(runs=0, verdict=verdict, by_interval={}, overall={}, missed=(), unclear=())

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Replay", [("runs", f"{self.runs:,}"), ("verdict", self.verdict)]

    def interval_dict(self, index: int) -> dict[str, Any] | None:
        if not self.runs:
            return None
        measures = {
            name: Estimate(each.value[index], each.error[index]) for name, each in self.by_interval.items()
        }
        return _plain(measures) | {"missed": self.missed[index], "unclear": self.unclear[index]}

    def to_dict(self) -> dict[str, Any]:
        return {"runs": self.runs, "verdict": self.verdict, "missed": self.miss_count, **_plain(self.overall)}


def _plain(measures: Mapping[str, Estimate]) -> dict[str, Any]:
    return {
        key: number
        for name, each in measures.items()
        for key, number in ((name, each.value), (f"{name}_se", each.error))
    }


def replay(
    centre: Centre, servers: Array, targets: Targets, runs: int | None, rng: Seed, *, by_arrival: bool
) -> Replay:
    """Simulate the plan's days in order, `runs` times over. `simulate_table` explains `by_arrival`."""
    table, total = centre.table, centre.table.calls.sum()
    if runs == 0:
        return Replay.skipped("that was not asked for")
    if not total:
        return Replay.skipped("it has no calls")
    if not servers.any():
        return Replay.skipped("it has no agents")
    if total > MOST_CALLS:
        return Replay.skipped(f"it has over {MOST_CALLS:,} calls. Plan fewer days at a time")
    runs = runs or int(np.clip(CALLS / total, *USUAL_RUNS))
    days = simulate_table(centre, servers, targets.within or 0.0, runs, rng, by_arrival=by_arrival)
    overall = {name: days.pooled(name, table.calls > 0) for name in CHIEF}
    judged = group_estimates(days, table, targets.over)
    short = Shortfalls.of(judged, table, targets)
    level, left = (measure_shown(name, overall[name].value, targets.units) for name in CHIEF[:2])
    verdict = (
        f"In {runs:,} simulated runs of these days, {level} of all calls were {targets.answered} and "
        f"{left} were abandoned."
    )
    if targets:
        verdict += f" {_misses(short)}{_power(judged, targets)}"
    if by_arrival and centre.handling_jumps:
        verdict += f" {BY_ARRIVAL}"
    return Replay(
        runs=runs,
        verdict=verdict,
        by_interval={name: days.measure(name) for name in CHIEF},
        overall=overall,
        missed=short.missed,
        unclear=short.unclear,
        miss_count=short.miss_count,
    )


def _misses(short: Shortfalls) -> str:
    if short.over == "all":
        if short.miss_count:
            return "That clearly missed a target."
        return "That fell short by no more than chance." if short.unclear_count else "That met the targets."
    which = f"{short.miss_count:,} of {short.groups}" if short.miss_count else f"No {short.over}"
    text = f"{which} clearly missed a target."
    if short.unclear_count:
        more = " more" if short.miss_count else ""
        text += f" {short.unclear_count:,}{more} fell short by no more than chance."
    return text


def _power(judged: Mapping[str, Estimate], targets: Targets) -> str:
    """A sentence on the misses that could hide, if the runs were too few to show one that matters."""
    for target in targets.limits:
        errors = np.nan_to_num(judged[target.measure].error, posinf=0)
        hidden = CLEARLY * float(np.median(errors[errors > 0])) if (errors > 0).any() else 0.0
        if hidden > MATTERS * target.allowed:
            size = time_shown(hidden) if target.name == "max_wait" else f"{100 * hidden:.2g} points"
            return f" A miss of under {size} in the {target.title} could hide. More --replays would show it."
    return ""
