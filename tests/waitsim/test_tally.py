"""The totals of a chunk against their definitions, and the standard errors that are made from totals."""

import numpy as np
import pytest

import renege
from waitsim import batch_means, stream, tally
from waitsim.tally import Tally, Totals


@pytest.mark.parametrize("points", [3, 70])
@pytest.mark.parametrize("room", [None, 4])
def test_each_total_of_each_piece(room, points):
    queue = renege.Queue(4, "gamma(mean=1, cv=1.5)", "empirical(values=[0, 0.5, 1, 4])", 3, room=room)
    x = np.random.default_rng(1).permutation(np.linspace(0, 1, points))
    chunk, edges = next(stream.Stream(queue, 1).take(900)), np.array([0, 1, 300, 900])
    found = Totals.of(Tally(x).rows(chunk, edges))
    for piece in range(3):
        leads, patiences, services = (column[edges[piece] : edges[piece + 1]] for column in chunk[1:4])
        let_in = ~np.isnan(leads)
        waits, patiences, services = np.maximum(leads[let_in], 0), patiences[let_in], services[let_in]
        left = waits > patiences
        wanted = {
            "let_in": len(waits),
            "waited": np.count_nonzero(waits),
            "left": left.sum(),
            "offered_wait": waits.sum(),
            "served_wait": waits[~left].sum(),
            "served_squares": np.sum(waits[~left] ** 2),
            "left_wait": patiences[left].sum(),
            "left_squares": np.sum(patiences[left] ** 2),
            "work": services[~left].sum(),
            "served_above": np.sum(waits[~left] > x[:, None], axis=1),
            "left_above": np.sum(waits[left] > x[:, None], axis=1),
            "patience_above": np.sum(patiences[left] > x[:, None], axis=1),
        }
        for name, value in wanted.items():
            np.testing.assert_allclose(getattr(found, name)[..., piece], value, rtol=1e-12, err_msg=name)


@pytest.mark.filterwarnings("ignore::queuemodel.errors.AccuracyWarning")
@pytest.mark.parametrize("interarrival", [None, "deterministic(value=1)", "hyperexponential(mean=1, cv=3)"])
def test_the_variance_of_the_number_waiting_is_that_of_the_log(monkeypatch, interarrival):
    """Many customers wait across several chunks."""
    monkeypatch.setattr(stream, "CHUNK", 40)
    queue = renege.Queue(2, "exponential(mean=1)", "exponential(mean=30)", interarrival=interarrival)
    run = renege.simulate(queue, 30_000, at=[1], rng=1, warm_up=0, keep_log=True)
    times = np.concatenate([run.log.arrivals, run.log.arrivals + run.log.waits])
    order = times.argsort()
    lengths = np.repeat([1, -1], len(run.log))[order].cumsum()[:-1]
    wanted = np.cov(lengths, aweights=np.diff(times[order]), ddof=0)
    assert abs(run.var_queue_length - wanted) < 0.3 * run.var_queue_length_se


@pytest.mark.parametrize("load", [0.02, 0.7])
def test_the_moments_of_m_m_1(load):
    run = renege.simulate(renege.Queue(load, "exponential(mean=1)", "never"), 400_000, at=[2], rng=1)
    wanted = {
        "var_queue_length": load**2 * (1 + load - load**2) / (1 - load) ** 2,
        "mean_number_present": load / (1 - load),
        "var_served_wait": load * (2 - load) / (1 - load) ** 2,
        "served_cdf": 1 - load * np.exp(-2 * (1 - load)),
    }
    for name, value in wanted.items():
        found = run.measure(name)
        assert abs(found.value - value) < 4 * found.error < 0.3 * value, name
    assert np.isnan([run.var_abandoned_wait, *run.abandoned_cdf]).all()


def test_a_fixed_patience_leaves_no_variance_in_the_waits_of_those_who_leave():
    queue = renege.Queue(1, "exponential(mean=1)", "deterministic(value=0.7)")
    run = renege.simulate(queue, 20_000, at=[0.69, 0.7], rng=1)
    assert (run.var_abandoned_wait, run.var_abandoned_wait_se) == (0, 0)
    assert (run.abandoned_cdf.tolist(), run.abandoned_cdf_se.tolist()) == ([0, 1], [0, 0])


@pytest.mark.filterwarnings("ignore:The run is short")
def test_too_many_waiting_to_follow_give_no_variance(monkeypatch):
    monkeypatch.setattr(tally, "MAX_ROOM", 10)
    run = renege.simulate(renege.Queue(2, "exponential(mean=1)", "exponential(mean=50)"), 5000, at=[1], rng=1)
    assert np.isnan(run.var_queue_length)
    assert run.mean_queue_length == pytest.approx(50, rel=0.2)


@pytest.mark.parametrize("clusters", [15, 500])
def test_intervals_cover_a_rare_event_that_comes_in_clusters(clusters):
    rng = np.random.default_rng(1)
    counts = rng.gamma(rng.poisson(clusters / 50, (4000, 50)), 10)
    found = batch_means.share(counts, np.full(50, 1e6), True, 10).estimate()
    covered = np.mean(np.abs(found.value - 10 * clusters / 50e6) < 1.96 * found.error)
    assert 0.93 < covered < 0.97


def test_unequal_batches_have_the_right_error():
    rng, sizes = np.random.default_rng(1), np.repeat([100.0, 300.0], 25)
    found = batch_means.ratio(rng.normal(2 * sizes, np.sqrt(sizes), (4000, 50)), sizes).estimate()
    assert np.std((found.value - 2) / found.error) == pytest.approx(1, abs=0.04)
