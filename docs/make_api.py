"""Write api.md from the docstrings of what `renege` exports. Run it with `make api`."""

import inspect
import re
from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Any

import renege
from queuemodel.measures import MEASURES

PAGE = Path(__file__).with_name("api.md")
OPENING = """# Python API

`make api` writes this page from the docstrings. `help` shows them in full, with the examples and the
parameters of each method. The [reference](reference.md) has the commands, and the
[measures](reference.md#measures), which are not listed again under each result.
"""
LAWS_OPENING = "[Laws](laws.md) has the string for each class, and explains `mean`, `cv`, `scv` and `shift`."
SHARED_BY = 3  # a parameter that this many laws describe in the same words is left to laws.md
SECTION = re.compile(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", re.MULTILINE)
LISTS = ("Parameters", "Returns", "Raises", "Warns", "Attributes")
MODELS = (renege.Queue, renege.Day, renege.Classes)
EXPORTS = {name: getattr(renege, name) for name in renege.__all__ if not name.startswith("_")}
# The page leaves out these members. They lack an underscore only because other modules of renege use them.
INTERNAL = {
    "excess_unchecked",
    "exits",
    "exponential_mean",
    "extras",
    "like_clockwork",
    "parts",
    "probe_times",
    "quality",
    "quality_rows",
    "relevant_reasons",
    "resampled",
    "rootless_warning",
    "rounded",
    "sf_unchecked",
    "stepwise",
    "unless_inaccurate",
}


def signature(function: Any) -> str:
    """The parameters, without their annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def sections(docstring: str) -> dict[str, str]:
    """The body of each section of a docstring in NumPy's style, by its title."""
    _, *parts = SECTION.split(docstring)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def markdown(docstring: str) -> str:
    """A docstring without its examples, as Markdown."""
    blocks = [SECTION.split(docstring)[0].strip()]
    for title, body in sections(docstring).items():
        if title in LISTS:
            blocks += [f"*{title}*", "\n".join(items(body))]
        elif title != "Examples":
            blocks.append(body.strip())
    return "\n\n".join(blocks)


def items(body: str) -> list[str]:
    """The entries of a section such as Parameters, as the items of a list."""
    return [item(each) for each in re.split(r"\n(?=\S)", body.strip()) if each]


def item(entry: str) -> str:
    """One entry of a docstring's list. The signature already shows which parameters are optional."""
    head, _, meaning = entry.partition("\n")
    name, _, kind = head.removesuffix(", optional").partition(" : ")
    line = f"- `{name}`"
    if kind and kind != "optional":
        line += f" ({kind})"
    if meaning:
        line += f": {one_line(meaning)}"
    return line


def one_line(text: str) -> str:
    return " ".join(text.split())


def summary(docstring: str) -> str:
    """The text before a docstring's first section."""
    return one_line(SECTION.split(docstring)[0])


def attributes(kind: type) -> set[str]:
    """The names that the docstring of a class lists as its attributes."""
    listed = sections(inspect.getdoc(kind) or "").get("Attributes", "")
    heads = re.findall(r"^\w+(?:, \w+)*", listed, re.MULTILINE)
    return {name for head in heads for name in head.split(", ")}


def members(kind: type) -> dict[str, Any]:
    """The documented members of a class, without those that its docstring, a base or the reference lists."""
    bases = [base for base in kind.__mro__[1:] if base in EXPORTS.values()]
    left_out = INTERNAL | attributes(kind) | set(MEASURES)
    found = {}
    for name, member in inspect.getmembers_static(kind):
        if name.startswith("_") or name in left_out or any(hasattr(base, name) for base in bases):
            continue
        if (isinstance(member, property | cached_property) or inspect.isfunction(member)) and member.__doc__:
            found[name] = member
    return found


def member_item(name: str, member: Any) -> str:
    """A member's summary, and what it returns if that is of a class that has no entry of its own."""
    docstring = inspect.cleandoc(member.__doc__)
    if inspect.isfunction(member):
        name += signature(member)
    line = f"- `{name}`: {summary(docstring)}"
    returned, _, meaning = sections(docstring).get("Returns", "").partition("\n")
    if returned.istitle() and returned.isidentifier() and returned not in EXPORTS:
        line += f" Returns `{returned}`: {one_line(meaning)}"
    if name.startswith("replace("):  # only its parameter says what stays the same
        line += f"\n  {item(sections(docstring)['Parameters'].strip())}"
    return line


def member_list(kind: type, listed_under: dict[Any, str]) -> list[str]:
    """The members of a class. One that is in `listed_under` is only named, and the others are added to it."""
    lines = []
    shared: dict[str, list[str]] = {}
    for name, member in members(kind).items():
        if member in listed_under:
            shared.setdefault(listed_under[member], []).append(name)
        else:
            listed_under[member] = kind.__name__
            lines.append(member_item(name, member))
    for other, names in shared.items():
        lines.append(f"- `{', '.join(names)}`: As for `{other}`.")
    if not lines:
        return []
    return ["*Members*", "\n".join(lines)]


def entry(name: str, value: Any, listed_under: dict[Any, str]) -> list[str]:
    """The section for one export. Only what users call has a signature."""
    blocks = [f"### `{name}`"]
    if not inspect.isclass(value) or value in MODELS:
        blocks.append(f"`{name}{signature(value)}`")
    blocks.append(markdown(inspect.getdoc(value) or ""))
    if inspect.isclass(value):
        blocks += member_list(value, listed_under)
    return blocks


def law_list(laws: dict[str, Any]) -> str:
    """An item for each law, and below it the parameters and members that are its own."""
    docstrings = {name: inspect.getdoc(law) or "" for name, law in laws.items()}
    parameters = {name: items(sections(text).get("Parameters", "")) for name, text in docstrings.items()}
    uses = Counter(each for listed in parameters.values() for each in listed)
    lines = []
    for name, law in laws.items():
        lines.append(f"- `{name}`: {summary(docstrings[name])}")
        lines += [f"  {each}" for each in parameters[name] if uses[each] < SHARED_BY]
        lines += [f"  {member_item(*each)}" for each in members(law).items()]
    return "\n".join(lines)


def error_list(errors: dict[str, Any]) -> str:
    return "\n".join(
        f"- `{name}` ({error.__base__.__name__}): {summary(error.__doc__)}" for name, error in errors.items()
    )


def group(value: Any) -> str:
    if not inspect.isclass(value):
        return "Functions"
    if issubclass(value, Exception):
        return "Errors and warnings"
    if value in (renege.Distribution, renege.Law):
        return "What every law has"
    return "Laws" if issubclass(value, renege.Law) else "Models and results"


def exports_in(title: str) -> dict[str, Any]:
    return {name: value for name, value in EXPORTS.items() if group(value) == title}


def page() -> str:
    blocks = [OPENING.strip()]
    listed_under: dict[Any, str] = {}
    for title in ("Functions", "Models and results", "What every law has"):
        blocks.append(f"## {title}")
        for name, value in exports_in(title).items():
            blocks += entry(name, value, listed_under)
    blocks += ["## Laws", LAWS_OPENING, law_list(exports_in("Laws"))]
    blocks += ["## Errors and warnings", error_list(exports_in("Errors and warnings"))]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
