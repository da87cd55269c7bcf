"""Checks on the numbers that callers give, with messages that name the argument."""

import difflib
import math
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from queuemodel.errors import InputError

Array = NDArray[np.float64]
Seed = int | np.random.Generator | np.random.SeedSequence | None

Word = TypeVar("Word", bound=str)

MAX_POINTS = 1_000_000


def finite(name: str, value: Any) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}.")
    return number


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above 0."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {number:g}.")
    return number


def non_negative(name: str, value: Any) -> float:
    """`value` as a finite float of at least 0."""
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must be 0 or more, not {number:g}.")
    return number + 0.0  # turns -0.0 into 0.0


def whole(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an integer from `low` to `high`."""
    number = finite(name, value)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {number!r}.")
    if number < low:
        raise InputError(f"{name} must be at least {low:,}, not {number:g}.")
    if number > high:
        raise InputError(f"{name} is {number:g}, past the limit of {high:,}. Ask for fewer.")
    return int(number)


def floats(name: str, values: Any) -> Array:
    """`values` as an array of floats, of any shape."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    try:
        if values is None or np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, not {reprlib.repr(values)}.") from None


def times(name: str, values: Any, *, infinite: bool = False) -> Array:
    """`values` as a new flat array of at most MAX_POINTS numbers, none negative or NaN."""
    array = np.array(floats(name, values), ndmin=1)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a flat list of at least one number.")
    if array.size > MAX_POINTS:
        raise InputError(f"{name} has {array.size:,} points, past the limit of {MAX_POINTS:,}. Give fewer.")
    bad = ~(array >= 0) if infinite else ~(array >= 0) | np.isinf(array)
    if bad.any():
        kind = "numbers" if infinite else "finite numbers"
        raise InputError(f"{name} must hold {kind} of 0 or more, not {array[bad][0]:g}.")
    return array


def generator(rng: Seed) -> np.random.Generator:
    """The random generator for a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"The seed (rng) must be a whole number of 0 or more, or a Generator, not {reprlib.repr(rng)}."
        ) from None


def unknown(kind: str, word: object, known: Iterable[str]) -> InputError:
    """The error for a word that is not one of `known`, with the nearest that is."""
    names = list(known)
    near = difflib.get_close_matches(str(word)[:100].lower(), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"Unknown {kind} {reprlib.repr(word)}.{hint} Choose from: {', '.join(names)}.")


def one_of(kind: str, word: object, known: Sequence[Word]) -> Word:
    """The one of `known` that `word` is, in any case."""
    for each in known:
        if isinstance(word, str) and word.strip().lower() == each:
            return each
    raise unknown(kind, word, known)


def only_keys(table: Iterable[object], known: Sequence[str]) -> None:
    """Refuse a key that would otherwise be ignored."""
    for key in table:
        if key not in known:
            raise unknown("key", key, known)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where an error lies, such as in which file or under which key."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
