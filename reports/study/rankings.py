"""A study's ranking of its approximations, and their errors by each factor of its grid."""

from functools import partial

import numpy as np

from crosscheck.studies.factors import Factor
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.ranking import Board, median
from crosscheck.studies.reasons import error_title, nouns, queues, reason, size_of
from reports.common import typeset
from reports.document import Column, Figure, Printed, Table
from reports.numbers import digits, whole
from reports.study import figures
from reports.study.findings import Labels

FOLDED_FROM = 100  # rows


def table(boards: list[Board], labels: Labels) -> Table:
    """One table for all the measures."""
    several = len(boards[0].cases) > 1
    noisy = any(board.references.noise_factor.any() for board in boards)
    columns = {key: Column(key) for key in ("measure", "approximation")} | {"rank": Column("rank", whole)}
    if several:
        columns |= {"queues": Column(nouns(boards[0])[1], whole), "median": Column("median error", whole)}
        columns |= {"nine_in_ten": Column("9 in 10 within", whole), "worst": Column("worst", whole)}
        columns["where"] = Column("worst on")
    else:
        columns["median"] = Column("error", whole)
    if several and noisy:
        columns["within_noise"] = Column("within noise", whole)
    columns["why"] = Column("why")
    rows = [[cells[key] for key in columns] for board in boards for cells in _cells(board, labels)]
    caption = (
        "The ranking. An error is relative for a number, and for a curve it is the largest absolute one. "
        "The sign = marks a shared rank."
    )
    if any(len({each.queues for each in board.standings}) > 1 for board in boards):
        caption += " Each row is over its own queues, while ranks compare each pair on those that it shares."
    return Table(
        "ranking", caption, list(columns.values()), rows, grouped=True, folded=len(rows) >= FOLDED_FROM
    )


def _cells(board: Board, labels: Labels) -> list[dict[str, object]]:
    show, ranks = size_of(board.measure), [each.rank for each in board.standings]
    found: list[dict[str, object]] = []
    for each in board.standings:
        worst = board.cases[int(np.nanargmax(board.sizes[board.names.index(each.name)]))].name
        sizes = {key: getattr(each, key) for key in ("median", "nine_in_ten", "worst")}
        found.append(
            {
                "measure": Printed(board.measure.name, board.measure.title),
                "approximation": each.name,
                "rank": Printed(each.rank, f"{'=' if ranks.count(each.rank) > 1 else ''}{each.rank}"),
                "queues": each.queues,
                **{key: Printed(size, show(size)) for key, size in sizes.items()},
                "where": Printed(worst, labels[worst]),
                "within_noise": each.within_noise,
                "why": reason(board, each),
            }
        )
    return found


def data(board: Board) -> Table:
    """One measure's ranking in full, for programs."""
    leader = board.sizes[board.names.index(board.standings[0].name)]
    titles = [
        "approximation",
        "rank by median",
        "rank by worst",
        "queues",
        "median",
        "9 in 10 within",
        "worst",
    ]
    titles += ["leader's median on these queues", "largest absolute error", "within noise", "failed"]
    rows = []
    for each in board.standings:
        shared = median(np.where(np.isnan(board.sizes[board.names.index(each.name)]), np.nan, leader))
        ranks = [each.name, each.rank, each.worst_rank, each.queues]
        errors = [each.median, each.nine_in_ten, each.worst, float(shared), each.largest_absolute]
        rows.append([*ranks, *errors, each.within_noise, each.failed])
    return Table(f"ranking-{board.measure.name}", "", list(map(Column, titles)), rows)


def left_out(board: Board) -> str:
    """Sentences on the queues that the ranking leaves out, if any."""
    said = ""
    if near_zero := int(board.known.sum() - board.ranked.sum()):
        said += f" The reference is too near 0 for a relative error on {queues(board, near_zero)}."
    if undefined := sum(bool(case.truth) for case in board.cases) - int(board.known.sum()):
        said += f" It has no finite reference on {queues(board, undefined)}."
    return said


def _medians(board: Board, varied: list[Factor]) -> dict[str, list[list[float]]]:
    """For each approximation and factor, the median error at each level."""

    def by_level(name: str, factor: Factor) -> list[float]:
        inside = factor.level == np.arange(len(factor.labels))[:, None]
        return median(np.where(inside, board.sizes[board.names.index(name)], np.nan)).tolist()

    return {each.name: [by_level(each.name, factor) for factor in varied] for each in board.standings}


def factors_figure(result: StudyResult, board: Board, varied: list[Factor]) -> Figure:
    medians, measure = _medians(board, varied), board.measure
    drawn = figures.styles(result, figures.leaders(result, board, board.cases))
    some = "" if len(drawn) == len(medians) else f" Only {len(drawn)} are drawn, chosen by rank."
    caption = typeset(
        f"The median {error_title(measure)} in {measure.title} by each factor of the grid, for each "
        f"approximation on the queues where it applies.{some}"
    )
    draw = partial(figures.by_factor, measure, varied, {key: medians[key] for key in drawn}, drawn)
    return Figure(f"factors-{measure.name}", caption, draw, figures.factors_height(varied))


def factors_data(board: Board, varied: list[Factor]) -> Table:
    medians = _medians(board, varied)
    rows = [
        [factor.title, label, *(each[index][level] for each in medians.values())]
        for index, factor in enumerate(varied)
        for level, label in enumerate(factor.labels)
    ]
    columns = [Column("factor"), Column("level"), *(Column(name, digits(2)) for name in medians)]
    return Table(f"factors-{board.measure.name}", "", columns, rows)
