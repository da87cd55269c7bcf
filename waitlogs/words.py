"""The words of headings and cells, and the phrases of the vocabulary by which a log's columns are found."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

from queuemodel.units import UNITS
from waitlogs import vocabulary


class Outcome(IntEnum):
    SERVED = 0
    ABANDONED = 1
    REMOVED = 2
    IGNORED = 3
    BLOCKED = 4
    MISSING = 5
    INTERRUPTED = 6


@lru_cache(4096)
def words(text: str) -> str:
    """Lower-case words without accents or punctuation: "QueueTime_(s)" gives "queue time s"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


_PHRASES = vocabulary.load("phrases")


def _pattern(phrases: list[str]) -> str:
    """One regular expression for a list of phrases.toml."""
    return re.sub(r"@(\w+)", lambda name: _headings(name[1]), "|".join(phrases))


def _headings(name: str) -> str:
    return _pattern(_PHRASES["headings"][name])


# Patterns for `Table.headed`.
GAVE_UP = _headings("gave_up")
WAIT = _headings("wait")
PERHAPS_WAIT = _headings("perhaps_wait")
TIME_OR_COUNT = _headings("time_or_count")
MEAN = _headings("mean")
NOT_DURATION = _headings("not_duration")
MENU = _headings("menu")
SERVICE = _headings("service")
PERHAPS_SERVICE = _headings("perhaps_service")
TALK = _headings("talk")
WRAP_UP = _headings("wrap_up")
NOT_WRAP_UP = _headings("not_wrap_up")
ARRIVAL = _headings("arrival")
START = _headings("start")
PERHAPS_START = _headings("perhaps_start")
TIME_OF_DAY = _headings("time_of_day")
ANSWER = _headings("answer")
END = _headings("end")
NOT_TIMESTAMP = _headings("not_timestamp")
WHOLE_VISIT = _headings("whole_visit")
IN_QUEUE = _headings("in_queue")
DATE = _headings("date")
OUTCOME = _headings("outcome")
ON_DUTY = _headings("on_duty")
PERHAPS_ON_DUTY = _headings("perhaps_on_duty")
AGENT = _headings("agent")
CALL_ID = _headings("call_id")
RUN = _headings("run")
QUEUE_NAME = _headings("queue_name")

MIXTURES: dict[str, list[str]] = _PHRASES["mixtures"]
SUMS = frozenset(_PHRASES["sums"].split())
TOTAL = re.compile(r"(grand |sub ?)?totals?( for .*)?|sum|summe|gesamt|average")
MISSING = frozenset(["", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n"])
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_LABELS = {Outcome[name.upper()]: _pattern(phrases) for name, phrases in _PHRASES["labels"].items()}
_FLAGS = dict.fromkeys(_PHRASES["yes"].split(), True) | dict.fromkeys(_PHRASES["no"].split(), False)
_SENSES = {Outcome.ABANDONED: GAVE_UP, Outcome.SERVED: _headings("got_served")}
_FILLER = _headings("filler")


def says(pattern: str, text: str) -> bool:
    """Whether a word or phrase of `text` matches."""
    return re.search(rf"\b(?:{pattern})\b", words(text)) is not None


def label_key(label: str) -> str:
    """The form in which labels are compared: case does not matter, and 1.0 is 1."""
    return re.sub(r"^(-?\d+)[.,]0*$", r"\1", " ".join(unicodedata.normalize("NFC", label).casefold().split()))


def flag(label: str) -> bool | None:
    return _FLAGS.get(label_key(label))


def meaning(label: str) -> Outcome | None:
    """What an outcome word means, if it is known."""
    return next((outcome for outcome, form in _LABELS.items() if re.fullmatch(form, words(label))), None)


def sense(heading: str) -> Outcome | None:
    """What "yes" means under a heading such as "Answered (Y/N)", if that is plain."""
    text = words(re.sub(r"[(\[][^=]*[)\]]", "", heading[:200]))
    whole = rf"(({_FILLER}) ){{0,6}}(%s)( ({_FILLER})){{0,6}}"
    return next((outcome for outcome, form in _SENSES.items() if re.fullmatch(whole % form, text)), None)


def heading_unit(heading: str) -> str | None:
    """The unit in a heading such as "Wait (min)" or "wait_s"."""
    parts = words(heading).split()
    if "ss" in parts or "mm" in parts:
        return None
    # "Min wait" has no unit, and neither has "Durée d'attente" or "Caller's wait".
    least = [4, *[2] * (len(parts) - 2), 1]
    found = {UNITS[word] for word, n in zip(parts, least, strict=False) if word in UNITS and len(word) >= n}
    return found.pop() if len(found) == 1 else None
