"""What lies below the fluid: the chain on 0 to n − 1 busy servers, in which W = 0."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from phasequeue.steady.fluid import Fluid
from queuemodel.inputs import Array

# These two decide correctness.
TRUSTED = 2.0**-46  # how far from 1 an inverse may put the chance of leaving, and still be used
KILLING = 1e-200  # a chance of stopping at each move, which is too small to disturb a stationary law


class Masses(NamedTuple):
    """What passes while W = 0: the time, the arrivals over their rate, and the busy time per server."""

    time: float
    arrivals: float
    busy_time: float


REWARDS = len(Masses._fields)


class Idle(NamedTuple):
    """The rising flux u(0), which sums to 1, and what goes with that flux: `masses` × 2^`exponent`."""

    flux: Array
    masses: Masses
    exponent: int


def idle(fluid: Fluid, returns: Array, advance: Callable[[int], None]) -> Idle:
    """Eliminate the levels from 0 upwards. `returns` is Ψ(0), and `advance` is told of each level.

    `rewards` has the `Masses` gathered at and below a level, per unit of time in each of its states.
    """
    queue = fluid.model.queue
    arrivals = fluid.arrival_rates / queue.arrival_rate
    rises, gathered, exponent = np.zeros((0, 0)), np.zeros((0, REWARDS)), 0
    for busy in range(queue.servers):
        moves, joins = fluid.service_moves(busy) + fluid.quiet_moves(busy), fluid.joins(busy)
        rewards = np.empty((len(moves), REWARDS))
        rewards[:] = 1, 0, busy / queue.servers
        rewards[:, 1] = arrivals[: len(moves)]
        rewards = np.ldexp(rewards, -exponent)
        if busy:
            departures = fluid.departures(busy)
            moves += departures @ rises
            rewards += departures @ gathered
        if (shift := math.frexp(rewards.max())[1]) > 0:
            rewards, exponent = np.ldexp(rewards, -shift), exponent + shift
        if busy < queue.servers - 1:
            both = sojourns(moves, joins.sum(axis=1)) @ np.hstack([joins, rewards])
            both /= both[:, :-REWARDS].sum(axis=1, keepdims=True)  # the chain rises for certain
            rises, gathered = both[:, :-REWARDS], both[:, -REWARDS:]
        advance(busy)
    share = _stationary(moves + joins @ returns)
    flux = share @ joins
    return Idle(flux / flux.sum(), Masses(*share @ rewards / flux.sum()), exponent)


def reflected(fluid: Fluid, returns: Array) -> Idle:
    """The same for a level that W hardly ever falls to, where it is held until the next arrival."""
    top = fluid.model.queue.servers - 1
    flux = _stationary(fluid.quiet_moves(top) + fluid.joins(top) @ returns) @ fluid.joins(top)
    return Idle(flux / flux.sum(), Masses(0.0, 0.0, 0.0), 0)


def sojourns(moves: Array, exits: Array) -> Array:
    """The mean time in each state, from each, until a chain with these rates leaves by its `exits`.

    Every entry keeps its digits. Plain inversion loses them if the chain hardly ever leaves, and the
    states are then eliminated half at a time without a subtraction, as by Grassmann, Taksar and Heyman.
    """
    if len(moves) == 1:
        return 1 / exits[:, None]
    negated = -moves
    np.fill_diagonal(negated, 0)
    np.fill_diagonal(negated, exits - negated.sum(axis=1))
    if (exits > TRUSTED * negated.diagonal()).any():
        with suppress(np.linalg.LinAlgError):
            times = np.linalg.inv(negated.T).T  # the transpose needs no exchange of rows
            if np.abs(times @ exits - 1).max() <= TRUSTED:
                return np.asarray(times, dtype=float)
    half = len(moves) // 2
    out, back = moves[:half, half:], moves[half:, :half]
    first = sojourns(moves[:half, :half], exits[:half] + out.sum(axis=1))
    entering, visits = first @ out, back @ first
    times = np.empty(moves.shape)
    times[half:, half:] = sojourns(
        moves[half:, half:] + back @ entering, exits[half:] + visits @ exits[:half]
    )
    times[half:, :half] = times[half:, half:] @ visits
    times[:half] = entering @ times[half:]
    times[:half, :half] += first
    return np.asarray(times, dtype=float)


def _stationary(moves: Array) -> Array:
    """The stationary law of the chain with these rates."""
    if len(moves) == 1:
        return np.ones(1)
    times = sojourns(moves / moves.max(), np.full(len(moves), KILLING)).sum(axis=0)
    return times / times.sum()
