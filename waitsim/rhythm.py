"""How long servers with nearly fixed services keep finishing in the same pattern.

If every service is close to a multiple of one span, a busy server keeps its phase within that span. So the
servers finish in a pattern that repeats, and the waits depend on the pattern. It changes only as the services
stray from the multiples, or as servers stand idle. An overloaded queue may keep the pattern of its empty
start for longer than any run, while every batch of that run agrees with the others.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.queue import Queue
from waitsim.memory import Memory

DRAWS = 2000  # of the service, from which its spans are found
FINEST = 64  # spans in a mean service. A finer pattern has too little effect on the waits to be seen
BINS = 8 * FINEST  # in a mean service; they blur the finest span's peak by under 3%
LENGTH = 64 * BINS  # of the Fourier transform, which then has some ten frequencies across each peak
LEAST_PEAK = 0.8  # of E cos(ωB). With less, the phases are forgotten within five services
NEWTON_STEPS = 4
ROUNDING = 1e-14  # a peak that is this close to 1 is that of an exact lattice

VISIBLE = 0.3  # times √(memory / customers): an effect that would shift a tail by a tenth of its error
LIFETIMES = 250  # of a pattern, in a run whose 50 batches are to be nearly independent
DOMINANT = 10  # times faster than idling, straying services leave the servers' phases independent
# Idling evens the phases out. In long runs of M/D/n+G, with n of 20 and 100 and servers seldom idle, the
# pattern's slowest modes had 0.3 to 0.55 of the variance that independent phases give.
ROUGHNESS = 0.4


class Rhythm(NamedTuple):
    """A pattern lasts for about `lifetime` customers. In the steady state the phases may be `independent`."""

    lifetime: float
    independent: bool

    @property
    def needs(self) -> float:
        """The length of a single run that would average over the patterns."""
        return LIFETIMES * self.lifetime


def rhythm(queue: Queue, memory: Memory, customers: int) -> Rhythm:
    """The longest-lived of the patterns whose effect would be visible in a run of this length."""
    found = Rhythm(0.0, independent=True)
    servers, mean = queue.servers, queue.service.mean()
    per_service = queue.arrival_rate * mean
    # Idling has changed the pattern once it has moved each server by about span / √n, the size of the
    # pattern's own irregularity. This is that change in one service, for a span of one mean service.
    idling = memory.idle * math.sqrt(servers)
    if servers == 1 or queue.like_clockwork or per_service <= idling * memory.correlation:
        return found
    for span, straying in _spans(queue.service):
        # The share of the wait's variance that is due to the pattern, at random or after an empty start.
        effect = (span / mean) ** 2 * min((mean / memory.spread) ** 2 / (12 * servers), 1)
        effect *= max(servers * (span / (math.pi * mean)) ** 2, 1)
        if effect < VISIBLE * math.sqrt(memory.correlation / customers):
            break  # and finer spans have less
        pushing = idling * mean / span
        lifetime = per_service / (straying + pushing) if straying + pushing > 0 else math.inf
        found = max(found, Rhythm(lifetime, independent=straying > DOMINANT * pushing))
        if straying == 0:
            break  # and idling changes a finer pattern sooner
    return found


def _spans(service: Law) -> Iterator[tuple[float, float]]:
    """Each span 2π / ω at which E cos(ωB) has a high peak, and how far that peak falls short of 1.

    The longest span comes first. The shortfall is the share of the pattern that is lost in one service.
    """
    draws = service.sample(0, DRAWS)
    draws = draws[draws > 0]  # a service of no length leaves its server's phase alone, whatever the span
    if not len(draws):
        return
    mean = draws.mean()
    draws = draws / mean
    counts = np.bincount(np.rint(draws * BINS).astype(int) % LENGTH, minlength=LENGTH)
    cosines = np.fft.rfft(counts).real[: FINEST * LENGTH // BINS] / len(draws)
    middle = cosines[1:-1]
    peaks = 1 + np.flatnonzero((middle > LEAST_PEAK) & (middle > cosines[:-2]) & (middle >= cosines[2:]))
    for frequency in 2 * math.pi * BINS / LENGTH * peaks:
        for _ in range(NEWTON_STEPS):
            frequency -= (draws @ np.sin(frequency * draws)) / (draws @ draws)
        straying = float(np.mean(1 - np.cos(frequency * draws)))
        yield float(2 * math.pi * mean / frequency), straying if straying > ROUNDING else 0.0


def staggered(queue: Queue, found: Rhythm, rng: np.random.Generator) -> Array:
    """The remaining services of servers who are all busy, with phases like those of the steady state."""
    draws = queue.service.sample(rng, max(queue.servers, DRAWS))
    in_hand = rng.choice(draws, queue.servers, p=draws / draws.sum())  # a long service is more often met
    random = queue.servers if found.independent else math.ceil(ROUGHNESS * queue.servers)
    even = queue.servers - random
    return in_hand * np.append(rng.random(random), (np.arange(even) + rng.random()) / max(even, 1))
