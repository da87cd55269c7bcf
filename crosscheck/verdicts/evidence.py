"""What a simulator's log shows of the tail, of P(wait) and of P(abandon), and how surely."""

import math
from typing import NamedTuple

import numpy as np

import gammafit
import waitsim
from crosscheck.verdicts.references import estimate
from queuemodel.errors import noted_warnings
from queuemodel.inputs import Array
from queuemodel.log import Log
from queuemodel.measures import Estimate
from queuemodel.queue import Queue
from queuemodel.solution import Solution
from waitsim import Simulation

BLOCKS = 30
MEMORIES_PER_BLOCK = 10
MODEL_CUSTOMERS = (100_000, 3_000_000)  # the least and the most in our own run


class Evidence(NamedTuple):
    """For the tail at each point, then P(wait), then P(abandon) if the log says who left.
    Those two are shares of the customers who were let in.

    `error` is the stated error of an exact reference, or a simulated one's standard error. `events` is the
    share of customers on the rarer side of each. `model_se` is the standard error that a right simulator's
    log of this length has, and `se` the larger of that and the log's own.
    """

    exact: Array
    error: Array
    observed: Array
    se: Array
    model_se: Array
    events: Array


def block_count(customers: int, correlation: float) -> int:
    """How many nearly independent blocks a log makes, up to BLOCKS."""
    return min(BLOCKS, int(customers / (MEMORIES_PER_BLOCK * correlation)))


def evidence(reference: Solution | Simulation, x: Array, log: Log, *, flagged: bool) -> Evidence:
    """The log's own spread is too small when a rare event is rarer still by chance, or when its rows are
    shuffled. So it is held to that of our own simulation, and to that of independent customers."""
    queue, found = reference.queue, estimate(reference, "conditional_sf", x)
    tail, staying = np.nan_to_num(found.value), queue.patience.sf(np.append(0, x))
    offered, leaving = (_of_those_let_in(reference, name) for name in ("p_wait", "p_abandon"))
    waiting = offered.value * staying[0]  # one with no patience at all is logged with a wait of 0
    shares = np.array([waiting, leaving.value][: 1 + flagged])
    errors = np.append(np.nan_to_num(found.error), [offered.error, leaving.error][: 1 + flagged])

    correlation, ours = waitsim.memory(queue).correlation, own_log(queue)
    model_spread = _measured(queue, x, ours, BLOCKS, flagged)[1] * math.sqrt(len(ours) / len(log))
    observed, spread = _measured(queue, x, log, max(block_count(len(log), correlation), 2), flagged)

    # A simulation in which nobody waited so long does not show that nobody can.
    ended = (tail == 0) & (isinstance(reference, Solution) or queue.room == 0)
    truth, certain = np.append(tail, shares), np.append((x == 0) | ended, np.zeros(len(shares), bool))
    variances = np.append(tail * (1 - tail) / max(waiting, 1e-300), shares * (1 - shares) + 1 / len(log))
    model_se = np.fmax(model_spread, np.sqrt(np.abs(variances) / len(log)))
    longer = offered.value * tail * staying[1:]
    events = np.append(np.minimum(longer, waiting * (1 - tail)), np.minimum(shares, 1 - shares))
    observed = np.where(certain & np.isnan(observed), truth, observed)
    se = np.fmax(spread, model_se)
    return Evidence(truth, errors, observed, se, model_se, np.where(certain, 1.0, events))


def with_blocking(found: Evidence, reference: Solution | Simulation, blocked: int, arrivals: int) -> Evidence:
    """`found`, followed by P(blocked). A log only counts them, so the spread is our own simulation's."""
    queue, length = reference.queue, _model_length(reference.queue)
    with noted_warnings(pass_on=False):  # about the length of the run, which the log is judged on itself
        spread = waitsim.simulate(queue, length, at=[0], rng=0).p_blocked_se * math.sqrt(length / arrivals)
    share, error = reference.p_blocked, estimate(reference, "p_blocked").error
    se = max(spread, math.sqrt((share * (1 - share) + 1 / arrivals) / arrivals))
    more = Evidence(*np.array([[share, error, blocked / arrivals, se, se, min(share, 1 - share)]]).T)
    return Evidence(*map(np.append, found, more))


def own_log(queue: Queue) -> Log:
    """A right simulator's log, long enough to show how its blocks vary."""
    return waitsim.simulate_log(queue, _model_length(queue), rng=0)


def _of_those_let_in(reference: Solution | Simulation, name: str) -> Estimate:
    """A share of the arrivals as a share of those let in. The two errors add, whatever their correlation."""
    found, let_in = estimate(reference, name), max(reference.p_wait + reference.p_no_wait, 1e-300)
    blocking = 0 if reference.queue.room is None else estimate(reference, "p_blocked").error
    return Estimate(found.value / let_in, (found.error + found.value / let_in * blocking) / let_in)


def _model_length(queue: Queue) -> int:
    return int(np.clip(BLOCKS * MEMORIES_PER_BLOCK * waitsim.memory(queue).correlation, *MODEL_CUSTOMERS))


def _measured(queue: Queue, x: Array, log: Log, blocks: int, flagged: bool) -> tuple[Array, Array]:
    """The estimates and their standard errors: the tail by Kaplan-Meier, or without flags by eq. 9."""
    waited, patience = log.waits > 0, queue.patience
    if waited.sum() < 2 * blocks:
        tail, se = np.full((2, len(x)), np.nan)
    elif flagged:
        curve = gammafit.kaplan_meier(log.waits, log.abandoned, x, blocks=blocks, rng=0)
        tail, se = curve.sf, curve.se
    else:
        parts = np.array_split(log.waits[waited], blocks)
        tail, se = _batch_means([gammafit.direct_estimate(part, patience, x).sf for part in parts])
    flags = np.array([waited, log.abandoned][: 1 + flagged])
    shares, share_se = _batch_means(
        [part.mean(axis=1) for part in np.array_split(flags, min(blocks, len(log)), axis=1)]
    )
    return np.append(tail, shares), np.append(se, share_se)


def _batch_means(batches: list[Array]) -> tuple[Array, Array]:
    return np.mean(batches, axis=0), np.std(batches, axis=0) / math.sqrt(max(len(batches) - 1, 1))
