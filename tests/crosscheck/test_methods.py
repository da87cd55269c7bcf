from dataclasses import replace

import numpy as np
import pytest

import renege
import volterra
from crosscheck.studies.points import parse_points

QUEUE = renege.Queue(1, "exponential(mean=0.4)", "exponential(mean=2)")


@pytest.mark.filterwarnings("ignore::queuemodel.errors.AccuracyWarning")
@pytest.mark.parametrize(
    ("options", "method"), [({}, "collocation"), ({"step": 0.1}, "trapezoid"), ({"digits": 15}, "laplace")]
)
def test_auto_follows_the_options(options, method):
    assert renege.solve(QUEUE, **options).method == method


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "colocation"}, "Did you mean 'collocation'"),
        ({"method": "laplace", "step": 0.1}, "step goes only with"),
        ({"step": 0.1, "digits": 20}, "digits goes only with"),
        ({"tol": 0}, "tol must be above 0"),
        ({"step": float("nan")}, "step must be a finite"),
        ({"at": [-1]}, "at must hold"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(renege.InputError, match=message):
        renege.solve(QUEUE, **options)


@pytest.mark.parametrize("options", [{"tol": 1e-20}, {"step": 0.1, "tol": 1e-8}])
def test_a_missed_tolerance_says_what_was_reached(options):
    with pytest.raises(renege.AccuracyError, match="reached an error") as caught:
        renege.solve(QUEUE, **options)
    assert options["tol"] < caught.value.reached < 0.01


def test_a_large_error_warns():
    with pytest.warns(renege.AccuracyWarning, match="only"):
        renege.solve(QUEUE, step=0.1)


def test_auto_falls_back_when_collocation_refuses(monkeypatch):
    def refuse(queue, **options):
        raise renege.AccuracyError("too hard")

    assert renege.solve(QUEUE).fallback == ()
    monkeypatch.setattr(
        volterra, "METHODS", (replace(volterra.collocation, function=refuse), volterra.trapezoid)
    )
    exact = renege.solve(QUEUE)
    assert exact.method == "trapezoid"
    assert "'collocation' did not resolve" in exact.fallback[0]
    with pytest.raises(renege.AccuracyError, match="too hard"):
        renege.solve(QUEUE, "collocation")


def test_a_range_of_points_is_decimal_and_includes_its_end():
    assert parse_points("at", "0.3:0.9:0.3").tolist() == [0.3, 0.6, 0.9]
    assert parse_points("at", "0, 1e-3,inf").tolist() == [0, 0.001, np.inf]


@pytest.mark.parametrize(
    "text",
    ["", "1,,2", "1:2", "2:1:1", "0:1:0", "0:inf:1", "nan", "0:1:1e-12", "0:nan:1", "0:1e999999:1e-999999"],
)
def test_bad_points_are_refused(text):
    with pytest.raises(renege.InputError, match=r"^at "):
        parse_points("at", text)
