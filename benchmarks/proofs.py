"""Compare proved enclosures with independent answers, and with the ordinary solver's stated error.

    python -m benchmarks.proofs [--scale 1] [--seed 0] [--jobs -1]

It prints the table in docs/accuracy.md. The exit status is 1 unless every enclosure holds the independent
answer, 90% of each kind of random queue are narrower than 1e-8, and each of the paper's scenarios is
narrower than 1e-10 within 5 s.
"""

import argparse
import math
import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

import crosscheck
from benchmarks.oracles import Truth, truth
from benchmarks.random_queues import PATIENCE, Draw, random_queue
from crosscheck.paper import paper_study
from crosscheck.proofs import Enclosure, Proof, prove
from queuemodel.errors import AccuracyError, AccuracyWarning
from queuemodel.queue import Queue, as_queue
from queuemodel.solution import Solution

MODERATE, MANY_SERVERS = 200, 50
LEVELS = (0.9, 0.7, 0.5, 0.3, 0.1, 1e-2, 1e-4)  # of the conditional tail, at the points that are compared
NARROW, SHARE_NARROW = 1e-8, 0.9
PAPER_WIDTH, PAPER_SECONDS = 1e-10, 5.0
# An independent answer is in doubles, and so less accurate than most enclosures. This is its own error,
# absolute in a probability and relative in a mean, unless it states a larger one.
ROUNDING = 1e-14
SHARES = ("p_wait", "p_abandon", "utilisation", "conditional_sf", "served_within")


@dataclass(frozen=True)
class Trial:
    """One queue. A refusal has an infinite width."""

    queue: Queue
    seconds: float
    width: float = math.inf
    outside: float | None = None  # the independent answer's largest distance from its enclosure
    held: bool = True
    stated_error: str = "open"  # or "confirmed", or "refuted"
    deep: bool = False  # whether P(no wait) is below 1e-15


def many_servers(seed: int) -> Queue:
    """Exponential service and up to 10,000 servers. A third are near a load of 1, and a third far above."""
    draw = Draw(np.random.default_rng([seed, 1]))
    servers = round(draw.between(2, 10_000))
    near = 1 + 3 / math.sqrt(servers)
    load = [(1 / near, near), (0.5, 2), (2, 10)][seed % 3]
    return draw.queue(draw.law(["exponential"], draw.between(1, 300)), PATIENCE, load, (0.1, 10), servers)


def trial(queue: Queue, at: tuple[float, ...] | None = None) -> Trial:
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        solution = crosscheck.solve(queue)
        x = np.unique(solution.conditional.isf(LEVELS)) if at is None else np.array(at)
        start = time.process_time()
        try:
            proof = prove(queue, x)
        except AccuracyError:
            return Trial(queue, time.process_time() - start)
        seconds, answer = time.process_time() - start, truth(queue, x)
    outside = answer and _distance(proof, answer)
    held = answer is None or outside <= max(answer.error, ROUNDING)
    deep = proof.measure("p_no_wait").high < 1e-15
    return Trial(queue, seconds, proof.width, outside, held, _stated_error(proof, solution), deep)


def _outside(enclosure: Enclosure, values: np.ndarray | float) -> float:
    """The largest distance from an enclosure. NaN marks a value that is not known."""
    gaps = np.atleast_1d(np.maximum(enclosure.low - values, values - enclosure.high))
    return float(np.max(gaps[~np.isnan(gaps)], initial=0))


def _distance(proof: Proof, answer: Truth) -> float:
    served = 1 - answer.p_abandon
    shares = {
        "p_wait": answer.p_wait,
        "p_abandon": answer.p_abandon,
        "conditional_sf": answer.sf,
        "served_within": served - answer.p_wait * answer.served,
    }
    gaps = [_outside(proof.measure(name), value) for name, value in shares.items()]
    gaps.append(_outside(proof.measure("utilisation"), proof.queue.load * served) / max(proof.queue.load, 1))
    for kind, among in (("offered", 1), ("actual", 1), ("served", served)):
        if (moment := answer.moments.get((kind, 1))) and f"mean_{kind}_wait" in proof.enclosures:
            mean = answer.p_wait * moment / among
            gaps.append(_outside(proof.measure(f"mean_{kind}_wait"), mean) / mean if mean else 0)
    return max(gaps)


def _stated_error(proof: Proof, solution: Solution) -> str:
    """Confirmed if the stated error covers each probability's enclosure, and refuted if it misses one."""
    pairs = [(solution.measure(name, proof.at).value, proof.measure(name)) for name in SHARES]
    if any(_outside(enclosure, value) > solution.error for value, enclosure in pairs):
        return "refuted"
    farthest = max(np.max(np.maximum(value - low, high - value)) for value, (low, high) in pairs)
    return "confirmed" if farthest <= solution.error else "open"


def row(title: str, trials: list[Trial]) -> str:
    widths, seconds = np.array([(each.width, each.seconds) for each in trials]).T
    checked = [each for each in trials if each.outside is not None]
    cells = [
        title,
        f"{len(trials)} ({sum(each.deep for each in trials)})",
        f"{np.mean(widths < NARROW):.1%}",
        f"{np.median(widths):.0e}, {widths.max():.0e}",
        f"{sum(each.held for each in checked)} of {len(checked)}",
        f"{max((each.outside for each in checked), default=0):.0e}",
        ", ".join(
            str(sum(each.stated_error == word for each in trials)) for word in ("confirmed", "refuted")
        ),
        f"{np.median(seconds):.2f}, {seconds.max():.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of random queues")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()

    def seeds(count: int) -> range:
        return range(options.seed, options.seed + math.ceil(options.scale * count))

    run = Parallel(options.jobs)
    paper = [trial(as_queue(case.queue), case.at) for case in paper_study().cases]
    random = {
        "moderate": run(delayed(trial)(random_queue("moderate", seed)) for seed in seeds(MODERATE)),
        "exponential service, to 10,000 servers": run(
            delayed(trial)(many_servers(seed)) for seed in seeds(MANY_SERVERS)
        ),
    }
    print(
        "| queues | count (with P0 < 1e-15) | narrower than 1e-8 | width: median, largest | "
        "hold the independent answer | its largest distance | stated error: confirmed, refuted | "
        "seconds: median, longest |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    kinds = {"the paper's scenarios": paper, **random}
    print("\n".join(row(title, trials) for title, trials in kinds.items()))

    everything = [each for trials in kinds.values() for each in trials]
    for each in everything:
        if not each.held or each.width >= NARROW or each.stated_error == "refuted":
            print(
                f"{each.width:.0e} wide, {each.outside} outside, {each.stated_error}: {each.queue.to_dict()}"
            )
    holds = all(each.held for each in everything)
    narrow = all(np.mean([t.width < NARROW for t in trials]) >= SHARE_NARROW for trials in random.values())
    quick = all(each.width <= PAPER_WIDTH and each.seconds <= PAPER_SECONDS for each in paper)
    return 0 if holds and narrow and quick else 1


if __name__ == "__main__":
    sys.exit(main())
