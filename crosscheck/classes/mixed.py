"""The method "mixed-queue": any number of classes with one service law, in order of arrival.

Together they are one queue, whose patience is the mixture of theirs. Each class meets that queue's offered
wait with its own patience.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crosscheck.classes.solution import SAFETY, ByName, ClassesSolution, ClassSolution
from crosscheck.classes.waits import NODES, TabulatedWait
from queuemodel.classes import Classes, CustomerClass
from queuemodel.errors import AccuracyError, noted_warnings
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.method import ANY_SERVERS, Condition, Scope, any_value, exact_method, what_would_do
from queuemodel.quadrature import partition
from queuemodel.queue import Queue
from queuemodel.solution import Solution
from queuemodel.waits import moment_precision

NAME = "mixed-queue"
ONE_SERVICE = Condition("one service law for all classes", lambda law: law is not None)
FEWER_NODES = 8  # in the rougher table
CLASS_WORK, TAIL_WORK = 1e7, 1e8  # of a class's table, and of the mixed queue's far tail
MARGIN = 4  # on the tolerance of the mixed queue, whose error a class has twice, besides its table's
BULK = 0.01  # the tail of the offered wait at which its bulk ends


def _limit(model: Classes) -> str | None:
    from crosscheck.choosing.methods import methods, why_not_exact  # here, since it lists this method

    mixed = model.mixed()
    if not (reason := why_not_exact(mixed)):
        return None
    if any(method.covers(mixed) for method in methods()):
        return f"These classes are one queue, whose patience is the mixture of theirs. {reason}"
    scopes = [scope for method in methods() for scope in method.scopes if "room" not in scope.unmet(mixed)]
    return f"These classes have no exact answer. They would have one with {what_would_do(scopes, mixed)}."


def _work(model: Classes, tol: float | None) -> float:
    from crosscheck.choosing.chooser import exact_work

    return exact_work(model.mixed(), tol) + TAIL_WORK + CLASS_WORK * len(model.classes)


@exact_method(
    NAME,
    Scope(
        Classes,
        service=ONE_SERVICE,
        servers=ANY_SERVERS,
        order=Condition('order = "arrival"', lambda order: order == "arrival"),
    ),
    Scope(
        Classes,
        classes=Condition("only one class", lambda classes: len(classes) == 1),
        service=ONE_SERVICE,
        servers=ANY_SERVERS,
        order=any_value("any order"),
    ),
    options=("progress",),
    limit=_limit,
    work=_work,
)
def mixed_queue(
    model: Classes, *, tol: float | None = None, progress: Callable[[int, int], None] | None = None
) -> ClassesSolution:
    """Solve the mixed queue, and integrate its density against each class's patience."""
    from crosscheck.choosing.methods import solve

    with noted_warnings(pass_on=False):  # the caller warns of a large error, and no far digits are needed
        together = solve(model.mixed(), tol=tol and tol / MARGIN, progress=progress)
        edges = _edges(together)
        classes = [_of_class(model, each, together, edges) for each in model.classes]
    return ClassesSolution(
        model=model,
        method=NAME,
        error=max(each.error for each in classes),
        work=together.work,
        fallback=together.fallback,
        classes=ByName(classes),
        together=together,
    )


def _edges(together: Solution) -> Array:
    """Panels on which a polynomial fits the offered wait's tail, as far as that exceeds its own error."""
    queue = together.queue

    def tail(x: Array) -> Array:
        found = together.conditional.sf_with_error(x.ravel(), together.error)
        return np.where(found.value > found.error, found.value, 0).reshape(x.shape)

    # With one server, the density jumps where the service's tail does.
    breaks = {*queue.patience.breakpoints(), *queue.service.breakpoints()}
    scale = queue.service.mean() / queue.servers
    return partition(tail, breaks, scale=scale, floor=1e-25, noise=together.error)


class _SharedWait(TabulatedWait):
    """The mixed queue's offered wait, met with one class's patience.

    The share q of the class who never leave takes its moments from the mixed queue, whose tail may go
    further than the table. Only R̄ − q is integrated.
    """

    def __init__(self, queue: Queue, together: Solution, edges: Array, nodes: int) -> None:
        self._shared, self._error = together.conditional, together.error
        super().__init__(queue, edges, self._shared.pdf, nodes)
        self._leaving = np.maximum(self._staying - queue.never_leave, 0)
        self.mismatch = float(np.abs(self.offered.after - self._shared.sf(self.edges)).max())

    def _sf(self, x: Array) -> Array:
        return np.asarray(self._shared.sf(x))

    def _cdf(self, x: Array) -> Array:
        return np.asarray(self._shared.cdf(x))

    def _pdf(self, x: Array) -> Array:
        return np.asarray(self._shared.pdf(x))

    def _moment(self, order: int) -> float:
        return self._shared.moment(order)

    def var(self) -> float:
        return self._shared.var()

    def _quantile_bound(self, above: Array) -> Array:
        return self._shared._quantile_bound(above)

    def support(self) -> tuple[float, float]:
        return self._shared.support()

    def sf_with_error(self, x: Array, error: float) -> Estimate:
        return self._shared.sf_with_error(x, self._error)

    def served_moment(self, order: int) -> float:
        return self._split(order, 0.0, self._power(order, 0.0, self._leaving * self.densities))

    def served_square(self, about: float) -> float:
        return self._split(2, about, self._power(2, about, self._leaving * self.densities))

    def actual_moment(self, order: int) -> float:
        with noted_warnings(pass_on=False):
            return self._split(order, 0.0, order * self._power(order - 1, 0.0, self._leaving * self._tails))

    def actual_square(self, about: float) -> float:
        if self.queue.never_leave or math.isfinite(self.queue.service.tail_index):
            return self.actual_moment(2) - 2 * about * self.actual_moment(1) + about**2
        with noted_warnings(pass_on=False):
            return super().actual_square(about)

    def _split(self, order: int, about: float, of_leaving: float) -> float:
        """A moment, from its part for those who may leave. W's tail is the integral of the service's."""
        queue, never = self.queue, self.queue.never_leave
        fall = queue.service.tail_index - 1 + queue.patience.tail_index - order
        if fall <= 0:
            return math.inf
        if math.isfinite(fall):
            x = self._x[-1, -1]
            with np.errstate(over="ignore", divide="ignore"):
                logs = np.log([self._leaving[-1, -1] * self.densities[-1, -1], x]) @ [1, order + 1]
                rest = np.exp(logs) * max(order / (queue.service.tail_index - 1), 1) / fall
            if rest > moment_precision(self._error) / 2 * of_leaving:
                raise AccuracyError(
                    f"Moment {order} of a class's wait depends on a tail that the solution does not reach."
                )
        if not never:
            return of_leaving
        whole = self.var() + (self.mean() - about) ** 2 if about else self._moment(order)
        return of_leaving + never * whole


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _SharedSolution(ClassSolution):
    """A class's solution, whose errors include those of the mixed queue `together`."""

    together: Solution
    conditional: _SharedWait

    def _error_of(self, name: str, value: float) -> float:
        error, wait = super()._error_of(name, value), self.conditional
        if name == "mean_offered_wait":
            return float(self.together.measure(name).error)
        if self.queue.never_leave and (offered := self.together.measure("mean_offered_wait")).value > 0:
            error = max(error, value * offered.error / offered.value)
        # The mixed queue's error is absolute, so it weighs the more on a class, the fewer of it are served.
        bulk = min(wait.edges[np.argmax(wait.offered.after < BULK)], self.queue.patience.support()[1])
        power = {"mean_served_wait": 1, "var_served_wait": 2}.get(name)
        if power is None:
            return error
        return float(error + self.together.error * self.p_wait / self.p_served * (value + bulk**power))


def _of_class(model: Classes, one: CustomerClass, together: Solution, edges: Array) -> ClassSolution:
    queue = Queue(one.arrival_rate, one.service, one.patience, model.servers, unit=model.unit)
    rough, fine = (_SharedWait(queue, together, edges, nodes) for nodes in (NODES - FEWER_NODES, NODES))
    gap = max(np.abs(fine.served.after - rough.served.after).max(), fine.mismatch)
    # ∫R̄f up to x is R̄(x) F(x) + ∫F dR, so it has no more than the error of F; P(wait) adds its own.
    error = float(2 * together.error + SAFETY * gap + one.patience.precision)

    def solution(wait: _SharedWait, rougher: Solution | None) -> _SharedSolution:
        return _SharedSolution(
            name=one.name,
            queue=queue,
            method=NAME,
            p_wait=together.p_wait,
            p_no_wait=together.p_no_wait,
            p_abandon=min(together.p_wait * wait.abandon, 1.0),
            conditional=wait,
            error=error,
            pdf_error=together.pdf_error,
            work=together.work,
            rougher=rougher,
            together=together,
        )

    return solution(fine, solution(rough, None))
