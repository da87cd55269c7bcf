"""How each method's error falls with its work."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import waitsim
from crosscheck.choosing.methods import solve
from crosscheck.paper.results import Convergence, Effort, EqualPanels
from crosscheck.studies.study import Case, Settings
from queuemodel.errors import AccuracyWarning
from queuemodel.inputs import Array
from queuemodel.queue import as_queue
from queuemodel.solution import Solution
from volterra.fixed import density_on_equal_panels

STEPS = 0.1 / 2 ** np.arange(5)
TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-9, 1e-11)
CUSTOMERS, RUNS = (2_000, 8_000, 32_000, 128_000), 6
PANELS, NODES = (4, 8, 16), (3, 4, 5)
METHODS = ("collocation", "trapezoid", "laplace")  # those that the report compares


def convergence(case: Case, settings: Settings) -> Convergence:
    """Each method's time as it comes; and, at the first patience of each service, its error against work."""
    queue, x = as_queue(case.queue), np.array(case.at)
    reference = solve(queue)

    def exact_values(**options: Any) -> tuple[Array, Solution]:
        exact = solve(queue, at=x, **options)
        return np.hstack([exact.p_wait, exact.p_abandon, exact.conditional.sf(x)]), exact

    def measured(**options: Any) -> Effort:
        (values, exact), seconds = _timed(partial(exact_values, **options))
        return Effort(seconds=seconds, work=int(exact.work), step=exact.step, error=abs(values - truth).max())

    def simulated(customers: int) -> Effort:
        seeds = case.seed(*settings.seeds, customers).spawn(RUNS)
        runs, seconds = _timed(lambda: [waitsim.simulate(queue, customers, at=x, rng=seed) for seed in seeds])
        gaps = [
            np.abs(np.hstack([run.p_wait, run.p_abandon, run.conditional_sf]) - truth).max() for run in runs
        ]
        return Effort(seconds=seconds / RUNS, work=customers, error=np.sqrt(np.mean(np.square(gaps))))

    truth = exact_values()[0]
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        if not case.name.endswith("2"):
            return Convergence(seconds={method: measured(method=method).seconds for method in METHODS})
        waitsim.simulate(queue, CUSTOMERS[0], at=x, rng=0)  # compiles the loop
        sweeps = {
            method: [measured(method=method, tol=tol) for tol in TOLERANCES]
            for method in METHODS
            if method != "trapezoid"
        }
        sweeps["trapezoid"] = [measured(method="trapezoid", tol=tol) for tol in TOLERANCES[:-1]]
        sweeps["plain trapezoid"] = [measured(step=step) for step in STEPS]
        sweeps["simulation"] = [simulated(customers) for customers in CUSTOMERS]
        seconds = {method: measured(method=method).seconds for method in METHODS}
    smooth = queue.service.exponential_mean is not None
    return Convergence(
        seconds=seconds, sweeps=sweeps, equal_panels=_equal_panels(reference) if smooth else []
    )


def _equal_panels(reference: Solution) -> list[EqualPanels]:
    """The error in the density of collocation with few nodes, as its panels narrow."""
    queue, x = reference.queue, np.linspace(0, reference.conditional.median(), 501)
    density = reference.conditional.pdf(x) / reference.conditional.pdf(0)

    def errors(nodes: int) -> Array:
        found = [density_on_equal_panels(queue, x, panels, nodes) for panels in PANELS]
        return np.abs(np.array(found) - density).max(axis=1)

    return [
        EqualPanels(nodes=nodes, widths=x[-1] / np.array(PANELS), errors=errors(nodes)) for nodes in NODES
    ]


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result and the processor's time. Quick work is repeated, so that no first use counts."""
    best = total = 0.0
    for _ in range(3):
        start = time.thread_time()
        result = work()
        seconds = time.thread_time() - start
        best, total = min(seconds, best or seconds), total + seconds
        if total > 0.02:
            break
    return result, best
