"""What an episode's later moves tell the scout of its first, in board games."""

import functools
import random
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from measure import header, on_all_cores, row, runs
from tmcts_adapters.openspiel import OpenSpiel, RandomPlayout
from tmcts_async import Guide, Scout, Tree, find_best_action_sync

GAMES = ("hex(board_size=6)", "clobber", "y(board_size=7)", "breakthrough(rows=6,columns=6)")
EPISODES = 300
SEEDS = 3
PLAYOUTS = 500


def _episode(start: Any, disguised: bool, guide: Guide, seed: int) -> float:
    """If disguised, later moves get other names, so RAVE cannot credit them to first moves."""
    state = start.clone()
    mark = 0
    while not state.is_terminal():
        moves = [action + mark for action in state.legal_actions()]
        state.apply_action(guide.choose(moves, str(state), player=state.current_player()) - mark)
        mark = disguised * 10**6
    return float(state.returns()[start.current_player()] + 1) / 2


def _regrets(name: str, number: int) -> list[float]:
    """With the moves disguised and not, against each move's mean over random playouts."""
    game = OpenSpiel(name)
    playout = RandomPlayout()
    rng = random.Random(1000 + number)
    state = game.parse()
    for _ in range(rng.randrange(4, 12)):
        state = game.play(state, rng.choice(game.actions(state)))
    mover = state.current_player()
    values = dict[int, float]()
    for move in game.actions(state):
        after = game.play(state, move)
        scores = [playout.play(after, rng.getrandbits(53)) for _ in range(PLAYOUTS)]
        values[move] = abs(mover - float(np.mean(scores)))
    tree = Tree.from_moves(list(values), player=mover)

    def regret(disguised: bool, seed: int) -> float:
        episode = functools.partial(_episode, state, disguised)
        options: Any = {"scout": Scout(None), "max_rollouts": EPISODES, "seed": seed}
        with warnings.catch_warnings(action="ignore"):  # few views recur in so few episodes
            return (
                max(values.values())
                - values[find_best_action_sync(tree, episode, **options).action]
            )

    return [float(np.mean([regret(way, seed) for seed in range(SEEDS)])) for way in (True, False)]


def regrets(arguments: Namespace) -> None:
    count = runs(arguments, 16)
    header(f"mean regret over {count} positions", "first moves alone", "with later moves", "gain")
    for name in arguments.spiel or GAMES:
        alone, helped = np.array(on_all_cores(functools.partial(_regrets, name), range(count))).T
        error = np.std(alone - helped, ddof=1) / count**0.5
        gain = f"{np.mean(alone - helped):.3f} ± {error:.3f}"
        row(name, f"{alone.mean():.3f}", f"{helped.mean():.3f}", gain)
