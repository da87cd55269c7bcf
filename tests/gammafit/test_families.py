"""Each family against its definition, written out plainly."""

from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import volterra
import waitsim
from benchmarks.auto_family import random_queue
from gammafit import FAMILIES, approximate, fit
from queuemodel.errors import InputError, NoRootError
from queuemodel.queue import Queue

MATCHED = ["gamma", "weibull", "lognormal", "markov"]
PATIENCES = [
    "exponential(mean=2)",
    "deterministic(value=1.5)",
    "uniform(low=0.5, high=3)",
    "erlang(k=3, rate=1.5)",
    "lognormal(mean=2, cv=1.5)",
    "hyperexponential(weights=[0.8, 0.2], means=[0.5, 8])",
]


def actual_moment(offered, patience, order):
    """E[min(W, R)^order], from the product of the two tails."""
    edges = sorted({0, 200, *patience.breakpoints()})
    return sum(
        integrate.quad(
            lambda x: order * x ** (order - 1) * offered.sf(x) * patience.sf(x), a, b, epsabs=1e-10
        )[0]
        for a, b in pairwise(edges)
    )


@pytest.mark.parametrize("mean", [2, 1e3, 1e9])
def test_gamma_solves_equations_7_and_8(log, mean):
    """Lambert's W cancels for patient customers, so it is given many digits."""
    waits, ctx = log.waits[log.waits > 0], mpmath.mp.clone()
    ctx.dps = 60
    m1, m2 = ctx.mpf(waits.mean()), ctx.mpf(np.mean(waits**2))
    logarithm = ctx.log(1 - m1 / mean)
    r = (m2 - 2 * mean * m1) / (2 * mean - 2 * m1) / (mean * logarithm)
    u = 1 / r + ctx.lambertw(-ctx.exp(-1 / r) / r).real
    result = fit(log.waits, patience=f"exponential(mean={mean})")
    assert result.shape == pytest.approx(float(-logarithm / u), rel=1e-11)
    assert result.scale == pytest.approx(float(mean * ctx.expm1(u)), rel=1e-11)


@pytest.mark.parametrize("family", MATCHED)
@pytest.mark.parametrize("patience", PATIENCES)
def test_matched_families_have_the_logs_two_moments(family, patience):
    queue = Queue(1.2, "weibull(shape=1.5, scale=1)", patience)
    waits = waitsim.simulate_log(queue, 5000, rng=2).waits
    law = fit(waits, patience=patience, family=family).conditional
    for order in (1, 2):
        assert actual_moment(law, queue.patience, order) == pytest.approx(
            np.mean(waits[waits > 0] ** order), rel=1e-7
        )


def test_the_gamma_of_scenario_a(study):
    gamma = approximate(volterra.collocation(study["a2"]["queue"]))
    assert (gamma.shape, gamma.scale) == pytest.approx((1.108, 0.484), abs=5e-4)


@pytest.mark.parametrize("name", ["a2", "e4"])
def test_markov_is_exact_for_exponential_service(study, name):
    row = study[name]
    markov = approximate(volterra.collocation(row["queue"]), "markov")
    assert markov.parameters == pytest.approx({"a": 1, "b": 1 / row["queue"].service.mean()}, rel=1e-8)
    assert markov.conditional.sf(row["x"]) == pytest.approx(np.array(row["conditional_sf"], float), abs=1e-9)
    assert markov.conditional.pdf(row["x"]) == pytest.approx(
        np.array(row["conditional_pdf"], float), abs=1e-9
    )
    assert (markov.shape, markov.scale) == (None, None)


@pytest.mark.parametrize("patience", [*PATIENCES[1:], "deterministic(value=47)"])
@pytest.mark.parametrize("load", [0.5, 4])
def test_markov_finds_the_true_rates_with_any_patience(load, patience):
    exact = volterra.collocation(Queue(load, "exponential(mean=1)", patience))
    x = exact.conditional.isf([0.9, 0.5, 0.1])
    assert approximate(exact, "markov").conditional.sf(x) == pytest.approx([0.9, 0.5, 0.1], abs=1e-6)


def test_censored_likelihood_agrees_with_scipy(log):
    waits, left = log.waits[:3000], log.abandoned[:3000]
    shape, _, scale = stats.gamma.fit(
        stats.CensoredData.right_censored(waits[waits > 0], left[waits > 0]), floc=0
    )
    result = fit(waits, left, family="gamma-mle")
    assert (result.shape, result.scale) == pytest.approx((shape, scale), rel=2e-4)


def test_mixture_recovers_two_gammas():
    rng, size = np.random.default_rng(3), 200_000
    offered = np.where(rng.random(size) < 0.3, rng.gamma(2, 0.2, size), rng.gamma(6, 0.5, size))
    patience = rng.exponential(4, size)
    result = fit(np.minimum(offered, patience), offered > patience, family="gamma-mixture")
    truth = {"weight": 0.3, "shape_1": 2, "scale_1": 0.2, "shape_2": 6, "scale_2": 0.5}
    assert result.parameters == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("patience", PATIENCES[:2])
def test_approximate_is_the_limit_of_fit(family, patience):
    queue = Queue(1, "uniform(low=0.2, high=1.5)", patience)
    log, x = waitsim.simulate_log(queue, 200_000, rng=4), [0.3, 0.8, 1.4]
    result = fit(log.waits, log.abandoned, patience=patience, family=family, resamples=50, rng=4)
    limit = approximate(volterra.collocation(queue), family).conditional.sf(x)
    assert (np.abs(result.conditional.sf(x) - limit) < 4 * result.se(x)).all()


@pytest.mark.parametrize("seed", range(20))
def test_approximate_gives_a_law_or_no_root(seed):
    exact = volterra.collocation(random_queue(np.random.default_rng(seed)))
    for family in FAMILIES:
        try:
            tail = approximate(exact, family).conditional.sf(np.linspace(0, 5 * exact.conditional.mean()))
        except NoRootError:
            assert family == "markov"  # it cannot be narrower than an exponential where nobody leaves
        else:
            assert tail[0] == pytest.approx(1)
            assert (np.diff(tail) <= 1e-15).all()
            assert tail[-1] >= 0


def test_approximate_without_the_moments():
    exact = volterra.collocation(Queue(0.5, "lomax(shape=2.5, scale=1.5)", "never"))
    with pytest.raises(NoRootError, match="no finite variance"):
        approximate(exact)


def test_approximate_needs_a_solution(study):
    with pytest.raises(InputError, match="exact solution"):
        approximate(study["a2"]["queue"])
