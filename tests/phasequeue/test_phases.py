"""Which laws are phase-type, and the states that they make."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import renege
from benchmarks.phase_forms import phase_form
from phasequeue.phases import is_phase_type, phase_count, phases_of
from phasequeue.steady.boundary import sojourns
from queuemodel.laws import as_law

COXIAN = "phasetype(initial=[0.6, 0.4], generator=[[-3, 1], [0.5, -2]])"


def mixture(*laws):
    return f"mixture(weights={[1 / len(laws)] * len(laws)}, laws=[{', '.join(laws)}])"


def tail(phases, x):
    return np.array([phases.initial @ expm(phases.generator * point).sum(axis=1) for point in x])


@pytest.mark.parametrize(
    ("written", "count"),
    [
        ("exponential(mean=2)", 1),
        ("weibull(shape=1, scale=2)", 1),
        ("erlang(k=4, mean=2)", 4),
        ("gamma(shape=3, scale=0.2)", 3),
        ("gamma(mean=2, cv=0.7071067811865476)", 2),
        (stats.gamma(2, scale=3), 2),
        ("hyperexponential(mean=1, scv=4)", 2),
        ("hyperexponential(weights=[0.2, 0.3, 0.5], means=[1, 2, 1])", 2),
        (COXIAN, 2),
        (mixture(COXIAN, COXIAN), 2),
        (mixture("erlang(k=2, rate=0.7)", "erlang(k=5, rate=0.7)"), 5),
        (mixture("erlang(k=2, rate=3)", mixture("exponential(mean=1)", "exponential(rate=3)")), 3),
        (mixture("erlang(k=2, rate=2)", "phasetype(initial=[1, 0], generator=[[-2, 2], [0, -2]])"), 2),
        ("mixture(weights=[1, 0], laws=[erlang(k=2, mean=1), lognormal(mean=1, cv=1)], mean=3)", 2),
        ("phasetype(initial=[1, 0, 0], generator=[[-2, 1, 0], [0, -3, 0], [1, 1, -5]])", 2),
        ("phasetype(initial=[0.3, 0.7, 0], generator=[[-3, 1, 1], [2, -4, 1], [0, 0, -5]])", 2),
    ],
)
def test_a_law_keeps_its_tail_in_few_phases(written, count):
    law = as_law(written)
    assert is_phase_type(law)
    assert phase_count(law) == count
    x = law.mean() * np.array([0, 0.1, 1, 4])
    assert tail(phases_of(law), x) == pytest.approx(law.sf(x), abs=1e-14)


@pytest.mark.parametrize(
    "written",
    [
        "erlang(k=2, mean=1, shift=0.1)",
        "exponential(mean=1, shift=0.1)",
        "hyperexponential(mean=1, scv=4, shift=0.1)",
        f"{COXIAN[:-1]}, shift=1)",
        "gamma(shape=2.5, scale=1)",
        "gamma(shape=0.3, scale=1)",
        "gamma(mean=1, cv=0.7071)",
        "weibull(shape=2, scale=1)",
        mixture("exponential(mean=1)", "deterministic(0)"),
    ],
)
def test_other_laws_are_not_taken(written):
    assert not is_phase_type(as_law(written))


def test_a_subclass_may_be_another_law():
    class Capped(renege.Erlang):
        def _sf(self, y):
            return super()._sf(y) * (y < 3)

    assert not is_phase_type(Capped(k=2, mean=1))


def test_rounding_a_shape_is_in_the_stated_error():
    near = renege.Queue(0.9, "gamma(mean=1, scv=0.3333333332)", "never")
    exact, rounded = renege.solve(near, "collocation"), renege.solve(near, "riccati")
    assert 1e-11 < abs(exact.conditional.sf(5) - rounded.conditional.sf(5)) < rounded.error < 1e-6


@pytest.mark.parametrize(
    "written", ["lomax(shape=5, scale=4)", "gamma(shape=0.4, scale=2)", "gamma(shape=6.1, scale=1)"]
)
def test_the_calibrations_phase_forms_match_their_laws(written):
    law = as_law(written)
    phases, s = phase_form(law), np.array([0.0, 0.3, 5])
    if isinstance(law, renege.Gamma):
        assert phases.transforms(s)[0] == pytest.approx((1 + s * law.scale) ** -law.shape, abs=1e-14)
    else:
        assert np.exp(-np.outer(s, phases.rates)) @ phases.initial == pytest.approx(law.sf(s), abs=1e-14)
    assert phases.transforms(s)[1][0] == pytest.approx(law.mean(), rel=1e-14)


@pytest.mark.parametrize("up", [1, 1e-3, 1e-12])
def test_sojourns_keep_their_digits_in_a_chain_that_hardly_ever_leaves(up):
    # It steps down at the rate 1, and leaves by stepping up from the last state.
    moves = up * np.eye(9, k=1) + np.eye(9, k=-1)
    expected = np.cumsum(up ** -np.arange(1.0, 10))[::-1]
    assert sojourns(moves, up * np.eye(9)[-1])[0] == pytest.approx(expected, rel=1e-13)
