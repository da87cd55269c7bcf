"""The exact answers for classes, against reference values, other methods and closed forms."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import renege
from benchmarks import class_calibration as calibration
from benchmarks.class_calibration import score, two
from benchmarks.class_oracles import Truth, by_chain, by_transforms, of_shared_wait
from crosscheck.classes import priorities
from queuemodel.measures import MEASURES

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "priorities.json").read_text())
EXPONENTIAL, PATIENT = "exponential(mean=1)", "exponential(mean=2)"


def in_order(servers, service, *classes):
    listed = [{"arrival_rate": rate, "patience": patience} for rate, patience in classes]
    return renege.Classes(servers=servers, service=service, classes=listed, order="arrival")


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_the_reference_values(case):
    given = dict(case["model"])
    exact = renege.solve(renege.Classes(classes=given.pop("class"), **given), tol=1e-9)
    assert (exact.method, exact.error < 1e-9) == ("two-priorities", True)
    for name, truth in case["classes"].items():
        found = exact.measure(name, case["within"])
        # At a hundred servers, `by_chain` shows the reference to be off by 1.07 times its own error.
        assert (np.abs(found.value - truth) <= np.minimum(found.error + 1.1 * case["error"], 1e-9)).all(), (
            name
        )


@pytest.mark.parametrize(("n", "waits"), [(1, [0.538870498, 0.713270644]), (10, [0.099673409, 0.315979440])])
def test_the_mean_waits_that_the_package_most_queue_gives(n, waits):
    exact = renege.solve(two(n, (n / 2, n / 2), (PATIENT, PATIENT)))
    np.testing.assert_allclose(exact.mean_actual_wait, waits, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("rates", "patience"), [((4, 1), (EXPONENTIAL, PATIENT)), ((1.5, 0.8), (PATIENT, "never"))]
)
def test_the_chain(rates, patience):
    model = two(3, rates, patience)
    truth = by_chain(model, np.array([0.2, 2]), (30, 90))
    assert truth.error < 1e-11
    assert score(model, truth).ratio <= 1


def test_an_upper_patience_with_an_infinite_density():
    model = two(2, (2, 1), ("weibull(shape=0.5, scale=1)", EXPONENTIAL))
    assert score(model, by_transforms(model)).ratio <= 1


def test_jumps_in_both_have_the_error_that_is_stated():
    model = two(1, (1, 0.6), ("deterministic(0.9)", "empirical(values=[0, 0.6, 1.5])"))
    # From `by_grid(model, 0.3, 6)`, which is slow to compile.
    tails = [0.890426066211, 0.792276665727, 0.702754892277, 0.621080233856, 0.545935334002, 0.478629994246]
    within = [0.256192459219, 0.308697418654, 0.332642226571, 0.354488129888, 0.374587488106, 0.374587488106]
    lower = {"conditional_sf": tails, "served_within": within}
    values = {name: np.array([[math.nan] * 6, each]) for name, each in lower.items()}
    found = score(model, Truth(values, 0.3 * np.arange(1, 7), 4e-12), tol=1e-6)
    assert found.ratio <= 1
    assert found.stated < 1e4 * found.true


def test_the_calibration_catches_a_planted_fault(monkeypatch):
    model = two(3, (2, 1), (EXPONENTIAL, PATIENT))
    truth, density = by_chain(model, np.array([1.0]), (30, 40)), priorities._density
    monkeypatch.setattr(priorities, "_density", lambda found, x: density(found, x) * (1 + 1e-9))
    assert score(model, truth).ratio > calibration.WORST_RATIO


def test_with_hardly_any_upper_class_the_lower_has_the_plain_queue():
    patience = "uniform(low=0.2, high=1.3)"
    lower = renege.solve(two(4, (1e-13, 5), (PATIENT, patience))).classes["class 2"]
    plain = renege.solve(renege.Queue(5, EXPONENTIAL, patience, 4))
    for name in MEASURES:
        assert lower.measure(name, 0.7).value == pytest.approx(plain.measure(name, 0.7).value, abs=1e-10), (
            name
        )
    for law in ("offered", "conditional", "actual", "served", "abandoned"):
        ours, theirs = getattr(lower, law), getattr(plain, law)
        for value in (lambda d: d.ppf(0.9), lambda d: d.pdf(0.5), lambda d: d.var(), lambda d: d.moment(3)):
            assert value(ours) == pytest.approx(value(theirs), rel=1e-9), law
    np.testing.assert_allclose(lower.queue_length.pmf(range(9)), plain.queue_length.pmf(range(9)), atol=1e-11)


def test_without_abandonment_the_mean_waits_are_cobhams():
    exact = renege.solve(two(1, (0.5, 0.499), ("never", "never")))
    found = exact.measure("mean_offered_wait")
    assert (np.abs(found.value - [0.999 / 0.5, 0.999 / 0.5 / 0.001]) <= found.error).all()


@pytest.mark.parametrize("patience", [1.3, 1.6], ids=["followed to its end", "cut short"])
def test_an_upper_class_that_shuts_the_lower_out(patience):
    exact = renege.solve(two(100, (200, 30), (f"deterministic({patience})", EXPONENTIAL)), tol=1e-4)
    assert exact.p_abandon == pytest.approx([0.5, 1], abs=1e-9)
    assert exact.mean_actual_wait[1] == pytest.approx(1, abs=1e-6)
    # E[U] = e^(100 patience) / 50. By the gambler's ruin half of the busy periods end at once, so the others,
    # and the wait behind them, are exponential with twice that mean.
    mean = math.exp(100 * patience) / 25
    for name, truth in (("mean_offered_wait", mean), ("conditional_sf", math.exp(-1))):
        found = exact.classes[1].measure(name, mean)
        assert abs(found.value - truth) <= found.error < 1e-3 * truth, name


def test_the_unit_of_time_changes_nothing():
    model = two(3, (2, 1.5), ("erlang(k=2, mean=1)", "deterministic(0.8)"))
    scaled = model.replace(
        classes=[
            {
                "arrival_rate": e.arrival_rate / 3600,
                "patience": e.patience.scaled(3600),
                "service": e.service.scaled(3600),
            }
            for e in model.classes
        ]
    )
    np.testing.assert_allclose(
        renege.solve(scaled).served_within(1800), renege.solve(model).served_within(0.5), atol=1e-11
    )


def test_classes_in_order_of_arrival_have_the_closed_form():
    model = in_order(
        5, EXPONENTIAL, (2, "never"), (2, "deterministic(0.37)"), (2, "weibull(shape=0.6, scale=1)")
    )
    found = score(model, of_shared_wait(model, np.array([0.2, 1])))
    assert (found.ratio <= 1, found.stated < 1e-10) == (True, True)


def test_classes_in_order_of_arrival_add_up_to_their_mixed_queue():
    model = in_order(
        3, "erlang(k=2, mean=1)", (1, "never"), (1.5, "uniform(low=0, high=2)"), (0.5, "deterministic(0)")
    )
    exact, mixed = renege.solve(model), renege.solve(model.mixed())
    shares = model.arrivals / model.arrivals.sum()
    assert shares @ exact.served_within(0.4) == pytest.approx(mixed.served_within(0.4), abs=1e-10)
    assert exact.mean_queue_length.sum() == pytest.approx(mixed.mean_queue_length, abs=1e-10)
    served = shares * exact.p_served / mixed.p_served
    square = served @ (exact.var_served_wait + exact.mean_served_wait**2)
    assert square == pytest.approx(mixed.served.moment(2), abs=1e-9)
    assert exact.p_abandon[[0, 2]] == pytest.approx([0, mixed.p_wait], abs=1e-10)
    assert exact.overall.var_queue_length == pytest.approx(mixed.var_queue_length)


def test_a_class_of_which_nobody_is_served_has_no_served_wait():
    exact = renege.solve(
        in_order(1000, EXPONENTIAL, (3000, "deterministic(2)"), (100, "deterministic(0.01)"))
    )
    assert (exact.served_within(1)[1], math.isnan(exact.mean_served_wait[1])) == (0, True)
    assert exact.mean_served_wait[0] == pytest.approx(2, abs=0.01)


def test_a_class_is_found_by_position_or_by_name():
    found = renege.solve(two(2, (1, 1), (PATIENT, PATIENT)), tol=1e-4).classes
    assert [found[0], found[-1]] == [found["class 1"], found["class 2"]] == list(found)
    with pytest.raises(renege.InputError, match="Did you mean 'class 2'"):
        found["clas 2"]


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (
            two(2, (1, 1), (PATIENT, PATIENT)).replace(service="erlang(k=2, mean=1)"),
            "one exponential service",
        ),
        (in_order(2, EXPONENTIAL, *[(1, PATIENT)] * 3).replace(order="priority"), "only two classes"),
        (in_order(2, "lognormal(mean=1, cv=1)", *[(1, PATIENT)] * 2), "one server, or exponential service"),
        (two(2, (1, 2), (PATIENT, "exponential(mean=1e6)")), "of the lower class to be waiting"),
        (two(1, (2, 1), ("deterministic(150)", "lomax(shape=1.1, scale=1)")), "a lighter tail"),
    ],
)
def test_other_models_are_refused_with_what_would_be_exact(model, remedy):
    with pytest.raises(renege.InputError, match=f"{remedy}.*simulate"):
        renege.solve(model)


def test_a_patient_lower_class_has_a_steady_state_up_to_the_rate_of_the_upper_busy_periods():
    most = 1 / (math.e - 1)  # E[U] = ∫ exp(1 − e^(−x) − x) dx
    assert two(1, (1, most * (1 - 1e-9)), (EXPONENTIAL, "never")).load > 1
    with pytest.raises(renege.InputError, match=r"only 0\.582\. .* no steady state"):
        two(1, (1, most * (1 + 1e-9)), (EXPONENTIAL, "never"))
