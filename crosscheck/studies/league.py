"""The league: the whole catalogue over a grid of queues, and what to use where."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crosscheck.catalogue import entries
from crosscheck.studies.noise import Mask
from crosscheck.studies.outcomes import QueueFacts, StudyResult
from crosscheck.studies.ranking import Board, Duel, median, nine_in_ten
from crosscheck.studies.study import Case, Settings, Study
from queuemodel.inputs import Array
from queuemodel.laws import as_law
from queuemodel.queue import Queue

SERVERS = (1, 3, 10, 50)
MANY_SERVERS = 200  # such a queue costs about five times as much as the others
LOADS = (0.8, 0.9, 1, 1.1, 1.25, 1.5)
SERVICES = (
    "exponential(mean=1)",
    "erlang(k=2, mean=1)",
    "lognormal(mean=1, cv=0.5)",
    "lognormal(mean=1, cv=1.5)",
    "gamma(mean=1, cv=2)",
)
PATIENCES = tuple(
    law
    for mean in (0.5, 3)
    for law in (
        f"exponential(mean={mean})",
        f"erlang(k=2, mean={mean})",
        f"uniform(low=0, high={2 * mean:g})",
        f"hyperexponential(mean={mean}, cv=2)",
    )
)
MEASURES = ("p_abandon", "p_wait", "mean_actual_wait", "mean_offered_wait", "served_within", "conditional_sf")
CUSTOMERS = 500_000  # in the first run of each simulated reference; further runs go where they are needed

Test = Callable[[QueueFacts], bool]
REGIMES: tuple[dict[str, Test], ...] = (
    {
        "1": lambda q: q.servers == 1,
        "2 to 49": lambda q: 1 < q.servers < 50,
        "50 or more": lambda q: q.servers >= 50,
    },
    {
        "below 0.95": lambda q: q.load < 0.95,
        "0.95 to 1.15": lambda q: 0.95 <= q.load <= 1.15,
        "above 1.15": lambda q: q.load > 1.15,
    },
    {
        "below 1": lambda q: q.service_cv < 0.99,
        "1": lambda q: 0.99 <= q.service_cv <= 1.01,
        "above 1": lambda q: q.service_cv > 1.01,
    },
)


def league_study() -> Study:
    """Every combination of the servers, loads and laws; and with MANY_SERVERS, a balanced part of them."""
    services, patiences = list(map(as_law, SERVICES)), list(map(as_law, PATIENCES))
    grid = list(itertools.product(SERVERS, LOADS, services, patiences))
    # Each pair of a load and a patience takes the service laws in turn.
    pairs = zip(itertools.product(LOADS, patiences), itertools.cycle(services))
    grid += [(MANY_SERVERS, load, service, patience) for (load, patience), service in pairs]
    cases = tuple(
        Case(f"league.{number}", Queue(load=load, service=service, patience=patience, servers=servers))
        for number, (servers, load, service, patience) in enumerate(grid, 1)
    )
    # On endless data the family `auto` is the true law, so it has no error to rank.
    names = tuple(entry.name for entry in entries() if entry.name != "auto")
    settings = Settings(families=(), approximations=names, measures=MEASURES, reference_customers=CUSTOMERS)
    return Study("A league of approximations for queues with abandonment", cases, settings)


@dataclass(frozen=True)
class Choice:
    """An approximation, with its median error in a regime and the error that 9 queues in 10 stay within.

    `ties` names the others that it does not beat there, given the reference's noise.
    """

    name: str
    median: float
    nine_in_ten: float
    ties: tuple[str, ...] = ()


@dataclass(frozen=True)
class Advice:
    """For one regime: its ranked queues, the best approximation, and the best of the published ones.

    If some of its queues have no exact answer, only those count, and they are `simulated`.
    """

    regime: tuple[str, ...]
    queues: int
    simulated: bool
    best: Choice | None
    published: Choice | None


def advice(result: StudyResult, board: Board) -> list[Advice]:
    """The best has the least error that 9 in 10 stay within, counting a queue without a value as a miss."""
    # A family is fitted to the exact answer, so it is no way to predict one.
    names = [name for name in board.names if not result.approximations[name].fitted]
    published = [name for name in names if result.approximations[name].published]
    drawn = {name: board.drawn(name) for name in names}
    found = []
    for regime in itertools.product(*(split.items() for split in REGIMES)):
        inside = board.ranked & [all(holds(case.queue) for _, holds in regime) for case in board.cases]
        needed = inside & [not case.exact for case in board.cases]
        inside = needed if needed.any() else inside
        if inside.any():
            scores = {name: nine_in_ten(_missed(board, name, inside, drawn[name])) for name in names}
            choices = (_best(board, {n: scores[n] for n in among}, inside) for among in (names, published))
            found.append(
                Advice(tuple(title for title, _ in regime), int(inside.sum()), bool(needed.any()), *choices)
            )
    return found


def _missed(board: Board, name: str, inside: Mask, sizes: Array) -> Array:
    """The sizes inside a regime, with an infinite one where the approximation gave no value."""
    return np.where(np.isnan(board.sizes[board.names.index(name)]), np.inf, sizes)[..., inside]


def _best(board: Board, scores: dict[str, Array], inside: Mask) -> Choice | None:
    """`scores` holds each approximation's score in each draw. Of those that tie, the first is described."""
    covering = {name: each for name, each in scores.items() if np.isfinite(each[0])}
    unbeaten = [
        name
        for name, mine in covering.items()
        if not any(Duel(int(inside.sum()), mine, theirs).lost for theirs in covering.values())
    ]
    if not unbeaten:
        return None
    name, *ties = sorted(unbeaten, key=lambda name: covering[name][0])
    sizes = _missed(board, name, inside, board.sizes[board.names.index(name)])
    return Choice(name, float(median(sizes)), float(nine_in_ten(sizes)), tuple(ties))
