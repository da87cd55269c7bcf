"""Piecewise polynomials in ball arithmetic. Every proof trusts this file.

Points are exact fractions, and values are balls of Arb. A comparison of two balls is true only if it holds
for all their members, so each test here is written with the unsafe case under `not`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from math import factorial

from flint import arb, arb_mat, arb_poly, fmpq, fmpz_poly

# A function as its Laplace transform, the sum over knots a of e^(−sa) P_a(1/s). The term s^−(k+1) of P_a
# stands for (x − a)^k / k! from a on, and the constant for an atom at a. To convolve is then to multiply.
Transform = dict[Fraction, arb_poly]


def ball(number: Fraction | int) -> arb:
    return arb(fmpq(number.numerator, number.denominator))


def within(bound: arb) -> arb:
    """The ball from −`bound` to `bound`."""
    return bound.union(-bound)


def shifted(polynomial: arb_poly, by: arb) -> arb_poly:
    """u ↦ polynomial(u + by)."""
    return polynomial(arb_poly([by, 1]))


@dataclass(frozen=True)
class Piece:
    """A polynomial in u = x − left that stands for some function f: ∫|f − polynomial| is at most `error`."""

    left: Fraction
    right: Fraction
    polynomial: arb_poly
    error: arb = arb(0)  # noqa: RUF009  (a ball never changes)

    @property
    def width(self) -> arb:
        return ball(self.right - self.left)

    def integral(self) -> arb:
        return self.polynomial.integral()(self.width)

    def norm(self) -> arb:
        """A bound on ∫|polynomial|, by the Cauchy-Schwarz inequality."""
        square = (self.polynomial * self.polynomial).integral()(self.width)
        return (self.width * square).abs_upper().sqrt()

    def height(self) -> arb:
        """A bound on |polynomial|."""
        half = self.width / 2
        return shifted(self.polynomial, half)(within(half)).abs_upper()

    def on(self, left: Fraction, right: Fraction) -> "Piece":
        """This piece on a part of its interval."""
        return Piece(left, right, shifted(self.polynomial, ball(left - self.left)), self.error)

    def times(self, factor: "Piece") -> "Piece":
        """f times the polynomial of `factor`, which has the same interval."""
        return Piece(self.left, self.right, self.polynomial * factor.polynomial, self.error * factor.height())

    def scaled(self, factor: arb) -> "Piece":
        """f times a positive number."""
        return Piece(self.left, self.right, self.polynomial * factor, self.error * factor)

    def by(self, polynomial: arb_poly) -> "Piece":
        """The same f by another polynomial, made exact so that its transform can cancel without loss."""
        exact = arb_poly([c.mid() for c in polynomial.coeffs()])
        change = Piece(self.left, self.right, self.polynomial - exact).norm()
        return Piece(self.left, self.right, exact, self.error + change)

    def exact(self) -> "Piece":
        return self.by(self.polynomial)

    def shortened(self, tolerance: arb) -> "Piece":
        """The same f by a polynomial of lower degree."""
        return self.by(economised(self.polynomial, self.width, tolerance))


def overlay(first: Iterable[Piece], second: Iterable[Piece]) -> Iterator[tuple[Piece, Piece]]:
    """Two functions from 0 on, cut at each other's edges, as far as the first goes."""
    others = iter(second)
    other, left = next(others), Fraction(0)
    for piece in first:
        while left < piece.right:
            if other.right == left:
                other = next(others)
            right = min(piece.right, other.right)
            yield piece.on(left, right), other.on(left, right)
            left = right


def transform(pieces: Iterable[Piece]) -> Transform:
    """The transform of adjoining polynomials. It is valid up to the end of the last."""
    jumps, carried = {}, arb_poly()
    for piece in pieces:
        jumps[piece.left] = transformed(piece.polynomial - carried)
        carried = shifted(piece.polynomial, piece.width)
    return jumps


def transformed(polynomial: arb_poly) -> arb_poly:
    """u^k becomes k! s^−(k+1)."""
    return arb_poly([0, *(c * factorial(k) for k, c in enumerate(polynomial.coeffs()))])


def convolution(first: Transform, second: Transform, end: Fraction) -> Transform:
    """The transform of the convolution, valid up to `end`."""
    product: Transform = defaultdict(arb_poly)
    second = {knot: term for knot, term in second.items() if term.length()}
    for a, left in first.items():
        for b, right in second.items() if left.length() else ():
            if a + b < end:
                product[a + b] += left * right
    return product


def inverse(jumps: Transform, end: Fraction) -> Iterator[Piece]:
    """The polynomials between the knots of a transform that has no atom, up to `end`."""
    running = arb_poly()
    for left, right in pairwise([*sorted(knot for knot in jumps if knot < end), end]):
        running += arb_poly([c / factorial(k) for k, c in enumerate(jumps[left].coeffs()[1:])])
        yield Piece(left, right, running)
        running = shifted(running, ball(right - left))


def halving(attempt: Callable[[Fraction, Fraction], Piece | None], *ends: Fraction) -> Iterator[Piece]:
    """The pieces of an interval, which is halved until `attempt` gives a piece for each part."""
    waiting = [ends]
    while waiting:
        left, right = waiting.pop()
        if piece := attempt(left, right):
            yield piece
        else:
            middle = (left + right) / 2
            waiting += [(middle, right), (left, middle)]


def economised(polynomial: arb_poly, width: arb, tolerance: arb) -> arb_poly:
    """The polynomial without its last Chebyshev terms. A fault here could only widen an enclosure."""
    size, half = polynomial.length(), width / 2
    centred = polynomial(arb_poly([half, half]))
    terms = (_to_chebyshev(size) * arb_mat(size, 1, [centred[k].mid() for k in range(size)])).entries()
    dropped = arb(0)
    while terms and (dropped := dropped + abs(terms[-1]) * width) < tolerance:
        terms.pop()
    kept = sum((arb_poly(fmpz_poly.chebyshev_t(k)) * term for k, term in enumerate(terms)), arb_poly())
    return kept(arb_poly([-1, 1 / half]))


@cache
def _to_chebyshev(size: int) -> arb_mat:
    """Column k has the Chebyshev series of z^k."""
    matrix = arb_mat(size, size)
    for k in range(size):
        for j in range(k % 2, k + 1, 2):
            ways = factorial(k) // factorial((k - j) // 2) // factorial((k + j) // 2)
            matrix[j, k] = fmpq(2 * ways if j else ways, 2**k)
    return matrix
