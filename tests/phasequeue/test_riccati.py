"""The Riccati method against reference values, other software, the Markov chain and the other methods."""

import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import renege
from benchmarks.calibrate import failures, table, trial
from benchmarks.markov_chain import chain
from benchmarks.phase_calibration import REGIMES, disguised, phase_queue
from crosscheck.choosing.methods import why_not_exact
from phasequeue import predicted_work, riccati
from phasequeue.steady import extent, mesh, series, sweep
from queuemodel.measures import NUMBERS

CASES = json.loads((Path(__file__).parents[1] / "data" / "many-servers.json").read_text())
E2, H2, M = "erlang(k=2, mean=1)", "hyperexponential(mean=1, scv=4)", "exponential(mean=1)"
SOME_BALK = "mixture(weights=[0.3, 0.7], laws=[deterministic(0), uniform(low=4, high=5)])"


def queue(load, service, patience, servers=1, interarrival=None):
    return renege.Queue(None, service, patience, servers, load=load, interarrival=interarrival)


def distance(one, other):
    x = np.append(0, other.conditional.isf([0.99, 0.7, 0.3, 0.01]))
    gaps = [one.p_wait - other.p_wait, one.p_abandon - other.p_abandon]
    for name in ("conditional", "served", "actual"):
        gaps += list(getattr(one, name).sf(x) - getattr(other, name).sf(x))
    return np.abs(gaps).max()


@pytest.mark.parametrize(
    "case", [case for case in CASES if case["room"] is None], ids=lambda case: case["name"]
)
@pytest.mark.parametrize("tol", [None, 1e-4])
def test_reference_values(case, tol):
    keys = ("arrival_rate", "service", "patience", "servers", "interarrival")
    exact = renege.solve(renege.Queue(**{key: case[key] for key in keys}), "riccati", tol=tol)
    assert exact.error <= (tol or 1e-12)
    near = {"abs": exact.error + 1e-14, "rel": 0}  # the values have 14 decimals
    assert exact.p_wait == pytest.approx(case["p_wait"], **near)
    assert exact.p_abandon == pytest.approx(case["p_abandon"], **near)
    assert exact.conditional.sf(case["x"]) == pytest.approx(case["conditional_sf"], **near)
    wait = exact.measure("mean_actual_wait")
    assert abs(wait.value - case["mean_actual_wait"]) <= wait.error
    if pmf := case.get("queue_length_pmf"):
        assert exact.queue_length.pmf(range(len(pmf))) == pytest.approx(
            pmf, abs=exact.queue_length.error + 1e-14
        )


def test_values_from_other_software():
    """From LINE 3.0.8, and from the tests of FelixKleineBoesing/queuingSystem."""
    regular = renege.solve(queue(0.9, M, "deterministic(0.5)", 10, E2))
    assert regular.method == "riccati"
    assert (regular.p_no_wait, regular.p_abandon) == pytest.approx((0.544835506, 0.045010748), abs=6e-10)
    patient = renege.solve(queue(0.9, E2, "never", 10))
    assert (patient.p_wait, patient.mean_offered_wait) == pytest.approx(
        (0.66247546547988, 0.50845169010927), abs=1e-12
    )
    large = riccati(queue(1.02, M, M, 100))
    assert large.queue_length.var() == pytest.approx(44.6138355972, abs=1e-9)
    assert large.abandoned.cdf(0.1) == pytest.approx(0.7670698632, abs=1e-10)
    seconds = riccati(renege.Queue(0.1, "exponential(mean=240)", "exponential(mean=300)", 28))
    assert seconds.queue_length.pmf(2) == pytest.approx(0.03655086716188, abs=1e-13)


def test_stated_errors_cover_the_true_ones():
    rows = {name: [trial(phase_queue(name, 1), "riccati", tol) for tol in (None, 1e-5)] for name in REGIMES}
    trials = [each for row in rows.values() for each in row]
    assert not failures(trials), table(rows)
    assert all(each.source for each in trials)


@pytest.mark.parametrize(
    "hard",
    [
        queue(1e-7, H2, M, 3, "erlang(k=5, mean=1)"),
        queue(1e-3, M, M, 3, "erlang(k=20, mean=1)"),
        queue(0.01, "erlang(k=3, mean=1)", M, 2, "erlang(k=10, mean=1)"),
        queue(0.5, E2, M, 3, "hyperexponential(weights=[0.7, 0.3], means=[1e-2, 1])"),
        queue(30, M, "exponential(mean=2)", 2, "erlang(k=12, mean=1)"),
        queue(0.5, "hyperexponential(weights=[0.5, 0.5], means=[1e-9, 2])", M, 4),
        queue(1.5, E2, "exponential(mean=300)", 4, E2),
    ],
    ids=["rare", "regular", "rare and regular", "bursts", "regular overload", "stiff", "P0 is cut off"],
)
def test_hard_queues_against_the_markov_chain(hard):
    exact = riccati(hard)
    x = np.append(0, exact.conditional.isf([0.9, 0.5, 1e-3]))
    truth, length = chain(hard, x), exact.queue_length
    assert exact.error < 1e-10
    assert exact.p_wait == pytest.approx(truth.p_wait, rel=1e-11, abs=0)
    assert exact.conditional.mean() == pytest.approx(truth.mean, rel=1e-11, abs=0)
    assert not (np.abs(exact.conditional.sf(x) - truth.sf) > exact.error).any()
    assert length.pmf(range(len(truth.lengths))) == pytest.approx(truth.lengths, abs=length.error)


@pytest.mark.parametrize(
    ("load", "patience"),
    [
        (1.2, "weibull(shape=0.3, scale=2, shift=0.4)"),
        (1.5, "mixture(weights=[0.3, 0.2, 0.5], laws=[deterministic(0), never, lomax(shape=0.8, scale=1)])"),
        (0.3, "deterministic(40)"),
        (0.6, "erlang(k=20, mean=100)"),
        (0.99, "never"),
        (20, "uniform(low=300, high=400)"),
        (1e4, "exponential(mean=1e-3)"),
        (1, "exponential(mean=1e-9)"),
    ],
)
def test_every_result_against_collocation(load, patience):
    ours, theirs = (renege.solve(queue(load, E2, patience), method) for method in ("riccati", "collocation"))
    assert distance(ours, theirs) <= ours.error + theirs.error < 1e-10
    for name in NUMBERS:
        one, other = ours.measure(name), theirs.measure(name)
        assert one.value == pytest.approx(other.value, abs=one.error + other.error, rel=0, nan_ok=True), name
    for name in ("offered", "actual", "served"):
        one, other = (
            [law.var(), law.moment(3), law.moment(12), law.isf(0.01)]
            for law in (getattr(ours, name), getattr(theirs, name))
        )
        assert one == pytest.approx(other, rel=1e-9, abs=0), name


@pytest.mark.parametrize(
    ("service", "gaps", "servers", "patience"),
    [(M, None, 30, 1e4), (M, None, 1, 1e7), (disguised(1), None, 20, 1e3), (M, disguised(1), 10, 1e4)],
    ids=["plain", "longer", "phases of service", "phases of arrivals"],
)
def test_a_wait_that_diffuses_over_a_long_patience(service, gaps, servers, patience):
    """At a load of 1, M/M/n+D has a level density up to the patience, and e^(−nt) at t beyond it."""
    exact = riccati(queue(1, service, renege.Deterministic(patience), servers, gaps))
    x = patience * np.linspace(0, 1, 11)
    tail = (patience - x + 1 / servers) / (patience + 1 / servers)
    assert np.abs(exact.conditional.sf(x) - tail).max() <= exact.error < 1e-14 * servers * patience


def test_the_stated_error_notices_corrections_that_stop_too_soon(monkeypatch):
    monkeypatch.setattr("phasequeue.steady.galerkin.CORRECTIONS", 1)
    exact = riccati(queue(1, M, "deterministic(1e9)"))
    assert abs(exact.conditional.sf(3e8) - 0.7) <= exact.error


def test_the_mean_wait_keeps_its_digits_however_short_the_patience():
    exact = riccati(queue(1, E2, "exponential(mean=1e-25)"))
    assert exact.mean_actual_wait == pytest.approx(0.5e-25, rel=1e-12, abs=0)


def test_arrivals_in_bursts_a_million_times_faster_than_service():
    bursts = queue(0.5, E2, M, 3, "hyperexponential(weights=[0.7, 0.3], means=[1e-6, 1])")
    exact = riccati(bursts)
    assert abs(exact.p_abandon - chain(bursts, np.zeros(1)).p_abandon) <= exact.error < 1e-11
    with pytest.raises(renege.AccuracyError, match="mean_queue_length"):
        exact.queue_length.mean()


def test_waits_so_long_that_a_short_panel_is_lost_in_rounding():
    spread = queue(
        0.5, "hyperexponential(weights=[0.999999999999, 1e-12], means=[1e-6, 1e12])", "deterministic(1)"
    )
    with pytest.warns(renege.AccuracyWarning, match="an error of only"):
        exact = renege.solve(spread, "riccati")
    # With one server, P(wait) is the load of those who are served.
    assert exact.p_wait == pytest.approx(0.5 * (1 - exact.p_abandon), abs=exact.error)


def test_the_inaccuracy_of_a_scipy_patience_is_in_the_stated_error():
    class Geometric(stats.rv_discrete):
        def _pmf(self, k):
            return 0.5 ** (k + 1)

        def _sf(self, k):
            return 0.5 ** ((k + 1) * (1 + 1e-6))

    inexact, exact = (riccati(queue(0.9, M, law, 3)) for law in (Geometric(), stats.geom(0.5, loc=-1)))
    assert abs(inexact.p_abandon - exact.p_abandon) <= inexact.error
    assert exact.error < 1e-11 < 1e-7 < inexact.error < 1e-5


def test_thousands_of_jumps():
    """With exponential service the density is e^(λH(x) − nμx), which is exponential between jumps."""
    times = np.sort(np.random.default_rng(1).exponential(2, 2000))
    exact = riccati(renege.Queue(3.3, disguised(1), renege.Empirical(values=times), 3))
    widths, slopes = np.diff(times, prepend=0), 3.3 * np.linspace(1, 0, 2001)[:-1] - 3
    heights = np.exp(np.append(0, np.cumsum(slopes * widths)))
    after = np.append(heights[:-1] * np.expm1(slopes * widths) / slopes, heights[-1] / 3)[::-1].cumsum()[::-1]
    assert np.abs(exact.conditional.sf(times) - after[1:] / after[0]).max() <= exact.error < 1e-11


def test_the_number_waiting_under_arrivals_that_are_poisson_in_disguise():
    plain = queue(
        1.3, E2, "mixture(weights=[0.5, 0.5], laws=[deterministic(2), weibull(shape=0.6, scale=3)])", 4
    )
    poisson, renewal = (
        riccati(plain.replace(interarrival=gaps)).queue_length for gaps in (None, disguised(1))
    )
    assert renewal.pmf(range(50)) == pytest.approx(poisson.pmf(range(50)), abs=renewal.error + poisson.error)
    assert (renewal.mean(), renewal.var()) == pytest.approx((poisson.mean(), poisson.var()), rel=1e-10)


def test_the_mean_number_waiting_with_a_short_patience_and_a_loose_tolerance():
    exact = riccati(queue(0.05, E2, "exponential(mean=0.01)", 1, H2), tol=1e-3)
    little = riccati(exact.queue).mean_queue_length
    assert exact.queue_length.mean() == pytest.approx(little, rel=10 * exact.error, abs=0)


def test_general_laws_all_at_once_against_the_simulator():
    general = queue(1.1, H2, "lognormal(mean=2, cv=1)", 6, "erlang(k=3, mean=1)")
    exact, simulated = riccati(general), renege.simulate(general, 1_000_000, rng=1)
    for name in NUMBERS:
        found = simulated.measure(name)
        assert abs(exact.measure(name).value - found.value) <= 4 * found.error, name


def test_with_no_patience_it_is_erlangs_loss_system():
    exact = riccati(queue(2 / 3, H2, "deterministic(0)", 3))
    assert exact.p_abandon == pytest.approx(4 / 19, abs=exact.error)
    assert exact.mean_actual_wait == exact.mean_served_wait == 0


@pytest.mark.parametrize("unit", [1e-50, 3e50])
def test_any_unit_of_time(unit):
    plain = queue(1.1, H2, "gamma(shape=0.5, scale=40)", 3, E2)
    scaled = queue(1.1, plain.service.scaled(unit), plain.patience.scaled(unit), 3, E2)
    one, other = riccati(plain), riccati(scaled)
    assert other.conditional.sf(unit) == pytest.approx(one.conditional.sf(1), abs=one.error + other.error)
    assert other.actual.var() == pytest.approx(unit**2 * one.actual.var(), rel=1e-10, abs=0)


LONG = queue(1.05, H2, "erlang(k=2, mean=200)", 5)


@pytest.mark.parametrize(
    "fault",
    [
        (series, "term_counts", lambda norms, *_: np.ceil(1.5 * norms).astype(int) + 3),
        (mesh, "_nodes", lambda _: 5),
        (extent, "_reaching", lambda *given, reaching=extent._reaching: 0.6 * reaching(*given)),
    ],
    ids=["short series", "few nodes", "short range"],
)
def test_the_stated_error_notices_a_poor_mesh(fault, monkeypatch):
    good = riccati(LONG)
    monkeypatch.setattr(*fault)
    mended = riccati(LONG)
    monkeypatch.setattr("phasequeue.steady.refine.ATTEMPTS", 1)
    poor = riccati(LONG)
    assert 100 * good.error < distance(poor, good) <= poor.error
    assert distance(mended, good) <= mended.error + good.error
    assert mended.error < poor.error / 100 or fault[0] is series  # which no other mesh can make up for


def test_recomputing_matrices_to_save_memory_changes_nothing(monkeypatch):
    kept, calls = riccati(LONG), []
    monkeypatch.setattr(sweep, "KEPT_BYTES", 0)
    assert distance(riccati(LONG, progress=lambda *call: calls.append(call)), kept) == 0
    done, totals = np.array(calls).T
    assert (np.diff(done) >= 0).all()
    assert set(totals) == {done[-1]}


def test_a_solution_is_pickled():
    exact = riccati(queue(1.1, E2, M, 3, E2))
    again = pickle.loads(pickle.dumps(exact))
    assert distance(again, exact) == 0
    assert again.queue_length.pmf(2) == exact.queue_length.pmf(2)


@pytest.mark.parametrize("tol", [None, 1e-4])
@pytest.mark.parametrize("patience", ["exponential(mean=1e4)", "erlang(k=10, mean=50)", SOME_BALK])
def test_the_wait_of_the_few_who_leave(patience, tol):
    exact = riccati(renege.Queue(5, disguised(1), patience, 10), tol=tol)
    ours = exact.measure("mean_abandoned_wait")
    theirs = renege.solve(exact.queue.replace(service=M), "collocation").measure("mean_abandoned_wait")
    assert abs(ours.value - theirs.value) <= ours.error + theirs.error < (tol or 1e-6)


def test_only_the_wait_of_those_who_leave_pays_for_the_far_tail(monkeypatch):
    exact = riccati(queue(0.5, E2, "uniform(low=4, high=5)", 10))
    monkeypatch.delattr("phasequeue.steady.deeper.resolved")
    assert exact.measure("conditional_sf", 0).value == 1
    assert exact.queue_length.sf(0) < exact.p_wait
    monkeypatch.undo()
    assert 4 < exact.mean_abandoned_wait < 4.5


def test_a_quantile_beyond_the_error_is_flagged():
    exact = riccati(queue(1, E2, M, 3))
    with pytest.warns(renege.AccuracyWarning, match="not reliable"):
        exact.offered.isf(1e-30)


@pytest.mark.parametrize(
    ("large", "message"),
    [
        (queue(1, "erlang(k=5, mean=1)", M, 100), "4,598,126 states, and the limit .* is 2,500"),
        (queue(1, "erlang(k=200, mean=1)", M, 100_000), "about 1e6.. states"),
        (queue(1, E2, M, 1000, "erlang(k=3, mean=1)"), "3 of arrivals, make 3,003 states"),
        (queue(1, "erlang(k=1000000000, mean=1)", M, 2), "1,000,000,000 phases is past the limit of 200"),
    ],
)
def test_a_large_state_space_is_refused_before_memory_is_taken(large, message):
    tracemalloc.start()
    with pytest.raises(renege.InputError, match=f"{message}.* simulate"):
        renege.solve(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7
    assert predicted_work(large) == np.inf


@pytest.mark.parametrize(
    ("hopeless", "message"),
    [
        (queue(1, E2, M, 2400), "times the limit on work"),
        (queue(3, E2, "lomax(shape=0.01, scale=1)", 2), "lost in rounding"),
        (queue(2, E2, "exponential(mean=1e100)", 2), "lost in rounding"),
        (queue(1e-7, M, M, 1, "erlang(k=40, mean=1)"), "so regular and so rare"),
    ],
)
def test_hopeless_work_is_refused_before_it_starts(hopeless, message, monkeypatch):
    monkeypatch.delattr("phasequeue.steady.refine.Fluid")
    with pytest.raises(renege.InputError, match=f"{message}.* simulate"):
        renege.solve(hopeless)
    assert message in why_not_exact(hopeless)
    assert predicted_work(hopeless) == np.inf


def test_predicted_work_grows_with_the_queue_and_the_accuracy():
    small, large = queue(1, E2, M, 20), queue(1, E2, M, 100)
    assert predicted_work(small) < predicted_work(large, 1e-4) < 0.6 * predicted_work(large)


@pytest.mark.parametrize(
    ("load", "patience"),
    [(1e20, "exponential(mean=1)"), (1e50, "deterministic(1)"), (1e50, "lomax(shape=2, scale=1)")],
)
def test_a_load_past_double_precision_is_refused_by_name(load, patience):
    queue = renege.Queue(load=load, service="erlang(k=2, mean=1)", patience=patience, servers=2)
    with pytest.raises((renege.AccuracyError, renege.InputError), match="Check the load"):
        renege.solve(queue)
