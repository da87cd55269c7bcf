"""The simulator's estimates against exact values, and its standard errors against their own spread."""

import json
import math
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from queuemodel.errors import AccuracyWarning, InputError
from queuemodel.queue import Queue
from waitsim import simulate

pytestmark = pytest.mark.filterwarnings("error::queuemodel.errors.AccuracyWarning")

ROOT = Path(__file__).parents[2]
CASES = {
    case["name"]: case
    for name in ("study.json", "hard.json")
    for case in json.loads((ROOT / "tests" / "data" / name).read_text())
}
QUEUE = Queue(1, "exponential(mean=1.5)", "exponential(mean=2)")


def z_scores(name, customers, rng):
    case = CASES[name]
    queue = Queue(case["arrival_rate"], case["service"], case["patience"], case["servers"])
    run = simulate(queue, customers, at=case["x"], rng=rng)
    exact = np.array([case["p_wait"], case["p_abandon"], *case["conditional_sf"]], dtype=float)
    errors = np.array([run.p_wait, run.p_abandon, *run.conditional_sf]) - exact
    return errors, errors / [run.p_wait_se, run.p_abandon_se, *run.conditional_sf_se]


@pytest.mark.parametrize("name", [name for name in CASES if name != "infinite variance"])
def test_reference_values(name):
    errors, z = z_scores(name, 700_000, rng=1)
    assert np.abs(z).max() < 4
    assert np.abs(errors).max() < 0.04


@pytest.mark.parametrize(
    ("name", "customers"), [("e4", 20_000), ("fixed timeout", 20_000), ("100 agents", 50_000)]
)
def test_z_scores_have_a_spread_near_1(name, customers):
    z = np.array([z_scores(name, customers, seed)[1][:3] for seed in range(200)])
    np.testing.assert_allclose(z.std(axis=0), 1, atol=0.15)  # three times the sampling error of a spread
    np.testing.assert_allclose(z.mean(axis=0), 0, atol=0.25)


def assert_near(run, **exact):
    for key, value in exact.items():
        assert np.all(np.abs(getattr(run, key) - value) <= 4 * getattr(run, key + "_se")), key


def test_without_abandonment_it_is_pollaczek_khinchine():
    run = simulate(Queue(0.7, "uniform(low=0, high=2)", "never"), rng=1)
    mean = 0.7 * (4 / 3) / (2 * 0.3)
    assert_near(run, p_wait=0.7, mean_offered_wait=mean, mean_actual_wait=mean)
    assert run.p_abandon == run.p_abandon_se == 0


def test_without_patience_it_is_erlangs_loss_formula_for_any_service():
    terms = [4**k / math.factorial(k) for k in range(6)]
    run = simulate(Queue(2, "lognormal(mean=2, cv=1)", "deterministic(value=0)", servers=5), rng=1)
    assert_near(run, p_abandon=terms[-1] / sum(terms))
    assert (run.p_wait, run.mean_actual_wait) == (run.p_abandon, 0)


def test_many_servers_against_pyworkforce():
    run = simulate(Queue(10 / 3, "exponential(mean=3)", "exponential(mean=5)", servers=14), rng=1)
    assert_near(run, p_wait=0.14526, p_abandon=0.013984, mean_actual_wait=0.069919)


def test_a_seed_fixes_the_run():
    first, again, other = (simulate(QUEUE, 10_000, rng=rng) for rng in (1, np.random.default_rng(1), 2))
    np.testing.assert_equal(first.to_dict(), again.to_dict())
    assert first.p_wait != other.p_wait
    np.testing.assert_array_equal(first.x, other.x)


@pytest.mark.parametrize("unit", [1e-50, 1e50])
def test_the_unit_of_time_does_not_matter(unit):
    queue = Queue(1 / unit, f"exponential(mean={1.5 * unit})", f"exponential(mean={2 * unit})")
    scaled, plain = simulate(queue, 10_000, at=[unit], rng=1), simulate(QUEUE, 10_000, at=[1], rng=1)
    assert scaled.conditional_sf == plain.conditional_sf
    assert scaled.mean_offered_wait == pytest.approx(unit * plain.mean_offered_wait, rel=1e-10, abs=0)


def test_points_in_any_number_and_order():
    few = simulate(QUEUE, 10_000, at=[2, np.inf, 0, 1e3], rng=1)
    many = simulate(QUEUE, 10_000, at=[*few.x, *np.linspace(0, 5, 200)], rng=1)
    np.testing.assert_array_equal(few.conditional_sf, many.conditional_sf[:4])
    assert few.mean_actual_wait == many.mean_actual_wait
    assert few.conditional_sf[1:].tolist() == [0, 1, 0]
    # A wait of 1,000 is possible though never seen, so its estimate is not certain.
    assert (few.conditional_sf_se > 0).tolist() == [True, False, False, True]


def test_the_kept_log_and_the_progress_are_those_of_the_run():
    done = []
    run = simulate(QUEUE, 10_007, rng=1, keep_log=True, progress=done.append)
    assert sum(done) == len(run.log) == 10_007
    assert (np.mean(run.log.waits > 0), run.log.abandoned.mean()) == (run.p_wait, run.p_abandon)
    assert run.log.waits.mean() == pytest.approx(run.mean_actual_wait, rel=1e-12)


def test_memory_is_flat():
    simulate(QUEUE, 10_000, rng=1)
    tracemalloc.start()
    simulate(QUEUE, 5_000_000, at=[1], rng=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2_000_000


@pytest.mark.parametrize(
    ("queue", "message"),
    [
        (Queue(0.8, "lomax(shape=1.7, scale=0.7)", "exponential(mean=2)"), "infinite variance"),
        (Queue(0.5, "lomax(shape=2.5, scale=1.5)", "never"), "fourth moment"),
        (Queue(0.5, "hyperexponential(weights=[0.9999999, 1e-7], means=[1, 5e6])", "never"), "too rare"),
        (Queue(0.3, "lognormal(mean=1, cv=2)", "never"), "cause much of the waiting"),
        (Queue(0.99, "exponential(mean=1)", "never"), "short beside the queue's memory"),
        (Queue(1e-7, "exponential(mean=1)", "never"), "Only 0 customers waited"),
    ],
)
def test_it_warns_when_its_errors_cannot_be_trusted(queue, message):
    with pytest.warns(AccuracyWarning) as caught:
        simulate(queue, 50_000, rng=1)
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"queue": "M/M/1"}, "not a queue"),
        ({"customers": 10}, "at least 50"),
        ({"customers": 1000.5}, "whole number"),
        ({"customers": 10**12}, "past the limit"),
        ({"customers": 10**8, "keep_log": True}, "past the limit"),
        ({"at": [-1]}, "at must"),
        ({"at": [math.nan]}, "at must"),
        ({"at": np.ones(100_001)}, "past the limit"),
        ({"warm_up": -1}, "warm_up"),
        ({"rng": -1}, "seed"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"queue": QUEUE} | arguments)


def test_it_runs_with_nowhere_to_keep_compiled_code(tmp_path):
    """A file stands where each cache directory would go, which stops even a privileged user."""
    shutil.copytree(ROOT / "waitsim", tmp_path / "waitsim", ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "waitsim" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = (
        "from queuemodel.queue import Queue; import waitsim;"
        "run = waitsim.simulate(Queue(1, 'exponential(mean=1.5)', 'exponential(mean=2)'), 10_000, rng=1);"
        "print(run.p_wait, waitsim.__file__)"
    )
    environment = os.environ | places | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert printed.split() == [
        str(simulate(QUEUE, 10_000, rng=1).p_wait),
        str(tmp_path / "waitsim/__init__.py"),
    ]
