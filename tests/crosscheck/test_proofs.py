"""Enclosures against truths of 40 digits, which are compared exactly and with no allowance."""

import ast
import json
import math
import pickle
import re
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import flint
import mpmath
import numpy as np
import pytest
from flint import arb, arb_poly
from scipy import stats

import renege
from crosscheck.proofs import checker
from crosscheck.proofs.candidate import search
from crosscheck.proofs.enclosure import rounded_outwards, spelled
from crosscheck.proofs.polynomials import Piece, ball
from crosscheck.proofs.proof import Bounded, Problem, arithmetic
from renege.cli.enclosures import text

mp = mpmath.mp.clone()
mp.dps = 40
F = mp.mpf


def holds(enclosure, truth):
    lows, highs, truths = (np.atleast_1d(each).tolist() for each in (*enclosure, np.array(truth, object)))
    return all(F(low) <= value <= F(high) for low, high, value in zip(lows, highs, truths, strict=True))


def missed(proof, truths):
    return [name for name, truth in truths.items() if not holds(proof.measure(name), truth)]


def daley(rate, theta, transform):
    """Exponential patience, from Daley's series φ(s) = λ b(s) (1 + φ(s + θ)) for the transform of g."""

    def phi(s):
        total, term, k = F(0), F(1), 0
        while term > F(10) ** -45 * total:
            term *= rate * transform(s + k * theta)
            total, k = total + term, k + 1
        return total

    step = F(10) ** -13
    waited, served = phi(F(0)), phi(theta)
    served_moment = (phi(theta - step) - phi(theta + step)) / (2 * step)
    abandon = (waited - served) / (1 + waited)
    return {
        "p_wait": waited / (1 + waited),
        "p_no_wait": 1 / (1 + waited),
        "p_abandon": abandon,
        "utilisation": waited / (1 + waited),
        "mean_actual_wait": abandon / theta,
        "mean_queue_length": rate * abandon / theta,
        "mean_served_wait": served_moment / (1 + served),
        "mean_abandoned_wait": 1 / theta - served_moment / (waited - served),
    }


def gamma_transform(shape, scale):
    return lambda s: (1 - (1 + s * F(scale)) ** -F(shape)) / s if s else F(shape) * F(scale)


def fixed_transform(value):
    return lambda s: -mp.expm1(-s * F(value)) / s if s else F(value)


def fixed_times(rate, service, patience, x):
    """M/D/1 with a fixed patience: up to that, 1 + ∫g is Erlang's sum for the queue that nobody leaves."""
    rate, service = F(rate), F(service)

    def mass(t):
        gaps = [rate * (t - k * service) for k in range(int(t / service) + 1)]
        return mp.fsum((-gap) ** k * mp.exp(gap) / mp.factorial(k) for k, gap in enumerate(gaps))

    served = mass(F(patience))
    waited = rate * service * served
    return {
        "p_wait": waited / (1 + waited),
        "p_abandon": 1 - served / (1 + waited),
        "served_within": [mass(F(t)) / (1 + waited) for t in x],
        "conditional_sf": [1 - (mass(F(t)) - 1) / waited for t in x],
    }


def erlang_a(rate, servers, theta):
    """The birth-and-death chain, with a mean service of 1."""
    weights = [F(1)]
    while len(weights) <= servers + 1 or weights[-1] > F(10) ** -45 * weights[servers]:
        present = len(weights)
        weights.append(weights[-1] * rate / (min(present, servers) + theta * max(present - servers, 0)))
    total = mp.fsum(weights)
    length = mp.fsum(k * weight for k, weight in enumerate(weights[servers:])) / total
    return {
        "p_wait": 1 - mp.fsum(weights[:servers]) / total,
        "p_abandon": theta * length / rate,
        "mean_queue_length": length,
        "utilisation": (rate - theta * length) / servers,
    }


FIXED = renege.Queue(1, "deterministic(0.8)", "exponential(mean=2)")
FIXED_TRUTH = daley(F(1), F(1) / 2, fixed_transform("0.8"))
OVERLOADED = renege.Queue(4, "erlang(k=2, mean=1)", "exponential(mean=15)")  # P0 is 3e-17
OVERLOADED_TRUTH = daley(F(4), F(1) / 15, gamma_transform(2, "0.5"))


@pytest.mark.parametrize(("queue", "truths"), [(FIXED, FIXED_TRUTH), (OVERLOADED, OVERLOADED_TRUTH)])
def test_it_holds_daleys_series_narrowly(queue, truths):
    proof = renege.prove(queue)
    assert (missed(proof, truths), proof.method) == ([], "residual")
    assert proof.width < 1e-12


def test_jumps_in_both_laws():
    x = ["0", "0.35", "0.7", "1.9"]
    proof = renege.prove(renege.Queue(1.3, "deterministic(0.7)", "deterministic(1.9)"), [*map(float, x)])
    assert not missed(proof, fixed_times("1.3", "0.7", "1.9", x))
    assert proof.width < 1e-15


def test_the_means_of_pollaczek_and_khinchine():
    proof = renege.prove(renege.Queue(0.6, "uniform(low=0.5, high=1.5)", "never"), [math.inf])
    wait = F("0.6") * F(13) / 12 / (2 * F("0.4"))
    means = dict.fromkeys(["mean_offered_wait", "mean_actual_wait", "mean_served_wait"], wait)
    assert not missed(proof, means | {"p_abandon": 0, "conditional_sf": [0], "served_within": [1]})
    assert proof.mean_offered_wait.width < 1e-13
    with pytest.raises(renege.AccuracyError, match="Too few customers leave"):
        proof.measure("mean_abandoned_wait")


def test_an_infinite_mean_is_not_enclosed_and_the_finite_ones_are():
    queue = renege.Queue(0.5, "lomax(shape=1.5, scale=0.5)", "deterministic(2)")
    proof = renege.prove(queue)
    assert "infinite" in proof.unproved["mean_offered_wait"]
    assert holds(proof.mean_abandoned_wait, 2)
    assert proof.mean_abandoned_wait.width < 1e-13


@pytest.mark.parametrize(
    ("load", "servers", "theta"), [("0.7", 1, "3"), ("1.1", 100, "0.5"), ("2", 3000, "4")]
)
def test_exponential_service_with_the_load_as_written(load, servers, theta):
    """1.1 × 100 is not 110 in doubles, and the difference is more than an enclosure's width."""
    patience = f"exponential(rate={theta})"
    queue = renege.Queue(load=float(load), servers=servers, service="exponential(mean=1)", patience=patience)
    proof = renege.prove(queue)
    assert (missed(proof, erlang_a(F(load) * servers, servers, F(theta))), proof.method) == (
        [],
        "closed-form",
    )
    assert proof.width < 1e-15


def test_the_law_of_the_gaps_as_written():
    queue = renege.Queue(
        interarrival="exponential(mean=3)", service="exponential(mean=2.97)", patience="never"
    )
    assert holds(renege.prove(queue).mean_queue_length, F("0.99") ** 2 / F("0.01"))


def test_the_curves_at_infinity_are_narrow_where_the_candidate_ends_early():
    """Everyone who must wait leaves at once, so this is Erlang's loss system, and g goes on far past T."""
    proof = renege.prove(renege.Queue(1.7, "gamma(shape=2, mean=0.9)", "deterministic(0)"), [0, math.inf])
    assert not missed(proof, {"conditional_sf": [1, 0], "served_within": [1 / F("2.53")] * 2})
    assert proof.width < 1e-15


def test_what_is_printed_is_true_of_the_rate_and_the_point_that_are_printed():
    """Both are rounded from what was given, and so near a load of 1 the rate's last digit matters."""
    proof = renege.prove(renege.Queue("100/h", "exponential(mean=35s)", "never"), [1000 / 3])
    rate = F(re.search(r"arrival rate of exactly ([\d.]+)", proof.premise)[1])
    x = F(re.search(r"W > 0\) at ([\d.]+)", repr(proof))[1])
    tail = mp.exp((rate - F(1) / 35) * x)
    assert not missed(proof, {"mean_offered_wait": 35 * rate / (F(1) / 35 - rate), "conditional_sf": [tail]})
    for paragraphs in (" ".join(text(proof)), repr(proof)):
        assert all(number in paragraphs for number in ("0.027777777777777776", "333.3333333333333"))


@pytest.mark.parametrize(
    ("arrivals", "words"),
    [({"load": 0.9}, "load of exactly 0.9,"), ({"interarrival": "exponential(mean=9)"}, "(mean=9) between")],
)
def test_the_data_say_what_set_the_arrival_rate(arrivals, words):
    proof = renege.prove(renege.Queue(service="exponential(mean=7)", patience="never", **arrivals))
    assert words in proof.to_dict()["proof"]["premise"]


# With a loose tolerance, each term of the bound is far above rounding, so one that is left out shows.


@cache
def searched(queue, digits):
    tolerance = Fraction(1, 10**digits)
    with arithmetic():
        problem = Problem.of(queue)
        laws = [problem.survival(law, tolerance) for law in (problem.service, problem.patience)]
        return problem, laws, search(problem.rate, *laws, ball(tolerance), Fraction(0), 10**4)


def loosely(queue, digits, x=(), fault=lambda pieces: pieces):
    problem, (service, patience), found = searched(queue, digits)
    with arithmetic():
        tolerance = ball(Fraction(1, 10**digits))
        density = checker.check(fault(found.pieces), problem.rate, service, patience, tolerance, found.bits)
        return problem.proof(Bounded(density, patience), np.array(x, float))


def missed_among_proved(proof, truths):
    return missed(proof, {name: truth for name, truth in truths.items() if name in proof.enclosures})


@pytest.mark.parametrize("seed", range(3))
def test_loose_proofs_of_random_queues_hold_the_truth(seed):
    rng = np.random.default_rng(seed)
    shape, rate, patience = (f"{value:.2f}" for value in rng.uniform([0.4, 0.3, 0.3], [3, 2, 4]))
    queue = renege.Queue(float(rate), f"gamma(shape={shape}, scale=0.5)", f"exponential(mean={patience})")
    proof = loosely(queue, 6)
    assert not missed_among_proved(proof, daley(F(rate), 1 / F(patience), gamma_transform(shape, "0.5")))
    assert 1e-8 < proof.width < 0.1


def test_a_loose_closed_form_holds_the_truth():
    with arithmetic():
        problem = Problem.of(renege.Queue(24, "exponential(mean=1)", "exponential(mean=2)", servers=20))
        proof = problem.proof(problem.density(Fraction(1, 10**7), np.empty(0)), np.empty(0))
    assert not missed(proof, erlang_a(F(24), 20, F("0.5")))
    assert 1e-9 < proof.width < 1e-4


def added(index, coefficients):
    """A fault: this polynomial in (x − left) / width, added to one panel."""

    def fault(pieces):
        piece = pieces[index]
        change = arb_poly(coefficients)(arb_poly([0, 1 / piece.width]))
        return [
            replace(each, polynomial=each.polynomial + change) if each is piece else each for each in pieces
        ]

    return fault


def negative_in_places(pieces):
    return [replace(piece, polynomial=-piece.polynomial) if piece.left > 3 else piece for piece in pieces]


FAULTS = {
    "wrong by 1e-6 in one panel": (added(1, [1e-6]), 1e-7, 1e-4),
    "wrong by a wave whose integral is 0": (added(0, [1e-6, -2e-6]), 1e-7, 1e-4),
    "negative in places": (negative_in_places, 1e-4, 0.1),
    "cut off too early": (lambda pieces: [piece for piece in pieces if piece.right <= 3], 1e-4, 1e-2),
    "claiming a negative error": (
        lambda pieces: [replace(piece, error=arb(-1)) for piece in added(1, [1e-6])(pieces)],
        1e-7,
        1e-4,
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_candidate_widens_the_enclosure_which_still_holds(name):
    fault, least, most = FAULTS[name]
    x = [0.5, 1.2, 2.9, 6]
    sound, faulty = loosely(FIXED, 14, x), loosely(FIXED, 14, x, fault)
    assert sound.width < 1e-10 < least < faulty.p_abandon.width < most
    assert not missed_among_proved(faulty, FIXED_TRUTH)
    for curve in ("conditional_sf", "served_within"):
        assert holds(faulty.measure(curve), np.mean(sound.measure(curve), axis=0))


def test_in_deep_overload_a_fault_at_the_start_is_carried_to_the_end():
    """The later panels are those of the right solution, so the residual is about 1e-6 where V is about 1."""
    proof = loosely(OVERLOADED, 14, fault=added(0, [1e-6]))
    assert not missed_among_proved(proof, OVERLOADED_TRUTH)
    assert proof.p_no_wait.width > 1e-7 * proof.p_no_wait.high


def test_a_solution_of_a_nearby_queue_is_not_taken_for_this_ones():
    """Its residual is small everywhere, and its error grows by orders of magnitude more."""
    other = searched(OVERLOADED.replace(arrival_rate=4.0000001), 14)[2].pieces
    proof = loosely(OVERLOADED, 14, fault=lambda _: other)
    assert not missed_among_proved(proof, OVERLOADED_TRUTH)
    assert proof.width < 0.1


@pytest.mark.parametrize(
    ("queue", "fault", "error", "words"),
    [
        (FIXED, added(0, [5]), renege.AccuracyError, "residual is too large"),
        (FIXED, added(1, [arb.nan()]), renege.AccuracyError, "residual is too large"),
        (FIXED, lambda pieces: pieces[1:], ValueError, "must adjoin"),
        (
            FIXED,
            lambda pieces: [*pieces, Piece(pieces[-1].right, Fraction(1), arb_poly())],
            ValueError,
            "adjoin",
        ),
        (OVERLOADED, lambda pieces: pieces[:3], renege.AccuracyError, "still overloaded"),
    ],
)
def test_a_hopeless_candidate_is_refused(queue, fault, error, words):
    with pytest.raises(error, match=words):
        loosely(queue, 14, fault=fault)


TRUSTED = ("polynomials", "formulas", "survival", "checker", "exponential", "measures")


@pytest.mark.parametrize("name", TRUSTED)
def test_no_double_enters_a_trusted_file(name):
    """But for `written`, which turns a parameter into its decimal."""
    tree = ast.parse(Path(checker.__file__).with_name(f"{name}.py").read_text(encoding="utf-8"))
    nodes = [node for top in tree.body if getattr(top, "name", "") != "written" for node in ast.walk(top)]
    assert not [node.value for node in nodes if isinstance(node, ast.Constant) and type(node.value) is float]
    assert not [node for node in nodes if isinstance(node, ast.Name) and node.id == "float"]
    assert not [node for node in nodes if isinstance(node, ast.Import)]
    allowed = {
        "bisect",
        "collections",
        "dataclasses",
        "fractions",
        "functools",
        "itertools",
        "typing",
        "flint",
    }
    for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
        package, _, module = node.module.rpartition(".")
        if node.module == "math":
            assert [alias.name for alias in node.names] == ["factorial"]
        elif package == "crosscheck.proofs":
            assert module in TRUSTED
        else:
            assert node.module.partition(".")[0] in {*allowed, "queuemodel"}


def test_each_end_is_outside_as_a_double_as_a_decimal_and_as_shown():
    rng = np.random.default_rng(0)
    doubles = rng.random(100) * 10.0 ** rng.integers(-30, 30, 100)
    values = [
        *map(Fraction, doubles),
        *(Fraction(repr(float(value))) for value in doubles),
        Fraction(1, 10**400),
    ]
    with arithmetic():
        for value in values:
            low, high = rounded_outwards(ball(value), math.inf)
            shown = spelled(low, high).strip("[]").split(", ")
            for ends in ((low, high), (repr(low), repr(high)), shown):
                assert Fraction(ends[0]) <= value <= Fraction(ends[1])
            assert high - low <= 3 * math.ulp(high)
        assert rounded_outwards(arb.nan(), 1.0) == (0, 1)
        assert rounded_outwards(arb(10) ** 400, math.inf).high == math.inf


class MyExponential(renege.Exponential):
    pass


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"service": stats.halfnorm()}, "service: .*cannot vouch"),
        ({"patience": stats.poisson(3)}, "from SciPy cannot vouch"),
        ({"service": stats.lognorm(0.5, scale=0.7)}, "read as lognormal"),
        ({"patience": MyExponential(mean=1)}, "patience: .*cannot vouch"),
        (
            {"patience": renege.Mixture(weights=[0.5, 0.5], laws=["never", MyExponential(mean=1)])},
            "cannot vouch",
        ),
        ({"patience": MyExponential(mean=1).scaled(2)}, "cannot vouch"),
        ({"servers": 2}, "one server or exponential service"),
        ({"servers": 2, "service": "exponential(mean=1, shift=0.1)"}, "one server or exponential service"),
        ({"room": 3}, "unlimited room"),
        ({"interarrival": "erlang(k=2, mean=1)"}, "Poisson arrivals"),
    ],
)
def test_what_is_outside_the_scope_is_refused(changes, words):
    with pytest.raises(renege.InputError, match=words):
        renege.prove(FIXED.replace(**changes))


def test_a_queue_past_the_limits_on_work_is_refused_with_the_reason():
    service = renege.Empirical(values=np.random.default_rng(0).exponential(size=500))
    with pytest.raises(renege.AccuracyError, match="The service has 501 breakpoints"):
        renege.prove(FIXED.replace(service=service))


def test_the_result_is_plain_data_and_leaves_flint_as_it_was():
    before = flint.ctx.prec, flint.ctx.cap
    proof = pickle.loads(
        pickle.dumps(renege.prove(renege.Queue(1, "exponential(mean=1)", "exponential(mean=1)"), 2))
    )
    assert (flint.ctx.prec, flint.ctx.cap) == before
    enclosures = json.loads(json.dumps(proof.to_dict(), allow_nan=False))["enclosures"]
    assert enclosures["p_abandon"] == list(proof.p_abandon)
    assert enclosures["conditional_sf"] == [[proof.conditional_sf.low[0], proof.conditional_sf.high[0]]]
    assert "P(abandon)" in repr(proof)
