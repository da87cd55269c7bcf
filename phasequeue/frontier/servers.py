"""The states of any number of busy servers in one list, by rising number, and the rates between them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from phasequeue.phases import Phases
from phasequeue.rules import Indices
from phasequeue.states import ServerStates
from queuemodel.inputs import Array


class Servers:
    """The states with up to `most` busy servers. Those with k busy are the level k, from `first[k]` on.

    The chances of states are columns here, so every matrix is the transpose of that in the equations.
    """

    def __init__(self, service: Phases, most: int) -> None:
        self.service, self.most = service, most
        self._states = ServerStates(service, most)
        sizes = [self._states.size(busy) for busy in range(most + 1)]
        self.first: list[int] = [0, *np.cumsum(sizes).tolist()]
        self.busy: Indices = np.repeat(np.arange(most + 1), sizes)

    def size(self, busy: int) -> int:
        """The number of states of a level. There is a level −1, with one state that is never reached."""
        return self.first[busy + 1] - self.first[busy] if busy >= 0 else 1

    def level(self, busy: int) -> slice:
        return slice(self.first[busy], self.first[busy + 1])

    def idle(self, count: int, chain: Array) -> float:
        """The expected number of free servers among `count`."""
        return float(chain.dot(count - self.busy[: len(chain)]))

    def starts(self, busy: int) -> Array:
        """A_k, transposed."""
        return self._states.starts(busy).T

    @cached_property
    def counts(self) -> Array:
        """The number of servers in each phase: a row for each state."""
        if len(self.service) == 1:
            return self.busy[:, None].astype(float)
        return np.vstack([self._states.counts(busy) for busy in range(self.most + 1)]).astype(float)

    @cached_property
    def rates(self) -> Array:
        """The rate at which service takes the servers out of each state."""
        return self.counts @ self.service.rates

    @cached_property
    def remaining(self) -> Array:
        """The mean time that is left of a service in each phase."""
        return np.linalg.solve(-self.service.generator, np.ones(len(self.service))).astype(float)

    @cached_property
    def serving(self) -> sparse.csr_array:
        """Every T_k without its diagonal, and every D_k."""
        levels = range(1, self.most + 1)
        moves = self._joined([(busy, busy, self._states.moves(busy)) for busy in levels])
        return moves + self._joined([(busy, busy - 1, self._states.departures(busy)) for busy in levels])

    @cached_property
    def starting(self) -> sparse.csr_array:
        """Every A_k."""
        return self._joined([(busy, busy + 1, self._states.starts(busy)) for busy in range(self.most)])

    @cached_property
    def removing(self) -> sparse.csr_array:
        """The number of ways to take one busy server from each state and so reach each other."""
        # That is D_k for a service which ends at the rate 1 in every phase.
        service = self.service
        ending = ServerStates(Phases(service.initial, service.moves, np.ones(len(service))), self.most)
        return self._joined([(busy, busy - 1, ending.departures(busy)) for busy in range(1, self.most + 1)])

    def _joined(self, blocks: list[tuple[int, int, Array]]) -> sparse.csr_array:
        """One matrix from blocks, each with the level that it leads from and the level that it leads to."""
        entries, targets, sources = [], [], []
        for source, target, block in blocks:
            rows, columns = np.nonzero(block)
            entries.append(block[rows, columns])
            sources.append(rows + self.first[source])
            targets.append(columns + self.first[target])
        places = np.concatenate(targets), np.concatenate(sources)
        return sparse.csr_array((np.concatenate(entries), places), shape=(len(self.busy),) * 2)
