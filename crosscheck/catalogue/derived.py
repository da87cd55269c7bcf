"""The measures that follow from others in the same way for every approximation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.queue import Queue


class Derived:
    """A base for a model of a `queue` that has the measures which are named here."""

    queue: Queue
    p_served: Any
    utilisation: Any
    mean_queue_length: Any
    served_within: Any

    @property
    def mean_number_present(self) -> float:
        return self.mean_queue_length + self.queue.servers * self.utilisation

    def served_cdf(self, x: ArrayLike) -> Any:
        return np.minimum(self.served_within(x) / self.p_served, 1)
