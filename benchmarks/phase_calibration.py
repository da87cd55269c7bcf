"""Random queues for the Riccati method, and their independent answers. `benchmarks.calibrate` runs them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.markov_chain import chain
from benchmarks.oracles import Truth, closed_form_truth, solved_truth
from benchmarks.random_queues import PATIENCE, PHASE_TYPE, SMOOTH, STEPS, Draw, short
from phasequeue.phases import phase_count
from phasequeue.steady.fluid import state_count
from queuemodel import laws
from queuemodel.errors import AccuracyError
from queuemodel.inputs import Array
from queuemodel.laws import Law
from queuemodel.queue import Queue
from volterra import collocation


def disguised(rate: float) -> Law:
    """The exponential law in two phases that cannot be merged: the fast one ends every slow one."""
    return laws.PhaseType(initial=[0.75, 0.25], generator=[[-rate, rate], [0, -4 * rate]])


def _undisguised(law: Law) -> Law:
    if isinstance(law, laws.PhaseType) and law.initial == (0.75, 0.25):
        rate = law.generator[0][1]
        if law.generator == ((-rate, rate), (0, -4 * rate)):
            return laws.Exponential(rate=rate)
    return law


def phase_truth(queue: Queue, x: Array) -> Truth | None:
    """A closed form, or else the Markov chain, or else the Volterra solver."""
    plain = queue.replace(
        service=_undisguised(queue.service),
        interarrival=queue.interarrival and _undisguised(queue.interarrival),
    )
    if closed := closed_form_truth(plain, x):
        return replace(closed, relative=False)
    if found := chain(queue, x):
        moments = {("offered", 1): found.mean}
        curves = (found.sf, found.pdf, found.served)
        return Truth(
            "the Markov chain", found.p_wait, found.p_abandon, *curves, moments, lengths=found.lengths
        )
    try:
        return None if collocation.refusal(plain) else solved_truth("collocation", collocation(plain), x)
    except AccuracyError:
        return None


def _phase_law(draw: Draw, mean: float = 1.0) -> Law:
    if draw.rng.random() < 0.8:
        return draw.law(PHASE_TYPE, mean)
    parts = [laws.Erlang(k=2, mean=short(mean * draw.between(0.3, 3))), laws.Exponential(mean=mean)]
    return laws.Mixture(weights=draw.weights(2), laws=parts)


def _with_chain(
    draw: Draw, service: Law | None = None, renewal: bool = False, states: int = 70, **ranges: Any
) -> Queue:
    """Many servers and exponential patience, a fifth of the time with some who leave at once."""
    service, gaps = service or _phase_law(draw), _phase_law(draw) if renewal else None
    servers = round(draw.between(2, 60))
    while (
        servers > 2 and state_count(servers, phase_count(service), phase_count(gaps) if gaps else 1) > states
    ):
        servers -= 1
    queue = draw.queue(service, ["exponential"], servers=servers, **{"patient": (0.1, 10)} | ranges)
    if draw.rng.random() < 0.2:
        balking = laws.Mixture(weights=draw.weights(2), laws=["deterministic(0)", queue.patience])
        queue = queue.replace(patience=balking)
    return queue.replace(interarrival=gaps)


def _with_closed_form(draw: Draw, patience: Any = PATIENCE, unit: float = 1.0, **ranges: Any) -> Queue:
    """Many servers and any patience. The service, and often the arrivals, are exponential in disguise."""
    service, servers = disguised(short(draw.between(0.5, 2) / unit)), round(draw.between(2, 30))
    queue = draw.queue(service, patience, servers=servers, **ranges)
    return queue.replace(interarrival=disguised(queue.arrival_rate)) if draw.rng.random() < 0.4 else queue


def _any(draw: Draw, **ranges: Any) -> Queue:
    return draw.one_of(
        [
            lambda: _with_chain(draw, renewal=draw.rng.random() < 0.5, states=30, **ranges),
            lambda: _with_closed_form(draw, **ranges),
            lambda: draw.queue(_phase_law(draw), PATIENCE, **ranges),
        ]
    )()


def _jumps(draw: Draw) -> Queue:
    times = draw.law(SMOOTH, draw.between(0.3, 5), cv=(0.3, 2)).sample(draw.rng, round(draw.between(5, 150)))
    observed = laws.Empirical(values=[short(time) for time in times])
    return draw.one_of(
        [
            lambda: _with_closed_form(draw, STEPS),
            lambda: _with_closed_form(draw, observed),
            lambda: draw.queue(_phase_law(draw), STEPS),
        ]
    )()


def _never(draw: Draw) -> Queue:
    load = 1 - draw.between(0.01, 0.9)
    queue = _with_chain(draw, renewal=draw.rng.random() < 0.5, states=12, load=(load, load))
    return queue.replace(patience="never")


def _critical(draw: Draw) -> Queue:
    """A load so near 1 that the wait spreads evenly over a long, nearly fixed patience."""
    longest = short(draw.between(1e3, 1e4))
    patience = draw.one_of(
        [laws.Deterministic(value=longest), laws.Uniform(low=0.99 * longest, high=longest)]
    )
    queue = _with_closed_form(draw).replace(interarrival=None)
    return queue.replace(patience=patience, load=1 + draw.rng.uniform(-1, 1) / (queue.servers * longest))


REGIMES: dict[str, Callable[[Draw], Queue]] = {
    "many servers": lambda d: _with_chain(d, load=(0.5, 2)),
    "renewal arrivals": lambda d: _with_chain(d, renewal=True, load=(0.5, 2)),
    "one server, any patience": lambda d: d.queue(_phase_law(d), PATIENCE),
    "many servers, any patience": _with_closed_form,
    "load 2 to 50": lambda d: _any(d, load=(2, 50), patient=(0.1, 10)),
    "load 1e-7 to 0.1": lambda d: _any(d, load=(1e-7, 0.1)),
    "jumps in patience": _jumps,
    "patience 50 to 10,000": lambda d: _any(d, patient=(50, 1e4), load=d.one_of([(0.5, 2), (0.98, 1.02)])),
    "load 1, fixed patience 1,000 to 10,000": _critical,
    "patience 0.001 to 0.1": lambda d: _any(d, patient=(0.001, 0.1)),
    "scales 100 to 10,000 apart": lambda d: _with_chain(
        d, d.hyperexponential(d.between(1e2, 1e4)), states=15, load=(0.3, 2)
    ),
    "no abandonment": _never,
    "units 1e-6 to 3e7": lambda d: _with_closed_form(d, unit=d.between(1e-6, 3e7)),
}


def phase_queue(regime: str, seed: int) -> Queue:
    """The same queue for the same regime and seed."""
    return REGIMES[regime](Draw(np.random.default_rng([seed, *regime.encode()])))


def tolerance(seed: int) -> float | None:
    """Every fourth queue is solved to a loose tolerance, whose stated error must hold too."""
    return None if seed % 4 != 3 else math.pow(10, -4 - 2 * (seed // 4 % 4))
