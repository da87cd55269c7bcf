"""Whether the error that a nearly empty room adds to each measure holds, against queues solved with the room.

The truth is the closed form for exponential service, or else the Markov chain of the number present and the
phases, for exponential patience. Each room is the smallest that is taken, where its effect is largest.
"""

import sys
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import renege
from crosscheck.choosing import ample_room
from phasequeue.phases import exponential, phases_of
from phasequeue.states import ServerStates
from queuemodel.measures import MEASURES

QUEUES = 40  # of each kind
LARGEST_ROOM = 2000
PATIENCES = ["erlang(k=2, mean=1)", "deterministic(1)", "lognormal(mean=1, cv=2)", "never"]
SERVICES = ["erlang(k=3, mean=1)", "hyperexponential(mean=1, cv=2)", "hyperexponential(mean=1, cv=6)"]
GAPS = [None, "erlang(k=4, mean=1)", "hyperexponential(mean=1, cv=3)"]


def by_chain(queue: renege.Queue) -> dict[str, float]:
    """Some measures of a queue with phase-type service and gaps, exponential patience and limited room."""
    gaps = phases_of(queue.interarrival) if queue.interarrival else exponential(queue.arrival_rate)
    states, servers = ServerStates(phases_of(queue.service), queue.servers), queue.servers
    arriving, same = np.outer(gaps.exits, gaps.initial), np.eye(len(gaps))
    top, theta = servers + queue.room, 1 / queue.patience.mean()
    blocks = np.full((top + 1, top + 1), None)
    for present in range(top + 1):
        busy = min(present, servers)
        stay = np.eye(states.size(busy))
        quiet = gaps.moves + (arriving if present == top else 0)
        blocks[present, present] = np.kron(states.moves(busy), same) + np.kron(stay, quiet)
        if present < top:
            blocks[present, present + 1] = np.kron(states.starts(busy) if busy < servers else stay, arriving)
        if present > servers:
            down = states.departures(busy) @ states.starts(busy - 1) + (present - servers) * theta * stay
            blocks[present, present - 1] = np.kron(down, same)
        elif present:
            blocks[present, present - 1] = np.kron(states.departures(busy), same)
    rates = sparse.block_array(blocks, format="csr")
    balance = (rates - sparse.diags_array(rates.sum(axis=1))).T.tocsc()
    counts = np.repeat(np.arange(top + 1), [states.size(min(k, servers)) * len(gaps) for k in range(top + 1)])
    chances = spsolve(
        sparse.vstack([np.ones((1, len(counts))), balance[1:]], "csc"), np.eye(1, len(counts))[0]
    )
    seen = chances * np.resize(gaps.exits, len(counts)) / queue.arrival_rate
    waiting = np.maximum(counts - servers, 0)
    return {
        "p_no_wait": seen[counts < servers].sum(),
        "p_blocked": seen[counts == top].sum(),
        "p_abandon": theta * chances @ waiting / queue.arrival_rate,
        "mean_queue_length": chances @ waiting,
        "var_queue_length": chances @ (waiting - chances @ waiting) ** 2,
        "mean_number_present": chances @ counts,
    }


def queues(rng: np.random.Generator) -> Iterator[renege.Queue]:
    for markov in (True, False):
        for _ in range(QUEUES):
            servers = int(10 ** rng.uniform(0, 2.5 if markov else 0.8))
            patience = PATIENCES[rng.integers(len(PATIENCES))] if markov else "exponential(mean=1)"
            queue = renege.Queue(
                load=rng.uniform(0.3, 0.95 if patience == "never" else 1.5),
                service="exponential(mean=1)" if markov else SERVICES[rng.integers(len(SERVICES))],
                patience=patience,
                servers=servers,
                interarrival=None if markov else GAPS[rng.integers(len(GAPS))],
            )
            yield queue.replace(patience=queue.patience.scaled(10 ** rng.uniform(-1, 1.7)))


def smallest_room(queue: renege.Queue, unlimited: renege.Solution) -> int:
    rooms = range(1, LARGEST_ROOM)
    return 1 + bisect_left(
        rooms, True, key=lambda room: ample_room.never_fills(queue.replace(room=room), unlimited)
    )


def main() -> int:
    worst, judged = dict.fromkeys(MEASURES, 0.0), 0
    for queue in queues(np.random.default_rng(1)):
        unlimited = renege.solve(queue)
        queue = queue.replace(room=smallest_room(queue, unlimited))
        if queue.room == LARGEST_ROOM:
            continue
        found, x = ample_room.ample_room.function(queue), unlimited.conditional.isf([0.5, 0.01])
        if queue.service.exponential_mean is None:
            truth = by_chain(queue)
        else:
            exact = renege.solve(queue, "closed-form")
            truth = {name: exact.measure(name, x).value for name in MEASURES}
        judged += 1
        for name, value in truth.items():
            each = found.measure(name, x)
            worst[name] = np.fmax.reduce(np.abs(each.value - value) / each.error, None, initial=worst[name])
    print(f"The largest true error on {judged} queues, as a share of the stated one:")
    for name, ratio in worst.items():
        print(f"  {name:20} {ratio:.2g}")
    return int(max(worst.values()) > 1 or judged < QUEUES)


if __name__ == "__main__":
    sys.exit(main())
