"""A layout as TOML: reading one with every key checked, and writing a proposal for a person to edit."""

import json
import os
import reprlib
import textwrap
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeAlias

from queuemodel.errors import InputError
from queuemodel.inputs import located, one_of, only_keys, unknown
from queuemodel.toml_file import check_format, read_toml
from waitlogs.layout import KINDS, ROLES, SETTINGS, Entry, Layout, Proposal, RowRule
from waitlogs.options import CHOICES, several
from waitlogs.records import cell_text

LayoutLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Layout | None

FORMAT_VERSION = 1
OUTCOMES = ("answered", "abandoned", "removed", "blocked", "interrupted", "ignore")
WIDTH = 100  # of the comments

_DURATIONS = ("wait", "subtract", "abandoned_wait", "service_time", "patience")
_TIMES = ("start", "answer", "end", "left_at", "arrival", "wrap_up_start", "wrap_up_end")
_ENTRY_KEYS = [each.name for each in fields(Entry) if each.name != "guessed"]
_ENTRY_CHOICES = {
    "unit": CHOICES["unit"],
    "clock": CHOICES["clock"],
    "of": {"all": "all", "served": "served"},
}


def load_layout(given: LayoutLike) -> Layout | None:
    """The layout in a TOML file, or in a mapping with the same keys."""
    if given is None or isinstance(given, Layout):
        return given
    if not isinstance(given, str | os.PathLike | Mapping):
        raise InputError(f"A layout is the path of a TOML file, or a mapping, and not {reprlib.repr(given)}.")
    if isinstance(given, Mapping):
        with located("The layout"):
            return parse_layout(given)
    data = read_toml(Path(given), "`renege layout FILE` prints a layout to start from.")
    with located(Path(given).name):
        return parse_layout(data)


def parse_layout(data: Mapping[str, Any]) -> Layout:
    check_format(data, FORMAT_VERSION)
    if "kind" not in data:
        raise InputError(f"Say what the file holds with the key kind, which is one of {', '.join(KINDS)}.")
    kind = one_of("kind", data["kind"], list(KINDS))
    only_keys(data, ["format_version", "kind", *SETTINGS[kind], "unused", "columns", "outcomes", "rows"])
    columns, outcomes = _table(data, "columns"), dict(_table(data, "outcomes"))
    if (others := outcomes.pop("others", None)) not in (None, "answered"):
        raise unknown("value of others", others, ["answered"])
    _check_keys(columns, ROLES[kind], "role")
    _check_keys(outcomes, OUTCOMES, "outcome")
    if kind != "log" and (outcomes or data.get("rows")):
        raise InputError("Only a log has outcomes and rules for rows. To choose among rows, use where.")
    return Layout(
        kind,
        columns={role: _entries(kind, role, given) for role, given in columns.items() if given != []},
        settings={key: data[key] for key in SETTINGS[kind] if key in data},
        outcomes={outcome: _texts(labels) for outcome, labels in outcomes.items()},
        others_answered=others is not None,
        rows=tuple(map(_row_rule, _items(data.get("rows", [])))),
        unused=tuple(map(_name, _items(data.get("unused", [])))),
    )


def _check_keys(table: Mapping[str, Any], known: Collection[str], what: str) -> None:
    for key in table:
        if key not in known:
            raise unknown(what, key, known)


def _table(data: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    if not isinstance(table := data.get(key, {}), Mapping):
        raise InputError(f"{key} must be a table of keys and values, and not {reprlib.repr(table)}.")
    return table


def _items(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _texts(given: Any) -> tuple[str, ...]:
    return tuple(map(cell_text, several(given)))


def _name(given: Any) -> str | int:
    if type(given) not in (str, int):
        raise InputError(f"A column goes by its heading or its position, and not by {reprlib.repr(given)}.")
    return given  # type: ignore[no-any-return]


def _entries(kind: str, role: str, given: Any) -> tuple[Entry, ...]:
    entries = tuple(_entry(kind, role, each) for each in _items(given))
    days = [entry.day for entry in entries]
    if len(set(days)) < len(days) and not ROLES[kind][role].several:
        raise InputError(f"{role} takes one column, and has {len(entries)}.")
    if len({(entry.column, entry.day) for entry in entries}) < len(entries):
        raise InputError(f"{role} has one column twice, which would count it twice.")
    return entries


def _entry(kind: str, role: str, given: Any) -> Entry:
    keys = dict(given) if isinstance(given, Mapping) else {"column": given}
    _check_keys(keys, _ENTRY_KEYS, f"key of {role}")
    if "column" not in keys:
        raise InputError(f"An entry of {role} lacks the key column.")
    for key in keys.keys() - {"column", "blank"}:
        keys[key] = str(keys[key])
    if "per" in keys:
        keys.setdefault("holds", "rate")
    forms = ROLES[kind][role].holds
    for key in keys.keys() - _keys_of(kind, role):
        raise InputError(f"{role} takes no key {key}.")
    if (keys.get("holds") == "rate") != ("per" in keys):
        raise InputError(
            f'In {role}, holds = "rate" goes with a time such as per = "1 h". Give both or neither.'
        )
    if "blank" in keys and (type(keys["blank"]) not in (int, float) or keys["blank"] != 0):
        raise InputError(f"In {role}, blank can only be 0.")
    for key, choices in (_ENTRY_CHOICES | {"holds": dict(zip(forms, forms, strict=True))}).items():
        if key in keys and keys[key].lower() not in choices:
            raise unknown(f"value of {key} in {role}", keys[key], dict.fromkeys(choices.values()))
        if key in keys:
            keys[key] = choices[keys[key].lower()]
    return Entry(_name(keys.pop("column")), **keys)


def _keys_of(kind: str, role: str) -> set[str]:
    """The keys that mean something in a role's entry. Any other would be ignored, so it is refused."""
    keys, holds = {"column"}, ROLES[kind][role].holds
    if holds:
        keys.add("holds")
    if "rate" in holds:
        keys.add("per")
    if role in _DURATIONS:
        keys |= {"unit", "clock", "blank"}
    if role in _TIMES and (kind == "log" or role == "start"):
        keys.add("unit")
    if kind in ("intervals", "roster") and role not in (*_TIMES, "date", "weekday"):
        keys |= {"day", "blank"}
    if (kind, role) == ("intervals", "wait"):
        keys.add("of")
    return keys


def _row_rule(given: Any) -> RowRule:
    if not isinstance(given, Mapping):
        raise InputError("Each rule for rows is a table, headed [[rows]].")
    _check_keys(given, [each.name for each in fields(RowRule)], "key of a rule for rows")
    if given.get("then") not in (choices := [outcome for outcome in OUTCOMES if outcome != "interrupted"]):
        raise unknown("value of then in a rule for rows", given.get("then"), choices)
    where, unless = (
        {name: _texts(cells) for name, cells in _table(given, key).items()} for key in ("where", "unless")
    )
    rule = RowRule(
        given["then"], where, unless, _texts(given.get("same")), given.get("reason") and str(given["reason"])
    )
    if not rule.columns or len(rule.same) == 1:
        raise InputError("A rule for rows needs where, unless, or two columns in same.")
    return rule


def to_toml(proposal: Proposal) -> str:
    """The proposed layout, with a comment above each guess and each thing that has yet to be settled."""
    layout = proposal.layout
    lines = _comment(f"The layout of {KINDS[layout.kind]}. Edit it if need be, and give it to --layout.")
    lines += [f"format_version = {FORMAT_VERSION}", f"kind = {_value(layout.kind)}"]
    lines += [f"{key} = {_value(value)}" for key, value in layout.settings.items()]
    for doubt in proposal.doubts:
        lines += _comment(f"CAUTION: {doubt.text}")
    if layout.unused:
        lines += _assignment("unused", list(map(_value, layout.unused)))
    lines += ["", "[columns]"]
    for refusal in proposal.refusals:
        lines += _comment(f"TO SETTLE: {refusal.text}")
        if refusal.role and refusal.role not in layout.columns:
            lines.append(f'# {refusal.role} = ""')
    for role in filter(layout.columns.__contains__, ROLES[layout.kind]):
        entries = layout.columns[role]
        for reason in dict.fromkeys(guess.reason for entry in entries for guess in entry.guessed):
            lines += _comment(f"GUESS: {reason}")
        texts = list(map(_entry_text, entries))
        lines += _assignment(role, texts) if len(texts) > 1 else [f"{role} = {texts[0]}"]
    absent = [role for role in ROLES[layout.kind] if role not in layout.columns]
    lines += _comment(f"Other roles: {', '.join(absent)}.") if absent else []
    if layout.outcomes:
        lines += ["", "[outcomes]", *(f"{key} = {_value(labels)}" for key, labels in layout.outcomes.items())]
    if layout.others_answered:
        lines.append('others = "answered"')
    for rule in layout.rows:
        lines += [
            "",
            "[[rows]]",
            *(f"{key} = {_value(value)}" for key, value in asdict(rule).items() if value),
        ]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        printable, WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def _assignment(key: str, items: list[str]) -> list[str]:
    line = f"{key} = [{', '.join(items)}]"
    return [line] if len(line) <= WIDTH else [f"{key} = [", *(f"    {item}," for item in items), "]"]


def _entry_text(entry: Entry) -> str:
    keys = {key: value for key in _ENTRY_KEYS if (value := getattr(entry, key)) is not None}
    if len(keys) == 1:
        return _value(entry.column)
    return "{ " + ", ".join(f"{key} = {_value(value)}" for key, value in keys.items()) + " }"


def _value(value: Any) -> str:
    """JSON's strings, numbers and lists are TOML's too, except that TOML also escapes the character DEL."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_value(key)} = {_value(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
