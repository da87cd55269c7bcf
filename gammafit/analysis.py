"""Everything that can be said about one log: estimates side by side, curves, and findings."""

import math
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gammafit import findings
from gammafit.blocks import Blocks, BlocksLike
from gammafit.families import named
from gammafit.families.gamma_mle import LikeliestGamma
from gammafit.family import Family
from gammafit.findings import Clock, Finding
from gammafit.fitting import Fit, fitted, known_patience, usable_blocks
from gammafit.hazard import Hazard, patience_hazard
from gammafit.patience import PatienceEstimate, patience_of
from gammafit.resampling import BlockResampling
from gammafit.sample import Sample
from gammafit.tails import DirectEstimate, KaplanMeier, ProductLimit, direct_of, points, still_waiting
from queuemodel.display import Summarised
from queuemodel.errors import AccuracyWarning, NoRootError
from queuemodel.inputs import Array, Seed, generator
from queuemodel.laws import Exponential, Law, LawLike, Never
from queuemodel.plain import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVE_POINTS = 121


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Analysis(Summarised):
    """`fit` is None where the family has no root, and `no_root` then says why.

    `patience` is eq. 10, whether or not a law was given. `reach` is where extrapolation begins.
    `patience`, `hazard` and `kaplan_meier` are None for a log that does not say who left.
    """

    family: str
    customers: int
    waited: int
    fit: Fit | None
    no_root: str | None
    given_patience: Law | None
    patience: PatienceEstimate | None
    hazard: Hazard | None
    direct: DirectEstimate
    kaplan_meier: KaplanMeier | None
    reach: float
    findings: list[Finding]
    _data: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """All of it as plain data, with None for what is undefined and "inf" for infinity."""
        return plain(self._data)

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        rows = self.fit.summary()[1] if self.fit else [("waited", f"{self.waited:,}")]
        rows += [(found.topic + ("" if found.ok else " (caution)"), found.text) for found in self.findings]
        return "Analysis of a log", rows

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the fitted tail with its band, Kaplan-Meier over it, and where extrapolation begins."""
        ax = (self.kaplan_meier or self.direct).plot(self.fit.plot(ax) if self.fit else ax)
        ax.axvline(self.reach, color="grey", linestyle=":", label="reach of the data")
        ax.legend()
        return ax


def analyse(
    waits: ArrayLike,
    abandoned: ArrayLike | None = None,
    *,
    patience: LawLike | None = None,
    family: str = "gamma",
    blocks: BlocksLike = None,
    at: ArrayLike | None = None,
    rng: Seed = None,
    unit: str = "",
) -> Analysis:
    """Fit a log as `fit` does, and set the other estimates and the checks beside it.

    A missing root or a doubtful interval is a finding here, not an error or a warning. `unit` is
    written after the times in the findings.
    """
    kind, law, clock = named(family), known_patience(patience), Clock(unit)
    parts, flagged = usable_blocks(waits, abandoned, blocks, kind, law), abandoned is not None
    sample, customers = parts.sample, np.size(waits)
    x, resampling = points(sample, at), BlockResampling(parts, kind.resamples, generator(rng))
    fit, no_root = None, None
    try:
        member = fitted(kind, parts, law, flagged=flagged)
        fit = Fit(member, int(sample.abandoned.sum()) if flagged else None, parts, resampling)
    except NoRootError as error:
        no_root = str(error)
    left = _Outcomes(parts, resampling) if flagged else None
    found = [Finding("root", False, no_root)] if no_root else []
    if sample.size:
        found += left.findings(kind, law, fit, clock) if left else [findings.unchecked(sample, clock)]
    found += [
        findings.enough_waits(sample, flagged),
        findings.drift(parts, clock),
        findings.long_blocks(parts, fit),
    ]
    direct = direct_of(sample, law or (left.exponential if left else Never()), x)
    end = max(1.25 * sample.reach, np.quantile(sample.waits, 0.99)) if sample.size else 1.0
    grid = np.linspace(0, end, CURVE_POINTS)
    data = {
        "customers": customers,
        "waited": len(sample.waits),
        "abandoned": left and left.patience.abandoned,
        "share_no_wait": 1 - sample.size / customers,
        "mean_wait": sample.unit,
        "longest_wait": sample.waits.max(initial=0),
        "reach": sample.reach,
        "resolution": sample.resolution,
        "blocks": len(parts),
        "unit": unit,
        "patience": law and str(law),
        "patience_mean": law.mean() if law else left and left.patience.mean,
        "patience_estimate": left and left.patience.mean,
        "patience_interval": left.patience.interval() if left and sample.size else (math.nan, math.nan),
        "family": kind.name,
        "title": kind.title,
        "no_root": no_root,
        **{key: fit and getattr(fit, key) for key in ("parameters", "shape", "scale")},
        "gamma_mle_parameters": left and left.likeliest and left.likeliest.parameters,
        **_tails(sample, fit, left, x),
        "direct_sf": direct.sf,
        "direct_sf_se": direct.se,
        "curves": {
            **_tails(sample, fit, left, grid),
            **_columns("patience_sf", left.staying.estimate(grid, resampling) if left else None),
            "exponential_sf": left and left.exponential.sf(grid),
            "given_patience_sf": law and law.sf(grid) / law.sf(0),
        },
        "hazard": left and asdict(left.hazard),
        "findings": [asdict(finding) for finding in found],
    }
    return Analysis(
        family=kind.name,
        customers=customers,
        waited=len(sample.waits),
        fit=fit,
        no_root=no_root,
        given_patience=law,
        patience=left.patience if left else None,
        hazard=left.hazard if left else None,
        direct=direct,
        kaplan_meier=left.offered.estimate(x, resampling) if left else None,
        reach=sample.reach,
        findings=found,
        _data=data,
    )


class _Outcomes:
    """The estimates that need to know who left."""

    def __init__(self, blocks: Blocks, resampling: BlockResampling) -> None:
        self.sample, self.resampling = blocks.sample, resampling
        self.patience, self.hazard = patience_of(blocks), patience_hazard(blocks)
        self.exponential = Exponential(mean=self.patience.mean) if self.patience.abandoned else Never()
        self.offered = ProductLimit(self.sample, ~self.sample.abandoned)
        self.staying = ProductLimit(self.sample, self.sample.abandoned, rounded=self.sample.resolution > 0)
        self.likeliest: Family | None = None
        with suppress(NoRootError):
            self.likeliest = LikeliestGamma(self.sample, None)

    def findings(self, kind: type[Family], law: Law | None, fit: Fit | None, clock: Clock) -> list[Finding]:
        assumed = not kind.needs_flags and (law is None or law.exponential_mean is not None)
        found = [findings.exponential_patience(self.sample, self.hazard, assumed, clock)]
        found += [findings.given_patience(law, self.staying, self.resampling, clock)] if law else []
        found += [findings.agreement(fit, self.offered, self.resampling, clock)] if fit else []
        return [*found, findings.extrapolation(self.offered, clock)]


def _columns(name: str, curve: KaplanMeier | None) -> dict[str, Any]:
    parts = {name: "sf", f"{name}_se": "se", f"{name}_low": "low", f"{name}_high": "high"}
    return {key: curve and getattr(curve, part) for key, part in parts.items()}


def _tails(sample: Sample, fit: Fit | None, left: _Outcomes | None, x: Array) -> dict[str, Any]:
    """The estimates of the conditional tail at the points x."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        low, high = fit.interval(x) if fit else (None, None)
        error = fit and fit.se(x)
    return {
        "x": x,
        "conditional_sf": fit and fit.conditional.sf(x),
        "conditional_sf_se": error,
        "conditional_sf_low": low,
        "conditional_sf_high": high,
        **_columns("kaplan_meier_sf", left.offered.estimate(x, left.resampling) if left else None),
        "at_risk": still_waiting(sample, x),
        "gamma_mle_sf": left and left.likeliest and left.likeliest.conditional.sf(x),
    }
