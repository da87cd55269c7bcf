"""The limits on work."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from queuemodel.errors import AccuracyError, InputError

MAX_POINTS = 20_000
MAX_SECONDS = 10.0
MAX_SECONDS_WITH_DIGITS = 24.0


class OutOfWorkError(AccuracyError):
    """The next step would pass the limit on work."""


class Budget:
    """Work in nominal seconds, from counts of operations, so that results do not depend on the machine.

    The processor's clock steps in only at twice the budget, as it must for a law with slow functions.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds, self.spent, self._deadline = seconds, 0.0, 0.0
        self._open, self._lock = 0, threading.RLock()

    @contextmanager
    def task(self) -> Iterator[None]:
        """A caller's request, which gets the whole budget. Requests within it share that."""
        with self._lock:
            if not self._open:
                self.spent, self._deadline = 0.0, time.thread_time() + 2 * self.seconds
            self._open += 1
            try:
                yield
            finally:
                self._open -= 1

    @property
    def left(self) -> float:
        return min(self.seconds - self.spent, self._deadline - time.thread_time())

    def spend(self, seconds: float) -> None:
        """Charge for work before it starts, and refuse it if it would pass the limit."""
        if seconds > self.left:
            raise OutOfWorkError(
                f"Laplace inversion would pass its limit of about {self.seconds:g} s of work on this queue. "
                'Ask for fewer points or less accuracy, or use method="collocation".'
            )
        self.spent += seconds


def check_points(count: int) -> None:
    """Refuse more points than one request may invert."""
    if count > MAX_POINTS:
        raise InputError(
            f"{count:,} points are past Laplace inversion's limit of {MAX_POINTS:,}. "
            'Give fewer, or use method="collocation".'
        )
