"""Intervals of doubles that hold a ball, and their decimals. Every proof trusts the rounding here."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, NamedTuple

from flint import arb

from crosscheck.proofs.formulas import written
from crosscheck.proofs.polynomials import ball

MOST_DIGITS = 15  # shown to people
DIFFERING_DIGITS = 2  # shown past those that the two ends share


class Enclosure(NamedTuple):
    """An interval that is certain to hold a measure: two numbers, or for a curve two arrays."""

    low: Any
    high: Any

    @property
    def width(self) -> Any:
        return self.high - self.low


def rounded_outwards(value: arb, most: float) -> Enclosure:
    """Doubles around a ball that holds a number from 0 to `most`.

    Each end is outside the ball both as a double and as the decimal that is printed for it.
    """
    if not value.is_finite():
        return Enclosure(0.0, most)
    low, high = max(float(value.lower()), 0.0), max(float(value.upper()), 0.0)
    while low > 0 and not (math.isfinite(low) and arb(low) <= value and ball(written(low)) <= value):
        low = math.nextafter(low, 0)
    while high < most and not (arb(high) >= value and ball(written(high)) >= value):
        high = math.nextafter(high, most)
    return Enclosure(low, min(high, most))


def in_full(number: float) -> str:
    """The decimal that a proof takes this double for. With fewer digits, the enclosure would not hold."""
    return repr(float(number)).removesuffix(".0")


def spelled(low: float, high: float) -> str:
    """An interval for people, with each end rounded outwards once more."""
    shared = math.floor(math.log10(high) - math.log10(high - low)) if high > low else MOST_DIGITS
    digits = min(shared + DIFFERING_DIGITS, MOST_DIGITS)
    ends = (
        Context(prec=digits, rounding=rounding).create_decimal(Decimal(repr(float(end))))
        for end, rounding in ((low, ROUND_FLOOR), (high, ROUND_CEILING))
    )
    return "[{}, {}]".format(*(_padded(end, digits) for end in ends))


def _padded(number: Decimal, digits: int) -> str:
    """With its trailing zeros, so that the two ends can be compared digit by digit."""
    return f"{number.quantize(Decimal(1).scaleb(number.adjusted() + 1 - digits)):g}" if number else "0"
