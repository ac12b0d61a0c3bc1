"""Gymnasium's Blackjack. The dealer's hole card is hidden, so each episode draws it again."""

from typing import Any

import gymnasium
import numpy as np

from tmcts_adapters.gymnasium import Episodes
from tmcts_async import Scout, find_best_action_sync


def redeal(copy: Any, rng: np.random.Generator) -> None:
    copy.unwrapped.dealer[1] = min(int(rng.integers(1, 14)), 10)  # the shoe is endless


if __name__ == "__main__":
    env = gymnasium.make("Blackjack-v1")
    scout = Scout(1000)
    observation = env.reset(seed=0)[0]
    over = False
    while not over:
        episodes = Episodes(env, observation, scores=(-1, 1), redeal=redeal)
        result = find_best_action_sync(episodes.tree, episodes, scout=scout, tolerance=0.1, seed=1)
        print(f"{observation[0]} against {observation[1]}: {('stick', 'hit')[result.action]}")
        observation, reward, over = env.step(result.action)[:3]
    print(f"The hand pays {reward}")
