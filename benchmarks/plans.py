"""What a scout's plan is worth in Gymnasium's toy worlds, against value iteration."""

import statistics
from argparse import Namespace
from typing import Any

import gymnasium

from measure import header, on_all_cores, row, runs
from tmcts_async import Guide, Plan
from worlds import World

WORLDS: list[tuple[str, int, int, tuple[float, float]]] = [
    ("FrozenLake-v1", 3000, 100, (0, 1)),
    ("FrozenLake8x8-v1", 5000, 200, (0, 1)),
    ("Taxi-v4", 3000, 200, (-2000, 20)),
    ("CliffWalkingSlippery-v1", 3000, 200, (-20000, 0)),
]
"""With the episodes, the horizon and the range of the scores."""


def _worths(job: tuple[int, int]) -> tuple[float, float, float]:
    """Of random play, of the plan and of the best play, from the start that the seed gives."""
    name, episodes, horizon, scores = WORLDS[job[0]]
    seed = job[1]
    env: Any = gymnasium.make(name).unwrapped
    start = env.reset(seed=seed)[0]
    moves = range(env.action_space.n)

    def episode(guide: Guide, seed: int) -> float:
        env.reset(seed=seed)
        env.s = start
        seen = start
        total = 0.0
        for _ in range(horizon):
            seen, reward, ended, _, _ = env.step(guide.choose(moves, seen))
            guide.earn(reward)
            total += reward
            if ended:
                break
        return total

    world = World([[env.P[s][a] for a in moves] for s in range(len(env.P))], start, horizon, scores)
    return world.worth(Plan({}, 0)), world.worth(world.plan(episodes, seed, episode)), world.worth()


def worth(arguments: Namespace) -> None:
    header("world", "episodes", "random play", "the plan, mean", "worst seed", "best play")
    for number, (name, episodes, *_) in enumerate(WORLDS):
        found = on_all_cores(_worths, [(number, seed) for seed in range(runs(arguments, 10))])
        aimless, planned, best = zip(*found, strict=True)
        worst = min(found, key=lambda each: each[1] - each[2])
        means = [f"{statistics.mean(column):.3f}" for column in (aimless, planned, best)]
        row(name, episodes, *means[:2], f"{worst[1]:.3f} of {worst[2]:.3f}", means[2])
