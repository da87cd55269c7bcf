"""The command line. Each command imports what it needs when it runs, so that `solve` starts quickly."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from queuemodel.errors import AccuracyError, InputError, NoRootError
from queuemodel.version import __version__
from renege.cli import check, compare, fit, layout, patience, report, simulate, solve, staff
from renege.cli.groups import with_groups
from renege.cli.terminal import BAD_INPUT, NOT_REACHED, note

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    solve.solve,
    simulate.simulate,
    fit.fit,
    patience.patience,
    staff.staff,
    layout.layout,
    compare.compare,
    check.check,
    report.report,
):
    app.command(cls=staff.StaffCommand if _command is staff.staff else None)(with_groups(_command))


def _version(asked: bool) -> None:
    if asked:
        print(f"renege {__version__}")
        raise typer.Exit


@app.callback()
def _renege(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Exact answers, accuracy reports, fits and head counts for queues whose customers give up waiting.

    Exit status: 0 success, 1 a check failed, 2 bad input, 3 accuracy not reached, undecided, or no root.
    """


def main() -> None:
    """Run the command in `sys.argv`, and turn each error that users can meet into a message and a status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
        try:
            app(prog_name="renege")
        except (InputError, AccuracyError, NoRootError) as error:
            note(f"Error: {error}")
            sys.exit(BAD_INPUT if isinstance(error, InputError) else NOT_REACHED)
        except OSError as error:
            note(f"Error: {error}. Nothing more was written.")
            if sys.stdout is sys.__stdout__:  # or Python would try to write it again as it ends
                os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            sys.exit(BAD_INPUT)
