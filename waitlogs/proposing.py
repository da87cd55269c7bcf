"""The layout by which a file of any kind would be read."""

from contextlib import suppress
from typing import Any

from queuemodel.errors import InputError
from queuemodel.inputs import one_of
from waitlogs.intervals import propose_intervals
from waitlogs.layout import KINDS, Proposal
from waitlogs.layout_file import load_layout
from waitlogs.logs import propose_log
from waitlogs.series import kind_of, propose_series


def propose(source: Any, kind: str | None = None, **options: Any) -> Proposal:
    """The proposal for a `kind` of file, or for the kind that it seems to be. `options` are a reader's."""
    layout = load_layout(options.get("layout"))
    if kind is not None or layout is not None:
        return _propose(one_of("kind", kind or (layout and layout.kind), list(KINDS)), source, options)
    seems = kind_of(source, **{name: options.get(name) for name in ("decimal", "sheet", "encoding")})
    if seems == "calls":
        return _propose("log", source, options)
    if seems == "totals":
        proposal = _propose("intervals", source, options)
        has_calls = proposal.layout.columns.keys() & {"calls", "answered", "service_time"}
        is_roster = "on_duty" in proposal.layout.columns and not has_calls
        return _propose("roster", source, options) if is_roster else proposal
    # Its headings say little, so it is of the first kind that can be read, or else a log.
    for each in ("values", "log", "lengths"):
        with suppress(InputError):
            if not (proposal := _propose(each, source, options)).refusals:
                return proposal
    return _propose("log", source, options)


def _propose(kind: str, source: Any, options: dict[str, Any]) -> Proposal:
    arguments = options | {"source": source}
    if kind == "log":
        return propose_log(arguments)
    return (
        propose_series(kind, arguments)
        if kind in ("values", "lengths")
        else propose_intervals(kind, arguments)
    )
