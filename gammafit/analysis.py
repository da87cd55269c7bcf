"""Everything that can be said about one log: estimates side by side, curves, and findings."""

import math
import warnings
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
from gammafit.fitting import Fit, fitted, known_patience
from gammafit.hazard import Hazard, patience_hazard
from gammafit.patience import PatienceEstimate, flagged_blocks, patience_of
from gammafit.resampling import BlockResampling
from gammafit.tails import DirectEstimate, KaplanMeier, ProductLimit, direct_of, points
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
    """

    family: str
    customers: int
    waited: int
    fit: Fit | None
    no_root: str | None
    given_patience: Law | None
    patience: PatienceEstimate
    hazard: Hazard
    direct: DirectEstimate
    kaplan_meier: KaplanMeier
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
        ax = self.kaplan_meier.plot(self.fit.plot(ax) if self.fit else ax)
        ax.axvline(self.reach, color="grey", linestyle=":", label="reach of the data")
        ax.legend()
        return ax


def analyse(
    waits: ArrayLike,
    abandoned: ArrayLike,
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
    parts = flagged_blocks(waits, abandoned, blocks)
    sample, customers = parts.sample, np.size(waits)
    x, estimate, hazard = points(sample, at), patience_of(parts), patience_hazard(parts)
    resampling = BlockResampling(parts, kind.resamples, generator(rng))
    fit, no_root = None, None
    try:
        fit = Fit(fitted(kind, parts, law, flagged=True), estimate.abandoned, parts, resampling)
    except NoRootError as error:
        no_root = str(error)
    offered = ProductLimit(sample, ~sample.abandoned)
    staying = ProductLimit(sample, sample.abandoned, rounded=sample.resolution > 0)
    exponential = Exponential(mean=estimate.mean) if estimate.abandoned else Never()
    direct, kaplan_meier = direct_of(sample, law or exponential, x), offered.estimate(x, resampling)
    found = [Finding("root", False, no_root)] if no_root else []
    if sample.size:
        found.append(findings.exponential_patience(sample, hazard, _assumes_exponential(kind, law), clock))
        found += [findings.given_patience(law, staying, resampling, clock)] if law else []
        found += [findings.agreement(fit, offered, resampling, clock)] if fit else []
        found.append(findings.extrapolation(offered, clock))
    found += [findings.enough_waits(sample), findings.drift(parts, clock), findings.long_blocks(parts, fit)]
    likeliest, reach = _likeliest_gamma(parts), sample.reach
    end = max(1.25 * reach, np.quantile(sample.waits, 0.99)) if sample.size else 1.0
    grid = np.linspace(0, end, CURVE_POINTS)
    data = {
        "customers": customers,
        "waited": len(sample.waits),
        "abandoned": estimate.abandoned,
        "share_no_wait": 1 - sample.size / customers,
        "mean_wait": sample.unit,
        "longest_wait": sample.waits.max(initial=0),
        "reach": reach,
        "resolution": sample.resolution,
        "blocks": len(parts),
        "unit": unit,
        "patience": law and str(law),
        "patience_mean": law.mean() if law else estimate.mean,
        "patience_estimate": estimate.mean,
        "patience_interval": estimate.interval() if sample.size else (math.nan, math.nan),
        "family": kind.name,
        "title": kind.title,
        "no_root": no_root,
        **{key: fit and getattr(fit, key) for key in ("parameters", "shape", "scale")},
        "gamma_mle_parameters": likeliest and likeliest.parameters,
        **_tails(fit, likeliest, kaplan_meier),
        "direct_sf": direct.sf,
        "direct_sf_se": direct.se,
        "curves": {
            **_tails(fit, likeliest, offered.estimate(grid, resampling)),
            **_columns("patience_sf", staying.estimate(grid, resampling)),
            "exponential_sf": exponential.sf(grid),
            "given_patience_sf": law and law.sf(grid) / law.sf(0),
        },
        "hazard": asdict(hazard),
        "findings": [asdict(finding) for finding in found],
    }
    return Analysis(
        family=kind.name,
        customers=customers,
        waited=len(sample.waits),
        fit=fit,
        no_root=no_root,
        given_patience=law,
        patience=estimate,
        hazard=hazard,
        direct=direct,
        kaplan_meier=kaplan_meier,
        reach=reach,
        findings=found,
        _data=data,
    )


def _assumes_exponential(kind: type[Family], law: Law | None) -> bool:
    return not kind.needs_flags and (law is None or law.exponential_mean is not None)


def _likeliest_gamma(blocks: Blocks) -> Family | None:
    try:
        return LikeliestGamma(blocks.sample, None)
    except NoRootError:
        return None


def _columns(name: str, curve: KaplanMeier) -> dict[str, Array]:
    return {name: curve.sf, f"{name}_se": curve.se, f"{name}_low": curve.low, f"{name}_high": curve.high}


def _tails(fit: Fit | None, likeliest: Family | None, curve: KaplanMeier) -> dict[str, Any]:
    """The estimates of the conditional tail at the curve's points."""
    x = curve.x
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        low, high = fit.interval(x) if fit else (None, None)
        error = fit and fit.se(x)
    return {
        "x": x,
        "conditional_sf": fit and fit.conditional.sf(x),
        "conditional_sf_se": error,
        "conditional_sf_low": low,
        "conditional_sf_high": high,
        **_columns("kaplan_meier_sf", curve),
        "at_risk": curve.at_risk,
        "gamma_mle_sf": likeliest and likeliest.conditional.sf(x),
    }
