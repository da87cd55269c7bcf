"""A study's approximations, measure by measure: their ranking, errors by factor, and worst queues."""

import itertools
from functools import partial

import numpy as np

from crosscheck.studies import differences, ranking
from crosscheck.studies.factors import Factor, factors
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.ranking import Board
from queuemodel.measures import MEASURES
from reports import common
from reports.document import Block, Column, Figure, Points, Section, Table, Tone
from reports.drawing import label
from reports.numbers import counted, digits, tiny, whole
from reports.prose import prose
from reports.study import figures
from reports.study.wording import error_title, queue_lines, signed_share, size_of

WORST_QUEUES = 3  # shown for each approximation


def headline(result: StudyResult, boards: list[Board]) -> list[str]:
    """The leader on the first measure, and how the user's own functions fare there."""
    board = next((each for each in boards if each.standings), None)
    return [f"For {board.measure.title}, {_summary(result, board)}"] if board else []


def findings(result: StudyResult, boards: list[Board]) -> list[tuple[str, str, Tone | None]]:
    return [(f"{_capital(b.measure.title)}:", _summary(result, b), None) for b in boards if b.standings]


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _summary(result: StudyResult, board: Board) -> str:
    show, (leader, *others) = size_of(board.measure), board.standings
    verb = f"{leader.name} {'ranks first, with' if others else 'has'}"
    error = error_title(board.measure)
    if len(board.cases) == 1:
        said = f"{verb} {'an' if board.measure.curve else 'a'} {error} of {show(leader.median)}."
    else:
        said = (
            f"{verb} a median {error} of {show(leader.median)} on {counted(leader.queues, 'queue')}, and "
            f"{show(leader.worst)} at worst."
        )
    said += _unranked(board, leader.name) + _simulated(board, leader.name)
    mine = [each for each in others if result.approximations[each.name].digest]
    if result.approximations[leader.name].fitted and others:
        said += " It is a family, which is fitted to the exact answer and does not predict it."
        others = [each for each in others if not result.approximations[each.name].fitted] or others
    for each in mine or others[:1]:
        duel = board.duel(each.name, leader.name)
        place = (
            "also ranks first" if each.rank == leader.rank else f"ranks {each.rank} of {len(board.standings)}"
        )
        said += f" {each.name} {place}, with {show(each.median)}"
        if len(board.cases) > 1:
            said += f" on {counted(each.queues, 'queue')}"
        if not duel.queues:
            said += f", none of them shared with {leader.name}"
        said += "." + _unranked(board, each.name)
    return said


def _unranked(board: Board, name: str) -> str:
    """A sentence if its largest absolute error is on a queue that the relative errors leave out."""
    row = board.names.index(name)
    column = int(np.nanargmax(board.absolute[row]))
    found = board.farthest[row, column]
    if board.ranked[column] or found.within_noise or abs(found.error) < ranking.TIE:
        return ""
    return (
        f" Its largest absolute error is on {board.cases[column].name}, which is not ranked: it gives "
        f"{found.value:.3g} where the reference is {found.reference:.3g}."
    )


def _simulated(board: Board, name: str) -> str:
    """An approximation's errors where nothing is exact, which is where it is needed."""
    row = board.names.index(name)
    where = ~np.isnan(board.sizes[row]) & [not case.exact for case in board.cases]
    if not where.any():
        return ""
    noisy = int(board.noisy[row, where].sum())
    if len(board.cases) == 1:
        return " That is within the simulation's noise." if noisy else ""
    median = size_of(board.measure)(float(np.median(board.sizes[row, where])))
    return (
        f" On the {counted(int(where.sum()), 'queue')} with a simulated reference its median is {median}, "
        f"and on {noisy:,} of them its error is within the noise."
    )


def definitions(result: StudyResult, boards: list[Board]) -> list[Block]:
    shown = [board.measure for board in boards] or [MEASURES[name] for name in result.settings.wanted]
    found: list[Block] = [
        common.MODEL,
        Points([(f"{_capital(each.title)}:", f"{each.meaning}.", None) for each in shown]),
    ]
    if varied := factors([case.queue for case in result.cases]):
        levels = [
            (f"{_capital(f.title)}:", "; ".join(label(text, 60) for text in f.labels) + ".", None)
            for f in varied
        ]
        found += [
            prose(
                "[table:queues] lists the {count:,} queues. They differ in these factors.",
                count=len(result.cases),
            ),
            Points(levels),
        ]
    else:
        found.append(
            prose(
                "The queue has {listed} ([table:queues]).",
                listed="; ".join(queue_lines(result.cases[0].queue)),
            )
        )
    if result.approximations:
        rows = [
            [name, each.title, each.citation or f"code {str(each.digest)[:12]}", each.assumptions]
            for name, each in result.approximations.items()
        ]
        columns = [Column("approximation"), Column("what it is"), Column("source"), Column("assumptions")]
        found += [
            Table("catalogue", "The approximations.", columns, rows, folded=len(rows) > 6),
            Points(_RULES),
        ]
    return found


_RULES: list[tuple[str, str, Tone | None]] = [
    (
        "Errors.",
        "An error is the approximation's value less the reference. A number is ranked by the size of its "
        "relative error, and a curve by its largest absolute error at the study's points.",
        None,
    ),
    (
        "Noise.",
        f"Where no answer is exact, the reference is a simulation. An error is within the noise if it is "
        f"at most {differences.NOISE:g} standard errors ({differences.CURVE_NOISE:g} at every point of a "
        "curve), or an exact reference's stated error. The true error may then be 0, or twice that bound.",
        None,
    ),
    (
        "References near 0.",
        f"A relative error is not ranked where the reference is under {differences.RESOLVED:g} times its own "
        f"error, or is below both {ranking.NEAR_ZERO:g} (for a time, in mean services) and "
        f"{ranking.SHARE_OF_LARGEST:.0%} of the study's largest. Such queues still count in the largest "
        "absolute error.",
        None,
    ),
    (
        "Ranks.",
        "Approximations apply to different queues, so each pair is compared only where both apply. A rank "
        "is 1 more than the number of rivals that do better there. In these comparisons an error within the "
        "noise counts as the noise, and a failure as the worst of errors.",
        None,
    ),
]


def sections(result: StudyResult, boards: list[Board]) -> list[Section]:
    varied = factors([case.queue for case in result.cases])
    return [
        Section(f"Errors in {board.measure.title}", _blocks(result, board, varied))
        for board in boards
        if board.standings
    ]


def _blocks(result: StudyResult, board: Board, varied: list[Factor]) -> list[Block]:
    name, title = board.measure.name, board.measure.title
    found: list[Block] = [_ranking(board)]
    if varied:
        medians = {
            each.name: [_medians(board, each.name, factor) for factor in varied] for each in board.standings
        }
        drawn = figures.styles(result, figures.leaders(result, board, result.cases))
        some = "" if len(drawn) == len(medians) else f" Only {len(drawn)} are drawn, chosen by rank."
        caption = prose(
            f"The median {{error}} in {{title}} by each factor of the grid, for each approximation on the "
            f"queues where it applies.{{some}} [table:factors-{name}] has the numbers.",
            error=error_title(board.measure),
            title=title,
            some=some,
        )
        draw = partial(figures.by_factor, board.measure, varied, {key: medians[key] for key in drawn}, drawn)
        found.append(Figure(f"factors-{name}", caption, draw, figures.factors_height(varied)))
        found += [_worst(board), _by_factor(board, varied, medians)]
    return found + ([_duels(board)] if len(board.standings) > 1 and varied else [])


def _ranking(board: Board) -> Table:
    show, leader = size_of(board.measure), board.names.index(board.standings[0].name)
    rows = []
    for each in board.standings:
        shared = board.sizes[leader][
            ~np.isnan(board.sizes[[leader, board.names.index(each.name)]]).any(axis=0)
        ]
        rows.append(
            [
                *(
                    each.name,
                    each.rank,
                    each.worst_rank,
                    each.queues,
                    each.median,
                    each.nine_in_ten,
                    each.worst,
                ),
                *(
                    np.median(shared) if len(shared) else None,
                    each.largest_absolute,
                    each.within_noise,
                    each.failed,
                ),
            ]
        )
    columns = [Column("approximation"), Column("rank by median", whole), Column("rank by worst", whole)]
    columns += [Column("queues", whole), *(Column(t, show) for t in ("median", "9 in 10 within", "worst"))]
    columns += [Column("leader's median on these queues", show), Column("largest absolute error", digits(2))]
    columns += [Column("within noise", whole), Column("failed", whole)]
    caption = f"The ranking for {board.measure.title}, by the {error_title(board.measure)}."
    if len({each.queues for each in board.standings}) > 1:
        caption += (
            " Each row is over its own queues, while ranks compare on shared ones, so a lower median may "
            f"rank worse. The leader is {board.standings[0].name}."
        )
    if left_out := int(board.known.sum() - board.ranked.sum()):
        caption += f" The reference is too near 0 for a relative error on {counted(left_out, 'queue')}."
    if undefined := sum(bool(case.truth) for case in board.cases) - int(board.known.sum()):
        caption += f" It has no finite reference on {counted(undefined, 'queue')}."
    return Table(f"ranking-{board.measure.name}", caption, columns, rows)


def _medians(board: Board, name: str, factor: Factor) -> list[float]:
    sizes = board.sizes[board.names.index(name)]
    levels = (sizes[(factor.level == level) & ~np.isnan(sizes)] for level in range(len(factor.labels)))
    return [float(np.median(each)) if len(each) else np.nan for each in levels]


def _by_factor(board: Board, varied: list[Factor], medians: dict[str, list[list[float]]]) -> Table:
    rows = [
        [factor.title, label, *(each[index][level] for each in medians.values())]
        for index, factor in enumerate(varied)
        for level, label in enumerate(factor.labels)
    ]
    columns = [Column("factor"), Column("level"), *(Column(name, size_of(board.measure)) for name in medians)]
    caption = f"The median {error_title(board.measure)} in {board.measure.title}, by each factor."
    return Table(f"factors-{board.measure.name}", caption, columns, rows, grouped=True, folded=True)


def _worst(board: Board) -> Table:
    rows = []
    for each in board.standings:
        row = board.names.index(each.name)
        for column in np.argsort(-board.sizes[row], kind="stable")[: min(WORST_QUEUES, each.queues)].tolist():
            case, found = board.cases[column], board.farthest[row, column]
            last = (found.error, found.x) if board.measure.curve else (found.relative_error,)
            described = "; ".join(queue_lines(case.queue))
            rows.append(
                [each.name, case.name, described, found.value, found.reference, found.reference_error, *last]
            )
    columns = [Column("approximation"), Column("queue"), Column("which is"), Column("value", digits(4))]
    columns += [Column("reference", digits(4)), Column("reference's error", tiny)]
    if board.measure.curve:
        columns += [Column("error", digits(2)), Column("at x", digits(4))]
    else:
        columns.append(Column("relative error", signed_share))
    caption = f"The worst queues of each approximation, for {board.measure.title}."
    return Table(
        f"worst-{board.measure.name}",
        caption,
        columns,
        rows,
        grouped=True,
        folded=len(rows) >= common.FOLDED_FROM,
    )


def _duels(board: Board) -> Table:
    pairs = itertools.combinations([each.name for each in board.standings], 2)
    rows = [[*pair, d.queues, *d.medians, *d.worsts] for pair in pairs if (d := board.duel(*pair)).queues]
    show = size_of(board.measure)
    columns = [Column("approximation"), Column("rival"), Column("shared queues", whole)]
    for title in ("median", "rival's median", "worst", "rival's worst"):
        columns.append(Column(title, lambda value: "failed" if value == np.inf else show(value)))
    caption = f"The comparisons behind the ranks for {board.measure.title}: each pair where both apply."
    return Table(f"pairs-{board.measure.name}", caption, columns, rows, grouped=True, folded=True)


def values(boards: list[Board]) -> list[Block]:
    """Every value beside its reference."""
    rows = [
        [
            *(board.cases[column].name, board.names[row], board.measure.name, d.x, d.value, d.reference),
            *(d.reference_error, board.cases[column].reference or "simulation", d.error, d.relative_error),
            "yes" if d.within_noise else "no",
        ]
        for column in range(len(boards[0].cases) if boards else 0)
        for board in boards
        for row in range(len(board.names))
        if (d := board.farthest.get((row, column)))
    ]
    columns = [Column("queue"), Column("approximation"), Column("measure"), Column("x", digits(4))]
    columns += [Column("value", digits(6)), Column("reference", digits(6)), Column("reference's error", tiny)]
    columns += [Column("reference by"), Column("error", digits(2)), Column("relative error", signed_share)]
    caption = "Each approximation's values. A curve is given at the point where it errs most."
    columns.append(Column("within noise"))
    return (
        [Table("errors", caption, columns, rows, grouped=True, folded=len(rows) >= common.FOLDED_FROM)]
        if rows
        else []
    )
