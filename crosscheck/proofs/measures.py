"""From a density with a bounded error to balls that hold the measures. Every proof trusts this file.

g is the density of the offered wait over the probability that exactly one server is free. It solves eq. 2
with a service that is n times as fast, whose load is ρ. Past the last panel, at T, only integrals of g are
needed, and they follow from integrating eq. 2. H(x) is the integral of R̄ up to x.
"""

from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from flint import arb, arb_poly

from crosscheck.proofs.checker import Density
from crosscheck.proofs.formulas import UNBOUNDED, BallLaw
from crosscheck.proofs.polynomials import Piece, ball, overlay, within
from crosscheck.proofs.survival import Survival
from queuemodel.errors import AccuracyError


class Cumulative:
    """The integrals of a function on [0, T], from polynomials within `error` of it in the L¹ norm."""

    def __init__(self, pieces: list[Piece], error: arb) -> None:
        self._pieces, self._error = pieces, within(error)
        self._before = list(accumulate((piece.integral() for piece in pieces), initial=self._error))
        self.total = self._before[-1]

    def up_to(self, x: Fraction) -> arb:
        index = bisect_right(self._pieces, x, key=lambda piece: piece.left) - 1
        piece = self._pieces[index]
        return self._before[index] + piece.polynomial.integral()(ball(x - piece.left))

    def moment(self) -> arb:
        """The integral of x times the function."""
        moment = self._error * ball(self._pieces[-1].right)
        for piece in self._pieces:
            moment += (piece.polynomial * arb_poly([ball(piece.left), 1])).integral()(piece.width)
        return moment


@dataclass(frozen=True)
class Balls:
    """Balls that hold the measures, under their names. One that is not finite says nothing."""

    numbers: dict[str, arb]
    curves: dict[str, list[arb]]


def measures(
    density: Density,
    rate: arb,
    servers: int,
    service: BallLaw,
    patience: Survival,
    points: list[Fraction | None],
) -> Balls:
    """Every measure that follows from the density, with the curves at `points`. None is infinity."""
    end = density.pieces[-1].right
    load, reach = rate * service.mean / servers, ball(end)
    cells = list(overlay(density.pieces, patience))
    products = [staying.times(piece) for piece, staying in cells]
    g = Cumulative([piece for piece, _ in cells], density.error)
    v = Cumulative(products, density.error + sum(piece.error for piece in products))
    actual, held = _actual_wait(cells, density.error)

    # Past T, R̄ is at most its mean over any earlier panel, and ∫g = ρ (1 + ∫R̄g) over all x.
    staying = min(((piece.integral() + piece.error) / piece.width).upper() for _, piece in cells)
    if not load * staying < 1:
        raise AccuracyError(
            "The candidate ends where the queue is still overloaded, so its tail has no bound."
        )
    beyond = _from_up_to(load * (1 + v.total) - g.total, 1 / (1 - load * staying))
    served_beyond = arb(0).union(staying * beyond)
    waited, served = g.total + beyond, v.total + served_beyond

    # Likewise ∫xg = λ E[B²] / 2 × (1 + ∫R̄g) + ρ ∫xR̄g, which bounds `excess`: ∫(x − T) g past T.
    served_moment = v.moment() + reach * served_beyond
    moment = g.moment() + reach * beyond
    whole = rate * service.second / (2 * servers * servers) * (1 + served) + load * served_moment
    excess = _from_up_to(whole - moment, 1 / (1 - load * staying))
    # Past T, (x − T) R̄(x) ≤ H(x) − H(T), which is at most both (x − T) R̄(T) and E[R] − H(T).
    bounds = [staying * excess, (patience.law.mean - held) * beyond]
    later = min((bound.abs_upper() for bound in bounds if bound.is_finite()), default=UNBOUNDED)
    served_moment += arb(0).union(later)
    actual += held * beyond + arb(0).union(later)

    def up_to(x: Fraction | None, function: Cumulative, whole: arb) -> arb:
        if x is None:
            return whole
        return function.up_to(x) if x < end else function.total.union(whole)

    free = _free(rate * service.mean, servers)
    everyone = free + waited
    p_served, abandoned = (free + served) / everyone, waited - served
    served_within = [(free + up_to(x, v, served)) / everyone for x in points]
    numbers = {
        "p_wait": waited / everyone,
        "p_no_wait": free / everyone,
        "p_blocked": arb(0),
        "p_abandon": abandoned / everyone,
        "p_served": p_served,
        "mean_offered_wait": (moment + excess) / everyone,
        "mean_actual_wait": actual / everyone,
        "mean_served_wait": served_moment / (free + served),
        "mean_abandoned_wait": (actual - served_moment) / abandoned,
        "mean_queue_length": rate * actual / everyone,
        "mean_number_present": rate * actual / everyone + servers * load * p_served,
        "utilisation": load * p_served,
    }
    curves = {
        "conditional_sf": [1 - up_to(x, g, waited) / waited for x in points],
        "served_within": served_within,
        "served_cdf": [share / p_served for share in served_within],
    }
    return Balls(numbers, curves)


def _from_up_to(least: arb, factor: arb) -> arb:
    """A quantity that lies between `least` and `factor` times that."""
    return least.union(least * factor)


def _actual_wait(cells: list[tuple[Piece, Piece]], error: arb) -> tuple[arb, arb]:
    """∫Hg up to T, and H(T). `held` is a ball that holds H at each panel's left end."""
    total, held = within(error * ball(cells[-1][0].right)), arb(0)
    for piece, staying in cells:
        waited = staying.polynomial.integral() + held.mid()
        total += (waited * piece.polynomial).integral()(piece.width)
        total += within((held.rad() + staying.error) * piece.norm())
        held += staying.integral() + within(staying.error)
    return total, held


def _free(offered: arb, servers: int) -> arb:
    """P(a server is free) / P(exactly one is free), by the recursion for Erlang's loss formula."""
    ratio = arb(1)
    for busy in range(1, servers):
        ratio = 1 + busy * ratio / offered
    return ratio
