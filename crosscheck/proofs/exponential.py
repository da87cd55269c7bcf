"""Exponential service, where g has a closed form. A proof for such a queue trusts this file.

With n servers and the mean service b, g(x) = λ exp(λ ∫R̄ − nx / b), where the integral runs up to x.
"""

from fractions import Fraction
from functools import partial

from flint import arb, arb_poly, arb_series

from crosscheck.proofs.checker import Density
from crosscheck.proofs.formulas import taylor
from crosscheck.proofs.polynomials import Piece, ball, halving, shifted, within
from crosscheck.proofs.survival import TERMS, Survival
from queuemodel.errors import AccuracyError

MOST_DOUBLINGS = 200  # of the range, before a density that does not fall is given up


def closed_form(rate: arb, pace: Fraction, patience: Survival, tolerance: arb) -> Density:
    """g as polynomials, where `pace` is n / b. `tolerance` decides only how small their error is."""
    exponents, at_left, drift, peak = [], rate.log(), arb(0), rate.log()
    for staying in patience:
        slope = staying.polynomial * rate - ball(pace)
        exponent = Piece(staying.left, staying.right, slope.integral() + at_left)
        exponents.append(exponent)
        drift += rate * staying.error  # bounds the error of the exponent so far
        at_left, peak = exponent.polynomial(exponent.width), peak.max(_top(exponent))
        if at_left + ball(staying.right * pace).log1p() < peak + tolerance.log():
            break
        if staying.right * pace > 2**MOST_DOUBLINGS:
            raise AccuracyError("The density of the wait does not fall: the queue may have no steady state.")

    allowed = tolerance * peak.exp() / rate.max(ball(pace))
    pieces = [
        piece
        for exponent in exponents
        for piece in halving(partial(_exp, exponent, allowed), exponent.left, exponent.right)
    ]
    error = sum((piece.error + drift.expm1() * (piece.norm() + piece.error) for piece in pieces), arb(0))
    return Density(pieces, error)


def _exp(exponent: Piece, tolerance: arb, left: Fraction, right: Fraction) -> Piece | None:
    """The exponential of a polynomial, on a part of its interval."""
    half = ball(right - left) / 2
    centred = shifted(exponent.polynomial, ball((left + right) / 2 - exponent.left))
    if (error := 2 * half * centred(within(half)).upper().exp()) < tolerance:
        return Piece(left, right, arb_poly(), error)

    def series(at: arb, count: int) -> arb_series:
        return arb_series(shifted(centred, at).coeffs(), prec=count).exp()

    for terms in TERMS:
        polynomial, remainder = taylor(series, arb(0), half, terms)
        if (error := 2 * half * remainder) < tolerance:
            return Piece(left, right, shifted(polynomial, -half), error)
    return None


def _top(exponent: Piece) -> arb:
    """About the largest value of a concave polynomial. It sets only the scale of the tolerance."""
    slope, low, high = exponent.polynomial.derivative(), arb(0), exponent.width
    while slope(low) * (high - low) > 1 and slope(high) < 0:
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) > 0 else (low, middle)
    return exponent.polynomial(low).max(exponent.polynomial(high)).mid()
