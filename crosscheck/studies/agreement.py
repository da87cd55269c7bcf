"""Whether the exact methods agree with each other, and the simulator with them, on every measure."""

import itertools
from collections.abc import Mapping

import numpy as np

from crosscheck.studies.outcomes import Run, Solved
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, OF_THOSE_WHO_LEFT, Estimate

# These decide when a disagreement is declared.
LARGEST_Z = 6.0  # a right simulator passes it about once in four million estimates
FEWEST_EVENTS = 100  # a mean over fewer customers than this is too skewed to be judged
ROUNDING = 4 * np.finfo(float).eps

CORE = ("p_wait", "p_abandon", "conditional_sf")  # the measures of `gaps` and `z`


def compare_methods(methods: Mapping[str, Solved]) -> list[str]:
    """Give each method its distances to each other one, and name those beyond the stated errors."""
    disagreements = []
    for (first, one), (second, other) in itertools.combinations(methods.items(), 2):
        gap = np.abs(_core(one.measures) - _core(other.measures)).max()
        pdf_gap = np.abs(one.conditional_pdf - other.conditional_pdf).max(initial=0)
        shared = [name for name in one.measures if name in other.measures]
        gaps = {name: _widest_gap(one.measures[name], other.measures[name]) for name in shared}
        for mine, theirs in ((one, second), (other, first)):
            mine.gaps[theirs], mine.pdf_gaps[theirs] = gap, pdf_gap
            mine.measure_gaps[theirs] = max(gap / stated if gap else 0.0 for gap, stated in gaps.values())
        judged = {MEASURES[name].title: gaps[name] for name in shared if name not in CORE}
        judged = {"a probability": (gap, one.error + other.error)} | judged
        judged["the density"] = (pdf_gap, one.pdf_error + other.pdf_error)
        disagreements += [
            f"{first} and {second} differ by {gap:.1e} in {what}, but state only {stated:.1e} together."
            for what, (gap, stated) in judged.items()
            if not gap <= stated
        ]
    return disagreements


def _core(measures: Mapping[str, Estimate]) -> Array:
    return np.hstack([measures[name].value for name in CORE])


def _widest_gap(one: Estimate, other: Estimate) -> tuple[float, float]:
    """The gap and the error stated for it, where the one is the largest share of the other."""
    first, second = np.atleast_1d(one.value, other.value)
    with np.errstate(invalid="ignore"):
        same = (first == second) | (np.isnan(first) & np.isnan(second))
        gaps = np.where(same, 0.0, np.nan_to_num(np.abs(first - second), nan=np.inf, posinf=np.inf))
        stated = np.nan_to_num(one.error + other.error + ROUNDING * np.abs(first), posinf=0) + 1e-300
    with np.errstate(over="ignore"):
        widest = np.argmax(gaps / stated)
    return float(gaps[widest]), float(stated[widest])


def compare_run(run: Run, exact: Mapping[str, Estimate], *, heavy_tailed: bool) -> list[str]:
    """Give a simulation its distances to the exact measures, and name it if it is trusted and too far.

    The simulated means of a `heavy_tailed` queue have no standard error to speak of, and are not judged.
    """
    scores = {
        name: _score(name, run, exact)
        for name in exact
        if name in run.measures and (MEASURES[name].unit == "share" or not heavy_tailed)
    }
    run.z = np.nan_to_num(np.hstack([scores[name] for name in CORE]))
    run.largest_z = float(np.abs(run.z).max())
    run.measure_z = {name: float(np.nanmax(np.abs(z))) for name, z in scores.items() if not np.isnan(z).all()}
    worst = max(run.measure_z, key=run.measure_z.__getitem__, default=None)
    if worst is None or not run.trusted or run.measure_z[worst] <= LARGEST_Z:
        return []
    return [
        f"The simulation with seed {run.seed} is {run.measure_z[worst]:.1f} standard errors from the "
        f"reference in {MEASURES[worst].title}."
    ]


def _score(name: str, run: Run, exact: Mapping[str, Estimate]) -> Array:
    """The distance in standard errors, or NaN where it cannot be judged.

    A rare event's own standard error is small whenever its count is, so the exact law sets a floor.
    """
    truth, found = np.atleast_1d(exact[name].value), run.measures[name]
    waiting, leaving = (max(run.customers * exact[share].value, 1) for share in ("p_wait", "p_abandon"))
    if MEASURES[name].unit == "share":
        trials = {"conditional_sf": waiting, "abandoned_cdf": leaving}.get(name, run.customers)
        se = np.fmax(found.error, np.sqrt((np.abs(truth * (1 - truth)) + 1 / trials) / trials))
    else:
        events = leaving if name in OF_THOSE_WHO_LEFT else waiting
        if name in ("mean_served_wait", "var_served_wait"):
            events = waiting - leaving
        if events < FEWEST_EVENTS or not 0 < truth[0] < np.inf:
            return np.full(1, np.nan)
        shortfall = truth / found.value if 0 < found.value < truth[0] else 1.0
        se = np.fmax(found.error * shortfall, truth / np.sqrt(events))
    return (found.value - truth) / (se + exact[name].error)
