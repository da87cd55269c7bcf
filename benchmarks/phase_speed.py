"""The Riccati method against the simulator, and how its time and memory grow with servers and phases.

    python -m benchmarks.phase_speed

It prints the table in docs/phase-type.md. The exit status is 1 if a queue in it takes more than a minute
or 2 GB, or states an error above 1e-10. `benchmarks.speed` runs the comparison with the simulator.
"""

import json
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import renege
from benchmarks.timing import Comparison, best_times
from phasequeue.steady.fluid import state_count

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "many-servers.json"
MOST_SECONDS, MOST_BYTES, MOST_ERROR = 60, 2e9, 1e-10
LOOSE = 1e-5
SERVICES = {
    "E2": (2, "erlang(k=2, mean=1)"),
    "H2": (2, "hyperexponential(mean=1, scv=4)"),
    "E3": (3, "erlang(k=3, mean=1)"),
    "H3": (3, "hyperexponential(weights=[0.5, 0.4, 0.1], means=[0.4, 1, 4])"),
    "E5": (5, "erlang(k=5, mean=1)"),
    "H5": (5, "hyperexponential(weights=[0.3, 0.3, 0.2, 0.1, 0.1], means=[0.2, 0.5, 0.95, 2, 4])"),
    "E8": (8, "erlang(k=8, mean=1)"),
}
# The service, the servers, and the mean patience in mean services.
SIZES = [
    *(("E2", servers, 1) for servers in (10, 30, 100, 300)),
    ("H2", 300, 1),
    *(("E3", servers, 1) for servers in (10, 20, 30)),
    ("H3", 30, 1),
    *(("E5", servers, 1) for servers in (4, 8)),
    ("H5", 8, 1),
    ("E8", 5, 1),
    *(("E2", 20, patience) for patience in (1, 1000)),
    ("H2", 20, 1000),
]


def against_simulation() -> Comparison:
    """M/E2/100+E2 to 1e-10, against 10 million simulated customers. The errors are those of P(abandon)."""
    case = next(each for each in json.loads(REFERENCE.read_text()) if each["name"] == "Whitt's base case")
    queue = renege.Queue(case["arrival_rate"], case["service"], case["patience"], case["servers"])
    calls = partial(renege.solve, queue, tol=1e-10), partial(renege.simulate, queue, customers=10**7, rng=1)
    errors = (abs(call().p_abandon - case["p_abandon"]) for call in calls)
    work, against = "M/E2/100+E2 to 1e-10", "our simulator, with 10 million customers"
    return Comparison(work, against, *best_times(*calls, rounds=3), *errors, 1)


COMPARISONS = (against_simulation,)


def _measured(service: str, servers: int, patience: float) -> tuple[float, float, float, float]:
    """The seconds by default and to a loose tolerance, the process's peak bytes, and the default's error."""
    queue = renege.Queue(None, SERVICES[service][1], renege.Erlang(k=2, mean=patience), servers, load=1.02)
    renege.solve(queue.replace(service=SERVICES["E2"][1], servers=40), tol=1e-3)  # imports what is needed
    start = time.process_time()
    error = renege.solve(queue).error
    middle = time.process_time()
    renege.solve(queue, tol=LOOSE)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return middle - start, time.process_time() - middle, peak, error


def main() -> int:
    print("| service | servers | mean patience | states | stated error | seconds | to 1e-5 | peak MB |")
    print("|---" + "|--:" * 7 + "|")
    short = 0
    for service, servers, patience in SIZES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as alone:
            seconds, loose, peak, error = alone.submit(_measured, service, servers, patience).result()
        states = state_count(servers, SERVICES[service][0], 1)
        cells = f"{patience:,} | {states} | {error:.0e} | {seconds:.2g} | {loose:.2g} | {peak / 1e6:.0f}"
        print(f"| {service} | {servers} | {cells} |", flush=True)
        short += seconds > MOST_SECONDS or peak > MOST_BYTES or error > MOST_ERROR
    print(f"\n{short} fall short." if short else "\nEvery target is met.")
    return int(short > 0)


if __name__ == "__main__":
    sys.exit(main())
