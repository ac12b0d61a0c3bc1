"""Control with continuous observations: open-loop episodes beside random shooting.

Both plan again at every step, in the same copies, with the same horizon and budget.
CartPole takes up to 50 minutes of CPU.
"""

import functools
import random
import statistics
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from measure import header, on_all_cores, row, runs
from tmcts_adapters.gymnasium import Episodes
from tmcts_async import Scout, find_best_action_sync

BUDGET = 200
"""The episodes for each step."""


class Task(NamedTuple):
    name: str
    steps: int
    horizon: int
    rewards: tuple[float, float]
    """The range of one step's reward."""
    moves: list[Any] | None = None


CARTPOLE = Task("CartPole-v1", 500, 100, (0, 1))
PENDULUM = Task("Pendulum-v1", 30, 12, (-16.3, 0), [np.array([u]) for u in (-2.0, 0.0, 2.0)])


class _RandomGuide:
    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self.first: Any = None

    def choose(self, moves: Sequence[Any], view: Any, **_: Any) -> Any:
        move = self._rng.choice(moves)
        self.first = move if self.first is None else self.first
        return move

    def earn(self, amount: float, player: Any = None) -> None:
        """Random shooting goes by the whole score alone."""


def _shoot(episodes: Episodes, seed: int) -> Any:
    """The first move of the best random sequence."""
    rng = random.Random(seed)
    guides: list[Any] = [_RandomGuide(rng) for _ in range(BUDGET)]
    return max(guides, key=lambda guide: episodes(guide, rng.getrandbits(32))).first


def _search(episodes: Episodes, seed: int) -> Any:
    return find_best_action_sync(
        episodes.tree, episodes, scout=Scout(None), max_rollouts=BUDGET, seed=seed
    ).action


def play(task: Task, choose: Callable[[Episodes, int], Any], seed: int) -> float:
    """The return of one run in the real environment."""
    env = gymnasium.make(task.name, max_episode_steps=task.steps)
    observation, _ = env.reset(seed=seed)
    low, high = task.rewards
    total = 0.0
    for step in range(task.steps):
        horizon = min(task.horizon, task.steps - step)
        episodes = Episodes(
            env,
            observation,
            scores=(low * horizon, high * horizon),
            redeal=None,
            horizon=horizon,
            moves=task.moves,
            view="moves",
        )
        observation, reward, ended, _, _ = env.step(choose(episodes, seed * task.steps + step))
        total += float(reward)
        if ended:
            break
    return total


def _compare(task: Task, seeds: int) -> None:
    header(task.name, "mean return", *(f"seed {seed}" for seed in range(seeds)))
    for name, choose in ("episodes", _search), ("random shooting", _shoot):
        returns = on_all_cores(functools.partial(play, task, choose), range(seeds))
        row(name, statistics.fmean(returns), *returns)


def cartpole(arguments: Namespace) -> None:
    _compare(CARTPOLE, runs(arguments, 10))


def pendulum(arguments: Namespace) -> None:
    _compare(PENDULUM, runs(arguments, 4))
