"""The second test of a plan: the model against what happened, on days that it was not fitted on."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from queuemodel.day import ShiftEnd
from queuemodel.display import Summarised
from queuemodel.inputs import Array
from queueplan.days import Centre
from queueplan.demand import HeldOut, Workload, shrinkage_in, taking_calls
from queueplan.simulated import MOST_CALLS, simulate_table
from queueplan.targets import Targets, listed, measure_shown

Status = Literal["agrees", "disagrees", "undecided", "untested"]

# These decide correctness. A model that is off by less than this changes few head counts by more than one.
LEVEL_TOLERANCE = 0.05  # of the service level
ABANDON_TOLERANCE = (0.005, 0.25)  # of the share abandoned: the larger of this, and that part of it
CHANCE = 2.0  # standard errors that are put down to chance
FEWEST_INTERVALS = 8  # from which their scatter gives a standard error
# These trade speed for noise in the predictions, which the standard error includes.
CALLS, RUNS = 3_000_000, (3, 400)


@dataclass(frozen=True, eq=False)
class ShareTest:
    """A share of the calls of each interval, as predicted and as observed. An unknown one is NaN."""

    measure: str
    calls: Array
    predictions: Array
    observations: Array

    def mean(self, values: Array) -> float:
        known = np.isfinite(self.observations)
        return float(np.average(values[known], weights=self.calls[known]))

    @property
    def predicted(self) -> float:
        return self.mean(self.predictions)

    @property
    def observed(self) -> float:
        return self.mean(self.observations)

    @property
    def se(self) -> float:
        """The standard error of the difference, from its scatter between intervals."""
        known = np.isfinite(self.observations)
        if (count := known.sum()) < FEWEST_INTERVALS:
            return np.inf
        residuals = self.calls * (self.observations - self.predictions - (self.observed - self.predicted))
        return float(np.sqrt((residuals[known] ** 2).sum() * count / (count - 1)) / self.calls[known].sum())

    @property
    def tolerance(self) -> float:
        least, part = ABANDON_TOLERANCE
        return max(least, part * self.observed) if self.measure == "p_abandon" else LEVEL_TOLERANCE

    @property
    def status(self) -> Status:
        """It agrees only if the data could have shown a difference of the size that matters."""
        gap, chance = abs(self.predicted - self.observed), CHANCE * self.se
        if gap > max(self.tolerance, chance):
            return "disagrees"
        return "agrees" if max(gap, chance) <= self.tolerance else "undecided"

    def to_dict(self) -> dict[str, Any]:
        keys = ("predicted", "observed", "se", "tolerance", "status")
        return {key: getattr(self, key) for key in keys}


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Summarised):
    """Predicted against observed shares, by the name of the measure. `verdict` says it in words."""

    status: Status
    verdict: str
    comparisons: dict[str, ShareTest]
    table: Workload | None = None
    fitted_days: int = 0

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return "Back-test", [("status", self.status), ("verdict", self.verdict)]

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"status": self.status, "verdict": self.verdict}
        if (table := self.table) is None:
            return data
        columns = {"start": np.array(table.labels), "day": table.day_names, "seconds": table.starts}
        columns |= {"calls": table.calls, "agents": table.agents}
        for name, each in self.comparisons.items():
            data[name] = each.to_dict()
            columns |= {f"{name}_predicted": each.predictions, f"{name}_observed": each.observations}
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return data | {
            "fitted_days": self.fitted_days,
            "tested_days": len(np.unique(table.days)),
            "intervals": [dict(zip(columns, row, strict=True)) for row in rows],
        }


def backtest(
    held_out: HeldOut | str,
    targets: Targets,
    shift_end: ShiftEnd = "finish",
    shrinkage: float | None = None,
    *,
    scheduled: bool = False,
) -> Backtest:
    """Test the model on past days, whose agents may be known to be those who were `scheduled`.

    Otherwise a column of agents may count those on the phones or, if there is shrinkage, those who were
    scheduled. The second reading is taken only where the first disagrees with the data and it does not.
    """
    if isinstance(held_out, str):
        return _untested(held_out)
    table = held_out.table
    lost = shrinkage_in(table, shrinkage)
    if not lost.any():
        return _tested(held_out, targets, shift_end)
    fewer = replace(held_out, table=replace(table, agents=taking_calls(table.agents, lost)))
    if scheduled:
        return _tested(fewer, targets, shift_end, "less shrinkage")
    plain = _tested(held_out, targets, shift_end, "(all taken to be on the phones)")
    if plain.status != "disagrees":
        return plain
    shrunk = _tested(fewer, targets, shift_end, "less shrinkage")
    if shrunk.status in ("disagrees", "untested"):
        return plain
    reading = "Had they all been taking calls it would disagree, so they seem to be the agents scheduled."
    return replace(shrunk, verdict=f"{shrunk.verdict} {reading}")


def _tested(held_out: HeldOut, targets: Targets, shift_end: ShiftEnd, counted: str = "") -> Backtest:
    """Simulate the days with the calls that they had and the agents who were on duty, so `counted`.

    A steady queue at each interval's observed rate would add chance to counts that already include it, and
    predict too much abandonment even where the model is true.
    """
    table = held_out.table
    recent = np.cumsum(table.calls[::-1])[::-1] <= MOST_CALLS
    table = table.where(np.isfinite(table.agents) & recent)
    judged = (table.calls >= 1) & (np.isfinite(table.abandoned) | np.isfinite(table.service_level))
    if not (judged.any() and table.agents.any()):
        return _untested("No interval in the days of the test has calls, agents and an outcome.")
    runs = int(np.clip(CALLS / table.calls.sum(), *RUNS))
    days = simulate_table(
        Centre(table, held_out.laws, shift_end),
        table.agents,
        targets.within or 0.0,
        runs,
        observed="counts and services" if held_out.observed_handling else "counts",
    )
    table = table.where(judged)
    comparisons = {
        name: ShareTest(name, table.calls, days.measure(name).value[judged], observed)
        for name, observed in (
            ("p_abandon", table.abandoned / table.calls),
            ("served_within", table.service_level),
        )
        if np.isfinite(observed).any()
    }
    statuses = {each.status for each in comparisons.values()}
    status: Status = (
        "disagrees" if "disagrees" in statuses else "undecided" if "undecided" in statuses else "agrees"
    )
    days_tested = len(np.unique(table.days))
    setting = f"On {days_tested:,} past day{'' if days_tested == 1 else 's'}"
    if held_out.fitted_days:
        setting += " that it was not fitted on"
    setting += f", with the agents on duty {counted}".rstrip()
    verdict = (
        f"{setting}, the model predicts {_figures(comparisons, targets)}. {_conclusion(status, comparisons)}"
    )
    return Backtest(status, verdict, comparisons, table, held_out.fitted_days)


def _untested(why: str) -> Backtest:
    return Backtest("untested", f"The plan is untested. {why}", {})


def _figures(comparisons: dict[str, ShareTest], targets: Targets) -> str:
    titles = {"p_abandon": "abandoned", "served_within": targets.answered}
    parts = [
        f"{measure_shown(name, each.predicted, targets.units)} {titles[name]} (observed: "
        f"{measure_shown(name, each.observed, targets.units)})"
        for name, each in comparisons.items()
    ]
    return listed(parts)


def _conclusion(status: Status, comparisons: dict[str, ShareTest]) -> str:
    if status != "disagrees":
        return (
            "It agrees with what happened."
            if status == "agrees"
            else "The data are too few to confirm the model, or to refute it."
        )
    optimistic = {
        (each.predicted < each.observed) == (name == "p_abandon")
        for name, each in comparisons.items()
        if each.status == "disagrees"
    }
    if len(optimistic) > 1 or getattr(comparisons.get("p_abandon"), "status", None) == "agrees":
        return "It disagrees with what happened. Check the patience, and the service level's time (--within)."
    if optimistic.pop():
        return (
            "It is too optimistic, so the plan is probably too thin. Check whether the agents counted were "
            "all taking calls, and whether the handling time includes work after a call."
        )
    return "It is too pessimistic, so the plan probably has more agents than it needs."
