"""`Observed()` in place of a range, in the adapters and the checks."""

import random

import gymnasium
import pytest
from pettingzoo.classic import tictactoe_v3

from tmcts_adapters import gymnasium as gymnasium_adapter
from tmcts_adapters import pettingzoo as pettingzoo_adapter
from tmcts_async import check_episode_sync, check_rollout_sync, estimate_value_sync
from tmcts_async.families import Observed


def pole():
    env = gymnasium.make("CartPole-v1")
    observation, _ = env.reset(seed=1)
    return gymnasium_adapter.Episodes(env, observation, scores=Observed(), redeal=None, horizon=5)


def noughts():
    env = tictactoe_v3.env()
    env.reset(seed=1)
    for move in (0, 3, 1, 4, 8, 6):
        env.step(move)
    return pettingzoo_adapter.Episodes(env, scores=Observed(), redeal=None)


@pytest.mark.parametrize(("make", "value"), [(pole, 5), (noughts, 1)])
def test_an_environment_needs_no_range(make, value):
    episodes = make()
    check_episode_sync(episodes, episodes.tree, samples=4, varies=False)
    result = estimate_value_sync(episodes.tree, episodes, tolerance=0.5, seed=1)
    assert result.certified
    assert result.ranges
    assert result.lower <= value <= result.upper


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-9), (1e12, 1)])
def test_an_ignored_seed_is_noticed_at_any_scale(origin, unit):
    def seeded(state, seed):
        return origin + unit * random.Random(seed).random()

    check_rollout_sync(seeded, 0, family=Observed())
    calls = iter(range(1000))
    with pytest.raises(AssertionError, match="the same seed gave another reward"):
        check_rollout_sync(lambda state, seed: seeded(state, next(calls)), 0, family=Observed())


def test_a_score_out_of_range_points_to_observed():
    with pytest.raises(AssertionError, match=r"from 0 to 1; .* Observed\(\)"):
        check_rollout_sync(lambda state, seed: 7, 0)
    with pytest.raises(AssertionError, match=r"must be a finite number[^;]*$"):
        check_rollout_sync(lambda state, seed: float("inf"), 0, family=Observed())
