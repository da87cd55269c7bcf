"""The states of the servers under phase-type service, and the rates between them.

A state counts the busy servers in each phase. With k busy, T_k holds the moves between phases, D_k the
departures, which lead to a state of k − 1 busy, and A_k the chances with which one more service starts.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from phasequeue.phases import Phases
from phasequeue.rules import Indices
from queuemodel.inputs import Array


def state_count(busy: int, phases: int) -> int:
    """The number of states with so many busy servers."""
    return math.comb(busy + phases - 1, busy)


class ServerStates:
    """T_k, D_k and A_k for every k up to `servers`, as dense matrices.

    A state is known by the servers that are not in the first phase, and states with fewer of those come
    first. So the states with k busy servers are the first of those with k + 1, and the matrices for any
    k are corners of those for `servers`.
    """

    def __init__(self, service: Phases, servers: int) -> None:
        self.service, self.servers = service, servers
        self._counts = counts = _counts(servers, len(service))
        added = _added(counts)
        fewer = np.arange(added.shape[1])
        # Each is a pair: the rates of one server in the first phase, and of all the servers in the others.
        self._moves = np.zeros((2, len(counts), len(counts)))
        self._departures = np.zeros((2, len(counts), len(fewer)))
        self._starts = np.zeros((len(fewer), len(counts)))
        for phase, state in enumerate(added):
            kind, present = (1, counts[state, phase]) if phase else (0, 1.0)
            self._departures[kind, state, fewer] += present * service.exits[phase]
            self._starts[fewer, state] += service.initial[phase]
            for target in np.flatnonzero(service.moves[phase]):
                self._moves[kind, state, added[target]] += present * service.moves[phase, target]

    def size(self, busy: int) -> int:
        """The number of states with so many busy servers."""
        return state_count(busy, len(self.service))

    def counts(self, busy: int) -> Indices:
        """The number of servers in each phase: a row for each state."""
        counts = self._counts[: self.size(busy)].copy()
        counts[:, 0] -= self.servers - busy
        return counts

    def moves(self, busy: int) -> Array:
        """T_k without its diagonal."""
        return self._with_busy(self._moves, busy, self.size(busy))

    def generator(self, busy: int) -> Array:
        """T_k, whose diagonal is minus the rate of all moves and departures."""
        return self.moves(busy) - np.diag(self.counts(busy) @ self.service.rates)

    def departures(self, busy: int) -> Array:
        """D_k, for k from 1."""
        return self._with_busy(self._departures, busy, self.size(busy - 1))

    def starts(self, busy: int) -> Array:
        """A_k, for k below `servers`."""
        return self._starts[: self.size(busy), : self.size(busy + 1)]

    def _with_busy(self, pair: Array, busy: int, columns: int) -> Array:
        rows = self.size(busy)
        in_first_phase = self._counts[:rows, :1] - (self.servers - busy)
        return in_first_phase * pair[0, :rows, :columns] + pair[1, :rows, :columns]


def _counts(servers: int, phases: int) -> Indices:
    """The number of servers in each phase, for each state of n servers, by falling number in the first."""
    bars = np.array(list(combinations_with_replacement(range(servers + 1), phases - 1)))
    return np.diff(bars, prepend=0, append=servers)[::-1].astype(int)


def _added(counts: Indices) -> Indices:
    """For each phase and each state of n − 1 servers, the state that has one more server in that phase."""
    index = {row.tobytes(): number for number, row in enumerate(counts)}
    unit = np.eye(counts.shape[1], dtype=int)
    fewer = counts[counts[:, 0] > 0] - unit[0]
    return np.array([[index[row.tobytes()] for row in fewer + one] for one in unit], dtype=np.intp)
