"""Enclosures of a scenario's measures, and of the error of the paper's gamma on exact moments."""

import time
from collections.abc import Callable

import numpy as np
from flint import arb

import gammafit
from crosscheck.choosing.methods import solve
from crosscheck.paper.results import Bounds, Proved
from crosscheck.proofs import Proof, prove
from crosscheck.proofs.enclosure import rounded_outwards
from crosscheck.proofs.formulas import ball_law, written
from crosscheck.proofs.polynomials import ball
from crosscheck.proofs.proof import arithmetic
from crosscheck.studies.study import Case, Settings
from queuemodel.inputs import Array
from queuemodel.queue import as_queue
from queuemodel.solution import Solution

KEPT = ("p_wait", "p_no_wait", "p_abandon", "utilisation", "served_within", "conditional_sf")
FAR_LEVEL = 0.01
# These decide only how close the two bounds on the gamma's largest error are.
SLACK, FINE_POINTS = 3e-4, 50_001


def proved(case: Case, settings: Settings) -> Proved:
    """The doubles of `solve` only choose the points. Every bound is from the enclosures at those."""
    queue, at = as_queue(case.queue), np.array(case.at)
    exact = solve(queue)
    far_x, grid = float(exact.conditional.isf(FAR_LEVEL)), _grid(exact)
    start = time.thread_time()
    proof = prove(queue, [*at, far_x, *grid])
    seconds = time.thread_time() - start
    with arithmetic():
        gamma = _gamma_tail(proof)
        truth = [
            arb(low).union(arb(high)) for low, high in zip(*proof.measure("conditional_sf"), strict=True)
        ]
        far_error = _signed(gamma(far_x) / truth[len(at)] - 1)
        worst_error = _largest_distance([gamma(x) for x in grid], truth[len(at) + 1 :])
    measures = {
        name: Bounds(*(end[: len(at)] if np.ndim(end) else end for end in proof.measure(name)))
        for name in KEPT
    }
    return Proved(
        measures=measures,
        width=proof.width,
        seconds=seconds,
        worst_error=worst_error,
        far_x=far_x,
        far_error=far_error,
    )


def _gamma_tail(proof: Proof) -> Callable[[float], arb]:
    """The tail of the gamma that solves eqs. 5-8 on exact moments.

    Given W > 0, those match a = E[e^(−W/γ)] and b = E[W e^(−W/γ)]. With u = log(1 + β/γ), the gamma has
    a = e^(−αu) and b / a = αγ (1 − e^(−u)). So (1 − e^(−u)) / u is a known ratio, and Lambert's W gives u.
    """
    waits, leaves, served, served_wait = (
        arb(low).union(arb(high))
        for low, high in map(proof.measure, ("p_wait", "p_abandon", "p_served", "mean_served_wait"))
    )
    patience = ball_law(proof.queue.patience).mean
    a, b = 1 - leaves / waits, served_wait * served / waits
    ratio = b / (a * patience * -a.log())
    if not 0 < ratio < 1:
        raise ArithmeticError("Eqs. 7-8 are not shown to have a root.")
    u = 1 / ratio + (-(-1 / ratio).exp() / ratio).lambertw()
    shape, scale = -a.log() / u, patience * u.expm1()
    return lambda x: (ball(written(x)) / scale).gamma_upper(shape, regularized=1) if x else arb(1)


def _largest_distance(first: list[arb], second: list[arb]) -> Bounds:
    """Of two tails over all x, from their values at rising points from 0. Both fall, and end at 0."""
    least, most = arb(0), arb(0)
    for one, other in ((first, second), (second, first)):
        for here, there, following in zip(one, other, [*other[1:], arb(0)], strict=True):
            least, most = least.max(here - there), most.max(here - following)
    return Bounds(rounded_outwards(least, 1.0).low, rounded_outwards(most, 1.0).high)


def _signed(value: arb) -> Bounds:
    """Bounds on a number that may be negative."""
    above, below = rounded_outwards(value, np.inf), rounded_outwards(-value, np.inf)
    return Bounds(above.low - below.high, above.high - below.low)  # one term of each is 0


def _grid(exact: Solution) -> Array:
    """Few points, between which the two tails fall so little that the largest error is bounded closely."""
    x = np.linspace(0, exact.conditional.isf(SLACK), FINE_POINTS)
    true, fitted = exact.conditional.sf(x), gammafit.approximate(exact).conditional.sf(x)
    errors = np.abs(fitted - true)
    limit, chosen = errors.max() + SLACK, [0]
    while (last := chosen[-1]) < len(x) - 1:
        close = (true >= fitted[last] - limit) & (fitted >= true[last] - limit)
        chosen.append(max(int(close.sum()) - 1, last + 1))
    return x[np.union1d(chosen, errors.argmax())]
