"""Laws from strings, which are parsed and never evaluated, and from whatever else stands for a law."""

import re
import reprlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from queuemodel.errors import InputError
from queuemodel.inputs import unknown
from queuemodel.laws.base import DERIVED, LAWS, Law, LawLike, key_of
from queuemodel.laws.mixture import Mixture
from queuemodel.units import NO_UNITS, QUANTITY, Quantity, Units, has_unit, unit_named

MAX_DEPTH = 12
MAX_CHARACTERS = 30_000_000

_NUMBER = r"[-+]?\s*(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|(?:nan|inf(?:inity)?)\b)"
_NAME = r"[a-z][a-z0-9_-]*"

# Where two laws are compared. Neighbours differ by a factor under 2, so one lies between any x and 2x.
_PROBES = np.geomspace(1e-40, 1e40, 500)
_SAME_TAIL = 1e-9  # far above rounding; a part of a mixture that is rarer than this is not noticed


def as_law(law: LawLike, *, patience: bool = False, units: Units = NO_UNITS) -> Law:
    """The law that a Law, a string or a `scipy.stats` object stands for. A foreign one is audited first.

    No exact answer depends on the second moment of a `patience`, so doubt about that does not count there.
    The result is in the unit of `units`. A string may name units only if that is known.
    """
    parser = _Parser(law) if isinstance(law, str) else None
    if parser and parser.names_units:
        return _converted(_in_units(parser, units))
    found = _converted(_built(parser.whole()) if parser else law)
    return (found if patience else found._fully_audited()).scaled(units.factor(units.bare))


# The parts of a mixture may be laws of any kind, and only this module knows all the kinds.
Mixture._read_part = staticmethod(as_law)


def _in_units(parser: "_Parser", units: Units) -> Law:
    """The law of a string that names units, which must stand beside all of its times and nothing else.

    A user's law does not say which of its parameters are times. But only if the units are rightly placed
    does doubling each of them give the law of twice the time.
    """
    call, name = parser.whole(), parser.text[:80]
    law = _built(call, lambda quantity: units.converted(name, quantity))
    with suppress(InputError):
        doubled = _built(call, lambda quantity: units.converted(name, quantity) * 2.0**quantity.power)
        if np.abs(doubled.sf(2 * _PROBES) - law.sf(_PROBES)).max() <= _SAME_TAIL:
            return law
    raise InputError(f"give a unit to every time in {name}, and to nothing else.")


def _built(value: Any, convert: Callable[[Quantity], float] | None = None) -> Any:
    """A parsed value, with a law in place of each call, and a number in place of each quantity."""
    if isinstance(value, _Call):
        named = {key: _built(each, convert) for key, each in value.named.items()}
        return value.kind(*_built(value.unnamed, convert), **named)
    if isinstance(value, list):
        return [_built(each, convert) for each in value]
    return convert(value) if convert and isinstance(value, Quantity) else value


def _converted(law: LawLike) -> Law:
    if isinstance(law, Law):
        _ = law._disagreement  # raises if a user's class contradicts itself
        return law
    is_ecdf = type(law).__name__ in ("ECDFResult", "EmpiricalDistributionFunction")
    if is_ecdf or (not isinstance(law, type) and hasattr(law, "support") and hasattr(law, "cdf")):
        from queuemodel.laws.foreign import from_scipy  # here, since scipy.stats is slow to import

        found = from_scipy(law)
        vars(found)["_from_scipy"] = True
        return found
    raise InputError(
        f"{reprlib.repr(law)} is not a law. Give a string such as 'exponential(mean=2)', a law such as "
        "renege.Empirical(values=…), or a frozen scipy.stats distribution."
    )


class _Call(NamedTuple):
    """A law as it was written."""

    kind: type[Law]
    unnamed: list[Any]
    named: dict[str, Any]


class _Parser:
    """law = name ["(" [name "="] value, … ")"];  value = quantity | number | "[" value, … "]" | law."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"The law's text is past the limit of {MAX_CHARACTERS:,} characters.")
        self.text = " ".join(text.lower().split())
        self.names_units = has_unit(self.text)
        self.position = 0

    def whole(self) -> _Call:
        law = self.law(0)
        self.expect(r"\Z", "the end")
        return law

    def accept(self, pattern: str) -> str | None:
        match = re.compile(f" ?({pattern})").match(self.text, self.position)
        if match:
            self.position = match.end()
        return match[1] if match else None

    def expect(self, pattern: str, wanted: str) -> str:
        token = self.accept(pattern)
        if token is None:
            rest = self.text[self.position : self.position + 20].strip()
            raise InputError(
                f"Cannot read the law {self.text[:80]!r}: expected {wanted} at "
                f"{repr(rest) if rest else 'the end'}. A law looks like weibull(shape=1.5, scale=1)."
            )
        return token

    def law(self, depth: int) -> _Call:
        name = self.expect(_NAME, "a number or a law" if depth else "the name of a law")
        kind = LAWS.get(key_of(name), DERIVED.get(name))
        if kind is None:
            raise unknown("law", name, LAWS)
        unnamed, named = [], {}
        if self.accept(r"\("):
            while not self.accept(r"\)"):
                key = (self.accept(f"{_NAME} ?=") or "").rstrip(" =")
                if key in named:
                    raise InputError(f"{kind.name}: {key} is given twice. Keep one.")
                if key:
                    named[key] = self.value(depth + 1)
                else:
                    unnamed.append(self.value(depth + 1))
                self.expect(r",|(?=\))", "',' or ')'")
        return _Call(kind, unnamed, named)

    def value(self, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(f"The law is nested past the limit of {MAX_DEPTH} levels. Flatten it.")
        if self.names_units and (quantity := self.accept(rf"\+?{QUANTITY.pattern}")):
            return Quantity.read(quantity.removeprefix("+"))
        if number := self.accept(_NUMBER):
            if word := self.accept(r"[a-z]+(?= ?[,)\]])"):
                unit_named(word)  # raises for an unknown unit; a known one follows a number such as -3
                raise InputError(f"A time must be a finite number of 0 or more, not {number}{word}.")
            return float(number.replace(" ", ""))
        if not self.accept(r"\["):
            return self.law(depth)
        items = []
        while not self.accept(r"\]"):
            items.append(self.value(depth + 1))
            self.expect(r",|(?=\])", "',' or ']'")
        return items
