"""How far each approximation is from the reference, and whether the reference is good enough to tell."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crosscheck.studies.outcomes import CaseResult, StudyResult
from queuemodel.measures import CURVES

if TYPE_CHECKING:
    import pandas as pd

# These decide what is reported as an error. A curve has many points, and so more chances to stray.
NOISE, CURVE_NOISE = 2.0, 3.0  # standard errors of a simulated reference
RESOLVED = 10.0  # a reference must be this many times its own error for a relative error to mean anything

COLUMNS = (
    "queue", "approximation", "measure", "value", "reference", "error", "relative_error", "x",
    "reference_method", "reference_error", "within_noise",
)  # fmt: skip
FACTORS = ("arrival_rate", "load", "servers", "service", "patience", "interarrival", "room")


class Difference(NamedTuple):
    """One value of an approximation beside the reference. `x` is NaN unless the measure is a curve."""

    x: float
    value: float
    reference: float
    reference_error: float
    noise: float  # an error up to this cannot be told from the reference's own

    @property
    def error(self) -> float:
        return self.value - self.reference

    @property
    def within_noise(self) -> bool:
        return math.isfinite(self.reference) and abs(self.error) <= self.noise

    @property
    def relative_error(self) -> float:
        """NaN where the reference is 0 or infinite, or is too uncertain to divide by."""
        resolved = RESOLVED * self.reference_error < abs(self.reference) < math.inf
        return self.error / self.reference if resolved else math.nan


def differences(case: CaseResult, approximation: str, measure: str) -> list[Difference]:
    """One for a number, and one for each point of a curve; or none, without a value or a reference."""
    found = case.approximations.get(approximation)
    if not (found and measure in found.values and case.truth and measure in case.truth.measures):
        return []
    truth, curve = case.truth.measures[measure], measure in CURVES
    width = (CURVE_NOISE if curve else NOISE) if truth.sampled else 1.0
    columns: list[Any] = [case.x, found.values[measure], truth.value, truth.error]
    points = (
        zip(*(c.tolist() for c in columns), strict=True) if curve else [(math.nan, *map(float, columns[1:]))]
    )
    return [
        Difference(x, value, reference, error, width * error)
        for x, value, reference, error in points
        if not math.isnan(reference)
    ]


def _rows(result: StudyResult) -> Iterator[tuple[Any, ...]]:
    for case in result.cases:
        factors = [getattr(case.queue, name) for name in FACTORS]
        for name, found in case.approximations.items():
            for measure in found.values:
                for d in differences(case, name, measure):
                    assert case.truth is not None
                    yield (
                        *(case.name, name, measure, d.value, d.reference, d.error, d.relative_error, d.x),
                        *(case.truth.method, d.reference_error, d.within_noise, *factors),
                    )


def table(result: StudyResult) -> "pd.DataFrame":
    """A row for each queue, approximation and measure, and for a curve each point."""
    import pandas as pd

    frame = pd.DataFrame(_rows(result), columns=[*COLUMNS, *FACTORS])
    numbers = ["value", "reference", "error", "relative_error", "x", "reference_error"]
    return frame.astype(dict.fromkeys(numbers, np.float64))
