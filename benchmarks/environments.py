"""The Gymnasium and PettingZoo adapters: Blackjack against its exact solution, and copies."""

import copy
import functools
import itertools
import statistics
import timeit
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
import pettingzoo

from measure import header, one_core, row, runs
from tmcts_adapters._environments.copying import Snapshot
from tmcts_adapters.gymnasium import Episodes
from tmcts_async import Scout, find_best_action_sync

CARDS = [min(rank, 10) for rank in range(1, 14)]
DELTA = 0.05
TOLERANCE = 0.04
SCOUTING = 2000


def _points(total: int, ace: bool) -> int:
    """`total` counts an ace as 1."""
    return total + 10 if ace and total <= 11 else total


@functools.cache
def _stick(mine: int, total: int, ace: bool) -> float:
    """Against a dealer who holds `total`, and draws to 17."""
    if (dealers := _points(total, ace)) >= 17:
        return 1.0 if dealers > 21 else float(np.sign(mine - dealers))
    return statistics.fmean(_stick(mine, total + card, ace or card == 1) for card in CARDS)


@functools.cache
def _worths(total: int, ace: bool, shown: int) -> tuple[float, float]:
    if total > 21:
        return -1.0, -1.0
    hit = statistics.fmean(max(_worths(total + card, ace or card == 1, shown)) for card in CARDS)
    return _stick(_points(total, ace), shown, shown == 1), hit


def exact(hand: tuple[int, int], shown: int) -> tuple[float, float]:
    """The worth of sticking and of hitting. A natural beats all but the dealer's natural."""
    stick, hit = _worths(sum(hand), 1 in hand, shown)
    if sorted(hand) == [1, 10]:
        stick = statistics.fmean(sorted((shown, hole)) != [1, 10] for hole in CARDS)
    return stick, hit


def _redeal(copy: Any, rng: np.random.Generator) -> None:
    copy.unwrapped.dealer[1] = CARDS[rng.integers(13)]


def blackjack(arguments: Namespace) -> None:
    pairs = itertools.combinations_with_replacement(range(1, 11), 2)
    hands = {(sum(hand), 1 in hand): hand for hand in pairs}.values()
    decisions = list(itertools.product(hands, range(1, 11))) * runs(arguments, 1)
    env: Any = gymnasium.make("Blackjack-v1")
    losses = []
    spent = []
    gaps = []
    certified = 0
    for seed, (hand, shown) in enumerate(decisions):
        env.reset(seed=seed)
        env.unwrapped.player = list(hand)
        env.unwrapped.dealer[0] = shown
        observation = _points(sum(hand), 1 in hand), shown, int(1 in hand)
        episodes = Episodes(env, observation, scores=(-1, 1), redeal=_redeal)
        result = find_best_action_sync(
            episodes.tree,
            episodes,
            scout=Scout(SCOUTING),
            delta=DELTA,
            tolerance=TOLERANCE,
            seed=seed,
        )
        worths = exact(hand, shown)
        certified += result.certified
        gaps.append(max(worths) - min(worths))
        losses.append(max(worths) - worths[result.action])
        spent.append(result.rollouts)
        if losses[-1] > TOLERANCE:
            print(f"wrong: {observation}, seed {seed}, worth {worths}: {result}")
    header("", "")
    row("first decisions", len(decisions))
    row("where one move loses over the tolerance", sum(gap > TOLERANCE for gap in gaps))
    row("certified", certified)
    row("wrong by over the tolerance", sum(loss > TOLERANCE for loss in losses))
    row("not the best, by any amount", sum(loss > 0 for loss in losses))
    row("the largest loss", f"{max(losses):.3f}")
    row("scouting episodes each", SCOUTING)
    row("rollouts: median", round(statistics.median(spent)))
    row("mean", round(statistics.mean(spent)))
    row("most", max(spent))


def _seconds(function: Callable[[], object]) -> float:
    return min(timeit.repeat(function, number=10, repeat=5)) / 10


def _step(env: Any) -> float:
    """Seconds for a step of random play, with the observation that a turn needs."""
    rng = np.random.default_rng(0)
    means = []
    for _ in range(5):
        took: list[float] = []
        while len(took) < 100:
            env.reset()
            over = False
            while not over and len(took) < 100:
                if isinstance(env, gymnasium.Env):
                    action = int(env.action_space.sample())
                    started = timeit.default_timer()
                    over = any(env.step(action)[2:4])
                else:
                    action = int(rng.choice(np.flatnonzero(env.last()[0]["action_mask"])))
                    started = timeit.default_timer()
                    env.step(action)
                    over = any(env.last()[2:4])
                took.append(timeit.default_timer() - started)
        means.append(statistics.mean(took))
    return min(means)


def copies(arguments: Namespace) -> None:
    worlds = "Blackjack-v1", "CartPole-v1", "FrozenLake-v1", "FrozenLake8x8-v1", "Taxi-v4"
    games = "tictactoe_v3", "connect_four_v3", "leduc_holdem_v4"
    envs: dict[str, Any] = {name: gymnasium.make(name) for name in worlds}
    envs |= {name: pettingzoo.make("aec", f"classic/{name}") for name in games}
    header("environment", "a step, µs", "deepcopy, in steps", "ours", "ours, with a redeal")
    with one_core():
        for name, env in envs.items():
            env.reset(seed=0)
            step = _step(env)
            env.reset(seed=0)
            ways = [functools.partial(copy.deepcopy, env)]
            ways += [functools.partial(Snapshot(env, share_table=s), 1) for s in (True, False)]
            row(name, f"{step * 1e6:.1f}", *(f"{_seconds(way) / step:.1f}" for way in ways))
