"""A foreign law on the whole numbers, as an audited list of atoms, and a power tail if it has a long one."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from queuemodel.errors import InputError
from queuemodel.extended import sums_from
from queuemodel.inputs import MAX_POINTS, Array
from queuemodel.laws.base import Law
from queuemodel.laws.discrete import Discrete
from queuemodel.laws.foreign.source import REMEDY, Source
from queuemodel.laws.lomax import Lomax
from queuemodel.laws.mixture import Mixture
from queuemodel.laws.parameters import decimal_sum

# These decide correctness. Shares are of the second moment, which the far atoms affect the most.
NEGLIGIBLE = 1e-30  # the share that may be left out, if at most FEW atoms are then left
UNSEEN = 1e-16  # the share that may be left out otherwise
ROUNDING = 4e-15  # a disagreement below this is within every method's own allowance for rounding
FEW = 200
SURELY_MISSING = 1e-9  # probability that the formula's own error cannot explain
WORTH_A_SEARCH = 1e-14  # probability that is still sought, if no stated variance would show its effect

# These decide how accurate a power tail is. What they leave wrong is measured, and widens the error.
HEAD, SUMMED = 1000, 2**18  # the atoms that are kept before it, and those that are summed to fit it
FAR_POINTS = 2.0 ** np.array([34, 42, 50])  # where the power is measured, twice
POWER_SLACK = 1e-6  # how well the two must agree
GOOD_TAIL = 1e-10  # with an error below this, it replaces even a list that is within the limit

CHECKED_POINTS = 40  # at which the law's own tail is compared; it may cost a sum over all atoms for each


def atoms_of(source: Source, shift: float) -> Law:
    """The law of X + `shift`, where X has the law of the source."""
    points, weights, missing = _listed(source)
    if len(points) > HEAD and (power := _tail_power(source)):
        law, findings = _with_power_tail(source, power, shift)
        if math.isinf(missing) or max(findings.values()) < GOOD_TAIL:
            source.accepted(findings)
            return law
    total = math.fsum(weights)
    if not total > 0:
        raise source.refusal("none of its atoms could be found.")
    weights = weights / total
    mean = float(weights @ points)
    error = source.accepted(
        {f"its tail is too long for the limit of {MAX_POINTS:,} atoms": missing}
        | _against_tail(source, points, _sums_after(weights), total)
        | source.moment_disagreements(mean, float(weights @ (points - mean) ** 2))
    )
    return _atoms(points, weights, shift, error)


def _atoms(points: Array, weights: Array, shift: float, error: float) -> Law:
    values = [decimal_sum(point, shift) for point in points[weights > 0].tolist()]
    if error <= ROUNDING:
        return Discrete(values=values, weights=weights[weights > 0])
    return InexactAtoms(values=values, weights=weights[weights > 0], error=error)


def _sums_after(weights: Array) -> Array:
    return sums_from(weights[1:])


def _against_tail(source: Source, points: Array, above: Array, total: float) -> dict[str, float]:
    """How far the atoms' `total` is from 1, and the sum `above` each point from the law's own tail."""
    chosen = np.unique(np.linspace(0, len(points) - 1, CHECKED_POINTS).astype(int))
    gaps = np.abs(source.tail(points[chosen]) - above[chosen])
    return {
        f"its atoms sum to {total:.6g}, as far as they can be found": abs(total - 1),
        "its pmf disagrees with its sf or cdf": float(np.fmax.reduce(gaps, initial=0)),
    }


def _tail_power(source: Source) -> float | None:
    """The power by which the tail falls in the end, if it does fall as a power."""
    with np.errstate(all="ignore"):
        earlier, power = -np.diff(np.log(_pmf(source, FAR_POINTS))) / np.diff(np.log(FAR_POINTS)) - 1
    if not abs(power - earlier) < POWER_SLACK < power:
        return None
    return float(round(power) if abs(power - round(power)) < POWER_SLACK else power)


def _with_power_tail(source: Source, power: float, shift: float) -> tuple[Law, dict[str, float]]:
    """The first HEAD atoms and a Lomax law for the rest, with the disagreements that this leaves.

    The Lomax law starts halfway to the next atom, with the same probability and density as the rest have
    there. Its tail crosses each step near the middle, so it is off by half an atom, which cancels in moments.
    """
    points = source.low + np.arange(SUMMED, dtype=float)
    weights = _pmf(source, points)
    above = _sums_after(weights) + weights[-1] * (SUMMED / power - 0.5)
    total, mass = weights[0] + above[0], above[HEAD - 1]
    density = math.sqrt(weights[HEAD - 1] * weights[HEAD])
    if not density:
        raise source.refusal("its tail is too long to list, and too uneven to continue as a power.")
    tail = Lomax(shape=power, scale=power * mass / density, shift=points[HEAD] - 0.5)

    def joined(shift: float, error: float) -> Law:
        head = _atoms(points[:HEAD], weights[:HEAD] / math.fsum(weights[:HEAD]), shift, error)
        moved = Lomax(shape=power, scale=tail.scale, shift=tail.shift + shift)
        return PowerTailed(weights=[1 - mass / total, mass / total], laws=[head, moved])

    # The last sums are left out, since they rest on the estimate of what lies past them.
    compared = slice(HEAD, SUMMED // 8)
    misfit = np.abs(mass * tail.sf(points[compared] + 0.5) / above[compared] - 1).max()
    first = max(-source.low, 0)  # a shift that keeps the atoms at 0 or more
    law, moved = joined(first, 0), tail.shifted(first)
    share = max(mass * moved.moment(order) / law.moment(order) for order in (0, 1, 2) if order < power)
    findings = {
        "its tail is too long to list, and too far from a power": misfit * share + weights[HEAD:].max() / 2,
        **_against_tail(source, points[:HEAD], above[:HEAD], total),
        **source.moment_disagreements(law.mean() - first, law.var()),
    }
    return joined(shift, float(max(findings.values()))), findings


def _listed(source: Source) -> tuple[Array, Array, float]:
    """The points that matter and their probabilities, with the share of the second moment that is left out.

    The list grows from the median by doubling, on each side until what it gains there is negligible.
    """
    median = source.number("middle")
    middle = round(median) if source.low <= median <= source.high and math.isfinite(median) else source.low
    points, weights, reach = np.array([float(middle)]), _pmf(source, np.array([middle])), 16
    sought = SURELY_MISSING if source.number("var") >= 0 else WORTH_A_SEARCH
    while len(points) <= MAX_POINTS / 2:
        before = np.arange(max(middle - reach, source.low), points[0])
        after = np.arange(points[-1] + 1, min(middle + reach, source.high) + 1)
        points = np.concatenate([before, points, after])
        weights = np.concatenate([_pmf(source, before), weights, _pmf(source, after)])
        shares = _shares(source, points, weights)
        # Of a tail that falls at least as k^−4, less is left than lies in the outer half of the list.
        outer = np.abs(points - middle) > reach / 2
        open_ = np.where(points > middle, points[-1] < source.high, points[0] > source.low)
        missing = float(shares[outer & open_].sum())
        unfound = 1 - math.fsum(weights) if open_.any() else 0.0  # it may lie past a gap
        if unfound > SURELY_MISSING:
            missing = max(missing, unfound)
        if missing <= (NEGLIGIBLE if len(points) < FEW else UNSEEN) and unfound <= sought:
            break
        reach *= 2
    for share in (NEGLIGIBLE, UNSEEN):
        kept = (np.cumsum(shares[::-1])[::-1] > share) & (np.cumsum(weights) > share)
        if kept.sum() <= FEW:
            break
    return points[kept], weights[kept], missing if missing <= 1e3 * UNSEEN else math.inf


def _pmf(source: Source, points: Array) -> Array:
    return np.maximum(np.nan_to_num(source.values("pmf", points)), 0)


def _shares(source: Source, points: Array, weights: Array) -> Array:
    terms = weights * (1 + points - source.low) ** 2
    return terms / max(terms.sum(), 1e-300)


@dataclass(frozen=True, init=False, repr=False)
class PowerTailed(Mixture):
    """Many atoms, and then a power tail. It prints as any other mixture does."""

    def _fully_audited(self) -> Law:
        # As service, so many jumps need a uniform grid, and such a tail leaves that with two digits.
        if self.tail_index <= 2:
            raise InputError(f"A discrete law with an infinite variance can be only a patience. {REMEDY}")
        return self


@dataclass(frozen=True, init=False, repr=False)
class InexactAtoms(Discrete):
    """Atoms whose probabilities are known only to within `error`. They print as any others do."""

    forms = (("values", "weights", "error"),)
    error: float

    if TYPE_CHECKING:

        def __init__(self, *, values: list[float], weights: Array, error: float) -> None: ...

    @classmethod
    def _resolve(cls, **given: Any) -> dict[str, Any]:
        return {"error": given.pop("error"), **super()._resolve(**given)}

    @property
    def precision(self) -> float:
        return self.error

    @property
    def rounded(self) -> bool:
        return True

    def _spell(self, most: int | None) -> str:
        return Discrete(values=self.values, weights=self.weights, shift=self.shift)._spell(most)
