"""How far each approximation is from the reference, and whether the reference is good enough to tell."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crosscheck.studies.outcomes import CaseResult, StudyResult
from queuemodel.inputs import Array
from queuemodel.measures import CURVES

if TYPE_CHECKING:
    import pandas as pd

# These decide what is reported as an error. A curve has many points, and so more chances to stray.
NOISE, CURVE_NOISE = 2.0, 3.0  # standard errors of a simulated reference
RESOLVED = 10.0  # a reference must be this many times its own error for a relative error to mean anything

FACTORS = ("arrival_rate", "load", "servers", "service", "patience", "interarrival", "room")


class Difference(NamedTuple):
    """An approximation beside the reference: numbers at one point, or arrays over several.

    `x` is NaN unless the measure is a curve. An error up to `noise` cannot be told from the reference's own.
    """

    x: Any
    value: Any
    reference: Any
    reference_error: Any
    noise: Any

    @property
    def error(self) -> Any:
        """Two that are equal differ by 0, even if they are infinite."""
        with np.errstate(invalid="ignore"):
            return np.where(self.value == self.reference, 0.0, np.subtract(self.value, self.reference))[()]

    @property
    def within_noise(self) -> Any:
        return np.isfinite(self.reference) & (abs(self.error) <= self.noise)

    @property
    def relative_error(self) -> Any:
        """NaN where the reference is 0 or infinite, or is too uncertain to divide by."""
        resolved = (RESOLVED * self.reference_error < abs(self.reference)) & np.isfinite(self.reference)
        return self.error / np.where(resolved, self.reference, math.nan)[()]

    @property
    def farthest(self) -> int:
        """The index of the point with the largest error."""
        return int(np.abs(self.error).argmax())

    def at(self, index: int) -> "Difference":
        return Difference(*(float(column[index]) for column in self))


def differences(case: CaseResult, approximation: str, measure: str) -> Difference | None:
    """Arrays with one entry for a number, and one for each point of a curve at which there is a reference."""
    found = case.approximations.get(approximation)
    if not (found and measure in found.values and case.truth and measure in case.truth.measures):
        return None
    truth, curve = case.truth.measures[measure], measure in CURVES
    width = (CURVE_NOISE if curve else NOISE) if truth.sampled else 1.0
    x = case.x if curve else math.nan
    points: Array = np.array([x, found.values[measure], truth.value, truth.error, width * truth.error], float)
    defined = points.reshape(len(Difference._fields), -1)[:, ~np.isnan(np.atleast_1d(truth.value))]
    return Difference(*defined) if defined.size else None


def table(result: StudyResult) -> "pd.DataFrame":
    """A row for each queue or `part` of a model, approximation and measure, and for a curve each point."""
    import pandas as pd

    labels: dict[str, list[Any]] = defaultdict(list)  # an entry for each of `found`
    found = []
    members = [(whole, member) for whole in result.cases for member in whole.members]
    for whole, case in members:
        part = (
            case.name.removeprefix(f"{whole.name}, ")
            if case is not whole
            else "overall"
            if whole.parts
            else None
        )
        for name, attempt in case.approximations.items():
            for measure in attempt.values:
                if case.truth and (each := differences(case, name, measure)):
                    found.append(each)
                    named = {"queue": whole.name, "part": part, "approximation": name, "measure": measure}
                    named |= {factor: getattr(case.queue, factor) for factor in FACTORS}
                    for key, label in (named | {"reference_method": case.truth.method}).items():
                        labels[key].append(label)
    counts = [len(each.x) for each in found]
    joined = Difference(*np.hstack([np.empty((len(Difference._fields), 0)), *found]))

    def repeated(*keys: str) -> dict[str, Any]:
        return {key: pd.Series(labels[key]).repeat(counts).reset_index(drop=True) for key in keys}

    return pd.DataFrame(
        {
            **repeated("queue"),
            **(repeated("part") if any(case.parts for case in result.cases) else {}),
            **repeated("approximation", "measure"),
            **{key: getattr(joined, key) for key in ("value", "reference", "error", "relative_error", "x")},
            **repeated("reference_method"),
            "reference_error": joined.reference_error,
            "within_noise": joined.within_noise,
            **repeated(*FACTORS),
        }
    )
