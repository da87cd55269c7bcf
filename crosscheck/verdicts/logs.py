"""Checking a simulator by its log: a statistical test that allows for correlation and warm-up."""

import math

import numpy as np
from scipy import special

import waitsim
from crosscheck.verdicts.evidence import (
    BLOCKS,
    MEMORIES_PER_BLOCK,
    Evidence,
    block_count,
    evidence,
    own_log,
    with_blocking,
)
from crosscheck.verdicts.references import Judge, distrust
from crosscheck.verdicts.verdict import Check, Share, Tolerance, Verdict, worst_point
from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.log import Log
from queuemodel.queue import Queue, as_queue
from queuemodel.solution import Solution
from waitsim import Simulation
from waitsim.stream import MAX_CUSTOMERS

CHANCE = 0.005  # of failing a right log, if its estimates are normal
FEWEST_BLOCKS = 5
FEWEST_EVENTS = 10  # expected on either side of a point, for its estimate to be about normal
LEVELS = np.array([0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01])
SETTLED = 4.5  # standard errors in the tolerance, with which a right log passes about nine times in ten
RESIDUE = 1e-9  # of the mean service: a shorter wait is the rounding of a clock
UNSEEN = 0.05  # the tail past the last point from which a pass must mention it
SHORT_OF = 1 - 1e-6  # each point is just short of a percentile, since many may leave exactly there
LONGER = 4  # times the log's length: the least length of a simulated reference, unless the caller gives one


def against_reference(
    judge: Judge,
    at: Array | None,
    log: Log,
    *,
    flagged: bool,
    restarts: tuple[int, ...] = (),
    blocked: int = 0,
) -> Check:
    """`check_log`, against the exact answer or else a simulation of our own."""
    if judge.prove:
        raise InputError("A verdict on a log is a statistical test, and no theorem. Leave out prove.")
    reference = judge.exact
    if not isinstance(reference, Solution):
        x = _percentiles(as_queue(judge.model)) if at is None else at
        reference = judge.reference(_shown(flagged, blocked), x, LONGER * len(log))
    return check_log(reference, judge.tolerance, at, log, flagged=flagged, restarts=restarts, blocked=blocked)


def _shown(flagged: bool, blocked: int) -> list[str]:
    """The measures that a log shows."""
    shown = {"conditional_sf": True, "p_wait": True, "p_abandon": flagged, "p_blocked": blocked > 0}
    return [name for name in shown if shown[name]]


def _percentiles(queue: Queue) -> Array:
    """Of the actual wait, from a run of our own."""
    waits = own_log(queue).waits
    waits = waits[waits > 0] if waits.any() else np.array([queue.service.mean()])
    return np.unique(np.quantile(waits, 1 - LEVELS, method="inverted_cdf")) * SHORT_OF


def check_log(
    exact: Solution | Simulation,
    tolerance: Tolerance,
    at: Array | None,
    log: Log,
    *,
    flagged: bool,
    restarts: tuple[int, ...] = (),
    blocked: int = 0,
) -> Check:
    """Pass a log that is shown to be within the tolerance; else fail it if chance cannot explain it.

    It is judged on the conditional tail, on P(wait) and, if it is `flagged` with who left, on P(abandon).
    The log holds those who were let in. If it also counted some `blocked`, it is judged on their share too.
    Each run loses its own warm-up; `restarts` holds the first customer of each run after the first.
    Without `at`, the points are percentiles of the actual wait, or a simulated reference's own.
    """
    queue, memory = exact.queue, waitsim.memory(exact.queue)
    x, simulated = _points(exact) if at is None else at, isinstance(exact, Simulation)
    runs = np.split(np.arange(len(log)), restarts)
    warm_ups = [min(max(math.ceil(memory.warm_up), len(run) // 20), len(run) // 2) for run in runs]
    kept = np.concatenate([run[warm_up:] for run, warm_up in zip(runs, warm_ups, strict=True)])
    waits = log.waits[kept]
    steady = Log(np.where(waits < RESIDUE * queue.service.mean(), 0.0, waits), log.abandoned[kept])

    found, blocks = evidence(exact, x, steady, flagged=flagged), block_count(len(kept), memory.correlation)
    names = [f"the tail at x = {point:.4g}" for point in x]
    among = "" if queue.room is None else " of those let in"
    names += [f"P(wait){among}", f"P(abandon){among}"][: 1 + flagged]
    if blocked:
        found = with_blocking(found, exact, blocked, blocked + len(log))
        names.append("P(blocked)")
    heavy = any(law is not None and law.tail_index <= 2 for law in (queue.service, queue.interarrival))
    if blocks < FEWEST_BLOCKS or min(warm_ups) < memory.warm_up or heavy:
        found = found._replace(se=np.full(len(found.se), np.inf))
    allowed = tolerance.allowed(found.exact)
    verdict, worst = _decide(found, allowed, len(kept), max(blocks - 1, 1), simulated)
    needed = None
    if reason := distrust(exact, _shown(flagged, blocked)):
        verdict = "undecided"
    elif waitsim.keeps_one_pattern(queue, min(map(len, runs))):
        verdict = "undecided"
        reason = (
            "With so nearly fixed a service, the servers keep finishing in one pattern throughout a run of "
            "this length. So the log depends on how it started, by more than its own spread shows."
        )
    elif verdict != "fail" and queue.room == 0 and not blocked:
        verdict = "undecided"
        reason = "With no room nobody waits, so a log shows nothing unless it lists those who were blocked."
    elif verdict == "pass":
        reason = "The log is shown to be within the tolerance."
        if queue.room is not None and not blocked:
            reason += " It lists nobody as blocked, so their share was not tested."
        if at is None and (rest := found.exact[len(x) - 1]) > UNSEEN:
            reason += (
                f" It cannot show the tail past x = {x[-1]:.4g}, where that is still {rest:.2g}: too few "
                "stay so long."
            )
    elif verdict == "fail":
        source = f"± {found.error[worst]:.2g} in our simulation" if simulated else "exactly"
        reason = (
            f"The log differs by more than chance allows: {names[worst]} is {found.observed[worst]:.4g} in "
            f"the log, with a standard error of {found.se[worst]:.2g}, and {found.exact[worst]:.4g} "
            f"{source}.{_hint(exact, steady)}"
        )
    elif heavy:
        reason = "A law of this queue has infinite variance, so no log's sampling error can be measured."
    else:
        least = memory.warm_up + BLOCKS * MEMORIES_PER_BLOCK * memory.correlation
        enough = max(1.1 * _settling(found, allowed, len(kept)), least, 1.5 * len(log))
        reason = "The log is neither shown to be within the tolerance nor to differ by more than chance. "
        if enough <= MAX_CUSTOMERS:
            needed = int(float(f"{enough:.2g}"))
            reason += f"About {needed:,} customers, in order of arrival, would settle it"
            reason += f", in runs of at least {2 * memory.warm_up + 2:,.0f}." if restarts else "."
            if simulated and (SETTLED * found.error > allowed / 2).any():
                reason += " The simulated reference must be several times as long as that."
        else:
            reason += "No log can settle it: allow a larger error, or drop the points that few wait for."
    return Check(
        verdict=verdict,
        reason=reason,
        candidate=f"a log of {len(log):,} customers, {sum(warm_ups):,} of them taken as warm-up",
        reference=exact,
        tolerance=tolerance,
        x=x,
        exact=found.exact[: len(x)],
        values=found.observed[: len(x)],
        se=np.where(np.isnan(found.observed), np.inf, found.se)[: len(x)],
        shares=tuple(
            Share(names[i], float(found.exact[i]), float(found.observed[i]), float(found.se[i]))
            for i in range(len(x), len(found.se))
        ),
        customers_needed=needed,
        reference_error=found.error[: len(x)],
    )


def _points(reference: Solution | Simulation) -> Array:
    if isinstance(reference, Simulation):
        return reference.x
    return np.unique(reference.actual.isf(reference.actual.sf(0) * LEVELS)) * SHORT_OF


def _slight(found: Evidence, allowed: Array) -> np.ndarray:
    """Events too rare to put a share outside a tolerance that is many times wider."""
    return np.abs(found.exact - np.rint(found.exact)) < allowed / 4


def _decide(
    found: Evidence, allowed: Array, customers: int, freedom: int, simulated: bool
) -> tuple[Verdict, int]:
    """The verdict, and the quantity that decides it."""
    gaps, slight = np.abs(found.observed - found.exact), _slight(found, allowed)
    normal = (found.events * customers >= FEWEST_EVENTS) & ~np.isnan(gaps)
    se, error = (np.hypot(found.se, found.error), 0) if simulated else (found.se, found.error)
    margin = special.stdtrit(freedom, 0.975) * se + error
    if ((gaps + margin <= allowed) & (normal | slight)).all():
        return "pass", worst_point(gaps, allowed)
    chance = special.stdtrit(freedom, 1 - CHANCE / (2 * len(gaps))) * se + error
    with np.errstate(invalid="ignore"):
        # A rare event's count is skewed, so it must stand out much further.
        scores = np.nan_to_num(gaps / chance / np.where(normal, 1, np.where(slight, 5, np.inf)))
    return "fail" if scores.max() > 1 else "undecided", int(np.argmax(scores))


def _settling(found: Evidence, allowed: Array, customers: int) -> float:
    """The customers with which a right simulator would pass about nine times in ten."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        by_error = customers * (SETTLED * found.model_se / allowed) ** 2
        unseen = ~_slight(found, allowed) | np.isnan(found.observed)
        return float(np.fmax(by_error, np.where(unseen, 3 * FEWEST_EVENTS / found.events, 0)).max())


def _hint(exact: Solution | Simulation, log: Log) -> str:
    """A way in which the log, and not the simulator, may be at fault."""
    if log.waits.all() and exact.p_no_wait * len(log) > 10 * FEWEST_EVENTS:
        return " Nobody in it has a wait of 0: a log must include those who did not wait."
    served = log.waits[(log.waits > 0) & ~log.abandoned]
    if len(np.unique(served)) < len(served) / 10:
        return " Its waits look rounded, which may be the cause: write them in full."
    return ""
