"""The method "trapezoid": how far its grid reaches, how fine it is, and the error that is left."""

import math
from dataclasses import replace

import numpy as np

from queuemodel.errors import AccuracyError, InputError
from queuemodel.inputs import Array
from queuemodel.method import ANY_PATIENCE, ANY_SERVERS, ANY_SERVICE, EXPONENTIAL_SERVICE, Scope, exact_method
from queuemodel.quadrature import partition
from queuemodel.queue import Queue
from queuemodel.solution import Solution
from volterra.equation import Equation
from volterra.solution import IntegratedSolution
from volterra.trapezoidal.extrapolation import Extrapolated, error_powers
from volterra.trapezoidal.grid import UniformGrid
from volterra.trapezoidal.rule import GridSolution
from volterra.work import trapezoid_work

# These decide how accurate an answer is, and how long it takes. The stated error is measured in any case.
AIM, ACCEPTABLE = 1e-9, 1e-6  # the error that is sought, and the one that will do where AIM is costly
USUAL_CELLS = 2**19  # past this, grids are refined only for `tol`, or to reach ACCEPTABLE
MAX_CELLS = 2**22  # in the finest grid, a few seconds' work
# These decide whether the stated error is honest, as does the placing of the points in `_test_points` and
# `_solution`. `make calibrate` measures that.
TEST_POINTS = 4000  # evenly spaced, and as many again in geometric progression
SAFETY = 2.5  # times the gap between two curves. Halving the step at least halves the error, so 2 covers it
ROUNDING = 1e-13  # of the FFTs


@exact_method(
    "trapezoid",
    Scope(service=ANY_SERVICE, patience=ANY_PATIENCE),
    Scope(service=EXPONENTIAL_SERVICE, patience=ANY_PATIENCE, servers=ANY_SERVERS),
    options=("step",),
    work=trapezoid_work,
)
def trapezoid(queue: Queue, *, tol: float | None = None, step: float | None = None) -> Solution:
    """Solve eqs. 2-3 by the plain rule at `step`, or else extrapolate until the error is below `tol`.

    The caller compares the result's `error` with `tol`.
    """
    if step and step * queue.arrival_rate > 1:
        limit = f"the mean gap between arrivals, {1 / queue.arrival_rate:.4g}"
        raise InputError(f"step is {step:g}, but the rule is stable only up to {limit}. Give a smaller step.")
    equation, patience = Equation.of(queue), queue.patience
    # The coarsest step roughly resolves the service, the arrivals and the patience. It decides only speed.
    median = float(patience.isf(patience.sf(0) / 2)) if patience.sf(0) else math.inf
    coarse = min(equation.mean / 8, 1 / (4 * queue.arrival_rate), max(median / 4, equation.mean / 1000))
    with np.errstate(all="ignore"):  # a grid that is too coarse may overflow, and then has no finite error
        length = _length(equation, coarse, floor=min(tol or AIM, AIM) / 1000)
        solution = _plain(equation, length, step) if step else _extrapolated(equation, length, coarse, tol)
    if not solution.error < 0.5:
        remedy = "Give a smaller step" if step else "Use the method 'collocation', or simulate"
        raise AccuracyError(f"The trapezoidal rule gave no correct digit within its limits. {remedy}.")
    return solution


def _length(equation: Equation, step: float, floor: float) -> float:
    """How far the grid must reach. Coarse solutions of doubling length find it.

    It may end where the wait's tail is below `floor`. With a heavy tail it may end sooner: at twice the point
    past which those who stay have less than that mass, since the tail beyond follows from the grid.
    The margins here decide only speed, since the mass past the grid goes into the error.
    """
    queue, last_break = equation.queue, max(equation.service.breakpoints(), default=0.0)
    for power in range(9, (MAX_CELLS // 16).bit_length()):
        grid = UniformGrid(equation, step, 2**power)
        load_there = queue.load * queue.patience.sf(equation.origin + grid.offsets)
        # The most that can lie past each node. Rounding in the FFTs hides a tail below about 1e-15.
        most = np.where(load_there < 1, np.abs(GridSolution(grid).node_sf) / (1 - load_there), np.inf)
        tail_ends, stays_end = (
            grid.offsets[mass <= floor].min(initial=np.inf) for mass in (most, most * load_there)
        )
        if (length := min(tail_ends, 2 * stays_end + last_break)) <= grid.length:
            return max(1.05 * length, 32 * step)
    return grid.length


def _plain(equation: Equation, length: float, step: float) -> Solution:
    if 3 * length / step > MAX_CELLS:
        needs = f"A step of {step:g} needs {length / step:.3g} cells for this queue"
        raise InputError(f"{needs}, past the limit of {MAX_CELLS // 3:,}. Give a larger step, or none.")
    grid = UniformGrid.covering(equation, length, step, USUAL_CELLS)
    # Jumps between nodes make the error irregular, so that one finer grid could agree by chance.
    factors = (1, 2) if grid.aligned else (1, 2, 3)
    curve, *finer = (Extrapolated([GridSolution(grid.refined(factor))]) for factor in factors)
    return _solution(curve, np.max([_gaps(curve, other) for other in finer], axis=0), grid.cells)


def _extrapolated(equation: Equation, length: float, step: float, tol: float | None) -> Solution:
    first = UniformGrid.covering(equation, length, step, USUAL_CELLS // 8)
    curve = Extrapolated([GridSolution(first)], error_powers(first))
    gaps, aim = np.full(2, np.inf), tol or AIM
    while True:
        before, grid = curve, curve.grid.refined(2)
        curve = Extrapolated([*curve.solutions, GridSolution(grid)], curve.powers)
        # A gap that fell faster than by the fifth order, or the second if jumps miss nodes, did so by chance.
        expected, gaps = gaps / (2**5 if grid.aligned else 2**2), _gaps(curve, before)
        solution = _solution(curve, np.maximum(gaps, expected), work=2 * grid.cells - first.cells)
        if solution.error <= aim and solution.pdf_error <= aim * curve.pdf(_test_points(grid)).max():
            return solution
        if aim < solution.error <= 2 * _error_of_laws(equation.queue):  # which no finer grid would lower
            return solution
        if 2 * grid.cells > (USUAL_CELLS if solution.error <= (tol or ACCEPTABLE) else MAX_CELLS):
            missed = f"The trapezoidal rule stopped at {grid.cells:,} cells, short of its aim of {aim:g}."
            return replace(solution, fallback=(missed,)) if solution.error > aim else solution


def _error_of_laws(queue: Queue) -> float:
    return 4 * (queue.service.precision + queue.patience.precision)


def _test_points(grid: UniformGrid) -> Array:
    """Points off the nodes: all over the grid, and densely within 8 cells of 0 and of the first 100 kinks."""
    kinks = np.append(0, grid.kinks()[:100])
    near = kinks[:, None] + grid.step * np.append(np.linspace(-8, 8, 49), [-1e-3, 1e-3, 0.05, 0.15])
    spread = [np.linspace(0, grid.length, TEST_POINTS), np.geomspace(grid.step, grid.length, TEST_POINTS)]
    offsets = np.concatenate([near.ravel(), *spread])
    return grid.equation.origin + offsets[(offsets >= 0) & (offsets <= grid.length)]


def _gaps(first: Extrapolated, second: Extrapolated) -> Array:
    """The largest difference between two curves in any probability of a Solution, and in the density."""
    x = np.append(0, _test_points(first.grid))

    def probabilities(curve: Extrapolated) -> Array:
        p_wait, sf, beyond = curve.p_wait, curve.sf(x), curve.served_beyond(x)
        p_served = curve.p_no_wait + p_wait * beyond[0]
        served = [beyond, p_wait * beyond / p_served, p_served - p_wait * beyond]
        return np.concatenate([sf, p_wait * sf, *served, [p_wait * curve.abandon]])

    differences = probabilities(first) - probabilities(second), first.pdf(x[1:]) - second.pdf(x[1:])
    return np.nan_to_num([np.abs(each).max() for each in differences], nan=np.inf, posinf=np.inf)


def _solution(curve: Extrapolated, gaps: Array, work: int) -> Solution:
    queue, mean, grid = curve.queue, curve.equation.mean, curve.grid
    # The point masses are tested past the grid, at a wait within it plus a time at which B̄ changes quickly.
    edges = partition(curve.equation.service.sf, [], scale=mean, floor=1e-14, noise=1e-9)
    edges = edges[edges > grid.length / 2]
    past = np.add.outer(edges[:: len(edges) // 30 + 1], grid.length * np.array([0, 0.003, 0.03, 0.2]))
    past = np.append(past[past > grid.length], grid.length)
    measured = SAFETY * gaps + 2 * curve.solutions[-1].errors_past_grid(past)
    shared = ROUNDING + 2 * curve.unplaced + _error_of_laws(queue)
    error, pdf_error = (measured + shared * np.array([1, max(queue.load, 1) / mean])).tolist()
    return IntegratedSolution(
        queue=queue,
        method="trapezoid",
        p_wait=curve.p_wait,
        p_no_wait=curve.p_no_wait,
        p_abandon=curve.p_wait * curve.abandon,
        conditional=Extrapolated(curve.solutions, curve.powers, error),
        error=error,
        pdf_error=pdf_error,
        work=work,
        step=grid.step,
    )
