"""The factors of a grid: the ways in which a study's queues differ, each with a few levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crosscheck.studies.outcomes import QueueFacts

MOST_LEVELS = 12  # more numbers than this are grouped, and more laws are described by their parameters


@dataclass(frozen=True, eq=False)
class Factor:
    """`labels` names the levels in order, and `level` holds each queue's index among them."""

    title: str
    labels: list[str]
    level: NDArray[np.intp]
    ordered: bool


def factors(queues: Sequence[QueueFacts]) -> list[Factor]:
    """Those that vary among these queues."""
    found = [
        _numbers("load per server", [q.load for q in queues]),
        _numbers("servers", [q.servers for q in queues]),
        _numbers("places to wait", [math.inf if q.room is None else q.room for q in queues]),
        *_laws("service", [q.service for q in queues], "cv of service", [q.service_cv for q in queues]),
        *_laws(
            "patience",
            [q.patience for q in queues],
            "mean patience, in mean services",
            [q.patience_mean / q.service_mean for q in queues],
        ),
        # The gaps are rescaled to each queue's rate, so their own text would differ with the load.
        _names("arrivals", [arrivals(q) for q in queues]),
    ]
    return [factor for factor in found if len(factor.labels) > 1]


def arrivals(queue: QueueFacts) -> str:
    if queue.interarrival is None:
        return "Poisson"
    return f"{_kind(queue.interarrival)} gaps, cv {queue.interarrival_cv:.3g}"


def _kind(law: str) -> str:
    return law.partition("(")[0]


def _laws(role: str, laws: list[str], title: str, numbers: list[float]) -> list[Factor]:
    if len(set(laws)) <= MOST_LEVELS:
        return [_names(role, laws)]
    return [_names(f"law of {role}", list(map(_kind, laws))), _numbers(title, numbers)]


def _names(title: str, names: list[str]) -> Factor:
    labels = list(dict.fromkeys(names))
    if len(labels) > MOST_LEVELS:
        labels = [*labels[: MOST_LEVELS - 1], "others"]
    index = {label: place for place, label in enumerate(labels)}
    return Factor(title, labels, np.array([index.get(name, len(labels) - 1) for name in names]), False)


def _numbers(title: str, numbers: Sequence[float]) -> Factor:
    values = np.array([float(f"{number:.6g}") for number in numbers])
    distinct, level = np.unique(values, return_inverse=True)
    if len(distinct) <= MOST_LEVELS:
        return Factor(title, list(map(_shown, distinct)), level, True)
    groups = np.array_split(distinct, MOST_LEVELS // 2)
    labels = [" to ".join(dict.fromkeys([_shown(group[0], 3), _shown(group[-1], 3)])) for group in groups]
    return Factor(title, labels, np.searchsorted([group[-1] for group in groups], values), True)


def _shown(number: float, digits: int = 4) -> str:
    return "∞" if number == math.inf else f"{number:,.0f}" if number >= 1000 else f"{number:.{digits}g}"
