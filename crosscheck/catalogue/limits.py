"""The long run of a queue that is no `Queue`: one with no arrivals, or with too few servers to be steady."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.inputs import floats
from queuemodel.laws import Law
from queuemodel.measures import Estimate
from queuemodel.queue import ROUNDING, never_leaving


def is_saturated(arrival_rate: float, servers: int, service: Law, patience: Law) -> bool:
    """Whether there are no servers, or too few for those who never leave."""
    return arrival_rate * service.mean() * never_leaving(patience) >= servers * (1 - 4 * ROUNDING)


def _measure(values: dict[str, float], name: str, x: ArrayLike | None) -> Estimate:
    value = np.full(() if x is None else np.shape(x), values.get(name, math.nan))
    return Estimate(value[()], np.zeros(value.shape)[()])


class Idle:
    """Servers with nothing to do, as a rare arrival finds them."""

    def measure(self, name: str, x: ArrayLike | None = None) -> Estimate:
        ones = ("p_no_wait", "p_served", "served_within", "served_cdf")
        undefined = ("conditional_sf", "mean_abandoned_wait", "var_abandoned_wait", "abandoned_cdf")
        return _measure({name: math.nan if name in undefined else float(name in ones)}, name, x)


@dataclass(frozen=True)
class Saturated:
    """The offered wait grows without end, so all wait, and all who can leave do so."""

    arrival_rate: float
    servers: int
    service: Law
    patience: Law

    def measure(self, name: str, x: ArrayLike | None = None) -> Estimate:
        patience, staying = self.patience, never_leaving(self.patience)
        if name == "abandoned_cdf" and staying < 1:
            value = patience.cdf(floats("x", x)) / (1 - staying)
            return Estimate(value, np.zeros(np.shape(value))[()])
        waiting = self.arrival_rate * patience.mean() if self.arrival_rate else 0.0
        values = {
            "p_wait": 1.0,
            "p_no_wait": 0.0,
            "p_blocked": 0.0,
            "p_abandon": 1 - staying,
            "p_served": 0.0,
            "served_within": 0.0,
            "conditional_sf": 1.0,
            "mean_offered_wait": math.inf,
            "mean_actual_wait": patience.mean(),
            "mean_queue_length": waiting,
            "var_queue_length": waiting,  # with no servers, the number waiting is Poisson
            "utilisation": 1.0 if self.servers else 0.0,
            "mean_number_present": waiting + self.servers,
        }
        if not staying:
            values |= {"mean_abandoned_wait": patience.mean(), "var_abandoned_wait": patience.var()}
        if self.servers:
            values |= {
                "p_served": self.servers / (self.arrival_rate * self.service.mean()),
                "mean_served_wait": math.inf,
                "var_served_wait": math.inf,
                "served_cdf": 0.0,
            }
        return _measure(values, name, x)
