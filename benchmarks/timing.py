"""Timing two pieces of work side by side."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Comparison(NamedTuple):
    """Times are seconds of the processor's time, and errors the largest absolute ones in the tail."""

    work: str
    against: str
    our_time: float
    their_time: float
    our_error: float
    their_error: float
    target: float  # the least `ratio` that will do

    @property
    def ratio(self) -> float:
        return self.their_time / self.our_time


def best_times(*calls: Callable[[], Any], rounds: int) -> list[float]:
    """The least time of each call. Turns are of equal length, so a busy machine slows all alike."""

    def turn(call: Callable[[], Any], repeats: int) -> float:
        start = time.process_time()
        for _ in range(repeats):
            call()
        return (time.process_time() - start) / repeats

    rough = [min(turn(call, 1) for _ in range(3)) for call in calls]
    repeats = [round(max(rough) / each) for each in rough]
    return np.min([list(map(turn, calls, repeats)) for _ in range(rounds)], axis=0).tolist()
