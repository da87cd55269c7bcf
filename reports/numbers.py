"""Numbers as people read them."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from queuemodel.inputs import Array

SMALLEST_PLAIN = 1e-5  # a smaller number is written with an exponent
MOST_PLACES = 8  # and a zero with more places than this as "0"


def array(values: Any) -> Array:
    """Stored numbers, with NaN for null and infinity for "inf"."""
    return np.array(values, dtype=float)


def fixed(decimals: int, sign: str = "") -> Callable[[float], str]:
    return lambda value: f"{value:{sign}z.{decimals}f}"


def digits(count: int) -> Callable[[float], str]:
    """That many significant digits, without an exponent for a large number."""
    return lambda value: f"{value:,.0f}" if 10**count <= abs(value) < 1e12 else f"{value:.{count}g}"


def decimals_for(value: float, error: float, most: int = 4) -> int:
    """The decimal places at which `value` has at most `most` digits, and none that `error` leaves in doubt.

    An error is written to one digit, or to two if the first is 1 or 2, and the value ends where it does.
    """
    if not (math.isfinite(value) and math.isfinite(error)):
        return 0
    size = max(abs(value), error)
    places = most - 1 - math.floor(math.log10(size)) if size else 0
    return min(places, -math.floor(math.log10(error / 3))) if error else places


def rounded(value: float, decimals: int) -> str:
    """`value` at that many decimal places, which may be negative, and with an exponent if it is tiny."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else str(value).replace("inf", "∞")
    value = round(value, decimals)
    if abs(value) >= SMALLEST_PLAIN or (not value and decimals <= MOST_PLACES):
        return f"{value:z,.{max(decimals, 0)}f}"
    return f"{value:.{decimals + math.floor(math.log10(abs(value)))}e}" if value else "0"


def with_interval(value: float, half_width: float) -> tuple[str, str]:
    """An estimate and the half-width of its interval, at the same places."""
    decimals = decimals_for(value, half_width, most=12)
    return rounded(value, decimals), rounded(half_width, decimals)


def tiny(value: float) -> str:
    """An error, to two digits."""
    return f"{value:.1e}" if value else "0"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def percent(value: float) -> str:
    return f"{value:.1%}" if abs(value) < 0.0995 else f"{value:,.0%}"


def signed_percent(value: float) -> str:
    return ("+" if value >= 0 else "-") + percent(abs(value))


def power_of_ten(value: float) -> str:
    """0.001 as 10⁻³."""
    return "10" + str(round(math.log10(value))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def span(values: Iterable[float], show: Callable[[float], str]) -> str:
    """The least and the greatest."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys([show(ordered[0]), show(ordered[-1])]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
