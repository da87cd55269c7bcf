"""SciPy's laws and users' own: right within the stated error, or refused. The sweep is in `benchmarks`."""

import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import renege
from benchmarks import scipy_laws
from queuemodel.errors import AccuracyError, AccuracyWarning, InputError
from queuemodel.laws import as_law
from queuemodel.laws.consistency import disagreement
from queuemodel.laws.foreign import source, survival_function

new_style = pytest.mark.skipif(not scipy_laws.NEW_STYLE, reason="random variables need SciPy 1.16")


def check_mean_wait(law, mean, second, load=0.7, within=1e-9):
    """Against Pollaczek and Khinchine's formula."""
    wait = renege.solve(renege.Queue(load / mean, law, "never")).measure("mean_offered_wait")
    right = load / mean * second / (2 * (1 - load))
    assert abs(wait.value - right) <= wait.error <= within * right


@new_style
def test_a_new_style_discrete_law_has_atoms():
    exact = renege.solve(renege.Queue(0.5, stats.Binomial(n=3, p=0.3), "exponential(mean=2)"))
    assert exact.p_abandon == pytest.approx(0.1399318546, abs=1e-10)


def test_a_rare_far_bin_counts():
    law, far = stats.rv_histogram(([1e8, 0, 1], [0, 1, 1e4, 1e4 + 1]), density=False), 1 / (1e8 + 1)
    check_mean_wait(law, 0.5 + far * 1e4, 1 / 3 + far * (1e8 + 1e4))


@pytest.mark.parametrize("seed", range(20))
def test_all_the_mass_past_an_empty_bin_counts(seed):
    counts, edges = np.histogram(np.random.default_rng(seed).lognormal(0, 1.5, 2000), 50)
    law = as_law(stats.rv_histogram((counts, edges), density=False))
    assert law.mean() == pytest.approx(counts @ (edges[:-1] + edges[1:]) / 4000, rel=1e-14)


def test_a_histogram_is_its_mixture_of_uniforms():
    law = as_law(stats.rv_histogram(([50, 40, 0, 10], [0, 1, 2, 3, 4]))(loc=0.1, scale=3))
    bins = [renege.Uniform(low=low, high=low + 3, shift=0.1) for low in (0, 3, 9)]
    mixed, x = renege.Mixture(weights=[0.5, 0.4, 0.1], laws=bins), np.linspace(-1, 13, 57)
    for method in ("sf", "cdf", "pdf", "excess"):
        assert getattr(law, method)(x) == pytest.approx(getattr(mixed, method)(x), rel=1e-14, abs=1e-15)
    assert (law.var(), law.moment(3)) == pytest.approx((mixed.var(), mixed.moment(3)), rel=1e-14)
    assert (law.breakpoints(), law.support()) == (mixed.breakpoints(), mixed.support())
    assert stats.kstest(law.sample(1, 5000), mixed.cdf).pvalue > 1e-3
    assert as_law(str(law.scaled(2))).mean() == pytest.approx(2 * mixed.mean())
    for patience, method in (("uniform(low=1, high=3)", "auto"), ("exponential(mean=2)", "laplace")):
        first, second = (renege.solve(renege.Queue(0.2, each, patience), method) for each in (law, mixed))
        assert first.p_abandon == pytest.approx(second.p_abandon, abs=1e-13)
        assert first.work <= 1.2 * second.work


def test_a_variance_that_lies_far_out():
    check_mean_wait(stats.invgamma(2.01), 1 / 1.01, 1 / 0.0101)
    assert as_law(stats.invgamma(2.01)).moment(2) == pytest.approx(1 / 0.0101, rel=1e-12)
    assert (as_law(stats.invgamma(2)).var(), as_law(stats.halfcauchy()).mean()) == (math.inf, math.inf)


def test_atoms_off_the_whole_numbers():
    check_mean_wait(stats.poisson(2, loc=0.1), 2.1, 2 + 2.1**2)
    assert as_law(stats.poisson(2, loc=0.1)).atoms()[0][:5].tolist() == [0.1, 1.1, 2.1, 3.1, 4.1]
    listed = stats.rv_discrete(values=([-1, 0.2], [0.25, 0.75]))(loc=1.1)
    assert as_law(listed) == renege.Discrete(values=[0.1, 1.3], weights=[0.25, 0.75])


def test_atoms_far_from_zero_carry_the_error_of_their_formula():
    law = as_law(stats.poisson(1e7))
    assert abs(law.var() / 1e7 - 1) < 1e-7
    assert 0 < law.scaled(2).precision < 1e-6


@pytest.mark.parametrize(
    ("foreign", "ours"),
    [
        (stats.expon(0.1, 2), "exponential(mean=2, shift=0.1)"),
        (stats.chi2(4, scale=3), "gamma(shape=2, scale=6)"),
        (stats.pareto(3, loc=-2, scale=2), "lomax(shape=3, scale=2)"),
        (stats.genpareto(0.25), "lomax(shape=4, scale=4)"),
        (stats.ecdf([2, 1, 2, 4]), "discrete(values=[1, 2, 4], weights=[0.25, 0.5, 0.25])"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_our_own_laws_are_recognised(foreign, ours):
    law, ours, x = as_law(foreign), as_law(ours), np.linspace(0, 9, 19)
    assert type(law) is type(ours)
    assert law.sf(x) == pytest.approx(ours.sf(x), abs=1e-15)


@new_style
def test_our_own_laws_are_recognised_in_the_new_style():
    test_our_own_laws_are_recognised(3 * stats.Uniform(a=0.1, b=1) + 1, "uniform(low=1.3, high=4)")
    test_our_own_laws_are_recognised(3 * stats.make_distribution(stats.gamma)(a=2), "gamma(shape=2, scale=3)")


def test_what_a_censored_ecdf_leaves_over_never_ends():
    result = stats.ecdf(stats.CensoredData.right_censored([1, 2, 3, 4], [0, 1, 0, 1]))
    for thing in (result, result.sf, result.cdf):
        assert as_law(thing).sf([0.5, 1, 2.5, 3, 1e9]).tolist() == [1, 0.75, 0.75, 0.375, 0.375]
        assert survival_function(thing)(np.array([0.5, 1, 3])).tolist() == [1, 0.75, 0.375]
    with pytest.raises(InputError, match="infinite mean"):
        renege.Queue(0.1, result, "never")


@new_style
def test_candidates_keep_their_own_tail():
    x = np.array([0.5, 1.0])
    assert survival_function(stats.Binomial(n=3, p=0.3))(x) == pytest.approx([0.657, 0.216])
    assert survival_function(stats.Normal())(x) == pytest.approx(survival_function(stats.norm())(x))
    assert survival_function(np.exp) is None


@pytest.mark.parametrize(
    "title",
    [
        "beta(2.31",
        "invgauss(20)",
        "kappa3",
        *(pytest.param(each, marks=new_style) for each in ("rdist", "exp(Normal)")),
    ],
)
def test_some_of_the_sweep(title):
    cases = [*scipy_laws.families(lambda each: each.startswith(title))]
    (case,) = cases or [each for each in scipy_laws.others() if each.title == title]
    for role, outcome in scipy_laws.outcomes(case):
        assert outcome.verdict == "right" or "infinite mean" in outcome.note, (role, outcome)
        assert outcome.stated < 1e-11


def test_the_copy_keeps_its_digits_where_scipys_tail_has_none():
    law, x = as_law(stats.fisk(2.5, scale=3)), np.geomspace(1e-9, 1e150, 60)
    assert law.sf(3 * x[x < 1e100]) == pytest.approx(1 / (1 + x[x < 1e100] ** 2.5), rel=1e-11, abs=0)
    assert law.cdf(3 * x) == pytest.approx(1 / (1 + x**-2.5), rel=1e-11, abs=0)
    assert law.tail_index == pytest.approx(2.5, rel=1e-14)
    assert stats.kstest(law.sample(1, 20_000), stats.fisk(2.5, scale=3).cdf).pvalue > 1e-3
    assert pickle.loads(pickle.dumps(law)) == law == as_law(stats.fisk(2.5, scale=3))


@pytest.mark.parametrize(("mean", "deviation"), [(0.7, 0.3), (5, 3), (0.1, 0.7)])
def test_a_truncation_at_zero_starts_at_zero(mean, deviation):
    assert as_law(stats.truncnorm(-mean / deviation, np.inf, mean, deviation)).support()[0] == 0


def test_kinks_are_found():
    assert as_law(stats.trapezoid(0.2, 0.8, scale=2)).breakpoints() == {0: 2, 0.4: 1, 1.6: 1, 2: 2}


@new_style
def test_kinks_of_a_truncated_variable_are_found():
    truncated = as_law(stats.truncate(stats.make_distribution(stats.laplace)() + 1, 0))
    assert (list(truncated.breakpoints()), truncated.precision < 1e-13) == ([0, 1], True)


def family(**methods):
    """A user's subclass of `rv_continuous` on [0, ∞)."""
    bound = {name: lambda self, *x, method=method: method(*x) for name, method in methods.items()}
    return type("Mine", (stats.rv_continuous,), bound)(a=0, shapes="")


def falling(x):
    return np.exp(-x)


@pytest.mark.parametrize(
    "methods",
    [
        {"_pdf": falling},
        {"_cdf": lambda x: 1 - np.exp(-x)},
        {"_sf": falling, "_ppf": lambda q: -np.log1p(-q)},
        {"_pdf": lambda x: math.exp(-x.item())},
        {"_pdf": lambda x: np.exp(-x) * (1 + 1e-10 * np.sin(1e9 * x))},
    ],
    ids=["pdf", "cdf", "sf", "one point at a time", "noisy"],
)
def test_one_formula_is_enough(methods):
    check_mean_wait(family(**methods), 1, 2, within=1e-6)


def test_a_narrow_law_is_found_from_its_density_alone():
    law = as_law(family(_pdf=stats.norm(1000, 3).pdf))
    assert (law.mean(), law.std()) == pytest.approx((1000, 3), rel=1e-12)


def test_a_narrow_far_bump_is_found():
    bump, weight = stats.norm(5000, 0.01), 1e-6
    law = family(
        _pdf=lambda x: (1 - weight) * falling(x) + weight * bump.pdf(x),
        _sf=lambda x: (1 - weight) * falling(x) + weight * bump.sf(x),
    )
    assert as_law(law).moment(2) == pytest.approx(2 * (1 - weight) + weight * (5000**2 + 1e-4), rel=1e-11)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"_pdf": lambda x: 1.01 * falling(x)}, "integrates to 1.01"),
        ({"_pdf": falling, "_sf": lambda x: falling(1.001 * x)}, "disagrees with its sf"),
        (
            {"_pdf": falling, "_sf": lambda x: falling(x) + 1e-18 / (1 + 1e-9 * x) ** 3},
            "disagrees with its sf",
        ),
        ({"_pdf": falling, "_isf": lambda q: -1.01 * np.log(q)}, "disagrees with its isf"),
        ({"_pdf": falling, "_stats": lambda: (1.001, 1, None, None)}, "states the mean 1.001"),
        ({"_pdf": falling, "_stats": lambda: (1, np.inf, None, None)}, "states the variance inf"),
        (
            {"_pdf": lambda x: falling(x) / 2, "_cdf": lambda x: (1 - falling(x) + (x >= 1)) / 2},
            "integrates to 0.5",
        ),
        ({"_cdf": lambda x: 1 - (1 + x) ** -2.1}, "too early in the tail|too noisy"),
        ({"_cdf": lambda x: 1 - 0.7 * falling(x)}, "cdf jumps"),
        ({"_sf": lambda x: 0.7 * falling(x) + 0.3 * (x < 1)}, "cdf jumps"),
        ({"_pdf": lambda x: x.nothing}, "pdf raised AttributeError"),
    ],
)
def test_a_law_that_contradicts_itself_is_refused(methods, message):
    with pytest.raises(InputError, match=message):
        as_law(family(**methods))


@pytest.mark.parametrize("weight", [1e-10, 3e-13, 1e-18])
def test_a_rare_bump_past_the_end_of_the_copy_is_not_ignored(weight):
    bump = stats.norm(weight**-0.5, 1)
    law = family(
        _pdf=lambda x: (1 - weight) * falling(x) + weight * bump.pdf(x),
        _sf=lambda x: (1 - weight) * falling(x) + weight * bump.sf(x),
    )
    with pytest.raises(InputError, match="disagrees with its sf"):
        as_law(law)


def test_a_small_disagreement_widens_the_error():
    law = family(_pdf=falling, _sf=lambda x: falling((1 + 1e-8) * x))
    exact = renege.solve(renege.Queue(0.7, law, "never"))
    assert 0.7e-8 < exact.error < 1e-6


def test_discrete_laws_are_audited_too():
    class Gapped(stats.rv_discrete):
        def _pmf(self, k):
            return 0.999 * (k == 1) + 0.001 * (k == 5000)

    class Short(stats.rv_discrete):
        def _pmf(self, k):
            return 0.2 + 0 * k

    assert as_law(Gapped()).atoms()[0].tolist() == [1, 5000]
    with pytest.raises(InputError, match=r"sum to 0\.8"):
        as_law(Short(b=3))
    with pytest.raises(InputError, match="too long"):
        as_law(stats.geom(1e-5))
    with pytest.raises(InputError, match="only a patience"):
        renege.Queue(0.1, stats.zipf(3), "never")
    with pytest.raises(InputError, match="too far from a power"):
        as_law(stats.betanbinom(500, 3, 20))


@pytest.mark.parametrize(
    "own",
    [stats.zipf(2), stats.zipf(4), stats.zipf(6), stats.yulesimon(2.5, loc=-0.75), stats.betanbinom(5, 4, 2)],
)
def test_a_long_discrete_tail_is_continued_as_a_power(own):
    law, points = as_law(own, patience=True), own.support()[0] + np.arange(5000)
    above = 1 - own.pmf(points).cumsum()
    for inside in (0.001, 0.999):
        assert np.abs(law.sf(points + inside) - above).max() <= law.precision + 1e-14 < 1e-6
    assert law.mean() == pytest.approx(own.mean(), rel=law.precision + 1e-14)
    if math.isfinite(own.mean()):
        assert law.moment(2) == pytest.approx(own.var() + own.mean() ** 2, rel=law.precision + 1e-14)


def test_a_rare_far_atom_is_found_from_the_pmf_alone():
    class Far(stats.rv_discrete):
        def _pmf(self, k):
            return (1 - 1e-10) * (k == 1) + 1e-10 * (k == 10**5)

    check_mean_wait(Far(), 1 + 1e-10 * (1e5 - 1), 2 - 1e-10)


@pytest.mark.parametrize(
    ("weight", "place", "width"), [(1e-6, 1000, 1), (1e-11, 1e6, 100), (1e-5, 20, 0.002)]
)
def test_a_narrow_bump_is_found_from_the_density_alone(weight, place, width):
    law = as_law(family(_pdf=lambda x: (1 - weight) * falling(x) + weight * stats.norm.pdf(x, place, width)))
    assert law.moment(2) == pytest.approx(2 * (1 - weight) + weight * (place**2 + width**2), rel=1e-10)


def test_a_patience_does_not_need_its_second_moment():
    own = family(_cdf=lambda x: special.ndtr(np.log(x) / 2))
    law = as_law(own, patience=True)
    right, x = renege.Lognormal(mu=0, sigma=2), np.geomspace(1e-6, 1e9, 100)
    assert np.abs(law.sf(x) - right.sf(x)).max() < 1e-11
    assert abs(law.mean() / right.mean() - 1) <= law.precision < 1e-5
    with pytest.raises(AccuracyError, match="order 2"):
        law.var()
    with pytest.raises(InputError, match="cannot be used"):
        renege.Queue(0.1, law.scaled(2), "never")


def test_a_patience_that_becomes_a_service_gets_the_error_of_its_second_moment():
    own = family(_cdf=lambda x: 1 - (1 + x) ** -5)
    law = as_law(own, patience=True)
    assert 100 * law.precision < as_law(law).precision == as_law(own).precision


def law_with_tail(sf, **methods):
    """A user's law that has a tail, and otherwise only these methods."""
    methods = dict.fromkeys(["_pdf", "_excess", "_moment", "_sample"]) | methods
    bound = {name: lambda self, *x, method=method: method(*x) for name, method in methods.items()}
    fields = {"forms": ((),), "_resolve": classmethod(lambda cls: {}), "_sf": lambda self, y: sf(y)}
    kind = dataclass(frozen=True, init=False, repr=False)(type("Mine", (renege.Law,), fields | bound))
    kind.name = "mine"
    return kind()


@pytest.mark.parametrize(
    ("sf", "index"),
    [
        (lambda y: (1 + y / 1e9) ** -1.5, 1.5),
        (lambda y: 1 / (1 + (1e20 * y) ** 2), 2),
        (lambda y: (1 + y) ** -9.0, 9),
        (lambda y: 0.3 + 0.7 * falling(y), 0),
        (lambda y: 1e-16 + falling(y), math.inf),
        (lambda y: falling(y**0.05), math.inf),
        (lambda y: special.ndtr(-np.log(y) / 4), math.inf),
        (lambda y: 1.0 * (y < 1e6), math.inf),
    ],
)
def test_the_tail_index_of_a_users_law_is_measured(sf, index):
    assert law_with_tail(sf).tail_index == index


def test_a_users_heavy_tail_need_not_be_declared():
    heavy = law_with_tail(
        lambda y: (1 + y) ** -1.5,
        _excess=lambda y: 2 * (1 + y) ** -0.5,
        _moment=lambda order: 2 if order == 1 else math.inf,
    )
    assert renege.solve(renege.Queue(0.01, heavy, "never")).mean_offered_wait == math.inf
    with pytest.raises(InputError, match="grows without end"):
        renege.Queue(4, "exponential(mean=1)", law_with_tail(lambda y: 0.3 + 0.7 * falling(y)))


@pytest.mark.parametrize("room", [None, 30])
@pytest.mark.parametrize("shift", [0, 0.3])
def test_a_users_law_need_not_list_its_atom_at_the_start(room, shift):
    @dataclass(frozen=True, init=False, repr=False)
    class Balking(renege.Law):
        forms = ((),)
        _resolve = classmethod(lambda cls: {})

        def _sf(self, y):
            return 0.995 * np.exp(-y / 1000)

        def _pdf(self, y):
            return self._sf(y) / 1000

        def _excess(self, y):
            return self._sf(y) * 1000

        def _moment(self, order):
            return 0.995 * math.factorial(order) * 1000**order

        def _sample(self, rng, size):
            return rng.exponential(1000, size) * (rng.random(size) < 0.995)

    Balking.name = "balking"
    mixed = f"mixture(weights=[0.005, 0.995], laws=[deterministic(0), exponential(mean=1000)], shift={shift})"
    found, right = (
        renege.solve(renege.Queue(0.5, "exponential(mean=1)", each, room=room)).mean_abandoned_wait
        for each in (Balking(shift=shift), mixed)
    )
    assert found == pytest.approx(right, rel=1e-10)


def test_work_is_limited(monkeypatch):
    points = []

    def rough(x):
        points.append(x.size)
        return falling(x) * (1 + np.sign(np.sin(1e7 * x)))

    with pytest.raises(InputError, match="too rough"):
        as_law(family(_pdf=rough, _ppf=lambda q: -np.log1p(-q)))
    assert sum(points) < 150_000
    for slow in (stats.studentized_range(3, 10), stats.ksone(10_000)):
        with pytest.raises(InputError, match="too slow"):
            as_law(slow)
    monkeypatch.setattr(source, "MAX_SECONDS", -1)
    with pytest.raises(InputError, match="too slow"):
        as_law(stats.halfnorm())


def own_law(*, sf=1.0, excess=1.0, second=1.0, pdf=1.0, draws=1.0, shift=0.0):
    """Rayleigh's law, with each method off by its factor."""

    @dataclass(frozen=True, init=False, repr=False)
    class Mine(renege.Law):
        forms = ((),)
        _resolve = classmethod(lambda cls: {})

        def _sf(self, y):
            return np.exp(-((sf * y) ** 2))

        def _pdf(self, y):
            return pdf * 2 * y * np.exp(-y * y)

        def _excess(self, y):
            return self._moment(1) * special.erfc(excess * y)

        def _moment(self, order):
            return math.gamma(1 + order / 2) * (second if order == 2 else 1)

        def _sample(self, rng, size):
            return draws * rng.weibull(2, size)

    Mine.name = "mine"
    return Mine(shift=shift)


@pytest.mark.filterwarnings("error")
def test_a_users_law_is_checked_against_its_own_tail():
    assert as_law(own_law()).precision == as_law(own_law(shift=2)).precision == 0
    assert 1e-9 < as_law(own_law(excess=1 + 1e-8)).precision < 1e-8
    for fault, message in {"sf": r"_moment\(1\)", "excess": "_excess", "second": r"_moment\(2\)"}.items():
        with pytest.raises(InputError, match=message):
            renege.Queue(0.5, own_law(**{fault: 1.001}), "never")
    for fault, message in {"pdf": "_pdf", "draws": "_sample"}.items():
        with pytest.warns(AccuracyWarning, match=message):
            as_law(own_law(**{fault: 1.2}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        *(f"lomax(shape={shape}, scale=1e-9)" for shape in (0.05, 0.7, 1, 1.02, 1.5, 2, 2.02, 3)),
        "gamma(shape=0.05, scale=1e9)",
        "gamma(shape=0.3, scale=1, shift=3)",
        "gamma(mean=1, cv=0.001)",
        "weibull(shape=0.2, scale=1)",
        "lognormal(mu=0, sigma=4)",
        "uniform(low=1, high=2)",
        "deterministic(value=0)",
        "discrete(values=[0, 0.1, 5], weights=[0.6, 0.3, 0.1], shift=0.2)",
        "mixture(weights=[0.3, 0.7], laws=[exponential(mean=1), never])",
        "never",
    ],
)
def test_that_check_passes_laws_that_are_right(text):
    assert disagreement(as_law(text)) < 1e-12
