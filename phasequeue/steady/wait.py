"""The conditional wait that the Riccati method returns."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasequeue.steady.deeper import Deeper
from phasequeue.steady.moments import Kind, moment
from phasequeue.steady.profile import SAFETY, Profile
from queuemodel.errors import AccuracyError, AccuracyWarning
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.queue import Queue
from queuemodel.waits import ConditionalWait, moment_precision

# These decide only when the tail is followed further, for a result that would otherwise be refused.
FEW_LEAVE = 1e-2  # the share of those who join below which `abandoned` needs the tail's relative accuracy
ENOUGH = 1e-8  # unless the error, relative to that share, is below this already


@dataclass(frozen=True, repr=False, eq=False)
class RiccatiWait(ConditionalWait):
    """W given W > 0. What rests on the far tail comes from the `deeper` solutions."""

    queue: Queue
    profile: Profile
    deeper: Deeper

    def _sf(self, x: Array) -> Array:
        density = self.profile.density
        return np.where(x <= density.edges[0], 1.0, np.minimum(density.beyond(x), 1))

    def _cdf(self, x: Array) -> Array:
        density = self.profile.density
        return np.where(x >= density.edges[-1], 1.0, np.minimum(density.up_to(x), 1))

    def _pdf(self, x: Array) -> Array:
        return self.profile.density(x)

    def _quantile_bound(self, above: Array) -> Array:
        if (above < self.profile.error).any():
            warnings.warn(
                f"A quantile is not reliable where the tail is below the error, {self.profile.error:.1e}.",
                AccuracyWarning,
                stacklevel=2,
            )
        return np.full(above.shape, self.profile.density.edges[-1])

    def served_beyond(self, x: Array) -> Array:
        return self.profile.served.beyond(x)

    def served_by(self, x: Array) -> Array:
        return self.profile.served.up_to(x)

    def _moment(self, order: int) -> float:
        return self._power("offered", order)

    def var(self) -> float:
        return self._power("offered", 2, self.mean())

    def served_moment(self, order: int) -> float:
        return self._power("served", order)

    def actual_moment(self, order: int) -> float:
        return self._power("actual", order)

    def served_square(self, about: float) -> float:
        return self._power("served", 2, about)

    def actual_square(self, about: float) -> float:
        return self._power("actual", 2, about)

    def _power(self, kind: Kind, order: int, about: float = 0.0) -> float:
        """E[(X − about)^order] for one of the three waits X. The served one is not divided by its share."""
        allowed = moment_precision(self.profile.error)
        value, error = moment(self.profile, kind, order, about)
        if SAFETY * error <= allowed * value or math.isinf(value):
            return value
        for far in self.deeper:
            value, error = moment(far.profile, kind, order, about)
            if error <= allowed * value and far.check:
                difference = abs(value - moment(far.check, kind, order, about)[0])
                if error + difference <= allowed * value:
                    return value
        raise AccuracyError(
            f"The moment of order {order} depends on a far tail, where the solution has too few digits."
        )


class LeaversWait(RiccatiWait):
    """The same law, whose tail keeps its relative accuracy as far as the waits at which customers leave.

    That may take further solutions, so only the wait of those who leave is computed from it.
    """

    @cached_property
    def _pair(self) -> tuple[Profile, Profile] | None:
        """The deeper solution that reaches those waits and its check, if the first solution does not."""
        first, found = self.profile, None
        if first.renege < min(FEW_LEAVE, first.error / ENOUGH):
            for found in self.deeper:
                if found.profile.cut_off < first.error * found.profile.renege:
                    break
        return (found.profile, found.check) if found and found.check else None

    def sf_with_error(self, x: Array, error: float) -> Estimate:
        near = super().sf_with_error(x, error)
        if self._pair is None:
            return near
        far, check = self._pair
        value = far.density.beyond(x)
        passed = np.interp(x, far.density.edges[:-1], far.residuals.cumsum())
        far_error = SAFETY * (np.abs(value - check.density.beyond(x)) + far.cut_off + passed * value)
        far_error += far.error * value
        value = np.where(far_error < error, np.minimum(value, 1), near.value)
        return Estimate(value, np.minimum(far_error, error))
