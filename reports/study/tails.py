"""The curves of a study: some tails drawn whole, the families' errors, and the values at its points."""

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from crosscheck.studies.outcomes import CaseResult, FamilyFit, StudyResult
from crosscheck.studies.ranking import Board
from queuemodel.display import CONDITIONAL_TAIL
from queuemodel.measures import CURVES
from reports.common import FOLDED_FROM
from reports.document import Block, Column, Figure, Table, Tone
from reports.numbers import digits, fixed, signed_percent, span, tiny
from reports.study import figures

TAIL, LEVEL = CURVES
MOST_PANELS = 12  # a study with more queues has only its worst few drawn
WORST_PANELS = 3


def findings(cases: list[CaseResult], families: Sequence[str]) -> list[tuple[str, str, Tone | None]]:
    found: list[tuple[str, str, Tone | None]] = []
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
                f"{errors.max():.2g} at worst ({case.name}, x = {worst.worst_x:.3g}). At the true 99th "
                f"percentile its tail is off by {span(far, signed_percent)}."
            )
        found.append((f"The family {family}.", text or "Not tried, for want of an exact answer.", None))
    return found


def blocks(result: StudyResult, boards: list[Board]) -> list[Block]:
    board = next((each for each in boards if each.measure.name == TAIL), None)
    drawn, which = _chosen(result.cases, board)
    if not drawn or TAIL not in result.settings.wanted:
        return []
    tables: list[Block] = [families_table(result.cases)] if any(c.families for c in result.cases) else []
    if board and len(result.cases) > MOST_PANELS and set(board.names) <= set(result.settings.families):
        return tables  # this table has their errors over the whole tail, and an earlier figure by factor
    names = figures.leaders(result, board, drawn) if board else list(result.settings.families)
    styles, height = figures.styles(result, names), 1.1 + 2.4 * math.ceil(len(drawn) / 3)
    caption = f"The tail of the offered wait{' and its approximations' if names else ''}.{which}"
    found: list[Block] = [Figure("tails", caption, partial(figures.tails, drawn, styles), height)]
    if names and (len(result.cases) <= MOST_PANELS or not board):  # or its errors are drawn by factor
        caption = f"Each approximation's tail less the reference.{which}"
        found.append(Figure("errors", caption, partial(figures.errors, drawn, styles), height))
    return found + tables


def _chosen(cases: list[CaseResult], board: Board | None) -> tuple[list[CaseResult], str]:
    """The queues to draw, and a sentence if they are not all."""
    places = [index for index, case in enumerate(cases) if figures.has_tail(case)]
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


def values(result: StudyResult) -> list[Block]:
    wanted, cases = result.settings.wanted, result.cases
    tables = [values_table(cases, result.settings.families)] if TAIL in wanted else []
    tables += [_levels(cases)] if LEVEL in wanted else []
    return [table for table in tables if table.rows]


def values_table(cases: list[CaseResult], families: Sequence[str]) -> Table:
    """The exact tail at the study's points, the first simulation, and each family."""
    simulated, rows = any(case.simulations for case in cases), []
    for case in cases:
        exact, run = case.exact, case.simulations[0] if case.simulations else None
        series = [exact.measures[TAIL].value, exact.conditional_pdf] if exact else [None, None]
        if simulated:
            series += [run.measures[TAIL].value, run.measures[TAIL].error] if run else [None, None]
        series += [case.families.get(family, FamilyFit()).conditional_sf for family in families]
        if exact or run:
            lists = [
                itertools.repeat(None) if s is None else s.tolist()
                for s in [run.x if run else case.x, *series]
            ]
            rows += [[case.name, *row] for row in zip(*lists, strict=False)]
    columns = [Column("queue"), Column("x", digits(6))]
    columns += [Column("exact tail", digits(10)), Column("exact density", digits(10))]
    columns += [Column("simulated", fixed(5)), Column("s.e.", fixed(5))] if simulated else []
    columns += [Column(family, digits(5)) for family in families]
    caption = f"{CONDITIONAL_TAIL} at the study's points."
    return Table("values", caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)


def _levels(cases: list[CaseResult]) -> Table:
    rows = [
        [case.name, *row, case.truth.method]
        for case in cases
        if case.truth and case.x is not None and (level := case.truth.measures.get(LEVEL))
        for row in zip(case.x.tolist(), level.value.tolist(), level.error.tolist(), strict=True)
    ]
    columns = [
        Column("queue"),
        Column("x", digits(6)),
        Column("value", digits(10)),
        Column("error", tiny),
        Column("by"),
    ]
    caption = f"The reference for {CURVES[LEVEL].title} at the study's points."
    return Table("service-levels", caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)
