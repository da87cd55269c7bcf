"""Checking a simulator by its log: a statistical test that allows for correlation and warm-up."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import gammafit
import waitsim
from crosscheck.verdict import Check, Share, Tolerance, Verdict, worst_point
from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.log import Log
from queuemodel.solution import Solution

CHANCE = 0.002  # of failing a right log if its estimates were normal; their skew makes it some times that
BLOCKS, FEWEST_BLOCKS = 30, 5
MEMORIES_PER_BLOCK = 10
FEWEST_EVENTS = 10  # expected on either side of a point, for its estimate to be about normal
LEVELS = np.array([0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01])
RESIDUE = 1e-9  # of the mean service: a shorter wait is the rounding of a clock


class Evidence(NamedTuple):
    """For each quantity: what the model says and the log shows, and the share of customers it rests on."""

    exact: Array
    observed: Array
    se: Array
    events: Array


def check_log(
    exact: Solution,
    tolerance: Tolerance,
    at: Array | None,
    log: Log,
    *,
    flagged: bool,
    restarts: tuple[int, ...] = (),
) -> Check:
    """Pass a log that is shown to be within the tolerance; else fail it if chance cannot explain it.

    It is judged on the conditional tail, on P(wait) and, if it is `flagged` with who left, on P(abandon).
    Each run loses its own warm-up; `restarts` holds the first customer of each run after the first.
    """
    queue, waiting = exact.queue, float(exact.actual.sf(0))
    if not waiting:
        raise InputError("Nobody waits in this queue, so its log says nothing about the offered wait.")
    # Just short of each percentile of the actual wait, since many may leave exactly there.
    x = np.unique(exact.actual.isf(waiting * LEVELS)) * (1 - 1e-6) if at is None else at
    memory = waitsim.memory(queue)
    runs = np.split(np.arange(len(log)), restarts)
    warm_ups = [min(max(math.ceil(memory.warm_up), len(run) // 20), len(run) // 2) for run in runs]
    kept = np.concatenate([run[warm_up:] for run, warm_up in zip(runs, warm_ups, strict=True)])
    waits, abandoned = log.waits[kept], log.abandoned[kept]
    waits = np.where(np.abs(waits) < RESIDUE * queue.service.mean(), 0.0, waits)
    blocks = min(BLOCKS, int(len(waits) / (MEMORIES_PER_BLOCK * memory.correlation)))

    cut = max(blocks, 2)
    parts = [_tail(exact, x, waits, abandoned if flagged else None, cut), _share(waiting, waits > 0, cut)]
    parts += [_share(exact.p_abandon, abandoned, cut)] if flagged else []
    found = Evidence(*map(np.concatenate, zip(*parts, strict=True)))
    names = [f"the tail at x = {point:.4g}" for point in x] + ["P(wait)", "P(abandon)"]
    allowed = tolerance.allowed(found.exact)
    trusted = blocks >= FEWEST_BLOCKS and min(warm_ups) >= memory.warm_up and queue.service.tail_index > 2
    se = found.se if trusted else np.full(len(allowed), np.inf)
    verdict, worst = _decide(found._replace(se=se), allowed, len(waits), max(blocks - 1, 1), exact.error)

    needed = None
    seen = f"{names[worst]} is {found.observed[worst]:.4g} in the log and {found.exact[worst]:.4g} exactly"
    if verdict == "pass":
        reason = f"The log is shown to be within the tolerance. At worst, {seen}."
    elif verdict == "fail":
        reason = (
            f"The log differs by more than chance allows: {seen}, with a standard error of {se[worst]:.2g}."
        )
        if waits.all():
            reason += " Nobody in it has a wait of 0: a log must include those who did not wait."
    elif queue.service.tail_index <= 2:
        reason = "The service time has infinite variance, so no log's sampling error can be measured."
    else:
        settling = _settling(found, allowed, len(waits), 1.0 if trusted else memory.correlation)
        least = memory.warm_up + BLOCKS * MEMORIES_PER_BLOCK * memory.correlation
        reason = "The log is neither shown to be within the tolerance nor to differ by more than chance. "
        if math.isfinite(settling):
            needed = int(float(f"{max(1.1 * settling, least, 1.5 * len(log)):.2g}"))
            reason += f"About {needed:,} customers would settle it"
            reason += f", in runs of at least {2 * memory.warm_up + 2:,.0f}." if restarts else "."
        else:
            reason += "No log can settle it, since nobody waits as long as some of the points: drop those."
    return Check(
        verdict=verdict,
        reason=reason,
        candidate=f"a log of {len(log):,} customers, {sum(warm_ups):,} of them taken as warm-up",
        reference=exact,
        tolerance=tolerance,
        x=x,
        exact=found.exact[: len(x)],
        values=found.observed[: len(x)],
        se=np.where(np.isnan(found.observed), np.inf, se)[: len(x)],
        shares=tuple(
            Share(names[i], float(found.exact[i]), float(found.observed[i]), float(se[i]))
            for i in range(len(x), len(se))
        ),
        customers_needed=needed,
    )


def _unskewing(exact: Any, observed: Any) -> Any:
    """A share that is near 0 or 1 by chance has a small spread too. This restores the model's."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(np.sqrt(np.nan_to_num(exact * (1 - exact) / (observed * (1 - observed)))), 1, 2)


def _share(exact: float, flags: np.ndarray, blocks: int) -> Evidence:
    """The share of customers with a flag, and its error by batch means."""
    means = [part.mean() for part in np.array_split(flags, blocks) if len(part)]
    spread = np.std(means, ddof=1) / math.sqrt(len(means)) if len(means) > 1 else 0.0
    least = math.sqrt((exact * (1 - exact) + 1 / len(flags)) / len(flags))
    return Evidence(
        *np.array(
            [
                [exact],
                [flags.mean()],
                [max(spread * _unskewing(exact, flags.mean()), least)],
                [min(exact, 1 - exact)],
            ]
        )
    )


def _tail(exact: Solution, x: Array, waits: Array, abandoned: np.ndarray | None, blocks: int) -> Evidence:
    """The tail by Kaplan-Meier, or by eq. 9 for a log that does not say who left."""
    truth, waiting, beyond = exact.conditional.sf(x), exact.actual.sf(0), exact.actual.sf(x)
    waited = np.sort(waits[waits > 0])
    if len(waited) < 2 * blocks:
        observed, spread = np.full((2, len(x)), np.nan)
    elif abandoned is None:
        observed = gammafit.direct_estimate(waits, exact.queue.patience, x).sf
        parts = np.array_split(waits[waits > 0], blocks)
        means = [gammafit.direct_estimate(part, exact.queue.patience, x).sf for part in parts]
        spread = np.std(means, axis=0, ddof=1) / math.sqrt(blocks)
    else:
        estimate = gammafit.kaplan_meier(waits, abandoned, x, blocks=blocks, rng=0)
        observed, spread = estimate.sf, estimate.se
    # Few events give a spread that is small by chance, so it is held to that of uncensored waits.
    independent = np.sqrt(truth * (1 - truth) / (len(waits) * waiting))
    certain = (x == 0) | (truth == 0)
    observed = np.where((truth == 0) & np.isnan(observed), 0.0, observed)
    events = np.where(certain, 1.0, np.minimum(beyond, waiting * (1 - truth)))
    return Evidence(truth, observed, np.fmax(spread * _unskewing(truth, observed), independent), events)


def _decide(
    found: Evidence, allowed: Array, customers: int, freedom: int, error: float
) -> tuple[Verdict, int]:
    """The verdict, and the quantity that decides it."""
    gaps = np.abs(found.observed - found.exact)
    expected = found.events * customers
    normal = (expected >= FEWEST_EVENTS) & ~np.isnan(gaps)
    # An event too rare to be seen cannot put a share outside a tolerance that is many times wider.
    slight = np.abs(found.exact - np.rint(found.exact)) < allowed / 4
    margin = special.stdtrit(freedom, 0.975) * found.se + error
    if ((gaps + margin <= allowed) & (normal | slight)).all():
        return "pass", worst_point(gaps, allowed)
    chance = special.stdtrit(freedom, 1 - CHANCE / (2 * len(gaps))) * found.se + error
    with np.errstate(invalid="ignore"):
        # A rare event's count is skewed, so it must stand out much further.
        scores = np.nan_to_num(gaps / chance / np.where(normal, 1, np.where(slight, 5, np.inf)))
    return "fail" if scores.max() > 1 else "undecided", int(np.argmax(scores))


def _settling(found: Evidence, allowed: Array, customers: int, inflation: float) -> float:
    """The customers with which a right simulator would pass about nine times in ten."""
    slight = np.abs(found.exact - np.rint(found.exact)) < allowed / 4
    with np.errstate(divide="ignore", invalid="ignore"):
        by_error = customers * inflation * (4.3 * found.se / allowed) ** 2
        by_events = np.where(slight & ~np.isnan(found.observed), 0, 3 * FEWEST_EVENTS / found.events)
        return float(np.fmax(by_error, by_events).max())
