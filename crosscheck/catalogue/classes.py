"""The two simplifications that planners make for classes of customers, each solved exactly."""

import math
from collections.abc import Callable
from dataclasses import replace

from crosscheck.catalogue.entry import ALL_MEASURES, Entry, Source
from crosscheck.choosing.methods import solve, why_not_exact
from queuemodel.classes import Classes
from queuemodel.errors import InputError
from queuemodel.laws import Exponential, Law
from queuemodel.method import ANY_SERVERS, Condition, Scope, any_value

JOUINI_ROUBOS = Source(
    "Jouini and Roubos (2014)",
    "Jouini, O. and Roubos, A. (2014). On multiple priority multi-server queues with impatience. Journal of "
    "the Operational Research Society 65, 616–632.",
)
SCOPE = Scope(
    Classes,
    service=Condition("one service law for all the classes", lambda law: law is not None),
    servers=ANY_SERVERS,
    order=any_value("either order"),
)


def _without_priority(model: Classes) -> Classes:
    return model.replace(order="arrival")


def _exponential(law: Law) -> Law:
    return Exponential(mean=law.mean()) if 0 < law.mean() < math.inf else law


def _all_exponential(model: Classes) -> Classes:
    return model.replace(
        classes=[
            replace(each, service=_exponential(each.service), patience=_exponential(each.patience))
            for each in model.classes
        ]
    )


def _limit(simplified: Callable[[Classes], Classes]) -> Callable[[Classes], str | None]:
    def lacking(model: Classes) -> str | None:
        try:
            reason = why_not_exact(simplified(model))
        except InputError:
            return "a steady state in its simpler model, which has none"
        return reason and "an exact answer for its simpler model, which has none"

    return lacking


ENTRIES = (
    Entry(
        name="erlang-a",
        title="Exponential service and patience, with the same means",
        sources=(JOUINI_ROUBOS,),
        assumptions="Every service and patience is exponential with its own mean, and the order is kept. It "
        "is exact if they are so.",
        measures=ALL_MEASURES,
        model=lambda model: solve(_all_exponential(model)),
        scope=SCOPE,
        limit=_limit(_all_exponential),
    ),
    Entry(
        name="no-priority",
        title="All the classes in order of arrival",
        sources=(),
        assumptions="The priorities are ignored, and every law is kept. It shows what the priorities change.",
        measures=ALL_MEASURES,
        model=lambda model: solve(_without_priority(model)),
        scope=SCOPE,
        limit=_limit(_without_priority),
        published=False,
    ),
)
