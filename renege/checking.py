"""`check` and its assertion."""

from typing import Any

from numpy.typing import ArrayLike

from crosscheck.studies.study import MAX_CUSTOMERS
from crosscheck.verdicts.checking import check_candidate
from crosscheck.verdicts.references import Judge
from crosscheck.verdicts.verdict import Check, Tolerance
from queuemodel.errors import InputError
from queuemodel.inputs import positive, times, whole
from queuemodel.measures import measure_named
from queuemodel.model import Model, as_model
from waitlogs.layout_file import LayoutLike


def check(
    queue: Model,
    candidate: Any,
    at: ArrayLike | None = None,
    atol: float = 0.01,
    rtol: float = 0.0,
    *,
    measure: str | None = None,
    customers: int | None = None,
    seed: int = 1,
    precision: float | None = None,
    prove: bool = False,
    layout: LayoutLike = None,
) -> Check:
    """Judge a candidate for one measure against the exact answer, or against a simulation if there is none.

    Parameters
    ----------
    queue : Queue, Day or Classes
    candidate
        For any measure: a number; a function of the queue, as `compare` takes; a name from the catalogue; or
        a simulation. For a curve, also a function of x, or a table with the columns x, the measure and
        perhaps se. For P(W > x | W > 0), also a fit, a distribution or a simulator's log; and tables and
        logs may be files. For a day or classes, numbers are a list with an entry for each part, or the one
        overall value, and there are no tables or logs.
    at : array_like, optional
        The times at which a curve is judged. By default, a table's own, or many that span the wait.
    atol, rtol : float
        A value may differ from the reference by `atol` + `rtol` × reference.
    measure : str, optional
        By default "conditional_sf", or the only measure that a function of the queue gives. For a day or
        classes without `at`, it is "p_abandon".
    customers, seed : int
        Of the simulation that stands in where nothing is exact. By default it has a million customers, or
        four times as many as a log. A slow queue gets more.
    precision : float, optional
        Go on with that simulation until its standard error is at most this share of the measure, or until
        it has `customers`.
    prove : bool
        Judge against an enclosure from `prove`, so that a pass or a fail is a theorem. What has no proof
        is refused.
    layout : path or mapping, optional
        The layout by which a log or a table is read.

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
    model = as_model(queue)
    if precision is not None and positive("precision", precision) >= 1:
        raise InputError(f"precision is a share of the value, so it must be below 1, not {precision:g}.")
    if prove:
        from crosscheck.proofs import require_scope

        require_scope(model)
    judge = Judge(
        model,
        Tolerance.checked(atol, rtol),
        None if customers is None else whole("customers", customers, 100, MAX_CUSTOMERS),
        whole("The seed", seed, 0, 2**53),
        precision,
        bool(prove),
    )
    points = None if at is None else times("at", at, infinite=True)
    return check_candidate(
        judge, candidate, points, None if measure is None else measure_named(measure), layout
    )


def assert_passes(
    queue: Model,
    candidate: Any,
    at: ArrayLike | None = None,
    atol: float = 0.01,
    rtol: float = 0.0,
    *,
    measure: str | None = None,
    customers: int | None = None,
    seed: int = 1,
    precision: float | None = None,
    prove: bool = False,
    layout: LayoutLike = None,
) -> Check:
    """`check`, raising an AssertionError that says why unless the verdict is "pass".

    Parameters
    ----------
    queue, candidate, at, atol, rtol, measure, customers, seed, precision, prove, layout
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
    result = check(
        queue,
        candidate,
        at,
        atol,
        rtol,
        measure=measure,
        customers=customers,
        seed=seed,
        precision=precision,
        prove=prove,
        layout=layout,
    )
    if not result:
        raise AssertionError(repr(result))
    return result
