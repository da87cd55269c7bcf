"""What a study found, in a few sentences for each measure."""

from collections.abc import Mapping

import numpy as np

from crosscheck.studies import reasons
from crosscheck.studies.outcomes import StudyResult
from crosscheck.studies.ranking import TIE, Board, Standing
from reports.common import capital, typeset
from reports.document import Tone
from reports.prose import Text

Labels = Mapping[str, str]  # what a sentence calls each queue, by its name


def headline(result: StudyResult, boards: list[Board], labels: Labels) -> list[str]:
    """The winner on the first measure, and how the user's own approximations fare there."""
    board = next((each for each in boards if each.standings), None)
    return [f"For {board.measure.title}, {_summary(result, board, labels)}"] if board else []


def by_measure(
    result: StudyResult, boards: list[Board], labels: Labels
) -> list[tuple[Text, Text, Tone | None]]:
    return [
        (typeset(f"{capital(board.measure.title)}:"), _summary(result, board, labels), None)
        for board in boards
        if board.standings
    ]


def _summary(result: StudyResult, board: Board, labels: Labels) -> str:
    leaders = reasons.leaders(board)
    others = [each for each in board.standings if each not in leaders]
    mine = [each for each in others if result.approximations[each.name].digest]
    said = [reasons.verdict(board), *(_unranked(board, each.name, labels) for each in leaders)]
    if board.winner:
        said.append(_simulated(board, board.winner))
    if others and all(result.approximations[each.name].fitted for each in leaders):
        said.append("A family is fitted to the exact answer, and does not predict it.")
        others = [each for each in others if not result.approximations[each.name].fitted] or others
    for each in mine or others[:1]:
        said += [_place(board, each, leaders[0]), _unranked(board, each.name, labels)]
    return " ".join(filter(None, said))


def _place(board: Board, standing: Standing, leader: Standing) -> str:
    show = reasons.size_of(board.measure)
    tied = sum(each.rank == standing.rank for each in board.standings) > 1
    said = f"{standing.name} {'ties for' if tied else 'has'} rank {standing.rank} of {len(board.standings)}, "
    said += f"with {show(standing.median)}"
    if len(board.cases) > 1:
        said += f" on {reasons.queues(board, standing.queues)}"
    duel = board.duel(leader.name, standing.name)
    if not duel.queues:
        return f"{said}, none of them shared with {leader.name}."
    if standing.failed:
        return f"{said}; it failed on {standing.failed:,} more, which count as the worst of errors."
    if leader.failed:
        return f"{said}."
    ahead, behind = reasons.apart(board.measure, duel.mine[0], duel.theirs[0])
    if not duel.queues == leader.queues == standing.queues:
        shared = f"on the {duel.queues:,} that it shares with {leader.name}"
        return f"{said}; {shared} it has {behind}, against {ahead}."
    if show(leader.median) == show(standing.median):
        return f"{said}: more closely, {behind} against {ahead}."
    return f"{said}."


def _unranked(board: Board, name: str, labels: Labels) -> str:
    """A sentence if its largest absolute error is on a queue that the relative errors leave out."""
    row = board.names.index(name)
    column = int(np.nanargmax(board.absolute[row]))
    found = board.farthest[row, column]
    if board.ranked[column] or found.within_noise or abs(found.error) < TIE:
        return ""
    return (
        f"The largest absolute error of {name} is on {labels[board.cases[column].name]}, which is not "
        f"ranked: it gives {found.value:.3g} where the reference is {found.reference:.3g}."
    )


def _simulated(board: Board, name: str) -> str:
    """An approximation's errors where nothing is exact, which is where it is needed."""
    row = board.names.index(name)
    where = ~np.isnan(board.sizes[row]) & (board.references.noise_factor > 0)
    if len(board.cases) == 1 or not where.any():
        return ""
    noisy = f"{board.noisy[row, where].sum():,}" if board.noisy[row, where].any() else "none"
    if where.sum() == (~np.isnan(board.sizes[row])).sum():
        return f"Its error is within the simulation's noise on {noisy} of them."
    median = reasons.size_of(board.measure)(float(np.median(board.sizes[row, where])))
    return (
        f"On the {reasons.queues(board, int(where.sum()))} with a simulated reference its median is "
        f"{median}, and on {noisy} of them its error is within the noise."
    )
