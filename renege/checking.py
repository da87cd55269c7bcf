"""`check` and its assertion."""

from typing import Any

from numpy.typing import ArrayLike

from crosscheck.studies.study import MAX_CUSTOMERS, REFERENCE_CUSTOMERS
from crosscheck.verdicts.checking import check_candidate
from crosscheck.verdicts.values import Judge
from crosscheck.verdicts.verdict import Check, Tolerance
from queuemodel.inputs import times, whole
from queuemodel.measures import measure_named
from queuemodel.queue import Queue, as_queue


def check(
    queue: Queue,
    candidate: Any,
    at: ArrayLike | None = None,
    atol: float = 0.01,
    rtol: float = 0.0,
    *,
    measure: str | None = None,
    customers: int = REFERENCE_CUSTOMERS,
    seed: int = 1,
) -> Check:
    """Judge a candidate for one measure against the exact answer, or against a simulation if there is none.

    Parameters
    ----------
    queue : Queue
    candidate
        For any measure: a number; a function of the queue, as `compare` takes; a name from the catalogue; or
        a simulation. For a curve, also a function of x, or a table with the columns x, the measure and
        perhaps se. For P(W > x | W > 0), also a fit, a distribution or a simulator's log; and tables and
        logs may be files.
    at : array_like, optional
        The times at which a curve is judged. By default, a table's own, or many that span the wait.
    atol, rtol : float
        A value may differ from the reference by `atol` + `rtol` × reference.
    measure : str, optional
        By default "conditional_sf", or the only measure that a function of the queue gives.
    customers, seed : int
        Of the simulation that stands in where nothing is exact. A slow queue gets more customers.

    Returns
    -------
    Check
        It is true only if its verdict is "pass", and not if it is "fail" or "undecided".

    Examples
    --------
    >>> queue = renege.Queue(1, "exponential(mean=1)", "exponential(mean=1)")
    >>> renege.check(queue, 0.36, measure="p_abandon", atol=0, rtol=0.05).verdict
    'pass'
    """
    judge = Judge(
        as_queue(queue),
        Tolerance.checked(atol, rtol),
        whole("customers", customers, 100, MAX_CUSTOMERS),
        whole("The seed", seed, 0, 2**53),
    )
    points = None if at is None else times("at", at, infinite=True)
    return check_candidate(judge, candidate, points, None if measure is None else measure_named(measure))


def assert_passes(
    queue: Queue,
    candidate: Any,
    at: ArrayLike | None = None,
    atol: float = 0.01,
    rtol: float = 0.0,
    *,
    measure: str | None = None,
    customers: int = REFERENCE_CUSTOMERS,
    seed: int = 1,
) -> Check:
    """`check`, raising an AssertionError that says why unless the verdict is "pass".

    Parameters
    ----------
    queue, candidate, at, atol, rtol, measure, customers, seed
        As for `check`.

    Returns
    -------
    Check

    Examples
    --------
    >>> queue = renege.Queue(0.5, "exponential(mean=1)", "never")
    >>> renege.assert_passes(queue, "erlang-c", measure="mean_offered_wait", atol=1e-6).verdict
    'pass'
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    result = check(queue, candidate, at, atol, rtol, measure=measure, customers=customers, seed=seed)
    if not result:
        raise AssertionError(repr(result))
    return result
