"""Whether independent plain runs agree within their standard errors, on queues that forget slowly.

python -m benchmarks.simulation_seeds [RUNS]

It exits with 1 if runs that say they are trusted scatter by more than their errors allow.
"""

import sys
import warnings

import numpy as np
from scipy import stats

import renege
from queuemodel.measures import Estimate

RUNS = 30
CHANCE = 0.001  # of failing a queue whose standard errors are right, at most
MEASURES = ("p_abandon", "mean_offered_wait", "var_served_wait", "var_queue_length", "conditional_sf")
FIXED = "deterministic(value=1)"
# The servers, the load and the service. Every patience is exponential, with the service's mean.
QUEUES = (
    (1000, 1.2, FIXED),
    (1000, 1.2, "lognormal(mean=1, cv=0.01)"),
    (1000, 1.2, "lognormal(mean=1, cv=0.15)"),
    (1000, 1.2, "empirical(values=[0.5, 1.5])"),
    (1000, 1.0, FIXED),
    (100, 1.1, FIXED),
    (1000, 1.0, "hyperexponential(mean=1, cv=3)"),
)


def scatter(estimates: list[Estimate]) -> float:
    """The standard deviation of the values, over the root mean square of their standard errors."""
    values, errors = np.array([(each.value, each.error) for each in estimates]).reshape(-1, 2).T
    return float(values.std(ddof=1) / np.sqrt(np.mean(errors**2)))


def main() -> int:
    warnings.simplefilter("ignore", renege.AccuracyWarning)
    count, missed = int(sys.argv[1]) if sys.argv[1:] else RUNS, 0
    allowed = np.sqrt(stats.chi2.isf(CHANCE / len(MEASURES), count - 1) / (count - 1))
    print(f"The scatter of {count} runs over their standard error, which may be up to {allowed:.2f}.\n")
    print(f"| servers | load | service | trusted | {' | '.join(MEASURES)} |")
    print(f"|--:|--:|---|--:|{'--:|' * len(MEASURES)}")
    for servers, load, service in QUEUES:
        queue = renege.Queue(load=load, service=service, patience="exponential(mean=1)", servers=servers)
        x = np.log(load) + servers**-0.5  # about one standard deviation above the mean wait
        runs = [renege.simulate(queue, at=[x], rng=seed) for seed in range(1, count + 1)]
        scatters = [scatter([run.measure(name) for run in runs]) for name in MEASURES]
        trusted = sum(run.trusted for run in runs)
        cells = " | ".join(f"{each:.2f}" for each in scatters)
        print(f"| {servers} | {load} | {service} | {trusted} | {cells} |", flush=True)
        missed += trusted > 0 and max(scatters) > allowed
    print(f"\n{missed} miss the target." if missed else "\nEvery target is met.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
