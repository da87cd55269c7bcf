"""Laws given by their mean, in other units, on any input, and under mypy."""

import graphlib
import math
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import grimp
import mpmath
import numpy as np
import pytest
from scipy import special, stats

import renege
from queuemodel.errors import InputError
from queuemodel.laws import Law, as_law
from queuemodel.laws.base import LAWS

# Each has the mean 3, and this squared coefficient of variation.
BY_MEAN = {
    "exponential(mean=3)": 1,
    "deterministic(mean=3)": 0,
    "uniform(mean=3)": "1/3",
    "uniform(mean=3, cv=0.1)": "0.01",
    "uniform(mean=3, scv=0.3333333333333333)": "1/3",
    "erlang(k=4, mean=3)": "0.25",
    "erlang(mean=3, cv=0.5)": "0.25",
    "erlang(mean=3, scv=0.3333333333)": "1/3",
    "gamma(mean=3, scv=0.7)": "0.7",
    "gamma(shape=0.3, mean=3)": "10/3",
    "weibull(mean=3, scv=0.7)": "0.7",
    "weibull(shape=0.5, mean=3)": 5,
    "lognormal(mean=3, scv=0.7)": "0.7",
    "lognormal(mean=3, sigma=0.3)": None,
    "lomax(shape=3.1, mean=3)": "31/11",
    "lomax(mean=3, cv=1.1)": "1.21",
    "lomax(mean=3, scv=7)": 7,
    "hyperexponential(mean=3, cv=2)": 4,
    "hyperexponential(mean=3, scv=1)": 1,
    "hyperexponential(mean=3, scv=1000000000000)": 10**12,
    "discrete(values=[0, 7], weights=[0.1, 0.9], mean=3)": "1/9",
    "empirical(values=[1, 6], mean=3)": "25/49",
    "phasetype(initial=[1, 0], generator=[[-0.7, 0.7], [0, -0.7]], mean=3)": "0.5",
}
OTHERS = [
    "exponential(rate=2.5, shift=0.1)",
    "deterministic(value=0.1)",
    "uniform(low=0.2, high=1.5)",
    "erlang(k=2, rate=1.5)",
    "weibull(shape=2, scale=1)",
    "lognormal(mu=-0.4, sigma=0.3)",
    "lomax(shape=1.7, scale=0.7)",
    "hyperexponential(weights=[0.75, 0.25], means=[2, 4])",
    "phasetype(initial=[1, 0], generator=[[-1000000.1, 1000000], [1000000, -1000000]])",
    "mixture(weights=[0.9, 0.1], laws=[exponential(mean=1, shift=2), never], shift=1)",
    "mixture(weights=[0.5, 0.5], laws=[deterministic(value=0), gamma(shape=2, scale=1)], mean=3)",
    "never",
]
X = np.array([-1, 0, 0.05, 0.77, 1.3, 2.9, 8, 25])


def exact_moment(law, order, mp):
    total = 0
    for weight, delay, inner, width in law.parts():
        own = inner.formulas(mp).moment if inner else lambda k, width=width: mp.convert(width) ** k / (k + 1)
        terms = (math.comb(order, k) * mp.convert(delay) ** (order - k) * own(k) for k in range(1, order + 1))
        total += mp.convert(weight) * (mp.convert(delay) ** order + sum(terms))
    return total


@pytest.mark.parametrize(("text", "scv"), BY_MEAN.items())
def test_a_law_has_the_mean_and_variation_asked_for(text, scv):
    law, mp = as_law(text), mpmath.mp.clone()
    mp.dps = 60
    scv = mp.expm1(mp.mpf("0.09")) if scv is None else mp.mpf(scv)
    assert str(law) == text
    assert (law.mean(), law.var()) == pytest.approx((3, 9 * float(scv)), rel=1e-13)
    assert abs(exact_moment(law, 1, mp) - 3) < 1e-55
    assert abs(exact_moment(law, 2, mp) / (9 * (1 + scv)) - 1) < 1e-55


def test_balanced_means():
    law = renege.Hyperexponential(mean=3, cv=2)
    assert np.multiply(law.weights, law.means) == pytest.approx([1.5, 1.5], rel=1e-15)


def test_a_whole_number_of_stages_stays_whole():
    assert [renege.Gamma(mean=1, scv=1 / k).shape for k in (2, 3, 7)] == [2, 3, 7]
    assert renege.Gamma(mean=1, cv=0.1).shape == 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lomax(mean=1, shape=1)", "mean is infinite"),
        ("lomax(mean=1, cv=1)", "above 1"),
        ("hyperexponential(mean=1, cv=0.5)", "at least 1"),
        ("uniform(mean=1, cv=0.6)", "times below 0"),
        ("erlang(mean=1, scv=0.4)", "not whole"),
        ("gamma(mean=1, cv=1, scv=1)", "do not go together"),
        ("gamma(mean=1, scv=-1)", "scv must be above 0"),
        ("deterministic(value=1, mean=1)", "do not go together"),
        ("empirical(values=[0], mean=1)", "own mean is 0"),
        ("mixture(weights=[1], laws=[never], mean=1)", "own mean is inf"),
    ],
)
def test_a_mean_that_cannot_be_had(text, message):
    with pytest.raises(InputError, match=message):
        as_law(text)


def test_a_sole_parameter_needs_no_name():
    assert renege.Deterministic(0.8) == as_law("deterministic(0.8)") == renege.Deterministic(mean=0.8)
    assert renege.Empirical([1, 2]).mean() == 1.5


@pytest.fixture
def rayleigh():
    """A function that defines a user's law, as a notebook's cell does."""

    def define(called="rayleigh"):
        @dataclass(frozen=True, init=False, repr=False)
        class Rayleigh(Law):
            name = called
            forms = (("scale",), ("mean", "cv"))
            scale: float

            @classmethod
            def _resolve(cls, scale=None, mean=None, cv=None):
                return {"scale": scale or mean * cv}

            def _sf(self, y):
                return np.exp(-((y / self.scale) ** 2))

            def _pdf(self, y):
                return 2 * y / self.scale**2 * self._sf(y)

            def _excess(self, y):
                return self._moment(1) * special.erfc(y / self.scale)

            def _moment(self, order):
                return self.scale**order * math.gamma(1 + order / 2)

            def _sample(self, rng, size):
                return self.scale * rng.weibull(2, size)

        return Rayleigh

    before = dict(LAWS)
    yield define
    LAWS.clear()
    LAWS.update(before)


def check_scaled(law, factor):
    scaled = law.scaled(factor)
    assert scaled.sf(X * factor) == pytest.approx(law.sf(X), rel=1e-9, abs=0)
    assert scaled.cdf(X * factor) == pytest.approx(law.cdf(X), rel=1e-9, abs=0)
    assert scaled.pdf(X * factor) * factor == pytest.approx(law.pdf(X), rel=1e-9, abs=0)
    assert scaled.excess(X * factor) / factor == pytest.approx(law.excess(X), rel=1e-9, abs=0)
    assert (scaled.mean(), scaled.std()) == pytest.approx(
        (factor * law.mean(), factor * law.std()), rel=1e-12
    )
    assert scaled.support() == pytest.approx(np.multiply(law.support(), factor))
    assert list(scaled.breakpoints()) == pytest.approx([factor * point for point in law.breakpoints()])
    assert scaled.sample(1, 2) == pytest.approx(factor * law.sample(1, 2))
    return scaled


@pytest.mark.parametrize("text", [*BY_MEAN, *OTHERS])
def test_a_scaled_law_keeps_its_class(text):
    scaled = check_scaled(law := as_law(text), 70 / 3)
    assert type(scaled) is type(law)
    assert as_law(str(scaled)) == scaled


def test_foreign_laws_scale_too(rayleigh):
    check_scaled(as_law(stats.invgauss(0.7, loc=0.1)), 0.3)
    law = rayleigh()(scale=2, shift=0.1)
    scaled = check_scaled(check_scaled(law, 3).shifted(1), 0.5)
    assert as_law(str(scaled)) == scaled
    ours = renege.Weibull(shape=2, scale=3, shift=0.65)
    answers = [renege.solve(renege.Queue(0.3, each, each)).p_abandon for each in (scaled, ours)]
    assert answers[0] == pytest.approx(answers[1], abs=1e-13)


def test_scaling_keeps_a_jump_where_it_is_written():
    class Fixed(renege.Deterministic):
        pass

    for kind in (renege.Deterministic, Fixed):
        law = kind(value=0.1).scaled(3)
        assert law.sf([np.nextafter(0.3, 0), 0.3]).tolist() == [1, 0]
        assert law.atoms()[0].tolist() == [0.3]
        assert kind(value=0).scaled(3).shifted(1).sf_unchecked(np.array([0.5, 1])).tolist() == [1, 0]


@pytest.mark.parametrize("name", ["exponential", "Log_Normal"])
def test_a_users_law_cannot_take_one_of_our_names(rayleigh, name):
    with pytest.raises(InputError, match="Choose another name"):
        rayleigh(name)
    assert type(as_law("exponential(mean=1)")) is renege.Exponential


@pytest.mark.filterwarnings("error")
def test_a_users_law_may_be_defined_again_and_sent_to_a_worker(rayleigh):
    rayleigh("my_rayleigh")
    kind = rayleigh("my_rayleigh")
    law = as_law("my_rayleigh(mean=4, scv=0.25)")
    assert (type(law), law.scale) == (kind, 2)
    assert as_law(str(law)) == cloudpickle.loads(cloudpickle.dumps(law)) == law
    with pytest.warns(UserWarning, match="now means the class Other"):
        type("Other", (kind,), {"name": "my_rayleigh"})


@pytest.mark.parametrize("text", [*BY_MEAN, *OTHERS])
def test_public_names_on_any_input(text):
    law = as_law(text)
    np.testing.assert_array_equal(law.survival([[-np.inf, -1, np.inf, np.nan]]), [[1, 1, 0, np.nan]])
    assert law.beyond([-1, np.inf]) == pytest.approx([law.mean() + 1, 0])
    for method in (law.sf, law.cdf, law.pdf, law.survival, law.excess, law.beyond, law.ppf, law.isf):
        assert isinstance(method(1), float)
        assert method(np.empty((0, 2))).shape == (0, 2)
        assert np.isnan(method(np.nan))
        assert not np.isnan(method([0, 5e-324, 1])).any()
    for method in (law.sf, law.cdf, law.pdf, law.excess):
        assert (method([1e-300, 1e300, 1.7e308]) >= 0).all()
    assert [law.sample(1, size).shape for size in (0, 3, (2, 1))] == [(0,), (3,), (2, 1)]
    for call in (
        "survival('a')",
        "sample(1, -1)",
        "sample('a', 1)",
        "shifted(math.nan)",
        "shifted(-9)",
        "scaled(0)",
    ):
        with pytest.raises(InputError):
            eval(f"law.{call}")


def test_a_small_variance_keeps_its_digits():
    for text in ("gamma", "weibull", "lognormal", "uniform"):
        assert as_law(f"{text}(mean=1, cv=1e-7, shift=1e9)").std() == pytest.approx(1e-7, rel=1e-8)
    assert renege.Empirical(values=[1e9, 1e9 + 2]).var() == 1
    assert (
        renege.Mixture(weights=[0.5, 0.5], laws=["deterministic(0)", "deterministic(2)"], shift=1e9).var()
        == 1
    )


def test_mypy_accepts_each_form_and_nothing_else(tmp_path):
    lists = {"values": "[1.0]", "weights": "[1]", "means": "[1]", "laws": "['never']", "initial": "[1]"}
    lists["generator"] = "[[-1]]"
    good, bad = ["Deterministic(1)", "Empirical([1])", "Never()"], ["Exponential(1)", "Gamma(mean='1', cv=1)"]
    for kind in LAWS.values():
        for form in kind.forms:
            arguments = [f"{key}={lists.get(key, 1)}" for key in form]
            good += [f"{kind.__name__}({', '.join(arguments + more)})" for more in ([], ["shift=0.5"])]
            bad.append(f"{kind.__name__}({', '.join([*arguments, 'shap=1'])})")
    bad += ["Weibull(shap=1)", "Weibull(shape=1)", "Exponential(mean=1, rate=1)"]
    (tmp_path / "use.py").write_text("\n".join(["from queuemodel.laws import *", *good, *bad]))
    root = Path(__file__).parents[2]
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "use.py")]
    lines = subprocess.run(command, cwd=root, capture_output=True, text=True).stdout.splitlines()
    refused = {int(line.split(":")[1]) for line in lines if ": error:" in line}
    assert refused == set(range(2 + len(good), 2 + len(good) + len(bad)))


def test_the_laws_have_no_circle_of_imports():
    graph = grimp.build_graph("queuemodel", cache_dir=None)
    modules = graph.find_descendants("queuemodel.laws")
    graphlib.TopologicalSorter(
        {each: graph.find_modules_directly_imported_by(each) for each in modules}
    ).prepare()
    assert "queuemodel.laws.foreign.objects" in modules
