"""The offered wait as a Markov-modulated fluid: its states and its matrices.

A state counts the busy servers in each phase of service, and names the phase of the arrivals. W rises
in the states with n busy servers, and falls in those with n − 1. If u and f are the rising and the
falling flux through x, as rows, then

    (u, −f)′ = (u, −f) M(R̄(x)),    M(r) = [[T, D], [−r J, r Q₁ − Q₀ − Q₁]].
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from phasequeue import states
from phasequeue.phases import Phases, exponential, phases_of
from queuemodel.inputs import Array
from queuemodel.queue import Queue

DENSE_UP_TO = 64  # rows of M, beyond which sparse products are faster; this decides only speed


def state_count(busy: int, service_phases: int, arrival_phases: int) -> int:
    """The number of states with so many busy servers."""
    return states.state_count(busy, service_phases) * arrival_phases


@dataclass(frozen=True, eq=False)
class Model:
    """A queue in terms of phases. It is cheap to make, since it holds no matrix over the states."""

    queue: Queue
    service: Phases
    arrivals: Phases

    @classmethod
    def of(cls, queue: Queue) -> Self:
        gaps = queue.interarrival
        arrivals = exponential(queue.arrival_rate) if gaps is None else phases_of(gaps)
        return cls(queue, phases_of(queue.service), arrivals)

    def states(self, busy: int) -> int:
        return state_count(busy, len(self.service), len(self.arrivals))

    @cached_property
    def rising(self) -> int:
        return self.states(self.queue.servers)

    @cached_property
    def falling(self) -> int:
        return self.states(self.queue.servers - 1)

    @cached_property
    def rising_rate(self) -> float:
        """The largest rate of leaving a rising state."""
        return self.queue.servers * float(self.service.rates.max())

    def falling_rate(self, stay: Array) -> Array:
        """The largest rate of leaving a falling state, for each value of R̄ in `stay`."""
        arrivals = self.arrivals
        return (arrivals.rates - np.outer(1 - stay, arrivals.exits * arrivals.initial)).max(axis=1)

    @cached_property
    def sensitivity(self) -> float:
        """About the most that a change of 1 in R̄, over a unit of time, can change a probability by."""
        queue, gaps = self.queue, self.queue.interarrival
        departures = queue.servers / queue.service.mean()
        burst = 1.0 if gaps is None else max(gaps.var() * queue.arrival_rate**2, 1.0)
        return min(float(self.arrivals.exits.max()) + departures, burst * (queue.arrival_rate + departures))

    @cached_property
    def patience_rate(self) -> float:
        """What turns a misfit of R̄, times a width, into a relative error.

        It is the `sensitivity`, unless the patience is so short that its own scale matters to its moments.
        """
        x = 2.0 ** np.arange(-600, 1) / self.sensitivity
        return 1 / max(float(np.max(x * self.queue.patience.sf(x))), float(x[0]))

    @cached_property
    def event_rate(self) -> float:
        """The long-run rate of departures and changes of phase among n busy servers."""
        return self.queue.servers * self.service.event_rate

    @cached_property
    def top_rate(self) -> float:
        """A bound on the norm of M, once its diagonal is centred."""
        return self.rising_rate + float(self.arrivals.rates.max())


class Fluid:
    """The matrices of a model: those of the servers, combined with the phases of the arrivals."""

    def __init__(self, model: Model) -> None:
        self.model = model
        arrivals, servers = model.arrivals, model.queue.servers
        self._servers = states.ServerStates(model.service, servers)
        self._same_phase = np.eye(len(arrivals))
        self.arriving = np.outer(arrivals.exits, arrivals.initial)
        self._joins = _kron(self._servers.starts(servers - 1), self.arriving)
        self._quiet_moves = _kron(np.eye(self._servers.size(servers - 1)), arrivals.moves)
        self.arrival_rates = np.tile(arrivals.exits, self._servers.size(servers - 1))

    def service_moves(self, busy: int) -> Array:
        """T_k without its diagonal."""
        return _kron(self._servers.moves(busy), self._same_phase)

    def quiet_moves(self, busy: int) -> Array:
        """Q₀ without its diagonal, for fewer than n busy servers."""
        rows = self.model.states(busy)
        return self._quiet_moves[:rows, :rows]

    def departures(self, busy: int) -> Array:
        """D_k."""
        return _kron(self._servers.departures(busy), self._same_phase)

    def joins(self, busy: int) -> Array:
        """Q₁ ⊗ A_k: an arrival who finds k busy servers, and starts a service."""
        return self._joins[: self.model.states(busy), : self.model.states(busy + 1)]

    @cached_property
    def first_departure(self) -> Array:
        """Ψ if no time passed for the arrivals: the state that the next departure leaves behind."""
        rising = self.model.rising
        return np.linalg.solve(-self._base[:rising, :rising], self._base[:rising, rising:]).astype(float)

    @cached_property
    def _base(self) -> Array:
        """M(0)."""
        servers, rising = self.model.queue.servers, self.model.rising
        base = np.zeros((rising + self.model.falling,) * 2)
        base[:rising] = np.hstack([self.service_moves(servers), self.departures(servers)])
        base[rising:, rising:] = -self._quiet_moves - self._arrivals_alone
        np.fill_diagonal(base, 0)
        np.fill_diagonal(base, -base.sum(axis=1))
        return base

    @property
    def _arrivals_alone(self) -> Array:
        """Q₁ on the falling states."""
        return _kron(np.eye(self.model.falling // len(self.arriving)), self.arriving)

    @cached_property
    def coefficients(self) -> tuple[Any, Any]:
        """M(0) and M(1) − M(0), as sparse matrices if they are large."""
        slope = np.zeros_like(self._base)
        slope[self.model.rising :] = np.hstack([-self._joins, self._arrivals_alone])
        if len(slope) <= DENSE_UP_TO:
            return self._base, slope
        from scipy.sparse import csr_array

        return csr_array(self._base), csr_array(slope)


def _kron(first: Array, second: Array) -> Array:
    if second.size == 1:  # Poisson arrivals, where np.kron's overhead would be paid at every level
        return first * second
    return np.asarray(np.kron(first, second), dtype=float)
