"""Judging a candidate's values of a measure, allowing for its errors and the reference's."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

import waitsim
from crosscheck.choosing.methods import solve, why_not_exact
from crosscheck.studies.points import dense_points
from crosscheck.studies.simulated import reference_length
from crosscheck.studies.study import Case
from crosscheck.verdicts.verdict import Check, Tolerance, Verdict, absolute_errors, worst_point
from queuemodel.errors import InputError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.measures import Measure
from queuemodel.queue import Queue
from queuemodel.solution import Solution

# These decide verdicts.
CHANCE = 0.01  # of failing a right candidate by sampling error, at most
DISTRUST = 10  # the factor on standard errors that the simulator doubts; with those, nothing passes
SIMULATED_POINTS = 40  # at which a function is tried against a simulation

NO_POINT = np.array([np.nan])  # stands for x where the measure is a number


@dataclass(frozen=True)
class Judge:
    """A queue and a tolerance. Where nothing is exact, the reference is a run of `customers` from `seed`."""

    queue: Queue
    tolerance: Tolerance
    customers: int
    seed: int
    _runs: dict[bytes, tuple[waitsim.Simulation, list[str]]] = field(default_factory=dict, repr=False)

    @cached_property
    def exact(self) -> Solution | None:
        return None if why_not_exact(self.queue) else solve(self.queue)

    def points(self, measure: Measure, at: Array | None) -> Array:
        """The caller's points for a curve, or else ones that span the wait."""
        if not measure.curve:
            return NO_POINT
        if at is not None:
            return at
        if self.queue.room == 0:
            return np.array([0, self.queue.service.mean()])
        if self.exact:
            return dense_points(self.exact)
        with noted_warnings(pass_on=False):
            few = np.append(0, waitsim.simulate(self.queue, 100, rng=0).x)
        return np.interp(np.linspace(0, len(few) - 1, SIMULATED_POINTS + 1)[1:], np.arange(len(few)), few)

    def _simulated(self, x: Array) -> tuple[waitsim.Simulation, list[str]]:
        """A run with curves at x, and the reasons to doubt its standard errors."""
        if (key := x.tobytes()) not in self._runs:
            length, rng = reference_length(self.queue, self.customers), Case("", self.queue).seed(self.seed)
            with noted_warnings(pass_on=False) as doubts:
                run = waitsim.simulate(self.queue, length, at=np.nan_to_num(x, posinf=np.inf), rng=rng)
            self._runs[key] = run, [str(each.message) for each in doubts]
        return self._runs[key]

    def values(self, measure: Measure, x: Array, values: Array, se: Array | None, candidate: str) -> Check:
        """Fail if a value is shown to be outside the tolerance, and pass if all are shown to be inside it."""
        reference, doubts = (self.exact, []) if self.exact else self._simulated(x)
        found = reference.measure(measure.name, x if measure.curve else None)
        truth, error = (np.atleast_1d(np.asarray(part, float)) for part in (found.value, found.error))
        if np.isnan(truth).any():
            if self.exact:
                raise InputError(
                    f"This queue has no {measure.title}: it has no such customers. Choose another measure."
                )
            doubts = ["The simulation saw no such customer. Simulate more."]
        if doubts:  # a mean of nothing but zeros has no spread, and says nothing of its own size
            error = np.where(error > 0, DISTRUST * error, np.inf if measure.unit != "share" else 0.0)
        check = Check(
            verdict="undecided",
            reason="",
            candidate=candidate,
            reference=reference,
            tolerance=self.tolerance,
            x=x,
            exact=truth,
            values=values,
            se=np.zeros(len(x)) if se is None else np.where(np.isnan(se), np.inf, se),
            measure=measure.name,
            reference_error=np.where(np.isinf(truth), 0.0, np.nan_to_num(error, nan=np.inf, posinf=np.inf)),
        )
        check = _decided(check, measure)
        if doubts and check.verdict != "fail":
            return replace(
                check, verdict="undecided", reason=f"The simulated reference is doubtful. {' '.join(doubts)}"
            )
        return check

    def without_values(
        self, measure: Measure, x: Array, candidate: str, verdict: Verdict, reason: str
    ) -> Check:
        """The check of a candidate that gave nothing to compare."""
        blank = self.values(measure, x, np.full(len(x), np.nan), None, candidate)
        se = np.full(len(x), np.inf if verdict == "undecided" else 0.0)
        return replace(blank, verdict=verdict, reason=reason, se=se)


def _decided(check: Check, measure: Measure) -> Check:
    assert check.reference_error is not None
    own, se = check.reference_error, check.se
    if check.simulated:
        own, se = np.zeros(len(se)), np.hypot(se, own)
    errors, allowed = absolute_errors(check.values, check.exact), check.tolerance.allowed(check.exact)
    if (missing := np.isinf(errors) & ~np.isinf(check.exact)).any():
        at, kind = int(np.argmax(missing)), "probability" if measure.unit == "share" else "finite number"
        where = f" at x = {check.x[at]:.6g}" if measure.curve else ""
        reason = f"The candidate gives {check.values[at]}{where}, which is not a {kind}."
        return replace(check, verdict="fail", reason=reason, se=np.where(missing, 0, check.se))
    # A failure may come from any one point, so its margin grows with their number; a pass needs them all.
    outside = errors > allowed + own + special.ndtri(1 - CHANCE / (2 * len(errors))) * se
    doubtful = ~(errors + own + special.ndtri(0.975) * se <= allowed)
    if outside.any():
        at = worst_point(np.where(outside, errors, 0), allowed)
        reason = f"{_difference(check, measure, at)} Only {allowed[at]:.3g} is allowed."
        return replace(check, verdict="fail", reason=reason)
    if doubtful.any():
        at = worst_point(np.where(doubtful, errors + 2 * se + own, 0), allowed)
        whose = "the" if check.simulated else "its"
        cause = (
            f"{whose} standard error of {se[at]:.2g}"
            if se[at] > own[at]
            else f"our own error of {own[at]:.1e}"
        )
        reason = (
            f"{_difference(check, measure, at)} {allowed[at]:.3g} is allowed, and {cause} is too large to "
            f"tell whether it is within that.{' Simulate more customers.' if check.simulated else ''}"
        )
        return replace(check, reason=reason)
    within = f"{'Every point' if measure.curve else 'It'} is within the tolerance."
    return replace(
        check, verdict="pass", reason=f"{within} {_difference(check, measure, worst_point(errors, allowed))}"
    )


def _difference(check: Check, measure: Measure, at: int) -> str:
    assert check.reference_error is not None
    subject = f"At x = {check.x[at]:.6g} the candidate" if measure.curve else "The candidate"
    noun = "tail" if measure.name == "conditional_sf" else measure.title
    truth = f"the exact {noun} is {check.exact[at]:.6g}"
    if check.simulated:
        truth = f"the simulated {noun} is {check.exact[at]:.6g} ± {check.reference_error[at]:.2g}"
    return f"{subject} gives {check.values[at]:.6g} and {truth}, {check.errors[at]:.3g} apart."
