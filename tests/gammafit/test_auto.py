import numpy as np
import pytest
from scipy import integrate

import volterra
import waitsim
from benchmarks.auto_family import LEVELS, largest_error, random_queue
from gammafit import approximate, fit
from queuemodel.errors import AccuracyWarning, NoRootError
from queuemodel.queue import Queue


def errors(queues, customers, rng):
    """Rows of the largest errors of auto and of the gamma."""
    rows = []
    for queue in queues:
        x = volterra.collocation(queue).conditional.isf(LEVELS)
        log = waitsim.simulate_log(queue, customers, rng=rng)
        rows.append([largest_error(log, x, "auto", None), largest_error(log, x, "gamma", queue.patience)])
    return np.array(rows)


@pytest.mark.filterwarnings("ignore::queuemodel.errors.AccuracyWarning")
def test_beats_the_gamma_on_short_logs():
    rng = np.random.default_rng(11)
    table = errors([random_queue(rng) for _ in range(25)], 10_000, rng)
    auto, gamma = np.nanmedian(table, axis=0)
    assert auto < gamma
    auto, gamma = np.nanmax(table, axis=0)
    assert auto <= 1.1 * gamma


def test_beats_the_gamma_fourfold_on_long_logs(study):
    table = errors(
        [study[name]["queue"] for name in ("b2", "d4", "h2")], 1_000_000, np.random.default_rng(12)
    )
    auto, gamma = np.median(table, axis=0)
    assert auto <= gamma / 4


@pytest.mark.parametrize("name", ["a2", "b4", "h2"])
def test_its_limit_is_the_truth(study, name):
    row = study[name]
    limit = approximate(volterra.collocation(row["queue"]), "auto").conditional
    assert limit.sf(row["x"]) == pytest.approx(np.array(row["conditional_sf"], float), abs=3e-4)


def test_past_the_reach_its_interval_holds_any_falling_tail():
    """Nobody waits past 0.5 here, and most offered waits are longer."""
    queue = Queue(1, "hyperexponential(weights=[0.9, 0.1], means=[0.3, 8])", "deterministic(value=0.5)")
    log, x = waitsim.simulate_log(queue, 50_000, rng=5), [0.6, 2, 10, 40]
    result, truth = (
        fit(log.waits, log.abandoned, family="auto", rng=5),
        volterra.collocation(queue).conditional.sf(x),
    )
    low, high = result.interval(x)
    assert result.parameters["reach"] == 0.5
    assert (low == 0).all()
    assert (truth < high).all()
    assert (np.abs(result.conditional.sf(x) - truth) < 2 * result.se(x)).all()


def test_density_and_moments_belong_to_its_tail(log):
    result = fit(log.waits, log.abandoned, family="auto")
    law, x = result.conditional, np.linspace(0, 30, 1_000_001)
    assert np.abs(integrate.cumulative_trapezoid(law.pdf(x), x, initial=0) - law.cdf(x)).max() < 2e-5
    assert law.moment(2) == pytest.approx(integrate.trapezoid(2 * x * law.sf(x), x), rel=1e-8)
    assert (result.shape, result.scale) == (None, None)


def test_each_resample_is_the_number_served_over_the_time_waited_in_each_bin(log):
    waits, left = log.waits[log.waits > 0][:6000], log.abandoned[log.waits > 0][:6000]
    draws = np.arange(6000).reshape(30, -1)[np.random.default_rng(6).integers(30, size=(20, 30))]
    result = fit(waits, left, family="auto", resamples=20, rng=6)
    knots = result.conditional.knots[:-1]
    for rows, tail in zip(draws.reshape(20, -1), result.resampled(knots[1:]), strict=True):
        served = np.histogram(waits[rows][~left[rows]], knots)[0]
        time = np.clip(waits[rows, None] - knots[:-1], 0, np.diff(knots)).sum(axis=0)
        assert tail == pytest.approx(np.exp(-np.cumsum(served / time * np.diff(knots))))


def test_a_handful_of_waits_gives_an_estimate_with_no_claim():
    with pytest.warns(AccuracyWarning, match="too short"):
        result = fit([4, 9, 30, 2], [0, 0, 0, 1], family="auto")
    assert 0 < result.conditional.sf(10) < 1
    assert result.interval(10) == (0, 1)


def test_needs_someone_served():
    with pytest.raises(NoRootError, match="Everyone who waited left"):
        fit([4, 9], [1, 1], family="auto")
