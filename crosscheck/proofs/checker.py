"""The theorem of docs/proofs.md: how far any candidate is from solving eq. 2. A proof trusts this file.

With v = R̄g, eq. 2 is g = λ (B̄ + B̄ ∗ v). The candidate is a piecewise polynomial g̃ on [0, T], and nothing
about it is assumed. B̃ is the piecewise polynomial for B̄, and ṽ is one for R̄g̃.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise, takewhile

from flint import arb, arb_poly, ctx

from crosscheck.proofs.polynomials import Piece, ball, convolution, inverse, overlay, transform
from crosscheck.proofs.survival import Survival
from queuemodel.errors import AccuracyError


@dataclass(frozen=True)
class Density:
    """Adjoining polynomials from 0 to T, and a bound on the integral of their distance from g."""

    pieces: Sequence[Piece]
    error: arb


def check(
    candidate: Sequence[Piece],
    rate: arb,
    service: Survival,
    patience: Survival,
    tolerance: arb,
    bits: int,
) -> Density:
    """Bound ∫|g − g̃|. `tolerance` and `bits` decide only how small the bound can be."""
    edges = [Fraction(0), *(piece.right for piece in candidate)]
    if [(piece.left, piece.right) for piece in candidate] != list(pairwise(sorted(set(edges)))):
        raise ValueError("The pieces of a candidate must adjoin, from 0 on.")
    candidate, end = [Piece(piece.left, piece.right, piece.polynomial) for piece in candidate], edges[-1]
    kernel = [piece.scaled(rate).exact() for piece in takewhile(lambda piece: piece.left < end, service)]
    kernel_error = sum((piece.error for piece in kernel), arb(0))  # λ ∫|B̄ − B̃|

    g, v, mass = [], [], arb(1)
    for piece, staying in overlay(candidate, patience):
        g.append(piece.exact())
        v.append(served(piece, staying, tolerance * mass))
        mass += v[-1].integral()
    with ctx.workprec(bits):
        misfits = _misfits(g, v, kernel)

    # On reaching each panel, at t: `mass` is Ṽ(t), V(t) ≥ `least`, and ∫|v − ṽ| up to t ≤ `share` × V(t).
    # The error of B̃ is charged where its source lies, which is no later than where it acts.
    mass, least, share, direct = arb(1), arb(1), kernel_error, kernel_error
    for piece, misfit in zip(v, misfits, strict=True):
        least = least.max((mass / (1 + share)).lower())
        weight = arb(1).min(2 * (1 + rate * ball(piece.left)) / least)
        residual = misfit + kernel_error * piece.norm()
        direct += residual
        share = (share + weight * (residual + piece.error)).upper()
        mass += piece.integral()
    if not share < 1:
        raise AccuracyError("The candidate's residual is too large to bound its error.")
    distance = share * mass / (1 - share)  # at least ∫|v − ṽ|
    return Density(candidate, direct + rate * service.law.mean * distance)


def served(g: Piece, staying: Piece, tolerance: arb) -> Piece:
    """ṽ on one panel, with a bound on ∫|R̄g̃ − ṽ|."""
    return staying.times(g).shortened(tolerance)


def _misfits(g: list[Piece], v: list[Piece], kernel: list[Piece]) -> list[arb]:
    """For each panel, a bound on ∫|λ (B̃ + B̃ ∗ ṽ) − g̃|."""
    source, end = transform(v), g[-1].right
    source[Fraction(0)] += 1
    difference = convolution(transform(kernel), source, end)
    for knot, term in transform(g).items():
        difference[knot] = difference.get(knot, arb_poly()) - term
    misfits, panels = [], {piece.left: piece for piece in g}
    for piece in inverse(difference, end):
        if piece.left in panels:
            misfits.append(panels[piece.left].error)
        misfits[-1] += piece.norm()
    return misfits
