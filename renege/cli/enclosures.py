"""What `--prove` adds to the output of `renege solve`."""

from typing import Any

from crosscheck.proofs import Proof
from crosscheck.proofs.enclosure import in_full, spelled
from crosscheck.proofs.proof import NO_BOUND
from queuemodel.measures import MEASURES
from renege.cli.terminal import grid, listing, wrapped


def data(proof: Proof) -> dict[str, Any]:
    """The keys that the JSON gains."""
    whole = proof.to_dict()
    return {key: whole[key] for key in ("enclosures", "proof")}


def columns(proof: Proof) -> dict[str, list[float]]:
    """The columns that the CSV gains."""
    low, high = proof.measure("conditional_sf")
    return {"conditional_sf_low": low.tolist(), "conditional_sf_high": high.tolist()}


def text(proof: Proof) -> list[str]:
    """The paragraphs that the terminal gains."""
    rows, curves = [], {"x": [in_full(x) for x in proof.at]}
    for name, enclosure in proof.enclosures.items():
        if name in ("conditional_sf", "served_within"):
            curves[MEASURES[name].title] = list(map(spelled, *enclosure))
        elif not MEASURES[name].curve and name != "p_blocked":
            rows.append((MEASURES[name].title, spelled(*enclosure)))
    for name, reason in proof.unproved.items():
        if reason != NO_BOUND:
            rows.append((MEASURES[name].title, f"Not proved. {reason}"))
    return [
        listing("Proved enclosures", rows),
        grid(list(curves), zip(*curves.values(), strict=True), left=range(1, len(curves))),
        wrapped(proof.premise),
    ]
