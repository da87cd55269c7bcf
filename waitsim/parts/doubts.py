"""How long a day or classes remember their state, and reasons not to trust the standard errors."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from queuemodel.classes import Classes
from queuemodel.day import Day
from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.queue import Queue
from waitsim.doubts import FEW_WAITS, doubts, of_laws
from waitsim.parts import totals as column
from waitsim.parts.classes import saturated_rates
from waitsim.parts.totals import Totals
from waitsim.sampler import Doubt

# If neighbouring fine batches have this correlation, four of them together are about ten memories long,
# and shorter batches would shrink the standard errors by 5% or more.
CORRELATED = 0.3
BY_CHANCE = 4.0  # standard errors that are put down to chance
SATURATED_BATCHES, SATURATED_SIZE = 20, 20_000  # of the run that measures what a class could be served


def averaged(model: Day | Classes) -> Queue:
    """A steady queue with the model's mean load, which forgets its state about as fast."""
    if isinstance(model, Classes):
        return model.mixed()
    capacity = float(model.lengths * model.pace @ model.servers) / model.duration
    servers = math.ceil(model.lengths @ model.servers / model.duration)
    return Queue(
        model.arrivals.sum() / model.duration,
        model.service.scaled(servers / capacity),
        model.patience,
        servers,
    )


def of_run(model: Day | Classes, totals: Totals) -> tuple[Doubt, ...]:
    """Each reason that follows from the model and from the totals of a run."""
    whole = totals.sums[:, -1].sum(axis=0)
    customers, waited = max(int(whole[column.ARRIVED]), FEW_WAITS), whole[column.WAITED]
    if isinstance(model, Day) and not model.cyclic:
        found = list(_of_independent_days(model, customers, waited))
    else:
        found = doubts(averaged(model), customers, waited)
        if not any(doubt.needs for doubt in found):
            found += _of_correlation(model, totals, customers)
    if isinstance(model, Classes):
        found += _of_classes(model, totals.sums.sum(axis=0))
    return tuple({doubt.text: doubt for doubt in found}.values())


def endless_means(model: Day | Classes) -> tuple[str, ...]:
    """The means that one customer makes infinite, who still waits when a day ends without servers."""
    if not isinstance(model, Day) or model.cyclic or model.servers[-1]:
        return ()
    return ("mean_offered_wait", "mean_actual_wait") if model.never_leave else ("mean_offered_wait",)


def _of_service(service: Law, patience: Law, customers: int) -> Iterator[Doubt]:
    return of_laws(Queue(load=0.5, service=service, patience=patience), customers)


def _of_independent_days(day: Day, customers: int, waited: float) -> Iterator[Doubt]:
    yield from _of_service(day.service, day.patience, customers)
    if names := endless_means(day):
        text = "The day ends without servers, so a mean wait that looks finite may be infinite."
        yield Doubt(text, names, evident=True)
    if waited < FEW_WAITS:
        yield Doubt(
            f"Only {waited:.0f} customers waited, too few for the standard errors to be trusted. "
            "Simulate more customers.",
            needs=math.ceil(customers * FEW_WAITS / max(waited, 1)),
        )


def _of_correlation(model: Day | Classes, totals: Totals, customers: int) -> Iterator[Doubt]:
    """The run's own evidence, since a low class may remember for much longer than the averaged queue."""
    sums = totals.sums if isinstance(model, Classes) else totals.sums[:, -1:]
    limit = max(CORRELATED, BY_CHANCE / math.sqrt(len(sums)))
    for queue in (sums[..., column.QUEUE] / sums[..., column.TIME]).T:
        if np.count_nonzero(queue) > len(queue) / 2 and (found := _lag_correlation(queue)) > limit:
            yield Doubt(
                f"The queue is still correlated ({found:.2f}) from one stretch of the run to the next, so "
                "the standard errors may be too small. Simulate more customers.",
                needs=4 * customers,
            )
            return


def _lag_correlation(values: Array) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _of_classes(model: Classes, sums: Array) -> Iterator[Doubt]:
    for each, own in zip(model.classes, sums[:-1], strict=True):
        if own[column.ARRIVED] < FEW_WAITS:
            yield Doubt(
                f"Only {own[column.ARRIVED]:.0f} customers of the class {each.name!r} came, too few for its "
                "standard errors to be trusted. Simulate more customers.",
                needs=math.ceil(2 * FEW_WAITS * model.arrivals.sum() / each.arrival_rate),
            )
        if own[column.CUT_SHORT]:
            yield Doubt(
                f"Higher classes kept the class {each.name!r} from its turn for longer than the run can "
                "follow. Its mean offered wait is only a lower bound; its actual waits are not affected.",
                ("mean_offered_wait", "conditional_sf"),
            )


def of_capacity(model: Classes) -> tuple[Doubt, ...]:
    """Refuse a class whose customers who never leave come faster than the higher classes let them be served.

    Where the higher classes leave, no formula gives that rate in general, so a short run measures it.
    """
    found = []
    for index, each in enumerate(model.classes):
        staying = each.arrival_rate * each.never_leave
        load = sum(higher.offered_load for higher in model.classes[:index]) + staying * each.service.mean()
        if model.order != "priority" or not staying or load < model.servers:
            continue
        endless = saturated_rates(model, index, SATURATED_SIZE + 10 * model.servers)
        rates = np.array(list(islice(endless, 1, 1 + SATURATED_BATCHES)))  # the first is a warm-up
        doubt = BY_CHANCE * rates.std(ddof=1) / math.sqrt(len(rates))
        if staying > rates.mean() + doubt:
            raise each.starved(float(rates.mean()))
        if staying > rates.mean() - doubt:
            text = (
                f"The higher classes leave the class {each.name!r} about as much service as those of it who "
                "never leave need, so it may have no steady state."
            )
            found.append(Doubt(text))
    return tuple(found)
