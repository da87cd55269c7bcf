"""Laws as strings: parsing, the round trip, refusals and fuzzing."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from queuemodel.errors import InputError
from queuemodel.laws import Empirical, Weibull, as_law
from queuemodel.laws.base import LAWS
from queuemodel.queue import Queue

TEXTS = [
    "exponential(rate=2.5)",
    "deterministic(value=0.8)",
    "uniform(low=0.2, high=1.5, shift=1e-07)",
    "erlang(k=2, rate=1.5)",
    "gamma(mean=2, cv=0.30000000000000004)",
    "weibull(shape=1.5, scale=1e+20)",
    "lognormal(mu=-0.4, sigma=0.3)",
    "lomax(shape=1.7, scale=0.7)",
    "hyperexponential(weights=[0.75, 0.25], means=[2, 4])",
    "discrete(values=[1, 2], weights=[0.5, 0.5])",
    "empirical(values=[1, 2, 3, 4, 5, 6, 7, 8, 9, 10])",
    "phasetype(initial=[1, 0], generator=[[-2, 2], [0, -1]])",
    "mixture(weights=[0.9, 0.1], laws=[exponential(mean=1, shift=2), never])",
    "never",
]
fuzz = settings(max_examples=300, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize("text", TEXTS)
def test_the_round_trip_whatever_the_case_and_spaces(text):
    law = as_law(text)
    assert str(law) == text
    assert as_law(text.upper().replace(" ", "")) == as_law(re.sub(r"[][(),=]", r" \g<0>\t", text)) == law


def test_a_string_is_its_class():
    assert as_law("Weibull(scale=1, shape=+15e-1,)") == Weibull(shape=1.5, scale=1)
    sample = Empirical(values=np.random.default_rng(1).exponential(size=1000))
    assert as_law(str(sample)) == sample
    assert len(sample.describe()) < 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "name of a law"),
        ("exponential(2)", "exponential(mean=…) or exponential(rate=…)"),
        ("exponentail(mean=2)", "Did you mean 'exponential'"),
        ("exponential(mean=2", "expected ',' or ')'"),
        ("exponential(mean=2) + 1", "expected the end"),
        ("exponential(mean=1/3)", "at '/3)'"),
        ("exponential(mean=0,5)", "name each parameter"),
        ("exponential(mean=2, mean=3)", "mean is given twice"),
        ("exponential(mean=2, rate=3)", "do not go together"),
        ("exponential(scale=2)", "no parameter 'scale'"),
        ("exponential(mean=-1)", "mean must be above 0"),
        ("exponential(mean=nan)", "mean must be a finite number"),
        ("exponential(mean=[1])", "mean must be a number"),
        ("exponential(mean=1, shift=-1)", "shift must be 0 or more"),
        ("weibull(shape=1.5)", "missing scale"),
        ("gamma(mean=1, cv=0)", "deterministic"),
        ("erlang(k=2.5, rate=1)", "whole number"),
        ("uniform(low=2, high=1)", "must exceed low"),
        ("discrete(values=[1, 2], weights=[0.5, 0.6])", "sum to 1"),
        ("discrete(values=[1, 2], weights=[1])", "2 are needed"),
        ("phasetype(initial=[1, 0], generator=[[-1, 1], [1, -1]])", "never ends"),
        ("print('hello')", "Unknown law"),
        ("empirical(values=" + "[" * 30, "nested past the limit"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        as_law(text)


numbers = st.one_of(st.floats(0, 10), st.floats(), st.sampled_from([0.5, 1, 2, 1e-300, 1e300])).map(repr)
lists = st.lists(numbers, max_size=2).map(lambda items: f"[{','.join(items)}]")
values = st.one_of(
    numbers, lists, st.sampled_from([*TEXTS, "[0.5,0.5]", "[1]", "[[-1]]", "[never]", "[[],1]"])
)


@st.composite
def calls(draw):
    """A real law with the right names for its parameters, and any values."""
    name = draw(st.sampled_from(sorted(LAWS)))
    keys = draw(st.sampled_from(LAWS[name].forms)) + draw(st.sampled_from([(), ("shift",)]))
    kind = draw(st.sampled_from([numbers, values]))
    return f"{name}({', '.join(f'{key}={draw(kind)}' for key in keys)})"


def check_law_or_refusal(text):
    try:
        law = as_law(text)
        assert as_law(str(law)) == law
        assert law.mean() >= 0
        tail = law.sf([0, 0.5, 3])
        assert 1 >= tail[0] >= tail[1] >= tail[2] >= 0
        assert Queue(1, law, "exponential(mean=1)").load > 0
    except InputError:
        pass


@fuzz
@given(calls())
def test_any_parameters(text):
    check_law_or_refusal(text)


@fuzz
@given(st.sampled_from(TEXTS), st.integers(0, 60), st.integers(0, 9), st.text("()[],=-.e19 ") | st.text())
def test_any_damage(text, start, length, noise):
    check_law_or_refusal(text[:start] + noise + text[start + length :])
