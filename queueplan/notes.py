"""Sentences that both one queue and a plan say of their answers."""

from collections import Counter
from collections.abc import Sequence

from crosscheck.choosing.chooser import EXPONENTIAL, PHASE_FIT
from queuemodel.laws import Law
from queuemodel.units import Units
from queueplan.performance import TYPICAL_ERRORS, Performance
from queueplan.units import time_shown

ASSUMED_NEVER = (
    "No patience was given, so nobody is taken to leave, as in Erlang C. Give --patience if they do."
)
INTERPOLATED = (
    "With a fractional number of agents, each measure is interpolated between the two nearest whole numbers."
)
# A mean patience outside this range, in mean services, is more likely a slip of the unit than true.
LIKELY_PATIENCE = (1 / 20, 40)
LIKELY_SERVICE = (15, 4 * 3600)  # and so is a mean service outside this one, in seconds


def on_methods(
    performances: Sequence[Performance], measures: str = "measures"
) -> tuple[list[str], list[str]]:
    """Notes and cautions on whatever is not exact."""
    used = Counter(each.method for each in performances)

    def where(method: str) -> str:
        return (
            ""
            if len(performances) == used[method]
            else f" in {used[method]:,} of {len(performances):,} intervals with calls"
        )

    notes, cautions = [], []
    if used[PHASE_FIT]:
        notes.append(
            f"The {measures} are approximate{where(PHASE_FIT)}. They come from phase-fit, which replaces the "
            f"service law by a similar one that can be solved, and are typically within "
            f"{TYPICAL_ERRORS[PHASE_FIT]:.0%}."
        )
    if used[EXPONENTIAL]:
        cautions.append(
            f"Service was taken as exponential, with the same mean{where(EXPONENTIAL)}, since phase-fit "
            f"would be too slow or does not apply. The {measures} may be off by "
            f"{TYPICAL_ERRORS[EXPONENTIAL]:.0%} or more."
        )
    if any(not float(each.servers).is_integer() for each in performances):
        notes.append(INTERPOLATED)
    return notes, cautions


def on_patience_unit(patience: Law, mean_service: float, units: Units) -> list[str]:
    """A caution if a patience law in bare numbers, beside a file, looks as if it were in another unit."""
    mean = patience.mean()
    if not 0 < mean < float("inf") or LIKELY_PATIENCE[0] <= mean / mean_service <= LIKELY_PATIENCE[1]:
        return []
    return [
        f"--patience was read in {units.bare}, which gives a mean of {time_shown(mean)} beside a mean "
        f"handling time of {time_shown(mean_service)}. If that is not meant, name the unit, as in "
        "'exponential(mean=5min)'."
    ]


def on_service_unit(service: Law, units: Units) -> list[str]:
    """The same for a service law."""
    if LIKELY_SERVICE[0] <= service.mean() <= LIKELY_SERVICE[1]:
        return []
    return [
        f"--service was read in {units.bare}, which gives a mean of {time_shown(service.mean())}. If that "
        "is not meant, name the unit, as in 'lognormal(mean=3min, cv=1)'."
    ]
