"""Which queues of a study each row of a user's table is for."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from crosscheck.studies.kendall import Notation, Role
from crosscheck.studies.noise import Mask
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.study import PROBES
from queuemodel.errors import InputError
from queuemodel.inputs import Array
from queuemodel.laws import as_law

if TYPE_CHECKING:
    from waitlogs.cells import Cells

SAME = 1e-4  # the relative difference up to which a parameter is the queue's, as 33.333 is 100/3

# The words of the headings that each key may have. The numbers are attributes of `QueueFacts`.
NUMBER_KEYS = {
    "servers": ("servers", "agents", "n", "s"),
    "load": ("load", "load per server", "rho", "ρ"),
    "arrival_rate": ("arrival rate", "lambda", "λ"),
    "room": ("room", "places to wait"),
    "service_mean": ("service mean", "mean service"),
    "patience_mean": ("patience mean", "mean patience"),
    "service_cv": ("service cv", "cv of service"),
    "patience_cv": ("patience cv", "cv of patience"),
}
KEYS = NUMBER_KEYS | {
    "queue": ("queue", "model"),
    "name": ("name",),
    "part": ("part", "period", "class"),
    "service": ("service",),
    "patience": ("patience",),
    "interarrival": ("interarrival", "gaps between arrivals"),
}

Test = Callable[[str], Mask]  # from the text of a cell to the rows of the study that it fits


def fitting(columns: Mapping[str, "Cells"], study: StudyResult, notation: Notation) -> Mask:
    """For each row of the table, the rows of the study that agree with it in each column, given by key."""
    each_column = [
        _by_number(key, column, study) if key in NUMBER_KEYS else _by_text(key, column, study, notation)
        for key, column in columns.items()
    ]
    return np.logical_and.reduce(each_column)


def _by_number(key: str, column: "Cells", study: StudyResult) -> Mask:
    if key in ("servers", "room"):  # a whole number has no decimals, so 1,000 and 1.000 are a thousand
        column = replace(column, texts=[re.sub(r"(?<=\d)[.,](?=\d{3}$)", "", t) for t in column.texts])
    if key == "room":  # where a blank is no limit
        given = np.nan_to_num(column.numbers(), nan=np.inf, posinf=np.inf)
    else:
        given = column.filled_down().numbers()
    known = [getattr(row.queue, key) for row in study.rows]
    return np.isclose(given[:, None], [math.inf if each is None else each for each in known], SAME, 0)


def _by_text(key: str, column: "Cells", study: StudyResult, notation: Notation) -> Mask:
    if key == "interarrival":  # where a blank is Poisson arrivals
        test, texts = _of_law(notation.arrivals, any_mean=True), [t or "M" for t in column.texts]
    elif key in ("service", "patience"):
        test, texts = _of_law(getattr(notation, key), any_mean=False), column.filled_down().texts
    else:
        test, texts = _among(_spellings(key, study, notation)), column.filled_down().texts
    return np.array(list(map(cache(test), texts)))


def _spellings(key: str, study: StudyResult, notation: Notation) -> list[list[str]]:
    """For each row of the study: a part's name and number, or a queue's names and symbols."""
    found: list[list[str]] = []
    for case in study.cases:
        for number, row in enumerate(case.parts or [case], 1):
            index, part = len(found), row.name.removeprefix(f"{case.name}, ")
            if key == "part":
                found.append([part, str(number)] if case.parts else [])
            else:
                symbols = [notation.symbol(index, servers) for servers in (None, "n", "s")]
                found.append([row.name, case.name, part, notation.stem(index), *symbols])
    return found


def _plain(text: str) -> str:
    """Without case, spaces or subscripts, so that M/E_2/20 + M is M/E₂/20+M."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", text).casefold())


def _among(spellings: list[list[str]]) -> Test:
    plain = [set(map(_plain, each)) for each in spellings]
    return lambda text: np.array([_plain(text) in each for each in plain])


def _of_law(role: Role, *, any_mean: bool) -> Test:
    """A law may be given by its letter, by its name, or in full in any of its forms."""
    by_name = _among(
        [[symbol, law.kind, law.text] for symbol, law in zip(role.symbols, role.laws, strict=True)]
    )

    def test(text: str) -> Mask:
        if (named := by_name(text)).any() or "(" not in text:
            return named
        law = as_law(text)
        if any_mean:
            cv = law.std() / law.mean()
            return np.array([each.kind == law.name and abs(each.cv - cv) <= SAME * cv for each in role.laws])
        points = PROBES * (law.mean() if math.isfinite(law.mean()) else 1)
        texts = {each.text for each in role.laws}
        same = {each: np.allclose(_tail(each, points), law.sf(points), 0, SAME) for each in texts}
        return np.array([same[each.text] for each in role.laws])

    return test


def _tail(law: str, points: Array) -> Array:
    """NaN if the text is that of a law which only the user's own code can make."""
    try:
        return as_law(law).sf(points)
    except InputError:
        return np.full(len(points), np.nan)
