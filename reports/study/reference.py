"""The references of a study, and how far the other methods and the simulator confirm them."""

from functools import partial

from crosscheck.studies.outcomes import CaseResult
from queuemodel.measures import MEASURES, NUMBERS
from reports.common import FOLDED_FROM
from reports.document import Block, Column, Figure, Table, Tone
from reports.numbers import counted, digits, fixed, tiny, whole
from reports.study import figures


def verdict(cases: list[CaseResult]) -> tuple[str, Tone]:
    """Whether the reference can be trusted."""
    if disputed := [case for case in cases if case.disagreements]:
        return (
            f"The methods disagree beyond their stated errors on {len(disputed):,} of "
            f"{counted(len(cases), 'queue')}, so do not rely on this report. "
            f"On {disputed[0].name}: {disputed[0].disagreements[0]}",
            "bad",
        )
    failed = sum(bool(case.failure) for case in cases)
    said = [f"{failed:,} of {counted(len(cases), 'queue')} failed."] if failed else []
    if exact := [case.exact for case in cases if case.exact]:
        error = max(each.error for each in exact)
        solved = counted(len(exact), "queue") + (" was" if len(exact) == 1 else " were")
        said.append(f"{solved} solved exactly, to a stated error of at most {tiny(error)}.")
    if gaps := [max(each.gaps.values()) for each in exact if each.gaps]:
        where = "all of them" if len(gaps) == len(exact) else f"the {len(gaps):,} that have more than one"
        said.append(
            f"The exact methods agree within their stated errors on {where}, to {tiny(max(gaps))} or better."
        )
    elif exact:
        said.append("No second method was run on them.")
    runs = [run for case in cases for run in case.simulations if run.trusted]
    if scores := [run.farthest for run in runs if run.farthest is not None]:
        said.append(f"The simulator is never more than {max(scores):.1f} standard errors away.")
    simulated = [case.truth for case in cases if case.truth and not case.exact]
    if simulated:
        said.append(
            f"For {counted(len(simulated), 'queue')} with no exact answer, the reference is a simulation."
        )
    if doubtful := sum(not truth.trusted for truth in simulated):
        said.append(f"The standard errors of {doubtful:,} of these may be too small.")
    return " ".join(said), "caution" if failed or doubtful else "good"


def blocks(cases: list[CaseResult]) -> list[Block]:
    found: list[Block] = []
    if confirmed := [case for case in cases if case.exact and case.exact.gaps]:
        caption = (
            "Each method's distance to the reference (dots), under the error that the two state together "
            "(bars). A difference of 0 is drawn at the bottom."
        )
        found.append(Figure("agreement", caption, partial(figures.distances, confirmed), 3.4))
    return found + [table for table in (_methods(cases), _simulations(cases)) if table.rows]


def _methods(cases: list[CaseResult]) -> Table:
    rows = [
        [
            case.name,
            name + (" (reference)" if name == case.reference else ""),
            *(each.measures[share].value for share in ("p_wait", "p_abandon")),
            *(each.error, each.gaps.get(case.reference), each.pdf_error, each.pdf_gaps.get(case.reference)),
            each.measure_gaps.get(case.reference),
        ]
        for case in cases
        if case.reference
        for name, each in case.methods.items()
    ]
    titles = ("stated error", "distance to reference", "density: stated error", "density: distance")
    columns = [
        Column("queue"),
        Column("method"),
        Column("P(wait)", fixed(12)),
        Column("P(abandon)", fixed(12)),
    ]
    columns += [
        *(Column(title, tiny) for title in titles),
        Column("any measure: distance / stated", digits(2)),
    ]
    caption = (
        "Numerical error. A distance is the largest difference in P(wait), P(abandon) or the tail at the "
        "study's points. The last column is the largest in any measure, over the error that the two methods "
        "state for it. Digits below the stated error mean nothing."
    )
    return Table("methods", caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)


def _simulations(cases: list[CaseResult]) -> Table:
    shares = ("p_wait", "p_abandon")
    rows = [
        [
            *(case.name, str(run.seed), run.customers),
            *(part for name in shares for part in (run.measures[name].value, run.measures[name].error)),
            run.farthest,
        ]
        for case in cases
        for run in case.simulations
    ]
    columns = [Column("queue"), Column("seed"), Column("customers", whole)]
    columns += [Column(MEASURES[name].title + part, fixed(5)) for name in shares for part in ("", " s.e.")]
    caption = (
        "Sampling error. The last column is the largest distance to the exact reference, in standard errors "
        "(s.e.), over all the measures that both give."
    )
    columns.append(Column("largest |z|", fixed(1)))
    return Table("simulations", caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)


def values(cases: list[CaseResult]) -> list[Block]:
    """Each queue's reference for every measure that is a number."""
    rows = [
        [case.name, NUMBERS[name].title, each.value, each.error, case.truth.method]
        for case in cases
        if case.truth
        for name, each in case.truth.measures.items()
        if name in NUMBERS
    ]
    columns = [
        Column("queue"),
        Column("measure"),
        Column("value", digits(10)),
        Column("error", tiny),
        Column("by"),
    ]
    caption = "The reference for each measure, with its stated error, or a simulation's standard error."
    return (
        [Table("measures", caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)]
        if rows
        else []
    )
