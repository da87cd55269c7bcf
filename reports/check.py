"""The report of one check."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from crosscheck.provenance import Results
from crosscheck.verdicts.verdict import Tolerance
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, Measure
from reports import common
from reports.document import Block, Column, Document, Figure, Points, Section, Table, Tone
from reports.drawing import GREEN, INK, ORANGE, legend
from reports.numbers import array, digits, signed_percent, tiny

TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "undecided": "caution"}
MOST_ROWS = 40
MOST_DOTS = 60


@dataclass(frozen=True, eq=False)
class Checked:
    """The values of a stored check, in order of x. Those from before `measure` was stored are of the tail."""

    measure: Measure
    simulated: bool
    x: Array
    reference: Array
    reference_error: Array
    values: Array
    se: Array
    allowed: Array

    @classmethod
    def of(cls, results: Results) -> "Checked":
        keys = ("reference", "values", "values_se")
        if "measure" not in results:
            keys = ("exact_sf", "conditional_sf", "conditional_sf_se")
        errors = results.get("reference_error") or [results["error"]] * len(results["x"])
        table = array([results["x"], errors, *(results[key] for key in keys)])
        x, error, reference, values, se = table[:, np.argsort(table[0], kind="stable")]
        allowed = Tolerance(results["atol"], results["rtol"]).allowed(reference)
        measure = MEASURES[results.get("measure", "conditional_sf")]
        return cls(measure, results["method"] == "simulation", x, reference, error, values, se, allowed)

    @property
    def source(self) -> str:
        return "simulated" if self.simulated else "exact"


def document(results: Results) -> Document:
    checked = Checked.of(results)
    blocks: list[Block] = [_values(checked, results["worst_x"])]
    if checked.measure.curve:
        caption = "The two curves, and their difference inside the tolerance. Bars are two standard errors."
        blocks.insert(0, Figure("errors", caption, partial(_draw, checked), 3.8))
    if results["shares"]:
        columns = [Column("share"), Column("exact", digits(6)), Column("in the log", digits(6))]
        columns.append(Column("standard error", digits(2)))
        shares = [[share[key] for key in ("name", "exact", "observed", "se")] for share in results["shares"]]
        blocks.append(Table("shares", "The shares that are held to the same tolerance.", columns, shares))
    seeds = (
        "The command's, or else 1." if checked.simulated else "None: the same input gives the same verdict."
    )
    sections = [
        Section(
            "What was checked", [Points([(lead, text, None) for lead, text in _facts(checked, results)])]
        ),
        Section("The queue", [common.MODEL, common.queues_table([("checked", results["queue"])])]),
        Section("Errors", blocks),
        common.reproduction(results, seeds),
    ]
    verdict = f"{results['verdict'].capitalize()}. {results['reason']}"
    title = f"A candidate against the {checked.source} {checked.measure.title}"
    return Document(title, verdict, TONES[results["verdict"]], sections)


def _facts(checked: Checked, results: Results) -> list[tuple[str, str]]:
    measure, x, worst, error = (
        checked.measure,
        checked.x,
        results["worst_error"],
        tiny(float(results["error"])),
    )
    where = f", at x = {float(results['worst_x']):.6g}" if measure.curve else ""
    points = f"{len(x):,}, from {x.min():.4g} to {x.max():.4g}. The verdict says nothing of other points."
    reference = f"By {results['method']}, with a stated error of {error}."
    if checked.simulated:
        reference = (
            f"Nothing is exact for this queue, so it is a simulation of {results['customers']:,} customers, "
            f"with a standard error of at most {error}."
        )
    return [
        ("Candidate.", f"{results['candidate'][0].upper()}{results['candidate'][1:]}."),
        ("Measure.", f"{measure.title}: {measure.meaning}."),
        ("Tolerance.", f"{results['atol']:g} + {results['rtol']:g} × the {checked.source} value."),
        ("Worst error.", "None was measured." if worst is None else f"{float(worst):.3g}{where}."),
        *([("Points.", points)] if measure.curve else []),
        ("Reference.", reference),
        *(("Read.", sentence) for sentence in results.get("how", [])),
    ]


def _values(c: Checked, worst_x: float | None) -> Table:
    rows = np.linspace(0, len(c.x) - 1, min(len(c.x), MOST_ROWS)).astype(int)
    rows = np.union1d(rows, np.flatnonzero(c.x == array(worst_x))[:1])
    with np.errstate(all="ignore"):
        shown = [(Column("x", digits(6)), c.x)] if c.measure.curve else []
        shown.append((Column(c.source, digits(8)), c.reference))
        shown += [(Column("the simulation's standard error", digits(2)), c.reference_error)] * c.simulated
        shown += [
            (Column("candidate", digits(8)), c.values),
            (Column("its standard error", digits(2)), c.se),
            (Column("error", digits(3)), c.values - c.reference),
            (Column("relative error", signed_percent), c.values / c.reference - 1),
            (Column("allowed", digits(3)), c.allowed),
        ]
    some = "" if len(rows) == len(c.x) else f", at {len(rows)} of the points"
    columns, cells = zip(*shown, strict=True)
    return Table(
        "values", f"The candidate against the reference{some}.", columns, np.array(cells).T[rows].tolist()
    )


def _draw(checked: Checked, canvas: Canvas) -> None:
    se = np.hypot(checked.se, checked.reference_error) if checked.simulated else checked.se
    table = np.array([checked.x, checked.reference, checked.values, se, checked.allowed])
    x, reference, values, se, allowed = np.where(np.abs(table) < 1e100, table, np.nan)
    left, right = canvas.subplots(1, 2)
    style = "o" if len(x) <= MOST_DOTS else "-"
    left.plot(
        x, reference, ".-" if len(x) <= MOST_DOTS else "-", color=INK, linewidth=2.5, label=checked.source
    )
    left.plot(x, values, style, color=ORANGE, label="candidate")
    right.fill_between(x, -allowed, allowed, color=GREEN, alpha=0.18, linewidth=1, label="tolerance")
    right.axhline(0, color=INK, linewidth=0.8)
    right.errorbar(x, values - reference, 2 * se if (se > 0).any() else None, fmt=style, color=ORANGE)
    left.set(xlabel="x", ylabel=checked.measure.title)
    right.set(xlabel="x", ylabel=f"candidate − {checked.source}")
    legend(canvas, [left, right])
