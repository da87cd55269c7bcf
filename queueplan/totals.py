"""Mean patience from a table of totals: all the time spent waiting, over the number who left."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gammafit.patience import PatienceEstimate, dispersion
from queuemodel.display import Summarised
from queuemodel.errors import InputError
from queuemodel.inputs import unknown
from queuemodel.laws import Exponential
from queueplan.days import Centre
from queueplan.demand import Laws, workload_of
from queueplan.simulated import simulate_table
from queueplan.units import time_shown
from waitlogs import Intervals

WAITS_OF = {"all": "all callers", "served": "the served"}
FEWEST_DAYS = 10  # from which whole days, not intervals, show how much the counts scatter
FEW_ABANDONED = 20  # below this, the estimate is uncertain by half or more
SERVED_BIAS = (  # as benchmarks/staffing.py measures it
    "In simulations that made the mean patience from 6% too long to 52% too short, and shortest where a few "
    "agents lose many impatient callers."
)
# These trade speed for the precision of a table's own bias.
BIAS_CALLS, BIAS_RUNS, BIAS_STEPS, BIAS_FEWEST_LEFT = 400_000, 500, 8, 500


@dataclass(frozen=True, repr=False)
class TotalsPatience(Summarised):
    """The mean of exponential patience from a table of totals. `patience_from_totals` returns one.

    Attributes
    ----------
    mean : float
        In `unit`. It is infinite if nobody left.
    wait_of : {"all", "served"}
        Whose mean wait the table was taken to hold.
    bias : float or None
        For the mean wait of the served, in a table with agents and handling times: the relative error of
        `mean`, measured by simulating the table's own days.
    notes, cautions : tuple of str
        What was assumed, and what may make the estimate wrong.

    Examples
    --------
    >>> table = {"start": ["09:00", "09:30"], "calls": [300, 200], "abandoned": [20, 10]}
    >>> renege.patience_from_totals(table | {"mean wait (s)": [20, 15]}).wait_of
    'all'
    """

    estimate: PatienceEstimate
    unit: str | None
    wait_of: str
    bias: float | None
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def mean(self) -> float:
        return self.estimate.mean

    @property
    def corrected(self) -> float:
        """The mean without its `bias`, where that was measured. A plan uses this."""
        return self.mean / (1 + (self.bias or 0))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for `mean`. It allows for chance, and not for the `bias`.

        Parameters
        ----------
        level : float
            The level of confidence.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        Examples
        --------
        >>> table = {"start": ["09:00", "09:30"], "calls": [300, 200], "abandoned": [20, 10]}
        >>> low, high = renege.patience_from_totals(table | {"mean wait (s)": [20, 15]}).interval()
        >>> low < 300 < high
        True
        """
        return self.estimate.interval(level)

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [*self.estimate.summary()[1], ("unit", self.unit or "that of the table's mean waits")]
        return "Mean patience from totals", rows + [("note", text) for text in self.notes]

    def to_dict(self) -> dict[str, Any]:
        """The result as a dictionary, with the keys that `renege patience --json` prints."""
        return {
            "patience_mean": self.mean,
            "patience_interval": self.interval(),
            "total_wait": self.estimate.total_wait,
            "abandoned": self.estimate.abandoned,
            "unit": self.unit,
            "mean_wait_of": self.wait_of,
            "bias": self.bias,
            "notes": self.notes,
            "cautions": self.cautions,
        }


def from_totals(
    table: Intervals, wait_of: str | None = None, rows: NDArray[np.bool_] | None = None
) -> TotalsPatience:
    """The mean patience in the chosen `rows`, with an account of what was assumed."""
    if wait_of is not None and wait_of not in WAITS_OF:
        raise unknown("value of --wait-of", wait_of, WAITS_OF)
    rows = table.calls > 0 if rows is None else rows
    estimate, whose = _pooled(table, rows), wait_of or table.mean_wait_of or "all"
    why = "as --wait-of says" if wait_of else "as its heading says"
    if not (wait_of or table.mean_wait_of):
        why = "since its heading does not say. If it is that of the served, give --wait-of served"
    notes = (
        f"The mean wait was taken as that of {WAITS_OF[whose]}, {why}.",
        "Totals give only a mean, so patience is taken as exponential.",
    )
    cautions, bias = [], None
    if whose == "served":
        bias = _served_bias(table, rows, estimate.mean)
        size = SERVED_BIAS
        if bias is not None:
            size = (
                "When these days are simulated with their agents, that makes the mean patience "
                f"{abs(bias):.0%} too {'short' if bias < 0 else 'long'}, so it is more likely "
                f"{time_shown(estimate.mean / (1 + bias))}."
            )
        cautions.append(f"Those who left were taken to have waited as long as the served. {size}")
    if estimate.abandoned < FEW_ABANDONED:
        cautions.append(
            f"The mean patience is rough, since it rests on {estimate.abandoned} abandoned calls."
        )
    if (blank := (table.calls > 0) & ~usable(table)).any():
        cautions.append(
            f"Patience leaves out {blank.sum():,} of the intervals, whose mean wait or abandoned calls are "
            f"blank, the first on line {table.lines[blank][0]}."
        )
    return TotalsPatience(estimate, table.unit, whose, bias, notes, tuple(cautions))


def usable(table: Intervals) -> NDArray[np.bool_]:
    """Marks the intervals that have calls, a mean wait and a count of those who left."""
    if table.abandoned is None or table.mean_wait is None:
        missing = "abandoned calls (--abandoned-calls)" if table.abandoned is None else "mean waits (--wait)"
        raise InputError(f"Patience needs a column of {missing}, and the table shows none. Name it.")
    return (table.calls > 0) & np.isfinite(table.abandoned + table.mean_wait)


def _pooled(table: Intervals, rows: NDArray[np.bool_]) -> PatienceEstimate:
    """Σ(mean wait × calls) / Σ abandoned, over those of the `rows` that are usable."""
    used = rows & usable(table)
    assert table.abandoned is not None and table.mean_wait is not None  # noqa: PT018
    left, waited = table.abandoned[used], (table.mean_wait * table.calls)[used]
    if not waited.sum() > 0:
        raise InputError("The table shows no time spent waiting, so it says nothing of patience.")
    days = np.unique(table.days[used], return_inverse=True)[1]
    if days.max() + 1 >= FEWEST_DAYS:
        left, waited = (np.bincount(days, each).astype(float) for each in (left, waited))
    count = round(left.sum())
    # A count from a column of percentages is fractional. The total wait is scaled to keep the ratio.
    total = float(waited.sum() * (count / left.sum() if count else 1))
    if len(left) == 1:
        return PatienceEstimate(total, count)
    return PatienceEstimate(total, count, float(dispersion(left, waited, len(left))), len(left) - 1)


def _served_bias(table: Intervals, rows: NDArray[np.bool_], estimate: float) -> float | None:
    """The relative error of the estimate from the served, in simulated days at the patience that explains it.

    It is None if the table lacks the agents or the handling times, or if the simulation loses too few calls.
    """
    if table.agents is None or table.handling is None or not table.length or not np.isfinite(estimate):
        return None
    known = rows & usable(table) & (table.agents > 0) & (table.handling > 0)
    if not known.any():
        return None
    used = workload_of(replace(table, calls=table.calls * known), None)
    used = used.where(known & (np.cumsum(used.calls) <= BIAS_CALLS + used.calls.max()))
    runs, ratio = int(np.clip(BIAS_CALLS / used.calls.sum(), 2, BIAS_RUNS)), 1.0
    for _ in range(BIAS_STEPS):
        laws = Laws(Exponential(mean=1), Exponential(mean=estimate / ratio))
        days = simulate_table(Centre(used, laws), used.agents, 0.0, runs, observed="counts")
        left = np.nansum(days.measure("p_abandon").value * used.calls)
        waited = np.nansum(days.measure("mean_actual_wait").value * used.calls)
        by_served = np.nansum(days.measure("mean_served_wait").value * used.calls)
        if left * runs < BIAS_FEWEST_LEFT or not by_served:
            return None
        ratio = float(by_served / waited)
    return ratio - 1
