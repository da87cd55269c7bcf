"""Runs to a precision, runs that are extended, and what a result says about itself."""

import dataclasses
import pickle

import numpy as np
import pytest

import renege
from waitsim import Run, runs

pytestmark = pytest.mark.filterwarnings("error::queuemodel.errors.AccuracyWarning")

QUEUE = renege.Queue(5, "exponential(mean=1)", "exponential(mean=2)", 5)
PATIENT = renege.Queue(0.5, "exponential(mean=1)", "exponential(mean=1e9)")


@pytest.mark.parametrize("control_variates", [False, True])
@pytest.mark.parametrize("measures", [None, "var_queue_length", ["P_ABANDON", "conditional_sf"]])
def test_it_stops_soon_after_the_precision_is_reached(measures, control_variates):
    target, done = 0.003 if control_variates else 0.008, []
    run = renege.simulate(
        QUEUE,
        at=[0.5, 1.5],
        rng=1,
        precision=target,
        measures=measures,
        control_variates=control_variates,
        progress=done.append,
    )
    exact, shares = renege.solve(QUEUE), []
    for name in run.chosen:
        found = run.measure(name)
        assert np.all(np.abs(found.value - exact.measure(name, run.x).value) < 4 * found.error)
        shares.append(np.max(found.error / found.value))
    assert 0.6 * target < max(shares) == run.precision <= target
    assert (run.trusted, run.precision_reached, sum(done)) == (True, True, run.customers)


def test_a_spent_budget_is_explained():
    with pytest.warns(
        renege.AccuracyWarning, match=r"not reached with 150,001 .* P\(abandon\) .* about \d.\de\+07"
    ):
        run = renege.simulate(QUEUE, 150_001, rng=1, precision=2e-4, measures="p_abandon")
    assert (run.trusted, run.precision_reached) == (True, False)
    assert run.to_dict()["precision"] == run.p_abandon_se / run.p_abandon
    assert "short of the 0.0002 asked for" in repr(run)


def test_what_is_out_of_reach_gets_only_a_trial(monkeypatch):
    monkeypatch.setattr(runs, "TRIAL", 120_000)
    with pytest.warns(renege.AccuracyWarning) as caught:
        run = renege.simulate(PATIENT, rng=1, precision=0.002, measures=["p_abandon", "mean_actual_wait"])
    assert "Only 0 customers left" in str(caught[0].message)
    assert "P(abandon) rests on events too rare to be seen" in str(caught[1].message)
    assert 120_000 < run.customers < 3_000_000
    assert run.mean_actual_wait_se <= 0.002 * run.mean_actual_wait


def test_a_precise_run_goes_on_until_it_can_be_trusted():
    queue = renege.Queue(0.95, "exponential(mean=1)", "never")
    run = renege.simulate(queue, rng=1, precision=0.1, measures="p_wait")
    assert run.trusted
    first = Run(queue, rng=1, measures="p_wait").extend(runs.FIRST_ROUND)
    assert first.precision < 0.1
    assert not first.trusted


def test_a_doubt_concerns_only_its_own_measures():
    queue = renege.Queue(0.3, "lomax(shape=3.5, scale=2.5)", "never")
    run = renege.simulate(queue, rng=1, precision=0.01, measures="p_wait")
    assert (run.trusted, run.trusts("p_wait"), run.trusts("mean_actual_wait")) == (True, True, False)
    with pytest.warns(renege.AccuracyWarning, match="sixth moment"):
        run = renege.simulate(queue.replace(service="lomax(shape=5.5, scale=4.5)"), 50_000, rng=1)
    assert (run.trusted, run.trusts("mean_actual_wait"), run.trusts("var_served_wait")) == (
        False,
        True,
        False,
    )


def test_a_rare_event_is_doubted_only_by_one_who_asks():
    run = renege.simulate(PATIENT, 50_000, rng=1)
    assert (run.trusted, run.trusts("p_abandon"), run.precision_reached) == (True, False, None)
    assert run.p_abandon_se > 0


def test_a_mean_over_nobody_is_precise_only_if_nobody_can_leave():
    for queue, reached in ((PATIENT, False), (PATIENT.replace(patience="never"), True)):
        run = Run(queue, at=[1], rng=1, measures="mean_abandoned_wait").reach(0.01, 20_000)
        assert (run.precision_reached, run.trusted) == (reached, reached)


@pytest.mark.parametrize("control_variates", [False, True])
def test_an_extended_run_pools_all_its_customers(control_variates):
    run = Run(QUEUE, at=[1], rng=1, keep_log=True, control_variates=control_variates)
    first = run.extend(40_000)
    copy = pickle.loads(pickle.dumps(run))
    for more in (1, 7, 20_000, 300_000):
        last, again = run.extend(more), copy.extend(more)
    np.testing.assert_equal(last.to_dict(), again.to_dict())
    assert len(last.log) == last.customers == run.customers == 360_008
    assert last.p_abandon_se == pytest.approx(first.p_abandon_se / 3, rel=0.4)
    assert abs(last.p_abandon - renege.solve(QUEUE).p_abandon) < 4 * last.p_abandon_se
    if not control_variates:
        assert last.p_abandon == last.log.abandoned.mean()
    assert run.reach(0.5).customers == 360_008


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"precision": 0}, "above 0"),
        ({"precision": 2}, "For 1%, give 0.01"),
        ({"precision": "fine"}, "must be a number"),
        ({"measures": []}, "at least one"),
        ({"measures": "p_abandn"}, "Did you mean 'p_abandon'"),
        ({"measures": 3}, "Unknown measure"),
        ({"precision": 0.01, "customers": 0}, "at least 50"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(renege.InputError, match=message):
        renege.simulate(QUEUE, **arguments)


def test_a_field_that_the_simulator_does_not_know_is_refused():
    @dataclasses.dataclass(frozen=True, init=False, repr=False)
    class Retrying(renege.Queue):
        retrials: float = dataclasses.field(default=0.0, metadata={"default_title": "no retrials"})

    queue = Retrying(5, QUEUE.service, QUEUE.patience, 5)
    assert renege.simulate(queue, 20_000, rng=1).p_wait == renege.simulate(QUEUE, 20_000, rng=1).p_wait
    vars(queue)["retrials"] = 0.5
    for simulate in (renege.simulate, renege.simulate_log):
        with pytest.raises(renege.InputError, match="needs no retrials"):
            simulate(queue)
