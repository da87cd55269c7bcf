"""The queues of a study as papers name them: in Kendall's notation, with the parameters that vary."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from crosscheck.studies.outcomes import QueueFacts, StudyResult

LETTERS = {
    "exponential": "M",
    "deterministic": "D",
    "erlang": "E",
    "hyperexponential": "H",
    "phasetype": "PH",
    "lognormal": "LN",
    "gamma": "Γ",
    "weibull": "Wei",
    "uniform": "U",
    "lomax": "Lom",
    "never": "",
}
GENERAL = "G"
SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
DIGITS = 9  # to which two parameters must agree to be the same
_UNNAMED = re.compile(r"queue \d+")  # what a study calls a queue, or a grid, that has no name


class Used(NamedTuple):
    """A law of a queue, with its letter in Kendall's notation."""

    text: str
    letter: str
    mean: float
    cv: float

    @classmethod
    def of(cls, text: str, mean: float, cv: float) -> "Used":
        return cls(text, _letter(text), _settled(mean), _settled(cv))

    @property
    def kind(self) -> str:
        return self.text.partition("(")[0]


@dataclass(frozen=True)
class Parameter:
    """A number that describes each queue: its `title`, a `short` one for a label, and its formula."""

    title: str
    short: str
    tex: str
    values: list[float]

    def phrase(self, index: int) -> str:
        return f"{self.short} {shown(self.values[index])}"


def shown(number: float) -> str:
    return "∞" if number == math.inf else f"{number:,.0f}" if number >= 1e5 else f"{number:.5g}"


def _settled(number: float) -> float:
    """Without the rounding by which a mean or a load differs from what was typed."""
    return float(f"{number:.{DIGITS}g}")


def _letter(law: str) -> str:
    kind = law.partition("(")[0]
    letter = LETTERS.get(kind, GENERAL)
    if kind == "erlang" and (stages := re.search(r"\bk=(\d+)", law)):
        return letter + stages[1].translate(SUBSCRIPTS)
    if kind == "hyperexponential":
        listed = re.search(r"\[(.*?)\]", law)
        return letter + str(listed[1].count(",") + 1 if listed else 2).translate(SUBSCRIPTS)
    return letter


class Role:
    """The laws of one kind, such as those of service, with a symbol for each queue's.

    Laws that share a letter are told apart by their mean and cv, or if those agree too, by a number.
    """

    def __init__(self, title: str, laws: Iterable[Used]) -> None:
        self.title, self.laws = title, list(laws)
        alike: dict[str, list[str]] = defaultdict(list)
        symbols = {}
        for law in self.laws:
            if law.text not in symbols:
                texts = alike[f"{law.letter} {law.mean} {law.cv}"]
                texts.append(law.text)
                symbols[law.text] = law.letter + (f"({len(texts)})" if len(texts) > 1 else "")
        self.symbols = [symbols[law.text] for law in self.laws]

    @cached_property
    def meanings(self) -> dict[str, list[Used]]:
        """The laws that each symbol stands for."""
        found: dict[str, dict[str, Used]] = defaultdict(dict)
        for symbol, law in zip(self.symbols, self.laws, strict=True):
            found[symbol][law.text] = law
        return {symbol: list(laws.values()) for symbol, laws in found.items()}

    def leaves_open(self, number: Literal["mean", "cv"]) -> bool:
        """Whether some symbol stands for laws that differ in this number."""
        return any(len({str(getattr(law, number)) for law in laws}) > 1 for laws in self.meanings.values())


def _gaps(queue: QueueFacts) -> Used:
    """The gaps are rescaled to each queue's rate, so they are described without their mean."""
    gaps = Used.of(queue.interarrival or "exponential", 1.0, queue.interarrival_cv)
    return gaps._replace(text=f"{gaps.kind}(cv={gaps.cv:.4g})") if queue.interarrival else gaps


class Notation:
    """A symbol such as M/E₂/100/200+E₂ for each row of a study, and the `parameters` that it leaves open."""

    def __init__(self, result: StudyResult) -> None:
        self._result, self._taken = result, {row.name for row in result.rows}
        self.queues = queues = [row.queue for row in result.rows]
        self.arrivals = Role("gaps between arrivals", map(_gaps, queues))
        self.service = Role("service", (Used.of(q.service, q.service_mean, q.service_cv) for q in queues))
        self.patience = Role(
            "patience", (Used.of(q.patience, q.patience_mean, q.patience_cv) for q in queues)
        )
        loads = Parameter("load", "load", r"\rho", [_settled(q.load) for q in queues])
        rates = Parameter("arrival rate", "rate", r"\lambda", [_settled(q.arrival_rate) for q in queues])
        # A grid is made of one or the other, and that is the one with fewer digits in all.
        self.traffic = min(loads, rates, key=lambda each: sum(len(str(v)) for v in set(each.values)))

    def symbol(self, index: int, servers: str | None = None) -> str:
        """The queue's symbol, perhaps with a letter in place of the number of servers."""
        queue, patience = self.queues[index], self.patience.symbols[index]
        parts = [self.arrivals.symbols[index], self.service.symbols[index], servers or str(queue.servers)]
        if queue.room is not None:
            parts.append(str(queue.room))
        return "/".join(parts) + (f"+{patience}" if patience else "")

    @cached_property
    def parameters(self) -> list[Parameter]:
        """Those of the laws that vary and that the symbols do not give, and then the load or the rate."""
        found = []
        for role, letter, word in ((self.service, "B", "service"), (self.patience, "R", "patience")):
            if role.leaves_open("mean"):
                means = [law.mean for law in role.laws]
                found.append(Parameter(f"mean {word}", f"mean {word}", rf"\mathrm{{E}}[{letter}]", means))
            if role.leaves_open("cv"):
                cvs = [law.cv for law in role.laws]
                found.append(Parameter(f"cv of {word}", f"{word} cv", f"c_{letter}", cvs))
        if self.arrivals.leaves_open("cv"):
            found.append(Parameter("cv of the gaps", "gap cv", "c_A", [law.cv for law in self.arrivals.laws]))
        return [*found, self.traffic]

    @cached_property
    def names(self) -> list[str] | None:
        """What tells the queues apart among their names, unless those only number one list or one grid."""
        stems = [self.stem(index) for index in range(len(self.queues))]
        return stems if len(set(stems)) > 1 and not all(map(_UNNAMED.fullmatch, stems)) else None

    def stem(self, index: int) -> str:
        """A row's name, without its number in a grid, or the name of a study's only model."""
        name = self._result.rows[index].name
        if self._is_part(index) and len(self._result.cases) == 1:
            return name.removeprefix(f"{self._result.cases[0].name}, ")
        return name if self._is_named(index) else name.rsplit(".", 1)[0]

    def _is_part(self, index: int) -> bool:
        return self._result.rows[index].heading is not None

    def _is_named(self, index: int) -> bool:
        """Whether its name says more than its place. A grid's are NAME.1, NAME.2, …, unlike "load 1.2"."""
        name = self._result.rows[index].name
        stem, dot, number = name.rpartition(".")
        in_grid = (
            dot and number.isdecimal() and {f"{stem}.1", f"{stem}.{max(int(number) - 1, 2)}"} <= self._taken
        )
        return self._is_part(index) or not (in_grid or _UNNAMED.fullmatch(name))

    def label(self, index: int) -> str:
        """The queue in a sentence: by its name if it has one of its own, and otherwise by its symbol."""
        if self._is_named(index):
            return self.stem(index)
        phrases = ", ".join(each.phrase(index) for each in self.parameters)
        described = f"{self.symbol(index)} at {phrases}"
        if self.names and not _UNNAMED.fullmatch(self.names[index]):
            return f"{self.names[index]} ({described})"
        return described

    @cached_property
    def order(self) -> list[int]:
        """The queues as a table lists them: by their laws, then by size. Named ones keep their order."""
        indices = range(len(self.queues))
        if self.names or any(map(self._is_named, indices)):
            return list(indices)
        first: dict[str, int] = {}
        places = [first.setdefault(self.symbol(index, "n"), index) for index in indices]

        def key(index: int) -> tuple[float, ...]:
            numbers = (each.values[index] for each in self.parameters)
            return places[index], self.queues[index].servers, *numbers

        return sorted(indices, key=key)
