"""The published approximations to a day of changing load. Four of the five are made of steady queues."""

from collections.abc import Callable
from functools import partial

from crosscheck.catalogue.days import rates
from crosscheck.catalogue.days.fluid import FLUID_MEASURES, FluidDay, too_long
from crosscheck.catalogue.days.steady import SteadyPeriods, inexact_period
from crosscheck.catalogue.entry import ALL_MEASURES, Entry, Source
from queuemodel.day import Day
from queuemodel.method import ANY_PATIENCE, ANY_ROSTER, ANY_SERVICE, EXPONENTIAL_SERVICE, Scope

GREEN_KOLESAR_SOARES = Source(
    "Green, Kolesar and Soares (2001)",
    "Green, L. V., Kolesar, P. J. and Soares, J. (2001). Improving the SIPP approach for staffing service "
    "systems that have cyclic demands. Operations Research 49, 549–564.",
)
GREEN_KOLESAR = Source(
    "Green and Kolesar (1991)",
    "Green, L. and Kolesar, P. (1991). The pointwise stationary approximation for queues with nonstationary "
    "arrivals. Management Science 37, 84–97.",
)
JENNINGS = Source(
    "Jennings, Mandelbaum, Massey and Whitt (1996)",
    "Jennings, O. B., Mandelbaum, A., Massey, W. A. and Whitt, W. (1996). Server staffing to meet "
    "time-varying demand. Management Science 42, 1383–1394.",
)
LIU_WHITT = Source(
    "Liu and Whitt (2012)",
    "Liu, Y. and Whitt, W. (2012). The Gt/GI/st+GI many-server fluid queue. Queueing Systems 71, 405–444.",
)


def _of_steady_queues(
    name: str, title: str, source: Source, assumptions: str, rates_in: Callable[[Day, int], rates.Rates]
) -> Entry:
    return Entry(
        name=name,
        title=title,
        sources=(source,),
        assumptions=assumptions,
        measures=ALL_MEASURES,
        model=partial(SteadyPeriods, method=name, rates_in=rates_in),
        scope=Scope(Day, service=ANY_SERVICE, patience=ANY_PATIENCE, **ANY_ROSTER),
        limit=inexact_period,
    )


ENTRIES = (
    _of_steady_queues(
        "sipp",
        "Stationary independent period by period",
        GREEN_KOLESAR_SOARES,
        "Each period is the steady queue at its mean arrival rate, so nothing carries over from one period "
        "to the next. It is accurate where a period lasts for many services.",
        rates.mean_rate,
    ),
    _of_steady_queues(
        "lag-sipp",
        "Lagged stationary independent period by period",
        GREEN_KOLESAR_SOARES,
        "Each period is the steady queue at the mean arrival rate of one mean service earlier, since the "
        "load follows the arrivals with about that delay.",
        rates.lagged_mean_rate,
    ),
    _of_steady_queues(
        "psa",
        "Pointwise stationary approximation",
        GREEN_KOLESAR,
        "Each moment is the steady queue at that moment's arrival rate. It becomes exact as the day slows "
        "down beside the service.",
        rates.pointwise_rates,
    ),
    _of_steady_queues(
        "mol",
        "Modified offered load",
        JENNINGS,
        "Each moment is the steady queue whose offered load is the mean number busy at that moment with "
        "unlimited servers. It is accurate where few wait, and does not see a change of the head count.",
        rates.offered_load_rates,
    ),
    Entry(
        name="fluid",
        title="Fluid model of a day",
        sources=(LIU_WHITT,),
        assumptions="Nothing fluctuates, so customers wait only while the servers are overloaded. It becomes "
        "exact as the arrival rates and the head counts grow together.",
        measures=FLUID_MEASURES,
        model=FluidDay,
        scope=Scope(Day, service=EXPONENTIAL_SERVICE, patience=ANY_PATIENCE, **ANY_ROSTER),
        limit=too_long,
    ),
)
