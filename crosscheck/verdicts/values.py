"""Judging a candidate's values of a measure, allowing for its errors and the reference's."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import special

from crosscheck.verdicts.references import Judge, distrust, estimate
from crosscheck.verdicts.verdict import OVERALL, Check, Verdict, worst_point
from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.laws.parameters import decimal
from queuemodel.measures import Measure
from queuemodel.parted import Parted

CHANCE = 0.01  # of failing a right candidate by sampling error, at most


@dataclass(frozen=True, eq=False)
class Offered:
    """A candidate's values at the points x, with their standard errors if they were sampled.

    For a model with parts they are the overall values, or else have a row for each part.
    """

    candidate: str
    measure: Measure
    x: Array
    values: Array
    se: Array | None = None

    @property
    def by_parts(self) -> bool:
        return self.values.ndim == 2


def judged(judge: Judge, offered: Offered) -> Check:
    """Fail if a value is shown to be outside the tolerance, and pass if all are shown to be inside it."""
    check = _side_by_side(judge, offered)
    if (missing := ~np.isfinite(check.values) & np.isfinite(check.exact)).any():
        at = int(np.argmax(missing))
        kind = "probability" if offered.measure.unit == "share" else "finite number"
        where = f" {check._place(at)}".rstrip()
        reason = f"The candidate gives {check.values[at]}{where}, which is not a {kind}."
        return replace(check, verdict="fail", reason=reason, se=np.where(missing, 0, check.se))
    if doubt := distrust(check.reference, [check.measure]):
        return replace(check, reason=doubt)
    return _proved(check, offered.measure) if check.proof else _decided(check, offered.measure)


def without_values(
    judge: Judge, measure: Measure, x: Array, candidate: str, verdict: Verdict, reason: str
) -> Check:
    """The check of a candidate that gave nothing to compare."""
    blank = _side_by_side(judge, Offered(candidate, measure, x, np.full(len(x), np.nan)))
    se = np.full(len(blank.x), np.inf if verdict == "undecided" else 0.0)
    return replace(blank, verdict=verdict, reason=reason, se=se)


def _side_by_side(judge: Judge, offered: Offered) -> Check:
    """The candidate's values beside the reference's, with no verdict yet."""
    measure, model, shape = offered.measure, judge.model, offered.values.shape
    reference, proof = judge.reference([measure.name], offered.x), None
    overall = isinstance(model, Parted) and not offered.by_parts
    found = estimate(reference, measure.name, offered.x if measure.curve else None, overall=overall)
    truth, error = (np.asarray(each, float).reshape(shape) for each in (found.value, found.error))

    # A measure over nobody has no value. In a simulation, that may be only because it is too short.
    kept = ~np.isnan(truth) if judge.exact else np.full(shape, True)
    names = None
    if isinstance(model, Parted):
        names = np.array([[part.name] for part in model.parts] if offered.by_parts else OVERALL)
        if offered.by_parts:
            kept &= ~np.isnan(truth) | (model.arrivals > 0)[:, None]
    if not kept.any() and overall and measure.name == "var_queue_length":
        raise InputError(
            f"The exact answer has the {measure.title} for each class, and not for all together. Give a "
            "value for each class, or estimate the overall one with simulate."
        )
    if not kept.any():
        raise InputError(
            f"This queue has no {measure.title}: it has no such customers. Choose another measure."
        )
    if judge.prove:
        if offered.se is not None and offered.se.any():
            raise InputError("A verdict on estimates with standard errors is no theorem. Leave out prove.")
        proof = judge.proof(offered.x)
        low, high = np.atleast_1d(*proof.measure(measure.name))
        truth = (low + high) / 2
        error = np.maximum(high - truth, truth - low)
    se = np.zeros(shape) if offered.se is None else np.where(np.isnan(offered.se), np.inf, offered.se)
    return Check(
        verdict="undecided",
        reason="",
        candidate=offered.candidate,
        reference=reference,
        proof=proof,
        tolerance=judge.tolerance,
        x=np.broadcast_to(offered.x, shape)[kept],
        parts=None if names is None else tuple(np.broadcast_to(names, shape)[kept].tolist()),
        exact=truth[kept],
        values=offered.values[kept],
        se=se[kept],
        measure=measure.name,
        reference_error=np.where(np.isinf(truth), 0.0, np.nan_to_num(error, nan=np.inf, posinf=np.inf))[kept],
    )


def _decided(check: Check, measure: Measure) -> Check:
    assert check.reference_error is not None
    own, se, unseen = check.reference_error, check.se, np.isnan(check.exact)
    if check.simulated:
        own, se = np.zeros(len(se)), np.hypot(se, own)
    errors, allowed = np.where(unseen, 0, check.errors), check.tolerance.allowed(check.exact)
    # A failure may come from any one point, so its margin grows with their number; a pass needs them all.
    outside = errors > allowed + own + special.ndtri(1 - CHANCE / (2 * len(errors))) * se
    doubtful = ~(errors + own + special.ndtri(0.975) * se <= allowed)
    if outside.any():
        at = worst_point(np.where(outside, errors, 0), allowed)
        reason = f"{_difference(check, measure, at)} Only {allowed[at]:.3g} is allowed."
        return replace(check, verdict="fail", reason=reason)
    if unseen.any():
        where = f" {check._place(int(np.argmax(unseen)))}".rstrip()
        return replace(check, reason=f"The simulation saw no such customer{where}. Simulate more.")
    if doubtful.any():
        at = worst_point(np.where(doubtful, errors + 2 * se + own, 0), allowed)
        whose = "the" if check.simulated else "its"
        cause = (
            f"{whose} standard error of {se[at]:.2g}"
            if se[at] > own[at]
            else f"our own error of {own[at]:.1e}"
        )
        remedy = " Simulate more customers, or ask for a precision." if check.simulated else ""
        reason = (
            f"{_difference(check, measure, at)} {allowed[at]:.3g} is allowed, and {cause} is too large to "
            f"tell whether it is within that.{remedy}"
        )
        return replace(check, reason=reason)
    within = f"{'It' if len(errors) == 1 and not measure.curve else 'Every point'} is within the tolerance."
    return replace(
        check, verdict="pass", reason=f"{within} {_difference(check, measure, worst_point(errors, allowed))}"
    )


def _proved(check: Check, measure: Measure) -> Check:
    """The verdict in exact fractions, for the values and the tolerance as they are written."""
    from crosscheck.proofs.enclosure import spelled

    assert check.proof is not None
    atol, rtol = decimal(check.tolerance.atol), decimal(check.tolerance.rtol)
    lows, highs = np.atleast_1d(*check.proof.measure(measure.name))
    inside, outside = [], []
    for value, low, high in zip(map(decimal, check.values), lows, highs, strict=True):
        # Each excess is linear in the truth, so its signs at the ends of the enclosure hold throughout.
        ends = Fraction(low), Fraction(high)
        above = [value - truth - atol - rtol * truth for truth in ends]
        below = [truth - value - atol - rtol * truth for truth in ends]
        inside.append(max(*above, *below) <= 0)
        outside.append(min(above) > 0 or min(below) > 0)
    verdict: Verdict = "fail" if any(outside) else "pass" if all(inside) else "undecided"
    among = {"fail": np.array(outside), "pass": np.array(inside), "undecided": ~np.array(inside)}[verdict]
    allowed = check.tolerance.allowed(check.exact)
    at = int(np.flatnonzero(among)[worst_point(check.errors[among], allowed[among])])
    lead = {
        "fail": "It is proved to be outside the tolerance.",
        "pass": f"{'Every point' if measure.curve else 'It'} is proved to be within the tolerance.",
        "undecided": "The enclosure is too wide to tell whether it is within the tolerance.",
    }[verdict]
    reason = (
        f"{lead} {_subject(check, at)} gives {float(check.values[at])!r}, the true {_noun(measure)} lies in "
        f"{spelled(lows[at], highs[at])}, and an error of {allowed[at]:.3g} is allowed."
    )
    return replace(check, verdict=verdict, reason=reason)


def _subject(check: Check, at: int) -> str:
    place = check._place(at)
    return f"{place[0].upper()}{place[1:]} the candidate" if place else "The candidate"


def _noun(measure: Measure) -> str:
    return "tail" if measure.name == "conditional_sf" else measure.title


def _difference(check: Check, measure: Measure, at: int) -> str:
    assert check.reference_error is not None
    truth = f"the exact {_noun(measure)} is {check.exact[at]:.6g}"
    if check.simulated:
        truth = f"the simulated {_noun(measure)} is {check.exact[at]:.6g} ± {check.reference_error[at]:.2g}"
    return f"{_subject(check, at)} gives {check.values[at]:.6g} and {truth}, {check.errors[at]:.3g} apart."
