"""Servers with nearly fixed services, which keep finishing in one pattern; and other slow changes."""

import math

import numpy as np
import pytest

import renege
from waitsim import doubts, rhythm
from waitsim.batch_means import ratio
from waitsim.start import keeps_one_pattern, start_for

pytestmark = pytest.mark.filterwarnings("error::queuemodel.errors.AccuracyWarning")

FIXED = "deterministic(value=1)"


def overloaded(service, servers=1000, load=1.2, **rest):
    return renege.Queue(load=load, service=service, patience="exponential(mean=1)", servers=servers, **rest)


@pytest.mark.parametrize(
    ("service", "span", "straying"),
    [
        (FIXED, 1, 0),
        ("empirical(values=[0, 0.6, 1.5, 2.1])", 0.3, 0),
        ("lognormal(mean=2, cv=0.01)", 2, 2 * (math.pi * 0.01) ** 2),
        ("uniform(low=0.99, high=1.01)", 1, 1 - np.sinc(0.02)),
    ],
)
def test_the_span_of_a_law(service, span, straying):
    found = min(rhythm._spans(overloaded(service).service), key=lambda each: each[1])
    assert found == (pytest.approx(span, rel=1e-3), pytest.approx(straying, rel=0.1))


@pytest.mark.parametrize(
    "queue",
    [
        overloaded("exponential(mean=1)"),
        overloaded("lognormal(mean=1, cv=0.3)"),
        overloaded(renege.Empirical(values=np.arange(1, 400)).scaled(1 / 200)),
        overloaded(FIXED, load=0.9),
        overloaded(FIXED, servers=10),
        overloaded(FIXED, servers=1, load=3),
    ],
)
def test_other_queues_keep_their_one_run_from_empty(queue):
    start = start_for(queue, 1_000_000, None)
    assert not start.staggered
    assert not keeps_one_pattern(queue, 1_000_000)
    assert not doubts.doubts(queue, 1_000_000, 1e5)


def normal_tail(queue, x):
    """P(W > x) by a normal law, whose variance is that of the served arrivals and of independent phases."""
    spread = math.sqrt((1 / 2 + 1 / 12) / queue.servers)
    return math.erfc((x - math.log(queue.load)) / spread / math.sqrt(2)) / 2


def test_a_pattern_that_would_never_change_is_reported():
    """From an empty start, this tail is about 0.3, whatever the seed."""
    queue = overloaded(FIXED)
    with pytest.warns(renege.AccuracyWarning, match="same pattern.*No run is long enough"):
        run = renege.simulate(queue, 700_000, at=[0.214], rng=1)
    assert not run.trusted
    assert abs(run.conditional_sf[0] - normal_tail(queue, 0.214)) < 3 * run.conditional_sf_se[0] < 0.05


def test_nearly_fixed_services_are_replicated_and_trusted():
    queue = overloaded("lognormal(mean=1, cv=0.001)", servers=100, load=1.6)
    run = renege.simulate(queue, 400_000, at=[0.5], rng=1)
    assert run.trusted
    assert keeps_one_pattern(queue, run.customers)
    # From an empty start, the variance would be more than twice this.
    assert abs(run.var_served_wait - (1 / 2 + 1 / 12) / 100) < 3 * run.var_served_wait_se < 0.001


def test_a_log_starts_without_the_pattern_of_an_empty_start():
    """That start would leave no departure in three eighths of each service time."""
    log = renege.simulate_log(overloaded(FIXED, servers=300, load=1.6), 2000, rng=1)
    phases = np.sort((log.arrivals + log.waits)[~log.abandoned] % 1)
    assert np.diff(phases, append=phases[0] + 1).max() < 0.03


@pytest.mark.parametrize(
    ("changes", "options"),
    [({}, {"keep_log": True}), ({}, {"warm_up": 5000}), ({"interarrival": FIXED}, {})],
)
def test_a_single_run_of_one_pattern_is_not_trusted(changes, options):
    queue = overloaded(FIXED, servers=50, load=1.6).replace(**changes)
    with pytest.warns(renege.AccuracyWarning, match="same pattern"):
        assert not renege.simulate(queue, 50_000, at=[0.5], rng=1, **options).trusted


def test_batches_that_drift_are_reported():
    noise = np.random.default_rng(1).normal(size=50)
    for totals, reported in ((100 + noise, False), (100 + noise + np.arange(50) / 8, True)):
        found = dict.fromkeys(doubts.WATCHED, ratio(totals, np.ones(50)))
        assert bool(list(doubts.of_correlation(found, 1000))) == reported


@pytest.mark.parametrize(("servers", "service"), [(3, 0.7), (7, 0.3), (10, 0.1)])
def test_nobody_waits_in_a_queue_that_runs_like_clockwork(servers, service):
    queue = renege.Queue(None, f"deterministic({service})", "never", servers, load=1, interarrival=FIXED)
    run = renege.simulate(queue, rng=1, precision=0.001)
    assert (run.p_wait, run.p_wait_se, run.trusted, run.customers) == (0, 0, True, 100_000)
    assert run.utilisation == pytest.approx(1, abs=1e-12)
