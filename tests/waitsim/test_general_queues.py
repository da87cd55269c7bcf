"""The simulator with other arrivals and limited room, against exact values and a plain event list."""

import heapq
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import renege
from crosscheck.verdicts.logs import check_log
from crosscheck.verdicts.verdict import Tolerance
from queuemodel.measures import MEASURES
from waitsim import loop

CASES = json.loads((Path(__file__).parents[1] / "data" / "many-servers.json").read_text())


@pytest.mark.filterwarnings("ignore:The run is short")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    keys = ("arrival_rate", "service", "patience", "servers", "interarrival", "room")
    run = renege.simulate(renege.Queue(**{key: case[key] for key in keys}), 1_000_000, at=case["x"], rng=2)
    for name in MEASURES.keys() & case.keys():
        found = run.measure(name)
        assert np.all(np.abs(found.value - np.array(case[name])) <= 4 * found.error), name


@pytest.mark.parametrize("room", [0, 3])
def test_every_standard_error_has_the_spread_of_its_estimate(room):
    queue = renege.Queue(6, "exponential(mean=1)", "uniform(low=0.2, high=1.5)", 5, room=room)
    exact, runs = (
        renege.solve(queue),
        [renege.simulate(queue, 20_000, at=[0.4], rng=seed) for seed in range(150)],
    )
    for name in MEASURES if room else ("p_blocked", "utilisation", "served_within"):
        truth = exact.measure(name, [0.4]).value
        z = np.array([(each.value - truth) / each.error for each in (run.measure(name) for run in runs)])
        assert abs(z.mean()) < 0.3, name
        assert 0.8 < z.std() < 1.2, name


def test_regular_arrivals_follow_the_root_of_gi_m_1():
    run = renege.simulate(
        renege.Queue(
            interarrival="deterministic(value=1.25)", service="exponential(mean=1)", patience="never"
        ),
        rng=1,
    )
    root = optimize.brentq(lambda s: np.exp(-1.25 * (1 - s)) - s, 0, 0.99)
    assert abs(run.p_wait - root) < 4 * run.p_wait_se
    assert abs(run.mean_queue_length - 0.8 * root / (1 - root)) < 4 * run.mean_queue_length_se
    assert abs(run.utilisation - 0.8) < 4 * run.utilisation_se


@pytest.mark.filterwarnings("ignore::queuemodel.errors.AccuracyWarning")
@pytest.mark.parametrize("room", [None, 0, 2])
@pytest.mark.parametrize(("servers", "service"), [(3, 3), (1, 2), (2, 7)])
def test_events_that_coincide_do_so_in_any_unit(servers, service, room):
    def run(unit):
        gap, serving, patience = (renege.Deterministic(value=round(k * unit, 12)) for k in (1, service, 3))
        queue = renege.Queue(None, serving, patience, servers, interarrival=gap, room=room)
        return renege.simulate(queue, 70_000, at=[round(3 * unit, 12)], warm_up=100, rng=1)

    whole, tenths = run(1), run(0.1)
    for name in ("p_wait", "p_abandon", "p_blocked", "conditional_sf", "served_within"):
        np.testing.assert_equal(getattr(tenths, name), getattr(whole, name))


@pytest.mark.parametrize("seed", range(20))
def test_the_recursion_is_that_of_an_event_list(seed):
    rng = np.random.default_rng(seed)
    servers, room = rng.integers(1, 5), rng.integers(0, 5)
    gaps, services, patiences = rng.exponential([[0.7 / servers], [1], [1]], (3, 400))
    patiences[::7] = 0
    offered = np.empty(400)
    loop.any_queue(np.zeros(room), True, 0.0, np.zeros(servers), gaps, services, patiences, offered)

    arrivals, busy, waiting, waits = gaps.cumsum(), [], [], np.full(400, np.nan)
    for i, now in [*enumerate(arrivals), (None, np.inf)]:
        while busy and busy[0] <= now:
            free = heapq.heappop(busy)
            waiting = [j for j in waiting if arrivals[j] + patiences[j] >= free]
            if waiting:
                j = waiting.pop(0)
                waits[j] = free - arrivals[j]
                heapq.heappush(busy, free + services[j])
        waiting = [j for j in waiting if arrivals[j] + patiences[j] >= now]
        if i is not None and len(busy) < servers:
            waits[i] = 0
            heapq.heappush(busy, now + services[i])
        elif i is not None and len(waiting) < room:
            waits[i] = patiences[i]
            waiting.append(i)
    np.testing.assert_allclose(np.clip(offered, 0, patiences), waits, atol=1e-10)


def test_a_log_holds_those_let_in_with_the_services_of_the_served():
    run = renege.simulate(
        renege.Queue(2, "uniform(low=1, high=2)", "exponential(mean=2)", 2, room=1),
        20_000,
        rng=1,
        keep_log=True,
    )
    assert len(run.log) == len(run.log.arrivals) == round(20_000 * (1 - run.p_blocked))
    np.testing.assert_array_equal(np.isnan(run.log.services), run.log.abandoned)
    assert np.nansum(run.log.services) / (2 * run.log.arrivals[-1]) == pytest.approx(
        run.utilisation, rel=1e-3
    )


@pytest.mark.parametrize(
    ("room", "actual_room", "listed", "verdict"),
    [
        (3, 3, True, "pass"),
        (3, 3, False, "pass"),
        (3, 4, False, "fail"),
        (0, 0, True, "pass"),
        (0, 0, False, "undecided"),
    ],
)
def test_the_check_of_a_log_with_limited_room(room, actual_room, listed, verdict):
    queue = renege.Queue(6, "exponential(mean=1)", "exponential(mean=2)", 5, room=room)
    log, exact = renege.simulate_log(queue.replace(room=actual_room), 300_000, rng=3), renege.solve(queue)
    blocked = (300_000 - len(log)) * listed
    assert check_log(exact, Tolerance(0.01, 0), None, log, flagged=True, blocked=blocked).verdict == verdict
    if listed:
        wrong = check_log(exact, Tolerance(0.01, 0), None, log, flagged=True, blocked=blocked + 10_000)
        assert (wrong.verdict, "P(blocked)" in wrong.reason) == ("fail", True)


def test_a_damaged_cache_is_compiled_again(tmp_path):
    (tmp_path / "small.py").write_text(
        "from queuemodel.compiled import compiled\n"
        "@compiled\ndef twice(x):\n    return 2 * x\nprint(twice(21))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for damaged in ("none", "*.nbc", "*.nbi"):
        sizes = {file: file.stat().st_size for file in tmp_path.rglob(damaged)}
        assert sizes or damaged == "none"
        for file, size in sizes.items():
            os.truncate(file, size // 2)
        assert subprocess.check_output([sys.executable, "small.py"], cwd=tmp_path, env=environment) == b"42\n"
        assert all(file.stat().st_size > size // 2 for file, size in sizes.items())
