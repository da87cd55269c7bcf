"""The result of simulating a queue's steady state."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.display import Summarised, tail_axes
from queuemodel.errors import InputError
from queuemodel.inputs import Array, floats
from queuemodel.log import Log
from queuemodel.measures import MEASURES, NUMBERS, Estimate, measure_named
from queuemodel.queue import Queue
from waitsim.sampler import Sampled

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _no_points() -> Array:
    return np.empty(0)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation(Sampled, Summarised):
    """Estimates of the steady state. `simulate` returns one.

    Each measure is an attribute, with a standard error `…_se` that allows for correlation. The curves are
    arrays over the times `x`. A mean over nobody is NaN.

    Attributes
    ----------
    customers : int
        The number of arrivals that were counted.
    trusted : bool
        Whether there is no known reason to doubt the standard errors.
    doubts : tuple of str
        A sentence for each such reason.
    precision : float
        The largest standard error of a chosen measure, as a share of its value.
    precision_reached : bool or None
        Whether that is within the `precision` that was asked for, if one was.
    """

    queue: Queue
    warm_up: int
    p_wait: float
    p_wait_se: float
    p_abandon: float
    p_abandon_se: float
    mean_offered_wait: float
    mean_offered_wait_se: float
    mean_actual_wait: float
    mean_actual_wait_se: float
    conditional_sf: Array
    conditional_sf_se: Array
    p_no_wait: float = math.nan
    p_no_wait_se: float = math.nan
    p_blocked: float = math.nan
    p_blocked_se: float = math.nan
    p_served: float = math.nan
    p_served_se: float = math.nan
    mean_served_wait: float = math.nan
    mean_served_wait_se: float = math.nan
    mean_abandoned_wait: float = math.nan
    mean_abandoned_wait_se: float = math.nan
    mean_queue_length: float = math.nan
    mean_queue_length_se: float = math.nan
    utilisation: float = math.nan
    utilisation_se: float = math.nan
    var_queue_length: float = math.nan
    var_queue_length_se: float = math.nan
    mean_number_present: float = math.nan
    mean_number_present_se: float = math.nan
    var_served_wait: float = math.nan
    var_served_wait_se: float = math.nan
    var_abandoned_wait: float = math.nan
    var_abandoned_wait_se: float = math.nan
    served_within: Array = field(default_factory=_no_points)
    served_within_se: Array = field(default_factory=_no_points)
    served_cdf: Array = field(default_factory=_no_points)
    served_cdf_se: Array = field(default_factory=_no_points)
    abandoned_cdf: Array = field(default_factory=_no_points)
    abandoned_cdf_se: Array = field(default_factory=_no_points)
    log: Log | None = None

    def measure(self, name: str, x: ArrayLike | None = None) -> Estimate:
        """A measure with its standard error. A curve is given at `x`, which must be among the run's times."""
        measure = measure_named(name)
        value, error = getattr(self, measure.name), getattr(self, f"{measure.name}_se")
        if measure.curve and x is not None:
            wanted, order = floats("x", x), self.x.argsort()
            index = order.take(self.x[order].searchsorted(wanted), mode="clip")
            if not np.array_equal(self.x[index], wanted):
                raise InputError(f"This run estimated {name} at other times. Give yours to simulate as `at`.")
            value, error = value[index], error[index]
        return Estimate(value, error, sampled=True)

    def to_dict(self) -> dict[str, Any]:
        """The queue and the estimates, as plain data."""
        run = {"queue": self.queue.to_dict(), "customers": self.customers, "warm_up": self.warm_up}
        estimates = {key: value for key, value in vars(self).items() if key.removesuffix("_se") in MEASURES}
        return run | {"x": self.x} | estimates | self.quality()

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        found = {measure.title: self.measure(name) for name, measure in NUMBERS.items()}
        return f"Simulation of {self.customers:,} customers, after a warm-up of {self.warm_up:,}", [
            *self.queue.summary()[1],
            *(
                (title, f"{each.value:.6g} (standard error {each.error:.2g})")
                for title, each in found.items()
                if not math.isnan(each.value)
            ),
            *self.quality_rows(),
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the conditional tail, with bars of two standard errors."""
        ax = tail_axes(ax)
        ax.errorbar(self.x, self.conditional_sf, 2 * self.conditional_sf_se, fmt=".", label="simulation")
        return ax
