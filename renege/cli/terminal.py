"""What the commands print: tables for people, or data alone."""

import functools
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from queuemodel.errors import InputError
from queuemodel.plain import to_json
from reports.document import Table, printable
from reports.tabular import comma_separated

FAILED, BAD_INPUT, NOT_REACHED = 1, 2, 3
PRINTED_CURVES = ("conditional_sf", "served_within")  # more would not fit a terminal; JSON has them all
QUIET_SECONDS = 1.0  # work that is quicker than this shows no progress

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print the table as CSV, and nothing else.")]


def note(text: str) -> None:
    """A line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Output:
    """The form that the user asked for."""

    as_json: AsJson = False
    as_csv: AsCsv = False

    def __post_init__(self) -> None:
        if self.as_json and self.as_csv:
            raise InputError("--json and --csv do not go together. Give one.")

    def show(
        self, data: Mapping[str, Any], columns: Mapping[str, Sequence[Any]], text: Callable[[], list[str]]
    ) -> None:
        """Print `data` as JSON, `columns` as CSV, or the paragraphs of `text`."""
        if self.as_json:
            print(to_json(data), flush=True)
        elif self.as_csv:
            print(comma_separated(list(columns), zip(*columns.values(), strict=True)), end="", flush=True)
        else:
            print("\n\n".join(filter(None, text())), flush=True)


def wrapped(text: str, first: str = "") -> str:
    """`text` after `first`, in lines that fit the terminal."""
    width = max(min(shutil.get_terminal_size((100, 24)).columns, 110), len(first) + 30)
    lines = textwrap.wrap(printable(text), width - len(first), break_long_words=False, break_on_hyphens=False)
    return first + ("\n" + " " * len(first)).join(lines)


def listing(title: str, rows: Sequence[tuple[str, str]]) -> str:
    width = max(len(name) for name, _ in rows)
    return "\n".join(
        [printable(title), *(wrapped(value, f"  {printable(name):<{width}}  ") for name, value in rows)]
    )


def grid(titles: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = ()) -> str:
    """Aligned columns. A title is folded to fit its cells, and a cell is never cut."""
    body = list(rows)
    widths = [max([12 if len(t) > 20 else 0, *(len(row[i]) for row in body)]) for i, t in enumerate(titles)]
    folded = [_folded(title, max(width, 12)) for title, width in zip(titles, widths, strict=True)]
    height = max(map(len, folded))
    head = list(zip(*([""] * (height - len(lines)) + lines for lines in folded), strict=True))
    widths = [max(map(len, column)) for column in zip(*head, *body, strict=True)]
    return "\n".join(
        "".join(f"  {cell:{'<' if i in left else '>'}{widths[i]}}" for i, cell in enumerate(row)).rstrip()
        for row in [*head, ["-" * width for width in widths], *body]
    )


def _folded(title: str, width: int) -> list[str]:
    """The lines of a title. A formula such as P(W > x) stays on one."""
    joined = re.sub(r"P\([^)]*\)", lambda formula: formula[0].replace(" ", "\0"), printable(title))
    lines = textwrap.wrap(joined, width, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def table(block: Table) -> str:
    assert isinstance(block.caption, str)  # formulas and references belong to whole reports
    left = [index for index, column in enumerate(block.columns) if not column.show]
    return (
        f"{wrapped(block.caption)}\n{grid([column.title for column in block.columns], block.shown(), left)}"
    )


@contextmanager
def progress(title: str, *, quiet: bool = False) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, to be told what is done out of how much. A file gets a line for each tenth."""
    if sys.stderr.isatty():
        with ExitStack() as stack:
            yield _bar(title, stack)
        return
    shown = -1

    def lines(done: int, total: int) -> None:
        nonlocal shown
        if not quiet and (tenths := 10 * done // max(total, 1)) > shown:
            shown = tenths
            note(f"{title} [{'#' * tenths:<10}] {done:,}/{total:,}")

    yield lines


def long_since(started: float) -> bool:
    """Whether work that began at this reading of `time.monotonic` has taken long enough to be mentioned."""
    return time.monotonic() - started > QUIET_SECONDS


@contextmanager
def late_progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """As `progress`, for work that is often too quick to need it."""
    started = time.monotonic()
    with progress(title) as update:
        yield lambda done, total: update(done, total) if long_since(started) else None


def _bar(title: str, stack: ExitStack) -> Callable[[int, int], None]:
    """A bar that appears when it is first told of progress, and is removed when `stack` closes."""

    @functools.cache
    def started() -> tuple[Any, Any]:
        from rich import console, progress

        bar = progress.Progress(console=console.Console(stderr=True), transient=True, redirect_stdout=False)
        return stack.enter_context(bar), bar.add_task(title, total=None)

    def update(done: int, total: int) -> None:
        bar, task = started()
        bar.update(task, completed=done, total=total)

    return update
