"""What a heading says: the ideas in its words, the words that are not understood, and the roles that fit."""

import re
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from queuemodel.units import UNITS
from waitlogs import vocabulary
from waitlogs.words import WEEKDAYS, heading_unit, words

Ideas = frozenset[str]

LONGEST_PHRASE = 4  # words
SHORTEST_PART = 3  # letters in a part of a compound; shorter words turn up inside others by chance

_SIGNS = {
    "%": " percent ",
    "#": " count ",
    "[<>≤≥]": " within ",
    "/(?= ?(h|min|30|15))": " per ",
    r"\+": " plus ",
}


@dataclass(frozen=True)
class Heading:
    """`ideas` are the keys of words.toml. `includes` and `excludes` hold those after "incl." or "excl."."""

    ideas: Ideas
    unknown: tuple[str, ...] = ()
    includes: Ideas = frozenset()
    excludes: Ideas = frozenset()
    per: str | None = None  # the time in a rate, such as "1 h"
    shades: Ideas = frozenset()
    phrases: tuple[tuple[str, Ideas], ...] = ()  # each that is known, with its ideas

    def has(self, *ideas: str) -> bool:
        """Whether any of the `ideas` is there."""
        return not (self.ideas | self.shades).isdisjoint(ideas)

    def showing(self, *ideas: str) -> "Heading":
        """With further ideas, which the cells show."""
        return replace(self, ideas=self.ideas.union(ideas))


@dataclass(frozen=True)
class Role:
    """An entry of roles.toml, which explains the fields."""

    known_by: list[list[str]]
    hinted_by: list[str]
    allows: Ideas
    never: Ideas

    def rank(self, heading: Heading) -> int | None:
        """0 for the most telling kind of heading, more for others, and None if it is not of this role."""
        if heading.has(*self.never):
            return None
        groups = enumerate([*self.known_by, self.hinted_by])
        return next((rank for rank, group in groups if any(_meets(heading, each) for each in group)), None)

    def doubt(self, heading: Heading) -> str | None:
        """Why a heading is not certainly of this role, or None if it is."""
        if heading.unknown:
            return f"{' '.join(heading.unknown)!r} in its heading is not understood"
        if self.rank(heading) in (None, len(self.known_by)):
            return "its heading does not say so"
        if strange := self.strange(heading):
            return f"its heading also says {' and '.join(map(repr, strange))}"
        return None

    def strange(self, heading: Heading) -> list[str]:
        """The words of a heading that this role does not account for."""
        telling = {idea for group in self.known_by for condition in group for idea in condition.split()}
        ideas = heading.ideas - telling - self.allows
        return [phrase for phrase, own in heading.phrases if own & ideas] or sorted(ideas)


@cache
def roles(kind: str) -> dict[str, Role]:
    """The roles of a "log" or of a table of "intervals"."""
    return {
        name: Role(
            entry["known_by"],
            entry.get("hinted_by", []),
            frozenset(entry["allows"].split()),
            frozenset(entry["never"].split()),
        )
        for name, entry in vocabulary.load("roles")[kind].items()
    }


def _meets(heading: Heading, condition: str) -> bool:
    return all(heading.has(term.removeprefix("-")) != term.startswith("-") for term in condition.split())


@lru_cache(4096)
def understand(text: str) -> Heading:
    """The meaning of a heading, word by word."""
    tokens = _tokens(text)
    for idea, listed in vocabulary.load("words")["alone"].items():
        if " ".join(tokens) in _phrases(listed):
            return Heading(frozenset([idea]))
    found: dict[str, set[str]] = {"ideas": set(), "including": set(), "excluding": set()}
    unknown, part, position = list[str](), "ideas", 0
    phrases = list[tuple[str, Ideas]]()
    while position < len(tokens):
        size, ideas = _next_phrase(tokens, position)
        phrase = tokens[position : position + size]
        position += size
        if ideas is None:
            unknown += phrase
        elif turn := ideas & {"including", "excluding"}:
            (part,) = turn
        else:
            found[part] |= ideas - {"filler"}
            phrases.append((" ".join(phrase), ideas))
            # Only the parts of a handling time can be put in or left out without changing what a column is.
            if part != "ideas" and not ideas <= {"talk", "hold", "wrap_up", "time", "unit", "filler"}:
                unknown += [part, *phrase] if part not in unknown else phrase
    ideas, includes, excludes = map(frozenset, found.values())
    # "Phone calls" is as plain as "Calls", so a shade counts only where no plain word has its ideas.
    meanings = [ideas for _, ideas in phrases]
    all_shades = frozenset(vocabulary.load("words")["shades"])
    plain = frozenset[str]().union(*(each for each in meanings if each.isdisjoint(all_shades)))
    shades = all_shades & frozenset[str]().union(
        *(each for each in meanings if not each - all_shades <= plain)
    )
    return Heading(
        ideas - all_shades, tuple(unknown), includes, excludes, _time_of_rate(tokens), shades, tuple(phrases)
    )


def _tokens(text: str) -> list[str]:
    text = re.sub(r"(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:200])  # ACWTime
    for sign, word in _SIGNS.items():
        text = re.sub(sign, word, text, flags=re.IGNORECASE)
    return re.findall(r"\d+|[^\d ]+", words(text))


def _next_phrase(tokens: list[str], start: int) -> tuple[int, Ideas | None]:
    """How many tokens make the phrase at `start`, and its ideas if it is known."""
    word, following = tokens[start], tokens[start + 1 : start + 2]
    if word.isdigit():
        unit = UNITS.get("".join(following))
        if unit is None:
            return 1, frozenset(["number"])
        return 2, frozenset(["within" if unit == "s" else "interval"])  # in 20 s; per 30 min
    for size in range(min(LONGEST_PHRASE, len(tokens) - start), 0, -1):
        if ideas := _ideas_of(" ".join(tokens[start : start + size])):
            return size, ideas
    if word == "min" and start == 0 and following:
        return 1, frozenset(["extreme"])
    if word in UNITS:
        return 1, frozenset(["unit", "hour"] if UNITS[word] == "h" and start == 0 else ["unit"])
    return 1, _compound(word)


@cache
def _entries() -> dict[str, Ideas]:
    listed = vocabulary.load("words")["ideas"].items()
    return {phrase: frozenset(ideas.split()) for ideas, text in listed for phrase in _phrases(text)}


def _phrases(text: str) -> list[str]:
    return [" ".join(phrase.split()) for phrase in text.split(",")]


def _ideas_of(phrase: str, endings: bool = True) -> Ideas | None:
    forms = [phrase, f"{phrase}*"]
    if len(phrase) > SHORTEST_PART and phrase not in UNITS:
        forms.append(phrase.removesuffix("s"))
    if endings and " " not in phrase:
        forms += [f"{phrase[:-cut]}*" for cut in range(1, 5)]
    return next((_entries()[form] for form in forms if form in _entries()), None)


@lru_cache(4096)
def _compound(word: str) -> Ideas | None:
    """The ideas of a word such as "avghandletime" or "bearbeitungszeit", if all its parts are known."""
    for cut in range(len(word) - SHORTEST_PART, SHORTEST_PART - 1, -1):
        if first := _ideas_of(word[:cut], endings=False):
            last = word[cut:]
            rest = frozenset(["unit"]) if last in UNITS else _ideas_of(last) or _compound(last)
            if rest:
                return first | rest
    return None


def _time_of_rate(tokens: list[str]) -> str | None:
    """The time in "calls per hour" or "calls per 15 min"."""
    if "hourly" in tokens:
        return "1 h"
    for position, token in enumerate(tokens):
        if _ideas_of(token) == {"per"}:
            rest = tokens[position + 1 :]
            if rest[:2] == ["half", "hour"]:
                return "30 min"
            amount = rest.pop(0) if rest and rest[0].isdigit() else "1"
            if rest and "hour" in (_ideas_of(rest[0]) or ()):
                return f"{amount} h"
            if rest and (unit := heading_unit(f"per {rest[0]}")):
                return f"{amount} {unit}"
    return None


@cache
def _weekday_names() -> dict[str, int]:
    listed = vocabulary.load("words")["weekdays"]
    return {name: number for number, day in enumerate(WEEKDAYS) for name in _phrases(listed[day])}


def weekday_of(text: str) -> int | None:
    """0 for a name of Monday, to 6 for one of Sunday."""
    return _weekday_names().get(words(text))


def fits_a_role(kind: str, text: str) -> bool:
    """Whether a heading may be that of some role."""
    return any(role.rank(understand(text)) is not None for role in roles(kind).values())
