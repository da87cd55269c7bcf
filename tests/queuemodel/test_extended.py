"""Results that need more than double precision on the way, and get it on every machine."""

import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
from flint import arb

import renege
from phasequeue import rules
from queuemodel import quadrature
from queuemodel.extended import running_sum

PACKAGES = ("queuemodel", "volterra", "phasequeue", "transforms", "waitsim", "gammafit", "crosscheck")


def test_no_result_rests_on_a_type_whose_precision_depends_on_the_machine():
    files = [path for package in PACKAGES for path in (Path(__file__).parents[2] / package).rglob("*.py")]
    assert len(files) > 100
    assert [path.name for path in files if "longdouble" in path.read_text(encoding="utf-8")] == []


def test_running_sums_are_rounded_once():
    terms = np.random.default_rng(1).random(100_000) / 3
    sums = running_sum(terms)
    assert [sums[k - 1] for k in (1, 999, 100_000)] == [math.fsum(terms[:k]) for k in (1, 999, 100_000)]
    assert running_sum([1, -np.inf, 1]).tolist() == [1, -np.inf, -np.inf]


def test_many_ties_keep_their_weight():
    assert renege.Empirical(values=np.arange(300_000) % 3).atoms()[1] == pytest.approx(
        1 / 3, rel=1e-15, abs=0
    )


@pytest.mark.parametrize("size", [1, 6, 32])
def test_rules_are_right_to_the_last_digit(size):
    weights = [float(arb.legendre_p_root(size, k, weight=True)[1]) / 2 for k in range(size)]
    for rule in (quadrature.gauss, rules.gauss):
        assert rule(size)[1] == pytest.approx(weights, rel=quadrature.EPSILON, abs=0)
    rule = quadrature.lobatto(size + 2)
    assert rule.nodes[[0, -1]].tolist() == [0, 1]
    assert math.fsum(rule.weights * rule.nodes**3) == pytest.approx(1 / 4, rel=3e-16, abs=0)


@pytest.mark.parametrize("fast", [1e3, 1e7, 1e13])
def test_fast_rates_do_not_swamp_a_slow_exit(fast):
    generator = [[-fast - 0.25, fast, 0.25], [fast / 2, -fast / 2 - 1, 0], [0, 0.125, -0.5]]
    law, x = renege.PhaseType(initial=[1, 0, 0], generator=generator), [0.01, 1.1, 7.3, 40]
    with mpmath.workdps(60):
        truth = [float(sum(mpmath.expm(mpmath.matrix(generator) * point)[0, :])) for point in x]
    assert law.sf(x) == pytest.approx(truth, abs=2e-15, rel=0)
    assert law.sf(x) == pytest.approx(truth, rel=1e-13, abs=0)
