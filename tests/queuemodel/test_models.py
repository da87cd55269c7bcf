"""Days, classes and their files."""

import math

import numpy as np
import pandas as pd
import pytest

import renege
from queuemodel.laws.base import LAWS as REGISTERED
from queuemodel.measures import Estimate
from queuemodel.parts import ByParts

LAWS = {"service": "erlang(k=2, mean=4)", "patience": "weibull(shape=2, scale=3)"}
DAY = {"period": 30, "arrival_rate": [2.0, 5.5, 3.0], "servers": [9, 24, 14], **LAWS}
FILE = """
period = 30
arrival_rate = [2.0, 5.5, 3.0]  # calls a minute, à la française
servers = [9, 24, 14]
service = "erlang(k=2, mean=4)"
patience = "weibull(shape=2, scale=3)"
"""
URGENT = {"name": "urgent", "arrival_rate": 6, "patience": "deterministic(value=0.5)"}


@pytest.mark.parametrize("kind", [tuple, np.array, pd.Series, iter])
def test_any_kind_of_list_gives_the_same_day(kind):
    listed = {key: kind(DAY[key]) for key in ("arrival_rate", "servers")}
    assert renege.Day(**DAY | listed) == renege.Day(**DAY)


def test_one_number_holds_for_every_period():
    day = renege.Day(period=2, arrival_rate=3, servers=4, periods=5, **LAWS)
    assert (day.servers, day.arrivals.tolist(), day.duration) == ((4,) * 5, [6] * 5, 10)


def test_the_rate_repeats_only_in_a_cyclic_day():
    t = [-1, 0, 29.9, 30, 89, 90, 125]
    assert renege.Day(**DAY).rate(t).tolist() == [0, 2, 2, 5.5, 3, 0, 0]
    assert renege.Day(**DAY, cyclic=True).rate(t).tolist() == [3, 2, 2, 5.5, 3, 2, 5.5]


@pytest.mark.parametrize(
    "rate",
    [
        f"sine(mean=100, amplitude=20, cycle={2 * math.pi})",
        lambda t: 100 + 20 * np.sin(t),
        lambda t: 100 + 20 * math.sin(t),
    ],
)
def test_the_arrivals_are_the_integral_of_the_rate(rate):
    day = renege.Day(period=[1, 2.5], arrival_rate=rate, servers=100, **LAWS)
    truth = np.diff([100 * t - 20 * math.cos(t) for t in (0, 1, 3.5)])
    assert day.arrivals == pytest.approx(truth, rel=1e-13)


def test_a_jump_inside_a_period_is_integrated():
    day = renege.Day(period=1, arrival_rate=lambda t: 5 if t < 1 / math.e else 1, servers=3, **LAWS)
    assert day.arrivals[0] == pytest.approx(1 + 4 / math.e, rel=1e-11)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"servers": [9, 24]}, "arrival_rate has 3, servers has 2"),
        ({"servers": [9, 2.5, 1]}, "servers of period 2 must be a whole"),
        ({"servers": 0}, "No period has a server"),
        ({"arrival_rate": [1, -1, 1]}, "arrival_rate of period 2"),
        ({"arrival_rate": 0}, "Nobody arrives"),
        ({"arrival_rate": "sine(mean=1, amplitude=2, cycle=3)"}, "falls below 0"),
        ({"arrival_rate": "sine(mean=1, amplitude=1)"}, "missing cycle"),
        ({"arrival_rate": "cos(t)"}, "looks like sine"),
        ({"arrival_rate": lambda t: 40 - t}, r"At the time 40\.\d+ .* gave -"),
        ({"arrival_rate": lambda t: 1 / 0}, "raised ZeroDivisionError"),
        ({"period": None}, "period is missing"),
        ({"shift_end": "hand over"}, "Did you mean 'handover'"),
        ({"cyclic": "false"}, "true or false"),
        ({"cyclic": True, "patience": "never", "servers": 13}, "no steady state"),
    ],
)
def test_a_wrong_day_is_refused_with_its_cause(changes, message):
    with pytest.raises(renege.InputError, match=message):
        renege.Day(**DAY | changes)


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        (URGENT, "as a list"),
        ([], "at least 1"),
        ([URGENT, URGENT], "Two classes are called 'urgent'"),
        ([URGENT | {"patiense": "never"}], "class 1: Unknown key 'patiense'"),
        ([URGENT | {"servers": 3}], "above the first"),
        ([URGENT | {"patience": "never", "arrival_rate": 10}], "no steady state"),
    ],
)
def test_wrong_classes_are_refused_with_their_cause(classes, message):
    with pytest.raises(renege.InputError, match=message):
        renege.Classes(servers=10, service="exponential(mean=1)", classes=classes)


def test_a_users_laws_differ_by_their_parameters_even_with_no_declared_fields(request):
    class Plain(renege.Law):
        name = "plain"
        forms = (("mean",),)
        _resolve = classmethod(lambda cls, mean: {"law": renege.Exponential(mean=mean)})

        def _sf(self, y):
            return self.law.sf(y)

        def _pdf(self, y):
            return self.law.pdf(y)

        def _excess(self, y):
            return self.law.excess(y)

        def _moment(self, order):
            return self.law.moment(order)

        def _sample(self, rng, size):
            return self.law.sample(rng, size)

    request.addfinalizer(lambda: REGISTERED.pop("plain"))
    assert Plain(mean=1) == Plain(mean=1) != Plain(mean=3)
    classes = [{"arrival_rate": 0.2, "patience": "never", "service": Plain(mean=mean)} for mean in (1, 3)]
    assert renege.Classes(classes=classes, order="arrival").service is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("first", ["", "format_version = 1"])
def test_a_file_gives_its_day_however_it_was_saved(tmp_path, encoding, first):
    (tmp_path / "day.toml").write_text(first + FILE, encoding=encoding, newline="\r\n")
    assert renege.read_model(tmp_path / "day.toml") == renege.Day(**DAY)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2" + FILE, "Upgrade renege"),
        (FILE + "room = 3", "day.toml: Unknown key 'room'"),
        (FILE + "[[class]]", "a day with classes is not covered"),
        (FILE.replace("period = 30", ""), "period is missing"),
        ("[[queue]]", "renege report"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "day.toml").write_text(text, encoding="utf-8")
    with pytest.raises(renege.InputError, match=message):
        renege.read_model(tmp_path / "day.toml")


class Sampled(ByParts):
    """The measures of some made-up customers in each part."""

    method = "counting"

    def __init__(self, model, waits, served):
        self.model, self.customers = model, list(zip(waits, served, strict=True))

    def _of_parts(self, name, x):
        values = np.array([counted(name, waits, served, x) for waits, served in self.customers])
        return Estimate(values, np.zeros(values.shape))


def counted(name, waits, served, x):
    if not len(waits):
        return np.full(np.shape(x), math.nan) if x is not None else math.nan
    return {
        "p_served": lambda: served.mean(),
        "p_wait": lambda: (waits > 0).mean(),
        "mean_actual_wait": lambda: waits.mean(),
        "mean_served_wait": lambda: waits[served].mean(),
        "var_served_wait": lambda: waits[served].var(),
        "conditional_sf": lambda: (waits[waits > 0, None] > x).mean(axis=0),
    }[name]()


@pytest.mark.parametrize(
    "name", ["mean_actual_wait", "mean_served_wait", "var_served_wait", "conditional_sf"]
)
def test_the_overall_measure_is_that_of_all_the_customers_together(name):
    rng, counts = np.random.default_rng(1), [40, 0, 300, 90]
    day = renege.Day(period=[1, 2, 3, 1], arrival_rate=np.divide(counts, [1, 2, 3, 1]), servers=5, **LAWS)
    waits = [rng.exponential(k + 1, n) * (rng.random(n) < 0.2 * (k + 1)) for k, n in enumerate(counts)]
    served = [rng.random(n) < 0.9 - 0.2 * k for k, n in enumerate(counts)]
    x = np.array([0.5, 2]) if name == "conditional_sf" else None
    truth = counted(name, np.concatenate(waits), np.concatenate(served), x)
    assert Sampled(day, waits, served).overall.measure(name, x).value == pytest.approx(truth, rel=1e-13)
