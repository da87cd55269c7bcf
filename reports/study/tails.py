"""The curves of a study: some tails drawn whole, the families' errors, and the values at its points."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from crosscheck.studies.outcomes import CaseResult, FamilyFit, StudyResult
from crosscheck.studies.ranking import Board
from queuemodel.display import CONDITIONAL_TAIL
from queuemodel.inputs import Array
from queuemodel.measures import Estimate
from queuemodel.solution import justified
from reports.common import FOLDED_FROM, estimate_cells, typeset
from reports.document import Block, Column, Figure, Printed, Table, Tone
from reports.numbers import digits, fixed, signed_percent, span
from reports.prose import Text
from reports.study import figures
from reports.study.figures import TAIL
from reports.study.findings import Labels

MOST_PANELS = 12  # a study with more queues has only its worst few drawn
WORST_PANELS = 3
LAST_DIGIT = 1e-11  # relative to an exact value, so that about ten digits are printed


def findings(
    cases: list[CaseResult], families: Sequence[str], labels: Labels
) -> list[tuple[Text, Text, Tone | None]]:
    found: list[tuple[Text, Text, Tone | None]] = []
    for family in families:
        tried = [(case, case.families[family]) for case in cases if family in case.families]
        rooted = [(case, fit) for case, fit in tried if not fit.no_root]
        text = (
            f"No root on {len(tried) - len(rooted):,} of {len(tried):,}. " if len(rooted) < len(tried) else ""
        )
        if rooted:
            errors, far = np.array([(fit.worst_error, fit.p99) for _, fit in rooted], float).T
            case, worst = rooted[errors.argmax()]
            text += (
                f"Its largest error over the whole tail is {np.median(errors):.2g} in the median queue, and "
                f"{errors.max():.2g} at worst ({labels[case.name]}, x = {worst.worst_x:.3g}). At the true "
                f"99th percentile its tail is off by {span(far, signed_percent)}."
            )
        found.append((f"The family {family}.", text or "Not tried, for want of an exact answer.", None))
    return found


def blocks(result: StudyResult, boards: list[Board], labels: Labels) -> list[Block]:
    board = next((each for each in boards if each.measure.name == TAIL), None)
    drawn, which = _chosen(result.rows, board)
    if not drawn or TAIL not in result.settings.wanted:
        return []
    tables: list[Block] = [families_table(result.cases)] if any(c.families for c in result.cases) else []
    if board is None:  # or its own section has the values
        tables.append(values_table(result.cases, result.settings.families))
    if board and len(result.cases) > MOST_PANELS and set(board.names) <= set(result.settings.families):
        return tables  # this table has their errors over the whole tail, and an earlier figure by factor
    names = figures.leaders(result, board, drawn) if board else list(result.settings.families)
    styles, height = figures.styles(result, names), 1.1 + 2.4 * math.ceil(len(drawn) / 3)
    titles = {case.name: labels[case.name] for case in drawn}
    caption = f"The tail of the offered wait{' and its approximations' if names else ''}.{which}"
    found: list[Block] = [Figure("tails", caption, partial(figures.tails, drawn, titles, styles), height)]
    if names and (len(result.cases) <= MOST_PANELS or not board):  # or its errors are drawn by factor
        caption = f"Each approximation's tail less the reference.{which}"
        found.append(Figure("errors", caption, partial(figures.errors, drawn, titles, styles), height))
    return found + tables


def _chosen(cases: list[CaseResult], board: Board | None) -> tuple[list[CaseResult], str]:
    """The queues to draw, and a sentence if they are not all."""
    places = [index for index, case in enumerate(cases) if case.heading is None and figures.has_tail(case)]
    if len(places) <= MOST_PANELS:
        which = "" if len(places) == len(cases) else " A queue with no tail to draw is left out."
        return [cases[index] for index in places], which
    if board is None:  # nothing is ranked, as in the first release's results
        spread = np.linspace(0, len(places) - 1, MOST_PANELS).astype(int)
        which = f" These {MOST_PANELS} queues are evenly spread over the study's {len(cases):,}."
        return [cases[places[index]] for index in spread], which
    least = np.nan_to_num(np.fmin.reduce(board.sizes), nan=-1)
    places = sorted(places, key=lambda index: -least[index])[:WORST_PANELS]
    who = "even the best approximation" if len(board.names) > 1 else "the approximation"
    return [cases[index] for index in places], f" These are the {WORST_PANELS} queues where {who} errs most."


def families_table(cases: list[CaseResult]) -> Table:
    columns = {
        "worst_error": Column("largest error in the tail", fixed(4)),
        "worst_x": Column("its x", digits(3)),
        "p95": Column("relative error at the 95th percentile", signed_percent),
        "p99": Column("relative error at the 99th", signed_percent),
        "worst_pdf_error": Column("largest error in the density", digits(3)),
        "worst_pdf_x": Column("x of that error", digits(3)),
        "late_pdf_error": Column("the same past the 10th percentile", digits(3)),
    }
    rows = [
        [case.name, name, _parameters(fit), *(getattr(fit, key) for key in columns)]
        for case in cases
        for name, fit in case.families.items()
    ]
    caption = "Each family as endless data would fit it, so free of sampling error, over the whole tail."
    heads = [Column("queue"), Column("family"), Column("parameters"), *columns.values()]
    return Table("approximations", caption, heads, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)


def _parameters(fit: FamilyFit) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in (fit.parameters or {}).items()) or "no root"


def data(result: StudyResult) -> list[Table]:
    """The tail at all the study's points, for programs."""
    wanted = TAIL in result.settings.wanted
    return [values_table(result.rows, result.settings.families, printed=False)] if wanted else []


def values_table(cases: list[CaseResult], families: Sequence[str], *, printed: bool = True) -> Table:
    """The exact tail at the study's points, the first simulation, and each family."""
    simulated, rows = any(case.simulations for case in cases), []
    for case in cases:
        exact, run = case.exact, case.simulations[0] if case.simulations else None
        if case.x is None or not (exact or run):
            continue
        blank = [None] * len(case.x)
        series: list[Sequence[Any]] = [case.x.tolist(), blank, blank]
        if exact:
            series[1] = _exact(exact.measures[TAIL].value, exact.error, printed)
            series[2] = _exact(exact.conditional_pdf, exact.pdf_error, printed) or blank
        if simulated:
            series += _simulated(run.measures[TAIL], printed) if run else [blank, blank]
        for family in families:
            tail = case.families.get(family, FamilyFit()).conditional_sf
            series.append(blank if tail is None else tail.tolist())
        rows += [[case.name, *row] for row in zip(*series, strict=True)]
    columns = [Column("queue"), Column("x", digits(6), "x")]
    columns += [Column("exact tail", digits(10)), Column("exact density", digits(10))]
    columns += [Column("simulated", fixed(5)), Column("s.e.", fixed(5))] if simulated else []
    columns += [Column(family, digits(5)) for family in families]
    caption = typeset(f"{CONDITIONAL_TAIL} at the study's points.")
    return Table("values", caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)


def _exact(values: Array, error: float, printed: bool) -> Sequence[Any]:
    if not printed:
        return values.tolist()
    return [Printed(value, justified(value, max(error, LAST_DIGIT * value))) for value in values.tolist()]


def _simulated(tail: Estimate, printed: bool) -> list[Sequence[Any]]:
    """The values, and their standard errors."""
    if not printed:
        return [tail.value.tolist(), tail.error.tolist()]
    return list(zip(*map(estimate_cells, tail.value.tolist(), tail.error.tolist()), strict=True))
