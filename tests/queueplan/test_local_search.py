"""The local search, on made-up losses whose best plan can be found by trying all."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest

from queueplan.local_search import Goal, LocalSearch


@dataclass(frozen=True)
class Made:
    """Each loss falls with the interval's own agents, and by `spill` as much with its neighbours'."""

    needs: np.ndarray
    spill: float
    servers: np.ndarray

    @property
    def losses(self):
        spare = np.convolve(self.servers - self.needs, [self.spill, 1, self.spill], "same")
        return np.exp(-0.4 * spare)[None]

    def with_servers(self, servers):
        return replace(self, servers=servers)


def searched(seed, groups, spill):
    rng = np.random.default_rng(seed)
    guide = Made(rng.uniform(2, 5, len(groups)), spill, rng.integers(1, 9, len(groups)).astype(float))
    goal = Goal(np.array(groups), rng.uniform(1, 10, len(groups)), np.array([False]))
    search = LocalSearch(guide, goal)
    search.improve()
    return (
        search.guide.servers,
        lambda servers: goal.slack(guide.with_servers(servers).losses, servers).min() >= 0,
    )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("groups", [range(8), [0, 0, 0, 1, 1, 2, 2, 2]])
def test_it_ends_where_the_targets_hold_and_no_agent_can_go(seed, groups):
    servers, meets = searched(seed, groups, 0.4)
    assert meets(servers)
    assert not any(meets(servers - step) for step in np.eye(8) if (servers - step).all())


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_best_plan_for_separate_intervals_that_share_a_target(seed):
    servers, meets = searched(seed, [0, 0, 0], 0)
    plans = map(np.array, itertools.product(range(1, 9), repeat=3))
    assert servers.sum() == min(each.sum() for each in plans if meets(each))


def test_it_places_an_agent_where_that_frees_two():
    guide = Made(np.array([2.5, 2.0, 2.5]), 0.6, np.array([3.0, 2.0, 3.0]))
    search = LocalSearch(guide, Goal(np.arange(3), np.ones(3), np.array([False])))
    search.improve()
    assert search.guide.servers.sum() < 8
