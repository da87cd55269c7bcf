"""The default solver's speed beside its peers.

Each timed call starts from the queue's description, so no answer is cached. Peers get the cheapest
settings that reach 1e-12, found before the clock starts and with the exact answer in hand.
"""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mpmath
import numpy as np
from scipy import special, stats

import renege
from benchmarks.timing import Comparison, best_times
from queuemodel.inputs import Array
from queuemodel.laws import as_law

TOLERANCE = 1e-12
SCENARIOS = json.loads((Path(__file__).parents[1] / "tests/data/study.json").read_text())
A = next(scenario for scenario in SCENARIOS if scenario["name"] == "a2")
RATE, SERVICE, PATIENCE = 1.0, 0.4, 2.0  # scenario (a), for the peers


def _ours(scenario: dict[str, Any]) -> Callable[[], Array]:
    service, patience = as_law(scenario["service"]), as_law(scenario["patience"])
    return lambda: renege.solve(renege.Queue(RATE, service, patience), tol=TOLERANCE).conditional.sf(
        scenario["x"]
    )


def _error(call: Callable[[], Array], scenario: dict[str, Any] = A) -> float:
    return float(np.abs(call() - np.array(scenario["conditional_sf"], dtype=float)).max())


def _on_a(against: str, theirs: Callable[[], Array], target: float, rounds: int) -> Comparison:
    ours = _ours(A)
    our_time, their_time = best_times(ours, theirs, rounds=rounds)
    work = "scenario (a): solve to 1e-12, and ten tail values"
    return Comparison(work, against, our_time, their_time, _error(ours), _error(theirs), target)


def against_de_hoog() -> Comparison:
    """Daley's series, summed as it stands and inverted by mpmath at the least precision that will do."""
    candidates = (partial(_de_hoog, digits) for digits in range(6, 30))
    theirs = next(call for call in candidates if _error(call) <= TOLERANCE)
    return _on_a("the plain series through mpmath's de Hoog", theirs, 200, rounds=12)


def _de_hoog(digits: int) -> Array:
    ctx = mpmath.mp.clone()
    ctx.dps = digits
    negligible = ctx.mpf(10) ** -16

    def series(s: Any) -> Any:
        total, term, k = 0, 1, 0
        while abs(term) >= negligible * abs(total):
            term *= RATE / (s + k / PATIENCE + 1 / SERVICE)
            total, k = total + term, k + 1
        return total

    with ctx.workdps(20):
        mass = series(ctx.zero)
    tail = [ctx.invertlaplace(lambda s: (1 - series(s) / mass) / s, x, method="dehoog") for x in A["x"]]
    return np.array(tail, dtype=float)


def against_voles() -> Comparison:
    """`voles` with the fastest order, step, range and number of iterations that will do."""
    candidates = []
    for order in (4, 5, 6):
        settings = {"order": order, "cells": 6, "end": 14.0, "iterations": 40}
        while settings["cells"] < 60 and _error(partial(_neumann, **settings)) > TOLERANCE:
            settings["cells"] += 1
        for name, step in (("end", 0.3), ("iterations", 1)):
            while _error(partial(_neumann, **settings | {name: settings[name] - step})) <= TOLERANCE:
                settings[name] -= step
        candidates.append(partial(_neumann, **settings))
    candidates = [call for call in candidates if _error(call) <= TOLERANCE]
    theirs = candidates[int(np.argmin(best_times(*candidates, rounds=5)))]
    return _on_a("`voles`, by Neumann iteration", theirs, 20, rounds=40)


def _neumann(order: Any, cells: Any, end: Any, iterations: Any) -> Array:
    """With w = (1 − R̄) g, eq. 2 is a convolution equation for u = g − w: u = λB̄ − w + λB̄ * u."""
    import voles

    step = A["x"][0] / cells
    x = step * np.arange(round(end / step / order) * order + 1)
    kernel, gone = RATE * np.exp(-x / SERVICE), -np.expm1(-x / PATIENCE)
    g = kernel
    for _ in range(iterations):
        w = gone * g
        g = w + voles.solve_VIE_2(kernel_values=kernel, g_values=kernel - w, time_step=step, coll_divs=order)
    # Gregory's rule of order 10 integrates g from each point on.
    powers = np.arange(10.0)
    corrections = np.linalg.solve(powers ** powers[:, None], special.zeta(-powers) + (powers == 0))
    after = np.array([g[k:].sum() - corrections @ g[k : k + 10] for k in cells * np.arange(len(A["x"]) + 1)])
    return after[1:] / after[0]


def slowest_scenario() -> Comparison:
    """The slowest of the 16 scenarios may take ten times as long as (a)."""
    calls = [_ours(scenario) for scenario in SCENARIOS]
    times = best_times(*calls, rounds=15)
    slow, first = int(np.argmax(times)), SCENARIOS.index(A)
    name = SCENARIOS[slow]["name"]
    work = f"the slowest of the 16 scenarios: ({name[0]}) with mean patience {name[1:]}"
    errors = _error(calls[slow], SCENARIOS[slow]), _error(calls[first])
    return Comparison(work, "our own time on (a)", times[slow], times[first], *errors, 0.1)


def tail_values() -> Comparison:
    """100,000 values of the exact tail of (a), in random order, against those of the paper's gamma."""
    exact = renege.solve(renege.Queue(RATE, A["service"], A["patience"]))
    gamma = renege.approximate(exact, family="gamma")
    x = np.random.default_rng(1).uniform(0, A["x"][-1], 100_000)
    ours, theirs = exact.conditional.sf, partial(stats.gamma.sf, a=gamma.shape, scale=gamma.scale)
    our_time, their_time = best_times(partial(ours, x), partial(theirs, x), rounds=10)
    errors = _error(partial(ours, A["x"])), _error(partial(theirs, A["x"]))
    return Comparison(
        "100,000 tail values of a solved queue", "`scipy.stats.gamma.sf`", our_time, their_time, *errors, 1
    )


COMPARISONS = (against_de_hoog, against_voles, slowest_scenario, tail_values)
