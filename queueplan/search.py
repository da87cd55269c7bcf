"""The least number of servers that meets every target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from queuemodel.errors import InputError
from queuemodel.laws import Exponential
from queuemodel.queue import MAX_SERVERS
from queueplan.performance import OVERLOADED, Evaluator, Traffic, Trial
from queueplan.targets import Targets


@dataclass(frozen=True)
class HeadCount:
    """The least head count and the one below it.

    `binding` names the targets that one fewer misses, and `too_close` those that a measure's error leaves in
    doubt, at this head count or by deciding against the one below.
    """

    best: Trial
    one_fewer: Trial
    binding: tuple[str, ...]
    too_close: tuple[str, ...]


def least_servers(
    traffic: Traffic, targets: Targets, evaluator: Evaluator, guess: int | None = None
) -> HeadCount:
    """The answer that trying 1, 2, 3, … servers would give. A good `guess` makes it cost two solves."""
    trial = cache(lambda servers: evaluator.trial(traffic, servers))

    def missed(servers: int, among: Targets = targets) -> tuple[str, ...]:
        measure, overloaded = trial(servers).measure, trial(servers).method == OVERLOADED
        return tuple(t.name for t in among.limits if overloaded or not t.met_by(measure(t.measure).value))

    def close(servers: int) -> tuple[str, ...]:
        return tuple(t.name for t in targets.limits if t.too_close(trial(servers).measure(t.measure)))

    def narrowly_missed(servers: int) -> bool:
        return trial(servers).method != OVERLOADED and set(missed(servers)) <= set(close(servers))

    # With limited room, a further server can let in callers who give up, so the share abandoned may rise.
    # Every other measure improves with each server, so bisection finds where those targets are first met.
    monotone = targets if traffic.room is None else targets.without("max_abandon")
    servers = lowest = _lower_bound(traffic, monotone)
    if monotone:
        start = guess or _first_guess(traffic, monotone, evaluator)
        servers = first_true(lambda n: not missed(n, monotone), lowest, start)
    while missed(servers):
        servers = _within_limit(servers + 1)
    # An approximation changes with the head count, and may step the wrong way by as much as its error.
    fewer = servers - 1
    while fewer >= lowest and narrowly_missed(fewer):
        if not missed(fewer):
            servers = fewer
        fewer -= 1
    in_doubt = close(servers) + (missed(servers - 1) if narrowly_missed(servers - 1) else ())
    return HeadCount(trial(servers), trial(servers - 1), missed(servers - 1), tuple(dict.fromkeys(in_doubt)))


def _lower_bound(traffic: Traffic, targets: Targets) -> int:
    """A head count below which none will do: n servers cannot serve more than a load of n."""
    served = [t.limit for t in targets.limits if t.name == "service_level"]
    served += [1 - t.limit for t in targets.limits if t.name == "max_abandon"]
    return _within_limit(
        max(traffic.fewest_stable, math.floor(traffic.offered_load * max(served, default=0)))
    )


def _first_guess(traffic: Traffic, targets: Targets, evaluator: Evaluator) -> int:
    """The quick answer with exponential service and Poisson arrivals; for those, the offered load."""
    if traffic.service.exponential_mean is not None and traffic.interarrival is None:
        return math.ceil(traffic.offered_load)
    plain = replace(traffic, service=Exponential(mean=traffic.service.mean()), interarrival=None)
    return least_servers(plain, targets, evaluator).best.servers


def first_true(holds: Callable[[int], bool], lowest: int, guess: int) -> int:
    """The least n ≥ `lowest` at which a condition holds, by doubling steps from the guess and halving."""
    low, high, step = lowest - 1, min(max(guess, lowest), MAX_SERVERS), 1
    if holds(high):
        while high - step > low and holds(high - step):
            high, step = high - step, 2 * step
        low = max(high - step, low)
    else:
        while not holds(high):
            low, high, step = high, max(min(high + step, MAX_SERVERS), _within_limit(high + 1)), 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _within_limit(servers: int) -> int:
    if servers > MAX_SERVERS:
        raise InputError(
            f"The targets cannot be met with up to {MAX_SERVERS:,} servers, which is the limit. Check that "
            "the arrival rate and the service time are in the same unit."
        )
    return servers
