"""The course of a whole day at one resolution: the state at the start of each period, and its totals."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache

from threadpoolctl import ThreadpoolController

from phasequeue.frontier.march import Marcher
from phasequeue.frontier.state import State
from phasequeue.frontier.tally import CELLS_AT_ONCE, Tally, Totals, sum_cells

SLOWEST = 1 - 1e-6  # a cycle that leaves more of a gap than this is taken to leave it all
STALLED_CYCLES = 8  # a small gap that has not fallen for half of so many cycles is the noise of the mesh
NOISE = 100  # times the threshold: a gap is small if it is below this


@dataclass(frozen=True)
class Course:
    """`states` are those before each period's change of the head count, and `totals` what follows each.

    A day that is not cyclic has one more of each, for the time after its last period. In a cyclic one,
    `unsettled` estimates how far the states are from repeating, and `memory` is the share of such a gap
    that one cycle leaves.
    """

    servers: tuple[int, ...]
    states: tuple[State, ...]
    totals: tuple[Totals, ...]
    unsettled: float
    memory: float


def whole_course(marcher: Marcher, servers: Sequence[int], rough: Course | None = None) -> Course:
    """March through every period. A cyclic day starts from the state of a `rough` course, if there is one."""
    day = marcher.day
    memory = math.exp(-marcher.servers.service.decay * (day.pace @ day.lengths))
    start = marcher.empty()
    if rough and day.cyclic:
        start, memory = marcher.adopted(rough.states[0]), rough.memory
    stages = day.periods if day.cyclic else day.periods + 1
    with _one_thread():
        return _marched(marcher, tuple(servers), {0: start}, {}, set(range(stages)), memory)


def changed_course(marcher: Marcher, course: Course, servers: Sequence[int]) -> Course:
    """The course with other head counts. Only the periods that they reach are solved again."""
    changed = {period for period, count in enumerate(servers) if count != course.servers[period]}
    known = dict(enumerate(course.states)), dict(enumerate(course.totals))
    if not changed:
        return course
    with _one_thread():
        return replace(
            _marched(marcher, tuple(servers), *known, changed, course.memory), memory=course.memory
        )


def _one_thread() -> AbstractContextManager[object]:
    """The matrices are so small that more threads of the linear algebra would only wait for each other."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _marched(
    marcher: Marcher,
    servers: tuple[int, ...],
    states: dict[int, State],
    totals: dict[int, Totals],
    stale: set[int],
    memory: float,
) -> Course:
    """Solve the `stale` periods, and each next one for as long as it would start from another state."""
    day, period = marcher.day, min(stale)
    settling = _Settling(day.periods, memory, marcher.resolution.threshold)
    tallies: dict[int, Tally] = {}
    while stale:
        if period not in stale:
            period = min((each for each in stale if each > period), default=min(stale))
        stale.remove(period)
        if period == day.periods:
            tallies[period] = marcher.closing(states[period])
            continue
        end, tallies[period] = marcher.period(states[period], period, servers[period])
        if sum(tally.unsummed for tally in tallies.values()) >= CELLS_AT_ONCE:
            totals |= _taken_totals(tallies)
        period += 1
        if day.cyclic and period == day.periods:
            end, period = end.earlier(day.duration), 0
        if period not in stale:
            gap = end.distance(states[period], marcher.layout.unit * marcher.servers.most)
            if not (settling.done_at(gap) if day.cyclic else gap <= marcher.resolution.threshold):
                stale.add(period)
        states[period] = end
    totals |= _taken_totals(tallies)
    stages = range(len(totals))
    found = tuple(states[each] for each in stages), tuple(totals[each] for each in stages)
    return Course(servers, *found, settling.unsettled, settling.memory)


def _taken_totals(tallies: dict[int, Tally]) -> dict[int, Totals]:
    """Sum the tallies together, and leave none."""
    sum_cells(list(tallies.values()))
    return {period: tallies.pop(period).totals() for period in list(tallies)}


class _Settling:
    """The gaps between each state of a cyclic day and that of one cycle before, which fall geometrically."""

    def __init__(self, periods: int, memory: float, threshold: float) -> None:
        self.unsettled, self.memory = 0.0, memory
        self._periods, self._least_memory, self._threshold = periods, memory, threshold
        self._gaps: list[float] = []

    def done_at(self, gap: float) -> bool:
        """Whether all the gaps to come, from this one on, add up to no more than the threshold."""
        if math.isinf(gap):
            return False
        gaps, cycles = self._gaps, len(self._gaps) // self._periods
        gaps.append(gap)
        # The fall is measured over the later half of the cycles, where the slowest part has taken over.
        span = max(cycles // 2, 1)
        earlier = gaps[-1 - span * self._periods] if cycles else gaps[0]
        fall = (gap / earlier) ** (1 / span) if earlier and len(gaps) > 1 else 0.0
        if fall >= SLOWEST:
            self.unsettled = gap * cycles / (1 - self._least_memory)
            return cycles >= STALLED_CYCLES and gap <= NOISE * self._threshold
        self.memory = max(fall, self._least_memory)
        self.unsettled = gap / (1 - self.memory)
        if self.unsettled > self._threshold:
            return False
        gaps.clear()  # a later change of the roster opens a gap of its own
        return True
