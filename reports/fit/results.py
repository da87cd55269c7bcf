"""The results of `fit`, typed, as the page and the terminal read them.

The fields are keys of `results.json`. A number that is not defined is NaN, or None where the report asks.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crosscheck.provenance import Results
from crosscheck.studies.stored import from_data
from queuemodel.inputs import Array
from reports.fit.stored import completed


class Band(NamedTuple):
    """An estimate of a tail, with its 95% limits."""

    sf: Array
    low: Array
    high: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Tails:
    """The estimates of the offered wait's tail at the points `x`. One that could not be made is None."""

    x: Array
    conditional_sf: Array | None = None
    conditional_sf_low: Array | None = None
    conditional_sf_high: Array | None = None
    kaplan_meier_sf: Array | None = None
    kaplan_meier_sf_low: Array | None = None
    kaplan_meier_sf_high: Array | None = None
    gamma_mle_sf: Array | None = None

    def filled(self, values: Array | None) -> Array:
        """The values, or NaN at each point if there are none."""
        return np.full(len(self.x), np.nan) if values is None else values

    @property
    def fitted(self) -> Band:
        return Band(
            *map(self.filled, (self.conditional_sf, self.conditional_sf_low, self.conditional_sf_high))
        )

    @property
    def kaplan_meier(self) -> Band:
        return Band(
            *map(self.filled, (self.kaplan_meier_sf, self.kaplan_meier_sf_low, self.kaplan_meier_sf_high))
        )

    def band(self, favoured: str) -> Band:
        return self.fitted if favoured == "fit" else self.kaplan_meier


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves(Tails):
    """The estimates on a fine grid, with those of patience."""

    patience_sf: Array | None = None
    patience_sf_low: Array | None = None
    patience_sf_high: Array | None = None
    exponential_sf: Array | None = None
    given_patience_sf: Array | None = None

    @property
    def patience(self) -> Band:
        return Band(*map(self.filled, (self.patience_sf, self.patience_sf_low, self.patience_sf_high)))


@dataclass(frozen=True, kw_only=True)
class Percentiles:
    """Each is None if it lies past the reach of the data. `beyond` is the share of the law that does."""

    p10: float | None
    median: float | None
    p90: float | None
    beyond: float


@dataclass(frozen=True)
class FittedPercentiles:
    median: float
    p90: float


@dataclass(frozen=True, eq=False)
class Hazard:
    edges: Array
    abandoned: Array
    rate: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class Finding:
    topic: str
    status: str
    text: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Part(Tails):
    """The whole log, or one group. `abandoned` counts those who left after waiting.

    The counts of outcomes are None if the log does not say who left, and all but that one are None in the
    results of the first release. `curves` are empty unless figures were asked for.
    """

    customers: int
    waited: int
    abandoned: int | None
    served: int | None
    abandoned_at_once: int | None
    share_abandoned: float | None
    service_level: float | None
    within: float | None
    mean_served_wait: float | None
    mean_wait: float
    reach: float
    unit: str
    patience: str | None
    patience_estimate: float
    patience_interval: Array
    patience_within_reach: Percentiles | None
    hazard: Hazard | None
    family: str
    title: str
    no_root: str | None
    parameters: dict[str, float] | None
    shape: float
    scale: float
    favoured: str
    offered_wait: FittedPercentiles
    offered_wait_within_reach: Percentiles | None
    kaplan_meier_sf_se: Array | None
    direct_sf: Array | None
    at_risk: tuple[int, ...]
    findings: tuple[Finding, ...]
    curves: Curves = field(default_factory=lambda: Curves(x=np.zeros(0)))


@dataclass(frozen=True)
class Rows:
    total: int
    used: int
    did_not_wait: int
    ignored: dict[str, int]
    bad: int


@dataclass(frozen=True)
class BadRow:
    line: int
    value: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The account of how the file was read."""

    how: tuple[str, ...]
    cautions: tuple[str, ...]
    removed: int
    blocked: int
    rows: Rows
    bad: tuple[BadRow, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class FitResults(Part):
    """`by_each` names what the log was grouped by, and `period` has its first and last date."""

    reading: Reading
    period: tuple[str, ...] | None
    seed: int
    by_each: tuple[str, ...]
    groups: dict[str, Part]
    file: str = ""
    credit: str | None = None

    @property
    def by(self) -> str:
        return ", ".join(self.by_each)


def typed(results: Results) -> FitResults:
    return from_data(FitResults, completed(results))
