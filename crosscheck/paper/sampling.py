"""The paper's estimators on simulated logs: one long run, and many short ones."""

import warnings

import numpy as np

import gammafit
import waitsim
from crosscheck.choosing.methods import solve
from crosscheck.paper.results import Coverage, Covered, LongRun
from crosscheck.studies.study import Case, Settings
from queuemodel.errors import AccuracyWarning
from queuemodel.queue import as_queue

DURATION = 100_000  # the paper's run, in units of time
RUNS, CUSTOMERS, RESAMPLES = 60, 10_000, 100
LEVELS = (0.9, 0.7, 0.5, 0.3, 0.1)  # of the true tail, at the points where intervals are tried
BOOTSTRAPS = ("paper", "blocks")


def long_run(case: Case, settings: Settings) -> LongRun:
    """Eq. 9, the gamma and eq. 10 on one run as long as the paper's."""
    queue, x = as_queue(case.queue), np.array(case.at)
    customers = int(1.05 * DURATION * queue.arrival_rate)
    log = waitsim.simulate_log(queue, customers, rng=case.seed(*settings.seeds, 1))
    assert log.arrivals is not None
    count = int(log.arrivals.searchsorted(DURATION))
    waits, abandoned = log.waits[:count], log.abandoned[:count]
    direct = gammafit.direct_estimate(waits, queue.patience, x)
    fit = gammafit.fit(waits, abandoned, patience=queue.patience, rng=case.seed(*settings.seeds, 2))
    # Eq. 9's own formula takes the waits as independent, so its error here comes from batches.
    batches = [gammafit.direct_estimate(part, queue.patience, x).sf for part in np.array_split(waits, 30)]
    times = np.geomspace(100, DURATION, 61)
    seen = np.minimum(log.arrivals.searchsorted(times), count) - 1
    estimate = gammafit.estimate_patience(waits, abandoned)
    return LongRun(
        duration=DURATION,
        waited=fit.waited,
        direct_sf=direct.sf,
        direct_sf_se=np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches)),
        gamma_sf=fit.conditional.sf(x),
        gamma_sf_se=fit.se(x),
        times=times,
        abandonment_rate=np.cumsum(abandoned)[seen] / np.cumsum(waits)[seen],
        patience_mean=estimate.mean,
        patience_interval=estimate.interval(),
    )


def coverage(case: Case, settings: Settings) -> Coverage:
    """How often each bootstrap's 95% interval covers the fit's limit and the true tail, with its error."""
    queue = as_queue(case.queue)
    exact = solve(queue)
    x = exact.conditional.isf(LEVELS)
    targets = {"limit": gammafit.approximate(exact).conditional.sf(x), "truth": np.array(LEVELS)}
    covered: dict[tuple[str, str], list[float]] = {(b, t): [] for b in BOOTSTRAPS for t in targets}
    rng = np.random.default_rng(case.seed(*settings.seeds, 3))
    for _ in range(RUNS):
        waits = waitsim.simulate_log(queue, CUSTOMERS, rng=rng).waits
        for bootstrap in BOOTSTRAPS:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                fit = gammafit.fit(
                    waits, patience=queue.patience, bootstrap=bootstrap, resamples=RESAMPLES, rng=rng
                )
                low, high = fit.interval(x)
            for name, target in targets.items():
                covered[bootstrap, name].append(np.mean((low <= target) & (target <= high)))
    shares = {
        f"{bootstrap}_{name}": Covered(float(np.mean(runs)), np.std(runs, ddof=1) / np.sqrt(RUNS))
        for (bootstrap, name), runs in covered.items()
    }
    return Coverage(runs=RUNS, customers=CUSTOMERS, resamples=RESAMPLES, levels=LEVELS, **shares)
