"""What every exact method returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.display import CONDITIONAL_TAIL, Summarised
from queuemodel.distribution import Distribution
from queuemodel.inputs import Array
from queuemodel.queue import Queue
from queuemodel.waits import ActualWait, ConditionalWait, OfferedWait, ServedWait

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Solution(Summarised):
    """The steady-state law of the offered wait W, with an estimate of its error.

    `error` estimates the largest absolute error in any probability, and `pdf_error` that in the
    conditional density. `work` counts the method's unknowns or transform values. `step` is the
    trapezoidal rule's, and `at` holds the points where Laplace inversion measured its error.
    """

    queue: Queue
    method: str
    p_wait: float
    p_no_wait: float
    p_abandon: float
    conditional: ConditionalWait
    error: float
    pdf_error: float
    work: int
    step: float | None = None
    digits: int | None = None
    at: Array | None = None

    @property
    def offered(self) -> Distribution:
        """W: the time that an arrival would wait if they never left."""
        return self._offered

    @property
    def _offered(self) -> OfferedWait:
        return OfferedWait(self.conditional, self.p_wait, self.p_no_wait)

    @property
    def actual(self) -> Distribution:
        """min(W, patience): the time that an arrival spends in the queue."""
        return ActualWait(self._offered)

    @property
    def served(self) -> Distribution:
        """W among those who are served."""
        return ServedWait(self._offered)

    @property
    def p_served(self) -> float:
        """The share of arrivals who are served."""
        return min(ServedWait(self._offered).p_served, 1.0)

    @property
    def mean_queue_length(self) -> float:
        """The time average of the number waiting, by Little's law."""
        return self.queue.arrival_rate * self.actual.mean()

    @property
    def utilisation(self) -> float:
        """The share of time that a server is busy."""
        return min(self.queue.load * self.p_served, 1.0)

    def served_within(self, time: ArrayLike) -> Any:
        """The share of all arrivals who are served after a wait of at most `time`."""
        return self.p_served * self.served.cdf(time)

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        return f"Exact solution by {self.method}", [
            *self.queue.summary()[1],
            ("P(wait)", justified(self.p_wait, self.error)),
            ("P(abandon)", justified(self.p_abandon, self.error)),
            ("error", f"{float(self.error):.1e}"),
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the conditional tail."""
        ax = self.conditional.plot(ax, label=f"exact ({self.method})")
        ax.set_ylabel(CONDITIONAL_TAIL)
        return ax


def justified(value: float, error: float) -> str:
    """`value` with no more decimals than `error` justifies, and at most 12 digits."""
    value, error = float(value), float(error)
    if value == 0 or not np.isfinite(value):
        return f"{value:g}"
    if error >= abs(value):
        return f"{0:g} ± {error + abs(value):.0e}"
    digits = np.floor(np.log10(abs(value))) - np.ceil(np.log10(max(2 * error, 1e-300))) + 1
    return f"{value:#.{int(np.clip(digits, 1, 12))}g}".replace(".e", "e").removesuffix(".")
