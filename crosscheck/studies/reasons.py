"""A ranking in words: who wins, who ties, and why each stands where it does."""

import math
from collections.abc import Callable, Sequence

from crosscheck.studies.ranking import TIE, Board, Standing
from queuemodel.measures import Measure

MOST_DIGITS = 12


def share(value: float) -> str:
    """A relative error, to two digits."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    percent = float(f"{100 * value:.2g}")
    if abs(value) < TIE:
        return "0%"
    if abs(percent) >= 10:
        return f"{percent:,.0f}%" if abs(percent) < 1e12 else f"{percent:.2g}%"
    return f"{percent:.{1 - math.floor(math.log10(abs(percent)))}f}%"


def size_of(measure: Measure) -> Callable[[float], str]:
    """What writes the size of an error in this measure."""
    return (lambda value: f"{value:.2g}" if value >= TIE else "0") if measure.curve else share


def error_title(measure: Measure) -> str:
    return "absolute error at the worst x" if measure.curve else "relative error"


def apart(measure: Measure, first: float, second: float) -> tuple[str, str]:
    """Two sizes of errors, with as many digits as it takes to tell them apart."""
    shown = size_of(measure)(first), size_of(measure)(second)
    factor, sign = (1, "") if measure.curve else (100, "%")
    for digits in range(3, MOST_DIGITS):
        if shown[0] == shown[1] and not math.isclose(first, second, rel_tol=TIE):
            shown = f"{factor * first:#.{digits}g}{sign}", f"{factor * second:#.{digits}g}{sign}"
    return shown


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)


def nouns(board: Board) -> tuple[str, str]:
    """The singular and the plural for what the board ranks on."""
    if all(case.heading and "start" in case.heading for case in board.cases):
        return "period", "periods"
    if all(case.heading and "name" in case.heading for case in board.cases):
        return "class", "classes"
    return "queue", "queues"


def queues(board: Board, count: int) -> str:
    singular, plural = nouns(board)
    return f"{count:,} {singular if count == 1 else plural}"


def leaders(board: Board) -> list[Standing]:
    """The winner; or else those of the best rank, and any other that none of them beats."""
    first = [each for each in board.standings if each.rank == board.standings[0].rank]
    if board.winner or len(first) > 1:
        return first
    duels = {each.name: board.duel(first[0].name, each.name) for each in board.standings}
    return [each for each in board.standings if duels[each.name].queues and not duels[each.name].won]


def verdict(board: Board) -> str:
    """Who has the least error, or why nobody does. It completes "For P(abandon), …"."""
    show, error, first = size_of(board.measure), error_title(board.measure), leaders(board)
    if board.winner:
        (winner,) = first
        verb = f"{winner.name} {'ranks first, with' if len(board.standings) > 1 else 'has'}"
        if len(board.cases) == 1 and winner.within_noise and not board.cases[0].exact:
            return f"{verb} an error that is within the simulation's noise."
        if len(board.cases) == 1:
            return f"{verb} {'an' if board.measure.curve else 'a'} {error} of {show(winner.median)}."
        return (
            f"{verb} a median {error} of {show(winner.median)} on {queues(board, winner.queues)}, and "
            f"{show(winner.worst)} at worst."
        )
    if len(first) == 1:
        return (
            f"there is no winner. {first[0].name} leads, but a rival may do better where the reference is "
            "too noisy for a relative error."
        )
    duels = [board.duel(one.name, other.name) for one in first for other in first if one is not other]
    if any(duel.open for duel in duels):
        why = "the reference's noise could change their order"
    elif any(duel.won for duel in duels):
        why = "their order depends on the queues that each pair shares"
    elif all(duel.queues for duel in duels):
        why = "they are equal where all apply"
    else:
        why = "they do not all apply to the same queues"
    errors = listed([f"{each.name} ({show(each.median)})" for each in first])
    kind = error if len(board.cases) == 1 else f"median {error}"
    return f"there is no winner. {errors} tie in the {kind}: {why}."


def reason(board: Board, standing: Standing) -> str:
    """Why an approximation has its rank: the nearest rival that beats it, and those with which it ties."""
    if standing.name == board.winner:
        return "Beats every rival." if len(board.standings) > 1 else "Has no rival."
    rivals = [each for each in board.standings if each is not standing]
    duels = {each.name: board.duel(standing.name, each.name) for each in rivals}
    said = [_behind(board, standing, each) for each in rivals if duels[each.name].lost][-1:]
    level = [name for name, duel in duels.items() if not (duel.won or duel.lost)]
    if names := [name for name in level if duels[name].open]:
        said.append(f"Ties with {listed(names)}, within the noise.")
    if names := [name for name in level if duels[name].queues and not duels[name].open]:
        said.append(f"Equals {listed(names)}.")
    if names := [each.name for each in rivals if each.rank == standing.rank and not duels[each.name].queues]:
        said.append(f"Shares no queue with {listed(names, 'or')}.")
    return " ".join(said) or "Beats every rival with which it shares a queue."


def _behind(board: Board, standing: Standing, rival: Standing) -> str:
    """The errors are given unless the two's own medians, which a reader has already, show the order."""
    duel, show = board.duel(standing.name, rival.name), size_of(board.measure)
    if standing.failed and math.isinf(duel.mine[0]):
        return f"Behind {rival.name}, since it failed on most of the {nouns(board)[1]} they share."
    mine, theirs = apart(board.measure, duel.mine[0], duel.theirs[0])
    if duel.queues == standing.queues == rival.queues and not (standing.failed or rival.failed):
        evident = show(standing.median) != show(rival.median)
        return f"Behind {rival.name}." if evident else f"Behind {rival.name}: {mine} against {theirs}."
    return f"Behind {rival.name} on the {queues(board, duel.queues)} they share: {mine} against {theirs}."
