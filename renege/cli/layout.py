"""`renege layout`."""

from dataclasses import asdict
from typing import Annotated

import typer

from renege.cli import options as o
from renege.cli.log_options import TableOptions
from renege.cli.terminal import note

KIND = "What the file holds: log, intervals, roster, lengths or values. By default, what it seems to."


def layout(
    file: Annotated[str, typer.Argument(help="A log of calls, or a table.", metavar="FILE")],
    *,
    kind: Annotated[str | None, o.option(KIND, "KIND")] = None,
    interval: Annotated[str | None, o.option("The length of a table's intervals.", "TIME")] = None,
    reading: TableOptions,
) -> None:
    """Print the layout by which a file would be read, with each guess marked.

    Save it, edit it, and give it to --layout. The other options are written into it.
    """
    from waitlogs.layout_file import to_toml
    from waitlogs.proposing import propose

    if kind is None and (named := reading.kind_named):
        kind = {"totals": "intervals", "calls": "log"}[named]
    proposal = propose(file, kind, interval=interval, **asdict(reading))
    # TOML is UTF-8, whatever the terminal's encoding is.
    typer.echo(to_toml(proposal).encode(), nl=False)
    for refusal in proposal.refusals:
        note(f"To settle before the file can be read: {refusal.text}")
