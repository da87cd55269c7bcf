"""Simulating any model, for a given number of customers or until a given precision is reached."""

import math
import reprlib
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, overload

from numpy.typing import ArrayLike

from queuemodel.errors import AccuracyWarning, InputError
from queuemodel.inputs import Seed, generator, positive, times, whole
from queuemodel.measures import MEASURES, measure_named
from queuemodel.model import Model, as_model
from queuemodel.queue import Queue
from waitsim.batch_means import BATCHES
from waitsim.estimates import Simulation
from waitsim.records import MAX_LOGGED
from waitsim.sampler import MAIN_MEASURES, Options, Sampled
from waitsim.samplers import sampler_for
from waitsim.stream import MAX_CUSTOMERS

MAX_POINTS = 100_000
CUSTOMERS = 1_000_000  # by default, without a precision
BUDGET = 10**9  # by default, with one
TRIAL = 20_000_000  # customers, after which a run with the default budget gives up what is out of its reach

FIRST_ROUND = 100_000
GROWTH = (1.2, 4)  # the least and the most by which a round multiplies the customers
MARGIN = 1.1  # on a forecast, so that the last round is seldom just short

Progress = Callable[[int], None]


class Run:
    """A simulation that can be continued. Each result is from all the customers so far.

    The arguments are those of `simulate`, but control variates are on by default, and the doubts are left
    in the results and not given as warnings. About `expected` customers will be asked for in all.
    """

    def __init__(
        self,
        model: Model,
        *,
        at: ArrayLike | None = None,
        rng: Seed = None,
        warm_up: int | None = None,
        keep_log: bool = False,
        measures: str | Iterable[str] | None = None,
        control_variates: bool = True,
        expected: int = TRIAL,
    ) -> None:
        sampler = sampler_for(as_model(model))
        self._chosen = _names(measures)
        self._most = MAX_LOGGED if keep_log else MAX_CUSTOMERS
        x = None if at is None else times("at", at, infinite=True)
        if x is not None:
            whole("The number of points (at)", len(x), 1, MAX_POINTS)
        options = Options(
            x=x,
            rng=generator(rng),
            warm_up=None if warm_up is None else whole("warm_up", warm_up, 0, MAX_CUSTOMERS),
            keep_log=keep_log,
            control_variates=control_variates,
            expected=expected,
        )
        self._sampler = sampler(model, options)

    @property
    def customers(self) -> int:
        """The number counted so far."""
        return self._sampler.customers

    def extend(self, customers: int, progress: Progress | None = None) -> Any:
        """The result after this many more customers."""
        customers = whole("customers", customers, 1 if self.customers else BATCHES, self._most)
        self._sampler.add(customers, progress or _ignore)
        return replace(self._sampler.result(), chosen=self._chosen)

    def reach(self, precision: float, budget: int | None = None, progress: Progress | None = None) -> Any:
        """The result once it is precise and trusted, or else once `budget` customers are spent in all."""
        precision = _share(precision)
        most = min(BUDGET, self._most) if budget is None else whole("customers", budget, BATCHES, self._most)
        trial = min(TRIAL, most) if budget is None else most
        wanted = min(FIRST_ROUND, most)
        while True:
            if wanted > self.customers:
                self._sampler.add(wanted - self.customers, progress or _ignore)
            result = replace(self._sampler.result(), chosen=self._chosen or MAIN_MEASURES, target=precision)
            # What the budget cannot buy gets only the trial, which sharpens that forecast too.
            needed = max((need if need <= most else trial for need in _needs(result)), default=0)
            if needed <= self.customers or self.customers >= most:
                return result
            least, largest = (factor * self.customers for factor in GROWTH)
            limit = trial if needed == trial else most
            wanted = math.ceil(min(max(MARGIN * needed, least), largest, limit))


def _ignore(customers: int) -> None:
    pass


def _share(precision: float) -> float:
    precision = positive("precision", precision)
    if precision >= 1:
        raise InputError(
            f"precision is a standard error as a share of the value, so it must be below 1, not "
            f"{precision:g}. For 1%, give 0.01."
        )
    return precision


def _names(measures: str | Iterable[str] | None) -> tuple[str, ...]:
    if measures is None:
        return ()
    listed = (
        list(measures) if isinstance(measures, Iterable) and not isinstance(measures, str) else [measures]
    )
    if not listed:
        raise InputError(f"measures is {reprlib.repr(measures)}. Name at least one, or leave it out.")
    return tuple(dict.fromkeys(measure_named(name).name for name in listed))


def _forecasts(result: Sampled) -> dict[str, float]:
    """The customers that each measure needs in all, for those that are not yet precise."""
    assert result.target is not None
    ratios = {name: error / result.target for name, error in result.relative_errors().items()}
    return {name: result.customers * ratio * ratio for name, ratio in ratios.items() if ratio > 1}


def _needs(result: Sampled) -> list[float]:
    """The forecasts, and the customers that would remove each doubt that can be removed."""
    cures = [doubt.needs for doubt in result.relevant_reasons() if doubt.needs is not None]
    return [*_forecasts(result).values(), *cures]


def _shortfall(result: Sampled) -> str:
    """Why the precision was not reached."""
    forecasts = _forecasts(result)
    worst, *others = sorted(forecasts, key=forecasts.__getitem__, reverse=True)
    title = MEASURES[worst].title
    cause = (
        f"The standard error of {title} is {result.relative_errors()[worst]:.2g} of its value, and the "
        f"precision would take about {forecasts[worst]:.1e} customers."
    )
    if math.isinf(forecasts[worst]):
        cause = f"The estimate of {title} rests on events too rare to be seen."
    if others:
        cause += f" These fall short too: {', '.join(MEASURES[name].title for name in others)}."
    return (
        f"The precision {result.target:g} was not reached with {result.customers:,} customers. {cause} "
        "Allow more customers, ask for less, or choose other measures."
    )


@overload
def simulate(queue: Queue, customers: int | None = None, **options: Any) -> Simulation: ...


@overload
def simulate(queue: Model, customers: int | None = None, **options: Any) -> Any: ...


def simulate(  # type: ignore[misc]
    queue: Model,
    customers: int | None = None,
    *,
    at: ArrayLike | None = None,
    rng: Seed = None,
    warm_up: int | None = None,
    keep_log: bool = False,
    progress: Progress | None = None,
    precision: float | None = None,
    measures: str | Iterable[str] | None = None,
    control_variates: bool | None = None,
) -> Any:
    """Estimate every measure of any model, with standard errors.

    An AccuracyWarning gives each reason not to trust them, and says why if the precision is not reached.

    Parameters
    ----------
    queue : Queue, Day or Classes
    customers : int, optional
        The number of arrivals after the warm-up, blocked ones included; by default a million. With
        `precision` it is the most that may be spent. The default is then 1e9, but a measure that would need
        more than that is given up after 2e7.
    at : array_like, optional
        The times at which the curves are estimated. By default, about ten that span the wait.
    rng : int or numpy.random.Generator, optional
        The seed.
    warm_up : int, optional
        The number of arrivals to discard first. By default, enough to forget the empty start.
    keep_log : bool
        Keep the operator's log of this run. Without it, memory does not grow with `customers`.
    progress : callable, optional
        It is called with the number of customers just done.
    precision : float, optional
        Simulate until the standard error of each chosen measure is at most this share of its value.
    measures : str or list of str, optional
        The chosen measures. A curve counts at each of its points, and a model with parts in each part. By
        default they are p_wait, p_abandon, p_served, mean_actual_wait and mean_queue_length.
    control_variates : bool, optional
        Correct a queue's estimates for the luck of the draws, which makes their errors several times
        smaller. By default this is done only with `precision`.

    Returns
    -------
    Simulation
        Or, for a day or classes, a result with an entry for each part. Either says whether it is
        `trusted`, and what `precision` it has.

    Examples
    --------
    >>> run = renege.simulate(renege.Queue(0.5, "exponential(mean=1)", "never"), 100_000, rng=1)
    >>> abs(run.p_wait - 0.5) < 4 * run.p_wait_se
    True
    >>> run = renege.simulate(run.queue, precision=0.005, measures="mean_actual_wait", rng=1)
    >>> run.trusted, run.mean_actual_wait_se <= 0.005 * run.mean_actual_wait
    (True, True)
    """
    if customers is not None:
        customers = whole("customers", customers, BATCHES, MAX_LOGGED if keep_log else MAX_CUSTOMERS)
    if precision is not None:
        precision = _share(precision)
    run = Run(
        queue,
        at=at,
        rng=rng,
        warm_up=warm_up,
        keep_log=keep_log,
        measures=measures,
        control_variates=precision is not None if control_variates is None else control_variates,
        expected=customers or (CUSTOMERS if precision is None else TRIAL),
    )
    if precision is None:
        result = run.extend(customers or CUSTOMERS, progress)
    else:
        result = run.reach(precision, customers, progress)
    for text in result.doubts:
        warnings.warn(text, AccuracyWarning, stacklevel=2)
    if result.precision_reached is False:
        warnings.warn(_shortfall(result), AccuracyWarning, stacklevel=2)
    return result
