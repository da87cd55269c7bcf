"""The recursions and the operator's log, customer by customer."""

import numpy as np
import pytest

from queuemodel.errors import AccuracyWarning, InputError
from queuemodel.queue import Queue
from waitsim import loop, simulate_log, stream


def plain_offered_waits(arrivals, services, patiences, servers):
    free, offered = [0.0] * servers, []
    for arrival, service, patience in zip(arrivals, services, patiences, strict=True):
        offered.append(max(min(free) - arrival, 0))
        if offered[-1] <= patience:
            free[free.index(min(free))] = arrival + offered[-1] + service
    return np.array(offered)


@pytest.mark.parametrize("servers", [1, 2, 3, 10, 128, 129])
def test_the_log_against_a_plain_loop_across_chunks(monkeypatch, servers):
    monkeypatch.setattr(stream, "CHUNK", 500)
    queue = Queue(servers, "gamma(shape=2, scale=0.6)", "uniform(low=0, high=3)", servers)
    log = simulate_log(queue, 1500, rng=1, warm_up=500)
    rng = np.random.default_rng(1)
    draws = [
        [rng.exponential(1 / servers, 500), queue.service.sample(rng, 500), queue.patience.sample(rng, 500)]
        for _ in range(4)
    ]
    gaps, services, patiences = np.hstack(draws)
    offered = plain_offered_waits(np.cumsum(gaps), services, patiences, servers)
    np.testing.assert_allclose(log.waits, np.minimum(offered, patiences)[500:], rtol=0, atol=1e-10)
    np.testing.assert_array_equal(log.abandoned, (offered > patiences)[500:])
    np.testing.assert_allclose(log.arrivals, np.cumsum(gaps[500:]))


@pytest.mark.parametrize("advance", [loop.one_server, loop.many_servers])
def test_a_customer_whose_wait_equals_their_patience_is_served(advance):
    offered = np.empty(4)
    advance(np.zeros(1), np.ones(4), np.full(4, 3.0), np.array([0.0, 2.0, 3.5, 9.0]), offered)
    assert offered.tolist() == [-1, 2, 4, 3]


def test_the_log_starts_in_the_steady_state():
    """At a load of 8, the offered wait settles near 150 ln 8 = 312, and the mean actual wait at 150 × 7/8."""
    queue = Queue(8, "exponential(mean=1)", "exponential(mean=150)")
    waits = [simulate_log(queue, 20, rng=seed).waits for seed in range(100)]
    assert np.mean(waits) == pytest.approx(150 * 7 / 8, abs=4 * np.std(waits) / np.sqrt(2000))


def test_a_warm_up_that_is_cut_short_is_reported(monkeypatch):
    monkeypatch.setattr(stream, "LONGEST_WARM_UP", 10_000)
    with pytest.warns(AccuracyWarning, match="needs a warm-up"):
        simulate_log(Queue(0.999, "exponential(mean=1)", "never"), 10, rng=1)


@pytest.mark.parametrize("customers", [0, 10**8, "many"])
def test_the_length_of_a_log_is_checked(customers):
    with pytest.raises(InputError, match="customers"):
        simulate_log(Queue(0.5, "exponential(mean=1)", "never"), customers)
