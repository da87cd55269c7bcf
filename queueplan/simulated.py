"""A table of intervals simulated as whole days, for both tests of a plan."""

from dataclasses import dataclass
from typing import Literal

from queuemodel.inputs import Array, Seed
from queuemodel.measures import Estimate
from queueplan.days import Centre, Stretch
from queueplan.demand import Mask
from waitsim.parts import PartsSimulation, simulate_days

SEED = 0
MOST_CALLS = 5_000_000  # in one run. This limits the memory.


@dataclass(frozen=True)
class Simulated:
    """The measures of a simulated table, with their standard errors."""

    stretch: Stretch
    result: PartsSimulation
    within: float

    def measure(self, name: str) -> Estimate:
        """The measure in each interval; NaN where nobody came."""
        found = self.result.measure(name, self.within)
        return Estimate(self.stretch.by_interval(found.value), self.stretch.by_interval(found.error), True)

    def pooled(self, name: str, chosen: Mask) -> Estimate:
        """The measure over the chosen intervals together."""
        found = self.result.pooled(self.stretch.periods_of(chosen), name, self.within)
        return Estimate(float(found.value), float(found.error), sampled=True)


def simulate_table(
    centre: Centre,
    servers: Array,
    within: float,
    runs: int,
    rng: Seed = SEED,
    *,
    observed: Literal["counts", "counts and services"] | None = None,
    by_arrival: bool = True,
) -> Simulated:
    """Simulate the intervals in order, `runs` times over. There must be some calls and some servers.

    A fractional head count is rounded up or down at random in each run. To simulate past days, the counts
    and perhaps the handling times are `observed`, so that their luck is not drawn a second time.
    `by_arrival` gives each call the handling time of the interval in which it arrived. Otherwise an
    interval's handling time sets the pace of all the calls that are in hand, as in a `Day`.
    """
    stretch = centre.whole(servers)
    result = simulate_days(
        stretch.day(servers),
        runs,
        at=[within],
        rng=rng,
        servers=servers[stretch.staffed_by],
        observed=observed,
        handling_by_arrival=by_arrival,
    )
    return Simulated(stretch, result, within)
