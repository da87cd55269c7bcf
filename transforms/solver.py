"""The entry points of the Laplace route."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from queuemodel.errors import AccuracyError, InputError
from queuemodel.inputs import Array, times, whole
from queuemodel.laws.base import decimal
from queuemodel.points import round_points
from queuemodel.queue import Queue
from queuemodel.solution import Solution
from transforms.budget import MAX_SECONDS, MAX_SECONDS_WITH_DIGITS
from transforms.conditional import InvertedSolution, InvertedWait
from transforms.inversion import DOUBLES_DEPTH, Function, Inverter
from transforms.quantiles import Functions, quantiles
from transforms.rule import Region
from transforms.service import Grid

MAX_DIGITS = 200
MAX_POINTS = 20_000
DEFAULT_ERROR = 1e-10
_ROUNDING = 5e-16  # of a probability, once it is a double and has been combined with the others
_DOUBLES_ERROR = 1e-13  # what doubles reach at most points: to state less would only make later points slow
_MARGIN = 4  # between the measured and the stated error, so that later points seldom need more work


def solve(
    queue: Queue, *, tol: float | None = None, digits: int | None = None, at: ArrayLike | None = None
) -> Solution:
    """The offered wait by Laplace inversion of Daley's series, with its error measured at `at`."""
    _check_queue(queue)
    points = None if at is None else times("at", at, infinite=True)
    if points is not None and len(points) > MAX_POINTS:
        raise InputError(
            f"at has {len(points):,} points, past Laplace inversion's limit of {MAX_POINTS:,}. "
            'Give fewer, or use method="collocation".'
        )
    if digits is not None:
        digits = whole("digits", digits, 1, MAX_DIGITS)
    inverter = Inverter(queue, MAX_SECONDS_WITH_DIGITS if digits else MAX_SECONDS)
    if digits and not inverter.layout.has_formulas:
        raise AccuracyError(
            f"{queue.service!r} is known only in doubles. Leave out `digits`, or give one of our own laws."
        )
    if points is None:
        points = _default_points(inverter)
    if digits is None:
        return _in_doubles(inverter, points, tol)
    from transforms.digits import solve_to_digits  # here, since mpmath is slow to import

    return solve_to_digits(inverter, points, digits, tol)


def _check_queue(queue: Queue) -> None:
    if queue.servers > 1 and queue.service.exponential_mean is None:
        raise InputError(
            f"With {queue.servers:,} servers, exact answers need exponential service, not {queue.service!r}. "
            "Use simulate."
        )
    if queue.patience.exponential_mean is None:
        raise InputError(
            f'Laplace inversion needs exponential patience, not {queue.patience!r}. Use method="collocation".'
        )


def _default_points(inverter: Inverter) -> Array:
    """Round points between rough 1st and 99th percentiles."""

    def rough(function: Function, x: Array) -> Array:
        target = math.log(0.3 * inverter.density_scale if function == "pdf" else 3e-3)
        points = [decimal(point) for point in x]
        return inverter.evaluate(function, points, target, 9).values.astype(float)

    law = Functions(lambda x: rough("cdf", x), lambda x: rough("sf", x), lambda x: rough("pdf", x))
    below = np.array([0.01, 0.5, 0.99])
    with np.errstate(over="ignore"):
        return round_points(*quantiles(law, below, 1 - below, inverter.series().reach, rtol=1e-3, atol=2e-3))


def _in_doubles(inverter: Inverter, at: Array, tol: float | None) -> Solution:
    aim = max(tol or DEFAULT_ERROR, 2 * _ROUNDING) / (2 * _MARGIN)
    depth = DOUBLES_DEPTH if tol is None else max(4 - math.log(aim), 8)
    series = inverter.series()
    if series.log_error > math.log(aim) and inverter.layout.has_formulas:
        series = inverter.series(8 * math.ceil(1 - math.log(aim) / 8))
    points = [decimal(x) for x in np.unique(at[np.isfinite(at)])] or [Fraction(0)]
    # Looser passes come first, so that a hard point cannot use up the work that the others need.
    peak, log_errors = inverter.density_scale, {}
    functions: tuple[Function, ...] = ("sf", "beyond", "pdf")
    for goal in sorted({max(aim, goal) for goal in (0.1, 1e-5, 0)}, reverse=True):
        for function in functions:
            target = math.log(goal * (peak if function == "pdf" else 1))
            values, errors = inverter.evaluate(function, points, target, depth)
            log_errors[function] = np.minimum(errors, log_errors.get(function, np.inf))
            if function == "pdf":
                peak = max(peak, float(np.max(values.astype(float) - np.exp(np.minimum(errors, 700)))))
    worst = {function: math.exp(min(errors.max(), 700)) for function, errors in log_errors.items()}
    measured = max(worst["sf"], worst["beyond"], math.exp(series.log_error))
    error = max(_MARGIN * measured + _ROUNDING, min(_DOUBLES_ERROR, aim))
    pdf_error = max(_MARGIN * worst["pdf"] + _ROUNDING * peak, peak * error)
    reached = max(error, pdf_error / peak)
    if reached > (tol or 0.5):
        remedy = "Ask for `digits`" if reached < 1e-14 else 'Ask for less, or use method="collocation"'
        goal_text = f", not the {tol:g} asked for" if tol else ""
        raise AccuracyError(
            f"Laplace inversion reached an error of {reached:.1e}{goal_text} within its limit on work. {remedy}.",
            reached,
        )
    shares = series.shares()
    return InvertedSolution(
        queue=inverter.queue,
        method="laplace",
        p_wait=float(shares.p_wait),
        p_no_wait=float(shares.p_no_wait),
        p_abandon=max(float(shares.p_abandon), 0.0),
        conditional=InvertedWait(inverter, depth, error, pdf_error),
        error=error,
        pdf_error=pdf_error,
        work=inverter.work,
        at=at,
    )


def p_no_wait_as_printed(queue: Queue) -> float:
    """P0 by eq. 4 as the paper prints it, with the Stieltjes transform E[e^(−sB)] = 1 − s b(s) in place of b.

    It is wrong, and is here only to show by how much.
    """
    _check_queue(queue)
    series = Inverter(queue, MAX_SECONDS).series()
    theta, service = float(series.theta), series.service
    with series.ctx.active():
        for count in 2 ** np.arange(5, 15):
            rates = theta * np.arange(1, count)
            transform = service.whole(
                Grid(rates, 0, 1), service.rules(Region(theta, rates[-1]), series.ctx.depth)
            )
            terms = np.cumprod(queue.arrival_rate * np.append(1, 1 - rates * transform[:, 0].real))
            if not terms[-1] > 1e-17 * terms.sum():
                return float(1 / (1 + np.nansum(terms)))
    raise AccuracyError("Eq. 4 as printed does not converge for this queue.")
