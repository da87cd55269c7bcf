"""Control variates: totals over a batch whose means are known to be 0.

A draw's deviation from its mean, times any function of the state before the draw, has the mean 0. The
deviations are those of leaving from its chance, of the next gap, and of the service in four layers. The
state is the lead of `waitsim.loop`, and the backlog: the mean of that time over all the servers.

One more deviation is that of the squared service, since a long service B can add B² to the total of the
waits. Where it has no finite variance, or the service has no tail, that control is NaN and is not used.

In the steady state, the change in a function of the state over a batch has the mean 0 too. Those changes
account for the luck whose effect falls in a later batch.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from queuemodel.inputs import Array
from queuemodel.laws import Law
from waitsim.stream import Chunk, Stream

# A control whose draws have hardly varied is nearly a function of the state alone, with a mean far from 0 in
# the sample. It would explain the queue's noise away and bias the estimate. These two keep such controls out.
RAREST = 0.002  # the least chance of a draw on either side of a layer's lower end
FEWEST_SURPRISES = 100  # the sum of the squared deviations of leaving: about the count of its rarer outcome

SERVICE_CUTS = (0.4, 0.75, 0.95)  # quantiles, between the layers
TOP = 10  # times the pilot's largest draw: the end of the last layer, so that every deviation is bounded
EMPTY = (0.0, 0.0, 0.0, 1.0)  # a layer whose deviation is always 0
CELLS = 2048  # of the table of the chance of leaving
SPREAD = (0.16, 0.5, 0.84)  # quantiles: one deviation either side of a normal law's centre


class Controls:
    """It adds up the controls over the consecutive chunks of one stream.

    A chunk of a `pilot` run sets the layers and the scales of the state. Those affect how much variance
    the controls remove, and not their means.
    """

    def __init__(self, stream: Stream, pilot: Chunk) -> None:
        queue = stream.queue
        self._servers = queue.servers
        leads, least = pilot.leads[~np.isnan(pilot.leads)], 1 / queue.arrival_rate
        backlogs = _backlogs(pilot, queue.servers)
        wait = float(leads[leads > 0].mean()) if (leads > 0).any() else least
        scales = [*_centre_and_scale(leads, least), *_centre_and_scale(backlogs, least), wait]
        service = list(_layers(queue.service, pilot.services, SERVICE_CUTS))
        self._layers = np.array([*_layers(stream.gaps, pilot.gaps, ()), *service])
        has_tail = service[-1] != EMPTY and queue.service.tail_index > 4
        self._scales = np.array([*scales, queue.service.moment(2) if has_tail else np.nan])
        shares = np.append(np.arange(CELLS), CELLS - 0.5) / CELLS
        waits = wait * shares / (1 - shares)
        self._grid = np.column_stack([waits, queue.patience.cdf(waits)])
        self._end: Array | None = None

    def rows(self, chunk: Chunk, edges: NDArray[np.int64]) -> Array:
        """A row for each piece of the chunk, which is cut at the indices `edges`. `usable` reads them."""
        from waitsim.products import products  # Numba takes most of a second to import

        sums, squares, ends = products(edges, *chunk, self._servers, self._scales, self._layers, self._grid)
        changes = np.diff(ends, axis=0, prepend=ends[:1] if self._end is None else self._end)
        self._end = ends[-1:]
        return np.column_stack([squares[:, 0], sums.reshape(len(sums), -1), changes, squares[:, 1]])


def usable(rows: Array) -> Array:
    """The controls in the `rows` of Controls, with a column for each."""
    from waitsim.products import FUNCTIONS

    surprises, controls = rows[:, 0], rows[:, 1:]
    return controls if surprises.sum() >= FEWEST_SURPRISES else controls[:, FUNCTIONS:]


def _backlogs(chunk: Chunk, servers: int) -> Array:
    """The backlog just after each arrival."""
    added = np.where(chunk.leads <= chunk.patiences, chunk.services - np.minimum(chunk.leads, 0), 0)
    return chunk.backlog + np.cumsum(added / servers - chunk.gaps)


def _centre_and_scale(values: Array, least: float) -> tuple[float, float]:
    low, centre, high = np.quantile(values, SPREAD) if len(values) else np.zeros(3)
    return centre, max((high - low) / 2, least)


def _layers(law: Law, draws: Array, cuts: tuple[float, ...]) -> Iterator[tuple[float, float, float, float]]:
    """Rows (low, high, mean, scale), where the mean is that of a draw clipped to lie from low to high.

    A layer that would vary too seldom is left empty, so that its deviation is exactly 0.
    """
    levels = np.append(np.quantile(draws, [RAREST, *cuts], method="inverted_cdf"), TOP * draws.max())
    excess, varies = law.excess(levels), law.sf(levels) >= RAREST
    for k, (low, high) in enumerate(itertools.pairwise(levels)):
        yield (
            (low, high, low + (excess[k] - excess[k + 1]), law.mean()) if varies[k] and low < high else EMPTY
        )
