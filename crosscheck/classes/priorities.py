"""The method "two-priorities": exponential service, any number of servers, and any patience in both classes.

Given that they wait, the upper class has the density exp(φ(x)) / E[U], where U is its busy period. The lower
class sees a queue with one server whose service is U. Both wait with the same chance.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import special

from crosscheck.classes import legendre
from crosscheck.classes.cells import Resolution, cell_edges
from crosscheck.classes.march import March, march
from crosscheck.classes.solution import SAFETY, ByName, ClassesSolution, ClassSolution
from crosscheck.classes.waits import LEAST_FALL, BoundedWait, EndlessWait
from crosscheck.classes.workload import LONGEST, log_cut
from queuemodel.busy_period import BusyPeriod
from queuemodel.classes import Classes, CustomerClass
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.method import ANY_SERVERS, Condition, Scope, exact_method
from queuemodel.quadrature import EPSILON
from queuemodel.queue import Queue

NAME = "two-priorities"
# Each is compared with the one before, until they agree. Every source of error but rounding differs in them.
RESOLUTIONS = (
    Resolution(size=7, tolerance=1e-5, depth=16, cells=14),
    Resolution(size=10, tolerance=1e-7, depth=22, cells=18),
    Resolution(size=13, tolerance=1e-10, depth=28, cells=24),
    Resolution(size=16, tolerance=1e-12, depth=34, cells=34),
    Resolution(size=19, tolerance=1e-14, depth=37, cells=48),
)
USUAL_TOLERANCE = 1e-9
ROUNDING = 200 * EPSILON  # of a probability, besides what the load's own rounding brings
USELESS_ERROR = 0.01  # a solution with a larger error is not returned
# These decide what is refused. The second is the rise in the logarithm of the lower class's density.
MAX_BREAKPOINTS, MOST_GROWTH = 1000, 50_000
# These only predict the work.
LEVELS, FLOPS = 50, 15  # about so many doublings are made, at so many multiplications a nanosecond
SETUP_WORK, PANEL_WORK = 2e7, 2e5
PANELS_PER_JUMP, GROWTH_PER_PANEL = 30, 2.0


def _first_resolution(tol: float | None) -> int:
    """The roughest of which the next should meet the tolerance."""
    aim = tol or USUAL_TOLERANCE
    return next((k for k, each in enumerate(RESOLUTIONS[:2]) if 10 * each.tolerance <= aim), 2)


def _busy_period(model: Classes) -> BusyPeriod:
    upper = model.classes[0]
    return BusyPeriod(upper.arrival_rate, upper.patience, model.servers / upper.service.mean())


def _work(model: Classes, tol: float | None) -> float:
    busy, first = _busy_period(model), _first_resolution(tol)
    levels = LEVELS + min(max(busy.log_mean() + math.log(busy.speed), 0), LONGEST) / math.log(2)
    sizes = [each.size * len(cell_edges(busy, each)) for each in RESOLUTIONS[first : first + 2]]
    jumps = len(model.classes[1].patience.breakpoints())
    panels = _growth(model, busy) / GROWTH_PER_PANEL + PANELS_PER_JUMP * jumps
    return sum(SETUP_WORK + levels * size**3 / FLOPS + panels * (PANEL_WORK + size**2) for size in sizes)


def _growth(model: Classes, busy: BusyPeriod) -> float:
    """About how far the logarithm of the lower class's density rises: as it would if U were exponential."""
    lower, served = model.classes[1], math.exp(-busy.log_mean())
    least = 1 / (busy.speed + lower.arrival_rate)
    x = np.append(0, least * np.geomspace(1, 1e12, 300))
    return float(np.maximum(lower.arrival_rate * lower.patience.sf(x[1:]) - served, 0) @ np.diff(x))


def _limit(model: Classes) -> str | None:
    if max(len(each.patience.breakpoints()) for each in model.classes) > MAX_BREAKPOINTS:
        return f"The method {NAME!r} needs patience with at most {MAX_BREAKPOINTS:,} jumps in each class."
    busy = _busy_period(model)
    if log_cut(busy) and model.classes[1].patience.tail_index < 1 + LEAST_FALL:
        return (
            f"The upper class all but shuts out the lower, and then the method {NAME!r} needs a lighter tail "
            "in the lower class's patience."
        )
    if _growth(model, busy) > MOST_GROWTH:
        return (
            f"The method {NAME!r} needs fewer than about {MOST_GROWTH:,} of the lower class to be waiting "
            "when it is overloaded."
        )
    return None


@exact_method(
    NAME,
    Scope(
        Classes,
        classes=Condition("only two classes", lambda classes: len(classes) == 2),
        service=Condition(
            "one exponential service law for all classes",
            lambda law: law is not None and law.exponential_mean is not None,
        ),
        servers=ANY_SERVERS,
    ),
    limit=_limit,
    work=_work,
)
def two_priorities(model: Classes, *, tol: float | None = None) -> ClassesSolution:
    """Solve at rising resolutions until two agree. The caller compares the result's `error` with `tol`."""
    busy, best = _busy_period(model), None
    attempts = (_Attempt(model, busy, each) for each in RESOLUTIONS[_first_resolution(tol) :])
    try:
        for rough, fine in pairwise(attempts):
            solution = _compared(model, rough, fine)
            if best is None or solution.error < best.error:
                best = solution
            if best.error <= max(tol or USUAL_TOLERANCE, 2 * fine.rounding):
                break
    except AccuracyError:
        if best is None:
            raise
    assert best is not None
    if not best.error <= USELESS_ERROR:
        raise AccuracyError(
            f"The method {NAME!r} reached an error of only {best.error:.1g}. Simulate it.", best.error
        )
    return best


class _Attempt:
    """Both classes' waits at one resolution. `rounding` is the error that every resolution shares."""

    def __init__(self, model: Classes, busy: BusyPeriod, resolution: Resolution) -> None:
        upper, lower = model.classes
        self.march = march(busy, lower, resolution)
        self.upper = BoundedWait(_alone(model, upper), busy.edges, busy.density)
        table = _alone(model, lower), self.march.edges, partial(_density, self.march)
        self.lower = EndlessWait(*table, log_cut(busy)) if log_cut(busy) else BoundedWait(*table)

        # The odds of waiting are λ ∫g times the chance that one who finds a free server takes the last.
        load = model.arrivals.sum() * upper.service.mean()
        ratios = np.log(np.arange(model.servers - 1, 0, -1) / load)
        log_last = -special.logsumexp(np.append(0, ratios.cumsum()))
        log_odds = math.log(model.arrivals.sum()) + log_last + self.march.log_total
        self.p_wait, self.p_no_wait = float(special.expit(log_odds)), float(special.expit(-log_odds))

        # An error in the load is multiplied by the number of services that make up a wait, and by √n.
        laws = EPSILON + sum(each.patience.precision + each.service.precision for each in model.classes)
        services = busy.speed * self.upper.mean() + lower.arrival_rate * self.lower.served_spread
        self.rounding = ROUNDING + 8 * laws * (1 + math.sqrt(model.servers) + services)


def _alone(model: Classes, one: CustomerClass) -> Queue:
    return Queue(one.arrival_rate, one.service, one.patience, model.servers, unit=model.unit)


def _density(found: March, x: Array) -> Array:
    panels = found.edges[1:-1].searchsorted(x, side="right")
    z = (x - found.edges[panels]) / np.diff(found.edges)[panels]
    return np.einsum("ij,ij->i", legendre.basis(z, found.coefficients.shape[1]), found.coefficients[panels])


def _compared(model: Classes, rough: _Attempt, fine: _Attempt) -> ClassesSolution:
    """The finer solution, with the error that follows from its distance to the rougher."""
    edges = np.union1d(rough.lower.edges, fine.lower.edges)
    x = (edges[:-1, None] + np.outer(np.diff(edges), np.linspace(0, 1, 8, endpoint=False))).ravel()
    x = np.append(x, fine.lower.mean())  # an endless wait lies far past its table
    gap = max(
        np.abs(fine.lower.sf(x) - rough.lower.sf(x)).max(),
        np.abs(fine.lower.served_by(x) - rough.lower.served_by(x)).max(),
        fine.march.imbalance,
    )
    # A single gap may vanish by chance, so the effect of the imbalance in ∫g on the odds is added.
    wait_gap = abs(fine.p_wait - rough.p_wait) + fine.p_wait * fine.p_no_wait * fine.march.imbalance
    errors = [SAFETY * (own + wait_gap) + fine.rounding for own in (0.0, gap)]
    density_gaps = 0.0, np.abs(fine.lower.pdf(x) - rough.lower.pdf(x)).max()
    fine.lower.rougher = rough.lower

    def of_class(attempt: _Attempt, index: int, rougher: ClassSolution | None = None) -> ClassSolution:
        wait = (attempt.upper, attempt.lower)[index]
        return ClassSolution(
            name=model.classes[index].name,
            queue=wait.queue,
            method=NAME,
            p_wait=attempt.p_wait,
            p_no_wait=attempt.p_no_wait,
            p_abandon=min(attempt.p_wait * wait.abandon, 1.0),
            conditional=wait,
            error=float(errors[index]),
            pdf_error=float(SAFETY * density_gaps[index] + errors[index] * wait.densities.max()),
            work=attempt.march.unknowns,
            rougher=rougher,
        )

    return ClassesSolution(
        model=model,
        method=NAME,
        error=float(max(errors)),
        work=fine.march.unknowns + rough.march.unknowns,
        classes=ByName([of_class(fine, index, of_class(rough, index)) for index in (0, 1)]),
    )
