"""The options that settle how cells are read."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from queuemodel.inputs import unknown
from queuemodel.units import UNITS

DATE_ORDERS = ("dmy", "mdy", "ymd")
CHOICES = {
    "unit": UNITS,
    "clock": {"m:s": "m:s", "mm:ss": "m:s", "m:ss": "m:s", "h:m": "h:m", "hh:mm": "h:m", "h:mm": "h:m"},
    "decimal": {".": ".", ",": ",", "point": ".", "comma": ","},
    "dates": {order: order for order in DATE_ORDERS},
}


@dataclass(frozen=True)
class Options:
    """The user's options; and the file's `separator` and the decimal mark that it `shows`, once known.

    `own` is the unit of one column's bare numbers, where a layout gives it.
    """

    unit: str | None = None
    clock: str | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    timezone: str | None = None
    where: Any = None
    separator: str | None = None
    shows: str | None = None
    own: str | None = None

    @classmethod
    def among(cls, given: dict[str, Any]) -> "Options":
        """The options among a reader's arguments, in their standard spelling."""
        texts = {name: str(given[name]) for name in cls.__annotations__ if given.get(name) is not None}
        for name in texts.keys() & CHOICES.keys():
            if (word := texts[name].strip().lower()) not in CHOICES[name]:
                raise unknown(f"--{name}", texts[name], dict.fromkeys(CHOICES[name].values()))
            texts[name] = CHOICES[name][word]
        return cls(**texts | {"where": given.get("where")})


def several(given: Any) -> list[Any]:
    """The values of an option that may be absent, single or repeated."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def flag_of(keyword: str) -> str:
    """The option that a keyword is on the command line."""
    return "--" + keyword.replace("_", "-")


def shown(text: str) -> str:
    """A user's text, quoted and cut short, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Collection[str], most: int = 12) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(shown(text) for text in list(texts)[:most]) + more
