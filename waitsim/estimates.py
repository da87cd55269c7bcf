"""Estimates from one long run, with standard errors by batch means."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.display import Summarised, tail_axes
from queuemodel.errors import AccuracyWarning
from queuemodel.inputs import Array, Seed, times, whole
from queuemodel.log import Log
from queuemodel.points import round_points
from queuemodel.queue import Queue, as_queue
from waitsim.memory import memory
from waitsim.records import MAX_LOGGED, log_of
from waitsim.stream import MAX_CUSTOMERS, Chunk, Stream, warm_up_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BATCHES = 50
MEMORIES_PER_BATCH = 10  # shorter batches are correlated enough to shrink the standard errors by 5% or more
MAX_POINTS = 100_000
FEW_WAITS = 100
FEW_SERVICES = 10


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation(Summarised):
    """Estimates of the steady state. Each `…_se` is a standard error that allows for correlation."""

    queue: Queue
    customers: int
    warm_up: int
    p_wait: float
    p_wait_se: float
    p_abandon: float
    p_abandon_se: float
    mean_offered_wait: float
    mean_offered_wait_se: float
    mean_actual_wait: float
    mean_actual_wait_se: float
    x: Array
    conditional_sf: Array
    conditional_sf_se: Array
    log: Log | None = None

    def to_dict(self) -> dict[str, Any]:
        """The queue and the estimates, as plain data."""
        fields = {key: value for key, value in vars(self).items() if key != "log"}
        return fields | {"queue": self.queue.to_dict()}

    def summary(self) -> tuple[str, list[tuple[str, str]]]:
        names = {
            "p_wait": "P(wait)",
            "p_abandon": "P(abandon)",
            "mean_offered_wait": "mean offered wait",
            "mean_actual_wait": "mean actual wait",
        }
        return f"Simulation of {self.customers:,} customers, after a warm-up of {self.warm_up:,}", [
            *self.queue.summary()[1],
            *(
                (name, f"{getattr(self, key):.6g} (standard error {getattr(self, key + '_se'):.2g})")
                for key, name in names.items()
            ),
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the conditional tail, with bars of two standard errors."""
        ax = tail_axes(ax)
        ax.errorbar(self.x, self.conditional_sf, 2 * self.conditional_sf_se, fmt=".", label="simulation")
        return ax


def simulate(
    queue: Queue,
    customers: int = 1_000_000,
    *,
    at: ArrayLike | None = None,
    rng: Seed = None,
    warm_up: int | None = None,
    keep_log: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Simulation:
    """Simulate `customers` arrivals after a warm-up, and estimate P(W > x | W > 0) at the points `at`.

    Memory is constant unless `keep_log` asks for the operator's log of this run.
    `progress` is called with the number of customers just done.
    """
    queue = as_queue(queue)
    customers = whole("customers", customers, BATCHES, MAX_LOGGED if keep_log else MAX_CUSTOMERS)
    x = None if at is None else times("at", at, infinite=True)
    if x is not None:
        whole("The number of points (at)", len(x), 1, MAX_POINTS)
    warm_up = warm_up_for(queue, customers, warm_up)
    stream = Stream(queue, rng)
    if x is None:
        x = _pilot_points(queue, warm_up)
    stream.skip(warm_up)

    sizes = np.diff(np.arange(BATCHES + 1) * customers // BATCHES)
    thresholds = np.append(0, x)
    totals = np.zeros((BATCHES, 3 + len(thresholds)))
    kept = []
    for batch, size in zip(totals, sizes, strict=True):
        for chunk in stream.take(int(size)):
            batch += _tally(chunk, thresholds)
            if keep_log:
                kept.append(chunk)
            if progress:
                progress(len(chunk.gaps))

    (offered, actual, abandon, wait), (offered_se, actual_se, abandon_se, wait_se) = _ratio(
        totals[:, :4], sizes
    )
    tail, tail_se = _ratio(totals[:, 4:], totals[:, 3])
    waited = totals[:, 3].sum()
    for text in _doubts(queue, customers, waited):
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    # An event that never happened, or always did, has no spread; its error is still at least one count.
    possible = (x > 0) & (x < queue.patience.support()[1] + queue.service.support()[1])
    return Simulation(
        queue=queue,
        customers=customers,
        warm_up=warm_up,
        p_wait=float(wait),
        p_wait_se=float(wait_se or 1 / customers),
        p_abandon=float(abandon),
        p_abandon_se=float(abandon_se or (queue.never_leave < 1) / customers),
        mean_offered_wait=float(offered),
        mean_offered_wait_se=float(offered_se),
        mean_actual_wait=float(actual),
        mean_actual_wait_se=float(actual_se),
        x=x,
        conditional_sf=tail,
        conditional_sf_se=np.where(tail_se == 0, possible / max(waited, 1), tail_se),
        log=log_of(kept) if keep_log else None,
    )


def _tally(chunk: Chunk, thresholds: Array) -> Array:
    """The sums of `loop.tally`. Past a few dozen thresholds it is faster to sort the waits."""
    from waitsim.loop import tally

    if len(thresholds) <= 50:
        return tally(chunk.offered, chunk.patiences, thresholds)
    above = len(chunk.offered) - np.searchsorted(np.sort(chunk.offered), thresholds, side="right")
    return np.append(tally(chunk.offered, chunk.patiences, thresholds[:0]), above)


def _ratio(numerators: Array, denominators: Any) -> tuple[Array, Array]:
    """Each column's total over the denominators' total, and its standard error by the delta method."""
    total = denominators.sum() or np.nan
    ratio = numerators.sum(axis=0) / total
    residuals = numerators - ratio * denominators[:, None]
    return ratio, np.sqrt((residuals**2).sum(axis=0) * BATCHES / (BATCHES - 1)) / total


def _pilot_points(queue: Queue, warm_up: int) -> Array:
    """Points that span the wait. The pilot run has a seed of its own, so every run gets the same ones."""
    pilot = Stream(queue, 0)
    pilot.skip(warm_up)
    waits = np.concatenate([chunk.offered[chunk.offered > 0] for chunk in pilot.take(100_000)])
    if len(waits) < FEW_WAITS:
        return round_points(0.0, *queue.service.ppf([0.5, 0.99]) / queue.servers)
    return round_points(*np.quantile(waits, [0.01, 0.5, 0.99]))


def _doubts(queue: Queue, customers: int, waited: float) -> list[str]:
    doubts = []
    if queue.service.tail_index <= 2:
        doubts.append(
            "The service time has infinite variance, so the standard errors cannot be trusted: "
            "they may be far too small. Use solve where it applies."
        )
    elif queue.service.tail_index <= 4:  # one long service B adds about B² to the total of the waits
        doubts.append(
            "The service time has an infinite fourth moment, so the standard errors of the mean waits "
            "may be far too small. Those of the probabilities are not affected."
        )
    unseen = queue.service.excess(queue.service.isf(FEW_SERVICES / customers)) / queue.service.mean()
    if unseen > 2 / customers**0.5:  # beyond the usual sampling error of the load
        doubts.append(
            f"Services too rare for a run of this length carry {unseen:.1%} of the load, so the estimates "
            "may be off by more than their standard errors. Simulate more customers."
        )
    correlation = memory(queue).correlation
    if customers < (needed := BATCHES * MEMORIES_PER_BATCH * correlation):
        doubts.append(
            f"The run is short beside the queue's memory of about {correlation:,.0f} customers, so the "
            f"standard errors may be too small. Simulate at least {needed:,.0f} customers."
        )
    if waited < FEW_WAITS:
        doubts.append(
            f"Only {waited:.0f} customers waited, too few for the standard errors to be trusted. "
            "Simulate more customers."
        )
    return doubts
