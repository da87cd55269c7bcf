"""The report of one check."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from crosscheck.provenance import Results
from queuemodel.display import CONDITIONAL_TAIL
from reports import common
from reports.document import Block, Column, Document, Figure, Points, Section, Table, Tone
from reports.drawing import GREEN, INK, ORANGE, legend
from reports.numbers import array, digits, signed_percent, tiny

TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "undecided": "caution"}
MOST_ROWS = 40
MOST_DOTS = 60


def document(results: Results) -> Document:
    x, exact, values, se = _columns(results)
    worst = results["worst_error"]
    facts = [
        ("Candidate.", f"{results['candidate'][0].upper()}{results['candidate'][1:]}."),
        ("Tolerance.", f"{results['atol']:g} + {results['rtol']:g} × the exact tail, at every point."),
        (
            "Worst error.",
            "None was measured."
            if worst is None
            else f"{float(worst):.3g}, at x = {float(results['worst_x']):.6g}.",
        ),
        (
            "Points.",
            f"{len(x):,}, from {x.min():.4g} to {x.max():.4g}. The verdict says nothing of other points.",
        ),
        ("Reference.", f"By {results['method']}, with a stated error of {tiny(results['error'])}."),
        *(("Read.", sentence) for sentence in results.get("how", [])),
    ]
    rows = np.linspace(0, len(x) - 1, min(len(x), MOST_ROWS)).astype(int)
    rows = np.union1d(rows, np.flatnonzero(x == float(results["worst_x"]))[:1])
    with np.errstate(all="ignore"):
        table = np.array(
            [x, exact, values, se, values - exact, values / exact - 1, _allowed(results, exact)]
        ).T
    titles = [("x", 6), ("exact", 8), ("candidate", 8), ("its standard error", 2), ("error", 3)]
    columns = [Column(title, digits(count)) for title, count in titles]
    columns += [Column("relative error", signed_percent), Column("allowed", digits(3))]
    some = "" if len(rows) == len(x) else f", at {len(rows)} of the points"
    blocks: list[Block] = [
        Figure(
            "errors",
            "The two tails, and their difference inside the tolerance. Bars are two standard errors.",
            partial(_draw, results),
            3.8,
        ),
        Table("values", f"The candidate against the exact tail{some}.", columns, table[rows].tolist()),
    ]
    if results["shares"]:
        columns = [
            Column("share"),
            Column("exact", digits(6)),
            Column("in the log", digits(6)),
            Column("standard error", digits(2)),
        ]
        shares = [[share[key] for key in ("name", "exact", "observed", "se")] for share in results["shares"]]
        blocks.append(Table("shares", "The shares that are held to the same tolerance.", columns, shares))
    sections = [
        Section("What was checked", [Points([(lead, text, None) for lead, text in facts])]),
        Section("The queue", [common.QUANTITY, common.queues_table([("checked", results["queue"])])]),
        Section("Errors", blocks),
        common.reproduction(results, "None: the same input gives the same verdict."),
    ]
    verdict = f"{results['verdict'].capitalize()}. {results['reason']}"
    return Document(
        "A candidate against the exact offered wait", verdict, TONES[results["verdict"]], sections
    )


def _columns(results: Results) -> np.ndarray:
    """x, the exact tail, the candidate's and its standard error, in order of x."""
    table = array([results[key] for key in ("x", "exact_sf", "conditional_sf", "conditional_sf_se")])
    return table[:, np.argsort(table[0], kind="stable")]


def _allowed(results: Results, exact: np.ndarray) -> np.ndarray:
    return results["atol"] + results["rtol"] * exact


def _draw(results: Results, canvas: Canvas) -> None:
    table = _columns(results)
    x, exact, values, se = np.where(np.abs(table) < 1e100, table, np.nan)
    left, right = canvas.subplots(1, 2)
    style = "o" if len(x) <= MOST_DOTS else "-"
    left.plot(x, exact, ".-" if len(x) <= MOST_DOTS else "-", color=INK, linewidth=2.5, label="exact")
    left.plot(x, values, style, color=ORANGE, label="candidate")
    allowed = _allowed(results, exact)
    right.fill_between(x, -allowed, allowed, color=GREEN, alpha=0.18, linewidth=1, label="tolerance")
    right.axhline(0, color=INK, linewidth=0.8)
    right.errorbar(x, values - exact, 2 * se if (se > 0).any() else None, fmt=style, color=ORANGE)
    left.set(xlabel="x", ylabel=CONDITIONAL_TAIL)
    right.set(xlabel="x", ylabel="candidate − exact")
    legend(canvas, [left, right])
