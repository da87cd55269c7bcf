"""The collocation method: a solution on adapted panels, its check at a higher degree, and its error."""

import math
import warnings
from functools import cached_property

import numpy as np

from queuemodel.errors import AccuracyError, AccuracyWarning, InputError
from queuemodel.inputs import Array
from queuemodel.quadrature import EPSILON
from queuemodel.queue import Queue
from queuemodel.solution import Solution
from queuemodel.waits import ConditionalWait
from volterra.equation import Equation
from volterra.kernel import Pieces
from volterra.march import MAX_PANELS, March, TooMuchWorkError
from volterra.mesh import Goal, adapt
from volterra.moments import Kind, moment
from volterra.piecewise import series_distance
from volterra.profile import Profile

NODES = 22
SMOOTH_NODES = 40  # for a kernel so smooth that few and wide panels are the cheapest
EXTRA_NODES = 4  # in the second solution
TOLERANCES = (2e-14, 1e-10, 1e-7)  # each is tried if the one before it needs too many panels
FAR_TAIL = Goal(tolerance=1e-10, floor=1e-125, relative=True)
SMALLEST_TAIL = 1e-112  # below this a light tail is reported as 0, having no correct digits
MAX_JUMPS = 200


def collocation(queue: Queue, *, tol: float | None = None) -> Solution:
    """Solve eqs. 2-3 by piecewise polynomials. The caller compares the result's `error` with `tol`."""
    equation = Equation.of(queue)
    for role, law in (("service", queue.service), ("patience", queue.patience)):
        if (jumps := len(law.breakpoints())) > MAX_JUMPS:
            raise InputError(
                f"The {role} law has {jumps:,} jumps, past collocation's limit of {MAX_JUMPS}. "
                "Use the method 'trapezoid', or 'auto'."
            )
    if tol is not None and tol > 100 * TOLERANCES[0]:
        quick = _solve(equation, [min(tol / 10, 1e-4)])
        if quick and quick.error <= tol:
            return quick
    if solution := _solve(equation, list(TOLERANCES)):
        return solution
    raise AccuracyError(
        f"Collocation cannot resolve this queue within its limits on work and panels ({MAX_PANELS:,}). "
        "Try the method 'trapezoid', or simulate."
    )


def _solve(equation: Equation, tolerances: list[float]) -> Solution | None:
    for tolerance in tolerances:
        try:
            pair = Pair(equation, Goal(tolerance, floor=tolerance / 1000))
        except TooMuchWorkError:
            continue
        fine = pair.fine
        error, pdf_error = pair.errors()
        if error < 0.1:
            return Solution(
                queue=equation.queue,
                method="collocation",
                p_wait=fine.p_wait,
                p_no_wait=fine.p_no_wait,
                p_abandon=min(fine.p_wait * fine.abandon, 1.0),
                conditional=CollocatedWait(pair, error),
                error=error,
                pdf_error=pdf_error,
                work=fine.densities.size + pair.coarse.densities.size,
            )
    return None


class Pair:
    """Two solutions on the same panels. They share no interior node, so the finer one tests the other
    off its grid; their difference is about the coarser one's error, and is stated for the finer."""

    def __init__(self, equation: Equation, goal: Goal) -> None:
        with np.errstate(all="ignore"):  # tails overflow on their way to 0, and so may a failed attempt
            pieces = Pieces(equation, goal.floor / 100)
            nodes = SMOOTH_NODES if pieces.always_smooth > 4 * equation.mean and not goal.relative else NODES
            first, second = March(equation, pieces, nodes), March(equation, pieces, nodes + EXTRA_NODES)
            adapt(first, goal)
            for panel in first.panels:
                second.keep(second.attempt(panel.right))
            self.coarse, self.fine = coarse, fine = Profile(first), Profile(second)
        self.tail_gap = fine.offered.distance(coarse.offered)
        self.served_gap = fine.served.distance(coarse.served)
        self.density_gap = series_distance(fine.integral_term, coarse.integral_term)

    def errors(self) -> tuple[float, float]:
        """Estimates of the largest absolute error in a probability, and in the conditional density."""
        coarse, fine, equation = self.coarse, self.fine, self.fine.equation
        gap = max(
            self.tail_gap.max(),
            self.served_gap.max() * max(equation.load, 1),
            abs(fine.p_wait - coarse.p_wait),
            abs(fine.abandon - coarse.abandon),
        )
        laws = equation.service.precision + equation.patience.precision
        # The constant allows for special functions that are good to 14 digits only.
        shared = 80 * EPSILON + 4 * laws + fine.unknown
        magnified = (equation.load_rounding + laws) * self._sensitivity()
        # Rounding a time that the caller gives, a point or a breakpoint, moves the curve sideways.
        sideways = EPSILON * fine.edges[1:]
        heights = fine.densities.max(axis=1)
        slopes = (
            2 * np.abs(fine.integral_term.coefficients[1]) / np.maximum(fine.offered.widths, 1e3 * sideways)
        )
        error = 2 * gap + shared + magnified + (sideways * heights).max()
        pdf_error = (
            2 * self.density_gap.max()
            + (gap + shared + 3 * magnified) * heights.max()
            + 2 * (sideways * slopes).max()
        )
        return float(error), float(pdf_error)

    def _sensitivity(self) -> float:
        """About how much a relative error in the load is magnified, which both solutions would share.

        It is the spread of the number of services that make up a wait: λ ∫ R̄ F (1 − F) where the
        queue is at least half loaded, over E[B²] / 2 E[B]² as far as that spread reaches; and √n for
        the servers.
        """
        fine, equation = self.fine, self.fine.equation
        if equation.load <= 0.5:
            return math.sqrt(equation.queue.servers)
        offered = fine.offered
        survival = fine.served.masses / np.where(offered.masses > 0, offered.masses, np.inf)
        spread = offered.before[1:] * offered.after[:-1] * offered.widths
        crowded = equation.rate * np.sum((survival * spread)[equation.load * survival > 0.5])
        if crowded > 100:
            reach = np.geomspace(1, crowded, 30)
            shares = -np.diff(equation.service.sf(equation.mean * reach), append=0)
            crowded /= max(reach @ (reach * shares), 1)
        if equation.load < 1:
            crowded = min(crowded, 1 / (1 - equation.load))
        return 2 * float(crowded) + math.sqrt(equation.queue.servers)


class CollocatedWait(ConditionalWait):
    """W given W > 0. Far tails come from a second solution with relative accuracy, made when first needed."""

    def __init__(self, pair: Pair, error: float) -> None:
        self.queue = pair.fine.equation.queue
        self._pair, self._bulk, self._error = pair, pair.fine, error

    @cached_property
    def _far(self) -> Pair | None:
        """The solution with relative accuracy, if there is one and it agrees with the first."""
        try:
            far = Pair(self._bulk.equation, FAR_TAIL) if self._error < 1e-9 else None
        except TooMuchWorkError:
            return None
        return far

    def _small(self, method: str, x: Array, gaps: Array, unit: float = 1.0) -> Array:
        """The first solution's values, but the second's where those are too small to have nine digits."""
        bulk = self._bulk
        values = getattr(bulk, method)(x)
        needed = 1e9 * np.append(gaps, np.inf) + 1e9 * unit * (bulk.unknown + 1e-19)
        small = np.flatnonzero(values < min(needed[:-1].max(), 1e-3 * unit))
        if len(small):
            at = x[small]
            late = (at > self._middle) & (at < self._end(method))
            small = small[late & (values[small] < needed[bulk.edges[1:].searchsorted(at, side="right")])]
        if len(small):
            values[small] = self._far_values(method, x[small], values[small], unit)
        values[x >= self._end(method)] = 0.0
        return values

    def _far_values(self, method: str, x: Array, rough: Array, unit: float) -> Array:
        if self._far is None:
            warnings.warn(
                f"From x = {x.min():.6g} on, values have only the stated absolute error: "
                "this queue's far tail is past the limits on work.",
                AccuracyWarning,
                stacklevel=2,
            )
            return rough
        values = getattr(self._far.fine, method)(x)
        if math.isinf(self.queue.service.tail_index) or method == "served_beyond":
            values[values < SMALLEST_TAIL * unit] = 0.0
        return values

    def _end(self, method: str) -> float:
        return self.queue.patience.support()[1] if method == "served_beyond" else self.support()[1]

    @cached_property
    def _middle(self) -> float:
        """A point past the rise of the density, before which small values need no second solution."""
        return float(self._bulk.edges[np.argmax(self._bulk.densities.max(axis=1))])

    def _sf(self, x: Array) -> Array:
        values = self._small("sf", x, self._pair.tail_gap)
        values[x == 0] = 1.0
        return values

    def _cdf(self, x: Array) -> Array:
        return np.where(x < self.support()[1], self._bulk.cdf(x), 1.0)

    def _pdf(self, x: Array) -> Array:
        return self._small("pdf", x, self._pair.density_gap, self._bulk.densities.max())

    def served_beyond(self, x: Array) -> Array:
        return self._small("served_beyond", x, self._pair.served_gap)

    def served_by(self, x: Array) -> Array:
        return self._bulk.served_by(x)

    def _quantile_bound(self, above: Array) -> Array:
        after = self._bulk.offered.after
        edges = np.append(self._bulk.edges, np.inf)
        return np.where(above > 1e-12, edges[(-after).searchsorted(-0.99 * above)], np.inf)

    def _checked_moment(self, kind: Kind, order: int, about: float = 0.0) -> float:
        """A moment on which both solutions of a pair agree to ten digits, or as many as `error` allows."""
        allowed = max(1e-11, 100 * self._error)
        value, late = moment(self._bulk, kind, order, about)
        doubt = abs(value - moment(self._pair.coarse, kind, order, about).value) + late
        if math.isinf(value) or doubt <= allowed / 5 * value:
            return value
        if self._far:
            value = moment(self._far.fine, kind, order, about).value
            doubt = abs(value - moment(self._far.coarse, kind, order, about).value)
        if math.isinf(value) or doubt <= 5 * allowed * value:
            return value
        raise AccuracyError(
            f"Moment {order} of the {kind} wait is about {value:.3g}, but only to within {doubt:.1g}: "
            "it depends on a far tail that is past the limits on work.",
            doubt,
        )

    def _moment(self, order: int) -> float:
        return self._checked_moment("offered", order)

    def var(self) -> float:
        mean = self.mean()
        return mean if math.isinf(mean) else self._checked_moment("offered", 2, mean)

    def served_moment(self, order: int) -> float:
        return self._checked_moment("served", order)

    def actual_moment(self, order: int) -> float:
        return self._checked_moment("actual", order)

    def served_square(self, about: float) -> float:
        return self._checked_moment("served", 2, about)

    def actual_square(self, about: float) -> float:
        return self._checked_moment("actual", 2, about)
