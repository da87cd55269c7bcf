"""A survival function as polynomials with bounded errors. Every proof trusts this file."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import count

from flint import arb, arb_poly

from crosscheck.proofs.formulas import BallLaw, Smooth
from crosscheck.proofs.polynomials import Piece, Transform, ball, halving, inverse
from queuemodel.errors import AccuracyError

# These decide only the work, since every piece carries its own error.
TERMS = (16, 64)  # of Taylor's series, tried in turn
LONGEST = 24  # the most coefficients that a piece may have
MOST_ATTEMPTS = 2000  # at pieces, beyond one for each breakpoint


class Survival:
    """The pieces of a law's survival function from 0 on, without end. Each is computed when it is first met.

    Their edges are the law's breakpoints, `unit` times the powers of 2, and midpoints between those.
    Each has an error of about `tolerance` at most.
    """

    def __init__(self, law: BallLaw, unit: Fraction, tolerance: arb) -> None:
        self.law, self._tolerance = law, tolerance
        self._linear = _linear_part(law)
        self.breakpoints = sorted(self._linear)
        self._attempts_left = MOST_ATTEMPTS + len(self.breakpoints)
        self._known: list[Piece] = []
        self._coming = self._pieces(unit)

    def __iter__(self) -> Iterator[Piece]:
        for index in count():
            if index == len(self._known):
                self._known.append(next(self._coming))
            yield self._known[index]

    def _pieces(self, unit: Fraction) -> Iterator[Piece]:
        start, end = Fraction(0), unit
        while True:
            for line in inverse({start: arb_poly()} | self._linear, end):
                if line.left >= start:
                    yield from halving(partial(self._attempt, line), line.left, line.right)
            start, end = end, 2 * end

    def _attempt(self, line: Piece, left: Fraction, right: Fraction) -> Piece | None:
        self._attempts_left -= 1
        if self._attempts_left < 0:
            raise AccuracyError(f"A law needs more than {MOST_ATTEMPTS:,} attempts at polynomials.")
        polynomial, error = line.on(left, right).polynomial, self.law.slack
        for part in self.law.smooth:
            if part.delay <= left:
                if not (piece := _smooth_piece(part, left, right, self._tolerance / part.weight)):
                    return None
                polynomial += piece.polynomial * part.weight
                error += piece.error * part.weight
        piece = Piece(left, right, polynomial, error).shortened(self._tolerance)
        return piece if piece.polynomial.length() <= LONGEST else None


def _linear_part(law: BallLaw) -> Transform:
    """The survival function, if each smooth part were an atom at its delay."""
    jumps: Transform = defaultdict(arb_poly, {Fraction(0): arb_poly([0, 1])})
    for part in law.smooth:
        jumps[part.delay] -= arb_poly([0, part.weight])
    for ramp in law.ramps:
        if ramp.low == ramp.high:
            jumps[ramp.low] -= arb_poly([0, ramp.weight])
        else:
            slope = arb_poly([0, 0, ramp.weight / ball(ramp.high - ramp.low)])
            jumps[ramp.low] -= slope
            jumps[ramp.high] += slope
    return jumps


def _smooth_piece(part: Smooth, left: Fraction, right: Fraction, tolerance: arb) -> Piece | None:
    """The survival function of a smooth part, past its delay."""

    def standard(x: Fraction) -> arb:
        return ball(x - part.delay) / part.scale

    # A survival function lies between its values at the two ends. This needs no smoothness.
    width = ball(right - left)
    high, low = (part.shape.sf(standard(x)) if x > part.delay else arb(1) for x in (left, right))
    if (error := width * (high - low) / 2) < tolerance:
        return Piece(left, right, arb_poly([(high + low) / 2]), error)

    centre, radius = standard((left + right) / 2), width / 2 / part.scale
    for terms in TERMS:
        density, remainder = part.shape.taylor(centre, radius, terms)
        if (error := width * radius * remainder) < tolerance:
            centred = part.shape.sf(centre) - density.integral()
            return Piece(left, right, centred(arb_poly([-radius, 1 / part.scale])), error)
    return None
