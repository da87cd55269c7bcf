"""The limit on work."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from queuemodel.errors import AccuracyError

MAX_SECONDS = 14.0
MAX_SECONDS_WITH_DIGITS = 22.0


class OutOfWorkError(AccuracyError):
    """The next step would pass the limit on work."""


class Budget:
    """Work, in nominal seconds from counts of operations, so that no result depends on the machine's speed."""

    def __init__(self, seconds: float) -> None:
        self.seconds = self.left = seconds
        self._open, self._lock = 0, threading.RLock()

    @contextmanager
    def task(self) -> Iterator[None]:
        """A caller's request, which gets the whole budget. Requests within it share that."""
        with self._lock:
            if not self._open:
                self.left = self.seconds
            self._open += 1
            try:
                yield
            finally:
                self._open -= 1

    def spend(self, seconds: float) -> None:
        """Charge for work before it starts, and refuse it if it would pass the limit."""
        if seconds > self.left:
            raise OutOfWorkError(
                f"Laplace inversion would pass its limit of about {self.seconds:g} s of work on this queue. "
                'Ask for fewer points or less accuracy, or use method="collocation".'
            )
        self.left -= seconds
