"""Whether a fit can be trusted, in plain words."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from gammafit.blocks import Blocks
from gammafit.fitting import Fit
from gammafit.hazard import Hazard
from gammafit.resampling import BlockResampling
from gammafit.sample import AT_RISK, Sample
from gammafit.tails import ProductLimit, still_waiting
from queuemodel.distribution import Distribution
from queuemodel.inputs import Array

SIGNIFICANCE = 0.01
ENOUGH_WAITS = 200
SMALL_GAP = 0.01  # between two probabilities
SMALL_RATIO = 1.1  # between two hazards
UNSEEN = 0.05  # the share of offered waits past the data's reach from which it is a concern
UNEVEN = 0.15  # the coefficient of variation of the blocks' mean waits from which it is a concern
MANY_TIMES = 15  # the variance between blocks, over that of independent waits


@dataclass(frozen=True)
class Finding:
    """The answer to one question. `ok` is false where there is cause for caution."""

    topic: str
    ok: bool
    text: str


@dataclass(frozen=True)
class Clock:
    """Writes a time with its unit."""

    unit: str

    def __call__(self, time: float) -> str:
        number = f"{time:,.0f}" if 100 <= time < 1e9 else f"{time:.3g}"
        return f"{number} {self.unit}".rstrip()


def exponential_patience(sample: Sample, hazard: Hazard, assumed: bool, clock: Clock) -> Finding:
    """Is the hazard of patience constant? `assumed` says whether the fit relies on that."""
    left = int(sample.abandoned.sum())
    if not left:
        return Finding("patience", True, "Nobody abandoned, so the log sets no upper limit on patience.")
    if math.isnan(hazard.p_value):
        if left >= AT_RISK:
            return Finding(
                "patience", False, "Patience is not exponential: most who left did so at one time."
            )
        return Finding(
            "patience", False, f"Too few abandoned ({left}) to tell whether patience is exponential."
        )
    # The bins that are surely highest and surely lowest, which a sparse bin cannot be by chance.
    top, bottom = int(hazard.low.argmax()), int(hazard.high.argmin())
    ratio = hazard.rate[top] / max(hazard.rate[bottom], 1e-6 * hazard.rate[top])
    blur = sample.resolution / sample.unit / 2  # what rounding can do to a ratio of hazards
    if hazard.p_value >= SIGNIFICANCE or ratio < SMALL_RATIO + blur:
        return Finding(
            "patience",
            True,
            "Patience is consistent with an exponential law: the rate at which customers leave shows no "
            "clear change with the time they have waited.",
        )
    high, low = (f"{clock(hazard.edges[k])} and {clock(hazard.edges[k + 1])}" for k in (top, bottom))
    effect = (
        "The mean patience and this fit assume that it is, so prefer Kaplan-Meier, which does not."
        if assumed
        else "Eq. 10 assumes that it is, so its mean patience is only a rough guide; this fit does not."
    )
    return Finding(
        "patience",
        False,
        f"Patience is not exponential: customers leave {ratio:,.1f} times as fast between {high} as "
        f"between {low}. {effect}",
    )


def _largest_gap(
    law: Distribution, curve: ProductLimit, resampling: BlockResampling, fit: Fit | None
) -> tuple[float, float, bool] | None:
    """Where `law` is farthest from the curve, by how much, and whether chance and rounding can explain it."""
    sample = curve.sample
    if sample.size < 2 * AT_RISK or resampling.freedom < 1:
        return None
    x = np.quantile(sample.waits, [*np.linspace(0.05, 0.95, 10), 0.99, 0.998], method="lower")
    x = np.unique(x[still_waiting(sample, x) >= AT_RISK])
    if not x.size:
        return None
    tail, step = law.sf(x) / law.sf(0), sample.resolution
    gap = tail - curve.sf(x)
    differences = (tail if fit is None else fit.resampled(x)) - curve.resampled(x, resampling)
    # Few events make the resamples too alike, so the error is at least that of a single event.
    error = np.hypot(resampling.se(differences), 1 / still_waiting(sample, x))
    chance = special.stdtrit(resampling.freedom, 1 - SIGNIFICANCE / (2 * len(x))) * error
    rounding = (law.sf(np.maximum(x - step, 0)) - law.sf(x + step)) / law.sf(0) / 2
    real = np.abs(gap) > chance + rounding
    worst = np.argmax(np.abs(gap) + real)
    return float(x[worst]), float(gap[worst]), bool(real.any())


def agreement(fit: Fit, curve: ProductLimit, resampling: BlockResampling, clock: Clock) -> Finding:
    """Does the fit agree with Kaplan-Meier, beyond sampling error?"""
    found = _largest_gap(fit.conditional, curve, resampling, fit)
    if found is None:
        return Finding("agreement", False, "There is too little data to check the fit against Kaplan-Meier.")
    x, gap, real = found
    where = f"{abs(gap):.2g} {'above' if gap > 0 else 'below'} it at {clock(x)}"
    if not real:
        text = f"The fit agrees with Kaplan-Meier within sampling error; at its farthest it lies {where}."
        return Finding("agreement", True, text)
    small = abs(gap) < SMALL_GAP
    advice = (
        "That is too little to matter for most uses." if small else "Prefer Kaplan-Meier where data reach."
    )
    text = f"The fit differs from Kaplan-Meier by more than sampling error: it lies {where}. {advice}"
    return Finding("agreement", small, text)


def given_patience(
    law: Distribution, curve: ProductLimit, resampling: BlockResampling, clock: Clock
) -> Finding:
    """Does the log bear out the patience law that the caller gave?"""
    found = _largest_gap(law, curve, resampling, None)
    if found is None:
        return Finding(
            "given patience", False, "There is too little data to check the patience that was given."
        )
    x, gap, real = found
    if not real or abs(gap) < SMALL_GAP:
        return Finding("given patience", True, "The log is consistent with the patience that was given.")
    seen = float(curve.sf(np.array(x)))
    return Finding(
        "given patience",
        False,
        f"The log contradicts the patience that was given: by that law {seen + gap:.1%} would wait longer "
        f"than {clock(x)}, but by the log {seen:.1%} would. Check the law and its unit of time.",
    )


def extrapolation(curve: ProductLimit, clock: Clock) -> Finding:
    """How far do the data reach?"""
    end, longest = curve.sample.reach, clock(curve.times[-1])
    if not end:
        text = f"Fewer than {AT_RISK} customers waited, none longer than {longest}: the tail is extrapolated."
        return Finding("reach", False, text)
    beyond = float(curve.sf(np.array(end)))
    return Finding(
        "reach",
        beyond < UNSEEN,
        f"The data reach to {clock(end)}: fewer than {AT_RISK} customers waited longer, and none longer "
        f"than {longest}. Past that the fit is extrapolation, and about {float(f'{100 * beyond:.2g}'):g}% "
        "of the offered waits lie there.",
    )


def unchecked(sample: Sample, clock: Clock) -> Finding:
    """What a log that does not say who left cannot tell."""
    return Finding(
        "given patience",
        False,
        "The log does not say who left, so neither the patience that was given nor the fit can be checked "
        f"against Kaplan-Meier. Past {clock(sample.reach)}, where fewer than {AT_RISK} were still waiting, "
        "the fit is extrapolation.",
    )


def enough_waits(sample: Sample, flagged: bool) -> Finding:
    """Are there too few waits?"""
    served = int((~sample.abandoned).sum())
    counts = f"{sample.size:,.0f} waited" + (f", and {served:,} of them were served" if flagged else "")
    if sample.size < ENOUGH_WAITS or served < AT_RISK:
        return Finding(
            "size",
            False,
            f"There are too few waits for more than a rough estimate: {counts}. It takes at least "
            f"{ENOUGH_WAITS} waits, with {AT_RISK} served.",
        )
    return Finding("size", True, f"There are enough waits: {counts}.")


def drift(blocks: Blocks, clock: Clock) -> Finding:
    """Does the load change from block to block? It would move the mean wait, or the share who wait."""
    if len(blocks) < 6 or blocks.sample.size < 2 * AT_RISK:
        return Finding("drift", False, "There are too few blocks or waits to tell whether the load drifts.")
    sample, total = blocks.sample, blocks.sums(blocks.sample.scaled)
    advice = "The results mix different loads; split the log to see each."
    for name, top, bottom, show in (
        ("mean wait", total, blocks.waited, lambda mean: clock(mean * sample.unit)),
        ("share who wait", blocks.waited, blocks.customers.astype(float), "{:.0%}".format),
    ):
        if _slow_change(top, bottom) < SIGNIFICANCE / 2:
            parts = zip(np.array_split(top, 3), np.array_split(bottom, 3), strict=True)
            thirds = ", then ".join(show(a.sum() / b.sum()) for a, b in parts)
            text = f"The load drifts: over the thirds of the log the {name} is {thirds}. {advice}"
            return Finding("drift", False, text)
    means = total / blocks.waited
    between = float(blocks.waited @ (means - 1) ** 2)
    independent = (len(blocks) - 1) * (sample.second - 1)
    if between > MANY_TIMES * independent and between > UNEVEN**2 * sample.size:
        low, high = np.quantile(means * sample.unit, [0.1, 0.9])
        return Finding(
            "drift",
            False,
            f"The load seems to change, or else the queue has a very long memory: the mean wait is below "
            f"{clock(low)} in a tenth of the blocks, and above {clock(high)} in another tenth. {advice}",
        )
    return Finding(
        "drift", True, "The load shows no drift from block to block. Changes within a block would not show."
    )


def _slow_change(top: Array, bottom: Array) -> float:
    """The p-value of an F test that the blocks' ratios follow the few slowest cosines over the log."""
    count, weight = len(top), np.sqrt(bottom)
    waves = min(4, count // 5)
    design = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(waves + 1)) / count) * weight[:, None]
    excess = top / weight - weight * top.sum() / bottom.sum()
    residual = excess - design @ np.linalg.lstsq(design, excess)[0]
    explained, rest = excess @ excess - residual @ residual, residual @ residual + 1e-12 * bottom.sum()
    freedom = count - waves - 1
    return float(special.fdtrc(waves, freedom, max(explained, 0) / waves / (rest / freedom)))


def long_blocks(blocks: Blocks, fit: Fit | None) -> Finding:
    """Can the intervals be trusted?"""
    faults = [fault for fault in (blocks.fault, fit and fit.rootless_warning) if fault]
    if faults:
        return Finding("blocks", False, " ".join(faults))
    order = "" if blocks.labelled else " They take the rows to be in order of time."
    text = f"The intervals allow for correlated waits, and their {len(blocks):,} blocks look long enough."
    return Finding("blocks", True, text + order)
