"""How a study's report words errors and queues."""

from collections.abc import Callable

from crosscheck.studies.factors import arrivals
from crosscheck.studies.outcomes import QueueFacts
from crosscheck.studies.ranking import TIE
from queuemodel.measures import Measure
from reports.drawing import label
from reports.numbers import counted, digits


def share(value: float) -> str:
    """A relative error, to two digits."""
    if abs(value) < 1e-6:
        return "0%" if abs(value) < TIE else f"{100 * value:.7f}".rstrip("0") + "%"
    return f"{digits(2)(float(f'{100 * value:.2g}'))}%"


def signed_share(value: float) -> str:
    return ("+" if value >= TIE else "") + share(value)


def size_of(measure: Measure) -> Callable[[float], str]:
    """What writes the size of an error in this measure."""
    return (lambda value: f"{value:.2g}" if value >= TIE else "0") if measure.curve else share


def error_title(measure: Measure) -> str:
    return "absolute error at the worst x" if measure.curve else "relative error"


def queue_lines(queue: QueueFacts, most: int = 80) -> list[str]:
    """A queue in a few short phrases."""
    first = [counted(queue.servers, "server"), f"load {queue.load:.4g}"]
    first += [] if queue.room is None else [f"room {queue.room:,}"]
    first += [] if queue.interarrival is None else [arrivals(queue)]
    return [
        label(line, most)
        for line in (", ".join(first), f"service {queue.service}", f"patience {queue.patience}")
    ]
