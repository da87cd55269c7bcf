"""The report of one check."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from numpy.typing import NDArray

from crosscheck.provenance import Results
from crosscheck.studies.outcomes import SIMULATION, QueueFacts
from crosscheck.studies.stored import from_data
from crosscheck.verdicts.verdict import OVERALL, Share, Tolerance
from queuemodel.inputs import Array
from queuemodel.measures import MEASURES, Measure
from reports import common
from reports.document import Block, Column, Document, Figure, Points, Section, Table, Tone
from reports.drawing import GREEN, INK, ORANGE, label, legend
from reports.numbers import digits, signed_percent, tiny

TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "undecided": "caution"}
# The keys under which the first release, which checked only the tail, stored the values.
FIRST_KEYS = {"reference": "exact_sf", "values": "conditional_sf", "values_se": "conditional_sf_se"}
MOST_ROWS = 40
MOST_DOTS = 60
MOST_TICKS = 8
LARGEST_DRAWN = 1e100


@dataclass(frozen=True, kw_only=True, eq=False)
class Checked:
    """A stored check. The arrays have an entry for each point of each part."""

    verdict: str
    reason: str
    candidate: str
    queue: QueueFacts
    measure: str = "conditional_sf"
    atol: float
    rtol: float
    worst_error: float | None
    worst_x: float
    worst_part: str | None = None
    method: str
    error: float
    customers: int | None = None
    precision_reached: bool | None = None
    enclosures: dict[str, Array] = field(default_factory=dict)
    premise: str = ""
    parts: list[str] | None = None
    x: Array
    reference: Array
    reference_error: Array | None = None
    values: Array
    values_se: Array
    shares: list[Share]
    how: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, results: Results) -> "Checked":
        renamed = {new: results[old] for new, old in FIRST_KEYS.items() if old in results}
        return from_data(cls, renamed | results)

    @property
    def quantity(self) -> Measure:
        return MEASURES[self.measure]

    @property
    def simulated(self) -> bool:
        return self.method == SIMULATION

    @property
    def source(self) -> str:
        return "simulated" if self.simulated else "proved" if self.enclosures else "exact"

    @property
    def simulation_se(self) -> Array:
        known = self.reference_error if self.simulated else None
        return np.zeros(len(self.x)) if known is None else known

    @property
    def allowed(self) -> Array:
        return Tolerance(self.atol, self.rtol).allowed(self.reference)

    @cached_property
    def order(self) -> NDArray[np.intp]:
        """The indices of the entries: part by part, or else in order of x."""
        return np.arange(len(self.x)) if self.parts else np.argsort(self.x, kind="stable")


def document(results: Results) -> Document:
    checked = Checked.of(results)
    blocks: list[Block] = [_values(checked)]
    if checked.quantity.curve or len(checked.x) > 1:
        caption = (
            "The candidate and the reference, and their difference inside the tolerance. Bars are two "
            "standard errors."
        )
        if checked.parts and checked.quantity.curve:
            caption += " Within each part, x rises from left to right."
        blocks.insert(0, Figure("errors", caption, partial(_draw, checked), 3.8))
    if checked.shares:
        blocks.append(_shares(checked))
    seeds = (
        "The command's, or else 1." if checked.simulated else "None: the same input gives the same verdict."
    )
    queue: list[Block] = [common.MODEL, common.queues_table([("checked", checked.queue)])]
    if checked.parts:
        queue.append(
            "The model has periods or classes. The table gives its mean rate and load and its largest head "
            "count, and results.json holds all of it."
        )
    sections = [
        Section("What was checked", [Points([(lead, text, None) for lead, text in _facts(checked)])]),
        Section("The queue", queue),
        Section("Errors", blocks),
        common.reproduction(results, seeds),
    ]
    verdict = f"{checked.verdict.capitalize()}. {checked.reason}"
    title = f"A candidate against the {checked.source} {checked.quantity.title}"
    return Document(title, verdict, TONES[checked.verdict], sections)


def _facts(checked: Checked) -> list[tuple[str, str]]:
    measure, x = checked.quantity, np.unique(checked.x)
    worst = "None was measured"
    if checked.worst_error is not None:
        worst = f"{checked.worst_error:.3g}"
        worst += f", in the part “{checked.worst_part}”" if checked.worst_part not in (None, OVERALL) else ""
        worst += f", at x = {checked.worst_x:.6g}" if measure.curve else ""
    points = f"{len(x):,}, from {x.min():.4g} to {x.max():.4g}. The verdict says nothing of other points."
    return [
        ("Candidate.", f"{common.capital(checked.candidate)}."),
        ("Measure.", f"{measure.title}: {measure.meaning}."),
        ("Tolerance.", f"{checked.atol:g} + {checked.rtol:g} × the {checked.source} value."),
        ("Worst error.", f"{worst}."),
        *([("Points.", points)] if measure.curve else []),
        ("Reference.", _reference(checked)),
        *(("Read.", sentence) for sentence in checked.how),
    ]


def _reference(checked: Checked) -> str:
    error = tiny(checked.error)
    if checked.enclosures:
        return (
            f"An enclosure in ball arithmetic. The true value is within about {error} of its midpoint, and a "
            f"pass or a fail is a theorem. {checked.premise}"
        )
    if not checked.simulated:
        return f"By {checked.method}, with a stated error of {error}."
    short = (
        " That is short of the precision that was asked for." if checked.precision_reached is False else ""
    )
    return (
        f"Nothing is exact for this queue, so it is a simulation of {checked.customers:,} customers, with a "
        f"standard error of at most {error}.{short}"
    )


def _shares(checked: Checked) -> Table:
    columns = [
        Column("share"),
        Column(checked.source, digits(6)),
        Column("in the log", digits(6)),
        Column("standard error", digits(2)),
    ]
    rows = [[share.name, share.exact, share.observed, share.se] for share in checked.shares]
    return Table("shares", "The shares that are held to the same tolerance.", columns, rows)


def _values(checked: Checked) -> Table:
    """Rows spread evenly over the entries, and the worst entry's. Every part has its row of a number."""
    count, curve = len(checked.x), checked.quantity.curve
    kept = np.linspace(0, count - 1, min(count, MOST_ROWS) if curve else count).astype(int)
    worst = checked.x == checked.worst_x
    if checked.parts:
        worst &= np.array(checked.parts) == checked.worst_part
    rows = checked.order[np.union1d(kept, np.flatnonzero(worst[checked.order])[:1])]

    shown: list[tuple[Column, Array | list[str]]] = []
    if checked.parts:
        shown.append((Column("part"), checked.parts))
    if curve:
        shown.append((Column("x", repr if checked.enclosures else digits(6)), checked.x))
    if checked.enclosures:
        low, high = checked.enclosures[checked.measure].reshape(-1, 2).T
        shown += [(Column("at least", repr), low), (Column("at most", repr), high)]
    else:
        shown.append((Column(checked.source, digits(8)), checked.reference))
    if checked.simulated:
        shown.append((Column("the simulation's standard error", digits(2)), checked.simulation_se))
    with np.errstate(all="ignore"):
        shown += [
            (Column("candidate", digits(8)), checked.values),
            (Column("its standard error", digits(2)), checked.values_se),
            (Column("error", digits(3)), checked.values - checked.reference),
            (Column("relative error", signed_percent), checked.values / checked.reference - 1),
            (Column("allowed", digits(3)), checked.allowed),
        ]
    some = "" if len(rows) == count else f", at {len(rows)} of the points"
    cells = [[values[row] for _, values in shown] for row in rows]
    columns = [column for column, _ in shown]
    return Table(
        "values", f"The candidate against the reference{some}.", columns, cells, grouped=bool(checked.parts)
    )


def _draw(checked: Checked, canvas: Canvas) -> None:
    se = np.hypot(checked.values_se, checked.simulation_se)
    table = np.array([checked.x, checked.reference, checked.values, se, checked.allowed])[:, checked.order]
    x, reference, values, se, allowed = np.where(np.abs(table) < LARGEST_DRAWN, table, np.nan)
    left, right = canvas.subplots(1, 2)
    few = len(x) <= MOST_DOTS
    line, style = (".-", "o") if few else ("-", "-")
    if checked.parts:
        x, line, style = np.arange(len(x)), "s" if few else ".", "o" if few else "."
    left.plot(x, reference, line, color=INK, linewidth=2.5, label=checked.source)
    left.plot(x, values, style, color=ORANGE, label="candidate")
    right.fill_between(x, -allowed, allowed, color=GREEN, alpha=0.18, linewidth=1, label="tolerance")
    right.axhline(0, color=INK, linewidth=0.8)
    right.errorbar(x, values - reference, 2 * se if (se > 0).any() else None, fmt=style, color=ORANGE)
    left.set(xlabel="x", ylabel=checked.quantity.title)
    right.set(xlabel="x", ylabel=f"candidate − {checked.source}")
    if checked.parts:
        for ax in (left, right):
            _name_parts(ax, checked.parts)
    legend(canvas, [left, right])


def _name_parts(ax: Axes, parts: list[str]) -> None:
    """A tick at the first entry of some of the parts."""
    names = list(dict.fromkeys(parts))
    names = names[:: -(-len(names) // MOST_TICKS)]
    ticks = [parts.index(name) for name in names]
    ax.set_xticks(ticks, [label(name, 16) for name in names], rotation=30, ha="right", parse_math=False)
    ax.set_xlabel("")
