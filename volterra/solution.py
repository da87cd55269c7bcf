"""The solution that both Volterra solvers return."""

from queuemodel.solution import Solution
from volterra.moments import IntegratedWait, Kind


class IntegratedSolution(Solution):
    """The error of a moment includes that of integrating a tail, which may be far above a probability's."""

    conditional: IntegratedWait

    def _error_of(self, name: str, value: float) -> float:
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
