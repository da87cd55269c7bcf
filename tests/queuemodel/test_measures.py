"""The number waiting and the wait of those who leave, against Markov chains and plain quadrature."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

import renege
from queuemodel.measures import CURVES, MEASURES, NUMBERS


def chain(rate, servers, patience, length=200_000):
    """P(k waiting) for exponential service of mean 1 and exponential patience."""
    k = np.arange(1, servers + length, dtype=np.longdouble)
    logs = np.append(
        0, np.log(rate / (np.minimum(k, servers) + np.maximum(k - servers, 0) / patience)).cumsum()
    )
    present = np.exp(logs - logs.max())
    return (np.append(present[: servers + 1].sum(), present[servers + 1 :]) / present.sum()).astype(float)


@pytest.mark.parametrize(
    ("rate", "servers", "patience"),
    [
        (1e-5, 1, 2),
        (0.9, 1, math.inf),
        (102, 100, 1),
        (30, 10, 500),
        (0.999, 1, 1e4),
        (3, 2, 1e-3),
        (20, 40, 5),
    ],
)
def test_the_number_waiting_is_that_of_the_chain(rate, servers, patience):
    law = "never" if math.isinf(patience) else renege.Exponential(mean=patience)
    waiting = renege.solve(renege.Queue(rate, "exponential(mean=1)", law, servers)).queue_length
    pmf, listed = chain(rate, servers, patience), waiting.listed()
    counts = np.arange(len(pmf))
    assert np.abs(listed - pmf[: len(listed)]).max() <= waiting.error < 1e-11
    assert pmf[len(listed) :].sum() < 1e-12
    assert waiting.sf(2) == pytest.approx(pmf[3:].sum(), abs=waiting.error)
    assert waiting.mean() == pytest.approx(pmf @ counts, rel=1e-10)
    assert waiting.var() == pytest.approx(pmf @ (counts - pmf @ counts) ** 2, rel=1e-9)


def test_the_number_waiting_off_the_whole_numbers():
    waiting = renege.solve(renege.Queue(0.5, "exponential(mean=1)", "never")).queue_length
    np.testing.assert_allclose(waiting.pmf([[-1, 0], [1.5, np.inf]]), [[0, 0.75], [0, 0]], atol=1e-13)
    np.testing.assert_allclose(waiting.sf([-0.5, 1.5, 1e30, np.nan]), [1, 0.125, 0, np.nan], atol=1e-13)


def test_values_from_other_software():
    line = renege.solve(renege.Queue(102, "exponential(mean=1)", "exponential(mean=1)", 100))
    assert line.queue_length.var() == pytest.approx(44.6138355972, abs=1e-9)
    assert line.abandoned.cdf(0.1) == pytest.approx(0.7670698632, abs=1e-10)
    other = renege.solve(renege.Queue(0.1, "exponential(mean=240)", "exponential(mean=300)", 28))
    assert other.queue_length.pmf(2) == pytest.approx(0.03655086716188, abs=1e-13)


def test_a_heavy_tail_gives_an_infinite_variance():
    waiting = renege.solve(renege.Queue(0.5, "lomax(mean=1, shape=2.5)", "never")).queue_length
    assert waiting.var() == math.inf
    assert 1 - waiting.listed().sum() == pytest.approx((1 + 2 * 4096 / 1.5) ** -1.5, rel=0.01)
    # P(N > k) tends to P(W > k / λ), which is ρ / (1 − ρ) times the tail of a service's remainder.
    assert waiting.sf(1e6) == pytest.approx((1 + 2e6 / 1.5) ** -1.5, rel=1e-4)
    slow = renege.solve(renege.Queue(0.5, "lomax(mean=1, shape=2.1)", "lomax(shape=0.2, scale=1)"))
    assert slow.var_queue_length == slow.var_served_wait == slow.var_abandoned_wait == math.inf
    assert slow.measure("var_queue_length").error == 0 < slow.mean_number_present < math.inf


def by_formula(kind, a, b):
    """H(x) = ∫ R̄ up to x, and the density of R."""
    if kind == "uniform":
        return lambda x: np.minimum(x, b) - (np.clip(x, a, b) - a) ** 2 / (2 * (b - a)), stats.uniform(
            a, b - a
        ).pdf
    law = stats.gamma(a, scale=b)
    return lambda x: x * law.sf(x) + a * b * stats.gamma(a + 1, scale=b).cdf(x), law.pdf


@pytest.mark.parametrize(
    "law",
    [("uniform", 0.5, 2), ("uniform", 40, 41), ("gamma", 0.5, 2), ("gamma", 0.5, 1e9), ("gamma", 20, 4)],
)
def test_the_wait_of_those_who_leave_however_few_they_are(law):
    kind, a, b = law
    patience = renege.Uniform(low=a, high=b) if kind == "uniform" else renege.Gamma(shape=a, scale=b)
    exact = renege.solve(renege.Queue(2, "exponential(mean=1)", patience, 3))
    # The density of W is proportional to exp(λ H(x) − n x). With t = u², no integrand is singular.
    h, density = by_formula(*law)
    edges = np.sqrt(np.linspace(a, b, 3) if kind == "uniform" else [0, 1, 4, 10, 20, 35, 60, 120])
    nodes, weights = np.polynomial.legendre.leggauss(24)
    u = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    t, dt = u**2, 2 * u * np.outer(np.diff(edges) / 2, weights).ravel()
    steps = np.unique([*t, *edges**2, *(edges[-1] ** 2 + np.arange(1, 40))])
    x = steps[:-1, None] + np.diff(steps)[:, None] * (nodes + 1) / 2
    tail = (np.exp(2 * h(x) - 3 * x) @ weights * np.diff(steps))[::-1].cumsum()[::-1]
    masses = tail[steps.searchsorted(t)] * dt * density(t)
    masses /= masses.sum()
    mean = exact.measure("mean_abandoned_wait")
    assert mean.value == pytest.approx(masses @ t, rel=1e-8)
    assert mean.error < 1e-7 * mean.value
    assert exact.abandoned.var() == pytest.approx(masses @ (t - masses @ t) ** 2, rel=1e-7)
    np.testing.assert_allclose(
        exact.abandoned.sf(edges**2)[:-1], masses[::-1].cumsum()[::-1][::24], atol=1e-8
    )


def test_fixed_patience_balking_and_no_abandonment():
    queue = renege.Queue(0.5, "exponential(mean=1)", "deterministic(value=3000)")
    assert (renege.solve(queue).mean_abandoned_wait, renege.solve(queue).abandoned.var()) == (3000, 0)
    balking = renege.solve(queue.replace(patience="discrete(values=[0, 1], weights=[0.3, 0.7])"))
    at_once = 0.3 * balking.p_wait / balking.p_abandon
    assert (balking.abandoned.cdf(0), balking.mean_abandoned_wait) == pytest.approx(
        (at_once, 1 - at_once), rel=1e-11
    )
    assert balking.abandoned.ppf([0.1, 0.99]).tolist() == [0, 1]
    never = renege.solve(queue.replace(patience="never"))
    assert math.isnan(never.mean_abandoned_wait)
    with pytest.raises(renege.InputError, match="Nobody leaves"):
        never.abandoned.sf(1)


def test_too_few_who_leave_are_refused_and_not_guessed():
    exact = renege.solve(renege.Queue(0.5, "exponential(mean=1)", "uniform(low=60, high=61)"), "trapezoid")
    with pytest.raises(renege.AccuracyError, match="too few digits"):
        exact.abandoned.mean()


def test_every_measure_is_on_a_solution_and_on_a_simulation():
    queue = renege.Queue(1.2, "gamma(mean=1, cv=0.8)", "weibull(mean=2, cv=1.5)")
    exact, run = renege.solve(queue), renege.simulate(queue, 500_000, at=[2, 0.5], rng=1)
    exact.queue_length, exact.abandoned.mean()
    exact = pickle.loads(pickle.dumps(exact))
    assert MEASURES.keys() == NUMBERS.keys() | CURVES.keys()
    for name in MEASURES:
        truth, found = exact.measure(name, [0.5, 2]), run.measure(name, [0.5, 2])
        assert np.all(np.abs(truth.value - found.value) <= 4 * found.error + truth.error), name
        assert np.all(found.error < 0.01)
        assert np.all(
            truth.value == (getattr(exact, name)([0.5, 2]) if name in CURVES else getattr(exact, name))
        )
    with pytest.raises(renege.InputError, match="Did you mean 'p_abandon'"):
        exact.measure("p_abandoned")
    with pytest.raises(renege.InputError, match="other times"):
        run.measure("served_within", 1)


@pytest.mark.parametrize(
    "patience",
    [
        "discrete(values=[0.4, 0.8], weights=[0.5, 0.5])",
        "weibull(shape=0.5, scale=1, shift=0.3)",
        "mixture(weights=[0.2, 0.3, 0.4, 0.1], laws=[deterministic(value=0), deterministic(value=1), "
        "gamma(mean=1, cv=5), never])",
    ],
)
def test_the_quadrature_for_few_who_leave_agrees_with_the_difference_for_many(patience, monkeypatch):
    def found():
        law = renege.solve(renege.Queue(3, "exponential(mean=1)", patience, 3)).abandoned
        return [law.mean(), law.var(), *law.sf([0, 0.35, 0.6, 1, 2])]

    by_difference = found()
    monkeypatch.setattr("queuemodel.abandoned.CANCELLING", 2)
    assert found() == pytest.approx(by_difference, abs=1e-11)


def test_the_number_waiting_when_fewer_stay_than_the_solutions_error():
    patience = "mixture(weights=[0.999, 0.001], laws=[deterministic(0), weibull(shape=0.4, mean=0.1)])"
    queue = renege.Queue(load=1.1, service="exponential(mean=1)", patience=patience, servers=3)
    rough, exact = renege.solve(queue, "riccati", tol=1e-3), renege.solve(queue.replace(room=100))
    assert rough.queue_length.var() == pytest.approx(exact.queue_length.var(), rel=10 * rough.error)


def by_places(rate, servers, theta):
    """The variances and the mean number present of M/M/n+M with μ = 1, to 60 digits, from their definitions.

    An arrival who takes the k-th place passes stages with the rates n + jθ, for j = k down to 1, and leaves
    in each at the rate θ.
    """
    with mpmath.workdps(60):
        rate, theta = mpmath.mpf(str(rate)), mpmath.mpf(str(theta))
        present = [mpmath.mpf(1)]
        while len(present) <= servers or present[-1] > 1e-70 * max(present):
            k = len(present)
            present.append(present[-1] * rate / (min(k, servers) + max(k - servers, 0) * theta))
        present = np.array(present) / sum(present)
        served, left = np.array([present[:servers].sum(), 0, 0]), np.zeros(3, object)
        through, out = np.array([1, 0, 0], object), np.zeros(3, object)  # moments of the rest of the wait
        for k, chance in enumerate(present[servers:], 1):
            time = 1 / (servers + k * theta)
            stage = np.array([[1, 0, 0], [time, 1, 0], [2 * time**2, 2 * time, 1]])
            through = stage @ through * (1 - theta * time)
            out = stage @ (out * (1 - theta * time) + np.array([theta * time, 0, 0]))
            served, left = served + chance * through, left + chance * out
        counts = np.arange(len(present))
        waiting = np.array([present @ np.maximum(counts - servers, 0) ** order for order in range(3)])
        moments = {"var_queue_length": waiting, "var_served_wait": served, "var_abandoned_wait": left}
        truth = {name: m[2] / m[0] - (m[1] / m[0]) ** 2 for name, m in moments.items()}
        return truth | {"mean_number_present": present @ counts}


@pytest.mark.parametrize(("rate", "servers", "theta"), [(0.2, 4, 2), (90, 30, 4)])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "riccati"},
        {"method": "laplace"},
        {"digits": 25, "at": 0},
        {"room": 3000},
        {"method": "trapezoid", "tol": 1e-6},
    ],
    ids=str,
)
def test_variances_lie_within_errors_that_are_small(rate, servers, theta, options):
    options = dict(options)
    queue = renege.Queue(
        rate, "exponential(mean=1)", f"exponential(rate={theta})", servers, room=options.pop("room", None)
    )
    exact = renege.solve(queue, **options)
    allowed = 2e-25 if "digits" in options else max(1e-7, 1e4 * exact.error)
    for name, truth in by_places(rate, servers, theta).items():
        found = exact.measure(name)
        assert abs(found.value - truth) <= found.error <= allowed * truth, name


def test_the_curves_of_those_who_are_served_and_of_those_who_leave_make_up_the_actual_wait():
    exact, x = (
        renege.solve(renege.Queue(5, "erlang(k=2, mean=1)", "weibull(shape=2, scale=1)", 4)),
        [0, 0.3, 1],
    )
    both = exact.p_served * exact.served_cdf(x) + exact.p_abandon * exact.abandoned_cdf(x)
    assert both == pytest.approx(exact.actual.cdf(x), abs=1e-12)
    nobody = renege.solve(renege.Queue(0.5, "exponential(mean=1)", "never"))
    assert np.isnan([nobody.var_abandoned_wait, *nobody.measure("abandoned_cdf", x).value]).all()
    assert (nobody.var_served_wait, nobody.mean_number_present) == pytest.approx((3, 1))
