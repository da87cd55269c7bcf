"""The range of x that holds the offered wait, estimated before anything is solved.

If every arrival stayed with the same chance r, the density would fall as e^(−sx), where s solves
Lundberg's equation. With a and ā the transforms of the density and the tail of a gap between arrivals,
and b̄ that of the tail of a service, that equation is

    r = n ā(s) / (a(s) b̄(−s / n)).

The estimate takes r = R̄(x) at each x. It decides only speed: the solution measures what was cut off.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phasequeue.phases import Phases
from phasequeue.rules import EPSILON, subdivided
from phasequeue.steady.fluid import Model
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws import Exponential, Law

CELL_ERROR = 0.25  # the most that one cell of the grid may miss of the logarithm of the density
KEPT_RISE = 100  # the range starts at 0 unless the density is lower there by this, in the logarithm
RAREST = 1e-120  # of meeting a wait; the products of smaller chances underflow
_NEAR_0 = 2.0 ** np.concatenate([np.arange(-50, -10, 5), np.arange(-10, -1, 0.5)])
_SHARES = np.concatenate([_NEAR_0, 1 - 2.0 ** -np.arange(1, 5, 0.25), 1 - 2.0 ** -np.arange(5, 30, 3)])


@dataclass(frozen=True, eq=False)
class Extent:
    """Where the density of W is at least e^(−depth) of its peak."""

    model: Model
    depth: float

    def decay(self, stay: Array) -> Array:
        """The root s for each value of R̄."""
        return np.interp(stay, *self._roots)

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        """Rising values of r, and the s of each."""
        service, arrivals, servers = self.model.service, self.model.arrivals, self.model.queue.servers
        s = np.concatenate([servers * service.decay * _SHARES[::-1], [0], -arrivals.decay * _SHARES])
        with np.errstate(all="ignore"):  # transforms overflow near their poles
            density, tail = arrivals.transforms(s)
            stay = servers * tail / (density * service.transforms(-s / servers)[1])
        known = np.isfinite(stay) & (stay >= 0)
        return np.maximum.accumulate(stay[known]), s[known]

    @cached_property
    def rarity(self) -> float:
        """The logarithm of how much more rarely arrivals meet a wait than Poisson arrivals would.

        Regular arrivals in light traffic meet only the waits that began high enough to outlast a gap.
        """
        queue = self.model.queue
        s = np.maximum(self.decay(queue.patience.sf(np.zeros(1))), 0)
        chance = float(self.model.arrivals.transforms(s)[0][0] * (1 + s[0] / queue.arrival_rate))
        if chance < RAREST:
            raise AccuracyError(
                f"Arrivals are so regular and so rare that fewer than about {RAREST:g} of them wait, and "
                "the law of their wait is out of reach. Take it that nobody waits."
            )
        return max(-math.log(chance), 0.0)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The first and the last x.

        W is a wait at which someone joined, plus the time to the next departure, less the time since
        that arrival. Either of these times may account for any share of the density's fall.
        """
        (x, fallen, risen), model, queue = self._fall, self.model, self.model.queue
        first, shares = 0.0, np.linspace(0, 1, 9)
        falls = (self.depth + self.rarity) * shares
        departure = _first_end(queue.service, model.service, queue.servers, falls)
        last = float(np.max(_reaching(falls[::-1], fallen, x) + departure))
        if risen[0] > self.depth + KEPT_RISE:
            falls = (self.depth + KEPT_RISE / 4) * shares
            gap = _first_end(
                queue.interarrival or Exponential(rate=queue.arrival_rate), model.arrivals, 1, falls
            )
            first = max(float(np.min(_reaching(falls[::-1], risen[::-1], x[::-1]) - gap)), 0.0)
        if not last - first > 1e4 * EPSILON * last:
            raise AccuracyError(
                f"The waits are {last:.2g} or more, and their spread is lost in rounding them. Give a "
                "shorter patience or a lighter load."
            )
        return first, last

    @cached_property
    def _fall(self) -> tuple[Array, Array, Array]:
        """A grid, and how far the logarithm of the density is below its peak, after it and before it."""
        x = np.append(0, 2.0 ** np.arange(0, 200, 1.0)) / self.model.top_rate
        while True:
            s, width = self.decay(self.model.queue.patience.sf(x)), np.diff(x)
            fallen = np.append(0, np.cumsum(np.maximum(s[:-1], 0) * width))
            risen = np.append(np.cumsum((np.maximum(-s[1:], 0) * width)[::-1])[::-1], 0)
            matters = (fallen[:-1] < self.depth + self.rarity) & (risen[1:] < self.depth + KEPT_RISE)
            coarse = matters & (np.diff(s) * width > CELL_ERROR) & (width > 64 * EPSILON * x[1:])
            if not coarse.any():
                return x, fallen, risen
            x = np.append(subdivided(x[:-1], x[1:], np.where(coarse, 16, 1)), x[-1])


def _first_end(law: Law, phases: Phases, count: int, falls: Array) -> Array:
    """When a fresh time, or one of `count` − 1 under way, has ended but for the chances e^(−falls)."""
    most = (2 * falls.max() + 4 * len(phases)) / phases.decay
    t = np.append(0, np.geomspace(1 / (count * phases.rates.max()), most, 60))
    logs = np.log(np.maximum([law.sf(t), law.excess(t) / law.mean()], 1e-300))
    return np.interp(falls, -logs[0] - (count - 1) * logs[1], t)


def _reaching(levels: Array, values: Array, x: Array) -> Array:
    """The last x at which rising `values` are at most each level."""
    cell = np.clip(values.searchsorted(levels, side="right") - 1, 0, len(x) - 2)
    rise = values[cell + 1] - values[cell]
    return x[cell] + (x[cell + 1] - x[cell]) * np.minimum(
        (levels - values[cell]) / np.maximum(rise, 1e-300), 1
    )
