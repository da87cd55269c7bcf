"""Reasons not to trust a simulation's standard errors."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from queuemodel.laws import Law
from queuemodel.measures import MEASURES, OF_THOSE_WHO_LEFT
from queuemodel.queue import Queue
from waitsim.batch_means import BATCHES, Linearised
from waitsim.memory import Memory, memory
from waitsim.rhythm import Rhythm, rhythm
from waitsim.sampler import Doubt
from waitsim.start import Start
from waitsim.stream import MAX_CUSTOMERS
from waitsim.tally import can_wait

MEMORIES_PER_BATCH = 10  # shorter batches are correlated enough to shrink the standard errors by 5% or more
FEW_WAITS = 100
FEW_DRAWS = 10
UNSEEN_SQUARE = 0.03  # of the service's mean square, which the mean wait of one server is proportional to
MULTIPLES = np.geomspace(0.5, 1e6, 80)  # of a law's mean, at which its tail is looked at first
# Independent batches pass this correlation between neighbours in about one run of 30,000. Fewer than 50 might
# pass it often, and so might a few rare events that fall side by side, or rounding errors.
CORRELATED = 0.55
WATCHED = ("p_wait", "p_abandon", "mean_offered_wait", "var_served_wait")
MOST_SKEWED = 0.5
ROUNDING = 1e-9
FEW_EVENTS = 0.25  # a share with a larger relative error than this rests on fewer than 16 independent events

OF_THOSE_WHO_WAITED = (
    "p_wait",
    "mean_offered_wait",
    "mean_actual_wait",
    "mean_served_wait",
    "mean_queue_length",
    "var_queue_length",
    "var_served_wait",
    "conditional_sf",
)
# Each event, and the measures that rest on it. The first of them is its chance.
EVENTS = {
    "waited": OF_THOSE_WHO_WAITED,
    "left": ("p_abandon", *OF_THOSE_WHO_LEFT),
    "were blocked": ("p_blocked",),
    "found a server free": ("p_no_wait",),
}
VARIANCES = ("var_queue_length", "var_served_wait", "var_abandoned_wait")
UNBOUNDED = tuple(name for name, measure in MEASURES.items() if measure.unit != "share")


def doubts(queue: Queue, customers: int, waited: float, replicated: Start | None = None) -> list[Doubt]:
    """Each reason that follows from the queue, the length of the run and the number who waited in it.

    If the run consists of independent replications, `replicated` is their start.
    """
    past = memory(queue)
    found = [*of_laws(queue, customers), *_of_length(queue, past, customers, waited)]
    if replicated is None:
        found += _of_rhythm(rhythm(queue, past, customers), customers)
    elif not replicated.settled:
        found.append(_locked(replicated.rhythm, needs=None))  # more replications would not cure it
    return found


def of_laws(queue: Queue, customers: int) -> Iterator[Doubt]:
    """The reasons that lie in the tails of the laws."""
    tail = queue.service.tail_index
    if tail <= 2:
        yield Doubt(
            "The service time has infinite variance, so the standard errors cannot be trusted: "
            "they may be far too small. Use solve where it applies."
        )
    elif tail <= 4:  # one long service B adds about B² to the total of the waits
        yield Doubt(
            "The service time has an infinite fourth moment, so the standard errors of the mean waits "
            "may be far too small. Those of the probabilities are not affected.",
            UNBOUNDED,
        )
    elif tail <= 6 - 2 * queue.patience.tail_index:  # and B³ to that of their squares, less if many leave
        yield Doubt(
            "The service time has an infinite sixth moment, so the standard errors of the variances "
            "may be far too small. The others are not affected.",
            VARIANCES,
        )
    if unseen := _unseen(queue.service, customers):
        yield Doubt(
            f"Services too rare for a run of this length carry {unseen:.1%} of the load, so the estimates "
            "may be off by more than their standard errors. Simulate more customers.",
            needs=_draws_to_see(_unseen, queue.service, customers),
        )
    if (gaps := queue.interarrival) is not None and (gaps.tail_index <= 2 or _unseen(gaps, customers)):
        yield Doubt(
            "Long gaps between arrivals are too rare for a run of this length, so the time averages "
            "may be off by more than their standard errors.",
            needs=_draws_to_see(_unseen, gaps, customers),
        )


def _of_length(queue: Queue, past: Memory, customers: int, waited: float) -> Iterator[Doubt]:
    correlation = past.correlation
    if customers < (needed := BATCHES * MEMORIES_PER_BATCH * correlation):
        yield Doubt(
            f"The run is short beside the queue's memory of about {correlation:,.0f} customers, so the "
            f"standard errors may be too small. Simulate at least {needed:,.0f} customers.",
            needs=math.ceil(needed),
        )
    if (
        queue.service.tail_index > 4
        and (names := _squaring(queue))
        and _unseen_square(queue.service, customers)
    ):
        yield Doubt(
            "Services too rare for a run of this length cause much of the waiting, so the mean waits may be "
            "too low by more than their standard errors. The probabilities are not affected. Simulate more "
            "customers.",
            names,
            needs=_draws_to_see(_unseen_square, queue.service, customers),
        )
    if waited < FEW_WAITS and can_wait(queue):
        yield Doubt(
            f"Only {waited:.0f} customers waited, too few for the standard errors to be trusted. "
            "Simulate more customers.",
            needs=math.ceil(customers * FEW_WAITS / max(waited, 1)),
        )


def _of_rhythm(pattern: Rhythm, customers: int) -> Iterator[Doubt]:
    if customers < pattern.needs:
        yield _locked(pattern, math.ceil(pattern.needs) if pattern.needs <= MAX_CUSTOMERS else None)


def _locked(pattern: Rhythm, needs: int | None) -> Doubt:
    remedy = f"Give the run at least {pattern.needs:.1e} customers."
    if pattern.needs > MAX_CUSTOMERS:
        remedy = "No run is long enough. If the services do vary a little, give that law."
    return Doubt(
        "The services are fixed, or close to multiples of one length, and the servers are seldom idle. So "
        "they keep finishing in the same pattern, the waits depend on how the run starts, and the estimates "
        f"may be off by more than their standard errors. {remedy}",
        needs=needs,
    )


def of_correlation(found: Mapping[str, Linearised], customers: int) -> Iterator[Doubt]:
    """The evidence of the run's own batches, for a slow change that no other rule foresaw."""
    for name in WATCHED:
        each = found[name]
        if len(each.influence) < BATCHES - 5 or not each.spread > ROUNDING * each.value:
            continue
        scaled = each.influence / each.spread
        if (correlation := scaled[1:] @ scaled[:-1]) > CORRELATED and abs(each.skewness) < MOST_SKEWED:
            yield Doubt(
                f"The queue is still correlated ({correlation:.2f}) from one batch of the run to the next, "
                "so the standard errors may be too small. Simulate more customers.",
                needs=4 * customers,
            )
            return


def of_rare_events(found: Mapping[str, Linearised], customers: int) -> Iterator[Doubt]:
    """A reason for each event that could happen, and did so too seldom."""
    for event, names in EVENTS.items():
        chance = found[names[0]].estimate()
        if chance.error > FEW_EVENTS * chance.value:
            yield Doubt(
                f"Only {chance.value * customers:,.0f} customers {event}, on too few separate occasions for "
                "the standard errors to be trusted. Simulate more customers.",
                names,
                evident=True,
            )


def _draws_to_see(unseen: Callable[[Law, int], float], law: Law, draws: int) -> int | None:
    """The first of 10, 100, … times `draws` that leaves nothing unseen, if any run is so long."""
    while law.tail_index > 2 and (draws := 10 * draws) <= MAX_CUSTOMERS:
        if not unseen(law, draws):
            return draws
    return None


def _squaring(queue: Queue) -> tuple[str, ...]:
    """The measures to whose totals one long service B adds about B²."""
    if queue.room is not None:
        return ()
    if queue.load * queue.never_leave * queue.servers > queue.servers - 1:  # the others cannot keep up
        return UNBOUNDED
    return ("mean_offered_wait",) if queue.servers == 1 else ()


def _unseen_square(law: Law, draws: int) -> float:
    """A lower bound on the share of the mean square that lies beyond all the draws, if it is large."""
    x = law.mean() * MULTIPLES
    x = x[draws * law.sf(x) <= 1]
    share = float(np.max(x * (x * law.sf(x) + 2 * law.excess(x)), initial=0)) / law.moment(2)
    return share if share > UNSEEN_SQUARE else 0.0


def _unseen(law: Law, draws: int) -> float:
    """The share of the mean that lies in values too rare to be drawn, if it exceeds the sampling error."""
    chance, allowed = FEW_DRAWS / draws, 2 / draws**0.5
    seen = law.mean() * MULTIPLES[law.sf(law.mean() * MULTIPLES) > chance]
    if len(seen) and law.excess(seen[-1]) <= allowed * law.mean():  # which saves the search for a quantile
        return 0.0
    share = float(law.excess(law.isf(chance))) / law.mean()
    return share if share > allowed else 0.0
