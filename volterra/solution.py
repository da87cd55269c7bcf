"""The solution that both Volterra solvers return."""

from functools import cached_property

from queuemodel.measures import Estimate
from queuemodel.solution import Solution
from queuemodel.waits import moment_precision
from volterra.moments import IntegratedWait, Kind


class IntegratedSolution(Solution):
    """The error of a moment includes that of integrating a tail, which may be far above a probability's."""

    conditional: IntegratedWait

    @cached_property
    def _quick_variance(self) -> Estimate | None:
        """Var(N) = E[m] + Var(m) from the density of W, with no far tail; or None if that loses digits."""
        if not self.p_wait or (spread := self.conditional.spread_of_joiners()) is None:
            return None
        mean = self.measure("mean_queue_length")
        centre, precision = mean.value / self.p_wait, moment_precision(self.error)
        value = mean.value + self.p_wait * spread.value + self.p_no_wait * mean.value * centre
        error = self.p_wait * spread.error + mean.error * (1 + 2 * self.p_no_wait * centre)
        return Estimate(value, error + precision * value) if error <= 10 * precision * value else None

    @property
    def var_queue_length(self) -> float:
        return self._quick_variance.value if self._quick_variance else super().var_queue_length

    def _error_of(self, name: str, value: float) -> float:
        if name == "var_queue_length" and self._quick_variance:
            return self._quick_variance.error
        return max(super()._error_of(name, value), self._of_integration(name))

    def _of_integration(self, name: str) -> float:
        rate = self.queue.arrival_rate
        match name:
            case "mean_offered_wait":
                return self._moment_error("offered", 1)
            case "mean_actual_wait":
                return self._moment_error("actual", 1)
            case "mean_queue_length":
                return rate * self._moment_error("actual", 1)
            case "mean_served_wait":
                return self._moment_error("served", 1) / self.p_served
            case "var_served_wait":
                return self._moment_error("served", 2, self.mean_served_wait) / self.p_served
            case "var_queue_length" if self.queue.never_leave == 1:  # it is λ E[W] + λ² Var(W)
                centre = self.conditional.mean()
                of_mean = rate * (1 + 2 * rate * centre * self.p_no_wait) * self._moment_error("offered", 1)
                return of_mean + rate**2 * self._moment_error("offered", 2, centre)
        return 0.0

    def _moment_error(self, kind: Kind, order: int, about: float = 0.0) -> float:
        return self.p_wait * self.conditional.moment_with_error(kind, order, about).error
