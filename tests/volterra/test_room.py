"""Limited room against the birth-death chain, plain quadrature, published values and simulation."""

import json
import math
import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import special

import renege
from queuemodel.measures import MEASURES

CASES = json.loads((Path(__file__).parents[1] / "data" / "many-servers.json").read_text())


def chain(rate, servers, room, patience):
    """P(k present) for exponential service of mean 1 and exponential patience."""
    k = np.arange(1, servers + room + 1, dtype=np.longdouble)
    logs = np.append(
        0, np.log(rate / (np.minimum(k, servers) + np.maximum(k - servers, 0) / patience)).cumsum()
    )
    weights = np.exp(logs - logs.max())
    return (weights / weights.sum()).astype(float)


@pytest.mark.parametrize("case", [case for case in CASES if case["room"]], ids=lambda case: case["name"])
def test_reference_values(case):
    exact = renege.solve(
        renege.Queue(
            case["arrival_rate"], case["service"], case["patience"], case["servers"], room=case["room"]
        )
    )
    assert exact.error < 1e-12
    for name in ("p_wait", "p_abandon", "p_blocked", "mean_actual_wait"):
        assert getattr(exact, name) == pytest.approx(case[name], abs=1e-13)
    np.testing.assert_allclose(exact.conditional.sf(case["x"]), case["conditional_sf"], atol=1e-13, rtol=0)
    pmf = case["queue_length_pmf"]
    np.testing.assert_allclose(exact.queue_length.pmf(range(len(pmf))), pmf, atol=1e-13, rtol=0)


def test_the_values_of_line():
    exact = renege.solve(renege.Queue(102, "exponential(mean=1)", "exponential(mean=1)", 100, room=10))
    assert (exact.p_blocked, exact.mean_queue_length) == pytest.approx(
        (0.0349314178925, 2.2947991290), abs=1e-10
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_queues_are_within_their_error_of_the_chain(seed):
    rng = np.random.default_rng(seed)
    servers, room = (int(10 ** rng.uniform(0, top)) for top in (4, 4))
    load = 10 ** rng.uniform(-4, 4) if seed % 2 else rng.uniform(0.9, 1.1)
    patience, unit = (math.inf if seed % 3 == 0 else 10 ** rng.uniform(-3, 4)), 2.0 ** rng.integers(-30, 30)
    law = "never" if math.isinf(patience) else renege.Exponential(mean=patience * unit)
    exact = renege.solve(
        renege.Queue(load * servers / unit, renege.Exponential(mean=unit), law, servers, room=room)
    )
    present = chain(load * servers, servers, room, patience)
    pmf = np.append(present[: servers + 1].sum(), present[servers + 1 :])
    mean = pmf @ np.arange(room + 1)
    truth = [present[:servers].sum(), present[-1], mean / patience / (load * servers)]
    assert (
        np.abs(np.array([exact.p_no_wait, exact.p_blocked, exact.p_abandon]) - truth).max()
        <= exact.error
        < 1e-9
    )
    assert np.abs(exact.queue_length.pmf(range(room + 1)) - pmf).max() <= exact.queue_length.error
    assert exact.mean_queue_length == pytest.approx(mean, rel=1e-10, abs=1e-300)
    assert exact.p_served + exact.p_abandon + exact.p_blocked == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("patience", "waited", "breaks"),
    [
        ("deterministic(value=0.7)", lambda x: min(x, mpmath.mpf("0.7")), ["0.7"]),
        (
            "weibull(shape=0.5, scale=1)",
            lambda x: 2 - 2 * (1 + mpmath.sqrt(x)) * mpmath.exp(-mpmath.sqrt(x)),
            [],
        ),
        ("mixture(weights=[0.25, 0.75], laws=[deterministic(value=0), never])", lambda x: 3 * x / 4, []),
    ],
)
def test_other_patience_against_plain_quadrature(patience, waited, breaks):
    exact = renege.solve(renege.Queue(5, "exponential(mean=1)", patience, 3, room=3))

    def term(k, start=0):
        points = [start, *(mpmath.mpf(b) for b in breaks if float(b) > start), start + 2, mpmath.inf]
        return 5 * mpmath.quad(
            lambda x: mpmath.exp(-3 * x) * (5 * waited(x)) ** k / math.factorial(k), points
        )

    with mpmath.workdps(20):
        terms, free = [term(k) for k in range(4)], 1 + mpmath.mpf(2) / 5 + mpmath.mpf(2) / 25
        tail = sum(term(k, 1) for k in range(3)) / sum(terms[:3])
        assert abs(exact.p_blocked - terms[3] / (free + sum(terms))) <= exact.error < 1e-12
        assert abs(exact.conditional.sf(1) - tail) <= exact.error


@pytest.mark.parametrize("service", ["lognormal(mean=2, cv=3)", "deterministic(value=2)"])
def test_no_room_is_erlangs_loss_system_for_any_service(service):
    exact = renege.solve(renege.Queue(2, service, "never", 5, room=0))
    terms = 4.0 ** np.arange(6) / special.factorial(np.arange(6))
    assert exact.p_blocked == pytest.approx(terms[-1] / terms.sum(), abs=1e-15)
    assert exact.utilisation == pytest.approx(terms @ np.arange(6) / terms.sum() / 5, abs=1e-15)
    assert (exact.p_wait, exact.mean_actual_wait, exact.offered.ppf(0.99), exact.queue_length.pmf(0)) == (
        0,
        0,
        0,
        1,
    )
    assert exact.served_within(0) == exact.p_served == exact.p_no_wait
    assert np.isnan([exact.conditional.sf(1), exact.mean_abandoned_wait]).all()


def test_ample_room_is_unlimited_room():
    queue = renege.Queue(12, "exponential(mean=1)", "lognormal(mean=2, cv=0.5)", 10)
    unlimited, limited = (
        renege.solve(queue),
        pickle.loads(pickle.dumps(renege.solve(queue.replace(room=1_000_000)))),
    )
    for name in MEASURES:
        one, other = unlimited.measure(name, [0.5, 3]), limited.measure(name, [0.5, 3])
        assert np.all(np.abs(one.value - other.value) <= one.error + other.error), name
    for wait in ("offered", "actual", "served", "abandoned", "queue_length"):
        assert getattr(limited, wait).var() == pytest.approx(getattr(unlimited, wait).var(), rel=1e-10)
