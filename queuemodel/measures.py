"""The table of measures. Solutions, simulations, commands, studies and reports all go through it."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol

from numpy.typing import ArrayLike

from queuemodel.inputs import unknown

Unit = Literal["share", "time", "time squared", "customers", "customers squared"]


@dataclass(frozen=True)
class Measure:
    """A quantity of a queue's steady state: a number, or a `curve` over the time x.

    `name` is its attribute on results and its key in JSON. W is the offered wait, and R the patience.
    """

    name: str
    title: str
    unit: Unit
    meaning: str
    curve: bool = False

    @property
    def time_power(self) -> int:
        """The power of the unit of time that the measure's values are in."""
        return {"time": 1, "time squared": 2}.get(self.unit, 0)


# What most readers want. The others cost about as much again to compute, so a quick table leaves them out.
USUAL = {
    measure.name: measure
    for measure in (
        Measure("p_wait", "P(wait)", "share", "the share of arrivals who are let in and find no server free"),
        Measure("p_no_wait", "P(no wait)", "share", "the share of arrivals who find a server free"),
        Measure("p_blocked", "P(blocked)", "share", "the share of arrivals who find the room full"),
        Measure(
            "p_abandon", "P(abandon)", "share", "the share of arrivals who are let in and leave unserved"
        ),
        Measure("p_served", "P(served)", "share", "the share of arrivals who are served"),
        Measure("mean_offered_wait", "mean offered wait", "time", "the mean of W over those let in"),
        Measure("mean_actual_wait", "mean actual wait", "time", "the mean of min(W, R) over those let in"),
        Measure("mean_served_wait", "mean wait of the served", "time", "the mean of W over those served"),
        Measure(
            "mean_abandoned_wait", "mean wait of those who left", "time", "the mean of R over those who left"
        ),
        Measure(
            "mean_queue_length",
            "mean number waiting",
            "customers",
            "the time average of the number waiting, without those in service",
        ),
        Measure("utilisation", "utilisation", "share", "the share of time that a server is busy"),
        Measure(
            "conditional_sf",
            "P(W > x | W > 0)",
            "share",
            "the share whose offered wait exceeds x, among those who wait",
            curve=True,
        ),
        Measure(
            "served_within",
            "P(served within x)",
            "share",
            "the share of arrivals who are served after a wait of at most x: the service level",
            curve=True,
        ),
    )
}
MEASURES = USUAL | {
    measure.name: measure
    for measure in (
        Measure(
            "mean_number_present",
            "mean number present",
            "customers",
            "the time average of the number waiting or in service",
        ),
        Measure(
            "var_queue_length",
            "variance of the number waiting",
            "customers squared",
            "the variance of the number waiting at a random time",
        ),
        Measure(
            "var_served_wait",
            "variance of the wait of the served",
            "time squared",
            "the variance of W over those served",
        ),
        Measure(
            "var_abandoned_wait",
            "variance of the wait of those who left",
            "time squared",
            "the variance of R over those who left",
        ),
        Measure(
            "served_cdf",
            "P(wait ≤ x | served)",
            "share",
            "the share who wait at most x, among those served",
            curve=True,
        ),
        Measure(
            "abandoned_cdf",
            "P(wait ≤ x | left)",
            "share",
            "the share who wait at most x, among those who left",
            curve=True,
        ),
    )
}
# These are over those who left, and so have no value where nobody does.
OF_THOSE_WHO_LEFT = ("mean_abandoned_wait", "var_abandoned_wait", "abandoned_cdf")
NUMBERS = {name: measure for name, measure in MEASURES.items() if not measure.curve}
CURVES = {name: measure for name, measure in MEASURES.items() if measure.curve}


def measure_named(name: object) -> Measure:
    """The measure with this name, in any case."""
    key = name.strip().lower().replace("-", "_") if isinstance(name, str) else None
    if key not in MEASURES:
        raise unknown("measure", name, MEASURES)
    return MEASURES[key]


@dataclass(frozen=True, eq=False)
class Estimate:
    """The value of a measure, with its absolute error: numbers, or arrays with an entry for each point x.

    The error is a standard error if the value was `sampled`, and otherwise an estimate of the largest
    numerical error. A value that is not defined, such as a mean over nobody, is NaN.
    """

    value: Any
    error: Any
    sampled: bool = False


class Measured(Protocol):
    """A result that gives measures: an exact solution, or a simulation."""

    def measure(self, name: str, x: ArrayLike | None = None) -> Estimate: ...
