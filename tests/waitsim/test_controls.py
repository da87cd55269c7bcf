"""Control variates have the mean 0, cut the variance, and leave the estimates right."""

import numpy as np
import pytest

import renege
from queuemodel.measures import MEASURES, USUAL
from waitsim.batch_means import ratio
from waitsim.controls import Controls
from waitsim.regression import Regression
from waitsim.stream import CHUNK, Stream

pytestmark = pytest.mark.filterwarnings("ignore::queuemodel.errors.AccuracyWarning")

EXPONENTIAL = "exponential(mean=1)"
SOLVABLE = {
    "plain": renege.Queue(5, "erlang(k=2, mean=1)", "uniform(low=0.2, high=2)", 5),
    "heavy tail": renege.Queue(0.9, "lomax(shape=3, scale=2)", "exponential(mean=2)"),
    "atoms": renege.Queue(0.9, "empirical(values=[0, 0.5, 0.5, 3])", "empirical(values=[0, 1, 2.5])"),
    "a rare atom": renege.Queue(0.9, renege.Empirical(values=[1] * 99_999 + [3]), "deterministic(value=2)"),
    "bursts": renege.Queue(4, EXPONENTIAL, EXPONENTIAL, 5, interarrival="hyperexponential(mean=1, cv=2)"),
    "room": renege.Queue(6, EXPONENTIAL, "exponential(mean=2)", 5, room=3),
    "no room": renege.Queue(5, "lognormal(mean=1, cv=1)", "never", 5, room=0),
    "nobody leaves": renege.Queue(0.7, "uniform(low=0, high=2)", "never"),
    "few leave": renege.Queue(0.6, EXPONENTIAL, "exponential(mean=20000)"),
}


@pytest.mark.parametrize("name", ["plain", "atoms", "bursts", "room"])
def test_every_control_has_the_mean_0(name):
    stream = Stream(SOLVABLE[name], 1)
    controls, edges = Controls(stream, next(stream.take(CHUNK))), np.linspace(0, CHUNK, 21).astype(int)
    rows = np.vstack([controls.rows(chunk, edges) for chunk in stream.take(20 * CHUNK)])[:, 1:]
    varied = rows[:, rows.std(axis=0) > 0]
    assert varied.shape[1] > 30
    assert np.abs(varied.sum(axis=0) / np.linalg.norm(varied - varied.mean(axis=0), axis=0)).max() < 4


@pytest.mark.parametrize("name", SOLVABLE)
def test_corrected_estimates_agree_with_the_exact_ones(name):
    exact = renege.solve(SOLVABLE[name])
    run = renege.simulate(SOLVABLE[name], 150_000, at=[0.3, 1.2], rng=1, control_variates=True)
    for measure in filter(run.trusts, MEASURES if name in ("plain", "room") else USUAL):
        found, truth = run.measure(measure), exact.measure(measure, run.x)
        assert not np.any(np.abs(found.value - truth.value) > 4 * found.error + truth.error + 1e-12), measure
    assert run.p_wait + run.p_no_wait + run.p_blocked == pytest.approx(1, abs=1e-12)
    assert run.p_served + run.p_abandon + run.p_blocked == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_utilisation_that_noise_takes_past_1_is_corrected_from_there(seed):
    queue = renege.Queue(20, EXPONENTIAL, "exponential(mean=10)", 10)
    run = renege.simulate(queue, 50_000, at=[1], rng=seed, control_variates=True)
    assert 1 - 3 * run.utilisation_se < run.utilisation <= 1


@pytest.mark.parametrize("unit", [1e-50, 1, 1e50])
def test_the_variance_falls_tenfold_in_any_unit(unit):
    queue = renege.Queue(10 / unit, f"lognormal(mean={unit}, cv=1.5)", f"erlang(k=2, mean={3 * unit})", 10)
    plain, corrected = (
        renege.simulate(queue, 100_000, at=[unit], rng=1, control_variates=on) for on in (False, True)
    )
    assert 10 < (plain.p_abandon_se / corrected.p_abandon_se) ** 2 < 100
    assert abs(plain.p_abandon - corrected.p_abandon) < 4 * plain.p_abandon_se


def test_fitting_many_controls_does_not_shrink_the_stated_error():
    """One control of 60 explains all but a tenth of the noise, and one has a mean that is not 0."""
    rng, sizes, z = np.random.default_rng(1), np.ones(300), []
    for _ in range(10):
        controls = rng.normal(size=(300, 60))
        controls[:, 1] = controls[:, 0] + 1
        totals = 50 + 10 * controls[:, 0] + rng.normal(size=(100, 300))
        found = Regression(controls, sizes).corrected(ratio(totals, sizes)).estimate()
        assert np.median(found.error) == pytest.approx(np.sqrt(1.25 / 300), rel=0.1)
        z.append((found.value - 50) / found.error)
    assert np.std(z) == pytest.approx(1, abs=0.1)
