"""The search for a candidate: collocation of eq. 2, beyond double precision. No proof trusts this file.

A fault here can make an enclosure wide, but never wrong. The ordinary solver's answer would do as a candidate
too, but a bound on its residual could never be as small as the error that it states.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import takewhile
from math import factorial

from flint import arb, arb_mat, arb_poly, ctx

from crosscheck.proofs.checker import served
from crosscheck.proofs.polynomials import (
    Piece,
    Transform,
    ball,
    convolution,
    inverse,
    shifted,
    transform,
    transformed,
)
from crosscheck.proofs.survival import LONGEST, Survival
from queuemodel.errors import AccuracyError

SPARE = 3  # Chebyshev terms that must be negligible at the end of a panel's series
NODES = LONGEST + SPARE + 1
LEAST_BITS, MOST_BITS = 384, 6000  # for sums of truncated powers, which cancel heavily
HORIZON = 256  # mean services: a guess at the candidate's length, from which its work and bits are foreseen
GROWTH = 100  # the most by which ∫v may multiply over one panel: the bound loses this factor
ROUNDING = 10**5  # how many tolerances the mass past the last panel may be off by, as the search sees it
TRIAL_COST = 20  # the work of trying one panel, in products of two polynomials


class TooFewBitsError(ArithmeticError):
    """The truncated powers cancelled to less than the tolerance needs."""


@dataclass(frozen=True)
class Candidate:
    """g̃, and the precision at which its convolution keeps enough digits."""

    pieces: list[Piece]
    bits: int


def search(
    rate: arb, service: Survival, patience: Survival, tolerance: arb, reach: Fraction, work: int
) -> Candidate:
    """A candidate that covers [0, `reach`], unless g is negligible before. `work` counts products."""
    if len(service.breakpoints) ** 2 > work:
        raise AccuracyError(f"The service has {len(service.breakpoints):,} breakpoints, which are too many.")
    horizon = service.law.mean * HORIZON
    kernel, stays = (list(takewhile(lambda p: ball(p.left) < horizon, law)) for law in (service, patience))
    if len(kernel) * (len(kernel) + len(stays)) > work:
        raise AccuracyError(
            f"The laws need {len(kernel):,} and {len(stays):,} polynomials, which are too many."
        )
    lost = [_bits_lost(pieces, horizon) for pieces in (kernel, stays)]
    bits = max(LEAST_BITS, lost[0] + max(lost) + LEAST_BITS // 2)
    while bits <= MOST_BITS:
        try:
            return Candidate(March(rate, service, patience, tolerance, bits, work).run(reach), bits)
        except TooFewBitsError:
            bits *= 2
    raise AccuracyError(f"The convolution needs more than {MOST_BITS:,} bits.")


def _bits_lost(pieces: list[Piece], horizon: arb) -> int:
    """About how far these polynomials grow if each is continued to the horizon, as truncated powers do."""
    return max(
        int(piece.polynomial.degree() * float((horizon / piece.width).log_base(2))) for piece in pieces
    )


class March:
    """Panel after panel from 0. `pending` is the transform of λ (B̃ + B̃ ∗ ṽ) from the current point on."""

    def __init__(
        self, rate: arb, service: Survival, patience: Survival, tolerance: arb, bits: int, work: int
    ) -> None:
        self.rate, self.service, self.patience = rate, service, patience
        self.tolerance, self.bits, self.work, self.work_left = tolerance, bits, work, work
        self.kernel: list[Piece] = []
        self.forcing: Transform = {}
        self.source: Transform = {Fraction(0): arb_poly([1])}
        self.pending: Transform = defaultdict(arb_poly)
        self.knots: list[Fraction] = []  # of `pending`, as a heap
        self.kinks = dict.fromkeys(patience.breakpoints, 0)  # each with the number of services added to it
        self.carried = arb_poly()  # the last polynomial of ṽ, continued past its panel
        self.mass, self.waited = arb(1), arb(0)  # 1 + ∫ṽ, and ∫g̃
        self.responses: dict[Fraction, tuple[arb_mat, arb_mat]] = {}

    def run(self, reach: Fraction) -> list[Piece]:
        kernels, stays = iter(self.service), iter(self.patience)
        staying, pieces = next(stays), []
        left, width = Fraction(0), staying.right
        while True:
            if not self.kernel or self.kernel[-1].right == left:
                self._extend_kernel(next(kernels))
            if staying.right == left:
                staying = next(stays)
            if left in self.kinks:
                for gap in self.service.breakpoints[1:]:
                    self.kinks.setdefault(left + gap, self.kinks[left] + 1)
            limit = min(self.kernel[-1].right, staying.right)
            right = min(left + width, limit)
            while not (found := self._attempt(staying.on(left, right))):
                inside = [(order, kink) for kink, order in self.kinks.items() if left < kink < right]
                right = min(inside)[1] if inside else (left + right) / 2
                width = width if inside else right - left
            pieces.append(found)
            if self._finished(found, staying.on(left, right), reach):
                return pieces
            # Past a singular point, the panels can double with their distance from it.
            easy = found.polynomial.length() < LONGEST - SPARE or right - 2 * width in self.kinks
            left, width = right, 2 * width if easy and right == left + width else width

    def _spend(self, products: int) -> None:
        self.work_left -= products
        if self.work_left < 0:
            raise AccuracyError(f"The candidate needs more than {self.work:,} products of polynomials.")

    def _add(self, first: Transform, second: Transform) -> None:
        """Add a convolution to `pending`."""
        for a, left in first.items():
            for b, right in second.items():
                if left.length() and right.length():
                    self._spend(1)
                    self._defer(a + b, left * right)

    def _defer(self, knot: Fraction, term: arb_poly) -> None:
        if knot not in self.pending:
            heapq.heappush(self.knots, knot)
        self.pending[knot] += term

    def _take(self, end: Fraction) -> Transform:
        """Remove the terms of `pending` before `end`."""
        taken = {}
        while self.knots and self.knots[0] < end:
            knot = heapq.heappop(self.knots)
            taken[knot] = self.pending.pop(knot)
        return taken

    def _extend_kernel(self, piece: Piece) -> None:
        self.kernel.append(piece.scaled(self.rate).exact())
        with ctx.workprec(self.bits):
            jump = {piece.left: transform(self.kernel[-2:])[piece.left]}
            self.forcing |= jump
            self._add(jump, self.source)

    def _attempt(self, staying: Piece) -> Piece | None:
        """Solve g = history + λ B̃ ∗ (R̃g − carried) at a panel's nodes, and keep it if it is resolved."""
        self._spend(TRIAL_COST)
        left, right, width = staying.left, staying.right, staying.width
        allowed, terms = self.tolerance * self.mass, {left: arb_poly()} | self._take(right)
        with ctx.workprec(self.bits):
            of_powers, of_values = self._response(right - left)
            history = list(inverse(terms, right))
            known = arb_mat(NODES, 1, [piece.polynomial(u) for piece, u in _at_nodes(history)])
            known -= of_powers * arb_mat(NODES, 1, [self.carried[k] for k in range(NODES)])
        if not all(value.rad() * width < allowed for value in known.entries()):
            raise TooFewBitsError
        stays = arb_mat(NODES, NODES)
        for row, (_, u) in enumerate(_at_nodes([staying])):
            stays[row, row] = staying.polynomial(u)
        values = (arb_mat(NODES, NODES, 1) - of_values * stays).solve(known, algorithm="approx")
        through = arb_poly((_interpolation() * values).mid().entries())(arb_poly([0, 1 / width]))
        g = Piece(left, right, Piece(left, right, through).shortened(allowed).polynomial)
        if g.polynomial.length() <= NODES - SPARE:
            v = served(g, staying, allowed)
            if v.polynomial.length() <= NODES and v.norm() < GROWTH * self.mass:
                self._advance(g, v, history[-1])
                return g
        with ctx.workprec(self.bits):
            for knot, term in terms.items():
                self._defer(knot, term)
        return None

    def _advance(self, g: Piece, v: Piece, history: Piece) -> None:
        """Take ṽ's new polynomial into `pending`, whose terms within the panel become one at its end."""
        with ctx.workprec(self.bits):
            jump = {v.left: transformed(v.polynomial - self.carried)}
            self.source[v.left] = self.source.get(v.left, arb_poly()) + jump[v.left]
            self.carried = shifted(v.polynomial, v.width)
            self._add(jump, self.forcing)
            for piece in [history, *list(inverse(self._take(v.right), v.right))[-1:]]:
                self._defer(v.right, transformed(shifted(piece.polynomial, piece.width)))
        self.mass, self.waited = (self.mass + v.integral()).mid(), self.waited + g.integral()

    def _response(self, width: Fraction) -> tuple[arb_mat, arb_mat]:
        """λ B̃ ∗ p at a panel's nodes, from the coefficients of p, and from its values there."""
        if width not in self.responses:
            # λ B̃ ∗ u^k is k! times the derivative of order NODES − 1 − k of λ B̃ integrated NODES times.
            repeated = convolution(self.forcing, {Fraction(0): arb_poly([1]).left_shift(NODES)}, width)
            pieces = list(inverse({Fraction(0): arb_poly()} | repeated, width))
            series = [shifted(piece.polynomial, u) for piece, u in _at_nodes(pieces)]
            counts = [factorial(k) * factorial(NODES - 1 - k) for k in range(NODES)]
            of_powers = arb_mat([[row[NODES - 1 - k] * counts[k] for k in range(NODES)] for row in series])
            scaling = arb_mat(NODES, NODES)
            for k in range(NODES):
                scaling[k, k] = ball(width**-k)
            self.responses[width] = of_powers, (of_powers * scaling * _interpolation()).mid()
        return self.responses[width]

    def _finished(self, g: Piece, staying: Piece, reach: Fraction) -> bool:
        """Whether what lies past this panel is negligible, or matters only through its total."""
        load, stays = self.rate * self.service.law.mean, abs(staying.integral() / staying.width)
        allowed = self.tolerance * self.mass / (stays + self.tolerance if g.right > reach else 1)
        beyond = load * self.mass - self.waited
        ending = abs(g.polynomial(g.width)) * ball(g.right)
        return load * stays < 1 and ending < allowed and beyond < ROUNDING * allowed


@cache
def _nodes() -> list[Fraction]:
    """Chebyshev's points on [0, 1], with both ends, so that a kink near an end is seen."""
    scale = 2**32
    cosines = [ball(Fraction(k, NODES - 1)).cos_pi() for k in range(NODES)]
    return [Fraction(round(float(1 - cosine) * scale / 2), scale) for cosine in cosines]


@cache
def _interpolation() -> arb_mat:
    """From values at the nodes to the coefficients of a polynomial on [0, 1]."""
    with ctx.workprec(LEAST_BITS):
        return arb_mat([[ball(node**k) for k in range(NODES)] for node in _nodes()]).inv().mid()


def _at_nodes(pieces: list[Piece]) -> list[tuple[Piece, arb]]:
    """For each node of the interval that these pieces cover, its piece and its place in that."""
    start, width, index, found = pieces[0].left, pieces[-1].right - pieces[0].left, 0, []
    for node in _nodes():
        x = start + node * width
        while pieces[index].right < x:
            index += 1
        found.append((pieces[index], ball(x - pieces[index].left)))
    return found
