"""The work of each method, in units of about a nanosecond, so that a caller with a budget can choose.

The constants were fitted to timings, and are right to a factor of about 4. They change no result.
"""

from queuemodel.queue import Queue

SETUP = 1e7
ANY_KERNEL = 3e7  # more, for a service that is not exponential
PATIENCE_BREAK = 1.5e6  # each needs a panel
SERVICE_BREAK_PAIR = 6e6  # each break of the service recurs after every other
LIMIT = 2.5e9  # about where a method stops refining, and where the trapezoidal rule usually ends
ROOM_BREAK = 4e4


def collocation_work(queue: Queue, tol: float | None) -> float:
    work = SETUP + PATIENCE_BREAK * len(queue.patience.breakpoints())
    if queue.service.exponential_mean is None:
        work += ANY_KERNEL + SERVICE_BREAK_PAIR * len(queue.service.breakpoints()) ** 2
    return min(work, LIMIT)


def trapezoid_work(queue: Queue, tol: float | None) -> float:
    return LIMIT


def room_work(queue: Queue, tol: float | None) -> float:
    return SETUP + ROOM_BREAK * len(queue.patience.breakpoints())
