"""The references of a study, and how far the other methods and the simulator confirm them."""

import statistics
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType

from crosscheck.studies.outcomes import CaseResult, StudyResult
from crosscheck.studies.reasons import listed, share
from queuemodel.measures import MEASURES, Estimate
from queuemodel.solution import justified
from reports.common import FOLDED_FROM, estimate_cells
from reports.document import Block, Column, Figure, Printed, Table, Tone
from reports.numbers import counted, digits, fixed, span, tiny, whole
from reports.study import figures
from reports.study.findings import Labels

BY_NAME: Mapping[str, str] = MappingProxyType({})  # no labels, so that each queue goes by its name
SHARES = ("p_wait", "p_abandon")  # which the tables of methods and simulations show


def verdict(cases: list[CaseResult], labels: Labels = BY_NAME) -> tuple[str, Tone]:
    """Whether the reference can be trusted."""
    if disputed := [case for case in cases if case.disagreements]:
        return (
            f"The methods disagree beyond their stated errors on {len(disputed):,} of "
            f"{counted(len(cases), 'queue')}, so do not rely on this report. "
            f"On {labels.get(disputed[0].name, disputed[0].name)}: {disputed[0].disagreements[0]}",
            "bad",
        )
    noun = "model" if any(case.parts for case in cases) else "queue"
    failed = sum(bool(case.failure) for case in cases)
    said = [f"{failed:,} of {counted(len(cases), noun)} failed."] if failed else []
    if exact := [case.exact for case in cases if case.exact]:
        error = max(each.error for each in exact)
        solved = counted(len(exact), noun) + (" was" if len(exact) == 1 else " were")
        said.append(f"{solved} solved exactly, to a stated error of at most {tiny(error)}.")
    if gaps := [max(each.gaps.values()) for each in exact if each.gaps]:
        where = "all of them" if len(gaps) == len(exact) else f"the {len(gaps):,} that have more than one"
        said.append(
            f"The exact methods agree within their stated errors on {where}, to {tiny(max(gaps))} or better."
        )
    elif exact:
        said.append(f"No second method was run on {'it' if len(exact) == 1 else 'them'}.")
    runs = [run for case in cases for run in case.simulations if run.trusted]
    if scores := [run.farthest for run in runs if run.farthest is not None]:
        said.append(f"The simulator is never more than {max(scores):.1f} standard errors away.")
    simulated = [case.truth for case in cases if case.truth and not case.exact]
    if simulated:
        said.append(
            f"For {counted(len(simulated), noun)} with no exact answer, the reference is a simulation."
        )
    if doubtful := sum(not truth.trusted for truth in simulated):
        said.append(f"The standard errors of {doubtful:,} of these may be too small.")
    return " ".join(said), "caution" if failed or doubtful else "good"


def evidence(result: StudyResult, labels: Labels) -> list[Block]:
    """How the references were simulated, and how others confirm those that are exact."""
    checked = [case for case in result.cases if case.exact and (case.exact.gaps or case.simulations)]
    return [*_simulated(result), *blocks(checked, labels)]


def _simulated(result: StudyResult) -> list[Block]:
    """How many customers the simulated references have, why that many, and how precise they are."""
    if not (cases := result.simulated):
        return []
    lengths = [sum(run.customers for run in case.simulations) for case in cases]
    said = [f"{counted(len(cases), 'reference')} {'is' if len(cases) == 1 else 'are'} simulated, "]
    said[0] += f"with {span(lengths, whole)} customers{'' if len(cases) == 1 else ' each'}."
    if precision := result.settings.precision:
        chosen = listed([MEASURES[name].title for name in result.settings.chosen])
        said.append(
            f"A standard error of at most {share(precision)} of the value was asked for, in {chosen}."
        )
        said.append(
            f"It was not reached on {len(result.shortfalls):,}." if result.shortfalls else "It was reached."
        )
    if result.budget:
        longer = sum(any(run.round for run in case.simulations) for case in cases)
        said.append(f"The budget was {result.budget:,} customers, and {sum(lengths):,} were spent.")
        if longer:
            said.append(f"Further runs went to the {longer:,} whose noise left the most open.")
    found = [row.truth.measures["p_abandon"] for case in cases for row in case.parts or [case] if row.truth]
    if shares := [float(each.error / each.value) for each in found if each.value > 0]:
        spread = f" in the median, and {share(max(shares))} at most" if len(shares) > 1 else ""
        said.append(
            f"The standard error of P(abandon) is {share(statistics.median(shares))} of its value{spread}."
        )
    return [" ".join(said)]


def data(cases: list[CaseResult]) -> list[Table]:
    return [_methods(cases), _simulations(cases)]


def blocks(cases: list[CaseResult], labels: Labels = BY_NAME) -> list[Block]:
    found: list[Block] = []
    if confirmed := [case for case in cases if case.exact and case.exact.gaps]:
        caption = (
            "Each method's distance to the reference (dots), under the error that the two state together "
            "(bars). A difference of 0 is drawn at the bottom."
        )
        found.append(Figure("agreement", caption, partial(figures.distances, confirmed, dict(labels)), 3.4))
    return found + [table for table in (_methods(cases), _simulations(cases)) if table.rows]


def _methods(cases: list[CaseResult]) -> Table:
    rows = [
        [
            case.name,
            name + (" (reference)" if name == case.reference else ""),
            *(_justified(each.measures[key]) for key in SHARES),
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
        "state for it."
    )
    return Table("methods", caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)


def _justified(exact: Estimate) -> Printed:
    return Printed(float(exact.value), justified(exact.value, exact.error))


def _simulations(cases: list[CaseResult]) -> Table:
    rows = [
        [
            *(case.name, str(run.seed), run.customers),
            *(
                cell
                for name in SHARES
                for cell in estimate_cells(run.measures[name].value, run.measures[name].error)
            ),
            run.farthest,
        ]
        for case in cases
        for run in case.simulations
    ]
    columns = [Column("queue"), Column("seed"), Column("customers", whole)]
    columns += [Column(MEASURES[name].title + part, fixed(5)) for name in SHARES for part in ("", " s.e.")]
    caption = (
        "Sampling error. The last column is the largest distance to the exact reference, in standard errors "
        "(s.e.), over all the measures that both give."
    )
    columns.append(Column("largest |z|", fixed(1)))
    return Table("simulations", caption, columns, rows, grouped=True, folded=len(rows) >= FOLDED_FROM)
