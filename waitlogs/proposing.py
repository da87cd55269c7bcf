"""The layout by which a file of any kind would be read."""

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
    kinds = ["intervals", "roster"] if seems == "totals" else ["values", "log", "lengths", "intervals"]
    proposals = []
    for each in kinds:
        try:
            proposals.append(_propose(each, source, options))
        except InputError:
            if each == kinds[-1] and not proposals:
                raise
    whole = [each for each in proposals if not each.refusals]
    # A table of calls that cannot be read yet is not a roster, although it may have agents too.
    has_calls = proposals[0].layout.kind == "intervals" and not _lacks_calls(proposals[0])
    if whole and not has_calls:
        return whole[0]
    return (
        proposals[0]
        if seems == "totals"
        else max(proposals, key=lambda each: (len(each.layout.columns), each.layout.kind == "log"))
    )


def _lacks_calls(proposal: Proposal) -> bool:
    return any(
        refusal.role == "calls" and refusal.text.startswith("Cannot tell") for refusal in proposal.refusals
    )


def _propose(kind: str, source: Any, options: dict[str, Any]) -> Proposal:
    arguments = options | {"source": source}
    if kind == "log":
        return propose_log(arguments)
    return (
        propose_series(kind, arguments)
        if kind in ("values", "lengths")
        else propose_intervals(kind, arguments)
    )
