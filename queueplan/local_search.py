"""Head counts that meet the targets when each interval affects its neighbours, by single steps.

The search adds agents until every target is met, and takes away each one that it can. It then tries to
place an agent where that frees two others. Where it frees only one, the agent is moved if that may open the
way to a saving. The search ends where no single agent can be taken away. That is a local optimum, and
nothing proves that it is the best plan.

Trying a step is dear, so the search remembers what each step last did. Those effects say which steps are
worth trying, and a step is taken only after it has been tried on the current head counts.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol, Self

import numpy as np

from queuemodel.inputs import Array
from queueplan.demand import Indices, Mask

# These are shares of what a target allows one interval.
UNSEEN = 1e-4  # a change that is too small to make a remembered effect out of date
GAIN = 1e-3  # the least slack that moving an agent must win
# Effects do not quite add up. A step is tried if it would do with this much less harm than is remembered,
# and an exchange if the added agent would have to help by this much more.
LESS_HARM, MORE_HELP = 0.1, 0.3
MOST_PASSES = 8  # of exchanges over all the intervals
MOST_PARTNERS = 6  # the intervals from which an exchange may take an agent
# With a target for each interval, agents are moved in these directions of time, one after the other. Moving
# them earlier finds most savings, and moving them back undoes the zigzags that this leaves for no gain.
DRIFTS = (0, -1, 1)
HOPELESS = 1e6  # stands for an infinite wait, so that sums of losses remain numbers


class Guide(Protocol):
    """A quick prediction for the head counts `servers`."""

    @property
    def servers(self) -> Array: ...

    @property
    def losses(self) -> Array:
        """By target and interval: the loss, as a share of what the target allows. Up to 1 meets it."""

    def with_servers(self, servers: Array) -> Self | None:
        """The prediction for other head counts, or None if they cannot keep up."""


@dataclass(frozen=True)
class Goal:
    """In each of the `groups` of intervals, the mean loss must be at most 1 for each target.

    The mean is over the `calls`, or over the agents for those targets that are marked `by_agents`.
    """

    groups: Indices
    calls: Array
    by_agents: Mask

    def slack(self, losses: Array, servers: Array) -> Array:
        """For each group, how far its tightest target is from being missed. It is negative for a miss."""
        tightest = np.ones(self.groups[-1] + 1)
        for loss, by_agents in zip(losses, self.by_agents, strict=True):
            weights = servers * (self.calls > 0) if by_agents else self.calls
            total = np.bincount(self.groups, weights)
            mean = np.bincount(self.groups, weights * loss) / np.where(total > 0, total, 1)
            tightest = np.minimum(tightest, 1 - mean)
        return tightest


@dataclass(frozen=True)
class _Effect:
    """The `change` that a step made to the losses of some `rows`, after that many `moves`."""

    rows: Indices
    change: Array
    moves: int


class LocalSearch:
    """Improves a guide's head counts. An interval with calls keeps an agent, and one without gets none."""

    def __init__(self, guide: Guide, goal: Goal, tick: Callable[[], None] = lambda: None) -> None:
        self.guide, self.goal, self._tick = guide, goal, tick
        self.correct_by(lambda losses: losses)
        self._rows = np.flatnonzero(goal.calls > 0)
        self._group_calls = np.bincount(goal.groups, goal.calls)
        self._shared = len(self._group_calls) < len(goal.calls)  # whether intervals share their targets
        self._effects: dict[tuple[int, int], _Effect] = {}
        self._moves, self._last_changed = 0, np.zeros(len(goal.calls), int)

    def correct_by(self, corrected: Callable[[Array], Array]) -> None:
        """From now on, turn the guide's losses into better estimates by this function."""
        self._corrected = corrected
        self._now = self._slack(self.guide)

    def improve(self) -> None:
        """Meet the targets, with as few agents as single steps and exchanges can reach."""
        self.repair()
        self.trim(trusting=True)
        for drift in DRIFTS[:1] if self._shared else DRIFTS:
            for _ in range(MOST_PASSES):
                if not sum(self._exchange(int(row), drift) for row in self._rows):
                    break
                self.trim(trusting=True)
        self.trim()

    def repair(self) -> None:
        """Add agents to each group that misses, in order of time, for as long as that helps it."""
        beyond_help = np.zeros(len(self._group_calls), bool)
        while len(missing := np.flatnonzero(((slack := self._now) < 0) & ~beyond_help)):
            group = int(missing[0])
            self.add_to(group)
            # A loss that is far too large may not fall at first. One that is small and stays is not real.
            stuck = self._now[group] <= slack[group] + UNSEEN
            beyond_help[group] = stuck and self.goal.slack(self.guide.losses, self.guide.servers)[group] > 0

    def add_to(self, group: int) -> None:
        """Add one agent to a group, where that does it most good."""
        rows = [int(row) for row in self._rows[self.goal.groups[self._rows] == group]]
        best = rows[0]
        while len(rows) > 1:
            best = max(rows, key=lambda row: self._predicted((row, 1))[group])
            if self._is_current(best, 1):
                break
            self._measure(best, 1)
        added = self._stepped(self.guide, best, 1)
        assert added is not None  # more agents can always keep up
        self._accept(added)

    def trim(self, *, trusting: bool = False) -> None:
        """Pass over the intervals until none loses an agent. If `trusting`, old effects may rule one out.

        Slack that intervals share goes to the cheapest steps, one each. Otherwise each interval in order
        of time gives up all that it can, since it affects mostly those that follow.
        """
        while True:
            before = self._moves
            for row in sorted(self._reducible(), key=self._cost) if self._shared else self._reducible():
                while self._take_from(row, trusting) and not self._shared:
                    pass
            if self._moves == before:
                return

    def _take_from(self, row: int, trusting: bool) -> bool:
        """Take one agent from this interval, if it can go."""
        if self.guide.servers[row] <= 1:
            return False
        known = (row, -1) in self._effects and (trusting or self._is_current(row, -1))
        if known and not self._holds(self._predicted((row, LESS_HARM - 1)), UNSEEN):
            return False
        fewer = self._measure(row, -1)
        if fewer is None or not self._holds(self._slack(fewer)):
            return False
        self._accept(fewer)
        return True

    def _exchange(self, row: int, drift: int) -> bool:
        """Add an agent here, if then two others can go, or one whose move is worth making."""
        if not self._promising(row, drift):
            return False
        moved = self._measure(row, 1)
        freed: list[int] = []
        assert moved is not None
        for other in self._promising(row, drift):
            if freed and not self._holds(self._predicted((other, LESS_HARM - 1), start=moved)):
                continue
            fewer = self._stepped(moved, other, -1)
            if fewer and self._holds(self._slack(fewer)):
                moved = fewer
                freed.append(other)
        if len(freed) > 1 or (freed and self._worth_moving(freed[0], row, self._slack(moved), drift)):
            self._accept(moved)
            return True
        return False

    def _partners(self, row: int) -> list[int]:
        """The cheapest intervals to take an agent from, in the groups that one more here would help."""
        helped = np.isin(self.goal.groups, self.goal.groups[self._effect(row, 1).rows])
        others = [other for other in self._reducible(helped) if other != row]
        return sorted(others, key=self._cost)[:MOST_PARTNERS]

    def _promising(self, row: int, drift: int) -> list[int]:
        """The intervals that may give up an agent for one more here; or none, if that promises no gain."""

        def may_free(*others: int) -> bool:
            return self._holds(self._predicted((row, 1 + MORE_HELP), *((other, -1) for other in others)))

        partners = sorted(
            filter(may_free, self._partners(row)), key=lambda other: np.sign(row - other) != drift
        )
        for other in partners:
            if self._worth_moving(other, row, self._predicted((row, 1), (other, -1)), drift):
                return partners
        return partners if any(may_free(*pair) for pair in combinations(partners, 2)) else []

    def _worth_moving(self, source: int, to: int, slack: Array, drift: int) -> bool:
        """Whether an agent's move wins slack that intervals share; or, if they share none, has this drift."""
        if not self._shared:
            return bool(np.sign(to - source) == drift)
        return bool((slack - self._now) @ self._group_calls > GAIN * self.goal.calls[self._rows].mean())

    def _reducible(self, among: Mask | bool = True) -> Iterator[int]:
        return map(int, np.flatnonzero((self.guide.servers > 1) & among))

    def _slack(self, guide: Guide) -> Array:
        return self.goal.slack(self._corrected(guide.losses), guide.servers)

    def _holds(self, slack: Array, leeway: float = 0) -> bool:
        """Whether every group meets its targets; or, if it is beyond help, does no worse than now."""
        return bool((slack >= np.minimum(self._now, 0) - leeway).all())

    def _cost(self, row: int) -> float:
        """What it costs all callers to take an agent from this interval."""
        effect = self._effect(row, -1)
        return float(effect.change.sum(axis=0) @ self.goal.calls[effect.rows])

    def _predicted(self, *steps: tuple[int, float], start: Guide | None = None) -> Array:
        """The slack after these steps, each a row and about ±1, if their remembered effects add up."""
        start = start or self.guide
        losses, servers = start.losses.copy(), start.servers.copy()
        for row, step in steps:
            effect = self._effect(row, 1 if step > 0 else -1)
            losses[:, effect.rows] += abs(step) * effect.change
            servers[row] += step
        return self.goal.slack(self._corrected(losses), servers)

    def _effect(self, row: int, step: int) -> _Effect:
        if (row, step) not in self._effects:
            self._measure(row, step)
        return self._effects[row, step]

    def _is_current(self, row: int, step: int) -> bool:
        effect = self._effect(row, step)
        return bool(self._last_changed[effect.rows].max() <= effect.moves)

    def _measure(self, row: int, step: int) -> Guide | None:
        """Try a step on the current head counts, and remember its effect."""
        stepped = self._stepped(self.guide, row, step)
        change = np.zeros(self.guide.losses.shape)
        change[:, row] = HOPELESS
        if stepped:
            change = stepped.losses - self.guide.losses
        rows = np.union1d(np.flatnonzero(np.abs(change).max(axis=0) > UNSEEN), [row])
        self._effects[row, step] = _Effect(rows, change[:, rows], self._moves)
        return stepped

    def _stepped(self, guide: Guide, row: int, step: int) -> Guide | None:
        self._tick()
        servers = guide.servers.copy()
        servers[row] += step
        return guide.with_servers(servers)

    def _accept(self, guide: Guide) -> None:
        self._moves += 1
        moved = guide.servers != self.guide.servers
        self._last_changed[moved | (np.abs(guide.losses - self.guide.losses).max(axis=0) > UNSEEN)] = (
            self._moves
        )
        for row in np.flatnonzero(moved):
            for step in (-1, 1):
                self._effects.pop((int(row), step), None)
        self.guide, self._now = guide, self._slack(guide)
