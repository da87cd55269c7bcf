"""The families of `gammafit`, as fitted to an endless log of the queue. They need its exact solution."""

from collections.abc import Iterator
from functools import partial
from types import SimpleNamespace

import gammafit
from crosscheck.catalogue.entry import ANY_ARRIVALS, ANY_ROOM, Entry, NotApplicable, Source
from crosscheck.choosing.methods import why_not_exact
from queuemodel.errors import NoRootError
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, Scope
from queuemodel.queue import Queue
from queuemodel.solution import Solution

LEE_WANG = Source(
    "Lee and Wang (2010)",
    "Lee, C. and Wang, J. C. (2010). Waiting time probabilities in the M/G/1+M queue. Preprint of 29 "
    "November 2010.",
)
SCOPE = Scope(
    service=ANY_SERVICE, patience=ANY_PATIENCE, servers=ANY_SERVERS, interarrival=ANY_ARRIVALS, room=ANY_ROOM
)


def model(family: str, exact: Solution) -> SimpleNamespace:
    try:
        return SimpleNamespace(conditional_sf=gammafit.approximate(exact, family).conditional.sf)
    except NoRootError as error:
        raise NotApplicable(str(error)) from None


def limit(queue: Queue) -> str | None:
    if why_not_exact(queue):
        return "the exact law of the waits, to which it is fitted, and this queue has no exact answer"
    return None


def entries() -> Iterator[Entry]:
    for name, family in gammafit.FAMILIES.items():
        data = "the whole law" if family.needs_flags else "the first two moments"
        yield Entry(
            name=name,
            title=family.title,
            sources=(LEE_WANG,),
            assumptions=f"It is fitted to {data} of the actual wait, as an endless log would give. So it "
            "estimates the offered wait from data, and does not predict it from the queue's laws.",
            measures=("conditional_sf",),
            model=partial(model, name),
            scope=SCOPE,
            limit=limit,
            published=False,
            needs_exact=True,
        )
