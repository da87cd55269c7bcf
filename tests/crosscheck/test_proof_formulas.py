"""The ball formulas of the laws, against the laws' own doubles and against mpmath."""

from fractions import Fraction
from itertools import takewhile

import mpmath
import numpy as np
import pytest
from flint import arb, arb_poly, ctx

import renege
from crosscheck.proofs.formulas import ball_law
from crosscheck.proofs.polynomials import Piece, ball, convolution, inverse, transform
from crosscheck.proofs.proof import arithmetic
from crosscheck.proofs.survival import Survival
from queuemodel.laws import as_law
from queuemodel.laws.base import LAWS, is_native
from queuemodel.laws.histogram import Histogram
from queuemodel.laws.scaled import Scaled

SAMPLE = {
    "mean": 1.3,
    "rate": 0.7,
    "scale": 0.9,
    "shape": 2.6,
    "k": 3,
    "mu": 0.2,
    "sigma": 0.6,
    "low": 0.4,
    "high": 1.7,
    "value": 0.8,
    "values": [1.1, 0.3, 2.5],
    "weights": [0.2, 0.5, 0.3],
    "means": [0.5, 1, 3],
    "laws": ["weibull(shape=2, scale=1, shift=0.2)", "deterministic(0)", "uniform(mean=1, cv=0.2)"],
    "initial": [0.4, 0.6],
    "generator": [[-3, 1.5], [0.2, -0.9]],
}


def every_form():
    for kind in filter(is_native, LAWS.values()):
        cv = 1.5 if kind in (renege.Lomax, renege.Hyperexponential) else 0.5
        sample = SAMPLE | {"cv": cv, "scv": cv * cv}
        yield from (kind(**{key: sample[key] for key in form}, shift=0.15) for form in kind.forms)
    yield Histogram(edges=[0.1, 0.5, 0.6, 2], weights=[0.3, 0, 0.7])
    yield Scaled(law=renege.Erlang(k=2, mean=1, shift=0.1), factor=1.7)
    yield from map(as_law, ["gamma(mean=2, cv=1)", "weibull(mean=2, cv=1)", "hyperexponential(mean=2, cv=1)"])
    yield from map(as_law, ["uniform(mean=1, scv=0.3333333333333333)", "erlang(mean=1, scv=0.3333333333)"])
    yield from map(as_law, ["phasetype(initial=[1], generator=[[-4]])", "lomax(shape=0.8, scale=1)"])
    yield renege.Mixture(weights=[0.3, 0.7], laws=["never", "exponential(mean=1)"])


def pieces_of(law, tolerance, end=4):
    return list(
        takewhile(lambda piece: piece.left < end, Survival(ball_law(law), Fraction(1), arb(tolerance)))
    )


@pytest.mark.parametrize("law", list(every_form()), ids=repr)
def test_every_form_of_every_law_has_the_tail_and_moments_of_its_doubles(law):
    with arithmetic():
        exact = ball_law(law)
        for piece in pieces_of(law, 1e-11):
            middle, half = float(piece.left + piece.right) / 2, piece.width / 2
            assert float(piece.polynomial(half)) == pytest.approx(law.sf(middle), abs=1e-10 / float(half))
            assert piece.error < 1e-10
    moments = [float(each) if each.is_finite() else np.inf for each in (exact.mean, exact.second)]
    assert moments == pytest.approx([law.moment(1), law.moment(2)], rel=1e-13)
    assert (exact.exponential and float(exact.exponential)) == law.exponential_mean


@pytest.mark.parametrize(
    "law",
    [
        "weibull(shape=0.6, scale=1)",
        "gamma(shape=7.5, scale=0.2)",
        "lognormal(mu=0, sigma=0.3)",
        "lomax(shape=2.5, scale=0.1)",
        "phasetype(initial=[1, 0], generator=[[-40, 30], [0.1, -1]])",
    ],
)
def test_a_loose_pieces_error_bounds_its_true_distance(law):
    law, (nodes, weights) = as_law(law), np.polynomial.legendre.leggauss(60)
    with arithmetic():
        for piece in pieces_of(law, 1e-6):
            u = (nodes + 1) / 2 * float(piece.width)
            gaps = np.abs([float(piece.polynomial(arb(each))) for each in u] - law.sf(float(piece.left) + u))
            assert gaps @ weights / 2 * float(piece.width) <= float(piece.error) * 1.01 + 1e-15
            assert piece.error < 1e-5


def test_weibulls_shape_from_its_cv_is_enclosed():
    mp = mpmath.mp.clone()
    mp.dps = 60
    law = renege.Weibull(mean=1, cv=0.3)
    with arithmetic():
        (part,) = ball_law(law).smooth
        tail = part.shape.sf(1 / part.scale)
        assert tail.contains(arb(str(law.formulas(mp).sf(mp.one))))
        assert tail.rad() < 1e-26


def test_an_irrational_breakpoint_leaves_its_distance_in_the_slack():
    with arithmetic():
        law = ball_law(renege.Uniform(mean=1, cv=0.5))
    with ctx.workprec(1000):
        assert 0 < abs(ball(law.ramps[0].high) - 1 - arb(3).sqrt() / 2) < law.slack.upper() < 1e-40


def test_two_steps_convolve_to_a_trapezium():
    def step(length):
        ends = Fraction(0), Fraction(length), Fraction(9)
        return transform([Piece(ends[0], ends[1], arb_poly([1])), Piece(ends[1], ends[2], arb_poly())])

    pieces = list(inverse(convolution(step(1), step(3), Fraction(9)), Fraction(9)))
    assert [(piece.left, piece.polynomial.coeffs()) for piece in pieces] == [
        (0, [0, 1]),
        (1, [1]),
        (3, [1, -1]),
        (4, []),
    ]
