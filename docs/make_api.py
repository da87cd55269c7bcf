"""Write api.md from the docstrings of what `renege` exports. Run it with `make api`."""

import inspect
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import renege

PAGE = Path(__file__).with_name("api.md")
OPENING = """# Python API

`make api` writes this page from the docstrings, and the tests run their examples. `help` shows an example for
each result, law and method too. The [reference](reference.md) has the measures and the commands.
"""
SECTION = re.compile(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", re.MULTILINE)
LISTS = ("Parameters", "Returns", "Raises", "Warns", "Attributes")
MODELS = (renege.Queue, renege.Day, renege.Classes)


def without_examples(docstring: str) -> str:
    return docstring.partition("\nExamples\n")[0]


def signature(function: Any) -> str:
    """The parameters, without their annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def markdown(docstring: str) -> str:
    """A docstring in NumPy's style, as Markdown."""
    text, *sections = SECTION.split(docstring)
    blocks = [text.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in LISTS:
            blocks += [f"*{title}*", "\n".join(map(item, re.split(r"\n(?=\S)", body.strip())))]
        else:
            paragraphs = body.strip().split("\n\n")
            blocks += [f"```pycon\n{each}\n```" if each.startswith(">>>") else each for each in paragraphs]
    return "\n\n".join(blocks)


def item(entry: str) -> str:
    head, _, meaning = entry.partition("\n")
    name, _, kind = head.partition(" : ")
    return (
        f"- `{name}`" + (f" ({kind})" if kind else "") + (f": {' '.join(meaning.split())}" if meaning else "")
    )


def members(kind: type) -> list[str]:
    """The documented public members of a class, but for those that another exported class lists."""
    exported = [base for base in kind.__mro__[1:] if getattr(renege, base.__name__, None) is base]
    rows, sections = [], []
    for name, member in inspect.getmembers_static(kind):
        is_property = isinstance(member, property | cached_property)
        if name.startswith("_") or any(hasattr(base, name) for base in exported):
            continue
        if (is_property or inspect.isfunction(member)) and member.__doc__:
            call, docstring = (
                name + ("" if is_property else signature(member)),
                inspect.cleandoc(member.__doc__),
            )
            if SECTION.search(docstring):
                sections += [
                    f"#### `{kind.__name__}.{name}`",
                    f"`{call}`",
                    markdown(without_examples(docstring)),
                ]
            else:
                first = " ".join(docstring.split("\n\n")[0].split()).replace("|", "\\|")
                rows.append(f"| `{call}` | {first} |")
    return ["\n".join(["| member | meaning |", "|---|---|", *rows])] * bool(rows) + sections


def group(value: Any) -> str:
    if not inspect.isclass(value):
        return "Functions"
    if issubclass(value, Exception):
        return "Errors and warnings"
    return "Laws" if issubclass(value, renege.Distribution) else "Models and results"


def page() -> str:
    blocks = [OPENING.strip()]
    exports = {name: getattr(renege, name) for name in renege.__all__ if not name.startswith("_")}
    for title in ("Functions", "Models and results", "Laws", "Errors and warnings"):
        blocks.append(f"## {title}")
        for name, value in exports.items():
            if group(value) == title:
                blocks.append(f"### `{name}`")
                if title == "Functions" or value in MODELS:
                    blocks.append(f"`{name}{signature(value)}`")
                docstring = inspect.getdoc(value) or ""
                is_made = title == "Functions" or value in MODELS
                blocks.append(markdown(docstring if is_made else without_examples(docstring)))
                if inspect.isclass(value):
                    blocks += members(value)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
