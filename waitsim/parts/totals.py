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
# The times of those who wait, which are counted for the curves.
SERVED_OFFERED, LEFT_OFFERED, LEFT_PATIENCE, KINDS = range(4)


class Chunk(NamedTuple):
    """Some customers, and the sums over a stretch of time, by part and column.

    Each row of `pieces` has a part, and the first and the end of a stretch of its customers. The `sums` have
    a last row for the whole model.
    """

    pieces: NDArray[np.int64]
    offered: Array
    patiences: Array
    sums: Array

    @property
    def customers(self) -> int:
        return int((self.pieces[:, 2] - self.pieces[:, 1]).sum())

    def actual_waits(self) -> Array:
        """Those of the customers in its pieces."""
        waits = np.minimum(self.offered, self.patiences)
        return np.concatenate([waits[:0], *(waits[first:end] for _, first, end in self.pieces)])


@dataclass(frozen=True, eq=False)
class Totals:
    """`sums` by batch, part and column, and by batch, part, kind and point the counts `above` each x."""

    x: Array
    sums: Array
    above: Array

    @classmethod
    def of(cls, chunks: Iterable[Chunk], parts: int, x: Array) -> "Totals":
        """These chunks as one batch, with a last part for the whole model. The points x are rising."""
        from waitsim.parts.loops import add_up, count_above

        sums, of_customers = np.zeros((parts + 1, COLUMNS)), np.zeros((parts + 1, COLUMNS))
        above = np.zeros((parts + 1, KINDS, len(x)))
        for chunk in chunks:
            sums += chunk.sums
            add_up(chunk.pieces, chunk.offered, chunk.patiences, of_customers)
            count_above(chunk.pieces, chunk.offered, chunk.patiences, x, above)
        for each in (of_customers, above):
            each[-1] = each.sum(axis=0)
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
