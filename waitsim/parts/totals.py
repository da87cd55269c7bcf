"""The totals that a run keeps for each part of a model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from queuemodel.inputs import Array

# The columns of a part's sums: first those over its customers, and then those over its time.
(
    ARRIVED,
    WAITED,
    LEFT,
    SERVED,
    CUT_SHORT,  # customers whose offered wait is known only to be longer than the one that was counted
    OFFERED_WAIT,
    ACTUAL_WAIT,
    SERVED_WAIT,
    SERVED_WAIT_SQUARED,
    LEFT_WAIT,
    LEFT_WAIT_SQUARED,
    TIME,
    ROSTERED,  # servers × time
    BUSY,  # the part of that in which they serve
    BEYOND,  # time of service beyond the roster
    CLOSING,  # time of service after the last period
    QUEUE,  # the integral of the number waiting
    QUEUE_SQUARED,
    COLUMNS,
) = range(19)
# The times of those who wait, which are counted in bins for the curves.
SERVED_OFFERED, LEFT_OFFERED, LEFT_PATIENCE, BINNED = range(4)


class Chunk(NamedTuple):
    """Some customers with the part of each, and the sums over a stretch of time, by part and column.

    The `sums` have a last row for the whole model.
    """

    parts: NDArray[np.int64]
    offered: Array
    patiences: Array
    sums: Array


def queue_integrals(joins: Array, leaves: Array, edges: Array) -> Array:
    """∫Q and ∫Q² between each pair of edges. `joins` are in rising order, and `leaves` in any."""
    from waitsim.parts.loops import sweep  # Numba takes most of a second to import

    return np.asarray(sweep(np.append(joins, np.inf), np.sort(np.append(leaves, np.inf)), edges))


@dataclass(frozen=True, eq=False)
class Totals:
    """`sums` by batch, part and column, and by batch, part, kind and point the counts `above` each x."""

    x: Array
    sums: Array
    above: Array

    @classmethod
    def of(cls, chunks: Iterable[Chunk], parts: int, x: Array) -> "Totals":
        """These chunks as one batch, with a last part for the whole model. The points x are rising."""
        from waitsim.parts.loops import tally

        sums, of_customers = np.zeros((parts + 1, COLUMNS)), np.zeros((parts + 1, COLUMNS))
        bins = np.zeros((parts + 1, BINNED, len(x) + 1))
        for chunk in chunks:
            sums += chunk.sums
            tally(chunk.parts, chunk.offered, chunk.patiences, x, of_customers, bins)
        for each in (of_customers, bins):
            each[-1] = each.sum(axis=0)
        above = bins[..., ::-1].cumsum(axis=-1)[..., -2::-1]
        return cls(x, (sums + of_customers)[None], above[None])

    @classmethod
    def joined(cls, runs: Sequence["Totals"]) -> "Totals":
        """The batches of these runs, one after another."""
        sums, above = np.concatenate([run.sums for run in runs]), np.concatenate([run.above for run in runs])
        return cls(runs[0].x, sums, above)

    def pooled(self, periods: ArrayLike) -> "Totals":
        """The periods with these indices, as one."""
        chosen = np.asarray(periods, np.intp)
        sums, above = (each[:, chosen].sum(axis=1, keepdims=True) for each in (self.sums, self.above))
        return Totals(self.x, sums, above)

    def merged(self, batches: int) -> "Totals":
        """The same run in at most so many batches."""
        firsts = np.unique(np.arange(batches) * len(self.sums) // batches)
        return Totals(self.x, np.add.reduceat(self.sums, firsts), np.add.reduceat(self.above, firsts))

    def at(self, x: Array) -> "Totals":
        """The counts at these points, which are among its own."""
        return Totals(x, self.sums, self.above[..., self.x.searchsorted(x)])
